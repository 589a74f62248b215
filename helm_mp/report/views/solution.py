"""A solved power flow."""

from pathlib import Path

import numpy as np

from helm_mp.backends import Array, Scalar, precise
from helm_mp.core import exact, files
from helm_mp.core.errors import listing
from helm_mp.equations import flows
from helm_mp.grid.network import Network
from helm_mp.io import saved
from helm_mp.io.documents import Document, Records
from helm_mp.precision import numbers
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView, write_csv
from helm_mp.report.views.case import isolated_buses, left_out, plot_by_bus
from helm_mp.workflows.solved_flow import BRANCH, GENERATOR, SolvedFlow

# Voltages that are no solution are shown only roughly, and so is a load factor beside them.
_ROUGH_DECIMALS, _FACTOR_DIGITS = 2, 7
_POWER_DECIMALS = 4


def bus_records(network: Network, voltage: Array) -> Records:
    topology = network.topology
    forms = (voltage, *network.polar(voltage))
    columns = (network.backend.export(topology.per_bus(form)) for form in forms)
    return [
        {"bus": bus, **numbers.parts(v), "vm": numbers.full(vm), "va_deg": numbers.full(va)}
        for bus, v, vm, va in zip(topology.buses, *columns, strict=True)
    ]


def tables_beside(buses: Path) -> list[Path]:
    return [buses.with_stem(f"{buses.stem}_{name}") for name in ("generators", "branches")]


class SolutionView(NumericView[SolvedFlow]):
    kind = "solution"

    def provenance(self) -> Document:
        return self.subject.provenance()

    def values(self) -> Array:
        return self.subject.topology.per_bus(self.subject.voltage)

    def _status(self) -> str:
        return self.subject.outcome.status.replace("_", " ")

    def caveat(self) -> str:
        return "" if self.subject.outcome.status == "converged" else "This is not a solution."

    def records(self) -> Records:
        return bus_records(self.subject.network, self.subject.voltage)

    def content(self) -> Document:
        solved = self.subject
        outcome = self.subject.outcome
        export = self.backend.export
        losses = export(solved.losses())
        factor = outcome.load_factor
        content = {
            "status": outcome.status,
            "not_modelled": list(solved.topology.case.not_modelled),
            "method": outcome.method,
            "remark": outcome.remark,
            "residual": numbers.full(export(solved.residual)),
            "right_decimals": solved.right_decimals,
            "order": outcome.order and list(outcome.order),
            "approximant": outcome.approximant,
            "terms": outcome.terms,
            "load_factor": None if factor is None else numbers.full(export(factor)),
            "switched": list(outcome.switched),
            "isolated": solved.topology.dropped.tolist(),
            "losses": {"mw": numbers.full(losses.real), "mvar": numbers.full(losses.imag)},
            "imbalance_mw": None
            if solved.imbalance is None
            else numbers.full(export(solved.imbalance)),
            "buses": self.records(),
            "generators": [*map(numbers.in_full, solved.generators())],
            "branches": [*map(numbers.in_full, solved.branches())],
        }
        return content | certificate_record(solved.certificate)

    def stored(self) -> Document:
        topology = self.subject.topology
        internal = self.backend.export(self.subject.voltage[topology.internal_nodes])
        return saved.sealed(self.document(), topology.case, [*map(numbers.parts, internal)])

    def save_csv(self, path: Path) -> Path:
        # The three belong together, so none is replaced if one cannot be.
        for each in (path, *tables_beside(path)):
            files.check_writable(each)
        tables = (self.subject.generators(), GENERATOR), (self.subject.branches(), BRANCH)
        for other, (rows, headers) in zip(tables_beside(path), tables, strict=True):
            write_csv(other, [*map(numbers.in_full, rows)], [*rows[0]] if rows else headers)
        return super().save_csv(path)

    @precise
    def report(self) -> Report:
        solved = self.subject
        outcome = self.subject.outcome
        topology = self.subject.topology
        converged = outcome.status == "converged"
        right = solved.right_decimals or 0
        decimals = min(right if converged else max(right, _ROUGH_DECIMALS), numbers.MOST_SHOWN)
        buses = topology.buses
        polar = [topology.per_bus(column) for column in solved.polar]

        def row(k: int) -> list[object]:
            vm, va = (self.backend.export(column[k]) for column in polar)
            return [buses[k], numbers.fixed(vm, decimals), numbers.fixed(va, decimals - 2)]

        residual = numbers.size(self.backend.export(solved.residual))
        report: Report = [
            f"{topology.case.name}, {self.backend}: {self._status()}, residual {residual}",
            *left_out(topology),
            f"Method: {outcome.method}.",
            Table(("bus", "|V| (p.u.)", "angle (deg)"), len(buses), row),
            *(self._balance(right) if converged else self._disclaimer(right)),
        ]
        if outcome.load_factor is not None:
            factor = numbers.figures(self.backend.export(outcome.load_factor), _FACTOR_DIGITS)
            report.append(f"The operating branch ends at a load factor of {factor}.")
        if outcome.switched:
            switched = listing(outcome.switched, 100)
            report.append(f"These buses became PQ at a reactive limit: {switched}.")
        remarks = [str(line) for line in (outcome.remark, solved.certificate) if line]
        return [*report, *isolated_buses(topology), *remarks]

    def power_decimals(self) -> int:
        """A power is a voltage difference times an admittance, so it has fewer right decimals."""
        solved = self.subject
        base = exact.to_float(solved.topology.case.base_mva)
        gain = np.log10(max(solved.network.admittance_sums.max() * base, 1))
        return min(int((solved.right_decimals or 0) - gain), _POWER_DECIMALS)

    def _balance(self, right: int) -> Report:
        solved = self.subject

        def power(value: Scalar) -> str:
            total = self.backend.export(value)
            decimals = self.power_decimals()
            mw, mvar = (numbers.fixed(x, decimals) for x in (total.real, total.imag))
            return f"{mw} MW, {mvar} MVAr"

        shared = []
        if solved.imbalance is not None:
            shared = [
                f"The generators share an imbalance of {power(solved.imbalance).split(',')[0]}."
            ]
        is_cut = self.backend.adjustable and right > numbers.MOST_SHOWN
        return [
            f"Generation {power(solved.outputs.sum())}; load "
            f"{power(flows.total_load(solved.network, solved.voltage))}; "
            f"branch losses {power(solved.losses())}.",
            *shared,
            f"The voltages have about {right} right decimals"
            f"{'; json and csv hold them all' if is_cut else ''}.",
        ]

    def _disclaimer(self, right: int) -> Report:
        trust = (
            f"They agree with a solution to about {right} decimals." if right else "Trust no digit."
        )
        return [f"These voltages are what was reached; they do not solve the case. {trust}"]

    def plot(self, ax: Axes | None) -> Axes:
        topology = self.subject.topology
        magnitudes = np.abs(self.backend.approximate(self.subject.voltage))
        title = f"{topology.case.name}: {self._status()}"
        return plot_by_bus(ax, topology, title, plots.MAGNITUDE, magnitudes)
