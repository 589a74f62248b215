"""How far voltages are from solving a power flow: the real system, in which W = conj(V)."""

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.equations.system import Equations

# log2 of the roundings that a bus's mismatch may add up. FLINT's all go towards zero.
_ROUNDING_BITS = 6
# Below this log2 |V|, the tolerance on a power shrinks with the voltage.
_LOG2_SMALL_VOLTAGE = -3


def mismatch(equations: Equations, voltage: Array) -> Array:
    """Those parts of the balance that the layout counts, and zero for the others."""
    backend = equations.backend
    layout = equations.layout
    balance = equations.balance(equations.real_point(voltage))
    parts = equations.less_pools(backend.re(balance), backend.im(balance))
    active, reactive = backend.zeros((2, layout.buses), real=True)
    active[layout.active] = parts[0][layout.active]
    reactive[layout.reactive] = parts[1][layout.reactive]
    return backend.midpoint(backend.join(active, reactive))


def _errors(equations: Equations, voltage: Array) -> Array:
    """The mismatch at every bus, then the error in what each bus holds fixed, if anything."""
    held = equations.layout.held
    pinned = equations.layout.pinned
    slack: Array = equations.slack[0]
    drift = equations.backend.zeros(len(voltage))
    drift[held] = abs(voltage[held]) - equations.final_magnitudes + drift[held]
    drift[pinned] = voltage[pinned] - slack[pinned]
    return np.concatenate([mismatch(equations, voltage), drift])


def residual(equations: Equations, voltage: Array) -> Scalar:
    """The largest power mismatch, or error in a PV magnitude or a slack's voltage, per unit."""
    return equations.backend.largest(_errors(equations, voltage))


def most_allowed(backend: Backend, log2_tolerance: float = -np.inf) -> float:
    """log2 of an error beyond which `solves` is false. Noise must never pass for rounding."""
    return max(log2_tolerance, -backend.bits / 4)


def solves(equations: Equations, voltage: Array, log2_tolerance: float) -> bool:
    """Whether each error is within the tolerance, or is no more than rounding can reach.

    Any power balances at a voltage that vanishes, so there it is the current that has to.
    """
    backend = equations.backend
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = backend.log2(voltage)
        errors = backend.log2(_errors(equations, voltage))
        smallness = np.minimum(sizes - _LOG2_SMALL_VOLTAGE, 0)
        is_within = errors <= log2_tolerance + np.append(smallness, np.zeros(len(sizes)))
        if not is_within.all():
            is_within |= errors <= _log2_rounding(equations, sizes, smallness)
    return bool(is_within.all() and sizes.min() > -np.inf)


def _log2_rounding(equations: Equations, sizes: Array, smallness: Array) -> Array:
    """What it can do to each of the errors, given log2 of the voltages."""
    backend = equations.backend
    layout = equations.layout
    powers = 2 * sizes - smallness + np.log2(equations.network.admittance_sums)
    terms = np.concatenate([powers, sizes])
    # A share of a pool carries the rounding of all its members.
    if len(members := np.append(layout.active_members, layout.reactive_members)):
        terms[members] = np.logaddexp2.reduce(terms)
    return np.minimum(terms + _ROUNDING_BITS - backend.bits, most_allowed(backend))
