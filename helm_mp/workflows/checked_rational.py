"""A rational approximant together with its check: the same one, recomputed with more digits."""

from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from helm_mp.approximants.kinds import Kind
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.robust import RobustRational
from helm_mp.backends import Array, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.core.wording import model_title, option
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.singularities.findings import Singularities
from helm_mp.singularities.spurious import spurious_poles
from helm_mp.workflows.coefficients import Coefficients, TooFewTermsError

#: A pole with fewer correct digits than this is visibly out of place in a plot.
LEAST_DIGITS = 3
# Another approximant is sought over half as many orders again, and this many more.
_LEAST_REACH = 4


def _rational(
    coefficients: Coefficients, order: Order, kind: Kind, tolerance: Fraction | None
) -> Rational:
    coefficients.check_order(order)
    count = sum(order) + 1
    with coefficients.backend.active():
        if tolerance:
            return RobustRational(coefficients.backend, coefficients.terms(count), order, tolerance)
        if kind.is_columnwise:
            return kind.rational(coefficients.backend, coefficients.terms(count)[:, None], 0, order)
        return kind.rational(coefficients.backend, *coefficients.with_companions(count), order)


class Approximation:
    def __init__(
        self,
        coefficients: Coefficients,
        order: Order,
        kind: Kind,
        tolerance: Fraction | None = None,
    ) -> None:
        self._coefficients = coefficients
        self.kind = kind
        #: If the approximant is robust, the relative size to which the coefficients are right.
        self.tolerance = tolerance
        self.backend = coefficients.backend
        self.rational = _rational(coefficients, order, kind, tolerance)
        self._checks: dict[str, Rational] = {}
        self.origin = coefficients.origin()
        model = f"{model_title(self.origin.model)} " if self.origin.model else ""
        self.label = model + self.rational.label

    def knowing(self, singularities: Singularities) -> "Approximation":
        """The same approximant, with these for its tables."""
        other = copy(self)
        other.origin = replace(self.origin, singularities=singularities)
        return other

    @precise
    def __call__(self, z: Any) -> Any:
        points = np.asarray(z, dtype=object)
        values = self.rational(self.backend.finite(points.flat, "z"))
        if not self.backend.is_finite(values):
            worst = points.flat[np.argmax(self.backend.log2(values))]
            raise HelmError(
                f"The approximant has a pole at z = {worst}, or overflows there: move z."
            )
        return self.backend.export(values.reshape(points.shape)[()])

    @precise
    def roots(self, kind: str) -> Array:
        """The "poles", "zeros" or "residues", as the backend holds them."""
        return getattr(self.rational, kind)

    def checked_roots(self, kind: str) -> Array:
        """The same for a user, with a warning if they are rounding noise."""
        if self.noise_message:
            warn(self.noise_message)
        elif kind == "residues" and self._has_noisy_residues:
            warn(
                f"The precision is too low for the residues of {self.label}: in {self.backend}, "
                "some have no right digit, as where rounding splits a multiple pole. Use more "
                "digits."
            )
        return self.backend.export(self.roots(kind))

    def check_roots(self) -> None:
        """Do now the long part of what a table or a plot will ask for."""
        self.digits_of("zeros")
        self._has_noisy_residues  # noqa: B018 - it takes the poles, their twins and the spurious ones

    @cached_property
    @precise
    def _has_noisy_residues(self) -> bool:
        is_noise = (self.digits_of("residues") < 1) & ~self.spurious
        # That of a multiple pole may be zero, which has no digits to get right.
        return bool(np.any(is_noise & (self.rational.multiplicities == 1)))

    @cached_property
    @precise
    def spurious(self) -> Array:
        return spurious_poles(self.rational)

    @cached_property
    def finer(self) -> Rational:
        finer = _rational(self._coefficients.finer, self.rational.order, self.kind, self.tolerance)
        finer.coarser = self.rational
        return finer

    def _check_of(self, kind: str) -> Rational:
        """A root that counts m times may be m close ones, which take m times the digits to part."""
        if kind not in self._checks:
            roots = self.backend.approximate(self.roots(kind))
            most = int(np.unique(roots[roots != 0], return_counts=True)[1].max(initial=1))
            self._checks[kind] = self.finer if most == 1 else self._with_times_the_digits(most + 1)
        return self._checks[kind]

    def _with_times_the_digits(self, factor: int) -> Rational:
        digits = self.backend.digits
        more = min((factor - 1) * digits, limits.MAX_DIGITS)
        source = self._coefficients.on(self.backend.for_checking(more))
        return _rational(source, self.rational.order, self.kind, self.tolerance)

    @cached_property
    def neighbour(self) -> "Approximation":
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
                    other = Approximation(
                        self._coefficients, (top + step, bottom + step), self.kind, self.tolerance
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

    def value_digits(self, z: object) -> int:
        def value(source: Coefficients) -> Array:
            if source is self._coefficients:
                return np.array([self(z)])
            return self.finer(source.backend.array([z]))

        return int(self._coefficients.right_digits(value)[0])

    def digits_of(self, kind: str) -> Array:
        """Of the poles, zeros or residues, each against its counterpart at the nearest root."""
        located_by = kind.replace("residues", "poles")
        ours = self.roots(kind)
        check = self._check_of(located_by)
        with (fine := check.backend).active():
            better = getattr(check, kind)
            places = getattr(check, located_by)
        if not (len(ours) and len(better)):
            return np.zeros(len(ours), dtype=int)
        near = self.backend.approximate(self.roots(located_by))
        counterparts = better[correct.nearest(near, fine.approximate(places))]
        digits = correct.right_digits(self.backend, ours, counterparts)
        if kind == "residues":
            return np.where(self.pole_digits > 0, digits, 0)
        # Among roots that are noise, one may lie near another's counterpart by chance.
        return digits if digits.all() else np.where(digits < LEAST_DIGITS, 0, digits)

    @cached_property
    def pole_digits(self) -> Array:
        return self.digits_of("poles")

    @property
    def least_digits(self) -> int:
        """Of any pole; none if rounding has hidden some poles altogether."""
        if self.rational.degrees[1] < self.finer.degrees[1]:
            return 0
        return int(self.pole_digits.min(initial=self.backend.digits))

    @property
    def noise_message(self) -> str:
        if self.least_digits >= LEAST_DIGITS:
            return ""
        right = int(np.sum(self.pole_digits >= LEAST_DIGITS))
        return (
            f"The precision is too low for {self.label}: in {self.backend}, {right} of "
            f"{self.finer.degrees[1]} poles have {LEAST_DIGITS} right digits, and the others are "
            f"rounding noise. Use more digits, or {option('digits', 'auto')}."
        )


def approximate(
    coefficients: Coefficients,
    order: Order,
    kind: Kind,
    is_automatic: bool = False,
    tolerance: Fraction | None = None,
) -> Approximation:
    """If automatic, with as many more digits as its poles need."""
    backend = coefficients.backend

    def with_digits(digits: int) -> Approximation:
        more = digits - backend.digits
        source = coefficients.on(backend.with_guard(more)) if more else coefficients
        return Approximation(source, order, kind, tolerance)

    def next_try(found: Approximation, tried: int) -> int | None:
        return search.for_wanted(found.least_digits, tried)

    if is_automatic:
        return search.search(with_digits, next_try, backend.digits)
    return with_digits(backend.digits)
