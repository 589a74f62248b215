"""The operating branch with reactive limits, which plants either keep for good or can leave again.

The path is followed in double. `locate_event` then gives each event to any precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from helm_mp.backends import Array, get_backend
from helm_mp.core.errors import HelmError, quietly
from helm_mp.core.progress import progress
from helm_mp.equations.system import Equations
from helm_mp.grid.case import PQ
from helm_mp.grid.control import out_of_reach
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.loadability.limit_events import Condition, LimitEvent, locate_event
from helm_mp.solvers import tuning
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.outcome import Outcome
from helm_mp.solvers.paths.arclength import follow_until
from helm_mp.solvers.q_limits import enforce_q_limits
from helm_mp.solvers.regulators import FREE, LIMITS, Plants, regulate

Ending = Literal["fold", "limit", "arrived", "lost"]
_ENDINGS: dict[str | None, Ending] = {
    "fold": "fold",
    "vanishing": "fold",
    "arrived": "arrived",
    None: "lost",
}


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
    #: Whether plants could leave their limits.
    releases: bool


def follow_limits(
    given: Direction,
    releases: bool,
    highest: float = tuning.HIGHEST_LOAD_FACTOR,
    starts: Sequence[str] = tuning.LIMITED_STARTS,
) -> LimitedPath:
    """From the first of these parts of the load that can be solved, as far as the load can rise."""
    plants = Plants(given.end)
    double = get_backend()
    start, voltage, state, base = _solved_start(given, plants, releases, starts)
    # Without a schedule, a plant's output is all that its balance lacks.
    base = base.holding(plants.buses[:0], plants.rows, np.zeros(len(plants.rows), object))
    direction = base.holding(*plants.held_in(state))
    switches = [
        LimitEvent(int(plants.buses[k]), LIMITS[state[k]], base, plants, state)
        for k in np.flatnonzero(state != FREE)
    ]
    points = [np.append(voltage, float(start))]
    heading = np.append(0 * voltage, 1)
    ending: Ending = "limit"
    crossings: list[float] = []
    # The index of the margin that fails at the last point.
    failing: int | None = None

    def margins() -> _Margins:
        return _Margins(plants, state, base, direction(Network(direction.end, double)), releases)

    with progress("Reactive limits") as advance:
        while failing is not None or heading[-1].real > 0:
            watched = margins()
            if failing is None:
                followed = follow_until(watched.equations, points[-1], heading, highest, watched)
                points += followed.points
                crossings += followed.crossings
                heading = followed.tangent
                if not isinstance(followed.event, int):
                    ending = _ENDINGS[followed.event]
                    break
                failing = followed.event
            side, place = divmod(failing, len(state) + len(watched.fixed_rows))
            failing = None
            if place >= len(state):
                row = watched.fixed_rows[[place - len(state)]]
                base = base.holding(row[:0], row, base.end.case.gen[LIMITS[side]].cells[row])
                direction = base.holding(*plants.held_in(state))
                continue
            state = plants.changed(state, side, place)
            direction = base.holding(*plants.held_in(state))
            condition, sign = _condition(plants, state, side, place)
            bus = int(plants.buses[place])
            is_return = bool(state[place] == FREE)
            switch = LimitEvent(
                bus, LIMITS[side], base, plants, state, points[-1], condition, is_return
            )
            points[-1], slope = locate_event(switch, double, direction)
            tangent = heading
            heading = sign * slope
            is_critical = bool(heading[-1].real <= 0)
            if is_critical and releases:
                # Another plant may take over at this very load, and let it rise again.
                failing = margins().failing_at_once(points[-1], heading)
                is_critical = failing is None
            elif is_critical and np.vdot(tangent[:-1], heading[:-1]).real > 0:
                # The voltages go on smoothly into a lower branch. MATPOWER's runcpf then goes
                # up that branch to its fold, and stops here only if they turn back sharply.
                heading = -heading
            _refuse_a_cycle(switches, switch)
            switches.append(replace(switch, is_critical=is_critical))
            advance()
    lighter = [x for x in starts if given.present * Fraction(x) < start]
    if ending == "lost" and len(points) == 1 and lighter:
        # A start at the very nose has no way upwards.
        return follow_limits(given, releases, highest, lighter)
    return LimitedPath(start, switches, direction, points, heading, ending, crossings, releases)


def _condition(plants: Plants, state: Array, side: int, plant: int) -> tuple[Condition, int]:
    """What holds where a plant has just entered this state, and the sign of its excess later."""
    topology = plants.topology
    upwards = 1 if side else -1
    if state[plant] == FREE:
        return Condition(plants.buses[plant], plants.limit_as_seen_by(plant, side, plant)), upwards
    if (other := plants.partners(state)[plant]) >= 0:
        return Condition(plants.buses[other], plants.limit_as_seen_by(plant, side, other)), -upwards
    row = int(topology.setter[plants.buses[plant]])
    return Condition(plants.regulated[plant], topology.case.gen["Vg"].cells[row], row), upwards


def _refuse_a_cycle(earlier: list[LimitEvent], event: LimitEvent) -> None:
    point: Array = event.point
    for other in reversed(earlier):
        if other.point is None or abs(other.point[-1] - point[-1]) > tuning.SAME_LOAD_FACTOR:
            return
        if np.array_equal(other.state, event.state):
            topology = event.base.end
            raise HelmError(
                f"{topology.case.name}: at a load factor of {point[-1].real:.8g}, bus "
                f"{topology.numbers[event.bus]} and others keep reaching and leaving their limits. "
                "Solutions exist up to there; to go on, change one of those limits slightly."
            )


def _solved_start(
    direction: Direction, plants: Plants, releases: bool, starts: Sequence[str]
) -> tuple[Fraction, Array, Array, Direction]:
    """The load factor, the voltages, the plants' states, and the loading with fixed outputs cut."""

    def solve(network: Network) -> Outcome:
        return solve_automatically(network, Fraction(0))

    before = direction.end
    for start in dict.fromkeys(direction.present * Fraction(x) for x in starts):
        network = Network(Topology(direction.case_at(start)), get_backend())
        with quietly():
            outcome, state = (
                regulate(network, solve) if releases else (enforce_q_limits(network, solve), None)
            )
        if outcome.status == "converged":
            break
    else:
        raise HelmError(
            f"{before.case.name}: found no solution within the reactive limits to start from. "
            + (out_of_reach(before) or "Solve it with its limits first, to see why.")
        )
    if state is None:
        after = outcome.network.topology
        gen = outcome.network.topology.case.gen
        at_top = (gen["Qg"].cells == gen["Qmax"].cells)[before.setter]
        state = np.where(after.kinds == before.kinds, FREE, ~at_top)[plants.buses]
        cut = np.flatnonzero(gen["Qg"].cells != network.topology.case.gen["Qg"].cells)
        direction = direction.holding(cut[:0], cut, gen["Qg"].cells[cut])
    return start, outcome.voltage, state, direction


