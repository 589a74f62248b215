"""The ends of a solution curve: folds, such as the nose and the branch points of V(z), and zeros.

At a fold dz = 0. A curve also ends where a load of constant current takes its voltage to zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import Bordered, DoubledSystem, RectangularSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct, iterate
from helm_mp.solvers.paths.tracking import log2_norm
from helm_mp.solvers.working_precision import guarded

#: States the same equations for a network at any precision.
EquationsOf = Callable[[Network], Equations]


@dataclass(frozen=True)
class Fold:
    point: Array
    tangent: Array
    #: A regular point before the fold, if it had to be approached from there.
    start: Array | None = None
    #: False where several parts of a grid fold together, as far as the precision can tell.
    is_simple: bool = True
    #: If the curve ends in a zero voltage instead, the node that has it.
    vanishing: int | None = None

    @property
    def method(self) -> str:
        if self.vanishing is None:
            return "Newton on the fold equations"
        return "Newton along the curve towards a zero voltage"

    def system(self, equations: Equations) -> RectangularSystem:
        """The kind of system that its point belongs to."""
        is_real = len(self.point) == equations.layout.buses + 1
        return RectangularSystem(equations) if is_real else DoubledSystem(equations)


def locate_end(system: RectangularSystem, point: Array, heading: Array | None) -> Fold | None:
    """The end of a real curve next to this point. With a heading, it is all but reached."""
    buses = system.equations.vanishing_buses(system.backend.re(point[-1]))
    sizes = system.backend.log2(point[buses])
    if np.any(sizes < np.log2(tuning.NEARLY_VANISHED) + 1) and (
        end := _approach(system, point, int(buses[sizes.argmin()]))
    ):
        return end
    if heading is not None:
        # A fold that is not simple has to be approached, but a sharp one may then be missed.
        fold = locate_fold(
            system, point - tuning.OFF_THE_NOSE * heading / np.abs(heading[:-1]).max()
        )
        is_here = fold and abs(fold.point[-1] - point[-1]) < tuning.TOO_CLOSE_TO_CALL * abs(
            point[-1]
        )
        return fold if is_here else _newton(system, point, heading)
    return locate_fold(system, point)


def locate_fold(system: RectangularSystem, point: Array) -> Fold | None:
    """The fold next to a regular point of the curve, whether it is simple or not."""
    try:
        tangent = system.linearise(point).tangent()
        start = _step_back(system, point, FoldSystem(system, tangent).border)
    except ZeroDivisionError:
        return None
    fold = _newton(system, point, tangent)
    if _is_clearly_simple(system, fold, start):
        return fold
    approached = _approach(system, start)
    if approached and not fold:
        # Newton's method may only have begun too far off, and its folds are far quicker to refine.
        again = _newton(system, approached.point, approached.tangent)
        if again and _is_clearly_simple(system, again, start):
            is_same = log2_norm(system, again.point - approached.point) < -system.backend.bits / 3
            return again if is_same else approached
    # From so far back, the approach may pass a sharp fold and end at another.
    is_another = (
        fold
        and approached
        and (
            system.backend.log2(approached.point[-1] - fold.point[-1])
            > np.log2(tuning.TOO_CLOSE_TO_CALL)
        )
    )
    return fold if is_another else approached or fold


def _is_clearly_simple(system: RectangularSystem, fold: Fold | None, before: Array) -> bool:
    if fold is None:
        return False
    return _degeneracy(system, fold.point, before, fold.tangent) < tuning.LOG2_DEGENERACY


def refine_fold(
    network: Network,
    equations_of: EquationsOf,
    fold: Fold,
    extra_digits: int = 0,
    only_z: bool = False,
) -> tuple[Fold | None, Backend]:
    """A fold that was found in double, to the network's digits; and the backend that it took.

    With `only_z` the voltages may have only half the digits. Since dz = 0 there, z still has all.
    """
    backend = guarded(network, extra_digits)
    if fold.start is None:
        cheap = _by_chord(backend, network, equations_of, fold, only_z)
        return cheap or _newton_at(backend, network, equations_of, fold), backend
    with (backend := backend.with_guard(backend.digits // 2)).active():
        system = fold.system(equations_of(network.on(backend)))
        return _approach(system, backend.array(fold.start), fold.vanishing), backend


def _by_chord(
    backend: Backend, network: Network, equations_of: EquationsOf, rough: Fold, only_z: bool
) -> Fold | None:
    """With long residuals and one LU in double. None if that does not gain digits quickly."""
    if backend.digits > tuning.CHORD_DIGITS or network.topology.size < tuning.CHORD_BUSES:
        return None
    with (double := get_backend()).active():
        near = FoldSystem(rough.system(equations_of(network.on(double))), rough.tangent)
        try:
            rough_steps = near.chord(rough.point)
            rough_v = near.null_vector(rough.point)
        except ZeroDivisionError:
            return None
    with backend.active():
        system = rough.system(equations_of(network.on(backend)))
        fold = FoldSystem(system, backend.array(rough.tangent))
        v = system.as_coordinates(backend.array(rough_v))
        log2_step = 0.0

        def step_at(point: Array) -> tuple[Array, None]:
            nonlocal v, log2_step
            is_placed = only_z and log2_step < -backend.bits / 2
            errors = fold.residual(point, v, with_slopes=not is_placed)
            # The errors are scaled to about 1, so that doubles can carry them.
            exponent = np.clip(backend.log2(errors).max(), -2 * backend.bits, 0)
            unit = backend.power_of_two(int(exponent))
            scaled = backend.approximate(errors * (1 / unit))
            step, turn = rough_steps(near.system.as_coordinates(scaled))
            log2_step = exponent + double.log2(step).max()
            v = backend.midpoint(v + system.as_coordinates(backend.array(turn)) * unit)
            return backend.array(step) * unit, None

        found = iterate(
            backend,
            backend.array(rough.point),
            step_at,
            log2_accuracy=tuning.CHORD_ROUNDING_BITS - backend.bits,
            least_gain=tuning.CHORD_LEAST_GAIN,
            is_chord=True,
        )
        tangent = system.step(np.append(v, system.zeros(1)))
    return Fold(found.point, tangent) if found.converged else None


def _newton_at(
    backend: Backend, network: Network, equations_of: EquationsOf, rough: Fold
) -> Fold | None:
    """A step doubles the digits, so all steps but the last are taken with fewer."""
    if backend.digits > tuning.HALVED_DIGITS:
        fewer = backend.with_guard(tuning.GUARD_DIGITS - backend.digits // 2)
        rough = _newton_at(fewer, network, equations_of, rough) or rough
    with backend.active():
        system = rough.system(equations_of(network.on(backend)))
        return _newton(system, backend.array(rough.point), backend.array(rough.tangent))


def _newton(system: RectangularSystem, point: Array, tangent: Array) -> Fold | None:
    """It converges quadratically to a simple fold, and may creep up to another."""
    # Far from z = 0, and beside a pole, the voltages are large and so are the steps.
    longest = 1 + max(int(log2_norm(system, point[:-1])), 0)
    step_at = FoldSystem(system, tangent).newton_step
    result = iterate(system.backend, point, step_at, log2_longest=longest)
    is_close = result.log2_step < -system.backend.bits / 4
    return Fold(result.point, result.by_product) if is_close else None


class _Parabola:
    """The curve near a point, as a function of the parameter of a bordered matrix."""

    def __init__(self, system: RectangularSystem, point: Array, factors: Bordered) -> None:
        self._backend = system.backend
        self._point = point
        self.tangent = factors.tangent()
        self._curvature = factors.solve(
            -system.second_derivative(point, self.tangent, self.tangent)
        )
        self.distance_to_fold = system.backend.divide(-self.tangent[-1], self._curvature[-1])

    def __call__(self, step: Array) -> Array:
        return self._backend.midpoint(
            self._point + (self.tangent + self._curvature * step / 2) * step
        )

    def slope(self, step: Array) -> Array:
        return self._backend.midpoint(self.tangent + self._curvature * step)


def _step_back(system: RectangularSystem, point: Array, border: Array) -> Array:
    """A point of the curve that is clearly before the fold, where this one may be almost on it."""
    backend = system.backend
    parabola = _Parabola(system, point, system.linearise(point, border))
    guess = point
    distance = parabola.distance_to_fold
    if -np.inf < (size := backend.log2(distance)) < tuning.LOG2_BEFORE_FOLD:
        guess = parabola(-distance * backend.power_of_two(round(tuning.LOG2_BEFORE_FOLD - size)))
    found = correct(system.along(border), guess)
    return found.point if found.converged else point


def _degeneracy(system: RectangularSystem, point: Array, before: Array, tangent: Array) -> float:
    """log2 of how much nearer singular the bordered matrix is at a point than before it."""
    border = FoldSystem(system, tangent).border
    noise = system.zeros(system.size) + system.backend.re(
        system.backend.array(patternless(system.size))
    )
    try:
        here, there = (system.linearise(x, border).solve(noise) for x in (point, before))
    except ZeroDivisionError:
        return np.inf
    return log2_norm(system, here) - log2_norm(system, there)


def _approach(system: RectangularSystem, start: Array, vanishing: int | None = None) -> Fold | None:
    """Close in along the curve, always stopping short of its end, and extrapolate at last.

    Where identical parts of a grid fold together, and where a voltage vanishes, every matrix is
    singular at the end itself, but the curve stays smooth. From a distance of a third of the bits,
    a parabola gives z to all of them and the voltages to two thirds.
    """
    backend = system.backend
    nearest = -backend.bits // 3
    border = None if vanishing is None else _radial(system, start, vanishing)
    found = correct(system.along(border), start)
    for _ in range(2 * tuning.NEWTON_ITERATIONS):
        if not found.converged:
            break
        if vanishing is None:
            border = FoldSystem(system, found.by_product.tangent()).border
        else:
            border = _radial(system, found.point, vanishing)
        if not (found := correct(system.along(border), found.point)).converged:
            break
        point = found.point
        parabola = _Parabola(system, found.point, found.by_product)
        distance = parabola.distance_to_fold if vanishing is None else -abs(point[vanishing])
        if (size := float(backend.log2(distance))) > 0:
            break
        if size < nearest + 2:
            tip = parabola(distance)
            tangent = parabola.slope(distance)
            if vanishing is not None:
                tip[vanishing] = backend.number(0)
                return Fold(tip, tangent, start, vanishing=vanishing)
            is_simple = _degeneracy(system, point, start, parabola.tangent) < backend.bits / 6
            return Fold(tip, tangent, start, is_simple)
        # The distance d shrinks to d^1.5 / 2, which is still far more than the parabola's error.
        step = distance - distance * backend.power_of_two(round(max(size / 2 - 1, nearest - size)))
        for _ in range(tuning.NEWTON_ITERATIONS):
            if (found := correct(system.along(border), parabola(step))).converged:
                break
            step = step / 2
    return None


def _radial(system: RectangularSystem, point: Array, bus: int) -> Array:
    """The border that makes this bus's |V| the parameter."""
    direction = system.backend.zeros(len(point))
    direction[bus] = system.backend.divide(point[bus], abs(point[bus]))
    return system.coordinates(direction)
