"""Equal copies of one grid as the islands of a larger one, so that arrays can work on all."""

from dataclasses import replace

import numpy as np

from helm_mp.core.exact import Array, Column
from helm_mp.grid.case import SLACK, Table
from helm_mp.grid.topology import Topology


def side_by_side(topology: Topology, copies: int) -> Topology:
    """Node k of copy c is node k + c * topology.size of the result."""
    case = topology.case
    rows = len(topology.case.bus)
    offsets = rows * np.arange(copies)[:, None]

    def repeated(table: Table, **ends: Array) -> Table:
        numbers = {name: Column((offsets + at).reshape(-1).tolist()) for name, at in ends.items()}
        return table.taken(np.tile(np.arange(len(table)), copies)).with_columns(numbers)

    # A slack that a PV bus stood in for has to be one in every copy.
    bus = case.bus.edited("type", topology.bus_rows[topology.slack], [SLACK] * len(topology.slack))
    row_of = {number: row for row, number in enumerate(topology.row_numbers.tolist())}
    switches = [
        (k + row_of[a], k + row_of[b]) for k in offsets[:, 0].tolist() for a, b in case.switches
    ]
    named = np.array([row_of.get(number, 0) for number in case.gen["regulates"].floats], int)
    regulates = {"regulates": named} if "q_share" in case.gen.columns else {}
    return Topology(
        replace(
            case,
            bus=repeated(bus, bus_i=np.arange(rows)),
            gen=repeated(case.gen, bus=topology.gen_at, **regulates),
            branch=repeated(case.branch, fbus=topology.from_at, tbus=topology.to_at),
            switches=tuple(switches),
        )
    )
