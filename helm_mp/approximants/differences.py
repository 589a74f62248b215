"""The rate at which approximants converge, as the differences between them show it.

Each difference is computed without subtracting two values, so it may be far below their rounding.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Protocol

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array

#: The orders up to this part of the highest follow no line yet, and are left out.
TRANSIENT = 0.4
_ASIDE = 1e-13j


class Differences(Protocol):
    #: The diagonal orders at which they are taken.
    orders: Array

    def logs(self, z: Array) -> Array:
        """log10 of their sizes, with a row for each order and a column for each z."""


def measured_rate(differences: Differences, z: Array) -> Array:
    """The decimals that are gained with each order at each z; NaN if that cannot be told."""
    if len(differences.orders) < 2:
        return np.full(len(z), np.nan)
    offsets = differences.orders - differences.orders.mean()
    with np.errstate(all="ignore"):
        return np.asarray(-offsets @ differences.logs(z) / (offsets @ offsets))


class FractionDifferences:
    """Between the successive convergents of continued fractions; the largest of all columns."""

    def __init__(self, partial_numerators: Array) -> None:
        self._a = partial_numerators
        self._first = max(round(TRANSIENT * len(self._a)), 2)
        self.orders = np.arange(self._first, len(self._a)) / 2

    def logs(self, z: Array) -> Array:
        return np.array([each.max(axis=1) for each in self._by_column(z)])

    def slowest_columns(self, z: Array) -> Array:
        """For each z, the column whose last differences are the largest."""
        last = islice(self._by_column(z), 2 * len(self.orders) // 3, None)
        return np.asarray(np.argmax(np.fmax(sum(last), -np.inf), axis=1))

    def leading_columns(self, z: Array, every: int) -> Array:
        """Those with the largest difference at some z, at every so many orders."""
        return np.unique(
            [each.argmax(axis=1) for each in islice(self._by_column(z), 0, None, every)]
        )

    def _by_column(self, z: Array) -> Iterator[Array]:
        """Convergents n and n - 1 differ by a[1] z ... a[n] z / (Q[n] Q[n - 1])."""
        ratio = np.ones((len(z), self._a.shape[1]), complex)
        size = 0
        # A round z may be the very pole of a convergent.
        z = z * (1 + _ASIDE)
        for n, a in enumerate(self._a[1:], 1):
            with np.errstate(all="ignore"):
                term = a * z[:, None] / ratio
                ratio = 1 + term * (n > 1)
                size = size + np.log10(np.abs(term / ratio))
            if n >= self._first:
                yield size


class RationalDifferences:
    """Between some approximants of one series, which may be degenerate."""

    def __init__(self, rationals: Sequence[Rational]) -> None:
        distinct = [*{each.degrees: each for each in rationals}.values()]
        self._backend = backend = distinct[0].backend
        self._fractions = []
        for lower, higher in pairwise(distinct):
            cross = np.polysub(
                np.convolve(higher.p, lower.q)[::-1], np.convolve(lower.p, higher.q)[::-1]
            )[::-1]
            # Both agree with the series in these terms, which are therefore only rounding.
            cross[: sum(lower.degrees) + 1] = backend.number(0)
            self._fractions.append((backend.midpoint(cross), lower.q, higher.q))
        self.orders = np.array([max(each.degrees) for each in distinct[:-1]], float)

    def logs(self, z: Array) -> Array:
        backend = self._backend
        with backend.active():
            points = backend.array(z)
            sizes = [
                [backend.log2(backend.midpoint(polynomials.evaluate(p, points))) for p in fraction]
                for fraction in self._fractions
            ]
        return np.array([top - first - second for top, first, second in sizes]) * np.log10(2)
