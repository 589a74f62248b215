"""IEEE Common Data Format as a case.

Only the MVA base, the buses and the branches bear on a power flow. Nothing else is checked, since
the classic files have slips in their dates, their counts of items and their later sections.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.grid.case import PQ, PV, SLACK, CaseData
from helm_mp.io.builder import TAP_CONTROL, CaseBuilder
from helm_mp.io.matlab.syntax import SourceError

Values = dict[str, Fraction]

_NUMBER = rf"[-+]?{exact.DECIMAL}"
_HEADER = re.compile(r"\s*(BUS DATA|BRANCH DATA|LOSS ZONE|INTERCHANGE|TIE LINE|END OF DATA)", re.I)
_TERMINATOR = re.compile(r"\s*-9+\b")
_BASE_COLUMNS = range(31, 37)
# Twice the format's 132 columns, which leaves room for any edit.
_LONGEST_RECORD = 264
_BUS_TYPES = {0: PQ, 1: PQ, 2: PV, 3: SLACK}
_CONTROLLED_BRANCH_TYPES = (2, 3, 4)
# The format has no limit on a generator's output, so this stands for none.
_UNLIMITED_MW = 9999


@dataclass(frozen=True)
class _Card:
    """The layout of one kind of record."""

    #: Each field's last column. Those whose names begin with _ are not read.
    ends: Mapping[str, int]
    #: The fields that may be blank, which means 0.
    optional: tuple[str, ...]
    #: A whole record with blanks between its fields, in any columns. It has a group for each field.
    spaced: str


_REAL, _WHOLE = rf"\s+({_NUMBER})", r"\s+(-?[0-9]+)"
_BUS = _Card(
    {"bus": 4, "_name": 17, "_area": 20, "_zone": 23, "type": 26, "Vm": 33, "Va": 40}
    | {"Pd": 49, "Qd": 58, "Pg": 67, "Qg": 75, "baseKV": 83, "Vg": 90, "Qmax": 98, "Qmin": 106}
    | {"G": 114, "B": 122, "remote bus": 127},
    ("baseKV", "Vg", "Qmax", "Qmin", "remote bus"),
    rf"\s*([0-9]+)(\s.*?){_WHOLE * 3}\s+([0-9]*\.[0-9]*){_REAL * 11}{_WHOLE}(?:\s+[0-9]+)?\s*",
)
_BRANCH = _Card(
    {"fbus": 4, "tbus": 9, "_area": 12, "_zone": 15, "_circuit": 18, "type": 19, "r": 29, "x": 40}
    | {"b": 50, "rateA": 55, "_rateB": 61, "_rateC": 67, "_controlled": 72, "_side": 75}
    | {"ratio": 82, "angle": 90},
    ("type", "rateA", "ratio", "angle"),
    rf"\s*([0-9]+){_WHOLE * 5}{_REAL * 6}{_WHOLE * 2}{_REAL * 2}(?:\s+\S+){{4,6}}\s*",
)


def read(text: str, name: str) -> CaseData:
    lines = text.rstrip().split("\n")
    buses = _section(lines, "BUS DATA", name)
    branches = _section(lines, "BRANCH DATA", name)
    builder = CaseBuilder(name, _base(lines[: buses.start - 1], name))

    def add_records(section: range, card: _Card, add: Callable[[Values, int], None]) -> None:
        filled = [k for k in section if lines[k].strip()]
        for k in filled:
            try:
                add(_values(lines[k], card), k + 1)
            except HelmError as error:
                raise SourceError.at(name, k + 1, error) from None
        declared = re.search(r"(?i)([0-9]{1,9})\s+ITEMS", lines[section.start - 1])
        if declared and int(declared[1]) != len(filled):
            builder.notes.append(
                f"Line {section.start} announces {declared[1]} items, and {len(filled)} follow."
            )

    add_records(buses, _BUS, lambda values, line: _add_bus(builder, values, line))
    add_records(branches, _BRANCH, lambda values, line: _add_branch(builder, values, line))
    for unit in builder.generators:
        if unit["remote"] not in (0, unit["bus"]) and builder.bus(unit["bus"])["type"] == PV:
            builder.regulate([unit], unit["remote"])
    return builder.case()


def _section(lines: list[str], title: str, name: str) -> range:
    """The indices of its records' lines. A terminator ends it, or else the next header."""
    headers = [k for k, line in enumerate(lines) if _HEADER.match(line)]
    own = [k for k in headers if lines[k].lstrip().upper().startswith(title)]
    if len(own) > 1:
        problem = f"{title} begins a second time; keep one case to a file"
        raise SourceError.at(name, own[1] + 1, problem)
    start = own[0] + 1 if own else len(lines)
    limit = next((k for k in headers if k >= start), len(lines))
    end = next((k for k in range(start, limit) if _TERMINATOR.match(lines[k])), limit)
    if end == len(lines):
        problem = (
            f"the file ends without {title} that closes with -999, as in IEEE Common Data Format; "
            "it may be truncated, so copy it again"
        )
        raise SourceError.at(name, len(lines), problem)
    for k in range(end + 1, limit):
        if re.match(r"\s*[0-9]+\s+\S", lines[k]):
            problem = f"this record follows the end of {title}; move it above the -999 or remove it"
            raise SourceError.at(name, k + 1, problem)
    return range(start, end)


