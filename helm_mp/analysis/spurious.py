"""Which poles of an approximant say nothing about the function (Froissart doublets)."""

import numpy as np

from helm_mp.analysis.trust import nearest
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array

# Relative to the distance from a pole to the next one.
_DOUBLET = 1e-3
_DRIFT = 0.7
# Relative to its distance from the origin.
_WANDER = 0.05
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
    level = backend.log2(rational.coefficients[:2]).max()
    limit = np.log2(_DOUBLET * spacing)
    suspect = (gap < limit) & (backend.log2(rational.residues) < limit + level + 3)
    persists = gap > backend.log2(rational.poles) - 0.7 * backend.bits
    for lower in range(1, min(_NEIGHBOURS, *rational.order) + 1):
        if np.any(suspect & persists):
            order = rational.order[0] - lower, rational.order[1] - lower
            others = backend.approximate(Rational(backend, rational.coefficients, order).poles)
            moved = np.abs(poles[:, None] - others).min(axis=1, initial=np.inf)
            persists &= moved < np.minimum(_DRIFT * spacing, _WANDER * np.abs(poles))
    return np.asarray(suspect & ~persists)
