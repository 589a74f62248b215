"""A formula's values at many buses, as a function of z at a backend's precision.

A polynomial is evaluated for all buses at once, in the backend's own arithmetic, balls included.
Anything else is expanded bus by bus with FLINT's power series, about whichever z is asked for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import flint
import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.backends.flint import BallBackend, FlintBackend
from helm_mp.backends.scalars import each
from helm_mp.core import exact
from helm_mp.embeddings.formulas import Formula
from helm_mp.equations.polynomial import Analytic, Polynomial, Taylor, ZFunction, product, total

#: For each name, its value at every bus.
Values = Mapping[str, Array]
# FLINT evaluates with this many more digits than the series has ...
_GUARD_DIGITS = 10
# ... and this many more bits for each term, since its balls widen along a series.
_BITS_PER_TERM = 4
#: A polynomial of a higher degree is treated as any other function.
HIGHEST_DEGREE = 64


class _NotPolynomialError(Exception):
    pass


class _Series:
    """The algebra of FLINT's balls and power series, at its global precision."""

    def number(self, decimal: str) -> Any:
        return flint.acb_series([exact.ball(decimal, flint.ctx.prec)])

    def constant(self, name: str) -> Any:
        values = {"pi": flint.acb.pi(), "E": flint.acb(1).exp(), "I": flint.acb(0, 1)}
        return flint.acb_series([values[name]])

    def apply(self, function: str, x: Any) -> Any:
        return getattr(x, function)() if len(x) > 1 else flint.acb_series([_apply(function, x[0])])

    def power(self, base: Any, exponent: Any) -> Any:
        is_constant = max(len(base), len(exponent)) <= 1
        return flint.acb_series([base[0] ** exponent[0]]) if is_constant else base**exponent


def _apply(function: str, x: Any) -> Any:
    parts = {"conj": x.conjugate(), "abs": abs(x), "re": x.real, "im": x.imag}
    return flint.acb(parts[function]) if function in parts else getattr(x, function)()


class _Coefficients:
    """A polynomial in z. Each coefficient is a vector, one number for all buses, or None."""

    def __init__(self, backend: Backend, *terms: Any) -> None:
        if len(terms) > HIGHEST_DEGREE + 1:
            raise _NotPolynomialError
        self.backend, self.terms = backend, terms

    def constant(self) -> Any:
        if any(term is not None for term in self.terms[1:]):
            raise _NotPolynomialError
        return self.backend.number(0) if self.terms[0] is None else self.terms[0]

    def __add__(self, other: _Coefficients) -> _Coefficients:
        return _Coefficients(
            self.backend, *(total(*x) for x in zip_longest(self.terms, other.terms))
        )

    def __neg__(self) -> _Coefficients:
        return _Coefficients(self.backend, *(None if x is None else -x for x in self.terms))

    def __sub__(self, other: _Coefficients) -> _Coefficients:
        return self + -other

    def __mul__(self, other: _Coefficients) -> _Coefficients:
        terms: Taylor = [None] * (len(self.terms) + len(other.terms) - 1)
        for i, x in enumerate(self.terms):
            for j, y in enumerate(other.terms):
                terms[i + j] = total(terms[i + j], product(x, y))
        return _Coefficients(self.backend, *terms)

    def __truediv__(self, other: _Coefficients) -> _Coefficients:
        divisor, divide = other.constant(), self.backend.divide
        return _Coefficients(
            self.backend, *(None if x is None else divide(x, divisor) for x in self.terms)
        )


