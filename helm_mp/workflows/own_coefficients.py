"""A user's own coefficients, from a list or from a sympy expression."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sized
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from helm_mp.approximants.rounding import perturbed
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.backends.mpmath import MpmathBackend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.core.limits import Order
from helm_mp.io.documents import provenance
from helm_mp.precision import search
from helm_mp.precision.rounded_input import arithmetic_behind
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.coefficients import Coefficients, Origin, TooFewTermsError
from helm_mp.workflows.solve import read_tolerance

_MOST_TERMS = 5000
#: Exact numbers are evaluated to this many digits beyond the working ones ...
SPARE_DIGITS = 60
# ... and again for a precision that would leave fewer than this many to spare.
_LEAST_SPARE_DIGITS = 40

# A check moves rounded coefficients by this many bits more than one rounding.
_ERROR_BITS = 2


class Source(NamedTuple):
    #: Gives the coefficients, to as many digits as it is called with.
    read: Callable[[int], list[Any]]
    rounded_by: Backend | None


class OwnCoefficients(Coefficients):
    def __init__(
        self, source: Source, backend: Backend, known: OwnCoefficients | None = None
    ) -> None:
        """The numbers of the `known` series are not read again if they have enough digits."""
        self.backend = backend
        self.rounded_by = source.rounded_by
        self._source = source
        self.given_digits: int = backend.digits + SPARE_DIGITS
        if known and known.given_digits >= backend.digits + _LEAST_SPARE_DIGITS:
            self.given_digits = known.given_digits
            self.given: list[Any] = known.given
        else:
            self.given = source.read(self.given_digits)

    def check_order(self, order: Order) -> None:
        if len(self.given) <= sum(order):
            raise TooFewTermsError(
                f"Order {order[0]}/{order[1]} needs {sum(order) + 1} coefficients, not "
                f"{len(self.given)}: give more, or lower the order."
            )

    def terms(self, count: int) -> Array:
        return self.backend.finite(self.given[:count], "coefficients")

    def on(self, backend: Backend) -> OwnCoefficients:
        return OwnCoefficients(self._source, backend, self)

    def for_checking(self, digits: int) -> Coefficients:
        kind = _OtherwiseRounded if self.rounded_by else OwnCoefficients
        return kind(self._source, self.backend.for_checking(digits), self)

    def origin(self) -> Origin:
        return Origin(partial(provenance, None, self.backend, {}))


class _OtherwiseRounded(OwnCoefficients):
    """The same numbers, as another rounding might have left them before we got them."""

    def terms(self, count: int) -> Array:
        unknown = self.backend.bits - (self.rounded_by or self.backend).bits
        return perturbed(self.backend, super().terms(count), unknown + _ERROR_BITS)


def own_approximation(
    source: Iterable[Any] | OwnCoefficients,
    order: Order,
    digits: search.Digits,
    backend: str | None,
    tol: object,
) -> Approximation:
    """The Padé approximant of any series; a robust one, if that is right only to `tol`."""
    arithmetic = get_backend(search.first_try(digits), backend)
    if isinstance(source, OwnCoefficients):
        coefficients = source.on(arithmetic)
    else:
        given = _listed(source, order)
        rounded_by = arithmetic_behind(given[: sum(order) + 1])
        coefficients = OwnCoefficients(Source(partial(_as_given, given), rounded_by), arithmetic)
    coefficients.is_automatic = search.is_automatic(digits, backend)
    return Approximation(coefficients, order, tolerance=read_noise(tol))


def read_noise(tol: object) -> Fraction | None:
    tolerance = read_tolerance(tol)
    if tolerance and tolerance >= 1:
        raise HelmError(
            f"tol is {tol}, at which no coefficient counts: give their relative error, as 1e-6."
        )
    return tolerance


def _as_given(given: list[Any], digits: int) -> list[Any]:
    """Those that no approximant takes need not be numbers."""
    return given


def _listed(source: Iterable[Any], order: Order) -> list[Any]:
    """Those beyond the order serve for its neighbours, but an iterator's are left to its owner."""
    if isinstance(source, str) or not np.iterable(source):
        return []
    return list(source if isinstance(source, Sized) else islice(source, sum(order) + 1))


def read_source(source: Any, terms: int | None) -> Source:
    if hasattr(source, "free_symbols") and not np.iterable(source):
        from helm_mp.workflows.sympy_series import floats_in, known_terms

        read = partial(_of_formula, source, _count(terms, known_terms(source)))
        return Source(read, arithmetic_behind(floats_in(source), in_formula=True))
    if isinstance(source, str) or not np.iterable(source):
        raise HelmError(f"source is {source!r:.60}: give coefficients, or a sympy expression.")
    count = _count(terms, len(source) if isinstance(source, Sized) else None)
    given = [*islice(source, count)]
    if len(given) < count:
        raise HelmError(f"terms is {count}, but the source has {len(given)}: lower it.")
    return Source(partial(_of_list, given), arithmetic_behind(given))


def _count(terms: int | None, length: int | None) -> int:
    if terms is None and length is None:
        raise HelmError("This source has no end: say how many coefficients to take, with terms.")
    return limits.whole_number(length if terms is None else terms, "terms", 1, _MOST_TERMS)


def _of_formula(formula: Any, count: int, digits: int) -> list[Any]:
    from helm_mp.workflows.sympy_series import terms_of

    return [*MpmathBackend(digits).array(terms_of(formula, count, digits))]


def _of_list(given: list[Any], digits: int) -> list[Any]:
    return [without_sympy(x, digits) for x in given]


def without_sympy(number: Any, digits: int) -> Any:
    """One of sympy's numbers as mpmath's."""
    return MpmathBackend(digits).number(number) if hasattr(number, "as_real_imag") else number
