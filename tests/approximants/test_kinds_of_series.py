"""Even, sparse, Stieltjes, rational and entire series, against their closed forms."""

from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy as np
import pytest
import sympy

import helm_mp
from helm_mp.api.result import view_of
from helm_mp.workflows.portrait import values_at


def binomial(exponent, step, terms):
    """The series of (1 + z^step)^exponent."""
    series, term = [Fraction(0)] * terms, Fraction(1)
    for k, n in enumerate(range(0, terms, step)):
        series[n], term = term, term * (exponent - k) / (k + 1)
    return series


@pytest.mark.parametrize(("step", "order"), [(2, 20), (2, 21), (3, 19), (5, 22)])
@pytest.mark.parametrize("spare", [0, 2, 30])
def test_the_portrait_of_a_sparse_series_shows_its_error(step, order, spare):
    approximant = helm_mp.pade(
        binomial(Fraction(1, 2), step, 2 * order + 1 + spare), order, digits=60
    )
    z = np.array([0.9, 1.5, 1.4 * np.exp(0.98j * np.pi / step)])
    shown = values_at(view_of(approximant).subject, "error", z)
    with mpmath.workdps(60):
        true = [
            -mpmath.log10(abs(approximant(x) - mpmath.sqrt(1 + mpmath.mpc(x) ** step))) for x in z
        ]
    assert shown == pytest.approx(np.array(true, float), abs=2) and shown[-1] < 3


def test_the_portrait_of_a_rational_function_agrees_everywhere():
    approximant = helm_mp.pade([2**k + 3**k for k in range(40)], 6, digits=40)
    assert values_at(view_of(approximant).subject, "error", np.array([2j])) == 40


SOUND = {
    "euler": lambda k: (-1) ** k * factorial(k),
    "turned euler": lambda k: sympy.I**k * factorial(k),
    "gaussian": lambda k: 0 if k % 2 else factorial(k) // factorial(k // 2),
    "double factorial": lambda k: (-1) ** k * factorial(2 * k),
    "logarithm": lambda k: Fraction((-1) ** k, k + 1),
    "catalan": lambda k: comb(2 * k, k) // (k + 1),
    "faint end": lambda k: Fraction(factorial(k) * factorial(12), factorial(k + 13)),
    "exponential": lambda k: Fraction(1, factorial(k)),
    "cosine": lambda k: 0 if k % 2 else Fraction((-1) ** (k // 2), factorial(k)),
    "rational": lambda k: 2**k + (-3) ** k,
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("order", [(20, 20), (12, 13)])
def test_a_series_without_defects_has_no_spurious_pole(name, order):
    approximant = helm_mp.pade([SOUND[name](k) for k in range(41)], order, digits=80)
    assert not approximant.spurious().any()


def test_noise_gives_spurious_poles():
    noise = np.random.default_rng(0).normal(size=21) * 1e-12
    marks = helm_mp.pade(1 + noise, 10, digits=50).spurious()
    assert marks.sum() == 9
