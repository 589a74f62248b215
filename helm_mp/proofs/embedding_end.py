"""A proof that a user's embedding is, at z = 1, exactly the power flow of the case.

Balls can show that two numbers differ, but never that they are equal. So each formula is reduced
by sympy: first with a symbol for each of a bus's values, and failing that with the case's own.
"""

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy import Dummy, I

from helm_mp.core import exact
from helm_mp.embeddings.definition import OTHERS, Definition
from helm_mp.embeddings.formulas import Formula
from helm_mp.equations.layout import layout_of
from helm_mp.grid.topology import Topology
from helm_mp.proofs.exact_formulas import Expressions
from helm_mp.proofs.exact_grid import ExactGrid


class _Bus(NamedTuple):
    magnitude: Any
    slack: Any
    generation: Any
    demand: Any


class _UnroundedGrid(ExactGrid):
    def number(self, value: exact.Exact) -> Any:
        if isinstance(exact.parsed(value), exact.Irrational):
            return sympy.Symbol(exact.to_text(value), real=True)
        return super().number(value)

    def turn(self, degrees: exact.Exact) -> Any:
        return sympy.exp(I * sympy.pi * self.number(degrees) / 180)


def _unknown() -> Any:
    return Dummy(real=True) + I * Dummy(real=True)


def _any_bus(is_slack: bool) -> _Bus:
    magnitude = Dummy(positive=True)
    slack = (magnitude if is_slack else Dummy(positive=True)) * sympy.exp(I * Dummy(real=True))
    return _Bus(magnitude, slack, _unknown(), _unknown())


def _bus_of(grid: ExactGrid, topology: Topology, node: int) -> _Bus:
    slack = grid.phase[node] * grid.magnitude[topology.reference[node]]
    # A load that depends on the voltage takes every value on its way through the formula.
    is_varying = any(parts[node] != 0 for parts in grid.parts.values())
    demand = _unknown() if is_varying else grid.demand[node]
    values = (grid.magnitude[node], slack, grid.power[node] + grid.demand[node], demand)
    return _Bus(*map(sympy.sympify, values))


def _ends_exactly(role: str, formula: Formula, seeds: tuple[Formula, ...], bus: _Bus) -> bool:
    """`seeds` give the bus's seed in turn. Without any, it is unknown."""
    names = {"M": bus.magnitude, "slack": bus.slack, "no_load": _unknown(), "stored": _unknown()}
    names |= {"Sg": bus.generation, "Sd": bus.demand, "S": bus.generation - bus.demand}

    def value(of: Formula, z: int, seed: Any) -> Any:
        own = {"z": sympy.Integer(z), "v": seed, "m": abs(seed), "Yv": _unknown()}
        return of(Expressions(), names | own)

    seed = _unknown()
    for step in seeds if formula.uses & {"v", "m"} else ():
        seed = value(step, 0, seed)
    end = value(formula, 1, seed)
    if role == "L":
        gap = end**2 - bus.magnitude**2
    else:
        gap = end - {"injection": names["S"], "slack": bus.slack, "growth": 1}[role]
    return bool(gap == 0 or sympy.cancel(sympy.expand(gap, complex=True)) == 0)


def doubt_of_end(definition: Definition, topology: Topology) -> str:
    """Which formula is not shown to end exactly where it must, or nothing if all do.

    a and b need no check, since the equations multiply them by z - 1.
    """
    layout = layout_of(topology)
    everywhere = range(topology.size)
    ends = [("injection", "S", everywhere), ("L", "M", layout.held.tolist())]
    ends += [("slack", "slack", layout.pinned.tolist())]
    ends += [("growth", "1", everywhere)] if definition.matrix != "Y" else []
    by_node = {role: definition.by_node(role, topology) for role in definition.roles}
    grid = cache(lambda: _UnroundedGrid(topology, 0))
    at_any_bus = cache(_ends_exactly)
    any_bus = cache(_any_bus)

    def formula_of(role: str, node: int) -> Formula:
        return by_node[role].get(node, by_node[role][OTHERS])

    for role, wanted, nodes in ends:
        for node in nodes:
            is_slack = node in layout.pinned
            steps = ["seed"] * ("seed" in by_node) + ["slack"] * is_slack
            formula = formula_of(role, node)
            seeds = tuple(formula_of(x, node) for x in steps)
            if not (
                at_any_bus(role, formula, seeds, any_bus(is_slack))
                or _ends_exactly(role, formula, seeds, _bus_of(grid(), topology, node))
            ):
                return (
                    f"{formula} could not be shown to be exactly {wanted} at bus "
                    f"{topology.numbers[node]}, so the curve may end at another case; write it as "
                    f"{wanted} plus a multiple of 1 - z"
                )
    return ""
