"""The ends of the chains of poles that Padé approximants lay along cuts.

A cut ends in a branch point, towards which its poles crowd like the squares 1, 4, 9.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from helm_mp.approximants.many_poles import RoundedFractions
from helm_mp.approximants.persistence import persists, spacing_of
from helm_mp.backends import Array

# The two poles next to an end lie within this angle of each other, as seen from it.
_ONE_SIDE = np.radians(50)
# No pole lies behind an end, up to this many times its distance from the next pole.
_CLEARANCE = 4
# The next pole is nearer to an end than this part of the end's distance from z = 0.
_LONGEST_LINK = 0.4
# An end does not slide, and has to stay this many times as still as other poles.
_STRICTNESS = 2.4
# Ends of different buses that are within this part of a link are one.
_SAME_END = 0.7
# The range of an end is this many links, or this part of its |z|.
_LINKS, _PART = 1.5, 0.02
# A pole is still if it moves less than this part of the way to the next, and its link is this part.
_STILL, _SHORT = 1e-3, 0.1
# Two are one within this many times their move, and this part of their |z|.
_ERROR_MARGIN, _ROUNDING = 10, 1e-6
# An approximant has a pole of the voltages to within this part of its |z|.
_LONE = 1e-3


class ChainEnd(NamedTuple):
    #: Where the branch point should be, and the step from there into the chain.
    z: complex
    link: complex

    @property
    def range(self) -> float:
        """A branch point explains it from within this distance."""
        return max(_LINKS * abs(self.link), _PART * abs(self.z))


def chain_ends(
    fractions: RoundedFractions,
    buses: Array,
    is_mirrored: bool = True,
    lone: Sequence[complex] = (),
) -> list[ChainEnd]:
    """Those of these buses' last approximants that persist, nearest first.

    If the branch points come in conjugate pairs, all ends are given with Im z >= 0. `lone`
    are poles of the voltages themselves, which belong to no chain.
    """
    last = len(fractions.a) - 1
    ends = [
        (*end, bus)
        for bus, own in zip(buses, fractions.last_poles(buses), strict=True)
        for end in _ends_of(own[~np.isclose(own[:, None], lone, _LONE, 0).any(axis=1)])
    ]
    poles, links, columns = np.array(ends, complex).reshape(-1, 3).T
    for n in (last - 2, last - 4):
        moved = fractions.distances_to_poles(n, poles, columns.real.astype(int))
        stays = persists(poles, np.abs(links), moved, 0, _STRICTNESS)
        poles = poles[stays]
        links = links[stays]
        columns = columns[stays]
    pairs = zip((poles - links / 3).tolist(), links.tolist(), strict=True)
    return _distinct(
        [
            ChainEnd(z.conjugate(), link.conjugate())
            if is_mirrored and z.imag < 0
            else ChainEnd(z, link)
            for z, link in pairs
        ]
    )


def still_poles(fractions: RoundedFractions, buses: Array, reach: float) -> list[ChainEnd]:
    """Those up to this |z| that the order does not move, which may be poles of the voltages.

    Each has a short link that points away from z = 0.
    """
    table = fractions.last_poles(buses)
    rows, places = np.nonzero(np.abs(table) < reach)
    poles = table[rows, places]
    moved = fractions.first_steps_to_poles(len(fractions.a) - 5, poles, buses[rows])
    found: dict[complex, float] = {}
    candidates = np.flatnonzero(moved < _STILL * np.abs(poles))
    for k in candidates[np.argsort(moved[candidates])]:
        z = complex(poles[k])
        spacing = np.nanmin(np.abs(np.append(np.delete(table[rows[k]], places[k]), 0) - z))
        error = _ERROR_MARGIN * moved[k] + _ROUNDING * abs(z)
        if moved[k] < _STILL * spacing and all(abs(z - other) > error for other in found):
            found[z] = spacing
    # Feeders that meet only at the slack have poles of their own, which may lie close together.
    gaps = np.fmin([*found.values()], spacing_of(np.array([*found], complex)))
    ends = (ChainEnd(z, _SHORT * gap * z / abs(z)) for z, gap in zip(found, gaps, strict=True))
    return sorted(ends, key=lambda end: abs(end.z))


def _distinct(found: list[ChainEnd]) -> list[ChainEnd]:
    # The shortest links come from the buses that show a chain best.
    found.sort(key=lambda end: abs(end.link / end.z))
    places, links = np.array(found, complex).reshape(-1, 2).T
    ends = []
    is_new = np.ones(len(found), dtype=bool)
    for k, end in enumerate(found):
        if is_new[k]:
            ends.append(end)
            is_new &= np.abs(places - end.z) >= _SAME_END * np.abs(links)
    return sorted(ends, key=lambda end: abs(end.z))


def _ends_of(poles: Array) -> list[tuple[complex, complex]]:
    """Each pole that has all its neighbours on one side, with the step to the nearest of them."""
    poles = poles[np.isfinite(poles)]
    if len(poles) < 3:
        return []
    neighbours = np.argsort(np.abs(poles[:, None] - poles), axis=1)
    first, second = (poles[neighbours[:, k]] - poles for k in (1, 2))
    link = np.abs(first)
    with np.errstate(all="ignore"):
        in_links = (poles - poles[:, None]) / first[:, None]
    is_end = (
        (np.abs(np.angle(second * first.conj())) < _ONE_SIDE)
        & (link < _LONGEST_LINK * np.abs(poles))
        & ~np.any((in_links.real < 0) & (np.abs(in_links) < _CLEARANCE), axis=1)
    )
    return list(zip(poles[is_end], first[is_end], strict=True))
