"""Quadratic Hermite-Padé approximants: C + B y + A y^2 = O(z^N), where y = f - f(0).

The polynomials of least degree come one order at a time, from the basis of B. Beckermann and
G. Labahn, "A uniform approach for the fast computation of matrix-type Padé approximants", SIAM
Journal on Matrix Analysis and Applications 15 (1994).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from helm_mp.backends import Array, Backend

# There are as many polynomials in a relation as relations in a basis.
_SIZE = 3


class Relation(NamedTuple):
    """Each has a row for each power of z, and a column for each series."""

    c: Array
    b: Array
    a: Array


class _Basis:
    """Each relation keeps its coefficients, and its remainder from the present order on.

    The coefficients go by power, and within that in the order C, B, A. The first axis is the
    relation, and the last the series.
    """

    def __init__(self, backend: Backend, y: Array, square: Array) -> None:
        terms, width = y.shape
        self._backend = backend
        self._columns = np.arange(width)
        self._degrees = np.zeros((_SIZE, width))
        self._coefficients = backend.zeros((_SIZE, _SIZE, width))
        self._coefficients[np.arange(_SIZE), np.arange(_SIZE)] = backend.number(1)
        self._remainders = backend.zeros((_SIZE, terms, width))
        self._remainders[0, 0] = backend.number(1)
        self._remainders[1] = y
        self._remainders[2] = square

    def advance(self) -> None:
        """Of the relations that fail at this order, the one of least degree corrects the others."""
        fails = ~self._backend.is_zero(self._remainders[:, 0])
        pivots = np.where(fails, self._degrees, np.inf).argmin(axis=0)
        pivots[~fails.any(axis=0)] = -1
        for pivot in np.unique(pivots[pivots >= 0]).tolist():
            # As a rule all series have the same one, and a slice copies nothing.
            is_its = pivots == pivot
            columns = slice(None) if is_its.all() else np.flatnonzero(is_its)
            self._correct_the_others(pivot, columns)
            self._multiply_by_z(pivot, columns)
        self._remainders = self._remainders[:, 1:]

    def _correct_the_others(self, pivot: int, columns: Array | slice) -> None:
        backend = self._backend
        leading = self._remainders[:, 0][:, columns]
        others = [k for k in range(_SIZE) if k != pivot]
        factors = backend.divide(leading[others], leading[pivot])
        used = _SIZE * (int(self._degrees[pivot, columns].max()) + 1)
        for part in (self._remainders[:, 1:], self._coefficients[:, :used]):
            own = part[pivot][:, columns]
            for other, factor in zip(others, factors, strict=True):
                rows = part[other]
                rows[:, columns] = backend.midpoint(rows[:, columns] - own * factor)

    def _multiply_by_z(self, pivot: int, columns: Array | slice) -> None:
        self._degrees[pivot, columns] += 1
        if _SIZE * self._degrees.max() >= self._coefficients.shape[1]:
            room = self._backend.zeros((_SIZE, _SIZE, len(self._columns)))
            self._coefficients = np.concatenate([self._coefficients, room], axis=1)
        coefficients = self._coefficients[pivot]
        remainders = self._remainders[pivot]
        coefficients[_SIZE:, columns] = coefficients[:-_SIZE, columns]
        coefficients[:_SIZE, columns] = self._backend.zeros(1)
        remainders[1:, columns] = remainders[:-1, columns]

    def least(self) -> Relation:
        """One in which y does not appear, as for a constant, is of no use."""
        sizes = [self._backend.log2(self._coefficients[:, k::_SIZE]).max(axis=1) for k in (1, 2)]
        is_of_use = np.max(sizes, axis=0) > -np.inf
        best = np.where(is_of_use, self._degrees, np.inf).argmin(axis=0)
        coefficients = self._coefficients[best, :, self._columns].T
        return Relation(*(coefficients[k::_SIZE] for k in range(_SIZE)))


def quadratic_relations(
    backend: Backend, table: Array, counts: Sequence[int]
) -> Iterator[Relation]:
    """For each of these rising numbers of terms. The table has a column for each series."""
    y = table[: counts[-1]].copy()
    y[0] = backend.zeros(table.shape[1])
    convolution = backend.convolution()
    basis = _Basis(backend, y, np.stack([convolution.push(term, term) for term in y]))
    for count in range(1, counts[-1] + 1):
        basis.advance()
        if count in counts:
            yield basis.least()
