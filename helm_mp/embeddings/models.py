"""The built-in models. docs/models.md gives their equations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.pattern import Pattern
from helm_mp.core.errors import HelmError, listing, suggest
from helm_mp.embeddings.embedding import Embedding, PolynomialProfile, linear_profile, start_from
from helm_mp.grid.jacobian import singular
from helm_mp.grid.network import Network

Builder = Callable[[Network], Embedding]


def no_load_voltage(network: Network) -> Array:
    """The voltages at which no current enters any bus but the slacks."""
    backend, topology = network.backend, network.topology
    order = topology.pattern.elimination_order
    order = order[np.isin(order, topology.free)]
    place = np.full(topology.size, -1)
    place[order] = np.arange(len(order))
    pattern, sources = Pattern.select(
        place[topology.pattern.rows], place[topology.pattern.columns], (len(order),) * 2
    )
    voltage: Array = network.slack_voltage.copy()
    voltage[order] = backend.zeros(len(order))
    try:
        factors = backend.factorise(pattern, network.y[sources])
    except ZeroDivisionError:
        raise singular(network) from None
    voltage[order] = factors.solve(-(network.admittance @ voltage)[order])
    return voltage


def _current_fades(network: Network, seed: Array) -> Embedding:
    """a is the current that the seed draws."""
    profile = linear_profile(network, seed)
    return Embedding(network, seed, profile, network.y, a=network.admittance @ seed)


def model_1(network: Network) -> Embedding:
    return _current_fades(network, network.slack_voltage)


def model_2(network: Network) -> Embedding:
    return _current_fades(network, network.backend.settle(network.slack_phase * network.magnitude))


def model_3(network: Network) -> Embedding:
    seed = no_load_voltage(network)
    return Embedding(network, seed, linear_profile(network, seed), network.y)


def model_4(network: Network) -> Embedding:
    return start_from(network, network.slack_voltage, network.y)


def canonical(network: Network) -> Embedding:
    """Taps, phase shifts, charging and shunts grow with z, so the flat seed draws no current."""
    laplacian = network.laplacian()
    return start_from(network, network.slack_voltage, laplacian, network.y - laplacian)


def _from_unit_voltage(network: Network) -> Embedding:
    """What Subramanian's models share: the slack's magnitude and L^2 are linear, from 1."""
    backend, topology = network.backend, network.topology
    drift = backend.zeros(topology.size)
    drift[topology.slack] = (network.slack_voltage - network.slack_phase)[topology.slack]
    target = network.magnitude[topology.pv]
    profile = PolynomialProfile((target * 0 + 1, target * target - 1))
    return Embedding(network, network.slack_phase, profile, network.y, slack_drift=drift)


def subr1(network: Network) -> Embedding:
    a = network.admittance @ network.slack_phase
    return replace(_from_unit_voltage(network), a=a, cubic_pv=True)


def subr2(network: Network, pv_conductance: bool = True) -> Embedding:
    backend, topology = network.backend, network.topology
    # These are Y's row sums, unless slacks of one island differ in angle.
    shunts = backend.settle((network.admittance @ network.slack_phase) / network.slack_phase)
    y0, y1 = network.y.copy(), backend.zeros(len(network.y))
    y0[topology.pattern.diagonal] -= shunts
    if not pv_conductance:
        shunts[topology.pv] = backend.join(0, backend.im(shunts[topology.pv]))
    y1[topology.pattern.diagonal] = shunts
    return replace(_from_unit_voltage(network), y0=y0, y1=y1)


def _pq_only(builder: Builder, name: str) -> Builder:
    def build(network: Network) -> Embedding:
        topology = network.topology
        if len(topology.pv):
            raise HelmError(
                f"Model {name} takes PQ buses only, but {topology.case.name} has PV buses "
                f"({listing(topology.numbers[topology.pv])}). Convert them to PQ at their solved "
                "reactive power, with --to-pq or case.to_pq(), or choose another model."
            )
        return builder(network)

    return build


MODELS: dict[str, Builder] = {
    "1": model_1,
    "2": model_2,
    "3": model_3,
    "4": model_4,
    "subr1": subr1,
    "subr2": subr2,
    "subr2-paper": lambda network: subr2(network, pv_conductance=False),
    "trias": _pq_only(model_3, "trias"),
    "trias-patent": _pq_only(model_1, "trias-patent"),
    "canonical": canonical,
}


def model_name(model: object) -> str:
    name = str(model).strip().lower()
    if name not in MODELS:
        raise HelmError(
            f"Unknown model {model!r}.{suggest(name, MODELS)} Choose one of {', '.join(MODELS)}."
        )
    return name
