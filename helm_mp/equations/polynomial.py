"""Functions of z whose values are vectors. None stands for zero, and costs no work."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial, reduce
from itertools import zip_longest
from operator import add, neg

from helm_mp.backends import Array, Scalar

#: The first Taylor coefficients of a function about a point.
Taylor = list[Array | None]
# A function that is no polynomial is expanded to at least this many terms at a time.
_LEAST_TERMS = 16


def total(*parts: Array | None) -> Array | None:
    """The sum of those that are not None."""
    present = [part for part in parts if part is not None]
    return reduce(add, present) if present else None


def product(left: Array | None, right: Array | None) -> Array | None:
    return None if left is None or right is None else left * right


class ZFunction(ABC):
    #: The highest power of z, which is infinite unless the function is a polynomial.
    degree: float = math.inf

    @abstractmethod
    def about(self, z: Scalar, count: int) -> Taylor: ...

    @abstractmethod
    def __getitem__(self, n: int) -> Array | None:
        """The coefficient of z^n."""

    def __call__(self, z: Scalar, derivative: int = 0) -> Array | None:
        coefficient = self.about(z, derivative + 1)[derivative]
        return coefficient if derivative < 2 else product(coefficient, math.factorial(derivative))

    def __add__(self, other: ZFunction) -> ZFunction:
        return Analytic(partial(_sum, self, other))

    def map(self, linear: Callable[[Array], Array]) -> ZFunction:
        return Analytic(partial(_mapped, self, linear))

    def reflected(self, conjugate: Callable[[Array], Array]) -> ZFunction:
        """conj(f(conj z)), whose coefficients are the conjugates of these."""
        return Analytic(partial(_reflected, self, conjugate))

    def times_z(self) -> ZFunction:
        return Analytic(partial(_times_z, self))

    def substituted(self, start: Scalar, width: Scalar) -> ZFunction:
        """f(start + width z)."""
        return Analytic(partial(_substituted, self, start, width))


class Polynomial(ZFunction):
    def __init__(self, *coefficients: Array | None) -> None:
        """The coefficients go from the constant up."""
        self.coefficients = coefficients
        self.degree = len(coefficients) - 1

    def __getitem__(self, n: int) -> Array | None:
        return self.coefficients[n] if n < len(self.coefficients) else None

    def _with(self, coefficients: Taylor) -> Polynomial:
        """The result of its arithmetic."""
        return Polynomial(*coefficients)

    def __add__(self, other: ZFunction) -> ZFunction:
        if not isinstance(other, Polynomial):
            return super().__add__(other)
        pairs = zip_longest(self.coefficients, other.coefficients)
        return self._with([total(*pair) for pair in pairs])

    def __neg__(self) -> Polynomial:
        return self.map(neg)

    def __sub__(self, other: Polynomial) -> ZFunction:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        coefficients: Taylor = [None] * (len(self.coefficients) + len(other.coefficients) - 1)
        for i, left in enumerate(self.coefficients):
            for j, right in enumerate(other.coefficients):
                coefficients[i + j] = total(coefficients[i + j], product(left, right))
        return self._with(coefficients)

    def __call__(self, z: Scalar, derivative: int = 0) -> Array | None:
        coefficient = self._coefficient_about(z, derivative)
        return coefficient if derivative < 2 else product(coefficient, math.factorial(derivative))

    def _coefficient_about(self, z: Scalar, k: int) -> Array | None:
        """About the whole number 0 that takes no arithmetic."""
        if isinstance(z, int) and z == 0:
            return self[k]
        value = None
        for n in reversed(range(k, len(self.coefficients))):
            coefficient = self[n] if k in (0, n) else product(self[n], math.comb(n, k))
            value = total(product(value, z), coefficient)
        return value

    def about(self, z: Scalar, count: int) -> Taylor:
        return [self._coefficient_about(z, k) for k in range(count)]

    def map(self, linear: Callable[[Array], Array]) -> Polynomial:
        return self._with(_each(linear, [*self.coefficients]))

    def reflected(self, conjugate: Callable[[Array], Array]) -> Polynomial:
        return self.map(conjugate)

    def times_z(self) -> Polynomial:
        return Polynomial(None, *self.coefficients)

    def substituted(self, start: Scalar, width: Scalar) -> Polynomial:
        return Polynomial(*_scaled(self.about(start, max(len(self.coefficients), 1)), width))


class Analytic(ZFunction):
    """Any other function, which is known by its Taylor coefficients about any point."""

    def __init__(self, about: Callable[[Scalar, int], Taylor]) -> None:
        self._about = about
        self._at_zero: Taylor = []

    def about(self, z: Scalar, count: int) -> Taylor:
        return self._about(z, count)

    def __getitem__(self, n: int) -> Array | None:
        # The lengths double, so that a coefficient has the same digits however a series grew.
        while n >= (known := len(self._at_zero)):
            self._at_zero += self.about(0, max(2 * known, _LEAST_TERMS))[known:]
        return self._at_zero[n]


def _each(function: Callable[[Array], Array], terms: Taylor) -> Taylor:
    return [None if term is None else function(term) for term in terms]


def _scaled(terms: Taylor, width: Scalar) -> Taylor:
    return [product(term, width**n) if n else term for n, term in enumerate(terms)]


def _sum(f: ZFunction, g: ZFunction, z: Scalar, count: int) -> Taylor:
    return [*map(total, f.about(z, count), g.about(z, count))]


def _mapped(f: ZFunction, linear: Callable[[Array], Array], z: Scalar, count: int) -> Taylor:
    return _each(linear, f.about(z, count))


def _reflected(f: ZFunction, conjugate: Callable[[Array], Array], z: Scalar, count: int) -> Taylor:
    return _each(conjugate, f.about(z if isinstance(z, int) else conjugate(z), count))


def _times_z(f: ZFunction, z: Scalar, count: int) -> Taylor:
    terms = f.about(z, count)
    return [total(product(term, z), terms[n - 1] if n else None) for n, term in enumerate(terms)]


def _substituted(f: ZFunction, start: Scalar, width: Scalar, z: Scalar, count: int) -> Taylor:
    return _scaled(f.about(start + width * z, count), width)


def fading(start: Array) -> Polynomial:
    """(z - 1) times a vector, which cancels it at z = 0 and has gone at z = 1."""
    return Polynomial(-start, start)
