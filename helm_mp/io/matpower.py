"""MATPOWER's case struct, from a .m file, a .mat file or a PYPOWER-style dict."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.core import exact, files, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Column
from helm_mp.grid.case import EXTENSIONS, POSITIONS, USED, CaseData, Sparse, Table, Text
from helm_mp.io import matpower_extras
from helm_mp.io.matlab.interpreter import Struct, run
from helm_mp.io.matlab.matrices import Calculator, Matrix
from helm_mp.io.stock import stock_files

ENDINGS = (".m", ".mat")
_PSAT_BUSES = re.compile(r"^[ \t]*Bus\.con[ \t]*=", re.MULTILINE)


def read(path: Path, name: str) -> CaseData:
    return from_fields(name, _read_matlab(path, name, Calculator(), 0))


def find(
    name: str, folder: Path, endings: tuple[str, ...] = ("", ".mat", ".m", ".M")
) -> Path | None:
    """MATPOWER's `loadcase` takes a .mat file before a .m file of the same name."""
    for ending in endings:
        path = folder / files.expanded(name + ending)
        if os.path.isfile(path):  # noqa: PTH113 - False for any bad name
            return path
    return None


def _read_matlab(path: Path, name: str, calculator: Calculator, depth: int) -> Struct:
    data = files.read_bytes(path)
    if path.suffix.lower() == ".mat":
        return _read_mat(data, name)

    def load(other: str) -> Struct | None:
        found = find(other, path.parent) or find(other.removesuffix(".m"), path.parent, (".M",))
        found = found or stock_files().get(other.removesuffix(".m"))
        if found is None or found.suffix.lower() not in ENDINGS:
            return None
        if depth >= limits.LOADCASE_DEPTH:
            raise HelmError(
                f"cases load each other deeper than the limit of {limits.LOADCASE_DEPTH}; check "
                "that none loads itself"
            )
        calculator.spend(1000 + found.stat().st_size / 10)
        return _read_matlab(found, other, calculator, depth + 1)

    text = files.decode(data)
    if "baseMVA" not in text and _PSAT_BUSES.search(text):
        raise _psat_error(name)
    return run(text, name, calculator, load)


def _psat_error(name: str) -> HelmError:
    return HelmError(
        f"{name} is a PSAT file, with its buses in Bus.con, and that format is not read: have PSAT "
        "convert it to IEEE Common Data Format, or give the case in MATPOWER's format."
    )


def _read_mat(data: bytes, name: str) -> Struct:
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy raises many types on a damaged file.
        raise HelmError(
            f"Cannot read {name} ({error}): save it again from MATLAB with save(..., '-v7')."
        ) from None
    cases = {key: x for key, x in variables.items() if isinstance(x, dict) and "bus" in x}
    if not cases and isinstance(variables.get("Bus"), dict) and "con" in variables["Bus"]:
        raise _psat_error(name)
    if len(cases) > 1 and "mpc" not in cases:
        raise HelmError(f"{name} holds several cases ({', '.join(cases)}): save one, as mpc.")
    fields = cases.get("mpc") or next(iter(cases.values()), variables)
    tables = {
        key: Matrix(_exact_cells(f"{name}, {key}", _cells(name, key, value)))
        for key, value in fields.items()
        if key in (*USED, "baseMVA", "dcline", "gencost")
    }
    return {key: x for key, x in fields.items() if not key.startswith("__")} | tables


def _cells(name: str, key: str, value: Any) -> exact.Array:
    if isinstance(value, Matrix):
        return value.cells
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    elif hasattr(value, "tolist") and not isinstance(value, np.ndarray):
        value = value.tolist()
    try:
        cells = np.atleast_2d(value if isinstance(value, np.ndarray) else np.array(value, object))
    except ValueError:
        cells = np.empty((0, 0, 0))
    if cells.ndim != 2 or (cells.size and isinstance(cells[0, 0], list | tuple | np.ndarray)):
        raise HelmError(f"{name}: {key} is not a table; give rows of numbers, all equally long.")
    return np.asarray(cells)


