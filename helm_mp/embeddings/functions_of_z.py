"""A formula's values at many buses, as a function of z at a backend's precision.

A polynomial is evaluated for all buses at once, in the backend's own arithmetic, balls included.
Anything else is expanded in `ball_series.py`, about whichever z is asked for: once, if its parts in
z can be separated from those of the bus, and otherwise bus by bus. So is a polynomial whose
constants cancel or overflow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import flint
import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.backends.flint import BallBackend, FlintBackend
from helm_mp.backends.scalars import each
from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.ball_series import (
    BallSeries,
    Laurent,
    NoSeriesError,
    SingularError,
    TooShortError,
    of_constant,
    taylor_terms,
)
from helm_mp.embeddings.formula_sheets import OnTheirSheets, Way, arriving_angles
from helm_mp.embeddings.formulas import Formula
from helm_mp.embeddings.separation import separated
from helm_mp.equations.polynomial import Analytic, Polynomial, Taylor, ZFunction

#: For each name, its value at every bus.
Values = Mapping[str, Array]
# FLINT evaluates with this many more digits than the series has.
_GUARD_DIGITS = 10
# A formula is tried in balls of this many bits, and plain arithmetic may cost it this many of them.
_TRIAL_BITS, _HARMLESS_LOSS = 64, 10
# A sum of products may be this many bits smaller than the largest of them.
_HARMLESS_CANCELLING = 4
# A constant beyond two to this power, or its reciprocal, may not fit in a double.
_DOUBLE_RANGE_BITS = 1000
#: A polynomial of a higher degree is treated as any other function.
HIGHEST_DEGREE = 64


class _NotPolynomialError(Exception):
    pass


class _FormulaPolynomial(Polynomial):
    """A formula's value while it stays a polynomial. A coefficient may be one for all buses."""

    def __init__(self, backend: Backend, *coefficients: Any) -> None:
        if len(coefficients) > HIGHEST_DEGREE + 1:
            raise _NotPolynomialError
        super().__init__(*coefficients)
        self._backend = backend

    def _with(self, coefficients: Taylor) -> Polynomial:
        return _FormulaPolynomial(self._backend, *coefficients)

    def constant(self) -> Any:
        if any(term is not None for term in self.coefficients[1:]):
            raise _NotPolynomialError
        return self._backend.number(0) if self[0] is None else self[0]

    def __truediv__(self, other: _FormulaPolynomial) -> Polynomial:
        divisor = other.constant()
        return self.map(lambda coefficient: self._backend.divide(coefficient, divisor))


class _Polynomials:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        #: Whether rounding may have put an argument on the wrong side of its function's cut.
        self.is_beside_a_cut = False

    def of(self, value: Any) -> _FormulaPolynomial:
        return _FormulaPolynomial(self._backend, value)

    def number(self, decimal: str) -> _FormulaPolynomial:
        return self.of(self._backend.number(decimal) if exact.sign(decimal) else None)

    def constant(self, name: str) -> _FormulaPolynomial:
        if name == "E":
            return self.apply("exp", self.number("1"))
        return self.of(self._backend.number(exact.PI if name == "pi" else 1j))

    def apply(self, function: str, x: _FormulaPolynomial) -> _FormulaPolynomial:
        backend = self._backend
        value = x.constant()
        own = {"conj": backend.conj, "abs": abs, "re": backend.re, "im": backend.im}
        if function in own:
            return self.of(backend.midpoint(own[function](value)))
        if function in ("sqrt", "log", "atan"):
            self._mind_the_cut(1 + value * value if function == "atan" else value)
        return self._by_flint(partial(of_constant, function), value)

    def power(self, base: _FormulaPolynomial, exponent: _FormulaPolynomial) -> _FormulaPolynomial:
        self._mind_the_cut(base.constant())
        return self._by_flint(pow, base.constant(), exponent.constant())

    def _mind_the_cut(self, x: Any) -> None:
        """That along the negative axis."""
        backend = self._backend
        height = backend.log2(backend.im(x))
        is_close = (-np.inf < height) & (height < backend.log2(x) - backend.bits / 2)
        self.is_beside_a_cut |= bool(np.any(is_close & (backend.approximate(x).real < 0)))

    def _by_flint(self, function: Any, *arguments: Any) -> _FormulaPolynomial:
        backend = self._backend
        vectors = [x + backend.zeros(np.shape(x) or 1) for x in arguments]
        if isinstance(backend, BallBackend):
            result = each(function, *vectors)
        else:
            with (fine := FlintBackend(backend.digits + _GUARD_DIGITS)).active():
                result = backend.array(each(function, *map(fine.array, vectors)))
        return self.of(result if any(map(np.ndim, arguments)) else result[0])


@lru_cache(maxsize=256)
def _needs_balls(formula: Formula) -> bool:
    """Whether its constants cancel or overflow a double, at values that stand for any bus.

    A constant that is too large for any arithmetic is refused.
    """
    with exact.flint_precision(_TRIAL_BITS, HIGHEST_DEGREE + 1):
        algebra = BallSeries(flint.acb(0))
        names = enumerate(sorted(formula.uses), start=9)
        values = {name: algebra.of(flint.acb(1, flint.arb(1) / k).mid()) for k, name in names}
        try:
            terms = formula(algebra, values | {"z": algebra.z}).terms.coeffs()
        except (SingularError, TooShortError):
            terms = []
        except NoSeriesError as error:
            raise formula.error(str(error)) from None
        largest = max((term.abs_lower() for term in terms), default=flint.arb(0))
        allowed = largest * 2.0 ** (_HARMLESS_LOSS - _TRIAL_BITS)
        is_sharp = algebra.doubt == -math.inf and all(term.rad() <= allowed for term in terms)
    return not is_sharp or algebra.finest > _DOUBLE_RANGE_BITS


