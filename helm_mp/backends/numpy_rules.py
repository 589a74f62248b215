"""NumPy on the numbers that users are handed: each function is right to every digit, or refused.

NumPy takes an array of objects for real, and fills in constants and weights as doubles. So its own
code is used only for the functions that are listed here, and a new one is refused until it is.
"""

import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends.scalars import as_operand, each
from helm_mp.core.errors import HelmError

# These only look at entries or move them. Some give views or work in place, so nothing is copied.
_MOVING = """
    all amax amin any apply_along_axis apply_over_axes argmax argmin argpartition argsort argwhere
    array2string array_equal array_equiv array_repr array_split array_str astype atleast_1d
    atleast_2d atleast_3d broadcast_arrays broadcast_to can_cast compress copy copyto count_nonzero
    delete diag diag_indices_from diagonal dsplit empty_like expand_dims extract fftshift
    fill_diagonal flatnonzero flip fliplr flipud hsplit ifftshift intersect1d isin isneginf isposinf
    ix_ lexsort matrix_transpose max may_share_memory meshgrid min min_scalar_type moveaxis
    nanargmax nanargmin nanmax nanmin ndim nonzero partition place put put_along_axis putmask ravel
    repeat reshape resize result_type roll rollaxis rot90 save savez savez_compressed searchsorted
    setdiff1d setxor1d shape shares_memory size sliding_window_view sort split squeeze swapaxes take
    take_along_axis tile transpose tril_indices_from trim_zeros triu_indices_from union1d unique
    unique_all unique_counts unique_inverse unique_values unstack vsplit
""".split()  # noqa: SIM905 - as a list it would take a hundred lines
# These make new arrays, by the entries' own arithmetic.
_COMPUTING = """
    append average block choose clip column_stack concatenate convolve cross cumprod cumsum
    cumulative_prod cumulative_sum diagflat diff dot dstack ediff1d einsum fix full_like hstack
    inner insert kron linspace matmul matrix_power mean median multi_dot nancumprod nancumsum
    nanmean nanmedian nanprod nansum ones_like outer pad poly polyadd polyder polygrid2d polyint
    polymul polysub polyval polyval2d prod ptp select stack sum tensordot trace trapezoid tril triu
    vander vdot vecdot vstack where zeros_like
""".split()  # noqa: SIM905
# These would leave out a conjugate.
_COMPUTING_IF_REAL = ("correlate", "nanstd", "nanvar")

#: NumPy computes these on objects by calling a method of its name; mpmath's name is beside it.
METHODS = {
    **{name: name for name in ("sqrt", "log", "log10", "sin", "cos", "tan")},
    **dict.fromkeys(("degrees", "rad2deg"), "degrees"),
    **dict.fromkeys(("radians", "deg2rad"), "radians"),
}
# `exp` cannot be a method, since that is mpmath's name for a number's exponent.
_FUNCTIONS = METHODS | {"exp": "exp"}
_TESTS = ("isfinite", "isinf", "isnan")
# The decimals after the first digit that a double has right.
_DOUBLE_DECIMALS = 14
# While a function that has to keep every digit is running, `np.array` must not round.
_keeps_digits = ContextVar("keeps_digits", default=False)


class NumPyError(HelmError, TypeError):
    """Libraries that try a NumPy function expect a TypeError if it does not suit an array."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"NumPy's {name} would be wrong, or lose digits, on high-precision numbers. Round them "
            "to doubles first, with .astype(complex) or .astype(float), or use mpmath."
        )


class PreciseArray(np.lib.mixins.NDArrayOperatorsMixin):
    """An array of mpmath numbers, with the attributes and the operators of NumPy's.

    It is no subclass of that, since `np.array` would then make a plain array of objects unseen,
    whose imaginary part is zero before NumPy 2.5.
    """

    def __init__(self, entries: np.ndarray[Any, Any]) -> None:
        self.entries = entries

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"An array has no attribute {name!r}.")
        if name in ("real", "imag"):
            return wrapped(each(lambda value: getattr(value, name), self.entries))
        found = getattr(self.entries, name)
        return partial(_exactly, found) if callable(found) else wrapped(found)

    def __dir__(self) -> list[str]:
        return [name for name in dir(np.ndarray) if not name.startswith("_")]

    def __getitem__(self, index: Any) -> Any:
        return wrapped(self.entries[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        self.entries[index] = _raised(_finest_context(self), np.asarray(values, object))[()]

    def __iter__(self) -> Iterator[Any]:
        return map(wrapped, self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __bool__(self) -> bool:
        return bool(self.entries)

    def __contains__(self, value: Any) -> bool:
        return bool(np.any(self == value))

    def __copy__(self) -> "PreciseArray":
        return PreciseArray(self.entries.copy())

    def __repr__(self) -> str:
        return repr(self.entries)

    def __str__(self) -> str:
        return str(self.entries)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return as_plain(self.entries, dtype, copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        return array_ufunc(self, ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return array_function(self, function, types, args, kwargs)


AnyArray = np.ndarray | PreciseArray


def as_plain(entries: Any, dtype: Any = None, copy: bool | None = None) -> Any:
    """What `np.array` makes: complex doubles of complex numbers, unless objects are asked for."""
    if dtype is not None or _keeps_digits.get() or not _is_complex(entries):
        return np.array(entries, dtype, copy=copy)
    with np.errstate(over="ignore"):
        rounded = np.array(entries, complex, copy=copy)
    is_lost = (rounded == 0) | np.isinf(rounded)
    if any(x != near for x, near in zip(entries[is_lost], rounded[is_lost].tolist(), strict=True)):
        raise NumPyError("array, unless with dtype=object,")
    return rounded


def _exactly(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """One of NumPy's own functions, on plain arrays of objects."""
    token = _keeps_digits.set(True)
    try:
        options = {key: _mapped(_entries, x) for key, x in kwargs.items()}
        return wrapped(function(*_mapped(_entries, args), **options))
    finally:
        _keeps_digits.reset(token)


