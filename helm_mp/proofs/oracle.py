"""An independent check: sympy substitutes a series into a model's equations, in exact arithmetic.

It builds its own admittances and states the equations afresh, in the paper's form, so that it
shares no code with the recurrence. Irrational data are taken to 20 digits more than the series.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sympy
from sympy import QQ_I, Poly, Rational, conjugate

from helm_mp.core import exact
from helm_mp.core.exact import Array
from helm_mp.grid.case import LOAD_PARTS, PQ, SLACK, Table
from helm_mp.grid.topology import Topology

_Z = sympy.Symbol("z")


class _Grid:
    def __init__(self, topology: Topology, digits: int) -> None:
        self._digits = digits + 20
        bus, gen, branch = topology.case.tables
        base = self.number(topology.case.base_mva)
        self.y: list[dict[int, Any]] = [defaultdict(int) for _ in range(topology.size)]
        self.laplacian: list[dict[int, Any]] = [defaultdict(int) for _ in range(topology.size)]
        self.magnitude, self.phase = [], []
        self.power = [0] * topology.size
        #: For each power of |V|, the part of each load that goes with it.
        self.parts = {exponent: [0] * topology.size for exponent in LOAD_PARTS.values()}
        self.weight = [0] * topology.size
        for row in topology.live_rows.tolist():
            i = topology.node_of_row[row]
            self.y[i][i] += self.pair(bus, "Gs", "Bs", row) / base
            self.power[i] -= self.pair(bus, "Pd", "Qd", row) / base
            for columns, exponent in LOAD_PARTS.items():
                self.parts[exponent][i] += self.pair(bus, *columns, row) / base
        for i in range(topology.size):
            held = topology.kinds[i] != PQ
            self.magnitude.append(self.number(gen["Vg"].cells[topology.setter[i]]) if held else 1)
            self.phase.append(self.turn(bus["Va"].cells[topology.bus_rows[topology.reference[i]]]))
        for i, row in zip(topology.gen_bus, topology.gen_rows, strict=True):
            self.power[i] += self.pair(gen, "Pg", "Qg", row) / base
            self.weight[i] += self.number(gen["share"].cells[row])
        for f, t, row in zip(topology.from_bus, topology.to_bus, topology.branch_rows, strict=True):
            series = sympy.expand(1 / self.pair(branch, "r", "x", row))
            ratio = self.number(branch["ratio"].cells[row]) or 1
            turn = self.turn(branch["angle"].cells[row])
            back = sympy.expand(
                1 / (self.pair(branch, "r", "x", row) + self.pair(branch, "r_asym", "x_asym", row))
            )
            charging = sympy.I * self.number(branch["b"].cells[row]) / 2
            for i, k, value, sign in (
                (f, f, (series + charging) / ratio**2 + self.pair(branch, "g_fr", "b_fr", row), 1),
                (f, t, -series * turn / ratio, -1),
                (t, f, -back * conjugate(turn) / ratio, -1),
                (t, t, back + charging + self.pair(branch, "g_to", "b_to", row), 1),
            ):
                self.y[i][k] += sympy.expand(value)
                self.laplacian[i][k] += sign * series

    def rational(self, value: Any) -> Any:
        parts = sympy.sympify(value).as_real_imag()
        re, im = (x if x.is_Rational else Rational(x.evalf(self._digits)) for x in parts)
        return re + sympy.I * im

    def number(self, value: exact.Exact) -> Any:
        number = exact.parsed(value)
        if isinstance(number, exact.Irrational):
            mantissa, exponent = exact.ball(number, 4 * self._digits).mid().man_exp()
            return int(mantissa) * Rational(2) ** int(exponent)
        return Rational(number)

    def pair(self, table: Table, re: str, im: str, row: int) -> Any:
        return self.number(table[re].cells[row]) + sympy.I * self.number(table[im].cells[row])

    def turn(self, degrees: exact.Exact) -> Any:
        return self.rational(sympy.exp(sympy.I * sympy.pi * self.number(degrees) / 180))


def _poly(expression: Any) -> Any:
    return Poly(expression, _Z, domain=QQ_I)


def _bar(series: Any) -> Any:
    return Poly([conjugate(c) for c in series.all_coeffs()], _Z, domain=QQ_I)


def _power(grid: _Grid, square: Any, exponent: Any, terms: int) -> Any:
    """The first terms of a power, by the binomial series."""
    rest = square * _poly(1 / square.nth(0)) - _poly(1)
    total, power = _poly(0), _poly(grid.rational(square.nth(0) ** exponent))
    for n in range(terms):
        total += power * _poly(sympy.binomial(exponent, n))
        power = (power * rest).rem(_poly(_Z**terms))
    return total


def _equations(grid: _Grid, topology: Topology, model: str, v: list[Any], i: int) -> list[Any]:
    """One bus's balance, before any share of an imbalance; then what else must vanish there."""
    z, own, kind = _poly(_Z), v[i], topology.kinds[i]
    target, phase, reference = grid.magnitude[i], grid.phase[i], topology.reference
    flat = [grid.phase[k] * grid.magnitude[reference[k]] for k in range(topology.size)]
    set_points = [p * m for p, m in zip(grid.phase, grid.magnitude, strict=True)]
    from_unity = model.startswith("subr")

    def current(voltages: list[Any], matrix: list[dict[int, Any]] = grid.y) -> Any:
        return sum((_poly(y) * _poly(voltages[k]) for k, y in matrix[i].items()), _poly(0))

    drawn, extra, load = current(v), _poly(0), z * _poly(conjugate(grid.power[i]))
    for exponent, parts in grid.parts.items():
        if parts[i]:
            terms = max(each.degree() for each in v) + 1
            response = _power(grid, own * _bar(own), Rational(exponent) / 2, terms)
            load -= z * _poly(conjugate(parts[i])) * (response - _poly(1))
    seed = {"2": set_points[i], "3": own.nth(0), "trias": own.nth(0)}.get(model, flat[i])
    if model in ("1", "trias-patent", "2", "subr1"):
        drawn += (z - 1) * current({"2": set_points, "subr1": grid.phase}.get(model, flat))
    elif model == "4":
        extra = (z - 1) * _poly(conjugate(flat[i])) * current(flat)
    elif model == "canonical":
        drawn = z * drawn + (1 - z) * current(v, grid.laplacian)
        extra = (z - 1) * _poly(conjugate(flat[i])) * current(flat, grid.laplacian)
    elif from_unity:
        shunt = current(grid.phase) * _poly(conjugate(phase))
        kept = (
            (shunt - _bar(shunt)) * Rational(1, 2)
            if model == "subr2-paper" and kind != PQ
            else shunt
        )
        drawn += (z * kept - shunt) * own
    power = _bar(own) * drawn + extra - load
    if kind == SLACK:
        held = own - _poly(phase * (1 + _Z * (target - 1)) if from_unity else flat[i])
        return [power + (z - 1) * _poly(power.nth(0)), held]
    starts_right = _poly(own.nth(0) - (phase if from_unity else seed))
    if model in ("3", "trias"):
        starts_right = _poly(drawn.nth(0))
    if kind == PQ:
        return [power, starts_right]
    if model == "subr1":
        power = drawn * target**2 - (load + _bar(load)) * own + z * own * own * _bar(current(v))
        power *= _poly(conjugate(phase))
    start = grid.rational(abs(seed))
    square = 1 + _Z * (target**2 - 1) if from_unity else (start + _Z * (target - start)) ** 2
    return [power, starts_right, own * _bar(own) - _poly(square)]


