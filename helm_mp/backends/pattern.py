"""Where the entries of a sparse matrix lie, whatever their precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from helm_mp.core.caching import cached_property
from helm_mp.core.exact import Array


@dataclass(frozen=True, eq=False)
class Pattern:
    """Entries without repeats, sorted by column and then by row."""

    rows: Array
    columns: Array
    shape: tuple[int, int]

    @staticmethod
    def of(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[Pattern, Array]:
        """The pattern of a list of entries that may repeat, and the slot of each in it."""
        keys, slots = np.unique(columns.astype(np.int64) * shape[0] + rows, return_inverse=True)
        unique_columns, unique_rows = np.divmod(keys, max(shape[0], 1))
        return Pattern(unique_rows, unique_columns, shape), slots

    @staticmethod
    def select(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[Pattern, Array]:
        """The pattern of distinct entries, less those with a negative index, and their sources."""
        from scipy.sparse import csc_array

        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        matrix = csc_array((kept, (rows[kept], columns[kept])), shape=shape)
        sorted_columns = np.repeat(np.arange(shape[1]), np.diff(matrix.indptr))
        return Pattern(matrix.indices, sorted_columns, shape), matrix.data

    @cached_property
    def compressed(self) -> tuple[Array, Array]:
        """Row indices and column pointers, as SuperLU takes them."""
        counts = np.bincount(self.columns, minlength=self.shape[1])
        return self.rows.astype(np.int32), np.append(0, np.cumsum(counts)).astype(np.int32)

    @cached_property
    def diagonal(self) -> Array:
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def elimination_order(self) -> Array:
        """A minimum-degree order of a symmetric pattern that has a full diagonal."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import spilu

        # SciPy offers its orderings only through a factorisation; this is the cheapest one.
        values = np.where(self.rows == self.columns, 1.0, 1e-9)
        factors = spilu(
            csc_array((values, *self.compressed), shape=self.shape),
            drop_tol=0.5,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=1,
            relax=1,
            options={"SymmetricMode": True},
        )
        return np.argsort(factors.perm_c)
