"""The nearest singularity explains the radius, and a forecast holds or is not made."""

import numpy as np
import pytest
import sympy
from support import branch, bus, generator, grid

import helm_mp

FEEDERS = helm_mp.load_case(
    grid(
        [bus(1, 3), bus(2, 1, 50, 10), bus(3, 1, 300, 100)],
        [generator(1)],
        [branch(1, 2, 0, 0.1), branch(1, 3, 0, 0.4)],
    )
).with_zip(0, 0, 1, [3])
WITH_A_SHUNT = grid([bus(1, 3), bus(2, 1, 50, 20, bs=80)], [generator(1)], [branch(1, 2, 0.1, 0.5)])
FAMILY = helm_mp.Model("mix", a="t*Yv", b="(1 - t)*conj(v)*Yv")


def test_a_pole_of_a_voltage_is_named_and_sets_the_radius():
    (pole,) = helm_mp.expand(FEEDERS, 4).branch_points().poles
    assert pole.bus == 3 and pole.digits >= 8
    assert abs(pole.z + 1 / (0.4j * (3 - 1j))) < 10.0**-pole.digits
    (run,) = helm_mp.study(FEEDERS, 4, order=6).to_dict()["runs"]
    assert "a pole of bus 3's voltage, at |z| = 0.7906" in run["explanation"]
    assert "converges" not in run["explanation"] and len(run["voltage_poles"]) == 1


def test_the_close_poles_of_two_feeders_are_both_named():
    case = FEEDERS.with_new_bus(4, Pd=303, Qd=100).with_new_branch(1, 4, x=0.4)
    poles = helm_mp.expand(case.with_zip(0, 0, 1, [4]), 4).branch_points().poles
    assert [x.z for x in poles] == pytest.approx([2.5j / (p - 1j) for p in (3.03, 3)])


def test_a_fold_next_to_a_pole_is_found():
    points = helm_mp.expand(WITH_A_SHUNT, FAMILY.at(1.6)).branch_points()
    assert points[0].z == pytest.approx(-0.498481878189 + 0.308933434375j, abs=1e-11)
    assert points.poles[0].z == pytest.approx(-0.502404 + 0.300481j, abs=1e-6)
    assert not points.unconfirmed


@pytest.mark.parametrize(
    ("t", "fold"), [(1.4, -2.609125 + 1.772442j), (1.5, -2.341621 + 1.672676j)]
)
def test_a_fold_that_a_pole_hides_is_found(t, fold):
    """The folds are roots of the discriminant of the two buses' quadratic."""
    case = helm_mp.load_case(WITH_A_SHUNT).with_branch(1, x=0.2)
    assert helm_mp.expand(case, FAMILY.at(t)).branch_points()[0].z == pytest.approx(fold, abs=1e-6)


def test_the_noise_of_a_series_that_has_ended_sets_no_radius():
    case = FEEDERS.with_zip(0, 1, 0, [3]).with_bus(3, Pd=0, Qd=-300)
    assert helm_mp.expand(case, 4, 101, digits=100).radius() == pytest.approx(8.198, rel=0.01)


def test_a_pole_at_one_has_no_forecast():
    case = FEEDERS.without_bus(2).with_bus(3, Pd=0, Qd=-250)
    assert "a pole at z = 1" in helm_mp.expand(case, 4).forecast().remark
    assert "a pole at z = 1" in helm_mp.solve(case, 4).remark


@pytest.mark.slow
def test_folds_with_large_voltages_are_found_and_their_poles_are_not_spurious():
    series = helm_mp.expand("case118", "canonical")
    places = series.branch_points(30).to_numpy()
    approximant = series.pade(44, 50)
    marked = approximant.poles()[approximant.spurious()]
    for z in (-4.387062 + 9.403365j, 6.838408 + 7.573395j):
        assert abs(places - z).min() < 1e-6
        assert np.all(abs(marked[:, None] - [z, z.conjugate()]) > 1.5)


def estimates(formula, terms):
    return helm_mp.power_series(sympy.sympify(formula), terms).branch_points()


@pytest.mark.parametrize("form", ["1/({})", "sqrt({})"])
@pytest.mark.parametrize("constant", [0.1 + 1j, -0.1 + 1j, 0.1, -0.1])
def test_only_points_of_the_first_sheet_are_listed(form, constant):
    exact = sympy.nsimplify(constant, rational=True)
    places = estimates(form.format(f"sqrt(1 - z) + {exact}"), 30).to_numpy()
    assert (abs(places - (1 - constant**2)).min() < 1e-9) == (constant.real < 0)


def test_a_pole_on_a_cut_is_listed_only_if_one_side_has_it():
    assert len(estimates("1/((1 - z)**(1/3) + 1)", 40)) == 1
    assert estimates("sqrt(1 - z) + 1/(2 - z)", 40).to_numpy() == pytest.approx([1, 2])


def test_a_faint_pole_that_has_settled_is_not_spurious():
    series = helm_mp.power_series(sympy.sympify("sqrt(1 - z/2) + 1/(10**9*(1 - z))"), 21)
    assert not series.pade(10).spurious().any()


def test_two_roots_are_no_pole():
    points = estimates("cos(z)/sqrt((1 - z)*(1001/1000 - z)) + exp(z)", 16)
    assert -1 not in [x.exponent for x in points]
    assert min(abs(z - 1) for z in [*points.to_numpy(), *points.unconfirmed]) < 0.01


@pytest.mark.parametrize(("load", "why"), [(2.641, "at high orders"), (2.642, "through z = 1")])
def test_there_is_no_forecast_next_to_the_nose(load, why):
    forecast = helm_mp.expand(helm_mp.load_case("case9").scaled(load), 4, 81, digits=60).forecast()
    assert forecast.order is None and why in forecast.remark


def test_a_forecast_that_is_made_holds():
    case = helm_mp.load_case("case9").scaled(2.63)
    forecast = helm_mp.expand(case, 4, 81, digits=60).forecast()
    needed = helm_mp.solve(case, 4, digits=forecast.digits).order[0]
    assert needed / 2 < forecast.order[0] < 2 * needed


def test_past_the_nose_nothing_goes_round_the_cut_and_no_digits_are_advised():
    result = helm_mp.study(helm_mp.load_case("case9").scaled(3), 4, order=40)
    assert "go round" not in result.summary() and "lies on a cut" in result.runs[0].verdict
    assert result.runs[0].suggested_digits is None


@pytest.mark.parametrize("last", [(8, 9), (7, 3), (2, 6), (4, 0), (0, 3)])
def test_a_study_follows_the_sequence_of_its_order(last):
    (run,) = helm_mp.study(FEEDERS, 4, order=last, tol="1e-60", digits=80).runs
    assert run.convergence[-1]["order"] == last
    assert len(run.convergence) == (min(last) or max(last))
    for step in run.convergence:
        alone = helm_mp.solve(FEEDERS, 4, step["order"], digits=80)
        assert abs(step["residual"] / alone.residual - 1) < 1e-30


@pytest.mark.slow
def test_a_locus_sees_rational_members_converge_and_names_their_poles():
    locus = helm_mp.locus(FEEDERS.without_bus(2), 4, (1, 2), vary="scale", digits="auto")
    assert np.all(locus.rates == np.inf) and locus.best == 1
    assert locus.to_dict()["nearer_poles"][0] == {"re": "-0.25", "im": "0.75"}
