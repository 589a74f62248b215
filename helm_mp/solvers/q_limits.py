"""Generators' reactive limits, as MATPOWER's `pf.enforce_q_lims = 1`, with slacks exempt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from helm_mp.core.wording import counted
from helm_mp.equations.flows import generator_outputs
from helm_mp.grid.case import PQ, PV
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers import tuning
from helm_mp.solvers.outcome import Outcome


def enforce_q_limits(network: Network, solve: Callable[[Network], Outcome]) -> Outcome:
    """Solve; make PQ every PV bus that is past a limit, all at once; and repeat. None goes back."""
    switched: list[int] = []
    rounds = 0
    while (outcome := solve(network)).status == "converged":
        topology = network.topology
        backend = network.backend
        gen = network.topology.case.gen
        mvar = backend.approximate(generator_outputs(network, outcome.voltage)).imag
        at = topology.gen_bus
        kinds = topology.gen_kinds
        over = mvar > gen["Qmax"].floats[topology.gen_rows] + tuning.Q_VIOLATION
        under = mvar < gen["Qmin"].floats[topology.gen_rows] - tuning.Q_VIOLATION
        # With its limits the wrong way round, a fixed output would go to and fro for ever.
        under &= (kinds == PV) | (gen["Qmin"].floats <= gen["Qmax"].floats)[topology.gen_rows]
        buses = np.unique(at[(over | under) & (kinds == PV)])
        # The generators of a PV bus stand at one fraction of their ranges, so they pass together.
        # One on a PQ bus has a fixed output, which is cut to its own limit.
        held = (np.isin(at, buses) & (kinds == PV)) | ((over | under) & (kinds == PQ))
        if not held.any():
            break
        at_top = np.where(kinds == PV, np.isin(at, at[over & (kinds == PV)]), over)[held]
        rows = topology.gen_rows[held]
        limits = np.where(at_top, gen["Qmax"].cells[rows], gen["Qmin"].cells[rows])
        case = topology.case.with_fixed_q(topology.rows_of(buses), rows, limits)
        network = Network(Topology(case), backend)
        switched += topology.numbers[buses].tolist()
        rounds += 1
    if not rounds:
        return outcome
    method = f"{outcome.method}; after {counted(rounds, 'round')} of switching at reactive limits"
    # A fold found now has scaled the limits with the load, so its factor is not the case's.
    return replace(outcome, method=method, switched=tuple(sorted(switched)), load_factor=None)
