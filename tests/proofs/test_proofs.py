"""The proofs of a path and of a fold, and that each refuses what is false."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
from flint import acb, acb_poly, arb
from support import BACKEND_NAMES, BACKENDS, CASES, TWO_BUS, census, extended_grid, random_grid

import helm_mp
from helm_mp.api.case import topology_of
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.taylor import Jet, TaylorModel
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.proofs import path_proof
from helm_mp.proofs.fold_proof import certify_nose
from helm_mp.proofs.krawczyk import Inverse
from helm_mp.solvers.loading import proportional
from helm_mp.solvers.seeds import embed

LINE = helm_mp.new_case().with_new_bus(2, Pd=75).with_new_branch(1, 2, x=0.5)


@pytest.mark.parametrize(
    "name",
    census(
        ["case9", "case14", "case30", "case39", "case57", "case118", "case89pegase", "case300"],
        "case9",
        "case39",
        "case89pegase",
    ),
)
@pytest.mark.slow
def test_the_path_of_each_stock_case_is_proved(name):
    certificate = helm_mp.solve(name, certify_path=True).certificate
    assert certificate.verified and certificate.path and "canonical" in certificate.embedding


@pytest.mark.parametrize("model", [None, 1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_paths_of_other_grids_and_models(model, seed):
    options = BACKENDS[seed][0]
    solution = helm_mp.solve(random_grid(seed) if seed else extended_grid(), model, **options)
    assert solution.certify_path().path and solution.to_dict()["certificate"]["path"]


@pytest.fixture(params=["as it is", "with no look ahead in double"])
def proof(request, monkeypatch):
    """The proof itself has to refuse too, and not only the quick search that comes before it."""
    if request.param != "as it is":
        monkeypatch.setattr(path_proof, "_obstacle", lambda *_: None)


def test_model_1_on_case300_fails_at_its_fold():
    certificate = helm_mp.solve("case300").certify_path(1)
    assert certificate.verified and certificate.path is False
    assert certificate.stopped_at == pytest.approx(0.102513102624, abs=1e-9)
    assert "Model 1" in certificate.reason and "z = 0.102513" in certificate.reason


def test_no_path_goes_through_a_fold(proof):
    """The line can carry two thirds of this load. A forged certificate must not help."""
    past, forged = helm_mp.solve(LINE.scaled(2)), helm_mp.Certificate(True, "1e-9", "")
    refusal = path_proof.certify_path(
        topology_of(past.case), partial(embed, "3"), "3", past.voltages, 16, forged
    )
    assert refusal.path is False and refusal.stopped_at == pytest.approx(2 / 3, abs=1e-6)


@pytest.mark.slow
def test_only_helms_solution_of_case39pq_has_a_path(proof):
    case = helm_mp.load_case("case39").to_pq()
    assert helm_mp.solve(case, "trias").certify_path().path
    refusal = helm_mp.newton(case).certify_path()
    assert (refusal.verified, refusal.path, refusal.stopped_at) == (True, False, 1)


def test_a_link_holds_the_true_curve_and_refuses_another():
    """V = (1 +- sqrt(1 - 9 z^2 / 16)) / 2 - 3j z / 8, here for z from 1/2 to 5/8."""
    with (balls := BallBackend(30)).active(), mpmath.workdps(40):
        system = RectangularSystem(proportional(Network(topology_of(LINE), balls)))

        def voltage(t, sign=1):
            z = (9 + mpmath.mpf(t)) / 16
            return (1 + sign * mpmath.sqrt(1 - 9 * z * z / 16)) / 2 - 3j * z / 8

        def link(terms, start):
            given = [(1, 0.5625), (0, 0.0625), *[(0, 0)] * 3]
            rows = [(slack, term, z) for term, (slack, z) in zip(terms, given, strict=False)]
            table = np.stack([*map(balls.array, rows)])
            return path_proof.prove_link(system, table, balls.array([1, start, 0.5]))

        terms = mpmath.taylor(voltage, 0, 4)
        end, truth = link(terms, voltage(-1)).at(1)[1], balls.number(voltage(1))
        assert end.contains(truth) and end.rad() < 1e-6 and not end.mid().contains(truth)
        assert link(terms, voltage(-1, -1)) is None
        assert link([terms[0], 0.3], voltage(-1)) is None


@pytest.mark.parametrize(
    "model", [helm_mp.Model(a="Yv*exp(z)"), "subr1", "subr1-paper", "subr2-paper"]
)
def test_models_whose_path_cannot_be_proved_say_so(model):
    with pytest.raises(helm_mp.HelmError, match="path cannot be proved"):
        helm_mp.solve(TWO_BUS, model, certify_path=True)


def test_a_path_certificate_is_saved_and_opened(cli):
    printed = cli("solve case9 --certify-path --json --out flow.json").json["certificate"]
    assert printed["path"] is True and helm_mp.load("flow.json").certificate.path is True


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
def test_the_fold_of_two_buses_is_within_its_radius(options, right):
    nose = helm_mp.collapse(LINE.with_bus(2, Qd=25), certify=True, **options)
    with mpmath.workdps(80):
        factor, radius = 4 * (mpmath.sqrt(10) - 1) / 9, mpmath.mpf(nose.certificate.radius)
        assert abs(factor - nose.load_factor) < radius < 10.0**-right
        assert abs(mpmath.mpc(0.5, -3 * factor / 8) - nose.voltage(2)) < radius


@pytest.mark.parametrize("asked", [{}, {"q_limits": True}, {"load_bus": 44}])
@pytest.mark.slow
def test_a_nose_that_is_moved_gets_a_radius_that_says_so_or_none(asked):
    found = helm_mp.collapse("case118", digits=30, certify=True, **asked)
    assert float(found.certificate.radius) < 1e-25
    with (backend := (nose := found._nose).backend).active():
        for shift in ("1e-15", "0.3"):
            factor = backend.midpoint(nose.load_factor + backend.re(backend.number(shift)))
            moved = certify_nose(replace(nose, load_factor=factor))
            assert float(moved.radius) > 1e-15 if shift == "1e-15" else not moved.verified


def test_a_regular_solution_is_no_fold_and_twins_have_no_simple_one():
    nose = helm_mp.collapse("case9")._nose
    regular = replace(
        nose, load_factor=np.float64(2), voltage=helm_mp.solve("case9", scale=2).voltages
    )
    assert not certify_nose(regular).verified
    twins = helm_mp.collapse(CASES / "twin_feeders.m", certify=True)
    assert not twins.certificate.verified and "not simple" in twins.certificate.reason
    assert not certify_nose(replace(twins._nose, is_simple=True)).verified
    assert helm_mp.collapse(extended_grid(), certify=True).certificate.verified


@pytest.mark.parametrize("seed", range(5))
def test_taylor_models_and_jets_enclose_their_function(seed):
    def function(x):
        odd_power = (x.real / 4 + 2) ** arb(0.75)
        return (x * x.conjugate() + 1) ** 0.5 / (3 - x.real) - 2 * x.imag + odd_power

    terms = [acb(*pair) for pair in np.random.default_rng(seed).uniform(-0.3, 0.3, (3, 2))]
    with BallBackend(30).active():
        curve = acb_poly(terms)
        model, jet = (function(kind(curve)).polynomial for kind in (TaylorModel, Jet))
        for t in np.linspace(-1, 1, 21):
            value = model(acb(t))
            assert value.contains(function(curve(acb(t))).mid()) and value.rad() < 0.5
        h = acb(arb((1, -40)))
        assert abs((function(curve(h)) - function(curve(-h))) / (2 * h) - jet[1]) < 1e-17


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_in_doubles_hold_in_exact_arithmetic(seed):
    rng, fractions = np.random.default_rng(seed), np.vectorize(Fraction)
    dense = rng.normal(size=(3, 6, 6)) * 10.0 ** rng.integers(-6, 6, (6, 1))
    dense[1:] *= 1e-15 if seed % 2 else 0.01
    pattern, _ = Pattern.of(*np.nonzero(dense[0]), (6, 6))
    terms = [np.array([*map(arb, x[pattern.rows, pattern.columns])]) for x in dense]
    inverse = Inverse(pattern, terms[0])
    c, alpha = fractions(inverse._blocks[0]), Fraction(float(inverse.defect(terms)))
    for t in (-1, 0, 1):
        j = sum(fractions(x) * t**k for k, x in enumerate(dense))
        assert abs(np.eye(6, dtype=int) - c @ j).sum(axis=1).max() <= alpha
    eta = inverse.bound(np.array([*map(arb, dense[0, 0])])).abs_upper()
    assert abs(c @ fractions(dense[0, 0])).max() <= Fraction(float(eta))
