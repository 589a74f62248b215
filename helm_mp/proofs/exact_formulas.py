"""A user's model in sympy's exact arithmetic, for the oracle. It shares only the parser."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Rational, conjugate

from helm_mp.core import limits
from helm_mp.embeddings.definition import OTHERS, Definition
from helm_mp.embeddings.formulas import Formula
from helm_mp.grid.topology import Topology
from helm_mp.proofs.exact_grid import ExactGrid, Z, bar, poly, power_of

_FUNCTIONS = {"conj": conjugate, "abs": sympy.Abs}
# A divisor's first terms, up to this many, are zero if no more than their last digits are left.
_MOST_ZEROS, _ROUNDED_DIGITS = 64, 10


class Expressions:
    """The algebra of sympy's expressions in z."""

    def __init__(self, digits: int | None = None) -> None:
        """A power that could fill the memory is rounded to these digits, or else stays unknown."""
        self._digits = digits

    def number(self, decimal: str) -> Any:
        return Rational(decimal)

    def constant(self, name: str) -> Any:
        return getattr(sympy, name)

    def apply(self, function: str, x: Any) -> Any:
        return (_FUNCTIONS.get(function) or getattr(sympy, function))(x)

    def power(self, base: Any, exponent: Any) -> Any:
        if base in (0, 1, -1) or not (exponent.is_Rational and abs(exponent) > limits.TERMS):
            return base**exponent
        if self._digits is None:
            return sympy.Function("power")(base, exponent)
        return base.evalf(self._digits + int(exponent).bit_length()) ** exponent


def _series(grid: ExactGrid, expression: Any, terms: int) -> Any:
    """Its Taylor polynomial, from the inside out, by the chain rule for each function."""
    if not expression.has(Z):
        return poly(grid.rational(expression))
    if expression == Z:
        return poly(Z)
    if expression.is_Pow and expression.exp.has(Z):
        return _composed(grid, sympy.exp, expression.exp * sympy.log(expression.base), terms)
    above, below = expression.as_numer_denom()
    if below.has(Z):
        return _quotient(grid, above, below, terms)
    if expression.is_Pow and not (expression.exp.is_Integer and 0 < expression.exp <= terms):
        return _composed(grid, lambda x: x**expression.exp, expression.base, terms)
    if expression.is_Function:
        return _composed(grid, expression.func, expression.args[0], terms)
    parts = [expression.base] * int(expression.exp) if expression.is_Pow else expression.args
    result = poly(0 if expression.is_Add else 1)
    for part in (_series(grid, x, terms) for x in parts):
        result = result + part if expression.is_Add else (result * part).rem(poly(Z**terms))
    return result


def _quotient(grid: ExactGrid, above: Any, below: Any, terms: int) -> Any:
    """A zero of the divisor at z = 0 is one of the dividend too, since the model was expanded."""
    rounding = Rational(1, 10 ** (grid.digits - _ROUNDED_DIGITS))
    present = (n for n in range(_MOST_ZEROS) if abs(_series(grid, below, n + 1).nth(n)) > rounding)
    zeros = next(present, 0)
    dividend, divisor = (
        _series(grid, x, terms + zeros).quo(poly(Z**zeros)) for x in (above, below)
    )
    return (dividend * power_of(grid, divisor, -1, terms)).rem(poly(Z**terms))


def _composed(grid: ExactGrid, function: Any, argument: Any, terms: int) -> Any:
    inner = _series(grid, argument, terms)
    derivative = function(Z)
    rest = inner - poly(inner.nth(0))
    power = poly(1)
    result = poly(0)
    for n in range(terms):
        result += power * poly(grid.rational(derivative.subs(Z, inner.nth(0))) / sympy.factorial(n))
        derivative = derivative.diff(Z)
        power = (power * rest).rem(poly(Z**terms))
    return result


