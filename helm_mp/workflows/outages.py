"""The nose with each branch out of service in turn."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

from helm_mp.backends import Backend, exported, get_backend
from helm_mp.core import files, finished
from helm_mp.core.errors import HelmError
from helm_mp.grid import editing
from helm_mp.grid.case import CaseData
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, Records
from helm_mp.proofs.certificate import certificate_record
from helm_mp.workflows.batch import run_batch
from helm_mp.workflows.collapse import CollapseOptions, collapse

_RESULTS = (
    "load_factor",
    "strict_load_factor",
    "right_digits",
    "limited_by",
    "weakest_bus",
    "error",
)
_RANKS = ("located", "not_located", "islanded", "interrupted")


@dataclass(frozen=True)
class _Outage:
    """All that one run depends on, but for the case. Row 0 is the intact grid."""

    row: int
    digits: int | None
    backend: str
    #: The options, as JSON. Stored runs are found by the name of this field.
    question: str


@dataclass(frozen=True)
class OutagesResult:
    topology: Topology
    options: CollapseOptions
    backend: Backend
    intact: Document
    #: The worst first.
    rows: Records
    reused: int


def _without(case: CaseData, row: int) -> CaseData:
    return replace(case, branch=case.branch.edited("status", [row - 1], [0])) if row else case


def outage_row(options: CollapseOptions, islands: int, case: CaseData, run: _Outage) -> Document:
    topology = Topology(_without(case, run.row))
    backend = get_backend(run.digits, run.backend, 1)
    if topology.island.max() + 1 > islands:
        return {"status": "islanded"}
    target = options.target and _without(options.target, run.row)
    found = collapse(topology, replace(options, target=target), backend)
    return {
        "status": "located",
        "load_factor": exported.decimal(backend.export(found.nose.load_factor)),
        "strict_load_factor": exported.decimal(backend.export(found.nose.strict_load_factor)),
        "right_digits": found.nose.digits,
        "limited_by": found.nose.limited_by,
        "weakest_bus": next(iter(found.nose.weakest_buses(1)), None),
    } | certificate_record(found.certificate)


def _chosen_rows(topology: Topology, rows: list[int] | None) -> list[int]:
    if rows is None:
        return list((topology.branch_rows + 1).tolist())
    for row in rows:
        if editing.table_row(topology.case, "branch", row) not in topology.branch_rows:
            raise HelmError(
                f"Branch row {row} of {topology.case.name} is out of service already: choose "
                "another."
            )
    return rows


def outages(
    topology: Topology,
    rows: list[int] | None,
    options: CollapseOptions,
    backend: Backend,
    out: files.PathLike | None,
    jobs: int | None,
    scheduler: str | None,
) -> OutagesResult:
    """Finished runs are kept in the folder `out`, if there is one, and not repeated."""
    topology.check()
    # Options that fit no outage are one error, and not one for each row.
    options.direction(topology)
    asked = json.dumps(options.settings() | {"certify": options.certify})
    runs = [
        _Outage(row, backend.chosen_digits, backend.name, asked)
        for row in (0, *_chosen_rows(topology, rows))
    ]
    compute = partial(outage_row, options, int(topology.island.max()) + 1)
    ranked = partial(_ranked, topology, options, backend, runs)

    def offer(answers: Mapping[_Outage, Document], reused: int) -> None:
        finished.offer("outages", lambda: ranked(answers, reused) if answers else None)

    cases = dict.fromkeys(runs, topology.case)
    return ranked(*run_batch(compute, cases, out, jobs, scheduler, on_start=offer))


def _ranked(
    topology: Topology,
    options: CollapseOptions,
    backend: Backend,
    runs: list[_Outage],
    answers: Mapping[_Outage, Document],
    reused: int,
) -> OutagesResult:
    def result(run: _Outage) -> Document:
        found = {"status": "interrupted"} | dict.fromkeys(_RESULTS) | answers.get(run, {})
        return found | {"status": "not_located"} if found["status"] == "error" else found

    def branch(row: int) -> Document:
        ends = topology.bus_numbers([topology.from_at[row - 1], topology.to_at[row - 1]])
        return {"row": row, "from_bus": ends[0], "to_bus": ends[1]}

    table = [branch(run.row) | result(run) for run in runs[1:]]
    table.sort(key=lambda x: (_RANKS.index(x["status"]), Decimal(x["load_factor"] or 0), x["row"]))
    return OutagesResult(topology, options, backend, result(runs[0]), table, reused)
