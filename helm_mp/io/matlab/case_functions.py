"""MATPOWER's functions that change a whole case, as far as case files use them."""

from typing import Any

import numpy as np

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array, Column
from helm_mp.grid.case import ISOLATED, POSITIONS
from helm_mp.io.matlab.matrices import Calculator, Matrix

NAMES = ("scale_load", "ext2int")
_BUS, _GEN, _BRANCH = POSITIONS.values()


def call(calculator: Calculator, name: str, arguments: list[Any]) -> Any:
    try:
        match name, arguments:
            case "scale_load", [Matrix() as factors, Matrix() as bus]:
                return _scale_load(calculator, factors, {"bus": bus})["bus"]
            case "scale_load", [Matrix() as factors, {"bus": Matrix(), "gen": Matrix()} as case]:
                return _scale_load(calculator, factors, case)
            case "ext2int", [{"bus": Matrix(), "gen": Matrix(), "branch": Matrix()} as case]:
                return _ext2int(calculator, case)
    except LookupError:
        raise HelmError(f"{name} misses a column or a bus in this case; check its tables") from None
    raise HelmError(
        f"this form of {name}(...) is not supported; write scale_load(factor, mpc) or "
        "ext2int(mpc), "
        "or save the case with MATPOWER's savecase and load that"
    )


def _floats(table: Matrix, position: int) -> Array:
    return Column(table.cells[:, position]).floats


def _scale_load(calculator: Calculator, factors: Matrix, case: dict[str, Any]) -> dict[str, Any]:
    """One factor scales every load, and several scale those of each area in turn."""
    bus = case["bus"]
    gen = case.get("gen")
    areas = _floats(bus, _BUS["area"]) if factors.size > 1 else np.ones(len(bus.cells))
    by_area: dict[Any, Any] = dict(enumerate(factors.flat(), 1))
    by_bus = {k: by_area.get(area, 1) for k, area in zip(_floats(bus, 0), areas, strict=True)}

    def scaled(table: Matrix, rows: Array, positions: list[int]) -> Matrix:
        cells = table.cells.copy()
        part = np.ix_(rows, np.array(positions))
        column = np.array([by_bus[k] for k in _floats(table, 0)[rows]], dtype=object)[:, None]
        cells[part] = calculator.binary(".*", Matrix(cells[part]), Matrix(column)).cells
        return Matrix(cells, lines=table.lines)

    result = case | {"bus": scaled(bus, np.arange(len(bus.cells)), [_BUS["Pd"], _BUS["Qd"]])}
    if gen is not None and gen.cells.shape[1] > _GEN["Pmin"]:
        # A generator that can only absorb is a dispatchable load.
        low, high, on = (_floats(gen, _GEN[name]) for name in ("Pmin", "Pmax", "status"))
        positions = [_GEN[name] for name in ("Pg", "Pmin", "Qg", "Qmin", "Qmax")]
        result["gen"] = scaled(gen, np.flatnonzero((low < 0) & (high == 0) & (on > 0)), positions)
    return result


def _ext2int(calculator: Calculator, case: dict[str, Any]) -> dict[str, Any]:
    """Drop what is out of service, and number the buses from 1."""
    bus, gen, branch = (case[key] for key in POSITIONS)
    calculator.spend(bus.size + gen.size + branch.size)
    live = _floats(bus, _BUS["type"]) != ISOLATED
    new = dict(zip(_floats(bus, 0), (np.cumsum(live) * live).tolist(), strict=True))

    def renumbered(table: Matrix, ends: int, in_service: Array) -> tuple[Matrix, Array]:
        cells = table.cells.copy()
        for end in range(ends):
            cells[:, end] = [new[number] for number in _floats(table, end)]
        kept = in_service & np.all(cells[:, :ends] != 0, axis=1)
        return Matrix(cells[kept], lines=None if table.lines is None else table.lines[kept]), kept

    result = dict(case)
    result["bus"], _ = renumbered(bus, 1, live)
    result["gen"], running = renumbered(gen, 1, _floats(gen, _GEN["status"]) > 0)
    result["branch"], _ = renumbered(branch, 2, _floats(branch, _BRANCH["status"]) != 0)
    for key, kept in (
        ("bus_name", live),
        *((x, running) for x in ("gencost", "gentype", "genfuel")),
    ):
        value = case.get(key)
        cells = value.cells if isinstance(value, Matrix) else value
        if isinstance(cells, np.ndarray) and len(cells) in (len(kept), 2 * len(kept)):
            cells = cells[np.resize(kept, len(cells))]
            result[key] = Matrix(cells) if isinstance(value, Matrix) else cells
    return result
