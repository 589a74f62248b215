"""The power flow from one series and its approximants: no restart, no Newton, no more digits."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from helm_mp.approximants.rounding import perturbed
from helm_mp.approximants.summation import OtherSheetError, Summation
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core import limits
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.core.wording import option
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.residual import mismatch, most_allowed, residual, solves
from helm_mp.equations.system import power_flow
from helm_mp.solvers import tuning

# A change of the last two bits shows less than the worst that rounding can do.
_ROUNDING_MARGIN_BITS = 5
# A step that is this many bits above rounding shows that none of so many before it was drowned.
_CLEAR_BITS, _LONGEST_BLOCK = 20, 8

_log = logging.getLogger(__name__)


def _by_blocks(
    expansion: Expansion,
    summation: Summation,
    terms: int,
    function: Callable[..., Array],
    *arguments: object,
) -> Array:
    """function(backend, table, *arguments) for a block of buses at a time, which saves memory."""
    size = expansion.network.topology.size
    width = tuning.BLOCK_BUSES if summation.is_columnwise else size
    blocks = []
    expansion.extend(terms)
    with progress("Approximants", len(starts := range(0, size, width))) as advance:
        for start in starts:
            table = expansion.table(terms, slice(start, start + width))
            blocks.append(function(expansion.backend, table, *arguments))
            advance()
    return np.hstack(blocks)


def voltages_along(
    expansion: Expansion, summation: Summation, terms: int, points: Sequence[object]
) -> Array:
    """Every bus's approximant (columns) at each z (rows)."""
    backend = expansion.backend
    voltages = _by_blocks(expansion, summation, terms, summation.values, points)
    faulty = np.argwhere(backend.log2(voltages) == np.inf)
    if len(faulty):
        row, column = faulty[0]
        raise BreakdownError(
            f"The approximant of bus {expansion.network.topology.numbers[column]} at "
            f"{summation.size(terms)} overflows {backend} or has a pole at z = {points[row]}: "
            f"choose another order, or more digits ({option('digits', 50)})."
        )
    return voltages


def twins_along(
    expansion: Expansion, summation: Summation, terms: int, points: Sequence[object]
) -> Array:
    """The same, as other rounding might have left them."""

    def twin_values(backend: Backend, table: Array) -> Array:
        return summation.values(backend, perturbed(backend, table), points)

    return _by_blocks(expansion, summation, terms, twin_values)


def step_values(expansion: Expansion, summation: Summation, first: int, last: int) -> Array:
    """Every bus's approximant (columns) at z = 1, for each of these steps of a search (rows)."""
    counts = _counts(summation, first, last)
    return _by_blocks(expansion, summation, counts[-1], summation.sequence, counts)


def _counts(summation: Summation, first: int, last: int) -> range:
    return range(summation.terms_at(first), summation.terms_at(last) + 1, summation.stride)


