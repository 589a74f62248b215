"""From a user's settings to a solved power flow: by continuation, one series, or Newton."""

from dataclasses import dataclass, replace
from fractions import Fraction

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind, read_kind
from helm_mp.approximants.viskovatov import staircase
from helm_mp.backends import Backend, get_backend
from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order
from helm_mp.core.wording import counted, option
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import Model, ModelLike
from helm_mp.embeddings.recurrence import check_size
from helm_mp.equations.residual import solves
from helm_mp.equations.system import power_flow
from helm_mp.grid.control import out_of_reach
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document
from helm_mp.loadability.dispatch import dispatch_hint
from helm_mp.loadability.past_limits import past_the_limits, with_regulators
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.proofs import krawczyk
from helm_mp.solvers import newton as newton_method
from helm_mp.solvers import one_series, tuning
from helm_mp.solvers.automatic import branch_doubt, solve_automatically
from helm_mp.solvers.outcome import Outcome, status_of
from helm_mp.solvers.q_limits import enforce_q_limits
from helm_mp.solvers.regulators import keeps_limits
from helm_mp.solvers.remarks import voltage_remarks, wrong_side_remark
from helm_mp.workflows import summing
from helm_mp.workflows.expanding import warn_of_stored_limits
from helm_mp.workflows.forecasting import digits_to_converge
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solved_flow import SolvedFlow

# Rounding that leaves fewer decimals than this shows in a table, and gets a warning.
_LEAST_DECIMALS = 4


@dataclass(frozen=True)
class SolveOptions:
    """The arguments of `helm_mp.solve`."""

    model: ModelLike | None = None
    order: object = None
    digits: search.Digits = None
    backend: str | None = None
    tol: object = None
    scale: object = 1
    q_limits: bool = False
    certify: bool = False
    certify_path: bool = False
    jobs: int | None = None
    approximant: str | None = None
    terms: int | None = None
    regulators: bool = False


def read_tolerance(tol: object) -> Fraction | None:
    return None if tol is None else exact.setting(tol, "tol")


def from_series(
    series: VoltageSeries, kind: Kind, order: Order | None, tolerance: Fraction | None
) -> Outcome:
    """One series, from the terms of an order, or from the fewest that are good enough."""
    expansion = series.expansion
    backend = series.backend
    summation = summing.summation_for(series, kind, order)
    log2_tolerance = log2_of(tuning.DEFAULT_TOLERANCE if tolerance is None else tolerance)
    remark = "A higher order or another model may converge."
    suggested = None
    has_a_pole = False
    if order is None:
        found = summing.converge(series, summation, log2_tolerance)
        terms = found.terms
        voltage = found.voltage
        suggested = found.suggested_digits
        has_a_pole = found.ending == "pole"
        remark = f"It {one_series.verdict(found, expansion)}"
    else:
        terms = sum(order) + 1
        voltage = summing.summed(series, summation, terms)[0]
    method = f"Model {series.label}, one series, {summation.method(terms)}"
    method += f"; {note}" if (note := expansion.embedding.note) else ""
    outcome = Outcome(
        expansion.network,
        voltage,
        "converged",
        method,
        order=summation.order(terms),
        approximant=kind.name,
        terms=terms,
    )
    if solves(power_flow(expansion.network), voltage, log2_tolerance):
        return outcome
    if suggested is None and not has_a_pole:
        rounding = one_series.log2_rounding_error(expansion, summation, terms, voltage)
        if correct.whole_digits(backend, rounding, 0) < _LEAST_DECIMALS:
            warn(
                f"The precision is too low for {summation.size(terms)}: in {backend}, rounding "
                f"errors reach the first decimals. Use more digits, or {option('digits', 'auto')}."
            )
    return replace(outcome, status="not_converged", remark=remark, suggested_digits=suggested)


def _read_size(order: object, terms: object) -> Order | None:
    """A number of terms stands for the order on Padé's staircase that takes as many."""
    if terms is None:
        return None if order is None else limits.read_order(order)
    if order is not None:
        raise HelmError(
            f"{option('order')} and {option('terms')} both fix the terms: give one of them."
        )
    return staircase(limits.whole_number(terms, "terms", 1, limits.TERMS) - 1)


def checked(given: Topology, outcome: Outcome, regulators: bool = False) -> Outcome:
    """With all that has to be said of its voltages. One series' answer has its branch checked."""
    outcome = outcome.remarking(out_of_reach(outcome.network.topology))
    if outcome.status != "converged":
        return outcome
    doubt = branch_doubt(outcome.network, outcome.voltage) if outcome.terms else ""
    if doubt:
        warn(f"{given.case.name}: {doubt}")
    # Regulators have been checked already, and may rightly be past their set point's rounding.
    sides = "" if regulators else wrong_side_remark(given, outcome.network, outcome.voltage)
    return outcome.remarking(
        doubt, sides, *voltage_remarks(given, outcome.network, outcome.voltage)
    )


