"""The Taylor coefficients of the equations, when V and W are power series in z.

Coefficient n of each equation is linear in V[n] and W[n], with the derivatives at z = 0 as its
matrix. What is left comes from the lower orders: the paper's equations (29) to (33).
"""

from operator import neg

import numpy as np

from helm_mp.backends import Array
from helm_mp.equations.loads import VoltageLoad
from helm_mp.equations.polynomial import Polynomial, fading, product, total
from helm_mp.equations.system import Equations, Point, square_slope


class LowerOrders:
    """Takes V[n] and W[n] one order at a time, and gives what they add to the next order."""

    def __init__(self, equations: Equations, seed: Point, is_real: bool = False) -> None:
        """With `is_real`, W is conj(V), so only the real parts count at the PV buses."""
        self._equations, self._seed = equations, seed
        backend, topology = equations.backend, equations.network.topology
        self._loads = [_LoadSeries(equations, load, seed) for load in equations.loads]
        # Where no power flows at any z, I(z) is zero and its sums need no computing.
        sources = (equations.current(seed.v)[0], *equations.power.coefficients)
        flowing = np.any([backend.log2(x) > -np.inf for x in sources if x is not None], axis=0)
        loaded = [load.buses for load in equations.loads]
        flowing[np.concatenate([topology.pv, *loaded])] = True
        pq, held = (x[flowing[x]] for x in (topology.pq, np.union1d(topology.pv, topology.sharing)))
        # The sums are of W V at each term's buses, of W I at PQ and other buses, and of W V at PV.
        groups = [*loaded, pq, held, topology.pv]
        ends = np.cumsum([0, *map(len, groups)])
        self._buses, self._flowing = np.concatenate(groups), np.append(pq, held)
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
        pairs = zip(self._equations.matrices.coefficients[1:], reversed(self._v), strict=False)
        growing = (matrix @ v for matrix, v in pairs if matrix is not None)
        return total(self._equations.a[len(self._v)], *growing)

    def _products(self, part: int) -> Array:
        """The sums of V[m] W[n-m] over 0 < m < n: for each term, and part -1 at the PV buses."""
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
        """The same for V W - L(z)^2 at the PV buses."""
        target = self._equations.square[len(self._v)]
        return self._products(-1) if target is None else self._products(-1) - target


class _LoadSeries:
    """The series of one term's response, and of the power that it draws."""

    def __init__(self, equations: Equations, load: VoltageLoad, seed: Point) -> None:
        self.buses, self._seed = load.buses, seed
        self._power, self._rise = list(load.power.coefficients), load.power[1]
        square = seed.v[load.buses] * seed.w[load.buses]
        value, self._slope, _ = load.response.derivatives(equations.backend, square)
        self._series = load.response.series(equations.backend, square)
        self._response = [value]
        self._from_lower: Array | None = None

    def take(self, order: Point, products: Array) -> None:
        if order.z is not None:
            self._power[len(self._response) :] = [product(self._rise, order.z[self.buses])]
        square = products + square_slope(self._seed, order, self.buses)
        self._response.append(total(self._slope * square, self._from_lower))
        self._from_lower = self._series.advance(self._response[-1])

    def known(self, products: Array) -> Array | None:
        response = [*self._response, total(self._slope * products, self._from_lower)]
        return total(*map(product, self._power, reversed(response)))


def reactive_power(equations: Equations, terms: list[Array], bus: int) -> Array:
    """The series Q(z) in W I + (z - 1) b = P(z) - j Q(z) at one bus, from the terms of V."""
    backend, own, result = equations.backend, slice(bus, bus + 1), []
    convolution = backend.convolution()
    # The injections vanish at z = 0, so all that is left there is -b.
    b = equations.power.map(neg)[0]
    faded = Polynomial() if b is None else fading(b)
    for n, voltage in enumerate(terms):
        pairs = zip(equations.matrices.coefficients, terms[n::-1], strict=False)
        current: Array = total(equations.a[n], *(y @ v for y, v in pairs if y is not None))
        power = convolution.push(backend.conj(voltage[own]), current[own])
        result.append(power if (rest := faded[n]) is None else power + rest[own])
    return backend.midpoint(-backend.im(np.concatenate(result)))
