"""Loads that depend on the voltage at their own bus.

Such a load draws its nominal power times a response, which is a power of V W = |V|^2.
`LOAD_PARTS` in `grid/case.py` lists the kinds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core import exact
from helm_mp.equations.polynomial import Polynomial, ZFunction
from helm_mp.grid.case import LOAD_PARTS
from helm_mp.grid.network import Network

_QUARTERS_BACK = np.array([1, -1j, -1, 1j])


@dataclass(frozen=True)
class Response:
    """|V| to this power, as a function of u = V W."""

    exponent: Fraction

    @property
    def reaches_zero(self) -> bool:
        """Whether the current does not fade as the voltage does."""
        return self.exponent <= 1

    def derivatives(self, backend: Backend, u: Array) -> tuple[Array, Array, Array]:
        """The response, and its first two derivatives by u."""
        if self.exponent == 2:
            zeros = backend.zeros(len(u))
            return u, zeros + 1, zeros
        power = backend.re(backend.number(self.exponent / 2))
        value = backend.midpoint(backend.midpoint(u) ** power)
        slope = backend.divide(value * power, u)
        return value, slope, backend.divide(slope * (power - 1), u)


class ResponseSeries:
    """The series of R = u^p, from u R' = p u' R.

    R[n] is the slope at u[0] times u[n], plus the sum over 0 < k < n of
    ((p + 1) k - n) u[k] R[n-k] / (n u[0]).
    """

    def __init__(self, response: Response, backend: Backend, start: Array) -> None:
        self._backend = backend
        self._start = start
        self._order = 0
        self._is_linear = response.exponent == 2
        self._weight = backend.re(backend.number(response.exponent / 2 + 1))
        self._plain = backend.convolution()
        self._weighted = backend.convolution()

    def advance(self, u: Array, response: Array) -> Array | None:
        """Take the next coefficient of both, and give that sum for the order after it."""
        if self._is_linear:
            return None
        self._order = k = self._order + 1
        sums = self._weighted.push(u * k, response) * self._weight
        sums = sums - self._plain.push(u, response) * (k + 1)
        return self._backend.divide(sums, self._start * (k + 1))


@dataclass(frozen=True, eq=False)
class VoltageLoad:
    """At these buses the load draws conj(S) = power(z) * response(V W)."""

    buses: Array
    power: ZFunction
    response: Response
    #: A complex path may carry V W round zero. At each bus, its argument is then taken within half
    #: a turn of this many quarter turns. None stands for the principal value.
    quarters: Array | None = None

    @property
    def has_sheets(self) -> bool:
        return bool(self.response.exponent % 2)

    @property
    def turns(self) -> Array:
        """The quarters at each bus."""
        return np.zeros(len(self.buses), int) if self.quarters is None else self.quarters

    def upright(self, backend: Backend, u: Array) -> Array:
        """V W turned back by the quarters, which is exact."""
        return u if self.quarters is None else u * backend.array(_QUARTERS_BACK[self.quarters % 4])

    def derivatives(self, backend: Backend, u: Array) -> tuple[Array, Array, Array]:
        """The response on its sheet, and its first two derivatives by u."""
        value, slope, curvature = self.response.derivatives(backend, self.upright(backend, u))
        if self.quarters is None:
            return value, slope, curvature
        half_turns = backend.array([k * self.response.exponent / 4 for k in self.quarters.tolist()])
        phase = backend.phasor(backend.re(half_turns * backend.number(exact.PI)))
        back = self.upright(backend, backend.zeros(len(u)) + 1)
        return value * phase, slope * phase * back, curvature * phase * back * back

    def turned_towards(self, backend: Backend, u: Array) -> VoltageLoad:
        """On the same sheet, with the quarters that are nearest to this u."""
        more = (np.angle(backend.approximate(self.upright(backend, u))) / (np.pi / 2)).round()
        if not (self.has_sheets and more.any()):
            return self
        return replace(self, quarters=self.turns + more.astype(int))


def voltage_loads(network: Network) -> tuple[VoltageLoad, ...]:
    """The parts of the network's loads that depend on the voltage."""
    backend = network.backend
    present = network.topology.case.bus.extensions()
    loads = []
    for columns, exponent in LOAD_PARTS.items():
        if {*columns} & {*present}:
            power = backend.conj(network.bus_power(*columns)) / network.base_mva
            buses = np.flatnonzero(~backend.is_zero(power))
            nominal = Polynomial(backend.midpoint(power[buses]))
            loads.append(VoltageLoad(buses, nominal, Response(exponent)))
    return tuple(loads)
