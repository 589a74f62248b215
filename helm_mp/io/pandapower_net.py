"""pandapower's networks, through its own conversion, with the options that `runpp` would take.

A JSON file is read as plain tables. pandapower's own loader would import what the file names.
"""

import copy
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing, warn
from helm_mp.grid.case import ISOLATED, POSITIONS, PQ, CaseData, DcLink
from helm_mp.grid.topology import dc_remedy
from helm_mp.io.builder import CaseBuilder, pi_section

_LEFT_OUT = {
    "dcline": "a DC line",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "a DC converter"),
    **dict.fromkeys(("svc", "ssc", "tcsc"), "a FACTS device"),
}
_DC_TABLES = ("bus_dc", "line_dc", "load_dc", "source_dc")
# The defaults of `runpp`.
_OPTIONS = {
    "algorithm": "nr",
    "calculate_voltage_angles": True,
    "init": "flat",
    "max_iteration": "auto",
    "tolerance_mva": 1e-8,
    "trafo_model": "t",
    "trafo_loading": "current",
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "check_connectivity": True,
    "voltage_depend_loads": True,
    "numba": False,
    "lightsim2grid": False,
}
# The options stored in a network that change its model, and are obeyed.
_MODEL_OPTIONS = (
    *("trafo_model", "trafo3w_losses", "switch_rx_ratio", "neglect_open_switch_branches"),
    *("voltage_depend_loads", "calculate_voltage_angles", "consider_line_temperature"),
    "enforce_p_lims",
)
# Those that only steer pandapower's own solver or its output, or are dealt with elsewhere.
_OTHER_OPTIONS = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration"),
    *("tolerance_mva", "numba", "lightsim2grid", "use_umfpack", "permc_spec", "recycle", "v_debug"),
    *("trafo_loading", "only_v_results", "check_connectivity", "copy_constraints_to_ppc", "delta"),
    *("tdpf_delay_s", "tdpf_update_r_theta", "run_control", "enforce_q_lims"),
)
# Any other option is reported, unless it has this value, or is off.
_USUAL_VALUES = {"ac": True, "mode": "pf"}
# The tables of elements that its conversion takes. Any other element in service is reported.
_CONVERTED = (
    *("bus", "load", "sgen", "motor", "asymmetric_load", "asymmetric_sgen", "storage", "gen"),
    *("shunt", "ext_grid", "line", "trafo", "trafo3w", "impedance", "ward", "xward"),
)
# The curves that a file may hold. They are built from their points, and nothing else is.
_CURVES = ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")
_PLAIN_TYPES = ("bool", "float64", "int64", "uint32", "int32", "uint64", "boolean", "Int64")


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def is_document(content: object) -> bool:
    """Whether parsed JSON is a network. Old files have its tables at the top."""
    if not isinstance(content, dict):
        return False
    bus = content.get("bus")
    is_old = isinstance(bus, dict) and bus.get("_class") == "DataFrame"
    return is_old or content.get("_class") == "pandapowerNet"


@contextmanager
def _converting(name: str) -> Iterator[Any]:
    """Give pandapower, quietened, and turn whatever it raises into one message."""
    try:
        import pandapower
    except ImportError:
        raise HelmError(
            f"Reading {name} needs the 'pandapower' extra: pip install pandapower. It may need "
            "Python 3.14 or earlier."
        ) from None
    log = logging.getLogger("pandapower")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield pandapower
    except Exception as error:  # pandapower and pandas raise many types on a faulty network.
        raise HelmError(
            f"pandapower cannot convert {name} ({type(error).__name__}: {str(error)[:300]}). Check "
            "the network with pandapower's diagnostic, or export it again."
        ) from None
    finally:
        log.setLevel(level)


