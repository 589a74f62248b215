"""Estimates of the correct digits of a result, made by recomputing with more."""

import math
from collections.abc import Callable

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core.errors import BreakdownError
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.jacobian import Jacobian, away_from_zero, newton_errors
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.solvers.folds import EquationsOf, Fold, refine_fold
from helm_mp.solvers.newton import polar_newton
from helm_mp.solvers.working_precision import in_double

#: A check is made with this many more digits than the result.
EXTRA_DIGITS = 20
# Above this, a result in double is judged by its residual in double, to stay quick.
_MOST_BUSES = 10_000
# One Newton correction measures an error that leaves this many decimals, or more.
_LINEAR_DECIMALS = 8
# Doubles cannot compare two distances that differ by less than this part of |z|.
_UNRESOLVED = 1e-14


def checking_backend(backend: Backend) -> Backend:
    return backend.for_checking(EXTRA_DIGITS)


def whole_digits(backend: Backend, error: Array | float, size: Array | float) -> Array:
    """Whole digits, from log2 of an error and of the size that it is relative to."""
    with np.errstate(invalid="ignore"):
        digits = np.where(error == -np.inf, np.inf, (size - error) * math.log10(2) - 0.3)
    most = backend.digits - (not backend.adjustable)
    return np.asarray(np.nan_to_num(digits, nan=0).clip(0, most).astype(int))


def right_digits(backend: Backend, values: Array, better: Array) -> Array:
    """Entry by entry, relative to the modulus."""
    fine = checking_backend(backend)
    with fine.active():
        ours = fine.array(values.reshape(-1))
        theirs = fine.array(better.reshape(-1))
        digits = whole_digits(backend, fine.log2(ours - theirs), fine.log2(theirs))
    return digits.reshape(values.shape)


def nearest(backend: Backend, values: Array, others: Array) -> Array:
    """For each value, the index of the nearest of the others."""
    rough = backend.approximate(values)[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.nan_to_num(np.abs(rough - backend.approximate(others)), nan=np.inf)
        is_rival = gaps <= gaps.min(axis=1, keepdims=True) + _UNRESOLVED * np.abs(rough)
    found = gaps.argmin(axis=1)
    for k in np.flatnonzero(is_rival.sum(axis=1) > 1):
        rivals = np.flatnonzero(is_rival[k])
        found[k] = rivals[backend.log2(others[rivals] - values[k]).argmin()]
    return np.asarray(found)


def _log2_error(
    network: Network,
    residual: Callable[[Network], Array],
    response: Callable[[Network, Array], Array],
) -> float:
    """The largest response, in double, to a residual that is taken at a higher precision."""
    backend = network.backend
    affordable = backend.adjustable or network.topology.size <= _MOST_BUSES
    fine = checking_backend(backend) if affordable else backend
    with fine.active():
        errors = residual(network.on(fine))
        size = float(fine.log2(errors).max())
        if not np.isfinite(size):
            return size
        # Scaled to about 1, so that doubles can carry them at any precision.
        errors = fine.approximate(fine.divide(errors, fine.largest(errors)))
    rough = in_double(network)
    with rough.backend.active():
        try:
            return float(rough.backend.log2(response(rough, errors)).max()) + size
        except (BreakdownError, ZeroDivisionError):
            return np.inf


def solution_decimals(network: Network, voltage: Array) -> int:
    """The decimals to which converged voltages agree with the exact solution next to them."""
    size = network.topology.size
    slack = network.topology.slack
    near = away_from_zero(network.backend.approximate(voltage))

    def residual(fine: Network) -> Array:
        backend = fine.backend
        point = fine.take(voltage)
        balance, drift = newton_errors(power_flow(fine), point)
        slack_errors = (backend.array(voltage) - point)[slack]
        return np.concatenate([slack_errors, balance, backend.join(drift, 0)])

    def newton_step(rough: Network, errors: Array) -> Array:
        slack_errors, balance, drift = np.split(errors, [len(slack), len(slack) + size])
        step = Jacobian(power_flow(rough), near).solve(balance, drift.real)
        return np.append(step * near, slack_errors)

    return int(whole_digits(network.backend, _log2_error(network, residual, newton_step), 0))


def approximation_decimals(network: Network, voltage: Array) -> int:
    """The same for voltages that have not converged: 0 unless Newton finds a solution nearby."""
    rough = in_double(network)
    near = network.backend.approximate(voltage)
    with rough.backend.active():
        try:
            found = polar_newton(rough, rough.take(near), -np.inf)
        except BreakdownError:
            return 0
        distance = rough.backend.log2(found.point - near).max()
    decimals = int(whole_digits(rough.backend, distance, 0)) if found.converged else 0
    return solution_decimals(network, voltage) if decimals >= _LINEAR_DECIMALS else decimals


def fold_digits(
    network: Network, equations_of: EquationsOf, rough: Fold, point: Array
) -> tuple[int, Fold | None]:
    """The correct digits of z at a fold, given the fold as it was first found in double.

    At a simple fold dz = 0, so only the residual can move z. Any other fold is found again with
    more digits, and that one is returned too.
    """
    backend = network.backend
    if rough.start is not None:
        better, _ = refine_fold(network, equations_of, rough, EXTRA_DIGITS)
        return int(right_digits(backend, point[-1:], better.point[-1:])[0]) if better else 0, better

    def residual(fine: Network) -> Array:
        return rough.system(equations_of(fine)).residual(fine.backend.array(point))

    def change_in_z(double: Network, errors: Array) -> Array:
        system = rough.system(equations_of(double))
        factors = system.linearise(
            backend.approximate(point), FoldSystem(system, rough.tangent).border
        )
        return factors.solve(system.as_coordinates(errors))[-1:]

    error = _log2_error(network, residual, change_in_z)
    return int(whole_digits(backend, error, backend.log2(point[-1]))), None
