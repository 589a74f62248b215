"""Voltages along z."""

import numpy as np

from helm_mp.backends import Array, precise
from helm_mp.core.wording import model_title
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView
from helm_mp.workflows.trace import TraceResult

# A report shows every tenth of the way.
_SHOWN_POINTS = 11


class TraceView(NumericView[TraceResult]):
    kind = "trace"

    def provenance(self) -> Document:
        return provenance(self.subject.topology.case, self.backend, self.subject.settings)

    def values(self) -> Array:
        return self.subject.topology.per_bus(self.subject.table)

    @precise
    def content(self) -> Document:
        traced = self.subject
        backend = self.backend

        def texts(values: Array) -> list[str]:
            return [*map(numbers.full, backend.export(values))]

        return {
            "method": traced.method,
            "z": texts(backend.re(backend.array(traced.points))),
            "residuals": None if traced.residuals is None else texts(traced.residuals),
            "vanishing_buses": traced.vanishing_buses,
            "buses": [
                {
                    "bus": bus,
                    "voltages": [numbers.parts(v) | {"vm": numbers.full(abs(v))} for v in row],
                }
                for bus, row in zip(
                    traced.topology.buses, backend.export(self.values().T), strict=True
                )
            ],
        }

    def records(self) -> Records:
        content = self.content()
        return [
            {"z": z, "bus": entry["bus"], **entry["voltages"][k]}
            for k, z in enumerate(content["z"])
            for entry in content["buses"]
        ]

    def report(self) -> Report:
        traced = self.subject
        magnitudes = np.abs(self.backend.approximate(self.values()))
        rows = []
        for k in np.unique(np.linspace(0, len(magnitudes) - 1, _SHOWN_POINTS).round().astype(int)):
            row = magnitudes[k]
            spread = [numbers.fixed(value, 4) for value in (row.min(), np.median(row), row.max())]
            errors = traced.residuals
            residual = "" if errors is None else numbers.size(self.backend.export(errors[k]))
            rows.append(
                [f"{traced.z[k]:g}", traced.topology.buses[row.argmin()], *spread, residual]
            )
        return [
            f"{traced.topology.case.name}, {self.backend}: {traced.method}",
            Table.of(("z", "lowest bus", "lowest |V|", "median", "highest", "residual"), rows),
            *(f"The voltage vanishes at bus {bus}." for bus in traced.vanishing_buses),
        ]

    def plot(self, ax: Axes | None, buses: list[int] | None = None) -> Axes:
        traced = self.subject
        topology = self.subject.topology
        model = self.subject.settings.get("model")
        positions = [*map(topology.position, buses)] if buses else topology.free
        subject = model_title(model) if model else "one solution followed to no load"
        magnitudes = np.abs(self.backend.approximate(traced.table[:, positions]))
        labels = buses or topology.numbers[positions].tolist()
        x_label = "$z$" if model else "load factor"
        return plots.trace(
            ax,
            f"{topology.case.name}, {subject}",
            x_label,
            traced.z,
            magnitudes,
            labels,
            traced.is_doubtful,
        )
