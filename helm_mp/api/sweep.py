"""A grid of runs that can be interrupted and resumed."""

import json
import logging
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.api import storage, sweep_runs
from helm_mp.api.case import load_case
from helm_mp.api.result import Document, Records, Shown, document, provenance, write_csv
from helm_mp.api.sweep_plan import DOUBLE, Settings, read_plan
from helm_mp.backends import get_backend
from helm_mp.core import files
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.core.version import FORMAT, __version__
from helm_mp.core.workers import job_count
from helm_mp.grid.case import CaseData
from helm_mp.grid.stock import stock_files
from helm_mp.report import figures, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table

_AXES = ("case", "model", "digits", "load_factor", "order")
_RESULTS = (
    "status",
    "residual",
    "right_decimals",
    "lowest_vm",
    "collapse_factor",
    "seconds",
    "method",
    "error",
)
_LABELS = {
    "case": "{}",
    "model": "Model {}",
    "digits": "{} digits",
    "load_factor": "load x {}",
    "order": "[{}]",
}

_log = logging.getLogger(__name__)


class Sweep(Shown):
    """A finished sweep. `sweep` makes one."""

    def __init__(self, rows: Records, reused: int, hashes: Mapping[str, str]) -> None:
        self._hashes = hashes
        #: One for each run, as in the CSV file.
        self.rows = rows
        #: How many of them were found finished in the folder.
        self.reused = reused
        #: The CSV file and the plot.
        self.files: list[Path] = []

    def to_dict(self) -> Document:
        """What the command prints with --json."""
        origin = provenance(None, get_backend(), {}) | {"settings": {"cases": dict(self._hashes)}}
        return document("sweep", origin, {"reused": self.reused, "runs": self.rows})

    def _records(self) -> Records:
        return self.rows

    def _report(self) -> Report:
        counts = ", ".join(
            f"{n} {status}" for status, n in Counter(row["status"] for row in self.rows).items()
        )
        headers = (*_AXES, "status", "residual")
        table = Table.of(headers, [[row[name] or "" for name in headers] for row in self.rows])
        errors = dict.fromkeys(row["error"] for row in self.rows if row["error"])
        return [table, f"{len(self.rows)} runs, {self.reused} of them reused: {counts}.", *errors]

    def plot(self, ax: Axes | None = None) -> Axes:
        """A map of the residuals: across goes the last setting that varies, and up the others."""
        varying = [name for name in _AXES if len({row[name] for row in self.rows}) > 1] or ["order"]

        def label(row: Document, names: list[str]) -> str:
            return ", ".join(
                DOUBLE if row[name] == DOUBLE else _LABELS[name].format(row[name]) for name in names
            )

        places = [(label(row, varying[:-1]), str(row[varying[-1]])) for row in self.rows]
        ups, acrosses = (
            {key: k for k, key in enumerate(dict.fromkeys(keys))}
            for keys in zip(*places, strict=True)
        )
        logs = np.full((len(ups), len(acrosses)), np.nan)
        converged = np.zeros(logs.shape, dtype=bool)
        for row, (up, across) in zip(self.rows, places, strict=True):
            logs[ups[up], acrosses[across]] = (
                Decimal(row["residual"]).log10() if row["residual"] else math.nan
            )
            converged[ups[up], acrosses[across]] = row["status"] == "converged"
        title = label(
            self.rows[0],
            [
                name
                for name in _AXES
                if name not in varying and self.rows[0][name] not in ("auto", DOUBLE)
            ],
        )
        return plots.heat_map(
            ax, title, varying[-1].replace("_", " "), [*acrosses], [*ups], logs, converged
        )


class _Journal:
    """One file for each finished run, named by a hash of all that the run depends on."""

    def __init__(self, folder: Path, cases: Mapping[str, CaseData]) -> None:
        self._folder, self._cases = files.make_folder(folder), cases
        files.clear_drafts(self._folder)

    def _entry(self, run: Settings) -> tuple[Path, Document]:
        identity = asdict(run) | {"case": self._cases[run.case].sha256}
        return self._folder / f"{storage.checksum(identity)[:32]}.json", identity

    def find(self, run: Settings) -> Document | None:
        path, identity = self._entry(run)
        try:
            content = json.loads(path.read_bytes())
            is_whole = (
                content["checksum"] == storage.checksum(content) and content["run"] == identity
            )
            return dict(content["row"]) if is_whole and content["format"] == FORMAT else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def keep(self, run: Settings, row: Document) -> None:
        path, identity = self._entry(run)
        content = {
            "format": FORMAT,
            "kind": "run",
            "helm_mp": __version__,
            "run": identity,
            "row": row,
        }
        files.write(path, json.dumps(content | {"checksum": storage.checksum(content)}))


def sweep(
    plan: files.PathLike | Mapping[str, Any],
    out: files.PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Run a TOML file's (or a dict's) grid of cases, models, digits, load factors and orders.

    Writes sweep.csv and sweep.png into `out`. Finished runs are kept there and not repeated.
    """
    (runs, home), processes = read_plan(plan), job_count(jobs)
    cases: dict[str, CaseData] = {}
    rows: dict[Settings, Document] = {}
    for name in dict.fromkeys(run.case for run in runs):
        try:
            cases[name] = load_case(name if name in stock_files() else home / name)._data
        except HelmError as error:
            rows |= {run: sweep_runs.failure(error) for run in runs if run.case == name}
    journal = _Journal(Path(out, "runs"), cases)
    finished = {run: row for run in runs if run not in rows and (row := journal.find(run))}
    rows |= finished
    pending = [run for run in runs if run not in rows]
    _log.info("%d runs: %d finished before, %d to do", len(runs), len(finished), len(pending))

    with progress("Sweep", len(pending)) as advance:

        def record(run: Settings, row: Document, final: bool) -> None:
            if final:
                journal.keep(run, row)
            rows[run] = row
            advance()

        if scheduler is None:
            sweep_runs.run_locally(pending, cases, processes, record)
        elif pending:
            sweep_runs.run_on_cluster(pending, cases, scheduler, record)

    table = [
        {name: getattr(run, name) for name in _AXES}
        | {name: rows[run].get(name) for name in _RESULTS}
        for run in runs
    ]
    result = Sweep(table, len(finished), {name: case.sha256 for name, case in cases.items()})
    result.files = [
        write_csv(Path(out, "sweep.csv"), table),
        figures.save(Path(out, "sweep.png"), result.plot, (7.2, 4.8)),
    ]
    return result
