"""A rational approximant together with its check: the same one, recomputed with more digits."""

from fractions import Fraction

import numpy as np

from helm_mp.approximants.kinds import Kind
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.robust import RobustRational
from helm_mp.backends import Array, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.limits import Order
from helm_mp.precision import digits as correct
from helm_mp.singularities.spurious import spurious_poles
from helm_mp.workflows.coefficients import Coefficients, TooFewTermsError

#: A pole with fewer correct digits than this is visibly out of place in a plot.
LEAST_DIGITS = 3
# Another approximant is sought over half as many orders again, and this many more.
_LEAST_REACH = 4


class CheckedRational:
    def __init__(
        self,
        coefficients: Coefficients,
        order: Order,
        kind: Kind,
        tolerance: Fraction | None = None,
    ) -> None:
        self._coefficients = coefficients
        self._kind = kind
        self._tolerance = tolerance
        self.backend = coefficients.backend
        self.rational = self._rational(coefficients, order)
        self._checks: dict[str, Rational] = {}
        self._digits: dict[str, Array] = {}

    def _rational(self, coefficients: Coefficients, order: Order) -> Rational:
        coefficients.check_order(order)
        count = sum(order) + 1
        with (backend := coefficients.backend).active():
            if self._tolerance:
                return RobustRational(backend, coefficients.terms(count), order, self._tolerance)
            if self._kind.is_columnwise:
                return self._kind.rational(backend, coefficients.terms(count)[:, None], 0, order)
            return self._kind.rational(backend, *coefficients.with_companions(count), order)

    def _checking(self, coefficients: Coefficients) -> Rational:
        # Rounded coefficients cannot tell more poles than their own arithmetic has found.
        rounded_by = coefficients.rounded_by
        is_all = rounded_by and rounded_by.bits <= self.backend.bits and not self._tolerance
        return self._rational(
            coefficients, self.rational.degrees if is_all else self.rational.order
        )

    @precise
    def roots(self, kind: str) -> Array:
        """The "poles", "zeros" or "residues", as the backend holds them."""
        return getattr(self.rational, kind)

    @cached_property
    @precise
    def spurious(self) -> Array:
        return spurious_poles(self.rational)

    @cached_property
    def finer(self) -> Rational:
        finer = self._checking(self._coefficients.finer)
        finer.coarser = self.rational
        return finer

    def _check_of(self, kind: str) -> Rational:
        """A root that counts m times may be m close ones, which take m times the digits to part."""
        if kind not in self._checks:
            roots = self.backend.approximate(self.roots(kind))
            most = int(np.unique(roots[roots != 0], return_counts=True)[1].max(initial=1))
            more = min(most * self.backend.digits, limits.MAX_DIGITS)
            self._checks[kind] = (
                self.finer if most == 1 else self._checking(self._coefficients.for_checking(more))
            )
        return self._checks[kind]

    @cached_property
    def neighbour(self) -> "CheckedRational":
        """The nearest other approximant on its diagonal: a later one, if the terms reach.

        An even or sparse series has blocks of equal approximants, which say nothing of each other.
        If all within reach are equal, as for a rational function, it is the next of them.
        """
        top, bottom = self.rational.order
        reach = max(top, bottom) // 2 + _LEAST_REACH
        equal = None
        for steps in (range(1, reach + 1), range(-1, -min(max(top // 2, 1), top, bottom) - 1, -1)):
            for step in steps if top > 1 or not equal else ():
                try:
                    other = CheckedRational(
                        self._coefficients, (top + step, bottom + step), self._kind, self._tolerance
                    )
                except TooFewTermsError:
                    if not (equal or min(top, bottom)):
                        raise
                    break
                if other.rational.degrees != self.rational.degrees:
                    return other
                equal = equal or other
            else:
                break
        return equal or self

    def digits_of(self, kind: str) -> Array:
        """Of the poles, zeros or residues, each against its counterpart at the nearest root."""
        if kind not in self._digits:
            self._digits[kind] = self._counted(kind)
        return self._digits[kind]

    def _counted(self, kind: str) -> Array:
        located_by = kind.replace("residues", "poles")
        ours = self.roots(kind)
        check = self._check_of(located_by)
        with (fine := check.backend).active():
            better = getattr(check, kind)
            places = getattr(check, located_by)
        if not (len(ours) and len(better)):
            return np.zeros(len(ours), dtype=int)
        with fine.active():
            counterparts = better[correct.nearest(fine, fine.array(self.roots(located_by)), places)]
        digits = correct.right_digits(self.backend, ours, counterparts)
        if kind == "residues":
            return np.where(self.digits_of("poles") > 0, digits, 0)
        # Among roots that are noise, one may lie near another's counterpart by chance.
        return digits if digits.all() else np.where(digits < LEAST_DIGITS, 0, digits)

    @precise
    def least_digits(self, kind: str) -> int:
        """Of any of the poles, zeros or residues; none if rounding has hidden some altogether."""
        part = 0 if kind == "zeros" else 1
        if self.rational.degrees[part] < self.finer.degrees[part]:
            return 0
        digits = self.digits_of(kind)
        if kind == "residues":
            # That of a multiple pole may be zero, which has no digits to get right.
            digits = digits[self.rational.multiplicities == 1]
        return int(digits.min(initial=self.backend.digits))

    @property
    def least_of_all(self) -> int:
        if (of_poles := self.least_digits("poles")) < LEAST_DIGITS:
            return of_poles
        return min(of_poles, self.least_digits("zeros"), self.least_digits("residues"))
