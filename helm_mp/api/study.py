"""The paper's study on any case: convergence, coefficients, poles and branch points."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np

from helm_mp.analysis.branch_points import BranchPoint
from helm_mp.api import precision
from helm_mp.api.approximant import Approximant, branch_point_records, branch_point_report
from helm_mp.api.case import Case, CaseLike, load_case
from helm_mp.api.head_start import meanwhile
from helm_mp.api.precision import Digits
from helm_mp.api.result import Document, Records, Shown, document, json_text, provenance, write_csv
from helm_mp.api.series import ModelLike, Series, new_series
from helm_mp.api.solving import read_tolerance
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import files, limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.core.limits import Order
from helm_mp.embeddings import custom
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.network import Network
from helm_mp.report import figures, numbers, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.solvers import newton, one_series
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.outcome import DEFAULT_TOLERANCE, Status, log2_of, status_of

_PAPERS_ORDER = (50, 50)
# The paper's "Bus 8" is the eighth PQ bus.
_PAPERS_BUS = 9
_PLOTTED_TERMS = 31
_LOG10_2 = math.log10(2)

_log = logging.getLogger(__name__)


class Run:
    """One model's part of a study."""

    def __init__(
        self, series: Series, search: one_series.Convergence, bus: int, order: Order
    ) -> None:
        self._search, self._bus, self._order = search, bus, order
        self.series = series
        self.model = series.model
        self.status: Status = status_of(search.ending == "converged")
        #: If the precision was spent, the digits that may be enough.
        self.suggested_digits = search.suggested_digits
        with series._backend.active():
            #: How it ended, in plain words.
            self.verdict = f"Model {self.model} {one_series.verdict(search, series._expansion)}"

    def __repr__(self) -> str:
        return self.verdict

    @property
    def convergence(self) -> Records:
        """The order, residual and Delta of every diagonal approximant that was tried."""
        export = self.series._backend.export
        return [
            {
                "order": (step.order,) * 2,
                "residual": export(step.residual),
                "delta": None if step.delta is None else export(step.delta),
            }
            for step in self._search.steps
        ]

    @cached_property
    def approximant(self) -> Approximant | None:
        """The one whose poles are plotted; None if its coefficients overflow."""
        try:
            return self.series.pade(self._bus, self._order)
        except BreakdownError:
            return None

    @cached_property
    def _branch_points(self) -> list[BranchPoint]:
        if self.series._expansion.embedding.cubic_pv or self.approximant is None:
            return []
        _log.info("Model %s: branch points", self.model)
        try:
            return self.series.branch_points()
        except BreakdownError:
            return []

    def _explanation(self) -> str:
        points = self._branch_points
        radius = float(abs(points[0].z)) if points else self.series.radius()
        known = (
            "The nearest branch point found is at |z| ="
            if points
            else "The radius of convergence is about"
        )
        if radius > 1:
            return f"{known} {radius:.4g}, beyond z = 1: the series itself converges there."
        blocked = any(not p.z.imag and 0 < p.z.real < 1 for p in points)
        return (
            f"{known} {radius:.4g}: the coefficients grow {1 / radius:.3g}-fold with each term, "
            "and the approximants must undo that by cancellation, which spends digits."
            + " A cut starts on the way from 0 to 1, and they have to go round it."
            * blocked
        )

    def _content(self) -> Document:
        steps = [
            {"order": list(step["order"])}
            | {
                key: None if step[key] is None else numbers.full(step[key])
                for key in ("residual", "delta")
            }
            for step in self.convergence
        ]
        return {
            "model": self.model,
            "status": self.status,
            "verdict": self.verdict,
            "suggested_digits": self.suggested_digits,
            "rounding_from_order": self._search.onset,
            "branch_points": branch_point_records(self._branch_points),
            "explanation": self._explanation(),
            "convergence": steps,
        }

    def _report(self) -> Report:
        steps, search = self.convergence, self._search
        stride = next((n for n in (1, 2, 5, 10, 25, 50) if len(steps) <= 8 * n), 100)
        shown = sorted({*range(stride, len(steps), stride), search.best, len(steps)} - {0})
        rows = []
        for n in shown:
            residual, delta = steps[n - 1]["residual"], steps[n - 1]["delta"]
            mark = "rounding" if search.onset and n >= search.onset else ""
            rows.append(
                [
                    f"[{n}/{n}]",
                    numbers.size(residual),
                    "" if delta is None else numbers.size(delta),
                    mark,
                ]
            )
        table = Table.of(("order", "residual", "Delta", ""), rows)
        return [
            "",
            f"Model {self.model}",
            table,
            *branch_point_report(self._branch_points),
            self._explanation(),
        ]


