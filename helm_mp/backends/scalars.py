"""Numbers on their way into and out of a backend."""

import copyreg
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

import flint
import gmpy2
import numpy as np

from helm_mp.core import exact, sympy_numbers
from helm_mp.core.errors import HelmError

#: mantissa * 2**exponent, the form in which every library can give and take a number exactly.
Dyadic: TypeAlias = tuple[int, int]
Part: TypeAlias = "Dyadic | int | Fraction | exact.Irrational | float"
# Two to this power overflows a double, and its reciprocal rounds to zero.
_BEYOND_DOUBLES = 1100


def each(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function to scalars, or to the entries of arrays."""
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, len(arguments), 1)(*arguments)


def bits_for(digits: int) -> int:
    """Binary precision with one guard digit, as mpmath counts it."""
    return round((digits + 1) * math.log2(10))


def part(value: Any) -> Part:
    """A real number of any library, exactly."""
    if isinstance(value, flint.arb):
        if not (middle := value.mid()).is_finite():
            return float(value)
        mantissa, exponent = middle.man_exp()
        return int(mantissa), int(exponent)
    if isinstance(value, gmpy2.mpfr):
        if not value.is_finite():
            return float(value)
        mantissa, exponent = value.as_mantissa_exp()
        return int(mantissa), int(exponent)
    if hasattr(value, "_mpf_"):
        negative, mantissa, exponent, _ = value._mpf_
        if not mantissa and exponent:
            return float(value)
        return int(-mantissa if negative else mantissa), int(exponent)
    if isinstance(value, flint.fmpq | flint.fmpz):
        return Fraction(int(value.numerator), int(value.denominator))
    return exact.parsed(exact.from_python(value))


def rounded(value: Part, bits: int) -> Dyadic | float:
    """A dyadic number that rounds to this many bits as the value does; a float if not finite."""
    if isinstance(value, exact.Irrational):
        return rounded(part(exact.ball(value, bits + 8)), bits)
    if isinstance(value, tuple | float):
        return value
    top = value.numerator
    bottom = value.denominator
    shift = max(bits + 2 + bottom.bit_length() - top.bit_length(), 0)
    whole = (abs(top) << shift) // bottom
    return -whole if top < 0 else whole, -shift


def _sympy_part(value: Any, digits: int) -> Part:
    return part(value if value.is_Rational else sympy_numbers.evaluated(value, digits + 10))


def parts(value: Any, digits: int) -> tuple[Part, Part]:
    """The real and imaginary parts of any number; `digits` matters only to sympy formulas."""
    if hasattr(value, "as_real_imag"):
        if not value.is_number:
            raise HelmError(f"{value} is not a number; substitute values for its symbols")
        real, imag = sympy_numbers.without_floats(value).as_real_imag()
        return _sympy_part(real, digits), _sympy_part(imag, digits)
    if isinstance(value, complex | np.complexfloating | flint.acb | gmpy2.mpc) or hasattr(
        value, "_mpc_"
    ):
        return part(value.real), part(value.imag)
    return part(value), 0


def _to_float(value: Part) -> float:
    if not isinstance(value, tuple):
        return exact.to_float(value)
    mantissa, exponent = value
    # Past the range of doubles the exponent no longer matters, and its power could fill the memory.
    size = mantissa.bit_length()
    exponent = min(max(exponent, -_BEYOND_DOUBLES - size), _BEYOND_DOUBLES)
    return exact.to_float(mantissa * Fraction(2) ** exponent)


def to_complex(value: object) -> complex:
    if isinstance(value, complex | float):
        return complex(value)
    real, imag = parts(value, 17)
    return complex(_to_float(real), _to_float(imag))


def new_context(bits: int, restore: Callable[..., Any]) -> Any:
    """A private mpmath context, whose numbers are unpickled by restore(bits, *parts)."""
    from mpmath.ctx_mp import MPContext

    private = MPContext()
    private.prec = bits
    private.pretty = True
    private.mpf.__reduce__ = lambda x: (restore, (bits, part(x)))
    private.mpc.__reduce__ = lambda x: (restore, (bits, part(x.real), part(x.imag)))
    return private


@cache
def context(bits: int) -> Any:
    """The context that the mpmath backend computes in. No user ever holds one of its numbers."""
    return new_context(bits, _restore)


def _restore(bits: int, *components: Part) -> Any:
    return from_parts(context(bits), components)


def from_parts(private: Any, components: Sequence[Part]) -> Any:
    """An mpmath number: real from one part, and complex from two."""
    values = [to_mpf(private, component) for component in components]
    return private.mpc(*values) if len(values) == 2 else values[0]


def to_mpf(private: Any, value: Part) -> Any:
    if isinstance(value, exact.Irrational):
        value = part(exact.ball(value, private.prec))
    if isinstance(value, Fraction):
        return private.fdiv(value.numerator, value.denominator)
    return private.mpf(value)


def to_mpmath(private: Any, value: Any) -> Any:
    """A real or complex number of any backend, in this context."""
    if isinstance(value, float | complex):
        return private.convert(value)
    is_complex = isinstance(value, flint.acb | gmpy2.mpc) or hasattr(value, "_mpc_")
    return from_parts(private, parts(value, private.dps)[: 1 + is_complex])


def as_operand(private: Any, value: Any) -> Any:
    """A float as its shortest decimal, and a constant such as mpmath.pi with every digit."""
    if isinstance(value, float | np.floating):
        return to_mpf(private, part(value))
    if isinstance(value, complex | np.complexfloating):
        return from_parts(private, parts(value, private.dps))
    if hasattr(value, "func") and hasattr(value, "_mpf_") and callable(value):
        return private.make_mpf(value.func(private.prec, "n"))
    return value


# python-flint cannot pickle its balls. These keep the midpoint and the radius exactly.
copyreg.pickle(flint.arb, lambda x: (flint.arb, (part(x), part(x.rad()))))
copyreg.pickle(flint.acb, lambda x: (flint.acb, (x.real, x.imag)))
