"""A square sparse matrix with its LU, and the test of whether a singular one lies between two."""

from __future__ import annotations

import numpy as np

from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Array, Backend
from helm_mp.core.caching import cached_property

# Arnoldi's method finds the eigenvalues that stand out from a cluster in about this many steps.
_ARNOLDI_STEPS = 8
# An eigenvalue is real if its imaginary part is below this part of it.
_REAL = 1e-3
# A new direction that is this much shorter than it was is only rounding.
_EXHAUSTED = 1e-9


class Factorised:
    def __init__(self, backend: Backend, pattern: Pattern, entries: Array) -> None:
        """Raises ZeroDivisionError if the matrix is singular."""
        self._backend = backend
        self._pattern = pattern
        self._entries = entries
        self._factors = backend.factorise(pattern, entries)
        self.solve = self._factors.solve

    def transposed(self) -> Factorised:
        pattern, sources = Pattern.select(
            self._pattern.columns, self._pattern.rows, self._pattern.shape
        )
        return Factorised(self._backend, pattern, self._entries[sources])

    @cached_property
    def _pivots(self) -> tuple[Array, Array]:
        """For each column, the row of its pivot and whether that is negative."""
        rows, values = self._factors.pivots()
        return rows, np.signbit(self._backend.approximate(values).real)

    @cached_property
    def sign(self) -> int:
        """That of the determinant of a real matrix."""
        rows, is_negative = self._pivots
        moved = np.flatnonzero(rows != np.arange(len(rows)))
        following = dict(zip(moved.tolist(), rows[moved].tolist(), strict=True))
        swaps = 0
        while following:
            first, row = following.popitem()
            while row != first:
                row = following.pop(row)
                swaps = swaps + 1
        return -1 if (swaps + np.count_nonzero(is_negative)) % 2 else 1

    def is_across_a_singularity_from(self, other: Factorised) -> bool:
        """Whether a singular matrix lies between two real ones that are close together.

        An even number of them leaves the determinant's sign as it was, but changes the signs of
        pivots. It then shows as negative eigenvalues of the one matrix divided by the other.
        """
        if self.sign != other.sign:
            return True
        if np.array_equal(self._pivots[1], other._pivots[1]):
            return False
        values = other.eigenvalues_of_quotient(self)
        return bool(np.any((values.real < 0) & (np.abs(values.imag) < _REAL * np.abs(values))))

    def eigenvalues_of_quotient(
        self, other: Factorised, is_real: bool = True, borders: int = 0
    ) -> Array:
        """The outermost ones of this matrix's inverse times the other, by Arnoldi's method.

        The last rows may be borders that hold their unknowns, whose columns then do not count.
        """
        backend = self._backend
        size = self._pattern.shape[0]
        matrix = backend.matrix(other._pattern, other._entries)
        start = np.random.default_rng(0).normal(size=size)
        start[size - borders :] = 0
        basis = [start / np.linalg.norm(start)]
        images = []
        kind = np.real if is_real else np.asarray
        for _ in range(min(_ARNOLDI_STEPS, size - borders)):
            vector = backend.array(basis[-1])
            image = self.solve(matrix @ (backend.re(vector) if is_real else vector))
            images.append(rest := kind(backend.approximate(image)))
            # Twice, since once leaves much of the rounding along the basis.
            for vectors in [np.array(basis)] * 2:
                rest = rest - (vectors.conj() @ rest) @ vectors
            if not np.linalg.norm(rest) > _EXHAUSTED * np.linalg.norm(images[-1]):
                break
            basis.append(rest / np.linalg.norm(rest))
        projected = np.conj(basis[: len(images)]) @ np.transpose(images)
        return np.linalg.eigvals(np.nan_to_num(projected))