def _curve(series: Series, search: one_series.Convergence, group: int, dashed: bool) -> plots.Curve:
    backend = series._backend
    logs = [backend.log2(step.residual) * _LOG10_2 for step in search.steps]
    label = (
        f"Model {series.model}, {f'{backend.digits} digits' if backend.adjustable else 'double'}"
    )
    return plots.Curve(label, range(1, len(logs) + 1), logs, group, dashed)


class Study(Shown):
    """What `python -m helm_mp.experiment` computes. `study` makes one."""

    def __init__(
        self,
        case: Case,
        backend: Backend,
        runs: list[Run],
        reference: str,
        tolerance: Fraction,
        settings: Document,
    ) -> None:
        self._case, self._backend, self._tolerance = case, backend, tolerance
        self._reference, self._settings = reference, settings
        self.runs = runs

    @property
    def bus(self) -> int:
        """The bus whose poles are plotted."""
        return int(self._settings["bus"])

    def to_dict(self) -> Document:
        """What the command prints with --json."""
        origin = provenance(self._case._data, self._backend, self._settings)
        content = {
            "bus": self.bus,
            "reference": self._reference,
            "runs": [run._content() for run in self.runs],
        }
        return document("experiment", origin, content)

    def _records(self) -> Records:
        return [
            {"model": run.model, **step, "order": step["order"][0]}
            for run in self.runs
            for step in run._content()["convergence"]
        ]

    def _report(self) -> Report:
        head = f"{self._case.name}, {self._backend}. Delta is measured against {self._reference}."
        return [
            head,
            *(block for run in self.runs for block in run._report()),
            "",
            *(run.verdict for run in self.runs),
        ]

    @cached_property
    def _in_double(self) -> list[plots.Curve]:
        curves, double = [], get_backend()
        for group, run in enumerate(self.runs if self._backend.adjustable else ()):
            with double.active():
                try:
                    series = Series(self._case, run.series._model, double)
                except BreakdownError:
                    continue
                goal, highest = log2_of(self._tolerance), len(run._search.steps)
                search = one_series.raise_order(series._expansion, goal, highest, persist=True)
            curves.append(_curve(series, search, group, dashed=True))
        return curves

    def plot(self, ax: Axes | None = None) -> Axes:
        """The residual against the order, with double precision beside it for contrast."""
        curves = [_curve(run.series, run._search, k, False) for k, run in enumerate(self.runs)]
        tolerance = log2_of(self._tolerance) * _LOG10_2
        return plots.convergence(
            ax, f"{self._case.name}: convergence", curves + self._in_double, tolerance
        )

    def plot_coefficients(self, ax: Axes | None = None) -> Axes:
        """The spread of |V[n]| over the buses, for each model."""
        free = self._case._topology.free
        tables = {
            f"Model {run.model}": run.series._log_sizes(free, _PLOTTED_TERMS) for run in self.runs
        }
        return plots.coefficients(ax, f"{self._case.name}: series coefficients", tables)

    def save(self, folder: files.PathLike) -> list[Path]:
        """Write the data and the plots into a folder, and return their paths."""
        out = files.make_folder(folder)
        written = [
            files.write(out / "experiment.json", json_text(self.to_dict())),
            write_csv(out / "convergence.csv", self._records()),
        ]
        _log.info("Plots")
        written.append(figures.save(out / "convergence.png", self.plot))
        written.append(figures.save(out / "coefficients.png", self.plot_coefficients))
        for run in self.runs:
            stem = "".join(c if c.isalnum() or c == "-" else "_" for c in f"poles_model{run.model}")
            if run.approximant is not None:
                written += [run.approximant.save(out / f"{stem}.{kind}") for kind in ("png", "csv")]
        return written


