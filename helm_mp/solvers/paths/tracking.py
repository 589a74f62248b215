"""Carrying a solution of a doubled system to another z, which may be complex."""

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.doubled import Bordered, DoubledSystem, Parameter
from helm_mp.solvers import tuning


def log2_norm(system: DoubledSystem, x: Array) -> float:
    return float(system.backend.log2(x).max())


def has_converged(log2_step: float, log2_previous: float, bits: int) -> bool:
    """Whether a Newton step of this size, after the previous one, has left only rounding."""
    is_quadratic = log2_step < min(-bits / 2, 1.8 * log2_previous)
    has_stalled = log2_previous - 0.5 < log2_step < -bits / 4
    return log2_step < 4 - bits or is_quadratic or has_stalled


def correct(
    system: DoubledSystem, point: Array, parameter: Parameter, log2_accuracy: float = -np.inf
) -> tuple[Array, Bordered] | None:
    """Newton back onto the curve with the parameter held; None unless each step halves the last."""
    previous = np.inf
    for _ in range(tuning.NEWTON_ITERATIONS):
        try:
            factors = system.linearise(point, parameter)
        except ZeroDivisionError:
            return None
        step = factors.solve(-system.residual(point))
        point, size = system.backend.midpoint(point + step), log2_norm(system, step)
        if size < log2_accuracy or has_converged(size, min(previous, 0), system.backend.bits):
            return point, factors
        if size > min(previous - 1, 1):
            return None
        previous = size
    return None


def _advance(
    system: DoubledSystem, point: Array, parameter: Parameter, factors: Bordered, change: Scalar
) -> tuple[Array, Bordered, float] | None:
    """Change the parameter by as much of `change` as is safe, and tell what part that was."""
    backend = system.backend
    slope = factors.tangent() * change
    curvature = factors.solve(-system.second_derivative(point, slope, slope)) / 2
    first, second = log2_norm(system, slope), log2_norm(system, curvature)
    # The parabola must stay near its tangent, or it could land on another branch.
    longest = tuning.LOG2_LONGEST_STEP - log2_norm(system, slope[:-1])
    part = float(2 ** np.nanmin([0, first - second + tuning.LOG2_SAFETY, longest]))
    while part > tuning.STEP_STALL:
        h = backend.number(part)
        guess = backend.midpoint(point + (slope + curvature * h) * h)
        found = correct(system, guess, parameter, tuning.LOG2_PATH_ERROR)
        allowed = max(first + np.log2(part) + tuning.LOG2_SAFETY, tuning.LOG2_PATH_ERROR + 2)
        if found and log2_norm(system, found[0] - guess) < allowed:
            return *found, part
        part /= 2
    return None


def track(system: DoubledSystem, point: Array, z: Scalar) -> tuple[Array, bool]:
    """Follow the curve along a straight line to z: the last point, and whether it is there."""
    parameter = system.by_z()
    state = correct(system, point, parameter, tuning.LOG2_PATH_ERROR)
    for _ in range(tuning.MOST_STEPS):
        if state is None:
            break
        point, factors = state
        reached = _advance(system, point, parameter, factors, z - point[-1])
        if reached and reached[2] == 1:
            return np.append(reached[0][:-1], [z]), True
        state = reached and reached[:2]
    return point, False


def parameter_along(system: DoubledSystem, tangent: Array) -> Parameter:
    """A parameter that grows along the tangent, and is real on the real part of the curve."""
    backend = system.backend
    bus = int(np.argmax(backend.log2(tangent[:-1]))) % system.size
    places = np.array([bus, bus + system.size, 2 * system.size])
    direction = backend.divide(tangent[places], backend.largest(tangent))
    return Parameter(places, backend.conj(direction))
