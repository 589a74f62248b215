"""A series' Stahl set in the plane of z: found from its branch points, checked by its poles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.stahl import Cuts, candidates
from helm_mp.backends import Array
from helm_mp.core.errors import HelmError

# The mean of Green's function over the poles is about the error that a missing branch point leaves
# in it. A set is accepted below the first of these, and no better one is sought below the second.
_ACCEPTED, _GOOD = 0.03, 0.004
# Fewer poles than this show no cut, and more than this are thinned out.
_LEAST_POLES, _MOST_POLES = 6, 600
# Branch points whose |z| agree to this come as one group, as a conjugate pair does.
_SAME_DISTANCE = 1e-6
# A point this near w = 0, in the scaled plane, is z = infinity.
_AT_INFINITY = 1e-10


class NoStahlSetError(HelmError):
    pass


@dataclass(frozen=True)
class CheckedCuts:
    #: In the plane of `scale` / z, where the nearest branch point has the modulus 1.
    cuts: Cuts
    scale: float
    #: The poles that it was checked against, and the mean of Green's function over them.
    poles: Array
    misfit: float

    def _z(self, w: Array) -> Array:
        is_far = np.abs(w) < _AT_INFINITY
        return np.where(is_far, np.inf, self.scale / np.where(is_far, 1, w))

    @property
    def ends(self) -> Array:
        return self._z(self.cuts.ends)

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
        is_zero = z == 0
        w = np.where(np.isinf(z), 0, self.scale / np.where(is_zero | np.isinf(z), 1, z))
        return np.where(is_zero, np.inf, self.cuts.green(w.reshape(-1)).reshape(z.shape))

    def rate(self, z: Array) -> Array:
        """The decimals that diagonal approximants gain with each order."""
        return 2 * self.green(z) / np.log(10)


def _choices(points: Array, must_use_all: bool) -> Iterator[Array]:
    """The nearest few branch points in w, first without and then with z = infinity."""
    sizes = np.abs(points)
    counts = [*np.flatnonzero(np.diff(sizes) < -_SAME_DISTANCE) + 1, len(points)]
    for count in counts[-1:] if must_use_all else counts:
        if count > 1:
            yield points[:count]
        if sizes[count - 1] > _AT_INFINITY:
            yield np.append(points[:count], 0)


def find_cuts(branch_points: Sequence[complex], poles: Array, must_use_all: bool) -> CheckedCuts:
    """Far branch points lie almost on the cuts of the near ones, so only enough are used."""
    given = np.array([*dict.fromkeys(branch_points)], complex)
    if not np.isfinite(given).any() or not np.all(np.abs(given) > 0):
        raise NoStahlSetError(
            "Stahl's set needs a branch point, and none at z = 0: give or find some."
        )
    if len(poles := poles[np.isfinite(poles) & (poles != 0)]) < _LEAST_POLES:
        raise NoStahlSetError(
            "Too few poles persist to show where the cuts lie: give more terms or digits."
        )
    scale = float(np.abs(given).min())
    points = np.array(
        [0 if np.isinf(z) else scale / z for z in given[np.argsort(np.abs(given))]], complex
    )
    poles = poles[np.argsort(np.abs(poles))][:: len(poles) // _MOST_POLES + 1]
    best = None
    least = np.inf
    for ends in _choices(points, must_use_all):
        for cuts in candidates(ends, scale / poles):
            misfit = float(cuts.green(scale / poles).mean())
            # A set with more branch points has to be clearly better.
            if misfit < 0.8 * least and cuts.arcs is not None:
                best = CheckedCuts(cuts, scale, poles, misfit)
                least = misfit
        if least < _GOOD:
            break
    if best is None or least > _ACCEPTED:
        found = (
            f"; Green's function is {least:.2g} at them on average, not below {_ACCEPTED}"
            if best
            else ""
        )
        raise NoStahlSetError(
            f"The poles do not lie on the cuts that these {len(given)} branch points give{found}. "
            "A branch point may be missing, so there is no rate: give more of them."
        )
    return best
