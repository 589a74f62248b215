"""The numbers and arrays that users are handed at high precision.

They are mpmath's numbers, in a context of their own for each precision, so that they keep their
digits whatever `mpmath.mp.dps` is. They format, pickle, and work with NumPy's functions.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from helm_mp.backends import numpy_rules, scalars

_contexts: dict[int, Any] = {}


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
    private = context(bits)
    return numpy_rules.wrapped(
        scalars.each(lambda value: scalars.to_mpmath(private, value), values)
    )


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
    return super(type(value), value).__round__(decimals)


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
