"""Approximants of plain power series."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import BACKEND_NAMES, BACKENDS, branch, bus, error, generator, grid

import helm_mp
from helm_mp import HelmError, HelmWarning, pade
from helm_mp.approximants import viskovatov
from helm_mp.backends import get_backend

on_every_backend = pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
EXP = [Fraction(1, math.factorial(n)) for n in range(30)]
Z = sympy.Symbol("z")


def taylor(expression, terms=25):
    """Exact coefficients of a rational function."""
    top, bottom = (
        sympy.Poly(x, Z).all_coeffs()[::-1] for x in sympy.fraction(sympy.together(expression))
    )
    series = []
    for n in range(terms):
        known = sum(bottom[k] * series[n - k] for k in range(1, min(n + 1, len(bottom))))
        series.append(sympy.expand(((top[n] if n < len(top) else 0) - known) / bottom[0]))
    return series


@on_every_backend
@pytest.mark.parametrize("order", [(0, 0), (3, 0), (0, 3), (3, 3), (4, 3), (2, 4), (6, 2)])
def test_exp_has_the_known_denominators(options, right, order):
    top, bottom = order
    exact = [
        (-1) ** k * Fraction(math.comb(bottom, k), math.perm(top + bottom, k))
        for k in range(bottom + 1)
    ]
    ours = pade(EXP, order, **options).denominator
    assert (
        max(
            abs(q * c.denominator - c.numerator) / c.denominator
            for q, c in zip(ours, exact, strict=True)
        )
        < 10.0**-right
    )


DEGENERATE = {
    "zero": (sympy.Integer(0), (0, 0)),
    "constant": (sympy.Rational(7, 3), (0, 0)),
    "geometric": (1 / (1 - Z / 3), (0, 1)),
    "polynomial": (1 + Z / 7 - Z**3, (3, 0)),
    "zero constant term": (Z**2 / (1 + Z / 3), (2, 1)),
    "zero first coefficient": (1 + Z**2 / (3 - Z), (2, 1)),
    "even": (1 / (1 - Z**2 / 3), (0, 2)),
    "double root": ((1 + Z) / (1 - Z / 3) ** 2, (1, 2)),
    "complex": ((1 + sympy.I * Z) / ((3 - Z) * (2 + sympy.I - Z)), (1, 2)),
    "large scale": (1 / ((1 - 1000 * Z) * (1 + 700 * Z)), (0, 2)),
}


@on_every_backend
@pytest.mark.parametrize("order", [(3, 3), (6, 5), (4, 9), (12, 12)])
@pytest.mark.parametrize("name", DEGENERATE)
def test_rational_functions_come_back_in_lowest_terms(options, right, order, name):
    function, degrees = DEGENERATE[name]
    approximant = pade(taylor(function), order, **options)
    assert approximant.degrees == degrees
    exact = mpmath.mpmathify(sympy.N(function.subs(Z, sympy.Rational(5, 4)), 60)._to_mpmath(200))
    assert abs(approximant("1.25") - exact) < 10.0**-right
    assert not approximant.spurious().any()


@on_every_backend
def test_a_block_of_the_table_repeats_its_corner(options, right):
    cosine = [c * (-1) ** (n // 2) * (n % 2 == 0) for n, c in enumerate(EXP)]
    for order in ((2, 2), (3, 2), (2, 3), (3, 3)):
        approximant = pade(cosine, order, **options)
        assert approximant.degrees == (2, 2)
        assert abs(approximant(1) * 13 - 7) < 10.0**-right
    assert pade([1, 0, 1], (1, 1), **options).degrees == (0, 0)
    assert pade([0, 0, 1], (1, 1), **options)(2) == 0


@on_every_backend
def test_a_multiple_pole_keeps_its_digits_and_its_residue(options, right):
    approximant = pade(taylor(5 / (Z - 3) + 7 / (Z - 3) ** 2 + 1 / (Z + 2)), (4, 4), **options)
    assert max(abs(approximant.poles() - [-2, 3, 3])) < 10.0 ** (1 - right)
    assert max(abs(approximant.residues() - [1, 5, 0])) < 10.0 ** (2 - right)
    exact = pade([n + 1 for n in range(9)], (4, 4), **options)
    assert max(abs(exact.poles() - 1)) < 10.0**-right


def with_poles(*parts):
    """The exact series of the sum of c / (z - pole)^power, for each (c, pole, power)."""
    return [
        sum(c * (-1) ** m * math.comb(n + m - 1, n) / Fraction(p) ** (n + m) for c, p, m in parts)
        for n in range(31)
    ]


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
@pytest.mark.parametrize("power", [2, 3, 4, 5, 8])
def test_a_pole_of_any_multiplicity_has_its_residue_once(power, backend):
    series = with_poles((5, "1/3", 1), (7, "1/3", power), (2, "0.7", 1), (1, "0.7", 2))
    approximant = pade(series, power + 2, digits=50, backend=backend)
    assert max(abs(30 * approximant.poles() - ([10] * power + [21] * 2))) < 1e-25
    assert max(abs(approximant.residues() - ([5] + [0] * (power - 1) + [2, 0]))) < 1e-20
    assert approximant.summary().count("the same pole again") == power


def test_a_multiple_pole_in_double_and_one_with_no_residue():
    approximant = pade(with_poles((5, 3, 1), (7, 3, 5), (1, -2, 1)), 6)
    assert approximant.residues() == pytest.approx([1, 5, 0, 0, 0, 0], abs=1e-4)
    assert max(abs(pade(with_poles((7, 3, 4)), 4, digits=30).residues())) < 1e-20


@pytest.mark.parametrize("gap", ["1e-4", "1e-15"])
def test_close_poles_stay_apart(gap):
    series = with_poles((5, 1, 1), (7, 1, 2), (3, 1 + Fraction(gap), 1))
    residues = np.sort(pade(series, 3, digits=150).residues().real)
    assert max(abs(residues - [0, 3, 5])) < 1e-10


def test_residues_that_are_noise_come_with_a_warning():
    series = with_poles((5, 1, 1), (7, 1, 3), (1, "1.0001", 1))
    with pytest.warns(HelmWarning, match="residues have no right digit"):
        pade(series, 4, digits=30).residues()


small = st.integers(-6, 6)
gaussian = st.builds(complex, small, small).filter(abs)


@given(
    st.dictionaries(gaussian, gaussian, min_size=1, max_size=4),
    st.integers(0, 3),
    st.integers(0, 3),
)
@pytest.mark.slow
def test_poles_and_residues_are_recovered(residues, more_top, more_bottom):
    with mpmath.workdps(80):
        series = [
            sum(-r / mpmath.mpc(p) ** (n + 1) for p, r in residues.items()) for n in range(20)
        ]
    count = len(residues)
    approximant = pade(series, (count - 1 + more_top, count + more_bottom), digits=50)
    assert approximant.degrees[1] == count
    for pole, residue in zip(approximant.poles(), approximant.residues(), strict=True):
        nearest = min(residues, key=lambda p: abs(p - pole))
        assert abs(pole - nearest) < 1e-38
        assert abs(residue - residues[nearest]) < 1e-36


@given(st.lists(st.integers(-2, 2), min_size=9, max_size=9))
@pytest.mark.slow
def test_every_convergent_is_the_linear_solves_even_with_zeros(series):
    from helm_mp.approximants.linear_solve import solve_pade
    from helm_mp.approximants.polynomials import evaluate

    backend = get_backend(40)
    with backend.active():
        column, z = backend.array(series), backend.number(Fraction(100, 1013))
        for n in range(9):
            p, q = solve_pade(backend, column, viskovatov.staircase(n))
            value = viskovatov.values(backend, column[:, None], viskovatov.staircase(n), [z])[0, 0]
            assert abs(complex(value - evaluate(p, z) / evaluate(q, z))) < 1e-30


@pytest.mark.parametrize("order", [(7, 7), (9, 3), (3, 8), (6, 0)])
def test_all_buses_at_once_agree_with_mpmath(order):
    series = helm_mp.expand("case9", 1, sum(order) + 1, digits=50)
    with mpmath.workdps(60):
        for number, value in list(
            zip(series.case.buses, series.voltages(order, "0.7"), strict=True)
        )[1:]:
            p, q = mpmath.pade([mpmath.mpc(c) for c in series.coefficients(number)], *order)
            z = mpmath.mpf("0.7")
            assert abs(value - mpmath.polyval(p[::-1], z) / mpmath.polyval(q[::-1], z)) < 1e-42


@on_every_backend
@pytest.mark.parametrize("load", [0, 50])
def test_an_unloaded_bus_has_a_constant_approximant(options, right, load):
    links = [
        branch(1, 2, 0.013, 0.17),
        branch(2, 3, 0.07, 0.11),
        branch(1, 3, 0.03, 0.3),
        branch(1, 4, 0.01, 0.1),
    ]
    case = grid(
        [bus(1, 3, angle=7), bus(2, 1), bus(3, 1), bus(4, 1, load)],
        [generator(1, voltage=1.03)],
        links,
    )
    for model in (1, 3, 4, "canonical"):
        approximant = helm_mp.expand(case, model, 21, **options).pade(2, (10, 10))
        assert approximant.degrees == (0, 0)
        assert len(approximant.poles()) == 0
        assert float(abs(approximant(1))) == pytest.approx(1.03)
        assert helm_mp.solve(case, model, (10, 10), **options).status == "converged"


def test_levelling_a_polynomial_does_not_overflow():
    approximant = pade([1.5, 1e-16] + [0] * 40, (20, 20))
    assert (approximant.degrees, approximant(1e16)) == ((1, 0), pytest.approx(2.5))


def test_floats_mean_their_shortest_decimal():
    assert abs(pade([0.1], (0, 0), digits=50)(0) * 10 - 1) < 1e-50


def test_arrays_of_points_keep_their_shape():
    values = pade(EXP, (6, 6))(np.array([[0, 1j], [-1, 0.5]]))
    assert values == pytest.approx(np.exp([[0, 1j], [-1, 0.5]]))


def test_results_format_and_pickle_with_their_precision():
    value = pade(EXP, (14, 14), digits=60)(1)
    assert f"{value.real:.30f}" == "2.718281828459045235360287471353"
    assert f"{value / 10**400:.2e}" == "2.72e-400+0.00e+00j"
    assert pickle.loads(pickle.dumps(value)) / 3 == value / 3


def test_digits_are_counted_honestly():
    log = [0] + [Fraction((-1) ** n, n + 1) for n in range(60)]
    low, high = (pade(log, (20, 20), digits=digits) for digits in (40, 120))
    actual = [
        -float(mpmath.log10(abs(a / b - 1))) for a, b in zip(high.poles(), low.poles(), strict=True)
    ]
    assert np.all(low.pole_digits() <= actual)
    assert np.all(low.pole_digits() >= np.array(actual) - 2)
    assert 5 < low.pole_digits().min() < 25
    with pytest.warns(HelmWarning, match="precision is too low"):
        pade(log, (25, 25), backend="double").poles()
    assert pade(log, (30, 30), digits="auto").pole_digits().min() >= 15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], (1, 1)), "needs 3 coefficients"),
        (([1, math.nan, 2], (1, 1)), "entry 1 is not finite"),
        (([1, "x", 2], (1, 1)), "not a number"),
        (([1, 2, 3], (1, -1)), "out of range"),
        (([1, 2, 3], 1.5), "Malformed order"),
        (([1, 2, 3], (1.0, 1)), "whole number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(HelmError, match=message):
        pade(*arguments)


@on_every_backend
def test_the_value_at_a_pole_is_refused(options, right):
    with pytest.raises(HelmError, match="pole at z = 1"):
        pade([1, 1, 1], (1, 1), **options)(1)


def exact_pade(series, order):
    """P and Q from sympy's exact linear solve, for a series whose table is normal there."""
    top, bottom = order

    def c(n):
        return sympy.Rational(series[n]) if n >= 0 else 0

    matrix = sympy.Matrix(bottom, bottom, lambda i, j: c(top + i - j))
    q = [1, *matrix.LUsolve(sympy.Matrix([-c(top + 1 + i) for i in range(bottom)]))]
    return [sum(q[k] * c(n - k) for k in range(bottom + 1)) for n in range(top + 1)], q


