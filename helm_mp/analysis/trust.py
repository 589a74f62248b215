"""How many digits of a result are right, from the same result at a higher precision."""

import math
from collections.abc import Callable

import numpy as np

from helm_mp.backends import Array, Backend, finer
from helm_mp.core.errors import BreakdownError
from helm_mp.embeddings.doubled import DoubledSystem
from helm_mp.grid.jacobian import Jacobian
from helm_mp.grid.network import Network
from helm_mp.solvers.curve import pin_along
from helm_mp.solvers.loading import scouting

_EXTRA_DIGITS = 20
# Above this, a result in double is judged by its residual in double.
_MOST_BUSES = 10_000


def checking_backend(backend: Backend) -> Backend:
    return finer(backend, _EXTRA_DIGITS)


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
        ours, theirs = fine.array(values.flat), fine.array(better.flat)
        digits = whole_digits(backend, fine.log2(ours - theirs), fine.log2(theirs))
    return digits.reshape(values.shape)


def nearest(values: Array, others: Array) -> Array:
    """For each complex double, the index of the nearest of the others."""
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.nan_to_num(np.abs(values[:, None] - others), nan=np.inf).argmin(axis=1)
        )


def _error_size(
    network: Network,
    residual: Callable[[Network], Array],
    response: Callable[[Network, Array], Array],
) -> float:
    """log2 of the largest response, in double, to a residual taken at a higher precision."""
    backend, topology = network.backend, network.topology
    affordable = backend.adjustable or topology.size <= _MOST_BUSES
    fine = checking_backend(backend) if affordable else backend
    with fine.active():
        errors = residual(Network(topology, fine))
        size = float(fine.log2(errors).max())
        if not np.isfinite(size):
            return size
        # Scaled to about 1, so that doubles can carry them at any precision.
        errors = fine.approximate(fine.divide(errors, fine.largest(errors)))
    rough = scouting(network)
    with rough.backend.active():
        try:
            return float(rough.backend.log2(response(rough, errors)).max()) + size
        except (BreakdownError, ZeroDivisionError):
            return np.inf


def solution_decimals(network: Network, voltage: Array) -> int:
    """The decimals to which voltages agree with the exact solution next to them."""
    size, pv = network.topology.size, network.topology.pv
    near = network.backend.approximate(voltage)

    def residual(fine: Network) -> Array:
        backend, point = fine.backend, fine.take(voltage)
        drift = backend.divide(fine.magnitude[pv], np.abs(point[pv])) - 1
        # The Jacobian has no equation at a slack, whose place carries that voltage's own error.
        mismatch = backend.conj(fine.mismatch(point)) + (backend.array(voltage) - point)
        return np.append(mismatch, backend.join(drift, 0))

    def newton_step(rough: Network, errors: Array) -> Array:
        jacobian = Jacobian(rough, rough.y, near, rough.admittance @ near)
        step = jacobian.solve(-errors[:size], errors[size:].real) * near
        return np.append(step, errors[network.topology.slack])

    return int(whole_digits(network.backend, _error_size(network, residual, newton_step), 0))


def fold_digits(
    network: Network, system_of: Callable[[Network], DoubledSystem], point: Array, tangent: Array
) -> int:
    """The right digits of z at a fold. Since dz = 0 there, only the residual can move it."""
    backend = network.backend

    def residual(fine: Network) -> Array:
        return system_of(fine).residual(fine.backend.array(point))

    def change_in_z(rough: Network, errors: Array) -> Array:
        system = system_of(rough)
        factors = system.linearise(backend.approximate(point), pin_along(system, tangent))
        return factors.solve(errors)[-1:]

    error = _error_size(network, residual, change_in_z)
    return int(whole_digits(backend, error, backend.log2(point[-1])))
