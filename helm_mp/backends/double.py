"""Machine precision, on NumPy. Sparse matrices go to the kernel where it is there, or to SciPy."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from helm_mp.backends import scalars
from helm_mp.backends.kernel import blocks, doubles, library
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import (
    Array,
    Backend,
    ConjugateFactors,
    Convolution,
    Factors,
    Matrix,
    Scalar,
)
from helm_mp.core.exact import Column


class _Convolution:
    def __init__(self) -> None:
        self._x: list[Array] = []
        self._y: list[Array] = []

    def push(self, x: Array, y: Array) -> Array:
        self._x.append(x)
        self._y.append(y)
        total = np.zeros(len(x), complex)
        product = np.empty_like(total)
        for left, right in zip(self._x, reversed(self._y), strict=True):
            total += np.multiply(left, right, out=product)
        return total


class _ScipyLU:
    def __init__(self, pattern: Pattern, values: Array) -> None:
        from scipy.sparse.linalg import splu

        try:
            # Grids are too sparse for supernodes to pay, hence the smallest panels.
            self._factors = splu(
                pattern.to_scipy(values),
                permc_spec="NATURAL",
                diag_pivot_thresh=0.01,
                panel_size=1,
                relax=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise ZeroDivisionError(str(error)) from None

    def solve(self, rhs: Array) -> Array:
        return self._factors.solve(rhs)

    def pivots(self) -> tuple[Array, Array]:
        steps = self._factors.perm_c
        return np.argsort(self._factors.perm_r)[steps], self._factors.U.diagonal()[steps]


class DoubleBackend(Backend):
    name = "double"
    digits = 16
    bits = 53
    adjustable = False
    bytes_per_term = 100

    def __init__(self) -> None:
        self.kernel = library.chosen_path()

    def __reduce__(self) -> tuple[Any, ...]:
        return DoubleBackend, ()

    def for_checking(self, digits: int) -> Backend:
        from helm_mp.backends.flint import flint_backend

        return flint_backend(self.digits + digits, self.jobs)

    def active(self) -> AbstractContextManager[object]:
        # Callers test for overflow themselves, and report it.
        return np.errstate(all="ignore")

    def with_guard(self, digits: int) -> Backend:
        return self

    def real(self, column: Column) -> Array:
        return column.floats

    def array(self, values: Iterable[object]) -> Array:
        if isinstance(values, np.ndarray) and values.dtype != object:
            return values.astype(complex)
        return np.array([scalars.to_complex(value) for value in values], dtype=complex)

    def export(self, x: Any) -> Any:
        return x.copy() if isinstance(x, np.ndarray) else np.asarray(x).item()

    def export_matrix(self, pattern: Pattern, values: Array) -> Any:
        return pattern.to_scipy(values).tocsr()

    def approximate(self, x: Any) -> Any:
        return np.asarray(x, dtype=complex)[()]

    def log2(self, x: Any) -> Any:
        if isinstance(x, float) and 0 < x < math.inf:
            return np.log2(x)
        with np.errstate(all="ignore"):
            return np.fmin(np.log2(np.abs(x)), np.inf)

    def power_of_two(self, exponent: int) -> Scalar:
        return np.ldexp(1.0, exponent)

    def zeros(self, shape: int | tuple[int, ...], real: bool = False) -> Array:
        return np.zeros(shape, float if real else complex)

    def join(self, re: Any, im: Any) -> Any:
        result = np.empty(np.broadcast(re, im).shape, complex)
        result.real = re
        result.imag = im
        return result[()]

    def re(self, x: Any) -> Any:
        return x.real

    def im(self, x: Any) -> Any:
        return x.imag

    def interleaved(self, x: Array) -> Array:
        return np.ascontiguousarray(x, complex).view(float)

    def paired(self, parts: Array) -> Array:
        return np.ascontiguousarray(parts).view(complex)

    def conj(self, x: Any) -> Any:
        return np.conj(x)

    def angle(self, x: Any) -> Any:
        return np.angle(x)

    def phasor(self, radians: Any) -> Any:
        return np.exp(1j * radians)

    def divide(self, x: Any, y: Any) -> Any:
        return np.divide(x, y)

    def is_zero(self, x: Any) -> Any:
        return np.logical_not(x)

    def is_finite(self, x: Array) -> bool:
        return bool(np.isfinite(x).all())

    def largest(self, x: Array) -> Scalar:
        return np.abs(x).max(initial=0.0)

    def matrix(self, pattern: Pattern, values: Array) -> Matrix:
        return (
            pattern.to_scipy(values)
            if self.kernel == "off"
            else doubles.DoubleMatrix(self, pattern, values)
        )

    def factorise(self, pattern: Pattern, values: Array) -> Factors:
        if self.kernel == "off":
            return _ScipyLU(pattern, values)
        return blocks.factorise(self.kernel, pattern, values)

    def factorise_conjugate(
        self, pattern: Pattern, a: Array, d: Array, held: Array, pinned: Array
    ) -> ConjugateFactors | None:
        if self.kernel == "off":
            return None
        return blocks.factorise_conjugate(self.kernel, pattern, a, d, held, pinned)

    def convolution(self, real_from: int | None = None) -> Convolution:
        return _Convolution() if self.kernel == "off" else doubles.DoubleConvolution(self.kernel)

    def roots(
        self, coefficients: Array, start: Array | None = None, enough_bits: int | None = None
    ) -> Array:
        return np.roots(coefficients[::-1]).astype(complex)