def from_document(content: dict[str, Any], name: str) -> CaseData:
    with _converting(name) as pandapower:
        from pandapower.convert_format import convert_format

        fields = content.get("_object", content)
        fields = json.loads(fields) if isinstance(fields, str) else fields
        net = pandapower.create_empty_network()
        net["format_version"] = fields.get("format_version", fields.get("version", "2.0.0"))
        for key, value in fields.items():
            if isinstance(value, dict) and value.get("_class") == "DataFrame":
                if not key.startswith(("res_", "_")) and "geodata" not in key:
                    net[key] = _frame(value)
            elif key in ("version", "f_hz", "sn_mva", "user_pf_options"):
                net[key] = (
                    value["_object"] if isinstance(value, dict) and "_class" in value else value
                )
        # Some programs write the load's columns both as they were before 3.2 and as they are now.
        if {"const_z_percent", "const_z_q_percent"} <= set(net.load):
            net["load"] = net.load.drop(columns=["const_z_percent", "const_i_percent"])
        controllers = net.controller
        net["controller"] = controllers.iloc[:0]
        for key in net.keys() & {
            "characteristic",
            "q_capability_characteristic",
            "q_capability_curve_characteristic",
        }:
            net[key] = net[key].map(_curve)
        convert_format(net)
        net["controller"] = controllers
    return from_net(net, name)


def _plain(value: Any) -> Any:
    """JSON without the wrappers that name NumPy's types."""
    if isinstance(value, dict):
        return (
            _plain(value["_object"])
            if "_class" in value
            else {k: _plain(x) for k, x in value.items()}
        )
    return [*map(_plain, value)] if isinstance(value, list) else value


def _curve(cell: Any) -> Any:
    from pandapower.control.util import characteristic

    if not (isinstance(cell, dict) and cell.get("_class") in _CURVES):
        return cell
    kind = getattr(characteristic, cell["_class"])
    curve = kind.__new__(kind)
    fields = _plain(json.loads(cell["_object"]))
    kept = (
        "x_vals",
        "y_vals",
        "_x_vals",
        "_y_vals",
        "kwargs",
        "interpolator_kind",
        "kind",
        "fill_value",
    )
    vars(curve).update({name: fields[name] for name in kept if name in fields}, _interpolator=None)
    return curve


def _frame(stored: dict[str, Any]) -> Any:
    import pandas

    table = json.loads(stored["_object"])
    if stored.get("orient", "split") == "split":
        index = None if stored.get("is_multiindex") else table["index"] or np.zeros(0, int)
        frame = pandas.DataFrame(table["data"], index, table["columns"])
    else:
        frame = pandas.DataFrame(table)
    types = stored.get("dtype") if isinstance(stored.get("dtype"), dict) else {}
    for column, kind in (types or {}).items():
        if (
            kind in _PLAIN_TYPES
            and column in frame
            and (kind == "float64" or frame[column].notna().all())
        ):
            frame[column] = frame[column].astype(kind)
    return frame


def from_net(given: Any, name: str | None = None) -> CaseData:
    name = name or str(given.get("name") or "pandapower network")
    with _converting(name):
        from pandapower.auxiliary import _init_runpp_options
        from pandapower.pd2ppc import _pd2ppc

        net = copy.deepcopy(given)
        builder = CaseBuilder(name, float(net.sn_mva))
        builder.enforces_limits = bool(net.user_pf_options.get("enforce_q_lims"))
        links = _leave_out_controls(net, builder)
        _apply_capability_curves(net)
        stored = {key: x for key, x in net.user_pf_options.items() if key in _MODEL_OPTIONS}
        _init_runpp_options(net, **_OPTIONS | stored)
        tables, _ = _pd2ppc(net)
        numbers = _add_buses(net, tables["bus"].real, builder)
        _add_generators(net, tables["gen"].real, numbers, builder)
        _add_static_generators(net, numbers, builder)
        _add_branches(net, tables["branch"].real, numbers, builder)
    in_service = net.bus.index[net.bus.in_service.astype(bool)] + 1
    if dead := [bus for bus in in_service if builder.bus(bus)["type"] == ISOLATED]:
        link = next((x for x in links if 0 < len({*x.buses} & {*dead}) < len(x.buses)), None)
        if link is not None:
            raise HelmError(f"{name}: bus {listing(dead)} has no source; {dc_remedy(link)}.")
        warn(
            f"{name}: no source supplies bus {listing(dead)}, so it is left out, as in pandapower."
        )
    return builder.case()


