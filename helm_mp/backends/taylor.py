"""Polynomials in a real t, with balls as coefficients, that compute like single numbers.

Passing them through the equations gives those along a whole curve, or their derivative along a
line, without stating them again. Use them inside `with backend.active()` of a `BallBackend`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from flint import acb, acb_poly, acb_series, arb, ctx

from helm_mp.core import exact
from helm_mp.core.exact import Array

# The value and the derivative are always there.
_LEAST_TERMS = 2


class Jet:
    """Its coefficients of 1 and of t enclose a function's value and derivative at t = 0."""

    __slots__ = ("polynomial",)

    def __init__(self, polynomial: Any) -> None:
        self.polynomial = polynomial

    @classmethod
    def array(cls, terms: Array) -> Array:
        """One for each column of a table of balls, whose rows go from the constant up."""
        return np.array([cls(acb_poly(list(column))) for column in terms.T], dtype=object)

    def _with(self, other: Any, operation: Callable[[Any, Any], Any]) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        right = other.polynomial if isinstance(other, Jet) else acb_poly([other])
        return type(self)(operation(self.polynomial, right))

    def _mapped(self, function: Callable[[Any], Any]) -> Self:
        return type(self)(acb_poly([*map(function, self.polynomial.coeffs())]))

    def __add__(self, other: Any) -> Any:
        return self._with(other, acb_poly.__add__)

    def __sub__(self, other: Any) -> Any:
        return self._with(other, acb_poly.__sub__)

    def __mul__(self, other: Any) -> Any:
        return self._with(other, acb_poly.__mul__)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Self:
        return type(self)(-self.polynomial)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / (other if isinstance(other, Jet) else acb(other)))

    def __rtruediv__(self, other: Any) -> Any:
        guess = self._expanded(acb_series.inv)
        return guess.widened(1 - guess * self, by_way_of=self) * other

    def __pow__(self, exponent: Any) -> Self:
        if not exponent == 0.5:  # noqa: SIM201 - a ball is equal only if it is exact
            return self._power(acb(exponent))
        guess = self._expanded(acb_series.sqrt)
        # The principal root has a real part that is not negative, so |root + guess| >= Re guess.
        return guess.widened(self - guess * guess, by_way_of=guess)

    real = property(lambda self: self._mapped(lambda c: c.real))
    imag = property(lambda self: self._mapped(lambda c: c.imag))

    def conjugate(self) -> Self:
        return self._mapped(acb.conjugate)

    def _expanded(self, function: Callable[[Any], Any]) -> Self:
        terms = max(len(self.polynomial), _LEAST_TERMS)
        with exact.flint_precision(ctx.prec, terms):
            series = function(acb_series(self.polynomial.coeffs(), prec=terms))
        return type(self)(acb_poly(series.coeffs()))

    def _power(self, exponent: Any) -> Self:
        return self._expanded(lambda series: (series.log() * exponent).exp())

    def widened(self, defect: Jet, by_way_of: Jet) -> Self:
        """With room for an error of at most |defect| / Re by_way_of. At t = 0 there is none."""
        return self


class TaylorModel(Jet):
    """At every t from -1 to 1, its value encloses the function's."""

    __slots__ = ()

    def _power(self, exponent: Any) -> Self:
        """A guess g at x^p, times a ball that holds their ratio.

        The logarithm of that ratio has the derivative (p x' g - x g') / (x g) by t.
        The curve of midpoints stands for x, and their radii come on top.
        """
        whole = acb(arb(0, 1))
        own = self._mapped(acb.mid)
        guess = Jet._power(own, exponent)._mapped(acb.mid)  # noqa: SLF001
        x = own.polynomial
        g = guess.polynomial
        slope = (x.derivative() * g * exponent - x * g.derivative())(whole) / (x(whole) * g(whole))
        radii = ((self.polynomial - x)(whole) / x(whole)).log1p() * exponent
        logarithm = x[0].log() * exponent - g[0].log() + slope * whole + radii
        is_principal = self.polynomial(whole).real > 0
        return type(self)(g * (logarithm.exp() if is_principal else acb(arb("nan"))))

    def widened(self, defect: Jet, by_way_of: Jet) -> Self:
        whole = acb(arb(0, 1))
        least = by_way_of.polynomial(whole).real.lower()
        error = abs(defect.polynomial(whole)).abs_upper() / least if least > 0 else arb("inf")
        spread = arb(0, error.abs_upper()) if error.is_finite() else arb("nan")
        return type(self)(self.polynomial + acb(spread, spread))


def coefficients(values: Array, is_real: bool = True) -> Array:
    """The coefficients or their real parts, one row for each order. A plain ball is a constant."""
    columns = [x.polynomial.coeffs() if isinstance(x, Jet) else [x] for x in values]
    table = np.full(
        (max([_LEAST_TERMS, *map(len, columns)]), len(columns)),
        arb(0) if is_real else acb(0),
        dtype=object,
    )
    for k, column in enumerate(columns):
        table[: len(column), k] = [c.real if is_real else acb(c) for c in column]
    return table
