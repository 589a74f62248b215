"""Carrying a point of any curve along a straight line to another value of its parameter."""

from collections import deque
from dataclasses import dataclass
from itertools import chain

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.curve import Curve, Linearised
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import Iteration, correct
from helm_mp.solvers.paths.walk import Place, walk

# A correction may exceed the error that a path allows by this many bits, however short its step.
_ALLOWANCE_BITS = 2


@dataclass(frozen=True)
class TrackedPoint:
    #: The last point, and whether it has the parameter that was asked for.
    point: Array
    arrived: bool
    #: The parameter at each singular Jacobian that a real curve went through.
    crossings: tuple[float, ...] = ()


def log2_norm(curve: Curve[Linearised], x: Array) -> float:
    return float(curve.backend.log2(x).max())


def _place(
    curve: Curve[Linearised], found: Iteration[Linearised], length: float = 0, is_last: bool = False
) -> Place[Iteration[Linearised]]:
    parameter = curve.backend.approximate(found.point[-1]).real
    return Place(found, parameter, found.by_product.watched, length, is_last)


def _advance(
    curve: Curve[Linearised], here: Iteration[Linearised], goal: Scalar, longest: float
) -> Place[Iteration[Linearised]] | None:
    """Go as much of the way to the goal as is safe."""
    backend = curve.backend
    point = here.point
    distance = abs(complex(backend.approximate(goal - point[-1])))
    slope = here.by_product.tangent() * (goal - point[-1])
    curvature = here.by_product.solve(-curve.second_derivative(point, slope, slope)) / 2
    log2_slope = log2_norm(curve, slope)
    # The parabola must stay near its tangent, or it could land on another branch.
    straightness = log2_slope - log2_norm(curve, curvature) + tuning.LOG2_SAFETY
    room = tuning.LOG2_LONGEST_STEP - log2_norm(curve, slope[:-1])
    most = longest / distance if longest < distance else 1
    least = min(tuning.STEP_STALL, most / 2)
    part = min(float(2 ** np.nanmin([0, straightness, room])), most)
    while part > least:
        h = backend.number(part)
        guess = backend.midpoint(point + (slope + curvature * h) * h)
        found = correct(curve, guess, log2_accuracy=tuning.LOG2_PATH_ERROR)
        allowed = max(
            log2_slope + np.log2(part) + tuning.LOG2_SAFETY,
            tuning.LOG2_PATH_ERROR + _ALLOWANCE_BITS,
        )
        if found.converged and log2_norm(curve, found.point - guess) < allowed:
            return _place(curve, found, part * distance, is_last=part == 1)
        part /= 2
    return None


def track(curve: Curve[Linearised], point: Array, goal: Scalar) -> TrackedPoint:
    """From a point close to the curve, as far towards this parameter as the curve leads."""
    if curve.is_real and (complex(goal).imag or complex(point[-1]).imag):
        raise ValueError(
            "A real curve has no point at a complex parameter: use the doubled system."
        )
    start = correct(curve, point, log2_accuracy=tuning.LOG2_PATH_ERROR)
    if not start.converged:
        return TrackedPoint(point, False)
    first = _place(curve, start)
    crossings: list[float] = []
    places = walk(first, lambda here, most: _advance(curve, here.state, goal, most), crossings)
    last = deque(chain([first], places), maxlen=1)[0]
    point = np.append(last.state.point[:-1], [goal]) if last.is_last else last.state.point
    return TrackedPoint(point, last.is_last, tuple(crossings))
