"""Which poles of an approximant say nothing about the function (Froissart doublets)."""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array
from helm_mp.precision.digits import nearest

# A zero this near, relative to the distance from its pole to the next one, makes a doublet.
_DOUBLET = 1e-3
# The residue of a doublet is as small, relative to the variation of the function, within this.
_RESIDUE_MARGIN_BITS = 6
# A residue that is smaller by this share of the working bits is only rounding.
_ROUNDING_SHARE = 0.7
# A pole persists if it moves less than this part of the distance to the next pole ...
_DRIFT = 0.7
# ... and less than this part of its distance from the origin ...
_WANDER = 0.05
# ... in each of this many earlier approximants.
_NEIGHBOURS = 3


def spurious_poles(rational: Rational) -> Array:
    """Those with a tiny residue and a zero beside them, which also do not persist.

    To persist is to have a counterpart in each of the three approximants before this one on its
    diagonal. That keeps the faint poles at the end of a cut, which also have zeros close by. A
    pole that a zero cancels to within rounding is spurious whatever its neighbours do.
    """
    backend = rational.backend
    poles = backend.approximate(rational.poles)
    if not (len(poles) and len(rational.zeros)):
        return np.zeros(len(poles), dtype=bool)
    distances = np.abs(poles[:, None] - poles)
    spacing = np.minimum(np.where(distances > 0, distances, np.inf).min(axis=1), np.abs(poles))
    partners = rational.zeros[nearest(poles, backend.approximate(rational.zeros))]
    gap = backend.log2(rational.poles - partners)
    # A large constant term puts a zero beside every pole, so the residue is judged without it.
    variation = rational.coefficients[1:]
    scale = backend.log2(polynomials.levelling_scale(backend, variation))
    level = np.max(backend.log2(variation) + scale * np.arange(1, len(variation) + 1))
    reach = backend.log2(rational.residues) - level
    limit = np.log2(_DOUBLET * spacing)
    suspect = (gap < limit) & (reach < limit + _RESIDUE_MARGIN_BITS)
    persists = reach > backend.log2(rational.poles) - _ROUNDING_SHARE * backend.bits
    for lower in range(1, min(_NEIGHBOURS, *rational.order) + 1):
        if np.any(suspect & persists):
            order = rational.order[0] - lower, rational.order[1] - lower
            others = backend.approximate(Rational(backend, rational.coefficients, order).poles)
            moved = np.abs(poles[:, None] - others).min(axis=1, initial=np.inf)
            persists &= stays(poles, spacing, moved)
    return np.asarray(suspect & ~persists)


def stays(poles: Array, spacing: Array, moved: Array) -> Array:
    """Whether poles that are this far from their neighbours, and moved this far, count as still."""
    return moved < np.minimum(_DRIFT * spacing, _WANDER * np.abs(poles))
