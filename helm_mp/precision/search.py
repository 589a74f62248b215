"""`digits="auto"`: raising the precision until a result has enough right digits."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Final, Literal, TypeVar

from helm_mp.core import limits
from helm_mp.core.errors import HelmError, quietly, warn
from helm_mp.core.exact import log2_of

AUTO: Final = "auto"
Digits = int | Literal["auto"] | None

#: The search starts here, where a computation costs little more than at fewer digits.
FIRST_TRY = 30
#: A result has enough correct digits when it has as many as a double would hold.
WANTED = 15
#: A value from double arithmetic stands if other rounding moves it by less than this part of it.
STEADY = 1e-12
# A series that diverges uses up any precision, so a search for convergence ends here.
_MOST_FOR_CONVERGENCE = 600
#: The roots of an approximant lose about this many digits with each diagonal order.
DIGITS_PER_ORDER = 2
#: Some series lose more, so the digits of a table of poles are multiplied by these in turn.
DIGIT_FACTORS = (1, 2, 4, 8)
# Their precisions are multiples of this, so that nearby orders and their checks share a series.
_LADDER = 20

R = TypeVar("R")


def is_automatic(digits: Digits, backend: str | None) -> bool:
    """Whether the user has left the precision of roots to us."""
    return digits in (None, AUTO) and backend != "double"


def first_try(digits: Digits) -> int | None:
    return FIRST_TRY if digits == AUTO else digits


def with_digits(digits: Digits, compute: Callable[[int | None], R], right: Callable[[R], int]) -> R:
    """compute(digits); or, for "auto", the first result with enough right digits."""
    if digits != AUTO:
        return compute(digits)
    return search(compute, lambda result, tried: for_wanted(right(result), tried))


def for_wanted(have: int, tried: int) -> int | None:
    """The digits to try next, when `tried` digits left `have` right ones."""
    if have >= WANTED:
        return None
    # Conditioning costs the same digits at any precision, once some are left to count it by.
    return tried + WANTED - have + 5 if have > 2 else 2 * tried


def for_roots(order: limits.Order, least: int = 0) -> int:
    """The digits to try for the roots of this order, if it has to be that many at least."""
    usual = FIRST_TRY + DIGITS_PER_ORDER * min(order)
    return min(_LADDER * math.ceil(max(least, usual) / _LADDER), limits.MAX_DIGITS)


def again_for_roots(order: limits.Order, have: int, tried: int) -> int | None:
    more = for_wanted(have, tried)
    return more and for_roots(order, more)


def for_tolerance(tolerance: Fraction | None) -> int:
    """The least digits at which a residual can show this tolerance."""
    return math.ceil(-log2_of(tolerance) * math.log10(2)) + 10 if tolerance else 0


def if_worth_trying(suggested: int) -> int | None:
    """The suggested digits, unless they are more than a search for convergence may use."""
    return suggested if suggested <= _MOST_FOR_CONVERGENCE else None


def search(
    compute: Callable[[int], R], next_try: Callable[[R, int], int | None], digits: int = FIRST_TRY
) -> R:
    """Compute again for as long as `next_try` asks for more digits. Only the last try warns."""
    while True:
        with quietly() as warnings:
            result = compute(digits)
        with quietly():
            more = next_try(result, digits)
        if more is None:
            for message in dict.fromkeys(warnings):
                warn(message)
            return result
        if digits >= limits.MAX_DIGITS:
            raise HelmError(f"Even {digits:,} digits are too few for this: ask for a lower order.")
        digits = min(more, limits.MAX_DIGITS)
