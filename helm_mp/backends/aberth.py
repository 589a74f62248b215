"""All roots of a polynomial at once, by the Aberth-Ehrlich iteration.

O. Aberth, "Iteration methods for finding all zeros of a polynomial simultaneously", Mathematics
of Computation 27 (1973).
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from helm_mp.backends.protocol import Array, Scalar
from helm_mp.core.errors import BreakdownError

#: Roots are found with this many more digits, and then rounded.
ROOT_GUARD_DIGITS = 10
# A root is final when the polynomial's value there is this many bits below the wanted rounding.
_MARGIN_BITS = 16


class Arithmetic(Protocol):
    """The part of a backend that the iteration needs. It has guard digits."""

    def array(self, values: Iterable[object]) -> Array: ...
    def approximate(self, x: Any) -> Any: ...
    def log2(self, x: Any) -> Any: ...
    def power_of_two(self, exponent: int) -> Scalar: ...
    def divide(self, x: Any, y: Any) -> Any: ...
    def midpoint(self, x: Any) -> Any: ...
    def re(self, x: Any) -> Any: ...
    def im(self, x: Any) -> Any: ...


def _starting_points(arithmetic: Arithmetic, sizes: Array) -> Array:
    """Points on circles whose radii are the slopes of the Newton polygon."""
    corners = [0]
    circles = []
    while (i := corners[-1]) < len(sizes) - 1:
        corners.append(
            i + 1 + int(np.argmax((sizes[i + 1 :] - sizes[i]) / np.arange(1, len(sizes) - i)))
        )
    for i, j in pairwise(corners):
        whole, rest = divmod((sizes[i] - sizes[j]) / (j - i), 1)
        circle = 2**rest * np.exp(2j * np.pi * np.arange(j - i) / (j - i) + (0.7 + i) * 1j)
        circles.append(arithmetic.array(circle) * arithmetic.power_of_two(int(whole)))
    return arithmetic.midpoint(np.concatenate(circles))


def aberth_roots(coefficients: Array, arithmetic: Arithmetic, bits: int) -> Array:
    """Iterate on each root until the polynomial's value there is no more than rounding."""
    sizes = arithmetic.log2(coefficients)
    powers = np.arange(len(coefficients))
    derivative = coefficients[1:] * arithmetic.array(powers[1:])
    roots = _starting_points(arithmetic, sizes)
    pending = np.arange(len(roots))
    for _ in range(2 * bits + 20 * len(roots)):
        z = roots[pending]
        values = arithmetic.midpoint(np.polyval(coefficients[::-1], z))
        noise = (sizes + powers * arithmetic.log2(z)[:, None]).max(axis=1) - bits - _MARGIN_BITS
        moving = arithmetic.log2(values) > noise
        pending = pending[moving]
        z = z[moving]
        values = values[moving]
        if not len(pending):
            return _without_noise(arithmetic, roots, bits)
        # The repulsion by the other roots only steers, so doubles are enough for it.
        with np.errstate(all="ignore"):
            pushes = 1 / arithmetic.approximate(z[:, None] - roots)
        repulsion = arithmetic.array(np.where(np.isfinite(pushes), pushes, 0).sum(axis=1))
        slopes = np.polyval(derivative[::-1], z) - values * repulsion
        roots[pending] = arithmetic.midpoint(z - arithmetic.divide(values, slopes))
    raise BreakdownError(
        f"The roots of a polynomial of degree {len(roots)} did not converge: try other digits or "
        "another order."
    )


def _without_noise(arithmetic: Arithmetic, roots: Array, bits: int) -> Array:
    """A part that lies below the rounding of its whole root is zero, so a real root is real."""
    least = arithmetic.log2(roots) - bits - _MARGIN_BITS / 4
    re, im = (
        part * arithmetic.array((arithmetic.log2(part) > least) * unit)
        for part, unit in ((arithmetic.re(roots), 1), (arithmetic.im(roots), 1j))
    )
    return re + im
