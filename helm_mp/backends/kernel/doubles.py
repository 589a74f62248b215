"""Sparse products and the convolution of doubles, on the kernel."""

from functools import partial

import numpy as np

from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.library import address, allocate
from helm_mp.backends.kernel.sparse import KernelMatrix
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Backend
from helm_mp.core.exact import Array


class DoubleMatrix(KernelMatrix):
    def __init__(self, backend: Backend, pattern: Pattern, values: Array) -> None:
        self._kind = complex if values.dtype.kind == "c" else float
        super().__init__(backend, pattern, np.ascontiguousarray(values, self._kind))
        # Y(z) grows only at transformers and shunts, so most of its higher coefficients are zero.
        parts = 1 + (self._kind is complex)
        count = len(values)
        self._kept = allocate((count, 2), np.int32), allocate(count, self._kind)
        pointers = [*map(address, (*pattern.checked_indices, self._values, *self._kept))]
        kernel = library.library(backend.kernel)
        count = kernel.helm_drop_zeros(parts, count, *pointers)
        self._multiply = partial(
            kernel.helm_multiply_doubles, parts, pattern.shape[0], count, *pointers[-2:]
        )

    def __matmul__(self, vector: Array) -> Array:
        height, width = self._pattern.shape
        if vector.shape != (width,):
            raise ValueError(f"The vector needs {width} entries.")
        if self._kind is float and vector.dtype.kind == "c":
            return self @ vector.real + 1j * (self @ vector.imag)
        vector = np.ascontiguousarray(vector, self._kind)
        out = allocate(height, self._kind)
        self._multiply(address(vector), address(out))
        return out


class DoubleConvolution:
    def __init__(self, build: str) -> None:
        self._convolve = library.library(build).helm_convolve_doubles
        self._terms: list[Array] = []
        self._addresses: list[int | None] = []

    def push(self, x: Array, y: Array) -> Array:
        x = np.ascontiguousarray(x, complex)
        y = np.ascontiguousarray(y, complex)
        if not x.shape == y.shape == (len(self._terms[0] if self._terms else x),):
            raise ValueError("Every term of a convolution needs the same number of series.")
        self._terms += x, y
        self._addresses += address(x), address(y)
        history = np.array(self._addresses, np.uintp)
        out = allocate(len(x), complex)
        self._convolve(len(x), len(history) // 2, address(history), address(out))
        return out
