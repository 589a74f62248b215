"""PowerModels JSON, from the typed model of the powerio package."""

import io
import re
from typing import Any

from helm_mp.core.errors import HelmError
from helm_mp.grid.case import CaseData
from helm_mp.io.builder import CaseBuilder, pi_section
from helm_mp.io.matpower_extras import unknown_tables

_TABLES = ("bus", "load", "shunt", "gen", "branch", "switch", "dcline", "storage")
_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_GENERATOR = {name.lower(): name for name in ("Pg", "Qg", "Qmax", "Qmin", "Vg", "Pmax", "Pmin")}


def read_json(text: str, content: Any, name: str) -> CaseData:
    """`content` is the text as parsed, since powerio drops tables that it does not know."""
    try:
        import powerio
    except ImportError:
        raise HelmError(
            f"Reading {name} needs the 'powermodels' extra: pip install 'powerio>=0.11.6,<0.12'."
        ) from None
    try:
        module = powerio.parse(io.StringIO(text), name="case.json")
        builder = _from_model(module.value, name)
    except (powerio.PowerIOError, ValueError, AttributeError, LookupError) as error:
        raise HelmError(f"Cannot read {name}: {error}. Check it, or export it again.") from None
    for finding in module.diagnostics:
        if re.search("MALFORMED|TRUNCATED|UNDECLARED", finding.code):
            raise HelmError(f"Cannot read {name}: {finding.message}. Correct the file.")
        builder.notes.append(f"powerio {finding.severity} {finding.code}: {finding.message}")
    tables = [key for key, value in content.items() if key not in _TABLES and _is_table(value)]
    for what in unknown_tables(tables):
        builder.leave_out(what)
    return builder.case()


def _is_table(value: object) -> bool:
    """PowerModels keeps each element of a table under its number."""
    return isinstance(value, dict) and any(isinstance(row, dict) for row in value.values())


def _from_model(model: Any, name: str) -> CaseBuilder:
    builder = CaseBuilder(name, model.base_mva)
    for bus in model.buses:
        values = {"Vm": bus["vm"], "Va": bus["va"], "baseKV": bus["base_kv"]}
        builder.add_bus(bus["id"], type=_TYPES[bus["kind"].upper()], **values)
    for load in _in_service(model.loads):
        builder.add_at_bus(load["bus"], Pd=load["p"], Qd=load["q"])
    for shunt in _in_service(model.shunts):
        builder.add_at_bus(shunt["bus"], Gs=shunt["g"], Bs=shunt["b"])
    for unit in model.generators:
        values = {column: unit[key] for key, column in _GENERATOR.items()}
        builder.generators.append({"bus": unit["bus"], "status": int(unit["in_service"]), **values})
    builder.branches = [*map(_branch, model.branches)]
    for switch in model.switches:
        if switch["closed"]:
            ends = (builder.bus(switch[end])["bus_i"] for end in ("from_id", "to_id"))
            builder.switches.append((next(ends), next(ends)))
    for k, link in enumerate(_in_service(model.hvdc), 1):
        buses = [link[end] for end in ("from_id", "to_id") if end in link]
        builder.add_dc_link("DC line", k, buses or [0])
    for what, elements in (
        ("a storage unit", model.storage),
        ("a static var compensator", model.static_var_compensators),
        ("a three-winding transformer", model.transformers_3w),
    ):
        for element in _in_service(elements):
            builder.leave_out(what, element.get("bus", element.get("from_id", "?")))
    return builder


def _in_service(elements: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [element for element in elements if element.get("in_service", True)]


def _branch(given: dict[str, Any]) -> dict[str, Any]:
    row = {"fbus": given["from_id"], "tbus": given["to_id"], "status": int(given["in_service"])}
    row |= {"r": given["r"], "x": given["x"], "ratio": given["tap"], "angle": given["shift"]}
    shunts = {name: given[name] for name in ("g_fr", "b_fr", "g_to", "b_to")}
    return row | {"rateA": given["rate_a"]} | pi_section(given["tap"], **shunts)
