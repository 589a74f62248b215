"""The real system's Jacobian in polar form, for the recurrence, Newton and sensitivities."""

from __future__ import annotations

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array
from helm_mp.backends.factorised import Factorised
from helm_mp.backends.pattern import Pattern
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError, HelmError
from helm_mp.equations.residual import mismatch
from helm_mp.equations.system import Equations
from helm_mp.grid.control import out_of_reach
from helm_mp.grid.network import Network

# A voltage this small stands in for zero, from which no double near 1 can tell it.
_LEAST_VOLTAGE = 1e-30


def _relative_derivatives(equations: Equations, voltage: Array) -> tuple[Array, Array]:
    """Those of the balance by u = dV / V, in the topology's pattern, and by conj(u)."""
    at = equations.real_point(voltage)
    by_v, by_w = equations.balance_derivatives(at)
    return by_v * voltage[equations.network.topology.pattern.columns], by_w * at.w


def polar_blocks(equations: Equations, by_u: Array, own: Array) -> tuple[Array, Array]:
    """From the derivatives by u and by conj(u), those by log |V| and by the angle."""
    backend = equations.backend
    pattern = equations.network.topology.pattern
    by_magnitude = by_u.copy()
    difference = by_u.copy()
    by_magnitude[pattern.diagonal] += own
    difference[pattern.diagonal] -= own
    return by_magnitude, backend.join(-backend.im(difference), backend.re(difference))


def matpower_jacobian(equations: Equations, voltage: Array) -> tuple[Pattern, Array]:
    """The derivatives of P at PV and PQ buses and of Q at PQ buses, by the angles and by |V|."""
    backend = equations.backend
    topology = equations.network.topology
    if len(topology.remote_plants):
        raise HelmError(
            "MATPOWER's Jacobian has no place for the remote voltage control of "
            f"{topology.case.name}: take that of the solution's to_pq() instead."
        )
    by_log, by_angle = polar_blocks(equations, *_relative_derivatives(equations, voltage))
    i = topology.pattern.rows
    j = topology.pattern.columns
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


class _RealJacobian:
    """One real matrix, with the rows and the unknowns of the layout."""

    def __init__(self, equations: Equations, by_u: Array, own: Array) -> None:
        self._backend = backend = equations.backend
        self._places = places = equations.layout.polar
        blocks = polar_blocks(equations, by_u, own)
        parts = [part(block) for block in blocks for part in (backend.re, backend.im)]
        entries = np.concatenate([*parts, *(-shares for shares in equations.network.pool_shares)])
        self._coupling = backend.matrix(places.coupling, entries[places.coupling_sources])
        try:
            self.matrix = Factorised(backend, places.pattern, entries[places.sources])
        except ZeroDivisionError:
            raise singular(equations.network) from None

    def solve(self, rhs: Array, held_re: Array) -> Array:
        backend = self._backend
        places = self._places
        x = self.matrix.solve(
            backend.interleaved(rhs)[places.right_side] - self._coupling @ held_re
        )
        parts = np.concatenate([x, held_re, backend.zeros(1, real=True)])
        return backend.paired(parts[places.change])


class Jacobian:
    """The factorised derivative of the balance at z = 0, for the relative change u = dV / V.

    Slacks have u = 0, and where the magnitude is held Re u is given.
    This is the matrix A of the paper's equation (34), with the reflecting condition applied and
    its magnitude rows solved in advance.
    """

    def __init__(self, equations: Equations, voltage: Array) -> None:
        self._equations = equations
        self._network = equations.network
        self._voltage = voltage
        layout = equations.layout
        self._short_cut = None
        self._derivatives = _relative_derivatives(equations, voltage)
        # Without pools each bus has two rows and two unknowns of its own.
        if not len(layout.pool_buses):
            self._short_cut = equations.backend.factorise_conjugate(
                self._network.topology.pattern, *self._derivatives, layout.held, layout.pinned
            )
        self._factors = self._short_cut or self._real

    @cached_property
    def _real(self) -> _RealJacobian:
        return _RealJacobian(self._equations, *self._derivatives)

    def solve(self, rhs: Array, held_re: Array | None = None) -> Array:
        """The u that gives `rhs`, and has the real parts `held_re` at the held buses, or zeros."""
        if held_re is None:
            held_re = self._network.backend.zeros(len(self._equations.layout.held), real=True)
        return self._factors.solve(rhs, held_re)

    def is_across_a_singularity_from(self, other: Jacobian) -> bool:
        ours = self._short_cut
        theirs = other._short_cut
        if ours and theirs and np.array_equal(ours.negative_pivots, theirs.negative_pivots):
            return False
        return self._real.matrix.is_across_a_singularity_from(other._real.matrix)

    def check_regular(self) -> None:
        """Refuse a matrix that only rounding keeps from being singular."""
        network = self._network
        backend = self._network.backend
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
    if unreached := out_of_reach(topology):
        return BreakdownError(f"{topology.case.name}: the matrix is singular. {unreached}")
    if position is None:
        diagonal = network.backend.log2(network.y[topology.pattern.diagonal])[topology.free]
        position = topology.free[np.argmin(diagonal)]
    return BreakdownError(
        f"{topology.case.name}: the matrix is singular in {network.backend}. Look near bus "
        f"{topology.numbers[position]} for branches and shunts whose admittances cancel, or a PV "
        "bus with no reactance; otherwise try another model or more digits."
    )
