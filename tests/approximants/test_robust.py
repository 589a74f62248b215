"""Robust Padé approximants, against the published examples and against an SVD."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import sympy

import helm_mp
from helm_mp import HelmError

PRECISIONS = [{}, {"digits": 40}, {"digits": 30, "backend": "mpmath"}]


def noise(seed, size, count=41):
    return size * np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("tol", [1e-5, "1e-6"])
def test_noise_leaves_the_geometric_series_one_pole(precision, tol):
    coefficients = 1 + noise(0, 1e-6)
    robust = helm_mp.pade(coefficients, 20, tol=tol, **precision)
    assert robust.degrees == (0, 1) and robust.order == (20, 20)
    assert complex(robust.poles()[0]) == pytest.approx(1, abs=1e-5)
    assert "robust" in robust.summary() and robust.to_dict()["provenance"]["settings"]["tol"]


def test_without_tol_the_noise_has_its_poles():
    assert helm_mp.pade(1 + noise(0, 1e-6), 20, digits=40).degrees == (20, 20)


@pytest.mark.parametrize("radius", [1e-3, 0.75, 3])
def test_the_radius_does_not_matter(radius):
    coefficients = (1 + noise(1, 1e-9)) / radius ** np.arange(41)
    (pole,) = helm_mp.power_series(coefficients).pade(20, tol=1e-8).poles()
    assert pole == pytest.approx(radius, rel=1e-7)


def test_a_tolerance_far_below_double():
    exact = [Fraction(1, 2**n) + Fraction(-1, 3) ** n for n in range(41)]
    given = [x + Fraction(e) / 10**400 for x, e in zip(exact, noise(2, 1), strict=True)]
    robust = helm_mp.pade(given, 20, digits=450, tol="1e-395")
    assert robust.degrees == (1, 2) and abs(robust.poles()[1] + 3) * 10**390 < 1


def test_a_sparse_series_keeps_its_blocks():
    tangent = helm_mp.power_series(sympy.tan(sympy.Symbol("z") ** 4), 41)
    assert tangent.pade(20, tol=1e-14).degrees == (20, 16)


def test_the_exponential_needs_no_more_than_seven():
    terms = [1 / math.factorial(n) for n in range(41)]
    assert helm_mp.pade(terms, 20, tol=1e-14).degrees == (7, 7)


@pytest.mark.parametrize("seed", range(6))
def test_the_degree_is_the_rank_by_an_svd(seed):
    rng = np.random.default_rng(seed)
    poles = rng.uniform(1.1, 3, 8) * np.exp(2j * np.pi * rng.random(8))
    c = (poles ** -np.arange(25.0)[:, None]).sum(axis=1) + noise(seed, 1e-8, 25)
    tol, n = 10.0 ** -rng.integers(3, 8), 12
    while True:
        values = scipy.linalg.svdvals(
            scipy.linalg.toeplitz(c[n + 1 : 2 * n + 1], c[n + 1 : 0 : -1])
        )
        if n == (n := int(np.sum(values > tol * np.linalg.norm(c)))):
            break
    assert helm_mp.pade(c, 12, tol=tol).degrees[1] == n


@pytest.mark.parametrize("terms", [[0] * 5, [0, 0, 0, 1, 1]])
def test_a_series_that_starts_too_late_gives_zero(terms):
    assert helm_mp.pade(terms, 2, tol=1e-6)(0.5) == 0


@pytest.mark.parametrize("tol", [1, -1e-6, "small"])
def test_a_bad_tolerance_is_named(tol):
    with pytest.raises(HelmError, match="tol"):
        helm_mp.pade([1, 1, 1], 1, tol=tol)
