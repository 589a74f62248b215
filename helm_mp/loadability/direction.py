"""The direction in which a grid is loaded: from one exact case at z = 0 to another at z = 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from helm_mp.backends import Scalar
from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing, warn
from helm_mp.core.exact import Array, Column, Exact
from helm_mp.core.wording import option
from helm_mp.equations.system import Equations, power_flow
from helm_mp.grid.case import INJECTIONS, LOAD_PARTS, USED, CaseData, Table
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers.loading import proportional

# A target may differ in these without changing anything but the injections.
_FREE_COLUMNS = {*INJECTIONS["bus"], *INJECTIONS["gen"], "Vm", "Va", "Qmax", "Qmin"}
# Values that agree to this are the same one, rounded to doubles in different ways.
_SAME_VALUE = 1e-14


@dataclass(frozen=True, eq=False)
class Direction:
    """Called with the network of `end` at any precision, it gives the equations of the loading."""

    end: Topology
    #: The case at z = 0, which differs only in its injections. None has no injection at all.
    start: Topology | None = None
    #: The z of the case as it was given.
    present: int = 1
    #: What z multiplies, in words.
    meaning: str = ""
    #: The rows of the bus table whose load z multiplies, if it leaves all else of the case alone.
    growing: tuple[int, ...] | None = None
    #: Whether z adds reactive load at one bus, per unit.
    is_reactive: bool = False

    def __call__(self, network: Network) -> Equations:
        if self.start is None:
            return proportional(network)
        return power_flow(network).reached_from(power_flow(Network(self.start, network.backend)))

    def case_at(self, z: Fraction) -> CaseData:
        if self.start is None or z == 1:
            return self.end.case.scaled(z)

        def between(first: Exact, last: Exact) -> Exact:
            return exact.combine("+", exact.combine("*", first, 1 - z), exact.combine("*", last, z))

        def moved(start: Table, end: Table) -> Table:
            names = INJECTIONS[end.name]
            return end.with_columns(
                {x: Column(map(between, start[x].cells, end[x].cells)) for x in names}
            )

        start = self.start.case
        end = self.end.case
        return replace(end, bus=moved(start.bus, end.bus), gen=moved(start.gen, end.gen))

    def weights(self, z: Scalar) -> tuple[Array, Scalar]:
        """The part of each given load, by row, and of the given outputs that is there at z."""
        common = 0 * z + 1 if self.growing is not None else z if self.present else 1 - z
        loads = np.full(len(self.end.case.bus), common)
        loads[[*(self.growing or ())]] = z
        return loads, common

    def holding(self, buses: Array, generators: Array, mvar: Array) -> Direction:
        """With these nodes made PQ, and these rows' reactive outputs the same at every z."""
        if not len(generators):
            return self
        hold = partial(
            CaseData.with_fixed_q, buses=self.end.rows_of(buses), generators=generators, mvar=mvar
        )
        start = self.start.case if self.start else self.case_at(Fraction(0))
        return replace(self, start=Topology(hold(start)), end=Topology(hold(self.end.case)))


def choose_direction(
    topology: Topology,
    load_buses: Iterable[int] | None,
    target: CaseData | None,
    reactive_bus: int | None,
) -> Direction:
    choices = {"load_bus": load_buses, "target": target, "reactive_bus": reactive_bus}
    if len(given := [option(name) for name, x in choices.items() if x is not None]) > 1:
        raise HelmError(f"{given[0]} and {given[1]} are two directions: give one of them.")
    if reactive_bus is not None:
        return _reactive_at(topology, reactive_bus)
    if target is not None:
        return _towards(topology, target)
    return Direction(topology) if load_buses is None else _at_buses(topology, list(load_buses))


