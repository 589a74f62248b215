"""Exact real numbers, kept unrounded until a backend asks for them.

A value is a decimal literal (still text, so that large files load quickly), an integer, a
fraction, or an `Irrational` formula. The only floats are infinities and NaN.
"""

from __future__ import annotations

import math
import numbers
import operator
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import flint
import numpy as np

from helm_mp.core import limits, sympy_numbers
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import option

Array: TypeAlias = np.ndarray[Any, Any]
Exact: TypeAlias = "str | int | Fraction | Irrational | float"

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
# FLINT has one precision for the whole process, so threads take turns. They do so too wherever they
# change what they share, since a second lock could deadlock with this one.
_TURN = threading.RLock()
# The precisions that the thread which holds the lock has yet to restore.
_displaced: list[tuple[int, int]] = []


def taking_turns() -> AbstractContextManager[object]:
    return _TURN


@contextmanager
def flint_precision(bits: int, series_terms: int | None = None) -> Iterator[None]:
    with _TURN:
        _displaced.append((flint.ctx.prec, flint.ctx.cap))
        try:
            flint.ctx.prec, flint.ctx.cap = bits, series_terms or flint.ctx.cap
            yield
        finally:
            flint.ctx.prec, flint.ctx.cap = _displaced.pop()


def _forget_other_threads() -> None:
    """In a forked child, a thread that held the lock is gone and will never give it back."""
    global _TURN
    if _TURN.acquire(blocking=False):
        _TURN.release()
        return
    _TURN = threading.RLock()
    while _displaced:
        flint.ctx.prec, flint.ctx.cap = _displaced.pop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@dataclass(frozen=True)
class Irrational:
    """An operator or function applied to exact values, such as sqrt(3)."""

    operation: str
    arguments: tuple[Exact, ...] = ()
    nodes: int = 1
    depth: int = 1

    def __float__(self) -> float:
        return float(ball(self, 64))


PI = Irrational("pi")


def literal(text: str, most_exponent: int = limits.DECIMAL_EXPONENT) -> str:
    """The text of a decimal number, checked against the limits."""
    if len(text) > limits.LITERAL_LENGTH:
        raise HelmError(f"a number is longer than {limits.LITERAL_LENGTH:,} characters; shorten it")
    if not re.fullmatch(f"[-+]?{DECIMAL}", text):
        raise HelmError(f"{text[:40]!r} is not a number; write it like 1.25 or 1e-8")
    exponent = text.lower().partition("e")[2].lstrip("+-0")
    if len(exponent) > 6 or int(exponent or 0) > most_exponent:
        raise HelmError(
            f"the exponent of {text[:40]} is past the limit of {most_exponent:,}; check the number"
        )
    return text


def _with_all_its_digits(number: Any) -> str:
    bits = number._mpf_[3]
    if bits <= number.context.prec:
        return str(number)
    return str(number.context.nstr(number, math.ceil(bits * math.log10(2)) + 1))


