"""The values of a family's parameter at which the Jacobian at its seed is singular.

There a branch point reaches z = 0. The range is halved wherever the Jacobians at the two ends of a
piece differ by more than a part of themselves, which closes in on multiple roots too.
"""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array, Backend, get_backend, scalars
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import log2_of
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.families.family import Family
from helm_mp.precision.digits import whole_digits
from helm_mp.precision.numbers import figures
from helm_mp.solvers.newton import iterate

# The range is first cut into this many pieces, and these are halved this many times at most.
_PIECES, _HALVINGS = 64, 14
# No eigenvalue of one end's Jacobian divided by the other's may be this far from 1.
_MOST_CHANGE = 0.4
# A root is refined with these many times its digits and some more, until two results agree. A
# multiple root needs as many times as its multiplicity.
_MULTIPLES, _SPARE_DIGITS = (2, 3, 7, 9), 15
# Two results agree within this many of the steps by which derivatives are taken.
_AGREEING = 100
# Right beside a root, the response is at least this many bits larger than a shortest piece away.
_GROWTH_BITS = 8


@dataclass(frozen=True)
class SingularSeed:
    """A member whose seed has a singular matrix, and so no series."""

    #: The parameter, at the working precision.
    value: Any
    #: The bus that the matrix's null vector moves most.
    bus: int
    #: How many digits of the value are right.
    digits: int

    def __repr__(self) -> str:
        return f"A singular seed at {figures(self.value, self.digits)}, most at bus {self.bus}."


def _matrix(
    family: Family, value: Fraction, backend: Backend
) -> tuple[RectangularSystem, Bordered]:
    embedding = family.embedding(value, backend)
    system = RectangularSystem(embedding.equations)
    return system, system.linearise(system.point(embedding.seed, 0))


def _response(family: Family, value: Fraction, backend: Backend) -> Array:
    """To errors with no pattern. Near a singular matrix it is mostly the null vector."""
    system, matrix = _matrix(family, value, backend)
    errors = backend.re(backend.array(patternless(system.size)))
    return matrix.solve(errors)[:-1]


def _inside(low: Fraction, high: Fraction) -> Fraction:
    """The middle itself is a round number, which may be a root."""
    return low + (high - low) * Fraction(3819, 10_000)


def _are_close(one: Bordered | None, other: Bordered | None) -> bool:
    if not (one and other):
        return False
    ratios = one.matrix.eigenvalues_of_quotient(other.matrix, borders=1)
    return bool(np.all(np.abs(ratios - 1) < _MOST_CHANGE))


def _suspects(family: Family, first: Fraction, last: Fraction) -> list[tuple[Fraction, Fraction]]:
    """The stretches of the shortest pieces over which the Jacobian still changes much."""
    double = get_backend()

    def matrix_at(value: Fraction) -> Bordered | None:
        try:
            return _matrix(family, value, double)[1]
        except (ZeroDivisionError, HelmError):
            return None

    stretches: list[tuple[Fraction, Fraction]] = []

    def examine(low: tuple[Fraction, Any], high: tuple[Fraction, Any], halvings: int) -> None:
        if not (low[1] or high[1]):
            return
        # The two ends look alike if a double root lies half way between them.
        if _are_close(low[1], high[1]) and _are_close(low[1], matrix_at(_inside(low[0], high[0]))):
            return
        if halvings:
            middle = (value := (low[0] + high[0]) / 2), matrix_at(value)
            examine(low, middle, halvings - 1)
            examine(middle, high, halvings - 1)
        else:
            is_joined = stretches and stretches[-1][1] == low[0]
            stretches.append((stretches.pop()[0] if is_joined else low[0], high[0]))

    values = (first + (last - first) * Fraction(k, _PIECES) for k in range(_PIECES + 1))
    with double.active():
        for low, high in pairwise((value, matrix_at(value)) for value in values):
            examine(low, high, _HALVINGS)
    return stretches


def _exact(backend: Backend, value: Any) -> Fraction:
    mantissa, exponent = scalars.rounded(scalars.part(backend.re(value)), backend.bits)  # type: ignore[misc]
    return Fraction(mantissa) * Fraction(2) ** exponent


def _root(
    family: Family, start: Fraction, step: Fraction, node: int, fine: Backend
) -> Fraction | None:
    """By Schröder's method on the reciprocal of a node's response, which takes multiple roots."""

    def step_at(point: Array) -> tuple[Array, None]:
        value = _exact(fine, point[0])
        try:
            before, here, after = (
                fine.divide(1, _response(family, value + k * step, fine)[node : node + 1])
                for k in (-1, 0, 1)
            )
        except ZeroDivisionError:
            return fine.zeros(1), None
        slope = (after - before) / 2
        ratio = fine.divide(here * slope, here * (after - 2 * here + before) - slope * slope)
        return fine.join(fine.re(ratio * fine.number(step)), 0), None

    with fine.active():
        found = iterate(fine, fine.array([start]), step_at, log2_accuracy=log2_of(step))
        return _exact(fine, found.point[0]) if found.converged else None


def _located(
    family: Family, start: Fraction, piece: Fraction, backend: Backend
) -> SingularSeed | None:
    digits = max(backend.digits, get_backend().digits)
    shortest = piece / 2**_HALVINGS
    step = max(abs(start), shortest) / 10 ** (digits + 3)
    finer = [backend.for_checking(k * digits + _SPARE_DIGITS - backend.digits) for k in _MULTIPLES]
    with finer[0].active():
        node = int(finer[0].log2(_response(family, start, finer[0])).argmax())
    value = None
    for fine in finer:
        before, value = value, _root(family, value or start, step, node, fine)
        if before is not None and value is not None and abs(value - before) < _AGREEING * step:
            break
    else:
        return None
    # A pole of a formula changes the Jacobian as much, but makes the response small.
    with fine.active():
        offsets = (_AGREEING * step, shortest)
        near, far = (fine.log2(_response(family, value + x, fine)) for x in offsets)
    if abs(value - start) > piece or near.max() < far.max() + _GROWTH_BITS:
        return None
    value = value if abs(value) > _AGREEING * step else Fraction(0)
    with backend.active():
        number = backend.re(backend.number(value))
    right = whole_digits(backend, log2_of(_AGREEING * step), log2_of(abs(value)) if value else 0)
    return SingularSeed(number, int(family.topology.numbers[near.argmax()]), int(right))


def singular_seeds(
    family: Family, first: Fraction, last: Fraction, backend: Backend
) -> tuple[list[SingularSeed], list[float]]:
    """In rising order; and the places where the Jacobian jumps, but no root could be located."""
    seeds: list[SingularSeed] = []
    doubts = []
    rounding = float(last - first) * 2.0 ** -min(40, backend.bits - 4)
    for low, high in _suspects(family, first, last):
        seed = None
        with suppress(ZeroDivisionError, HelmError):
            seed = _located(family, _inside(low, high), (last - first) / _PIECES, backend)
        if seed is None:
            doubts.append(float(low + high) / 2)
        elif first - rounding <= (value := float(seed.value)) <= last + rounding and not (
            seeds and value - float(seeds[-1].value) < rounding
        ):
            seeds.append(seed)
    return seeds, doubts
