"""`power_series` of sympy's expressions, polynomials and series."""

import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Poly, Rational, exp, sqrt

import helm_mp
from helm_mp import HelmError
from helm_mp.workflows.special_functions import _IDENTITIES, _METHODS

z = sympy.Symbol("z")


def root_terms(count):
    """Of sqrt(1 - 3 z / 10)."""
    return [sympy.binomial(Rational(1, 2), n) * Rational(-3, 10) ** n for n in range(count)]


def assert_terms(series, wanted, digits):
    with mpmath.workdps(2 * digits):
        for found, term in zip(series, wanted, strict=True):
            value = mpmath.mpmathify(sympy.N(term, 2 * digits))
            assert abs(value - found) <= abs(value) * mpmath.mpf(10) ** -digits


def test_a_float_means_its_decimal_at_any_precision():
    series = helm_mp.power_series(sqrt(1 - 0.3 * z), 31, digits=60)
    assert_terms(series, root_terms(31), 60)
    approximant = series.pade(15)
    with mpmath.workdps(80):
        # The denominator is a Chebyshev polynomial in disguise.
        poles = [10 / (3 * mpmath.cos(k * mpmath.pi / 31) ** 2) for k in range(1, 16)]
        for found, digits in zip(approximant.poles(), approximant.pole_digits(), strict=True):
            assert digits > 25 and min(abs(1 - found / x) for x in poles) < 10.0 ** int(1 - digits)


def test_pade_works_the_terms_out_again_for_more_digits():
    series = helm_mp.power_series(sqrt(1 - 0.3 * z), 3, digits=20)
    with mpmath.workdps(220):
        pole = helm_mp.pade(series, 1, digits=200).poles()[0]
        assert abs(mpmath.mpf(40) / 3 - pole) < mpmath.mpf(10) ** -190


@pytest.mark.parametrize(
    ("source", "terms", "wanted"),
    [
        (Poly(1 + 0.3 * z + z**3, z), None, [1, Fraction(3, 10), 0, 1]),
        (Poly(1 + 2 * z, z), 4, [1, 2, 0, 0]),
        (exp(z).series(z, 0, 4), None, [1, 1, Fraction(1, 2), Fraction(1, 6)]),
        (exp(z).series(z, 0, 4), 2, [1, 1]),
        (z / (exp(z) - 1), 5, [sympy.bernoulli(n, 0) / sympy.factorial(n) for n in range(5)]),
        (sympy.cos(sqrt(z)), 3, [1, Fraction(-1, 2), Fraction(1, 24)]),
        (sympy.asin(0.3 * z), 4, [0, Fraction(3, 10), 0, Fraction(27, 6000)]),
    ],
    ids=str,
)
def test_each_kind_of_source(source, terms, wanted):
    assert_terms(helm_mp.power_series(source, terms, digits=40), wanted, 40)


@pytest.mark.parametrize(
    "text",
    [
        *("exp(-1/z)", "z**9*exp(-1/z**2)", "z**9*sin(1/z)", "tanh(1/z)", "1/z", "z**10.5"),
        *("Abs(z)", "z**9*sign(z)", "re(z)", "Max(z, 0)", "sqrt(z**2)", "acot(z)"),
        "1 + z**9*log(z)",
    ],
)
def test_what_is_not_analytic_is_refused(text):
    with pytest.raises(HelmError, match=r"no power series .*at z = 0"):
        helm_mp.power_series(sympy.sympify(text), 4)


def test_a_series_gives_no_more_than_it_has():
    with pytest.raises(HelmError, match=r"terms is 5, but O\(z\*\*4\) leaves the source 4"):
        helm_mp.power_series(exp(z).series(z, 0, 4), 5)
    with pytest.raises(HelmError, match="about z = 0"):
        helm_mp.power_series(exp(z).series(z, 1, 3), 3)


@pytest.mark.parametrize(
    "text",
    [
        *("polylog(2, z)", "loggamma(1 + z)", "Ei(1 + z)", "besselj(0, 1 + z)", "erfinv(z)"),
        *("Integral(exp(-z**2), z)", "Derivative(sqrt(1 - z), z)", "binomial(z, 3)"),
        # These begin on a cut, and leave it to either side.
        *("sqrt(-1 - I*z)", "sqrt(-1 + I*z)", "sqrt(-1 - I*z)*cosh(z)", "log(-2 - I*z**2)"),
        *("(-1 - I*z)**(1/3)", "atan(2*I - z)", "atan(2*I + z)", "atan(z - 2*I)", "atan(-z - 2*I)"),
    ],
)
def test_a_series_is_its_function_at_a_small_positive_z(text):
    function, near = sympy.sympify(text), Rational(1, 1000)
    terms = helm_mp.power_series(function, 4, digits=30)
    total = sum(complex(term) * float(near) ** n for n, term in enumerate(terms))
    assert total == pytest.approx(complex(function.doit().subs(z, near)), abs=1e-11)


