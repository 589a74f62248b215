"""An array of long numbers that stay packed, with the part of NumPy's interface that is used.

Its entries are opaque records to NumPy, which therefore does all indexing and reshaping, while
the kernel does the arithmetic. A single entry comes out as one of FLINT's numbers. Whatever has
no packed form, such as a square root, works on an array of those.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.backends import scalars
from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.format import Format, format_of
from helm_mp.backends.kernel.library import address, allocate, in_threads
from helm_mp.backends.kernel.rows import Rows
from helm_mp.core import exact
from helm_mp.core.exact import Array

# NumPy's functions that only move entries; those of the first kind take a list of arrays.
_JOINING = (np.concatenate, np.stack, np.hstack, np.vstack)
_MOVING = (np.append, np.where)
# A division takes about as long as this many products.
_DIVISION_WORK = 8
# Formulas use the same few numbers again and again.
_REMEMBERED_CONSTANTS = 256


class Packed:
    def __init__(self, data: Array, form: Format) -> None:
        self.data = data
        self.format = form
        #: 1 for real numbers, and 2 for complex ones.
        self.parts = data.itemsize // form.dtypes[1].itemsize

    @staticmethod
    def of_words(words: Array, form: Format) -> Packed:
        """From an array whose last two axes are the parts of a number and their words."""
        *shape, parts, length = words.shape
        records = np.ascontiguousarray(words).reshape(*shape, parts * length)
        return Packed(records.view(form.dtypes[parts])[..., 0], form)

    @staticmethod
    def empty(shape: tuple[int, ...], parts: int, form: Format) -> Packed:
        return Packed(allocate(shape, form.dtypes[parts]), form)

    @property
    def words(self) -> Array:
        shape = (*self.shape, self.parts, self.format.limbs + 1)
        return self.data[..., None].view(np.int64).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.words, self.format.bits, self.format.jobs)

    # Shape

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    ndim = property(lambda self: self.data.ndim)
    size = property(lambda self: self.data.size)
    T = property(lambda self: Packed(self.data.T, self.format))
    flat = property(lambda self: self.reshape(-1))

    def __len__(self) -> int:
        return len(self.data)

    def reshape(self, *shape: Any) -> Packed:
        return Packed(self.data.reshape(*shape), self.format)

    def copy(self) -> Packed:
        return Packed(self.data.copy(), self.format)

    def __getitem__(self, key: Any) -> Any:
        return _result(Packed(np.asarray(self.data[key]), self.format))

    def __setitem__(self, key: Any, value: Any) -> None:
        self.data[key] = pack(value, self.format, self.parts).data

    def __iter__(self) -> Iterator[Any]:
        return iter(self.unpack()) if self.ndim == 1 else (self[k] for k in range(len(self)))

    # Conversion

    def unpack(self) -> Array:
        """An array of FLINT's numbers."""
        reals = [*map(arb, self.format.to_parts(self.words))]
        values = np.empty(self.size, object)
        values[:] = reals if self.parts == 1 else [*map(acb, reals[::2], reals[1::2])]
        return values.reshape(self.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.unpack().astype(dtype or object, copy=False)

    def part(self, index: int) -> Packed:
        """The real parts for 0, and the imaginary ones for 1."""
        if index >= self.parts:
            return Packed.of_words(self.format.zeros((*self.shape, 1)), self.format)
        return Packed(self.data[..., None].view(self.format.dtypes[1])[..., index], self.format)

    def with_signs_changed(self, parts: slice) -> Packed:
        result = self.copy()
        result.words[..., parts, 0] ^= 1
        return result

    # Arithmetic

    def __neg__(self) -> Packed:
        return self.with_signs_changed(slice(None))

    def __add__(self, other: Any) -> Any:
        return _multiply_add(self, other, None)

    def __sub__(self, other: Any) -> Any:
        return _multiply_add(self, other, None, negate=True)

    def __rsub__(self, other: Any) -> Any:
        return _multiply_add(other, self, None, negate=True)

    def __mul__(self, other: Any) -> Any:
        return _multiply_add(None, self, other)

    def __truediv__(self, other: Any) -> Any:
        return _divide(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _divide(other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: Any) -> Any:
        return self._through_flint(lambda values: values**exponent)

    def __abs__(self) -> Any:
        return self._through_flint(abs)

    def __eq__(self, other: object) -> Any:
        return self.unpack() == np.asarray(other)

    def _through_flint(self, function: Callable[[Array], Array]) -> Packed:
        with exact.flint_precision(self.format.bits + 16):
            return pack(function(self.unpack()), self.format)

    def sum(self, axis: int | None = None) -> Any:
        index = np.arange(self.size).reshape(self.shape)
        index = index.reshape(-1) if axis is None else np.moveaxis(index, axis, -1)
        count = math.prod(index.shape[:-1])
        rows = Rows(np.arange(count).repeat(index.shape[-1]), count, index.reshape(-1), self.size)
        return _result(sum_rows(rows, self).reshape(index.shape[:-1]))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        operation = _UFUNCS.get(ufunc) if method == "__call__" and not options else None
        if operation:
            return operation(*inputs)
        return getattr(ufunc, method)(*map(_unpacked, inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.polyval:
            return _evaluate(*args)
        if function in (np.ndim, np.shape):
            return function(self.data)
        if function is np.empty_like:
            return self.copy()
        if function in _JOINING:
            form, arrays = _alike(*args[0])
            return Packed(function([x.data for x in arrays], *args[1:], **options), form)
        if function in _MOVING:
            form, arrays = _alike(*args[-2:])
            return Packed(function(*args[:-2], *(x.data for x in arrays), **options), form)
        return function(*map(_unpacked, args), **options)


def _restore(words: Array, bits: int, jobs: int) -> Any:
    packed = Packed.of_words(words, format_of(bits, library.chosen_path(), jobs))
    return packed.unpack() if packed.format.library is None else packed


def _unpacked(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unpacked, value))
    return value.unpack() if isinstance(value, Packed) else value


def _result(array: Packed) -> Any:
    return array if array.data.ndim else array.unpack()[()]


def pack(value: Any, form: Format, parts: int = 0) -> Packed:
    """Numbers of this backend, or machine numbers, which are taken with all their bits."""
    if not isinstance(value, Packed):
        value = _from_anything(value, form)
    elif value.format.bits < form.bits:
        # More digits only put zeros between the header and the limbs.
        short = value.words
        words = np.zeros((*value.words.shape[:-1], form.limbs + 1), np.int64)
        words[..., 0], words[..., -value.format.limbs :] = short[..., 0], short[..., 1:]
        value = Packed.of_words(words, form)
    elif value.format.bits > form.bits and form.library and value.format.is_finite(value.words):
        # A tie rounds away from zero, so the limbs that are dropped cannot change the rounding.
        words = np.concatenate([value.words[..., :1], value.words[..., -form.limbs :]], axis=-1)
        value = _multiply_add(None, Packed.of_words(words[None], form), None)
        value = Packed(value.data[0, ...], form)
    elif value.format.bits > form.bits:
        words = form.from_parts(value.format.to_parts(value.words))
        value = Packed.of_words(words.reshape(*value.shape, value.parts, form.limbs + 1), form)
    if value.parts < parts:
        return join(value, value.part(1))
    if value.parts > parts > 0:
        raise TypeError("A complex number cannot go into a real array.")
    return value if value.format is form else Packed(value.data, form)


def _from_anything(value: Any, form: Format) -> Packed:
    if type(value) in (int, float, complex, arb, acb):
        return _constant(_parts_of([value]), form)
    values = np.asarray(value)
    if values.dtype != object and np.isfinite(values).all() and form.bits >= 53:
        is_complex = values.dtype.kind == "c"
        parts = np.stack([values.real, values.imag], -1) if is_complex else values[..., None]
        return Packed.of_words(form.from_doubles(parts.astype(float)), form)
    dyadics = _parts_of(values.astype(object).reshape(-1).tolist())
    shape = (*values.shape, 1 + (len(dyadics) > values.size), form.limbs + 1)
    return Packed.of_words(form.from_parts(dyadics).reshape(shape), form)


def _parts_of(entries: list[Any]) -> tuple[Any, ...]:
    """Two for each entry if any is complex, and otherwise one."""
    if any(isinstance(x, acb | complex) for x in entries):
        entries = [part for x in entries for part in (x.real, x.imag)]
    return tuple(scalars.part(x if isinstance(x, arb) else arb(x)) for x in entries)


@lru_cache(_REMEMBERED_CONSTANTS)
def _constant(dyadics: tuple[Any, ...], form: Format) -> Packed:
    return Packed.of_words(form.from_parts(dyadics), form)


def join(re: Packed, im: Packed) -> Packed:
    shape = np.broadcast(re.data, im.data).shape
    form = re.format
    result = Packed.empty(shape, 2, form)
    result.part(0).data[...], result.part(1).data[...] = re.data, im.data
    return result


def _alike(*values: Any) -> tuple[Format, list[Packed]]:
    """The values at the highest precision among them, and all complex if one is."""
    form = max([x.format for x in values if isinstance(x, Packed)], key=attrgetter("bits"))
    arrays = [x if isinstance(x, Packed) and x.format is form else pack(x, form) for x in values]
    parts = max([x.parts for x in arrays])
    return form, [x if x.parts == parts else pack(x, form, parts) for x in arrays]


def _operands(*values: Any) -> tuple[Packed, list[Array | None]]:
    """An array for the result, and the operands as arrays of its very shape and type."""
    form, arrays = _alike(*[x for x in values if x is not None])
    shape = np.broadcast(*[x.data for x in arrays]).shape
    data = iter([_spread(x.data, shape) for x in arrays])
    operands = [None if x is None else next(data) for x in values]
    return Packed.empty(shape, arrays[0].parts, form), operands


def _spread(data: Array, shape: tuple[int, ...]) -> Array:
    if data.shape == shape and data.flags.c_contiguous:
        return data
    spread = allocate(shape, data.dtype)
    spread[...] = data
    return spread


def _elementwise(name: str, products: int, values: tuple[Any, ...], *flags: int) -> Any:
    out, operands = _operands(*values)
    form = out.format
    function = getattr(form.library, name)
    arguments = (form.pointer, out.parts, *map(address, (out.data, *operands)), *flags)
    work = max(products * out.parts**2, 1) * form.product_work
    in_threads(lambda *span: function(*arguments, *span), out.size, work, form.jobs)
    return _result(out)


def _multiply_add(a: Any, x: Any, y: Any, negate: bool = False) -> Any:
    return _elementwise("helm_multiply_add", y is not None, (a, x, y), -negate)


def _divide(x: Any, y: Any) -> Any:
    return _elementwise("helm_divide", _DIVISION_WORK, (x, y))


def _evaluate(descending: Any, z: Any) -> Any:
    form, _ = _alike(descending, z)
    coefficients, points = (pack(x, form, 2).copy() for x in (descending, z))
    out = Packed.empty(points.shape, 2, form)
    arguments = (form.pointer, address(out.data), address(coefficients.data), coefficients.size)
    work = 4 * coefficients.size * form.product_work

    def task(first: int, end: int) -> None:
        form.library.helm_evaluate(*arguments, address(points.data), first, end)

    in_threads(task, out.size, work, form.jobs)
    return _result(out)


def sum_rows(rows: Rows, x: Packed, y: Any = None) -> Packed:
    """For each row, the sum of its entries of x, each times its entry of y if there is one."""
    form, arrays = _alike(*([x] if y is None else [x, y]))
    out = Packed.empty((rows.height,), arrays[0].parts, form)
    data = [np.ascontiguousarray(each.data).reshape(-1) for each in arrays]
    rows.check(*map(len, data))
    pointers = (address(out.data), None, address(data[0]), None if y is None else address(data[1]))
    work = rows.mean_length * out.parts**2 * form.product_work

    def task(first: int, end: int) -> None:
        form.library.helm_sum_rows(form.pointer, out.parts, *pointers, rows.pointer, 0, first, end)

    in_threads(task, rows.height, work, form.jobs)
    return out


_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.add: lambda x, y: _multiply_add(x, y, None),
    np.subtract: lambda x, y: _multiply_add(x, y, None, negate=True),
    np.multiply: lambda x, y: _multiply_add(None, x, y),
    np.divide: _divide,
    np.absolute: abs,
}
