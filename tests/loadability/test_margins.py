"""What a margin depends on, the Q-V curve, and the proof of the way to the nose."""

from dataclasses import replace
from fractions import Fraction

import pytest
from support import CASES, DATA, branch, bus, census, generator, grid, read_csv

import helm_mp
from helm_mp import HelmError
from helm_mp.api.result import view_of
from helm_mp.proofs.fold_proof import certify_nose
from helm_mp.proofs.margin_proof import certify_margin

FILES = DATA / "regulators"
CASE9 = helm_mp.load_case("case9").with_branch(3, ratio="0.98", angle=3)
# A parameter, its place, the method that changes it, and its value in case9.
PARAMETERS = [
    ("Pd", 5, "with_bus", "90"),
    ("Qd", 9, "with_bus", "50"),
    ("Bs", 7, "with_bus", "0"),
    ("Pg", 2, "with_generator", "163"),
    ("Vg", 1, "with_generator", "1.04"),
    ("Vg", 3, "with_generator", "1.025"),
    ("x", 3, "with_branch", "0.17"),
]
QUESTIONS = {
    "plain": (CASE9, {}),
    "limit": (CASE9, {"regulators": True}),
    "one load": (CASE9, {"load_bus": 5}),
    "reactive": (CASE9, {"reactive_bus": 9}),
    "extended": (
        CASE9.with_zip(0.5, 0.3, 0.2).with_slack("pmax").with_generator(3, regulates=6),
        {},
    ),
}


def by_name(nose):
    return {(x["parameter"], x["where"]): x["value"] for x in nose.sensitivities()}


@pytest.mark.parametrize("kernel", ["auto", "off"])
def test_sensitivities_are_the_references(kernel, monkeypatch):
    monkeypatch.setenv("HELM_MP_KERNEL", kernel)
    found = by_name(helm_mp.collapse("case14"))
    for row in read_csv(FILES / "sensitivities.csv"):
        assert found[row["parameter"], int(row["where"])] == pytest.approx(
            float(row["value"]), rel=1e-5
        )


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.slow
def test_sensitivities_are_finite_differences_to_twenty_digits(name):
    (case, options), step = QUESTIONS[name], Fraction(1, 10**15)
    found = by_name(helm_mp.collapse(case, digits=50, **options))
    for parameter, place, method, value in PARAMETERS:
        changed = (
            getattr(case, method)(place, **{parameter: Fraction(value) + x}) for x in (step, -step)
        )
        up, down = (helm_mp.collapse(x, digits=50, **options).load_factor for x in changed)
        slope = (up - down) * 10**15 / 2
        assert abs(found[parameter, place] - slope) <= 1e-20 * abs(slope) + 1e-32, parameter


def test_sensitivities_towards_a_target():
    target = CASE9.with_bus(5, Pd=200)
    ends = (
        helm_mp.collapse(CASE9.with_bus(7, Pd=x), target=target).load_factor
        for x in (100.001, 99.999)
    )
    slope = (next(ends) - next(ends)) / 0.002
    assert by_name(helm_mp.collapse(CASE9, target=target))["Pd", 7] == pytest.approx(
        slope, rel=1e-6
    )


def test_a_double_fold_has_no_derivative():
    buses = [bus(1, 3), bus(2, 1, 50), bus(3, 1, 50)]
    case = grid(buses, [generator(1)], [branch(1, 2, 0, 0.1), branch(1, 3, 0, 0.1)])
    nose = helm_mp.collapse(case, sensitivities=True)
    assert nose.to_dict()["sensitivities"] is None
    with pytest.raises(HelmError, match="no derivative"):
        nose.sensitivities()


def test_the_reactive_margin_is_the_reference():
    (row,) = read_csv(FILES / "qv.csv")
    nose = helm_mp.collapse(row["case"], reactive_bus=int(row["bus"]))
    assert float(nose.to_dict()["margin_mvar"]) == pytest.approx(
        float(row["margin_mvar"]), abs=1e-6
    )
    assert abs(nose.voltage(int(row["bus"]))) == pytest.approx(float(row["vm"]), abs=1e-7)
    assert nose.plot().get_xlabel() == "added reactive load (MVAr)"


@pytest.mark.parametrize("name", census(["plain", "one load", "reactive", "extended"], "plain"))
@pytest.mark.slow
def test_the_path_to_the_nose_is_proved(name):
    case, options = QUESTIONS[name]
    certificate = helm_mp.collapse(case, certify_path=True, **options).to_dict()["certificate"]
    assert (certificate["verified"], certificate["path"]) == (True, True)


@pytest.mark.slow
def test_near_a_pitchfork_only_the_first_fold_is_proved():
    nose = helm_mp.collapse(CASES / "near_pitchfork.m", certify_path=True)
    assert nose.load_factor == pytest.approx(3.648845, abs=1e-6)
    assert nose.certificate.path


def test_a_true_fold_of_another_branch_gets_only_a_lower_bound():
    """Of two independent feeders, one folds while the other is on its low branch."""
    lines = [branch(1, 2, 0, 0.1), branch(1, 3, 0, 0.1)]
    case = grid([bus(1, 3), bus(2, 1, 100), bus(3, 1, 50)], [generator(1)], lines)
    found = helm_mp.collapse(case, certify=True)
    nose = view_of(found).subject.nose
    voltage = nose.voltage.copy()
    voltage[2] = 1 - voltage[2].conjugate()
    other = replace(nose, voltage=voltage)
    certificate = certify_margin(other, local := certify_nose(other))
    assert (local.verified, certificate.path) == (True, False)
    assert 4.9 < certificate.stopped_at < 5


def test_the_proof_refuses_limits_and_a_case_beyond_its_nose():
    assert "limits" in helm_mp.collapse("case9", regulators=True).certify_path().reason
    certificate = helm_mp.collapse(CASE9.scaled(3)).certify_path()
    assert (certificate.path, certificate.stopped_at) == (False, None)
