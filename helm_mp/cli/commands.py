"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import logging
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from helm_mp.cli import options
from helm_mp.core import files, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.version import __version__

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_NOT_CONVERGED = 1


def _version(wanted: bool) -> None:
    if wanted:
        print(f"helm-mp {__version__}")
        raise Exit


@app.callback()
def _program(
    _: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The Holomorphic Embedding Load Flow Method in arbitrary precision."""


def _prepare(
    case: str, to_pq: bool, digits: object, out: Iterable[Path] | None, formats: tuple[str, ...]
) -> Any:
    """The case, once the names of the files to write are known to be usable."""
    from helm_mp.api.case import load_case

    for path in out or ():
        files.ending(path, formats)
    grid = load_case(case)
    for path in out or ():
        files.check_writable(path, unless=Path(case))
    return grid.to_pq(digits if isinstance(digits, int) else None) if to_pq else grid


def _show_steps() -> None:
    logging.getLogger("helm_mp").setLevel(logging.INFO)


def _print_json(content: dict[str, Any]) -> None:
    from helm_mp.api.result import json_text

    sys.stdout.write(json_text(content))


def _wrote(paths: Iterable[Path]) -> None:
    for path in paths:
        print(f"wrote {path}", file=sys.stderr)


def _deliver(result: Any, as_json: bool, out: Iterable[Path] | None = None) -> None:
    """Print first, so that a file that cannot be written does not lose the result."""
    if as_json:
        _print_json(result.to_dict())
    else:
        print(result.summary(), flush=True)
    _wrote(result.save(path) for path in out or ())


@app.command()
def experiment(
    case: options.Case,
    model: options.Models = None,
    bus: options.Bus = None,
    tol: options.Tolerance = None,
    order: Annotated[
        str | None,
        Option(
            metavar="L/M",
            help="Stop at this order at the latest, and plot its poles instead of [50/50].",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, results/CASE.")] = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    to_pq: options.ToPq = False,
    as_json: options.Json = False,
) -> None:
    """The paper's study: convergence, coefficients, poles.

    By default Models 1 and 4, to a residual of 1e-8.
    """
    from helm_mp.api.study import study

    precision = options.read_digits(digits)
    grid = _prepare(case, to_pq, precision, None, ())
    folder = out or Path("results", Path(case).stem + "PQ" * to_pq)
    files.check_writable(folder / "experiment.json")
    _show_steps()
    result = study(
        grid,
        model or (1, 4),
        bus=bus,
        tol=tol,
        order=order,
        digits=precision,
        backend=backend,
        jobs=jobs,
    )
    try:
        _wrote(result.save(folder))
    finally:
        _deliver(result, as_json)


@app.command()
def solve(
    case: options.Case,
    model: options.Model = None,
    order: options.Order = None,
    tol: options.Tolerance = None,
    scale: Annotated[str, Option(metavar="X", help="Multiply every load and output.")] = "1",
    q_limits: Annotated[
        bool, Option("--q-limits", help="Make PV buses PQ at their reactive limits.")
    ] = False,
    certify: Annotated[
        bool, Option("--certify", help="Prove that a solution lies within a radius.")
    ] = False,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    to_pq: options.ToPq = False,
    as_json: options.Json = False,
) -> None:
    """The power flow, with no starting guess.

    With --model or --order, that one series and nothing else.
    """
    from helm_mp.api import solving
    from helm_mp.api.solution import Solution

    precision = options.read_digits(digits)
    grid = _prepare(case, to_pq, precision, out, Solution.formats)
    solution = solving.solve(
        grid,
        model,
        order,
        digits=precision,
        backend=backend,
        tol=tol,
        scale=scale,
        q_limits=q_limits,
        certify=certify,
        jobs=jobs,
    )
    _deliver(solution, as_json, out)
    if solution.status != "converged":
        raise Exit(_NOT_CONVERGED)


@app.command()
def series(
    case: options.Case,
    model: options.Model,
    terms: Annotated[int, Option(metavar="N", help="How many coefficients, from the constant.")],
    bus: options.Bus = None,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    to_pq: options.ToPq = False,
    as_json: options.Json = False,
) -> None:
    """The coefficients of a model's voltage series."""
    from helm_mp.api.precision import with_digits
    from helm_mp.api.series import BusSeries, Series, expand

    precision = options.read_digits(digits)
    grid = _prepare(case, to_pq, precision, out, Series.formats)
    if bus is not None:
        grid._topology.position(bus)
    result = with_digits(
        precision,
        lambda working: expand(grid, str(model), terms, digits=working, backend=backend, jobs=jobs),
        lambda trial: int(
            trial.coefficient_digits(trial._fastest_bus() if bus is None else bus).min()
        ),
    )
    _deliver(result if bus is None else BusSeries(result, bus), as_json, out)


@app.command()
def poles(
    case: options.Case,
    model: options.Models,
    bus: Annotated[int, Option(metavar="N", help="A bus, by its number in the case.")],
    order: options.Orders,
    window: Annotated[
        str | None, Option(metavar="W", help="The plot's half-width, or xmin,xmax,ymin,ymax.")
    ] = None,
    branch_points: Annotated[
        bool, Option("--branch-points", help="Also find the nearest branch points.")
    ] = False,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    to_pq: options.ToPq = False,
    as_json: options.Json = False,
) -> None:
    """The poles and zeros of a bus's Padé approximants.

    Several models or orders are overlaid. --out takes png, pdf, svg, tex, csv and json.
    """
    from helm_mp.api.approximant import Approximant, poles_document, save_poles
    from helm_mp.api.precision import with_digits
    from helm_mp.api.series import expand
    from helm_mp.embeddings.models import model_name
    from helm_mp.report.pole_plot import read_window

    precision, edges = options.read_digits(digits), read_window(window)
    orders, names = [*map(limits.read_order, order)], [*map(model_name, model or ())]
    grid = _prepare(case, to_pq, precision, out, Approximant.formats)
    grid._topology.position(bus)
    terms = max(map(sum, orders)) + 1

    def compute(working: int | None) -> list[tuple[Any, list[Approximant]]]:
        every = [
            expand(grid, name, terms, digits=working, backend=backend, jobs=jobs) for name in names
        ]
        return [(each, [each.pade(bus, degrees) for degrees in orders]) for each in every]

    found = with_digits(
        precision,
        compute,
        lambda trial: min(a._least_digits() for _, group in trial for a in group),
    )
    for each, _ in found if branch_points else ():
        each.branch_points()
    approximants = [approximant for _, group in found for approximant in group]
    for approximant in approximants:
        approximant.poles()
    if as_json:
        _print_json(poles_document(approximants))
    else:
        print("\n\n".join(approximant.summary() for approximant in approximants), flush=True)
    _wrote(save_poles(approximants, path, edges) for path in out or ())


@app.command()
def trace(
    case: options.Case,
    model: options.Model = None,
    order: options.Order = None,
    homotopy: Annotated[
        bool, Option("--homotopy", help="Instead, follow Newton's solution down to no load.")
    ] = False,
    points: Annotated[int, Option(metavar="N", help="How many values of z.")] = 101,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    to_pq: options.ToPq = False,
    as_json: options.Json = False,
) -> None:
    """Voltages along z, from 0 to 1."""
    from helm_mp.api import solving
    from helm_mp.api import trace as tracing

    precision = options.read_fixed_digits(digits)
    if homotopy and (model or order):
        raise HelmError("--homotopy uses no series: leave out --model and --order.")
    grid = _prepare(case, to_pq, precision, out, tracing.Trace.formats)
    if homotopy:
        result = solving.newton(grid, digits=precision, backend=backend).trace(points)
    else:
        result = tracing.trace(
            grid,
            model or "canonical",
            order,
            points=points,
            digits=precision,
            backend=backend,
            jobs=jobs,
        )
    _deliver(result, as_json, out)


@app.command()
def collapse(
    case: options.Case,
    out: options.Files = None,
    digits: options.Digits = None,
    backend: options.Backend = None,
    as_json: options.Json = False,
) -> None:
    """The loadability limit and the nose curve."""
    from helm_mp.api import collapse as limit

    precision = options.read_fixed_digits(digits)
    grid = _prepare(case, False, precision, out, limit.Collapse.formats)
    _deliver(limit.collapse(grid, digits=precision, backend=backend), as_json, out)


@app.command()
def sweep(
    plan: Annotated[Path, Argument(metavar="FILE.toml", help="The grid of runs.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where results go, and are resumed from.")],
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """A grid of runs, on this machine or a cluster."""
    from helm_mp.api import sweep as sweeping

    _show_steps()
    result = sweeping.sweep(plan, out, jobs=jobs, scheduler=scheduler)
    _wrote(result.files)
    _deliver(result, as_json)


@app.command()
def cases(as_json: options.Json = False) -> None:
    """List the stock cases."""
    from helm_mp.api.result import document, provenance
    from helm_mp.backends import get_backend
    from helm_mp.grid.stock import bus_count, stock_files

    sizes = {name: bus_count(path) for name, path in stock_files().items()}
    if as_json:
        listed = [{"name": name, "buses": buses} for name, buses in sizes.items()]
        _print_json(document("cases", provenance(None, get_backend(), {}), {"cases": listed}))
    else:
        print("\n".join(f"{name:<20}{buses:>7} buses" for name, buses in sizes.items()))
