"""The search for the real solutions of a power flow, from one of them.

Free one equation, so that it is off by z. The others then define a curve through a known
solution, and wherever z is zero again on that curve there is another. Doing so for every equation
at every solution found is the method of W. Ma and J. S. Thorp (1993). Series serve as the
predictor, as in D. Wu and B. Wang, "Holomorphic Embedding Based Continuation Method for
Identifying Multiple Power Flow Solutions", IEEE Access 7 (2019). It need not find them all.
"""

import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.equations.jacobian import Jacobian
from helm_mp.equations.layout import layout_of
from helm_mp.equations.polynomial import Polynomial
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.system import power_flow
from helm_mp.grid.copies import side_by_side
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct, polar_newton
from helm_mp.solvers.paths.arclength import Arc, Curves
from helm_mp.solvers.paths.events import NODES, first_negative

Ending = Literal["finished", "nearest", "time", "interrupted"]
_SPREADS = 4


class _Task(NamedTuple):
    """The piece of a curve that leaves a solution with z of this sign, up to its next solution."""

    solution: int
    freed: int
    sign: int


def _every_equation(network: Network) -> Array:
    """For each way to free an equation, what z adds to each bus's balance and to its |V|^2."""
    layout = layout_of(network.topology)
    own = np.eye(network.topology.size)
    # With this scale, z moves about as fast as the voltages do.
    power = own * network.admittance_sums
    balances = np.vstack([power[layout.active], 1j * power[layout.reactive], 0 * own[layout.held]])
    squares = np.vstack([np.zeros((len(balances) - len(layout.held), len(own))), own[layout.held]])
    single = np.stack([balances, squares], axis=1)
    if not len(single):
        return single
    # Mixtures of equations give other curves, which join solutions that these leave apart.
    count = max(tuning.LEAST_CURVES - len(single), tuning.LEAST_MIXTURES)
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(count, len(single))) / np.sqrt(len(single))
    return np.concatenate([single, np.tensordot(weights, single, 1)])


def _heavier_loads(network: Network, voltage: Array) -> Array:
    """The same for loads that grow: all together, and at each of the weakest buses alone."""
    topology = network.topology
    equations = power_flow(network)
    buses = topology.pq if len(topology.pq) else topology.free
    unit = (1 - 1j) * np.isin(np.arange(topology.size), buses)
    response = Jacobian(equations, voltage).solve(-unit)
    # A bus is weak if it answers strongly to load everywhere, or if little admittance holds it.
    rankings = np.argsort([response.real[buses], network.admittance_sums[buses]], kind="stable")
    weakest = np.unique(buses[rankings[:, : tuning.WEAKEST_BUSES]])
    freed = np.zeros((len(weakest) + 1, 2, topology.size), complex)
    freed[0, 0] = -network.power.conj()
    freed[1 + np.arange(len(weakest)), 0, weakest] = (unit * network.admittance_sums)[weakest]
    return freed


def from_scattered_starts(network: Network) -> Array:
    """The solutions that Newton's method finds from fixed, scattered voltages."""
    system = RectangularSystem(power_flow(network))
    rng = np.random.default_rng(0)
    topology = network.topology
    found = np.empty((0, network.topology.size), complex)
    starts = tuning.SCATTERED_STARTS * min(tuning.SEARCHED_BUSES / topology.size, 1)
    for k in range(int(starts) + 1):
        # Narrow spreads suit large grids, and the widest reaches every angle.
        spread = (k % _SPREADS + 1) / _SPREADS
        sizes, angles = rng.uniform(-spread, spread, (2, topology.size))
        sizes[topology.held] = 0
        start = network.take(
            network.slack_phase * network.magnitude * (1 + sizes) * np.exp(1j * np.pi * angles)
        )
        with suppress(BreakdownError):
            if (rough := polar_newton(network, start, tuning.LOG2_ROUGH_TOLERANCE)).converged:
                refined = correct(system, system.point(rough.point))
                gaps = np.abs(found - refined.point[:-1]).max(axis=1)
                if refined.converged and np.all(gaps > tuning.SAME_SOLUTION):
                    found = np.vstack([found, refined.point[:-1]])
    return found


