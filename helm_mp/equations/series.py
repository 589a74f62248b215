"""The Taylor coefficients of the equations, when V and W are power series in z.

Coefficient n of each equation is linear in V[n] and W[n], with the derivatives at z = 0 as its
matrix. What is left comes from the lower orders: the paper's equations (29) to (33).
"""

import numpy as np

from helm_mp.backends import Array
from helm_mp.equations.loads import ResponseSeries, VoltageLoad
from helm_mp.equations.polynomial import Polynomial, ZFunction, product, total
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.equations.system import Equations, Point, square_slope


def _carries_power(equations: Equations, seed: Point) -> Array:
    """False where no power flows at any z, so that I(z) is zero and needs no sums."""
    layout = equations.layout
    power = equations.power
    if not isinstance(power, Polynomial):
        return np.ones(layout.buses, dtype=bool)
    flowing = np.zeros(layout.buses, dtype=bool)
    loaded = (load.buses for load in equations.loads)
    flowing[
        np.concatenate(
            [equations.network.topology.pv, layout.pinned, layout.active_members, *loaded]
        )
    ] = True
    for source in (x for x in power.coefficients if x is not None):
        flowing |= ~equations.backend.is_zero(source)
    if not flowing.all():
        flowing |= ~equations.backend.is_zero(equations.current(seed.v))
    return flowing


def known_current(equations: Equations, voltages: list[Array], n: int) -> Array | None:
    """Coefficient n of I, less Y[0] V[n]."""
    matrices = [equations.matrices[k] for k in range(1, int(min(n, equations.y.degree)) + 1)]
    growing = (y @ voltages[n - k] for k, y in enumerate(matrices, 1) if y is not None)
    return total(equations.a[n], *growing)


class LowerOrders:
    """Takes V[n] and W[n] one order at a time, and gives what they add to the next order."""

    def __init__(self, equations: Equations, seed: Point, is_real: bool = False) -> None:
        """With `is_real`, W is conj(V), so only the real parts count where Q is free."""
        self._equations = equations
        self._seed = seed
        backend = equations.backend
        layout = equations.layout
        self._loads = [_LoadSeries(equations, load, seed) for load in equations.loads]
        flowing = _carries_power(equations, seed)
        both = layout.reactive[flowing[layout.reactive]]
        flowing[layout.reactive] = False
        active_only = layout.active[flowing[layout.active]]
        # The sums are of W V at each load's buses, of W I, and of W V at the held buses.
        groups = [*(load.buses for load in equations.loads), both, active_only, layout.held]
        ends = np.cumsum([0, *map(len, groups)])
        self._buses = np.concatenate(groups)
        self._flowing = np.append(both, active_only)
        self._parts = [*map(slice, ends, ends[1:])]
        self._currents = slice(ends[-4], ends[-2])
        self._convolution = backend.convolution(int(ends[-3]) if is_real else None)
        self._sums = backend.zeros(int(ends[-1]))
        self._v = [seed.v]
        self._known_current = self._next_current()

    @property
    def order(self) -> int:
        """The highest order that has been taken."""
        return len(self._v) - 1

    def _next_current(self) -> Array | None:
        """The next coefficient of I, less Y[0] times the same one of V."""
        return known_current(self._equations, self._v, len(self._v))

    def _products(self, part: int) -> Array:
        """The sums of V[m] W[n-m] over 0 < m < n: for each load, and part -1 where |V| is held."""
        return self._sums[self._parts[part]]

    def take(self, v: Array, w: Array, z: Array | None = None) -> None:
        """Where z is itself a series, give its coefficient at each bus, for the orders from 2 on.

        The equations must then be linear in z, with a constant Y.
        """
        for part, load in enumerate(self._loads):
            load.take(Point(v, w, z), self._products(part))
        y0: Array = self._equations.matrices[0]
        current: Array = total(y0 @ v, self._known_current)
        factors = v[self._buses]
        factors[self._currents] = current[self._flowing]
        self._sums = self._convolution.push(w[self._buses], factors)
        self._v.append(v)
        self._known_current = self._next_current()

    def balance(self) -> Array:
        """The next coefficient of the balance, while that of V and W is still zero."""
        result = self._equations.backend.zeros(len(self._seed.v))
        result[self._flowing] = self._sums[self._currents]
        for part, load in enumerate(self._loads):
            result[load.buses] = total(result[load.buses], load.known(self._products(part)))
        known_power = self._equations.power[len(self._v)]
        return total(result, product(self._seed.w, self._known_current), known_power)

    def magnitude_error(self) -> Array:
        """The same for V W - L(z)^2 at the held buses."""
        target = self._equations.square[len(self._v)]
        return self._products(-1) if target is None else self._products(-1) - target