def _exact_cells(place: str, cells: exact.Array, first_column: int = 0) -> exact.Array:
    result = np.empty(cells.shape, dtype=object)
    for (row, column), cell in np.ndenumerate(cells):
        try:
            result[row, column] = exact.from_python(cell)
        except HelmError as error:
            raise HelmError(
                f"{place} row {row + 1}, column {first_column + column + 1}: {error}."
            ) from None
    return result


def _table(name: str, key: str, value: Any, extensions: Mapping[str, Any]) -> Table:
    cells = _cells(name, key, value)
    layout = {x: POSITIONS[key][x] for x in USED[key]}
    needed = max(layout.values()) + 1
    lines = value.lines if isinstance(value, Matrix) else None
    if not cells.size:
        cells = np.empty((0, needed), dtype=object)
    if cells.shape[1] < needed:
        line = f", line {lines[0]}" if lines is not None and lines[0] else ""
        raise HelmError(
            f"{name}{line}: the {key} table has {cells.shape[1]} columns but needs {needed}, up "
            f"to {[*layout][-1]}; restore the missing ones."
        )

    def column(k: int) -> Column:
        if isinstance(value, Matrix):
            return Column(cells[:, k])
        return Column(_exact_cells(f"{name}, {key}", cells[:, k : k + 1], k)[:, 0])

    table = Table(key, {label: column(k) for label, k in layout.items()}, lines, cells.copy())
    more = {
        label: _exact_cells(
            f"{name}, {label}", _cells(name, label, extensions[label]).reshape(-1, 1)
        )
        for label in EXTENSIONS[key].keys() & extensions.keys()
    }
    label = next((label for label, values in more.items() if len(values) != len(table)), None)
    if label is not None:
        raise HelmError(
            f"{name}: the extension {label} needs a value for each row of {key}; correct it."
        )
    return table.with_columns({label: Column(values[:, 0]) for label, values in more.items()})


def _other_field(value: Any) -> Any:
    """A field that a power flow does not use, as `CaseData.others` holds it; or None."""
    if isinstance(value, Mapping):
        fields = {str(key): _other_field(inner) for key, inner in value.items()}
        return {key: inner for key, inner in fields.items() if inner is not None}
    if isinstance(value, str):
        return Text(value)
    if isinstance(value, Matrix | Sparse):
        return value.cells if isinstance(value, Matrix) else value
    try:
        cells = _cells("", "", value)
        if any(isinstance(cell, Text) for cell in cells.flat):
            return cells
        if cells.size and all(isinstance(cell, str) for cell in cells.flat):
            return np.array([Text(str(cell)) for cell in cells.flat], dtype=object)[:, None]
        return _exact_cells("", cells)
    except HelmError:
        return None


def from_fields(name: str, fields: Mapping[str, Any]) -> CaseData:
    for key in ("baseMVA", *USED):
        if fields.get(key) is None:
            raise HelmError(
                f"{name} has no {key}: a case needs baseMVA, bus, gen and branch. Check that it "
                "is a MATPOWER case, and not truncated."
            )
    base = _exact_cells(f"{name}, baseMVA", _cells(name, "baseMVA", fields["baseMVA"]))
    if base.size != 1:
        raise HelmError(f"{name}: baseMVA has {base.size} values; give one, such as 100.")
    if fields.get("dcline") is not None:
        # Any other field that is not a table of numbers is dropped, but this one is refused.
        _exact_cells(f"{name}, dcline", _cells(name, "dcline", fields["dcline"]))
    extensions = fields["extensions"] if isinstance(fields.get("extensions"), Mapping) else {}
    bus, gen, branch = (_table(name, key, fields[key], extensions) for key in USED)
    switches = tuple((int(start), int(end)) for start, end in extensions.get("switches", ()))
    known = ("version", "name", "baseMVA", "extensions", *USED)
    others = _other_field({key: value for key, value in fields.items() if key not in known})
    not_modelled = matpower_extras.left_out(branch, others)
    links = matpower_extras.dc_links(others)
    return CaseData(name, base[0, 0], bus, gen, branch, (), switches, not_modelled, others, links)
