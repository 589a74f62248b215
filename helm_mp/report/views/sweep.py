"""A finished sweep, as a table and as a map of one of its results."""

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
from helm_mp.report.tables import Marked, Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.solvers.tuning import ANOTHER_SOLUTION
from helm_mp.workflows.sweep import AXES, SweepResult
from helm_mp.workflows.sweep_plan import DOUBLE

_LABELS = {
    "case": "{}",
    "digits": "{} digits",
    "load_factor": "load \u00d7 {}",
    "order": "[{}]",
}
_MOST_COLUMNS = 14
#: For each metric, its name in a figure, its caption, and its format.
_METRICS = {
    "residual": ("residual (p.u.)", "The residual, in p.u.", ".2e"),
    "terms": ("terms", "The terms that reach the tolerance.", "d"),
    "seconds": ("seconds", "The seconds to convergence.", ".3f"),
    "rate": (
        "decimals for each order",
        "Stahl's rate, in decimals for each diagonal order.",
        ".3f",
    ),
}
# The settings that are compared side by side, unless the order varies.
_COMPARED = ("model", "approximant")


class SweepView(DocumentView[SweepResult]):
    kind = "sweep"

    def provenance(self) -> Document:
        settings = {"cases": dict(self.subject.hashes)}
        return provenance(None, get_backend(), {}) | {"settings": settings}

    def content(self) -> Document:
        return {
            "reused": self.subject.reused,
            "metric": self.subject.metric,
            "runs": self.subject.rows,
        }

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
        errors = dict.fromkeys(row["error"] for row in self.subject.rows if row["error"])
        return [
            self._caption(),
            self._pivot(),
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
    def _sides(self) -> tuple[list[str], list[str]]:
        """The settings that go across, and those that go down."""
        varying = self._varying
        compared = [name for name in varying if name in _COMPARED]
        across = compared if compared and "order" not in varying else varying[-1:]
        across = ["model"] if across == ["case"] else across
        return across, [name for name in varying if name not in across]

    def _value(self, row: Document) -> Decimal | None:
        """What a run that did not converge took says nothing."""
        metric = self.subject.metric
        counts = row["status"] == "converged" or metric in ("residual", "rate")
        return Decimal(str(row[metric])) if counts and row[metric] is not None else None

    @cached_property
    def _grid(self) -> dict[str, dict[str, Document]]:
        """The runs, by the label of their line and then of their column."""
        across, down = self._sides
        grid: dict[str, dict[str, Document]] = {}
        for row in self.subject.rows:
            column = _label(row, across) if across[0] in _COMPARED else str(row[across[0]])
            grid.setdefault(_label(row, down), {})[column] = row
        return grid

    @cached_property
    def _columns(self) -> list[str]:
        return [*dict.fromkeys(column for line in self._grid.values() for column in line)]

    def _cells(self, line: dict[str, Document]) -> list[str]:
        """The best are marked, if there is anything that they are better than."""
        metric = self.subject.metric
        texts = {}
        collapsed = {column for column, row in line.items() if row["status"] == "collapse"}
        for column, row in line.items():
            if column not in collapsed and (value := self._value(row)) is not None:
                texts[column] = format(
                    int(value) if metric == "terms" else value, _METRICS[metric][2]
                )
        astray = self._astray(line)
        rivals = {Decimal(text) for column, text in texts.items() if column not in astray}
        has_a_best = len(rivals) > 1 and self._sides[0] != ["load_factor"]
        best = (max if metric == "rate" else min)(rivals) if has_a_best else None
        cells = {column: Marked(x) if Decimal(x) == best else x for column, x in texts.items()}
        cells |= {column: f"({texts[column]})" for column in astray & texts.keys()}
        cells |= dict.fromkeys(collapsed, "collapse")
        return [cells.get(column, "-") for column in self._columns]

    def _astray(self, line: dict[str, Document]) -> set[str]:
        """The runs that converged to lower voltages than another on the same case and load."""
        lowest = {
            x: float(row["lowest_vm"]) for x, row in line.items() if row["status"] == "converged"
        }
        if self._sides[0] == ["load_factor"]:
            return set()
        return {x for x, own in lowest.items() if own < max(lowest.values()) - ANOTHER_SOLUTION}

    def _pivot(self) -> Table:
        across, down = self._sides
        corner = ", ".join(name.replace("_", " ") for name in down)
        columns = self._columns
        if across[0] not in _COMPARED:
            columns = [_label({across[0]: column}, across) for column in columns]
        rows = [[label, *self._cells(line)] for label, line in self._grid.items()]
        cells = [cell for row in rows for cell in row[1:]]
        note = "The best of each row is marked." * any(isinstance(x, Marked) for x in cells)
        if any(cell.startswith("(") for cell in cells):
            note += " A run in brackets converged to another solution, with lower voltages."
        if "-" in cells:
            note += " A dash stands for a run that failed, or has no such figure."
        return Table.of([corner, *columns], rows, note.strip())

    def _shared(self) -> str:
        first = self.subject.rows[0]
        fixed = [x for x in self._axes if x not in self._varying and first[x] not in ("auto", None)]
        return _label(first, [x for x in fixed if (x, first[x]) != ("load_factor", "1")])

    def _caption(self) -> str:
        result = self.subject
        shared = dict(result.shared)
        if result.metric in ("terms", "seconds"):
            shared.setdefault("tol", "1e-8")
        others = (name if value is True else f"{name} {value}" for name, value in shared.items())
        settings = ", ".join(filter(None, (self._shared(), *others)))
        return _METRICS[result.metric][1] + (f" In all runs: {settings}." if settings else "")

    @property
    def _is_turned(self) -> bool:
        """A figure can grow taller to hold every label, but not wider."""
        return len(self._columns) > max(len(self._grid), _MOST_COLUMNS)

    def figure_size(self) -> figures.Size:
        counts = len(self._grid), len(self._columns)
        down, across = counts[::-1] if self._is_turned else counts
        return figures.for_rows(down, max(7.2, 3 + 0.18 * across))

    def plot(self, ax: Axes | None) -> Axes:
        metric = self.subject.metric
        runs = np.array([[line.get(x) for x in self._columns] for line in self._grid.values()])
        cells = np.array([*map(self._cells, self._grid.values())], object)
        labels = [self._columns, [*self._grid]]
        names = (", ".join(self._sides[0]).replace("_", " "), "")
        if self._is_turned:
            runs, cells, labels, names = runs.T, cells.T, labels[::-1], names[::-1]

        def coloured(run: Document | None) -> float:
            if (value := self._value(run) if run else None) is None:
                return math.nan
            return float(value.log10() if metric == "residual" else value)

        if metric == "residual":
            marked = [[bool(run) and run["status"] == "converged" for run in line] for line in runs]
            texts = None
        else:
            marked = [[isinstance(cell, Marked) for cell in line] for line in cells]
            texts = [["".join(cell) for cell in line] for line in cells]
        values = np.array([[*map(coloured, line)] for line in runs])
        ax = figures.axes(ax, self.figure_size())
        return plots.heat_map(
            ax,
            self._shared(),
            names,
            labels[0],
            labels[1],
            values,
            np.array(marked),
            _METRICS[metric][0],
            texts,
        )


def _label(row: Document, names: list[str]) -> str:
    def part(name: str) -> str:
        if name == "model":
            return model_title(row[name])
        if name == "approximant":
            return str(row[name] or "auto")
        return DOUBLE if row[name] == DOUBLE else _LABELS[name].format(row[name])

    return ", ".join(map(part, names))