def from_python(value: object, most_exponent: int = limits.DECIMAL_EXPONENT) -> Exact:
    """The exact meaning of a user's real number. A float means its shortest decimal."""
    if isinstance(value, Fraction | Irrational):
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, float | np.floating):
        return str(value) if math.isfinite(value) else float(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if getattr(value, "is_Float", False):
        return literal(sympy_numbers.shortest_decimal(value), most_exponent)
    if hasattr(value, "_mpf_") and str(value) in ("inf", "+inf", "-inf", "nan"):
        return float(str(value))
    if hasattr(value, "_mpf_") and hasattr(value, "context"):
        # One that was made at a higher precision would print with too few of its digits.
        value = _with_all_its_digits(value)
    if isinstance(value, str | Decimal) or hasattr(value, "_mpf_"):
        top, slash, bottom = str(value).partition("/")
        first = literal(top.strip(), most_exponent)
        return combine("/", first, literal(bottom.strip())) if slash else first
    raise HelmError(f"{value!r:.40} is not a real number; give an int, a float or a decimal string")


def setting(value: object, name: str) -> Fraction:
    """A finite, non-negative setting such as a tolerance or a load factor."""
    name = option(name) if name.isidentifier() else name
    try:
        number = parsed(from_python(value, limits.SETTING_EXPONENT))
    except HelmError as error:
        raise HelmError(f"{name}: {error}.") from None
    if not isinstance(number, int | Fraction) or number < 0:
        raise HelmError(f"{name} is {value}: it must be a finite number that is not negative.")
    return Fraction(number)


def log2_of(value: Fraction) -> float:
    """Solvers take a tolerance as its log2, since 1e-1000 is no double."""
    return math.log2(value.numerator) - math.log2(value.denominator) if value else -math.inf


def parsed(value: Exact) -> int | Fraction | Irrational | float:
    return Fraction(Decimal(value)) if isinstance(value, str) else value


def to_float(value: Exact) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf * sign(value)


def as_decimal(value: Exact) -> Exact:
    """A number that has a finite decimal expansion as that text; any other as it is."""
    number = parsed(value)
    if not isinstance(number, int | Fraction):
        return value
    places = number.denominator.bit_length()
    whole, remainder = divmod(number.numerator * 10**places, number.denominator)
    if remainder:
        return value
    digits = str(flint.fmpz(abs(whole))).zfill(places + 1)
    text = f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")
    return f"-{text}" if whole < 0 else text


def to_text(value: Exact) -> str:
    """A MATLAB expression with exactly this value."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}[str(value)]
    if not isinstance(value, Irrational):
        return str(flint.fmpq(value.numerator, value.denominator))
    parts = [f"({to_text(argument)})" for argument in value.arguments]
    return value.operation.join(parts) if len(parts) == 2 else value.operation + "".join(parts)


def enclose(value: Exact) -> Any:
    """A ball that contains the value, at FLINT's global precision."""
    number = parsed(value)
    if isinstance(number, float):
        return flint.arb(number)
    if not isinstance(number, Irrational):
        return flint.arb(flint.fmpq(number.numerator, number.denominator))
    balls = [enclose(argument) for argument in number.arguments]
    if number.operation in _OPERATORS:
        return _OPERATORS[number.operation](*balls)
    return getattr(flint.arb, number.operation)(*balls)


def ball(value: Exact, bits: int) -> Any:
    """A FLINT ball that contains the value, with `bits` correct bits unless it may be zero."""
    for guard in (32, bits + 256, 4 * bits + 4096):
        with flint_precision(bits + guard):
            enclosure = enclose(value)
        if enclosure.rel_accuracy_bits() >= bits:
            return enclosure
    with flint_precision(bits):
        return flint.arb(0, enclosure.abs_upper()) if enclosure.contains(0) else enclosure


def sign(value: Exact) -> int:
    number = parsed(value)
    if not isinstance(number, Irrational):
        return (number > 0) - (number < 0)
    enclosure = ball(number, 64)
    if enclosure.contains(0) and not enclosure.is_zero():
        raise HelmError("cannot decide the sign of a formula that is so near zero; write it as 0")
    return int(enclosure > 0) - int(enclosure < 0)


def _formula(operation: str, *arguments: Exact) -> Irrational:
    inner = [argument for argument in arguments if isinstance(argument, Irrational)]
    nodes = 1 + sum(part.nodes for part in inner)
    depth = 1 + max((part.depth for part in inner), default=0)
    if nodes > limits.FORMULA_NODES or depth > limits.NESTING // 2:
        raise HelmError(
            f"an irrational value is built from more than {limits.FORMULA_NODES:,} operations "
            f"or {limits.NESTING // 2} levels; simplify it"
        )
    return Irrational(operation, arguments, nodes, depth)


def _from_limit(value: float) -> Exact:
    return Fraction(value) if math.isfinite(value) else float(value)


def bit_size(value: Exact) -> int:
    if isinstance(value, int | Fraction):
        return value.numerator.bit_length() + value.denominator.bit_length()
    return 0


def _check_size(bits: int) -> None:
    if bits > limits.RATIONAL_BITS:
        raise HelmError(
            f"an exact value would pass the limit of {limits.RATIONAL_BITS:,} bits; "
            "check the exponents"
        )


def combine(operation: str, left: Exact, right: Exact) -> Exact:
    """Left + right, or likewise with -, * or /."""
    a = parsed(left)
    b = parsed(right)
    if isinstance(a, float) or isinstance(b, float) or (operation == "/" and sign(b) == 0):
        limit_a, limit_b = (np.float64(x if isinstance(x, float) else sign(x)) for x in (a, b))
        with np.errstate(all="ignore"):
            return _from_limit(_OPERATORS[operation](limit_a, limit_b))
    if isinstance(a, Irrational) or isinstance(b, Irrational):
        return 0 if operation == "*" and 0 in (a, b) else _formula(operation, a, b)
    result: Fraction = _OPERATORS[operation](Fraction(a), b)
    _check_size(bit_size(result))
    return result


def apply(function: str, value: Exact) -> Exact:
    """One of FUNCTIONS at a point of its real domain."""
    x = parsed(value)
    if function == "sqrt" and isinstance(x, int | Fraction) and x >= 0:
        root = Fraction(math.isqrt(x.numerator), math.isqrt(x.denominator))
        if root * root == x:
            return root
    result = _formula(function, x)
    enclosure = ball(result, 64)
    if not math.isfinite(float(enclosure)) or not enclosure.is_finite():
        raise HelmError(f"{function}({to_float(x):g}) is not a finite real number; check its input")
    if not enclosure.contains(0) and float(enclosure) == 0:
        raise HelmError(f"{function}({to_float(x):g}) is below 1e-308; write it as 0")
    return int(enclosure.unique_fmpz()) if enclosure.is_integer() else result


def power(base: Exact, exponent: Exact) -> Exact:
    x = parsed(base)
    n = parsed(exponent)
    if isinstance(x, float) or isinstance(n, float):
        raise HelmError("a power of Inf or NaN has no exact value; write the number itself")
    if n == Fraction(1, 2):
        return apply("sqrt", x)
    if isinstance(n, Irrational) or n.denominator != 1:
        return 0 if x == 0 and sign(n) > 0 else apply("exp", combine("*", n, apply("log", x)))
    count = abs(n.numerator)
    if count > limits.DECIMAL_EXPONENT:
        raise HelmError(f"an exponent is past the limit of {limits.DECIMAL_EXPONENT:,}; check it")
    result: Exact = 1
    if isinstance(x, Irrational):
        for _ in range(count):
            result = combine("*", result, x)
    else:
        _check_size(bit_size(x) * count)
        result = x**count
    return combine("/", 1, result) if n < 0 else result


class Column:
    """A vector of exact values."""

    def __init__(self, cells: Iterable[Exact]) -> None:
        self.cells: Array = np.array(cells if isinstance(cells, np.ndarray) else [*cells], object)

    @staticmethod
    def filled(value: Exact, count: int) -> Column:
        column = Column(np.full(count, value, object))
        column.floats = np.broadcast_to(to_float(value), count)
        return column

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def floats(self) -> Array:
        """The nearest doubles."""
        try:
            values = self.cells.astype(float)
        except OverflowError:
            values = np.array([to_float(cell) for cell in self.cells], dtype=float)
        values.flags.writeable = False
        return values

    def replaced(self, rows: Iterable[int], values: Iterable[Exact]) -> Column:
        cells = self.cells.copy()
        for row, value in zip(rows, values, strict=True):
            cells[row] = value
        return Column(cells)
