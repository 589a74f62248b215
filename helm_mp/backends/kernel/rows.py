"""Which entries add up to each row of a result, checked once so that the kernel can trust it."""

import numpy as np

from helm_mp.backends.kernel.library import address, checked_indices
from helm_mp.core.exact import Array


class Rows:
    def __init__(
        self,
        rows: Array,
        height: int,
        in_x: Array,
        x_length: int,
        in_y: Array | None = None,
        y_length: int | None = None,
        order: Array | None = None,
    ) -> None:
        """Entry k belongs to rows[k], and is x[in_x[k]], times y[in_y[k]] if there is a y.

        Without an `order`, rows of like length are done together, since they share the lanes.
        """
        if len(rows) != len(in_x) or (in_y is not None and len(rows) != len(in_y)):
            raise ValueError("Each entry needs a row and its indices.")
        counts = np.bincount(checked_indices(rows, height), minlength=height)
        by_row = np.argsort(rows, kind="stable")
        self.height = height
        self.mean_length = len(rows) / max(height, 1) + 1
        self._lengths = (x_length,) if in_y is None else (x_length, y_length)
        self._arrays = (
            checked_indices(np.argsort(counts, kind="stable") if order is None else order, height),
            np.append(0, np.cumsum(counts)).astype(np.int64),
            checked_indices(in_x[by_row], x_length),
            None if in_y is None else checked_indices(in_y[by_row], y_length or 0),
        )
        self._struct = np.array([address(x) or 0 for x in self._arrays], np.uintp)
        self.pointer = address(self._struct)

    def check(self, *lengths: int) -> None:
        if lengths != self._lengths:
            raise ValueError(f"These rows need vectors of lengths {self._lengths}, not {lengths}.")
