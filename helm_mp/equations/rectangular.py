"""The equations as one square system F(x, z) = 0 in Re V and Im V, and its bordered solver.

A *point* is one vector: V at every bus, and then z. A step between points has the same shape.
Its *coordinates* are the real unknowns, in the order of the layout, and then z.

The doubled system is the same one with complex coordinates. Its points hold V, then W, then z,
with W independent of V, so it holds at complex z too, where the branch points are. The idea is from
A. Trias, "The Holomorphic Embedding Load Flow Method", IEEE PES General Meeting (2012); it is the
paper's equation (3).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.backends.factorised import Factorised
from helm_mp.core.caching import cached_property
from helm_mp.equations.curve import Correctable, Watched
from helm_mp.equations.system import Equations, Point, square_slope

# A border's row is scaled down by this much, so that it is chosen last as a pivot.
_BORDER_WEIGHT = 2.0**-20

#: The real and the imaginary part of a vector, or their continuations to complex coordinates.
Parts = tuple[Array, Array]


class RectangularSystem:
    """With W = conj(V) and real z. It stays smooth where a voltage vanishes."""

    #: Whether the coordinates are real.
    is_real = True

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.network = equations.network
        self.backend = equations.backend
        self.layout = equations.layout
        self.places, self.buses = self.layout.rectangular, self.layout.buses
        #: The number of equations, and of unknowns without z.
        self.size = self.places.size

    def point(self, voltage: Array, z: object = 0) -> Array:
        return np.append(voltage, self.backend.array([z]))

    def zeros(self, count: int) -> Array:
        """Of the type that coordinates have."""
        return self.backend.zeros(count, real=True)

    def halves(self, *points: Array) -> list[tuple[Equations, list[Point]]]:
        """Each set of equations that has to be evaluated, with these points as it takes them."""
        at = [self.equations.real_point(x[:-1], self.backend.re(x[-1])) for x in points]
        return [(self.equations, at)]

    def parts(self, *values: Array) -> Parts:
        """From the value of something in each of the `halves`."""
        return self.backend.re(values[0]), self.backend.im(values[0])

    def _parts_of(self, function: Callable[..., Array], *points: Array) -> Parts:
        return self.parts(*(function(equations, *at) for equations, at in self.halves(*points)))

    def as_coordinates(self, value: Any) -> Any:
        """What is real at a real point, in the type that coordinates have."""
        return self.backend.re(value) if self.is_real else value

    def _point_of(self, re: Array, im: Array, z: Array) -> Array:
        return np.append(self.backend.join(re, im), self.backend.join(z, 0))

    def coordinates(self, step: Array) -> Array:
        """With no change in the pools."""
        result = self.zeros(self.size + 1)
        result[self.places.re], result[self.places.im] = self._parts_of(lambda _, x: x.v, step)
        result[-1:] = self.as_coordinates(step[-1:])
        return result

    def voltages(self, coordinates: Array) -> list[tuple[Array, Array]]:
        """V and W of a step, as each of the `halves` takes them."""
        v = self.backend.paired(coordinates[self.places.voltage])
        return [(v, self.backend.conj(v))]

    def step(self, coordinates: Array) -> Array:
        re = coordinates[self.places.re]
        im = coordinates[self.places.im]
        return self._point_of(re, im, coordinates[-1:])

    def unit(self, index: int) -> Array:
        """The coordinates of which only this one is 1. The last is z."""
        result = self.zeros(self.size + 1)
        result[index] += 1
        return result

    def rows(self, balance: Parts, magnitude: Array | None, slack: Parts | None = None) -> Array:
        """Put the three kinds of condition in their places. None stands for zeros."""
        layout = self.layout
        places = self.places
        rows = self.zeros(self.size)
        rows[places.active[layout.active]] = balance[0][layout.active]
        rows[places.reactive[layout.reactive]] = balance[1][layout.reactive]
        if magnitude is not None:
            rows[places.magnitude] = self.as_coordinates(magnitude)
        for own, part in zip((places.re, places.im), slack or (), strict=False):
            rows[own[layout.pinned]] = part[layout.pinned]
        return rows

    def _slack_parts(self, point: Array, by_z: int, factor: Scalar) -> Parts | None:
        """A derivative of the slacks' given voltages, times a factor."""
        values: Array = [equations.slack(at.z, by_z) for equations, (at,) in self.halves(point)]
        return None if values[0] is None else self.parts(*(value * factor for value in values))

    def residual(self, point: Array, pooled: bool = True) -> Array:
        """F. Unless `pooled`, the pools are taken as zero, not as the sums that they are."""
        balance = self._parts_of(Equations.balance, point)
        slack = self._parts_of(lambda equations, at: at.v - equations.slack(at.z), point)
        magnitude = self.equations.magnitude_error(self.halves(point)[0][1][0])
        balance = self.equations.less_pools(*balance) if pooled else balance
        return self.backend.midpoint(self.rows(balance, magnitude, slack))

    def z_derivative(self, point: Array) -> Array:
        balance = self._parts_of(lambda equations, at: equations.balance(at, by_z=1), point)
        rise = self.equations.square(self.as_coordinates(point[-1]), 1)
        return self.rows(balance, None if rise is None else -rise, self._slack_parts(point, 1, -1))

    def derivative(self, point: Array) -> Array:
        """The entries of the Jacobian, in the order of `places.pattern`."""
        diagonal = self.network.topology.pattern.diagonal
        held = self.layout.held
        sums = []
        differences = []
        for equations, (at,) in self.halves(point):
            by_v, by_w = equations.balance_derivatives(at)
            sums.append(by_v.copy())
            differences.append(by_v)
            sums[-1][diagonal] += by_w
            differences[-1][diagonal] -= by_w
        # V = Re V + j Im V and W = Re V - j Im V.
        turned = self.parts(*differences)
        entries = [*self.parts(*sums), -turned[1], turned[0]]
        entries += [self.zeros(len(shares)) - shares for shares in self.network.pool_shares]
        entries += self._parts_of(lambda _, at: 2 * at.v[held], point)
        entries.append(self.zeros(2 * len(self.layout.pinned)) + 1)
        return np.concatenate(entries)[self.places.sources]

    def second_derivative(self, point: Array, s: Array, t: Array) -> Array:
        """That of F along the two steps s and t."""
        at, first, second = self.halves(point, s, t)[0][1]
        magnitude = square_slope(first, second, self.layout.held)
        both = first.z * second.z
        if (curvature := self.equations.square(at.z, 2)) is not None:
            magnitude = magnitude - curvature * both
        balance = self._parts_of(Equations.balance_curvature, point, s, t)
        return self.backend.midpoint(
            self.rows(balance, magnitude, self._slack_parts(point, 2, -both))
        )

    def bordered_entries(self, point: Array, border: Array, copies: int = 1) -> Array:
        """F', F's derivative by z and the last row, in the order of `layout.bordered`."""
        entries = np.concatenate([self.derivative(point), self.z_derivative(point), border])
        return entries[self.layout.bordered(copies)[1]]

    @cached_property
    def row_scale(self) -> Array:
        """Powers of two that give the rows like sizes, which keeps the pivots on the diagonal."""
        places = self.places
        sizes = np.ones(self.size)
        sums = self.network.admittance_sums
        for rows, buses in (
            (places.active, self.layout.active),
            (places.reactive, self.layout.reactive),
        ):
            sizes[rows[buses]] = np.where(sums > 0, sums, 1)[buses]
        return 2.0 ** -np.log2(sizes).round()

    def linearise(self, point: Array, border: Array | None = None) -> Bordered:
        """By default the border holds z. Raises ZeroDivisionError where the matrix is singular."""
        return Bordered(
            self, self.bordered_entries(point, self.unit(-1) if border is None else border)
        )

    def along(self, border: Array | None) -> Correctable[Bordered]:
        """For the corrector, which then holds this linear form in the coordinates in place of z."""
        return _Reparametrised(self, border)


