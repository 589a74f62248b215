"""The real system's Jacobian in polar form, for the recurrence, Newton and sensitivities."""

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.backends.factorised import Factorised
from helm_mp.backends.pattern import Pattern
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.equations.residual import mismatch
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network

# A voltage this small stands in for zero, from which no double near 1 can tell it.
_LEAST_VOLTAGE = 1e-30


def polar_blocks(equations: Equations, voltage: Array) -> tuple[Array, Array]:
    """The derivatives of the balance by log |V| and by the angle, in the topology's pattern."""
    backend, pattern = equations.backend, equations.network.topology.pattern
    at = equations.real_point(voltage)
    by_v, by_w = equations.balance_derivatives(at)
    by_magnitude, own = by_v * voltage[pattern.columns], by_w * at.w
    difference = by_magnitude.copy()
    by_magnitude[pattern.diagonal] += own
    difference[pattern.diagonal] -= own
    return by_magnitude, backend.join(-backend.im(difference), backend.re(difference))


def matpower_jacobian(equations: Equations, voltage: Array) -> tuple[Pattern, Array]:
    """The derivatives of P at PV and PQ buses and of Q at PQ buses, by the angles and by |V|."""
    backend, topology = equations.backend, equations.network.topology
    if len(topology.remote_plants):
        raise HelmError(
            "MATPOWER's Jacobian has no place for the remote voltage control of "
            f"{topology.case.name}: take that of the solution's to_pq() instead."
        )
    by_log, by_angle = polar_blocks(equations, voltage)
    i, j = topology.pattern.rows, topology.pattern.columns
    by_magnitude = backend.divide(by_log, abs(voltage)[j])
    order = np.append(topology.pv, topology.pq)
    size = len(order) + len(topology.pq)
    first, second = np.full((2, topology.size), -1)
    first[order], second[topology.pq] = np.arange(len(order)), np.arange(len(order), size)
    pattern, sources = Pattern.select(
        np.concatenate([first[i], second[i]] * 2),
        np.concatenate([first[j], first[j], second[j], second[j]]),
        (size, size),
    )
    # The balance is the conjugate of the power.
    parts = [
        x for block in (by_angle, by_magnitude) for x in (backend.re(block), -backend.im(block))
    ]
    return pattern, np.concatenate(parts)[sources]


def _real_entries(equations: Equations, voltage: Array) -> Array:
    """All the derivatives that the layout's polar places choose from."""
    backend, blocks = equations.backend, polar_blocks(equations, voltage)
    parts = [part(block) for block in blocks for part in (backend.re, backend.im)]
    return np.concatenate([*parts, *(-shares for shares in equations.network.pool_shares)])


class Jacobian:
    """The factorised derivative of the balance at z = 0, for the relative change u = dV / V.

    Slacks have u = 0, and where the magnitude is held Re u is given.
    This is the matrix A of the paper's equation (34), with the reflecting condition applied and
    its magnitude rows solved in advance.
    """

    def __init__(self, equations: Equations, voltage: Array) -> None:
        network, backend = equations.network, equations.backend
        self._network, self._voltage, self._layout = network, voltage, equations.layout
        self._places = places = self._layout.polar
        entries = _real_entries(equations, voltage)
        self._coupling = backend.matrix(places.coupling, entries[places.coupling_sources])
        entries = entries[places.sources]
        self._active_rows = places.active[self._layout.active]
        self._reactive_rows = places.reactive[self._layout.reactive]
        try:
            self.matrix = Factorised(backend, places.pattern, entries)
        except ZeroDivisionError:
            raise singular(network) from None

    def solve(self, rhs: Array, held_re: Array | None = None) -> Array:
        """The u that gives `rhs`, and has the real parts `held_re` at the held buses, or zeros."""
        backend, layout, places = self._network.backend, self._layout, self._places
        stacked = backend.zeros(places.size, real=True)
        stacked[self._active_rows] = backend.re(rhs)[layout.active]
        stacked[self._reactive_rows] = backend.im(rhs[layout.reactive])
        x = self.matrix.solve(stacked if held_re is None else stacked - self._coupling @ held_re)
        # The index -1, of what is no unknown, picks this zero.
        x = np.append(x, backend.zeros(1, real=True))
        re = x[places.magnitude]
        if held_re is not None:
            re[layout.held] = held_re
        return backend.join(re, x[places.angle])

    def check_regular(self) -> None:
        """Refuse a matrix that only rounding keeps from being singular."""
        network, backend = self._network, self._network.backend
        # Errors of the size of the matrix's entries, with no pattern that could cancel.
        noise = patternless(network.topology.size) * network.admittance_sums
        rhs = backend.array(noise) * self._voltage * self._voltage
        response = backend.log2(self.solve(rhs))
        if response.max() > backend.bits - 4:
            raise singular(network, int(response.argmax()))


def away_from_zero(voltage: Array) -> Array:
    """Doubles at which the relative change u exists, even if a voltage vanishes."""
    return np.where(np.abs(voltage) < _LEAST_VOLTAGE, _LEAST_VOLTAGE, voltage)


def newton_errors(equations: Equations, voltage: Array) -> tuple[Array, Array]:
    """What `Jacobian.solve` takes to give Newton's step, dVm / Vm + j dVa."""
    held = equations.layout.held
    drift = equations.backend.divide(equations.final_magnitudes, abs(voltage[held])) - 1
    return -mismatch(equations, voltage), drift


def singular(network: Network, position: int | None = None) -> BreakdownError:
    topology = network.topology
    if position is None:
        diagonal = network.backend.log2(network.y[topology.pattern.diagonal])[topology.free]
        position = topology.free[np.argmin(diagonal)]
    return BreakdownError(
        f"{topology.case.name}: the matrix is singular in {network.backend}. Look near bus "
        f"{topology.numbers[position]} for branches and shunts whose admittances cancel, or a PV "
        "bus with no reactance; otherwise try another model or more digits."
    )
