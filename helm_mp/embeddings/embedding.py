"""An embedding: equations in z, and the voltages that solve them at z = 0."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from helm_mp.backends import Array
from helm_mp.equations.jacobian import singular
from helm_mp.equations.polynomial import Polynomial, ZFunction, fading
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network


@dataclass(frozen=True)
class Embedding:
    """At z = 1 the equations are those of the power flow that is to be solved."""

    equations: Equations
    seed: Array
    #: Whether PV buses obey Subramanian's first, cubic, equation instead: its real part, or all.
    cubic_pv: Literal["real", "complex"] | None = None
    #: The part of the equations' power that is no injection: (z - 1) b.
    faded: ZFunction = field(default_factory=Polynomial)
    #: What a result has to say of the seed.
    note: str = ""
    #: If they are no polynomials: the equations with their formulas continued along some corners.
    continued: Callable[[tuple[complex, ...]], Equations] | None = None

    def along(self, way: tuple[complex, ...]) -> Equations:
        """For any z that is reached from 0 by these corners, and then in a straight line."""
        return self.continued(way) if self.continued and way else self.equations


def no_load_voltage(
    network: Network,
    y: Array | None = None,
    voltage: Array | None = None,
    is_known: Array | None = None,
    currents: Array | None = None,
) -> Array:
    """The voltages at which no current enters any bus but the slacks, with Y or these entries.

    With `is_known`, those buses keep their `voltage` too. With `currents`, those enter instead.
    """
    backend = network.backend
    topology = network.topology
    y = network.y if y is None else y
    order, pattern, sources = topology.free_block
    result: Array = (network.slack_voltage if voltage is None else voltage).copy()
    entries = y[sources]
    is_given = np.zeros(len(order), bool) if is_known is None else is_known[order]
    result[order[~is_given]] = backend.number(0)
    rhs = -(network.matrix(y) @ result)[order]
    rhs = rhs if currents is None else rhs + currents[order]
    entries[is_given[pattern.rows]], rhs[is_given] = backend.number(0), backend.number(0)
    entries[pattern.diagonal[is_given]] = backend.number(1)
    try:
        result[order] += backend.factorise(pattern, entries).solve(rhs)
    except ZeroDivisionError:
        raise singular(network) from None
    return result


def from_laplacian(goal: Equations, laplacian: Array, seed: Array) -> Embedding:
    """Taps, charging and shunts grow with z as the injections do, so the seed draws no current."""
    y = Polynomial(laplacian, goal.y[0] - laplacian)
    return start_from(replace(goal.with_growing_load(), y=y), seed)


def start_from(equations: Equations, seed: Array) -> Embedding:
    """Model 4's form about any seed: its mismatch b fades with z, and L(z) is linear."""
    b = equations.backend.midpoint(equations.balance(equations.real_point(seed)))
    faded = fading(b)
    square = linear_magnitude(equations, seed)
    started = equations.with_same_y(power=equations.power + faded, square=square)
    return Embedding(started, seed, faded=faded)


def linear_magnitude(equations: Equations, seed: Array) -> Polynomial:
    """L(z)^2, where L runs in a straight line from the seed's magnitude to the given L(1)."""
    start = equations.backend.midpoint(abs(seed[equations.layout.held]))
    rise = equations.final_magnitudes - start
    return Polynomial(start * start, 2 * start * rise, rise * rise)
