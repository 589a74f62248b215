"""A voltage series: at every bus, or at one with the correct digits of each coefficient."""

import math

import numpy as np

from helm_mp.backends import Array, precise
from helm_mp.embeddings.model import Model, definition_in
from helm_mp.io import saved
from helm_mp.io.documents import Document, Records
from helm_mp.precision import numbers
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView
from helm_mp.workflows.bus_series import CheckedTerms
from helm_mp.workflows.series import VoltageSeries

# With fewer terms than this, an estimate of the radius says little.
_TERMS_FOR_A_RADIUS = 9


class SeriesView(NumericView[VoltageSeries]):
    kind = "series"

    def provenance(self) -> Document:
        return self.subject.provenance()

    def values(self) -> Array:
        return self.subject.topology.per_bus(self.subject.table())

    def _entries(self) -> Records:
        return [
            {"bus": bus, "coefficients": [*map(numbers.parts, self.backend.export(column))]}
            for bus, column in zip(self.subject.topology.buses, self.values().T, strict=True)
        ]

    def content(self) -> Document:
        return {"model": self.subject.label, "terms": self.subject.terms, "buses": self._entries()}

    def stored(self) -> Document:
        topology = self.subject.topology
        hidden = (self.subject.coefficients(k, self.subject.terms) for k in topology.internal_nodes)
        internal = [{"coefficients": [*map(numbers.parts, self.backend.export(x))]} for x in hidden]
        return saved.sealed(self.document(), topology.case, internal, self._needs_newest_format())

    def _needs_newest_format(self) -> bool:
        """Whether the second release would refuse the model, or extend its series differently."""
        model = self.subject.model
        if not isinstance(model, Model):
            return model in ("load", "subr1-paper")
        return not definition_in(model).is_of_the_paper or len(self.subject.topology.sharing) > 0

    def records(self) -> Records:
        return [
            {"bus": entry["bus"], "n": n, **coefficient}
            for entry in self._entries()
            for n, coefficient in enumerate(entry["coefficients"])
        ]

    def _title(self) -> str:
        series = self.subject
        return (
            f"{series.topology.case.name}, Model {series.label}, {series.terms} terms, "
            f"{self.backend}"
        )

    @precise
    def report(self) -> Report:
        series = self.subject
        backend = self.backend
        free = self.subject.topology.free

        def row(n: int) -> list[object]:
            term = series.expansion.terms[n][free]
            ranked = np.argsort(backend.log2(term), kind="stable")
            picks = term[ranked[[0, len(free) // 2, -1]]]
            sizes = [numbers.size(abs(value)) for value in backend.export(picks)]
            return [n, *sizes, series.topology.numbers[free[ranked[-1]]]]

        headers = ("n", "smallest |V[n]|", "median", "largest", "at bus")
        report: Report = [self._title(), Table(headers, series.terms if len(free) else 0, row)]
        if note := series.expansion.embedding.note:
            report.append(f"Model {series.label}: {note}.")
        if series.terms >= _TERMS_FOR_A_RADIUS and (radius := series.radius()) < math.inf:
            report.append(f"The radius of convergence is about {radius:.2g}.")
        return report

    def plot(self, ax: Axes | None, bus: int | None = None) -> Axes:
        topology = self.subject.topology
        positions = topology.free if bus is None else np.array([topology.position(bus)])
        label = f"{len(positions)} buses" if bus is None else f"bus {bus}"
        return plots.coefficients(ax, self._title(), {label: self.subject.log_sizes(positions)})


class BusSeriesView(SeriesView):
    kind = "coefficients"

    def __init__(self, series: VoltageSeries, terms: CheckedTerms) -> None:
        super().__init__(series)
        self._bus = terms.bus
        self._coefficients = list(zip(terms.values, terms.right_digits.tolist(), strict=True))

    def _entries(self) -> Records:
        entries = [
            numbers.parts(value) | {"digits": digits} for value, digits in self._coefficients
        ]
        return [{"bus": self._bus, "coefficients": entries}]

    def stored(self) -> Document:
        return self.document()

    def report(self) -> Report:
        rows = [
            [n, *numbers.complex_figures(value, digits), digits]
            for n, (value, digits) in enumerate(self._coefficients)
        ]
        headers = ("n", "Re V[n]", "Im V[n]", "right digits")
        return [f"{self._title()}, bus {self._bus}", Table.of(headers, rows)]

    def plot(self, ax: Axes | None, bus: int | None = None) -> Axes:
        return super().plot(ax, self._bus)