class _Polynomials:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def of(self, value: Any) -> _Coefficients:
        return _Coefficients(self._backend, value)

    def number(self, decimal: str) -> _Coefficients:
        return self.of(self._backend.number(decimal) if exact.sign(decimal) else None)

    def constant(self, name: str) -> _Coefficients:
        if name == "E":
            return self.apply("exp", self.number("1"))
        return self.of(self._backend.number(exact.PI if name == "pi" else 1j))

    def apply(self, function: str, x: _Coefficients) -> _Coefficients:
        backend, value = self._backend, x.constant()
        own = {"conj": backend.conj, "abs": abs, "re": backend.re, "im": backend.im}
        if function in own:
            return self.of(backend.midpoint(own[function](value)))
        return self._by_flint(partial(_apply, function), value)

    def power(self, base: _Coefficients, exponent: _Coefficients) -> _Coefficients:
        return self._by_flint(pow, base.constant(), exponent.constant())

    def _by_flint(self, function: Any, *arguments: Any) -> _Coefficients:
        backend = self._backend
        vectors = [x + backend.zeros(np.shape(x) or 1) for x in arguments]
        if isinstance(backend, BallBackend):
            result = each(function, *vectors)
        else:
            with (fine := FlintBackend(backend.digits + _GUARD_DIGITS)).active():
                result = backend.array(each(function, *map(fine.array, vectors)))
        return self.of(result if any(map(np.ndim, arguments)) else result[0])


def evaluate(
    backend: Backend, formula: Formula, values: Values, buses: Array, squared: bool = False
) -> ZFunction:
    """The formula, or its square, at these buses."""
    if squared and (radicand := formula.radicand()):
        formula, squared = radicand, False
    own = {name: values[name][buses] for name in formula.uses if name in values}
    algebra = _Polynomials(backend)
    named = {name: algebra.of(value) for name, value in own.items()}
    try:
        result = formula(algebra, named | {"z": _Coefficients(backend, None, backend.number(1))})
        result = result * result if squared else result
    except _NotPolynomialError:
        with (fine := FlintBackend(backend.digits + _GUARD_DIGITS)).active():
            columns = {name: fine.array(value) for name, value in own.items()}
        return Analytic(partial(_taylor, backend, formula, columns, len(buses), squared))
    zeros = backend.zeros(len(buses))
    return Polynomial(*(None if x is None else backend.midpoint(zeros + x) for x in result.terms))


def _taylor(
    backend: Backend,
    formula: Formula,
    values: Values,
    size: int,
    squared: bool,
    z: Scalar,
    count: int,
) -> Taylor:
    table, fine = np.empty((count, size), object), FlintBackend(backend.digits + _GUARD_DIGITS)
    # Two terms are the least that tell z from a constant.
    with exact.flint_precision(fine.bits + _BITS_PER_TERM * count, max(count, 2)):
        variable, series = flint.acb_series([fine.number(z), 1]), None
        for column in range(size):
            if values or series is None:
                named = {name: flint.acb_series([value[column]]) for name, value in values.items()}
                series = formula(_Series(), named | {"z": variable})
                series = series * series if squared else series
            if not all(x.is_finite() for x in series.coeffs()) and variable[0] == 0:
                raise formula.error("it is singular at z = 0; choose a function that is not")
            table[:, column] = [series[k] for k in range(count)]
    return [backend.array(row) for row in table]


def scattered(backend: Backend, size: int, parts: Sequence[tuple[Array, ZFunction]]) -> ZFunction:
    """The vector that has each part at its places, and zeros elsewhere."""
    if len(parts) == 1 and len(parts[0][0]) == size:
        return parts[0][1]
    about, degree = (
        partial(_gathered, backend, size, parts),
        max((f.degree for _, f in parts), default=0),
    )
    return Analytic(about) if degree == np.inf else Polynomial(*about(0, int(degree) + 1))


def _gathered(
    backend: Backend, size: int, parts: Sequence[tuple[Array, ZFunction]], z: Scalar, count: int
) -> Taylor:
    terms: list[Array] = [backend.zeros(size), *[None] * (count - 1)]
    for places, function in parts:
        for n, term in enumerate(function.about(z, count)):
            if term is not None:
                terms[n] = backend.zeros(size) if terms[n] is None else terms[n]
                terms[n][places] = term
    return terms
