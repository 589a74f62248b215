"""Sparse matrices on the kernel: their order, their products and their LU, in any precision."""

import ctypes
from operator import methodcaller
from typing import Any

import numpy as np

from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.format import Format
from helm_mp.backends.kernel.library import address, allocate
from helm_mp.backends.kernel.packed import Packed, join, pack, sum_rows
from helm_mp.backends.kernel.rows import Rows
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Backend
from helm_mp.core.exact import Array
from helm_mp.core.progress import progress

_DONE, _NEEDS_ROOM, _SINGULAR = range(3)
# In a grid's matrix, an entry of L or U takes about this many products.
_PRODUCTS_PER_ENTRY = 30


def pointer_fields(names: str) -> list[tuple[str, Any]]:
    return [(name, ctypes.c_void_p) for name in names.split()]


class _Columns(ctypes.Structure):
    _fields_ = (*pointer_fields("starts rows values"), ("room", ctypes.c_int64))


class _Factors(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("size", "done")),
        *((name, _Columns) for name in "alu"),
        *pointer_fields("inverse work step_of_row row_of_step search_end mark stack resume reach"),
    )


class Factorisation:
    """P A = L U of a real matrix: of doubles, or with a format, of packed numbers."""

    def __init__(self, pattern: Pattern, values: Array, form: Format | None) -> None:
        size = pattern.shape[0]
        check_square(pattern, values)
        self.struct = _Factors(size)
        self.arrays = dict[str, Array]()
        self._keep(
            "a",
            starts=pattern.starts,
            rows=pattern.checked_indices[0].astype(np.int64),
            values=np.ascontiguousarray(values),
        )
        for name in "lu":
            self._keep(name, starts=np.zeros(size + 1, np.int64))
            self._grow(name, len(values) + size, values.dtype)
        self._keep("", **{name: allocate(size, values.dtype) for name in ("inverse", "work")})
        for name, _ in _Factors._fields_[-7:]:
            self._keep("", **{name: np.full(size, -1, np.int64)})
        run = library.library("portable").helm_factorise
        budget = int(
            library.WORK_PER_CALL / _PRODUCTS_PER_ENTRY / (form.product_work if form else 1)
        )
        with progress("Factorising") as advance:
            while self.struct.done < size:
                status = run(form and form.pointer, ctypes.addressof(self.struct), budget + 1)
                if status == _SINGULAR:
                    raise ZeroDivisionError("no pivot")
                for name in "lu" if status == _NEEDS_ROOM else ():
                    self._grow(name, 2 * getattr(self.struct, name).room, values.dtype)
                advance()
        # No solve reads the matrix itself.
        del self.arrays["avalues"]

    def _keep(self, owner: str, **arrays: Array) -> None:
        for name, array in arrays.items():
            self.arrays[owner + name] = array
            setattr(getattr(self.struct, owner) if owner else self.struct, name, address(array))

    def _grow(self, name: str, room: int, dtype: Any) -> None:
        rows = allocate(room)
        values = allocate(room, dtype)
        if used := self.arrays[name + "starts"][self.struct.done]:
            rows[:used], values[:used] = (self.arrays[name + x][:used] for x in ("rows", "values"))
        self._keep(name, rows=rows, values=values)
        getattr(self.struct, name).room = room

    def entries(self, name: str) -> tuple[Array, Array, Array]:
        """The rows, columns and values of "l" or "u"."""
        starts = self.arrays[name + "starts"]
        rows, values = (self.arrays[name + x][: starts[-1]] for x in ("rows", "values"))
        return rows, np.arange(len(starts) - 1).repeat(np.diff(starts)), values


def _check_entries(pattern: Pattern, values: Array | Packed) -> None:
    if values.shape != pattern.rows.shape:
        raise ValueError("A matrix needs a value for each entry.")


def check_square(pattern: Pattern, values: Array) -> None:
    _check_entries(pattern, values)
    if pattern.shape[0] != pattern.shape[1]:
        raise ValueError("Only a square matrix can be factorised.")


class KernelMatrix:
    def __init__(self, backend: Backend, pattern: Pattern, values: Any) -> None:
        _check_entries(pattern, values)
        self._backend = backend
        self._pattern = pattern
        self._values = values

    def __reduce__(self) -> tuple[Any, ...]:
        """The machine that opens it may have no kernel."""
        return methodcaller("matrix", self._pattern, self._values), (self._backend,)


class PackedMatrix(KernelMatrix):
    def __init__(self, backend: Backend, pattern: Pattern, values: Packed) -> None:
        super().__init__(backend, pattern, values)
        kept = np.flatnonzero(
            values.words[..., -1].any(axis=-1) | (values.words[..., 0] > 0).any(axis=-1)
        )
        rows = pattern.rows[kept]
        columns = pattern.columns[kept]
        self._rows = Rows(rows, pattern.shape[0], kept, len(values), columns, pattern.shape[1])

    def __matmul__(self, vector: Any) -> Packed:
        return sum_rows(self._rows, self._values, vector)


class PackedLU:
    """The LU of a packed matrix. A complex one is taken as real, with blocks of two by two."""

    def __init__(self, pattern: Pattern, values: Packed) -> None:
        _check_entries(pattern, values)
        self._format, self._parts = form, parts = values.format, values.parts
        if parts == 2:
            (pattern, sources), re, im = pattern.as_real, values.part(0), values.part(1)
            values = np.concatenate([re, im, -im, re])[sources]  # type: ignore[assignment]
        factors = Factorisation(pattern, values.data, form)
        size = pattern.shape[0]
        self._row_of_step = factors.arrays["row_of_step"]
        self._inverse = Packed(factors.arrays["inverse"], form)
        (l_rows, l_columns, lower), (u_rows, u_columns, upper) = map(factors.entries, "lu")
        l_rows = factors.arrays["step_of_row"][l_rows]
        steps = np.arange(size)
        self._lower = (
            Packed(lower.copy(), form),
            Rows(l_rows, size, np.arange(len(lower)), len(lower), l_columns, size, steps),
        )
        self._upper = (
            Packed(upper, form) * self._inverse[u_rows],
            Rows(u_rows, size, np.arange(len(upper)), len(upper), u_columns, size, steps[::-1]),
        )

    def pivots(self) -> tuple[Array, Packed]:
        return self._row_of_step, self._inverse

    def _substitute(self, x: Packed, values: Packed, rows: Rows) -> Packed:
        """A triangular solve in place. Each row needs those before it, so there are no lanes."""
        form = self._format
        run = library.library("portable").helm_sum_rows
        rows.check(len(values), len(x))
        pointers = (address(x.data), address(x.data), address(values.data), address(x.data))

        def task(first: int, end: int) -> None:
            run(form.pointer, 1, *pointers, rows.pointer, -1, first, end)

        library.in_threads(task, rows.height, rows.mean_length * form.product_work, jobs=1)
        return x

    def solve(self, rhs: Any) -> Packed:
        b = pack(rhs, self._format, self._parts)
        if self._parts == 2:
            b = np.stack([b.part(0), b.part(1)], axis=1).reshape(-1)  # type: ignore[assignment]
        if b.shape != self._row_of_step.shape:
            raise ValueError("The right side does not fit the matrix.")
        x = self._substitute(
            self._substitute(b[self._row_of_step], *self._lower) * self._inverse, *self._upper
        )
        return join(x[::2], x[1::2]) if self._parts == 2 else x
