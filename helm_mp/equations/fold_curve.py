"""The folds of a family of equations, as a curve in the family's parameter t.

A point holds the fold's own point, then the null vector v of the fold equations, and then t. Only
the direction of v matters. A step keeps its largest entry, whichever that is by then, so v stays
of one size while the weak part of the grid moves.
"""

from collections.abc import Callable

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import RectangularSystem


class FoldCurve:
    """The family is known only by its members, so derivatives by t are central differences.

    They only steer. Newton's corrector holds t, and gets a point right to every digit. The curve
    is that of one fold, which need not stay the nearest. A step is as short in z as in a voltage,
    so a distant fold needs z in a larger unit.
    """

    def __init__(self, system_at: Callable[[Scalar], RectangularSystem], t: object) -> None:
        """The curve is entered at this t."""
        self._system_at = system_at
        self._first = system_at(t)
        self.backend = self._first.backend
        self.is_real = self._first.is_real
        self._first_t = self.backend.number(t)

    def start(self, fold: Array, tangent: Array) -> Array:
        """The curve's point for a fold of the first member, with the member's tangent there."""
        v = FoldSystem(self._first, tangent).null_vector(fold)
        return self._joined(fold, v, self._first_t)

    def fold(self, point: Array) -> Array:
        """The voltages and z at a point of the curve."""
        return point[: -self._first.size - 1]

    def tangent(self, point: Array) -> Array:
        """That of the member's own curve, at a point of this one."""
        return self._first.step(np.append(self._null_vector(point), self._first.zeros(1)))

    def _null_vector(self, point: Array) -> Array:
        return self._first.as_coordinates(point[-self._first.size - 1 : -1])

    def _joined(self, fold: Array, v: Array, t: Scalar) -> Array:
        return np.concatenate([fold, self.backend.zeros(len(v)) + v, self.backend.array([t])])

    def _member(self, point: Array) -> FoldSystem:
        system = self._system_at(point[-1])
        return FoldSystem(system, self.tangent(point))

    def residual(self, point: Array) -> Array:
        """That of the fold equations, without the one that fixes the size of v."""
        return self._member(point).residual(self.fold(point), self._null_vector(point))[:-1]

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
        member = self._member(point)
        steps = member.chord(self.fold(point))
        largest = self._null_vector(point)[member.k]
        along_t = self.backend.zeros(len(point))
        along_t[-1] = self.backend.number(1)

        def solve(change: Array) -> Array:
            # The member's equations are for a v whose largest entry is 1.
            errors = np.append(-change, member.system.zeros(1))
            errors[1::2] = self.backend.divide(errors[1::2], largest)
            step, turn = steps(errors)
            return self._joined(step, turn * largest, 0)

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