class _PowerFlow:
    """One call of `solve`, with its options read."""

    def __init__(self, given: Topology, options: SolveOptions) -> None:
        self._given = given
        self._options = options
        self._factor = exact.setting(options.scale, "scale")
        self._tolerance = read_tolerance(options.tol)
        self._order = _read_size(options.order, options.terms)
        self._kind = read_kind(options.approximant)
        self._q_limits = keeps_limits(given.case, options.q_limits, options.regulators)
        #: That of the one series, or None for staged continuation.
        self._model: Model | str | None = None
        if not (options.model is None and self._order is None and options.approximant is None):
            self._model = models.resolve("canonical" if options.model is None else options.model)
        self._scaled = given if self._factor == 1 else Topology(given.case.scaled(self._factor))
        self._is_proved = options.certify or options.certify_path
        if self._is_proved:
            krawczyk.check_size(self._scaled)

    def settings(self) -> Document:
        options = self._options
        settings: Document = {
            **(models.settings(self._model) if self._model else {"model": None}),
            "order": self._order and list(self._order),
            "tol": None if options.tol is None else str(options.tol),
            "scale": str(options.scale),
            "q_limits": bool(self._q_limits),
        }
        if self._kind is not DEFAULT_KIND:
            settings["approximant"] = self._kind.name
        if options.regulators:
            settings["regulators"] = True
        return settings

    def outcome(self) -> Outcome:
        options = self._options
        notes = []
        if options.digits == search.AUTO:
            outcome = search.search(self._with_digits, self._more_digits)
            notes.append(f"{outcome.network.backend.digits} digits chosen automatically")
        else:
            outcome = self._with_digits(options.digits)
        if self._q_limits and not options.q_limits:
            notes.append("with reactive limits, as the network's stored options ask")
        outcome = replace(outcome, method="; ".join([outcome.method, *notes]))
        if self._model is None and outcome.status != "converged":
            outcome = outcome.remarking(dispatch_hint(self._scaled))
        return checked(self._given, outcome, options.regulators)

    def _without_switching(self, network: Network) -> Outcome:
        if self._model is not None:
            series = VoltageSeries(network.topology, self._model, network.backend)
            return from_series(series, self._kind, self._order, self._tolerance)
        goal = Fraction(0) if self._is_proved and self._tolerance is None else self._tolerance
        usual_load = float(1 / max(self._factor, Fraction(1)))
        return solve_automatically(network, goal, usual_load=usual_load)

    def _with_digits(self, digits: int | None) -> Outcome:
        backend = get_backend(digits, self._options.backend, self._options.jobs)
        terms = sum(self._order) + 1 if self._order else tuning.STAGE_MEMORY_IN_TERMS
        check_size(self._scaled.size, terms, backend)
        once = self._without_switching
        with backend.active():
            network = Network(self._scaled, backend)
            if self._options.regulators:
                return with_regulators(self._given, self._factor, network, once)
            outcome = enforce_q_limits(network, once) if self._q_limits else once(network)
            if self._q_limits and outcome.status == "collapse":
                return past_the_limits(self._given, self._factor, outcome, once, releases=False)
            if outcome.load_factor is None:
                return outcome
            of_the_given = outcome.load_factor * backend.re(backend.number(self._factor))
            return replace(outcome, load_factor=of_the_given)

    def _more_digits(self, outcome: Outcome, tried: int) -> int | None:
        least = search.for_tolerance(self._tolerance)
        if least > tried:
            return least
        if self._model is None:
            return None
        topology = outcome.network.topology
        backend = outcome.network.backend
        if outcome.suggested_digits:
            series = VoltageSeries(topology, self._model, backend)
            return digits_to_converge(series, self._kind, self._tolerance, outcome.suggested_digits)
        if outcome.status == "converged":
            return None
        finer = VoltageSeries(topology, self._model, correct.checking_backend(backend))
        order = outcome.order or staircase((outcome.terms or 1) - 1)
        better = summing.voltages(finer, self._kind, order)[0]
        left_by_rounding = int(correct.right_digits(backend, outcome.voltage, better).min())
        return search.for_wanted(left_by_rounding, tried)


def solve(given: Topology, options: SolveOptions) -> SolvedFlow:
    flow = _PowerFlow(given, options)
    solved = SolvedFlow(given, flow.outcome(), flow.settings())
    if options.certify_path:
        solved.certify_path()
    elif options.certify:
        solved.certify()
    return solved


def newton(topology: Topology, backend: Backend, tol: object) -> SolvedFlow:
    warn_of_stored_limits(topology)
    check_size(topology.size, tuning.STAGE_MEMORY_IN_TERMS, backend)
    with backend.active():
        network = Network(topology, backend)
        log2_tolerance = log2_of(read_tolerance(tol) or Fraction(0))
        start = newton_method.stored_voltage(network)
        found = newton_method.polar_newton(network, start, log2_tolerance)
    method = f"Newton from the stored voltages, {counted(found.steps, 'step')}"
    remark = (
        "" if found.converged else "Newton's method needs a good start, and `solve` needs none."
    )
    outcome = Outcome(network, found.point, status_of(found.converged), method, remark)
    return SolvedFlow(
        topology, checked(topology, outcome), {"tol": None if tol is None else str(tol)}
    )


def to_pq(topology: Topology, digits: int | None) -> Topology:
    """The case with its PV buses made PQ, at the reactive power of its operating point."""
    solved = solve(topology, SolveOptions(digits=digits, tol=0))
    if solved.outcome.status != "converged":
        raise HelmError(
            f"{topology.case.name} cannot be converted to PQ, since its power flow ends in "
            f"'{solved.outcome.status}': solve it first, to see why."
        )
    return solved.to_pq()
