"""The commands that solve a grid, and load it up to its nose."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import helm_mp
from helm_mp.cli import options
from helm_mp.cli.delivery import deliver, prepare, show_steps, wrote
from helm_mp.cli.stopping import keeping
from helm_mp.core import files
from helm_mp.core.errors import HelmError
from helm_mp.core.forwarding import forward

_NOT_CONVERGED = 1


def _check_no_table_is_replaced(out: list[Path]) -> None:
    from helm_mp.report.views.solution import tables_beside

    tables = [files.expanded(path).resolve() for path in out if path.suffix.lower() == ".csv"]
    for path in tables:
        for other in filter(os.path.isfile, tables_beside(path)):
            files.check_writable(other)
        if shared := [other for other in tables_beside(path) if other in tables]:
            raise HelmError(
                f"--out {path.name} also writes {shared[0].name}, which another --out names: "
                "leave that one out, or rename it."
            )


def solve(
    case: options.Case,
    model: options.Model = None,
    order: options.Order = None,
    approximant: options.Approximant = None,
    terms: Annotated[int | None, Option(metavar="N", help="Use exactly N coefficients.")] = None,
    tol: options.Tolerance = None,
    scale: Annotated[str, Option(metavar="X", help="Multiply every load and output.")] = "1",
    q_limits: options.QLimits = False,
    regulators: options.Regulators = False,
    certify: Annotated[
        bool, Option("--certify", help="Prove that a solution lies within a radius.")
    ] = False,
    certify_path: Annotated[
        bool, Option("--certify-path", help="Also prove that real z leads to it from the seed.")
    ] = False,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    to_pq: options.ToPq = False,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    as_json: options.Json = False,
) -> None:
    """The power flow, with no starting guess.

    With --model, --order, --terms or --approximant, that one series and nothing else.
    """
    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Solution.formats)
    _check_no_table_is_replaced(out or [])
    solution = forward(helm_mp.solve, locals(), case=grid, digits=precision)
    deliver(solution, as_json, out, width, no_title)
    if solution.status != "converged":
        raise Exit(_NOT_CONVERGED)


def collapse(
    case: options.Case,
    q_limits: options.QLimits = False,
    regulators: options.Regulators = False,
    load_bus: options.LoadBuses = None,
    target: options.Target = None,
    reactive_bus: Annotated[
        int | None, Option(metavar="N", help="Only this bus's reactive load grows: its Q-V curve.")
    ] = None,
    sensitivities: Annotated[
        bool, Option("--sensitivities", help="Rank what would raise the load factor most.")
    ] = False,
    certify: options.CertifyFold = False,
    certify_path: Annotated[
        bool, Option("--certify-path", help="Also prove that it is the first fold on the way.")
    ] = False,
    out: options.Files = None,
    digits: options.FixedDigits = None,
    backend: options.Backend = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    top: options.Top = None,
    as_json: options.Json = False,
) -> None:
    """The loadability limit and the nose curve.

    By default every load and every generator's output grow together.
    """
    precision = options.read_fixed_digits(digits)
    grid = prepare(case, shares, slack, False, precision, out, helm_mp.Collapse.formats)
    target = target and prepare(target, shares, None)
    result = forward(helm_mp.collapse, locals(), case=grid, digits=precision)
    deliver(result, as_json, out, width, no_title, top)


def outages(
    case: options.Case,
    row: Annotated[
        list[int] | None,
        Option(metavar="N", help="Only this row of the branch table, from 1. May repeat."),
    ] = None,
    q_limits: options.QLimits = False,
    regulators: options.Regulators = False,
    load_bus: options.LoadBuses = None,
    target: options.Target = None,
    certify: options.CertifyFold = False,
    out: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE|DIR",
            help="Write this file, in the format of its ending. A folder gets "
            "every format, and lets an interrupted run resume. May repeat.",
        ),
    ] = None,
    digits: options.FixedDigits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    top: options.Top = None,
    as_json: options.Json = False,
) -> None:
    """The nose with each branch out, worst first."""
    from helm_mp.api.result import Savable
    from helm_mp.report.views.outages import OutagesView

    precision = options.read_fixed_digits(digits)
    folders = [path for path in out or () if files.expanded(path).is_dir() or not path.suffix]
    if len(folders) > 1:
        raise HelmError(f"--out names two folders, {folders[0]} and {folders[1]}: give one.")
    single_files = [path for path in out or () if path not in folders]
    grid = prepare(case, shares, slack, False, precision, single_files, helm_mp.Outages.formats)
    hand_over = partial(
        deliver, as_json=as_json, out=single_files, width=width, no_title=no_title, top=top
    )
    target = target and prepare(target, shares, None)
    folder = folders[0] if folders else None
    with keeping("outages", lambda part: hand_over(Savable(OutagesView(part)))):
        result = forward(helm_mp.outages, locals(), case=grid, digits=precision, out=folder)
    wrote(result.files)
    hand_over(result)


def solutions(
    case: options.Case,
    certify: Annotated[
        bool, Option("--certify", help="Prove that each exists, and that no two are the same.")
    ] = False,
    time_limit: Annotated[
        str | None, Option(metavar="SECONDS", help="Stop the search then, as Ctrl-C does.")
    ] = None,
    out: options.Files = None,
    digits: options.FixedDigits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    to_pq: options.ToPq = False,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    top: options.Top = None,
    as_json: options.Json = False,
) -> None:
    """Every real solution that can be found, on a small grid."""
    from helm_mp.api.result import Savable
    from helm_mp.report.views.real_solutions import SolutionsView

    precision = options.read_fixed_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Solutions.formats)
    hand_over = partial(deliver, as_json=as_json, out=out, width=width, no_title=no_title, top=top)
    with keeping("solutions", lambda part: hand_over(Savable(SolutionsView(part)))):
        result = forward(helm_mp.solutions, locals(), case=grid, digits=precision)
    hand_over(result)


def sweep(
    plan: Annotated[Path, Argument(metavar="FILE.toml", help="The grid of runs.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where results go, and are resumed from.")],
    regulators: options.Regulators = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    as_json: options.Json = False,
) -> None:
    """A grid of runs, on this machine or a cluster."""
    show_steps()
    result = helm_mp.sweep(
        plan,
        out,
        jobs=jobs,
        scheduler=scheduler,
        width=width,
        no_title=no_title,
        regulators=regulators,
    )
    wrote(result.files)
    deliver(result, as_json)
