"""The paper's study on any case: convergence, coefficients, poles and branch points."""

import contextlib
import logging
import math
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND, read_kind
from helm_mp.approximants.summation import OtherSheetError
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import finished, limits
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.core.exact import log2_of
from helm_mp.core.progress import progress
from helm_mp.core.workers import awaited, meanwhile
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import Model, ModelLike
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.case import CaseData
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document
from helm_mp.precision import search
from helm_mp.singularities.findings import Singularities
from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS
from helm_mp.solvers import newton, tuning
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.workflows import summing
from helm_mp.workflows.expanding import warn_of_stored_limits
from helm_mp.workflows.forecasting import digits_to_converge
from helm_mp.workflows.model_run import Attempt, ModelRun, completed, run_label
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solve import read_tolerance

# The order of the paper's pole figures.
_PAPERS_ORDER = (50, 50)
# The paper's "Bus 8" is the eighth PQ bus.
_PAPERS_BUS = 9

# A worker takes a second to start, which pays from about this many buses times digits.
_WORTH_A_WORKER = 20_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyOptions:
    """The arguments of `helm_mp.study`."""

    models: ModelLike | Iterable[ModelLike]
    bus: int | None
    tol: object
    order: object
    digits: search.Digits
    backend: str | None
    jobs: int | None
    approximant: str | Iterable[str]


@dataclass(frozen=True)
class StudyResult:
    topology: Topology
    backend: Backend
    runs: list[ModelRun]
    #: What Delta is measured against, in words.
    reference: str
    log2_tolerance: float
    settings: Document
    #: Why some approximant could not be used with some model.
    refusals: list[str]
    #: The runs that were still to do. Only a study that was stopped has any.
    unfinished: list[str]

    def with_singularities(self) -> "StudyResult":
        """With those that its series have found by now."""
        return replace(self, runs=[run.with_singularities() for run in self.runs])


@dataclass(frozen=True)
class _Round:
    """The searches at one precision. Its lists change as they finish."""

    backend: Backend
    reference: str
    bus: int
    unfinished: list[str]
    #: What a worker finds meanwhile, for each model.
    answers: list[Future[Any]]
    attempts: list[Attempt] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def _seek_singularities(series: VoltageSeries) -> Singularities:
    search = series.singularity_search
    if not (series.expansion.embedding.cubic_pv or search.found.stahl):
        _log.info("Model %s: branch points", series.label)
        with contextlib.suppress(BreakdownError), progress(f"Model {series.label}"):
            search.branch_points(PLOTTED_BRANCH_POINTS)
            search.stahl()
    return search.found


def _singularities(case: CaseData, model: ModelLike, backend: Backend) -> Singularities:
    """They need no approximant of a high order, so another process can find them meanwhile."""
    return _seek_singularities(VoltageSeries(Topology(case), model, backend))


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


