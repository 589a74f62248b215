"""PSS/E's machines as generators, and what they make of their buses."""

from collections import defaultdict
from fractions import Fraction

from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing
from helm_mp.grid.case import PQ, PV, Q_SHARE, SLACK
from helm_mp.io.builder import CaseBuilder, Row
from helm_mp.io.psse.records import Record

# The WMOD of a machine whose power factor sets its limits, and of one whose output it sets.
_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3
_KNOWN_MODES = range(4)
_FIELDS = {
    "Pg": ("PG", 0),
    "Qg": ("QG", 0),
    "Qmax": ("QT", 9999),
    "Qmin": ("QB", -9999),
    "Vg": ("VS", 1),
    "Pmax": ("PT", 9999),
    "Pmin": ("PB", -9999),
}


def machine(record: Record, bus: int, base: Fraction) -> Row:
    row: Row = {column: record.number(*field) for column, field in _FIELDS.items()}
    if (mode := record.whole("WMOD")) in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR):
        if not 0 < abs(factor := record.number("WPF", 1)) <= 1:
            raise HelmError(f"WPF is {record.text('WPF')}; give a power factor such as 0.95")
        is_fixed = mode == _FIXED_POWER_FACTOR
        tangent = exact.apply("sqrt", 1 / factor**2 - 1)
        signed = row["Pg"] if factor > 0 else -row["Pg"]
        row["Qmax"] = exact.combine("*", signed if is_fixed else abs(signed), tangent)
        # Irrational limits count as equal only if they are the same formula.
        row["Qmin"] = row["Qmax"] if is_fixed else exact.combine("*", row["Qmax"], -1)
    more = {"bus": bus, "status": int(record.is_on("STAT")), "mBase": record.number("MBASE", base)}
    control = {"IREG": record.whole("IREG") or bus, "RMPCT": record.number("RMPCT", Q_SHARE)}
    return row | more | control | {"WMOD": mode, "line": record.line}


def settle_plants(builder: CaseBuilder) -> None:
    """Apply the rules that depend on a bus's type and on all of its machines."""
    plants: dict[int, list[Row]] = defaultdict(list)
    for row in builder.generators:
        if row["status"] and not row.get("fixed"):
            plants[row["bus"]].append(row)
    ignored = []
    for number, bus in builder.buses.items():
        if bus["type"] == SLACK and not plants[number]:
            builder.generators.append(
                {"bus": number, "Vg": bus.get("Vm", 1), "line": bus.get("line", 0)}
            )
            builder.notes.append(
                f"Swing bus {number} has no machine in service, so it was given one."
            )
        elif bus["type"] == PQ and plants[number]:
            ignored.append(number)
            for row in plants[number]:
                row["status"] = 0
        elif bus["type"] == PV and plants[number]:
            _settle_voltage_control(builder, bus, plants[number])
    _settle_remote_control(builder, plants)
    _doubt_unknown_modes(builder)
    if ignored:
        builder.doubt(
            f"the machine at bus {listing(ignored)} is left out, as PSS/E does at a bus of type 1, "
            "although other programs mean it to inject. To keep it, give the bus type 2, and the "
            "machine QT = QB = QG."
        )


def _doubt_unknown_modes(builder: CaseBuilder) -> None:
    odd = [x for x in builder.generators if x.get("WMOD", 0) not in _KNOWN_MODES and x["status"]]
    if odd:
        modes, buses = (listing(dict.fromkeys(x[key] for x in odd)) for key in ("WMOD", "bus"))
        builder.doubt(
            f"WMOD is {modes} at bus {buses}, and only 0 to 3 are known, so the machine is read as "
            "an ordinary one between QB and QT. If its output is fixed, give it QT = QB = QG."
        )


def _settle_voltage_control(builder: CaseBuilder, bus: Row, machines: list[Row]) -> None:
    """A machine with no reactive range gives its limit, and regulates nothing."""
    regulating = [row for row in machines if row["Qmax"] != row["Qmin"]]
    for row in machines:
        if row["Qmax"] == row["Qmin"]:
            row["Qg"], row["Vg"] = row["Qmax"], (regulating or machines)[-1]["Vg"]
    if not regulating:
        bus["type"] = PQ
        builder.notes.append("A bus whose machines all have QT = QB holds no voltage.")


def _settle_remote_control(builder: CaseBuilder, plants: dict[int, list[Row]]) -> None:
    """A plant that holds its own bus needs its RMPCT only if another plant holds that bus too."""
    units = [
        row
        for number, rows in plants.items()
        for row in rows
        if builder.bus(number)["type"] == PV and row["Qmax"] != row["Qmin"]
    ]
    remote = {row["IREG"] for row in units if row["IREG"] != row["bus"]}
    for row in (row for row in units if row["IREG"] in remote):
        if not row["RMPCT"] > 0:
            builder.doubt(f"RMPCT at bus {row['bus']} is not positive, so {Q_SHARE} is taken.")
        builder.regulate([row], row["IREG"], row["RMPCT"] if row["RMPCT"] > 0 else Q_SHARE)
    _doubt_divided_plants(builder, units)


def _doubt_divided_plants(builder: CaseBuilder, units: list[Row]) -> None:
    """A bus holds one voltage. A plant that names two other buses is refused later."""
    held: dict[int, set[object]] = defaultdict(set)
    for row in units:
        held[row["bus"]].add(row.get("regulates", row["bus"]))
    for bus, targets in held.items():
        if bus in targets and len(targets) == 2:
            (remote,) = targets - {bus}
            builder.doubt(
                f"the machines at bus {bus} regulate different buses, their own and bus {remote}. "
                f"A plant holds one voltage, so all of them hold bus {remote}. Give them one IREG."
            )
