"""`solve` and `newton`."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from helm_mp.analysis import certificate, trust
from helm_mp.api import precision
from helm_mp.api.case import CaseLike, load_case
from helm_mp.api.precision import Digits
from helm_mp.api.result import Document
from helm_mp.api.series import ModelLike
from helm_mp.api.solution import Solution
from helm_mp.backends import get_backend
from helm_mp.core import exact, limits
from helm_mp.core.errors import warn
from helm_mp.core.limits import Order
from helm_mp.embeddings import custom
from helm_mp.embeddings.recurrence import Expansion, check_size
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers import newton as newton_method
from helm_mp.solvers import one_series
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.outcome import DEFAULT_TOLERANCE, Outcome, counted, log2_of, status_of
from helm_mp.solvers.q_limits import enforce_q_limits
from helm_mp.solvers.staged import MEMORY_IN_TERMS

_LEAST_DECIMALS = 4


def read_tolerance(tol: object) -> Fraction | None:
    return None if tol is None else exact.setting(tol, "tol")


def from_series(
    expansion: Expansion, model: str, order: Order | None, tolerance: Fraction | None
) -> Outcome:
    """One series at one order, or at the first diagonal order that is good enough."""
    network, backend = expansion.network, expansion.backend
    goal = log2_of(DEFAULT_TOLERANCE if tolerance is None else tolerance)
    remark, suggested = "A higher order or another model may converge.", None
    if order is None:
        search = one_series.raise_order(expansion, goal)
        order, voltage, suggested = (search.best,) * 2, search.voltage, search.suggested_digits
        remark = f"It {one_series.verdict(search, expansion)}"
    else:
        voltage = one_series.voltages_along(expansion, order, [1])[0]
    method = f"Model {model}, one series, [{order[0]}/{order[1]}] Padé approximants"
    if network.solves(voltage, goal):
        return Outcome(network, voltage, "converged", method, order=order)
    decimals = int(
        trust.whole_digits(backend, one_series.rounding_error(expansion, order, voltage), 0)
    )
    if decimals < _LEAST_DECIMALS and suggested is None:
        warn(
            f"The precision is too low for [{order[0]}/{order[1]}]: in {backend}, rounding leaves "
            f"about {decimals} right decimals. Use more digits, or --digits auto."
        )
    return Outcome(
        network,
        voltage,
        "not_converged",
        method,
        remark,
        order=order,
        decimals=decimals,
        suggested_digits=suggested,
    )


def solve(
    case: CaseLike,
    model: ModelLike | None = None,
    order: Order | str | None = None,
    *,
    digits: Digits = None,
    backend: str | None = None,
    tol: object = None,
    scale: object = 1,
    q_limits: bool = False,
    certify: bool = False,
    jobs: int | None = None,
) -> Solution:
    """The power flow, with no starting guess.

    With a model or an order it evaluates that one series and nothing else. Otherwise it picks
    the method, says which in `method`, and returns voltages right to about `digits` digits.
    `tol` bounds the residual; without it that is 1e-8, except that plain `solve` with digits or
    with `certify` goes as far as rounding allows. `scale` multiplies every load and output.

    >>> solution = solve("case9", digits=40)
    >>> print(solution.status, f"{abs(solution.voltage(5)):.30f}")
    converged 1.012654324017774774941242018080
    """
    grid, factor, tolerance = load_case(case), exact.setting(scale, "scale"), read_tolerance(tol)
    degrees = None if order is None else limits.read_order(order)
    chosen = (
        None
        if model is None and order is None
        else custom.resolve("canonical" if model is None else model)
    )
    topology = grid._topology if factor == 1 else Topology(grid._data.scaled(factor))
    if certify:
        certificate.check_size(topology)
    settings: Document = {
        "model": chosen and custom.label(chosen),
        "order": degrees and list(degrees),
        "tol": None if tol is None else str(tol),
        "scale": str(scale),
        "q_limits": bool(q_limits),
    }
    if isinstance(chosen, custom.Model):
        settings["definition"] = chosen.definition()

    def one_round(network: Network) -> Outcome:
        if chosen is not None:
            expansion = Expansion(custom.builder(chosen)(network))
            return from_series(expansion, custom.label(chosen), degrees, tolerance)
        goal = Fraction(0) if certify and tolerance is None else tolerance
        return solve_automatically(network, goal, usual_load=float(1 / max(factor, Fraction(1))))

    def compute(working: int | None) -> Solution:
        arithmetic = get_backend(working, backend, jobs)
        check_size(topology.size, sum(degrees) + 1 if degrees else MEMORY_IN_TERMS, arithmetic)
        with arithmetic.active():
            network = Network(topology, arithmetic)
            outcome = enforce_q_limits(network, one_round) if q_limits else one_round(network)
            if outcome.load_factor is not None:
                outcome = replace(
                    outcome,
                    load_factor=outcome.load_factor * arithmetic.re(arithmetic.number(factor)),
                )
        if digits == precision.AUTO:
            outcome = replace(
                outcome, method=f"{outcome.method}; {working} digits chosen automatically"
            )
        return Solution(grid, outcome, settings)

    if digits != precision.AUTO:
        solution = compute(digits)
    else:
        solution = precision.search(compute, partial(_more_digits, tolerance))
    if certify:
        solution.certify()
    return solution


def _more_digits(tolerance: Fraction | None, solution: Solution, tried: int) -> int | None:
    outcome = solution._outcome
    if (least := precision.for_tolerance(tolerance)) > tried:
        return least
    if outcome.suggested_digits:
        return precision.if_worth_trying(outcome.suggested_digits)
    return None if outcome.decimals is None else precision.for_wanted(outcome.decimals, tried)


def newton(
    case: CaseLike, *, digits: int | None = None, backend: str | None = None, tol: object = None
) -> Solution:
    """Newton's method from the voltages stored in the case, as MATPOWER runs it.

    Without `tol` it goes as far as rounding allows; MATPOWER stops at 1e-8.
    """
    grid, arithmetic = load_case(case), get_backend(digits, backend)
    check_size(grid._topology.size, MEMORY_IN_TERMS, arithmetic)
    with arithmetic.active():
        network = grid._network(arithmetic)
        start, goal = (
            newton_method.stored_voltage(network),
            log2_of(read_tolerance(tol) or Fraction(0)),
        )
        voltage, steps, converged = newton_method.newton(network, start, goal)
    method = f"Newton from the stored voltages, {counted(steps, 'step')}"
    remark = "" if converged else "Newton needs a good start; `solve` needs none."
    outcome = Outcome(network, voltage, status_of(converged), method, remark)
    return Solution(grid, outcome, {"tol": None if tol is None else str(tol)})
