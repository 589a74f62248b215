"""How many digits of a result are right, from the same result at a higher precision."""

import math

import numpy as np

from helm_mp.backends import Array, Backend, finer
from helm_mp.core.errors import BreakdownError
from helm_mp.grid.jacobian import Jacobian
from helm_mp.grid.network import Network
from helm_mp.solvers.loading import scouting

_EXTRA_DIGITS = 20
# Above this, a solution in double is judged by its residual in double.
_MOST_BUSES = 10_000


def checking_backend(backend: Backend) -> Backend:
    return finer(backend, _EXTRA_DIGITS)


def _digits(backend: Backend, error: Array, size: Array | float) -> Array:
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
        digits = _digits(backend, fine.log2(ours - theirs), fine.log2(theirs))
    return digits.reshape(values.shape)


def nearest(values: Array, others: Array) -> Array:
    """For each complex double, the index of the nearest of the others."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nan_to_num(np.abs(values[:, None] - others), nan=np.inf).argmin(axis=1))


def solution_decimals(network: Network, voltage: Array) -> int:
    """The decimals to which voltages agree with the exact solution next to them.

    The error is taken as the Newton step from their mismatch at a higher precision.
    """
    backend, topology = network.backend, network.topology
    fine = checking_backend(backend) if backend.adjustable or topology.size <= _MOST_BUSES else backend
    with fine.active():
        exact, point = Network(topology, fine), fine.array(voltage)
        drift = fine.divide(exact.magnitude[topology.pv], np.abs(point[topology.pv])) - 1
        errors = np.append(fine.conj(exact.mismatch(point)), fine.join(drift, 0))
        size = fine.log2(errors).max()
        if not np.isfinite(size):
            return int(_digits(backend, np.array(size), 0))
        # Scaled to about 1, so that doubles can carry them at any precision.
        errors = fine.approximate(fine.divide(errors, fine.largest(errors)))
    rough, near = scouting(network), backend.approximate(voltage)
    with rough.backend.active():
        try:
            jacobian = Jacobian(rough, rough.y, near, rough.admittance @ near)
        except BreakdownError:
            return 0
        step = jacobian.solve(-errors[: topology.size], errors[topology.size :].real) * near
    return int(_digits(backend, rough.backend.log2(step).max() + size, 0))
