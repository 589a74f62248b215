"""The order and the digits that a residual will take, from the trend of the first approximants.

Diagonal Padé approximants of an algebraic function converge geometrically, and lose digits to
rounding at a steady rate too. So both are straight lines in the order, which are carried on.
Beside a branch point the residual falls quickly at first and then stalls, so the line is held
against Stahl's rate, which is its slope at high orders.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from helm_mp.approximants.summation import Pade
from helm_mp.backends import Array
from helm_mp.core import limits
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.residual import residual
from helm_mp.equations.system import power_flow
from helm_mp.solvers import one_series

#: Fewer diagonal orders than this show no trend.
LEAST_ORDERS = 6
#: The terms from which a search for digits, and the paper's study, make their forecast.
USUAL_TERMS = 81
# The first orders follow no line yet, so this part of them is left out.
_TRANSIENT = 0.2
# A slope counts if it is this many times its standard error.
_SIGNIFICANCE = 3
# A residual that gains fewer decimals than this for each order has stalled.
_LEAST_RATE = 0.002
# The digits allow for an order that is too low, by the slope's uncertainty within these bounds.
_ORDER_MARGINS, _SPARE_DIGITS = (0.05, 0.15), 3
# A forecast stands if a second estimate of the order is within this factor of it.
_AGREEING = 1.5
_LOG10_2 = math.log10(2)


@dataclass(frozen=True)
class Forecast:
    """An estimate of what one series needs in order to reach a residual.

    Attributes
    ----------
    order : tuple or None
        The diagonal order (L, M). It is None if no convergence is seen, which proves nothing, or
        if a second estimate does not bear the trend out.
    digits : int or None
        A working precision that should suffice for it.
    rate : float
        The decimals that the residual gains with each order.
    remark : str
        The same in words, with what it rests on.

    Examples
    --------
    >>> helm_mp.expand("case9", model=4).forecast("1e-100").order
    (64, 64)
    """

    order: Order | None
    digits: int | None
    rate: float
    remark: str

    def __str__(self) -> str:
        return self.remark

    def __repr__(self) -> str:
        rate = f" The residual gains about {self.rate:.3g} decimals with each order."
        return self.remark + (rate if self.order else "")


@dataclass(frozen=True)
class Trend:
    """The straight lines alone, with what a second estimate of the order takes."""

    unchecked: Forecast
    basis: str
    #: The diagonal order in hand, and the decimals that its residual has yet to gain.
    order: int = 0
    to_gain: float = 0
    #: log10 of the order that it would take if the residual fell only as a power of the order.
    log_slow_order: float = 0

    def held_against(self, rate: float | None) -> Forecast:
        """Stahl's rate at z = 1, or None if the series has no such set."""
        if not (self.unchecked.order and self.to_gain):
            return self.unchecked
        order = self.unchecked.order[0]
        if rate is None:
            is_sound = self.log_slow_order < math.log10(_AGREEING * order)
            doubt = "the series has no Stahl set to show that the trend will last"
        elif rate:
            second = self.order + self.to_gain / rate
            is_sound = 1 / _AGREEING < second / order < _AGREEING
            doubt = (
                f"the residual gains {self.unchecked.rate:.3g} decimals with each order, but "
                f"Stahl's set predicts {rate:.3g} at high orders"
            )
        else:
            is_sound = False
            doubt = "Stahl's set runs through z = 1, and approximants do not converge on a cut"
        remark = f"{self.basis}, no order can be given: {doubt}."
        return self.unchecked if is_sound else Forecast(None, None, 0.0, remark)


def _trends(expansion: Expansion, orders: int) -> tuple[Array, Array]:
    """For each diagonal order from 1, log10 of the residual, and the digits that rounding costs."""
    backend = expansion.backend
    equations = power_flow(expansion.network)
    voltages = one_series.step_values(expansion, Pade(), 1, orders)
    residuals = np.array([backend.log2(residual(equations, voltage)) for voltage in voltages])
    _, noise = one_series.rounding_by_step(expansion, Pade(), orders, voltages)
    lost = (noise[1:].max(axis=1) + backend.bits).clip(0, backend.bits)
    return residuals * _LOG10_2, lost * _LOG10_2


def trend(
    expansion: Expansion, with_digits: Callable[[int], Expansion], terms: int, tolerance: Fraction
) -> Trend:
    """Where rounding hides the trend, the same terms are computed again `with_digits`."""
    orders = (terms - 1) // 2
    goal = log2_of(tolerance) * _LOG10_2
    given = expansion.backend
    # An error in a voltage shows in the residual times an admittance.
    gain = math.log10(max(expansion.network.admittance_sums.max(), 1)) + _SPARE_DIGITS
    while True:
        with (backend := expansion.backend).active():
            logs, lost = _trends(expansion, orders)
        if np.sum(logs == np.inf) > orders / 2:
            remark = f"From {terms} terms, no order can be given: there is a pole at z = 1."
            return Trend(Forecast(None, None, 0.0, remark), "")
        floors = lost + gain - backend.digits
        reached = np.flatnonzero(np.maximum(logs, floors) <= goal)
        if len(reached) or np.all(logs > floors) or backend.digits == limits.MAX_DIGITS:
            break
        expansion = with_digits(min(2 * max(backend.digits, orders), limits.MAX_DIGITS))

    n = np.arange(1, (max(reached[0] + 1, LEAST_ORDERS) if len(reached) else orders) + 1)
    n = n[int(_TRANSIENT * len(n)) :]
    n = n[logs[n - 1] < np.inf]
    basis = f"From {terms} terms"
    basis += "" if backend is given else f", recomputed at {backend.digits} digits"
    seen = np.maximum(logs, floors - _SPARE_DIGITS)[n - 1]
    slope, start = np.polyfit(n, seen, 1)
    scatter = np.std(seen - slope * n - start)
    wanted = f"a residual of 1e{round(goal)}" if abs(goal - round(goal)) < 1e-9 else "that residual"
    if len(reached):
        order = safe_order = int(reached[0]) + 1
    else:
        noise = _SIGNIFICANCE * scatter / np.linalg.norm(n - n.mean())
        has_stalled = np.ptp(seen[-len(n) // 3 :]) < _LEAST_RATE * len(n) / 3
        if -slope < max(noise, _LEAST_RATE) or has_stalled:
            remark = f"{basis}, no convergence is seen at z = 1. A solution may exist all the same."
            return Trend(Forecast(None, None, 0.0, remark), basis)
        # The residual scatters about its line, so it first gets there a little before that does.
        order = max(math.ceil((goal + scatter / 2 - start) / slope), orders + 1)
        safe_order = math.ceil(order * (1 + np.clip(noise / -slope, *_ORDER_MARGINS)))
    loss = max(np.polyval(np.polyfit(n, lost[n - 1], 1), safe_order), lost[:safe_order].max())
    digits = max(math.ceil(loss + gain - goal + _SPARE_DIGITS), limits.MIN_DIGITS)
    remark = f"{basis}, {wanted} should take about [{order}/{order}] and {digits} digits."
    if 2 * order >= limits.TERMS or digits > limits.MAX_DIGITS:
        remark += " That is past the limits on terms or digits."
    unchecked = Forecast((order, order), digits, float(-slope), remark)
    if len(reached):
        return Trend(unchecked, basis)
    power, level = np.polyfit(np.log10(n), seen, 1)
    to_gain = max(slope * orders + start - goal, 0)
    return Trend(unchecked, basis, orders, to_gain, (goal - level) / power)
