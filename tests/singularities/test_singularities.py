"""Branch points, collapse, traces and proofs."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from support import (
    CASES,
    DATA,
    THREE_BUS,
    TWO_BUS,
    branch,
    bus,
    error,
    generator,
    grid,
    random_grid,
    read_csv,
    two_bus_curve,
)

import helm_mp
from helm_mp import HelmError, HelmWarning
from helm_mp.api.case import topology_of
from helm_mp.proofs.certificate import certify

LIMITS = {
    row["case"]: float(row["load_factor"]) for row in read_csv(DATA / "matpower/loadability.csv")
}
Z, DISCRIMINANT, VOLTAGE = two_bus_curve()
NOSE, FAR_FOLD = sorted(sympy.solve(DISCRIMINANT, Z), key=abs)


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
@pytest.mark.slow
def test_two_bus_branch_points_are_the_roots_of_the_discriminant(backend):
    points = helm_mp.expand(TWO_BUS, 4, digits=100, backend=backend).branch_points()
    for point, exact in zip(points, (NOSE, FAR_FOLD), strict=True):
        assert error(point.z, exact, 100) < 1e-90
        assert point.estimate == pytest.approx(complex(exact))
        assert point.digits >= 90


def test_the_radius_of_convergence():
    assert helm_mp.expand(TWO_BUS, 4, 80).radius() == pytest.approx(float(NOSE), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "expected"), [(1, [0.1025, 0.1802, 0.1802]), (4, [-1.3076, 1.4260])]
)
@pytest.mark.census
def test_case300_branch_points_in_double_are_right_to_the_digits_they_claim(model, expected):
    rough, sharp = (helm_mp.expand("case300", model, digits=d).branch_points() for d in (None, 25))
    assert [point.z.real for point in rough] == pytest.approx(expected, abs=1e-4)
    assert abs(rough[0].z / sharp[0].z - 1) < 10.0 ** -rough[0].digits < 1e-9


@pytest.mark.parametrize("model", ["1", "2", "3", "4", "subr2", "canonical"])
@pytest.mark.slow
def test_the_nearest_branch_point_is_at_the_radius_of_convergence(model):
    series = helm_mp.expand(random_grid(2), model, 200, digits=40)
    assert float(abs(series.branch_points(1)[0].z)) == pytest.approx(series.radius(), rel=0.02)


@pytest.mark.parametrize("name", LIMITS)
def test_loadability(name):
    limit = helm_mp.collapse(name)
    assert limit.load_factor == pytest.approx(LIMITS[name], abs=1e-6)
    sharp = helm_mp.collapse(name, digits=25).load_factor
    assert abs(limit.load_factor / sharp - 1) < 10.0**-limit.right_digits < 1e-9


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
def test_two_bus_collapse(backend):
    limit = helm_mp.collapse(TWO_BUS, digits=100, backend=backend)
    assert error(limit.load_factor, NOSE, 100) < 1e-90
    assert (
        error(limit.voltage(2), VOLTAGE.subs(sympy.sqrt(DISCRIMINANT), 0).subs(Z, NOSE), 100)
        < 1e-90
    )
    assert list(limit.weakest_buses()) == [2]


def test_the_nose_curve_has_both_branches_of_the_closed_form():
    factors, magnitudes = helm_mp.collapse(TWO_BUS).curve(2)
    tip = factors.argmax()
    upper = sympy.lambdify(Z, VOLTAGE)(factors + 0j)
    exact = np.where(np.arange(len(factors)) <= tip, upper, 1 - upper.conj())
    assert magnitudes == pytest.approx(np.abs(exact), abs=1e-5)
    assert (factors[0], factors[-1], magnitudes[0]) == (0, 0, pytest.approx(1))


@pytest.mark.parametrize("name", ["case14", "case118", "case1354pegase"])
def test_the_upper_branch_passes_through_the_solution(name):
    limit = helm_mp.collapse(name)
    (weakest,) = limit.weakest_buses(1)
    factors, magnitudes = limit.curve(weakest)
    upper = slice(factors.argmax())
    assert np.interp(1, factors[upper], magnitudes[upper]) == pytest.approx(
        abs(helm_mp.solve(name).voltage(weakest)), abs=2e-3
    )


@pytest.mark.parametrize("name", LIMITS)
def test_solve_on_either_side_of_the_limit(name):
    limit = helm_mp.collapse(name)
    for beyond in (1.000001, 1.5, 100):
        past = helm_mp.solve(name, scale=limit.load_factor * beyond)
        assert (past.status, past.load_factor) == (
            "collapse",
            pytest.approx(LIMITS[name], abs=1e-6),
        )
    near = helm_mp.solve(name, scale=limit.load_factor * 0.999999)
    (weakest,) = limit.weakest_buses(1)
    assert near.status == "converged"
    assert 0 < abs(near.voltage(weakest)) - abs(limit.voltage(weakest)) < 0.01


def test_high_precision_decides_a_load_that_double_cannot():
    below, above = (
        Fraction(str(sympy.N(NOSE * (1 + sign * sympy.Rational(1, 10**25)), 50)))
        for sign in (-1, 1)
    )
    solution = helm_mp.solve(TWO_BUS, scale=below, digits=60)
    assert error(solution.voltage(2), VOLTAGE.subs(Z, below), 60) < 1e-55
    past = helm_mp.solve(TWO_BUS, scale=above, digits=60)
    assert past.status == "collapse"
    assert error(past.load_factor, NOSE, 60) < 1e-58


def test_an_overloaded_case_has_a_limit_below_one():
    assert helm_mp.collapse(helm_mp.load_case("case9").scaled(10)).load_factor == pytest.approx(
        LIMITS["case9"] / 10
    )


def test_a_case_without_load_does_not_collapse():
    with pytest.raises(HelmError, match="does not collapse"):
        helm_mp.collapse(helm_mp.load_case(TWO_BUS).scaled(0))


def test_two_equal_feeders_collapse_together():
    twins = grid(
        [*TWO_BUS["bus"], bus(3, 1, 80, 30)],
        TWO_BUS["gen"],
        [*TWO_BUS["branch"], branch(1, 3, 0.0576, 0.17)],
    )
    assert error(helm_mp.collapse(twins, digits=40).load_factor, NOSE, 40) < 1e-35


def test_traces_follow_the_closed_form():
    for trace in (
        helm_mp.trace(TWO_BUS, 4, (30, 30), points=5, digits=40),
        helm_mp.solve(TWO_BUS, digits=40).trace(5),
    ):
        assert (
            max(
                error(v, VOLTAGE.subs(Z, sympy.Rational(z)), 40)
                for z, v in zip(trace.z, trace.voltage(2), strict=True)
            )
            < 1e-38
        )


def test_the_lower_solution_vanishes_at_no_load():
    case = helm_mp.load_case(TWO_BUS).to_numpy()
    case["bus"][1, 7:9] = 0.15, -50
    assert helm_mp.newton(case).trace().vanishing_buses == [2]


def test_a_trace_across_a_cut_warns():
    with pytest.warns(HelmWarning, match="do not solve the equations"):
        helm_mp.trace("case300", 1, (10, 10), points=11)


def test_case300_is_proved_to_180_digits():
    certificate = helm_mp.solve("case300", digits=200, certify=True).certificate
    assert certificate.verified
    assert mpmath.mpf(certificate.radius) < mpmath.mpf("1e-180")


@pytest.mark.parametrize("options", [{}, {"digits": 30}, {"digits": 30, "backend": "mpmath"}])
@pytest.mark.parametrize(
    "case",
    [THREE_BUS, CASES / "ohms_and_kva.m", CASES / "two_slacks.m", "case57"],
    ids=["three", "ohms", "slacks", "57"],
)
def test_the_true_solution_lies_within_the_radius(case, options):
    exact = helm_mp.newton(case, digits=80, backend="mpmath").voltages
    for tol in (None, 1e-7):
        solution = helm_mp.solve(case, 4 if tol else None, tol=tol, certify=True, **options)
        assert solution.certificate.verified
        assert tol or float(solution.certificate.radius) < 10.0 ** (5 - (solution.digits or 16))
        assert max(abs(exact - solution.voltages)) < mpmath.mpf(solution.certificate.radius)


@pytest.mark.parametrize("position", [0, 1, 4])
def test_a_perturbed_point_is_refused(position):
    solution = helm_mp.solve("case9", digits=60)
    topology, voltages, radius = topology_of(solution.case), solution.voltages, Fraction(1, 10**50)
    assert certify(topology, voltages, 60, radius).verified
    voltages[position] += mpmath.mpf("1.1e-50")
    assert not certify(topology, voltages, 60, radius).verified
    voltages[position] += 0.1
    assert not certify(topology, voltages, 60, None).verified


def test_a_radius_that_holds_two_solutions_is_refused():
    solution = helm_mp.solve(TWO_BUS, scale=float(NOSE) * (1 - 1e-8), digits=40)
    gap = abs(2 * solution.voltage(2).real - 1)
    assert solution.certify(gap / 1000).verified
    assert not solution.certify(gap * 1.01).verified


@pytest.mark.parametrize("digits", [None, 50])
@pytest.mark.slow
def test_a_fold_is_refused(digits):
    # With x = 1/2 and a load of 1 p.u., the two solutions meet exactly at (1 - j) / 2.
    case = helm_mp.load_case(
        grid([bus(1, 3), bus(2, 1, 100)], [generator(1)], [branch(1, 2, 0, 0.5)])
    )
    assert not certify(topology_of(case), np.array([1, 0.5 - 0.5j]), digits or 16, None).verified
    assert not helm_mp.solve(case, digits=digits, certify=True).certificate.verified
    assert not helm_mp.solve(case, scale=1.01, digits=digits, certify=True).certificate.verified


def test_the_size_limit_of_a_proof_is_stated():
    with pytest.raises(HelmError, match="limited to 4,000"):
        helm_mp.solve("case6468rte", certify=True)


def feeders(count, common=(), load=80):
    """Copies of TWO_BUS's feeder, at the slack or behind a PV bus 9."""
    source = 9 if common else 1
    return grid(
        [bus(1, 3), *common, *(bus(k + 2, 1, load if k else 80, 30) for k in range(count))],
        [generator(1), *(generator(9) for _ in common)],
        [
            *(branch(1, 9, 0.001, 0.01) for _ in common),
            *(branch(source, k + 2, 0.0576, 0.17) for k in range(count)),
        ],
    )


