"""Generator outputs and branch flows at given voltages, in MW and MVAr."""

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.equations.loads import voltage_loads
from helm_mp.equations.system import power_flow
from helm_mp.grid.case import PQ
from helm_mp.grid.network import Network


def branch_flows(network: Network, voltage: Array) -> tuple[Array, Array]:
    """The power that enters each live branch at its from end and at its to end."""
    backend = network.backend
    yff, yft, ytf, ytt = network.two_ports
    vf = voltage[network.topology.from_bus]
    vt = voltage[network.topology.to_bus]
    return (
        backend.midpoint(vf * backend.conj(yff * vf + yft * vt) * network.base_mva),
        backend.midpoint(vt * backend.conj(ytf * vf + ytt * vt) * network.base_mva),
    )


def unscheduled_power(network: Network, voltage: Array) -> Array:
    """What each bus injects beyond its schedule, per unit, as slacks and PV buses must."""
    equations = power_flow(network)
    return network.backend.conj(equations.balance(equations.real_point(voltage)))


def total_imbalance(network: Network, voltage: Array) -> Scalar:
    """The MW that the generators of a shared slack give beyond their schedule, in all islands."""
    active = network.backend.re(unscheduled_power(network, voltage)) * network.base_mva
    return active[network.topology.sharers].sum()


def total_load(network: Network, voltage: Array) -> Scalar:
    """What the loads draw at these voltages."""
    backend = network.backend
    drawn = network.demand.copy()
    for load in voltage_loads(network):
        square = voltage[load.buses] * backend.conj(voltage[load.buses])
        response = load.response.derivatives(backend, square)[0]
        drawn[load.buses] += backend.conj(load.power[0]) * (response - 1) * network.base_mva
    return drawn.sum()


def generator_outputs(network: Network, voltage: Array) -> Array:
    """The output of each live generator, shared within a bus as MATPOWER shares it."""
    backend = network.backend
    topology = network.topology
    at = topology.gen_bus
    regulates = topology.gen_kinds != PQ
    scheduled = backend.accumulate(at[regulates], network.output[regulates], topology.size)
    shortfall = unscheduled_power(network, voltage) * network.base_mva
    active = backend.re(network.output).copy()
    # The first generator of a slack bus makes up the balance.
    buses, first = np.unique(at[regulates], return_index=True)
    is_lone_slack = np.isin(buses, np.setdiff1d(topology.slack, topology.sharing))
    balancing = np.flatnonzero(regulates)[first[is_lone_slack]]
    if len(topology.sharing):
        imbalances = backend.accumulate(topology.island, backend.re(shortfall), topology.size)
        active += imbalances[topology.island[at]] * network.generator_shares
    active[balancing] += backend.re(shortfall)[at[balancing]]
    reactive = backend.im(network.output).copy()
    totals = backend.im(scheduled + shortfall)[at[regulates]]
    reactive[regulates] = _reactive_shares(network, regulates, totals)
    return backend.midpoint(backend.join(active, reactive))


def _reactive_shares(network: Network, chosen: Array, total: Array) -> Array:
    """Put the chosen generators of a bus at the same fraction of their reactive ranges."""
    backend = network.backend
    at = network.topology.gen_bus[chosen]

    def over_bus(values: Array) -> Array:
        return backend.accumulate(at, values, network.topology.size)[at]

    limits = np.stack([network.gen("Qmin"), network.gen("Qmax")])[:, chosen]
    unbounded = backend.log2(limits) == np.inf
    signs = np.sign(backend.approximate(limits).real).astype(int)
    limits[unbounded] = backend.zeros(1, real=True)[0]
    # An infinite limit counts as one that is larger than everything else at its bus.
    large = np.abs(total) + over_bus(np.abs(limits).sum(axis=0))
    low, high = np.where(unbounded, large * signs, limits)
    count = over_bus(np.ones(len(total), dtype=int))
    span = backend.midpoint(over_bus(high - low))
    weights = np.where(backend.is_zero(span), (span + 1) / count, backend.divide(high - low, span))
    return np.where(count == 1, total, low + weights * (total - over_bus(low)))
