"""FLINT's balls, used as floating-point numbers by keeping only their midpoints."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly, arb

from helm_mp.backends import scalars
from helm_mp.backends.aberth import ROOT_GUARD_DIGITS, aberth_roots
from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.format import HANDOVER_LIMBS, limbs_for
from helm_mp.backends.multiprecision import MultiprecisionBackend, Schoolbook
from helm_mp.backends.protocol import Array, Backend, Convolution, Scalar
from helm_mp.backends.relaxed import RelaxedConvolution
from helm_mp.backends.scalars import each
from helm_mp.core import exact


def flint_backend(digits: int, jobs: int) -> Backend:
    """With the compiled kernel where that is there, is wanted, and takes numbers this long."""
    from helm_mp.backends.kernel.backend import KernelBackend

    path = library.chosen_path()
    if limbs_for(scalars.bits_for(digits)) > HANDOVER_LIMBS[path]:
        return FlintBackend(digits, jobs)
    return KernelBackend(digits, jobs, path)


class _Schoolbook(Schoolbook):
    def keep(self, x: Array, y: Array) -> None:
        library.notice_a_long_job(len(x), self.terms)
        super().keep(x, y)


def _dot(left: list[Scalar], right: list[Scalar]) -> Scalar:
    """FLINT's own dot product, which rounds only once."""
    return (acb_mat(1, len(left), left) * acb_mat(len(right), 1, right))[0, 0].mid()


class FlintBackend(MultiprecisionBackend):
    """Radii grow without bound in a recurrence, and a wide ball cannot divide, so they go."""

    name = "flint"

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine may have another kernel, or none."""
        return flint_backend if self.kernel != "off" else type(self), (self.digits, self.jobs)

    def with_guard(self, digits: int) -> Backend:
        return flint_backend(self.digits + digits, self.jobs)

    for_checking = with_guard

    def active(self) -> AbstractContextManager[object]:
        return exact.flint_precision(self.bits)

    def _midpoint(self, x: Scalar) -> Scalar:
        return x.mid()

    def _enclosure(self, value: scalars.Part) -> Scalar:
        return arb(value) if isinstance(value, tuple | int) else exact.ball(value, self.bits)

    def _real(self, value: scalars.Part) -> Scalar:
        middle = self._enclosure(value).mid()
        if not middle.is_finite() or (excess := middle.bits() - self.bits) <= 0:
            return middle
        # FLINT rounds towards zero, which would not read a printed number back to the same bits.
        mantissa, exponent = middle.man_exp()
        return arb((((mantissa >> (excess - 1)) + 1) >> 1, exponent + excess))

    def _complex(self, re: Scalar, im: Scalar) -> Scalar:
        return acb(re, im)

    def midpoint(self, x: Any) -> Any:
        return each(self._midpoint, x)

    def is_finite(self, x: Array) -> bool:
        return all(value.is_finite() for value in np.asarray(x).flat)

    def angle(self, x: Any) -> Any:
        return self.midpoint(each(acb.arg, self.midpoint(x)))

    def phasor(self, radians: Any) -> Any:
        return self.midpoint(each(lambda angle: acb(0, angle).exp(), self.midpoint(radians)))

    def divide(self, x: Any, y: Any) -> Any:
        return self.midpoint(x / self.midpoint(y))

    def matmul(self, x: Array, y: Array) -> Array:
        left, right = (acb_mat(*m.shape, m.reshape(-1).tolist()) for m in (x, y))
        entries = np.array((left * right).entries(), dtype=object)
        return self.midpoint(entries).reshape(len(x), y.shape[1])

    def convolution(self, real_from: int | None = None) -> Convolution:
        return RelaxedConvolution(self, _Schoolbook(_dot), real_from)

    def continued_fraction(self, coefficients: Array) -> Array:
        a = coefficients.copy()
        for column in range(a.shape[1]):
            above = acb_poly(coefficients[1:, column].tolist())
            below = above.right_shift(1)
            for n in range(2, len(a)):
                a[n, column] = factor = (-below[0].mid() / above[0].mid()).mid()
                remainder = below + above.truncate(len(a) - n) * factor
                above = below
                below = remainder.right_shift(1)
        return a

    def roots(
        self, coefficients: Array, start: Array | None = None, enough_bits: int | None = None
    ) -> Array:
        with (fine := self._for_roots()).active():
            found = aberth_roots(coefficients, fine, self.bits, start, enough_bits)
        return self.array(found)

    def _for_roots(self) -> Backend:
        return FlintBackend(self.digits + ROOT_GUARD_DIGITS)


class BallBackend(FlintBackend):
    """The same arithmetic with its radii kept: every result encloses the true value."""

    name = "ball"

    def _midpoint(self, x: Scalar) -> Scalar:
        return x

    def _real(self, value: scalars.Part) -> Scalar:
        return self._enclosure(value)

    def convolution(self, real_from: int | None = None) -> Convolution:
        """Blocks would drop the radii."""
        return RelaxedConvolution(self, _Schoolbook(_dot), real_from, most_bits=0)

    def log2(self, x: Any) -> Any:
        """Of the upper bound, so that only an exact zero counts as zero."""
        return super().log2(each(lambda ball: ball.abs_upper(), x))
