"""Paths are followed in double, where they are cheap, and their ends refined with guard digits."""

import numpy as np

from helm_mp.backends import Backend, get_backend
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning


def in_double(network: Network) -> Network:
    """The network in double precision. No digit of a high-precision result comes from it."""
    return network.on(get_backend()) if network.backend.adjustable else network


def guarded(network: Network, extra_digits: int = 0) -> Backend:
    """A backend with enough extra digits to absorb the conditioning of the network."""
    stiffness = np.log10(max(network.admittance_sums.max(), 1.0))
    backend = network.backend
    guard = tuning.GUARD_DIGITS + round(stiffness) + extra_digits
    return backend.with_guard(guard) if backend.adjustable else backend.for_checking(guard)
