"""The values of a family's parameter at which the Jacobian at its seed is singular.

There a branch point reaches z = 0. The range is halved wherever the Jacobians at the two ends of a
piece differ by more than a part of themselves, which closes in on multiple roots too.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array, Backend, get_backend, scalars
from helm_mp.core.errors import HelmError
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.families.family import Family
from helm_mp.precision.digits import whole_digits
from helm_mp.solvers.newton import iterate

# The range is first cut into this many pieces, and these are halved this many times at most.
_PIECES, _HALVINGS = 64, 14
# No eigenvalue of one end's Jacobian divided by the other's may be this far from 1.
_MOST_CHANGE = 0.4
# A root is refined with twice its digits and this many more, since it may be a multiple one.
_SPARE_DIGITS = 15
# A root may lie this many of the shortest pieces away from those that showed it.
_NEAR = 8


@dataclass(frozen=True)
class SingularSeed:
    """A member whose seed has a singular matrix, and so no series."""

    #: The parameter, at the working precision.
    value: Any
    #: The bus that the matrix's null vector moves most.
    bus: int
    #: How many digits of the value are right.
    digits: int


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
        if low[1] and high[1]:
            ratios = low[1].matrix.eigenvalues_of_quotient(high[1].matrix, borders=1)
            if np.all(np.abs(ratios - 1) < _MOST_CHANGE):
                return
        elif not (low[1] or high[1]):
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


def _located(
    family: Family, low: Fraction, high: Fraction, backend: Backend
) -> SingularSeed | None:
    """By Schröder's method on the reciprocal of the response, which takes roots of any order."""
    fine = backend.for_checking(backend.digits + _SPARE_DIGITS)
    step = Fraction(2) ** -backend.bits * max(abs(low), abs(high))
    # The middle itself is a round number, which may be the root.
    start = low + (high - low) * Fraction(4142, 10_000)
    with fine.active():
        try:
            node = int(fine.log2(_response(family, start, fine)).argmax())
        except (ZeroDivisionError, HelmError):
            return None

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

        size = float(np.log2(float(max(abs(low), abs(high)))))
        try:
            found = iterate(
                fine, fine.array([start]), step_at, log2_accuracy=size - backend.bits - 4
            )
            value = _exact(fine, found.point[0])
            # A pole of a formula changes the Jacobian as much, but makes the response small.
            near, far = (fine.log2(_response(family, value + x, fine)) for x in (step, high - low))
        except (ZeroDivisionError, HelmError):
            return None
        is_there = abs(value - start) < _NEAR * (high - low) and near.max() > far.max() + _NEAR
        if not (found.converged and is_there):
            return None
        error = max(found.log2_step, size - 2 * backend.bits)
    value = Fraction(0) if abs(value) < step else value
    with backend.active():
        number = backend.re(backend.number(value))
        digits = int(whole_digits(backend, error, backend.log2(number) if value else 0))
    return SingularSeed(number, int(family.topology.numbers[near.argmax()]), digits)


def singular_seeds(
    family: Family, first: Fraction, last: Fraction, backend: Backend
) -> tuple[list[SingularSeed], list[float]]:
    """In rising order; and the places where the Jacobian jumps, but no root could be located."""
    seeds: list[SingularSeed] = []
    doubts = []
    rounding = float(last - first) * 2.0**-40
    for low, high in _suspects(family, first, last):
        if (seed := _located(family, low, high, backend)) is None:
            doubts.append(float(low + high) / 2)
        elif first - rounding <= (value := float(seed.value)) <= last + rounding and not (
            seeds and value - float(seeds[-1].value) < rounding
        ):
            seeds.append(seed)
    return seeds, doubts
