"""A user's own power series, which has no grid behind it."""

from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from helm_mp.approximants.rational import Rational
from helm_mp.approximants.singularities import differential_singularities, radius_of_convergence
from helm_mp.approximants.summation import OtherSheetError, Summation
from helm_mp.approximants.viskovatov import staircase
from helm_mp.backends import Array, Backend, get_backend, precise
from helm_mp.backends.mpmath import MpmathBackend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import place_in_z
from helm_mp.precision import digits as correct
from helm_mp.singularities.pole_chains import first_crossing, link_from_branch_point, links_of_cuts
from helm_mp.workflows.approximation import Approximation, StahlFinding, approximate

_MOST_TERMS, _LEAST_TERMS = 5000, 12
# Singularities are estimated from no more terms than this, at a cost that grows as their cube.
_MOST_ESTIMATING_TERMS = 90
# An estimate on which two approximants agree to fewer digits than this is dropped.
_LEAST_DIGITS = 2
# Exact numbers are evaluated to this many digits beyond the working ones, for the checks.
_SPARE_DIGITS = 60


@dataclass(frozen=True)
class Estimate:
    """A singular point as a series suggests it. No equation confirms it, and it may be a pole."""

    z: Any
    #: To how many digits approximants from different numbers of terms agree on it.
    digits: int


def _reader(source: Any, terms: int | None, backend: Backend) -> Callable[[int], list[Any]]:
    """What gives the source's coefficients, to as many digits as it is called with."""
    if hasattr(source, "free_symbols") and not np.iterable(source):
        from helm_mp.workflows.sympy_series import known_terms, warn_of_doubles

        if backend.adjustable:
            warn_of_doubles(source)
        return partial(_of_formula, source, _count(terms, known_terms(source)))
    if isinstance(source, str) or not np.iterable(source):
        raise HelmError(f"source is {source!r:.60}: give coefficients, or a sympy expression.")
    count = _count(terms, len(source) if isinstance(source, Sized) else None)
    given = [*islice(source, count)]
    if len(given) < count:
        raise HelmError(f"terms is {count}, but the source has {len(given)}: lower it.")
    return partial(_of_list, given)


def _count(terms: int | None, length: int | None) -> int:
    if terms is None and length is None:
        raise HelmError("This source has no end: say how many coefficients to take, with terms.")
    return limits.whole_number(length if terms is None else terms, "terms", 1, _MOST_TERMS)


def _of_formula(formula: Any, count: int, digits: int) -> list[Any]:
    from helm_mp.workflows.sympy_series import terms_of

    return [*MpmathBackend(digits).array(terms_of(formula, count, digits))]


def _of_list(given: list[Any], digits: int) -> list[Any]:
    return [_plain(x, digits) for x in given]


def _plain(number: Any, digits: int) -> Any:
    """One of sympy's numbers as mpmath's."""
    return MpmathBackend(digits).number(number) if hasattr(number, "as_real_imag") else number


class OwnSeries:
    def __init__(self, source: Any, terms: int | None, digits: int | None, name: str | None):
        self.backend = get_backend(digits, name)
        self._precision = digits, name
        self._cuts: dict[tuple[Summation, int], Array] = {}
        self._read = _reader(source, terms, self.backend)
        self.given = self._read(self.backend.digits + _SPARE_DIGITS)
        with self.backend.active():
            self.coefficients = self.backend.finite(self.given, "coefficients")

    def given_for(self, digits: int) -> list[Any]:
        """The coefficients, with enough digits for work at this precision."""
        return self.given if digits <= self.backend.digits else self._read(digits + _SPARE_DIGITS)

    def pade(self, order: limits.Order) -> Approximation:
        return approximate(self.given, order, *self._precision)

    def read_terms(self, terms: int | None) -> int:
        return limits.whole_number(
            len(self.given) if terms is None else terms, "terms", 1, len(self.given)
        )

    @precise
    def read_point(self, point: Any) -> Any:
        z = _plain(getattr(point, "z", point), self.backend.digits + _SPARE_DIGITS)
        if self.backend.is_zero(self.backend.finite([z], "branch_point")[0]):
            raise HelmError("branch_point is 0, where a power series has none: give another.")
        return z

    def _values(self, backend: Backend, summation: Summation, terms: int, z: Array) -> Array:
        with backend.active():
            table = backend.array(self.given[:terms])[:, None]
            values = summation.values(backend, table, [*backend.finite(z.flat, "z")])
            if not backend.is_finite(values):
                raise HelmError("The approximant has a pole at this z, or overflows there: move z.")
            return values.reshape(z.shape)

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
        for end in filter(
            None, self.backend.approximate(self.backend.array([*points.flat])).tolist()
        ):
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
        values = self._values(self.backend, summation, terms, points)
        self._refuse_to_cross_a_cut(summation, terms, points)
        return self.backend.export(values[()])

    def value_digits(self, summation: Summation, terms: int, z: Any) -> int:
        both = (self.backend, correct.checking_backend(self.backend))
        values = (self._values(x, summation, terms, np.array([z], object)) for x in both)
        return int(correct.right_digits(self.backend, *values)[0])

    @precise
    def radius(self) -> float:
        return radius_of_convergence(self.backend.log2(self.coefficients))

    def branch_points(self, count: int) -> list[Estimate]:
        """A root counts as far as approximants from fewer terms have it too."""
        if (terms := min(len(self.given), _MOST_ESTIMATING_TERMS)) < _LEAST_TERMS:
            raise HelmError(f"{terms} terms show no branch point: give at least {_LEAST_TERMS}.")
        with self.backend.active():
            found, *others = (
                differential_singularities(self.backend, self.coefficients[:k])
                for k in (terms, terms - 3, terms - 6)
            )
            if not (len(found) and all(map(len, others))):
                return []
            # The same rounding may be in all three, so another precision has a say too.
            with (fine := correct.checking_backend(self.backend)).active():
                others.append(
                    fine.array(differential_singularities(fine, fine.array(self.given[:terms])))
                )
            near, digits = self.backend.approximate(found), []
            for other in others:
                rough = np.array([*map(complex, other), np.inf])
                partners = np.append(other, 0)[correct.nearest(near, rough)]
                digits.append(correct.right_digits(self.backend, found, partners))
            least = np.min(digits, axis=0)
            kept = [
                k for k in range(len(near)) if least[k] >= _LEAST_DIGITS and near[k] not in near[:k]
            ]
            return [Estimate(self.backend.export(found[k]), int(least[k])) for k in kept[:count]]

    def stahl(self, given: Iterable[complex] | None) -> StahlFinding:
        points = [complex(x.z) for x in self.branch_points(12)] if given is None else [*given]
        approximation = self.pade(((len(self.given) - 1) // 2,) * 2)
        if approximation.noise_message:
            return StahlFinding(None, approximation.noise_message)
        poles = self.backend.approximate(approximation.roots("poles"))
        return StahlFinding.of(points, poles[~approximation.spurious], given is not None)