def _reference(network: Network) -> tuple[Array | None, str]:
    try:
        voltage, _, converged = newton.newton(network, newton.stored_voltage(network), -math.inf)
    except BreakdownError:
        converged = False
    if converged:
        return voltage, "Newton from the stored voltages"
    outcome = solve_automatically(network, Fraction(0))
    if outcome.status == "converged":
        return outcome.voltage, "staged continuation, since Newton did not converge"
    return None, f"nothing: Newton did not converge, and `solve` ends in '{outcome.status}'"


def _default_bus(network: Network, reference: Array | None) -> int:
    topology = network.topology
    if Path(topology.case.name).stem == "case300" and _PAPERS_BUS in topology.numbers:
        return _PAPERS_BUS
    voltage = solve_automatically(network, None).voltage if reference is None else reference
    candidates = topology.free if len(topology.free) else topology.slack
    return int(topology.numbers[candidates[np.argmin(network.backend.log2(voltage[candidates]))]])


def study(
    case: CaseLike,
    models: ModelLike | Iterable[ModelLike] = (1, 4),
    *,
    bus: int | None = None,
    tol: object = None,
    order: Order | str | None = None,
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Study:
    """Raise each model's diagonal order until the residual reaches `tol` or the precision is spent.

    `order` stops the search there at the latest, and is that of the pole plots instead of [50/50].
    The default bus is the paper's for case300, and otherwise the one with the lowest voltage.
    """
    grid = load_case(case)
    listed = [models] if isinstance(models, ModelLike) else models
    chosen = list(dict.fromkeys(map(custom.resolve, listed)))
    if not chosen:
        raise HelmError("A study needs a model: give one, such as 4.")
    tolerance = DEFAULT_TOLERANCE if (given := read_tolerance(tol)) is None else given
    degrees = _PAPERS_ORDER if order is None else limits.read_order(order)
    highest = one_series.HIGHEST_ORDER if order is None else max(sum(degrees) // 2, 1)
    if bus is not None:
        grid._topology.position(bus)

    def compute(working: int | None) -> Study:
        arithmetic = get_backend(working, backend, jobs)
        check_size(grid._topology.size, sum(degrees) + 1, arithmetic)
        every_series = [new_series(grid, model, 1, arithmetic) for model in chosen]
        with arithmetic.active(), ExitStack() as stack:
            network = grid._network(arithmetic)
            reference, source = _reference(network)
            shown = _default_bus(network, reference) if bus is None else int(bus)
            stack.enter_context(meanwhile(every_series, shown, sum(degrees) + 1))
            runs = []
            for series in every_series:
                _log.info("Model %s, %s", series.model, arithmetic)
                search = one_series.raise_order(
                    series._expansion, log2_of(tolerance), highest, reference
                )
                runs.append(Run(series, search, shown, degrees))
        settings = {
            "models": [run.model for run in runs],
            "bus": shown,
            "tol": "1e-8" if tol is None else str(tol),
            "order": list(degrees),
        }
        return Study(grid, arithmetic, runs, source, tolerance, settings)

    def more_digits(result: Study, tried: int) -> int | None:
        wishes = [precision.if_worth_trying(run.suggested_digits or 0) for run in result.runs]
        if not any(wishes):
            plotted = filter(None, (run.approximant for run in result.runs))
            wishes = [precision.for_wanted(each._least_digits(), tried) for each in plotted]
        most = max(precision.for_tolerance(tolerance), *filter(None, wishes), 0)
        return most if most > tried else None

    return precision.search(compute, more_digits) if digits == precision.AUTO else compute(digits)
