"""Vector, quadratic and conformal approximants, and a user's own series."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import helm_mp
from experiments.crosscheck.rates import algebraic_terms
from helm_mp import HelmError

Z = sympy.Symbol("z")


def binomial_series(exponent, step, terms):
    """(1 - z^step)^exponent."""
    c = [Fraction(1)]
    for k in range(terms):
        c.append(c[-1] * (k - exponent) / (k + 1))
    return [c[n // step] if n % step == 0 else 0 for n in range(terms)]


def error_of(solution, reference):
    return max(
        abs(complex(x - y)) for x, y in zip(solution.voltages, reference.voltages, strict=True)
    )


@pytest.mark.census
def test_vector_halves_the_terms_of_the_papers_example():
    found = helm_mp.solve("case300", model=1, digits=200, approximant="vector")
    assert (found.status, found.terms <= 125) == ("converged", True)
    assert error_of(found, helm_mp.newton("case300")) < 1e-7


@pytest.mark.parametrize("kind", ["vector", "quadratic", "conformal"])
@pytest.mark.parametrize("precision", [{}, {"digits": 30}, {"digits": 30, "backend": "mpmath"}])
def test_every_kind_gives_newtons_voltages(kind, precision):
    found = helm_mp.solve("case9", model=4, approximant=kind, **precision)
    assert found.status == "converged"
    assert kind in found.method
    assert error_of(found, helm_mp.newton("case9")) < 1e-7


@pytest.mark.parametrize(("kind", "terms"), [("quadratic", 60), ("conformal", 45)])
def test_near_the_nose(kind, terms):
    factor = f"{0.9999 * float(helm_mp.collapse('case14').load_factor):.9f}"
    case = helm_mp.load_case("case14").scaled(factor)
    found = helm_mp.solve(case, model=4, digits=60, approximant=kind, terms=terms)
    assert error_of(found, helm_mp.solve(case, digits=40, tol=1e-30)) < 1e-10


@pytest.mark.parametrize("kind", ["quadratic", "conformal"])
def test_no_value_comes_from_beyond_the_nose(kind):
    with pytest.raises(HelmError, match="on the way"):
        helm_mp.solve(helm_mp.load_case("case14").scaled(4.2), model=4, digits=40, approximant=kind)


def test_a_series_from_sympy():
    series = helm_mp.power_series(sympy.sqrt(1 - Z / 2) * sympy.exp(Z), 24, digits=50)
    z = np.array([[0, 1.5], [-1, 1j]])
    exact = np.sqrt(1 - z / 2) * np.exp(z)
    for approximant in (series.quadratic(), series.conformal(2), helm_mp.pade(series, 11)):
        assert approximant(z).astype(complex) == pytest.approx(exact, abs=1e-6)
    assert series.quadratic().correct_digits(1) > 20
    (point,) = series.branch_points()
    assert point.digits > 20
    assert abs(point.z - 2) < 2 * 10.0**-point.digits
    with pytest.raises(HelmError, match="on the way"):
        series.conformal(2)(3)
    with pytest.raises(HelmError, match="cannot be followed"):
        series.quadratic()(3)


def test_estimates_have_the_digits_that_they_claim():
    first, second = binomial_series(Fraction(1, 3), 1, 60), binomial_series(Fraction(1, 2), 1, 60)
    mixed = [
        a + b * Fraction(-2, 3) ** n for n, (a, b) in enumerate(zip(first, second, strict=True))
    ]
    found = helm_mp.power_series(mixed, digits=80).branch_points(2)
    for point, exact in zip(found, (1, -1.5), strict=True):
        assert abs(point.z - exact) < abs(exact) * 10.0**-point.digits < 1e-3


@pytest.mark.parametrize(
    ("source", "terms", "words"),
    [
        (1 / Z, 5, "no power series"),
        (sympy.sqrt(Z), 5, "no power series"),
        (Z * sympy.Symbol("a"), 5, "2 symbols"),
        (Z, None, "how many"),
        ("1 + z", 5, "give coefficients"),
        ([1, 2], 3, "lower it"),
    ],
)
def test_bad_sources(source, terms, words):
    with pytest.raises(HelmError, match=words):
        helm_mp.power_series(source, terms)


@pytest.mark.slow
def test_a_study_compares_approximants_by_their_terms():
    ax = helm_mp.study("case9", models=[4], digits=30, approximant=["pade", "vector"]).plot()
    assert ax.get_xlabel() == "terms of the series"
    assert "vector" in [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["vector", "quadratic", "conformal"])
@pytest.mark.slow
def test_few_terms_and_few_digits(kind):
    for terms in (1, 2, 3):
        assert helm_mp.solve("case9", 4, approximant=kind, terms=terms).status == "not_converged"
    found = helm_mp.solve("case9", 1, approximant=kind, digits="auto", tol="1e-25")
    assert found.status == "converged"
    assert found.right_decimals > 20
    assert helm_mp.solve("case9", 1, approximant=kind, tol="1e-25").residual < 1e-10


@pytest.mark.parametrize(("left", "right", "side"), [(-2, 3, 2), (-3, 2, 3)])
def test_four_arcs_that_meet_have_one_junction(left, right, side):
    product = [1]
    for root, step, sign in ((left, 1, 1), (right, 1, 1), (side, 2, -1)):
        terms = enumerate(binomial_series(Fraction(1, 3), step, 61))
        factor = [c * sign ** (n // 2) / Fraction(root) ** n for n, c in terms]
        product = np.convolve(product, factor)[:61]
    cuts = helm_mp.power_series(product, digits=80).stahl_set([left, right, side * 1j, -side * 1j])
    (junction,) = cuts.junctions
    assert abs(junction.imag) < 1e-9 * abs(junction) and len(cuts.arcs) == 4


@pytest.mark.slow
def test_the_poles_of_a_small_fork_are_not_one_multiple_pole():
    factors = [([1, 0.08], (1, 2)), ([1, -1.4, 0.53], (1, 3)), ([1, -0.17], (1, 3))]
    poles = helm_mp.pade(algebraic_terms([(1, factors)], 81), 40, digits=110).poles()
    assert len({*map(complex, poles)}) == 40
