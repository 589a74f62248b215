"""What a long series shows of its singularities, in double, to guide the searches for them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from helm_mp.approximants.differences import FractionDifferences
from helm_mp.approximants.many_poles import RoundedFractions
from helm_mp.approximants.rounding import SUDDEN_SHARE, perturbed, significant_bits
from helm_mp.approximants.singularities import quadratic_branch_points, radius_of_convergence
from helm_mp.backends import Array, Backend, precise
from helm_mp.core.caching import cached_property
from helm_mp.precision.search import DIGIT_FACTORS, DIGITS_PER_ORDER

# A continued fraction has enough digits if its last entry keeps these bits.
_SOUND_BITS = 40
# Hermite-Padé approximants of a higher degree cost more than their estimates are worth.
_HIGHEST_DEGREE = 14
# How closely, relative to their size, two approximants must agree on a root for it to be tried.
_AGREEMENT = 0.03


class Terms(Protocol):
    """A series that can be expanded to any length."""

    backend: Backend

    def table(self, terms: int, /) -> Array: ...

    def forget_sums(self) -> None: ...


@dataclass(frozen=True)
class Guide:
    backend: Backend
    fractions: RoundedFractions
    #: The first terms of a mix of all buses, which has the branch points of each.
    mix: Array
    radius: float
    #: log2 of each node's last term.
    growth: Array
    #: The node whose approximants converge most slowly at z = 1.
    slowest: int

    @cached_property
    @precise
    def estimates(self) -> Array:
        """Roots on which two quadratic Hermite-Padé approximants agree, nearest first."""
        degree = (len(self.mix) - 2) // 3
        newer, older = (
            self.backend.approximate(quadratic_branch_points(self.backend, self.mix, d))
            for d in (degree, degree - 1)
        )
        newer = newer[np.isfinite(newer) & (newer != 0)]
        if not (len(newer) and len(older)):
            return np.empty(0, complex)
        agreed = np.abs(newer[:, None] - older).min(axis=1) < _AGREEMENT * np.abs(newer)
        # A double root of the discriminant is no branch point, only a defect of the approximant.
        single = np.sum(np.abs(newer[:, None] - newer) < 1e-4 * np.abs(newer), axis=0) == 1
        return np.asarray(newer[agreed & single])


def guide_of(expansion_with_digits: Callable[[int], Terms], order: int) -> Guide:
    """From the terms of this diagonal order, with as many digits as its poles need."""
    for factor in DIGIT_FACTORS:
        expansion = expansion_with_digits(factor * DIGITS_PER_ORDER * order)
        with (backend := expansion.backend).active():
            table = expansion.table(2 * order + 1)
            expansion.forget_sums()
            fractions = RoundedFractions(backend, table)
            radius = series_radius(backend, table)
            mended = fractions.mend(backend, table, radius)
            slowest = int(FractionDifferences(fractions.a).slowest_columns(np.ones(1))[0])
            if _is_sound(backend, mended[: fractions.sound[slowest], slowest]):
                break
    with backend.active():
        growth = backend.log2(table[-1])
        return Guide(backend, fractions, _mix(backend, table), radius, growth, slowest)


def _is_sound(backend: Backend, terms: Array) -> bool:
    last = backend.continued_fraction(np.stack([terms, perturbed(backend, terms)], axis=1))[-1]
    return bool(backend.is_zero(last[0]) or significant_bits(backend, *last) > _SOUND_BITS)


def series_radius(backend: Backend, table: Array) -> float:
    sizes = backend.log2(table)
    # A series that falls into its rounding once, and stays there, has ended. That noise may grow.
    with np.errstate(invalid="ignore"):
        steps = np.diff(sizes, axis=0)
    falls = steps < -SUDDEN_SHARE * backend.bits
    has_ended = (falls.sum(axis=0) == 1) & ~np.any(steps > SUDDEN_SHARE * backend.bits / 2, axis=0)
    sizes[1:][(falls.cumsum(axis=0) > 0) & has_ended] = -np.inf
    return radius_of_convergence(sizes.max(axis=1))


def _mix(backend: Backend, table: Array) -> Array:
    weights = np.random.default_rng(0).integers(64, 128, table.shape[1])
    return backend.midpoint((table[: 3 * _HIGHEST_DEGREE + 2] * backend.array(weights)).sum(axis=1))
