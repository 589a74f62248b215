"""A series' Stahl set in the plane of z: found from its branch points, checked by its poles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.cut_shapes import shapes
from helm_mp.approximants.differences import Differences, measured_rate
from helm_mp.approximants.stahl import Cuts
from helm_mp.backends import Array
from helm_mp.core.errors import HelmError, listing
from helm_mp.core.wording import counted, place_in_z

# The mean of Green's function over the poles is about the error that a missing branch point leaves
# in it. It may be this, and 1 / n more for n poles, which lie that far off the true set too.
_MOST_MISFIT = 0.03
# A set fits as well as the best if its misfit is within this factor of that one's, and this more.
_AS_GOOD, _NO_MISFIT = 1.1, 1e-4
# A gap is bare beyond the equilibrium measure of this many poles, and this much may be bare.
_WIDEST_GAP, _MOST_BARE = 2.5, 0.1
# Fewer poles than this show no cut.
_LEAST_POLES = 6
# A point this near w = 0, in the scaled plane, is z = infinity.
_AT_INFINITY = 1e-10
# A pole this near it may be one that the function has there, and marks no cut.
_POLE_AT_INFINITY = 1e-3
# Two rates agree within this part of the measured one, and this many decimals more.
_SAME_RATE, _NO_RATE = 0.1, 0.002
# Below this, Green's function is zero.
_ON_A_CUT = 1e-7
# There, differences may still seem to gain this many decimals over all the orders. At a branch
# point they shrink like a power of the order, and gain more.
_GAIN_ON_A_CUT, _GAIN_AT_AN_END = 0.5, 5
# A gain of fewer decimals than this over all the orders says little of a rate.
_CLEAR_GAIN = 3
# A branch point lies off the set if Green's function is above this there.
_OFF_THE_SET = 0.1


class NoStahlSetError(HelmError):
    pass


class MisfitError(NoStahlSetError):
    """Other branch points or more poles might give a set."""


@dataclass(frozen=True)
class Evidence:
    """What the approximants show, against which a set and its rate are held."""

    #: Of one diagonal approximant, without those that mark no cut.
    poles: Array
    order: int
    differences: Differences
    #: The one that these poles belong to, on a grid.
    bus: int | None = None

    def measured_rate(self, z: Array) -> Array:
        return measured_rate(self.differences, z.reshape(-1)).reshape(z.shape)

    def measurement(self, z: complex = 1) -> str:
        rate = float(self.measured_rate(np.array(z, complex)))
        if not np.isfinite(rate):
            return "There are too few different approximants to measure their rate."
        gain = f"{rate:.3g} decimals with each order" if rate > _NO_RATE else "nothing"
        return (
            f"Up to [{self.order}/{self.order}], the differences between the approximants gain "
            f"{gain} at z = {place_in_z(z)}."
        )


@dataclass(frozen=True)
class CheckedCuts:
    #: In the plane of `scale` / z, where the nearest branch point has the modulus 1.
    cuts: Cuts
    scale: float
    evidence: Evidence
    #: The mean of Green's function over the poles.
    misfit: float
    #: The branch points that were given, whether it ends at them or not.
    known: Array

    def _z(self, w: Array) -> Array:
        is_far = np.abs(w) < _AT_INFINITY
        return np.where(is_far, np.inf, self.scale / np.where(is_far, 1, w))

    @property
    def ends(self) -> Array:
        return self._z(self.cuts.ends)

    @property
    def is_known(self) -> Array:
        """For each end, whether it is a branch point that was given, or was read off the poles."""
        return np.isin(self.cuts.ends, _in_w(self.known, self.scale))

    @property
    def junctions(self) -> Array:
        return self._z(np.append(self.cuts.junctions, self.cuts.crossings))

    @property
    def arcs(self) -> list[Array]:
        return [*map(self._z, self.cuts.arcs or ())]

    @property
    def capacity(self) -> float:
        return self.cuts.capacity / self.scale

    def green(self, z: Array) -> Array:
        """It is zero on the cuts, and infinite at z = 0."""
        values = self.cuts.green(_in_w(np.where(z == 0, 1, z), self.scale).reshape(-1))
        values = np.where(values < _ON_A_CUT, 0, values).reshape(z.shape)
        return np.where(z == 0, np.inf, values)

    def rate(self, z: Array) -> Array:
        """The decimals that diagonal approximants gain with each order."""
        return 2 * self.green(z) / np.log(10)

    def disagreement(self, z: Array, tolerance: float = _SAME_RATE) -> str:
        """In words, if the approximants' own differences do not bear the rate out at some z."""
        points = z[np.isfinite(z) & (z != 0)]
        predicted = self.rate(points)
        measured = self.evidence.measured_rate(points)
        allowed = tolerance * np.abs(measured) + _NO_RATE
        is_end = np.isclose(points[:, None], self.ends).any(axis=1)
        gain = np.where(is_end, _GAIN_AT_AN_END, _GAIN_ON_A_CUT)
        allowed = np.where(predicted > 0, allowed, gain / self.evidence.order)
        excess = np.nan_to_num(np.abs(predicted - measured) / allowed, nan=np.inf)
        if not np.any(excess > 1):
            return ""
        worst = int(excess.argmax())
        where = f" at {np.sum(excess > 1)} of {z.size} points" if z.size > 1 else ""
        return (
            f"The predicted rate is not confirmed{where}. "
            f"{self.evidence.measurement(complex(points[worst]))} Stahl's set predicts "
            f"{predicted[worst]:.3g} there, as a limit for high orders. A cut may be too faint for "
            "these orders, or the set may lack a branch point."
        )

    @property
    def is_too_large(self) -> bool:
        """Whether it runs through z = 1, where the approximants converge."""
        one = np.array(1 + 0j)
        gain = self.evidence.measured_rate(one) * self.evidence.order
        return bool(gain > _CLEAR_GAIN and not self.rate(one) and self.disagreement(one))

    @property
    def remark(self) -> str:
        """Whatever a reader of the rate at z = 1 has to know."""
        one = np.array(1 + 0j)
        remarks = [self.disagreement(one)]
        if not (self.rate(one) or remarks[0]):
            remarks.append("z = 1 lies on a cut, where the approximants do not converge.")
        elif not remarks[0] and self.rate(one) * self.evidence.order < _CLEAR_GAIN:
            remarks.append("So slow a series confirms its rate only roughly at these orders.")
        if len(left_out := self.known[self.green(self.known) > _OFF_THE_SET]):
            remarks.append(
                f"The set leaves out z = {listing(map(place_in_z, left_out))}, where the poles "
                "show no cut. If there is a faint one, the rate falls at higher orders."
            )
        return " ".join(filter(None, remarks))


