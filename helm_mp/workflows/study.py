"""The paper's study on any case: convergence, coefficients, poles and branch points."""

import contextlib
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.approximants.summation import OtherSheetError, read_kind
from helm_mp.backends import Array, Backend, get_backend, precise
from helm_mp.core import finished, limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order
from helm_mp.core.workers import meanwhile
from helm_mp.embeddings.model import Model, ModelLike, resolve
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.case import CaseData
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, Records
from helm_mp.precision import search
from helm_mp.precision.forecast import USUAL_TERMS, Forecast
from helm_mp.singularities.branch_points import BranchPoints
from helm_mp.solvers import newton, one_series, tuning
from helm_mp.solvers.automatic import branch_doubt, solve_automatically
from helm_mp.solvers.outcome import status_of
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.poles import distinct_labels
from helm_mp.workflows.series import (
    RATIONAL_KINDS,
    VoltageSeries,
    warn_of_stored_limits,
)
from helm_mp.workflows.solve import read_tolerance

# The order of the paper's pole figures.
_PAPERS_ORDER = (50, 50)
# The first orders follow no line yet, so this part of them is left out of a measured rate.
_TRANSIENT = 0.2
# The paper's "Bus 8" is the eighth PQ bus.
_PAPERS_BUS = 9

# A worker takes a second to start, which pays from about this many buses times digits.
_WORTH_A_WORKER = 20_000

_log = logging.getLogger(__name__)


def _label(series: VoltageSeries, kind: str) -> str:
    return series.label if kind == "pade" else f"{series.label}, {kind}"


class ModelRun:
    """One model's part of a study."""

    def __init__(
        self,
        series: VoltageSeries,
        found: one_series.Convergence,
        bus: int,
        order: Order,
        tolerance: Fraction,
    ) -> None:
        self._tolerance = tolerance
        self.series, self.search, self.backend = series, found, series.backend
        self.status = status_of(found.ending == "converged")
        self.kind = found.summation.name
        #: What tables call it.
        self.label = _label(series, self.kind) + ("" if self.kind == "pade" else ",")
        self.verdict = f"Model {self.label} {one_series.verdict(found, series.expansion)}"
        if self.status == "converged" and (
            doubt := branch_doubt(series.expansion.network, found.voltage)
        ):
            self.verdict += f" {doubt}"
        #: The one whose poles are plotted; None if its coefficients overflow.
        self.approximation: Approximation | None = None
        with contextlib.suppress(BreakdownError):
            self.approximation = series.pade(
                bus, order, self.kind if self.kind in RATIONAL_KINDS else "pade"
            )

    @property
    def measured_rate(self) -> float | None:
        """The decimals that the residual gained for every two terms, before rounding set in."""
        steps = self.search.steps[: self.search.onset]
        steps = steps[int(_TRANSIENT * len(steps)) :]
        logs = np.array([self.backend.log2(step.residual) for step in steps]) * math.log10(2)
        if len(steps) < 3 or not np.isfinite(logs).all():
            return None
        return float(-2 * np.polyfit([step.terms for step in steps], logs, 1)[0])

    @cached_property
    def forecast(self) -> Forecast:
        """A series that is too short for it stays so, since printing must change nothing."""
        series = self.series
        if series.terms < USUAL_TERMS:
            series = VoltageSeries(series.topology, series.model, series.backend)
        return series.forecast(self._tolerance or tuning.DEFAULT_TOLERANCE, USUAL_TERMS)

    @property
    def branch_points(self) -> BranchPoints:
        return self.series.known_branch_points()

    def convergence(self) -> Records:
        export = self.backend.export
        return [
            {
                "order": self.search.summation.order(step.terms),
                "terms": step.terms,
                "residual": export(step.residual),
                "delta": None if step.delta is None else export(step.delta),
            }
            for step in self.search.steps
        ]

    @precise
    def in_double(self, log2_tolerance: float) -> one_series.Convergence | None:
        """The same orders in double precision, for contrast."""
        double = get_backend()
        with double.active(), contextlib.suppress(BreakdownError, OtherSheetError):
            expansion = VoltageSeries(
                self.series.topology, self.series.model, double, False
            ).expansion
            most = self.search.terms_at(len(self.search.steps))
            return one_series.converge(
                expansion, self.search.summation, log2_tolerance, most, persist=True
            )
        return None


@dataclass(frozen=True)
class Studied:
    topology: Topology
    backend: Backend
    runs: list[ModelRun]
    #: What Delta is measured against, in words.
    reference: str
    log2_tolerance: float
    settings: Document
    #: Why some approximant could not be used with some model.
    refusals: list[str]
    #: The runs that are still to do. Only a study that was stopped is handed over with any.
    unfinished: list[str] = field(default_factory=list)

    @cached_property
    def in_double(self) -> list[one_series.Convergence | None]:
        return [run.in_double(self.log2_tolerance) for run in self.runs if self.backend.adjustable]


def _seek_branch_points(series: VoltageSeries) -> None:
    if not (series.expansion.embedding.cubic_pv or series.known_stahl()):
        _log.info("Model %s: branch points", series.label)
        with contextlib.suppress(BreakdownError):
            series.stahl(is_thorough=False)


def _singularities(case: CaseData, model: ModelLike, backend: Backend) -> tuple[Any, ...]:
    """They need no approximant of a high order, so another process can find them meanwhile."""
    _seek_branch_points(series := VoltageSeries(Topology(case), model, backend))
    return series.singularities()