def _entries(x: Any) -> Any:
    return x.entries if isinstance(x, PreciseArray) else x


def _is_objects(x: Any) -> bool:
    return isinstance(x, np.ndarray) and x.dtype == object


def _is_mpmath(x: Any) -> bool:
    return hasattr(x, "_mpf_") or hasattr(x, "_mpc_")


def _is_exported(x: Any) -> bool:
    return _is_mpmath(x) and hasattr(x, "__array_function__")


def _is_complex(x: Any) -> bool:
    return any(hasattr(value, "_mpc_") for value in np.asarray(x, object).flat)


def _mapped(function: Callable[[Any], Any], x: Any) -> Any:
    """The function of an argument or a result, or of each of a list of them."""
    if not isinstance(x, list | tuple):
        return function(x)
    items = [_mapped(function, item) for item in x]
    return type(x)(*items) if hasattr(x, "_fields") else type(x)(items)


def wrapped(result: Any) -> Any:
    """With its arrays of objects as `PreciseArray`."""
    return _mapped(lambda x: PreciseArray(x) if _is_objects(x) else x, result)


def _contexts(x: Any) -> Iterator[Any]:
    """The context of each argument that holds an exported number."""
    if isinstance(x, list | tuple):
        for item in x:
            yield from _contexts(item)
        return
    for value in x.flat if _is_objects(x) or isinstance(x, PreciseArray) else [x]:
        if _is_exported(value):
            yield value.context
            return


def _finest_context(arguments: Any) -> Any:
    return max(_contexts(arguments), key=lambda context: context.prec, default=None)


def _raised(context: Any, x: Any) -> Any:
    """With no entry that would compute at a lower precision, such as a float or mpmath's own."""

    def is_coarse(value: Any) -> bool:
        if _is_mpmath(value):
            return not _is_exported(value) and value.context.prec < context.prec
        return isinstance(value, int | float | complex)

    def raised(value: Any) -> Any:
        return context.convert(as_operand(context, value)) if is_coarse(value) else value

    if context is None:
        return x
    if _is_mpmath(x):
        return raised(x)
    # NumPy would widen these to doubles, which have other decimals.
    if getattr(x, "dtype", None) in (np.float16, np.float32, np.complex64):
        decimals = [as_operand(context, value) for value in np.asarray(x).flat]
        return wrapped(np.array(decimals, object).reshape(np.shape(x))[()])
    if isinstance(x, PreciseArray):
        return PreciseArray(_raised(context, x.entries))
    if not (_is_objects(x) and any(map(is_coarse, x.flat))):
        return x
    result = x.copy()
    result.flat = [*map(raised, x.flat)]
    return result


def _plain(x: Any) -> Any:
    """What a ufunc handles by itself, without calling back."""
    return np.array(x, object) if _is_exported(x) else _entries(x)


def array_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """NumPy's loops for objects use the numbers' own operators and methods, or else raise."""
    name = ufunc.__name__
    context = _finest_context(inputs)
    is_numpys = getattr(np, name, None) is ufunc
    # `at` changes its first input in place.
    if context and is_numpys and method != "at":
        inputs = _mapped(lambda x: _raised(context, x), inputs)
        if name.startswith("logical_"):
            inputs = tuple(np.asarray(x, object).astype(bool) for x in inputs)
        elif name in _FUNCTIONS or name in _TESTS:
            ufunc = np.frompyfunc(getattr(context, _FUNCTIONS.get(name, name)), 1, 1)
    given = options.get("out")
    options = {key: _mapped(_plain, x) for key, x in options.items()}
    result = _exactly(getattr(ufunc, method), *map(_plain, inputs), **options)
    if given and len(given) == 1:
        return given[0]
    return np.asarray(result, bool)[()] if context and name in _TESTS else result


