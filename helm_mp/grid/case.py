"""A case: the exact data that a power flow depends on."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from helm_mp.core import exact
from helm_mp.core.caching import cached_property
from helm_mp.core.exact import Array, Column, Exact

PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4

#: The columns that are used, by MATPOWER's names, with their positions in its tables.
LAYOUT = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Qd": 3, "Gs": 4, "Bs": 5, "Vm": 7, "Va": 8},
    "gen": {"bus": 0, "Pg": 1, "Qg": 2, "Qmax": 3, "Qmin": 4, "Vg": 5, "status": 7},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "b": 4, "ratio": 8, "angle": 9, "status": 10},
}


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: Mapping[str, Column]
    #: The line on which each row was written, or 0.
    lines: Array | None = None

    def __getitem__(self, column: str) -> Column:
        return self.columns[column]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int) -> str:
        line = f"line {self.lines[row]}, " if self.lines is not None and self.lines[row] else ""
        return f"{line}{self.name} row {row + 1}"

    def edited(self, column: str, rows: Iterable[int], values: Iterable[Exact]) -> Table:
        return replace(self, columns={**self.columns, column: self[column].replaced(rows, values)})

    def scaled(self, columns: Iterable[str], factor: Exact) -> Table:
        new = {}
        for name in columns:
            products = {cell: exact.combine("*", cell, factor) for cell in set(self[name].cells)}
            new[name] = Column(products[cell] for cell in self[name].cells)
        return replace(self, columns={**self.columns, **new})


@dataclass(frozen=True, eq=False)
class CaseData:
    name: str
    base_mva: Exact
    bus: Table
    gen: Table
    branch: Table
    #: What the reader has to say about the source.
    notes: tuple[str, ...] = field(default=())

    @property
    def tables(self) -> tuple[Table, Table, Table]:
        return self.bus, self.gen, self.branch

    @cached_property
    def sha256(self) -> str:
        """A hash of the values, which comments, encoding and unused columns do not change."""
        digest = hashlib.sha256(exact.to_text(self.base_mva).encode())
        for table in self.tables:
            for name in LAYOUT[table.name]:
                digest.update(("\n" + " ".join(map(exact.to_text, table[name].cells))).encode())
        return digest.hexdigest()

    def scaled(self, factor: Fraction) -> CaseData:
        """Every load and every generator's output, times a factor."""
        if factor == 1:
            return self
        bus, gen = self.bus.scaled(("Pd", "Qd"), factor), self.gen.scaled(("Pg", "Qg"), factor)
        return replace(self, bus=bus, gen=gen)

    def with_fixed_q(self, buses: Array, generators: Array, mvar: Iterable[Exact]) -> CaseData:
        """These rows of the bus table made PQ, and these generators' reactive outputs fixed."""
        bus = self.bus.edited("type", buses, [PQ] * len(buses))
        return replace(self, bus=bus, gen=self.gen.edited("Qg", generators, mvar))