def _no_load(grid: ExactGrid, topology: Topology, slack: list[Any]) -> list[Any]:
    from sympy.polys.matrices import DomainMatrix

    size = topology.size
    pinned = topology.slack.tolist()
    rows = [
        [int(i == k) for k in range(size)] + [slack[i]]
        if i in pinned
        else [grid.y[i].get(k, 0) for k in range(size)] + [0]
        for i in range(size)
    ]
    reduced = DomainMatrix.from_Matrix(sympy.Matrix(rows).expand()).convert_to(sympy.QQ_I).rref()[0]
    return [grid.rational(x.evalf(grid.digits)) for x in reduced.to_Matrix()[:, -1]]


def own_equations(
    grid: ExactGrid, topology: Topology, model: Definition, v: list[Any], terms: int
) -> list[list[Any]]:
    """For each bus, its balance before any share of a pool; then what else must vanish there."""
    size = topology.size
    z = poly(Z)
    seed = [series.nth(0) for series in v]
    slack = [grid.phase[i] * grid.magnitude[topology.reference[i]] for i in range(size)]
    no_load = _no_load(grid, topology, slack) if model.uses("no_load") else slack
    start = [dict(row) for row in (grid.laplacian if model.matrix == "laplacian" else grid.y)]
    for i in range(size) if model.matrix == "no_shunts" else ():
        start[i][i] -= sum(y * grid.phase[k] for k, y in grid.y[i].items()) * conjugate(
            grid.phase[i]
        )

    def current(row: dict[int, Any], voltages: list[Any]) -> Any:
        return sum((poly(y) * poly(voltages[k]) for k, y in row.items()), poly(0))

    def stored(i: int) -> Any:
        magnitude, angle = (topology.case.bus[x].cells[topology.bus_rows[i]] for x in ("Vm", "Va"))
        return grid.number(magnitude) * grid.turn(angle)

    def value(role: str, i: int, less_load: Any = 0) -> Any:
        formulas = model.by_node(role, topology)
        formula: Formula = formulas.get(i, formulas[OTHERS])
        names = {
            "z": Z,
            "slack": slack[i],
            "no_load": no_load[i],
            "M": grid.magnitude[i],
            "v": seed[i],
            "stored": stored(i) if "stored" in formula.uses else 0,
        }
        names |= {"m": grid.rational(abs(seed[i])), "Yv": current(start[i], seed).nth(0)}
        names |= {"S": grid.power[i] + less_load, "Sg": grid.power[i] + grid.demand[i]}
        names |= {"Sd": grid.demand[i] - less_load}
        return _series(
            grid,
            formula(Expressions(grid.digits), {k: sympy.sympify(x) for k, x in names.items()}),
            terms,
        )

    stated = []
    for i, own in enumerate(v):
        first = current(start[i], v)
        injection = value("injection", i)
        drawn = (
            first + value("growth", i) * (current(grid.y[i], v) - first) + (z - 1) * value("a", i)
        )
        for exponent, parts in grid.parts.items():
            if parts[i]:
                response = power_of(grid, own * bar(own), Rational(exponent) / 2, terms)
                injection += (value("injection", i) - value("injection", i, parts[i])) * (
                    response - 1
                )
        conditions = [bar(own) * drawn + (z - 1) * value("b", i) - bar(injection)]
        if i in topology.slack:
            conditions.append(own - value("slack", i))
        elif "seed" in model.roles:
            conditions.append(poly(seed[i]) - value("seed", i))
        if i in topology.held:
            conditions.append(own * bar(own) - value("L", i) ** 2)
        stated.append(conditions)
    for i in topology.sharing.tolist():
        # What the seed draws at a shared slack fades, unless the others take their share of it.
        others = sum(stated[k][0].nth(0) for k in topology.sharers.tolist() if k != i)
        if abs(sympy.re(others)) < Rational(1, 10**10):
            stated[i][0] += (z - 1) * poly(stated[i][0].nth(0))
    return stated
