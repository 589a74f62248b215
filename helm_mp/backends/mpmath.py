"""mpmath's numbers in a private context, with the costly loops on gmpy2 directly."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from operator import mul
from typing import Any

import gmpy2
import numpy as np

from helm_mp.backends import scalars
from helm_mp.backends.aberth import ROOT_GUARD_DIGITS, aberth_roots
from helm_mp.backends.multiprecision import MultiprecisionBackend, Schoolbook
from helm_mp.backends.protocol import Array, Backend, Convolution, Scalar
from helm_mp.backends.scalars import each
from helm_mp.core import exact


def to_gmpy(x: Scalar) -> Scalar:
    """A number of any kind, in gmpy2's current context."""
    re, im = (
        gmpy2.mul_2exp(gmpy2.mpfr(p[0]), p[1]) if isinstance(p, tuple) else gmpy2.mpfr(p)
        for p in scalars.parts(x, 17)
    )
    return gmpy2.mpc(re, im)


class _Convolution(Schoolbook):
    """Without blocks, whose transforms would be in mpmath's slow numbers."""

    def __init__(self, backend: MultiprecisionBackend) -> None:
        super().__init__(_dot)
        self._backend = backend

    def push(self, x: Array, y: Array) -> Array:
        with gmpy2.context(precision=self._backend.bits):
            self.keep(each(to_gmpy, x), each(to_gmpy, y))
            return self._backend.array(self.sums(self.terms))


def _dot(left: list[Scalar], right: list[Scalar]) -> Scalar:
    return sum(map(mul, left, right))


class MpmathBackend(MultiprecisionBackend):
    name = "mpmath"

    @property
    def _context(self) -> Any:
        return scalars.context(self.bits)

    def active(self) -> AbstractContextManager[object]:
        # mpmath's functions raise the precision of the shared context for a while.
        return exact.taking_turns()

    def with_guard(self, digits: int) -> Backend:
        return MpmathBackend(self.digits + digits, self.jobs)

    for_checking = with_guard

    def _real(self, value: scalars.Part) -> Scalar:
        return scalars.to_mpf(self._context, value)

    def _complex(self, re: Scalar, im: Scalar) -> Scalar:
        return self._context.mpc(re, im)

    def angle(self, x: Any) -> Any:
        return each(self._context.arg, x)

    def phasor(self, radians: Any) -> Any:
        return each(self._context.expj, radians)

    def divide(self, x: Any, y: Any) -> Any:
        return each(lambda a, b: a / b if b else a * self._context.nan, x, y)

    def matmul(self, x: Array, y: Array) -> Array:
        with gmpy2.context(precision=self.bits):
            product = each(to_gmpy, x) @ each(to_gmpy, y)
            return self.array(product.flat).reshape(product.shape)

    def convolution(self, real_from: int | None = None) -> Convolution:
        return _Convolution(self)

    def continued_fraction(self, coefficients: Array) -> Array:
        with gmpy2.context(precision=self.bits):
            a = super().continued_fraction(each(to_gmpy, coefficients))
            return self.array(a.flat).reshape(a.shape)

    def roots(
        self, coefficients: Array, start: Array | None = None, enough_bits: int | None = None
    ) -> Array:
        with gmpy2.context(precision=scalars.bits_for(self.digits + ROOT_GUARD_DIGITS)):
            arithmetic = _GmpyArithmetic(self.digits)
            return self.array(aberth_roots(coefficients, arithmetic, self.bits, start, enough_bits))


class _GmpyArithmetic(MpmathBackend):
    """gmpy2's own numbers, which are several times as fast in the search for roots."""

    def array(self, values: Iterable[object]) -> Array:
        return np.array([to_gmpy(x) for x in values], dtype=object)

    def power_of_two(self, exponent: int) -> Scalar:
        return gmpy2.exp2(exponent)

    def divide(self, x: Any, y: Any) -> Any:
        return x / y
