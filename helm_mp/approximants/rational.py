"""One Padé approximant: its values, poles, zeros and residues."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from helm_mp.approximants import polynomials, viskovatov
from helm_mp.approximants.rounding import perturbed
from helm_mp.approximants.tridiagonal import recurrence_roots
from helm_mp.approximants.viskovatov import Quotient
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError
from helm_mp.core.limits import Order
from helm_mp.core.wording import option

# Roots that agree with the eigenvalues to this part of themselves are the better start.
_NEAR = 1e-6


def _are_near(roots: Array, eigenvalues: Array | None) -> bool:
    if eigenvalues is None or not len(roots):
        return True
    return bool(np.all(np.abs(roots[:, None] - eigenvalues).min(axis=0) < _NEAR * abs(eigenvalues)))


class Rational:
    """P / Q, the [L/M] approximant of a series. Degenerate series give lower degrees."""

    def __init__(self, backend: Backend, coefficients: Array, order: Order) -> None:
        self.backend = backend
        self.order = order
        self.coefficients = coefficients[: sum(order) + 1]
        self._quotient = self._fraction(lambda values: values)
        self.p = self._quotient.p
        self.q = self._quotient.q
        #: The same approximant with fewer digits, whose roots may be a start for these.
        self.coarser: Rational | None = None
        if not backend.is_finite(np.append(self.p, self.q)):
            raise BreakdownError(
                f"The [{order[0]}/{order[1]}] approximant overflows {backend}: choose a lower "
                f"order, or more digits ({option('digits', 50)})."
            )

    def _fraction(self, change: Callable[[Array], Array]) -> Quotient:
        """P and Q, after this change to the series."""
        return viskovatov.fraction(self.backend, change(self.coefficients), self.order)

    @cached_property
    def _twin(self) -> Quotient:
        """As other rounding might have left them, which shows whether close roots are one."""
        return self._quotient.twin or self._fraction(partial(perturbed, self.backend))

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

    def twin_values(self, z: Any) -> Any:
        """The same, as other rounding might have left them."""
        p, q, *_ = self._twin
        return self.backend.divide(polynomials.evaluate(p, z), polynomials.evaluate(q, z))

    @cached_property
    def poles(self) -> Array:
        start = self._start("poles")
        return polynomials.roots(self.backend, self.q, lambda: self._twin.q, start)

    @cached_property
    def zeros(self) -> Array:
        start = self._start("zeros")
        return polynomials.roots(self.backend, self.p, lambda: self._twin.p, start)

    def earlier_poles(self, steps: int) -> Array:
        """Those of `earlier`, refined only as far as a double holds them."""
        kept = self._quotient.earlier_denominators
        q = kept[steps - 1] if steps <= len(kept) else self.earlier(steps).q
        start = self._nudged(self._eigenvalues("poles", steps))
        found = polynomials.roots(self.backend, q, None, start, polynomials.DOUBLE_BITS)
        return np.asarray(self.backend.approximate(found))

    def _start(self, kind: str) -> Array | None:
        """Points near the "poles" or the "zeros", if any are to be had cheaply."""
        backend = self.backend
        eigenvalues = self._eigenvalues(kind)
        if coarser := self.coarser:
            with coarser.backend.active():
                known = getattr(coarser, kind)
            if _are_near(coarser.backend.approximate(known), eigenvalues):
                return backend.array(known)
        return self._nudged(eigenvalues)

    def _nudged(self, eigenvalues: Array | None) -> Array | None:
        return None if eigenvalues is None else polynomials.nudged(self.backend, eigenvalues)

    def _eigenvalues(self, kind: str, steps_back: int = 0) -> Array | None:
        if (numerators := self._quotient.partial_numerators) is None or not self.backend.adjustable:
            return None
        with np.errstate(all="ignore"):
            a = self.backend.approximate(numerators[: len(numerators) - 2 * steps_back])
            # P obeys the recurrence of Q, which it begins one step sooner.
            a = a[2:] if kind == "poles" else np.append(a[1] / a[0], a[2:])
            if not (len(a) and np.isfinite(a * a).all()):
                return None
        found = recurrence_roots(a[:, None])[0]
        return found if np.isfinite(found).all() else None

    @cached_property
    def is_same(self) -> Array:
        """For each two poles, whether they are one."""
        poles = np.asarray(self.poles)
        near = self.backend.approximate(self.poles)
        same = near[:, None] == near
        rows, columns = np.nonzero(same)
        same[rows, columns] = poles[rows] == poles[columns]
        return np.asarray(same)

    @cached_property
    def multiplicities(self) -> Array:
        return np.asarray(self.is_same.sum(axis=1))

    @cached_property
    def is_repeat(self) -> Array:
        """Whether each pole is the same as one before it."""
        return np.tril(self.is_same, -1).any(axis=1)

    @cached_property
    def residues(self) -> Array:
        """The coefficient of 1 / (z - pole); a multiple pole has it once, and 0 at its repeats."""
        poles = self.poles
        if not len(poles):
            return poles
        slopes = polynomials.evaluate(polynomials.derivative(self.q), poles)
        residues = self.backend.divide(polynomials.evaluate(self.p, poles), slopes)
        residues[self.is_repeat] = self.backend.number(0)
        for k in np.flatnonzero((self.multiplicities > 1) & ~self.is_repeat):
            residues[k] = self._multiple_residue(poles[k], int(self.multiplicities[k]))
        return residues

    def _multiple_residue(self, pole: Scalar, multiplicity: int) -> Scalar:
        padding = self.backend.zeros(multiplicity)
        top = np.append(polynomials.shifted(self.p, pole), padding)[:multiplicity]
        bottom = np.append(polynomials.shifted(self.q, pole)[multiplicity:], padding)
        for k in range(multiplicity):
            top[k] = self.backend.divide(top[k], bottom[0])
            top[k + 1 :] -= bottom[1 : multiplicity - k] * top[k]
        return top[-1]