@pytest.mark.parametrize("options", [{}, {"digits": 40}, {"digits": 40, "backend": "mpmath"}])
@pytest.mark.parametrize(
    "case", [feeders(2), feeders(3), feeders(4, [bus(9, 2)])], ids=["2", "3", "pv"]
)
@pytest.mark.slow
def test_a_fold_that_is_not_simple_has_its_digits_and_equal_shares(case, options):
    limit = helm_mp.collapse(case, **options)
    digits, twins = limit.right_digits, [b[0] for b in case["bus"] if b[1] == 1]
    assert (
        error(limit.load_factor, NOSE, 50) < NOSE * 10.0**-digits
        and digits >= (limit.digits or 16) - 2
    )
    assert not limit.is_simple and "not simple" in limit.summary()
    assert limit.weakest_buses() == dict.fromkeys(twins, 1.0)
    at_nose = abs(VOLTAGE.subs(sympy.sqrt(DISCRIMINANT), 0).subs(Z, NOSE))
    assert max(error(abs(limit.voltage(k)), at_nose, 50) for k in twins) < 10.0 ** (1 - digits)
    past = helm_mp.solve(case, scale=3, **options)
    assert error(past.load_factor, NOSE, 50) < 10.0 ** (2 - digits)


@pytest.mark.parametrize("load", ["79.9", "79.99999", "79.99999999", "79.999999999999"])
def test_of_nearly_equal_feeders_the_weaker_folds_first(load):
    limit = helm_mp.collapse(feeders(2, load=load), digits=40)
    assert error(limit.load_factor, NOSE, 40) < 1e-38
    assert limit.is_simple and limit.weakest_buses() == {2: 1.0}


