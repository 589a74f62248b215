"""The text of a RAW file as records with named fields, for each revision's layout."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, takewhile

from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.io.matlab.syntax import SourceError

#: The revision that has its loads in the bus records and its transformers in the branch records.
OLDEST = 23
#: The first revision in which settings may stand before the buses.
SYSTEM_WIDE_DATA = 34
_FIELD = re.compile(r"""\s*(?:'((?:[^']|''(?=[^,]*'))*)'|"([^"]*)"|([^\s,/'"]*))\s*(,?)""")
_RATINGS = " ".join(f"RATE{k}" for k in range(1, 13))
_MACHINE = "I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"

#: For each kind of record, its fields from each revision on, as far as they are read.
_LAYOUTS = {
    "header": {23: "IC SBASE REV"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM",
    },
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "generator": {
        23: _MACHINE,
        29: f"{_MACHINE} {_OWNERS} WMOD WPF",
        35: "I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB BASLOD "
        f"{_OWNERS} WMOD WPF",
    },
    "branch": {
        23: "I J CKT R X B RATE1 RATE2 RATE3 RATIO ANGLE GI BI GJ BJ ST",
        29: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_RATINGS} GI BI GJ BJ ST",
    },
    "transformer adjustment": {23: "I J CKT ICONT RMA RMI VMA VMI STEP TABLE CNTRL"},
    "switching device": {34: f"I J CKT X {_RATINGS} STATUS"},
    "transformer": {29: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT " + f"{_OWNERS} VECGRP ZCOD"},
    "impedances": {29: "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR"},
    "winding": {
        29: "WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_RATINGS} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_RATINGS} COD CONT NODE RMA RMI VMA VMI NTP TAB",
    },
    "switched shunt": {
        23: "I MODSW VSWHI VSWLO SWREM BINIT",
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT",
    },
    "two-terminal DC": {23: "NAME MDC"},
    "VSC DC": {29: "NAME MDC"},
    "multi-terminal DC": {23: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS": {23: "NAME I J MODE"},
    "induction machine": {33: "I ID STAT"},
    "node": {34: "NI NAME I STATUS"},
    "station switch": {34: "NI NJ CKT NAME TYPE STATUS"},
}


def sections(revision: int) -> list[str]:
    """The sections of a file, in their order."""
    network = [
        "bus",
        "load",
        "fixed shunt",
        "generator",
        "branch",
        "switching device",
        "transformer adjustment" if revision == OLDEST else "transformer",
    ]
    links = ["area", "two-terminal DC", "VSC DC"]
    rest = ["impedance correction", "multi-terminal DC", "multi-section line", "zone"]
    rest += ["inter-area transfer", "owner", "FACTS"]
    last = [*rest, "switched shunt", "GNE", "induction machine", "substation"]
    every = network + links + (["switched shunt", *rest] if revision < 31 else last)
    since = {"fixed shunt": 31, "switching device": 34, "GNE": 32, "induction machine": 33}
    since |= {"load": 29, "transformer": 29, "VSC DC": 29, "substation": 34}
    return [name for name in every if revision >= since.get(name, 0)]


@dataclass(frozen=True)
class Record:
    line: int
    values: list[str]
    names: tuple[str, ...] = ()
    #: The indices of the values that stand in quotation marks.
    quoted: tuple[int, ...] = ()

    @staticmethod
    def of(line: int, text: str, names: tuple[str, ...] = ()) -> "Record":
        """Fields are parted by a comma or by blanks, and a slash starts a comment."""
        values = list[str]()
        quoted = []
        position = 0
        while not _is_empty(text[position:]):
            field = _FIELD.match(text, position)
            if field is None or field.end() == position or not field[0].strip():
                raise HelmError("a quotation mark is not closed; close it")
            if field[3] is None:
                quoted.append(len(values))
            values.append((field[1] or "").replace("''", "'") or field[2] or field[3] or "")
            position = field.end()
        return Record(line, values, names, tuple(quoted))

    def text(self, name: str | int) -> str:
        """A field by its name or its index; empty if it is left out."""
        if isinstance(name, str) and name not in self.names:
            return ""
        index = self.names.index(name) if isinstance(name, str) else name
        return self.values[index].strip() if index < len(self.values) else ""

    def number(self, name: str | int, default: Fraction | int | None = 0) -> Fraction:
        """With None for its default, the field must be there."""
        label = name if isinstance(name, str) else f"field {name + 1}"
        if not (text := self.text(name)):
            if default is None:
                raise HelmError(f"{label} is missing; the record may be truncated, so complete it")
            return Fraction(default)
        try:
            # Fortran may write the exponent with a D.
            return Fraction(exact.parsed(exact.literal(text.lower().replace("d", "e"))))  # type: ignore[arg-type]
        except HelmError:
            raise HelmError(
                f"{label} is {text[:40]!r}, which is not a number; correct it, or the revision "
                "in line 1"
            ) from None

    def whole(self, name: str | int, default: int | None = 0, choices: range | None = None) -> int:
        value = self.number(name, default)
        if value.denominator != 1 or abs(value) > 10**15 or (choices and int(value) not in choices):
            allowed = f" from {choices[0]} to {choices[-1]}" if choices else ""
            raise HelmError(f"{name} is {self.text(name)[:40]}; give a whole number{allowed}")
        return int(value)

    def is_on(self, name: str) -> bool:
        return self.whole(name, 1, range(2)) == 1


def _is_empty(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith("/")


def is_terminator(line: str) -> bool:
    return bool(re.match(r"\s*0\s*(?:[/,]|$)", line))


def starts_with_bus(line: str) -> bool:
    return bool(re.match(r"\s*[0-9]*[1-9]", line))


def starts_with_decimal(line: str) -> bool:
    """As a line that goes on with a record does, and one that begins a record does not."""
    return bool(re.match(r"\s*[-+]?[0-9]*\.", line))


class RecordReader:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.revision = OLDEST
        lines = enumerate(text.rstrip().split("\n"), 1)
        self._lines = [(k, line) for k, line in lines if not line.lstrip().startswith("@!")]
        while self._lines and _is_empty(self._lines[-1][1]):
            self._lines.pop()
        self._next = 0
        #: The line that ended the last section, whose comment often names the next.
        self.terminator = ""
        #: Whether the closing Q has been met, after which all sections are empty.
        self.is_closed = False

    @property
    def at_end(self) -> bool:
        return self.is_closed or self._next >= len(self._lines)

    def error(self, problem: object, line: int | None = None) -> SourceError:
        """An error at this line, or at the last that was read."""
        return SourceError.at(self.source, line or self.line_number, problem)

    @contextmanager
    def placing_errors(self, line: int | None = None) -> Iterator[None]:
        try:
            yield
        except SourceError:
            raise
        except HelmError as error:
            raise self.error(error, line) from None

    @property
    def line_number(self) -> int:
        """That of the last line that was read."""
        return self._lines[max(self._next - 1, 0)][0] if self._lines else 1

    def as_revision(self, revision: int) -> "RecordReader":
        """A reader of the same lines from the same place, in the layout of this revision."""
        other = copy(self)
        other.revision = revision
        return other

    def line(self) -> str:
        if self._next >= len(self._lines):
            raise self.error("the file ends inside its data; it may be truncated, so copy it again")
        self._next += 1
        return self._lines[self._next - 1][1]

    def ahead(self) -> Iterator[str]:
        return (line for _, line in islice(self._lines, self._next, None) if not _is_empty(line))

    def ahead_of_q(self) -> Iterator[str]:
        return takewhile(lambda line: not re.match(r"(?i)\s*Q\b", line), self.ahead())

    def record(self, kind: str = "") -> Record:
        """The next line that holds data."""
        while _is_empty(line := self.line()):
            pass
        return self._named(kind, line)

    def windings(self, count: int) -> list[Record]:
        """An empty line means a winding's defaults, unless its data follow further down."""
        records = []
        for left in range(count, 0, -1):
            is_given = all(map(starts_with_decimal, islice(self.ahead(), left)))
            records.append(self.record("winding") if is_given else self._winding_here())
        return records

    def _winding_here(self) -> Record:
        # In a file with an empty line after every line, the one before this record is empty too.
        is_spaced = not self._lines[self._next - 2][1].strip()
        line = self.line()
        is_skipped = _is_empty(line) and (is_spaced or line.strip())
        return self.record("winding") if is_skipped else self._named("winding", line)

    def _named(self, kind: str, line: str) -> Record:
        layouts = [x for since, x in _LAYOUTS.get(kind, {}).items() if since <= self.revision]
        names = tuple(layouts[-1].split()) if layouts else ()
        return Record.of(self.line_number, line, names)

    def section(self, kind: str) -> Iterator[Record]:
        """The first line of each record, up to the 0 that ends the section."""
        while not self.is_closed:
            record = self.record(kind)
            self.is_closed = record.text(0).upper() == "Q" and len(record.values) == 1
            if self.is_closed or record.text(0) == "0":
                self.terminator = self._lines[self._next - 1][1]
                return
            yield record
