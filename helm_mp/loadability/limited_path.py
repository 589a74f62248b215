"""The operating branch with reactive limits: each PV bus becomes PQ where it reaches one.

The path is followed in double. `locate_event` then gives each event to any precision.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core.errors import HelmError, quietly
from helm_mp.core.progress import progress
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.case import PQ, PV
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.solvers import tuning
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.newton import iterate
from helm_mp.solvers.paths.arclength import follow_until, stops_rising
from helm_mp.solvers.q_limits import enforce_q_limits

LIMITS = ("Qmax", "Qmin")
Ending = Literal["fold", "limit", "endless", "lost"]


@dataclass(frozen=True)
class LimitEvent:
    #: The node that became PQ, and which of `LIMITS` it reached.
    bus: int
    limit: str
    #: The row of the generator whose voltage it held.
    setter: int
    #: The loading from then on.
    direction: Direction
    #: The voltages and z there, in double; None if it was at its limit from the start.
    point: Array | None
    #: Whether the load can rise further only with its voltage on the wrong side of the set point.
    is_critical: bool = False


@dataclass(frozen=True)
class LimitedPath:
    start: Fraction
    switches: list[LimitEvent]
    #: The loading at the end.
    direction: Direction
    #: Voltages and z from the start to the end, and the way on from there.
    points: list[Array]
    heading: Array
    ending: Ending
    crossings: list[float]


def follow_limits(direction: Direction) -> LimitedPath:
    """From the case solved with its limits, until the load can rise no further."""
    start, voltage, switches, direction = _solved_start(direction)
    points, heading = [np.append(voltage, float(start))], np.append(0 * voltage, 1)
    ending: Ending = "limit"
    crossings: list[float] = []
    with progress("Reactive limits") as advance:
        while heading[-1].real > 0:
            equations = direction(Network(direction.end, get_backend()))
            margins = _Margins(direction, equations)
            followed = follow_until(equations, points[-1], heading, margins.has_ended)
            points, tangent = points + followed.points, followed.tangent
            crossings += followed.crossings
            if tangent is None or points[-1][-1].real >= tuning.HIGHEST_LOAD_FACTOR:
                ending = "lost" if tangent is None else "endless"
                break
            heading = tangent
            if (event := margins.passed(points[-1])) is None:
                ending = "fold"
                break
            limit, bus, rows = event
            before = direction.end
            direction = direction.holding(np.array([bus]), rows, before.case.gen[limit].cells[rows])
            if before.kinds[bus] == PV:
                switch = LimitEvent(bus, limit, before.setter[bus], direction, points[-1])
                points[-1], slope = locate_event(switch, get_backend())
                # At its upper limit a bus's voltage has to fall, and at its lower limit to rise.
                heading = -slope if limit == "Qmax" else slope
                is_critical = bool(heading[-1].real <= 0)
                if is_critical and np.vdot(tangent[:-1], heading[:-1]).real > 0:
                    # The voltages go on smoothly into a lower branch. MATPOWER's runcpf then goes
                    # up that branch to its fold, and stops here only if they turn back sharply.
                    heading = -heading
                switches.append(replace(switch, is_critical=is_critical))
            advance()
    return LimitedPath(start, switches, direction, points, heading, ending, crossings)


def _solved_start(direction: Direction) -> tuple[Fraction, Array, list[LimitEvent], Direction]:
    before = direction.end
    for start in dict.fromkeys(direction.present * Fraction(x) for x in tuning.LIMITED_STARTS):
        network = Network(Topology(direction.case_at(start)), get_backend())
        with quietly():
            outcome = enforce_q_limits(network, lambda x: solve_automatically(x, Fraction(0)))
        if outcome.status == "converged":
            break
    else:
        raise HelmError(
            f"{before.case.name}: found no solution within the reactive limits to start from. "
            "Solve it with its limits first, to see why."
        )
    after, gen = outcome.network.topology, outcome.network.topology.case.gen
    buses = np.flatnonzero(after.kinds != before.kinds)
    held = gen["Qg"].cells != network.topology.case.gen["Qg"].cells
    held[before.gen_rows[np.isin(before.gen_bus, buses)]] = True
    direction = direction.holding(buses, np.flatnonzero(held), gen["Qg"].cells[held])
    at_top = (gen["Qg"].cells == gen["Qmax"].cells)[before.setter]
    switches = [
        LimitEvent(bus, LIMITS[not at_top[bus]], before.setter[bus], direction, None)
        for bus in buses.tolist()
    ]
    return start, outcome.voltage, switches, direction


class _Margins:
    """How far each PV bus, and each generator on a PQ bus, is from its two limits, per unit."""

    def __init__(self, direction: Direction, equations: Equations) -> None:
        self._equations, network = equations, equations.network
        self._stops_rising = stops_rising(equations, tuning.HIGHEST_LOAD_FACTOR)
        self._topology = topology = network.topology
        start = direction.start.case.gen["Qg"].floats[topology.gen_rows] if direction.start else 0
        high, low = (network.gen(name) for name in LIMITS)
        fixed = np.flatnonzero((topology.gen_kinds == PQ) & (low <= high))
        self._buses = np.append(topology.pv, topology.gen_bus[fixed])
        self._fixed = topology.gen_rows[fixed]

        def by_place(mvar: Array) -> Array:
            sums = np.bincount(
                topology.gen_bus, np.where(topology.gen_kinds == PV, mvar, 0), topology.size
            )
            return np.append(sums[topology.pv], mvar[fixed]) / network.base_mva

        scheduled = network.output.imag
        self._high, self._low = by_place(high), by_place(low)
        self._start, self._rise = by_place(0 * scheduled + start), by_place(scheduled - start)

    def __call__(self, point: Array) -> Array:
        pv, z = self._topology.pv, point[-1].real
        output = self._start + z * self._rise
        output[: len(pv)] -= self._equations.balance(
            self._equations.real_point(point[:-1], z)
        ).imag[pv]
        return np.stack([self._high - output, output - self._low]) + tuning.Q_MARGIN

    def has_ended(self, point: Array, tangent: Array) -> bool:
        return self._stops_rising(point, tangent) or bool(np.any(self(point) < 0))

    def passed(self, point: Array) -> tuple[str, int, Array] | None:
        """The limit that is passed furthest, its node, and the rows of the generators at it."""
        margins, topology = self(point), self._topology
        if not np.any(margins < 0):
            return None
        side, place = divmod(int(np.nanargmin(margins)), margins.shape[1])
        bus, beyond = int(self._buses[place]), place - len(topology.pv)
        own = (topology.gen_bus == bus) & (topology.gen_kinds == PV)
        rows = topology.gen_rows[own] if beyond < 0 else self._fixed[[beyond]]
        return LIMITS[side], bus, rows


def locate_event(switch: LimitEvent, backend: Backend) -> tuple[Array, Array]:
    """The voltages and z at a switch, and their derivative by that bus's |V|^2 afterwards.

    There the bus has both its limit and its set voltage, which Newton's method solves for.
    """
    topology, bus = switch.direction.end, switch.bus
    rough: Array = switch.point
    network = Network(topology, backend)
    system, target = (
        RectangularSystem(switch.direction(network)),
        backend.real(topology.case.gen["Vg"]),
    )
    square = target[switch.setter] * target[switch.setter]

    def step_at(point: Array) -> tuple[Array, Bordered]:
        gradient = backend.zeros(len(point))
        gradient[bus] = 2 * point[bus]
        factors = system.linearise(point, system.coordinates(gradient))
        error = square - backend.re(point[bus] * backend.conj(point[bus]))
        return factors.solve(-system.residual(point), error), factors

    found = iterate(backend, system.point(network.take(rough[:-1]), rough[-1].real), step_at)
    if found.converged:
        return found.point, found.by_product.tangent()
    raise HelmError(
        f"{topology.case.name}: bus {topology.numbers[bus]} reaches its {switch.limit} near a load "
        f"factor of {rough[-1].real:.5g}, but the place could not be located. Try a slightly "
        "different limit."
    )