def _with_twins(
    expansion: Expansion,
    summation: Summation,
    terms: int,
    badness: Array,
    sum_of: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """The sums at the worst buses, and the same from terms whose last bits are changed."""
    backend = expansion.backend
    worst = np.argsort(-backend.log2(badness), kind="stable")[: tuning.PROBED_BUSES]
    if not summation.is_columnwise:
        table = expansion.table(terms)
        return sum_of(table)[:, worst], sum_of(perturbed(backend, table, bits=2))[:, worst]
    probes = expansion.table(terms, worst)
    both = sum_of(np.hstack([probes, perturbed(backend, probes, bits=2)]))
    return both[:, : len(worst)], both[:, len(worst) :]


def log2_rounding_error(
    expansion: Expansion, summation: Summation, terms: int, voltage: Array
) -> float:
    """A quick estimate of what rounding does to these approximants' values, at the worst buses."""
    backend = expansion.backend
    badness = mismatch(power_flow(expansion.network), voltage)
    try:
        plain, moved = _with_twins(
            expansion, summation, terms, badness, lambda x: summation.values(backend, x, [1])
        )
    except OtherSheetError:
        return 0
    return max(float(backend.log2(plain - moved).max()) + _ROUNDING_MARGIN_BITS, -backend.bits)


@dataclass(frozen=True)
class Step:
    """The errors of the approximants from this many terms."""

    terms: int
    residual: Scalar
    delta: Scalar | None


@dataclass
class Convergence:
    summation: Summation
    voltage: Array
    steps: list[Step] = field(default_factory=list)
    ending: Literal["converged", "precision", "overflow", "pole", "order"] = "order"
    #: The step of `voltage`, which has the smallest residual. For Padé that is its diagonal order.
    best: int = 0
    #: The step from which rounding changes the values as much as a further step does.
    onset: int | None = None
    suggested_digits: int | None = None

    @property
    def terms(self) -> int:
        return self.summation.terms_at(self.best)


def converge(
    expansion: Expansion,
    summation: Summation,
    log2_tolerance: float,
    most_terms: int | None = None,
    reference: Array | None = None,
    persist: bool = False,
) -> Convergence:
    """Take more and more terms, until the errors are within the tolerance or the digits run out.

    The residual does not fall steadily, and goes on falling for a while after rounding has set
    in. So the search ends only when rounding has set in and there has long been no gain; or,
    with `persist`, only at the most terms.
    """
    search = _Search(expansion, summation, log2_tolerance, reference)
    result = search.result
    logs = search.logs
    goal = 0
    highest = max(summation.steps_within(most_terms or summation.most_terms), 1)
    blocked: OtherSheetError | None = None
    while goal < highest and result.ending == "order":
        first = tuning.FIRST_TERMS // summation.stride
        goal = min(
            _next_goal(logs, log2_tolerance)
            if len(logs) == goal > 0
            else max(3 * goal // 2, first),
            highest,
        )
        try:
            expansion.extend(summation.terms_at(goal))
        except BreakdownError:
            goal = summation.steps_within(len(expansion.terms))
            result.ending = "overflow"
            if goal <= len(logs):
                break
        try:
            voltages = step_values(expansion, summation, len(logs), goal)
        except OtherSheetError as error:
            # Few terms may put a branch point on the way that more of them move off it.
            is_settled = (
                blocked and error.z == blocked.z and abs(error.z) < tuning.SURELY_ON_THE_WAY
            )
            if not logs and (is_settled or goal == highest):
                raise
            blocked = error
            continue
        if search.take(voltages[1:]):
            return result
        if len(logs) > 1 and min(logs[len(logs) // 2 :]) == math.inf:
            result.ending = "pole"
            return result
        if not persist:
            _log.info(
                "  up to %s: best residual %s",
                summation.size(summation.terms_at(goal)),
                _best(result, expansion),
            )
        # Unless a few buses can be summed alone, the test for rounding costs as much as the search.
        if not result.onset and (
            summation.is_columnwise or _has_stagnated(logs, first) or goal == highest
        ):
            result.onset = _rounding_onset(expansion, summation, goal, voltages)
        if result.onset and not persist and _has_stagnated(logs, result.onset):
            result.ending = "precision"
    if result.ending != "order":
        result.suggested_digits = _suggest_digits(
            expansion.backend.digits, logs, result.onset, log2_tolerance
        )
    result.voltage = search.confirmed(result.terms, result.voltage)
    return result


class _Search:
    def __init__(
        self,
        expansion: Expansion,
        summation: Summation,
        log2_tolerance: float,
        reference: Array | None,
    ) -> None:
        self._expansion = expansion
        self._equations = power_flow(expansion.network)
        self._log2_tolerance = log2_tolerance
        self._reference = reference
        self.result = Convergence(summation, expansion.terms[0])
        #: log2 of each step's residual.
        self.logs: list[float] = []

    def confirmed(self, terms: int, voltage: Array) -> Array:
        if not (summation := self.result.summation).needs_confirming or terms == 1:
            return voltage
        return voltages_along(self._expansion, summation, terms, [1])[0]

    def _has_converged(self, terms: int, voltage: Array) -> bool:
        tolerance = self._log2_tolerance
        is_near = self.logs[-1] < most_allowed(self._expansion.backend, tolerance) + 1
        if not (is_near and solves(self._equations, voltage, tolerance)):
            return False
        try:
            return solves(self._equations, self.confirmed(terms, voltage), tolerance)
        except OtherSheetError:
            return False

    def take(self, voltages: Array) -> bool:
        """Record the next steps, up to the first that converges. Tell whether one does."""
        backend = self._expansion.backend
        result = self.result
        for step, voltage in enumerate(voltages, len(self.logs) + 1):
            error = residual(self._equations, voltage)
            terms = result.summation.terms_at(step)
            delta = None if self._reference is None else backend.largest(voltage - self._reference)
            result.steps.append(Step(terms, error, delta))
            self.logs.append(float(backend.log2(error)))
            converged = self._has_converged(terms, voltage)
            if converged or self.logs[-1] <= min(self.logs):
                result.voltage = voltage
                result.best = step
            if converged:
                result.ending = "converged"
                return True
        return False


def _orders_to_go(logs: list[float], log2_tolerance: float) -> float:
    """How many more orders the recent trend of the best residual would need."""
    best = np.minimum.accumulate(logs)
    half = len(logs) // 2
    gain = best[half - 1] - best[-1] if half else 0
    return float((best[-1] - log2_tolerance) / gain * (len(logs) - half)) if gain > 3 else math.inf


def _next_goal(logs: list[float], log2_tolerance: float) -> int:
    """Each round repeats the last one's Padé steps, so aim a little past the goal."""
    to_go = _orders_to_go(logs, log2_tolerance)
    more = len(logs) if to_go == math.inf else min(1.4 * to_go + 2, 1.5 * len(logs))
    return len(logs) + math.ceil(max(more, len(logs) / 5))


def rounding_by_step(
    expansion: Expansion, summation: Summation, last: int, voltages: Array
) -> tuple[Array, Array]:
    """The slowest buses' approximants from step 0, and log2 of what rounding does to each.

    `voltages` ends in the last two of them at every bus.
    """
    backend = expansion.backend
    counts = _counts(summation, 0, last)
    plain, moved = _with_twins(
        expansion,
        summation,
        counts[-1],
        voltages[-1] - voltages[-2],
        lambda x: summation.sequence(backend, x, counts),
    )
    return plain, backend.log2(plain - moved)


def _rounding_onset(
    expansion: Expansion, summation: Summation, last: int, voltages: Array
) -> int | None:
    """The first step at which rounding changes the values as much as the step itself does."""
    try:
        plain, noise = rounding_by_step(expansion, summation, last, voltages)
    except OtherSheetError:
        return last
    change = expansion.backend.log2(plain[1:] - plain[:-1]).max(axis=1)
    level = noise[1:].max(axis=1)
    drowned = level >= change - 4
    # An even or sparse series repeats its approximants, between steps that are far above rounding.
    clear = np.flatnonzero(change - np.maximum(level, -expansion.backend.bits) > _CLEAR_BITS)
    for step in clear:
        drowned[max(step - _LONGEST_BLOCK, 0) : step] = False
    if len(clear) > 1 and np.diff(clear).max() > 1:
        drowned[clear[-1] : clear[-1] + np.diff(clear).max()] = False
    # With very few terms, a step may change nothing at all.
    drowned[: tuning.IDLE_STEPS if summation.stride == 1 else 0] = False
    return int(np.argmax(drowned)) + 1 if drowned.any() else None


def _has_stagnated(logs: list[float], onset: int) -> bool:
    window = max(len(logs) // 4, 8)
    return len(logs) >= onset + window and min(logs[-window:]) > min(logs[:-window]) - 2


def _suggest_digits(
    digits: int, logs: list[float], onset: int | None, log2_tolerance: float
) -> int:
    """Digits are lost in proportion to the order, so carry the trend on to the tolerance."""
    clean = logs[:onset]
    needed = 4.0 * digits + 100
    if onset and (to_go := _orders_to_go(clean, log2_tolerance)) < math.inf:
        needed = min(1.3 * digits * (1 + to_go / len(clean)), needed)
    if log2_tolerance > -math.inf:
        needed = max(needed, -log2_tolerance * math.log10(2) + 10)
    return min(math.ceil(max(needed, 1.5 * digits) / 50) * 50, limits.MAX_DIGITS)


def _best(convergence: Convergence, expansion: Expansion) -> str:
    error = residual(power_flow(expansion.network), convergence.voltage)
    return f"{expansion.backend.export(error):.2e}"


def verdict(convergence: Convergence, expansion: Expansion, is_blocked: bool = False) -> str:
    """How the search ended, in plain words. It `is_blocked` if z = 1 is known to lie on a cut."""
    backend = expansion.backend
    summation = convergence.summation
    reached = f"residual {_best(convergence, expansion)} at {summation.size(convergence.terms)}"

    if convergence.ending == "converged":
        return f"converged: {reached}."
    if convergence.ending == "pole":
        return "did not converge: the approximants have a pole at z = 1."
    remedy = f"Try {option('digits', convergence.suggested_digits)}."
    cause = {
        "order": f"The search stopped at {summation.place(len(convergence.steps))}; more may do.",
        "overflow": f"The coefficients overflow {backend}. {remedy}",
        "precision": f"The precision ran out: in {backend}, rounding errors take over near "
        f"{summation.place(convergence.onset or 0)}. {remedy}",
    }[convergence.ending]
    if is_blocked:
        cause = "z = 1 lies on a cut of the Stahl set that was found, so more digits will not help."
    return f"did not converge: the best was {reached}. {cause} A solution may exist all the same."
