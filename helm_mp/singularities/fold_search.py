"""The search, in double, for the folds that are the branch points of an embedding's series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from helm_mp.approximants.many_poles import RoundedFractions
from helm_mp.backends import Array
from helm_mp.equations.rectangular import DoubledSystem, RectangularSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.singularities.chain_ends import ChainEnd
from helm_mp.singularities.formula_points import FormulaPoint, first_on_the_way
from helm_mp.singularities.homing import Pole, Sighting, sightings
from helm_mp.solvers import tuning
from helm_mp.solvers.folds import EquationsOf, Fold, locate_fold
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths import tracking

# Starts near the end of a chain, in links from it: beyond it, and then to either side, where a
# fork that the poles have not resolved yet has its two branch points.
_STARTS = (-0.5, -0.5 + 1j, -0.5 - 1j, -2)
# On the way from a start to a fold, this part of the distance must leave less than that of the
# difference in voltage. For a square root, it leaves the root of it.
_NEARLY, _LEFT = 0.02, 0.3
# A fold belongs to a straight line if it is within this part of its length from the end.
_NEAR_THE_END = 0.1
# Successive approximants that differ by less than this, at this many points, have converged.
_CONVERGED, _SAMPLES = 1e-7, 33
# A fold is approached from the best of this many sides.
_SIDES = 12
# Approximants whose values are off by more than this part of them do not tell the sheet.
_CLOSE = 0.05
# Folds that are this close, relative to their |z|, are one.
_SAME_FOLD = 1e-7
# A fold is real if it is this close to its mirror image.
_REAL = 1e-10
# A voltage below this has vanished.
_VANISHED = 1e-6
# Stretching may cost this many digits before the equations are set up with more.
_HARMLESS_DIGITS = 2
# Homing gives up on a singularity that is more than this many links from where it was expected.
_HOMING_LINKS = 2
# Doubles place a pole to this part of its |z| at best, and two sightings must agree to this part.
_POLE_ERROR, _SAME_POLE = 1e-11, 1e-6


@dataclass(frozen=True)
class Stretched:
    """Equations in z / 2**exponent, which keeps z of the size of a voltage at any load."""

    equations_of: EquationsOf
    exponent: int

    @property
    def lost_digits(self) -> int:
        """The rounding of what should be zero, such as a flat seed's current, is stretched too."""
        return max(round(self.exponent * math.log10(2)) - _HARMLESS_DIGITS, 0)

    def __call__(self, network: Network) -> Equations:
        equations = self._on(network)
        if not (self.lost_digits and equations.is_polynomial):
            return equations
        with (fine := network.backend.for_checking(self.lost_digits + _HARMLESS_DIGITS)).active():
            precise = self._on(network.on(fine))
        return precise.rounded_for(network)

    def _on(self, network: Network) -> Equations:
        return self.equations_of(network).substituted(
            0, network.backend.power_of_two(self.exponent)
        )


@dataclass(frozen=True)
class RoughFold:
    z: complex
    fold: Fold
    equations_of: Stretched


