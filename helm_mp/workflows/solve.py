"""From a user's settings to a solved power flow: by continuation, one series, or Newton."""

from dataclasses import replace
from fractions import Fraction

from helm_mp.approximants.summation import read_kind
from helm_mp.approximants.viskovatov import staircase
from helm_mp.backends import Backend, get_backend
from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order
from helm_mp.core.wording import counted, option
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import ModelLike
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
from helm_mp.workflows.series import VoltageSeries, warn_of_stored_limits
from helm_mp.workflows.solved_flow import Solved

# Rounding that leaves fewer decimals than this shows in a table, and gets a warning.
_LEAST_DECIMALS = 4


def read_tolerance(tol: object) -> Fraction | None:
    return None if tol is None else exact.setting(tol, "tol")


def from_series(
    series: VoltageSeries, kind: str, order: Order | None, tolerance: Fraction | None
) -> Outcome:
    """One series, from the terms of an order, or from the fewest that are good enough."""
    expansion, backend, summation = series.expansion, series.backend, series.summation(kind, order)
    log2_tolerance = log2_of(tuning.DEFAULT_TOLERANCE if tolerance is None else tolerance)
    remark, suggested = "A higher order or another model may converge.", None
    if order is None:
        found = series.converge(summation, log2_tolerance)
        terms, voltage, suggested = found.terms, found.voltage, found.suggested_digits
        remark = f"It {one_series.verdict(found, expansion)}"
    else:
        terms = sum(order) + 1
        voltage = series.summed(summation, terms)[0]
    method = f"Model {series.label}, one series, {summation.method(terms)}"
    method += f"; {note}" if (note := expansion.embedding.note) else ""
    outcome = Outcome(
        expansion.network,
        voltage,
        "converged",
        method,
        order=summation.order(terms),
        approximant=kind,
        terms=terms,
    )
    if solves(power_flow(expansion.network), voltage, log2_tolerance):
        return outcome
    if suggested is None:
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


def solve(
    given: Topology,
    model: ModelLike | None = None,
    order: object = None,
    *,
    digits: search.Digits = None,
    backend: str | None = None,
    tol: object = None,
    scale: object = 1,
    q_limits: bool = False,
    certify: bool = False,
    certify_path: bool = False,
    jobs: int | None = None,
    approximant: str | None = None,
    terms: int | None = None,
    regulators: bool = False,
) -> Solved:
    """The arguments are those of `helm_mp.solve`."""
    factor, tolerance = exact.setting(scale, "scale"), read_tolerance(tol)
    degrees, kind = _read_size(order, terms), read_kind(approximant)
    is_asked, q_limits = q_limits, keeps_limits(given.case, q_limits, regulators)
    is_plain = model is None and degrees is None and approximant is None
    chosen = None if is_plain else models.resolve("canonical" if model is None else model)
    topology = given if factor == 1 else Topology(given.case.scaled(factor))
    if certify := certify or certify_path:
        krawczyk.check_size(topology)
    settings: Document = {
        **(models.settings(chosen) if chosen else {"model": None}),
        "order": degrees and list(degrees),
        "tol": None if tol is None else str(tol),
        "scale": str(scale),
        "q_limits": bool(q_limits),
    }
    settings |= {} if kind == "pade" else {"approximant": kind}
    settings |= {"regulators": True} if regulators else {}

    def one_round(network: Network) -> Outcome:
        if chosen is not None:
            series = VoltageSeries(network.topology, chosen, network.backend)
            return from_series(series, kind, degrees, tolerance)
        goal = Fraction(0) if certify and tolerance is None else tolerance
        return solve_automatically(network, goal, usual_load=float(1 / max(factor, Fraction(1))))

    def compute(working: int | None) -> Outcome:
        arithmetic = get_backend(working, backend, jobs)
        check_size(
            topology.size, sum(degrees) + 1 if degrees else tuning.STAGE_MEMORY_IN_TERMS, arithmetic
        )
        with arithmetic.active():
            network = Network(topology, arithmetic)
            if regulators:
                return with_regulators(given, factor, network, one_round)
            outcome = enforce_q_limits(network, one_round) if q_limits else one_round(network)
            if q_limits and outcome.status == "collapse":
                return past_the_limits(given, factor, outcome, one_round, False)
            if outcome.load_factor is None:
                return outcome
            scaled = outcome.load_factor * arithmetic.re(arithmetic.number(factor))
            return replace(outcome, load_factor=scaled)

    def more_digits(outcome: Outcome, tried: int) -> int | None:
        if (least := search.for_tolerance(tolerance)) > tried:
            return least
        if outcome.suggested_digits and chosen:
            series = VoltageSeries(outcome.network.topology, chosen, outcome.network.backend)
            return series.digits_to_converge(kind, tolerance, outcome.suggested_digits)
        if outcome.status == "converged" or chosen is None:
            return None
        return search.for_wanted(_decimals_left_by_rounding(outcome, chosen), tried)

    if digits == search.AUTO:
        outcome = search.search(compute, more_digits)
        note = f"{outcome.network.backend.digits} digits chosen automatically"
        outcome = replace(outcome, method=f"{outcome.method}; {note}")
    else:
        outcome = compute(digits)
    if q_limits and not is_asked:
        note = "with reactive limits, as the network's stored options ask"
        outcome = replace(outcome, method=f"{outcome.method}; {note}")
    if is_plain and outcome.status != "converged":
        outcome = outcome.remarking(dispatch_hint(topology))
    solved = Solved(given, checked(given, outcome, regulators), settings)
    if certify_path:
        solved.certify_path()
    elif certify:
        solved.certify()
    return solved


def _decimals_left_by_rounding(outcome: Outcome, model: ModelLike) -> int:
    """The decimals in which one series' voltages agree with the same at a higher precision."""
    backend = outcome.network.backend
    finer = VoltageSeries(outcome.network.topology, model, correct.checking_backend(backend))
    better = finer.voltages(
        outcome.approximant or "pade", outcome.order or staircase((outcome.terms or 1) - 1)
    )[0]
    return int(correct.right_digits(backend, outcome.voltage, better).min())


def newton(topology: Topology, backend: Backend, tol: object) -> Solved:
    warn_of_stored_limits(topology)
    check_size(topology.size, tuning.STAGE_MEMORY_IN_TERMS, backend)
    with backend.active():
        network, log2_tolerance = (
            Network(topology, backend),
            log2_of(read_tolerance(tol) or Fraction(0)),
        )
        start = newton_method.stored_voltage(network)
        found = newton_method.polar_newton(network, start, log2_tolerance)
    method = f"Newton from the stored voltages, {counted(found.steps, 'step')}"
    remark = (
        "" if found.converged else "Newton's method needs a good start, and `solve` needs none."
    )
    outcome = Outcome(network, found.point, status_of(found.converged), method, remark)
    return Solved(topology, checked(topology, outcome), {"tol": None if tol is None else str(tol)})


def to_pq(topology: Topology, digits: int | None) -> Topology:
    """The case with its PV buses made PQ, at the reactive power of its operating point."""
    solved = solve(topology, digits=digits, tol=0)
    if solved.outcome.status != "converged":
        raise HelmError(
            f"{topology.case.name} cannot be converted to PQ, since its power flow ends in "
            f"'{solved.outcome.status}': solve it first, to see why."
        )
    return solved.to_pq()