def _base(above: list[str], name: str) -> Fraction:
    """From the title card, which is the last line above the buses that has one."""
    for line in reversed(above):
        # A card that has slipped out of its columns still has its year and season after the base.
        before_year = re.findall(rf"(?i)\s({_NUMBER})\s+[0-9]{{4}}\s+[A-Z](?!\S)", line)
        in_columns = [
            word[0]
            for word in re.finditer(r"\S+", line)
            if word.start() in _BASE_COLUMNS and word.end() <= _BASE_COLUMNS.stop + 1
        ]
        for text in before_year + in_columns:
            if re.fullmatch(r"[0-9]{1,9}\.?[0-9]{0,9}", text) and Fraction(text):
                return Fraction(text)
    problem = (
        "the title card above BUS DATA gives no MVA base; write it in columns 32 to 37, as in 100.0"
    )
    raise SourceError.at(name, max(len(above), 1), problem)


def _values(line: str, card: _Card) -> Values:
    """By its columns, or if an edit has moved the fields out of them, by their order."""
    spaced = re.fullmatch(card.spaced, line) if len(line) <= _LONGEST_RECORD else None
    by_order = _numbers(dict(zip(card.ends, spaced.groups(), strict=True))) if spaced else None
    try:
        by_columns = _numbers(_cut(line, card))
    except HelmError:
        if by_order is None:
            raise
        return by_order
    if by_order not in (None, by_columns):
        raise HelmError(
            "the columns of this record and the order of its fields disagree; put each field in "
            "its columns, with 0 for a blank one"
        )
    return by_columns


def _cut(line: str, card: _Card) -> dict[str, str]:
    spans = dict(zip(card.ends, pairwise([0, *card.ends.values()]), strict=True))
    numbers = [word.span() for word in re.finditer(rf"(?<!\S){_NUMBER}(?!\S)", line)]
    # Fields touch only where one of them is full. Any other number that is cut has slipped.
    loose = [(a, b) for a, b in numbers if not any(a <= i and j <= b for i, j in spans.values())]
    fields = {}
    for field, (start, end) in spans.items():
        text = line[start:end].strip()
        if field.startswith("_") or (not text and field in card.optional):
            fields[field] = text or "0"
            continue
        is_cut = any(a < edge < b for a, b in loose for edge in (start, end))
        if is_cut or not re.fullmatch(_NUMBER, text):
            found = f"hold only {text!r} of a number" if is_cut else f"hold {text!r}"
            raise HelmError(
                f"{field} must be a number in columns {start + 1} to {end}, which "
                f"{found if text else 'are blank'}; correct it, or move the fields to their columns"
            )
        fields[field] = text
    return fields


def _numbers(fields: Mapping[str, str]) -> Values:
    return {
        field: Fraction(exact.literal(text))
        for field, text in fields.items()
        if not field.startswith("_")
    }


def _bus_number(values: Values, field: str) -> int:
    if values[field].denominator != 1:
        raise HelmError(f"{field} is {float(values[field]):g}; give the number of a bus")
    return int(values[field])


def _add_bus(builder: CaseBuilder, values: Values, line: int) -> None:
    number = _bus_number(values, "bus")
    code = values["type"]
    if code not in _BUS_TYPES:
        raise HelmError(f"the type of bus {number} is {code}; give 0, 1, 2 or 3")
    row = {field: values[field] for field in ("Pd", "Qd", "Vm", "Va", "baseKV")}
    kind = _BUS_TYPES[int(code)]
    shunt = {f"{part}s": exact.combine("*", values[part], builder.base_mva) for part in "GB"}
    builder.add_bus(number, type=kind, line=line, **row, **shunt)
    if not (code or values["Pg"] or values["Qg"]):
        return
    unit = {field: values[field] for field in ("Pg", "Qg", "Qmax", "Qmin")}
    if kind == PQ:
        # Its output is fixed, and the two limits, if there are any, are voltages.
        unit["Qmax"] = unit["Qmin"] = values["Qg"]
    unit["Vg"] = values["Vg"] if values["Vg"] > 0 else values["Vm"]
    place = {"bus": number, "remote": _bus_number(values, "remote bus"), "line": line}
    builder.generators.append({"Pmax": _UNLIMITED_MW, "mBase": builder.base_mva, **unit, **place})


def _add_branch(builder: CaseBuilder, values: Values, line: int) -> None:
    ends = {end: builder.bus(_bus_number(values, end))["bus_i"] for end in ("fbus", "tbus")}
    row = {field: values[field] for field in ("r", "x", "b", "rateA", "ratio", "angle")}
    if values["type"] and not row["ratio"]:
        row["ratio"] = Fraction(1)
    builder.branches.append({"line": line, **ends, **row})
    if values["type"] in _CONTROLLED_BRANCH_TYPES:
        builder.leave_out(TAP_CONTROL, ends["fbus"])
