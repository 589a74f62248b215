"""Vector Padé approximants: one denominator for all series, which share their singularities.

With N terms and the degree d, q has q(0) = 1 and minimises the sum of the squares of the
coefficients d + 1 to N - 1 of q f, over all series f. Each numerator is q f cut at degree d. For
d = N - 2 this is A. Sidi's SMPE, in "Rational approximations from power series of vector-valued
meromorphic functions", Journal of Approximation Theory 77 (1994).

The normal equations square the condition, so they are formed and solved at twice the digits.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from helm_mp.approximants.linear_solve import toeplitz
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.summation import Summation
from helm_mp.approximants.viskovatov import Quotient
from helm_mp.backends import Array, Backend
from helm_mp.backends.dense import extended_gram, orthogonalised
from helm_mp.core.limits import Order

# The series are taken this many at a time, so that the long numbers of only so many are held.
_BLOCK_COLUMNS = 512
# Beyond twice the digits, for the normal equations' own rounding.
_GUARD_DIGITS = 5
# With few series, the number of equations from each is one of these, so that the problems of many
# successive N differ only in their number of unknowns and share one factorisation.
_LADDER = np.unique((2 ** (np.arange(56) / 4)).astype(int))


def degree(terms: int, series: int) -> int:
    """N - 2 if there are more series than terms, and otherwise about 2 N / 3."""
    if terms <= max(series, 2):
        return max(terms - 2, 0)
    # There must also be as many equations as unknowns.
    rows = _LADDER[max((terms - 1) / 3.3, (terms - 1) / (series + 1)) <= _LADDER][0]
    return max(terms - 1 - int(rows), 0)


class _Normal:
    """The normal equations of a table, and of any number of its first rows."""

    def __init__(self, backend: Backend, table: Array, earlier: "_Normal | None" = None) -> None:
        """What an earlier one has found for the same first rows is not computed again."""
        self._backend = backend
        self._table = table
        wide = backend.for_checking(backend.digits + _GUARD_DIGITS)
        self.fine = wide.unpacked()
        self._series = max(int(np.any(~backend.is_zero(table[1:]), axis=0).sum()), 1)
        known = earlier.gram if earlier and earlier.begins(backend, table) else np.zeros((0, 0))
        with wide.active():
            blocks = (x[1:].T for x in self._blocks(wide))
            is_whole = len(known) == len(table) - 1
            self.gram: Array = known if is_whole else extended_gram(wide, known, blocks)

    def begins(self, backend: Backend, table: Array) -> bool:
        ours = self._table
        if backend != self._backend or len(table) < len(ours) or table.shape[1] != ours.shape[1]:
            return False
        return bool(backend.log2(table[: len(ours)] - ours).max() == -np.inf)

    def _blocks(self, backend: Backend) -> Iterator[Array]:
        for k in range(0, self._table.shape[1], _BLOCK_COLUMNS):
            yield _converted(backend, self._table[:, k : k + _BLOCK_COLUMNS])

    def denominators(self, counts: Sequence[int]) -> list[Array]:
        """The coefficients of q for each number of terms. Use it with `fine` active."""
        degrees = [degree(count, self._series) for count in counts]
        heights = [count - 1 - d for count, d in zip(counts, degrees, strict=True)]
        sizes = {rows: d + 1 for rows, d in sorted(zip(heights, degrees, strict=True)) if rows}
        factors = {0: self.fine.zeros((1, 1)) + 1}
        noise = self.fine.power_of_two(-2 * self._backend.bits)
        for rows, size in sizes.items():
            gram = sum(self.gram[k : k + size, k : k + size] for k in range(rows))
            factors[rows] = orthogonalised(self.fine, gram, self.fine.re(np.diag(gram)) * noise)[0]
        return [factors[rows][d::-1, d] for rows, d in zip(heights, degrees, strict=True)]

    def values(self, pairs: Sequence[tuple[Array, object]]) -> Array:
        """A row for each denominator and point. Each value is a weighted sum of the terms."""
        fine = self.fine
        weights = fine.zeros((len(pairs), max(len(q) for q, _ in pairs)))
        for row, (q, z) in zip(weights, pairs, strict=True):
            powers = np.cumprod([fine.number(1), *[fine.number(z)] * (len(q) - 1)])
            sums = np.cumsum(q * powers)
            row[: len(q)] = fine.divide(powers * sums[::-1], sums[-1])
        # Rounding a weight is like rounding its term, so the working precision is enough here.
        with (short := self._backend.for_checking(_GUARD_DIGITS)).active():
            weights = _converted(short, weights)
            blocks = [short.matmul(weights, x[: weights.shape[1]]) for x in self._blocks(short)]
        return np.hstack([_converted(self._backend, x) for x in blocks])


def _converted(backend: Backend, table: Array) -> Array:
    return backend.array(table.reshape(-1)).reshape(table.shape)


class Vector(Summation):
    name = "vector"
    is_columnwise = False
    follows_the_straight_way = False
    has_poles = True
    _last: _Normal | None = None

    @classmethod
    def rational(cls, backend: Backend, table: Array, column: int, order: Order) -> Rational:
        return VectorRational(backend, table, column, order)

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        with (normal := _Normal(backend, table)).fine.active():
            (q,) = normal.denominators([len(table)])
            return normal.values([(q, z) for z in points])

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        normal = self._last = _Normal(backend, table[: counts[-1]], self._last)
        with normal.fine.active():
            return normal.values([(q, 1) for q in normal.denominators(counts)])

    def method(self, terms: int) -> str:
        return f"a vector Padé approximant from {terms} terms"


def denominator(backend: Backend, table: Array) -> Array:
    """The coefficients of q, from all the terms."""
    with (normal := _Normal(backend, table)).fine.active():
        (q,) = normal.denominators([len(table)])
    return backend.array(q)


class VectorRational(Rational):
    """One column's part of the approximant from the L + M + 1 terms of an order."""

    def __init__(self, backend: Backend, table: Array, column: int, order: Order) -> None:
        self._table = table[: sum(order) + 1]
        self._column = column
        super().__init__(backend, table[:, column], order)

    def _fraction(self, change: Callable[[Array], Array]) -> Quotient:
        table = change(self._table)
        q = denominator(self.backend, table)
        products = toeplitz(self.backend, table[:, self._column][None], range(len(q)), len(q))[0]
        return Quotient(self.backend.midpoint((products * q).sum(axis=1)), q)

    def earlier(self, steps: int) -> Rational:
        return VectorRational(
            self.backend, self._table, self._column, (self.order[0] - steps, self.order[1])
        )

    @property
    def label(self) -> str:
        return f"vector, {len(self._table)} terms"
