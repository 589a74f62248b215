"""A finished sweep, as a table and as a map of its residuals."""

import math
from collections import Counter
from decimal import Decimal

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND
from helm_mp.backends import get_backend
from helm_mp.core.caching import cached_property
from helm_mp.core.wording import model_title
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.report import figures, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.workflows.sweep import AXES, SweepResult
from helm_mp.workflows.sweep_plan import DOUBLE

_LABELS = {
    "case": "{}",
    "digits": "{} digits",
    "load_factor": "load \u00d7 {}",
    "order": "[{}]",
    "approximant": "{}",
}
_MOST_COLUMNS = 14


class SweepView(DocumentView[SweepResult]):
    kind = "sweep"

    def provenance(self) -> Document:
        settings = {"cases": dict(self.subject.hashes)}
        return provenance(None, get_backend(), {}) | {"settings": settings}

    def content(self) -> Document:
        return {"reused": self.subject.reused, "runs": self.subject.rows}

    def records(self) -> Records:
        return self.subject.rows

    def names(self) -> list[str]:
        """An error may quote a whole path."""
        return [row[key] or "" for row in self.subject.rows for key in ("case", "model", "error")]

    def report(self) -> Report:
        counts = ", ".join(
            f"{n} {status}"
            for status, n in Counter(row["status"] for row in self.subject.rows).items()
        )
        headers = (*self._axes, "status", "residual")
        cells = [[row[name] or "" for name in headers] for row in self.subject.rows]
        table = Table.of([name.replace("_", " ") for name in headers], cells)
        errors = dict.fromkeys(row["error"] for row in self.subject.rows if row["error"])
        return [
            table,
            f"{len(self.subject.rows)} runs, {self.subject.reused} of them reused: {counts}.",
            *errors,
        ]

    @cached_property
    def _axes(self) -> tuple[str, ...]:
        is_default = all(
            row["approximant"] in (None, DEFAULT_KIND.name) for row in self.subject.rows
        )
        return AXES if is_default else (*AXES[:-1], "approximant", AXES[-1])

    @cached_property
    def _varying(self) -> list[str]:
        rows = self.subject.rows
        return [name for name in self._axes if len({row[name] for row in rows}) > 1] or ["order"]

    @cached_property
    def _places(self) -> tuple[list[str], list[str], tuple[str, str]]:
        """The column and the row of each run in the map, and the names of its two axes."""
        rows, (*others, last) = self.subject.rows, self._varying
        across = [str(row[last]) for row in rows]
        up = [_label(row, others) for row in rows]
        name = last.replace("_", " ")
        # A figure can grow taller to hold every label, but not wider.
        if len({*across}) > max(len({*up}), _MOST_COLUMNS):
            return up, across, ("", name)
        return across, up, (name, "")

    def figure_size(self) -> figures.Size:
        across, up, _ = self._places
        return figures.for_rows(len({*up}), max(7.2, 3 + 0.18 * len({*across})))

    def plot(self, ax: Axes | None) -> Axes:
        rows, (across, up, names) = self.subject.rows, self._places
        columns, lines = ({key: k for k, key in enumerate(dict.fromkeys(x))} for x in (across, up))
        logs = np.full((len(lines), len(columns)), np.nan)
        converged = np.zeros(logs.shape, dtype=bool)
        for row, x, y in zip(rows, across, up, strict=True):
            place = (lines[y], columns[x])
            residual = row["residual"]
            logs[place] = Decimal(residual).log10() if residual else math.nan
            converged[place] = row["status"] == "converged"
        fixed = [
            x for x in self._axes if x not in self._varying and rows[0][x] not in ("auto", DOUBLE)
        ]
        ax = figures.axes(ax, self.figure_size())
        title = _label(rows[0], fixed)
        return plots.heat_map(ax, title, names, [*columns], [*lines], logs, converged)


def _label(row: Document, names: list[str]) -> str:
    def part(name: str) -> str:
        if name == "model":
            return model_title(row[name])
        return DOUBLE if row[name] == DOUBLE else _LABELS[name].format(row[name])

    return ", ".join(map(part, names))
