"""A case: the exact data that a power flow depends on, and whatever else its file held."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from helm_mp.core import exact
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array, Column, Exact

PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4

#: All columns of MATPOWER's tables, by its names and in its order.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}
POSITIONS = {key: {name: k for k, name in enumerate(x.split())} for key, x in COLUMNS.items()}
#: Those that a power flow uses.
USED = {
    "bus": ("bus_i", "type", "Pd", "Qd", "Gs", "Bs", "Vm", "Va"),
    "gen": ("bus", "Pg", "Qg", "Qmax", "Qmin", "Vg", "status"),
    "branch": ("fbus", "tbus", "r", "x", "b", "ratio", "angle", "status"),
}
#: The columns that hold the parts of Pd and Qd which go as a power of |V|, with that power.
LOAD_PARTS = {
    ("Pi", "Qi"): Fraction(1),
    ("Pz", "Qz"): Fraction(2),
}
_PART_COLUMNS = [name for pair in LOAD_PARTS for name in pair]
#: Columns beyond MATPOWER's, with what they stand for. A table has one only if it is not all zero.
EXTENSIONS = {
    "bus": {
        **dict.fromkeys(_PART_COLUMNS, "voltage-dependent loads"),
        # 1 for a bus that is not the user's, such as a star point. Results leave it out.
        "internal": "internal buses, such as the star point of a three-winding transformer",
    },
    "gen": {
        # The generator's weight in taking its island's imbalance.
        "share": "a shared slack",
        # 1 for a generator that injects its Pg and Qg although its bus is regulated.
        "fixed": "static generators at regulated buses",
        # The bus whose voltage it holds, which counts only beside a q_share, since 0 is a bus too.
        **dict.fromkeys(("regulates", "q_share"), "remote voltage control"),
    },
    "branch": {
        # Shunts at the two terminals, per unit.
        **dict.fromkeys(("g_fr", "b_fr", "g_to", "b_to"), "branches with shunts at their ends"),
        # What the series impedance has in addition, as seen from the to end.
        **dict.fromkeys(("r_asym", "x_asym"), "asymmetric impedances"),
    },
}
#: What a column holds where none is given, if that is not zero.
DEFAULTS: dict[str, Exact] = {
    **dict.fromkeys(("type", "area", "Vm", "zone", "Vg", "status"), 1),
    "Vmax": "1.1",
    "Vmin": "0.9",
    "mBase": 100,
    "angmin": -360,
    "angmax": 360,
    "Qmax": np.inf,
    "Qmin": -np.inf,
}
#: The q_share of a plant that is given none.
Q_SHARE = 100
#: The columns that a load factor multiplies.
INJECTIONS = {"bus": ("Pd", "Qd", *_PART_COLUMNS), "gen": ("Pg", "Qg")}


@dataclass(frozen=True)
class Text:
    """A name or another string among a case's other fields, where a `str` is a number."""

    value: str


@dataclass(frozen=True, eq=False)
class Sparse:
    """A sparse matrix among them, as the arguments of MATLAB's `sparse`."""

    arguments: tuple[Array, ...]


