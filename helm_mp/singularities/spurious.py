"""Which poles of an approximant say nothing about the function (Froissart doublets)."""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.persistence import persists, spacing_of
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array
from helm_mp.precision.digits import nearest

# A zero this near, relative to the distance from its pole to the next one, makes a doublet.
_DOUBLET = 1e-3
# The residue of a doublet is as small, relative to the variation of the function, within this.
_RESIDUE_MARGIN_BITS = 6
# The variation is that of this many terms, since the scale of z is too rough for later ones.
_FIRST_TERMS = 6
# A doublet's residue also falls by at least this many bits with each order. Next to a cut it must
# fall twice as fast, since a cut's first poles wander too, until the order has resolved it.
_BITS_PER_ORDER = 0.2
# Next to it is within this part of |z| of a sure pole or its conjugate, since cuts come in pairs.
_NEXT_TO = 0.2
# A residue that is smaller by this share of the working bits is only rounding.
_ROUNDING_SHARE = 0.7
# A pole has to persist in each of this many earlier approximants.
_NEIGHBOURS = 3
# Or it has to be this near to one of the last, relative to the distance to the next pole.
_SETTLED = 1e-3
# Poles are in a row, and their residues in phase, within this angle.
_ALIGNED = np.radians(15)
# In a row, one gap is at most this many times the next.
_UNEVEN = 5


def spurious_poles(rational: Rational, or_doubtful: bool = False) -> Array:
    """Those with a tiny residue and a zero beside them, which also do not persist.

    To persist is to have a counterpart in each of the three approximants before this one on its
    diagonal. That keeps the faint poles at the end of a cut, which also have zeros close by. A
    pole that a zero cancels to within rounding is spurious whatever they do, unless it is one of
    a row that carries a measure. Doubtful ones have a residue that is small, but not for the order.
    """
    backend = rational.backend
    poles = backend.approximate(rational.poles)
    if not (len(poles) and len(rational.zeros)):
        return np.zeros(len(poles), dtype=bool)
    spacing = np.minimum(spacing_of(poles), np.abs(poles))
    partners = rational.zeros[nearest(backend, rational.poles, rational.zeros)]
    gap = backend.log2(rational.poles - partners)
    # A large constant term puts a zero beside every pole, so the residue is judged without it.
    variation = rational.coefficients[1:]
    scale = backend.log2(polynomials.levelling_scale(backend, variation))
    sizes = backend.log2(variation) + scale * np.arange(1, len(variation) + 1)
    level = sizes[np.isfinite(sizes)][:_FIRST_TERMS].max(initial=-np.inf)
    reach = backend.log2(rational.residues) - level
    limit = np.log2(_DOUBLET * spacing)
    suspect = (gap < limit) & (reach < limit + _RESIDUE_MARGIN_BITS)
    is_real = reach > backend.log2(rational.poles) - _ROUNDING_SHARE * backend.bits
    suspect &= ~_carries_a_measure(
        poles, backend.approximate(backend.angle(rational.residues)).real
    )
    for lower in range(1, min(_NEIGHBOURS, *rational.order) + 1):
        if np.any(suspect & is_real):
            others = rational.earlier_poles(lower)
            moved = np.abs(poles[:, None] - others).min(axis=1, initial=np.inf)
            # A faint pole that has only just appeared has no history, but has settled at once.
            settled = suspect & is_real & (moved < _SETTLED * spacing)
            if lower == 1 and settled.any() and rational.earlier(1).degrees != rational.degrees:
                suspect &= ~settled
            is_real &= persists(poles, spacing, moved, 0)
    if not or_doubtful:
        falls = (limit + _RESIDUE_MARGIN_BITS - reach) / (_BITS_PER_ORDER * len(poles))
        suspect &= falls > 1
        sure = poles[~suspect | is_real]
        gaps = np.abs(poles[:, None] - np.append(sure, sure.conj())).min(axis=1, initial=np.inf)
        suspect &= (falls > 2) | (gaps > _NEXT_TO * np.abs(poles))
    return np.asarray(suspect & ~is_real)


def _carries_a_measure(poles: Array, phases: Array) -> Array:
    """Whether each pole is in a row with its two nearest, and has the phase of their residues.

    Such poles are the nodes of a quadrature, as all of a Stieltjes series' are. Their weights may
    be as small as the measure is there.
    """
    if len(poles) < 3:
        return np.zeros(len(poles), dtype=bool)
    nearest_two = np.argsort(np.abs(poles[:, None] - poles), axis=1)[:, 1:3]
    first, second = (poles[nearest_two] - poles[:, None]).T
    in_a_row = np.abs(np.sin(np.angle(first) - np.angle(second))) < np.sin(_ALIGNED)
    in_a_row &= np.abs(first) < _UNEVEN * np.abs(second - first)
    in_phase = np.cos(phases[nearest_two] - phases[:, None]) > np.cos(_ALIGNED)
    return np.asarray(in_a_row & in_phase.all(axis=1))
