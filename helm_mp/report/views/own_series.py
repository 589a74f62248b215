"""A user's own power series."""

import numpy as np

from helm_mp.io.documents import Records
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import View
from helm_mp.workflows.own_series import OwnSeries


class OwnSeriesView(View[OwnSeries]):
    def records(self) -> Records:
        near = self.subject.backend.approximate(self.subject.coefficients)
        return [{"n": n, "re": f"{c.real:.6g}", "im": f"{c.imag:.6g}"} for n, c in enumerate(near)]

    def report(self) -> Report:
        series = self.subject
        return [
            f"A power series of {len(series.given)} terms, in {series.backend}. Its radius of "
            f"convergence is about {series.radius():.4g}.",
            Table.of(("n", "Re", "Im"), [[*record.values()] for record in self.records()]),
        ]

    def plot(self, ax: Axes | None) -> Axes:
        logs = self.subject.backend.log2(self.subject.coefficients) * np.log10(2)
        return plots.coefficients(ax, "Series coefficients", {"series": logs[:, None]}, "c")
