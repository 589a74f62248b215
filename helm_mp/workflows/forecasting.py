"""The order and the digits that a voltage series will take to converge."""

from fractions import Fraction

from helm_mp.approximants.kinds import Kind
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.precision import search
from helm_mp.precision.forecast import LEAST_ORDERS, USUAL_TERMS, Forecast, forecast
from helm_mp.solvers import tuning
from helm_mp.workflows.series import VoltageSeries


def forecast_of(series: VoltageSeries, tolerance: Fraction, terms: int | None = None) -> Forecast:
    """From this many terms; by default those in hand."""
    terms = terms or series.terms
    if terms <= 2 * LEAST_ORDERS:
        raise HelmError(
            f"A forecast needs at least {2 * LEAST_ORDERS + 1} terms, and this series has "
            f"{terms}: extend it first. About {USUAL_TERMS} give a good one."
        )
    if tolerance <= 0:
        raise HelmError("A forecast needs a positive tol, such as 1e-8.")
    with_digits = series.expansion_with_digits
    try:
        return forecast(series.expansion, with_digits, terms, tolerance)
    except BreakdownError:
        # Doubles overflow, where exponents of any size do not.
        return forecast(with_digits(terms), with_digits, terms, tolerance)


def usual_forecast(series: VoltageSeries, tolerance: Fraction | None) -> Forecast:
    return forecast_of(series, tolerance or tuning.DEFAULT_TOLERANCE, USUAL_TERMS)


def digits_to_converge(
    series: VoltageSeries, kind: Kind, tolerance: Fraction | None, suggested: int
) -> int | None:
    """What to try after this precision ran out: the forecast, unless that was too few."""
    expected = (usual_forecast(series, tolerance).digits or 0) if kind.has_pade_orders else 0
    return search.if_worth_trying(expected if expected > series.backend.digits else suggested)
