"""What a MATPOWER case holds beyond its AC grid, as far as that could change a power flow.

Other programs extend the format with tables and columns of their own. They are kept, but none is
modelled, so any that is not known to be harmless is reported.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.exact import Array, Column
from helm_mp.core.wording import counted
from helm_mp.grid.case import DcLink, Table, Text

# The column of a DC line's status.
_DC_STATUS = 2
# MatACDC's and PowerModelsACDC's tables, in both spellings.
_DC_CONVERTERS = ("convdc", "dcconv")
_DC_GRID = ("busdc", "dcbus", *_DC_CONVERTERS, "branchdc", "dcbranch")
# A converter's row names its AC bus in PowerModelsACDC, where it is at least this long.
_CONVERTER_COLUMNS = 30
_HARMLESS = re.compile(
    # Costs, names, places, and PowerModels' candidates for new equipment.
    r"(?i).*(cost|name|coord).*|(.*_)?(geo|geodata|xy|loc|locations?|ne)|ne_.*"
    r"|areas?|zones?|gentype|genfuel"
    # The constraints and costs of an OPF, and MOST's lists of generators by kind.
    r"|[AluNH]|Cw|fparm|z[0lu]|reserves|if|softlims|user_constraints|userfcn"
    r"|i(coal|ess|hydro|ng|nuke|oil|solar|syncgen|wind)"
    # What a solver leaves behind.
    r"|order|internal|om|x|mu|g|dg|var|lin|nl[ein]|qdc|nlc|raw|cpf"
)
# MATPOWER's own columns of a branch, with its results. FUBM puts its converters after them.
_BRANCH_COLUMNS = 21
# What those hold for a plain branch, if not 0: the limits of its tap and shift, and a factor.
_NEUTRAL = {23: 1, 24: 1, 27: 1, 30: -360, 31: 360}


def dc_links(others: Mapping[str, Any]) -> tuple[DcLink, ...]:
    """The DC lines in service, and a DC grid as one link between its converters."""
    links = _dc_lines(others)
    for key in _DC_CONVERTERS:
        cells = others.get(key)
        if isinstance(cells, np.ndarray) and cells.size and cells.shape[1] >= _CONVERTER_COLUMNS:
            buses = dict.fromkeys(map(int, _floats(cells[:, 1])))
            links.append(DcLink(f"the DC grid of the table {key}", tuple(buses)))
    return tuple(links)


def left_out(branch: Table, others: Mapping[str, Any]) -> tuple[str, ...]:
    found = []
    if lines := _dc_lines(others):
        found.append(counted(len(lines), "DC line"))
    found += unknown_tables(name for name in _table_names(others) if name != "dcline")
    if converters := _extended_branches(branch):
        found.append(
            f"the converter or control in columns {_BRANCH_COLUMNS + 1} to {branch.width} of "
            f"the branch {listing(converters, 4)}"
        )
    return tuple(found)


def unknown_tables(names: Iterable[str]) -> list[str]:
    """In words, what is left out with the tables of these names."""
    tables = [name for name in names if not _HARMLESS.fullmatch(name.partition(".")[0])]
    found = []
    if dc_grid := [name for name in tables if name.lower() in _DC_GRID]:
        found.append(f"a DC grid ({listing(dc_grid)})")
    if unknown := [name for name in tables if name not in dc_grid]:
        found.append(f"any equipment in the unknown table {listing(unknown)}")
    return found


def _is_table(value: Any) -> bool:
    """Equipment needs a bus and a value, so one column is not enough, nor are names alone."""
    if not isinstance(value, np.ndarray) or value.shape[1] < 2:
        return False
    return any(not isinstance(cell, Text) for cell in value.flat)


def _table_names(fields: Mapping[str, Any]) -> Iterator[str]:
    for key, value in fields.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _table_names(value))
        elif _is_table(value):
            yield key


def _floats(cells: Array) -> Array:
    """With 1 for whatever is no finite number, so that a doubtful status counts as in service."""
    numbers = Column(np.nan if isinstance(cell, Text) else cell for cell in cells.flat).floats
    return np.where(np.isfinite(numbers), numbers, 1).reshape(cells.shape)


def _dc_lines(others: Mapping[str, Any]) -> list[DcLink]:
    cells = others.get("dcline")
    if not isinstance(cells, np.ndarray) or cells.shape[1] <= _DC_STATUS:
        return []
    return [
        DcLink(f"the DC line in row {k}", (int(start), int(end)))
        for k, (start, end, status) in enumerate(_floats(cells[:, : _DC_STATUS + 1]).tolist(), 1)
        if status
    ]


def _extended_branches(branch: Table) -> list[str]:
    """Those in service that use a column past MATPOWER's, each by its buses."""
    is_extended = np.zeros(len(branch), bool)
    for position in range(_BRANCH_COLUMNS, branch.width):
        values = np.nan_to_num(branch.at_position(position).floats)
        is_extended |= (values != 0) & (values != _NEUTRAL.get(position, 0))
    start, end, status = (branch[name].floats for name in ("fbus", "tbus", "status"))
    return [f"{start[k]:.0f}-{end[k]:.0f}" for k in np.flatnonzero(is_extended & (status != 0))]
