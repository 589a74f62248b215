"""Newton's method in polar form, step for step as in MATPOWER. It is the reference for Delta."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.grid.case import PQ
from helm_mp.grid.jacobian import Jacobian
from helm_mp.grid.network import Network

_MAX_ITERATIONS = 30


def stored_voltage(network: Network) -> Array:
    """The voltages in the case file, with the set magnitudes where there are any."""
    backend, stored = network.backend, network.bus("Vm")
    usable = (network.topology.kinds == PQ) & (backend.log2(stored) > -np.inf)
    magnitude = np.where(usable, stored, network.magnitude)
    return np.asarray(
        backend.settle(magnitude * backend.phasor(network.bus("Va") * network.degree))
    )


def newton_step(network: Network, voltage: Array) -> Array:
    """dVm / Vm + j dVa, at voltages whose PV magnitudes may still be off."""
    backend, pv = network.backend, network.topology.pv
    jacobian = Jacobian(network, network.y, voltage, network.admittance @ voltage)
    drift = backend.divide(network.magnitude[pv], np.abs(voltage[pv])) - 1
    return jacobian.solve(-backend.conj(network.mismatch(voltage)), drift)


def newton(network: Network, voltage: Array, tolerance: float) -> tuple[Array, int, bool]:
    """The last iterate, the number of steps, and whether the errors fell to 2**tolerance."""
    backend = network.backend
    with progress("Newton") as advance:
        for iteration in range(_MAX_ITERATIONS):
            if network.solves(voltage, tolerance):
                return voltage, iteration, True
            try:
                step = newton_step(network, voltage)
            except BreakdownError:
                if iteration == 0:
                    raise
                break
            if backend.log2(step).max() > 20:
                break
            voltage = backend.settle(
                voltage * (1 + backend.re(step)) * backend.phasor(backend.im(step))
            )
            advance()
    return voltage, iteration + 1, network.solves(voltage, tolerance)
