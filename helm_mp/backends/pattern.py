"""Where the entries of a sparse matrix lie, whatever their precision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from helm_mp.backends.kernel import library
from helm_mp.core.caching import cached_property
from helm_mp.core.exact import Array


@dataclass(frozen=True, eq=False)
class Pattern:
    """Entries without repeats, sorted by column."""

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
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        # NumPy sorts 16 bits at a time in linear time.
        for shift in range(0, shape[1].bit_length(), 16):
            kept = kept[np.argsort((columns[kept] >> shift).astype(np.uint16), kind="stable")]
        return Pattern(rows[kept], columns[kept], shape), kept

    @cached_property
    def checked_indices(self) -> tuple[Array, Array]:
        """The rows and the columns, checked so that compiled code can trust them."""
        rows, columns = map(library.checked_indices, (self.rows, self.columns), self.shape)
        if len(rows) != len(columns):
            raise ValueError("Each entry of a pattern needs a row and a column.")
        return rows.astype(np.int32), columns.astype(np.int32)

    @cached_property
    def starts(self) -> Array:
        """Where the entries of each column start, and where the last ones end."""
        return np.append(0, np.cumsum(np.bincount(self.columns, minlength=self.shape[1])))

    @cached_property
    def as_real(self) -> tuple[Pattern, Array]:
        """With a block of two by two for each complex entry, and its sources: Re, Im, -Im, Re."""
        i, j, (height, width) = 2 * self.rows, 2 * self.columns, self.shape
        rows = np.concatenate([i, i + 1, i, i + 1])
        columns = np.concatenate([j, j, j + 1, j + 1])
        return Pattern.select(rows, columns, (2 * height, 2 * width))

    def to_scipy(self, values: Array) -> Any:
        from scipy.sparse import csc_array

        compressed = (x.astype(np.int32) for x in (self.rows, self.starts))
        # SciPy sorts a matrix's entries in place, so it gets a copy.
        return csc_array((np.array(values), *compressed), shape=self.shape)

    @cached_property
    def diagonal(self) -> Array:
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def elimination_order(self) -> Array:
        """A minimum-degree order of a symmetric pattern that has a full diagonal."""
        if library.chosen_path() != "off":
            order = library.allocate(self.shape[0])
            pointers = map(library.address, (self.starts, self.checked_indices[0], order))
            if library.library("portable").helm_order(len(order), *pointers):
                raise library.out_of_memory()
            return order
        from scipy.sparse.linalg import spilu

        # SciPy offers its orderings only through a factorisation; this is the cheapest one.
        values = np.where(self.rows == self.columns, 1.0, 1e-9)
        factors = spilu(
            self.to_scipy(values),
            drop_tol=0.5,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=1,
            relax=1,
            options={"SymmetricMode": True},
        )
        return np.argsort(factors.perm_c)
