"""One bus's voltage series, with its right digits and its approximants."""

from __future__ import annotations

from dataclasses import dataclass, replace

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order
from helm_mp.precision.digits import right_digits
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.coefficients import Coefficients, Origin
from helm_mp.workflows.series import VoltageSeries


class BusCoefficients(Coefficients):
    def __init__(self, series: VoltageSeries, bus: int) -> None:
        self.backend = series.backend
        self.is_automatic = series.is_automatic
        self._series = series
        self._position = series.topology.position(bus)
        self._bus = int(bus)

    def terms(self, count: int) -> Array:
        return self._series.column(self._position, count)

    def with_companions(self, count: int) -> tuple[Array, int]:
        return self._series.expansion.table(count), self._position

    def on(self, backend: Backend) -> Coefficients:
        return BusCoefficients(self._series.on(backend), self._bus)

    def origin(self) -> Origin:
        return replace(self._series.origin(), bus=self._bus)


@dataclass(frozen=True)
class CheckedTerms:
    bus: int
    values: Array
    right_digits: Array


def checked_terms(series: VoltageSeries, bus: int) -> CheckedTerms:
    """All that the series has so far."""
    values = series.coefficients(series.topology.position(bus), series.terms)
    better = BusCoefficients(series, bus).finer.terms(len(values))
    digits = right_digits(series.backend, values, better)
    return CheckedTerms(bus, series.backend.export(values), digits)


def bus_approximation(
    series: VoltageSeries, bus: int, order: Order, kind: Kind = DEFAULT_KIND
) -> Approximation:
    kind.check_has_poles()
    return Approximation(BusCoefficients(series, bus), order, kind)
