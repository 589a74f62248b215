"""A grid and truncated series in sympy's exact arithmetic, for the oracle."""

from collections import defaultdict
from typing import Any

import sympy
from sympy import QQ_I, Poly, Rational, conjugate

from helm_mp.core import exact
from helm_mp.grid.case import LOAD_PARTS, Table
from helm_mp.grid.topology import Topology

Z = sympy.Symbol("z")


class ExactGrid:
    def __init__(self, topology: Topology, digits: int) -> None:
        self.digits = digits + 20
        bus, gen, branch = topology.case.tables
        base = self.number(topology.case.base_mva)
        self.y: list[dict[int, Any]] = [defaultdict(int) for _ in range(topology.size)]
        self.laplacian: list[dict[int, Any]] = [defaultdict(int) for _ in range(topology.size)]
        self.magnitude = []
        self.phase = []
        self.power = [0] * topology.size
        self.demand = [0] * topology.size
        #: For each power of |V|, the part of each load that goes with it.
        self.parts = {exponent: [0] * topology.size for exponent in LOAD_PARTS.values()}
        self.weight = [0] * topology.size
        for row in topology.live_rows.tolist():
            i = topology.node_of_row[row]
            self.y[i][i] += self.pair(bus, "Gs", "Bs", row) / base
            self.demand[i] += self.pair(bus, "Pd", "Qd", row) / base
            self.power[i] -= self.pair(bus, "Pd", "Qd", row) / base
            for columns, exponent in LOAD_PARTS.items():
                self.parts[exponent][i] += self.pair(bus, *columns, row) / base
        for i in range(topology.size):
            held = topology.holder[i] >= 0
            self.magnitude.append(self.number(gen["Vg"].cells[topology.holder[i]]) if held else 1)
            self.phase.append(self.turn(bus["Va"].cells[topology.bus_rows[topology.reference[i]]]))
        for i, row in zip(topology.gen_bus, topology.gen_rows, strict=True):
            output = self.pair(gen, "Pg", "Qg", row) / base
            is_pooled = i in topology.remote_plants and not gen["fixed"].floats[row]
            self.power[i] += sympy.re(output) if is_pooled else output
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
        re, im = (x if x.is_Rational else Rational(x.evalf(self.digits)) for x in parts)
        return re + sympy.I * im

    def number(self, value: exact.Exact) -> Any:
        number = exact.parsed(value)
        if isinstance(number, exact.Irrational):
            mantissa, exponent = exact.ball(number, 4 * self.digits).mid().man_exp()
            return int(mantissa) * Rational(2) ** int(exponent)
        return Rational(number)

    def pair(self, table: Table, re: str, im: str, row: int) -> Any:
        return self.number(table[re].cells[row]) + sympy.I * self.number(table[im].cells[row])

    def turn(self, degrees: exact.Exact) -> Any:
        return self.rational(sympy.exp(sympy.I * sympy.pi * self.number(degrees) / 180))


def poly(expression: Any) -> Any:
    return Poly(expression, Z, domain=QQ_I)


def bar(series: Any) -> Any:
    return Poly([conjugate(c) for c in series.all_coeffs()], Z, domain=QQ_I)


def power_of(grid: ExactGrid, square: Any, exponent: Any, terms: int) -> Any:
    """The first terms of a power, by the binomial series."""
    rest = square * poly(1 / square.nth(0)) - poly(1)
    total = poly(0)
    power = poly(grid.rational(square.nth(0) ** exponent))
    for n in range(terms):
        total += power * poly(sympy.binomial(exponent, n))
        power = (power * rest).rem(poly(Z**terms))
    return total