def _is_worth_a_worker(topology: Topology, backend: Backend) -> bool:
    is_large = topology.size * (backend.chosen_digits or 0) >= _WORTH_A_WORKER
    return is_large and backend.jobs > 1


def _reference(network: Network) -> tuple[Array | None, str]:
    with contextlib.suppress(BreakdownError):
        found = newton.polar_newton(network, newton.stored_voltage(network), -math.inf)
        if found.converged:
            return found.point, "Newton from the stored voltages"
    outcome = solve_automatically(network, Fraction(0))
    if outcome.status == "converged":
        return outcome.voltage, "staged continuation, since Newton did not converge"
    return None, f"nothing: Newton did not converge, and `solve` ends in '{outcome.status}'"


def _default_bus(network: Network, reference: Array | None) -> int:
    topology = network.topology
    if Path(topology.case.name).stem == "case300" and _PAPERS_BUS in topology.buses:
        return _PAPERS_BUS
    voltage = solve_automatically(network, None).voltage if reference is None else reference
    sizes = network.backend.log2(voltage)
    sizes[topology.slack] = np.inf
    return topology.buses[int(np.argmin(topology.per_bus(sizes)))]


def study(
    topology: Topology,
    models: ModelLike | Iterable[ModelLike],
    bus: int | None,
    tol: object,
    order: object,
    digits: search.Digits,
    backend: str | None,
    jobs: int | None,
    approximants: str | Iterable[str],
) -> Studied:
    """The arguments are those of `helm_mp.study`."""
    listed = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    if not (chosen := list(dict.fromkeys(map(resolve, listed)))):
        raise HelmError("A study needs a model: give one, such as 4.")
    tolerance = tuning.DEFAULT_TOLERANCE if (given := read_tolerance(tol)) is None else given
    degrees = _PAPERS_ORDER if order is None else limits.read_order(order)
    most_terms = None if order is None else sum(degrees) + 1
    kinds = list(
        dict.fromkeys(
            map(read_kind, [approximants] if isinstance(approximants, str) else approximants)
        )
    ) or ["pade"]
    if bus is not None:
        topology.position(bus)
    warn_of_stored_limits(topology)

    # With digits="auto": the last whole round, and the one at more digits that is under way.
    rounds: list[Studied] = []

    def so_far() -> Studied | None:
        fullest = max(reversed(rounds), key=lambda each: len(each.runs), default=None)
        return fullest if fullest and fullest.runs else None

    finished.offer("study", so_far)

    def settings_of(every_series: list[VoltageSeries], shown: int) -> Document:
        settings: Document = {
            "models": [series.label for series in every_series],
            "bus": shown,
            "tol": "1e-8" if tol is None else str(tol),
            "order": list(degrees),
        }
        own = {x.label: x.model.definition() for x in every_series if isinstance(x.model, Model)}
        settings |= {"definitions": own} if own else {}
        return settings | ({} if kinds == ["pade"] else {"approximants": kinds})

    def compute(working: int | None) -> Studied:
        arithmetic = get_backend(working, backend, jobs)
        check_size(topology.size, sum(degrees) + 1, arithmetic)
        every_series = [VoltageSeries(topology, model, arithmetic) for model in chosen]
        for series, name in zip(every_series, distinct_labels(chosen), strict=True):
            series.label = name
        tasks = [*product(every_series, kinds)]
        with arithmetic.active():
            network = every_series[0].expansion.network
            reference, source = _reference(network)
            shown = _default_bus(network, reference) if bus is None else int(bus)
            settings = settings_of(every_series, shown)
            labels, goal = [_label(*task) for task in tasks], log2_of(tolerance)
            result = Studied(topology, arithmetic, [], source, goal, settings, [], labels)
            rounds.append(result)
            for series, kind in tasks:
                _log.info("Model %s, %s", _label(series, kind), arithmetic)
                try:
                    found = series.converge(series.summation(kind), goal, most_terms, reference)
                    result.runs.append(ModelRun(series, found, shown, degrees, tolerance))
                except OtherSheetError as error:
                    result.refusals.append(str(error))
                result.unfinished.pop(0)
                # They take three times the memory of the terms.
                if kind == kinds[-1]:
                    series.expansion.forget_sums()
        if not result.runs:
            raise OtherSheetError(result.refusals[0])
        del rounds[:-1]
        return result

    def more_digits(result: Studied, tried: int) -> int | None:
        wishes = [
            run.series.digits_to_converge(run.kind, tolerance, suggested)
            for run in result.runs
            if (suggested := run.search.suggested_digits)
        ]
        if not any(wishes):
            plotted = filter(None, (run.approximation for run in result.runs))
            wishes = [search.for_wanted(each.least_digits, tried) for each in plotted]
        most = max(search.for_tolerance(tolerance), *filter(None, wishes), 0)
        return most if most > tried else None

    if digits == search.AUTO:
        result = search.search(compute, more_digits)
    elif not _is_worth_a_worker(topology, get_backend(digits, backend, jobs)):
        result = compute(digits)
    else:
        with meanwhile() as give:
            alone = get_backend(digits, backend, 1)
            answers = [give(_singularities, topology.case, model, alone) for model in chosen]
            result, found = compute(digits), [answer() for answer in answers]
        for run in result.runs:
            # Whatever failed there is done again below, where its error can be told.
            if isinstance(own := found[chosen.index(run.series.model)], tuple):
                run.series.adopt(own)
    for series in dict.fromkeys(run.series for run in result.runs if run.approximation):
        _seek_branch_points(series)
    return result
