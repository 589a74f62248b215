"""What Newton's corrector and the tracker need to know of a curve F(x, t) = 0.

A point is one vector, with the unknowns x first and the parameter t last. A step between two
points has the same shape.
"""

from typing import Any, Protocol, TypeVar

from helm_mp.backends import Array, Backend


class Watched(Protocol):
    """A matrix that can tell if a singular one may lie between it and another."""

    def is_across_a_singularity_from(self, other: Any, /) -> bool: ...


class Linearised(Protocol):
    """The derivative of F at a point, factorised."""

    @property
    def watched(self) -> Watched | None:
        """None where that is left to chance: a complex curve almost surely misses them all."""

    def solve(self, change: Array, /) -> Array:
        """The step that changes F by this much, to first order, and leaves the parameter."""

    def tangent(self) -> Array:
        """The step that leaves F, and raises the parameter by 1."""


Derivative_co = TypeVar("Derivative_co", bound=Linearised, covariant=True)


class Correctable(Protocol[Derivative_co]):
    """Enough for the corrector, which holds the parameter and need not know where it stands."""

    @property
    def backend(self) -> Backend: ...

    def residual(self, point: Array, /) -> Array:
        """F at this point."""

    def linearise(self, point: Array, /) -> Derivative_co:
        """Raises ZeroDivisionError where the derivative by x is singular."""


class Curve(Correctable[Derivative_co], Protocol):
    @property
    def is_real(self) -> bool:
        """Whether it has points only at a real parameter."""

    def second_derivative(self, point: Array, one: Array, other: Array, /) -> Array:
        """That of F along two steps."""