LOG = [Fraction((-1) ** (n + 1), n) if n else Fraction(0) for n in range(20)]
TINY, HUGE = Fraction(1, 10**40), Fraction(10**40)
LEADING_TERMS = {
    "tiny": [TINY],
    "zero": [0],
    "huge": [HUGE],
    "tiny slope": [1, TINY],
    "small slope": [1, Fraction(1, 10**5)],
    "no slope": [1, 0],
    "huge slope": [1, HUGE],
    "three tiny": [TINY**2, TINY, -TINY],
}


@on_every_backend
@pytest.mark.parametrize("order", [(5, 5), (5, 4), (2, 1), (7, 3), (3, 5), (4, 5)])
@pytest.mark.parametrize("name", LEADING_TERMS)
def test_leading_terms_of_any_size_against_exact_arithmetic(options, right, order, name):
    series = LEADING_TERMS[name] + LOG[len(LEADING_TERMS[name]) :]
    p, q = exact_pade(series, order)
    approximant, exact = pade(series, order, **options), sum(p) / sum(q)
    relative = error(approximant(1), exact, 60) / abs(exact)
    assert relative < 10.0 ** (1 - right)
    assert relative <= 10.0 ** -approximant.value_digits()
    assert approximant.degrees == order


@on_every_backend
@pytest.mark.parametrize("scale", [Fraction(1, 10**150), 1, 10**150])
@pytest.mark.parametrize("radius", [Fraction(1, 10**9), 1, 10**9])
def test_nothing_depends_on_the_scale_or_the_radius(options, right, scale, radius):
    def scaled(series):
        return [scale * Fraction(c) / radius**n for n, c in enumerate(series[:11])]

    approximant = pade(scaled([TINY, *LOG[1:]]), 5, **options)
    assert approximant.degrees == (5, 5)
    assert float(approximant(radius).real / scale) == pytest.approx(0.69314715785, abs=1e-11)
    for constant, degrees in ((0, (1, 2)), (HUGE, (2, 2))):
        rational = taylor(sympy.Rational(constant) + (1 + Z) / ((3 - Z) * (2 + Z)))
        assert pade(scaled(rational), 5, **options).degrees == degrees


@on_every_backend
def test_true_degrees_are_reported_on_the_staircase_too(options, right):
    assert pade([1, 2, 4], 1, **options).degrees == (0, 1)
    assert pade([1, 1, 1, 0], (2, 1), **options).degrees == (2, 0)
    assert pade(taylor(1 / ((3 - Z) * (2 + Z))), 2, **options).degrees == (0, 2)
    assert pade([TINY, 1, 1, 1], (0, 3), **options).degrees == (0, 3)


@pytest.mark.parametrize("constant", [TINY, 1, HUGE])
def test_poles_and_their_marks_do_not_depend_on_the_constant(constant):
    ours, plain = (pade([c, *LOG[1:]], 8, digits=60) for c in (constant, 0))
    assert max(abs(ours.poles() - plain.poles())) < 1e-45
    assert not ours.spurious().any()
