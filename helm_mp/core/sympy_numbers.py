"""What the numbers in a sympy expression mean. sympy is imported only when one is met."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from helm_mp.core import limits

# A sum whose terms cancel is evaluated with up to this many more digits.
_CANCELLED_DIGITS = 25_000
_DOUBLE_BITS = 53


def is_double(number: Any) -> bool:
    """Whether a sympy Float has the precision of Python's."""
    return bool(number._prec == _DOUBLE_BITS)  # noqa: SLF001


def shortest_decimal(number: Any) -> str:
    """The decimal that a sympy Float stands for: the shortest that rounds to it."""
    from mpmath import libmp

    value, bits = number._mpf_, number._prec  # noqa: SLF001
    if is_double(number) and libmp.from_float(float(number)) == value:
        return str(float(number))
    # Any decimal of up to this length survives the rounding, and its trailing zeros are dropped.
    digits = libmp.prec_to_dps(bits)
    while True:
        text: str = libmp.to_str(value, digits)
        if libmp.from_str(text, bits, libmp.round_nearest) == value:
            return text
        digits += 1


def without_floats(expression: Any) -> Any:
    """With each Float as the fraction that it stands for."""
    import sympy

    fractions = {}
    for number in expression.atoms(sympy.Float):
        decimal = Decimal(shortest_decimal(number))
        # Any other stays as it is, since its fraction could fill the memory.
        if abs(decimal.adjusted()) <= limits.FORMULA_EXPONENT:
            fractions[number] = sympy.Rational(*decimal.as_integer_ratio())
    return expression.xreplace(fractions)


def text_of(expression: Any) -> str:
    """As sympy prints it, but for its floats, which sympy would cut to 15 digits."""
    from sympy.printing.str import StrPrinter

    printer = StrPrinter()
    printer._print_Float = shortest_decimal  # noqa: SLF001
    return str(printer.doprint(expression))


def evaluated(number: Any, digits: int) -> Any:
    """A real expression as a Float with these digits, or as 0 if all its digits cancel."""
    value = number.evalf(digits)
    if getattr(value, "is_Float", False) and value._prec < 3 * digits:  # noqa: SLF001
        value = number.evalf(digits, maxn=digits + _CANCELLED_DIGITS)
    return value if value.is_comparable or not value.is_Float else 0


def rational_function(numerator: Iterable[Any], denominator: Iterable[Any], bits: int) -> Any:
    """In the symbol z, from coefficients of this precision that begin with the constant."""
    import sympy

    z = sympy.Symbol("z")

    def polynomial(coefficients: Iterable[Any]) -> Any:
        terms = []
        for n, each in enumerate(coefficients):
            re, im = (sympy.Float(part, precision=bits) for part in (each.real, each.imag))
            terms.append((re + sympy.I * im) * z**n)
        return sympy.Add(*terms)

    return polynomial(numerator) / polynomial(denominator)
