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
from helm_mp.solvers.folds import locate_fold, refine_fold
from helm_mp.solvers.paths.polygon import along_leg, formula_step

# The whole path has at least this many steps, so that it can be drawn.
_LEAST_STEPS = 48
# Whatever is within this part of |z| from where the steps ran out is what stopped them.
_STOPPED_BY = 1e-6
# A branch point is on a leg if it is within this many bits of the working precision from it.
_ON_THE_LEG_BITS = 4
# Steering has this many digits more than the distance from a branch point takes.
_SPARE_DIGITS = 20
# A corner that takes more than this many times the working digits to steer to is singular.
_MOST_TIMES = 2
# Voltages that are this many times the first ones, and |z| times more far out, are running away if
# the steps run out there, or if they still are after this many.
_RUNAWAY, _RUNAWAY_STEPS = 1e3, 200
# At a fold the voltages go as the root of the distance. This power tells that from a straight line,
# over this many of the last steps.
_STEEP, _APPROACH_STEPS = 0.75, 300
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


def _is_running_away(walked: Walked) -> bool:
    first, last = (np.abs(walked.trail[k][:-1]).max() for k in (0, -1))
    return bool(last > _RUNAWAY * first * max(abs(walked.trail[-1][-1]), 1))


def _turns_at(walked: Walked, fold: Array) -> bool:
    """Whether the way itself folds there, and not another branch that crosses it."""
    gaps = np.abs(np.array(walked.trail[-_APPROACH_STEPS:]) - fold)
    # Any nearer, and rounding turns a crossing into a fold.
    nearest = max(2.0 ** (-0.4 * walked.steering.bits), 1e-14) * abs(fold[-1])
    gaps = gaps[gaps[:, -1] > nearest]
    if len(gaps) < 2:
        return True
    farther = gaps[np.argmin(np.abs(np.log(gaps[:, -1] / gaps[-1, -1] / 1e3)))]
    return bool(farther[:-1].max() <= gaps[-1, :-1].max() * (farther[-1] / gaps[-1, -1]) ** _STEEP)


def digits_to_steer(system: DoubledSystem, point: Array) -> int:
    """Enough to tell this solution from that of another sheet; the system's own, if they do.

    At a distance d from a fold, the two are sqrt(d) apart, and the slope is 1 / sqrt(d).
    """
    backend = system.backend
    try:
        slope = float(backend.log2(system.linearise(point).tangent()[:-1]).max())
    except ZeroDivisionError:
        slope = backend.bits
    size = max(float(backend.log2(point[:-1]).max()), 0)
    log2_nearness = min(2 * (slope - size + float(backend.log2(point[-1]))), backend.bits)
    digits = _SPARE_DIGITS + math.ceil(max(log2_nearness, 0) * math.log10(2))
    return digits if backend.adjustable or log2_nearness > backend.bits / 2 else backend.digits


class Follower:
    def __init__(self, network: Network, corners: Corners) -> None:
        """The network has the working precision."""
        self._network = network
        self._corners = corners
        self._rough = corners.rough
        self._longest = np.abs(np.diff(self._rough)).sum() / _LEAST_STEPS or np.inf

    def follow(self, sheet: Sheet, start: Array, steering: Backend) -> Walked:
        """`start` has V, W and z at the first corner, with the digits of the steering."""
        with steering.active():
            point = steering.array(start)
        walked = Walked(sheet, point, steering, [steering.approximate(point)], [0])
        with progress("Path") as advance:
            for leg in range(len(self._corners) - 1):
                if leg and self._rough[leg] != (walked.sheet.way or (0,))[-1]:
                    way = (*walked.sheet.way, self._rough[leg])
                    walked.sheet = replace(walked.sheet, way=way)
                if not self._has_reached_the_corner(walked, leg, advance):
                    break
        return walked

    def _has_reached_the_corner(
        self, walked: Walked, leg: int, advance: Callable[[], None]
    ) -> bool:
        """Rounding moves a branch point, so a leg that ends next to one is walked again."""
        sheet, point, steps = walked.sheet, walked.point, len(walked.trail)
        while True:
            while not self._has_walked(walked, leg, advance):
                if not self._can_go_on(walked, leg):
                    return False
            with (backend := walked.steering).active():
                system = DoubledSystem(walked.sheet(self._network.on(backend)))
                digits = digits_to_steer(system, walked.point)
            if digits <= backend.digits:
                return True
            if backend.digits > _MOST_TIMES * (self._network.backend.digits + _SPARE_DIGITS):
                walked.obstacle = (
                    f"ends at a singular point, z = {place_in_z(walked.trail[-1][-1], 12)}"
                )
                return False
            walked.steering = get_backend(digits, jobs=self._network.backend.jobs)
            walked.sheet, walked.point = sheet, point
            del walked.trail[steps:], walked.places[steps:]

    def _has_walked(self, walked: Walked, leg: int, advance: Callable[[], None]) -> bool:
        backend = walked.steering
        first, last = self._rough[leg : leg + 2]
        has_arrived = False
        far_steps = 0
        with backend.active():
            equations = walked.sheet(self._network.on(backend))
            goal = self._corners.on(backend)[leg + 1]
            point = backend.array(walked.point)
            for turned, reached in along_leg(equations, point, goal, self._longest):
                walked.sheet = replace(walked.sheet, loads=turned.loads)
                walked.point = reached.point
                has_arrived = reached.arrived
                near = backend.approximate(reached.point)
                if near[-1] != walked.trail[-1][-1] or has_arrived:
                    part = 1 if has_arrived else abs(near[-1] - first) / (abs(last - first) or 1)
                    walked.trail.append(near)
                    walked.places.append(leg + part)
                advance()
                far_steps = far_steps + 1 if _is_running_away(walked) else 0
                if far_steps > _RUNAWAY_STEPS:
                    break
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
        sizes = np.abs(near[:-1])
        if _is_running_away(walked):
            half, node = divmod(int(sizes.argmax()), len(numbers))
            return (
                f"ends near z = {place_in_z(z)}, where the voltage of bus {numbers[node]} runs "
                f"away: its |{'VW'[half]}| has reached {sizes.max():.2g} p.u"
            )
        with (backend := walked.steering).active():
            if not formula_step(walked.sheet(self._network.on(backend)), walked.point[-1]):
                place = place_in_z(complex(round(z.real, 9), round(z.imag, 9)), 8)
                return f"meets a singular point of the model's formulas at z = {place}"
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
        if not _turns_at(walked, rough.point):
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
