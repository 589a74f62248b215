"""The paper's study: its report, its figures and its folder of files."""

import logging
import math
import unicodedata
from dataclasses import asdict
from functools import partial
from itertools import count
from pathlib import Path

from helm_mp.approximants.kinds import DEFAULT_KIND
from helm_mp.backends import Backend, get_backend
from helm_mp.core import files
from helm_mp.core.wording import model_title
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.report import figures, painter, plots, still_plot
from helm_mp.report.figures import Axes, Drawing, Layout
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.report.views.poles import PolesView
from helm_mp.report.views.singularities import branch_point_records, branch_point_report
from helm_mp.report.views.stahl import stahl_records, stahl_report
from helm_mp.singularities.branch_points import RADIUS_ERROR
from helm_mp.solvers.one_series import Convergence
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.model_run import ModelRun
from helm_mp.workflows.study import StudyResult

# A table of convergence has about this many rows.
_ROWS = 5
_LOG10_2 = math.log10(2)
# With a number and an ending, this is within the 255 that a file's name may have.
_STEM_BYTES = 240

#: Those of the files in a study's folder.
FILE_STEMS = ("experiment", "convergence", "coefficients", "poles_model*")

_log = logging.getLogger(__name__)


def _nearest_singularity(run: ModelRun) -> tuple[str, float]:
    """In words that its |z| follows. It has to explain how the coefficients grow."""
    points = run.singularities.branch_points
    named = [("The nearest branch point found is at |z| =", float(abs(x.z))) for x in points]
    named += [
        (f"The nearest singularity found is a pole of bus {x.bus}'s voltage, at |z| =", abs(x.z))
        for x in points.poles
    ]
    words, radius = min(named, key=lambda each: each[1], default=("", math.inf))
    if named and run.radius > (1 - RADIUS_ERROR) * radius:
        return words, radius
    nearer = ", nearer than any singularity that was found," if named else ""
    return f"The coefficients show a radius of convergence{nearer} of about", run.radius


def _explanation(run: ModelRun) -> str:
    words, radius = _nearest_singularity(run)
    if radius == math.inf:
        return "The coefficients show no singularity."
    error = RADIUS_ERROR if radius == run.radius else 0
    if min(radius, run.radius) > 1 + error:
        return f"{words} {radius:.4g}, beyond z = 1: the series itself converges there."
    if radius > 1 - error:
        return f"{words} {radius:.4g}, too near to 1 to tell whether the series converges at z = 1."
    growth = f"{1 / radius:.{3 if radius < 1 - RADIUS_ERROR else 6}g}"
    text = (
        f"{words} {radius:.4g}: the coefficients grow {growth}-fold with each term, "
        "and the approximants must undo that by cancellation, which costs digits."
    )
    points = run.singularities.branch_points
    if on_the_way := sum(not point.z.imag and 0 < point.z.real < 1 for point in points):
        cuts, them = ("A cut starts", "it") if on_the_way == 1 else ("Cuts start", "them")
        goes_round = run.status == "converged" and not run.stahl.is_blocked
        goes_round |= bool(run.stahl.confirmed_rate)
        text += f" {cuts} on the way from 0 to 1"
        text += f", and the approximants go round {them}." if goes_round else "."
    return text


def _steps(run: ModelRun) -> Records:
    return [
        numbers.in_full(step) | {"order": step["order"] and list(step["order"])}
        for step in run.convergence()
    ]


def _stem(model: str, ending: str) -> str:
    name = f"poles_model{model}{ending}"
    plain = "".join(c if c.isalnum() or c == "-" else "_" for c in name)
    return plain.encode()[:_STEM_BYTES].decode(errors="ignore")


def _as_stored(stem: str) -> str:
    """Windows and macOS take names that differ only in case for one file."""
    return unicodedata.normalize("NFKD", stem).casefold()


def _run_content(run: ModelRun) -> Document:
    return {
        "model": run.series.label,
        "approximant": run.kind.name,
        "status": run.status,
        "verdict": run.verdict,
        "suggested_digits": run.suggested_digits,
        "rounding_from_order": run.search.onset,
        **branch_point_records(run.singularities.branch_points),
        **stahl_records(run.stahl),
        "measured_rate": run.measured_rate,
        "explanation": _explanation(run),
        "forecast": asdict(run.forecast)
        | {"order": run.forecast.order and list(run.forecast.order)},
        "convergence": _steps(run),
    }


def _run_report(run: ModelRun, is_first: bool) -> Report:
    steps = run.convergence()
    search = run.search
    rows = []
    stride = next((n for n in (1, 2, 5, 10, 25, 50) if len(steps) <= _ROWS * n), 100)
    for n in sorted({*range(stride, len(steps), stride), search.best, len(steps)} - {0}):
        errors = (steps[n - 1][key] for key in ("residual", "delta"))
        mark = "rounding" if search.onset and n >= search.onset else ""
        size = search.summation.size(search.summation.terms_at(n)).removesuffix(" terms")
        rows.append([size, *("" if x is None else numbers.size(x) for x in errors), mark])
    headers = ("order" if run.kind.has_pade_orders else "terms", "residual", "Delta", "note")
    return [
        "",
        run.label.replace(run.series.label, model_title(run.series.label), 1),
        Table.of(headers, rows),
        *(_series_report(run) if is_first else []),
    ]


def _series_report(run: ModelRun) -> Report:
    report = [*branch_point_report(run.singularities.branch_points), _explanation(run)]
    report += stahl_report(run.singularities.stahl)
    if run.measured_rate is not None and run.search.summation.stride == 2:
        report.append(f"The residual gained {run.measured_rate:.3g} decimals with each order.")
    # Once a run has converged, its own order is known.
    if run.status != "converged":
        report.append(f"Forecast: {run.forecast.remark[0].lower()}{run.forecast.remark[1:]}")
    return report


