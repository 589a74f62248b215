"""A case as a summary, as tables of numbers, and as a plot."""

from fractions import Fraction
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend, exported, get_backend
from helm_mp.backends.pattern import Pattern
from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing
from helm_mp.grid.case import POSITIONS, PQ, PV, SLACK, USED
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Records
from helm_mp.io.reader import not_modelled_sentence
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import View

_KINDS = {PQ: "PQ", PV: "PV", SLACK: "slack"}


class CaseView(View[Topology]):
    def bus_types(self) -> dict[int, str]:
        kinds = self.subject.per_bus(self.subject.kinds)
        return {bus: _KINDS[kind] for bus, kind in zip(self.subject.buses, kinds, strict=True)}

    def exact_table(self, name: str) -> dict[str, Any]:
        if not isinstance(name, str) or name not in POSITIONS:
            raise HelmError(f"A case has no table {name!r}: choose bus, gen or branch.")
        table = getattr(self.subject.case, name)

        def plain(cell: exact.Exact) -> Any:
            value = exact.parsed(cell)
            return int(value) if isinstance(value, Fraction) and value.denominator == 1 else value

        columns = (*POSITIONS[name], *table.extensions())
        return {x: np.array([*map(plain, table[x].cells)], object) for x in columns}

    def tables(self, backend: Backend) -> dict[str, Any]:
        """MATPOWER's tables as arrays of the backend's exported numbers."""
        case = self.subject.case
        with backend.active():
            fields = {"baseMVA": backend.export(backend.real(exact.Column([case.base_mva]))[0])}
            for table in case.tables:
                columns = table.whole()[: len(POSITIONS[table.name])]
                fields[table.name] = backend.export(np.stack([*map(backend.real, columns)], axis=1))
            if case.extensions():
                extensions = {
                    name: backend.export(backend.real(table[name]))
                    for table in case.tables
                    for name in table.extensions()
                }
                fields["extensions"] = extensions | {"switches": list(case.switches)}
        return fields

    def matrices(self, digits: int) -> dict[str, Any]:
        backend = get_backend(digits, "mpmath")
        fields = self.tables(backend)
        matrix = exported.context(backend.bits).matrix
        return fields | {name: matrix(fields[name].tolist()) for name in USED}

    def ybus(self, backend: Backend) -> Any:
        """Internal buses come last. Of buses that switches join, the first stands for all."""
        topology = self.subject
        nodes = topology.listed_nodes
        place = np.unique(nodes, return_index=True)[1]
        rows = place[topology.pattern.rows]
        columns = place[topology.pattern.columns]
        pattern, sources = Pattern.select(rows, columns, (len(nodes), len(nodes)))
        with backend.active():
            return backend.export_matrix(pattern, Network(topology, backend).y[sources])

    def _demand(self) -> tuple[Array, Array]:
        bus = self.subject.case.bus
        rows = self.subject.shown_rows
        return bus["Pd"].floats[rows], bus["Qd"].floats[rows]

    def records(self) -> Records:
        return [
            {"bus": bus, "type": kind, "pd_mw": p, "qd_mvar": q}
            for (bus, kind), p, q in zip(self.bus_types().items(), *self._demand(), strict=True)
        ]

    def report(self) -> Report:
        topology = self.subject
        case = self.subject.case
        types = [*self.bus_types().values()]
        headers = ("buses", "PQ", "PV", "slack", "generators", "branches", "load MW", "load MVAr")
        row = [
            len(types),
            *map(types.count, _KINDS.values()),
            len(topology.gen_rows),
            len(topology.branch_rows),
            *(f"{load.sum():.6g}" for load in self._demand()),
        ]
        return [
            f"{case.name}, on a base of {exact.to_float(case.base_mva):g} MVA",
            Table.of(headers, [row]),
            *isolated_buses(topology),
            *([f"It has {', '.join(case.extensions())}."] if case.extensions() else []),
            *left_out(topology),
            *topology.notes,
            *([f"It cannot be solved as it is. {topology.fault}"] if topology.fault else []),
        ]

    def plot(self, ax: Axes | None) -> Axes:
        network = Network(self.subject, get_backend())
        active = network.power.real * network.base_mva
        return plot_by_bus(ax, self.subject, self.subject.case.name, "injection (MW)", active)


def left_out(topology: Topology) -> Report:
    return [sentence] if (sentence := not_modelled_sentence(topology.case)) else []


def isolated_buses(topology: Topology) -> Report:
    dropped = topology.dropped
    return [f"These buses are isolated, and left out: {listing(dropped)}."] if len(dropped) else []


def plot_by_bus(ax: Axes | None, topology: Topology, title: str, label: str, values: Array) -> Axes:
    kinds = topology.per_bus(topology.kinds)
    values = topology.per_bus(values)
    groups = {name: (np.flatnonzero(kinds == k), values[kinds == k]) for k, name in _KINDS.items()}
    return plots.profile(ax, title, label, np.array(topology.buses), groups)
