"""One Padé approximant: its values, poles, zeros and residues."""

from typing import Any

import numpy as np

from helm_mp.approximants import polynomials, viskovatov
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError
from helm_mp.core.limits import Order
from helm_mp.core.wording import option


class Rational:
    """P / Q, the [L/M] approximant of a series. Degenerate series give lower degrees."""

    def __init__(self, backend: Backend, coefficients: Array, order: Order) -> None:
        self.backend, self.order = backend, order
        self.coefficients = coefficients[: sum(order) + 1]
        self.p, self.q = self._fraction()
        if not backend.is_finite(np.append(self.p, self.q)):
            raise BreakdownError(
                f"The [{order[0]}/{order[1]}] approximant overflows {backend}: choose a lower "
                f"order, or more digits ({option('digits', 50)})."
            )

    def _fraction(self) -> tuple[Array, Array]:
        return viskovatov.fraction(self.backend, self.coefficients, self.order)

    def earlier(self, steps: int) -> "Rational":
        """The one that many steps back on its diagonal."""
        return Rational(
            self.backend, self.coefficients, (self.order[0] - steps, self.order[1] - steps)
        )

    @property
    def label(self) -> str:
        return "[{}/{}]".format(*self.order)

    @property
    def degrees(self) -> Order:
        return len(self.p) - 1, len(self.q) - 1

    def __call__(self, z: Any) -> Any:
        return self.backend.divide(polynomials.evaluate(self.p, z), polynomials.evaluate(self.q, z))

    @cached_property
    def poles(self) -> Array:
        return polynomials.roots(self.backend, self.q)

    @cached_property
    def zeros(self) -> Array:
        return polynomials.roots(self.backend, self.p)

    @cached_property
    def residues(self) -> Array:
        """The coefficient of 1 / (z - pole); a multiple pole has it at each of its repeats."""
        poles = self.poles
        if not len(poles):
            return poles
        slopes = polynomials.evaluate(polynomials.derivative(self.q), poles)
        residues = self.backend.divide(polynomials.evaluate(self.p, poles), slopes)
        counts = (poles[:, None] == poles).sum(axis=1)
        for k in np.flatnonzero(counts > 1):
            residues[k] = self._multiple_residue(poles[k], int(counts[k]))
        return residues

    def _multiple_residue(self, pole: Scalar, multiplicity: int) -> Scalar:
        padding = self.backend.zeros(multiplicity)
        top = np.append(polynomials.shifted(self.p, pole), padding)[:multiplicity]
        bottom = np.append(polynomials.shifted(self.q, pole)[multiplicity:], padding)
        for k in range(multiplicity):
            top[k] = self.backend.divide(top[k], bottom[0])
            top[k + 1 :] -= bottom[1 : multiplicity - k] * top[k]
        return top[-1]
