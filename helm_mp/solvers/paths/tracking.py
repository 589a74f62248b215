"""Carrying a point of any curve along a straight line to another value of its parameter."""

from collections import deque
from collections.abc import Callable, Iterator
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
_ONE_STEP = 1.001


@dataclass(frozen=True)
class TrackedPoint:
    #: The last point, and whether it has the parameter that was asked for.
    point: Array
    arrived: bool
    #: The parameter at each singular Jacobian that a real curve went through.
    crossings: tuple[float, ...] = ()


@dataclass(frozen=True)
class Care:
    """How closely a curve is followed."""

    #: The error that a point on the way may keep, and the bits that each correction must gain.
    log2_error: float = tuning.LOG2_PATH_ERROR
    least_gain: float = 1
    #: Below this length of a step the way ends. Without it, that is a part of the way that is left.
    shortest: Callable[[complex], float] | None = None
    #: The longest step from a point.
    longest: Callable[[Array], float] = lambda point: np.inf
    #: Those of the walk.
    most_steps: int = tuning.MOST_STEPS
    resolution: float = tuning.CROSSING_RESOLUTION


def log2_norm(curve: Curve[Linearised], x: Array) -> float:
    return float(curve.backend.log2(x).max())


def _place(
    curve: Curve[Linearised], found: Iteration[Linearised], length: float = 0, is_last: bool = False
) -> Place[Iteration[Linearised]]:
    parameter = curve.backend.approximate(found.point[-1]).real
    return Place(found, parameter, found.by_product.watched, length, is_last)


def _advance(
    curve: Curve[Linearised], here: Iteration[Linearised], goal: Scalar, longest: float, care: Care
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
    longest = min(longest, care.longest(point))
    most = longest / distance if longest < distance else 1
    if not longest:
        return None
    least = min(tuning.STEP_STALL, most / 2)
    if care.shortest:
        shortest = care.shortest(complex(backend.approximate(point[-1])))
        # A goal that is nearer than that is reached in one step, or not at all.
        least = shortest / max(distance, _ONE_STEP * shortest)
        # A voltage that runs away is followed in steps of a part of itself.
        room += max(log2_norm(curve, point[:-1]) - 1, 0)
    part = min(float(2 ** np.nanmin([0, straightness, room])), most)
    while part > least:
        h = backend.number(part)
        guess = backend.midpoint(point + (slope + curvature * h) * h)
        found = correct(curve, guess, care.log2_error, care.least_gain)
        allowed = max(
            log2_slope + np.log2(part) + tuning.LOG2_SAFETY,
            care.log2_error + _ALLOWANCE_BITS,
        )
        if found.converged and log2_norm(curve, found.point - guess) < allowed:
            return _place(curve, found, part * distance, is_last=part == 1)
        part /= 2
    return None


def steps(
    curve: Curve[Linearised], point: Array, goal: Scalar, care: Care
) -> Iterator[TrackedPoint]:
    """Each point on the way, from the first. There is none if that is not close to the curve."""
    if curve.is_real and (complex(goal).imag or complex(point[-1]).imag):
        raise ValueError(
            "A real curve has no point at a complex parameter: use the doubled system."
        )
    start = correct(curve, point, care.log2_error)
    if not start.converged:
        return
    first = _place(curve, start)
    crossings: list[float] = []

    def step(
        here: Place[Iteration[Linearised]], longest: float
    ) -> Place[Iteration[Linearised]] | None:
        return _advance(curve, here.state, goal, longest, care)

    for place in chain([first], walk(first, step, crossings, care.most_steps, care.resolution)):
        reached = place.state.point
        reached = np.append(reached[:-1], [goal]) if place.is_last else reached
        yield TrackedPoint(reached, place.is_last, tuple(crossings))


def track(curve: Curve[Linearised], point: Array, goal: Scalar) -> TrackedPoint:
    """From a point close to the curve, as far towards this parameter as the curve leads."""
    return deque(chain([TrackedPoint(point, False)], steps(curve, point, goal, Care())), 1)[0]
