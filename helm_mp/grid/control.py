"""Regulated buses that the reactive power of their plants cannot reach."""

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.exact import Array
from helm_mp.grid.topology import Topology, components


def out_of_reach(topology: Topology) -> str:
    """A sentence that names such a bus, if there is one."""
    if not len(topology.remotely_held):
        return ""
    unreached = topology.remotely_held[_is_unreached(topology)]
    if len(unreached):
        bus = unreached[0]
        plants = topology.remote_plants[topology.regulated[topology.remote_plants] == bus]
        return (
            f"Bus {topology.numbers[bus]} is regulated from bus "
            f"{listing(topology.numbers[plants])}, but lies behind bus "
            f"{listing(topology.numbers[_held_between(topology, bus, plants)])}, whose voltage is "
            "held too, so that plant has next to no effect on it: regulate a bus on the plant's "
            "own side."
        )
    return ""


def _is_unreached(topology: Topology) -> Array:
    """Each needs a way of its own from a pool of plants, through buses whose voltage is free.

    That is a largest flow in a graph with an entry and an exit for each bus, joined where its
    voltage can move.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    size = topology.size
    held = topology.remotely_held
    plants = topology.remote_plants
    exits = size
    pools = 2 * size
    source = 3 * size
    sink = 3 * size + 1
    movable = np.flatnonzero(topology.holder < 0)
    starts, ends = np.hstack(
        [
            [np.full(len(held), source), pools + held],
            [pools + topology.regulated[plants], plants],
            [movable, exits + movable],
            [exits + topology.pattern.rows, topology.pattern.columns],
            [held, np.full(len(held), sink)],
        ]
    ).astype(np.int32)
    graph = csr_array((np.ones(len(starts), np.int32), (starts, ends)), shape=(sink + 1, sink + 1))
    return np.asarray(maximum_flow(graph, source, sink).flow[:, [sink]].toarray()[held, 0] == 0)


def _held_between(topology: Topology, bus: int, plants: Array) -> Array:
    """The buses with a held voltage at which the plants' surroundings end, on the bus's side."""
    rows = topology.pattern.rows
    columns = topology.pattern.columns

    def joined_to(buses: Array, through: Array) -> Array:
        inside = through[rows] & through[columns]
        part = components(topology.size, rows[inside], columns[inside])
        return np.isin(part, part[buses])

    is_open = topology.holder < 0
    is_open[plants] = True
    surroundings = joined_to(plants, is_open)
    edge = np.setdiff1d(columns[surroundings[rows] & (topology.holder[columns] >= 0)], [bus])
    between = edge[joined_to(np.array([bus]), ~surroundings)[edge]]
    return between if len(between) else edge
