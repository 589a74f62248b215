"""One model's part of a study, with all that its report and its figures show."""

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind
from helm_mp.approximants.summation import OtherSheetError
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core.errors import BreakdownError
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order
from helm_mp.io.documents import Records
from helm_mp.precision.forecast import USUAL_TERMS, Forecast, Trend
from helm_mp.singularities.findings import Singularities, StahlFinding
from helm_mp.solvers import one_series
from helm_mp.solvers.automatic import branch_doubt
from helm_mp.solvers.outcome import Status, status_of
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.bus_series import bus_approximation
from helm_mp.workflows.forecasting import usual_trend
from helm_mp.workflows.series import VoltageSeries

# The first orders follow no line yet, so this part of them is left out of a measured rate ...
_TRANSIENT = 0.2
# ... which takes at least this many.
_LEAST_STEPS = 3
# The coefficients of this many terms are plotted, as many as a [15/15] approximant takes.
_PLOTTED_TERMS = 31


def run_label(series: VoltageSeries, kind: Kind) -> str:
    return series.label if kind is DEFAULT_KIND else f"{series.label}, {kind.name}"


@dataclass(frozen=True)
class Attempt:
    """One search for convergence. With digits="auto", a later one may take its place."""

    series: VoltageSeries
    search: one_series.Convergence
    #: The one whose poles are plotted; None if its coefficients overflow.
    approximation: Approximation | None

    @staticmethod
    def of(
        series: VoltageSeries, search: one_series.Convergence, bus: int, order: Order
    ) -> "Attempt":
        kind = type(search.summation)
        plotted = kind if kind.has_poles else DEFAULT_KIND
        with contextlib.suppress(BreakdownError):
            return Attempt(series, search, bus_approximation(series, bus, order, plotted))
        return Attempt(series, search, None)

    @property
    def kind(self) -> Kind:
        return type(self.search.summation)

    @property
    def backend(self) -> Backend:
        return self.series.backend


@dataclass(frozen=True)
class ModelRun(Attempt):
    status: Status
    #: Why converged voltages may not be the operating point; as a rule empty.
    doubt: str
    trend: Trend
    #: The decimals that the residual gained for every two terms, before rounding set in.
    measured_rate: float | None
    #: Of convergence, from the growth of its own terms.
    own_radius: float
    #: log10 |V[n]| of the first terms, at all buses but the slacks.
    log_sizes: Array
    #: The same orders in double precision, for contrast.
    in_double: one_series.Convergence | None
    singularities: Singularities

    @property
    def label(self) -> str:
        return run_label(self.series, self.kind)

    @property
    def stahl(self) -> StahlFinding:
        if self.singularities.stahl:
            return self.singularities.stahl
        if self.series.expansion.embedding.cubic_pv:
            return StahlFinding(None, "This model has no branch points.")
        return StahlFinding(None, "The search for its branch points did not finish.")

    @property
    def radius(self) -> float:
        """The search for singularities may have taken more terms."""
        searches = self.singularities.searches
        return searches[-1].radius if searches else self.own_radius

    @property
    def forecast(self) -> Forecast:
        return self.trend.held_against(self.stahl.rate)

    @property
    def verdict(self) -> str:
        comma = "" if self.kind is DEFAULT_KIND else ","
        is_blocked = self.stahl.is_blocked and self.kind.has_poles
        with self.backend.active():
            ending = one_series.verdict(self.search, self.series.expansion, is_blocked)
        return f"Model {self.label}{comma} {ending} {self.doubt}".rstrip()

    @property
    def suggested_digits(self) -> int | None:
        return None if self.stahl.is_blocked else self.search.suggested_digits

    def with_singularities(self) -> "ModelRun":
        """With those that its series has found by now."""
        found = self.series.singularity_search.found
        approximation = self.approximation and self.approximation.knowing(found)
        return replace(self, singularities=found, approximation=approximation)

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


def completed(attempt: Attempt, tolerance: Fraction, with_double: bool) -> ModelRun:
    series = attempt.series
    # A series that is too short for a forecast stays so, since users see its terms.
    longer = series if series.terms >= USUAL_TERMS else series.afresh(series.backend)
    is_converged = attempt.search.ending == "converged"
    voltage = attempt.search.voltage
    with series.backend.active():
        return ModelRun(
            series,
            attempt.search,
            attempt.approximation,
            status=status_of(is_converged),
            doubt=branch_doubt(series.expansion.network, voltage) if is_converged else "",
            trend=usual_trend(longer, tolerance),
            measured_rate=_measured_rate(attempt),
            own_radius=longer.radius(),
            log_sizes=series.log_sizes(series.topology.free, _PLOTTED_TERMS),
            in_double=_in_double(attempt, tolerance) if with_double else None,
            singularities=series.singularity_search.found,
        )


def _measured_rate(attempt: Attempt) -> float | None:
    steps = attempt.search.steps[: attempt.search.onset]
    steps = steps[int(_TRANSIENT * len(steps)) :]
    logs = np.array([attempt.backend.log2(step.residual) for step in steps]) * math.log10(2)
    if len(steps) < _LEAST_STEPS or not np.isfinite(logs).all():
        return None
    return float(-2 * np.polyfit([step.terms for step in steps], logs, 1)[0])


def _in_double(attempt: Attempt, tolerance: Fraction) -> one_series.Convergence | None:
    search = attempt.search
    double = get_backend()
    with double.active(), contextlib.suppress(BreakdownError, OtherSheetError):
        series = VoltageSeries(attempt.series.topology, attempt.series.model, double, False)
        most_terms = search.summation.terms_at(len(search.steps))
        return one_series.converge(
            series.expansion, search.summation, log2_of(tolerance), most_terms, persist=True
        )
    return None