def evaluate(
    backend: Backend,
    formula: Formula,
    values: Values,
    buses: Array,
    squared: bool = False,
    way: Way = (),
) -> ZFunction:
    """The formula, or its square, at these buses, continued along the way."""
    if squared and (radicand := formula.radicand()):
        formula = radicand
        squared = False
    needs_balls = _needs_balls(formula)
    own = {name: values[name][buses] for name in formula.uses if name in values}
    algebra = _Polynomials(backend)
    named = {name: algebra.of(value) for name, value in own.items()}
    try:
        result = formula(
            algebra, named | {"z": _FormulaPolynomial(backend, None, backend.number(1))}
        )
        result = result * result if squared else result
    except _NotPolynomialError:
        if own and not needs_balls and separated(formula, squared):
            return Analytic(_Separated(backend, formula, own, squared, way))
        return Analytic(_BusByBus(backend, formula, own, len(buses), squared, way))
    # A proof's balls show their own loss.
    if (needs_balls or algebra.is_beside_a_cut) and not isinstance(backend, BallBackend):
        expand = _BusByBus(backend, formula, own, len(buses), squared)
        return Polynomial(*expand(0, len(result.coefficients)))
    zeros = backend.zeros(len(buses))
    return Polynomial(
        *(None if x is None else backend.midpoint(zeros + x) for x in result.coefficients)
    )


class _Separated:
    """As `_BusByBus`, which it asks only for the buses at which its products cancel or fail."""

    def __init__(
        self, backend: Backend, formula: Formula, values: Values, squared: bool, way: Way
    ) -> None:
        self._backend = backend
        self._formula = formula
        self._values = values
        self._squared = squared
        self._way = way
        self._buses = np.arange(len(next(iter(values.values()))))

    def __call__(self, z: Scalar, count: int) -> Taylor:
        backend = self._backend
        table = backend.zeros((count, len(self._buses)))
        largest = np.full(table.shape, -np.inf)
        try:
            with np.errstate(all="ignore"):
                for of_bus, of_z in separated(self._formula, self._squared):
                    factors = evaluate(backend, of_bus, self._values, self._buses)[0]
                    terms: Array = _BusByBus(backend, of_z, {}, 1, False, self._way)(z, count)
                    products = np.stack(terms) * (0 if factors is None else factors)
                    largest = np.maximum(largest, backend.log2(products))
                    table = backend.midpoint(table + products)
        except HelmError:
            # A factor may be singular where the whole is not.
            largest[:] = np.inf
        is_sound = (backend.log2(table) >= largest - _HARMLESS_CANCELLING) & (largest < np.inf)
        if len(others := np.flatnonzero(~is_sound.all(axis=0))):
            values = {name: value[others] for name, value in self._values.items()}
            whole = _BusByBus(backend, self._formula, values, len(others), self._squared, self._way)
            rows: Array = whole(z, count)
            table[:, others] = np.stack(rows)
        return [row.copy() for row in table]


class _BusByBus:
    """Called with z and a count, it gives that many Taylor coefficients about z."""

    def __init__(
        self,
        backend: Backend,
        formula: Formula,
        values: Values,
        size: int,
        squared: bool,
        way: Way = (),
    ) -> None:
        self._backend = backend
        self._formula = formula
        self._size = size
        self._squared = squared
        self._way = way
        self._fine = FlintBackend(backend.digits + _GUARD_DIGITS)
        with self._fine.active():
            self._values = {name: self._fine.array(value) for name, value in values.items()}
            self._rough = {name: self._fine.approximate(x) for name, x in self._values.items()}

    def __call__(self, z: Scalar, count: int) -> Taylor:
        with self._fine.active():
            centre = self._fine.number(z)
        columns = self._size if self._values else min(self._size, 1)
        end = complex(centre)
        # The whole number 0 is where every way begins.
        way = () if isinstance(z, int) else self._way
        angles = None
        if (end or way) and columns:
            angles = arriving_angles(self._formula, self._rough, columns, end, way)
        table = np.empty((count, self._size), object)
        for column in range(columns):
            own_angles = None if angles is None else angles[:, column]
            table[:, column] = self._terms(column, own_angles, centre, count)
        table[:, columns:] = table[:, :1]
        return [self._backend.array(row) for row in table]

    def _series(self, column: int, angles: Array | None, balls: BallSeries) -> Laurent:
        named = {name: balls.of(value[column]) for name, value in self._values.items()}
        algebra = balls if angles is None else OnTheirSheets(balls, angles)
        series: Laurent = self._formula(algebra, named | {"z": balls.z})
        return series * series if self._squared else series

    def _terms(self, column: int, angles: Array | None, centre: Any, count: int) -> list[Any]:
        series = partial(self._series, column, angles)
        try:
            return taylor_terms(series, centre, count, self._fine.bits)
        except SingularError:
            place = f"{complex(centre):.10g}".removesuffix("+0j")
            zeros = [name for name, value in self._values.items() if value[column].is_zero()]
            place += f" at a bus where {zeros[0]} is 0" if zeros else ""
            problem = f"it is singular at z = {place}; choose a function that is not"
            raise self._formula.error(problem) from None
        except NoSeriesError as error:
            raise self._formula.error(str(error)) from None


def scattered(backend: Backend, size: int, parts: Sequence[tuple[Array, ZFunction]]) -> ZFunction:
    """The vector that has each part at its places, and zeros elsewhere."""
    if len(parts) == 1 and len(parts[0][0]) == size:
        return parts[0][1]
    about = partial(_gathered, backend, size, parts)
    degree = max((f.degree for _, f in parts), default=0)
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
