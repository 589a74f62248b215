"""Voltage regulators, which leave a reactive limit again when their voltage allows it.

A plant holds its set point with Qmin <= Q <= Qmax; or it is at Qmax with |V| at most its set point;
or it is at Qmin with |V| at least that. While other plants still hold its bus, the set point is
met, and it stays at Qmax for as long as its share of their output would exceed that. So too at
Qmin. When all the plants of a bus are at a limit, the first to leave is therefore the one whose
limit is the outermost for its share.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from helm_mp.backends import Array
from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing
from helm_mp.core.exact import Column, Exact
from helm_mp.core.wording import counted, option
from helm_mp.equations.flows import generator_outputs
from helm_mp.grid.case import PV, CaseData
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers import tuning
from helm_mp.solvers.outcome import Outcome

LIMITS = ("Qmax", "Qmin")
#: A plant's state is this, or the index of its limit in `LIMITS`.
FREE = -1


def keeps_limits(case: CaseData, q_limits: bool, regulators: bool) -> bool:
    """Whether a bus stays at its limit: as asked, or as the case's stored options ask."""
    if q_limits and regulators:
        raise HelmError(
            f"{option('q_limits')} keeps a bus at its limit and {option('regulators')} lets it go "
            "back: give one of them."
        )
    return q_limits or (case.enforces_limits and not regulators)


class Plants:
    """The PV buses of a case, each with all its regulating units. Arrays follow `buses`."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.buses = topology.pv
        gen = topology.case.gen
        self._regulating = topology.gen_kinds == PV
        #: The rows of the units, and the plant of each.
        self.rows = topology.gen_rows[self._regulating]
        self._plant = np.searchsorted(self.buses, topology.gen_bus[self._regulating])
        self.high, self.low = (self.totals(gen[x].floats[topology.gen_rows]) for x in LIMITS)
        self.regulated = topology.regulated[self.buses]
        self._set_points = gen["Vg"].floats[topology.setter[self.buses]]
        self._shares = Column(topology.q_shares(self.buses)).floats

    def totals(self, mvar: Array) -> Array:
        """Per unit, from a value for each live generator."""
        sums = np.bincount(self._plant, mvar[self._regulating], len(self.buses))
        return sums / exact.to_float(self.topology.case.base_mva)

    def first_state(self) -> Array:
        """One with no range is at its limit for good."""
        if np.any(wrong := self.high < self.low):
            raise HelmError(
                f"{self.topology.case.name}: Qmax is below Qmin at bus "
                f"{listing(self.topology.numbers[self.buses[wrong]])}, so no output meets both: "
                "correct the limits."
            )
        return np.where(self.high == self.low, 0, FREE)

    def held_in(self, state: Array) -> tuple[Array, Array, Array]:
        """The nodes at a limit, the rows of their units, and the outputs of those in MVAr."""
        gen = self.topology.case.gen
        sides = state[self._plant]
        mvar = np.where(sides, gen["Qmin"].cells[self.rows], gen["Qmax"].cells[self.rows])
        return self.buses[state != FREE], self.rows[sides != FREE], mvar[sides != FREE]

    def partners(self, state: Array) -> Array:
        """For each plant, a free one that holds the same bus, or -1."""
        holders = np.full(self.topology.size, -1)
        free = np.flatnonzero(state == FREE)
        holders[self.regulated[free]] = free
        return holders[self.regulated]

    def limit_as_seen_by(self, plant: int, side: int, other: int) -> Exact:
        """The other's output, per unit, at which this plant's share is its limit."""
        case = self.topology.case
        limits = case.gen[LIMITS[side]].cells[self.rows[self._plant == plant]]
        total = reduce(lambda x, y: exact.combine("+", x, y), limits)
        own, theirs = self.topology.q_shares(self.buses[[plant, other]])
        return exact.combine(
            "/", exact.combine("*", total, theirs), exact.combine("*", own, case.base_mva)
        )

    def margins(self, state: Array, output: Array, voltage: Array) -> Array:
        """How far each is from changing its state at Qmax (row 0) or Qmin (row 1), per unit."""
        margins = np.stack([self.high - output, output - self.low])
        partners = self.partners(state)
        asked = (output / self._shares)[partners] * self._shares
        # From the squares, which are polynomials along a step.
        sag = (self._set_points - np.abs(voltage[self.regulated]) ** 2 / self._set_points) / 2
        staying = np.where(partners < 0, [sag, -sag], [asked - self.high, self.low - asked])
        may_leave = (state == np.arange(2)[:, None]) & (self.low < self.high)
        may_leave &= (partners >= 0) | self._is_first_to_leave(may_leave)
        return np.where(state == FREE, margins, np.where(may_leave, staying, np.inf))

    def _is_first_to_leave(self, is_at_limit: Array) -> Array:
        """By limit and plant: whether it leaves before the others there that hold the same bus."""
        reach = np.where(is_at_limit, [self.high, -self.low] / self._shares, -np.inf)
        furthest = np.full((self.topology.size, 2), -np.inf)
        np.maximum.at(furthest, self.regulated, reach.T)
        return np.asarray(reach == furthest[self.regulated].T)

    def changed(self, state: Array, sides: Array | int, plants: Array | int) -> Array:
        after = state.copy()
        after[plants] = np.where(state[plants] == FREE, sides, FREE)
        return after


def regulate(
    network: Network, solve: Callable[[Network], Outcome], state: Array | None = None
) -> tuple[Outcome, Array]:
    """Solve, change every plant whose condition fails, and repeat until none does.

    Once a state comes again, only the worst plant changes in each round.
    """
    given = network.topology
    backend = network.backend
    plants = Plants(network.topology)
    state = plants.first_state() if state is None else state
    tolerance = tuning.Q_VIOLATION / exact.to_float(given.case.base_mva)
    seen: set[tuple[bool, bytes]] = set()
    singly = False
    rounds = 0
    while True:
        seen.add((singly, state.tobytes()))
        buses, rows, mvar = plants.held_in(state)
        case = given.case.with_fixed_q(given.rows_of(buses), rows, mvar)
        outcome = solve(now := Network(Topology(case), backend) if len(buses) else network)
        if outcome.status != "converged":
            break
        output = plants.totals(backend.approximate(generator_outputs(now, outcome.voltage)).imag)
        margins = plants.margins(state, output, backend.approximate(outcome.voltage))
        if not np.any(failing := margins < -tolerance):
            break
        after = plants.changed(state, *np.nonzero(failing))
        if singly := singly or (False, after.tobytes()) in seen:
            after = plants.changed(state, *divmod(int(margins.argmin()), len(state)))
        if (True, after.tobytes()) in seen or rounds > tuning.MOST_REGULATOR_ROUNDS:
            cycling = listing(given.numbers[plants.buses[failing.any(axis=0)]])
            remark = (
                f"The regulator at bus {cycling} goes to and fro between its set point and a "
                "limit, and neither meets its conditions."
            )
            outcome = replace(outcome, status="not_converged", remark=remark)
            break
        state = after
        rounds = rounds + 1
    method = f"{outcome.method}; after {counted(rounds, 'round')} of switching regulators"
    if outcome.status == "converged":
        method += ", whose conditions were checked"
    switched = tuple(sorted(given.numbers[buses].tolist()))
    # A fold found now has scaled the limits with the load, so its factor is not the case's.
    return replace(outcome, method=method, switched=switched, load_factor=None), state
