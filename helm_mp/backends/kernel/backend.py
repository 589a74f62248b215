"""The flint backend on packed arrays. Single numbers are still FLINT's."""

import math
import threading
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from helm_mp.backends import exported, scalars
from helm_mp.backends.aberth import ROOT_GUARD_DIGITS
from helm_mp.backends.flint import FlintBackend
from helm_mp.backends.kernel import library, packed
from helm_mp.backends.kernel.format import Format, format_of
from helm_mp.backends.kernel.library import GROUP, address, allocate
from helm_mp.backends.kernel.packed import Packed, pack
from helm_mp.backends.kernel.rows import Rows
from helm_mp.backends.kernel.sparse import PackedLU, PackedMatrix
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Array, Backend, Convolution, Factors, Matrix
from helm_mp.backends.relaxed import RelaxedConvolution
from helm_mp.core import exact
from helm_mp.core.workers import free_jobs

# As in arrays.c.
_PAGE_TERMS = 32
# Vector loads are fastest from addresses that are multiples of this.
_ALIGNMENT = 64
# Outages and checks convert the same numbers again and again. These are a grid of 1,000 buses'.
_REMEMBERED_CELLS = 2**13
# A dense product lists this many of its multiplications at a time.
_PRODUCTS_AT_ONCE = 100_000
# A root in double has this many right bits to spare, of a number within this power of two of 1.
_START_BITS, _PLAIN_BITS = 44, 900


