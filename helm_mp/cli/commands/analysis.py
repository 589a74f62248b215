"""The commands that study a model's series."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import helm_mp
from helm_mp.cli import options
from helm_mp.cli.delivery import deliver, prepare, show_steps, wrote_into
from helm_mp.cli.stopping import keeping, undisturbed
from helm_mp.core import files, finished, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.forwarding import forward


def experiment(
    case: options.Case,
    model: options.Models = None,
    approximant: options.Approximants = None,
    bus: options.Bus = None,
    tol: options.Tolerance = None,
    order: Annotated[
        str | None,
        Option(
            metavar="L/M",
            help="Follow this order's diagonal up to it, and plot its poles instead of [50/50].",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, results/CASE.")] = None,
    digits: options.RootDigits = None,
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    to_pq: options.ToPq = False,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    as_json: options.Json = False,
) -> None:
    """The paper's study: convergence, coefficients, poles.

    By default Models 1 and 4, to a residual of 1e-8.
    """
    from helm_mp.report import painter
    from helm_mp.report.views.study import FILE_STEMS

    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, None, ())
    folder = files.output_folder(out or Path("results", Path(case).stem + ("PQ" if to_pq else "")))
    files.check_writable(folder / "experiment.json")
    files.check_replaceable(folder, *FILE_STEMS)

    @undisturbed()
    def hand_over(result: helm_mp.Study) -> None:
        try:
            written = result.save(folder, width=width, no_title=no_title)
        finally:
            deliver(result, as_json)
        wrote_into(folder, written)

    show_steps()
    with painter.standing_by(jobs):
        with keeping("study", lambda part: hand_over(helm_mp.Study(part, grid))):
            chosen = {"models": model or (1, 4), "approximant": approximant or ()}
            result = forward(helm_mp.study, locals(), case=grid, digits=precision, **chosen)
        hand_over(result)


def series(
    case: options.Case,
    model: options.Model,
    terms: Annotated[int, Option(metavar="N", help="How many coefficients, from the constant.")],
    bus: options.Bus = None,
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
    """The coefficients of a model's voltage series."""
    from helm_mp.api.case import topology_of
    from helm_mp.api.series import one_bus

    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Series.formats)
    if bus is not None:
        topology_of(grid).position(bus)
    whole = forward(helm_mp.expand, locals(), case=grid, digits=precision)
    deliver(whole if bus is None else one_bus(whole, bus), as_json, out, width, no_title)


def poles(
    case: options.Case,
    model: options.Models,
    order: options.Orders,
    bus: options.Bus = None,
    all_buses: Annotated[
        bool, Option("--all-buses", help="Instead of one bus, the poles of all as one cloud.")
    ] = False,
    approximant: Annotated[
        str, Option(metavar="KIND", help="pade, or vector from L + M + 1 terms.")
    ] = "pade",
    stahl: options.Stahl = False,
    window: options.Window = None,
    branch_points: options.BranchPoints = False,
    out: options.Files = None,
    digits: options.RootDigits = None,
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
    """The poles and zeros of a bus's Padé approximants.

    Several models or orders are overlaid. --out takes png, pdf, svg, tex, html, csv and json.
    """
    from helm_mp.api.approximant import overlay
    from helm_mp.api.case import topology_of
    from helm_mp.approximants.kinds import read_kind
    from helm_mp.approximants.stahl_set import NoStahlSetError
    from helm_mp.embeddings.model import distinct
    from helm_mp.report.plane import read_window
    from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS

    precision = options.read_digits(digits)
    edges = read_window(window)
    if all_buses == (bus is not None):
        raise HelmError("Give either --bus N or --all-buses.")
    orders = [*map(limits.read_order, order)]
    models = distinct(model or ())
    kind = read_kind(approximant)
    if all_buses:
        _check_one_cloud(kind.has_pade_orders, len(orders) * len(models))
    kind.check_has_poles()
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Approximant.formats)
    hand_over = partial(deliver, as_json=as_json, out=out, width=width, no_title=no_title, top=top)

    def expanded(chosen: helm_mp.Model | str) -> helm_mp.Series:
        terms = max(map(sum, orders)) + 1
        whole = helm_mp.expand(grid, chosen, terms, digits=precision, backend=backend, jobs=jobs)
        if branch_points or stahl:
            whole.branch_points(PLOTTED_BRANCH_POINTS)
        if stahl:
            # If there is no set, the result says why.
            with suppress(NoStahlSetError):
                whole.stahl_set()
        return whole

    if bus is None:
        hand_over(expanded(models[0]).pole_cloud(orders[0], edges))
        return
    topology_of(grid).position(bus)
    found: list[helm_mp.Approximant] = []
    with keeping("poles", lambda part: hand_over(overlay(part, edges))):
        finished.offer("poles", lambda: found or None)
        for whole in map(expanded, models):
            for degrees in orders:
                rational = whole.pade(bus, degrees, approximant=approximant)
                # Its poles and their check are most of the work.
                rational.poles()
                found.append(rational)
    hand_over(overlay(found, edges))


