"""The walk along a curve, which never passes a singular Jacobian unseen.

A step can leap a fold and land on another branch that passes close by. The Jacobians at its two
ends then lie on either side of a singular one, so the step is shortened until the fold shows. In a
symmetric grid the curve may truly go through such a point, where other branches meet it. The walk
then goes on, and reports the place.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from helm_mp.equations.curve import Watched
from helm_mp.solvers import tuning

State = TypeVar("State")


@dataclass(frozen=True)
class Place(Generic[State]):
    state: State
    z: float
    #: The matrix to watch, if there is one.
    matrix: Watched | None
    #: That of the step which led here.
    length: float = 0
    is_last: bool = False


def _is_a_leap(before: Watched | None, after: Watched | None) -> bool:
    return bool(before and after and after.is_across_a_singularity_from(before))


def walk(
    place: Place[State],
    step: Callable[[Place[State], float], Place[State] | None],
    crossings: list[float],
    most_steps: int = tuning.MOST_STEPS,
    resolution: float = tuning.CROSSING_RESOLUTION,
) -> Iterator[Place[State]]:
    """The places after this one. `crossings` gains the z of each singular point that is passed.

    step(place, longest) goes no further than that, and gives None if it cannot go on. A singular
    point is passed only within a step as short as the resolution, and so never if that is zero.
    """
    longest = np.inf
    to_leap = 0.0
    # While a doubtful leap is examined, the shorter steps that may replace it are held back.
    leap: Place[State] | None = None
    held_back: list[Place[State]] = []
    for _ in range(most_steps):
        if place.is_last or (reached := step(place, longest)) is None:
            break
        if not _is_a_leap(place.matrix, reached.matrix):
            place = reached
            longest = longest * tuning.STEP_RECOVERY
            to_leap -= reached.length
            held_back.append(reached)
        elif reached.length > resolution:
            if leap is None:
                leap = reached
                to_leap = reached.length
            longest = reached.length / 2
        else:
            crossings.append(place.z)
            place = leap or reached
            to_leap = 0
            held_back = [place]
        if to_leap <= 0:
            yield from held_back
            longest = np.inf
            leap = None
            held_back = []
    yield from held_back
