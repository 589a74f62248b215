"""Folds of the solution curve, where dz = 0: the nose, and the branch points of V(z).

The fold equations are those of G. Moore and A. Spence, "The calculation of turning points of
nonlinear equations", SIAM Journal on Numerical Analysis 17 (1980), solved in block form.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.equations.doubled import Bordered, DoubledSystem, Parameter
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.paths.tracking import correct, has_converged, log2_norm, parameter_along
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


def locate_fold(system: DoubledSystem, point: Array) -> Fold | None:
    """The fold next to a regular point of the curve, whether it is simple or not."""
    try:
        tangent = system.linearise(point, system.by_z()).tangent()
        start = _step_back(system, point, _voltage_parameter(system, tangent))
    except ZeroDivisionError:
        return None
    fold = _newton(system, point, tangent)
    if fold and _degeneracy(system, fold.point, start, fold.tangent) < tuning.LOG2_DEGENERACY:
        return fold
    return _approach(system, start) or fold


def refine_fold(
    network: Network, equations_of: EquationsOf, fold: Fold, extra_digits: int = 0
) -> tuple[Fold | None, Backend]:
    """A fold that was found in double, to the network's digits; and the backend that it took."""
    backend = guarded(network, extra_digits)
    if fold.start is None:
        return _newton_at(backend, network, equations_of, fold), backend
    with (backend := backend.with_guard(backend.digits // 2)).active():
        system = DoubledSystem(equations_of(network.on(backend)))
        return _approach(system, backend.array(fold.start)), backend


def _newton_at(
    backend: Backend, network: Network, equations_of: EquationsOf, rough: Fold
) -> Fold | None:
    """A step doubles the digits, so all steps but the last are taken with fewer."""
    if backend.digits > tuning.HALVED_DIGITS:
        fewer = backend.with_guard(tuning.GUARD_DIGITS - backend.digits // 2)
        rough = _newton_at(fewer, network, equations_of, rough) or rough
    with backend.active():
        system = DoubledSystem(equations_of(network.on(backend)))
        return _newton(system, backend.array(rough.point), backend.array(rough.tangent))


def _voltage_parameter(system: DoubledSystem, tangent: Array) -> Parameter:
    return parameter_along(system, np.append(tangent[:-1], system.backend.zeros(1)))


def _parabola(
    system: DoubledSystem, point: Array, factors: Bordered
) -> tuple[Array, Array, Scalar]:
    """The tangent and the curvature at a point, and the distance to the fold that they predict."""
    tangent = factors.tangent()
    curvature = factors.solve(-system.second_derivative(point, tangent, tangent))
    return tangent, curvature, system.backend.divide(-tangent[-1], curvature[-1])


def _step_back(system: DoubledSystem, point: Array, parameter: Parameter) -> Array:
    """A point of the curve that is clearly before the fold, where this one may be almost on it."""
    backend = system.backend
    tangent, curvature, distance = _parabola(system, point, system.linearise(point, parameter))
    guess = point
    if -np.inf < (size := backend.log2(distance)) < tuning.LOG2_BEFORE_FOLD:
        step = -distance * backend.power_of_two(round(tuning.LOG2_BEFORE_FOLD - size))
        guess = backend.midpoint(point + (tangent + curvature * step / 2) * step)
    return state[0] if (state := correct(system, guess, parameter)) else point


def _degeneracy(system: DoubledSystem, point: Array, before: Array, tangent: Array) -> float:
    """log2 of how much nearer singular the bordered matrix is at a point than before it."""
    parameter = _voltage_parameter(system, tangent)
    noise = system.backend.array(patternless(len(system.residual(point))))
    try:
        here, there = (system.linearise(x, parameter).solve(noise) for x in (point, before))
    except ZeroDivisionError:
        return np.inf
    return log2_norm(system, here) - log2_norm(system, there)


def _newton(system: DoubledSystem, point: Array, tangent: Array) -> Fold | None:
    """Newton on F = 0 and dz/ds = 0, which converges quadratically to a simple fold.

    The curve is taken as a function of a voltage s, so that one regular matrix serves for the
    correction, the tangent and the curvature.
    """
    backend, previous, fold = system.backend, 0.0, None
    parameter = _voltage_parameter(system, tangent)
    for _ in range(2 * tuning.NEWTON_ITERATIONS):
        try:
            factors = system.linearise(point, parameter)
        except ZeroDivisionError:
            break
        onto_curve, tangent = factors.solve(-system.residual(point)), factors.tangent()
        turn, curvature = (
            factors.solve(-system.second_derivative(point, tangent, step))
            for step in (onto_curve, tangent)
        )
        along = backend.divide(-(tangent[-1] + turn[-1]), curvature[-1])
        step = onto_curve + tangent * along
        if (size := log2_norm(system, step)) > 1:
            break
        point = backend.midpoint(point + step)
        if size < -backend.bits / 4:
            fold = Fold(point, backend.midpoint(tangent + turn + curvature * along))
        if has_converged(size, previous, backend.bits):
            break
        previous = min(size, 0)
    return fold


def _approach(system: DoubledSystem, start: Array) -> Fold | None:
    """Close in along the curve, always stopping short of the fold, and extrapolate at the end.

    Where identical parts of a grid fold together, every matrix is singular at the fold itself,
    but the curve stays smooth and keeps their symmetry. From a distance of a third of the bits, a
    parabola gives z to all of them and the voltages to two thirds.
    """
    backend = system.backend
    nearest = -backend.bits // 3
    state = correct(system, start, system.by_z())
    for _ in range(2 * tuning.NEWTON_ITERATIONS):
        if state is None:
            break
        point, parameter = state[0], _voltage_parameter(system, state[1].tangent())
        if (state := correct(system, point, parameter)) is None:
            break
        point, (tangent, curvature, distance) = state[0], _parabola(system, *state)
        if (size := float(backend.log2(distance))) > 0:
            break
        if size < nearest + 2:
            tip = backend.midpoint(point + (tangent + curvature * distance / 2) * distance)
            is_simple = _degeneracy(system, point, start, tangent) < backend.bits / 6
            return Fold(tip, backend.midpoint(tangent + curvature * distance), start, is_simple)
        step = distance - distance * backend.power_of_two(round(max(size / 2 - 1, nearest - size)))
        for _ in range(tuning.NEWTON_ITERATIONS):
            guess = backend.midpoint(point + (tangent + curvature * step / 2) * step)
            if state := correct(system, guess, parameter):
                break
            step = step / 2
    return None
