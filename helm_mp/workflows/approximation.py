"""A Padé approximant together with its check: the same one, recomputed with more digits."""

from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from itertools import islice
from types import NoneType
from typing import Any

import numpy as np

from helm_mp.approximants.rational import Rational
from helm_mp.approximants.stahl_set import CheckedCuts, NoStahlSetError, find_cuts
from helm_mp.backends import Array, Backend, get_backend, precise
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.core.wording import model_title, option
from helm_mp.io.documents import Document, provenance
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.singularities.branch_points import BranchPoints
from helm_mp.singularities.spurious import spurious_poles

#: A pole with fewer correct digits than this is visibly out of place in a plot.
LEAST_DIGITS = 3
# Another approximant is sought over half as many orders again, and this many more.
_LEAST_REACH = 4


class _TooFewTermsError(HelmError):
    pass


@dataclass(frozen=True)
class StahlFinding:
    """Stahl's set, or why there is none."""

    cuts: CheckedCuts | None
    reason: str = ""

    @staticmethod
    def of(points: Sequence[complex], poles: Array, must_use_all: bool) -> "StahlFinding":
        try:
            return StahlFinding(find_cuts(points, poles, must_use_all))
        except NoStahlSetError as error:
            return StahlFinding(None, str(error))

    def required(self) -> CheckedCuts:
        if self.cuts is None:
            raise HelmError(self.reason)
        return self.cuts


def given_points(branch_points: Iterable[Any]) -> list[complex]:
    """From numbers, or from what `branch_points` gives."""
    try:
        return [complex(getattr(point, "z", point)) for point in branch_points]
    except (TypeError, ValueError):
        raise HelmError(
            f"branch_points is {branch_points!r:.60}: give a list of numbers."
        ) from None


@dataclass(frozen=True)
class Origin:
    """Where a series came from."""

    provenance: Callable[[], Document]
    #: The branch points, if they have been asked for.
    branch_points: Callable[[], BranchPoints] = BranchPoints
    #: The same for Stahl's set.
    stahl: Callable[[], "StahlFinding | None"] = NoneType
    case: str = ""
    model: str = ""
    bus: int | None = None


class Approximation:
    def __init__(
        self,
        rational: Rational,
        recompute: Callable[[Backend], Rational],
        origin: Origin,
        at_order: "Callable[[Order], Approximation]",
    ) -> None:
        """`recompute` gives the same on a finer backend, and `at_order` another order."""
        self.rational, self.origin, self.backend = rational, origin, rational.backend
        self._recompute, self._at_order = recompute, at_order
        self.label = (
            f"{model_title(origin.model)} {rational.label}" if origin.model else rational.label
        )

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
        return self.backend.export(self.roots(kind))

    @cached_property
    @precise
    def spurious(self) -> Array:
        return spurious_poles(self.rational)

    @cached_property
    def finer(self) -> Rational:
        fine = correct.checking_backend(self.backend)
        with fine.active():
            return self._recompute(fine)

    @cached_property
    def neighbour(self) -> "Approximation":
        """The nearest other approximant on its diagonal: a later one, if the terms reach.

        An even or sparse series has blocks of equal approximants, which say nothing of each other.
        If all within reach are equal, as for a rational function, it is the next of them.
        """
        top, bottom = self.rational.order
        reach, equal = max(top, bottom) // 2 + _LEAST_REACH, None
        for steps in (range(1, reach + 1), range(-1, -min(max(top // 2, 1), top, bottom) - 1, -1)):
            for step in steps if top > 1 or not equal else ():
                try:
                    other = self._at_order((top + step, bottom + step))
                except _TooFewTermsError:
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
        fine = self.finer.backend
        with fine.active():
            better = self.finer(fine.array([z]))
        return int(correct.right_digits(self.backend, np.array([self(z)]), better)[0])

    def digits_of(self, kind: str) -> Array:
        """Of the poles, zeros or residues, each against its counterpart at the nearest root."""
        located_by, fine = kind.replace("residues", "poles"), self.finer.backend
        with fine.active():
            better, places = getattr(self.finer, kind), getattr(self.finer, located_by)
        ours = self.roots(kind)
        if not (len(ours) and len(better)):
            return np.zeros(len(ours), dtype=int)
        near = self.backend.approximate(self.roots(located_by))
        counterparts = better[correct.nearest(near, fine.approximate(places))]
        return correct.right_digits(self.backend, ours, counterparts)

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
    coefficients: Iterable[Any], order: Order, digits: search.Digits, backend: str | None
) -> Approximation:
    """The approximant of a user's own series, whose coefficients are taken as exact."""
    is_list = np.iterable(coefficients) and not isinstance(coefficients, str)
    # More serve for the next orders, but an iterator's are left to its owner.
    wanted = len(coefficients) if isinstance(coefficients, Sized) and is_list else sum(order) + 1
    given = list(islice(coefficients, wanted)) if is_list else []
    # A `PowerSeries` holds rounded numbers, but can work them out again to more digits.
    given_for = getattr(coefficients, "_given_for", lambda _: given)

    def at_precision(working: int | None) -> Approximation:
        arithmetic = get_backend(working, backend)
        return _of_list(given_for(arithmetic.digits), arithmetic, order)

    return search.with_digits(digits, at_precision, lambda found: found.least_digits)


def _rational_of(coefficients: list[Any], order: Order, backend: Backend) -> Rational:
    return Rational(backend, backend.array(coefficients), order)


def _of_list(given: list[Any], backend: Backend, order: Order) -> Approximation:
    if len(used := given[: sum(order) + 1]) <= sum(order):
        raise _TooFewTermsError(
            f"Order {order[0]}/{order[1]} needs {sum(order) + 1} coefficients, not {len(given)}: "
            "give more, or lower the order."
        )
    with backend.active():
        rational = Rational(backend, backend.finite(used, "coefficients"), order)
    origin = Origin(partial(provenance, None, backend, {}))
    return Approximation(
        rational, partial(_rational_of, used, order), origin, partial(_of_list, given, backend)
    )
