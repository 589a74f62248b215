"""The operations that every algorithm is written against.

Vectors are NumPy arrays, of machine numbers or of a library's objects, or packed arrays with the
same interface. So + - * / and indexing are NumPy's, and so are the functions that join arrays.
`np.array` and `np.asarray` would unpack a packed array, which is right but slow. Everything else
goes through a `Backend`, inside `with backend.active()`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar

import numpy as np

from helm_mp.backends.pattern import Pattern
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Column

#: One number, of whatever type the backend computes with.
Scalar: TypeAlias = Any
#: An array of them, with NumPy's interface. Its type depends on the backend too.
Array: TypeAlias = Any

P = ParamSpec("P")
R = TypeVar("R")
Owner = TypeVar("Owner")


class Matrix(Protocol):
    def __matmul__(self, vector: Array, /) -> Array: ...


class Factors(Protocol):
    def solve(self, rhs: Array, /) -> Array: ...

    def pivots(self) -> tuple[Array, Array]:
        """For each column of a real matrix, the row of its pivot and a number of the same sign."""


class ConjugateFactors(Protocol):
    #: While these stay as they are, the determinant keeps its sign.
    negative_pivots: Array

    def solve(self, rhs: Array, held_re: Array, /) -> Array: ...


class Convolution(Protocol):
    def push(self, x: Array, y: Array, /) -> Array:
        """Take term k of two batches of series, and return term k of their products."""


def precise(method: Callable[Concatenate[Owner, P], R]) -> Callable[Concatenate[Owner, P], R]:
    """Run a method at the precision of its object's `backend`, whatever the caller's."""

    @wraps(method)
    def at_own_precision(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with self.backend.active():
            return method(self, *args, **kwargs)

    return at_own_precision


class Backend(ABC):
    """Arithmetic at one precision. Elementwise methods take a scalar or an array."""

    name: str
    digits: int
    bits: int
    jobs: int = 1
    #: The build of the compiled kernel that it uses: "ifma", "avx2", "portable", or "off" for none.
    kernel: str = "off"
    #: Whether the precision can be chosen.
    adjustable: bool
    #: What one complex coefficient of one bus costs in memory while a series grows.
    bytes_per_term: int

    def __str__(self) -> str:
        return f"{self.digits} digits ({self.name})" if self.adjustable else "double precision"

    @property
    def chosen_digits(self) -> int | None:
        """The `digits` that select this backend: None for double."""
        return self.digits if self.adjustable else None

    @abstractmethod
    def active(self) -> AbstractContextManager[object]:
        """Set the library's global state for a computation, and restore it afterwards."""

    @abstractmethod
    def with_guard(self, digits: int) -> Backend:
        """The same backend with more digits, if it can have them."""

    @abstractmethod
    def for_checking(self, digits: int) -> Backend:
        """One with this many more digits: of the same library, or of flint for double."""

    def unpacked(self) -> Backend:
        """The same arithmetic on NumPy's own arrays, for work that goes an entry at a time."""
        return self

    @abstractmethod
    def real(self, column: Column) -> Array:
        """Exact values, rounded."""

    @abstractmethod
    def array(self, values: Iterable[object]) -> Array:
        """A complex vector from numbers of any kind, those of other backends included.

        A NumPy array of doubles is only a guess, so its last bits may differ between backends.
        """

    def finite(self, values: Iterable[object], name: str) -> Array:
        """The same for a user's numbers, which the error calls by this name if one is unusable."""
        try:
            # In a list, a float stands for the decimal that it prints as.
            result = self.array(list(values))
        except HelmError as error:
            raise HelmError(f"{name}: {error}.") from None
        faulty = np.flatnonzero(self.log2(result) == np.inf)
        if len(faulty):
            k = faulty[0]
            raise HelmError(
                f"{name}: entry {k} is not finite in {self}; correct it, or use more digits."
            )
        return result

    def number(self, value: object) -> Scalar:
        return self.array([value])[0]

    @abstractmethod
    def export(self, x: Any) -> Any:
        """Numbers for users, which keep their precision whatever the global settings."""

    def export_matrix(self, pattern: Pattern, values: Array) -> Any:
        """A sparse matrix for users. SciPy holds only doubles, so any other is a dense array."""
        limits.check_memory(8 * math.prod(pattern.shape), f"A dense matrix in {self}")
        entries = self.export(np.append(values, values[:1] * 0 if len(values) else self.zeros(1)))
        places = np.full(pattern.shape, -1, np.int32)
        places[pattern.rows, pattern.columns] = np.arange(len(values))
        return entries[places]

    @abstractmethod
    def approximate(self, x: Any) -> Any:
        """The nearest complex doubles: for plots and decisions, never for results."""

    @abstractmethod
    def log2(self, x: Any) -> Any:
        """log2 |x| as doubles, which cannot overflow: -inf for zero, and +inf for NaN."""

    @abstractmethod
    def power_of_two(self, exponent: int) -> Scalar: ...

    @abstractmethod
    def zeros(self, shape: int | tuple[int, ...], real: bool = False) -> Array: ...

    @abstractmethod
    def join(self, re: Any, im: Any) -> Any:
        """Re + j im."""

    @abstractmethod
    def re(self, x: Any) -> Any: ...

    @abstractmethod
    def im(self, x: Any) -> Any: ...

    def interleaved(self, x: Array) -> Array:
        """The real and the imaginary part of each entry in turn. It may share x's memory."""
        return np.stack([self.re(x), self.im(x)], axis=1).reshape(-1)

    def paired(self, parts: Array) -> Array:
        """The inverse of `interleaved`."""
        return self.join(parts[::2], parts[1::2])

    @abstractmethod
    def conj(self, x: Any) -> Any: ...

    def sqrt(self, x: Any) -> Any:
        """The principal square root."""
        return self.midpoint(self.midpoint(x) ** 0.5)

    @abstractmethod
    def angle(self, x: Any) -> Any:
        """The argument, in radians."""

    @abstractmethod
    def phasor(self, radians: Any) -> Any:
        """exp(j radians)."""

    @abstractmethod
    def divide(self, x: Any, y: Any) -> Any:
        """X / y, which is not finite where y is zero."""

    def midpoint(self, x: Any) -> Any:
        """Drop the error bounds that a ball library tracks, at the end of a chain of operations."""
        return x

    def is_zero(self, x: Any) -> Any:
        return self.log2(x) == -np.inf

    def is_finite(self, x: Array) -> bool:
        return bool(np.all(self.log2(x) < np.inf))

    def largest(self, x: Array) -> Scalar:
        """Max |x|, or zero if there is no entry."""
        if not x.size:
            return self.zeros(1, real=True)[0]
        return self.midpoint(abs(self.midpoint(x.flat[np.argmax(self.log2(x))])))

    def accumulate(self, slots: Array, values: Array, size: int) -> Array:
        """The sum of the values that fall in each slot."""
        total = np.full(size, values.flat[0] * 0 if values.size else 0, dtype=values.dtype)
        np.add.at(total, slots, values)
        return total

    def matmul(self, x: Array, y: Array) -> Array:
        """The product of two dense complex matrices."""
        return x @ y

    @abstractmethod
    def matrix(self, pattern: Pattern, values: Array) -> Matrix:
        """It may keep the values, which must not change afterwards."""

    @abstractmethod
    def factorise(self, pattern: Pattern, values: Array) -> Factors:
        """Sparse LU with threshold pivoting, of a pattern that is in a fill-reducing order.

        Raises ZeroDivisionError if a pivot is zero.
        """

    def factorise_conjugate(
        self, pattern: Pattern, a: Array, d: Array, held: Array, pinned: Array
    ) -> ConjugateFactors | None:
        """A short cut for A u + d conj(u) = rhs, with d diagonal; None if there is none.

        At `held`, Re u is given and only the equation's real part counts. At `pinned`, u = 0.
        """
        return None

    @abstractmethod
    def convolution(self, real_from: int | None = None) -> Convolution:
        """From the series `real_from` on, only the real parts of the products need be right."""

    def continued_fraction(self, coefficients: Array) -> Array:
        """Viskovatov's a[n] in f = a[0] + a[1] z / (1 + a[2] z / (1 + ...)), for each column f.

        Entries from a breakdown onwards are not finite.
        """
        a = coefficients.copy()
        # The remainders Q f - P of two successive convergents, less their leading zeros.
        above = coefficients[1:]
        below = coefficients[2:]
        for n in range(2, len(a)):
            a[n] = -below[0] / above[0]
            above, below = below, below[1:] + a[n] * above[1 : len(below)]
        return a

    @abstractmethod
    def roots(
        self, coefficients: Array, start: Array | None = None, enough_bits: int | None = None
    ) -> Array:
        """All roots of a polynomial, given from the constant up; neither end is zero.

        It may begin at `start`, which has a point near each, and may leave a root once that has
        `enough_bits`. Neither changes which roots are found.
        """

    def map_columns(self, function: Callable[..., Array], table: Array, *arguments: Any) -> Array:
        """function(backend, table, *arguments), where it treats each column on its own.

        The columns may be shared among processes, with the same digits for any number of them.
        """
        return function(self, table, *arguments)
