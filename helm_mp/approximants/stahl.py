"""Stahl's set: the cuts of least capacity, on which the poles of Padé approximants gather.

It lies in the plane of w = 1 / z. Its Green's function is the real part of the integral of
sqrt(B / A), where A has the branch points for its roots. B has two roots fewer, which are fixed by
all periods being imaginary. A simple root of B is a junction of three arcs, and a double one lies
between two separate cuts. All of this is in double.

H. Stahl, "The convergence of Padé approximants to functions with branch points", Journal of
Approximation Theory 91 (1997). A. I. Aptekarev and M. L. Yattselev, "Padé approximants for
functions with branch points: strong asymptotics of Nuttall-Stahl polynomials", Acta Mathematica 215
(2015).
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import cache

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.caching import cached_property

# Gauss's rule has this many nodes on each panel. The panels shrink by this ratio towards an end.
_NODES, _PANEL_RATIO, _PANELS = 16, 3.0, 9
# Newton's method on the periods, in a plane where the set has a size of about 1.
_ITERATIONS, _SOLVED, _LONGEST_STEP = 60, 1e-12, 0.2
# Nodes that are this close together are one.
_SAME_NODE = 1e-7
# Where n arcs meet, errors e in the periods split B's root by up to this many times e^(2 / n).
_SPLIT = 4
# An arc is traced in steps of at most this, and of this part of the distance to the next node. It
# starts and ends this near a node, relative to that node's distance from the others.
_ARC_STEP, _ARC_APPROACH, _ARC_END, _MOST_ARC_STEPS = 0.01, 0.15, 0.004, 3000
# Its errors may make it pass a node, at up to this many times that distance.
_ARC_MISS = 50


@cache
def _rule() -> tuple[Array, Array]:
    """For integrals from 0 to 1 that may have the power 1/2 or -1/2 at 0, and nodes near it."""
    x, weights = np.polynomial.legendre.leggauss(_NODES)
    edges = np.append(0, _PANEL_RATIO ** -np.arange(_PANELS - 1, -1, -1.0))
    halves = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + halves * (x + 1)).reshape(-1)
    return u * u, 2 * u * (halves * weights).reshape(-1)


@dataclass(frozen=True)
class Cuts:
    """A set with these ends, junctions and saddle points, in the plane of w."""

    ends: Array
    junctions: Array
    saddles: Array

    @cached_property
    def nodes(self) -> Array:
        return np.append(self.ends, self.junctions)

    @cached_property
    def _exponents(self) -> Array:
        return np.repeat([-1, 1], [len(self.ends), len(self.junctions)])

    def _integrand(self, start: Array, end: Array, middle: Array) -> tuple[Array, Array]:
        """Offsets along straight lines from a node, and the weighted sqrt(B / A) there.

        The root is continuous along each line, and has its sign from the point `middle` on it.
        """
        t, weights = _rule()
        offsets = (end - start)[:, None] * t
        values = (end - start)[:, None] * weights
        for node, exponent in zip(self.nodes, self._exponents, strict=True):
            there = (middle - node)[:, None]
            root = np.sqrt(((start - node)[:, None] + offsets) * (1 / there)) * np.sqrt(there)
            values = values * root if exponent > 0 else values / root
        for saddle in self.saddles:
            values = values * ((start - saddle)[:, None] + offsets)
        return offsets, values

    def green(self, w: Array) -> Array:
        """Periods are imaginary, so any way from any node gives it, but for its sign."""
        start = self.nodes[np.abs(w[:, None] - self.nodes).argmin(axis=1)]
        with np.errstate(all="ignore"):
            values = np.abs(self._integrand(start, w, w)[1].sum(axis=1).real)
        return np.where(w == start, 0, values)

    @cached_property
    def capacity(self) -> float:
        """On a circle round the set, the mean of Green's function is log(radius / capacity)."""
        centre = self.nodes.mean()
        radius = 6 * np.abs(self.nodes - centre).max()
        circle = centre + radius * np.exp(2j * np.pi * np.arange(32) / 32)
        return float(radius * np.exp(-self.green(circle).mean()))

    def _periods(self) -> tuple[Array, Array]:
        """Real parts of the integrals along a tree of the nodes, and their slopes by B's roots."""
        first, second = self.nodes[shortest_tree(self.nodes).T]
        middle = (first + second) / 2
        roots = np.append(self.junctions, self.saddles)
        powers = np.repeat([0.5, 1], [len(self.junctions), len(self.saddles)])
        periods = np.zeros(len(middle), complex)
        slopes = np.zeros((len(middle), len(roots)), complex)
        for start, sign in ((first, 1), (second, -1)):
            offsets, values = self._integrand(start, middle, middle)
            periods += sign * values.sum(axis=1)
            from_roots = (start[:, None] - roots)[:, None] + offsets[:, :, None]
            slopes -= sign * powers * (values[:, :, None] / from_roots).sum(axis=1)
        return periods.real, np.hstack([slopes.real, -slopes.imag])

    def solved(self) -> Cuts | None:
        """With B's roots moved until the periods are imaginary, by Gauss and Newton's method."""
        cuts = self
        count = len(self.junctions)
        for _ in range(_ITERATIONS):
            with np.errstate(all="ignore"):
                periods, slopes = cuts._periods()
            if not np.isfinite(np.append(periods, slopes)).all():
                return None
            if np.abs(periods).max() < _SOLVED:
                return cuts._with_split_roots_joined()
            step = np.linalg.lstsq(slopes, -periods)[0].reshape(2, -1)
            step = (step[0] + 1j * step[1]) * min(
                _LONGEST_STEP / np.abs(step).max(initial=_SOLVED), 1
            )
            cuts = Cuts(cuts.ends, cuts.junctions + step[:count], cuts.saddles + step[count:])
            # A branch point that lies on an arc takes a junction with it.
            merged = np.argwhere(np.abs(cuts.ends[:, None] - cuts.junctions) < _SAME_NODE)
            if len(merged):
                i, j = merged[0]
                return Cuts(
                    np.delete(cuts.ends, i), np.delete(cuts.junctions, j), cuts.saddles
                ).solved()
        return None

    def _with_split_roots_joined(self) -> Cuts:
        """Rounding splits a multiple root of B into several, whose places then mean nothing."""
        roots = np.concatenate([self.junctions, self.saddles, self.saddles])
        junctions = []
        saddles = []
        while len(roots):
            roots = roots[np.argsort(np.abs(roots - roots[0]))]
            counts = np.arange(1, len(roots) + 1)
            count = counts[np.abs(roots - roots[0]) < _SPLIT * _SOLVED ** (2 / (counts + 2))][-1]
            centre = roots[:count].mean()
            junctions += [centre] * (count % 2)
            saddles += [centre] * (count // 2)
            roots = roots[count:]
        return Cuts(self.ends, np.array(junctions, complex), np.array(saddles, complex))

    @cached_property
    def crossings(self) -> Array:
        """Saddle points that lie on the set, where an even number of arcs meet."""
        return np.setdiff1d(self.saddles[self.green(self.saddles) < _SAME_NODE], self.junctions)

    @cached_property
    def arcs(self) -> list[Array] | None:
        """The lines on which the integral stays imaginary; None unless each joins two nodes."""
        nodes = np.append(self.nodes, self.crossings)
        roots = np.append(self.nodes, self.saddles)
        powers = np.append(self._exponents, [2] * len(self.saddles))
        apart = np.abs(nodes[:, None] - nodes)
        near = _ARC_END * np.where(apart > 0, apart, np.inf).min(axis=1)

        factors = list(zip(roots.tolist(), powers.tolist(), strict=True))

        def direction(w: complex, roughly: complex) -> complex:
            turn = sum([power * cmath.phase(w - root) for root, power in factors])
            along = 1j * cmath.exp(-0.5j * turn)
            return along if (along * roughly.conjugate()).real >= 0 else -along

        def traced(origin: int, heading: complex) -> tuple[int, list[complex]]:
            points = [nodes[origin], nodes[origin] + heading * near[origin] / 4]
            for _ in range(_MOST_ARC_STEPS):
                distances = np.abs((w := complex(points[-1])) - nodes)
                is_passed = (distances < _ARC_MISS * near) & (
                    distances > np.abs(points[-2] - nodes)
                )
                is_other = np.arange(len(nodes)) != origin
                reached = np.flatnonzero(((distances < near) | is_passed) & is_other)
                if len(reached):
                    return int(reached[0]), [*points, nodes[reached[0]]]
                h = min(_ARC_STEP, _ARC_APPROACH * distances.min())
                slopes = [direction(w, heading)]
                for part in (0.5, 0.5, 1):
                    slopes.append(direction(w + part * h * slopes[-1], slopes[0]))
                heading = complex(np.dot([1, 2, 2, 1], slopes) / 6)
                points.append(w + h * heading)
            return -1, points

        arcs = []
        departures = 0
        for k, node in enumerate(nodes):
            others = roots != node
            count = int(powers[~others].sum()) + 2
            phase = np.angle(np.prod((node - roots[others]) ** powers[others]))
            departures += count
            for turn in range(count):
                reached, points = traced(k, np.exp(1j * (np.pi * (2 * turn + 1) - phase) / count))
                if reached < 0:
                    return None
                arcs += [np.array(points)] if reached > k else []
        return arcs if 2 * len(arcs) == departures else None

    def masses(self, arc: Array) -> Array:
        """The equilibrium measure from the start of an arc to each of its points."""
        middles = (arc[1:] + arc[:-1])[:, None] / 2
        squares = np.prod(np.abs(middles - self.nodes) ** self._exponents, axis=1)
        density = np.sqrt(squares) * np.prod(np.abs(middles - self.saddles), axis=1) / np.pi
        return np.append(0, np.cumsum(density * np.abs(np.diff(arc))))


def shortest_tree(points: Array) -> Array:
    """The pairs of indices of a spanning tree whose straight edges cannot cross."""
    distances = np.abs(points[:, None] - points)
    inside = [0]
    edges = []
    while len(inside) < len(points):
        distances[:, inside[-1]] = np.inf
        i, j = divmod(int(distances[inside].argmin()), len(points))
        edges.append((inside[i], j))
        inside.append(j)
    return np.array(edges)
