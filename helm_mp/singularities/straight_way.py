"""The voltages at the end of the straight way from z = 0, by Newton's method in double.

They are the second route to an approximant that claims to follow that way.
"""

from collections.abc import Callable, Sequence

import numpy as np

from helm_mp.approximants.summation import OtherSheetError
from helm_mp.backends import Array, Scalar
from helm_mp.core.wording import place_in_z
from helm_mp.equations.rectangular import DoubledSystem, RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.singularities.formula_points import FormulaPoint, first_on_the_way
from helm_mp.solvers.folds import EquationsOf, Fold, locate_fold, refine_fold
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths.tracking import track
from helm_mp.solvers.working_precision import in_double

# A fold on the positive axis is sought up to each of these z in turn.
_POSITIVE_REACH = (1, 4, 16)
# A way that stalls within this part of its length from its end has arrived at a singular point.
_ALL_BUT_THERE = 1e-6
# A way ends this part of its length before a branch point of the formulas.
_SHORT_OF = 1e-4
# A fold is before the end of a way if it is so by this part of its length, which doubles can tell.
_BEFORE = 1e-13
# A fold is what stalled a way if it is within this part of the distance from z = 0.
_STALLED_BY = 1e-2
# Voltages that are this close, per unit, are on one sheet.
_SAME_SHEET = 1e-6
# The voltages change by at most this many times the root of a small relative change in z.
_STEEPEST = 10


class StraightWay:
    def __init__(
        self,
        network: Network,
        equations_of: EquationsOf,
        seed: Array,
        own_points: Sequence[FormulaPoint],
        title: str,
    ) -> None:
        """`title` names the case and the model, to begin a message."""
        self._network = network
        self._equations_of = equations_of
        self._seed = network.backend.approximate(seed)
        self._own_points = own_points
        self._title = title
        rough = in_double(network)
        self._double = rough.backend
        with self._double.active():
            equations = equations_of(rough)
        self._real = RectangularSystem(equations)
        self._doubled = DoubledSystem(equations)
        self._reached: dict[complex, Array] = {}

    def _system(self, z: complex) -> RectangularSystem:
        """On the real axis the real system is quicker, and guards against stepping over a fold."""
        return self._doubled if z.imag else self._real

    def _towards(self, z: complex) -> Array:
        """The last point that can be reached on the way to z."""
        if z not in self._reached:
            system = self._system(z)
            start = system.point(self._seed, 0)
            if not z.imag:
                before = [x for x in self._reached if not x.imag and 0 < x.real / z.real < 1]
                start = self._reached[max(before, key=abs)] if before else start
            with self._double.active():
                self._reached[z] = track(system, start, z).point
        return self._reached[z]

    def _fold_before(self, z: complex) -> Fold | None:
        """The one at which the way to z stalls."""
        if (last := self._towards(z))[-1] == z:
            return None
        with self._double.active():
            fold = locate_fold(self._system(z), last)
        is_there = fold and abs(fold.point[-1] - last[-1]) < _STALLED_BY * abs(last[-1])
        return fold if is_there else None

    def _clear_end(self, z: complex) -> complex:
        """The way's own end, unless a branch point of the formulas lies before that."""
        own = first_on_the_way(self._own_points, z)
        return own * (1 - _SHORT_OF) if own else z

    def first_positive_fold(self) -> Scalar | None:
        """The z at which the real curve from the seed turns back, if it does so within reach."""
        backend = self._network.backend
        for reach in _POSITIVE_REACH:
            z = self._clear_end(reach)
            if self._towards(z)[-1] != reach:
                break
        if (fold := self._fold_before(z)) is None:
            return None
        if backend.adjustable:
            fold = refine_fold(self._network, self._equations_of, fold)[0]
        return fold and backend.re(backend.number(fold.point[-1]))

    def _obstacle(self, z: complex) -> str:
        """What stops the way to z, as the end of a sentence about the model."""
        end = self._clear_end(z)
        fold = self._fold_before(end)
        if fold and abs(fold.point[-1]) < abs(z) * (1 - _BEFORE):
            return f"has a branch point at z = {place_in_z(fold.point[-1], 8)}"
        if own := first_on_the_way(self._own_points, z):
            return f"has a branch point of its own formulas at z = {place_in_z(own, 8)}"
        last = self._towards(z)[-1]
        if abs(last - z) > _ALL_BUT_THERE * abs(z):
            return f"cannot be followed past z = {place_in_z(last, 4)}, as at a branch point"
        return ""

    def refuse_if_blocked(self, kind: str, points: Array) -> None:
        for z in sorted(filter(None, points.tolist()), key=abs):
            if obstacle := self._obstacle(z):
                raise OtherSheetError(
                    f"{self._title} {obstacle}, on the way to z = {place_in_z(z, 12)} or right "
                    f"beside it, where a {kind} approximant would pass to another sheet. Choose "
                    "pade or vector, which may go round its cut, or another model or a lighter "
                    "load."
                )

    def confirm(
        self, kind: str, points: Array, values: Array, value_at: Callable[[complex], Array]
    ) -> None:
        """Refuse values, a row for each point, unless Newton leads them to the way's end.

        Off the real axis that takes W too, for which `value_at` is asked at the conjugate point.
        """
        for z, value in zip(points.tolist(), values, strict=True):
            if not z:
                continue
            end = self._towards(z)
            gap = np.abs(end[: len(value)] - value).max()
            if gap < _SAME_SHEET + _STEEPEST * abs(end[-1] / z - 1) ** 0.5:
                continue
            reflected = value_at(z.conjugate()).conj() if z.imag else []
            start = np.concatenate([value, reflected, [z]])
            with self._double.active():
                landed = correct(self._system(z), start, least_gain=-np.inf).point
            if not np.abs(landed - end).max() < gap / 2:
                raise OtherSheetError(
                    f"{self._title} has a {kind} approximant that is {gap:.3g} p.u. from the "
                    f"voltages which Newton's method carries straight to z = {place_in_z(z)}. It "
                    "has passed to another sheet, as between two branch points, or is far from "
                    "converged. Try more terms or digits, or choose another model."
                )
