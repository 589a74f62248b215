"""A rational approximant as a user gets it: with the digits that its roots need, or as asked."""

from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array, Backend, precise
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError, HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.core.wording import model_title, option
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.singularities.findings import Singularities
from helm_mp.workflows.checked_rational import LEAST_DIGITS, CheckedRational
from helm_mp.workflows.coefficients import Coefficients


class Approximation:
    def __init__(
        self,
        coefficients: Coefficients,
        order: Order,
        kind: Kind = DEFAULT_KIND,
        tolerance: Fraction | None = None,
    ) -> None:
        self._coefficients = coefficients
        self.order = order
        self.kind = kind
        #: If the approximant is robust, the relative size to which the coefficients are right.
        self.tolerance = tolerance
        self._first: CheckedRational | None = None
        try:
            self._first = self._of(coefficients)
        except BreakdownError:
            if coefficients.rounded_by or not coefficients.is_automatic:
                raise
        self.origin = coefficients.origin()

    def _of(self, coefficients: Coefficients) -> CheckedRational:
        return CheckedRational(coefficients, self.order, self.kind, self.tolerance)

    @cached_property
    def working(self) -> CheckedRational:
        """The one that gives the roots. The search for its digits waits until they are wanted."""
        source = self._coefficients
        if self._first and not source.is_automatic:
            return self._first
        if rounded_by := source.rounded_by:
            is_the_first = not (rounded_by.adjustable or source.backend.adjustable)
            return self._first if self._first and is_the_first else self._of(source.on(rounded_by))

        def with_digits(digits: int) -> CheckedRational:
            if self._first and digits == source.backend.digits:
                return self._first
            return self._of(source.on(source.backend.for_checking(digits - source.backend.digits)))

        def next_try(found: CheckedRational, tried: int) -> int | None:
            return search.again_for_roots(self.order, found.least_of_all, tried)

        first = source.backend.chosen_digits or search.for_roots(self.order)
        return search.search(with_digits, next_try, first)

    @property
    def backend(self) -> Backend:
        """That of the numbers which users get: doubles from a series in double."""
        asked = self._coefficients.backend
        return self.working.backend if asked.adjustable else asked

    @property
    def arithmetic(self) -> str:
        working = self.working.backend
        return str(working) if working.name == self.backend.name else f"doubles from {working}"

    @property
    def chosen_precision(self) -> str:
        """Empty if the user left it to us."""
        return "" if self._coefficients.is_automatic else str(self.backend)

    @property
    def rational(self) -> Rational:
        return self.working.rational

    @property
    def label(self) -> str:
        model = f"{model_title(self.origin.model)} " if self.origin.model else ""
        return model + self.rational.label

    def knowing(self, singularities: Singularities) -> "Approximation":
        """The same approximant, with these for its tables."""
        other = copy(self)
        other.origin = replace(self.origin, singularities=singularities)
        return other

    @cached_property
    def neighbour(self) -> "Approximation":
        """The nearest other one on its diagonal, at the same working precision."""
        other = copy(self)
        other.working = self.working.neighbour
        other.order = other.rational.order
        other.origin = self._coefficients.origin()
        other._first = None  # noqa: SLF001
        return other

    def rounded(self, values: Array, name: str) -> Array:
        """Numbers of the working precision, in that of the results."""
        if self.backend.name == (working := self.working.backend).name:
            return values
        doubles = working.approximate(values)
        # A residue too small for a double is as good as zero, and its digits are counted as none.
        is_lost = (doubles == 0) & ~working.is_zero(values) & (name != "residues")
        if np.any(is_lost | ~np.isfinite(doubles)):
            raise HelmError(
                f"The {name} of {self.label} are beyond the range of doubles: ask for "
                f"{option('digits', 'auto')}."
            )
        return doubles

    def _steady_values(self, points: Array) -> Array | None:
        """Those of double arithmetic, which are many times quicker, if rounding has spared them."""
        first = self._first
        source = self._coefficients
        is_a_short_cut = source.is_automatic and not source.backend.adjustable
        if not (first and is_a_short_cut and first.rational.degrees == self.order):
            return None
        with first.backend.active():
            z = first.backend.finite(points.flat, "z")
            values = first.rational(z)
            change = np.abs(values - first.rational.twin_values(z))
            return values if np.all(change < search.STEADY * np.abs(values)) else None

    def _values(self, points: Array) -> Array:
        if (values := self._steady_values(points)) is not None:
            return values
        with (working := self.working.backend).active():
            values = self.rational(working.finite(points.flat, "z"))
            if not working.is_finite(values):
                worst = points.flat[np.argmax(working.log2(values))]
                raise HelmError(
                    f"The approximant has a pole at z = {worst}, or overflows there: move z."
                )
            return self.rounded(values, "values")

    def __call__(self, z: Any) -> Any:
        points = np.asarray(z, dtype=object)
        return self.backend.export(self._values(points).reshape(points.shape)[()])

    def value_digits(self, z: object) -> int:
        points = np.asarray([z], dtype=object)
        finer = self.working.finer
        with finer.backend.active():
            better = finer(finer.backend.array([z]))
        return int(correct.right_digits(self.backend, self._values(points), better)[0])

    def roots(self, kind: str) -> Array:
        """The "poles", "zeros" or "residues", as the results' backend holds them."""
        return self.rounded(self.working.roots(kind), kind)

    @precise
    def digits_of(self, kind: str) -> Array:
        kept = correct.right_digits(self.backend, self.roots(kind), self.working.roots(kind))
        return np.minimum(self.working.digits_of(kind), kept)

    @property
    def least_digits(self) -> int:
        """Of any pole."""
        least = self.working.least_digits("poles")
        return int(self.digits_of("poles").min(initial=min(least, self.backend.digits)))

    def checked_roots(self, kind: str) -> Array:
        """The same for a user. Noise is refused, unless the user chose the precision."""
        if noise := self.noise_message or self._noise_in(kind):
            if self._coefficients.is_automatic:
                raise HelmError(noise)
            warn(noise)
        return self.roots(kind)

    def check_roots(self) -> None:
        """Do now the long part of what a table or a plot will ask for."""
        self._noise_in("zeros")
        self._noise_in("residues")

    @property
    def noise_message(self) -> str:
        return self._noise_in("poles")

    def _noise_in(self, kind: str) -> str:
        working = self.working
        digits = working.digits_of(kind)
        if kind == "residues":
            matter = ~working.spurious & (self.rational.multiplicities == 1)
            if digits[matter].all():
                return ""
            fault = "some residues have no right digit, as where rounding splits a multiple pole"
        elif working.least_digits(kind) >= LEAST_DIGITS:
            return ""
        else:
            fault = (
                f"{np.sum(digits >= LEAST_DIGITS)} of {working.finer.degrees[kind == 'poles']} "
                f"{kind} have {LEAST_DIGITS} right digits, and the others are rounding noise"
            )
        rounded_by = self._coefficients.rounded_by
        if rounded_by and rounded_by.bits <= working.backend.bits:
            return (
                f"The coefficients are rounded to {rounded_by.digits} digits, which is too few for "
                f"{self.label}: {fault}. Lower the order, give exact coefficients, or give "
                f"tol=1e-{rounded_by.digits - 2} for the degrees that these ones fix."
            )
        return (
            f"The precision is too low for {self.label}: in {working.backend}, {fault}. Use more "
            f"digits, or {option('digits', 'auto')}."
        )
