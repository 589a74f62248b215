"""Following real solution curves through their folds, with a power series as the predictor.

The nose curve, the path with reactive limits and the search for other solutions all use this.
The voltages and z are series in the pseudo-arclength, as in B. Cochelin, "A path-following
technique via an asymptotic-numerical method", Computers & Structures 53 (1994). It works in
double: whatever it finds is refined elsewhere.

A point is V at every bus, and then z. Several curves advance together when the network consists
of equal copies of one grid, each with a z of its own.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.equations.series import series_along
from helm_mp.equations.system import Equations
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths.events import NODES, first_negative
from helm_mp.solvers.paths.walk import Place, walk


@dataclass(frozen=True)
class Arc:
    """One step along each curve, as a polynomial in s from 0 to 1."""

    #: By order, by curve, and by entry of a point.
    terms: Array
    #: Per unit, and zero for a curve that cannot be followed from here.
    lengths: Array

    def at(self, s: Array | float) -> Array:
        """The point of each curve at one s, or at one for each; or of one curve at many."""
        return self._weighted(np.reshape(s, -1) ** np.arange(len(self.terms))[:, None])

    def tangent(self, s: Array | float) -> Array:
        orders = np.arange(len(self.terms))[:, None]
        return self._weighted(orders * np.reshape(s, -1) ** np.maximum(orders - 1, 0))

    def _weighted(self, weights: Array) -> Array:
        """The sum of the terms, from the smallest."""
        return np.einsum("nc,nck->ck", weights[::-1], self.terms.view(float)[::-1]).view(complex)


class Curves:
    """The equations must be linear in z, with constant Y and slacks.

    Points and headings have a row for each curve. A heading is roughly the way to go.
    """

    def __init__(self, equations: Equations, copies: int = 1) -> None:
        self._equations = equations
        self._system = RectangularSystem(equations)
        self._copies, self._buses = copies, self._system.buses // copies
        # The index -1 picks a zero for Im z.
        own_z = np.column_stack([self._system.size + np.arange(copies), np.full(copies, -1)])
        self._step_parts = np.hstack([self._system.places.voltage.reshape(copies, -1), own_z])

    def _centred(self, points: Array) -> tuple[RectangularSystem, Array]:
        system = copy(self._system)
        system.equations = self._equations.centred_at(points[:, -1].real.repeat(self._buses))
        return system, np.append(points[:, :-1], 0)

    def _steps(self, coordinates: Array) -> Array:
        """For one vector of coordinates, or for each row of them."""
        parts = np.concatenate([coordinates, np.zeros_like(coordinates[..., :1])], axis=-1)
        return parts.take(self._step_parts, axis=-1).view(complex)

    def linearise(self, points: Array, headings: Array) -> Bordered:
        units = np.abs(points).clip(min=1)
        normals = headings / np.abs(headings / units).max(axis=1)[:, None] / units**2
        system, point = self._centred(points)
        border = np.append(
            system.coordinates(np.append(normals[:, :-1], 0))[:-1], normals[:, -1].real
        )
        entries = system.bordered_entries(point, border, self._copies)
        entries[~np.isfinite(entries)] = 1
        try:
            return Bordered(self._system, entries, self._copies)
        except ZeroDivisionError:
            # One singular curve must not stop the others. Its step will not be sound.
            noise = patternless(len(entries)).real * np.abs(entries).max() * np.finfo(float).eps
            return Bordered(self._system, entries + noise, self._copies)

    def corrected(self, point: Array, heading: Array) -> Array:
        """One curve's point, to full accuracy."""
        border = self._system.coordinates(heading / np.abs(heading).max())
        found = correct(self._system.along(border), point)
        return found.point if found.converged else point

    def arc(self, start: Array, headings: Array, factors: Bordered, longest: float = 1) -> Arc:
        """Correct the points, and expand the curves there for as far as that is accurate."""
        units = np.abs(start).clip(min=1)
        points = start

        def norm(x: Array) -> Array:
            return np.abs(x / units).max(axis=-1)

        for _ in range(tuning.ARC_CORRECTIONS):
            system, point = self._centred(points)
            correction = self._steps(factors.coordinates(-system.residual(point)))
            points = points + correction
        tangent = factors.coordinates(None, 1)
        of_coordinate = np.append(system.places.owners // self._buses, np.arange(self._copies))
        tangent /= norm(self._steps(tangent))[of_coordinate]
        system, point = self._centred(points)
        series = series_along(system, factors, point, tuning.ARC_TERMS, tangent)
        terms = np.concatenate([points[None], self._steps(np.array(series))])

        orders = np.arange(len(terms))[:, None]
        lengths = ((tuning.ARC_ERROR / norm(terms[-2:])) ** (1 / orders[-2:])).min(axis=0)
        is_sound = (lengths > tuning.ARC_STALL) & (norm(correction) < tuning.ARC_LOST)
        lengths = np.where(is_sound, lengths.clip(max=min(longest, 1)), 0)
        terms *= (lengths**orders)[:, :, None]
        terms[:, ~is_sound] = 0
        terms[:2, ~is_sound] = start[~is_sound], headings[~is_sound] * tuning.ARC_STALL
        return Arc(terms, lengths)


#: What ends a curve: z turns back or gets to its goal, a voltage is about to vanish, or one of the
#: caller's margins, which is given by its index, becomes negative.
Event = Literal["fold", "arrived", "vanishing"] | int
#: For each of some points, a row of values that change smoothly along the curve.
Margins = Callable[[Array], Array]


@dataclass(frozen=True)
class FollowedCurve:
    points: list[Array]
    #: The tangent at the last of them.
    tangent: Array
    #: None if the curve was lost before its end.
    event: Event | None
    #: The z of each point at which another branch meets the curve.
    crossings: list[float]
    steps: int


@dataclass(frozen=True)
class _Leg:
    points: list[Array]
    heading: Array
    factors: Bordered
    event: Event | None


def _first_event(
    arc: Arc, sense: float, goal: float, vanishing: Array, margins: Margins | None
) -> tuple[float, Event | None]:
    """Its s, which is 1 if there is none. `sense` is the sign of the change in z."""
    points = arc.at(NODES)
    tangents = arc.tangent(NODES)
    room = np.abs(points[:, vanishing]) ** 2 - tuning.NEARLY_VANISHED**2
    # A voltage that rises from zero is not about to vanish.
    is_watched = (room[0] > 0) | (room[1] < room[0])
    own: list[Event] = ["fold", "arrived"]
    own += ["vanishing"] * int(is_watched.sum())
    values = [
        sense * tangents[:, -1].real,
        sense * (goal - points[:, -1].real),
        room[:, is_watched],
    ]
    s = first_negative(np.column_stack([*values, margins(points)] if margins else values))
    first = int(s.argmin())
    if s[first] > 1:
        return 1, None
    return float(s[first]), own[first] if first < len(own) else first - len(own)


def _lies_on(arc: Arc, point: Array) -> bool:
    """Whether the point is as near a piece of curve as an asymmetry of one rounding leaves it."""
    s = 0.5
    for _ in range(tuning.ARC_SAMPLES):
        s = np.clip(s + (point[-1] - arc.at(s)[0, -1]).real / arc.tangent(s)[0, -1].real, 0, 1)
    return bool(np.abs(arc.at(s)[0] - point).max() < tuning.ROUNDING_FOLD)


def follow_until(
    equations: Equations, point: Array, heading: Array, goal: float, margins: Margins | None = None
) -> FollowedCurve:
    """Points along one curve, on which z moves towards the goal, up to its first event."""
    curves = Curves(equations)
    vanishing = equations.vanishing_buses(1.0)
    sense = np.sign(goal - point[-1].real)

    def place(
        points: list[Array], heading: Array, length: float, event: Event | None
    ) -> Place[_Leg]:
        leg = _Leg(points, heading, curves.linearise(points[-1][None], heading[None]), event)
        return Place(leg, points[-1][-1].real, leg.factors.matrix, length, event is not None)

    leap: tuple[Arc, Place[_Leg]] | None = None

    def step(here: Place[_Leg], longest: float) -> Place[_Leg] | None:
        nonlocal leap
        leg = here.state
        room = tuning.VANISHING_STEP * np.abs(leg.points[-1][vanishing]).min(initial=np.inf)
        arc = curves.arc(leg.points[-1][None], leg.heading[None], leg.factors, min(longest, room))
        if not arc.lengths[0]:
            return None
        end, event = _first_event(arc, sense, goal, vanishing, margins)
        points = [*arc.at(np.append(np.arange(0, end, 1 / tuning.ARC_SAMPLES)[1:], end))]
        if longest < np.inf:
            # So near a singular point, the arc's own error would pass for an asymmetry.
            points[-1] = curves.corrected(points[-1], arc.tangent(end)[0])
        reached = place(points, arc.tangent(end)[0], arc.lengths[0] * end, event)
        if longest == np.inf or leap is None:
            leap = arc, reached
        elif event == "fold" and _lies_on(leap[0], points[-1]):
            # A fold this sharp is made by rounding, so the leap was right.
            return replace(leap[1], length=0)
        return reached

    points = list[Array]()
    crossings = list[float]()
    steps = 0
    last = place([point], heading, 0, None)
    for reached in walk(last, step, crossings):
        points += reached.state.points
        last = reached
        steps = steps + 1
    return FollowedCurve(points, last.state.heading, last.state.event, crossings, steps)
