"""Routes to a predicted rate: the values of the approximants themselves, at many digits."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import flint
import mpmath
import numpy as np

from .grids import random_grid
from .trial import Trial, UndecidedError

#: A rate may be this far from the measured slope without a remark.
TOLERANCE = 0.15
_STOCK_CASES = (
    *("case4gs", "case5", "case6ww", "case9", "case9Q", "case14", "case17me"),
    *("case18", "case22", "case24_ieee_rts", "case30", "case_ieee30", "case33bw", "case39"),
    *("case57", "case59", "case60nordic", "case69", "case_RTS_GMLC", "case89pegase", "case118"),
)
# The second range is for a slope that has not reached its limit in the first.
_ORDERS = (range(40, 107, 6), range(100, 211, 10))
# Digits that each order may cost, beyond those that it gains.
_LOST_DIGITS = 3


@dataclass(frozen=True)
class Comparison:
    predicted: float
    measured: float
    orders: range
    remark: str

    @property
    def is_close(self) -> bool:
        return abs(self.predicted - self.measured) <= TOLERANCE * self.measured


def _compared(trial: Trial, values_at: Callable[[range, int], list]) -> Comparison:
    cuts = trial.let("cuts", "series.stahl_set()")
    predicted = float(trial.let("rate", "cuts.rate()"))
    for orders in _ORDERS:
        values = values_at(orders, round((predicted + _LOST_DIGITS) * orders[-1]))
        steps = np.abs(np.diff(np.array(values, object), axis=0)).max(axis=1)
        slope = -np.polyfit(orders[:-1], [float(mpmath.log10(x)) for x in steps], 1)[0]
        found = Comparison(predicted, slope, orders, cuts.remark)
        if found.is_close or found.remark:
            return found
    trial.expect(False, f"It predicts {predicted:.3g} with no remark, and gains {slope:.3g}.")
    return found


def _model(trial: Trial, is_stock: bool) -> str:
    t = trial.between(-1, 2.5, 2)
    return trial.pick(
        *("1", "2", "3", "4", "'canonical'", "'load'", *(["'subr2'"] if is_stock else [])),
        *[f"h.Model(a='{t}*Yv', b='(1 - {t})*conj(v)*Yv')"] * 3,
        f"h.Model(b='conj(v)*Yv', injection='S*z*(1 + {t}*z)/(1 + {t})')" if t > -0.5 else "4",
    )


def rate_of_a_grid(trial: Trial) -> Comparison:
    is_stock = trial.chance(0.5)
    source = repr(trial.pick(*_STOCK_CASES)) if is_stock else random_grid(trial, 9).source()
    if is_stock and trial.chance(0.08):
        source = f"h.load_case('case300').scaled({trial.between(0.9, 1.1, 2)})"
    trial.let("case", source)
    trial.let("model", _model(trial, is_stock))
    trial.let("series", "h.expand(case, model)")

    def values_at(orders: range, digits: int) -> list:
        long = trial.let("long", f"h.expand(case, model, digits={digits})")
        return [long.voltages(order) for order in orders]

    return _compared(trial, values_at)


def algebraic_terms(summands: list, count: int) -> list[Fraction]:
    """Each summand is a weight and a list of factors, and each factor a polynomial and a power."""
    total = [Fraction(0)] * count
    before, flint.ctx.cap = flint.ctx.cap, count
    for weight, factors in summands:
        logarithm = flint.fmpq_series([], prec=count)
        for coefficients, power in factors:
            exact = [flint.fmpq(*Fraction(str(x)).as_integer_ratio()) for x in coefficients]
            logarithm += flint.fmpq_series(exact, prec=count).log() * flint.fmpq(*power)
        for n, c in enumerate(logarithm.exp().coeffs()):
            total[n] += Fraction(str(weight)) * Fraction(int(c.p), int(c.q))
    flint.ctx.cap = before
    return total


def _factor(trial: Trial) -> tuple[list[float], tuple[int, int]]:
    """It has one root or a conjugate pair, and none on the way to z = 1."""
    power = trial.pick((1, 2), (1, 2), (-1, 2), (1, 3), (3, 2), (-1, 4), (-1, 1))
    if trial.chance(0.6):
        return [1, trial.pick(trial.between(-0.9, -0.1, 2), trial.between(0.1, 2.5, 2))], power
    a, b = trial.between(-1.2, 0.8, 1), trial.between(0.1, 1.2, 1)
    return [1, round(-2 * a, 1), round(a * a + b * b, 2)], power


def rate_of_an_algebraic_series(trial: Trial) -> Comparison:
    summands = [(1, [([1, trial.between(-0.9, 2, 2) or 1], (1, 2))])]
    summands[0][1].extend(_factor(trial) for _ in range(trial.pick(0, 1, 1, 2)))
    if trial.chance(0.5):
        factors = [_factor(trial) for _ in range(trial.pick(1, 1, 2))]
        summands.append((trial.pick(1, -0.3, 0.01, 1e-6), factors))
    trial.run("from experiments.crosscheck.rates import algebraic_terms")
    trial.let("summands", repr(summands))
    terms = trial.pick(41, 61, 81)
    trial.let("series", f"h.power_series(algebraic_terms(summands, {terms}), digits=60)")

    def values_at(orders: range, digits: int) -> list:
        given = f"algebraic_terms(summands, {2 * orders[-1] + 1})"
        long = trial.let("long", f"h.power_series({given}, digits={digits})")
        return [[long.pade(order)(1)] for order in orders]

    return _compared(trial, values_at)


def forecast_by_the_order_reached(trial: Trial) -> None:
    """Up to and past the nose, a forecast holds within a factor of two, or there is none."""
    trial.let("case", random_grid(trial, most_buses=5).source())
    nose = trial.let("nose", "h.collapse(case).load_factor")
    load = round(nose * (1 + trial.pick(-1, -1, -1, 1) * trial.small(1e-4, 0.2)), 7)
    model, tol = trial.pick(1, 4, "'canonical'"), trial.pick("'1e-6'", "'1e-8'", "'1e-14'")
    series = f"h.expand(case.scaled({load}), {model}, {trial.pick(31, 81)}, digits=60)"
    forecast = trial.let("forecast", f"{series}.forecast({tol})")
    if not forecast.order or (order := forecast.order[0]) > 200:
        raise UndecidedError("There is no forecast, or it is too long to try.")
    settings = f"{model}, tol={tol}, digits={2 * forecast.digits + 30}"
    solved = trial.let("solved", f"h.solve(case.scaled({load}), {settings})")
    trial.expect(
        solved.status == "converged" and order / 2 <= solved.order[0] <= 2 * order,
        f"The forecast is {order}, but it ends as {solved.status} at {solved.order}.",
    )


def study_by_single_orders(trial: Trial) -> None:
    trial.let("case", random_grid(trial, most_buses=5).source())
    last = (trial.pick(0, 2, 5, 9), trial.pick(1, 4, 8))
    (run,) = trial.let("runs", f"h.study(case, 4, order={last}, tol='1e-50', digits=70).runs")
    for step in run.convergence:
        alone = trial.let("alone", f"h.solve(case, 4, {step['order']}, digits=70).residual")
        trial.expect(
            abs(step["residual"] - alone) < 1e-45, f"{step['order']} has another residual."
        )
    trial.expect(run.status == "converged" or step["order"] == last, "It ends at another order.")
