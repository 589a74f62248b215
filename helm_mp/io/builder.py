"""Collects the elements of another format, one by one, into a case."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from helm_mp.core import exact
from helm_mp.core.errors import HelmError, listing, warn
from helm_mp.core.exact import Column, Exact
from helm_mp.grid.case import (
    DEFAULTS,
    EXTENSIONS,
    ISOLATED,
    POSITIONS,
    PV,
    Q_SHARE,
    SLACK,
    USED,
    CaseData,
    DcLink,
    Table,
)
from helm_mp.grid.topology import components

Row = dict[str, Any]
TAP_CONTROL = "the control of a tap or a phase shift"


class CaseBuilder:
    """Values are exact numbers or floats, by the names of the case's columns."""

    def __init__(self, name: str, base_mva: object) -> None:
        self.name = name
        self.base_mva = exact.from_python(base_mva)
        self.buses: dict[int, Row] = {}
        self.generators: list[Row] = []
        #: Those that inject a fixed power, whatever their bus does.
        self.static_generators: list[Row] = []
        self.branches: list[Row] = []
        self.switches: list[tuple[int, int]] = []
        #: Harmless remarks, for the provenance.
        self.notes: list[str] = []
        self.others: dict[str, Any] = {}
        #: Whether the source asks for its reactive limits to be enforced.
        self.enforces_limits = False
        self._doubts: list[str] = []
        self._dc_links: list[DcLink] = []
        self._left_out: dict[str, list[object]] = {}

    def add_bus(self, number: int, **values: Any) -> None:
        if number in self.buses:
            raise HelmError(f"bus {number} is listed twice; give each bus its own number")
        self.buses[number] = {"bus_i": number, **values}

    def add_internal_bus(self, **values: Any) -> int:
        """Call this only after all of the user's buses."""
        last = next(reversed(self.buses))
        number = (last if self.buses[last].get("internal") else max(self.buses)) + 1
        self.add_bus(number, internal=1, **values)
        return number

    def bus(self, number: int) -> Row:
        if number not in self.buses:
            raise HelmError(f"bus {number} is not among the buses; add it or correct this record")
        return self.buses[number]

    def add_at_bus(self, number: int, **values: Any) -> None:
        """Add a load or a shunt to what the bus has."""
        row = self.bus(number)
        for name, value in values.items():
            row[name] = exact.combine(
                "+", exact.from_python(row.get(name, 0)), exact.from_python(value)
            )

    def leave_out(self, what: str, bus: object = None) -> None:
        """Record an element or a control that would change the answer."""
        self._left_out.setdefault(what, []).append(bus)

    def doubt(self, reading: str) -> None:
        """Record a reading on which the writers of a format disagree."""
        self._doubts.append(reading)

    def add_dc_link(self, kind: str, name: object, buses: list[int]) -> None:
        self.leave_out(f"a {kind}", buses[0])
        self._dc_links.append(DcLink(f"the {kind} {name}".strip(), tuple(buses)))

    def regulate(self, units: list[Row], bus: int, share: Any = Q_SHARE) -> None:
        """Let a plant's units hold this bus. As in PSS/E, a slack or a dead bus is not held."""
        own = units[0]["bus"]
        if bus != own and self.buses.get(bus, {"type": SLACK}).get("type") in (SLACK, ISOLATED):
            self.doubt(
                f"the generator at bus {own} regulates bus {bus}, which is a slack or not in "
                "service, so it holds its own bus instead. Name another bus to change that."
            )
            return
        for unit in units:
            unit |= {"regulates": bus, "q_share": share}

    def isolate_unfed(self, buses: Iterable[int]) -> None:
        """Take those of these buses out of service from which no branch leads to a slack."""
        index = {number: k for k, number in enumerate(self.buses)}
        ends = [(x["fbus"], x["tbus"]) for x in self.branches if x.get("status", 1)]
        links = np.array([(index[a], index[b]) for a, b in ends + self.switches], int)
        island = components(len(index), *links.reshape(-1, 2).T)
        fed = {island[index[number]] for number, x in self.buses.items() if x.get("type") == SLACK}
        for number in buses:
            if island[index[number]] not in fed:
                self.buses[number]["type"] = ISOLATED

    def has_grid_of(self, other: "CaseBuilder") -> bool:
        """Whether two readings of one source gave the same elements."""
        parts = attrgetter("buses", "generators", "static_generators", "branches", "switches")
        return parts(self) == parts(other)

    def case(self) -> CaseData:
        """It warns of each doubtful reading."""
        for reading in self._doubts:
            warn(f"{self.name}: {reading}")
        static = [
            {"Pmax": 0, "fixed": int(self.bus(x["bus"]).get("type") in (PV, SLACK))} | x
            for x in self.static_generators
        ]
        rows = ([*self.buses.values()], self.generators + static, self.branches)
        bus, gen, branch = (_table(*pair) for pair in zip(USED, rows, strict=True))
        left_out = tuple(
            what if buses == [None] else f"{what} at bus {listing(dict.fromkeys(buses), 4)}"
            for what, buses in self._left_out.items()
        )
        base = _plain(self.base_mva)
        notes = tuple(dict.fromkeys(self.notes + self._doubts))
        return CaseData(
            *(self.name, base, bus, gen, branch, notes, tuple(self.switches), left_out),
            others=self.others,
            dc_links=tuple(self._dc_links),
            enforces_limits=self.enforces_limits,
        )


def pi_section(ratio: float, g_fr: float, b_fr: float, g_to: float, b_to: float) -> Row:
    """The columns of a branch whose shunts both lie behind its ideal transformer."""
    if b_fr == b_to and not (g_fr or g_to):
        return {"b": 2 * b_fr}
    square = exact.power(exact.from_python(ratio or 1), 2)
    g, b = (exact.combine("/", exact.from_python(value), square) for value in (g_fr, b_fr))
    return {"g_fr": g, "b_fr": b, "g_to": g_to, "b_to": b_to}


def _plain(value: object) -> Exact:
    """One way of writing each number, so that equal cases have equal hashes."""
    return exact.as_decimal(exact.from_python(value))


def _table(key: str, rows: list[Row]) -> Table:
    def column(name: str) -> Column:
        given = [row.get(name, DEFAULTS.get(name, 0)) for row in rows]
        plain = {value: _plain(value) for value in set(given)}
        return Column(plain[value] for value in given)

    columns = {name: column(name) for name in POSITIONS[key]}
    source = np.column_stack([each.cells for each in columns.values()])
    lines = np.array([row.get("line", 0) for row in rows], dtype=int)
    origins = np.array([row.get("origin") for row in rows] + [None], object)[:-1]
    used = {name: columns[name] for name in USED[key]}
    table = Table(key, used, lines, source, origins if origins.any() else None)
    return table.with_columns({name: column(name) for name in EXTENSIONS[key]})
