"""A place on a loading curve at which a plant reaches a reactive limit, or leaves it again."""

from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Column, Exact
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.loadability.direction import Direction
from helm_mp.solvers.newton import iterate
from helm_mp.solvers.regulators import Plants


@dataclass(frozen=True)
class Condition:
    """One node has this |V|, or else its regulating units give this Q, per unit."""

    node: int
    target: Exact
    #: The row of the generator whose Vg the target is, or None for a Q.
    setter: int | None = None

    def linearised(self, system: RectangularSystem, point: Array) -> tuple[Scalar, Array]:
        """The excess of |V|^2 or Q over its target, and the coordinates of its gradient."""
        backend = system.backend
        equations = system.equations
        node = self.node
        target = backend.real(Column([self.target]))[0]
        gradient = backend.zeros(len(point))
        if self.setter is not None:
            gradient[node] = 2 * point[node]
            square = backend.re(point[node] * backend.conj(point[node]))
            return square - target * target, system.coordinates(gradient)
        at = equations.real_point(point[:-1], backend.re(point[-1]))
        pattern = system.network.topology.pattern
        by_v, by_w = equations.balance_derivatives(at)
        own = pattern.rows == node
        turn = backend.number(1j)
        # Q is minus the imaginary part of the balance.
        gradient[pattern.columns[own]] = -turn * backend.conj(by_v[own])
        gradient[node] += turn * by_w[node]
        gradient[-1:] = turn * equations.balance(at, by_z=1)[[node]]
        return -backend.im(equations.balance(at)[node]) - target, system.coordinates(gradient)


@dataclass(frozen=True)
class LimitEvent:
    #: The plant's node, and "Qmax" or "Qmin".
    bus: int
    limit: str
    #: The loading before any plant is held, and the state of every plant from then on.
    base: Direction
    plants: Plants
    state: Array
    #: The voltages and z there, in double, and what holds there; None if it was so from the start.
    point: Array | None = None
    condition: Condition | None = None
    #: Whether the plant leaves that limit.
    is_return: bool = False
    #: Whether the load can rise further only with the plant's own condition broken.
    is_critical: bool = False

    def direction(self) -> Direction:
        """The loading from then on. It is not kept, since it holds the whole grid twice."""
        return self.base.holding(*self.plants.held_in(self.state))


def locate_event(
    event: LimitEvent, backend: Backend, direction: Direction | None = None
) -> tuple[Array, Array]:
    """The voltages and z there by Newton's method, and their slope by the condition's excess."""
    direction = direction or event.direction()
    topology = direction.end
    condition = event.condition
    assert condition
    rough: Array = event.point
    system = RectangularSystem(direction(network := Network(topology, backend)))

    def step_at(point: Array) -> tuple[Array, Bordered]:
        excess, gradient = condition.linearised(system, point)
        factors = system.linearise(point, gradient)
        return factors.solve(-system.residual(point), -excess), factors

    found = iterate(backend, system.point(network.take(rough[:-1]), rough[-1].real), step_at)
    if found.converged:
        return found.point, found.by_product.tangent()
    raise HelmError(
        f"{topology.case.name}: bus {topology.numbers[event.bus]} "
        f"{'leaves' if event.is_return else 'reaches'} its {event.limit} near a load factor of "
        f"{np.real(rough[-1]):.5g}, but the place could not be located. Try a slightly different "
        "limit."
    )
