"""The doubled system F(V, W, z) = 0, in which W stands for conj(V) but is independent of it.

It is holomorphic, so it holds at complex z too, where the branch points are. A point is one
vector: V at every bus, then W at every bus, then z.
"""

from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Factors
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.embedding import Embedding


@dataclass(frozen=True)
class Pin:
    """A linear form on points, which picks one direction along the solution curve."""

    places: Array
    weights: Array

    def __call__(self, point: Array) -> Scalar:
        return (self.weights * point[self.places]).sum()


class DoubledSystem:
    def __init__(self, embedding: Embedding) -> None:
        if embedding.cubic_pv:
            raise HelmError(
                "Model subr1 has no doubled system of the general form: choose another."
            )
        self.embedding = embedding
        self.network = network = embedding.network
        self.backend = backend = network.backend
        topology = network.topology
        self.size = n = topology.size

        def both(values: Array | None, length: int = n) -> Array:
            """A constant of the first equations, then its conjugate, for the second."""
            known = backend.zeros(length) if values is None else values
            return np.concatenate([known, backend.conj(known)])

        i, j = topology.pattern.rows, topology.pattern.columns
        self._pattern = Pattern(np.append(i, i + n), np.append(j, j + n), (2 * n, 2 * n))
        self._y0, self._y1 = both(embedding.y0), both(embedding.y1, len(i))
        self._matrix0 = backend.matrix(self._pattern, self._y0)
        self._matrix1 = backend.matrix(self._pattern, self._y1)
        self._a, self._b, self._bend = both(embedding.a), both(embedding.b), both(embedding.bend)
        self._power = both(backend.conj(network.power))
        self._seed, self._drift = both(embedding.seed), both(embedding.slack_drift)
        self._pv, self._slack = topology.pv, np.append(topology.slack, topology.slack + n)
        self._partner = np.roll(np.arange(2 * n), n)
        order = topology.pattern.elimination_order
        self._place = np.append(2 * np.argsort(order), [*(2 * np.argsort(order) + 1), 2 * n])

    def point(self, voltage: Array, z: object) -> Array:
        """The point of a real z, where W = conj(V)."""
        return np.concatenate([voltage, self.backend.conj(voltage), self.backend.array([z])])

    def z_pin(self) -> Pin:
        return Pin(np.array([2 * self.size]), self.backend.array([1]))

    def _rows(self, power: Array, magnitude: Array, slack: Array) -> Array:
        """Put the three kinds of equation in their places."""
        rows, pv = power.copy(), self._pv
        rows[pv] = power[pv] + power[pv + self.size]
        rows[pv + self.size] = magnitude
        rows[self._slack] = slack[self._slack]
        return np.asarray(self.backend.settle(rows))

    def _current(self, x: Array, z: Scalar) -> Array:
        return np.asarray(self._matrix0 @ x + (self._matrix1 @ x) * z + self._a * (z - 1))

    def _current_change(self, point: Array, step: Array) -> Array:
        by_z = self._matrix1 @ point[:-1] + self._a
        return np.asarray(
            self._matrix0 @ step[:-1] + (self._matrix1 @ step[:-1]) * point[-1] + by_z * step[-1]
        )

    def residual(self, point: Array) -> Array:
        x, z, pv = point[:-1], point[-1], self._pv
        power = x[self._partner] * self._current(x, z) - self._power * z
        power += (self._b + self._bend * z) * (z - 1)
        magnitude = x[pv] * x[pv + self.size] - self.embedding.profile.near(z)[0]
        return self._rows(power, magnitude, x - self._seed - self._drift * z)

    def second_derivative(self, point: Array, s: Array, t: Array) -> Array:
        """The second derivative of F along the two steps s and t."""
        partner, v, w = self._partner, self._pv, self._pv + self.size
        power = s[partner] * self._current_change(point, t) + t[partner] * self._current_change(
            point, s
        )
        power += point[partner] * (self._matrix1 @ (s[:-1] * t[-1] + t[:-1] * s[-1]))
        power += self._bend * (2 * s[-1] * t[-1])
        curvature = self.embedding.profile.near(point[-1])[2]
        magnitude = s[v] * t[w] + t[v] * s[w] - curvature * (2 * s[-1] * t[-1])
        return self._rows(power, magnitude, self.backend.zeros(2 * self.size))

    def expand(self, terms: int) -> Array:
        """The series of V and W, side by side, with no use of the reflecting condition."""
        backend, v, w = self.backend, self._pv, self._pv + self.size
        zero = backend.zeros(2 * self.size)
        factors = self.linearise(np.append(self._seed, zero[:1]), self.z_pin())
        x, currents = [self._seed], [self._current(self._seed, 0)]
        sources = {1: self._b - self._bend - self._power, 2: self._bend}
        for n in range(1, terms):
            # Order n of F, while the unknown x[n] is still zero.
            x.append(zero)
            currents.append(self._matrix1 @ x[n - 1] + (self._a if n == 1 else zero))
            power = sum(
                (x[m][self._partner] * currents[n - m] for m in range(n)), sources.get(n, zero)
            )
            magnitude = sum(
                (x[m][v] * x[n - m][w] for m in range(n)), -self.embedding.profile.term(n)
            )
            x[n] = factors.solve(-self._rows(power, magnitude, -self._drift if n == 1 else zero))[
                :-1
            ]
            currents[n] = currents[n] + self._matrix0 @ x[n]
        return np.array(x)

    def jacobian(self, point: Array) -> tuple[Array, Array, Array]:
        """The derivatives by V and W as rows, columns and values, in which repeats add up."""
        x, z, n, pv = point[:-1], point[-1], self.size, self._pv
        own = np.arange(2 * n)
        rows = np.append(self._pattern.rows, own)
        columns = np.append(self._pattern.columns, self._partner)
        through_y = x[self._partner][self._pattern.rows] * (self._y0 + self._y1 * z)
        values = np.append(through_y, self._current(x, z))
        target = own.copy()
        target[pv + n], target[self._slack] = pv, -1
        kept = target[rows] >= 0
        ones = self.backend.zeros(len(self._slack)) + 1
        return (
            np.concatenate([target[rows][kept], pv + n, pv + n, self._slack]),
            np.concatenate([columns[kept], pv, pv + n, self._slack]),
            np.concatenate([values[kept], x[pv + n], x[pv], ones]),
        )

    def _z_derivative(self, point: Array) -> Array:
        x, z = point[:-1], point[-1]
        power = x[self._partner] * (self._matrix1 @ x + self._a) - self._power
        power += self._b + self._bend * (2 * z - 1)
        return self._rows(power, -self.embedding.profile.near(z)[1], -self._drift)

    def linearise(self, point: Array, pin: Pin) -> "Bordered":
        """Factorise the derivative of (F, pin), which stays regular at a fold.

        Raises ZeroDivisionError where it is not.
        """
        backend, last = self.backend, 2 * self.size
        rows, columns, values = self.jacobian(point)
        rows = np.concatenate([rows, np.arange(last), np.full(len(pin.places), last)])
        columns = np.concatenate([columns, np.full(last, last), pin.places])
        values = np.concatenate([values, self._z_derivative(point), pin.weights])
        # Rows of like size let the pivots stay on the diagonal, where they cause least fill.
        sums = np.tile(self.network.admittance_sums, 2)
        sums[self._pv + self.size] = sums[self._slack] = 1
        exponents = np.append(np.log2(np.where(sums > 0, sums, 1)).round(), 8)
        scale = backend.array(2.0**-exponents)
        pattern, slots = Pattern.of(self._place[rows], self._place[columns], (last + 1,) * 2)
        entries = backend.accumulate(slots, values * scale[rows], len(pattern.rows))
        zero = backend.zeros(1)
        return Bordered(backend.factorise(pattern, entries), self._place, scale, zero)


@dataclass(frozen=True)
class Bordered:
    _factors: Factors
    _place: Array
    _scale: Array
    _zero: Array

    def solve(self, change: Array, pinned: Scalar = 0) -> Array:
        """The step that changes F and the pin by these amounts, to first order."""
        rhs = np.empty_like(self._scale)
        rhs[self._place] = np.append(change, self._zero + pinned) * self._scale
        return np.asarray(self._factors.solve(rhs)[self._place])

    def tangent(self) -> Array:
        return self.solve(np.repeat(self._zero, len(self._place) - 1), 1)
