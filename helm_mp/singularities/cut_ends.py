"""Stahl's set of a grid's series: that of the bus which converges most slowly at z = 1.

In a meshed grid all buses have the same set. Feeders that meet only at the slack have one each.
"""

import numpy as np

from helm_mp.approximants.differences import FractionDifferences
from helm_mp.approximants.many_poles import which_persist
from helm_mp.approximants.persistence import is_reached
from helm_mp.approximants.stahl_set import Evidence
from helm_mp.backends import Array
from helm_mp.singularities.branch_points import searched_buses
from helm_mp.singularities.chain_ends import ChainEnd, chain_ends
from helm_mp.singularities.guide import Guide

# Other buses may show a cut better. Those that are slowest at about this many places are asked.
_PROBES = 24
# A probe lies this far aside from a pole, relative to its |z|.
_ASIDE = 0.1j
# Other feeders are sought at this many points of the circle of convergence, or this far out.
_RING, _FAR = 8, 1e6
# The bus with the largest difference at z = 1 is looked up at every so many convergents.
_EVERY = 8


def evidence_of(guide: Guide, bus: int, from_all: bool = False) -> tuple[Evidence, list[ChainEnd]]:
    """With the chain ends that this bus's poles reach: those of a few buses, or of all."""
    fractions = guide.fractions
    last = len(fractions.a) - 1
    own = np.array([guide.slowest])
    poles = _steady_poles([fractions.poles(n, own) for n in (last, last - 2, last - 4)])
    probes = np.sort(1 / poles)[:: len(poles) // _PROBES + 1]
    differences = FractionDifferences(fractions.a)
    columns = np.union1d(own, differences.slowest_columns((1 + _ASIDE) / probes))
    asked = np.union1d(columns, searched_buses(guide.growth)) if from_all else columns
    ends = [end for end in chain_ends(fractions, asked) if is_pair_reached(end.z, poles)]
    # These few stand for all buses, so that a rate can be measured at many z.
    ring = min(guide.radius, _FAR) * np.exp(2j * np.pi * np.arange(_RING) / _RING)
    columns = np.union1d(columns, differences.slowest_columns(ring))
    columns = np.union1d(columns, differences.leading_columns(np.ones(1), _EVERY))
    return Evidence(poles, last // 2, FractionDifferences(fractions.a[:, columns]), bus), ends


def is_pair_reached(z: complex, poles: Array) -> bool:
    return is_reached(z, poles) or is_reached(z.conjugate(), poles)


def loose_ends(guide: Guide, points: list[complex]) -> list[complex]:
    """Where chains of the slowest bus's poles end, and none of these branch points is near."""
    loose = []
    for end in chain_ends(guide.fractions, np.array([guide.slowest])):
        if all(abs(z - end.z) > end.range for z in points):
            is_real = end.z.imag < abs(end.link)
            loose += [complex(end.z.real)] if is_real else [end.z, end.z.conjugate()]
    return loose


def _steady_poles(rows: list[Array]) -> Array:
    """Those of the first row that the others have too.

    They are judged in a plane of 1 / z + c, so that those near z = infinity are like any other.
    """
    with np.errstate(all="ignore"):
        latest, *earlier = (np.where(np.isfinite(row), 1 / row, np.nan) for row in rows)
    shift = 2 * np.abs(latest[np.isfinite(latest)]).max(initial=0)
    return rows[0][which_persist(latest + shift, [row + shift for row in earlier])]