class DcLink(NamedTuple):
    """One that is in service, and left out of the model."""

    name: str
    buses: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    #: The used columns, and any extensions.
    columns: Mapping[str, Column]
    #: The line on which each row was written, or 0.
    lines: Array | None = None
    #: The whole table as it was read. Only its unused columns count, and they are not checked.
    source: Array | None = None
    #: For a pandapower network, the table and index of each row's element, or None.
    origins: Array | None = None

    def __getitem__(self, column: str) -> Column:
        """Any column. One that the table does not have holds its default."""
        if column in self.columns:
            return self.columns[column]
        if (position := POSITIONS[self.name].get(column, np.inf)) < self.width:
            return self.at_position(int(position))
        return Column.filled(DEFAULTS.get(column, 0), len(self))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def width(self) -> int:
        return 0 if self.source is None else self.source.shape[1]

    def at_position(self, position: int) -> Column:
        """A column of the source, with NaN for whatever is not a number."""

        def lenient(cell: object) -> Exact:
            try:
                return exact.from_python(cell)
            except HelmError:
                return np.nan

        return Column(() if self.source is None else map(lenient, self.source[:, position]))

    def whole(self) -> list[Column]:
        """All of MATPOWER's columns, and any that the source had after them."""
        named = [self[name] for name in POSITIONS[self.name]]
        return named + [self.at_position(k) for k in range(len(named), self.width)]

    def extensions(self) -> list[str]:
        return [name for name in EXTENSIONS[self.name] if name in self.columns]

    def place(self, row: int) -> str:
        line = f"line {self.lines[row]}, " if self.lines is not None and self.lines[row] else ""
        origin = None if self.origins is None else self.origins[row]
        return f"{line}{self.name} row {row + 1}" + (f" ({origin})" if origin else "")

    def with_columns(self, new: Mapping[str, Column]) -> Table:
        """The table with these columns replaced. An extension that is all zero goes."""
        columns = {**self.columns, **new}
        for name in EXTENSIONS[self.name].keys() & new.keys():
            if all(exact.parsed(cell) == 0 for cell in set(new[name].cells)):
                del columns[name]
        return replace(self, columns=columns)

    def edited(self, column: str, rows: Iterable[int], values: Iterable[Exact]) -> Table:
        return self.with_columns({column: self[column].replaced(rows, values)})

    def taken(self, rows: Array) -> Table:
        """The table of these rows."""
        columns = {name: Column(column.cells[rows]) for name, column in self.columns.items()}
        by_row = (None if x is None else x[rows] for x in (self.lines, self.source, self.origins))
        return Table(self.name, columns, *by_row).with_columns(columns)

    def scaled(self, factor: Exact) -> Table:
        new = {}
        for name in self.columns.keys() & INJECTIONS[self.name]:
            products = {cell: exact.combine("*", cell, factor) for cell in set(self[name].cells)}
            new[name] = Column(products[cell] for cell in self[name].cells)
        return self.with_columns(new)


@dataclass(frozen=True, eq=False)
class CaseData:
    name: str
    base_mva: Exact
    bus: Table
    gen: Table
    branch: Table
    #: What the reader has to say about the source, for the provenance.
    notes: tuple[str, ...] = ()
    #: Pairs of bus numbers that closed switches join.
    switches: tuple[tuple[int, int], ...] = ()
    #: What the source holds that would change the answer, and was left out.
    not_modelled: tuple[str, ...] = ()
    #: The other fields of a MATPOWER case, such as its costs and names: arrays of exact values or
    #: of `Text`, a `Text`, a `Sparse`, or a dict of the same.
    others: Mapping[str, Any] = field(default_factory=dict)
    dc_links: tuple[DcLink, ...] = ()
    #: Whether its source asks for the reactive limits, as pandapower's stored options can.
    enforces_limits: bool = False

    @property
    def tables(self) -> tuple[Table, Table, Table]:
        return self.bus, self.gen, self.branch

    def extensions(self) -> list[str]:
        """In words, what the case has that MATPOWER's format has not."""
        found = [
            EXTENSIONS[table.name][name] for table in self.tables for name in table.extensions()
        ]
        return list(dict.fromkeys([*found, "closed switches"] if self.switches else found))

    def _texts(self) -> Iterator[str]:
        yield exact.to_text(self.base_mva)
        for table in self.tables:
            for name in USED[table.name]:
                yield " ".join(map(exact.to_text, table[name].cells))
            for name in table.extensions():
                yield " ".join([name, *map(exact.to_text, table[name].cells)])
        yield from (f"switch {start} {end}" for start, end in self.switches)

    @cached_property
    def sha256(self) -> str:
        """A hash of the values, which comments, encoding and unused columns do not change."""
        return hashlib.sha256("\n".join(self._texts()).encode()).hexdigest()

    def scaled(self, factor: Fraction) -> CaseData:
        """Every load and every generator's output, times a factor."""
        if factor == 1:
            return self
        return replace(self, bus=self.bus.scaled(factor), gen=self.gen.scaled(factor))

    def with_fixed_q(self, buses: Array, generators: Array, mvar: Iterable[Exact]) -> CaseData:
        """These rows of the bus table made PQ, and these generators' reactive outputs fixed."""
        bus = self.bus.edited("type", buses, [PQ] * len(buses))
        gen = self.gen.edited("Qg", generators, mvar)
        return replace(self, bus=bus, gen=gen, enforces_limits=False)
