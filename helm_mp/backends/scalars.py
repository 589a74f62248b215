"""Numbers on their way into and out of a backend."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

import flint
import gmpy2
import numpy as np

from helm_mp.core import exact
from helm_mp.core.errors import HelmError

#: mantissa * 2**exponent, the form in which every library can give and take a number exactly.
Dyadic: TypeAlias = tuple[int, int]
Part: TypeAlias = "Dyadic | int | Fraction | exact.Irrational | float"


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


def parts(value: Any, digits: int) -> tuple[Part, Part]:
    """The real and imaginary parts of any number; `digits` matters only to sympy formulas."""
    if hasattr(value, "as_real_imag"):
        if not value.is_number:
            raise HelmError(f"{value} is not a number; substitute values for its symbols")
        real, imag = (x if x.is_Rational else x.evalf(digits + 10) for x in value.as_real_imag())
        return part(real), part(imag)
    if isinstance(value, complex | np.complexfloating | flint.acb | gmpy2.mpc) or hasattr(
        value, "_mpc_"
    ):
        return part(value.real), part(value.imag)
    return part(value), 0


def to_complex(value: object) -> complex:
    if isinstance(value, complex | float):
        return complex(value)
    real, imag = (
        exact.to_float(x[0] * Fraction(2) ** x[1] if isinstance(x, tuple) else x)
        for x in parts(value, 17)
    )
    return complex(real, imag)


@cache
def context(bits: int) -> Any:
    """A private mpmath context. Its numbers keep their precision, and format and pickle."""
    from mpmath.ctx_mp import MPContext

    private = MPContext()
    private.prec = bits
    private.pretty = True
    for kind in (private.mpf, private.mpc):
        kind.__format__ = _format
        kind.__reduce__ = _reduce
    return private


def to_mpf(private: Any, value: Part) -> Any:
    if isinstance(value, exact.Irrational):
        value = part(exact.ball(value, private.prec))
    if isinstance(value, Fraction):
        return private.fdiv(value.numerator, value.denominator)
    return private.mpf(value)


def to_mpmath(value: Any, bits: int) -> Any:
    """A real or complex number of any backend, in the private context of that precision."""
    private = context(bits)
    if isinstance(value, float | complex):
        return private.convert(value)
    real, imag = (to_mpf(private, x) for x in parts(value, private.dps))
    is_complex = isinstance(value, flint.acb | gmpy2.mpc) or hasattr(value, "_mpc_")
    return private.mpc(real, imag) if is_complex else real


def _format(value: Any, spec: str) -> str:
    if not spec:
        return str(value)
    if hasattr(value, "_mpc_"):
        imaginary = _format(value.imag, spec).strip()
        return f"{_format(value.real, spec)}{'' if imaginary[0] in '+-' else '+'}{imaginary}j"
    if not value or not value.context.isfinite(value):
        return format(float(value), spec)
    # As for floats, an exponent has at least two digits.
    return re.sub(r"(?<=[eE][-+])(?=\d\b)", "0", format(Decimal(decimal(value)), spec))


def _reduce(value: Any) -> tuple[Any, ...]:
    components = (value.real, value.imag) if hasattr(value, "_mpc_") else (value,)
    return _restore, (value.context.prec, *map(part, components))


def _restore(bits: int, *components: Part) -> Any:
    private = context(bits)
    values = [to_mpf(private, component) for component in components]
    return private.mpc(*values) if len(values) == 2 else values[0]


def decimal(value: Any) -> str:
    """An exported real number, with enough digits to read back to the same bits."""
    if not hasattr(value, "_mpf_"):
        return repr(float(value))
    private = value.context
    return str(private.nstr(value, private.dps + 3, min_fixed=-5, max_fixed=16))
