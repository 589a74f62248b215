"""The numbers and arrays that users are handed at high precision.

They are mpmath's numbers, in a context of their own for each precision, so that they keep their
digits whatever `mpmath.mp.dps` is. They format, pickle, and work with NumPy's functions.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends import numpy_rules, scalars

_contexts: dict[int, Any] = {}
_ARITHMETIC = ("add", "sub", "mul", "truediv", "pow", "mod")
_OPERATORS = (*_ARITHMETIC, *(f"r{x}" for x in _ARITHMETIC), "eq", "ne", "lt", "le", "gt", "ge")


def context(bits: int) -> Any:
    """The context of exported numbers. One whose precision a user has changed is replaced."""
    if bits not in _contexts or _contexts[bits].prec != bits:
        _contexts[bits] = private = scalars.new_context(bits, _restore)
        private.matrix.__reduce__ = lambda matrix: (_restore_matrix, (bits, matrix.tolist()))
        for kind in (private.mpf, private.mpc):
            kind.__format__ = _format
            kind.__array_function__ = numpy_rules.array_function
            kind.__array_ufunc__ = numpy_rules.array_ufunc
            for method, function in numpy_rules.METHODS.items():
                setattr(kind, method, lambda x, name=function: getattr(x.context, name)(x))
            for name in (f"__{x}__" for x in _OPERATORS if hasattr(kind, f"__{x}__")):
                setattr(kind, name, _with_exact_operand(getattr(kind, name)))
        # NumPy would take a list of them for real.
        private.mpc.__array__ = _as_array
        # Without these, Python and NumPy would round the nearest double instead.
        private.mpf.__floor__ = lambda x: int(x.context.floor(x))
        private.mpf.__ceil__ = lambda x: int(x.context.ceil(x))
        private.mpf.__trunc__ = lambda x: int(x)
        private.mpf.__round__ = _rounded
    return _contexts[bits]


def number(value: Any, bits: int) -> Any:
    """A real or complex number of any backend, at that precision."""
    return scalars.to_mpmath(context(bits), value)


def numbers(values: Any, bits: int) -> Any:
    """The same for a number or for each entry of an array."""
    return numpy_rules.wrapped(scalars.each(partial(scalars.to_mpmath, context(bits)), values))


def from_parts(parts: Sequence[scalars.Part], count: int, shape: tuple[int, ...], bits: int) -> Any:
    """An array of numbers, each from the next `count` of the parts: 1 for real, 2 for complex."""
    private = context(bits)
    values = np.empty(len(parts) // count, object)
    for k in range(len(values)):
        values[k] = scalars.from_parts(private, parts[count * k : count * (k + 1)])
    return numpy_rules.wrapped(values.reshape(shape))


def _rounded(value: Any, decimals: int | None = None) -> Any:
    if decimals is None:
        return int(value.context.nint(value))
    if not isinstance(part := scalars.part(value), tuple):
        return value
    return scalars.to_mpf(value.context, round(part[0] * Fraction(2) ** part[1], decimals))


def _with_exact_operand(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda x, other: operator(x, scalars.as_operand(x.context, other))


def _as_array(value: Any, dtype: Any = None, copy: bool | None = None) -> Any:
    entry = np.empty((), object)
    entry.fill(value)
    return numpy_rules.as_plain(entry, dtype)


def _restore(bits: int, *components: scalars.Part) -> Any:
    return scalars.from_parts(context(bits), components)


def _restore_matrix(bits: int, rows: list[list[Any]]) -> Any:
    return context(bits).matrix(rows)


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


def decimal(value: Any) -> str:
    """An exported real number, with enough digits to read back to the same bits."""
    if not hasattr(value, "_mpf_"):
        return repr(float(value))
    private = value.context
    return str(private.nstr(value, private.dps + 3, min_fixed=-5, max_fixed=16))
