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
from itertools import pairwise

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.equations.series import LowerOrders
from helm_mp.equations.system import Equations
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths.walk import Place, walk


@dataclass(frozen=True)
class Arc:
    """One step along each curve, as a polynomial in s from 0 to 1."""

    #: By order, by curve, and by entry of a point.
    terms: Array
    #: Per unit, and zero for a curve that cannot be followed from here.
    lengths: Array

    def at(self, s: Array | float) -> Array:
        """The point of each curve, at one s for all or at one for each."""
        return self._weighted(np.reshape(s, -1) ** np.arange(len(self.terms))[:, None])

    def tangent(self, s: float) -> Array:
        orders = np.arange(len(self.terms))[:, None]
        return self._weighted(orders * s ** np.maximum(orders - 1, 0))

    def _weighted(self, weights: Array) -> Array:
        """The sum of the terms, from the smallest."""
        return np.einsum("nc,nck->ck", weights[::-1], self.terms.view(float)[::-1]).view(complex)


def series_along(
    system: RectangularSystem, factors: Bordered, point: Array, tangent: Array, terms: int
) -> list[Array]:
    """The coordinates of the terms after the tangent's, in the parameter of a bordered matrix.

    The system must be linear in z and centred at the point, so that z is zero there. A tangent's
    last coordinates are those of z, one for each copy of the grid.
    """
    backend, copies = system.backend, len(tangent) - system.size
    of_bus = system.size + np.arange(copies).repeat(system.buses // copies)
    lower = LowerOrders(system.equations, system.equations.real_point(point[:-1]), is_real=True)
    series = [tangent]
    while len(series) < terms:
        v = backend.paired(series[-1][system.places.voltage])
        lower.take(v, backend.conj(v), series[-1][of_bus])
        known = system.rows(system.parts(lower.balance()), lower.magnitude_error())
        series.append(factors.coordinates(-known))
    return series


class Curves:
    """The equations must be linear in z, with constant Y and slacks.

    Points and headings have a row for each curve. A heading is roughly the way to go.
    """

    def __init__(self, equations: Equations, copies: int = 1) -> None:
        self._equations, self._system = equations, RectangularSystem(equations)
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
        found = correct(
            self._system, point, self._system.coordinates(heading / np.abs(heading).max())
        )
        return found.point if found.converged else point

    def arc(self, start: Array, headings: Array, factors: Bordered, longest: float = 1) -> Arc:
        """Correct the points, and expand the curves there for as far as that is accurate."""
        units, points = np.abs(start).clip(min=1), start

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
        series = series_along(system, factors, point, tangent, tuning.ARC_TERMS)
        terms = np.concatenate([points[None], self._steps(np.array(series))])

        orders = np.arange(len(terms))[:, None]
        lengths = ((tuning.ARC_ERROR / norm(terms[-2:])) ** (1 / orders[-2:])).min(axis=0)
        is_sound = (lengths > tuning.ARC_STALL) & (norm(correction) < tuning.ARC_LOST)
        lengths = np.where(is_sound, lengths.clip(max=min(longest, 1)), 0)
        terms *= (lengths**orders)[:, :, None]
        terms[:, ~is_sound] = 0
        terms[:2, ~is_sound] = start[~is_sound], headings[~is_sound] * tuning.ARC_STALL
        return Arc(terms, lengths)


@dataclass(frozen=True)
class Followed:
    points: list[Array]
    #: The tangent at the last of them, or None if the curve was lost before its end.
    tangent: Array | None
    #: The z of each point at which another branch meets the curve.
    crossings: list[float]
    steps: int


@dataclass(frozen=True)
class _Leg:
    points: list[Array]
    heading: Array
    factors: Bordered


def _first_event(arc: Arc, has_ended: Callable[[Array, Array], bool]) -> tuple[list[float], bool]:
    """Evenly spaced values of s up to the first that makes `has_ended` true, and if one does."""
    samples = np.linspace(0, 1, tuning.ARC_SAMPLES + 1).tolist()
    for k, (before, after) in enumerate(pairwise(samples), 1):
        if has_ended(arc.at(after)[0], arc.tangent(after)[0]):
            for _ in range(tuning.ARC_BISECTIONS):
                s = (before + after) / 2
                if has_ended(arc.at(s)[0], arc.tangent(s)[0]):
                    after = s
                else:
                    before = s
            return [*samples[1:k], after], True
    return samples[1:], False


def _lies_on(arc: Arc, point: Array) -> bool:
    """Whether the point is as near a piece of curve as an asymmetry of one rounding leaves it."""
    s = 0.5
    for _ in range(tuning.ARC_SAMPLES):
        s = np.clip(s + (point[-1] - arc.at(s)[0, -1]).real / arc.tangent(s)[0, -1].real, 0, 1)
    return bool(np.abs(arc.at(s)[0] - point).max() < tuning.ROUNDING_FOLD)


def follow_until(
    equations: Equations, point: Array, heading: Array, has_ended: Callable[[Array, Array], bool]
) -> Followed:
    """Points along one curve, up to the first whose place and tangent make `has_ended` true."""
    curves, vanishing = Curves(equations), equations.vanishing_buses(1.0)

    def place(points: list[Array], heading: Array, length: float, is_last: bool) -> Place[_Leg]:
        leg = _Leg(points, heading, curves.linearise(points[-1][None], heading[None]))
        return Place(leg, points[-1][-1].real, leg.factors.matrix, length, is_last)

    leap: tuple[Arc, Place[_Leg]] | None = None

    def step(here: Place[_Leg], longest: float) -> Place[_Leg] | None:
        nonlocal leap
        leg = here.state
        room = tuning.VANISHING_STEP * np.abs(leg.points[-1][vanishing]).min(initial=np.inf)
        arc = curves.arc(leg.points[-1][None], leg.heading[None], leg.factors, min(longest, room))
        if not arc.lengths[0]:
            return None
        samples, is_last = _first_event(arc, has_ended)
        points, end = [arc.at(s)[0] for s in samples], samples[-1]
        if longest < np.inf:
            # So near a singular point, the arc's own error would pass for an asymmetry.
            points[-1] = curves.corrected(points[-1], arc.tangent(end)[0])
        reached = place(points, arc.tangent(end)[0], arc.lengths[0] * end, is_last)
        if longest == np.inf or leap is None:
            leap = arc, reached
        elif is_last and reached.state.heading[-1].real <= 0 and _lies_on(leap[0], points[-1]):
            # A fold this sharp is made by rounding, so the leap was right.
            return replace(leap[1], length=0)
        return reached

    points, tangent, crossings, steps = list[Array](), None, list[float](), 0
    for reached in walk(place([point], heading, 0, False), step, crossings):
        points, steps = points + reached.state.points, steps + 1
        tangent = reached.state.heading if reached.is_last else None
    return Followed(points, tangent, crossings, steps)


def stops_rising(equations: Equations, highest: float) -> Callable[[Array, Array], bool]:
    """The test of whether a curve has turned back, lost a voltage, or reached this z."""
    vanishing = equations.vanishing_buses(1.0)

    def has_ended(point: Array, tangent: Array) -> bool:
        is_rising = tangent[-1].real > 0 and point[-1].real < highest
        falls = (tangent[vanishing] * point[vanishing].conj()).real < 0
        return not is_rising or bool(
            np.any(falls & (np.abs(point[vanishing]) < tuning.NEARLY_VANISHED))
        )

    return has_ended
