"""The singular points of a series that has no equations behind it, as its terms suggest them."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from helm_mp.approximants.differential import SingularPoint, Solution, singular_points
from helm_mp.approximants.persistence import is_reached
from helm_mp.backends import Array, Backend
from helm_mp.precision import digits as correct
from helm_mp.precision.numbers import complex_text

# The orders of the differential approximants. One of a single order can have a root that is no
# singularity, however many terms it has.
_ORDERS = (1, 2, 3)
# Each is checked by one from this many fewer terms, at a higher precision.
_FEWER_TERMS = 3
# An estimate with fewer digits than this is dropped, and so is an exponent with fewer decimals.
_LEAST_DIGITS = 2
# That of a pole needs this many.
_POLE_DECIMALS = 4
# An exponent is given to at most this many decimals.
_MOST_DECIMALS = 12
# Estimates are of one point if they are within this many times the vaguer one's error.
_SAME_POINT = 3
# Where a point has several exponents, roots with none gather round it, within this many times.
_CLUSTER = 30
# A point lies within a chain if it sees two of its nearest poles at this angle, or more.
_OPPOSITE = np.radians(150)
# It lies beside one, or beside a single pole, from this part of the distance between poles.
_BESIDE = 0.005


@dataclass(frozen=True)
class Estimate:
    """A singular point as a series suggests it. No equation confirms it."""

    z: Any
    #: To how many digits different approximants agree on it.
    digits: int
    #: The function goes as (z - point) to this power there, but for a logarithm: 1/2 at a fold, and
    #: -2 at a double pole. It has the decimals on which the approximants agree, or else is None.
    exponent: float | complex | None = None

    def __repr__(self) -> str:
        exponent = "no steady exponent" if self.exponent is None else f"exponent {self.exponent}"
        return (
            f"An estimate of a singular point at z = {complex_text(self.z, self.digits)}, with "
            f"{exponent}. Approximants agree on {self.digits} digits of z."
        )


@dataclass(frozen=True)
class Estimated:
    estimate: Estimate
    #: Whether there may be a logarithm, or a second exponent.
    is_mixed: bool
    solution: Solution
    #: Of the exponent.
    decimals: int

    @property
    def pole_order(self) -> int:
        """How many poles of a Padé approximant it holds in place."""
        exponent = self.estimate.exponent
        return max(-round(exponent), 0) if isinstance(exponent, float) and not exponent % 1 else 0

    @property
    def may_branch(self) -> bool:
        return self.is_mixed or not self.pole_order

    def in_double(self) -> "Estimated":
        digits = min(self.estimate.digits, sys.float_info.dig)
        rounded = replace(self.estimate, z=np.complex128(complex(self.estimate.z)), digits=digits)
        return replace(self, estimate=rounded)


def estimate_points(backend: Backend, given: Sequence[Any], poles: Array) -> list[Estimated]:
    """Nearest first. A point that the Padé `poles` keep away from is on another sheet."""
    with (fine := correct.checking_backend(backend)).active():
        fewer = {k: singular_points(fine, fine.array(given[:-_FEWER_TERMS]), k) for k in _ORDERS}
    with backend.active():
        full = {k: singular_points(backend, backend.array(given), k) for k in _ORDERS}
        checked = [
            _checked(backend, point, fewer[k], [full[j] for j in _ORDERS if j != k])
            for k in _ORDERS
            for point in full[k]
        ]
    kept: list[Estimated] = []
    for each in sorted(checked, key=_merit, reverse=True):
        z = complex(each.estimate.z)
        width = _CLUSTER if each.estimate.exponent is None else _SAME_POINT
        error = width * abs(z) * 10.0 ** -min(each.estimate.digits, _MOST_DECIMALS)
        is_new = all(abs(z - complex(other.estimate.z)) > error for other in kept)
        if is_new and each.estimate.digits >= _LEAST_DIGITS and _is_shown(each.estimate, poles):
            kept += _held_against(each, poles)
    return sorted((x for x in kept if not _is_only_a_shadow(x, kept, poles)), key=_place)


def _is_shown(estimate: Estimate, poles: Array) -> bool:
    """Approximants draw a cut that they cannot fit as a row of roots with no steady exponent."""
    z = complex(estimate.z)
    if estimate.exponent is not None:
        return is_reached(z, poles)
    # The nearest may be one that the point itself holds.
    offsets = sorted(1 / poles - 1 / z, key=abs)[1:4]
    is_within = any(abs(np.angle(x * offsets[0].conjugate())) > _OPPOSITE for x in offsets)
    return is_reached(z, poles, is_in_a_row=False) and not (is_within and is_reached(z, poles))


def _held_against(each: Estimated, poles: Array) -> list[Estimated]:
    """Nothing, if it is a point of another sheet, which the approximant's equation has too.

    That may be so if it lies beside a chain of Padé's poles, or is a pole that Padé lacks.

    Two branch points look like a pole, to within the square of their distance. So one with a vague
    exponent, or with more than its share of Padé's poles, loses that and half its digits.
    """
    z = complex(each.estimate.z)
    offsets = np.array(sorted(z / poles - 1, key=abs))
    order = 0 if each.may_branch else each.pole_order
    error = _SAME_POINT * 10.0**-each.estimate.digits
    is_crowded = np.any(np.abs(offsets[each.pole_order :]) < _CLUSTER * error)
    if each.pole_order and (is_crowded or each.decimals < _POLE_DECIMALS):
        digits = max(each.estimate.digits // 2, _LEAST_DIGITS)
        return [replace(each, estimate=replace(each.estimate, exponent=None, digits=digits))]
    if len(offsets) < order + 3:
        return [each]
    steps = sorted(offsets[1:] - offsets[0], key=abs)
    is_in_a_chain = abs(np.angle(steps[0] / steps[1])) > _OPPOSITE if steps[1] else False
    is_doubtful = is_in_a_chain and abs((offsets[0] / (steps[0] - steps[1])).imag) > _BESIDE
    if order:
        # One of a chain may lie right there by symmetry.
        is_held = abs(offsets[order - 1]) <= max(_BESIDE * abs(offsets[order]), error)
        is_doubtful = is_in_a_chain or not is_held
    is_here = not is_doubtful or each.solution.is_singular_at(z, each.estimate.exponent)
    return [each] if is_here else []


def _is_only_a_shadow(each: Estimated, others: list[Estimated], poles: Array) -> bool:
    """Whether it is on another sheet, just before a point whose chain of poles it borrows."""
    z = complex(each.estimate.z)
    first = poles[np.abs(poles - z).argmin()]
    places = (complex(other.estimate.z) for other in others)
    between = [x for x in places if abs(x - first) < abs(z - first) and abs(x) > abs(z)]
    room = min((abs(x / z - 1) for x in between), default=0)
    return bool(room) and each.solution.is_singular_at(z, each.estimate.exponent, room) is False


def _merit(each: Estimated) -> tuple[bool, int]:
    return each.estimate.exponent is not None, each.estimate.digits


def _place(each: Estimated) -> tuple[float, float]:
    z = complex(each.estimate.z)
    return round(np.log2(abs(z)), 10), z.imag


def _checked(
    backend: Backend,
    point: SingularPoint,
    fewer: list[SingularPoint],
    other_orders: list[list[SingularPoint]],
) -> Estimated:
    """It counts as far as its own order from fewer terms has it, and another order too."""
    own = _agreement(backend, point, fewer)
    others = [_agreement(backend, point, points) for points in other_orders]
    digits, decimals = np.minimum(own, np.max(others, axis=0)).tolist()
    exponent: float | complex | None = None
    if point.exponent is not None and decimals >= _LEAST_DIGITS:
        re, im = (round(x, decimals) + 0 for x in (point.exponent.real, point.exponent.imag))
        exponent = complex(re, im) if im else re
    return Estimated(
        Estimate(backend.export(point.z), digits, exponent),
        point.is_mixed,
        point.solution,
        decimals,
    )


def _agreement(
    backend: Backend, point: SingularPoint, others: list[SingularPoint]
) -> tuple[int, int]:
    """The digits of z and the decimals of the exponent that the nearest of the others shares."""
    if not others:
        return 0, 0
    other = min(others, key=lambda other: abs(complex(other.z) - complex(point.z)))
    digits = int(correct.right_digits(backend, np.array([point.z]), np.array([other.z]))[0])
    if point.exponent is None or other.exponent is None:
        return digits, 0
    error = 2 * abs(point.exponent - other.exponent) + 10.0**-_MOST_DECIMALS / 2
    return digits, int(-np.log10(error))
