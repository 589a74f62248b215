"""A solved power flow."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.analysis import trust
from helm_mp.analysis.certificate import Certificate, certify
from helm_mp.analysis.stability import dv_dq
from helm_mp.api import storage
from helm_mp.api.case import Case, plot_by_bus
from helm_mp.api.result import Document, Records, Result, precise, provenance, write_csv
from helm_mp.api.trace import Trace, trace_down
from helm_mp.backends import Array
from helm_mp.core import exact, files
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, listing
from helm_mp.core.limits import Order
from helm_mp.grid import flows
from helm_mp.grid.case import PQ
from helm_mp.grid.conversion import at_solved_q
from helm_mp.report import numbers
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.solvers.outcome import Outcome, Status

_GENERATOR = ("row", "bus", "pg_mw", "qg_mvar")
_BRANCH = (
    "row",
    "from_bus",
    "to_bus",
    "pf_mw",
    "qf_mvar",
    "pt_mw",
    "qt_mvar",
    "loss_mw",
    "loss_mvar",
)
# Voltages that are no solution are shown only roughly.
_ROUGH_DECIMALS = 4


class Solution(Result):
    """The voltages that a solver reached, and what follows from them. `solve` makes one."""

    _kind = "solution"

    def __init__(self, case: Case, outcome: Outcome, settings: Document) -> None:
        """`case` is as it was given; the outcome's own is scaled and has its limits applied."""
        self._given, self._outcome, self._settings = case, outcome, settings
        self._network, self._backend = outcome.network, outcome.network.backend
        self._topology = outcome.network.topology
        self._saved: Document | None = None
        #: The latest result of `certify`.
        self.certificate: Certificate | None = None

    @cached_property
    def case(self) -> Case:
        """The case that these voltages are for: after any scaling and switching."""
        return self._given if self._topology is self._given._topology else Case(self._topology.case)

    @property
    def status(self) -> Status:
        """'converged', 'not_converged', or 'collapse' if the solutions fold before this load."""
        return self._outcome.status

    @property
    def method(self) -> str:
        """Everything that was done to reach the voltages, in words."""
        return self._outcome.method

    @property
    def remark(self) -> str:
        """If it did not converge: how far it got, and what to try."""
        return self._outcome.remark

    @property
    def order(self) -> Order | None:
        """The Padé order, if the voltages come from one series."""
        return self._outcome.order

    @property
    def load_factor(self) -> Any:
        """After a collapse, the largest scale of the case as given that has a solution."""
        factor = self._outcome.load_factor
        return None if factor is None else self._backend.export(factor)

    @property
    def switched(self) -> list[int]:
        """The PV buses that became PQ at a reactive limit."""
        return list(self._outcome.switched)

    @cached_property
    @precise
    def residual(self) -> Any:
        """The largest power mismatch or error in a PV magnitude, per unit, from the network."""
        return self._backend.export(self._network.residual(self._values()))

    @cached_property
    @precise
    def right_decimals(self) -> int | None:
        """How many decimals of the voltages are right.

        If converged, against the exact solution; otherwise, for one series, against the same
        approximants without rounding.
        """
        if self.status == "converged":
            return trust.solution_decimals(self._network, self._values())
        return self._outcome.decimals

    @property
    def provenance(self) -> Document:
        return self._saved or provenance(self._given._data, self._backend, self._settings)

    def _values(self) -> Array:
        return self._outcome.voltage

    def voltage(self, bus: int) -> Any:
        """One bus's complex voltage, per unit."""
        return self._backend.export(self._values()[self._topology.position(bus)])

    @property
    def voltages(self) -> Array:
        """Every bus's, in the order of `case.buses`."""
        return np.asarray(self._backend.export(self._values()))

    @cached_property
    @precise
    def _outputs(self) -> Array:
        return flows.generator_outputs(self._network, self._values())

    @cached_property
    @precise
    def _flows(self) -> Array:
        """Rows of from-end power, to-end power and loss."""
        start, end = flows.branch_flows(self._network, self._values())
        return np.array([start, end, self._backend.settle(start + end)])

    @property
    def generators(self) -> Records:
        """Each generator in service: its row in the file, its bus and its output."""
        topology = self._topology
        labels = (topology.gen_rows + 1, topology.numbers[topology.gen_bus])
        return self._rows(_GENERATOR, labels, [self._outputs])

    @property
    def branches(self) -> Records:
        """Each branch in service: the power that enters it at each end, and their sum."""
        topology = self._topology
        ends = (topology.numbers[end] for end in (topology.from_bus, topology.to_bus))
        return self._rows(_BRANCH, (topology.branch_rows + 1, *ends), self._flows)

    def _rows(
        self, names: tuple[str, ...], labels: Iterable[Array], powers: Iterable[Array]
    ) -> Records:
        backend = self._backend
        parts = [
            backend.export(part(power)) for power in powers for part in (backend.re, backend.im)
        ]
        columns = [column.tolist() for column in (*labels, *parts)]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    @property
    @precise
    def losses(self) -> Any:
        """MW + j MVAr absorbed by all branches, net of their charging."""
        return self._backend.export(self._flows[2].sum(initial=self._backend.number(0)))

    @precise
    def dv_dq(self, buses: Iterable[int] | None = None) -> dict[int, Any]:
        """d|V|/dQ at each PQ bus, or at these. It is positive where the bus is stable."""
        topology = self._topology
        positions = (
            topology.pq if buses is None else np.array([*map(topology.position, buses)], int)
        )
        for bus in topology.numbers[positions[topology.kinds[positions] != PQ]]:
            raise HelmError(f"Bus {bus} holds its voltage, so it has no dV/dQ: choose a PQ bus.")
        slopes = self._backend.export(dv_dq(self._network, self._values(), positions))
        return dict(zip(topology.numbers[positions].tolist(), slopes.tolist(), strict=True))

    @precise
    def to_pq(self) -> Case:
        """The case with its PV buses made PQ at the reactive power that they have here."""
        return Case(at_solved_q(self._network, self._values()))

    @precise
    def trace(self, points: int = 101) -> Trace:
        """Follow this solution down to no load, where a voltage may vanish."""
        return trace_down(self.case, self._network, self._values(), points)

    def certify(self, radius: object = None) -> Certificate:
        """Try to prove that exactly one solution lies within a radius, by default a small one."""
        wanted = None if radius is None else exact.setting(radius, "radius")
        self.certificate = certify(self._topology, self.voltages, self._backend.digits, wanted)
        return self.certificate

    @cached_property
    @precise
    def _polar(self) -> tuple[Array, Array]:
        return np.abs(self._values()), self._backend.angle(self._values()) / self._network.degree

    def _records(self) -> Records:
        columns = zip(
            self.case.buses, self.voltages, *map(self._backend.export, self._polar), strict=True
        )
        return [
            {"bus": bus, **numbers.parts(v), "vm": numbers.full(vm), "va_deg": numbers.full(va)}
            for bus, v, vm, va in columns
        ]

    def _content(self) -> Document:
        losses, certificate = self.losses, self.certificate
        content = {
            "status": self.status,
            "method": self.method,
            "remark": self.remark,
            "residual": numbers.full(self.residual),
            "right_decimals": self.right_decimals,
            "order": self.order and list(self.order),
            "load_factor": None if self.load_factor is None else numbers.full(self.load_factor),
            "switched": self.switched,
            "isolated": self._topology.dropped.tolist(),
            "losses": {"mw": numbers.full(losses.real), "mvar": numbers.full(losses.imag)},
            "buses": self._records(),
            "generators": _in_full(self.generators),
            "branches": _in_full(self.branches),
        }
        return content | ({"certificate": dict(vars(certificate))} if certificate else {})

    def _stored(self) -> Document:
        return storage.sealed(self.to_dict(), self._topology.case)

    def save(self, path: files.PathLike) -> Path:
        """Write json, which `load` reads; a plot; or csv.

        NAME.csv holds the buses, and NAME_generators.csv and NAME_branches.csv go beside it.
        """
        saved = super().save(path)
        if saved.suffix.lower() == ".csv":
            write_csv(
                saved.with_stem(f"{saved.stem}_generators"), _in_full(self.generators), _GENERATOR
            )
            write_csv(saved.with_stem(f"{saved.stem}_branches"), _in_full(self.branches), _BRANCH)
        return saved

    @precise
    def _report(self) -> Report:
        backend, topology, right = self._backend, self._topology, self.right_decimals
        most = numbers.MOST_SHOWN if self.status == "converged" else _ROUGH_DECIMALS
        decimals = most if right is None else min(right, most)
        # A power is a voltage difference times an admittance, so it has fewer right decimals.
        gain = np.log10(
            max(self._network.admittance_sums.max() * exact.to_float(topology.case.base_mva), 1)
        )
        power_decimals = min(int(right - gain), 4) if self.status == "converged" and right else 1

        def bus_row(k: int) -> list[object]:
            vm, va = (backend.export(column[k]) for column in self._polar)
            return [
                topology.numbers[k],
                numbers.fixed(vm, decimals),
                numbers.fixed(va, decimals - 2),
            ]

        def power(value: Any) -> str:
            total = backend.export(value)
            mw, mvar = (numbers.fixed(x, power_decimals) for x in (total.real, total.imag))
            return f"{mw} MW, {mvar} MVAr"

        report: Report = [
            f"{topology.case.name}, {backend}: {self.status.replace('_', ' ')}, "
            f"residual {numbers.size(self.residual)}",
            f"Method: {self.method}.",
            Table(("bus", "|V| (p.u.)", "angle (deg)"), topology.size, bus_row),
        ]
        if self.status == "converged":
            losses = self._flows[2].sum(initial=backend.number(0))
            report.append(
                f"Generation {power(self._outputs.sum())}; "
                f"load {power(self._network.demand.sum())}; "
                f"branch losses {power(losses)}."
            )
            more = (
                "; json and csv hold them all" if backend.adjustable and decimals != right else ""
            )
            report.append(f"The voltages have about {right} right decimals{more}.")
        else:
            report.append("These voltages are what was reached; they do not solve the case.")
            if decimals < most:
                report.append(f"Rounding has left them about {right} right decimals.")
        if self.load_factor is not None:
            report.append(
                f"The solutions fold at a load factor of {numbers.figures(self.load_factor, 7)}."
            )
        if self.switched:
            report.append(f"Switched to PQ at a reactive limit: bus {listing(self.switched, 100)}.")
        if len(topology.dropped):
            report.append(f"Isolated, and left out: bus {listing(topology.dropped)}.")
        return report + [str(line) for line in (self.remark, self.certificate) if line]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The voltage magnitude at each bus."""
        title = f"{self.case.name}: {self.status.replace('_', ' ')}"
        return plot_by_bus(ax, self.case, title, "|V| (p.u.)", np.abs(self.to_numpy()))


def _in_full(records: Records) -> Records:
    return [
        {k: x if isinstance(x, int) else numbers.full(x) for k, x in r.items()} for r in records
    ]
