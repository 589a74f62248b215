"""The power flow from one series and its approximants: no restart, no Newton, no more digits."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from helm_mp.approximants import viskovatov
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core import limits
from helm_mp.core.errors import BreakdownError
from helm_mp.core.limits import Order
from helm_mp.embeddings.recurrence import Expansion

#: The diagonal order at which a search gives up, unless told otherwise.
HIGHEST_ORDER = 500
_PROBES = 3

_log = logging.getLogger(__name__)


def voltages_along(expansion: Expansion, order: Order, points: Sequence[object]) -> Array:
    """Every bus's approximant (columns) at each z (rows)."""
    backend = expansion.backend
    voltages = viskovatov.values(backend, expansion.table(sum(order) + 1), order, points)
    for row, column in np.argwhere(backend.log2(voltages) == np.inf):
        raise BreakdownError(
            f"The [{order[0]}/{order[1]}] approximant of bus "
            f"{expansion.network.topology.numbers[column]} overflows {backend} or has a pole at "
            f"z = {points[row]}: choose another order, or more digits (--digits 50)."
        )
    return voltages


def shaken(backend: Backend, values: Array) -> Array:
    """The values with their last two bits changed, as other rounding might have left them."""
    shake = backend.array(np.random.default_rng(0).choice([-4, -2, 2, 4], values.size))
    return np.asarray(
        backend.settle(values + values * shake.reshape(values.shape) / 2**backend.bits)
    )


def _with_shaken_copies(backend: Backend, table: Array, badness: Array) -> Array:
    probes = table[:, np.argsort(-backend.log2(badness), kind="stable")[:_PROBES]]
    return np.hstack([probes, shaken(backend, probes)])


def rounding_error(expansion: Expansion, order: Order, voltage: Array) -> float:
    """log2 of what rounding does to these approximants' values, at the worst buses."""
    backend, table = expansion.backend, expansion.table(sum(order) + 1)
    probes = _with_shaken_copies(backend, table, expansion.network.mismatch(voltage))
    plain, moved = np.split(viskovatov.values(backend, probes, order)[0], 2)
    return max(float(backend.log2(plain - moved).max()) + 5, -backend.bits)


@dataclass(frozen=True)
class Step:
    """The errors of the diagonal approximants [order/order]."""

    order: int
    residual: Scalar
    delta: Scalar | None


@dataclass
class Convergence:
    voltage: Array
    steps: list[Step] = field(default_factory=list)
    ending: Literal["converged", "precision", "overflow", "order"] = "order"
    #: The order of `voltage`, which has the smallest residual.
    best: int = 0
    #: The order from which rounding changes the values as much as a higher order does.
    onset: int | None = None
    suggested_digits: int | None = None


def raise_order(
    expansion: Expansion,
    tolerance: float,
    highest: int = HIGHEST_ORDER,
    reference: Array | None = None,
    persist: bool = False,
) -> Convergence:
    """Try every diagonal order until the errors are within 2**tolerance or the precision is spent.

    The residual does not fall steadily, and goes on falling for a while after rounding has set
    in. So the search ends only when rounding has set in and there has long been no gain; or,
    with `persist`, only at the highest order.
    """
    backend, network = expansion.backend, expansion.network
    result = Convergence(expansion.terms[0])
    logs: list[float] = []
    while len(logs) < highest:
        done, goal = len(logs), min(_next_order(logs, tolerance), highest)
        try:
            expansion.extend(2 * goal + 1)
        except BreakdownError:
            goal, result.ending = (len(expansion.terms) - 1) // 2, "overflow"
            if goal <= done:
                break
        table = expansion.table(2 * goal + 1)
        voltages = viskovatov.convergents(backend, table, range(2 * done, 2 * goal + 1, 2))
        for order, voltage in enumerate(voltages[1:], done + 1):
            residual = network.residual(voltage)
            delta = None if reference is None else backend.largest(voltage - reference)
            result.steps.append(Step(order, residual, delta))
            logs.append(float(backend.log2(residual)))
            converged = logs[-1] < max(tolerance, 0) + 1 and network.solves(voltage, tolerance)
            if converged or logs[-1] <= min(logs):
                result.voltage, result.best = voltage, order
            if converged:
                result.ending = "converged"
                return result
        if not persist:
            _log.info("  up to [%d/%d]: best residual %s", goal, goal, _best(result, expansion))
        result.onset = result.onset or _rounding_onset(expansion, table, voltages)
        if result.onset and not persist and _has_stagnated(logs, result.onset):
            result.ending = "precision"
            break
    if result.ending != "order":
        result.suggested_digits = _suggest_digits(backend.digits, logs, result.onset, tolerance)
    return result


