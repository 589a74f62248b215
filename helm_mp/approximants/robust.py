"""Robust Padé approximants, whose degrees fall until inexact coefficients fix them.

P. Gonnet, S. Güttel and L. N. Trefethen, "Robust Padé approximation via SVD", SIAM Review 55
(2013). The method needs only the number of singular values above a threshold. Sylvester's law of
inertia gives that at any precision, with no SVD.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from helm_mp.approximants import polynomials, viskovatov
from helm_mp.approximants.linear_solve import toeplitz
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.viskovatov import Quotient
from helm_mp.backends import Array, Backend
from helm_mp.core.caching import cached_property
from helm_mp.core.exact import log2_of
from helm_mp.core.limits import Order

# Squares of singular values are compared with this many digits to spare.
_SPARE_DIGITS = 20


class RobustRational(Rational):
    def __init__(
        self, backend: Backend, coefficients: Array, order: Order, tolerance: Fraction
    ) -> None:
        self._tolerance = tolerance
        super().__init__(backend, coefficients, order)

    def earlier(self, steps: int) -> Rational:
        order = (self.order[0] - steps, self.order[1] - steps)
        return RobustRational(self.backend, self.coefficients, order, self._tolerance)

    @cached_property
    def _levels(self) -> Array:
        """They take the growth out of a series, whose last terms would else drown the first."""
        sizes = self.backend.log2(self.coefficients)
        largest = np.maximum.accumulate(sizes)
        known = np.flatnonzero(np.isfinite(largest))
        growth = np.polyfit(known, largest[known], 1)[0] if len(known) > 1 else 0
        whole, part = divmod(round(growth, 6), 1)
        scale = self.backend.number(2.0**-part) * self.backend.power_of_two(-int(whole))
        return polynomials.powers(self.backend, scale, len(sizes))

    @cached_property
    def _log2_threshold(self) -> float:
        return log2_of(self._tolerance) + _log2_norm(self.backend, self.coefficients * self._levels)

    @cached_property
    def _reduced_order(self) -> Order:
        top, bottom = self.order
        digits = math.ceil(-2 * log2_of(self._tolerance) * math.log10(2)) + _SPARE_DIGITS
        levelled = self.backend.midpoint(self.coefficients * self._levels)
        fine = self.backend.for_checking(max(digits - self.backend.digits, 0)).unpacked()
        with fine.active():
            series = fine.array(levelled)[None]
            while bottom:
                matrix = toeplitz(fine, series, range(top + 1, top + bottom + 1), bottom + 1)[0]
                if not (lacking := bottom - _rank(fine, matrix, self._log2_threshold)):
                    break
                top = max(top - lacking, 0)
                bottom -= lacking
        return top, bottom

    def _fraction(self, change: Callable[[Array], Array]) -> Quotient:
        backend = self.backend
        zero = Quotient(backend.zeros(1), backend.zeros(1) + 1)
        head = (self.coefficients * self._levels)[: self.order[0] + 1]
        if not backend.log2(head).max() > self._log2_threshold:
            return zero
        p, q, *_ = viskovatov.fraction(backend, change(self.coefficients), self._reduced_order)
        p_sizes, q_sizes = (backend.log2(x * self._levels[: len(x)]) for x in (p, q))
        norm = _log2_norm(backend, q * self._levels[: len(q)])
        in_p = np.flatnonzero(p_sizes - norm > self._log2_threshold)
        in_q = np.flatnonzero(q_sizes >= min(norm + log2_of(self._tolerance), q_sizes.max()))
        if not len(in_p) or in_p[-1] < in_q[0]:
            return zero
        p = p[in_q[0] : in_p[-1] + 1]
        q = q[in_q[0] : in_q[-1] + 1]
        return Quotient(backend.divide(p, q[0]), backend.divide(q, q[0]))


def _log2_norm(backend: Backend, vector: Array) -> float:
    return float(np.logaddexp2.reduce(2 * backend.log2(vector)) / 2)


def _rank(backend: Backend, matrix: Array, log2_threshold: float) -> int:
    """The singular values above t are as many as the positive pivots of C C* - t^2 I."""
    whole, part = divmod(2 * log2_threshold, 1)
    gram = backend.matmul(matrix, backend.conj(matrix).T)
    gram[np.diag_indices(len(gram))] -= backend.number(2.0**part) * backend.power_of_two(int(whole))
    rank = 0
    while len(gram):
        k = int(backend.log2(gram.diagonal()).argmax())
        pivot = gram[k, k]
        rank += bool(backend.re(pivot) > 0)
        rest = np.delete(np.arange(len(gram)), k)
        row = backend.divide(gram[k, rest], pivot)
        gram = backend.midpoint(gram[rest][:, rest] - gram[rest, k][:, None] * row)
    return rank