class FoldSearch:
    """`found` has the formulas' points and the folds so far, nearest first, one of each pair.

    On a sheet that is not its own mirror image there are no pairs, and the fractions have W too.
    """

    def __init__(
        self,
        network: Network,
        equations_of: EquationsOf,
        fractions: RoundedFractions,
        own_points: Sequence[FormulaPoint],
    ) -> None:
        self.found: list[RoughFold | FormulaPoint] = [*own_points]
        #: The poles of the voltages that have been confirmed.
        self.poles: list[Pole] = []
        self._own_points = own_points
        self._network = network
        self._equations_of = equations_of
        self._fractions = fractions
        self.is_mirrored = fractions.a.shape[1] == network.topology.size
        self._systems: dict[int, DoubledSystem] = {}

    def reach(self, count: int) -> float:
        """|z| of the last of this many points, or infinity if there are fewer."""
        return abs(self.found[count - 1].z) if len(self.found) >= count else np.inf

    def is_known(self, z: complex, within: float) -> bool:
        images = (z, z.conjugate()) if self.is_mirrored else (z,)
        return any(abs(image - x.z) < within for x in self.found for image in images)

    def _system(self, z: complex) -> tuple[DoubledSystem, float]:
        exponent = round(np.log2(abs(z)))
        if exponent not in self._systems:
            equations = Stretched(self._equations_of, exponent)(self._network)
            self._systems[exponent] = DoubledSystem(equations)
        return self._systems[exponent], 2.0**exponent

    def _keep(self, fold: Fold, unit: float) -> None:
        z = complex(fold.point[-1] * unit)
        # Where V and W both vanish, the balance holds whatever flows, and nothing branches.
        sizes = np.abs(fold.point[:-1]).reshape(-1, self._network.topology.size)
        if sizes.max(axis=0).min() < _VANISHED and self._system(z)[0].equations.loads:
            return
        # On a formula's cut, the equations mix its two sides.
        if not (self.is_known(z, _SAME_FOLD * abs(z)) or first_on_the_way(self._own_points, z)):
            equations_of = Stretched(self._equations_of, round(np.log2(unit)))
            self.found.append(RoughFold(z, self._made_real(fold), equations_of))
            self.found.sort(key=lambda found: abs(found.z))

    def _made_real(self, fold: Fold) -> Fold:
        """Where W = conj(V), a simple fold is one of the real system, which is half the size."""
        size = self._network.topology.size
        z = fold.point[-1]
        v = fold.point[:size]
        w = fold.point[size:-1]
        if not (len(w) and self.is_mirrored) or fold.start is not None:
            return fold
        if np.abs(np.append(v - w.conj(), z.imag)).max() > _REAL:
            return fold
        return Fold(np.append(v, z.real), np.append(fold.tangent[:size], 0))

    def is_clear_up_to(self, z: float) -> bool:
        """Whether every approximant converges all the way there, which a fold would stop."""
        points = z * np.linspace(0, 1, _SAMPLES)[:, None]
        values = self._fractions.values
        return bool(np.abs(values(points) - values(points, fewer=2)).max() < _CONVERGED)

    def along_the_way_to(self, z: complex, must_stop: bool, origin: float = 0) -> None:
        """Track from a real z in a straight line, and look for a fold where that ends."""
        if first_on_the_way(self._own_points, z):
            return
        system, unit = self._system(z)
        # On the real axis the real system is quicker, and guards against stepping over a fold.
        walked = system if z.imag or not self.is_mirrored else RectangularSystem(system.equations)
        if (start := self._on_curve(system, unit, complex(origin))) is None:
            return
        start = start if walked is system else np.append(start[: system.buses], start[-1])
        reached = tracking.track(walked, start, complex(z / unit))
        point = reached.point
        fold = None if reached.arrived and must_stop else locate_fold(walked, point)
        if fold is None or abs(fold.point[-1] / point[-1] - 1) > _NEAR_THE_END:
            return
        radius = _NEAR_THE_END / 2 * abs(point[-1]) * unit
        # The line may have crossed a cut, if the approximants are good enough there to tell.
        if self._is_on_their_sheet(system, unit, fold, radius) is not False:
            self._keep(fold, unit)

    def near(self, end: ChainEnd) -> bool:
        """Start from the approximants' values round a chain's end. Tell if that explains it."""
        if self.is_known(end.z, abs(end.link) / 2):
            return True
        system, unit = self._system(end.z)
        for offset in _STARTS:
            start = self._on_curve(system, unit, end.z + offset * end.link)
            if start is None or (fold := locate_fold(system, start)) is None:
                continue
            z = complex(fold.point[-1] * unit)
            is_new = abs(z - end.z) < end.range and not self.is_known(z, _SAME_FOLD * abs(z))
            if is_new and self._is_on_their_sheet(system, unit, fold, abs(end.link)):
                self._keep(fold, unit)
            if self.is_known(end.z, abs(end.link) / 2):
                break
        return self.explains(end)

    def home_in(self, z: complex, link: complex, offset: complex = -0.5) -> None:
        """On whatever is within a few links of z, where Newton's method on the fold has failed.

        Beside a pole that method is drawn to the pole, where dz / dV vanishes as it does at a fold.
        """
        system, unit = self._system(z)
        if (start := self._on_curve(system, unit, z + offset * link)) is None:
            return
        poles: list[Sighting] = []
        known = np.array([pole.z for pole in self.poles], complex)
        known = np.unique([known, known.conj()]) if self.is_mirrored else known
        in_the_way = known[np.abs(known - z) < 2 * _HOMING_LINKS * abs(link)]
        for seen in sightings(system, start, in_the_way / unit):
            if abs(seen.z * unit - z) > _HOMING_LINKS * abs(link):
                break
            if seen.is_pole:
                poles.append(seen)
                if len(poles) > 1 and abs(poles[-2].z / seen.z - 1) < _POLE_ERROR:
                    break
            elif fold := locate_fold(system, seen.point):
                is_seen = abs(fold.point[-1] - seen.z) < abs(seen.z - seen.point[-1]) / 4
                # A pole spoils the test of the sheet, which the way here has kept to as well.
                if is_seen and (
                    len(in_the_way)
                    or self._is_on_their_sheet(system, unit, fold, abs(link)) is not False
                ):
                    self._keep(fold, unit)
                    return
        if len(poles) > 1:
            self._keep_pole(poles, unit)

    def _keep_pole(self, seen: list[Sighting], unit: float) -> None:
        errors = [abs(one.z / other.z - 1) for one, other in pairwise(seen)]
        best = seen[int(np.argmin(errors)) + 1]
        error = max(min(errors), _POLE_ERROR)
        half, node = divmod(best.column, self._network.topology.size)
        z = (best.z.conjugate() if half and self.is_mirrored else best.z) * unit
        z = complex(z.real) if abs(z.imag) < error * abs(z) else z
        if error < _SAME_POLE and all(abs(x.z / z - 1) > 2 * _SAME_POLE for x in self.poles):
            bus = int(self._network.topology.numbers[node])
            self.poles.append(Pole(z, int(-math.log10(error)) - 1, bus))
            self.poles.sort(key=lambda pole: abs(pole.z))

    def _on_curve(self, system: DoubledSystem, unit: float, z: complex) -> Array | None:
        """The solution that the approximants are close to at this z, if there is one."""
        v = self._fractions.values(z)
        w = self._fractions.values(z.conjugate()).conj() if self.is_mirrored else []
        guess = np.concatenate([v, w, [z / unit]])
        found = correct(system, guess, log2_accuracy=tuning.LOG2_PATH_ERROR)
        is_close = np.abs(found.point - guess).max() < _CLOSE * np.abs(guess).max()
        return found.point if found.converged and is_close else None

    def _is_on_their_sheet(
        self, system: DoubledSystem, unit: float, fold: Fold, link: float
    ) -> bool | None:
        """Approach it from where the approximants converge best, so as to cross no cut.

        Behind a cut there are folds of other solutions, which are no branch points of the series.
        """
        z = fold.point[-1]
        values = self._fractions.values
        ring = z * unit + link * np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)
        change = np.abs(values(ring[:, None]) - values(ring[:, None], fewer=2))
        best = np.argmin(np.log(change + np.finfo(float).eps).mean(axis=1))
        if (start := self._on_curve(system, unit, complex(ring[best]))) is None:
            return None
        closer = tracking.track(system, start, z + _NEARLY * (start[-1] - z))
        tip = fold.point if len(fold.point) == len(start) else system.point(fold.point[:-1], z)
        before, after = (np.abs(x - tip)[:-1].max() for x in (start, closer.point))
        return closer.arrived and bool(after < _LEFT * before)

    def explains(self, end: ChainEnd) -> bool:
        return self.is_known(end.z, end.range)
