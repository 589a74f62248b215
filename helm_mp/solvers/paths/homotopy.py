"""Following a solution along real z, and checking voltages there."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.progress import progress
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.solvers import loading
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths import tracking


def residuals(system: RectangularSystem, points: Sequence[Fraction], voltages: Array) -> Array:
    """The largest error in the embedded equations at each point."""
    pairs = zip(points, voltages, strict=False)
    return np.array([system.backend.largest(system.residual(system.point(v, z))) for z, v in pairs])


def by_homotopy(
    network: Network, voltage: Array, load_factors: Sequence[Fraction]
) -> tuple[Array, list[float]]:
    """A solution at these load factors, until it turns back, and where its Jacobian is singular.

    The equations stay regular where a voltage vanishes, which no series from z = 0 can reach.
    """
    system = RectangularSystem(loading.proportional(network))
    backend = network.backend
    point = system.point(voltage, 1)
    rows = []
    crossings = list[float]()
    with progress("Homotopy", len(load_factors)) as advance:
        for factor in load_factors:
            reached = tracking.track(system, point, backend.number(factor))
            if not (reached.arrived and (found := correct(system, reached.point)).converged):
                break
            point = found.point
            crossings = [*crossings, *reached.crossings]
            rows.append(point[:-1])
            advance()
    return np.stack(rows) if rows else backend.zeros((0, system.buses)), crossings
