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
from helm_mp.backends.taylor import TaylorModel, coefficients
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.proofs.krawczyk import Inverse, upper_bound, widened

#: The most that alpha may be. It grows in proportion to the length of a link.
MOST_ALPHA = 0.9


@dataclass(frozen=True)
class Link:
    """One proved piece, over t from -1 to 1."""

    alpha: float
    #: The guess at the points, and a bound on the error of each of its coordinates.
    guess: Array
    error: Any
    inverse: Inverse

    def at(self, t: int) -> Array:
        """Balls that hold the curve's point, on a link whose parameter is z."""
        return widened(np.array([x.polynomial(acb(t)) for x in self.guess]), self.error)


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
    errors = each(arb.abs_upper, coefficients(system.residual(guess))).sum(axis=0)
    eta = inverse.bound(np.append(errors, arb(0)))
    radius = upper_bound(np.append(gaps, [arb(least), 2 * eta / (1 - MOST_ALPHA)]))
    if not radius.is_finite():
        return None
    tube = widened(guess, radius, with_z)
    alpha = inverse.defect(coefficients(system.bordered_entries(tube, border)))
    if not (alpha < MOST_ALPHA and eta + alpha * radius <= radius):
        return None
    return Link(float(alpha), guess, eta / (1 - alpha), inverse)
