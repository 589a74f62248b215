"""The dV/dQ criterion: at a stable PQ bus, injecting reactive power raises the voltage."""

from helm_mp.backends import Array
from helm_mp.core.progress import progress
from helm_mp.equations.jacobian import Jacobian
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network


def dv_dq(network: Network, voltage: Array, positions: Array) -> Array:
    """d|V| / dQ of each of these PQ buses by its own injection, per unit."""
    backend = network.backend
    jacobian = Jacobian(power_flow(network), voltage)
    result = backend.zeros(len(positions), real=True)
    with progress("dV/dQ", len(positions)) as advance:
        for k, position in enumerate(positions):
            # The equations are for conj(S), so one unit of Q is -j.
            rhs = backend.zeros(network.topology.size)
            rhs[position] = backend.number(-1j)
            result[k] = backend.re(jacobian.solve(rhs)[position]) * abs(voltage[position])
            advance()
    return backend.midpoint(result)