def array_function(_: Any, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    arguments = [*args, *kwargs.values()]
    name = function.__name__
    context = _finest_context(arguments)
    if context is None or name in _MOVING:
        return _by_numpy(function, *args, **kwargs)
    is_sound = name in _COMPUTING or name in _OWN
    if not is_sound and (name not in _COMPUTING_IF_REAL or any(map(_is_complex, arguments))):
        raise NumPyError(name)
    args = _mapped(lambda x: _raised(context, x), args)
    if name in _OWN:
        return _OWN[name](context, function, *args, **kwargs)
    result = _by_numpy(function, *args, **kwargs)
    return _raised(context, result) if kwargs.get("out") is None else kwargs["out"]


def _by_numpy(function: Any, *args: Any, **kwargs: Any) -> Any:
    def undispatched(*given: Any, **options: Any) -> Any:
        return np.empty(0).__array_function__(function, (np.ndarray,), given, options)

    return _exactly(undispatched, *args, **kwargs)


def _isclose(
    context: Any, _: Any, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: Any = False
) -> Any:
    def is_close(x: Any, y: Any, relative: Any, absolute: Any) -> bool:
        if context.isfinite(y):
            return bool(abs(x - y) <= absolute + relative * abs(y))
        return bool(x == y or (equal_nan and context.isnan(x) and context.isnan(y)))

    operands = (np.asarray(x, object) for x in (a, b, rtol, atol))
    return np.asarray(each(is_close, *operands), bool)[()]


def _angle(context: Any, _: Any, z: Any, deg: bool = False) -> Any:
    radians = each(context.arg, z)
    return each(context.degrees, radians) if deg else radians


def _norm(
    context: Any, function: Any, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    """Every norm that needs no singular values depends on the moduli alone."""
    sizes = np.abs(x)
    if ord is not None and (np.ndim(x) if axis is None else np.size(axis)) == 2:
        if ord in (2, -2, "nuc"):
            raise NumPyError(f"matrix norm of order {ord}")
    elif ord not in (None, 0, 1, 2, np.inf, -np.inf):
        power = context.convert(ord)
        return np.sum(sizes**power, axis, keepdims=keepdims) ** (1 / power)
    return _by_numpy(function, sizes, ord, axis, keepdims)


def _vector_norm(
    _: Any, __: Any, x: Any, axis: Any = None, keepdims: bool = False, ord: Any = 2
) -> Any:
    if np.ndim(axis) or (axis is None and keepdims):
        raise NumPyError("vector_norm over several axes")
    return np.linalg.norm(np.ravel(x) if axis is None else x, ord, axis, keepdims)


def _quantile(context: Any, function: Any, a: Any, q: Any, *args: Any, **kwargs: Any) -> Any:
    """The weights of the two nearest entries have the precision of q."""
    values = _by_numpy(function, a, each(context.convert, np.ravel(q)), *args, **kwargs)
    return values.reshape(np.shape(q) + values.shape[1:])[()]


def _average(
    context: Any, function: Any, a: Any, axis: Any = None, weights: Any = None, **options: Any
) -> Any:
    """The weights are summed apart from the entries."""
    exact = None if weights is None else _raised(context, np.asarray(weights, object))
    return _by_numpy(function, a, axis, exact, **options)


def _savetxt(
    _: Any, function: Any, fname: Any, X: Any, fmt: Any = "%.18e", *args: Any, **kwargs: Any
) -> Any:
    """Any format but %s prints a double."""
    if max(map(int, re.findall(r"\.(\d+)", str(fmt))), default=0) > _DOUBLE_DECIMALS:
        raise NumPyError("savetxt, unless with fmt='%s',")
    return _by_numpy(function, fname, X, fmt, *args, **kwargs)


_OWN: dict[str, Callable[..., Any]] = {
    "isclose": _isclose,
    "allclose": lambda *given, **options: bool(np.all(_isclose(*given, **options))),
    "angle": _angle,
    "average": _average,
    "real": lambda _, __, val: val.real,
    "imag": lambda _, __, val: val.imag,
    "isreal": lambda _, __, x: np.equal(x.imag, 0),
    "std": lambda _, __, *given, **options: np.sqrt(np.var(*given, **options)),
    "var": lambda _, function, *given, **options: _by_numpy(function, *given, **options).real,
    "vector_norm": _vector_norm,
    "matrix_norm": lambda _, __, x, keepdims=False, ord="fro": np.linalg.norm(
        x, ord, (-2, -1), keepdims
    ),
    "norm": _norm,
    "savetxt": _savetxt,
    "iscomplex": lambda _, __, x: np.not_equal(x.imag, 0),
    "iscomplexobj": lambda _, __, x: _is_complex(x),
    "isrealobj": lambda _, __, x: not _is_complex(x),
    **dict.fromkeys(("percentile", "quantile", "nanpercentile", "nanquantile"), _quantile),
}