def _at_buses(topology: Topology, buses: list[int]) -> Direction:
    if not buses:
        raise HelmError(f"{option('load_bus')} is empty: name a bus, or leave it out.")
    for bus in buses:
        topology.position(bus)
    case = topology.case
    rows = [*map(topology.row, buses)]
    is_loaded = np.any([case.bus[name].floats != 0 for name in INJECTIONS["bus"]], axis=0)
    if not is_loaded[rows].any():
        raise HelmError(
            f"{case.name} has no load at bus {listing(buses)}, so it has no nose in this "
            f"direction: give it one, or choose from {listing(topology.row_numbers[is_loaded])}."
        )
    unloaded = case.bus
    for name in INJECTIONS["bus"]:
        unloaded = unloaded.edited(name, rows, [0] * len(rows))
    meaning = f"on the load at bus {listing(buses)}"
    return Direction(
        topology, Topology(replace(case, bus=unloaded)), meaning=meaning, growing=tuple(rows)
    )


def _reactive_at(topology: Topology, bus: int) -> Direction:
    case = topology.case
    row = topology.row(bus)
    topology.position(bus)
    loaded = case.bus.edited(
        "Qd", [row], [exact.combine("+", case.bus["Qd"].cells[row], case.base_mva)]
    )
    meaning = f"per unit of reactive load added at bus {bus}"
    return Direction(Topology(replace(case, bus=loaded)), topology, 0, meaning, (), True)


def _towards(topology: Topology, target: CaseData) -> Direction:
    case = topology.case
    if difference := _first_difference(case, target):
        raise HelmError(
            f"The target {target.name} differs from {case.name} in {difference}. A target may "
            "change only loads and generators' outputs: make it by editing those."
        )
    target = replace(target, bus=_with_shares_of(case, target))
    bus, gen = (
        ours.with_columns({name: theirs[name] for name in INJECTIONS[ours.name]})
        for ours, theirs in ((case.bus, target.bus), (case.gen, target.gen))
    )
    meaning = f"towards {target.name}, where 0 is the case and 1 the target"
    return Direction(Topology(replace(case, bus=bus, gen=gen)), topology, 0, meaning)


def _with_shares_of(case: CaseData, target: CaseData) -> Table:
    """The target's loads, which depend on the voltage as the case's do unless it says how."""
    table = target.bus
    drifting = set[str]()
    is_plain = not any(name in table.columns for pair in LOAD_PARTS for name in pair)
    for pair in LOAD_PARTS:
        for whole, part in zip(("Pd", "Qd"), pair, strict=True):
            if part not in case.bus.columns and is_plain:
                continue
            loads = zip(case.bus[part].cells, case.bus[whole].cells, strict=True)
            shares = [
                exact.combine("/", x, load) if exact.sign(load) else None for x, load in loads
            ]
            # A load that only the target has takes the share that all the others have, if any.
            common = {*shares} - {None}
            usual = common.pop() if len(common) == 1 else 0
            kept = Column(
                exact.combine("*", load, (usual if share is None else share) or 0)
                for load, share in zip(table[whole].cells, shares, strict=True)
            )
            if is_plain:
                table = table.with_columns({part: kept})
            elif not np.allclose(kept.floats, table[part].floats, _SAME_VALUE, 0):
                drifting.add(part)
    if drifting:
        warn(
            f"The loads of {target.name} depend on the voltage in other shares than those of "
            f"{case.name}, so the shares change on the way. To keep them, give the target none."
        )
    return table


def _first_difference(case: CaseData, target: CaseData) -> str:
    if exact.to_float(case.base_mva) != exact.to_float(target.base_mva):
        return "baseMVA"
    for ours, theirs in zip(case.tables, target.tables, strict=True):
        if len(ours) != len(theirs):
            return f"the length of its {ours.name} table"
        # The case's own shared slack holds throughout, so a target need not repeat it.
        extensions = (*theirs.extensions(), *(x for x in ours.extensions() if x != "share"))
        for name in (x for x in (*USED[ours.name], *extensions) if x not in _FREE_COLUMNS):
            same = np.isclose(
                ours[name].floats, theirs[name].floats, _SAME_VALUE, 0, equal_nan=True
            )
            if not same.all():
                return f"{name} of {theirs.place(int(same.argmin()))}"
    return "" if case.switches == target.switches else "its switches"
