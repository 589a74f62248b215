"""The built-in models, as the definitions that a user could write. docs/models.md explains them.

Models 1 to 4 are the paper's equations (37), (39), (41) and (42). The others come from:

- A. Trias, "The Holomorphic Embedding Load Flow Method", IEEE PES General Meeting (2012), and
  his patent, which the paper restates as its equations (2) and (12);
- M. K. Subramanian, "Application of Holomorphic Embedding to the Power-Flow Problem", master's
  thesis, Arizona State University (2014), which it restates as (24) and (25).
"""

import re
from functools import cache

from helm_mp.core.errors import HelmError, listing, suggest
from helm_mp.core.wording import either
from helm_mp.embeddings.definition import Definition
from helm_mp.grid.case import LOAD_PARTS
from helm_mp.grid.topology import Topology

_FROM_UNIT_VOLTAGE = {
    "seed": "slack/abs(slack)",
    "slack": "slack/abs(slack)*(1+z*(abs(slack)-1))",
    "L": "sqrt(1+z*(M**2-1))",
}
#: `subramanian.py` has what sets subr1 and the two "-paper" models apart from these definitions.
MODELS: dict[str, dict[str, str]] = {
    "1": {"a": "Yv"},
    "2": {"seed": "slack/abs(slack)*M", "a": "Yv", "L": "M"},
    "3": {"seed": "no_load"},
    "4": {"b": "conj(v)*Yv"},
    "subr1": {"a": "Yv", **_FROM_UNIT_VOLTAGE},
    "subr1-paper": {"a": "Yv", **_FROM_UNIT_VOLTAGE},
    "subr2": {"Y0": "no_shunts", **_FROM_UNIT_VOLTAGE},
    "subr2-paper": {"Y0": "no_shunts", **_FROM_UNIT_VOLTAGE},
    "trias": {"seed": "no_load"},
    "trias-patent": {"a": "Yv"},
    "canonical": {"Y0": "laplacian", "b": "conj(v)*Yv"},
    "load": {"seed": "solved", "L": "M"},
}
#: Those that their definition does not state in full.
ALTERED = ("subr1", "subr1-paper", "subr2-paper")


@cache
def definition_of(name: str) -> Definition:
    return Definition(MODELS[name])


def check_fit(name: str, topology: Topology) -> None:
    """Refuse a grid that the model's authors did not provide for."""
    case = topology.case
    if name.startswith("trias") and len(topology.pv):
        raise HelmError(
            f"Model {name} takes PQ buses only, but {case.name} has PV buses "
            f"({listing(topology.numbers[topology.pv])}). Convert them to PQ at their solved "
            f"reactive power, with {either('case.to_pq()', '--to-pq')}, or choose another model."
        )
    elements = {
        "a shared slack": len(topology.sharing),
        "voltage-dependent loads": any(x in case.bus.columns for pair in LOAD_PARTS for x in pair),
        "remote voltage control": len(topology.remote_plants),
    }
    element = next(
        (x for x, is_there in elements.items() if is_there and name.startswith("subr")), None
    )
    if element is not None:
        raise HelmError(
            f"Subramanian's models (subr1, subr2) cannot take {element}, which {case.name} has: "
            "choose one of Models 1 to 4, or canonical."
        )


def model_name(model: object) -> str:
    """The key in `MODELS` for what a user typed, such as 4, "Model 4" or "Subr. 2"."""
    name = re.sub(r"^model[-_]?|[\s.](?![0-9]+$)|(?<![0-9])[\s.]", "", str(model).strip().lower())
    if name not in MODELS:
        raise HelmError(
            f"Unknown model {model!r}.{suggest(name, MODELS)} Choose one of {', '.join(MODELS)}, "
            "or a file whose name ends in .toml."
        )
    return name