def _curve(run: ModelRun, backend: Backend, search: Convergence, by_terms: str) -> plots.Curve:
    """Against the terms, `by_terms` says what has the colours: "kind" or "model"."""
    logs = [backend.log2(step.residual) * _LOG10_2 for step in search.steps]
    precision = f"{backend.digits} digits" if backend.adjustable else "double"
    model = model_title(run.series.label)
    if not by_terms:
        return plots.Curve(model, precision, range(1, len(logs) + 1), logs)
    kind = run.kind.title()
    terms = [step.terms for step in search.steps]
    if by_terms == "kind":
        return plots.Curve(kind, f"{model}, {precision}", terms, logs)
    return plots.Curve(model, f"{kind}, {precision}", terms, logs)


class StudyView(DocumentView[StudyResult]):
    kind = "experiment"

    def provenance(self) -> Document:
        return provenance(self.subject.topology.case, self.subject.backend, self.subject.settings)

    def content(self) -> Document:
        study = self.subject
        runs = [*map(_run_content, study.runs)]
        return {
            "bus": study.settings["bus"],
            "reference": study.reference,
            "runs": runs,
            "refused": list(study.refusals),
            "unfinished": list(study.unfinished),
        }

    def records(self) -> Records:
        return [
            {"model": run.series.label, "order": step["order"] and step["order"][0]}
            | {key: step[key] for key in ("residual", "delta", "terms")}
            | {"approximant": run.kind.name}
            for run in self.subject.runs
            for step in _steps(run)
        ]

    def report(self) -> Report:
        study = self.subject
        first = {run.series: run for run in reversed(study.runs)}
        return [
            f"{study.topology.case.name}, {study.backend}. The residual is the largest mismatch, "
            "and Delta the largest error in a voltage, both in p.u.",
            f"Delta is measured against {study.reference}.",
            *(block for run in study.runs for block in _run_report(run, run is first[run.series])),
            "",
            *(run.verdict for run in study.runs),
            *study.refusals,
            *(f"Model {label} did not finish, and is left out." for label in study.unfinished),
        ]

    def plot(self, ax: Axes | None) -> Axes:
        return self._convergence()(ax)

    def plot_coefficients(self, ax: Axes | None) -> Axes:
        return self._coefficients()(ax)

    def _convergence(self) -> Drawing:
        study = self.subject
        runs = self.subject.runs
        coloured = "kind" if len({run.series for run in runs}) == 1 else "model"
        by_terms = "" if all(run.kind.has_pade_orders for run in runs) else coloured
        curves = [_curve(run, run.backend, run.search, by_terms) for run in runs]
        curves += [_curve(run, get_backend(), run.in_double, "") for run in runs if run.in_double]
        title = f"{study.topology.case.name}: convergence"
        order = f"Padé order $n$ of ${runs[0].search.summation.pattern}$"
        x_label = "terms of the series" if by_terms else order
        tolerance = study.log2_tolerance * _LOG10_2
        return partial(
            plots.convergence, title=title, x_label=x_label, curves=curves, tolerance=tolerance
        )

    def _coefficients(self) -> Drawing:
        topology = self.subject.topology
        tables = {model_title(run.series.label): run.log_sizes for run in self.subject.runs}
        title = f"{topology.case.name}: series coefficients"
        return partial(plots.coefficients, title=title, tables=tables)

    def _poles_by_stem(self) -> dict[str, PolesView]:
        """A model whose stem an earlier one has taken gets a number after it."""
        wanted: dict[tuple[str, str], Approximation] = {}
        for run in self.subject.runs:
            if run.approximation:
                kind = run.approximation.kind
                ending = "" if kind is DEFAULT_KIND else f"_{kind.name}"
                wanted.setdefault((run.series.label, ending), run.approximation)
        views: dict[str, PolesView] = {}
        natural = {_as_stored(_stem(*name)) for name in wanted}
        for name, approximation in wanted.items():
            stem = _stem(*name)
            taken = {*map(_as_stored, views)}
            if _as_stored(stem) in taken:
                numbered = (f"{_stem(*name)}_{n}" for n in count(2))
                stem = next(x for x in numbered if _as_stored(x) not in natural | taken)
            views[stem] = PolesView(approximation)
        return views

    def save_folder(self, folder: files.PathLike, layout: Layout) -> list[Path]:
        """The figures are ordered first, so that a worker can draw while the tables are made."""
        out = files.make_folder(files.output_folder(folder))
        files.check_replaceable(out, *FILE_STEMS)
        poles = self._poles_by_stem()
        _log.info("Plots")
        order = partial(painter.order, layout=layout)
        try:
            pictures = {"coefficients": order(self._coefficients(), figures.WIDE)}
            pictures["convergence"] = order(self._convergence(), figures.WIDE)
            for stem, view in poles.items():
                pictures[stem] = order(still_plot.drawing(view.plane()), figures.SQUARE)
        finally:
            written = [self.save(out / "experiment.json"), self.save(out / "convergence.csv")]
        tables = {stem: [view.save(out / f"{stem}.csv")] for stem, view in poles.items()}
        tables["convergence"] = [self.save(out / "convergence.tex", layout)]
        # The worker draws from the first on, and this process from the last.
        drawn = {stem: collect() for stem, collect in reversed(pictures.items())}
        for stem in ("convergence", "coefficients", *poles):
            written += figures.write_every_format(out / stem, drawn[stem])
            written += tables.get(stem, [])
        # Programs may rely on the places that the first release's files have in this list.
        return sorted(written, key=lambda path: path.suffix in (".pdf", ".svg", ".tex"))