def _leave_out_controls(net: Any, builder: CaseBuilder) -> list[DcLink]:
    """Report what is not modelled, and give the DC links among it."""
    links = []
    converters = []
    for key, table in [*net.items()]:
        columns = getattr(table, "columns", ())
        if (
            key in (*_CONVERTED, "controller")
            or key.startswith(("res_", "_"))
            or "in_service" not in columns
        ):
            continue
        live = table[table.in_service.astype(bool)]
        ends = [live[x].astype(int) + 1 for x in ("bus", "from_bus", "to_bus") if x in columns]
        for index, *buses in (
            zip(live.index, *ends, strict=True) if ends and key not in _DC_TABLES else ()
        ):
            builder.leave_out(_LEFT_OUT.get(key, f"an element of the table {key}"), buses[0])
            if key == "dcline":
                links.append(DcLink(f"the DC line dcline {index}", tuple(buses)))
            converters += buses if key.startswith("vsc") else []
        if key in (*_LEFT_OUT, *_DC_TABLES):
            net[key] = table.iloc[:0]
    if count := int(net.controller.get("in_service", np.zeros(0)).sum()):
        builder.leave_out(f"pandapower's controllers, of which {count} are in service")
    for key, value in net.user_pf_options.items():
        is_usual = value == _USUAL_VALUES[key] if key in _USUAL_VALUES else not value
        if not (is_usual or key in (*_MODEL_OPTIONS, *_OTHER_OPTIONS)):
            builder.leave_out(f"the stored option {key}={value!r} ({key.replace('_', ' ')})")
    return [*links, DcLink("the DC grid", tuple(converters))]


def _apply_capability_curves(net: Any) -> None:
    """Write each curve's limits at the present output into its element's own columns."""
    for key in ("gen", "sgen") if "q_capability_characteristic" in net else ():
        table = net[key]
        for index in table.index[table.reactive_capability_curve.fillna(False).astype(bool)]:
            curves = net.q_capability_characteristic.loc[
                table.id_q_capability_characteristic[index]
            ]
            for side in ("min", "max"):
                if np.isfinite(
                    limit := float(curves[f"q_{side}_characteristic"](table.p_mw[index]))
                ):
                    table.loc[index, f"{side}_q_mvar"] = limit


def _limit(element: Any, column: str, default: float) -> float:
    value = element.get(column)
    return default if value is None or np.isnan(value := float(value)) else value


def _named(key: str, row: Any, names: str) -> dict[str, Any]:
    return {name: float(row[POSITIONS[key][name]]) for name in names.split()}


def _add_buses(net: Any, table: Any, builder: CaseBuilder) -> dict[int, int]:
    """Add them, and give the number of each of the converted case's buses."""
    from pandapower.pypower import idx_bus

    shares = {"Pi": idx_bus.CID_P, "Pz": idx_bus.CZD_P, "Qi": idx_bus.CID_Q, "Qz": idx_bus.CZD_Q}

    def values(row: Any) -> dict[str, Any]:
        found = _named("bus", row, "type Pd Qd Gs Bs Vm Va baseKV")
        for part, position in shares.items():
            whole, share = map(exact.from_python, (found[f"{part[0]}d"], float(row[position])))
            found[part] = exact.combine("*", whole, share)
        return found

    rows = {int(row[0]): row for row in table}
    lookup = net["_pd2ppc_lookups"]["bus"]
    numbers = dict[int, int]()
    for index, is_on in net.bus.in_service.items():
        node = int(lookup[index])
        number = int(index) + 1
        if not is_on or node not in rows or rows[node][idx_bus.BUS_TYPE] == ISOLATED:
            builder.add_bus(number, type=ISOLATED)
        elif node in numbers:
            builder.add_bus(number, type=PQ, baseKV=float(rows[node][idx_bus.BASE_KV]))
            builder.switches.append((numbers[node], number))
        else:
            builder.add_bus(number, **values(rows[node]))
            numbers[node] = number
    for node, row in rows.items():
        if node not in numbers and row[idx_bus.BUS_TYPE] != ISOLATED:
            numbers[node] = builder.add_internal_bus(**values(row))
    return numbers


