"""Sparse Gaussian elimination on numbers of any type."""

from collections.abc import Callable
from operator import mul

import numpy as np

from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Array, Scalar
from helm_mp.core.progress import progress

# The diagonal keeps the fill low, so it is the pivot unless it is this many bits too small.
_PIVOT_THRESHOLD_BITS = 7


class SparseLU:
    """P A = L U, with the columns in the order given and threshold pivoting on the rows."""

    def __init__(
        self,
        pattern: Pattern,
        values: Array,
        midpoint: Callable[[Scalar], Scalar],
        log2: Callable[[Scalar], float],
    ) -> None:
        size = pattern.shape[0]
        rows: list[dict[int, Scalar]] = [{} for _ in range(size)]
        columns: list[set[int]] = [set() for _ in range(size)]
        for i, j, value in zip(
            pattern.rows.tolist(), pattern.columns.tolist(), values, strict=True
        ):
            # A ball that only contains zero is unequal to it, and must stay.
            if not value == 0:  # noqa: SIM201
                rows[i][j] = value
                columns[j].add(i)
        multipliers: list[dict[int, Scalar]] = [{} for _ in range(size)]
        self._midpoint = midpoint
        self._lower: list[tuple[int, list[int], list[Scalar]]] = []
        self._upper: list[tuple[Scalar, list[int], list[Scalar]]] = []

        with progress("Factorising", size) as advance:
            for k in range(size):
                column = {i: midpoint(rows[i].pop(k)) for i in sorted(columns[k])}
                p = _pivot({i: log2(value) for i, value in column.items()}, k)
                inverse = midpoint(1 / column.pop(p))
                pivot_row = {j: midpoint(value) for j, value in rows[p].items()}
                for j in pivot_row:
                    columns[j].remove(p)
                    columns[j].update(column)
                for i, value in column.items():
                    row = rows[i]
                    multipliers[i][k] = factor = midpoint(-value * inverse)
                    for j, entry in pivot_row.items():
                        row[j] = row[j] + factor * entry if j in row else factor * entry
                self._lower.append((p, [*multipliers[p]], [*multipliers[p].values()]))
                self._upper.append((inverse, [*pivot_row], [-x for x in pivot_row.values()]))
                rows[p].clear()
                advance()

    def pivots(self) -> tuple[Array, Array]:
        rows = np.array([row for row, _, _ in self._lower], int)
        return rows, np.array([inverse for inverse, _, _ in self._upper], dtype=object)

    def solve(self, rhs: Array) -> Array:
        x: list[Scalar] = []
        at = x.__getitem__
        for p, indices, entries in self._lower:
            x.append(sum(map(mul, entries, map(at, indices)), rhs[p]))
        for k in reversed(range(len(x))):
            inverse, indices, entries = self._upper[k]
            x[k] = self._midpoint(sum(map(mul, entries, map(at, indices)), x[k]) * inverse)
        return np.array(x, dtype=object)


def _pivot(sizes: dict[int, float], diagonal: int) -> int:
    largest = max(sizes.values(), default=-np.inf)
    if not np.isfinite(largest):
        raise ZeroDivisionError("no pivot")
    if sizes.get(diagonal, -np.inf) >= largest - _PIVOT_THRESHOLD_BITS:
        return diagonal
    return max(sizes, key=sizes.__getitem__)