class _Reparametrised:
    def __init__(self, system: RectangularSystem, border: Array | None) -> None:
        self.backend = system.backend
        self.residual = system.residual
        self.linearise = partial(system.linearise, border=border)


class DoubledSystem(RectangularSystem):
    """With W independent of V, and complex z."""

    is_real = False

    def point(self, voltage: Array, z: object = 0) -> Array:
        """The point of a real z, where W = conj(V)."""
        return super().point(np.append(voltage, self.backend.conj(voltage)), z)

    def zeros(self, count: int) -> Array:
        return self.backend.zeros(count)

    def halves(self, *points: Array) -> list[tuple[Equations, list[Point]]]:
        direct = [Point(x[: self.buses], x[self.buses : -1], x[-1]) for x in points]
        exchanged = [Point(x.w, x.v, x.z) for x in direct]
        return [(self.equations, direct), (self.equations.reflected, exchanged)]

    @cached_property
    def _j(self) -> Scalar:
        return self.backend.number(1j)

    def parts(self, *values: Array) -> Parts:
        direct, reflected = values
        return (direct + reflected) * 0.5, (reflected - direct) * (self._j / 2)

    def voltages(self, coordinates: Array) -> list[tuple[Array, Array]]:
        return [(at.v, at.w) for _, (at,) in self.halves(self.step(coordinates))]

    def _point_of(self, re: Array, im: Array, z: Array) -> Array:
        turned = im * self._j
        return self.backend.midpoint(np.concatenate([re + turned, re - turned, z]))


class Bordered:
    """The factorised derivative of F, with one more row that fixes a parameter along the curve.

    That row is a linear form in the coordinates. With a voltage for the parameter, the matrix
    stays regular at a simple fold.
    """

    def __init__(self, system: RectangularSystem, entries: Array, copies: int = 1) -> None:
        self._system = system
        pattern = system.layout.bordered(copies)[0]
        backend = system.backend
        scale = np.append(system.row_scale, np.full(copies, _BORDER_WEIGHT))
        self._scale = backend.re(backend.array(scale))
        self._borders = system.zeros(copies)
        self.matrix = Factorised(backend, pattern, entries * self._scale[pattern.rows])
        self.watched: Watched | None = self.matrix if system.is_real else None

    def coordinates(self, change: Array | None, parameter: Scalar = 0) -> Array:
        """Those of the step that changes F and the parameter by these amounts, to first order."""
        change = self._system.zeros(self._system.size) if change is None else change
        return self.matrix.solve(np.append(change, self._borders + parameter) * self._scale)

    def solve(self, change: Array | None, parameter: Scalar = 0) -> Array:
        return self._system.step(self.coordinates(change, parameter))

    def tangent(self) -> Array:
        return self.solve(None, 1)

    def z_sensitivity(self) -> Array:
        """The last row of the inverse: how z answers to a change in each row."""
        return self.matrix.transposed().solve(self._system.unit(-1)) * self._scale
