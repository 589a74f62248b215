"""IEEE Common Data Format and PowerModels JSON, from the typed model of the powerio package."""

import io
import re
from typing import Any

from helm_mp.core.errors import HelmError
from helm_mp.grid.case import CaseData
from helm_mp.io.builder import CaseBuilder, pi_section
from helm_mp.io.matlab.syntax import SourceError

_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_GENERATOR = {name.lower(): name for name in ("Pg", "Qg", "Qmax", "Qmin", "Vg", "Pmax", "Pmin")}
# In CDF: the columns of a bus's type and remote bus, and of a branch's type.
_BUS_TYPE, _REMOTE_BUS, _BRANCH_TYPE = slice(24, 26), slice(123, 127), slice(18, 19)


def read_json(text: str, name: str) -> CaseData:
    return _convert(text, name, None).case()


def read_cdf(text: str, name: str) -> CaseData:
    lines = text.upper().rstrip().split("\n")
    starts = [
        next((k for k, line in enumerate(lines) if line.lstrip().startswith(f"{x} DATA")), 0)
        for x in ("BUS", "BRANCH")
    ]
    ends = [
        next((k for k in range(x, len(lines)) if re.match(r"\s*-999", lines[k])), 0) for x in starts
    ]
    if not 0 < starts[0] < ends[0] < starts[1] < ends[1]:
        problem = (
            "the file ends without BUS DATA and BRANCH DATA that each close with -999, as in IEEE "
            "Common Data Format; it may be truncated, so copy it again"
        )
        raise SourceError.at(name, len(lines), problem)
    # Whatever stands above the title card is no data.
    title = max(k for k in range(starts[0]) if k == 0 or lines[k].strip())
    builder = _convert("\n".join(lines[title:]) + "\n", name, "ieee-cdf", title)
    for line in lines[starts[0] + 1 : ends[0]]:
        remote, own = (line[part].strip().lstrip("0") for part in (_REMOTE_BUS, slice(4)))
        is_remote = line[_BUS_TYPE].strip() == "2" and remote.isdecimal() and remote != own
        if is_remote and (units := [x for x in builder.generators if str(x["bus"]) == own]):
            builder.regulate(units, int(remote))
    for line in lines[starts[1] + 1 : ends[1]]:
        if line[_BRANCH_TYPE] in ("2", "3", "4"):
            builder.leave_out("the control of a tap or a phase shift", line[:4].strip())
    return builder.case()


def _convert(text: str, name: str, kind: str | None, lines_above: int = 0) -> CaseBuilder:
    try:
        import powerio
    except ImportError:
        raise HelmError(
            f"Reading {name} needs the 'formats' extra: pip install 'powerio>=0.11.6,<0.12'."
        ) from None

    def in_file(message: object) -> str:
        return re.sub(r"(?<=line )[0-9]+", lambda k: str(int(k[0]) + lines_above), str(message))

    try:
        module = powerio.parse(
            io.StringIO(text), format=kind, name="case.cdf" if kind else "case.json"
        )
        builder = _from_model(module.value, name)
    except (powerio.PowerIOError, ValueError, AttributeError, LookupError) as error:
        raise HelmError(
            f"Cannot read {name}: {in_file(error)}. Check it, or export it again."
        ) from None
    for finding in module.diagnostics:
        if re.search("MALFORMED|TRUNCATED|UNDECLARED", finding.code):
            raise HelmError(f"Cannot read {name}: {in_file(finding.message)}. Correct the file.")
        builder.notes.append(
            f"powerio {finding.severity} {finding.code}: {in_file(finding.message)}"
        )
    return builder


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
