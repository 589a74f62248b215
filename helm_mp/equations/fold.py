"""The equations of a fold, where the solution curve turns back in z.

    F(x, z) = 0,    F'(x, z) v = 0,    v[k] = 1

A simple fold is a regular zero of these, in x, v and z. They are from G. Moore and A. Spence, "The
calculation of turning points of nonlinear equations", SIAM Journal on Numerical Analysis 17 (1980).
"""

from collections.abc import Callable

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.taylor import Jet, coefficients
from helm_mp.core.caching import cached_property
from helm_mp.equations.rectangular import RectangularSystem


class FoldSystem:
    def __init__(self, system: RectangularSystem, tangent: Array) -> None:
        """v[k] is the largest voltage coordinate of this step along the curve."""
        self.system = system
        self.k = int(np.argmax(system.backend.log2(system.coordinates(tangent)[:-1])))
        #: The border that makes that coordinate the curve's parameter.
        self.border = system.unit(self.k)

    def newton_step(self, point: Array) -> tuple[Array, Array]:
        """Newton's step by block elimination, and the tangent at its end.

        One bordered matrix serves for the correction, the tangent and the curvature.
        """
        system = self.system
        factors = self.system.linearise(point, self.border)
        onto_curve = factors.solve(-system.residual(point))
        tangent = factors.tangent()
        turn = factors.solve(-system.second_derivative(point, tangent, onto_curve))
        curvature = factors.solve(-system.second_derivative(point, tangent, tangent))
        along = system.backend.divide(-(tangent[-1] + turn[-1]), curvature[-1])
        return onto_curve + tangent * along, system.backend.midpoint(
            tangent + turn + curvature * along
        )

    def chord(self, point: Array) -> Callable[[Array], tuple[Array, Array]]:
        """With the derivative at this fold: from a `residual` to the steps in x, z and in v."""
        system = self.system
        factors = self.system.linearise(point, self.border)
        tangent = factors.tangent()
        curvature = factors.coordinates(-system.second_derivative(point, tangent, tangent))

        def steps(errors: Array) -> tuple[Array, Array]:
            onto_curve = factors.solve(-errors[:-1:2])
            bend = system.second_derivative(point, tangent, onto_curve)
            turn = factors.coordinates(-errors[1::2] - bend, -errors[-1])
            along = system.backend.divide(-turn[-1], curvature[-1])
            return onto_curve + tangent * along, (turn + curvature * along)[:-1]

        return steps

    def null_vector(self, point: Array) -> Array:
        """The coordinates v at a fold, without that of z."""
        return self.system.linearise(point, self.border).coordinates(None, 1)[:-1]

    @cached_property
    def _places(self) -> tuple[Pattern, Array]:
        """x[i] and v[i] stand side by side, which keeps the order sparse, and z is last."""
        inner = self.system.places.pattern
        size = 2 * self.system.size
        i = 2 * inner.rows
        j = 2 * inner.columns
        own = np.arange(0, size, 2)
        last = np.full(self.system.size, size)
        return Pattern.select(
            np.concatenate([i, i + 1, i + 1, own, own + 1, [size]]),
            np.concatenate([j, j + 1, j, last, last, [2 * self.k + 1]]),
            (size + 1, size + 1),
        )

    @property
    def pattern(self) -> Pattern:
        return self._places[0]

    def residual(self, point: Array, v: Array, with_slopes: bool = True) -> Array:
        """Without the slopes F' v, which are the larger part of the work, zeros stand for them."""
        system = self.system
        slopes = system.zeros(system.size)
        if with_slopes:
            slopes = system.backend.matrix(system.places.pattern, system.derivative(point)) @ v
        return np.append(np.stack([system.residual(point), slopes], axis=1), v[self.k] - 1)

    def derivative(self, point: Array, v: Array) -> Array:
        """In balls. That of F' v by x is that of F' along v, since second derivatives commute."""
        system = self.system
        line = Jet.array(np.stack([point, system.step(np.append(v, system.zeros(1)))]))
        by_x = coefficients(system.derivative(line))
        by_z = coefficients(system.z_derivative(line))
        entries = [by_x[0], by_x[0], by_x[1], by_z[0], by_z[1], system.zeros(1) + 1]
        return np.concatenate(entries)[self._places[1]]
