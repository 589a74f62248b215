"""Following a polygon from corner to corner, and finding out what is in the way.

It is steered in double, or with more digits where it passes too close to a branch point for that.
Only the end has the working precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.continuation.corners import Corners
from helm_mp.core.progress import progress
from helm_mp.core.wording import place_in_z
from helm_mp.embeddings.embedding import Embedding
from helm_mp.equations.loads import VoltageLoad
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.folds import locate_fold, refine_fold
from helm_mp.solvers.paths.polygon import FORMULA_CLEARANCE, along_leg

# The whole path has at least this many steps, so that it can be drawn.
_LEAST_STEPS = 48
# Whatever is within this part of |z| from where the steps ran out is what stopped them.
_STOPPED_BY = 1e-6
# A branch point is on a leg if it is within this many bits of the working precision from it.
_ON_THE_LEG_BITS = 4
# Steering has this many digits more than the distance from a branch point takes.
_SPARE_DIGITS = 20
# Voltages that have grown by this factor when the steps run out are running away.
_RUNAWAY = 100
# V W that has fallen below this vanishes.
_VANISHED = 1e-8


@dataclass(frozen=True)
class Sheet:
    """Which branch the formulas and the loads of a model are on, after a way."""

    embed: Callable[[Network], Embedding]
    way: tuple[complex, ...] = ()
    loads: tuple[VoltageLoad, ...] = ()

    def __call__(self, network: Network) -> Equations:
        equations = self.embed(network).along(self.way)
        return equations.with_sheets_of(self.loads) if self.loads else equations


@dataclass
class Walked:
    """How far a path has been followed."""

    sheet: Sheet
    #: V, W and z there, in the steering's numbers, or in finer ones at a branch point.
    point: Array
    steering: Backend
    #: The points on the way in double, each with the number of the leg and its part of that.
    trail: list[Array] = field(default_factory=list)
    places: list[float] = field(default_factory=list)
    #: What is in the way, as the end of a sentence that begins "The path". Empty if nothing is.
    obstacle: str = ""
    is_at_a_fold: bool = False


class Follower:
    def __init__(self, network: Network, corners: Corners, formula_points: Array) -> None:
        """The network has the working precision."""
        self._network = network
        self._corners = corners
        self._rough = corners.rough
        self._formula_points = formula_points
        self._longest = np.abs(np.diff(self._rough)).sum() / _LEAST_STEPS or np.inf

    def follow(self, sheet: Sheet, start: Array) -> Walked:
        """`start` has V, W and z at the first corner, in double."""
        walked = Walked(sheet, start, get_backend(), [start], [0])
        with progress("Path") as advance:
            for leg in range(len(self._corners) - 1):
                if leg and self._rough[leg] != (walked.sheet.way or (0,))[-1]:
                    way = (*walked.sheet.way, self._rough[leg])
                    walked.sheet = replace(walked.sheet, way=way)
                while not self._has_walked(walked, leg, advance):
                    if not self._can_go_on(walked, leg):
                        return walked
        return walked

    def _has_walked(self, walked: Walked, leg: int, advance: Callable[[], None]) -> bool:
        backend = walked.steering
        first, last = self._rough[leg : leg + 2]
        has_arrived = False
        with backend.active():
            equations = walked.sheet(self._network.on(backend))
            goal = self._corners.on(backend)[leg + 1]
            point = backend.array(walked.point)
            for turned, reached in along_leg(
                equations, point, goal, self._formula_points, self._longest
            ):
                walked.sheet = replace(walked.sheet, loads=turned.loads)
                walked.point = reached.point
                has_arrived = reached.arrived
                near = backend.approximate(reached.point)
                if near[-1] != walked.trail[-1][-1] or has_arrived:
                    part = 1 if has_arrived else abs(near[-1] - first) / (abs(last - first) or 1)
                    walked.trail.append(near)
                    walked.places.append(leg + part)
                advance()
        return has_arrived

    def _can_go_on(self, walked: Walked, leg: int) -> bool:
        """With more digits for the steering. If not, the obstacle is named."""
        near = walked.trail[-1]
        walked.obstacle = self._plain_obstacle(walked, near)
        if walked.obstacle:
            return False
        digits = 2 * get_backend().digits
        if fold := self._fold_ahead(walked, leg):
            point, log2_gap = fold
            if log2_gap < _ON_THE_LEG_BITS - self._network.backend.bits:
                walked.point, walked.is_at_a_fold = point, True
                walked.obstacle = (
                    f"meets a branch point at z = {place_in_z(complex(point[-1]), 12)}"
                )
                return False
            digits = _SPARE_DIGITS + math.ceil(-log2_gap * math.log10(2))
        if digits > walked.steering.digits:
            walked.steering = get_backend(digits, jobs=self._network.backend.jobs)
            return True
        walked.obstacle = (
            f"cannot be followed past z = {place_in_z(near[-1], 8)}, where the Jacobian is "
            "singular, as where other branches meet this one"
        )
        return False

    def _plain_obstacle(self, walked: Walked, near: Array) -> str:
        """One that more digits would not remove."""
        z = complex(near[-1])
        numbers = self._network.topology.numbers
        for own in self._formula_points.tolist():
            if abs(z / own - 1) < _STOPPED_BY + FORMULA_CLEARANCE:
                return f"meets a branch point of the model's formulas at z = {place_in_z(own, 10)}"
        sizes = np.abs(near[:-1])
        usual = np.median([np.abs(point[:-1]).max() for point in walked.trail[:_LEAST_STEPS]])
        if sizes.max() > max(_RUNAWAY * usual, tuning.FARTHEST_VOLTAGE):
            half, node = divmod(int(sizes.argmax()), len(numbers))
            return (
                f"ends near z = {place_in_z(z)}, where the voltage of bus {numbers[node]} runs "
                f"away: its |{'VW'[half]}| has reached {sizes.max():.2g} p.u"
            )
        squares = sizes[: len(numbers)] * sizes[len(numbers) :]
        for buses in (load.buses for load in walked.sheet.loads if load.has_sheets):
            if squares[buses].min() < _VANISHED:
                return (
                    f"ends near z = {place_in_z(z)}, where V W vanishes at bus "
                    f"{numbers[buses[squares[buses].argmin()]]}, whose load takes the root of it"
                )
        return ""

    def _fold_ahead(self, walked: Walked, leg: int) -> tuple[Array, float] | None:
        """Its point, and log2 of its distance from the leg, relative to its |z|."""
        near = walked.trail[-1]
        with (double := get_backend()).active():
            rough = locate_fold(DoubledSystem(walked.sheet(self._network.on(double))), near)
        if rough is None or not abs(rough.point[-1] - near[-1]) <= _STOPPED_BY * abs(near[-1]):
            return None
        fold, fine = refine_fold(self._network, walked.sheet, rough)
        if fold is None:
            return None
        with fine.active():
            first, last = self._corners.on(fine)[leg : leg + 2]
            z = fold.point[-1]
            part = fine.re(fine.divide(z - first, last - first))
            foot = first if part < 0 else last if part > 1 else first + part * (last - first)
            return fold.point, float(fine.log2(fine.midpoint(z - foot)) - fine.log2(z))