def _listed(given: Any) -> Iterable[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else given


class _Study:
    def __init__(self, topology: Topology, options: StudyOptions) -> None:
        self._topology = topology
        self._options = options
        self._models = models.distinct(_listed(options.models))
        if not self._models:
            raise HelmError("A study needs a model: give one, such as 4.")
        tolerance = read_tolerance(options.tol)
        self._tolerance = tuning.DEFAULT_TOLERANCE if tolerance is None else tolerance
        self._order = _PAPERS_ORDER if options.order is None else limits.read_order(options.order)
        kinds = dict.fromkeys(map(read_kind, _listed(options.approximant)))
        self._kinds = list(kinds) or [DEFAULT_KIND]
        if options.bus is not None:
            topology.position(options.bus)
        self._is_automatic = search.is_automatic(options.digits, options.backend)
        self._worker = contextlib.ExitStack()
        # The last whole round, and the one at more digits that is under way.
        self._rounds: list[_Round] = []

    def run(self) -> StudyResult:
        with self._worker:
            if self._is_automatic:
                last = search.search(self._round, self._more_digits)
            else:
                last = self._round(self._options.digits)
            result = self._result(last)
            self._take_the_workers_answers(result, last.answers)
        for run in result.runs:
            if run.approximation:
                _seek_singularities(run.series)
        return result.with_singularities()

    def so_far(self) -> StudyResult | None:
        fullest = max(reversed(self._rounds), key=lambda each: len(each.attempts), default=None)
        if not (fullest and fullest.attempts):
            return None
        return self._result(fullest).with_singularities()

    def _backend(self, digits: search.Digits, jobs: int | None) -> Backend:
        return get_backend(search.first_try(digits), self._options.backend, jobs)

    def _give_to_a_worker(self, backend: Backend) -> list[Future[Any]]:
        """The singularities of each model. The worker of an earlier round is stopped."""
        self._worker.close()
        if not _is_worth_a_worker(self._topology, backend):
            return []
        give = self._worker.enter_context(meanwhile())
        alone = self._backend(backend.chosen_digits, 1)
        return [give(_singularities, self._topology.case, model, alone) for model in self._models]

    def _take_the_workers_answers(self, result: StudyResult, answers: list[Future[Any]]) -> None:
        for run in result.runs:
            # Otherwise this is better left for the time in which the figures are drawn.
            if run.approximation and answers and not answers[-1].done():
                run.approximation.check_roots()
        # The worker takes the models from the first on, and this process from the last.
        for model, answer in reversed([*zip(self._models, answers, strict=False)]):
            found = awaited(answer)
            for run in (x for x in result.runs if x.series.model == model and x.approximation):
                # Whatever failed there is done again here, where its error can be told.
                if isinstance(found, Singularities):
                    run.series.singularity_search.found = found
                _seek_singularities(run.series)

    def _round(self, digits: search.Digits) -> _Round:
        backend = self._backend(digits, self._options.jobs)
        terms = sum(self._order) + 1
        check_size(self._topology.size, terms, backend)
        answers = self._give_to_a_worker(backend)
        every_series = [VoltageSeries(self._topology, model, backend) for model in self._models]
        for series in every_series:
            series.is_automatic = self._is_automatic
        network = every_series[0].expansion.network
        with backend.active():
            reference, source = _reference(network)
            bus = self._options.bus
            bus = _default_bus(network, reference) if bus is None else int(bus)
        tasks = [*product(every_series, self._kinds)]
        this = _Round(backend, source, bus, [run_label(*task) for task in tasks], answers)
        self._rounds.append(this)
        most_terms = None if self._options.order is None else terms
        goal = log2_of(self._tolerance)
        for series, kind in tasks:
            _log.info("Model %s, %s", run_label(series, kind), backend)
            try:
                with progress(f"Model {run_label(series, kind)}"):
                    summation = summing.summation_for(series, kind).towards(self._order)
                    found = summing.converge(series, summation, goal, most_terms, reference)
                this.attempts.append(Attempt.of(series, found, bus, self._order))
            except OtherSheetError as error:
                this.refusals.append(str(error))
            this.unfinished.pop(0)
            # They take three times the memory of the terms.
            if kind is self._kinds[-1]:
                series.expansion.forget_sums()
        if not this.attempts:
            raise OtherSheetError(this.refusals[0])
        del self._rounds[:-1]
        return this

    def _more_digits(self, last: _Round, tried: int) -> int | None:
        wishes = [
            digits_to_converge(attempt.series, attempt.kind, self._tolerance, suggested)
            for attempt in last.attempts
            if (suggested := attempt.search.suggested_digits)
        ]
        most = max(search.for_tolerance(self._tolerance), *filter(None, wishes), 0)
        return most if most > tried else None

    def _result(self, last: _Round) -> StudyResult:
        # Only a figure against the Padé order has room for the curves in double.
        is_by_order = all(attempt.kind.has_pade_orders for attempt in last.attempts)
        with_double = is_by_order and last.backend.adjustable
        return StudyResult(
            self._topology,
            last.backend,
            [completed(attempt, self._tolerance, with_double) for attempt in last.attempts],
            last.reference,
            log2_of(self._tolerance),
            self._settings(last.bus),
            list(last.refusals),
            list(last.unfinished),
        )

    def _settings(self, bus: int) -> Document:
        settings: Document = {
            "models": [*map(models.label, self._models)],
            "bus": bus,
            "tol": "1e-8" if self._options.tol is None else str(self._options.tol),
            "order": list(self._order),
        }
        own = {x.name: x.definition() for x in self._models if isinstance(x, Model)}
        if own:
            settings["definitions"] = own
        if self._kinds != [DEFAULT_KIND]:
            settings["approximants"] = [kind.name for kind in self._kinds]
        return settings


def study(topology: Topology, options: StudyOptions) -> StudyResult:
    job = _Study(topology, options)
    warn_of_stored_limits(topology)
    finished.offer("study", job.so_far)
    return job.run()
