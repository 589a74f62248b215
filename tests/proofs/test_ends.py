"""A proved path starts and ends where it says, and has no gap."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import pytest
from flint import acb

import helm_mp
from helm_mp import Model
from helm_mp.api.case import topology_of
from helm_mp.backends.flint import BallBackend
from helm_mp.embeddings.built_in import ALTERED, MODELS
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.proofs import margin_proof, path_proof
from helm_mp.proofs.embedding_end import doubt_of_end
from helm_mp.proofs.links import prove_link
from helm_mp.solvers.loading import proportional

LINE = helm_mp.new_case().with_new_bus(2, Pd=75).with_new_branch(1, 2, x=0.5)


@pytest.fixture(scope="module")
def case9():
    return helm_mp.solve("case9")


@pytest.mark.parametrize(
    "formulas",
    [
        {"injection": "z*S*(1 + 1e-14)"},
        {"injection": "z*S*(1 + 1e-200)"},
        {"injection": "z*S*3.141592653589793/pi"},
        {"injection": {5: "-z*(0.9 + 0.30000000000000001*I)", "else": "z*S"}},
        {"slack": "slack*(1 + 1e-20*I*z)"},
        {"L": "m + z*(M - m) + 1e-19*z"},
        {"growth": "z*(1 + 1e-17)", "Y0": "laplacian"},
    ],
    ids=str,
)
def test_no_path_for_an_embedding_that_ends_at_another_case(case9, formulas):
    certificate = case9.certify_path(Model(b="conj(v)*Yv", **formulas))
    assert (certificate.verified, certificate.path, certificate.stopped_at) == (True, False, 1)
    assert f"{next(iter(formulas))} = " in certificate.reason


def test_a_slip_that_the_checks_of_a_model_let_through():
    model = Model(injection="z*S*(1 + 5e-14)")
    solution = helm_mp.solve(LINE.with_bus(2, Pd=50), model, certify_path=True)
    assert solution.certificate.path is False


def test_a_load_that_depends_on_the_voltage_has_to_end_right_at_any_size():
    model = Model(injection={2: "z*S + z*1e-30*(Sd - 0.75)", "else": "z*S"})
    assert helm_mp.solve(LINE).certify_path(model).path
    assert helm_mp.solve(LINE.with_zip(0.5, 0, 0.5)).certify_path(model).path is False


@pytest.mark.parametrize(
    "formulas",
    [
        {"injection": "z*re(S) + I*z**2*im(S)"},
        {"injection": "Sg*(z/3 + 2*z**2/3) - Sd*z*log(4)/log(2)/2"},
        {"injection": "S + (1 - z)*(z*(1 + 1e-9)**1e9*no_load - S)"},
        {"injection": {5: "-z*(0.9 + 0.3*I)", "else": "z*S"}},
        {"seed": "slack/abs(slack)*M", "L": "m"},
        {"L": "m + z*(1.025 - m)", "slack": "1.04"},
        *(x for name, x in MODELS.items() if name not in ALTERED),
    ],
    ids=str,
)
def test_an_exact_end_is_recognised(case9, formulas):
    assert not doubt_of_end(Model(**formulas)._definition, topology_of(case9.case))


@pytest.mark.slow
def test_the_margin_starts_from_the_solution_that_solve_gives(monkeypatch):
    """Both branches of this line lead to its fold, so a start on either would be proved."""
    starts, solve = [], margin_proof.solve_automatically

    def on_the_low_branch(network, tolerance):
        outcome = solve(network, tolerance)
        voltage = outcome.voltage.copy()
        voltage[1:] = 1 - network.backend.conj(voltage[1:])
        return replace(outcome, voltage=voltage)

    def recorded(system, start, *rest):
        starts.append(complex(start.point[1]))
        return path_proof.prove_chain(system, start, *rest)

    monkeypatch.setattr(margin_proof, "prove_chain", recorded)
    assert helm_mp.collapse(LINE, target=LINE.scaled(1.1), certify_path=True).certificate.path
    monkeypatch.setattr(margin_proof, "solve_automatically", on_the_low_branch)
    helm_mp.collapse(LINE, certify_path=True)
    assert starts == pytest.approx([0.5 + sign * 7**0.5 / 8 - 0.375j for sign in (1, -1)])


@pytest.mark.parametrize("load", ["1.234567e-6", "99.99999999"])
@pytest.mark.slow
def test_links_meet_exactly_at_any_load_factor(load, monkeypatch):
    ends = []

    def recorded(system, terms, start):
        if link := prove_link(system, terms, start):
            ends.append([terms[0, -1] + t * terms[1, -1] for t in (-1, 1)])
        return link

    monkeypatch.setattr(path_proof, "prove_link", recorded)
    certificate = helm_mp.collapse(LINE.with_bus(2, Pd=load), certify_path=True).certificate
    assert all(one[1] == other[0] for one, other in pairwise([[None, acb(1)], *ends]))
    assert (
        certificate.path or 0.999 < Fraction(str(certificate.stopped_at)) * Fraction(load) / 100 < 1
    )


def test_a_link_refuses_to_start_at_another_z():
    with (balls := BallBackend(30)).active():
        system = RectangularSystem(proportional(Network(topology_of(LINE), balls)))
        point = balls.array([1, 1, 0])
        assert prove_link(system, point[None], point)
        assert prove_link(system, point[None], balls.array([1, 1, 2.0**-80])) is None