def _orders_to_go(logs: list[float], tolerance: float) -> float:
    """How many more orders the recent trend of the best residual would need."""
    best = np.minimum.accumulate(logs)
    half = len(logs) // 2
    gain = best[half - 1] - best[-1] if half else 0
    return float((best[-1] - tolerance) / gain * (len(logs) - half)) if gain > 3 else math.inf


def _next_order(logs: list[float], tolerance: float) -> int:
    """Each round repeats the last one's Padé steps, so aim a little past the goal."""
    if not logs:
        return 8
    to_go = _orders_to_go(logs, tolerance)
    more = len(logs) if to_go == math.inf else min(1.4 * to_go + 2, 1.5 * len(logs))
    return len(logs) + math.ceil(max(more, len(logs) / 5))


def _rounding_onset(expansion: Expansion, table: Array, voltages: Array) -> int | None:
    """Shake the last bits of the slowest buses' coefficients, and see where that shows."""
    backend = expansion.backend
    probes = _with_shaken_copies(backend, table, voltages[-1] - voltages[-2])
    plain, moved = np.hsplit(viskovatov.convergents(backend, probes, range(0, len(table), 2)), 2)
    noise, change = backend.log2(plain - moved)[1:], backend.log2(np.diff(plain, axis=0))
    drowned = noise.max(axis=1) >= change.max(axis=1) - 4
    return int(np.argmax(drowned)) + 1 if drowned.any() else None


def _has_stagnated(logs: list[float], onset: int) -> bool:
    window = max(len(logs) // 4, 8)
    return len(logs) >= onset + window and min(logs[-window:]) > min(logs[:-window]) - 2


def _suggest_digits(digits: int, logs: list[float], onset: int | None, tolerance: float) -> int:
    """Digits are spent in proportion to the order, so carry the trend on to the tolerance."""
    clean = logs[:onset]
    needed = 4.0 * digits + 100
    if onset and (to_go := _orders_to_go(clean, tolerance)) < math.inf:
        needed = min(1.3 * digits * (1 + to_go / len(clean)), needed)
    if tolerance > -math.inf:
        needed = max(needed, -tolerance * math.log10(2) + 10)
    return min(math.ceil(max(needed, 1.5 * digits) / 50) * 50, limits.MAX_DIGITS)


def _best(convergence: Convergence, expansion: Expansion) -> str:
    return f"{expansion.backend.export(expansion.network.residual(convergence.voltage)):.2e}"


def verdict(convergence: Convergence, expansion: Expansion) -> str:
    """How the search ended, in plain words."""
    backend, best = expansion.backend, convergence.best
    reached = f"residual {_best(convergence, expansion)} at [{best}/{best}]"
    if convergence.ending == "converged":
        return f"converged: {reached}."
    remedy = f"Try --digits {convergence.suggested_digits}."
    cause = {
        "order": f"The search stopped at order {len(convergence.steps)}; a higher one may do.",
        "overflow": f"The coefficients overflow {backend}. {remedy}",
        "precision": f"The precision is spent: in {backend}, rounding takes over near order "
        f"{convergence.onset}. {remedy}",
    }[convergence.ending]
    return f"did not converge: the best was {reached}. {cause} A solution may exist all the same."
