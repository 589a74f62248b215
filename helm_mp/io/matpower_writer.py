"""A case as a MATPOWER file that reads back to the same exact numbers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.core import exact, files
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.exact import Array
from helm_mp.grid.case import COLUMNS, CaseData, Sparse, Text
from helm_mp.io import matpower_extras

_END_SHUNTS = {
    "g_fr": ("fbus", "Gs"),
    "b_fr": ("fbus", "Bs"),
    "g_to": ("tbus", "Gs"),
    "b_to": ("tbus", "Bs"),
}
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def write(case: CaseData, path: files.PathLike) -> Path:
    files.ending(path, ("m",))
    case = _with_end_shunts_at_buses(_without_static_generators(case), path)
    if extensions := case.extensions():
        raise HelmError(
            f"MATPOWER's format cannot hold {' or '.join(extensions)}, which {case.name} has. "
            "A series or a solution that is saved as json holds its whole case."
        )
    stem = Path(path).stem
    if not _IDENTIFIER.fullmatch(stem):
        warn(
            f"MATLAB cannot run a file named {stem!r}: start with a letter, and use only "
            "letters, digits and _."
        )
    if case.enforces_limits:
        warn(f"{path} will not hold the option to enforce reactive limits: ask for them each time.")
    # What a MATPOWER case held beyond the model is written back as it was.
    if case.not_modelled and not matpower_extras.left_out(case.branch, case.others):
        warn(f"{path} will not hold {'; '.join(case.not_modelled)}.")
    lines = [
        f"function mpc = {stem if _IDENTIFIER.fullmatch(stem) else 'converted_case'}",
        f"% {_one_line(case.name)}, written by helm_mp with every digit.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {exact.to_text(case.base_mva)};",
    ]
    for table in case.tables:
        cells = np.column_stack([column.cells for column in table.whole()])
        lines += [
            "",
            "%\t" + COLUMNS[table.name].replace(" ", "\t"),
            f"mpc.{table.name} = {_array(cells)};",
        ]
    return files.write(path, "\n".join([*lines, *_fields("mpc", case.others)]) + "\n")


def _without_static_generators(case: CaseData) -> CaseData:
    """MATPOWER would let them regulate, so their output comes off the load instead."""
    bus = case.bus
    gen = case.gen
    rows = np.flatnonzero(gen["fixed"].floats)
    for row in rows[gen["status"].floats[rows] > 0]:
        at = np.flatnonzero(bus["bus_i"].floats == gen["bus"].floats[row])
        for load, output in (("Pd", "Pg"), ("Qd", "Qg")):
            bus = bus.edited(
                load, at, [exact.combine("-", bus[load].cells[at[0]], gen[output].cells[row])]
            )
    for name in ("status", "fixed") if len(rows) else ():
        gen = gen.edited(name, rows, [0] * len(rows))
    return replace(case, bus=bus, gen=gen)


def _with_end_shunts_at_buses(case: CaseData, path: files.PathLike) -> CaseData:
    """The power flow stays the same, but a branch no longer takes these shunts with it."""
    bus = case.bus
    branch = case.branch
    row_of = {number: row for row, number in enumerate(bus["bus_i"].floats.tolist())}
    names = [name for name in _END_SHUNTS if name in branch.columns]
    for name in names:
        (end, column), sums = _END_SHUNTS[name], bus[_END_SHUNTS[name][1]].cells.copy()
        for k in np.flatnonzero(branch[name].floats * branch["status"].floats):
            at = row_of[branch[end].floats[k]]
            power = exact.combine("*", branch[name].cells[k], case.base_mva)
            sums[at] = exact.combine("+", sums[at], power)
        bus = bus.edited(column, range(len(bus)), sums)
        branch = branch.edited(name, range(len(branch)), [0] * len(branch))
    moved = replace(case, bus=bus, branch=branch)
    if names and not moved.extensions():
        warn(
            f"In {path} the shunts at the ends of branches stand at their buses. The voltages are "
            "the same, but those branches' flows and outages are not: use the source for these."
        )
    return moved


def _one_line(text: str) -> str:
    """MATLAB's strings and comments end with their line, so a line break becomes a space."""
    return "".join(c if c.isprintable() else " " for c in text)


def _fields(owner: str, fields: Mapping[str, Any]) -> Iterator[str]:
    for key, value in fields.items():
        if not _IDENTIFIER.fullmatch(key):
            warn(f"The field {key!r} has no valid name in MATLAB, and is not written.")
        elif isinstance(value, Mapping):
            yield from _fields(f"{owner}.{key}", value)
        elif isinstance(value, Sparse):
            yield f"\n{owner}.{key} = sparse({', '.join(map(_array, value.arguments))});"
        else:
            yield f"\n{owner}.{key} = {_cell(value) if isinstance(value, Text) else _array(value)};"


def _cell(value: Any) -> str:
    if isinstance(value, Text):
        return "'" + _one_line(value.value).replace("'", "''") + "'"
    return exact.to_text(value if isinstance(value, str) else exact.as_decimal(value))


def _array(cells: Array) -> str:
    if not cells.size:
        return f"zeros({cells.shape[0]}, {cells.shape[1]})"
    opening, closing = "{}" if any(isinstance(cell, Text) for cell in cells.flat) else "[]"
    if cells.size == 1 and opening == "[":
        return _cell(cells[0, 0])
    rows = "".join("\t" + "\t".join(map(_cell, row)) + ";\n" for row in cells)
    return f"{opening}\n{rows}{closing}"
