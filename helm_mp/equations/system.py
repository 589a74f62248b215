"""The power flow equations and their derivatives, on any backend, balls included.

They are written in V and W, where W stands for conj(V) but may be independent of it, and in a
parameter z. With the current I = Y(z) V + a(z), they are

    W I + P(z) + the sum of the loads = 0    at PQ buses; its real part at PV buses
    V W = L(z)^2                             at PV buses
    V = slack(z)                             at slack buses

The left side of the first is called the balance, and P is the conjugate of the constant power
that a bus draws.

With a shared slack, each island has one more unknown, its imbalance. Every bus's share of that is
taken from its balance, and the real part of the balance holds at the slack too. The imbalance
enters linearly and with constant shares, so it is one more column in each matrix, and is never
kept: it is the sum of the real balances.

This covers equations (26) to (28) of the paper: I. Wallace, D. Roberts,
A. Grothey and K. I. M. McKinnon, "Alternative PV Bus Modelling with the Holomorphic Embedding
Load Flow Method", arXiv:1607.00163 (2016).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import neg
from typing import Any, NamedTuple, Protocol

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.caching import cached_property
from helm_mp.equations.loads import VoltageLoad, voltage_loads
from helm_mp.equations.polynomial import Polynomial, product, total
from helm_mp.grid.network import Network


class Profile(Protocol):
    """L(z)^2 at the PV buses. A `Polynomial` is one."""

    def __getitem__(self, n: int) -> Array | None:
        """The coefficient of z^n."""

    def about(self, z: Scalar, count: int) -> list[Array | None]:
        """The first Taylor coefficients about z."""


@dataclass(frozen=True)
class _Stretched:
    profile: Profile
    unit: Scalar

    def __getitem__(self, n: int) -> Array | None:
        return product(self.profile[n], self.unit**n)

    def about(self, z: Scalar, count: int) -> list[Array | None]:
        terms = self.profile.about(z * self.unit, count)
        return [product(term, self.unit**n) for n, term in enumerate(terms)]


class Point(NamedTuple):
    """Values of the unknowns, or a step in them."""

    v: Array
    w: Array
    z: Scalar = 0


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network
    #: The entries of Y(z), in the order of the topology's pattern.
    y: Polynomial
    power: Polynomial
    loads: tuple[VoltageLoad, ...]
    square: Profile
    slack: Polynomial
    a: Polynomial = field(default_factory=Polynomial)

    @property
    def backend(self) -> Backend:
        return self.network.backend

    @cached_property
    def matrices(self) -> Polynomial:
        return self.y.map(self.network.matrix)

    def real_point(self, voltage: Array, z: Scalar = 0) -> Point:
        """The point at which the reflecting condition, the paper's equation (4), holds."""
        return Point(voltage, self.backend.conj(voltage), z)

    def _flow(self, v: Array) -> Polynomial:
        return self.matrices.map(lambda matrix: matrix @ v)

    def current(self, v: Array) -> Polynomial:
        return self._flow(v) + self.a

    def _responses(self, at: Point) -> Iterator[tuple[VoltageLoad, tuple[Array, Array, Array]]]:
        for load in self.loads:
            square = at.v[load.buses] * at.w[load.buses]
            yield load, load.response.derivatives(self.backend, square)

    def balance(self, at: Point, by_z: int = 0) -> Array:
        """The balance at every bus, or its derivative of this order by z."""
        result = total(
            product(at.w, self.current(at.v).derivative(by_z)(at.z)),
            self.power.derivative(by_z)(at.z),
        )
        result = self.backend.zeros(len(at.v)) + (0 if result is None else result)
        for load, (response, _, _) in self._responses(at):
            if (power := load.power.derivative(by_z)(at.z)) is not None:
                result[load.buses] += power * response
        return result

    def balance_derivatives(self, at: Point) -> tuple[Array, Array]:
        """By V, as entries in the topology's pattern; and by W, which gives only a diagonal."""
        pattern = self.network.topology.pattern
        by_v: Array = at.w[pattern.rows] * self.y(at.z)
        by_w: Array = self.current(at.v)(at.z)
        for load, (_, slope, _) in self._responses(at):
            if (factor := product(load.power(at.z), slope)) is not None:
                by_v[pattern.diagonal[load.buses]] += factor * at.w[load.buses]
                by_w[load.buses] += factor * at.v[load.buses]
        return by_v, by_w

    def balance_curvature(self, at: Point, s: Point, t: Point) -> Array:
        """The second derivative of the balance along the two steps s and t."""
        z, current_slope = at.z, self.current(at.v).derivative()(at.z)
        result = self.balance(at, by_z=2) * (s.z * t.z)
        for one, other in ((s, t), (t, s)):
            flow = self._flow(one.v)
            by_z = total(product(at.w, flow.derivative()(z)), product(one.w, current_slope))
            result = total(result, other.w * flow(z), product(by_z, other.z))
        for load, (_, slope, curvature) in self._responses(at):
            own = load.buses
            ds, dt = (square_slope(at, step, own) for step in (s, t))
            power, rise = load.power.about(z, 2)
            result[own] = total(
                result[own],
                product(power, curvature * ds * dt + slope * square_slope(s, t, own)),
                product(rise, slope * (ds * t.z + dt * s.z)),
            )
        return result

    def imbalances(self, active: Array) -> Array:
        """For each bus, the sum of these real balances over its island."""
        island = self.network.topology.island
        return self.backend.accumulate(island, active, len(active))[island]

    def shared_out(self, active: Array) -> Array:
        """What each of the topology's `sharers` takes of its island's imbalance."""
        return self.imbalances(active)[self.network.topology.sharers] * self.network.bus_shares

    def magnitude_error(self, at: Point) -> Array:
        """V W - L(z)^2 at the PV buses. Its derivatives by V and W are W and V."""
        pv = self.network.topology.pv
        return at.v[pv] * at.w[pv] - self.square.about(at.z, 1)[0]

    def _mapped(self, change: Callable[[Polynomial], Polynomial], **others: Any) -> Equations:
        loads = tuple(replace(load, power=change(load.power)) for load in self.loads)
        y, power, slack, a = map(change, (self.y, self.power, self.slack, self.a))
        return replace(self, y=y, power=power, loads=loads, slack=slack, a=a, **others)

    @cached_property
    def reflected(self) -> Equations:
        """The equations with conjugated data, which hold with V and W exchanged."""
        return self._mapped(lambda polynomial: polynomial.map(self.backend.conj))

    def at(self, z: object) -> Equations:
        """The equations with z held at this real value."""
        value = self.backend.re(self.backend.number(z))
        square = Polynomial(*self.square.about(value, 1))
        return self._mapped(lambda polynomial: Polynomial(polynomial(value)), square=square)

    def between(self, start: object, end: object) -> Equations:
        """The equations with a new z, which runs from 0 to 1 as the old runs from start to end.

        L(z) is left as it is, for the caller to replace unless it is constant.
        """
        first, last = self.backend.re(self.backend.array([start, end]))
        return self._mapped(lambda polynomial: polynomial.substituted(first, last - first))

    def rounded_for(self, network: Network) -> Equations:
        """The same at the precision of this network, but for L(z), which the caller replaces."""
        return self._mapped(
            lambda polynomial: polynomial.map(network.backend.array), network=network
        )

    def stretched(self, unit: Scalar) -> Equations:
        """The equations in z / unit."""
        square = _Stretched(self.square, unit)
        return self._mapped(lambda polynomial: polynomial.substituted(0, unit), square=square)

    def shifted(self, z: Scalar) -> Equations:
        """The equations in z less this value. L(z)^2 must be at most quadratic."""
        square = Polynomial(*self.square.about(z, 3))
        return self._mapped(lambda polynomial: polynomial.substituted(z, 1), square=square)

    def centred_at(self, z: Array) -> Equations:
        """The equations in z less these values, one for each bus. Y and the slacks are constant."""
        loads = tuple(replace(x, power=x.power.substituted(z[x.buses], 1)) for x in self.loads)
        square = Polynomial(*self.square.about(z[self.network.topology.pv], 2))
        return replace(self, power=self.power.substituted(z, 1), loads=loads, square=square)

    def reached_from(self, start: Equations) -> Equations:
        """The injections move in a straight line, from those of `start` at z = 0 to these at 1."""

        def leaving(power: Polynomial) -> Polynomial:
            return power + power.map(neg).times_z()

        growing = self.with_growing_load()
        loads = (replace(load, power=leaving(load.power)) for load in start.loads)
        power = growing.power + leaving(start.power)
        return replace(growing, power=power, loads=(*loads, *growing.loads))

    def with_growing_load(self) -> Equations:
        """The equations with every injection times z."""
        loads = tuple(replace(load, power=load.power.times_z()) for load in self.loads)
        return replace(self, power=self.power.times_z(), loads=loads)


def square_slope(at: Point, step: Point, buses: Array) -> Array:
    """The derivative of V W along a step, at these buses."""
    return at.v[buses] * step.w[buses] + at.w[buses] * step.v[buses]


def power_flow(network: Network) -> Equations:
    """The network's own equations, in which z does not appear."""
    target = network.magnitude[network.topology.pv]
    power, loads = -network.backend.conj(network.power), voltage_loads(network)
    for load in loads:
        power[load.buses] -= load.power[0]
    return Equations(
        network,
        y=Polynomial(network.y),
        power=Polynomial(power),
        loads=loads,
        square=Polynomial(target * target),
        slack=Polynomial(network.slack_voltage),
    )
