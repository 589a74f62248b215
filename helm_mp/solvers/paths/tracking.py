"""Carrying a solution along a straight line to another z, which is complex in a doubled system."""

from collections import deque
from dataclasses import dataclass
from itertools import chain

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.rectangular import Bordered, DoubledSystem, RectangularSystem
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import Iteration, correct
from helm_mp.solvers.paths.walk import Place, walk


@dataclass(frozen=True)
class Tracked:
    #: The last point, and whether it has the z that was asked for.
    point: Array
    arrived: bool
    #: The z of each singular Jacobian that a real curve went through.
    crossings: tuple[float, ...] = ()


def log2_norm(system: RectangularSystem, x: Array) -> float:
    return float(system.backend.log2(x).max())


def _place(
    system: RectangularSystem, found: Iteration[Bordered], length: float = 0, is_last: bool = False
) -> Place[Iteration[Bordered]]:
    # A complex line almost surely misses every singular point, and has no sign to watch.
    matrix = None if isinstance(system, DoubledSystem) else found.by_product.matrix
    return Place(found, system.backend.approximate(found.point[-1]).real, matrix, length, is_last)


def _advance(
    system: RectangularSystem, here: Iteration[Bordered], z: Scalar, longest: float
) -> Place[Iteration[Bordered]] | None:
    """Go as much of the way to z as is safe."""
    backend, point, factors = system.backend, here.point, here.by_product
    distance = abs(complex(backend.approximate(z - point[-1])))
    slope = factors.tangent() * (z - point[-1])
    curvature = factors.solve(-system.second_derivative(point, slope, slope)) / 2
    first, second = log2_norm(system, slope), log2_norm(system, curvature)
    # The parabola must stay near its tangent, or it could land on another branch.
    room = tuning.LOG2_LONGEST_STEP - log2_norm(system, slope[:-1])
    part = float(2 ** np.nanmin([0, first - second + tuning.LOG2_SAFETY, room]))
    most = longest / distance if longest < distance else 1
    part, least = min(part, most), min(tuning.STEP_STALL, most / 2)
    while part > least:
        h = backend.number(part)
        guess = backend.midpoint(point + (slope + curvature * h) * h)
        found = correct(system, guess, log2_accuracy=tuning.LOG2_PATH_ERROR)
        allowed = max(first + np.log2(part) + tuning.LOG2_SAFETY, tuning.LOG2_PATH_ERROR + 2)
        if found.converged and log2_norm(system, found.point - guess) < allowed:
            return _place(system, found, part * distance, is_last=part == 1)
        part /= 2
    return None


def track(system: RectangularSystem, point: Array, z: Scalar) -> Tracked:
    start = correct(system, point, log2_accuracy=tuning.LOG2_PATH_ERROR)
    if not start.converged:
        return Tracked(point, False)
    first, crossings = _place(system, start), list[float]()
    places = walk(first, lambda here, most: _advance(system, here.state, z, most), crossings)
    last = deque(chain([first], places), maxlen=1)[0]
    point = np.append(last.state.point[:-1], [z]) if last.is_last else last.state.point
    return Tracked(point, last.is_last, tuple(crossings))
