"""Stahl's set and its rate: right, or with a remark, or refused."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from support import branch, bus, census, generator, grid

import helm_mp
from experiments.crosscheck.rates import algebraic_terms
from helm_mp import HelmError, HelmWarning

HALF, THIRD = Fraction(1, 2), Fraction(1, 3)


def own(*summands, terms=41, digits=50):
    return helm_mp.power_series(algebraic_terms(summands, terms), digits=digits)


def root(*coefficients):
    return [1, *coefficients], (1, 2)


def over_root(*coefficients):
    return [1, *coefficients], (-1, 2)


def family(t):
    return helm_mp.Model(f"t = {t}", a=f"{t}*Yv", b=f"(1 - {t})*conj(v)*Yv")


@pytest.mark.parametrize(
    ("summands", "capacity", "arcs"),
    [
        ([(1, [root(HALF), over_root(2)])], 0.375, 1),
        ([(1, [root(s * HALF), over_root(s * THIRD)]) for s in (1, -1)], 5**0.5 / 12, 2),
        ([(1, [root(-HALF)]), (1, [([1, 1], (-1, 1))])], 0.125, 1),
        ([(1, [root(-1, 1)])], 3**0.5 / 4, 1),
        # It has a pole at infinity.
        ([(1, [root(1), root(1.5)])], 0.125, 1),
        # One branch point lies on the other's cut.
        ([(1, [root(-HALF)]), (1, [root(-THIRD)])], 0.125, 1),
    ],
)
@pytest.mark.parametrize("digits", census([50, None], 50))
@pytest.mark.slow
def test_capacities_in_closed_form(summands, capacity, arcs, digits):
    cuts = own(*summands, digits=digits).stahl_set()
    assert cuts.capacity == pytest.approx(capacity, rel=1e-9)
    assert len(cuts.arcs) == arcs
    assert cuts.rate(0.5j) > 0


def test_the_star_has_its_closed_form():
    series = own((1, [([1, 0, 0, -1], (1, 3))]), terms=61, digits=60)
    roots = np.exp(2j * np.pi * np.arange(3) / 3)
    for cuts in (series.stahl_set(), series.stahl_set(roots)):
        assert cuts.capacity == pytest.approx(4 ** (-1 / 3), abs=1e-12)
        assert len(cuts.arcs) == 3
    with pytest.raises(HelmError, match="may be missing"):
        series.stahl_set(roots[1:])


def test_a_set_that_the_poles_do_not_fill_is_refused():
    with pytest.raises(HelmError, match=r"do not fill.* gain 1\.\d+ decimals"):
        own((1, [root(HALF), over_root(2)])).stahl_set([-0.5])


def test_rounded_coefficients_have_a_set():
    terms = algebraic_terms([(1, [root(HALF), over_root(2)])], 61)
    cuts = helm_mp.power_series([*map(float, terms)]).stahl_set()
    assert cuts.capacity == pytest.approx(0.375, rel=1e-4) and not cuts.remark


@pytest.mark.slow
def test_a_faint_cut_is_remarked_on():
    series = own((1, [root(-HALF)]), ("1e-60", [root(1)]), digits=150)
    cuts = series.stahl_set([2, -1])
    assert cuts.capacity == pytest.approx(0.125)
    assert "leaves out z = -1" in cuts.remark and cuts.remark in cuts.summary()


@pytest.mark.slow
def test_two_branch_points_give_a_segment():
    series = helm_mp.expand("case9", model=4, digits=60)
    a, b = (1 / complex(point.z) for point in series.branch_points(2))
    cuts, z = series.stahl_set(), np.array([1, 0.5 + 2j])
    u = (2 / z - a - b) / (b - a)
    assert cuts.capacity == pytest.approx(abs(a - b) / 4, rel=1e-10)
    assert cuts.green(z) == pytest.approx(np.abs(np.arccosh(u).real), rel=1e-10)


@pytest.mark.parametrize(
    ("case", "model"),
    census([("case57", 1), ("case39", 1), ("case24_ieee_rts", 4)], "case24_ieee_rts"),
)
@pytest.mark.slow
def test_the_predicted_rate_is_the_measured_one(case, model):
    series = helm_mp.expand(case, model=model, digits=400)
    exact = helm_mp.solve(case, digits=400, tol="1e-380").voltages
    orders = range(40, 101, 10)
    errors = [
        max(abs(x - y) for x, y in zip(series.voltages(n), exact, strict=True)) for n in orders
    ]
    slope = -np.polyfit(orders, [float(mpmath.log10(x)) for x in errors], 1)[0]
    assert series.stahl_set().rate() == pytest.approx(slope, rel=0.05)


@pytest.mark.parametrize(
    ("case", "model", "measured"),
    [
        ("case60nordic", 1, 0.227),
        ("case39", family(2), 0.13),
        ("case118", family(1.5), 0.219),
        ("case14", family(0.25), 1.91),
        ("case57", family(0.25), 1.243),
    ],
)
@pytest.mark.slow
def test_series_that_have_to_go_round_a_cut(case, model, measured):
    cuts = helm_mp.expand(case, model).stahl_set()
    assert cuts.rate() == pytest.approx(measured, rel=0.15) and not cuts.remark


def test_each_feeder_has_a_set_of_its_own():
    """Their union would have one cut through both, and a lower rate than either."""
    buses = [bus(1, 3), bus(2, 1, 0, 60), bus(3, 1, 0, -60)]
    feeders = grid(buses, [generator(1)], [branch(1, 2, 0, 0.2), branch(1, 3, 0, 0.2)])
    cuts = helm_mp.expand(feeders, 4).stahl_set()
    # The first has V = (1 + sqrt(1 - 4 x Q z)) / 2.
    assert cuts.capacity == pytest.approx(0.2 * 0.6) and "bus 2" in cuts.summary()
    # There the other feeder is the slower one.
    with pytest.warns(HelmWarning, match=r"not confirmed at 1 of 2 points.* z = -2\."):
        cuts.rate([1, -2])


def test_a_load_past_the_nose_has_no_rate():
    cuts = helm_mp.expand(helm_mp.load_case("case9").scaled(3), 4).stahl_set()
    assert cuts.rate() == 0 and "lies on a cut" in cuts.remark


def test_a_refusal_names_the_case_and_the_model():
    with pytest.raises(HelmError, match=r"case9: Model 4\. The poles do not"):
        helm_mp.expand("case9", 4).stahl_set([5, 7j, -7j])


def test_a_run_has_both_rates():
    (run,) = helm_mp.study("case9", 4, order=12, digits=40, tol="1e-30").runs
    assert run.stahl_set.rate() == pytest.approx(run.measured_rate, rel=0.05)
    (cubic,) = helm_mp.study("case9", "subr1", order=4).runs
    assert cubic.stahl_set is None


@pytest.mark.parametrize("power", [1, 2, 3])
def test_a_sparse_series_beside_another_feeder(power):
    """Without losses or reactive power, V = (1 + sqrt(1 - 4 (x P z)^2)) / 2 - j x P z."""
    buses = [bus(1, 3), bus(2, 1, 490), bus(3, 1, 100, 30)]
    feeders = grid(buses, [generator(1)], [branch(1, 2, 0, 0.1), branch(1, 3, 0.01, 0.1)])
    cuts = helm_mp.expand(feeders, helm_mp.Model(injection=f"S*z**{power}")).stahl_set()
    assert cuts.capacity == pytest.approx(0.49 ** (1 / power), rel=1e-3)
    assert cuts.green(1) == pytest.approx(np.arccosh(1 / 0.98) / power, rel=1e-2)


@pytest.mark.parametrize("rays", census([5, 6, 8], 5))
@pytest.mark.slow
def test_many_arcs_meet_in_one_junction(rays):
    cuts = own((1, [root(*[0] * (rays - 1), 1)]), terms=61).stahl_set()
    assert (len(cuts.arcs), len(cuts.junctions)) == (rays, 1)


def test_a_stray_pole_draws_no_arc():
    assert own((1, [root(-1, 1)]), terms=14).stahl_set().capacity == pytest.approx(3**0.5 / 4)


@pytest.mark.slow
def test_a_junction_right_beside_a_branch_point():
    cuts = helm_mp.expand("case39", 1).stahl_set()
    assert cuts.rate() == pytest.approx(0.911, rel=0.02) and not cuts.remark


@pytest.mark.parametrize(("scale", "model", "measured"), [(1, 2, 0.08), ("1.01", 1, 0.077)])
@pytest.mark.census
def test_no_cut_runs_through_a_point_of_convergence(scale, model, measured):
    cuts = helm_mp.expand(helm_mp.load_case("case300").scaled(scale), model).stahl_set()
    assert cuts.rate() == pytest.approx(measured, rel=0.15)


def test_a_function_without_cuts_gets_no_advice():
    with pytest.raises(HelmError, match=r"no cuts and no Stahl set\.$"):
        helm_mp.power_series([1] * 21).stahl_set()