def _add_generators(net: Any, table: Any, numbers: dict[int, int], builder: CaseBuilder) -> None:
    for key, (first, end) in net["_gen_order"].items():
        elements = net[key][net["_is_elements"][key]]
        for row, (index, element) in zip(table[first:end], elements.iterrows(), strict=True):
            if int(row[0]) in numbers:
                values = _named("gen", row, "Pg Qg Qmax Qmin Vg status Pmin")
                # Its conversion makes up a Pmax, which a shared slack would take for a weight.
                values["Pmax"] = _limit(element, "max_p_mw", 0 if key == "xward" else np.inf)
                builder.generators.append(
                    {"bus": numbers[int(row[0])], "origin": f"{key} {index}", **values}
                )


def _add_static_generators(net: Any, numbers: dict[int, int], builder: CaseBuilder) -> None:
    """Its conversion takes their output off the load, where it would grow with that load."""
    for key, sign in (("sgen", 1), ("asymmetric_sgen", 1), ("storage", -1)):
        for index, element in net[key][net[key].in_service.astype(bool)].iterrows():
            node = int(net["_pd2ppc_lookups"]["bus"][element.bus])
            scale = sign * element.scaling
            phases = ("_a", "_b", "_c") if key == "asymmetric_sgen" else ("",)
            p, q = (
                sum(element[x.format(phase)] for phase in phases) for x in ("p{}_mw", "q{}_mvar")
            )
            row = {"origin": f"{key} {index}"}
            if key == "sgen" and net["_options"]["enforce_p_lims"]:
                p = np.clip(
                    p, _limit(element, "min_p_mw", -np.inf), _limit(element, "max_p_mw", np.inf)
                )
            if key == "sgen" and scale > 0:
                row["Qmin"] = _limit(element, "min_q_mvar", -np.inf) * scale
                row["Qmax"] = _limit(element, "max_q_mvar", np.inf) * scale
            is_live = node in numbers and net.bus.in_service[element.bus]
            if is_live and (key != "storage" or p < 0):
                output = {"Pg": float(p * scale), "Qg": float(q * scale)}
                builder.add_at_bus(numbers[node], Pd=output["Pg"], Qd=output["Qg"])
                builder.static_generators.append({"bus": numbers[node], **row, **output})


def _branch_origins(net: Any) -> dict[int, str]:
    """The element behind each row of the converted branch table. Three rows make a trafo3w."""
    origins: dict[int, str] = {}
    for key, (first, end) in net["_pd2ppc_lookups"]["branch"].items():
        indices = (
            net[key].index[net["_impedance_bb_switches"]] if key == "switch" else net[key].index
        )
        origins |= {k: f"{key} {indices[(k - first) % len(indices)]}" for k in range(first, end)}
    return origins


def _add_branches(net: Any, table: Any, numbers: dict[int, int], builder: CaseBuilder) -> None:
    from pandapower.pypower import idx_brch as at

    origins = _branch_origins(net)
    for k, row in enumerate(table.tolist()):
        if int(row[0]) in numbers and int(row[1]) in numbers:
            g = row[at.BR_G]
            b = row[at.BR_B]
            shunts = (g / 2, b / 2, (g + row[at.BR_G_ASYM]) / 2, (b + row[at.BR_B_ASYM]) / 2)
            builder.branches.append(
                {
                    "fbus": numbers[int(row[0])],
                    "tbus": numbers[int(row[1])],
                    "origin": origins.get(k),
                }
                | _named("branch", row, "r x ratio angle status")
                | {"r_asym": row[at.BR_R_ASYM], "x_asym": row[at.BR_X_ASYM]}
                | pi_section(row[at.TAP], *shunts)
            )