class SolutionSearch:
    """It works in double. `voltages` has the solutions so far, starting with the given ones."""

    def __init__(self, network: Network, voltages: Array) -> None:
        self.voltages = voltages
        voltage = voltages[0]
        #: The pieces of curve that were followed, and those of them that had to be given up.
        self.followed = self.lost = 0
        #: Whether a curve met a solution that is singular, and so perhaps one of infinitely many.
        self.met_singular = False
        self.is_partial = network.topology.size > tuning.SEARCHED_BUSES
        self._network = network
        self._system = RectangularSystem(power_flow(network))
        self._freed = (
            _heavier_loads(network, voltage) if self.is_partial else _every_equation(network)
        )
        self._waiting = deque(task for k in range(len(voltages)) for task in self._tasks_of(k))
        self._done: set[_Task] = set()

    def _tasks_of(self, solution: int) -> list[_Task]:
        signs = ((1,) if solution == 0 else ()) if self.is_partial else (1, -1)
        return [_Task(solution, k, sign) for sign in signs for k in range(len(self._freed))]

    def run(self, seconds: float) -> Ending:
        try:
            if self._waiting and not self._follow_all(time.monotonic() + seconds):
                return "time"
        except KeyboardInterrupt:
            return "interrupted"
        return "nearest" if self.is_partial else "finished"

    def _follow_all(self, deadline: float) -> bool:
        """Each copy of the grid follows one piece of curve, and takes another when that ends."""
        topology = self._network.topology
        copies = min(max(tuning.BATCH_BUSES // topology.size, 1), 2 * len(self._waiting))
        equations = power_flow(Network(side_by_side(topology, copies), self._network.backend))
        held = self._system.layout.held
        power = np.zeros((copies, topology.size), complex)
        square = np.zeros((copies, len(held)))
        equations = replace(
            equations,
            power=Polynomial(equations.power[0], power.reshape(-1)),
            square=Polynomial(equations.square[0], square.reshape(-1)),
        )
        curves = Curves(equations, copies)
        points, headings = np.zeros((2, copies, topology.size + 1), complex)
        tasks: list[_Task | None] = [None] * copies
        steps, signs = np.zeros((2, copies), int)
        with progress("Curves") as advance:
            while time.monotonic() < deadline:
                free = [k for k in range(copies) if tasks[k] is None]
                for slot in free:
                    tasks[slot] = self._next_task()
                # A copy with nothing to do takes one step from the first solution, in vain.
                starts = np.array([tasks[slot] or (0, 0, 1) for slot in free], int).reshape(-1, 3)
                solution, freed, signs[free] = starts.T
                power[free], square[free] = (
                    self._freed[freed, 0],
                    self._freed[freed, 1][:, held].real,
                )
                points[free] = headings[free] = steps[free] = 0
                points[free, :-1], headings[free, -1] = self.voltages[solution], signs[free]
                if not any(tasks):
                    return True
                # A leap to another curve does no harm here, since every solution is checked.
                arc = curves.arc(points, headings, curves.linearise(points, headings))
                points = arc.terms.sum(axis=0)
                headings = arc.tangent(1)
                steps = steps + 1
                has_crossed, crossings = _first_zeros(arc, signs)
                is_lost = (arc.lengths == 0) | (steps >= tuning.MOST_STEPS)
                has_left = np.abs(points[:, :-1]).max(axis=1) > tuning.FARTHEST_VOLTAGE
                for slot in np.flatnonzero(has_crossed | is_lost | has_left).tolist():
                    if task := tasks[slot]:
                        if has_crossed[slot]:
                            self._arrive(task, crossings[slot, :-1])
                        self.followed, tasks[slot] = self.followed + 1, None
                        self.lost += bool(is_lost[slot] and not has_crossed[slot])
                        advance()
        return False

    def _next_task(self) -> _Task | None:
        while self._waiting:
            if (task := self._waiting.popleft()) not in self._done:
                return task
        return None

    def _known(self, voltage: Array) -> int | None:
        distances = np.abs(self.voltages - voltage).max(axis=1)
        return int(distances.argmin()) if distances.min() < tuning.SAME_SOLUTION else None

    def _arrive(self, task: _Task, voltage: Array) -> None:
        if (index := self._known(voltage)) is None:
            refined = correct(self._system, self._system.point(voltage))
            if not refined.converged or self._is_singular(refined.point):
                self.met_singular = True
                return
            solution = refined.point[:-1]
            if (index := self._known(solution)) is None:
                index = len(self.voltages)
                self.voltages = np.vstack([self.voltages, solution])
                self._waiting += self._tasks_of(index)
        # From its other end, this is the same piece of curve.
        self._done.add(task._replace(solution=index))

    def _is_singular(self, point: Array) -> bool:
        system = self._system
        # Errors of the size of rounding, with no pattern that could cancel.
        noise = patternless(system.size).real * self._network.admittance_sums[system.places.owners]
        try:
            factors = system.linearise(point)
        except ZeroDivisionError:
            return True
        return not np.abs(factors.solve(noise * np.finfo(float).eps)).max() < tuning.SAME_SOLUTION


def _first_zeros(arc: Arc, signs: Array) -> tuple[Array, Array]:
    """Whether z loses its sign on each curve's step, and the point at which it first does."""
    z = np.vander(NODES, len(arc.terms), increasing=True) @ arc.terms[:, :, -1].real
    s = first_negative(z * signs)
    return (s <= 1) & (arc.lengths > 0), arc.at(s.clip(max=1))
