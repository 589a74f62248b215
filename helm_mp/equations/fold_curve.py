"""The folds of a family of equations, as a curve in the family's parameter t.

A point holds the fold's own point, then the null vector v of the fold equations, and then t.
"""

from collections.abc import Callable

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import RectangularSystem


class FoldCurve:
    """The family is known only by its members, so derivatives by t are central differences.

    They only steer. Newton's corrector holds t, and gets a point right to every digit.
    """

    def __init__(
        self, system_at: Callable[[Scalar], RectangularSystem], t: object, tangent: Array
    ) -> None:
        """`tangent` is that of the member at this t, at its fold. It fixes the scale of v."""
        self._system_at = system_at
        self._tangent = tangent
        self._first = system_at(t)
        self.backend = self._first.backend
        self._first_t = self.backend.number(t)

    def start(self, fold: Array) -> Array:
        """The curve's point for this fold of the first member."""
        v = FoldSystem(self._first, self._tangent).null_vector(fold)
        return self._joined(fold, v, self._first_t)

    def fold(self, point: Array) -> Array:
        """The voltages and z at a point of the curve."""
        return point[: len(self._tangent)]

    def _joined(self, fold: Array, v: Array, t: Scalar) -> Array:
        return np.concatenate([fold, self.backend.zeros(len(v)) + v, self.backend.array([t])])

    def _member(self, point: Array) -> FoldSystem:
        return FoldSystem(self._system_at(point[-1]), self._tangent)

    def residual(self, point: Array) -> Array:
        v = self._first.as_coordinates(point[len(self._tangent) : -1])
        return self._member(point).residual(self.fold(point), v)

    def _difference(self, point: Array, step: Array) -> Array:
        return self.backend.midpoint(self.residual(point + step) - self.residual(point - step))

    def _shortened(self, step: Array, order: int) -> tuple[Array, Scalar]:
        """To the length at which a difference of this order is best, and the factor for that."""
        size = np.nan_to_num(self.backend.log2(step).max(), neginf=0)
        factor = self.backend.power_of_two(-round(size + self.backend.bits / (order + 2)))
        return step * factor, factor

    def second_derivative(self, point: Array, one: Array, other: Array) -> Array:
        first, first_factor = self._shortened(one, 2)
        second, second_factor = self._shortened(other, 2)
        change = self._difference(point + first, second) - self._difference(point - first, second)
        return self.backend.divide(change, 4 * first_factor * second_factor)

    def linearise(self, point: Array) -> "_LinearisedFold":
        steps = self._member(point).chord(self.fold(point))
        along_t = self.backend.zeros(len(point))
        along_t[-1] = self.backend.number(1)

        def solve(change: Array) -> Array:
            return self._joined(*steps(-change), 0)

        def tangent() -> Array:
            step, factor = self._shortened(along_t, 1)
            return along_t - solve(self.backend.divide(self._difference(point, step), 2 * factor))

        return _LinearisedFold(solve, tangent)


class _LinearisedFold:
    # A fold's own matrix is singular all along the curve, so there is no sign to watch.
    watched = None

    def __init__(self, solve: Callable[[Array], Array], tangent: Callable[[], Array]) -> None:
        self.solve = solve
        self.tangent = tangent
