"""The solution curve of a doubled system: following it, and finding its folds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.embeddings.doubled import Bordered, DoubledSystem, Pin

# log2 of the error that a point on the way may keep.
_ON_THE_WAY = -16.0
_STALL = 1e-5
_MAX_STEPS = 1000
_MAX_ITERATIONS = 30


@dataclass(frozen=True)
class Fold:
    """A point where dz = 0 along the curve: a square-root branch point of V(z)."""

    point: Array
    tangent: Array


def _size(system: DoubledSystem, x: Array) -> float:
    return float(system.backend.log2(x).max())


def _has_settled(size: float, previous: float, bits: int) -> bool:
    """Whether a Newton step of this log2 size, after the previous one, has left only rounding."""
    converges = size < 4 - bits or size < min(-bits / 2, 1.8 * previous)
    return converges or previous - 0.5 < size < -bits / 4


def correct(
    system: DoubledSystem, point: Array, pin: Pin, accuracy: float = -np.inf
) -> tuple[Array, Bordered] | None:
    """Newton back onto the curve with the pin held; None unless every step halves the last."""
    previous = np.inf
    for _ in range(_MAX_ITERATIONS):
        try:
            factors = system.linearise(point, pin)
        except ZeroDivisionError:
            return None
        step = factors.solve(-system.residual(point))
        point, size = system.backend.settle(point + step), _size(system, step)
        if size < accuracy or _has_settled(size, min(previous, 0), system.backend.bits):
            return point, factors
        if size > min(previous - 1, 1):
            return None
        previous = size
    return None


def _advance(
    system: DoubledSystem, point: Array, pin: Pin, factors: Bordered, change: Scalar
) -> tuple[Array, Bordered, float] | None:
    """Change the pin by as much of `change` as is safe, and tell what part that was."""
    backend = system.backend
    slope = factors.tangent() * change
    bend = factors.solve(-system.second_derivative(point, slope, slope)) / 2
    first, second = _size(system, slope), _size(system, bend)
    # The parabola must stay near its tangent, or it could land on another branch.
    part = float(2 ** np.nanmin([0, first - second - 3, -2.5 - _size(system, slope[:-1])]))
    while part > _STALL:
        h = backend.number(part)
        guess = backend.settle(point + (slope + bend * h) * h)
        found = correct(system, guess, pin, _ON_THE_WAY)
        if found and _size(system, found[0] - guess) < max(
            first + np.log2(part) - 3, _ON_THE_WAY + 2
        ):
            return *found, part
        part /= 2
    return None


def walk(system: DoubledSystem, point: Array, z: Scalar) -> tuple[Array, bool]:
    """Follow the curve along a straight line to z: the last point, and whether it is there."""
    pin = system.z_pin()
    state = correct(system, point, pin, _ON_THE_WAY)
    for _ in range(_MAX_STEPS):
        if state is None:
            break
        point, factors = state
        reached = _advance(system, point, pin, factors, z - point[-1])
        if reached and reached[2] == 1:
            return np.append(reached[0][:-1], [z]), True
        state = reached and reached[:2]
    return point, False


def pin_along(system: DoubledSystem, tangent: Array) -> Pin:
    """A pin that grows along the tangent, and is real on the real part of the curve."""
    backend = system.backend
    bus = int(np.argmax(backend.log2(tangent[:-1]))) % system.size
    places = np.array([bus, bus + system.size, 2 * system.size])
    direction = backend.divide(tangent[places], backend.largest(tangent))
    return Pin(places, backend.conj(direction))


def arc(system: DoubledSystem, point: Array, tangent: Array, stride: float) -> Iterator[Array]:
    """Points along the curve from one on it, through any folds, until it cannot be followed."""
    for _ in range(_MAX_STEPS):
        pin = pin_along(system, tangent)
        state = correct(system, point, pin, _ON_THE_WAY)
        reached = state and _advance(system, state[0], pin, state[1], system.backend.number(stride))
        if not reached:
            return
        point, tangent = reached[0], reached[1].tangent()
        yield point


def find_fold(system: DoubledSystem, point: Array, tangent: Array | None = None) -> Fold | None:
    """Newton on the fold equations F = 0, dz/ds = 0, from a point near a fold.

    The curve is taken as a function of a pin s, so that one regular matrix serves for the
    correction, the tangent and the curvature (the block form of Moore and Spence's system).
    """
    backend, previous, setbacks = system.backend, 0.0, 0
    fold = None
    try:
        if tangent is None:
            tangent = system.linearise(point, system.z_pin()).tangent()
        pin = pin_along(system, np.append(tangent[:-1], backend.zeros(1)))
        # Where equal parts of a grid fold together, each step gains only one bit.
        while setbacks < _MAX_ITERATIONS:
            factors = system.linearise(point, pin)
            onto_curve, tangent = factors.solve(-system.residual(point)), factors.tangent()
            turn, curvature = (
                factors.solve(-system.second_derivative(point, tangent, step))
                for step in (onto_curve, tangent)
            )
            along = backend.divide(-(tangent[-1] + turn[-1]), curvature[-1])
            step = onto_curve + tangent * along
            size = _size(system, step)
            if size > 1:
                break
            point = backend.settle(point + step)
            if size < -backend.bits / 4:
                fold = Fold(point, backend.settle(tangent + turn + curvature * along))
            if _has_settled(size, previous, backend.bits):
                break
            setbacks += size > previous - 0.5
            previous = min(size, 0)
    except ZeroDivisionError:
        pass
    return fold
