"""Numbers as text: in full for files, and cut to their right digits for people."""

import math
from decimal import Decimal
from typing import Any

from helm_mp.backends.exported import decimal as full

__all__ = [
    "MOST_SHOWN",
    "complex_figures",
    "complex_text",
    "figures",
    "fixed",
    "full",
    "in_full",
    "parts",
    "size",
]

MOST_SHOWN = 12
_NOTHING_RIGHT = "?"


def parts(value: Any) -> dict[str, str]:
    return {"re": full(value.real), "im": full(value.imag)}


def in_full(record: dict[str, Any]) -> dict[str, Any]:
    """A row of a table, with each of its real numbers as text in full."""
    is_real = {key: isinstance(x, float) or hasattr(x, "_mpf_") for key, x in record.items()}
    return {key: full(x) if is_real[key] else x for key, x in record.items()}


def size(value: Any) -> str:
    """A residual or another error, of which three digits are enough."""
    return f"{value:.2e}"


def fixed(value: Any, decimals: int) -> str:
    text = f"{value:.{max(decimals, 0)}f}"
    return text.removeprefix("-") if not text.strip("-0.") else text


def figures(value: Any, digits: int) -> str:
    return complex_figures(value, digits, digits)[0]


def complex_text(value: Any, digits: int, most: int = MOST_SHOWN) -> str:
    """As Python's `complex` and mpmath's `mpmathify` read it."""
    re, im = complex_figures(value, digits, most)
    return f"{re}{'' if im[0] == '-' else '+'}{im}j"


def complex_figures(value: Any, digits: int, most: int = MOST_SHOWN) -> tuple[str, str]:
    """Re and Im to the same place: `digits` digits of the modulus, or `most`."""
    digits = min(digits, most)
    if digits < 1 or not abs(value) < math.inf:
        return _NOTHING_RIGHT, _NOTHING_RIGHT
    if not value:
        return "0", "0"
    exponent = Decimal(full(abs(value))).adjusted()
    if -4 <= exponent < min(digits, 6):
        return fixed(value.real, digits - 1 - exponent), fixed(value.imag, digits - 1 - exponent)

    def scientific(part: Any) -> str:
        sign, figures, power = Decimal(full(part)).as_tuple()
        return (
            f"{fixed(Decimal((sign, figures, int(power) - exponent)), digits - 1)}e{exponent:+03d}"
        )

    return scientific(value.real), scientific(value.imag)
