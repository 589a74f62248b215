"""A dense polar power flow with short continuation steps. It shares no code with helm_mp.

A point holds the angles, the magnitudes, each plant's Q, the slack's Q, the imbalance and the load
factor. The equations are analytic in all of them, so they serve at complex load factors too.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .grids import BASE_MVA, NO_LIMIT, Grid
from .trial import UndecidedError

AT_QMIN, FREE, AT_QMAX = -1, 0, 1
State = tuple[int, ...]
# The length of a step in voltage, per unit, and of the one that tries out a state.
_STEP, _PROBE = 0.04, 1e-5
# A condition that fails by less than this holds.
_ROUNDING = 1e-11


class Reference:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.size = grid, len(grid.buses)
        self.all_free: State = (FREE,) * len(grid.plants)
        size, plants = self.size, grid.plants
        self._y = np.diag([complex(x.gs, x.bs) / BASE_MVA for x in grid.buses])
        for line in grid.lines:
            series, tap = (
                1 / complex(line.r, line.x),
                line.ratio * np.exp(1j * np.radians(line.shift)),
            )
            own, ends = series + 0.5j * line.b, [line.start - 1, line.end - 1]
            two_port = [[own / line.ratio**2, -series / tap.conjugate()], [-series / tap, own]]
            self._y[np.ix_(ends, ends)] += two_port
        self._load = np.array([[x.pd for x in grid.buses], [x.qd for x in grid.buses]]) / BASE_MVA
        self._shares = np.array([x.shares for x in grid.buses]).T
        # What the unknowns after the voltages inject, by balance.
        self._sources = np.zeros((2 * size, len(plants) + 3))
        for k, plant in enumerate(plants):
            self._sources[size + plant.bus - 1, k] = 1
            self._sources[plant.bus - 1, -1] = plant.pg / BASE_MVA
        self._sources[size, -3] = 1
        for bus, weight in (grid.weights or {1: 1}).items():
            self._sources[bus - 1, -2] = weight
        self._unit = np.eye(2 * size + len(plants) + 3)
        self._settings = cache(self._settings_in)

    def voltages(self, point: np.ndarray) -> np.ndarray:
        return point[self.size : 2 * self.size] * np.exp(1j * point[: self.size])

    def outputs(self, point: np.ndarray) -> np.ndarray:
        """Each plant's reactive power, in MVAr."""
        return point[2 * self.size : -3] * BASE_MVA

    def _leader(self, state: State, held: int) -> int | None:
        """The first free plant among those that hold this bus."""
        plants = enumerate(self.grid.plants)
        return next((k for k, x in plants if x.regulates == held and state[k] == FREE), None)

    def _settings_in(self, state: State) -> tuple[np.ndarray, list[float]]:
        """The linear conditions, and their right sides."""
        unit, size, plants = self._unit, self.size, self.grid.plants
        rows, sides = [unit[0], unit[size]], [0, self.grid.slack_vg]
        for k, plant in enumerate(plants):
            leader = self._leader(state, plant.regulates)
            if state[k] != FREE:
                rows.append(unit[2 * size + k])
                sides.append((plant.qmax if state[k] == AT_QMAX else plant.qmin) / BASE_MVA)
            elif leader == k:
                rows.append(unit[size + plant.regulates - 1])
                sides.append(plant.vg)
            else:
                ratio = plant.q_share / plants[leader].q_share
                rows.append(unit[2 * size + k] - ratio * unit[2 * size + leader])
                sides.append(0)
        return np.array(rows), sides

    def linearised(self, point: np.ndarray, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The errors of the equations, and their derivatives by every unknown."""
        angle, size, factor = point[: self.size], point[self.size : 2 * self.size], point[-1]
        across = angle[:, None] - angle
        g, b, squares = self._y.real, self._y.imag, np.outer(size, size)
        p = squares * (g * np.cos(across) + b * np.sin(across))
        q = squares * (g * np.sin(across) - b * np.cos(across))
        drawn = self._load * (self._shares[0] + self._shares[1] * size + self._shares[2] * size**2)
        slope = self._load * (self._shares[1] + 2 * self._shares[2] * size) * factor
        errors = np.append(p.sum(axis=1), q.sum(axis=1)) + factor * drawn.ravel()
        errors -= self._sources @ point[2 * self.size :]
        by_angle = np.vstack([q - np.diag(q.sum(axis=1)), np.diag(p.sum(axis=1)) - p])
        by_size = np.vstack(
            [
                (x + np.diag(x.sum(axis=1))) / size + np.diag(s)
                for x, s in zip((p, q), slope, strict=True)
            ]
        )
        derivatives = np.hstack([by_angle, by_size, -self._sources])
        derivatives[:, -1] += drawn.ravel()
        rows, sides = self._settings(state)
        return np.append(errors, rows @ point - sides), np.vstack([derivatives, rows])

    def newton(
        self, guess: np.ndarray, state: State, fixed: np.ndarray | None = None
    ) -> np.ndarray:
        """The solution near the guess with the same load factor, or the same `fixed` form."""
        point, border = guess, self._unit[-1] if fixed is None else fixed
        with suppress(np.linalg.LinAlgError):
            for _ in range(20):
                errors, derivatives = self.linearised(point, state)
                step = np.linalg.solve(np.vstack([derivatives, border]), np.append(errors, 0))
                if np.abs(step[: 2 * self.size]).max() > 1:
                    break
                point = point - step
                if np.abs(step).max() < 1e-9:
                    return point
        raise UndecidedError("Newton's method did not converge in the reference.")

    def tangent(self, point: np.ndarray, state: State, heading: np.ndarray) -> np.ndarray:
        """Of length 1 in the voltages and the logarithm of the load factor."""
        derivatives = self.linearised(point, state)[1]
        tangent = np.linalg.solve(np.vstack([derivatives, heading]), self._unit[-1])
        sizes = np.append(tangent[: 2 * self.size], tangent[-1] / max(abs(point[-1]), 1))
        return tangent / np.linalg.norm(sizes)

    def rising(self, point: np.ndarray, state: State) -> np.ndarray:
        return self.tangent(point, state, self._unit[-1])

    def unloaded(self) -> np.ndarray:
        flat = np.zeros(len(self._unit))
        flat[self.size : 2 * self.size] = 1
        return self.newton(flat, self.all_free)

    def carried(self, point: np.ndarray, factor_at: Callable[[float], complex]) -> np.ndarray:
        """Along load factors that depend on s from 0 to 1, without limits."""
        s, length = 0.0, 1 / 64
        while s < 1:
            after = min(s + length, 1)
            change = factor_at(after) - point[-1]
            tangent = self.rising(point, self.all_free)
            step = tangent * (change / tangent[-1])
            # The factor may not turn within a step, as it does where it comes near a nose.
            bend = abs(factor_at((s + after) / 2) - point[-1] - change / 2)
            reach = np.abs(tangent[: 2 * self.size] / tangent[-1]).max() * (abs(change) + bend)
            found = None
            if reach < _STEP:
                with suppress(UndecidedError):
                    found = self.newton(point + step, self.all_free)
            if found is not None and np.abs(found - point - step).max() <= 0.1 * np.abs(step).max():
                point, s, length = found, after, min(2 * length, 1 / 64)
            elif (length := length / 2) < 1e-9:
                raise BlockedError(s)
        return point

    def margins(self, point: np.ndarray, state: State) -> np.ndarray:
        """For each plant, what must not be negative in its state."""
        outputs, plants, margins = self.outputs(point), self.grid.plants, []
        for k, plant in enumerate(plants):
            leader = self._leader(state, plant.regulates)
            if state[k] == FREE:
                margins.append(min(plant.qmax - outputs[k], outputs[k] - plant.qmin) / BASE_MVA)
            elif leader is None:
                margins.append(state[k] * (plant.vg - point[self.size + plant.regulates - 1]))
            else:
                asked = outputs[leader] * plant.q_share / plants[leader].q_share
                margins.append(state[k] * (asked - outputs[k]) / BASE_MVA)
        return np.array(margins)


class BlockedError(UndecidedError):
    """The way meets a branch point."""


@dataclass
class Curve:
    """The operating branch from the case as given, up to where the load can rise no further."""

    reference: Reference
    points: list[np.ndarray]
    states: list[State]

    @property
    def nose(self) -> float:
        return float(self.points[-1][-1])

    def voltages_at(self, factor: float) -> np.ndarray:
        after = int(np.searchsorted([x[-1] for x in self.points], factor).clip(min=1))
        start, chord = self.points[after - 1], self.points[after] - self.points[after - 1]

        def point_at(s: float) -> np.ndarray:
            return self.reference.newton(start + s * chord, self.states[after], chord)

        found = brentq(lambda s: point_at(s)[-1] - factor, -1e-6, 1 + 1e-6, xtol=1e-14)
        return self.reference.voltages(point_at(found))


def operating_curve(grid: Grid, releases: bool = True) -> Curve:
    """Unless limits release, a plant keeps its limit, and the first critical switch is the end."""
    reference = Reference(grid)
    point = reference.carried(reference.unloaded(), lambda s: s)
    point, state = (_only_valid_start if releases else _switched_start)(reference, point)
    curve, heading = Curve(reference, [point], [state]), reference.rising(point, state)
    while len(curve.points) < 2000 and curve.nose < 500:
        point, heading, event = _step(reference, point, state, heading, releases)
        curve.points.append(point)
        curve.states.append(state)
        is_past_any_plant = np.any(np.abs(reference.outputs(point)) > NO_LIMIT / 2)
        if is_past_any_plant or np.abs(reference.voltages(point)).min() < 0.05:
            break
        if event is not None:
            is_fold = event == len(state)
            onward = None if is_fold else _next_state(reference, point, state, event, releases)
            if onward is None:
                return curve
            state, heading = onward, reference.rising(point, onward)
    raise UndecidedError("The reference found no nose.")


def _only_valid_start(reference: Reference, free: np.ndarray) -> tuple[np.ndarray, State]:
    """Each state of each plant is tried in turn."""
    valid = []
    for state in product((AT_QMIN, FREE, AT_QMAX), repeat=len(reference.all_free)):
        with suppress(UndecidedError):
            point = reference.newton(free, state)
            if np.all(reference.margins(point, state) > -_ROUNDING):
                valid.append((point, state))
    if len(valid) != 1:
        raise UndecidedError(f"{len(valid)} states of the plants meet their conditions.")
    return valid[0]


def _switched_start(reference: Reference, point: np.ndarray) -> tuple[np.ndarray, State]:
    """Every plant that is past a limit switches at once."""
    state, plants = reference.all_free, reference.grid.plants
    while True:
        sides = [
            int(q > x.qmax) - int(q < x.qmin)
            for x, q in zip(plants, reference.outputs(point), strict=True)
        ]
        after = tuple(old or new for old, new in zip(state, sides, strict=True))
        if after == state:
            return point, state
        point, state = reference.newton(point, after), after


def _step(
    reference: Reference, start: np.ndarray, state: State, heading: np.ndarray, releases: bool
) -> tuple[np.ndarray, np.ndarray, int | None]:
    """The next point and tangent, and the plant whose condition ends there. The last is a fold."""

    @cache
    def point_at(s: float) -> np.ndarray:
        return reference.newton(start + s * heading, state, heading)

    def margins_of(point: np.ndarray) -> np.ndarray:
        margins = reference.margins(point, state) + _ROUNDING
        if not releases:
            margins[np.array(state) != FREE] = 1
        return np.append(margins, reference.tangent(point, state, heading)[-1])

    def is_short_enough(length: float) -> bool:
        with suppress(UndecidedError):
            bend = (point_at(length) - start - length * heading)[: 2 * reference.size]
            return bool(np.abs(bend).max() < length / 20)
        return False

    length = _STEP
    while length > _PROBE and not is_short_enough(length):
        length /= 2
    end = point_at(length)
    onward, first, last = reference.tangent(end, state, heading), margins_of(start), margins_of(end)
    if np.any(first < 0):
        raise UndecidedError("Two events coincide in the reference.")
    dips = margins_of(start + _PROBE * heading) < first
    dips &= margins_of(end + _PROBE * onward) > last
    events = []
    for k in np.flatnonzero((last < 0) | dips):

        def margin(s: float, k: int = k) -> float:
            return margins_of(point_at(s))[k]

        lowest = length
        if last[k] > 0:
            lowest = minimize_scalar(margin, bounds=(0, length), options={"xatol": 1e-8}).x
        if margin(lowest) < 0:
            events.append((brentq(margin, 0, lowest, xtol=1e-14), int(k)))
    s, event = min(events, default=(length, None))
    end = point_at(s) if events else end
    before, after = (np.vstack([reference.linearised(x, state)[1], heading]) for x in (start, end))
    if np.linalg.det(before) * np.linalg.det(after) < 0:
        raise UndecidedError("Another branch meets the reference's.")
    return end, onward, event


def _next_state(
    reference: Reference, point: np.ndarray, state: State, plant: int, releases: bool
) -> State | None:
    """The state in which the load can rise from here, tried out for all that hold the same bus."""
    plants, outputs = reference.grid.plants, reference.outputs(point)
    choices, changing = [], []
    for k, x in enumerate(plants):
        limits = ((AT_QMIN, x.qmin), (AT_QMAX, x.qmax))
        sides = [side for side, limit in limits if abs(outputs[k] - limit) < 1e-6]
        if x.regulates == plants[plant].regulates and sides and (releases or state[k] == FREE):
            changing.append(k)
        choices.append([*sides, *[FREE] * releases] if k in changing else [state[k]])
    for other in product(*choices):
        with suppress(UndecidedError):
            tangent = reference.rising(point, other)
            probe = reference.newton(point + _PROBE * tangent, other, tangent)
            is_near = np.abs(probe - point - _PROBE * tangent).max() < _PROBE
            if is_near and np.all(reference.margins(probe, other)[changing] > -_ROUNDING):
                return other
    return None