def _aligned(words: int) -> Array:
    block = allocate(words + _ALIGNMENT // 8)
    return block[-(address(block) or 0) % _ALIGNMENT // 8 :][:words]


@lru_cache(_REMEMBERED_CELLS)
def _rounded_cell(cell: exact.Exact, bits: int) -> scalars.Dyadic | float:
    return scalars.rounded(exact.parsed(cell), bits)


class _Schoolbook:
    def __init__(self, form: Format, real_from: int | None) -> None:
        self.terms = 0
        self._format = form
        self._real_from = real_from
        self._width = 0
        self._pages: list[Array] = []
        self._addresses = np.zeros(0, np.uintp)

    def keep(self, x: Array, y: Array) -> None:
        form = self._format
        x, y = (pack(each, form, 2).copy() for each in (x, y))
        self._width = width = self._width if self.terms else x.size
        if not x.shape == y.shape == (width,):
            raise ValueError("Every term of a convolution needs the same number of series.")
        if self.terms == len(self._pages) * _PAGE_TERMS:
            self._pages.append(
                _aligned(-(-width // GROUP) * GROUP * _PAGE_TERMS * 4 * (form.limbs + 1))
            )
            self._addresses = np.array([*map(address, self._pages)], np.uintp)
        pointers = map(address, (x.data, y.data, self._addresses))
        form.library.helm_keep(form.pointer, *pointers, self.terms, width)
        library.notice_a_long_job(width, self.terms)
        self.terms += 1

    def sums(self, reach: int, series: Array | None = None) -> Array:
        form = self._format
        width = self._width
        out = Packed.empty((width,), 2, form)
        real_from = width if self._real_from is None else self._real_from
        pointers = map(address, (out.data, self._addresses))
        convolve = partial(
            form.library.helm_convolve, form.pointer, *pointers, self.terms - 1, reach, real_from
        )
        if series is None:
            work = 4 * min(self.terms, 2 * reach) * form.product_work
            library.in_threads(convolve, width, work, form.jobs)
        else:
            groups = (GROUP * np.unique(library.checked_indices(series, width) // GROUP)).tolist()
            threads = min(free_jobs(form.jobs), len(groups))
            library.share(lambda first: convolve(first, min(first + GROUP, width)), groups, threads)
        # A group of lanes may have computed some of them, which one lane alone would not.
        out.words[real_from:, 1] = form.zeros(())
        return out if series is None else out[series]

    def factors(self, first: int, end: int) -> Array:
        form = self._format
        if not 0 <= first <= end <= self.terms:
            raise IndexError(f"Only {self.terms} terms have been kept.")
        out = Packed.empty((end - first, 2 * self._width), 2, form)
        pointers = map(address, (out.data, self._addresses))
        form.library.helm_recall(form.pointer, *pointers, self._width, first, end)
        return out


class KernelBackend(FlintBackend):
    def __init__(self, digits: int, jobs: int, path: str) -> None:
        super().__init__(digits, jobs)
        self.kernel, self._format = path, format_of(self.bits, path, jobs)
        # The term itself, its part in the convolution's history, and a copy for the approximants.
        self.bytes_per_term = 70 * (self._format.limbs + 1)

    def unpacked(self) -> Backend:
        return FlintBackend(self.digits)

    def _pack(self, x: Any) -> Any:
        """An array, packed; a single number as it is."""
        return pack(x, self._format) if isinstance(x, np.ndarray) and x.ndim else x

    def real(self, column: exact.Column) -> Array:
        index = {cell: k for k, cell in enumerate(set(column.cells))}
        parts = [_rounded_cell(cell, self.bits) for cell in index]
        distinct = Packed.of_words(self._format.from_parts(parts)[:, None], self._format)
        return distinct[np.array([index[cell] for cell in column.cells], dtype=int)]

    def array(self, values: Iterable[object]) -> Array:
        if isinstance(values, Packed) or (
            isinstance(values, np.ndarray) and values.dtype != object
        ):
            return pack(values, self._format, 2).copy()
        parts = [
            scalars.rounded(part, self.bits)
            for x in values
            for part in scalars.parts(x, self.digits)
        ]
        words = self._format.from_parts(parts)
        return Packed.of_words(words.reshape(-1, 2, words.shape[1]), self._format)

    def export(self, x: Any) -> Any:
        if not isinstance(x, Packed):
            return super().export(x)
        return exported.from_parts(x.format.to_parts(x.words), x.parts, x.shape, self.bits)

    def approximate(self, x: Any) -> Any:
        if not isinstance(x, Packed):
            return super().approximate(x)
        parts = np.zeros((*x.shape, 2))
        parts[..., : x.parts] = x.format.to_doubles(x.words)
        return parts.view(complex)[..., 0]

    def log2(self, x: Any) -> Any:
        if not isinstance(x, Packed):
            return super().log2(x)
        logs = x.format.log2(x.words)
        return (
            logs[..., 0] if x.parts == 1 else np.logaddexp2(2 * logs[..., 0], 2 * logs[..., 1]) / 2
        )

    def is_finite(self, x: Array) -> bool:
        return x.format.is_finite(x.words) if isinstance(x, Packed) else super().is_finite(x)

    def zeros(self, shape: int | tuple[int, ...], real: bool = False) -> Array:
        axes = shape if isinstance(shape, tuple) else (shape,)
        return Packed.of_words(self._format.zeros((*axes, 1 if real else 2)), self._format)

    def join(self, re: Any, im: Any) -> Any:
        if not (np.ndim(re) or np.ndim(im)):
            return super().join(re, im)
        return packed.join(pack(re, self._format, 1), pack(im, self._format, 1))

    def re(self, x: Any) -> Any:
        return x.part(0).copy() if isinstance(x := self._pack(x), Packed) else super().re(x)

    def im(self, x: Any) -> Any:
        return x.part(1).copy() if isinstance(x := self._pack(x), Packed) else super().im(x)

    def conj(self, x: Any) -> Any:
        is_packed = isinstance(x := self._pack(x), Packed)
        return x.with_signs_changed(slice(1, None)) if is_packed else super().conj(x)

    def sqrt(self, x: Any) -> Any:
        """By Newton's method for its reciprocal, which needs no division, from a double."""
        if not isinstance(x, Packed) or x.parts == 1:
            return super().sqrt(x)
        with np.errstate(all="ignore"):
            rough = self.approximate(x)
            # The others, such as zero, are beyond a double.
            is_plain = np.abs(np.log2(np.abs(rough))) < _PLAIN_BITS
        inverse = self._pack(1 / np.sqrt(np.where(is_plain, rough, 1)))
        for _ in range(max(math.ceil(math.log2(self.bits / _START_BITS)) - 1, 0)):
            inverse = inverse + inverse * (1 - x * inverse * inverse) * 0.5
        root = x * inverse
        root = root + inverse * (x - root * root) * 0.5
        if not is_plain.all():
            root[~is_plain] = super().sqrt(x[~is_plain])
        return root

    def midpoint(self, x: Any) -> Any:
        return x if isinstance(x := self._pack(x), Packed) else super().midpoint(x)

    def accumulate(self, slots: Array, values: Array, size: int) -> Array:
        rows = Rows(slots, size, np.arange(len(values)), len(values))
        return packed.sum_rows(rows, pack(values, self._format))

    def matmul(self, x: Array, y: Array) -> Array:
        """A few rows at a time, which all have one list of products."""
        inner, width = y.shape
        left = self._pack(x)
        right = self._pack(y).copy().reshape(-1)
        height = min(max(_PRODUCTS_AT_ONCE // (inner * width), 1), len(x))
        plans = {}
        parts = []
        for first in range(0, len(x), height):
            part = left[first : first + height].copy()
            if len(part) not in plans:
                i, j, k = np.indices((len(part), width, inner)).reshape(3, -1)
                places = (i * inner + k, part.size, k * width + j, y.size)
                plans[len(part)] = Rows(i * width + j, len(part) * width, *places)
            parts.append(packed.sum_rows(plans[len(part)], part.reshape(-1), right))
        return np.concatenate(parts).reshape(len(x), width)

    def matrix(self, pattern: Pattern, values: Array) -> Matrix:
        return PackedMatrix(self, pattern, pack(values, self._format))

    def factorise(self, pattern: Pattern, values: Array) -> Factors:
        return PackedLU(pattern, pack(values, self._format))

    def convolution(self, real_from: int | None = None) -> Convolution:
        return RelaxedConvolution(self, _Schoolbook(self._format, real_from), real_from)

    def continued_fraction(self, coefficients: Array) -> Array:
        form = self._format
        table = pack(coefficients, self._format, 2).copy()
        (terms, width), lanes = table.shape, form.library.helm_lanes()
        steps = max(int(library.WORK_PER_CALL / (4 * terms * form.product_work)), 1)
        stopped = threading.Event()

        def task(column: int) -> None:
            scratch = _aligned(4 * terms * (form.limbs + 1) * lanes)
            arguments = (form.pointer, address(table.data), terms, width, column, address(scratch))
            try:
                for first in range(2, terms, steps):
                    if not stopped.is_set():
                        form.library.helm_viskovatov(*arguments, first, min(first + steps, terms))
            except BaseException:
                stopped.set()
                raise

        columns = [*range(0, width, lanes)]
        library.share(task, columns, min(free_jobs(form.jobs), len(columns)))
        return table

    def _for_roots(self) -> Backend:
        return self.with_guard(ROOT_GUARD_DIGITS)

    def map_columns(self, function: Callable[..., Array], table: Array, *arguments: Any) -> Array:
        """The kernel has threads of its own, so no process is started."""
        return function(self, table, *arguments)