class _LoadSeries:
    """The series of one load's response, and of the power that it draws."""

    def __init__(self, equations: Equations, load: VoltageLoad, seed: Point) -> None:
        self.buses = load.buses
        self._seed = seed
        self._nominal = load.power
        self._power = [load.power[0], load.power[1]]
        square = seed.v[load.buses] * seed.w[load.buses]
        value, self._slope, _ = load.derivatives(equations.backend, square)
        self._series = ResponseSeries(load.response, equations.backend, square)
        self._response = [value]
        self._from_lower: Array | None = None

    def take(self, order: Point, products: Array) -> None:
        if order.z is not None:
            self._power[-1] = product(self._nominal[1], order.z[self.buses])
        self._power.append(self._nominal[len(self._power)])
        square = products + square_slope(self._seed, order, self.buses)
        self._response.append(total(self._slope * square, self._from_lower))
        self._from_lower = self._series.advance(square, self._response[-1])

    def known(self, products: Array) -> Array | None:
        response = [*self._response, total(self._slope * products, self._from_lower)]
        return total(*map(product, self._power, reversed(response)))


def series_along(
    system: RectangularSystem,
    factors: Bordered,
    point: Array,
    count: int,
    tangent: Array | None = None,
) -> list[Array]:
    """The coordinates of this many terms of the curve through a point at which z is zero.

    Without a tangent, the parameter is z. With one, it is that of the bordered matrix, and the
    system must be linear in z. Its last coordinates are then those of z in each copy of the grid.
    """
    halves = system.halves(point)
    lower = [LowerOrders(equations, at, system.is_real) for equations, (at,) in halves]
    series = [] if tangent is None else [tangent]
    copies = 1 if tangent is None else len(tangent) - system.size
    z_of_bus = system.size + np.arange(copies).repeat(system.buses // copies)
    while len(series) < count:
        if series:
            z = None if tangent is None else series[-1][z_of_bus]
            for half, (v, w) in zip(lower, system.voltages(series[-1]), strict=True):
                half.take(v, w, z)
        balance = system.parts(*(half.balance() for half in lower))
        rises: Array = [equations.slack[len(series) + 1] for equations, _ in halves]
        slack = None if rises[0] is None else system.parts(*(-rise for rise in rises))
        known = system.rows(balance, lower[0].magnitude_error(), slack)
        series.append(factors.coordinates(-known))
    return series


def terms_about(system: RectangularSystem, point: Array, count: int) -> Array:
    """The series of the unknowns about any regular point of the curve, with a row for each term."""
    moved = type(system)(system.equations.substituted(system.as_coordinates(point[-1]), 1))
    start = np.append(point[:-1], system.backend.zeros(1))
    series = series_along(moved, moved.linearise(start), start, count - 1)
    return np.stack([start[:-1], *(moved.step(term)[:-1] for term in series)])


def reactive_power(equations: Equations, terms: list[Array], bus: int, faded: ZFunction) -> Array:
    """The series Q(z) in W I + `faded` = P(z) - j Q(z) at one bus, from the terms of V."""
    backend = equations.backend
    own = slice(bus, bus + 1)
    result = []
    convolution = backend.convolution()
    y0: Array = equations.matrices[0]
    for n, voltage in enumerate(terms):
        current: Array = total(y0 @ voltage, known_current(equations, terms, n))
        power = convolution.push(backend.conj(voltage[own]), current[own])
        result.append(power if (rest := faded[n]) is None else power + rest[own])
    return backend.midpoint(-backend.im(np.concatenate(result)))