def _defects(grid: _Grid, topology: Topology, model: str, v: list[Any]) -> Iterator[Any]:
    """All that must vanish. A shared imbalance is the sum of its island's real balances."""
    stated = [_equations(grid, topology, model, v, i) for i in range(topology.size)]
    for i, (balance, *others) in enumerate(stated):
        island = [k for k in range(topology.size) if topology.island[k] == topology.island[i]]
        if weights := sum(grid.weight[k] for k in island):
            twice = sum((stated[k][0] + _bar(stated[k][0]) for k in island), _poly(0))
            balance -= twice * _poly(grid.weight[i] / weights / 2)
        yield from others
        if topology.kinds[i] != SLACK or weights:
            yield balance if topology.kinds[i] == PQ else balance + _bar(balance)


def largest_defect(topology: Topology, model: str, coefficients: Array, digits: int) -> Any:
    """The largest coefficient left in any equation, relative to the largest of that order or 1.

    `coefficients` holds mpmath numbers, one row for each power of z.
    """
    grid = _Grid(topology, digits)

    def exactly(x: Any) -> Any:
        return int(x.man if x >= 0 else -x.man) * Rational(2) ** int(x.exp)

    v = [
        Poly([exactly(c.real) + sympy.I * exactly(c.imag) for c in series[::-1]], _Z, domain=QQ_I)
        for series in coefficients.T
    ]
    sizes = [exactly(max(abs(c) for c in row)) for row in coefficients]
    return max(
        abs(equation.nth(n).evalf(digits)) / max(size, 1)
        for equation in _defects(grid, topology, model, v)
        for n, size in enumerate(sizes)
    )
