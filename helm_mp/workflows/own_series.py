"""A user's own power series, which has no grid behind it."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from helm_mp.approximants.differences import TRANSIENT, RationalDifferences
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.singularities import radius_of_convergence
from helm_mp.approximants.stahl_set import Evidence
from helm_mp.approximants.summation import OtherSheetError, Summation
from helm_mp.approximants.viskovatov import staircase
from helm_mp.backends import Array, Backend, get_backend, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import place_in_z
from helm_mp.precision import search
from helm_mp.singularities.estimates import Estimate, Estimated, estimate_points
from helm_mp.singularities.findings import StahlFinding
from helm_mp.singularities.pole_chains import first_crossing, link_from_branch_point, links_of_cuts
from helm_mp.singularities.spurious import spurious_poles
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.checked_rational import CheckedRational
from helm_mp.workflows.coefficients import Coefficients
from helm_mp.workflows.own_coefficients import (
    SPARE_DIGITS,
    OwnCoefficients,
    read_noise,
    read_source,
    without_sympy,
)

# Fewer terms than this show no singularity.
_LEAST_TERMS = 12
# Singularities are estimated from no more terms than this, at a cost that grows as their cube.
_MOST_ESTIMATING_TERMS = 90
# In place of double, which would leave few digits and no exponent.
_ESTIMATING_DIGITS = 40
# The highest order whose poles are held against the estimates and against Stahl's set.
_GUIDE_ORDER = 60
# If that is too high for rounded coefficients, this part of it is tried next.
_LOWER_ORDER = 0.85
# Two radii of convergence agree within this part.
_NEAR = 0.1
# Stahl's set is sought from up to this many estimates.
_MOST_ENDS = 12
# Its rate is held against the approximants of this many orders.
_MEASURED_ORDERS = 13


def _sum(summation: Summation, terms: int, z: Array, source: Coefficients) -> Array:
    backend = source.backend
    values = summation.values(backend, source.terms(terms)[:, None], [*backend.finite(z.flat, "z")])
    if not backend.is_finite(values):
        raise HelmError("The approximant has a pole at this z, or overflows there: move z.")
    return values.reshape(z.shape)


class OwnSeries:
    def __init__(
        self, source: Any, terms: int | None, backend: Backend, is_automatic: bool
    ) -> None:
        self.backend = backend
        self.source = OwnCoefficients(read_source(source, terms), backend)
        self.source.is_automatic = is_automatic
        self._rounded_by = self.source.rounded_by
        self.given = self.source.given
        with backend.active():
            self.coefficients = self.source.terms(len(self.given))
        self._cuts: dict[tuple[Summation, int], Array] = {}

    def pade(self, order: limits.Order, tol: object) -> Approximation:
        return Approximation(self.source, order, tolerance=read_noise(tol))

    def read_terms(self, terms: int | None) -> int:
        return limits.whole_number(
            len(self.given) if terms is None else terms, "terms", 1, len(self.given)
        )

    @precise
    def read_point(self, point: Any) -> Any:
        z = without_sympy(getattr(point, "z", point), self.backend.digits + SPARE_DIGITS)
        if self.backend.is_zero(self.backend.finite([z], "branch_point")[0]):
            raise HelmError("branch_point is 0, where a power series has none: give another.")
        return z

    def _cuts_of(self, summation: Summation, terms: int) -> Array:
        """Where its Padé approximants change sheets, as links between two z."""
        if (summation, terms) not in self._cuts:
            table = self.coefficients[: min(terms, _MOST_ESTIMATING_TERMS), None]
            order = staircase(len(table) - 1)
            links = [
                plane.to_z(links_of_cuts(Rational(self.backend, plane.table[:, 0], order)))
                for plane in summation.planes(self.backend, table)
            ]
            points = self.branch_points(terms) if terms >= _LEAST_TERMS else []
            links += [link_from_branch_point(links[0], complex(x.z), x.digits) for x in points]
            self._cuts[summation, terms] = np.vstack(links)
        return self._cuts[summation, terms]

    def _refuse_to_cross_a_cut(self, summation: Summation, terms: int, points: Array) -> None:
        cuts = self._cuts_of(summation, terms)
        ends = self.backend.approximate(self.backend.array([*points.flat]))
        for end in ends[ends != 0].tolist():
            if (crossing := first_crossing(cuts, end)) is not None:
                raise OtherSheetError(
                    f"The way from z = 0 to {place_in_z(end)} meets a chain of poles near z = "
                    f"{place_in_z(crossing, 3)}, which marks a cut, so the {summation.name} "
                    "approximant would pass to another sheet there. Padé approximants go round "
                    "their cuts.",
                    crossing,
                )

    @precise
    def values(self, summation: Summation, terms: int, z: Any) -> Any:
        points = np.asarray(z, object)
        values = _sum(summation, terms, points, self.source)
        self._refuse_to_cross_a_cut(summation, terms, points)
        return self.backend.export(values[()])

    def value_digits(self, summation: Summation, terms: int, z: Any) -> int:
        value = partial(_sum, summation, terms, np.array([z], object))
        return int(self.source.right_digits(value)[0])

    @precise
    def radius(self) -> float:
        return radius_of_convergence(self.backend.log2(self.coefficients))

    def branch_points(self, count: int) -> list[Estimate]:
        return [each.estimate for each in self._estimates[:count]]

    def missed(self) -> list[complex]:
        """The nearest Padé pole, if the terms grow as it says and no estimate is as near."""
        if not len(self._poles):
            return []
        z = complex(min(self._poles, key=abs))
        is_nearer = all(abs(x.estimate.z) > (1 + _NEAR) * abs(z) for x in self._estimates)
        # That of an entire function grows with the terms.
        sizes = self.backend.log2(self.coefficients)
        is_steady = radius_of_convergence(sizes[: len(sizes) // 2]) > (1 - 3 * _NEAR) * abs(z)
        return [z] if is_nearer and is_steady and abs(self.radius() / abs(z) - 1) < _NEAR else []

    @cached_property
    def _estimates(self) -> list[Estimated]:
        if len(self.given) < _LEAST_TERMS:
            raise HelmError(
                f"{len(self.given)} terms show no branch point: give at least {_LEAST_TERMS}."
            )
        given = self.given[:_MOST_ESTIMATING_TERMS]
        if self.backend.adjustable or (self._rounded_by and not self._rounded_by.adjustable):
            return estimate_points(self.backend, given, self._poles)
        found = estimate_points(get_backend(_ESTIMATING_DIGITS), given, self._poles)
        return [each.in_double() for each in found]

    @cached_property
    def _guide(self) -> CheckedRational:
        """A diagonal approximant that rounding has not spoilt, whatever the working precision."""
        order = min((len(self.given) - 1) // 2, _GUIDE_ORDER)
        if self._rounded_by:
            # Higher orders would show only how the coefficients were rounded.
            rounded = self.source.on(self._rounded_by)
            while order > 1 and Approximation(rounded, (order, order)).noise_message:
                order = int(_LOWER_ORDER * order)
        source = self.source.on(get_backend(search.for_roots((order, order))))
        source.is_automatic = True
        return Approximation(source, (order, order)).working

    @cached_property
    def _poles(self) -> Array:
        guide = self._guide.rational
        with guide.backend.active():
            is_sure = ~spurious_poles(guide, or_doubtful=True)
            return np.asarray(guide.backend.approximate(guide.poles)[is_sure])

    def stahl(self, given: Iterable[complex] | None) -> StahlFinding:
        if given is None:
            given = [complex(x.estimate.z) for x in self._estimates[:_MOST_ENDS] if x.may_branch]
        return StahlFinding.of([*given], self._evidence)

    @cached_property
    def _evidence(self) -> Evidence:
        poles = self._poles
        # The function's own poles take no part in a cut.
        for each in self._estimates:
            nearest = np.argsort(np.abs(poles - complex(each.estimate.z)))
            poles = np.delete(poles, nearest[: each.pole_order])
        highest = self._guide.rational
        order = highest.order[0]
        steps = np.linspace((1 - TRANSIENT) * order, 0, _MEASURED_ORDERS).round().astype(int)
        with highest.backend.active():
            rationals = [highest.earlier(step) for step in dict.fromkeys(steps.tolist())]
            return Evidence(poles, order, RationalDifferences(rationals))
