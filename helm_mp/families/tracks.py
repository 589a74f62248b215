"""Linking the branch points of neighbouring members, by following each fold in the parameter.

A fold that is followed forwards either arrives at one of the next member's, or has left the
nearest ones, or stalls. It stalls where it meets another, as a conjugate pair does on the real
axis, and where it leaves for infinity. A fold that is followed backwards and stalls at the same
place continues it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from helm_mp.backends import Array, get_backend
from helm_mp.core.errors import HelmError
from helm_mp.equations.fold_curve import FoldCurve
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.families.family import Family
from helm_mp.singularities.fold_search import RoughFold
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths.tracking import Care, steps

# A fold that has been followed is one that was found if they are this close, relative to |z|.
_SAME_FOLD = 1e-6
# Two folds stall at one place if they are within this part of the interval, and of their |z|.
_SAME_VALUE, _SAME_PLACE = 1e-2, 3e-2
# Their null vectors must also have this cosine, bus by bus.
_SAME_PROFILE = 0.95
# z is measured in a new unit once it has grown to this many of the old one.
_NEW_UNIT = 4
# A fold has left for infinity once it is this many times as far out as it began, and beyond 1.
_FAR = 300
# A fold that takes more steps than this to the next member is creeping up to a singular point.
_MOST_STEPS = 150
# A step of a fold is at least this part of the interval.
_SHORTEST = 1e-5


@dataclass(frozen=True)
class MemberPoint:
    """A branch point of one member. It stands for its conjugate too."""

    #: In double, with Im z >= 0; and at the working precision.
    near: complex
    z: Any
    #: The right digits of z, if it was refined.
    digits: int | None = None
    #: V, W and z, and the tangent of the member's curve there. None unless it is a simple fold.
    fold: tuple[Array, Array] | None = None

    @property
    def is_real(self) -> bool:
        return not self.near.imag


def doubled_fold(found: RoughFold, buses: int) -> tuple[Array, Array]:
    """With W beside V, the true z, and in the upper half of the plane."""
    vectors = []
    for vector in (found.fold.point, found.fold.tangent):
        v = vector[:buses]
        w = vector[buses:-1] if len(vector) > buses + 1 else v.conj()
        z = vector[-1] * 2.0**found.equations_of.exponent
        whole = [w.conj(), v.conj(), [np.conj(z)]] if found.z.imag < 0 else [v, w, [z]]
        vectors.append(np.concatenate(whole))
    return vectors[0], vectors[1]


@dataclass
class Passage:
    """The way of one fold from a member towards the next."""

    values: list[float]
    z: list[complex]
    has_arrived: bool = False
    is_at_infinity: bool = False
    #: How much the null vector moves each bus, where it has got to.
    profile: Array = None


@dataclass(frozen=True)
class Link:
    """From a point of one member to one of the next, by their indices."""

    first: int
    last: int
    #: Whether the point with Im z > 0 leads to the one with Im z < 0.
    changes_side: bool
    #: The parameter and z on the way, for a picture. NaN stands for infinity.
    trail: list[tuple[float, complex]]


def _passage(family: Family, point: MemberPoint, start: Fraction, goal: Fraction) -> Passage:
    double = get_backend()
    passage = Passage([float(start)], [point.near])
    if point.fold is None:
        return passage
    fold, tangent = point.fold
    width = abs(float(goal - start))
    care = Care(shortest=lambda _: _SHORTEST * width, most_steps=_MOST_STEPS)
    while not (passage.has_arrived or passage.is_at_infinity):
        unit = 2.0 ** round(np.log2(max(abs(fold[-1]), 1)))

        @lru_cache(maxsize=8)
        def member(value: complex, unit: float = unit) -> DoubledSystem:
            equations = family.embedding(Fraction(repr(float(value.real))), double).equations
            return DoubledSystem(equations.substituted(0, unit) if unit > 1 else equations)

        curve = FoldCurve(member, passage.values[-1])
        here = curve.start(np.append(fold[:-1], fold[-1] / unit), np.append(tangent[:-1], 0))
        for reached in steps(curve, here, complex(goal), care):
            here = correct(curve, reached.point).point if reached.arrived else reached.point
            passage.values.append(here[-1].real)
            passage.z.append(complex(curve.fold(here)[-1] * unit))
            passage.has_arrived = reached.arrived
            moves = np.abs(curve.tangent(here)[:-1]).reshape(2, -1).sum(axis=0)
            passage.profile = moves / np.linalg.norm(moves)
            if abs(passage.z[-1]) > _NEW_UNIT * unit:
                break
        else:
            break
        fold = np.append(curve.fold(here)[:-1], passage.z[-1])
        tangent = curve.tangent(here)
        passage.is_at_infinity = abs(fold[-1]) > _FAR * max(abs(point.near), 1)
    return passage


def _followed(family: Family, point: MemberPoint, start: Fraction, goal: Fraction) -> Passage:
    with get_backend().active(), np.errstate(all="ignore"):
        try:
            return _passage(family, point, start, goal)
        except (ZeroDivisionError, HelmError):
            return Passage([float(start)], [point.near])


def _upper(z: complex) -> complex:
    return complex(z.real, abs(z.imag))


def _meet(one: Passage, other: Passage, width: float) -> bool:
    if one.has_arrived or other.has_arrived or min(len(one.z), len(other.z)) < 2:
        return False
    # The folds of two parts of a grid also stall where they merely pass each other.
    if one.profile @ other.profile < _SAME_PROFILE:
        return False
    if abs(one.values[-1] - other.values[-1]) > _SAME_VALUE * width:
        return one.is_at_infinity and other.is_at_infinity
    gap = abs(_upper(one.z[-1]) - _upper(other.z[-1]))
    return (one.is_at_infinity and other.is_at_infinity) or gap < _SAME_PLACE * abs(one.z[-1])


def links_between(
    family: Family,
    values: tuple[Fraction, Fraction],
    before: Sequence[MemberPoint],
    after: Sequence[MemberPoint],
) -> list[Link]:
    """A point may be in two links, where two real ones come from a pair or become one."""
    first, last = values
    forwards = [_followed(family, point, first, last) for point in before]
    links = []
    for i, way in enumerate(forwards):
        for j, point in enumerate(after):
            if way.has_arrived and abs(_upper(way.z[-1]) - point.near) < _SAME_FOLD * abs(
                point.near
            ):
                trail = [*zip(way.values, way.z, strict=True)]
                links.append(Link(i, j, way.z[-1].imag < 0 and not point.is_real, trail))
    linked = {link.last for link in links}
    for j, point in enumerate(after):
        if j in linked:
            continue
        back = _followed(family, point, last, first)
        returning = [*zip(back.values, back.z, strict=True)][::-1]
        for i, way in enumerate(forwards):
            gap = abs(_upper(back.z[-1]) - before[i].near)
            if back.has_arrived and gap < _SAME_FOLD * abs(before[i].near):
                links.append(Link(i, j, back.z[-1].imag < 0 and not before[i].is_real, returning))
            elif _meet(way, back, float(last - first)):
                middle = [(way.values[-1], complex("nan"))] if way.is_at_infinity else []
                trail = [*zip(way.values, way.z, strict=True), *middle, *returning]
                links.append(Link(i, j, False, trail))
    return links + _nearest_links(values, before, after)


def _nearest_links(
    values: tuple[Fraction, Fraction], before: Sequence[MemberPoint], after: Sequence[MemberPoint]
) -> list[Link]:
    """A point that is no simple fold cannot be followed, and goes to the nearest such in 1 / z."""
    earlier, later = (
        {k: 1 / point.near for k, point in enumerate(points) if point.fold is None}
        for points in (before, after)
    )
    links = []
    for i, w in earlier.items() if later else ():
        j = min(later, key=lambda k: abs(later[k] - w))
        if i == min(earlier, key=lambda k: abs(earlier[k] - later[j])):
            ends = zip(map(float, values), (before[i].near, after[j].near), strict=True)
            links.append(Link(i, j, False, [*ends]))
    return links


@dataclass(frozen=True)
class Track:
    """One branch point, as the parameter changes."""

    #: Successive values of the locus, as doubles.
    values: Array
    #: Its z at each, at the working precision.
    z: Array


def chained(
    points: Sequence[Sequence[MemberPoint]], links: Sequence[Sequence[Link]]
) -> list[list[tuple[int, int, int]]]:
    """For each track, each member's index, its point's index, and 1 or -1 for the conjugate."""
    tracks: list[list[tuple[int, int, int]]] = []
    for k, own in enumerate(points):
        free = [(j, side) for j, x in enumerate(own) for side in ((1,) if x.is_real else (1, -1))]
        for track in [track for track in tracks if track[-1][0] == k - 1]:
            _, i, side = track[-1]
            for link in (link for link in links[k - 1] if link.first == i):
                kept = -side if link.changes_side else side
                # Where a pair meets the real axis, either side continues it.
                is_open = points[k - 1][i].is_real or own[link.last].is_real
                ends = [(link.last, x) for x in ((kept, -kept) if is_open else (kept,))]
                if end := next((end for end in ends if end in free), None):
                    free.remove(end)
                    track.append((k, *end))
                    break
        tracks += [[(k, j, side)] for j, side in free]
    return tracks
