"""One bus's voltage series, with its right digits and its approximants."""

from __future__ import annotations

from dataclasses import dataclass, replace

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind
from helm_mp.approximants.rounding import perturbed
from helm_mp.backends import Array, Backend
from helm_mp.core.caching import cached_property
from helm_mp.core.limits import Order
from helm_mp.precision.digits import checking_backend
from helm_mp.workflows.checked_rational import Approximation, approximate
from helm_mp.workflows.coefficients import Coefficients, Origin
from helm_mp.workflows.series import VoltageSeries

# Above this, recomputing a series in double at a higher precision would take minutes ...
_MOST_RECOMPUTED_BUSES = 3_000
# ... so its errors are taken to be this many bits, a few thousand roundings.
_ASSUMED_ERROR_BITS = 12


class BusCoefficients(Coefficients):
    def __init__(self, series: VoltageSeries, bus: int) -> None:
        self.backend = series.backend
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

    @cached_property
    def finer(self) -> Coefficients:
        if self.backend.adjustable or self._series.topology.size <= _MOST_RECOMPUTED_BUSES:
            return BusCoefficients(self._series.finer, self._bus)
        return _PerturbedCoefficients(self._series, self._bus)


class _PerturbedCoefficients(BusCoefficients):
    """Stands in for the finer series of a large grid in double."""

    def __init__(self, series: VoltageSeries, bus: int) -> None:
        super().__init__(series, bus)
        self.backend = checking_backend(series.backend)

    def terms(self, count: int) -> Array:
        rough = perturbed(self._series.backend, super().terms(count), _ASSUMED_ERROR_BITS)
        return self.backend.array(rough)

    def with_companions(self, count: int) -> tuple[Array, int]:
        return self._series.finer.expansion.table(count), self._position


@dataclass(frozen=True)
class CheckedTerms:
    bus: int
    values: Array
    right_digits: Array


def checked_terms(series: VoltageSeries, bus: int) -> CheckedTerms:
    """All that the series has so far."""
    coefficients = BusCoefficients(series, bus)
    count = series.terms
    digits = coefficients.right_digits(lambda source: source.terms(count))
    return CheckedTerms(bus, series.backend.export(coefficients.terms(count)), digits)


def bus_approximation(
    series: VoltageSeries, bus: int, order: Order, kind: Kind = DEFAULT_KIND
) -> Approximation:
    kind.check_has_poles()
    return approximate(BusCoefficients(series, bus), order, kind, series.is_automatic)
