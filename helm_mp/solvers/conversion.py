"""Turning PV buses into PQ buses, so that models for PQ buses alone can be tried on real grids."""

from dataclasses import replace

from helm_mp.backends import Array, exported
from helm_mp.equations.flows import generator_outputs
from helm_mp.grid.case import PV, CaseData
from helm_mp.grid.network import Network


def at_solved_q(network: Network, voltage: Array) -> CaseData:
    """The all-PQ case that these voltages solve. They become its stored voltages."""
    backend = network.backend
    topology = network.topology

    def texts(values: Array) -> list[str]:
        return [exported.decimal(value) for value in backend.export(values)]

    regulating = topology.gen_kinds == PV
    mvar = texts(backend.im(generator_outputs(network, voltage)[regulating]))
    case = topology.case.with_fixed_q(
        topology.rows_of(topology.pv), topology.gen_rows[regulating], mvar
    )
    rows = topology.rows_of(topology.free)
    solved = voltage[topology.node_of_row[rows]]
    bus = case.bus.edited("Vm", rows, texts(abs(solved)))
    bus = bus.edited("Va", rows, texts(backend.angle(solved) / network.degree))
    return replace(case, name=f"{case.name}PQ", bus=bus)
