"""Cases."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from helm_mp.api.result import Records, Shown
from helm_mp.backends import Array, Backend, get_backend, scalars
from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing, warn
from helm_mp.grid.case import LAYOUT, PQ, PV, SLACK, CaseData
from helm_mp.grid.conversion import at_solved_q
from helm_mp.grid.network import Network
from helm_mp.grid.reader import read_case
from helm_mp.grid.stock import stock_files
from helm_mp.grid.topology import Topology
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.solvers.automatic import solve_automatically

KINDS = {PQ: "PQ", PV: "PV", SLACK: "slack"}
_WIDTHS = {"bus": 13, "gen": 21, "branch": 13}


class Case(Shown):
    """A grid, with its numbers exactly as they were written. `load_case` makes one."""

    def __init__(self, data: CaseData) -> None:
        self._data = data
        self._topology = Topology(data)

    @property
    def name(self) -> str:
        return self._data.name

    @property
    def buses(self) -> list[int]:
        """The numbers of the buses in service, in the order that every array of results has."""
        return list(self._topology.numbers.tolist())

    @property
    def bus_types(self) -> dict[int, str]:
        """'PQ', 'PV' or 'slack' for each bus, as it is solved."""
        return dict(zip(self.buses, map(KINDS.__getitem__, self._topology.kinds), strict=True))

    def scaled(self, factor: object) -> Case:
        """The case with every load and every generator's output times an exact factor."""
        scale = exact.setting(factor, "scale")
        return Case(replace(self._data.scaled(scale), name=f"{self.name} x {factor}"))

    def to_pq(self, digits: int | None = None) -> Case:
        """The case with its PV buses made PQ at their solved reactive power, to these digits."""
        backend = get_backend(digits)
        with backend.active():
            outcome = solve_automatically(self._network(backend), exact.setting(0, "tol"))
            if outcome.status != "converged":
                raise HelmError(
                    f"{self.name} cannot be converted to PQ, since its power flow ends in "
                    f"'{outcome.status}': solve it first, to see why."
                )
            return Case(at_solved_q(outcome.network, outcome.voltage))

    def _network(self, backend: Backend) -> Network:
        return Network(self._topology, backend)

    def _tables(self, backend: Backend) -> dict[str, Any]:
        with backend.active():
            fields = {
                "baseMVA": backend.export(backend.real(exact.Column([self._data.base_mva]))[0])
            }
            for table in self._data.tables:
                cells = backend.zeros((len(table), _WIDTHS[table.name]), real=True)
                for name, position in LAYOUT[table.name].items():
                    cells[:, position] = backend.real(table[name])
                fields[table.name] = backend.export(cells)
        return fields

    def to_numpy(self) -> dict[str, Any]:
        """A PYPOWER-style dict of doubles. Columns that a power flow does not use are zero."""
        return {"version": "2", **self._tables(get_backend())}

    def to_mpmath(self, digits: int = 50) -> dict[str, Any]:
        """The same, as mpmath matrices of this precision."""
        backend = get_backend(digits, "mpmath")
        fields = self._tables(backend)
        matrix = scalars.context(backend.bits).matrix
        return fields | {name: matrix(fields[name].tolist()) for name in LAYOUT}

    def _demand(self) -> tuple[Array, Array]:
        rows = self._topology.bus_rows
        return self._data.bus["Pd"].floats[rows], self._data.bus["Qd"].floats[rows]

    def _records(self) -> Records:
        return [
            {"bus": bus, "type": kind, "pd_mw": p, "qd_mvar": q}
            for (bus, kind), p, q in zip(self.bus_types.items(), *self._demand(), strict=True)
        ]

    def _report(self) -> Report:
        topology, (active, reactive) = self._topology, self._demand()
        counts = (
            topology.numbers,
            topology.pq,
            topology.pv,
            topology.slack,
            topology.gen_rows,
            topology.branch_rows,
        )
        headers = ("buses", "PQ", "PV", "slack", "generators", "branches", "load MW", "load MVAr")
        row = [*map(len, counts), f"{active.sum():.6g}", f"{reactive.sum():.6g}"]
        isolated = [f"Isolated, and left out: bus {listing(topology.dropped)}."] * bool(
            len(topology.dropped)
        )
        base = exact.to_float(self._data.base_mva)
        return [
            f"{self.name}, on a base of {base:g} MVA",
            Table.of(headers, [row]),
            *isolated,
            *self._data.notes,
            *topology.notes,
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each bus's net active injection; a slack shows what the file schedules."""
        network = self._network(get_backend())
        return plot_by_bus(
            ax, self, self.name, "injection (MW)", network.power.real * network.base_mva
        )


def plot_by_bus(ax: Axes | None, case: Case, title: str, label: str, values: Array) -> Axes:
    kinds = case._topology.kinds
    groups = {name: (np.flatnonzero(kinds == k), values[kinds == k]) for k, name in KINDS.items()}
    return plots.profile(ax, title, label, case._topology.numbers, groups)


CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: CaseLike) -> Case:
    """A case from a stock name, a path, or a PYPOWER-style dict.

    >>> load_case("case9").buses
    [1, 2, 3, 4, 5, 6, 7, 8, 9]
    """
    if isinstance(source, Case):
        return source
    data = read_case(source)
    # The reader's notes come first, since they may explain why the case is then refused.
    for note in data.notes:
        warn(f"{data.name}: {note}")
    case = Case(data)
    for note in case._topology.notes:
        warn(f"{data.name}: {note}")
    return case


def stock_cases() -> list[str]:
    """The names of MATPOWER's cases."""
    return list(stock_files())
