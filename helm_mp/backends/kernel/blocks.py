"""The LU of doubles on the kernel, which analyses a pattern once and then only does arithmetic."""

import ctypes
from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import numpy as np

from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.library import address, allocate
from helm_mp.backends.kernel.sparse import Factorisation, check_square, pointer_fields
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import ConjugateFactors, Factors
from helm_mp.core.exact import Array

# The kernel's 32-bit indices reach this many blocks.
_MOST_BLOCKS = 2**27


class _Analysis(ctypes.Structure):
    """Where the blocks of L and U lie, for any matrix of one pattern."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("size", "entries", "blocks", "fill")),
        *pointer_fields("entry_starts entry_rows half places"),
        *pointer_fields("starts rows columns row_starts by_row"),
    )

    def __init__(self, pattern: Pattern, is_complex: bool) -> None:
        """Each complex entry is a block, and is taken in the pattern's order of elimination."""
        size = pattern.shape[0]
        entries = len(pattern.rows)
        self.arrays = {"entry_starts": pattern.starts, "entry_rows": pattern.checked_indices[0]}
        super().__init__(size, entries, size * is_complex, 0, *map(address, self.arrays.values()))
        self._make_room(half=size, places=entries, starts=size, row_starts=size)
        if is_complex:
            self.arrays["half"][pattern.elimination_order] = np.arange(0, 2 * size, 2)
        analyse = library.library("portable").helm_analyse_blocks
        scratch = allocate(4 * size + 2 * entries, np.int32)
        analyse(ctypes.addressof(self), address(scratch))
        if self.fill < _MOST_BLOCKS:
            self._make_room(rows=self.fill, columns=self.fill, by_row=self.fill)
            analyse(ctypes.addressof(self), address(scratch))

    def _make_room(self, **lengths: int) -> None:
        for name, length in lengths.items():
            self.arrays[name] = allocate(length + 1, np.int32)
            setattr(self, name, address(self.arrays[name]))


_analyses: dict[bool, WeakKeyDictionary[Pattern, _Analysis]] = {
    is_complex: WeakKeyDictionary() for is_complex in (False, True)
}


class _Blocks:
    """A factorised matrix. It is unsafe if it would need other pivots than its diagonal blocks."""

    def __init__(self, build: str, pattern: Pattern, values: Array, *more: Array) -> None:
        check_square(pattern, values)
        self.kernel = kernel = library.library(build)
        known = _analyses[is_complex := values.dtype == complex]
        if (analysis := known.get(pattern)) is None:
            analysis = known[pattern] = _Analysis(pattern, is_complex)
        self.analysis = analysis
        self.is_safe = analysis.fill < _MOST_BLOCKS
        if self.is_safe:
            blocks = analysis.blocks
            run = kernel.helm_factorise_conjugate if is_complex else kernel.helm_factorise_real
            self._factors = allocate((blocks + 2 * analysis.fill, 4), float)
            self.pivots = allocate(2 * blocks, float)
            scratch = allocate(blocks, np.int32)
            self.pointers = ctypes.addressof(analysis), address(self._factors)
            self.is_safe = run(*self.pointers, *map(address, (self.pivots, scratch, values, *more)))


def factorise(build: str, pattern: Pattern, values: Array) -> Factors:
    if values.dtype == complex:
        return _ComplexLU(build, pattern, values)
    blocks = _Blocks(build, pattern, values := np.ascontiguousarray(values, float))
    return _BlockLU(blocks) if blocks.is_safe else _PivotedLU(pattern, values)


class _ComplexLU:
    def __init__(self, build: str, pattern: Pattern, values: Array) -> None:
        check_square(pattern, values)
        (real, sources), re, im = pattern.as_real, values.real, values.imag
        self._factors = factorise(build, real, np.concatenate([re, im, -im, re])[sources])
        self.pivots = self._factors.pivots

    def solve(self, rhs: Array) -> Array:
        parts = np.ascontiguousarray(rhs.T, complex).view(float)
        return np.asarray(self._factors.solve(parts.T).T).view(complex).T


class _RealLU(ABC):
    _size: int

    @abstractmethod
    def _solve_one(self, rhs: Array, out: Array) -> None: ...

    def solve(self, rhs: Array) -> Array:
        """For one right side, or for each column of a matrix."""
        if len(rhs) != self._size:
            raise ValueError(f"The right side needs {self._size} entries.")
        sides = np.ascontiguousarray(rhs.T, float)
        result = allocate(sides.shape, float)
        for side, out in zip(sides, result, strict=True) if rhs.ndim > 1 else [(sides, result)]:
            self._solve_one(side, out)
        return result.T


class _BlockLU(_RealLU):
    def __init__(self, blocks: _Blocks) -> None:
        self._size = blocks.analysis.size
        self._blocks = blocks

    def pivots(self) -> tuple[Array, Array]:
        return np.arange(self._size), self._blocks.pivots[self._blocks.analysis.arrays["half"][:-1]]

    def _solve_one(self, rhs: Array, out: Array) -> None:
        work = allocate(self._blocks.analysis.blocks, complex)
        self._blocks.kernel.helm_solve_real(
            *self._blocks.pointers, address(work), address(rhs), address(out)
        )


class _PivotedLU(_RealLU):
    def __init__(self, pattern: Pattern, values: Array) -> None:
        self._size = pattern.shape[0]
        self._factors = Factorisation(pattern, values, None)

    def pivots(self) -> tuple[Array, Array]:
        return self._factors.arrays["row_of_step"], self._factors.arrays["inverse"]

    def _solve_one(self, rhs: Array, out: Array) -> None:
        work = rhs.copy()
        library.library("portable").helm_solve_doubles(
            ctypes.addressof(self._factors.struct), address(work), address(out)
        )


def factorise_conjugate(
    build: str, pattern: Pattern, a: Array, d: Array, held: Array, pinned: Array
) -> ConjugateFactors | None:
    a = np.ascontiguousarray(a, complex)
    d = np.ascontiguousarray(d, complex)
    if d.shape != pattern.shape[:1]:
        raise ValueError("The conjugate part needs an entry for each row.")
    given = library.checked_indices(np.append(held, pinned), len(d))
    kinds = np.zeros(len(d), "i1")
    kinds[held], kinds[pinned] = 1, 2
    blocks = _Blocks(build, pattern, a, d, kinds)
    return _ConjugateLU(blocks, given, len(held)) if blocks.is_safe else None


class _ConjugateLU:
    def __init__(self, blocks: _Blocks, given: Array, held: int) -> None:
        self._blocks = blocks
        self._given = given
        self._shapes = ((blocks.analysis.size,), (held,))
        self._arguments = (*blocks.pointers, held, len(given), address(given))
        self.negative_pivots = np.signbit(blocks.pivots)

    def solve(self, rhs: Array, held_re: Array) -> Array:
        rhs = np.ascontiguousarray(rhs, complex)
        held_re = np.ascontiguousarray(held_re, float)
        if (rhs.shape, held_re.shape) != self._shapes:
            raise ValueError("The right side does not fit the matrix.")
        work = np.empty_like(rhs)
        u = np.empty_like(rhs)
        self._blocks.kernel.helm_solve_conjugate(
            *self._arguments, address(work), address(rhs), address(held_re), address(u)
        )
        return u
