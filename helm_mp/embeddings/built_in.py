"""The built-in models. docs/models.md gives their equations.

Models 1 to 4 are the paper's equations (37), (39), (41) and (42). The others come from:

- A. Trias, "The Holomorphic Embedding Load Flow Method", IEEE PES General Meeting (2012), and
  his patent, which the paper restates as its equations (2) and (12);
- M. K. Subramanian, "Application of Holomorphic Embedding to the Power-Flow Problem", master's
  thesis, Arizona State University (2014), which it restates as (24) and (25).
"""

import re
from collections.abc import Callable
from dataclasses import replace

from helm_mp.backends import Array
from helm_mp.core.errors import HelmError, listing, suggest
from helm_mp.core.wording import either
from helm_mp.embeddings.embedding import Embedding, linear_magnitude, start_from
from helm_mp.equations.jacobian import singular
from helm_mp.equations.loads import voltage_loads
from helm_mp.equations.polynomial import Polynomial, ZFunction, fading
from helm_mp.equations.system import Equations, power_flow
from helm_mp.grid.network import Network

Builder = Callable[[Network], Embedding]


def no_load_voltage(network: Network, y: Array | None = None) -> Array:
    """The voltages at which no current enters any bus but the slacks, with Y or these entries."""
    backend, topology, y = network.backend, network.topology, network.y if y is None else y
    order, pattern, sources = topology.free_block
    voltage: Array = network.slack_voltage.copy()
    voltage[order] = backend.zeros(len(order))
    try:
        factors = backend.factorise(pattern, y[sources])
    except ZeroDivisionError:
        raise singular(network) from None
    voltage[order] = factors.solve(-(network.matrix(y) @ voltage)[order])
    return voltage


def general_model(
    network: Network,
    seed: Array,
    a: Array | None = None,
    b: Array | None = None,
    square: ZFunction | None = None,
) -> Embedding:
    """The paper's equations (26) to (28). Without `square`, L(z) is linear."""
    loaded = power_flow(network).with_growing_load()
    equations = replace(
        loaded,
        a=Polynomial() if a is None else fading(a),
        power=loaded.power if b is None else loaded.power + fading(b),
        square=linear_magnitude(loaded, seed) if square is None else square,
    )
    if len(sharing := network.topology.sharing):
        # The real balance of a shared slack counts, so what the seed draws there must fade too.
        drawn = network.backend.zeros(len(seed))
        drawn[sharing] = equations.balance(equations.real_point(seed))[sharing]
        equations = replace(equations, power=equations.power + fading(drawn))
    return Embedding(equations, seed, faded=Polynomial() if b is None else fading(b))


def model_1(network: Network) -> Embedding:
    seed = network.slack_voltage
    return general_model(network, seed, a=network.admittance @ seed)


def model_2(network: Network) -> Embedding:
    seed = network.backend.midpoint(network.slack_phase * network.magnitude)
    return general_model(network, seed, a=network.admittance @ seed)


def model_3(network: Network) -> Embedding:
    return general_model(network, no_load_voltage(network))


def model_4(network: Network) -> Embedding:
    return start_from(power_flow(network).with_growing_load(), network.slack_voltage)


def from_laplacian(goal: Equations, laplacian: Array, seed: Array) -> Embedding:
    """Taps, charging and shunts grow with z as the injections do, so the seed draws no current."""
    y = Polynomial(laplacian, goal.network.y - laplacian)
    return start_from(replace(goal.with_growing_load(), y=y), seed)


def canonical(network: Network) -> Embedding:
    return from_laplacian(power_flow(network), network.laplacian(), network.slack_voltage)


def _from_unit_voltage(network: Network) -> Equations:
    """What Subramanian's models share: the slack's magnitude and L^2 are linear, from 1."""
    backend, topology = network.backend, network.topology
    if len(topology.sharing) or voltage_loads(network):
        element = "a shared slack" if len(topology.sharing) else "voltage-dependent loads"
        raise HelmError(
            f"Subramanian's models (subr1, subr2) cannot take {element}, which "
            f"{topology.case.name} has: choose one of Models 1 to 4, or canonical."
        )
    rise = backend.zeros(topology.size)
    rise[topology.slack] = (network.slack_voltage - network.slack_phase)[topology.slack]
    target = network.magnitude[topology.pv]
    return replace(
        power_flow(network).with_growing_load(),
        square=Polynomial(target * 0 + 1, target * target - 1),
        slack=Polynomial(network.slack_phase, rise),
    )


def subr1(network: Network) -> Embedding:
    a = fading(network.admittance @ network.slack_phase)
    return Embedding(replace(_from_unit_voltage(network), a=a), network.slack_phase, cubic_pv=True)


def subr2(network: Network, pv_conductance: bool = True) -> Embedding:
    backend, topology = network.backend, network.topology
    # These are Y's row sums, unless slacks of one island differ in angle.
    shunts = backend.divide(network.admittance @ network.slack_phase, network.slack_phase)
    y0, y1 = network.y.copy(), backend.zeros(len(network.y))
    y0[topology.pattern.diagonal] -= shunts
    if not pv_conductance:
        shunts[topology.pv] = backend.join(0, backend.im(shunts[topology.pv]))
    y1[topology.pattern.diagonal] = shunts
    return Embedding(
        replace(_from_unit_voltage(network), y=Polynomial(y0, y1)), network.slack_phase
    )


def _pq_only(builder: Builder, name: str) -> Builder:
    def build(network: Network) -> Embedding:
        topology = network.topology
        if len(topology.pv):
            raise HelmError(
                f"Model {name} takes PQ buses only, but {topology.case.name} has PV buses "
                f"({listing(topology.numbers[topology.pv])}). Convert them to PQ at their solved "
                f"reactive power, with {either('case.to_pq()', '--to-pq')}, or choose another "
                "model."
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
    """The key in `MODELS` for what a user typed, such as 4, "Model 4" or "Subr. 2"."""
    name = re.sub(r"^model[-_]?|[\s.](?![0-9]+$)|(?<![0-9])[\s.]", "", str(model).strip().lower())
    if name not in MODELS:
        raise HelmError(
            f"Unknown model {model!r}.{suggest(name, MODELS)} Choose one of {', '.join(MODELS)}."
        )
    return name
