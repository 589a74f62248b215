"""Which revisions of RAW are read, and what a file's records show of their own."""

import re
from collections.abc import Iterator
from itertools import takewhile

from helm_mp.core.errors import HelmError
from helm_mp.io.psse.records import OLDEST, Record, RecordReader, is_terminator, starts_with_bus

READABLE = (OLDEST, *range(29, 36))
EXPORT_AGAIN = "export the case as revision 23, or as one of 29 to 35"
#: Where a bus has its name in revision 23. Later it is the second field.
OLDEST_NAME_FIELD = 9

# The fields in a bus record up to revision 30, and in revisions 31 and 32.
_OLD_BUS_FIELDS, _NEWER_BUS_FIELDS = 11, 9
# Up to revision 27 a branch has its ratio and its status in these fields; later, GI and an owner.
_RATIO_FIELD, _OLD_STATUS_FIELD = 9, 15
_STATUS_FIELD = 13
# From revision 34 a branch has a name here, and before that a rating.
_BRANCH_NAME_FIELD = 6
# An area has five fields, or a few more if its name lacks quotation marks. A transformer has 12.
_TRANSFORMER_FIELDS = 12
_TEXT_FIELDS = ("ID", "CKT", "NAME", "RMIDNT")
# Up to revision 30, the sections that would swallow a stray switched shunt without complaint.
_AROUND_OLD_SHUNTS = ("area", "impedance correction", "multi-section line", "zone", "owner")
_OLD_SHUNT = re.compile(r"[0-9]+ [0-6] [0-9.]+ [01]?\.[0-9]* [0-9]+")
_NEXT_ARE_SHUNTS = re.compile(r"(?i)BEGIN\s+SWITCHED\s+SHUNT")


def how_to_state(revision: int) -> str:
    return f"write the revision as the third field of line 1, as in '0, 100.0, {revision}'"


def candidates(file: RecordReader) -> tuple[int, ...]:
    """The revisions that the records allow, the likeliest first.

    Revision 32 is left out, because 33 only adds to it.
    """
    if not starts_with_bus(next(file.ahead(), "1")):
        return 35, 34
    lines = file.ahead()
    buses = _section(lines)
    # The second field is a type in revision 23, and after it a name.
    has_types = all(x.text(1) in ("1", "2", "3", "4") and 1 not in x.quoted for x in buses)
    oldest = (OLDEST,) if has_types else ()
    if oldest and any(OLDEST_NAME_FIELD in x.quoted for x in buses):
        return oldest
    widths = {len(x.values) for x in buses}
    # The fifth field is a shunt up to revision 30, and after it an area, which counts from 1.
    has_shunts = any(x.values[4:] and not re.fullmatch(r"0*[1-9][0-9]*", x.text(4)) for x in buses)
    if has_shunts or widths == {_OLD_BUS_FIELDS - 1}:
        _loads, _generators, branches = (_section(lines) for _ in range(3))
        if not oldest and _have_ratios(branches):
            raise file.error(
                "no revision is given, and the branches seem to hold their transformers' ratios, "
                f"as in revisions 24 to 27, which are not read; {EXPORT_AGAIN}, or if it is one of "
                f"those, {how_to_state(30)}",
                1,
            )
        return *oldest, 30, 29
    if widths <= {_NEWER_BUS_FIELDS, _OLD_BUS_FIELDS + 2}:
        _loads, _shunts, _generators, branches = (_section(lines) for _ in range(4))
        has_names = any(_BRANCH_NAME_FIELD in x.quoted for x in branches)
        return (35, 34) if has_names else (*oldest, 33, 31)
    if oldest:
        return oldest
    raise file.error(
        f"the revision is not given, and the bus records do not show it; {how_to_state(33)}", 1
    )


def _section(lines: Iterator[str]) -> list[Record]:
    """The records up to the next terminator. A faulty one is left for the reader to name."""
    found = []
    for line in takewhile(lambda line: not is_terminator(line), lines):
        try:
            found.append(Record.of(0, line))
        except HelmError:
            continue
    return found


def _have_ratios(branches: list[Record]) -> bool:
    """Read as a later revision, they would have a huge conductance, or all be out of service."""
    try:
        if any(0.5 < x.number(_RATIO_FIELD) < 1.5 for x in branches):
            return True
        is_any_on = any(x.number(_STATUS_FIELD, 1) == 1 for x in branches)
        return not is_any_on and any(x.number(_OLD_STATUS_FIELD) == 1 for x in branches)
    except HelmError:
        return False


def check_layout(file: RecordReader, section: str, record: Record) -> None:
    """Refuse a record of another revision or section, which would be misread or passed over."""
    if section != "switched shunt" and _NEXT_ARE_SHUNTS.search(file.terminator):
        sign = f"the comment above announces switched shunts where {section} data belong"
    elif section == "VSC DC" and file.revision < 31 and _is_shunt(record):
        sign = "a switched shunt stands where a VSC DC line belongs, as in revision 28"
    elif section == "area" and len(record.values) >= _TRANSFORMER_FIELDS:
        sign = "a transformer or a branch stands where an area belongs"
    elif section in _AROUND_OLD_SHUNTS and file.revision < 31 and _is_shunt(record):
        sign = f"a switched shunt stands where {section} data belong"
    elif section == "FACTS" and 1 in record.quoted and 0 not in record.quoted:
        sign = "a switched shunt stands where a FACTS device belongs"
    elif section == "branch":
        sign = _misplaced_name(record)
    elif section == "switched shunt":
        sign = _misplaced_name(record) or _misplaced_shunt_field(record)
    else:
        return
    if sign:
        raise HelmError(
            f"{sign}, so this is not the layout of revision {file.revision}; correct the revision "
            f"in line 1 or the lines of 0 that end the sections above, or {EXPORT_AGAIN}"
        )


def _is_shunt(record: Record) -> bool:
    """It has a bus, a mode, two voltages, another bus and more, and none of these is quoted."""
    fields = " ".join(record.text(k) or "0" for k in range(5))
    is_unquoted = len(record.values) > 5 and min(record.quoted, default=5) >= 5
    return is_unquoted and bool(_OLD_SHUNT.fullmatch(fields))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+.0-9eE]+", text))


def _misplaced_name(record: Record) -> str:
    for k in record.quoted:
        is_name = not _is_number(record.text(k))
        if is_name and k < len(record.names) and record.names[k] not in _TEXT_FIELDS:
            return f"{record.names[k]} is a name in quotation marks"
    return ""


def _misplaced_shunt_field(record: Record) -> str:
    if any(k >= len(record.names) and not _is_number(record.text(k)) for k in record.quoted):
        return "a name in quotation marks follows BINIT"
    if record.number("SWREM").denominator != 1:
        return "SWREM is not the number of a bus"
    is_decimal = re.fullmatch(r"[-+]?[0-9]*\.[0-9]*", record.text("RMIDNT"))
    if is_decimal and record.names.index("RMIDNT") not in record.quoted:
        return "RMIDNT is a number"
    return ""
