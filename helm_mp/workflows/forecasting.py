"""The order and the digits that a voltage series will take to converge."""

from fractions import Fraction

from helm_mp.approximants.kinds import Kind
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.precision import search
from helm_mp.precision.forecast import LEAST_ORDERS, USUAL_TERMS, Forecast, Trend, trend
from helm_mp.singularities.findings import StahlFinding
from helm_mp.solvers import tuning
from helm_mp.workflows.series import VoltageSeries


def _trend_of(series: VoltageSeries, tolerance: Fraction, terms: int) -> Trend:
    if terms <= 2 * LEAST_ORDERS:
        raise HelmError(
            f"A forecast needs at least {2 * LEAST_ORDERS + 1} terms, and this series has "
            f"{terms}: extend it first. About {USUAL_TERMS} give a good one."
        )
    if tolerance <= 0:
        raise HelmError("A forecast needs a positive tol, such as 1e-8.")
    with_digits = series.expansion_with_digits
    try:
        return trend(series.expansion, with_digits, terms, tolerance)
    except BreakdownError:
        # Doubles overflow, where exponents of any size do not.
        return trend(with_digits(terms), with_digits, terms, tolerance)


def _stahl(series: VoltageSeries) -> StahlFinding:
    if series.expansion.embedding.cubic_pv:
        return StahlFinding(None)
    return series.singularity_search.quick_stahl()


def forecast_of(series: VoltageSeries, tolerance: Fraction) -> Forecast:
    """From the terms in hand."""
    found = _trend_of(series, tolerance, series.terms)
    return found.held_against(_stahl(series).rate) if found.to_gain else found.unchecked


def usual_trend(series: VoltageSeries, tolerance: Fraction | None) -> Trend:
    return _trend_of(series, tolerance or tuning.DEFAULT_TOLERANCE, USUAL_TERMS)


def digits_to_converge(
    series: VoltageSeries, kind: Kind, tolerance: Fraction | None, suggested: int
) -> int | None:
    """What to try after this precision ran out: what the trend says, unless that was too few."""
    expected = (usual_trend(series, tolerance).unchecked.digits or 0) if kind.has_pade_orders else 0
    if expected > series.backend.digits:
        return search.if_worth_trying(expected)
    is_on_a_cut = kind.has_poles and _stahl(series).is_blocked
    return None if is_on_a_cut else search.if_worth_trying(suggested)
