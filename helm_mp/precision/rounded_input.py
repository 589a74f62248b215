"""Telling whether a user's numbers are exact, or were rounded by the arithmetic that made them."""

import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from helm_mp.backends import Backend, get_backend, scalars
from helm_mp.core import limits
from helm_mp.core.sympy_numbers import is_double

# A float that leaves this many of its type's decimal digits unused is taken to have been typed.
_UNUSED_DIGITS = 2
# A rounded mantissa ends in this many zero bits by chance, but seldom in more.
_CHANCE_BITS = 6
_DOUBLE_BITS = 53


def _real_parts(numbers: Iterable[Any]) -> Iterator[Any]:
    for x in numbers:
        if hasattr(x, "as_real_imag"):
            floats = (part for part in x.as_real_imag() if part.is_Float)
            yield from (float(part) if is_double(part) else part for part in floats)
        elif hasattr(x, "imag"):
            yield from (x.real, x.imag)


def _bits_of_float(x: Any) -> int | None:
    """Those of its type, if it has too many digits to have been typed."""
    kind = np.finfo(type(x))
    digits = len(Decimal(str(x)).normalize().as_tuple().digits)
    return int(kind.nmant) + 1 if digits > kind.precision - _UNUSED_DIGITS else None


def _bits_of_mantissas(parts: list[Any]) -> int | None:
    """Rounded ones fill their precision; or, if that has changed since, are all about as long."""
    dyadic = [(x, part[0]) for x in parts if isinstance(part := scalars.part(x), tuple) and part[0]]
    lengths = np.array([(m // (m & -m)).bit_length() for _, m in dyadic])
    if not len(lengths):
        return None
    longest = int(lengths.max())
    number = dyadic[lengths.argmax()][0]
    precision = number.context.prec if hasattr(number, "context") else math.inf
    if longest > precision - _CHANCE_BITS:
        return max(longest, int(precision))
    is_level = np.sum(lengths > longest - _CHANCE_BITS) > max(len(lengths) / 2, 2)
    return longest if is_level and longest > _DOUBLE_BITS - _CHANCE_BITS else None


def arithmetic_behind(numbers: Iterable[Any], in_formula: bool = False) -> Backend | None:
    """One with the precision that the numbers were rounded to; None if they look exact.

    One long float in a formula is a parameter. Several come from expanding it in doubles.
    """
    parts = [*_real_parts(numbers)]
    floats = [x for x in parts if isinstance(x, float | np.floating)]
    found = [*filter(None, map(_bits_of_float, floats))]
    if in_formula and len(found) < 2:
        found = []
    others = [x for x in parts if not isinstance(x, float | np.floating)]
    bits = min([*found, *filter(None, [_bits_of_mantissas(others)])], default=None)
    if bits is None:
        return None
    digits = min(max(round(bits * math.log10(2)) - 1, limits.MIN_DIGITS), limits.MAX_DIGITS)
    return get_backend(None if _DOUBLE_BITS - 2 <= bits <= _DOUBLE_BITS else digits)