def _check_one_cloud(is_pade: bool, count: int) -> None:
    if not is_pade:
        raise HelmError(
            "--all-buses is for Padé approximants. All buses have the same vector poles: give any "
            "--bus."
        )
    if count > 1:
        raise HelmError("--all-buses draws one cloud: give one --model and one --order.")


def portrait(
    case: options.Case,
    model: options.Model,
    bus: Annotated[int, Option(metavar="N", help="A bus, by its number in the case.")],
    order: Annotated[str, Option(metavar="L/M", help="The Padé order. One number means L = M.")],
    show: Annotated[
        str, Option(metavar="phase|error", help="The phase, or the agreement with the next order.")
    ] = "error",
    stahl: options.Stahl = False,
    window: options.Window = None,
    branch_points: options.BranchPoints = False,
    out: options.Files = None,
    digits: options.RootDigits = "auto",
    backend: options.Backend = None,
    jobs: options.Jobs = None,
    shares: options.Zip = None,
    slack: options.Slack = None,
    to_pq: options.ToPq = False,
    width: options.Width = None,
    no_title: options.NoTitle = False,
    as_json: options.Json = False,
) -> None:
    """One bus's approximant over the z plane.

    --out takes png, pdf, svg, csv and json.
    """
    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Portrait.formats)
    result = forward(helm_mp.portrait, locals(), case=grid, digits=precision)
    deliver(result, as_json, out, width, no_title)


def trace(
    case: options.Case,
    model: options.Model = None,
    order: options.Order = None,
    approximant: options.Approximant = None,
    homotopy: Annotated[
        bool, Option("--homotopy", help="Instead, follow Newton's solution down to no load.")
    ] = False,
    points: Annotated[int, Option(metavar="N", help="How many values of z.")] = 101,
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
    """Voltages along z, from 0 to 1."""
    from helm_mp.precision.search import first_try

    precision = options.read_digits(digits)
    if homotopy and (model or order or approximant):
        raise HelmError("--homotopy uses no series: leave out --model, --order and --approximant.")
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Trace.formats)
    if homotopy:
        result = helm_mp.newton(grid, digits=first_try(precision), backend=backend).trace(points)
    else:
        model = model or "canonical"
        result = forward(helm_mp.trace, locals(), case=grid, digits=precision)
    deliver(result, as_json, out, width, no_title)


def follow(
    case: options.Case,
    model: options.Model,
    path: Annotated[
        str,
        Option(metavar="Z,Z,...", help="The corners, as 0,0.5+0.3j,1; or auto, round the cuts."),
    ] = "auto",
    from_newton: Annotated[
        bool, Option("--from-newton", help="Begin at Newton's solution, at z = 1.")
    ] = False,
    certify_path: Annotated[
        bool, Option("--certify-path", help="Prove where the path leads.")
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
    """A solution along a path through complex z."""
    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Continuation.formats)
    start = helm_mp.newton(grid) if from_newton else None
    result = forward(helm_mp.follow, locals(), case=grid, digits=precision, certify=certify_path)
    deliver(result, as_json, out, width, no_title)
    if not result.arrived:
        raise Exit(1)


def locus(
    case: options.Case,
    model: options.Model,
    between: Annotated[
        tuple[str, str], Option(metavar="A B", help="The first and the last value.")
    ],
    vary: Annotated[
        str, Option(metavar="t|scale", help="The model's parameter, or the load factor.")
    ] = "t",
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
    """Branch points and rates of a family of models."""
    precision = options.read_digits(digits)
    grid = prepare(case, shares, slack, to_pq, precision, out, helm_mp.Locus.formats)
    result = forward(helm_mp.locus, locals(), case=grid, digits=precision)
    deliver(result, as_json, out, width, no_title)
