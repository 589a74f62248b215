"""The power flow equations and their derivatives, on any backend, balls included.

They are written in V and W, where W stands for conj(V) but may be independent of it, and in a
parameter z. With the current I = Y(z) V + a(z), they are

    W I + P(z) + the sum of the loads = 0    in its real and its imaginary part
    V W = L(z)^2                             where the magnitude is held
    V = slack(z)                             at slack buses

The left side of the first is called the balance, and P is the conjugate of the constant power
that a bus draws. `layout.py` says which of these conditions each bus has.

A pool's power enters the balances linearly and with constant shares. So it is one more column in
each matrix, and is never kept: it is the sum of its members' balances.

This covers equations (26) to (28) of the paper: I. Wallace, D. Roberts,
A. Grothey and K. I. M. McKinnon, "Alternative PV Bus Modelling with the Holomorphic Embedding
Load Flow Method", arXiv:1607.00163 (2016).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import neg
from typing import Any, NamedTuple

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.caching import cached_property
from helm_mp.equations.layout import Layout, layout_of
from helm_mp.equations.loads import VoltageLoad, voltage_loads
from helm_mp.equations.polynomial import Polynomial, ZFunction, product, total
from helm_mp.grid.network import Network

# What is within this many bits of one rounding counts as zero.
_ROUNDING_BITS = 8


class Point(NamedTuple):
    """Values of the unknowns, or a step in them."""

    v: Array
    w: Array
    z: Scalar = 0


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network
    #: The entries of Y(z), in the order of the topology's pattern.
    y: ZFunction
    power: ZFunction
    loads: tuple[VoltageLoad, ...]
    #: L(z)^2, at the layout's held buses.
    square: ZFunction
    slack: ZFunction
    a: ZFunction = field(default_factory=Polynomial)
    #: The reflected equations, once z has left the real axis and they are no longer conjugates.
    other_half: Equations | None = None

    @property
    def backend(self) -> Backend:
        return self.network.backend

    @property
    def layout(self) -> Layout:
        return layout_of(self.network.topology)

    @cached_property
    def matrices(self) -> ZFunction:
        return self.y.map(self.network.matrix)

    @cached_property
    def final_magnitudes(self) -> Array:
        """L(1), where it is positive."""
        return self.backend.sqrt(self.backend.re(self.square(1)))

    @property
    def functions(self) -> list[ZFunction]:
        return [self.y, self.power, self.square, self.slack, self.a, *(x.power for x in self.loads)]

    @property
    def is_polynomial(self) -> bool:
        """Whether z enters only through polynomials."""
        return all(isinstance(x, Polynomial) for x in self.functions)

    def _check_z_is_real(self) -> None:
        if self.other_half is not None:
            raise ValueError(
                "These equations have left the real axis, where W is not conj(V): use the doubled "
                "system, and change their loads before their z."
            )

    def real_point(self, voltage: Array, z: Scalar = 0) -> Point:
        """The point at which the reflecting condition, the paper's equation (4), holds."""
        self._check_z_is_real()
        return Point(voltage, self.backend.conj(voltage), z)

    def _flow(self, v: Array, z: Scalar, by_z: int = 0) -> Array | None:
        """Y(z) V, or its derivative of this order by z."""
        if isinstance(z, int) and z == 0 and by_z < 2:
            return None if (matrix := self.matrices[by_z]) is None else matrix @ v
        if isinstance(self.y, Polynomial):
            return self.matrices.map(lambda matrix: matrix @ v)(z, by_z)
        return self.network.matrix(self.y(z, by_z)) @ v

    def current(self, v: Array, z: Scalar = 0, by_z: int = 0) -> Array | None:
        return total(self._flow(v, z, by_z), self.a(z, by_z))

    def _responses(self, at: Point) -> Iterator[tuple[VoltageLoad, tuple[Array, Array, Array]]]:
        for load in self.loads:
            square = at.v[load.buses] * at.w[load.buses]
            yield load, load.derivatives(self.backend, square)

    def balance(self, at: Point, by_z: int = 0) -> Array:
        """The balance at every bus, or its derivative of this order by z."""
        result = total(product(at.w, self.current(at.v, at.z, by_z)), self.power(at.z, by_z))
        result = self.backend.zeros(len(at.v)) + (0 if result is None else result)
        for load, (response, _, _) in self._responses(at):
            if (power := load.power(at.z, by_z)) is not None:
                result[load.buses] += power * response
        return result

    def balance_derivatives(self, at: Point) -> tuple[Array, Array]:
        """By V, as entries in the topology's pattern; and by W, which gives only a diagonal."""
        pattern = self.network.topology.pattern
        by_v: Array = at.w[pattern.rows] * self.y(at.z)
        by_w: Array = self.current(at.v, at.z)
        for load, (_, slope, _) in self._responses(at):
            if (factor := product(load.power(at.z), slope)) is not None:
                by_v[pattern.diagonal[load.buses]] += factor * at.w[load.buses]
                by_w[load.buses] += factor * at.v[load.buses]
        return by_v, by_w

    def balance_curvature(self, at: Point, s: Point, t: Point) -> Array:
        """The second derivative of the balance along the two steps s and t."""
        z = at.z
        current_slope = self.current(at.v, at.z, by_z=1)
        result = self.balance(at, by_z=2) * (s.z * t.z)
        for one, other in ((s, t), (t, s)):
            by_z = total(product(at.w, self._flow(one.v, z, 1)), product(one.w, current_slope))
            result = total(result, other.w * self._flow(one.v, z), product(by_z, other.z))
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

    def pools(self, active: Array, reactive: Array) -> Array:
        """The power of each pool, which is the sum of its members' parts of these balances."""
        layout = self.layout
        return self.backend.accumulate(
            np.append(layout.active_pools, layout.reactive_pools),
            np.append(active[layout.active_members], reactive[layout.reactive_members]),
            len(layout.pool_buses),
        )

    def less_pools(self, active: Array, reactive: Array) -> tuple[Array, Array]:
        """The two parts of the balance, after each member has taken its share of its pool."""
        if not len((layout := self.layout).pool_buses):
            return active, reactive
        pools = self.pools(active, reactive)
        shares = self.network.pool_shares
        active = active.copy()
        reactive = reactive.copy()
        active[layout.active_members] -= pools[layout.active_pools] * shares[0]
        reactive[layout.reactive_members] -= pools[layout.reactive_pools] * shares[1]
        return active, reactive

    def magnitude_error(self, at: Point) -> Array:
        """V W - L(z)^2 at the held buses. Its derivatives by V and W are W and V."""
        held = self.layout.held
        return at.v[held] * at.w[held] - self.square(at.z)

    def vanishing_buses(self, z: Scalar = 0) -> Array:
        """The buses whose voltage can fall to zero at a finite load, since only current flows.

        There the balance holds at V = 0 whatever the currents are, and that is no solution.
        """
        log2 = self.backend.log2
        found = [np.zeros(0, int)]
        for load in (x for x in self.loads if x.response.reaches_zero):
            constant = self.power(z)
            drawn = load.power(z)
            if constant is not None and drawn is not None:
                rounding = log2(drawn) + _ROUNDING_BITS - self.backend.bits
                found.append(load.buses[log2(constant[load.buses]) <= rounding])
        return np.unique(np.concatenate(found))

    def _mapped(self, change: Callable[[ZFunction], ZFunction]) -> Equations:
        loads = tuple(replace(load, power=change(load.power)) for load in self.loads)
        names = ("y", "power", "square", "slack", "a")
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in names}
        other_half = self.other_half and self.other_half._mapped(change)  # noqa: SLF001
        return replace(self, loads=loads, other_half=other_half, **changed)

    @cached_property
    def reflected(self) -> Equations:
        """The equations with conjugated data, which hold with V and W exchanged."""
        if self.other_half is not None:
            return replace(self.other_half, other_half=replace(self, other_half=None))
        return self._mapped(lambda function: function.reflected(self.backend.conj))

    def _are_real(self, numbers: Array) -> bool:
        return bool(np.all(self.backend.is_zero(self.backend.im(numbers))))

    def _moved(self, change: Callable[[ZFunction], ZFunction], is_real: bool) -> Equations:
        """After a change of z, which off the real axis has to be made in both halves."""
        if is_real:
            return self._mapped(change)
        return self.unmirrored()._mapped(change)  # noqa: SLF001

    def at(self, z: object) -> Equations:
        """The equations with z held at this value, which may be complex."""
        numbers = self.backend.array([z])
        is_real = self._are_real(numbers)
        (value,) = self.backend.re(numbers) if is_real else numbers
        return self._moved(lambda function: Polynomial(function(value)), is_real)

    def substituted(self, start: Scalar, width: Scalar) -> Equations:
        """The equations in t, where z = start + width t."""
        is_real = self._are_real(self.backend.array([start, width]))
        return self._moved(lambda function: function.substituted(start, width), is_real)

    def between(self, start: object, end: object) -> Equations:
        """The equations with a new z, which runs from 0 to 1 as the old runs from start to end."""
        numbers = self.backend.array([start, end])
        is_real = self._are_real(numbers)
        first, last = self.backend.re(numbers) if is_real else numbers
        return self._moved(lambda function: function.substituted(first, last - first), is_real)

    def rounded_for(self, network: Network) -> Equations:
        """The same at the precision of this network. They must be polynomials."""
        own = replace(self, other_half=None)._mapped(lambda x: x.map(network.backend.array))  # noqa: SLF001
        other_half = self.other_half and self.other_half.rounded_for(network)
        return replace(own, network=network, other_half=other_half)

    def unmirrored(self) -> Equations:
        """The same, for a sheet on which W(z) is not conj(V(conj z))."""
        return replace(self, other_half=replace(self.reflected, other_half=None))

    def with_sheets_of(self, loads: Sequence[VoltageLoad]) -> Equations:
        """With each load's response on the sheet of its counterpart among these."""
        pairs = zip(self.loads, loads, strict=True)
        turned = tuple(replace(own, quarters=other.quarters) for own, other in pairs)
        other_half = self.other_half and self.other_half.with_sheets_of(loads)
        return replace(self, loads=turned, other_half=other_half)

    def turned_towards(self, point: Array) -> Equations:
        """Ready to go on from this V and W; the very same equations if they already are."""
        buses = self.layout.buses
        squares = point[:buses] * point[buses : 2 * buses]
        loads = tuple(x.turned_towards(self.backend, squares[x.buses]) for x in self.loads)
        return self if loads == self.loads else self.with_sheets_of(loads)

    def centred_at(self, z: Array) -> Equations:
        """The equations in z less these values, one for each bus. Y and the slacks are constant."""
        loads = tuple(replace(x, power=x.power.substituted(z[x.buses], 1)) for x in self.loads)
        square = self.square.substituted(z[self.layout.held], 1)
        return self.with_same_y(power=self.power.substituted(z, 1), loads=loads, square=square)

    def with_same_y(self, **changes: Any) -> Equations:
        """A changed copy, which need not make its matrices again."""
        self._check_z_is_real()
        changed = replace(self, **changes)
        vars(changed)["matrices"] = self.matrices
        return changed

    def reached_from(self, start: Equations) -> Equations:
        """The injections move in a straight line, from those of `start` at z = 0 to these at 1."""

        def leaving(power: ZFunction) -> ZFunction:
            return power + power.map(neg).times_z()

        start._check_z_is_real()
        growing = self.with_growing_load()
        loads = (replace(load, power=leaving(load.power)) for load in start.loads)
        power = growing.power + leaving(start.power)
        return replace(growing, power=power, loads=(*loads, *growing.loads))

    def with_growing_load(self) -> Equations:
        """The equations with every injection times z."""
        self._check_z_is_real()
        loads = tuple(replace(load, power=load.power.times_z()) for load in self.loads)
        return replace(self, power=self.power.times_z(), loads=loads)


def square_slope(at: Point, step: Point, buses: Array) -> Array:
    """The derivative of V W along a step, at these buses."""
    return at.v[buses] * step.w[buses] + at.w[buses] * step.v[buses]


def power_flow(network: Network) -> Equations:
    """The network's own equations, in which z does not appear."""
    target = network.magnitude[layout_of(network.topology).held]
    power = -network.backend.conj(network.power)
    loads = voltage_loads(network)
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
