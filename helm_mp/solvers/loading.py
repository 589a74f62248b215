"""Solutions as the load grows: a first one without a guess, and the nose beyond which is none."""

from dataclasses import replace

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.embeddings.doubled import DoubledSystem
from helm_mp.embeddings.embedding import Embedding, PolynomialProfile, start_from
from helm_mp.embeddings.models import canonical
from helm_mp.grid.network import Network
from helm_mp.solvers import curve
from helm_mp.solvers.outcome import counted
from helm_mp.solvers.staged import Path, follow

#: log2 of the tolerance for solutions that are only a place to go on from.
ROUGH = -27.0
_GUARD_DIGITS = 12
_LIGHTER_LOADS = (1 / 2, 1 / 4, 1 / 8, 1 / 32, 1 / 256, 1 / 4096, 0.0)


def scouting(network: Network) -> Network:
    """The network in double, where paths are cheap. No digit of a result comes from it."""
    return Network(network.topology, get_backend()) if network.backend.adjustable else network


def guarded(network: Network) -> Backend:
    """A backend with enough extra digits to absorb the conditioning of the network."""
    stiffness = np.log10(max(network.admittance_sums.max(), 1.0))
    return network.backend.with_guard(_GUARD_DIGITS + round(stiffness))


def _loss_bend(network: Network) -> Array | None:
    """Generation beyond the load is meant for losses, and is made to grow as they do, like z^2.

    Otherwise the slack must absorb it halfway along the path, perhaps through one weak link.
    """
    backend, topology = network.backend, network.topology
    active = backend.approximate(network.power).real.copy()
    active[topology.slack] = 0
    output = np.maximum(active, 0)
    excess = np.maximum(np.bincount(topology.island, active), 0)
    if not excess.any():
        return None
    total = np.bincount(topology.island, output)
    return backend.array(-output * (excess / np.where(total > 0, total, 1))[topology.island])


def from_flat(network: Network, tolerance: float) -> tuple[Path, str]:
    """Staged continuation of the canonical embedding, and what it took."""
    embedding = canonical(network)
    path = follow(embedding, tolerance)
    if not path.converged and (bend := _loss_bend(network)) is not None:
        bent = follow(replace(embedding, bend=bend), tolerance)
        if bent.converged:
            return bent, (
                f"canonical embedding, which stalled at z = {path.z:.3g}; restarted with the "
                f"generation for losses growing as z^2, {counted(bent.stages, 'stage')}"
            )
    return path, f"canonical embedding, {counted(path.stages, 'stage')}"


def lighter_solution(network: Network, first_try: float) -> tuple[float, Array] | None:
    """A load factor of at most `first_try` that can be solved, and its voltages."""
    for factor in (first_try, *(first_try * part for part in _LIGHTER_LOADS)):
        path, _ = from_flat(network.loaded(factor), ROUGH)
        if path.converged:
            return factor, path.voltage
    return None


def change_load(network: Network, voltage: Array, tolerance: float) -> Path:
    """Staged continuation from a solution at another load to the network's own."""
    return follow(start_from(network, voltage, network.y), tolerance, from_solution=True)


def load_system(network: Network) -> DoubledSystem:
    """The one embedding in which z is the load factor: nothing else changes with it."""
    target = network.magnitude[network.topology.pv]
    profile = PolynomialProfile((target * target,))
    return DoubledSystem(Embedding(network, network.slack_voltage, profile, network.y))


def find_nose(network: Network, voltage: Array, factor: object) -> curve.Fold | None:
    """The fold next to a solution at this load factor."""
    system = load_system(network)
    return curve.find_fold(system, system.point(voltage, factor))


def sharpen(system: DoubledSystem, fold: curve.Fold) -> curve.Fold | None:
    """A fold that another backend found, to this system's precision."""
    backend = system.backend
    return curve.find_fold(system, backend.array(fold.point), backend.array(fold.tangent))
