"""Cases and reference values that several test files use."""

import csv
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy

import helm_mp

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
PUBLISHED = ROOT / "experiments" / "published"
PLAIN = (CASES / "plain.m").read_text()

#: Keyword arguments for each backend, and the digits that it should get right.
BACKENDS = [
    ({}, 12),
    ({"digits": 40, "backend": "mpmath"}, 35),
    ({"digits": 40, "backend": "flint"}, 35),
]
BACKEND_NAMES = ["double", "mpmath", "flint"]


def census(cases, *kept):
    """A test's parameters. `make test` takes those that are kept, and `make census` the rest."""
    marked = []
    for case in cases:
        values = case if isinstance(case, tuple) else (case,)
        marks = () if values[0] in kept else pytest.mark.census
        marked.append(pytest.param(*values, marks=marks))
    return marked


def read_csv(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def polar_voltages(path):
    return {
        int(r["bus"]): float(r["vm"]) * np.exp(1j * np.radians(float(r["va_deg"])))
        for r in read_csv(path)
    }


def distance(solution, voltages):
    assert solution.case.buses == list(voltages)
    return np.abs(solution.to_numpy() - list(voltages.values())).max()


def bus(number, kind, p=0, q=0, gs=0, bs=0, angle=0):
    return [number, kind, p, q, gs, bs, 1, 1, angle, 0, 1, 1.1, 0.9]


def generator(at, p=0, voltage=1, q=0, limit=9999):
    return [at, p, q, limit, -limit, voltage, 100, 1, 0, 0]


def branch(start, end, r, x, b=0, tap=0, shift=0):
    return [start, end, r, x, b, 0, 0, 0, tap, shift, 1]


def grid(buses, generators, branches):
    return {"baseMVA": 100, "bus": buses, "gen": generators, "branch": branches}


TWO_BUS = grid([bus(1, 3), bus(2, 1, 80, 30)], [generator(1)], [branch(1, 2, 0.0576, 0.17)])
PAIR = grid([bus(1, 3), bus(2, 1, 50, 10)], [generator(1)], [branch(1, 2, 0, 0.5)])
THREE_BUS = grid(
    [bus(1, 3, angle=10), bus(2, 2, 10, 5, gs=3), bus(3, 1, 90, 40, bs=8)],
    [generator(1, voltage=1.04), generator(2, 50, 1.02)],
    [
        branch(1, 2, 0.02, 0.1, 0.04),
        branch(2, 3, 0.03, 0.15, 0, 0.97, 4),
        branch(1, 3, 0.01, 0.12, 0.02),
    ],
)


def extended_grid():
    """ZIP loads, a shared slack, general branches, a closed switch and an internal bus."""
    tables = grid(
        [*THREE_BUS["bus"], bus(4, 1, 20, 5), bus(5, 1)],
        [*THREE_BUS["gen"], generator(3, 10, q=3)],
        [*THREE_BUS["branch"], branch(4, 5, 0.01, 0.1), branch(5, 1, 0.02, 0.2)],
    )
    extensions = {"switches": [(3, 4)], "internal": [0, 0, 0, 0, 1]}
    extensions |= {name: [0.01, 0.02, 0, 0, 0] for name in ("g_fr", "b_to", "r_asym", "x_asym")}
    case = helm_mp.load_case(tables | {"extensions": extensions})
    return case.with_zip(0.2, 0.3, 0.5).with_slack({1: 1, 2: 2, 3: 1})


def two_bus_curve():
    """z, the discriminant, and V(z) of TWO_BUS when z scales its load: conj(V) (V - 1) = z s."""
    z = sympy.Symbol("z")
    s = sympy.expand(
        -sympy.Rational(1, 100)
        * (80 - 30 * sympy.I)
        * (sympy.Rational("0.0576") + sympy.Rational("0.17") * sympy.I)
    )
    discriminant = sympy.Rational(1, 4) + sympy.re(s) * z - (sympy.im(s) * z) ** 2
    return (
        z,
        discriminant,
        sympy.Rational(1, 2) + sympy.sqrt(discriminant) + sympy.I * sympy.im(s) * z,
    )


def error(value, exact, digits):
    """|value - exact|, for an exact sympy number, worked out with digits to spare."""
    ours = sympy.Float(value.real, digits + 20) + sympy.I * sympy.Float(value.imag, digits + 20)
    return abs((ours - sympy.N(exact, digits + 20)).expand())


def random_grid(seed, size=7):
    """A meshed grid with PV buses, taps, shifts and shunts, which is lightly loaded."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return round(float(rng.uniform(low, high)), 4)

    kinds = [3, *rng.choice([1, 1, 2], size - 1)]
    buses = [
        bus(
            k + 1,
            int(kind),
            draw(0, 30),
            draw(-5, 10),
            draw(0, 2),
            draw(-4, 4),
            draw(-20, 20) * (k == 0),
        )
        for k, kind in enumerate(kinds)
    ]
    generators = [
        generator(k + 1, draw(0, 30), draw(0.98, 1.05)) for k, kind in enumerate(kinds) if kind > 1
    ]
    links = [(k + 1, int(rng.integers(k)) + 1) for k in range(1, size)] + [(1, size), (2, size - 1)]
    branches = [
        branch(f, t, draw(0, 0.03), draw(0.03, 0.12), draw(0, 0.04), draw(0.97, 1.03), draw(-2, 2))
        for f, t in links
    ]
    return grid(buses, generators, branches)


def turned(case, rng):
    """Put the buses of a grid behind phase shifts, in place. The result turns voltages back."""
    angles = {row[0]: 30 * int(rng.integers(12)) * (row[1] != 3) for row in case["bus"]}
    for row in case["branch"]:
        row[9] = Fraction(str(row[9])) + (angles[row[1]] - angles[row[0]]) % 360
    return lambda solution: solution.voltages * np.exp(1j * np.radians([*angles.values()]))


@cache
def case300_series(model):
    return helm_mp.expand("case300", model, 101, digits=100)