@pytest.mark.parametrize("radius", [1e-6, Fraction(1, 3000), "1e-12"])
def test_a_radius_is_a_decimal_no_larger_than_was_asked_for(radius):
    certificate = helm_mp.solve("case9", tol=0).certify(radius)
    assert Fraction(certificate.radius) <= Fraction(str(radius))
    assert float(certificate.radius) == pytest.approx(float(radius))


@pytest.mark.parametrize("digits", [None, 30])
def test_a_certificate_covers_magnitudes_and_angles_as_printed(digits):
    content = helm_mp.solve(CASES / "shift_150.m", digits=digits, certify=True).to_dict()
    exact = helm_mp.solve(CASES / "shift_150.m", digits=70).voltages
    with mpmath.workdps(70):
        for entry, voltage in zip(content["buses"], exact, strict=True):
            printed = mpmath.mpf(entry["vm"]) * mpmath.expjpi(mpmath.mpf(entry["va_deg"]) / 180)
            assert abs(printed - voltage) < mpmath.mpf(content["certificate"]["radius"])


def test_a_certificate_at_the_limit_of_digits():
    solution = helm_mp.solve(TWO_BUS, digits=20_000, certify=True)
    assert mpmath.mpf(solution.certificate.radius) < mpmath.mpf("1e-19990")
    assert solution.certify("1e-19000").verified


@pytest.mark.slow
def test_a_fold_that_is_placed_to_half_the_digits_has_them_all_in_z():
    """The first is refined by the chord method, and the second, with more digits, by Newton's."""
    quick, full = (
        helm_mp.expand("case118", 1, 3, digits=digits).branch_points() for digits in (120, 310)
    )
    for point, better in zip(quick, full, strict=True):
        assert point.digits == 120 and abs(better.z - point.z) < 1e-120