class _Margins:
    """How far each plant is from a change, and then each fixed output from its limits, per unit."""

    def __init__(
        self, plants: Plants, state: Array, base: Direction, equations: Equations, releases: bool
    ) -> None:
        self.equations = equations
        self._plants = plants
        self._state = state
        self._releases = releases
        topology = plants.topology
        gen = base.end.case.gen
        rows = topology.gen_rows[topology.gen_kinds == PQ]
        # Only MATPOWER's rule cuts the output of a generator that regulates nothing.
        self.fixed_rows = rows = rows[
            (gen["Qmin"].floats <= gen["Qmax"].floats)[rows] & (not releases)
        ]
        base_mva = equations.network.base_mva
        self._high, self._low, self._end = (gen[x].floats[rows] / base_mva for x in (*LIMITS, "Qg"))
        self._start = base.start.case.gen["Qg"].floats[rows] / base_mva if base.start else 0

    def __call__(self, points: Array) -> Array:
        return np.array([self._at(point) for point in points])

    def _at(self, point: Array) -> Array:
        voltage = point[:-1]
        z = point[-1].real
        output = -self.equations.balance(self.equations.real_point(voltage, z)).imag
        margins = self._plants.margins(self._state, output[self._plants.buses], voltage)
        margins[:, (self._state != FREE) & (not self._releases)] = np.inf
        fixed = self._start + z * (self._end - self._start)
        both = np.hstack([margins, [self._high - fixed, fixed - self._low]])
        return np.ravel(both + tuning.Q_MARGIN)

    def failing_at_once(self, point: Array, heading: Array) -> int | None:
        values = self._at(point + tuning.SAME_EVENT * heading / np.abs(heading).max())
        return int(values.argmin()) if values.min() < 0 else None
