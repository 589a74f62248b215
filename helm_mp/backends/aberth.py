"""All roots of a polynomial at once, by the Aberth-Ehrlich iteration.

O. Aberth, "Iteration methods for finding all zeros of a polynomial simultaneously", Mathematics
of Computation 27 (1973).
"""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from helm_mp.backends.protocol import Array, Scalar
from helm_mp.core.errors import BreakdownError

#: Roots are found with this many more digits, and then rounded.
ROOT_GUARD_DIGITS = 10
# A root is final when the polynomial's value there is this many bits below the wanted rounding.
_MARGIN_BITS = 16
# A start that was given is dropped for circles after this many steps.
_STEPS_FROM_A_START = 25
# Roots that are nearer than this part of their size are subtracted before they are rounded.
_RESOLVED = 1e-8
# Doubles cannot hold the gap to a root of more bits than this.
_FAR_BITS = 1000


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


def aberth_roots(
    coefficients: Array,
    arithmetic: Arithmetic,
    bits: int,
    start: Array | None = None,
    enough_bits: int | None = None,
) -> Array:
    """From the start, or else from circles. See `Backend.roots`."""
    coefficients = arithmetic.array(coefficients)
    degree = len(coefficients) - 1
    iterate = partial(_iterate, coefficients, arithmetic, bits, enough_bits)
    roots = None
    if start is not None and _is_usable(arithmetic.approximate(start)):
        roots = iterate(arithmetic.array(start), _STEPS_FROM_A_START)
    if roots is None:
        circles = _starting_points(arithmetic, arithmetic.log2(coefficients))
        roots = iterate(circles, 2 * bits + 20 * degree)
    if roots is None:
        raise BreakdownError(
            f"The roots of a polynomial of degree {degree} did not converge: try other digits or "
            "another order."
        )
    return _without_noise(arithmetic, roots, bits)


def _is_usable(start: Array) -> bool:
    """Two equal points would not repel each other, and could end at one root."""
    return bool(np.isfinite(start).all() and start.all() and len(np.unique(start)) == len(start))


def _iterate(
    coefficients: Array,
    arithmetic: Arithmetic,
    bits: int,
    enough_bits: int | None,
    roots: Array,
    most_steps: int,
) -> Array | None:
    """Move each root until the polynomial's value there is no more than rounding."""
    sizes = arithmetic.log2(coefficients)
    powers = np.arange(len(coefficients))
    derivative = coefficients[1:] * arithmetic.array(powers[1:])
    pending = np.arange(len(roots))
    for _ in range(most_steps):
        z = roots[pending]
        values = arithmetic.midpoint(np.polyval(coefficients[::-1], z))
        noise = (sizes + powers * arithmetic.log2(z)[:, None]).max(axis=1) - bits - _MARGIN_BITS
        moving = ~(arithmetic.log2(values) <= noise)
        pending = pending[moving]
        if not len(pending):
            return roots
        z = z[moving]
        values = values[moving]
        pushes = _pushes(arithmetic, roots, pending)
        push = arithmetic.array(pushes.sum(axis=1))
        # Seen from a root beyond the range of doubles, all the smaller ones lie at 0.
        if len(far := np.flatnonzero(arithmetic.log2(z) > _FAR_BITS)):
            smaller = np.sum(arithmetic.log2(roots) < arithmetic.log2(z[far])[:, None], axis=1)
            push[far] = arithmetic.divide(arithmetic.array(smaller), z[far])
        slopes = np.polyval(derivative[::-1], z) - values * push
        steps = arithmetic.divide(values, slopes)
        roots[pending] = arithmetic.midpoint(z - steps)
        if enough_bits:
            # The error that a step leaves is at most about its square, over the gap to the next.
            closeness = np.log2(np.abs(pushes).sum(axis=1) + np.finfo(float).tiny)
            left = 2 * arithmetic.log2(steps) + np.maximum(closeness, -arithmetic.log2(z))
            pending = pending[~(left < arithmetic.log2(z) - enough_bits)]
            if not len(pending):
                return roots
    return None


def _pushes(arithmetic: Arithmetic, roots: Array, pending: Array) -> Array:
    """1 / (z - other), for each pending root z. They only steer, so doubles are enough."""
    near = arithmetic.approximate(roots)
    with np.errstate(all="ignore"):
        gaps = near[pending, None] - near
        is_resolved = np.abs(gaps) > _RESOLVED * np.abs(near)
        close = np.flatnonzero(is_resolved.sum(axis=1) < len(roots) - 1)
        if len(close):
            gaps[close] = arithmetic.approximate(roots[pending[close]][:, None] - roots)
        pushes = 1 / gaps
    return np.where(np.isfinite(pushes), pushes, 0)


def _without_noise(arithmetic: Arithmetic, roots: Array, bits: int) -> Array:
    """A part that lies below the rounding of its whole root is zero, so a real root is real."""
    least = arithmetic.log2(roots) - bits - _MARGIN_BITS / 4
    re, im = (
        part * arithmetic.array((arithmetic.log2(part) > least) * unit)
        for part, unit in ((arithmetic.re(roots), 1), (arithmetic.im(roots), 1j))
    )
    return re + im
