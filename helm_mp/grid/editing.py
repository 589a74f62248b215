"""Exact changes to a case. Each gives a new case, and leaves the old one as it is."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing, suggest, warn
from helm_mp.core.exact import Array, Column, Exact
from helm_mp.core.wording import option
from helm_mp.grid.case import (
    DEFAULTS,
    LOAD_PARTS,
    POSITIONS,
    PQ,
    Q_SHARE,
    SLACK,
    USED,
    CaseData,
    Table,
    Text,
)
from helm_mp.grid.topology import Topology

# Floats such as 1/3 cannot sum to 1 exactly, so they may miss by this much.
_SUM_TOLERANCE = 1e-12
_CONTROL = ("regulates", "q_share")
_PARTS = dict(zip(("Pd", "Qd"), zip(*LOAD_PARTS, strict=True), strict=True))
# The other fields of a MATPOWER case that have a row, or two, for each row of a table.
_ROW_FIELDS = {"bus": ("bus_name",), "gen": ("gencost", "gentype", "genfuel"), "branch": ()}


def changed(before: Topology, **changes: Any) -> Topology:
    """The case with these fields replaced, after a warning for any note that is new."""
    after = Topology(replace(before.case, **changes))
    for note in after.notes:
        if note not in before.notes:
            warn(f"{after.case.name}: {note}")
    return after


def with_zip(topology: Topology, shares: Iterable[object], buses: Iterable[int] | None) -> Topology:
    """The loads split into these shares of constant power, current and impedance."""
    _, current, impedance = given = [_value(share, option("zip")) for share in shares]
    if not all(isinstance(exact.parsed(x), int | Fraction) for x in given) or (
        abs(sum(map(exact.to_float, given)) - 1) > _SUM_TOLERANCE
    ):
        raise HelmError(
            "The shares of constant power, current and impedance are "
            f"{listing(map(exact.to_text, given))}: "
            "they must sum to 1, as 0.2, 0.3, 0.5 do."
        )
    bus = topology.case.bus
    rows = np.arange(len(bus)) if buses is None else [*map(topology.row, buses)]
    for whole, parts in _PARTS.items():
        for part in parts:
            share = {"i": current, "z": impedance}.get(part[1:], 0)
            bus = bus.edited(
                part, rows, (exact.combine("*", x, share) for x in bus[whole].cells[rows])
            )
    return changed(topology, bus=bus)


def with_slack(topology: Topology, weights: object) -> Topology:
    """The imbalance shared by "pmax", by a weight for each bus, or with None not at all."""
    case = topology.case
    shares = np.zeros(len(topology.case.gen), dtype=object)
    if isinstance(weights, str) and weights.strip().lower() == "pmax":
        pmax = case.gen["Pmax"]
        faulty = topology.gen_rows[~(pmax.floats[topology.gen_rows] < 1e100)]
        if len(faulty):
            row = faulty[0]
            raise HelmError(
                f"{case.name}, {case.gen.place(row)}: Pmax is {pmax.floats[row]:g}, which is no "
                "weight. Give it a finite value (max_p_mw in pandapower), or give the weights "
                "by bus."
            )
        sharing = (pmax.floats > 0) & (pmax.floats < 1e100)
        shares[sharing] = pmax.cells[sharing]
    elif isinstance(weights, Mapping):
        for bus, weight in weights.items():
            rows = topology.gen_rows[topology.gen_at[topology.gen_rows] == topology.row(bus)]
            if not len(rows):
                choices = np.unique(topology.row_numbers[topology.gen_at[topology.gen_rows]])
                raise HelmError(
                    f"Bus {bus} has no generator in service to take a share: choose from "
                    f"{listing(choices)}."
                )
            shares[rows] = exact.setting(weight, f"The weight of bus {bus}") / len(rows)
    elif weights is not None:
        raise HelmError(
            f"{weights!r} is no way to share the slack: give {option('slack', 'pmax')}, or in "
            "Python a dict from bus numbers to weights."
        )
    if weights is not None and not Column(shares).floats[topology.gen_rows].any():
        raise HelmError(
            f"{case.name} has no generator in service with a positive weight or Pmax, so none can "
            "share the slack: give the weights by bus."
        )
    after = changed(topology, gen=case.gen.with_columns({"share": Column(shares)}))
    if isinstance(weights, str) and np.isin(after.sharers, after.slack).all():
        warn(
            f"{case.name}: only the slack has a positive Pmax, so nothing is shared. Give the "
            "other generators theirs, or give the weights by bus."
        )
    return after


def _value(value: object, name: str) -> Exact:
    try:
        return exact.from_python(value)
    except HelmError as error:
        raise HelmError(f"{name}: {error}.") from None


def table_row(case: CaseData, name: str, row: object) -> int:
    """The index of a row that the user counts from 1."""
    count = len(getattr(case, name))
    if isinstance(row, bool) or not isinstance(row, Integral) or not 1 <= int(row) <= count:
        raise HelmError(f"{case.name} has no {name} row {row!r}: choose from 1 to {count}.")
    return int(row) - 1


def _with_whole_control(
    table: Table, row: int, values: Mapping[str, object]
) -> Mapping[str, object]:
    """Either column of remote control brings the other, and regulates=None clears both."""
    if table.name != "gen" or not values.keys() & _CONTROL:
        return values
    if values.get("regulates", 0) is None:
        return {**values, **dict.fromkeys(_CONTROL, 0)}
    if not exact.to_float(_value(values.get("q_share", Q_SHARE), "q_share")) > 0:
        raise HelmError(f"q_share is {values['q_share']}: give a positive weight, such as 100.")
    if table["q_share"].floats[row]:
        return values
    return {"regulates": values.get("bus", table["bus"].cells[row]), "q_share": Q_SHARE, **values}


def _with_row(table: Table, row: int, values: Mapping[str, object]) -> Table:
    names = [*POSITIONS[table.name], *(_CONTROL if table.name == "gen" else ())]
    for name, given in _with_whole_control(table, row, values).items():
        if name not in names:
            near = next((x for x in names if x.lower() == name.lower()), name)
            raise HelmError(
                f"The {table.name} table has no column {name!r}.{suggest(near, names)} Its columns "
                f"are {', '.join(names)}."
            )
        value = _value(given, name)
        before = table[name].cells[row]
        # A load keeps its shares of constant current and impedance.
        for part in table.columns.keys() & _PARTS.get(name, ()) if exact.sign(before) else ():
            ratio = exact.combine("/", value, before)
            table = table.edited(part, [row], [exact.combine("*", table[part].cells[row], ratio)])
        table = table.edited(name, [row], [value])
    if table.lines is None:
        return table
    # The row is no longer as its line has it.
    return replace(table, lines=np.where(np.arange(len(table)) == row, 0, table.lines))


def with_row(topology: Topology, name: str, row: int, values: Mapping[str, object]) -> Topology:
    after = changed(topology, **{name: _with_row(getattr(topology.case, name), row, values)})
    if name == "bus" and "type" in values:
        _refuse_to_end_control(topology, after)
    return _checked_control(after, row, values) if name == "gen" else after


def _idle_regulators(topology: Topology) -> set[int]:
    """The rows of the generators that name another bus to hold, and hold no voltage."""
    gen = topology.case.gen
    is_remote = (gen["q_share"].floats != 0) & (gen["regulates"].floats != gen["bus"].floats)
    return {row for row in topology.gen_rows[topology.gen_kinds == PQ].tolist() if is_remote[row]}


def _refuse_to_end_control(before: Topology, after: Topology) -> None:
    for row in sorted(_idle_regulators(after) - _idle_regulators(before)):
        bus, held = (f"{after.case.gen[key].floats[row]:.15g}" for key in ("bus", "regulates"))
        raise HelmError(
            f"{after.case.name}: generator {row + 1} regulates bus {held}, which it cannot do from "
            f"a PQ bus: end that first, by with_generator({row + 1}, regulates={bus})."
        )


def _checked_control(topology: Topology, row: int, values: Mapping[str, object]) -> Topology:
    """Refuse remote control that was just given to a generator which holds no voltage."""
    gen = topology.case.gen
    is_given = values.keys() & {*_CONTROL, "bus"} and gen["q_share"].floats[row]
    if is_given and PQ in topology.gen_kinds[topology.gen_rows == row]:
        bus, held = (f"{gen[key].floats[row]:.15g}" for key in ("bus", "regulates"))
        remedy = (
            "add a generator there that holds its voltage"
            if gen["fixed"].floats[row]
            else f"make that PQ bus a PV bus first, by with_bus({bus}, type=2)"
        )
        raise HelmError(
            f"{topology.case.name}: generator {row + 1} injects a fixed power at bus {bus}, so it "
            f"cannot regulate bus {held}: {remedy}."
        )
    return topology


def _with_new_row(table: Table, values: Mapping[str, object]) -> Table:
    whole = np.column_stack([column.cells for column in table.whole()])
    defaults = [DEFAULTS.get(name, 0) for name in POSITIONS[table.name]]
    source = np.vstack([whole, np.array(defaults + [0] * (whole.shape[1] - len(defaults)), object)])
    columns = {name: Column([*x.cells, DEFAULTS.get(name, 0)]) for name, x in table.columns.items()}
    lines = None if table.lines is None else np.append(table.lines, 0)
    origins = None if table.origins is None else np.array([*table.origins, None], object)
    return _with_row(Table(table.name, columns, lines, source, origins), len(table), values)


def _others_with_rows(case: CaseData, name: str, rows: Array) -> dict[str, Any]:
    """The fields that go with a table, for these of its rows; one past its end is a new row."""
    others = dict(case.others)
    count = len(getattr(case, name))
    for key in others.keys() & _ROW_FIELDS[name]:
        cells = others[key]
        if isinstance(cells, np.ndarray) and count and len(cells) in (count, 2 * count):
            # A new generator costs nothing, and a new name is empty.
            blank = (
                [2, 0, 0, 1] + [0] * cells.shape[1]
                if key == "gencost"
                else [Text("")] * cells.shape[1]
            )
            new = np.array([blank[: cells.shape[1]]], dtype=object)
            blocks = np.split(cells, len(cells) // count)
            others[key] = np.vstack([np.vstack([block, new])[rows] for block in blocks])
    return others


def with_new_row(topology: Topology, name: str, values: Mapping[str, object]) -> Topology:
    table = _with_new_row(getattr(topology.case, name), values)
    others = _others_with_rows(topology.case, name, np.arange(len(table)))
    after = changed(topology, others=others, **{name: table})
    return _checked_control(after, len(table) - 1, values) if name == "gen" else after


def _without_rows(case: CaseData, name: str, rows: Array | int) -> CaseData:
    kept = np.delete(np.arange(len(getattr(case, name))), rows)
    changes: dict[str, Any] = {name: getattr(case, name).taken(kept)}
    return replace(case, others=_others_with_rows(case, name, kept), **changes)


def without_row(topology: Topology, name: str, row: int) -> Topology:
    """A bus takes its generators, branches and switches with it."""
    case = _without_rows(topology.case, name, row)
    if name == "bus":
        attached = (topology.from_at == row) | (topology.to_at == row)
        case = _without_rows(case, "gen", np.flatnonzero(topology.gen_at == row))
        case = _without_rows(case, "branch", np.flatnonzero(attached))
        number = topology.row_numbers[row]
        case = replace(case, switches=tuple(pair for pair in case.switches if number not in pair))
    fields = ("bus", "gen", "branch", "switches", "others")
    return changed(topology, **{key: getattr(case, key) for key in fields})


def new_case(name: str, base_mva: object, slack: object, voltage: object) -> Topology:
    """A case of one slack bus with its generator."""
    bus, gen, branch = (Table(key, dict.fromkeys(names, Column(()))) for key, names in USED.items())
    bus = _with_new_row(bus, {"bus_i": slack, "type": SLACK})
    gen = _with_new_row(gen, {"bus": slack, "Vg": voltage})
    return Topology(CaseData(str(name), _value(base_mva, "baseMVA"), bus, gen, branch))
