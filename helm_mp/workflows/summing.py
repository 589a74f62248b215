"""Summing the series of all buses, with the checks of the sheet that each kind of sum needs."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from helm_mp.approximants.kinds import Kind
from helm_mp.approximants.summation import Summation
from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.limits import Order
from helm_mp.precision import search
from helm_mp.precision.digits import right_digits
from helm_mp.solvers import one_series
from helm_mp.workflows.series import VoltageSeries

_AT_ONE = (1,)


def _in_double(series: VoltageSeries, points: Sequence[object]) -> Array:
    return series.backend.approximate(series.backend.array(points))


def summation_for(
    series: VoltageSeries,
    kind: Kind,
    order: Order | None = None,
    points: Sequence[object] = _AT_ONE,
) -> Summation:
    """The means to sum this series at these points. It refuses a way that is blocked."""
    found = series.singularity_search
    with series.backend.active():
        if kind.follows_the_straight_way:
            found.straight_way.refuse_if_blocked(kind.name, _in_double(series, points))
        return kind.for_series(order, lambda: found.point_to_map_away)


def _confirm_sheet(
    series: VoltageSeries, summation: Summation, terms: int, values: Array, points: Sequence[object]
) -> None:
    """Refuse values, a row for each point, of an approximant that has left the straight way."""
    approximate = series.backend.approximate

    def value_at(z: complex) -> Array:
        return approximate(one_series.voltages_along(series.expansion, summation, terms, [z])[0])

    if summation.follows_the_straight_way:
        way = series.singularity_search.straight_way
        way.confirm(summation.name, _in_double(series, points), approximate(values), value_at)


def summed(
    series: VoltageSeries, summation: Summation, terms: int, points: Sequence[object] = _AT_ONE
) -> Array:
    """Every bus's approximant (columns) at each z (rows)."""
    with series.backend.active():
        values = one_series.voltages_along(series.expansion, summation, terms, points)
        _confirm_sheet(series, summation, terms, values, points)
    return values


def converge(
    series: VoltageSeries,
    summation: Summation,
    log2_tolerance: float,
    most_terms: int | None = None,
    reference: Array | None = None,
) -> one_series.Convergence:
    """Take more and more terms. A search that fails says so, and has no sheet to confirm."""
    with series.backend.active():
        found = one_series.converge(
            series.expansion, summation, log2_tolerance, most_terms, reference
        )
        if found.ending == "converged":
            _confirm_sheet(series, summation, found.terms, found.voltage[None], _AT_ONE)
    return found


def voltages(
    series: VoltageSeries, kind: Kind, order: Order, points: Sequence[object] = _AT_ONE
) -> Array:
    """A row for each point, from the L + M + 1 terms of the order."""
    with series.backend.active():
        series.backend.finite(points, "z")
    return summed(series, summation_for(series, kind, order, points), sum(order) + 1, points)


def steady_voltages(
    series: VoltageSeries, kind: Kind, order: Order, points: Sequence[object]
) -> Array:
    """The same; but if the user chose no precision and doubles fall short, from more digits."""
    double = series.backend
    if double.adjustable or not series.is_automatic:
        return voltages(series, kind, order, points)
    with suppress(BreakdownError), double.active():
        values = voltages(series, kind, order, points)
        summation = summation_for(series, kind, order, points)
        twins = one_series.twins_along(series.expansion, summation, sum(order) + 1, points)
        if np.all(np.abs(values - twins) < search.STEADY * np.abs(values).clip(min=1)):
            return values

    def with_digits(digits: int) -> tuple[Array, int]:
        more = series.with_digits(digits)
        values, better = (voltages(x, kind, order, points) for x in (more, more.finer))
        right = right_digits(more.backend, values, better).min(initial=digits)
        return more.backend.approximate(values), int(right)

    def next_try(found: tuple[Array, int], tried: int) -> int | None:
        return search.again_for_roots(order, found[1], tried)

    return search.search(with_digits, next_try, search.for_roots(order))[0]