def _in_w(z: Array, scale: float) -> Array:
    return np.where(np.isinf(z), 0, scale / np.where(np.isinf(z), 1, z))


def _is_filled(cuts: Cuts, poles: Array) -> bool:
    """Whether there are poles for nearly all of its equilibrium measure."""
    if not (arcs := cuts.arcs):
        return False
    points = np.concatenate(arcs)
    nearest = points[np.abs(poles[:, None] - points).argmin(axis=1)]
    bare = 0.0
    for arc in arcs:
        masses = cuts.masses(arc)
        gaps = np.diff([0, *masses[np.isin(arc, nearest)], masses[-1]])
        bare += (gaps - _WIDEST_GAP / len(poles)).clip(min=0).sum()
    return bare < _MOST_BARE


def find_cuts(
    branch_points: Sequence[complex], evidence: Evidence, chain_ends: Sequence[complex] = ()
) -> CheckedCuts:
    """Of the sets that the poles lie on and fill, the one of least capacity.

    It ends at some of the branch points, or at `chain_ends` where none is known.
    """
    points = np.array([*dict.fromkeys([*branch_points, *chain_ends])], complex)
    if not np.all(np.abs(points) > 0):
        raise NoStahlSetError("A power series has no branch point at z = 0: leave that one out.")
    if not np.isfinite(points).any():
        raise NoStahlSetError("No branch point is known, so there are no cuts and no Stahl set.")
    scale = float(np.abs(points).min())
    poles = scale / evidence.poles
    if len(poles := poles[np.abs(poles) > _POLE_AT_INFINITY]) < _LEAST_POLES:
        raise MisfitError(
            f"Of the poles of [{evidence.order}/{evidence.order}], {len(poles)} can mark a cut, "
            "which is too few for Stahl's set."
        )
    known = np.array(branch_points, complex)
    sets = [
        CheckedCuts(cuts, scale, evidence, float(cuts.green(poles).mean()), known)
        for shape in shapes(_in_w(points, scale), poles)
        if (cuts := shape.solved())
    ]
    fitting = [each for each in sets if each.misfit < _MOST_MISFIT + 1 / len(poles)]
    fitting.sort(key=lambda each: each.misfit)
    passing = [each for each in fitting if not each.is_too_large]
    # Branch points that come in conjugate pairs are left out in pairs, if at all.
    paired = [each for each in passing if _is_paired(points) and _is_paired(each.cuts.ends)]
    if best := _best(paired, poles) or _best(passing, poles):
        return best
    raise MisfitError(
        f"The poles do not {'fill' if fitting else 'lie on'} the cuts that join "
        f"{counted(len(points), 'branch point')}, so there is no Stahl set. One may be missing, or "
        f"there is a singularity of another kind, such as exp(z) has. {evidence.measurement()}"
    )


def _is_paired(points: Array) -> bool:
    finite = points[np.isfinite(points)]
    return bool(np.isclose(finite[:, None], finite.conj(), atol=0).any(axis=1).all())


def _best(sets: list[CheckedCuts], poles: Array) -> CheckedCuts | None:
    """From sets in the order of their misfits."""

    def first_filled(choices: Iterable[CheckedCuts]) -> CheckedCuts | None:
        return next((each for each in choices if _is_filled(each.cuts, poles)), None)

    if (closest := first_filled(sets)) is None:
        return None
    rivals = [each for each in sets if each.misfit < _AS_GOOD * closest.misfit + _NO_MISFIT]
    rivals.sort(key=lambda each: (not each.cuts.ends.all(), each.capacity))
    best = first_filled(rivals) or closest
    one = np.array(1 + 0j)
    # A stray pole can draw an arc to itself, which the differences then do not bear out.
    smaller = (x for x in sets if x.capacity < best.capacity and not x.disagreement(one))
    return (best.disagreement(one) and first_filled(smaller)) or best
