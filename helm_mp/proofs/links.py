"""The proof that a piece of a solution curve lies in a tube about a polynomial.

Along the piece one coordinate is the parameter: z, or near a fold a voltage. Krawczyk's test holds
for all of its values at once. So each has exactly one solution in the tube, at which the bordered
matrix is regular, and that solution moves continuously.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.backends import Array
from helm_mp.backends.scalars import each
from helm_mp.backends.taylor import Jet, TaylorModel, coefficients
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.proofs.krawczyk import Inverse, upper_bound, widened

#: The most that alpha may be. It grows in proportion to the length of a link.
MOST_ALPHA = 0.9


@dataclass(frozen=True)
class Link:
    """One proved piece, over t from -1 to 1."""

    alpha: float
    #: The guess at the points, and a bound on the error of each real and imaginary part in them.
    guess: Array
    error: Any
    inverse: Inverse

    def at(self, t: int) -> Array:
        """Balls that hold the curve's point, on a link whose parameter is z."""
        return widened(np.array([x.polynomial(acb(t)) for x in self.guess]), self.error)


def reach_of(system: RectangularSystem, radius: Any) -> Any:
    """How far a voltage's parts move if each coordinate does by this. Complex ones add up."""
    return radius if system.is_real else 2 * radius


def are_loads_upright(system: RectangularSystem, tube: Array) -> bool:
    """Whether no V W of a load comes within a quarter turn of where its sheet is cut."""
    whole = acb(arb(0, 1))
    for load in (x for x in system.equations.loads if x.has_sheets and not system.is_real):
        squares = load.upright(system.backend, tube[load.buses] * tube[system.buses + load.buses])
        if not all((x.polynomial(whole) if isinstance(x, Jet) else x).real > 0 for x in squares):
            return False
    return True


def prove_link(
    system: RectangularSystem, terms: Array, start: Array, index: int = -1, least: Any = 0
) -> Link | None:
    """Prove that the solution within the balls `start` goes on along a guess, from its t = -1.

    `terms` are those of the guess at the points. Its coordinate of this index is the parameter,
    and must start at exactly the value that the solution has. The tube's radius is `least` or more.
    """
    guess = TaylorModel.array(terms)
    border = system.unit(index)
    with_z = index != -1
    gaps = system.coordinates(start - np.array([x.polynomial(acb(-1)) for x in guess]))
    if not (with_z or gaps[-1].is_zero()):
        return None
    try:
        inverse = Inverse(system.layout.bordered()[0], system.bordered_entries(terms[0], border))
    except ZeroDivisionError:
        return None
    residual = coefficients(system.residual(guess), system.is_real)
    errors = each(lambda ball: ball.abs_upper(), residual).sum(axis=0)
    eta = inverse.bound(np.append(errors, arb(0)))
    radius = upper_bound(np.append(gaps, [arb(least), 2 * eta / (1 - MOST_ALPHA)]))
    if not radius.is_finite():
        return None
    tube = widened(guess, reach_of(system, radius), with_z)
    alpha = inverse.defect(coefficients(system.bordered_entries(tube, border), system.is_real))
    if not (
        alpha < MOST_ALPHA and eta + alpha * radius <= radius and are_loads_upright(system, tube)
    ):
        return None
    return Link(float(alpha), guess, reach_of(system, eta / (1 - alpha)), inverse)
