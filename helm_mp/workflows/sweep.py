"""A grid of power flows that can be interrupted and resumed."""

import json
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND, read_kind
from helm_mp.backends import get_backend
from helm_mp.core import exact, files, limits
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.model import Model, from_settings
from helm_mp.grid.case import CaseData
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, Records
from helm_mp.io.reader import load_topology
from helm_mp.io.stock import stock_files
from helm_mp.singularities.findings import StahlFinding
from helm_mp.workflows import solve as solve_workflow
from helm_mp.workflows.batch import failure, run_batch
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solved_flow import SolvedFlow
from helm_mp.workflows.sweep_plan import AUTO, Settings, read_plan

AXES = ("case", "model", "digits", "load_factor", "order")
_RESULTS = (
    *("status", "residual", "right_decimals", "lowest_vm", "collapse_factor"),
    *("seconds", "method", "error", "remark", "terms"),
)
# Runs that differ only in their order share a series.
_latest = threading.local()


@dataclass(frozen=True)
class SweepResult:
    rows: Records
    reused: int
    #: The hash of each case, by its name.
    hashes: dict[str, str]
    #: What the map and the table show.
    metric: str
    #: The settings that are no axes, where they are not the default.
    shared: dict[str, object]


def _without_order(run: Settings) -> Settings:
    return replace(run, order=AUTO, approximant=None)


def _model(run: Settings) -> Model | str:
    name = "canonical" if run.model == AUTO else run.model
    definition = run.definition
    return from_settings({"model": name, "definition": definition and json.loads(definition)})


def _rate(topology: Topology, run: Settings) -> Document:
    """Stahl's, if the approximants bear it out."""
    try:
        finding = VoltageSeries(
            topology, _model(run), get_backend(jobs=1)
        ).singularity_search.stahl()
    except HelmError as error:
        finding = StahlFinding(None, str(error))
    return {"rate": finding.confirmed_rate, "rate_remark": finding.remark}


def _solve(case: CaseData, run: Settings) -> SolvedFlow:
    digits = run.digits if isinstance(run.digits, int) else None
    backend = run.backend if digits else None
    model = _model(run)
    order = None if run.order == AUTO else limits.read_order(run.order)
    if (run.model == run.order == AUTO and not run.approximant) or run.regulators:
        options = solve_workflow.SolveOptions(
            None if run.model == AUTO else model,
            order,
            approximant=run.approximant,
            regulators=run.regulators,
            digits=digits,
            backend=backend,
            tol=run.tol,
            scale=run.load_factor,
            jobs=1,
        )
        return solve_workflow.solve(Topology(case), options)
    key = case.sha256, _without_order(run)
    if getattr(_latest, "key", None) != key:
        topology = Topology(case.scaled(exact.setting(run.load_factor, "scale")))
        _latest.series = VoltageSeries(topology, model, get_backend(digits, backend, 1))
        _latest.key = key
    series = _latest.series
    with series.backend.active():
        tolerance = solve_workflow.read_tolerance(run.tol)
        outcome = solve_workflow.from_series(series, read_kind(run.approximant), order, tolerance)
    return SolvedFlow(series.topology, solve_workflow.checked(series.topology, outcome), {})


def sweep_row(case: CaseData, run: Settings) -> Document:
    start = time.perf_counter()
    solved = _solve(case, run)
    backend = solved.backend
    factor = solved.outcome.load_factor
    magnitudes = solved.topology.per_bus(np.abs(backend.approximate(solved.voltage)))
    return {
        "status": solved.outcome.status,
        "residual": f"{backend.export(solved.residual):.5e}",
        "right_decimals": solved.right_decimals,
        "lowest_vm": f"{magnitudes.min():.6g}",
        "collapse_factor": None if factor is None else f"{backend.approximate(factor).real:#.7g}",
        "method": solved.outcome.method,
        "terms": solved.outcome.terms,
        "remark": solved.outcome.remark,
        "seconds": round(time.perf_counter() - start, 3),
        # Rows without this were stored when `right_decimals` of a failed run counted rounding.
        "decimals_are_of_the_solution": True,
    } | (_rate(solved.topology, run) if run.with_rate else {})


def sweep(
    plan: files.PathLike | Mapping[str, Any],
    out: files.PathLike,
    jobs: int | None,
    scheduler: str | None,
    regulators: bool = False,
) -> SweepResult:
    whole = read_plan(plan, regulators)
    runs = whole.runs
    cases: dict[str, CaseData] = {}
    refused: dict[str, Document] = {}
    for name in dict.fromkeys(run.case for run in runs):
        try:
            source = name if name in stock_files() else whole.home / files.expanded(name)
            cases[name] = load_topology(source).case
        except HelmError as error:
            refused[name] = failure(error)
    readable = {run: cases[run.case] for run in runs if run.case in cases}
    rows, reused = run_batch(sweep_row, readable, out, jobs, scheduler, _without_order)
    table = []
    for run in runs:
        row = refused.get(run.case) or rows[run]
        if row["status"] != "converged" and "decimals_are_of_the_solution" not in row:
            row = row | {"right_decimals": None}
        table.append(
            {name: getattr(run, name) for name in AXES}
            | {k: row.get(k) for k in _RESULTS}
            | {
                "approximant": run.approximant
                or (DEFAULT_KIND.name if (run.model, run.order) != (AUTO, AUTO) else None)
            }
            | {key: row.get(key) for key in ("rate", "rate_remark") if run.with_rate}
        )
    # A search for the order stops just below the tolerance, so its residual says nothing.
    counts_terms = all(run.order == AUTO for run in runs) and any(row["terms"] for row in table)
    metric = whole.metric or ("terms" if counts_terms else "residual")
    shared = {key: x for key in ("tol", "backend", "regulators") if (x := getattr(runs[0], key))}
    hashes = {name: case.sha256 for name, case in cases.items()}
    return SweepResult(table, reused, hashes, metric, shared)
