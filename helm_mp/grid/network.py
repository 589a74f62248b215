"""A case at one precision: admittances, injections and set points, per unit."""

from __future__ import annotations

from copy import copy

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.backends.protocol import Matrix
from helm_mp.core import exact
from helm_mp.core.caching import cached_property
from helm_mp.core.exact import Column
from helm_mp.grid.case import SLACK
from helm_mp.grid.topology import Topology

_PI = Column([exact.PI])


class Network:
    """Injections are positive into the grid, so the power flow is V conj(Y V) = S."""

    _others: dict[tuple[type, int], Network] | None = None

    def __init__(self, topology: Topology, backend: Backend) -> None:
        topology.check()
        self.topology = topology
        self.backend = backend
        self.base_mva = backend.real(Column([topology.case.base_mva]))[0]
        self.degree = backend.real(_PI)[0] / 180
        self._build_admittances()

        #: The load at 1 p.u. and each generator's output, in MW and MVAr.
        self.demand = self.bus_power("Pd", "Qd")
        reactive = np.where(topology.pooled_generators, backend.zeros(1, real=True), self.gen("Qg"))
        self.output = backend.join(self.gen("Pg"), reactive)
        generation = backend.accumulate(topology.gen_bus, self.output, topology.size)
        #: S: the net injection at 1 p.u.
        self.power = backend.midpoint((generation - self.demand) / self.base_mva)

        #: M: the set magnitude where one is held, and 1 elsewhere.
        self.magnitude = backend.zeros(topology.size, real=True) + 1
        held = topology.holder >= 0
        self.magnitude[held] = backend.real(topology.case.gen["Vg"])[topology.holder[held]]
        #: At every bus, the unit phasor and the voltage of its slack.
        self.slack_phase = backend.zeros(topology.size)
        angles = Column(topology.case.bus["Va"].cells[topology.bus_rows[topology.slack]])
        self.slack_phase[topology.slack] = backend.phasor(backend.real(angles) * self.degree)
        self.slack_phase = self.slack_phase[topology.reference]
        self.slack_voltage = backend.midpoint(self.slack_phase * self.magnitude[topology.reference])

    def bus(self, column: str) -> Array:
        return self.backend.real(self.topology.case.bus[column])[self.topology.bus_rows]

    def bus_power(self, active: str, reactive: str) -> Array:
        """Two columns of the bus table as complex numbers, summed over the buses of each node."""
        topology = self.topology
        backend = self.backend
        bus = self.topology.case.bus
        values = backend.join(
            *(backend.real(bus[x])[topology.live_rows] for x in (active, reactive))
        )
        if len(values) == topology.size:
            return values
        return backend.accumulate(topology.node_of_row[topology.live_rows], values, topology.size)

    @cached_property
    def generator_shares(self) -> Array:
        """The part of its island's imbalance that each generator takes, with a shared slack."""
        backend = self.backend
        island = self.topology.island[self.topology.gen_bus]
        totals = backend.accumulate(island, self.gen("share"), self.topology.size)[island]
        totals[backend.is_zero(totals)] += 1
        return backend.divide(self.gen("share"), totals)

    @cached_property
    def pool_shares(self) -> tuple[Array, Array]:
        """The same for each of the topology's `sharers`, and then for its `remote_plants`."""
        topology = self.topology
        backend = self.backend
        active = reactive = backend.zeros(0, real=True)
        if len(topology.sharers):
            shares = backend.accumulate(topology.gen_bus, self.generator_shares, topology.size)
            active = shares[topology.sharers]
        if len(plants := topology.remote_plants):
            weights = backend.real(Column(topology.q_shares(plants)))
            pools = topology.regulated[plants]
            reactive = backend.divide(
                weights, backend.accumulate(pools, weights, topology.size)[pools]
            )
        return active, reactive

    def gen(self, column: str) -> Array:
        return self.backend.real(self.topology.case.gen[column])[self.topology.gen_rows]

    def branch(self, column: str) -> Array:
        return self.backend.real(self.topology.case.branch[column])[self.topology.branch_rows]

    def _build_admittances(self) -> None:
        """MATPOWER's branch: an ideal transformer at the from end, then a pi section.

        Its series impedance may differ as seen from the to end, and each terminal may have a shunt.
        """
        backend = self.backend
        extensions = self.topology.case.branch.extensions()

        def pair(re: str, im: str) -> Array:
            return backend.join(self.branch(re), self.branch(im))

        #: The series admittance of each branch, as seen from its from end.
        self.series = forward = backward = 1 / pair("r", "x")
        if {"r_asym", "x_asym"} & {*extensions}:
            backward = 1 / (pair("r", "x") + pair("r_asym", "x_asym"))
        ratio = self.branch("ratio")
        ratio[backend.is_zero(ratio)] += 1
        #: The complex ratio of each branch.
        self.tap = tap = backend.join(ratio, 0)
        shift = self.branch("angle")
        shifted = ~backend.is_zero(shift)
        tap[shifted] *= backend.phasor(shift[shifted] * self.degree)
        charging = backend.join(0, self.branch("b") / 2)
        yff = (forward + charging) / (ratio * ratio)
        ytt = backward + charging
        if extensions:
            yff = yff + pair("g_fr", "b_fr")
            ytt = ytt + pair("g_to", "b_to")
        #: Yff, Yft, Ytf and Ytt of each branch.
        self.two_ports = (yff, -forward / backend.conj(tap), -backward / tap, ytt)
        self._shunts = self.bus_power("Gs", "Bs") / self.base_mva
        #: The entries of Y, in the order of the topology's pattern.
        self.y = self._assemble(*self.two_ports, self._shunts)

    def _assemble(self, *entries: Array) -> Array:
        size = len(self.topology.pattern.rows)
        total = self.backend.accumulate(self.topology.slots, np.concatenate(entries), size)
        return self.backend.midpoint(total)

    def laplacian(self) -> Array:
        """The entries of Y without taps, phase shifts, charging or shunts."""
        series = self.series
        return self._assemble(
            series, -series, -series, series, self.backend.zeros(self.topology.size)
        )

    def without_shunts(self) -> Array:
        """The entries of Y with its taps and phase shifts, but without charging or shunts."""
        backend = self.backend
        series = self.series
        tap = self.tap
        across = (-series / backend.conj(tap), -series / tap)
        own = series / (tap * backend.conj(tap))
        return self._assemble(own, *across, series, backend.zeros(self.topology.size))

    def without_row_sums(self) -> Array:
        """The entries of Y less the shunts that make a flat profile at the slacks' angles draw."""
        entries = self.y.copy()
        phase = self.slack_phase
        entries[self.topology.pattern.diagonal] -= self.backend.divide(
            self.admittance @ phase, phase
        )
        return self.backend.midpoint(entries)

    def matrix(self, entries: Array) -> Matrix:
        return self.admittance if entries is self.y else self._matrix(entries)

    def _matrix(self, entries: Array) -> Matrix:
        return self.backend.matrix(self.topology.pattern, entries)

    @cached_property
    def admittance(self) -> Matrix:
        return self._matrix(self.y)

    def on(self, backend: Backend) -> Network:
        """The same case on another backend."""
        if self._others is None:
            return Network(self.topology, backend)
        if (key := (type(backend), backend.bits)) not in self._others:
            self._others[key] = Network(self.topology, backend)
        return self._others[key]

    def remembering(self) -> Network:
        """A copy that keeps what `on` makes, for a job that asks for the same again and again."""
        other = copy(self)
        other._others = {}  # noqa: SLF001
        return other

    def polar(self, voltage: Array) -> tuple[Array, Array]:
        """Magnitudes, and angles in degrees."""
        with self.backend.active():
            return abs(voltage), self.backend.angle(voltage) / self.degree

    def take(self, voltage: Array) -> Array:
        """Another backend's voltages as a start here, with the slacks' at this precision."""
        is_slack = self.topology.kinds == SLACK
        return np.where(is_slack, self.slack_voltage, self.backend.array(voltage))

    @cached_property
    def admittance_sums(self) -> Array:
        """The sizes of all that adds up to each row of Y, which set the rounding at its bus.

        They are taken before assembly, since admittances that cancel still leave their errors.
        """
        topology = self.topology
        sizes = np.abs(self.backend.approximate(np.concatenate([*self.two_ports, self._shunts])))
        return np.bincount(topology.pattern.rows[topology.slots], sizes, topology.size)
