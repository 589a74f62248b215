"""Loads that depend on the voltage at their own bus.

Such a load draws its nominal power times a response, which is a function of V W = |V|^2. To add
a kind of load, write its `Response` and list it in `_KINDS`. Every solver then has it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.backends.protocol import Convolution
from helm_mp.equations.polynomial import Polynomial
from helm_mp.grid.network import Network


class ResponseSeries(Protocol):
    def advance(self, coefficient: Array) -> Array | None:
        """Take the response's coefficient n, and return what orders 1 to n add to the next.

        The rest of that next coefficient is the first derivative times the same one of V W.
        """


class Response(Protocol):
    def derivatives(self, backend: Backend, square: Array) -> tuple[Array, Array, Array]:
        """The response at V W = `square`, and its first two derivatives by V W."""

    def series(self, backend: Backend, square: Array) -> ResponseSeries:
        """The means to expand the response about V W = `square`."""


@dataclass(frozen=True, eq=False)
class VoltageLoad:
    """At these buses the load draws conj(S) = power(z) * response(V W)."""

    buses: Array
    power: Polynomial
    response: Response


class ConstantImpedance:
    """The response is V W itself, so lower orders add nothing to it."""

    def derivatives(self, backend: Backend, square: Array) -> tuple[Array, Array, Array]:
        zeros = backend.zeros(len(square))
        return square, zeros + 1, zeros

    def series(self, backend: Backend, square: Array) -> ResponseSeries:
        return self

    def advance(self, coefficient: Array) -> None:
        return None


class ConstantCurrent:
    """The response is U = |V|, which is a series of its own with U^2 = V W."""

    def derivatives(self, backend: Backend, square: Array) -> tuple[Array, Array, Array]:
        root = backend.sqrt(square)
        slope = backend.divide(1, 2 * root)
        return root, slope, backend.divide(-slope, 2 * square)

    def series(self, backend: Backend, square: Array) -> ResponseSeries:
        return _RootSeries(backend.convolution(), -self.derivatives(backend, square)[1])


@dataclass(frozen=True)
class _RootSeries:
    """2 U[0] U[n] = (V W)[n] - the sum of U[m] U[n-m] over 0 < m < n."""

    sums: Convolution
    factor: Array

    def advance(self, coefficient: Array) -> Array:
        return self.sums.push(coefficient, coefficient) * self.factor


#: The columns of the bus table that hold each kind of load, as a part of Pd and Qd.
_KINDS: dict[tuple[str, str], Response] = {
    ("Pi", "Qi"): ConstantCurrent(),
    ("Pz", "Qz"): ConstantImpedance(),
}


def voltage_loads(network: Network) -> tuple[VoltageLoad, ...]:
    """The parts of the network's loads that depend on the voltage."""
    backend, present, terms = network.backend, network.topology.case.bus.extensions(), []
    for columns, response in _KINDS.items():
        if {*columns} & {*present}:
            power = backend.conj(network.bus_power(*columns)) / network.base_mva
            buses = np.flatnonzero(backend.log2(power) > -np.inf)
            terms.append(VoltageLoad(buses, Polynomial(backend.midpoint(power[buses])), response))
    return tuple(terms)
