"""An independent check: sympy substitutes a series into a model's equations, in exact arithmetic.

It builds its own admittances and states the equations afresh, in the paper's form, so that it
shares no code with the recurrence. Irrational data are taken to 20 digits more than the series.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from sympy import QQ_I, Poly, Rational, conjugate

from helm_mp.core.exact import Array
from helm_mp.embeddings.definition import Definition
from helm_mp.grid.case import PQ, SLACK
from helm_mp.grid.topology import Topology
from helm_mp.proofs.exact_formulas import own_equations
from helm_mp.proofs.exact_grid import ExactGrid, Z, bar, poly, power_of


def _equations(grid: ExactGrid, topology: Topology, model: str, v: list[Any], i: int) -> list[Any]:
    """One bus's balance, before any share of an imbalance; then what else must vanish there."""
    z = poly(Z)
    own = v[i]
    kind = topology.kinds[i]
    target = grid.magnitude[i]
    phase = grid.phase[i]
    reference = topology.reference
    flat = [grid.phase[k] * grid.magnitude[reference[k]] for k in range(topology.size)]
    set_points = [p * m for p, m in zip(grid.phase, grid.magnitude, strict=True)]
    from_unity = model.startswith("subr")

    def current(voltages: list[Any], matrix: list[dict[int, Any]] = grid.y) -> Any:
        return sum((poly(y) * poly(voltages[k]) for k, y in matrix[i].items()), poly(0))

    drawn = current(v)
    extra = poly(0)
    load = z * poly(conjugate(grid.power[i]))
    for exponent, parts in grid.parts.items():
        if parts[i]:
            terms = max(each.degree() for each in v) + 1
            response = power_of(grid, own * bar(own), Rational(exponent) / 2, terms)
            load -= z * poly(conjugate(parts[i])) * (response - poly(1))
    seed = {"2": set_points[i], "3": own.nth(0), "trias": own.nth(0)}.get(model, flat[i])
    if model in ("1", "trias-patent", "2", "subr1"):
        drawn += (z - 1) * current({"2": set_points, "subr1": grid.phase}.get(model, flat))
    elif model == "4":
        extra = (z - 1) * poly(conjugate(flat[i])) * current(flat)
    elif model == "canonical":
        drawn = z * drawn + (1 - z) * current(v, grid.laplacian)
        extra = (z - 1) * poly(conjugate(flat[i])) * current(flat, grid.laplacian)
    elif from_unity:
        shunt = current(grid.phase) * poly(conjugate(phase))
        kept = (
            (shunt - bar(shunt)) * Rational(1, 2)
            if model == "subr2-paper" and kind != PQ
            else shunt
        )
        drawn += (z * kept - shunt) * own
    power = bar(own) * drawn + extra - load
    if kind == SLACK:
        held = own - poly(phase * (1 + Z * (target - 1)) if from_unity else flat[i])
        return [power if model == "load" else power + (z - 1) * poly(power.nth(0)), held]
    starts_right = poly(own.nth(0) - (phase if from_unity else seed))
    if model in ("3", "trias"):
        starts_right = poly(drawn.nth(0))
    if model == "load":
        starts_right = poly(0)
        seed = target
    if i not in topology.held:
        return [power, starts_right]
    if model == "subr1":
        power = drawn * target**2 - (load + bar(load)) * own + z * own * own * bar(current(v))
        power *= poly(conjugate(phase))
    start = grid.rational(abs(seed))
    square = 1 + Z * (target**2 - 1) if from_unity else (start + Z * (target - start)) ** 2
    return [power, starts_right, own * bar(own) - poly(square)]


def _complex_cubic(grid: ExactGrid, topology: Topology, v: list[Any]) -> Iterator[Any]:
    """Subr. 1 as the paper tabulates it."""
    z = poly(Z)
    for i, own in enumerate(v):
        if topology.kinds[i] == SLACK:
            yield own - poly(grid.phase[i] * grid.magnitude[i])
            continue
        flat = poly(sum(y * grid.phase[k] for k, y in grid.y[i].items()))
        others = sum((poly(y) * v[k] for k, y in grid.y[i].items() if k != i), poly(0))
        current = others + poly(grid.y[i][i]) * own
        square = grid.magnitude[i] ** 2
        if topology.kinds[i] == PQ:
            yield (current - flat + z * flat) * bar(own) - z * poly(conjugate(grid.power[i]))
        else:
            cube = (
                own * own * bar(others)
                + poly(conjugate(grid.y[i][i]) * (1 + Z * (square - 1))) * own
            )
            yield (
                current * square
                - flat
                + z * (flat + cube - own * poly(2 * sympy.re(grid.power[i])))
            )


def _defects(
    grid: ExactGrid, topology: Topology, model: str | Definition, v: list[Any], terms: int
) -> Iterator[Any]:
    """All that must vanish. A shared imbalance is the sum of its island's real balances."""
    if model == "subr1-paper":
        yield from _complex_cubic(grid, topology, v)
        return
    if isinstance(model, Definition):
        stated = own_equations(grid, topology, model, v, terms)
    else:
        stated = [_equations(grid, topology, model, v, i) for i in range(topology.size)]
    for i, (balance, *others) in enumerate(stated):
        island = [k for k in range(topology.size) if topology.island[k] == topology.island[i]]
        if weights := sum(grid.weight[k] for k in island):
            twice = sum((stated[k][0] + bar(stated[k][0]) for k in island), poly(0))
            balance -= twice * poly(grid.weight[i] / weights / 2)
        yield from others
        if i in topology.remote_plants:
            pool = np.flatnonzero(topology.regulated == topology.regulated[i])
            shares = dict(
                zip(pool.tolist(), map(grid.number, topology.q_shares(pool)), strict=True)
            )
            twice = sum((stated[k][0] - bar(stated[k][0]) for k in shares), poly(0))
            yield balance - twice * poly(shares[i] / sum(shares.values()) / 2)
        elif topology.kinds[i] != SLACK or weights:
            yield balance if topology.kinds[i] == PQ else balance + bar(balance)


def largest_defect(
    topology: Topology, model: str | Definition, coefficients: Array, digits: int
) -> Any:
    """The largest coefficient left in any equation, relative to the largest of that order or 1.

    `coefficients` holds mpmath numbers, one row for each power of z.
    """
    grid = ExactGrid(topology, digits)

    def exactly(x: Any) -> Any:
        return int(x.man if x >= 0 else -x.man) * Rational(2) ** int(x.exp)

    v = [
        Poly([exactly(c.real) + sympy.I * exactly(c.imag) for c in series[::-1]], Z, domain=QQ_I)
        for series in coefficients.T
    ]
    sizes = [exactly(max(abs(c) for c in row)) for row in coefficients]
    return max(
        abs(equation.nth(n).evalf(digits)) / max(size, 1)
        for equation in _defects(grid, topology, model, v, len(sizes))
        for n, size in enumerate(sizes)
    )