def test_the_rounding_of_a_series_in_floats_counts_against_its_digits():
    rounded = sqrt(1 - 0.3 * z).series(z, 0, 15)
    true = helm_mp.pade(root_terms(15), 6, digits=60).poles()
    for source in (rounded, Poly(rounded.removeO(), z)):
        found = helm_mp.power_series(source, digits=60).pade(6)
        errors = np.array(abs(found.poles() / true - 1), float)
        assert np.all(errors < 10.0 ** -found.pole_digits()) and found.pole_digits().min() > 5


THIRD = Rational(1, 3)
FAST_FUNCTIONS = [x.__name__ for x in (*_IDENTITIES, *_METHODS) if hasattr(sympy, x.__name__)]
SPECIAL = [
    *((name, THIRD + sympy.I / 5) for name in FAST_FUNCTIONS),
    *((name, THIRD) for name in FAST_FUNCTIONS if name not in ("acosh", "acoth", "asec", "acsc")),
    *(
        (name, -2 + sympy.I)
        for name in ("asin", "acos", "asinh", "acosh", "atanh", "loggamma", "Ci")
    ),
]


@pytest.mark.parametrize(("name", "centre"), SPECIAL, ids=str)
def test_special_functions_by_series_arithmetic(name, centre, monkeypatch):
    monkeypatch.setattr("helm_mp.workflows.sympy_series._by_sympy", None)
    formula = getattr(sympy, name)(centre + z / 2 + z**2)
    series = helm_mp.power_series(formula, 21, digits=30)
    # So near 0, the terms that are left out are below the last digit.
    step = Rational(1, 10**4)
    with mpmath.workdps(60):
        total = sum(term * mpmath.mpf(10) ** (-4 * n) for n, term in enumerate(series))
        assert abs(total / mpmath.mpmathify(formula.subs(z, step).evalf(50)) - 1) < 1e-35


def test_poles_of_special_functions_cancel_and_their_zero_terms_are_exact(monkeypatch):
    monkeypatch.setattr("helm_mp.workflows.sympy_series._by_sympy", None)
    one, other = (helm_mp.power_series(x, 80, 50) for x in (z * sympy.gamma(z), sympy.gamma(1 + z)))
    assert all(abs(x - y) < 1e-50 for x, y in zip(one, other, strict=True))
    bernoulli = [sympy.bernoulli(n) * 2**n / sympy.factorial(n) * (1 - n % 2) for n in range(30)]
    assert_terms(helm_mp.power_series(z * sympy.coth(z), 30, digits=40), bernoulli, 40)


def test_a_tiny_term_that_a_difference_leaves_is_no_zero():
    with mpmath.workdps(40):
        for formula, n, value in (
            (1 - sympy.erf(z + 30), 0, mpmath.erfc(30)),
            (sympy.tanh(z + 400), 1, mpmath.sech(400) ** 2),
            (sympy.coth(z + 1000), 1, -(mpmath.csch(1000) ** 2)),
        ):
            assert abs([*helm_mp.power_series(formula, 3, 30)][n] / value - 1) < 1e-29


def test_a_series_of_sympys_is_right_or_refused():
    try:
        series = helm_mp.power_series(sympy.LambertW(z + 1) * sympy.besselj(0, z), 3)
    except helm_mp.HelmError as error:
        assert "does not agree with its values" in str(error)
    else:
        assert abs(next(iter(series)) - mpmath.lambertw(1)) < 1e-14


@pytest.mark.parametrize("digits", [None, 20, 30])
def test_close_poles_that_are_listed_as_one_claim_only_their_own_digits(digits):
    formula = sympy.exp(z) / (1 - z) ** 5
    order = 18 if digits else 9
    rough, exact = (helm_mp.power_series(formula, 37, x).pade(order) for x in (digits, 300))
    assert len({*exact.poles()[:5]}) == 5
    with warnings.catch_warnings(action="ignore"):
        for pole, claimed in zip(rough.poles()[:5], rough.pole_digits()[:5], strict=True):
            assert abs(exact.poles() - pole).min() < 10.0 ** (1 - claimed)


def test_a_quadratic_approximant_keeps_its_root_at_any_scale():
    series = helm_mp.power_series(10**200 * sqrt(1 - z / 10**12), 36, 50)
    assert abs(series.quadratic()(1.5e12 + 0.5e12j) / 1e200 - (-0.5 - 0.5j) ** 0.5) < 1e-14
