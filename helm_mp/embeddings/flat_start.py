"""The embedding from which the operating point is sought: `canonical`, with its seed turned.

A transformer that shifts the phase by 150 degrees turns everything behind it by as much. If that
shift grew with z, the path would pass near zero voltage and could leave the operating branch. So
the seed carries the shifts from the start, and the Laplacian is turned to match.
"""

import numpy as np

from helm_mp.backends import Array, get_backend
from helm_mp.embeddings.embedding import Embedding, from_laplacian, no_load_voltage
from helm_mp.equations.system import Equations
from helm_mp.grid.case import SLACK
from helm_mp.grid.network import Network

# A shift below this many radians is like an ordinary angle across a line, and needs no turning.
_SMALL_SHIFT = np.radians(1)
# A passing shunt below this, per unit, does not stop a continuation.
_HARMLESS_SHUNT = 0.1
# Weights in the least squares stay within this factor of their median, to keep it well posed.
_WEIGHT_RANGE = 1e4


def _flat(goal: Equations) -> Array:
    slack: Array = goal.slack[0]
    return slack[goal.network.topology.reference]


def flat_start(goal: Equations) -> tuple[Embedding, str]:
    """The embedding that ends in these equations, and its name."""
    network = goal.network
    backend = goal.backend
    laplacian = network.laplacian()
    flat = _flat(goal)
    seed = flat
    if (angles := _turning_angles(network)) is not None:
        pattern = network.topology.pattern
        turn = backend.phasor(backend.re(backend.array(angles)))
        laplacian = laplacian * turn[pattern.rows] * backend.conj(turn)[pattern.columns]
        seed = np.where(network.topology.kinds == SLACK, flat, backend.midpoint(turn * abs(flat)))
    turned = "" if angles is None else " with its seed turned by the phase shifts"
    return from_laplacian(goal, backend.midpoint(laplacian), seed), f"canonical embedding{turned}"


def tapped_start(goal: Equations) -> Embedding | None:
    """An embedding that has the taps from the start, if one of them is too stiff to grow with z.

    Halfway to its ratio t, a transformer of admittance y acts as a shunt of y (1 - t)^2 / 4.
    """
    network = goal.network
    near = goal.backend.approximate
    shunts = np.abs(near(network.series)) * (1 - np.abs(near(network.tap))) ** 2 / 4
    if not np.any(shunts > _HARMLESS_SHUNT):
        return None
    entries = network.without_shunts()
    return from_laplacian(goal, entries, no_load_voltage(network, entries, _flat(goal)))


def _turning_angles(network: Network) -> Array | None:
    """Bus angles that differ across each branch by its shift, as nearly as the loops allow."""
    topology = network.topology
    near = network.backend.approximate
    start = topology.from_bus
    end = topology.to_bus
    shift = np.angle(near(network.tap))
    angles = np.angle(near(network.slack_phase))

    def misfit() -> Array:
        turns = shift - angles[start] + angles[end]
        return turns - 2 * np.pi * np.round(turns / (2 * np.pi))

    if np.all(np.abs(misfit()) < _SMALL_SHIFT):
        return None
    weights = np.abs(near(network.series))
    weights = (weights / np.median(weights)).clip(1 / _WEIGHT_RANGE, _WEIGHT_RANGE)
    # The tree decides between angles that differ by whole turns, which least squares cannot.
    _follow_tree(network, shift, angles)
    return angles + _least_squares(network, weights, misfit())


def _follow_tree(network: Network, shift: Array, angles: Array) -> None:
    """Carry the slacks' angles outwards along a spanning tree, in place."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    topology = network.topology
    start = topology.from_bus
    end = topology.to_bus
    root = topology.size
    ends = np.append(start, np.full(len(topology.slack), root)), np.append(end, topology.slack)
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(root + 1, root + 1)).tocsr()
    parent = breadth_first_order(graph, root, directed=False)[1][:root]
    rise = np.zeros(root + 1)
    for child, other, sign in ((end, start, -1), (start, end, 1)):
        in_tree = parent[child] == other
        rise[child[in_tree]] = sign * shift[in_tree]
    rise[topology.slack] = angles[topology.slack]
    # Each round adds the rise of an ancestor that is twice as far up.
    ancestor = np.concatenate([parent, [root]])
    while np.any(ancestor != root):
        rise = rise + rise[ancestor]
        ancestor = ancestor[ancestor]
    angles[:] = rise[:root]


def _least_squares(network: Network, weights: Array, misfit: Array) -> Array:
    """The change of angles that spreads the misfit of each loop over its branches."""
    topology = network.topology
    double = get_backend()
    change = np.zeros(topology.size)
    if np.all(np.abs(misfit) < _SMALL_SHIFT):
        return change
    entries = np.concatenate([weights, -weights, -weights, weights, change])
    laplacian = np.bincount(topology.slots, entries)
    rhs = np.bincount(topology.from_bus, weights * misfit, topology.size)
    rhs -= np.bincount(topology.to_bus, weights * misfit, topology.size)
    order, pattern, sources = topology.free_block
    change[order] = double.factorise(pattern, laplacian[sources]).solve(rhs[order])
    return change
