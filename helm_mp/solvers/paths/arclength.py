"""Following real solution curves through their folds, with a power series as the predictor.

The nose curve, the path with reactive limits and the search for other solutions all use this.
The voltages and z are series in the pseudo-arclength, as in B. Cochelin, "A path-following
technique via an asymptotic-numerical method", Computers & Structures 53 (1994). It works in
double: whatever it finds is refined elsewhere.

A point is V at every bus, and then z. Several curves advance together when the network consists
of equal copies of one grid, each with a z of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Factors
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.series import LowerOrders
from helm_mp.equations.system import Equations
from helm_mp.grid.case import PV
from helm_mp.solvers import tuning


@dataclass(frozen=True)
class Arc:
    """One step along each curve, as a polynomial in s from 0 to 1."""

    #: By order, by curve, and by entry of a point.
    terms: Array
    #: False for a curve that cannot be followed from here.
    is_sound: Array

    def at(self, s: Array | float) -> Array:
        """The point of each curve, at one s for all or at one for each."""
        return np.polyval(self.terms[::-1], np.reshape(s, (-1, 1)))

    def tangent(self, s: float) -> Array:
        orders = np.arange(1, len(self.terms))
        return np.tensordot(orders * s ** (orders - 1), self.terms[1:], 1)


class Continuation:
    """The equations must be linear in z, with constant Y and slacks."""

    def __init__(self, equations: Equations, points: Array, headings: Array) -> None:
        """Each row of `headings` is roughly the way to go from that row of `points`."""
        self.equations, self.points, self.headings = equations, points, headings
        self._system = system = RectangularSystem(equations)
        self._buses, size = points.shape[1] - 1, system.size + len(points)
        own, curve = np.arange(system.size), system.owners // self._buses
        last, corners = system.size + curve, np.arange(system.size, size)
        self._pattern, self._sources = Pattern.select(
            np.concatenate([system.pattern.rows, own, last, corners]),
            np.concatenate([system.pattern.columns, last, own, corners]),
            (size, size),
        )
        # Rows of like size keep the pivots near the diagonal, and the full rows for last.
        sums = equations.network.admittance_sums.clip(min=1)
        sizes = sums[system.owners]
        sizes[1 : 2 * len(system.buses) : 2][system.topology.kinds[system.buses] == PV] = 1
        self._scale = np.append(1 / sizes, np.full(len(points), tuning.BORDER_WEIGHT))

    def _centred(self, points: Array) -> tuple[RectangularSystem, Array]:
        equations = self.equations.centred_at(points[:, -1].real.repeat(self._buses))
        return self._system.with_equations(equations), points[:, :-1].reshape(-1)

    def _factorise(self, normals: Array) -> Factors:
        system, voltage = self._centred(self.points)
        border = system.unknowns(normals[:, :-1].reshape(-1)), normals[:, -1].real
        entries = np.concatenate(
            [system.derivative(voltage), system.z_derivative(voltage), *border]
        )
        values = entries[self._sources] * self._scale[self._pattern.rows]
        values[~np.isfinite(values)] = 1
        try:
            return self.equations.backend.factorise(self._pattern, values)
        except ZeroDivisionError:
            # One singular curve must not stop the others. Its step will not be sound.
            noise = patternless(len(values)).real * np.finfo(float).eps
            return self.equations.backend.factorise(self._pattern, values + noise)

    def _solve(self, factors: Factors, errors: Array, advance: float = 0) -> Array:
        """The step that cancels these errors, and goes this far along the heading."""
        x = factors.solve(np.append(-errors, np.full(len(self.points), advance)) * self._scale)
        change = self._system.change(x).reshape(len(self.points), -1)
        return np.column_stack([change, x[self._system.size :]])

    def step(self) -> Arc:
        """Correct the points, expand the curves there, and move on as far as that is accurate."""
        units = np.abs(self.points).clip(min=1)

        def norm(x: Array) -> Array:
            return np.abs(x / units).max(axis=-1)

        factors = self._factorise(self.headings / norm(self.headings)[:, None] / units**2)
        points = self.points
        for _ in range(tuning.ARC_CORRECTIONS):
            system, voltage = self._centred(points)
            points = points + (correction := self._solve(factors, system.values(voltage)))
        tangent = self._solve(factors, np.zeros(system.size), 1)
        terms = self._expand(factors, points, tangent / norm(tangent)[:, None])

        orders = np.arange(len(terms))[:, None]
        lengths = (
            ((tuning.ARC_ERROR / norm(terms[-2:])) ** (1 / orders[-2:])).min(axis=0).clip(max=1)
        )
        is_sound = (lengths > tuning.ARC_STALL) & (norm(correction) < tuning.ARC_LOST)
        terms *= (lengths**orders)[:, :, None]
        terms[:, ~is_sound] = 0
        terms[:2, ~is_sound] = self.points[~is_sound], self.headings[~is_sound] * tuning.ARC_STALL
        arc = Arc(terms, is_sound)
        self.points, self.headings = terms.sum(axis=0), arc.tangent(1)
        return arc

    def _expand(self, factors: Factors, points: Array, tangent: Array) -> Array:
        system, voltage = self._centred(points)
        lower = LowerOrders(system.equations, system.equations.real_point(voltage), is_real=True)
        terms = [points, tangent]
        while len(terms) <= tuning.ARC_TERMS:
            v = terms[-1][:, :-1].reshape(-1)
            lower.take(v, v.conj(), terms[-1][:, -1].real.repeat(self._buses))
            terms.append(
                self._solve(factors, system.rows(lower.balance(), lower.magnitude_error()))
            )
        return np.stack(terms)


def _arcs(equations: Equations, point: Array, heading: Array) -> Iterator[Arc]:
    """The steps along one curve, until it cannot be followed."""
    continuation = Continuation(equations, point[None], heading[None])
    for _ in range(tuning.MOST_STEPS):
        arc = continuation.step()
        if not arc.is_sound[0]:
            return
        yield arc


def follow_until(
    equations: Equations, point: Array, heading: Array, has_ended: Callable[[Array, Array], bool]
) -> tuple[list[Array], Array | None]:
    """Points along one curve, up to the first whose place and tangent make `has_ended` true.

    The tangent there is returned too, or None if the curve could not be followed that far.
    """
    points = []
    for arc in _arcs(equations, point, heading):
        for before, after in pairwise(np.linspace(0, 1, tuning.ARC_SAMPLES + 1)):
            if is_last := has_ended(arc.at(after)[0], arc.tangent(after)[0]):
                for _ in range(tuning.ARC_BISECTIONS):
                    s = (before + after) / 2
                    is_past = has_ended(arc.at(s)[0], arc.tangent(s)[0])
                    before, after = (before, s) if is_past else (s, after)
            points.append(arc.at(after)[0])
            if is_last:
                return points, arc.tangent(after)[0]
    return points, None
