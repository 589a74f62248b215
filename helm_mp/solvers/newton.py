"""Newton's method: in polar form, step for step as in MATPOWER, and to refine any solution."""

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.equations.jacobian import Jacobian, newton_errors
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.residual import solves
from helm_mp.equations.system import power_flow
from helm_mp.grid.case import PQ
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.paths.tracking import has_converged

# A step that changes a voltage by this many bits has diverged.
_LOG2_DIVERGED = 20


def stored_voltage(network: Network) -> Array:
    """The voltages in the case file, with the set magnitudes where there are any."""
    backend, stored = network.backend, network.bus("Vm")
    usable = (network.topology.kinds == PQ) & (backend.log2(stored) > -np.inf)
    magnitude = np.where(usable, stored, network.magnitude)
    return backend.midpoint(magnitude * backend.phasor(network.bus("Va") * network.degree))


def newton(network: Network, voltage: Array, log2_tolerance: float) -> tuple[Array, int, bool]:
    """The last iterate, the number of steps, and whether the errors fell to the tolerance."""
    backend, equations = network.backend, power_flow(network)
    with progress("Newton") as advance:
        for iteration in range(tuning.NEWTON_ITERATIONS):
            if solves(equations, voltage, log2_tolerance):
                return voltage, iteration, True
            try:
                step = Jacobian(equations, voltage).solve(*newton_errors(equations, voltage))
            except BreakdownError:
                if iteration == 0:
                    raise
                break
            if backend.log2(step).max() > _LOG2_DIVERGED:
                break
            voltage = backend.midpoint(
                voltage * (1 + backend.re(step)) * backend.phasor(backend.im(step))
            )
            advance()
    return voltage, iteration + 1, solves(equations, voltage, log2_tolerance)


def refine(system: RectangularSystem, voltage: Array, z: Scalar = 0) -> Array | None:
    """Newton in Re V and Im V down to rounding; None unless a regular solution is close by."""
    backend, previous = system.backend, 0.0
    for _ in range(tuning.NEWTON_ITERATIONS):
        try:
            factors = backend.factorise(system.pattern, system.derivative(voltage, z))
        except ZeroDivisionError:
            return None
        step = system.change(factors.solve(-system.values(voltage, z)))
        voltage, size = backend.midpoint(voltage + step), float(backend.log2(step).max())
        if has_converged(size, previous, backend.bits):
            return voltage
        if size > previous - 1:
            return None
        previous = size
    return None
