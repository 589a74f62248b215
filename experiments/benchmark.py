"""Measure helm_mp and its baselines in one run, and print the ratios.

pip install fast-helmpy psutil pypower
python experiments/benchmark.py [precision] [mpmath] [double] [growth]
"""

import argparse
import os
import platform
import statistics
import tempfile
import timeit
from importlib.util import find_spec

import flint
import mpmath
import numpy as np
from common import print_row, run_command, timed

import helm_mp

MULTIPLY_ADDS = 12.8e6
HEADLINE = ("solve", "case300", "--model", 1, "--digits", 200, "--order", "100/100")
GRIDS = ("case300", "case1354pegase", "case2869pegase", "case9241pegase", "case_ACTIVSg25k")
SAMPLED_BUSES = (9, 120, 9533)


def multiply_add(digits: int = 200) -> float:
    """Seconds for one complex multiply-add in a 200-term acb_mat dot product."""
    with flint.ctx.workdps(digits):
        entries = [flint.acb(flint.arb(k).sin(), flint.arb(k).cos()).mid() for k in range(1, 401)]
        row, column = flint.acb_mat(1, 200, entries[:200]), flint.acb_mat(200, 1, entries[200:])
        repeats = max(int(0.5 / timed(lambda: row * column)), 1)
        return timeit.timeit(lambda: row * column, number=repeats) / repeats / 200


def in_floors(label: str, repeats: int, *arguments: object) -> None:
    """The floor is measured before and after each run, since a shared machine's speed drifts."""
    floors, costs = [multiply_add() * MULTIPLY_ADDS], []
    for _ in range(repeats):
        costs.append(run_command(*arguments))
        floors.append(multiply_add() * MULTIPLY_ADDS)
    seconds = [cost.seconds for cost in costs]
    floor, time = statistics.median(floors), statistics.median(seconds)
    spreads = [
        f"{statistics.median(x):.1f} ({min(x):.1f} to {max(x):.1f})" for x in (seconds, floors)
    ]
    print_row((label, *spreads, f"{time / floor:.2f}", f"{max(c.megabytes for c in costs):.0f}"))


def precision(repeats: int) -> None:
    print_row(("whole process", "seconds", "floor, seconds", "floors", "MB"), is_header=True)
    in_floors("solve, [100/100]", repeats, *HEADLINE)
    in_floors("the same, --jobs 1", min(repeats, 3), *HEADLINE, "--jobs", 1)
    with tempfile.TemporaryDirectory() as out:
        in_floors(
            "experiment", min(repeats, 3), "experiment", "case300", "--digits", 200, "--out", out
        )
    seconds = statistics.median(run_command("--help").seconds for _ in range(repeats))
    print(f"\n`helm-mp --help`: {seconds:.2f} s")


def against_mpmath(_: int) -> None:
    """The baseline is timed on a few buses and scaled up to all."""
    series = helm_mp.expand("case300", 1, 201, digits=200)
    kinds = list(series.case.bus_types.values())
    buses, products = len(kinds) - 1, len(kinds) - 1 + kinds.count("PV")
    with mpmath.workdps(200):
        # Unless z is scaled by the radius, mpmath.pade finds its matrix singular.
        radius = mpmath.mpf(series.radius())
        samples = [
            [mpmath.mpc(c) * radius**n for n, c in enumerate(series.coefficients(bus))]
            for bus in SAMPLED_BUSES
        ]
        dots = timed(
            lambda: [mpmath.fdot(c[1:n], c[n - 1 : 0 : -1]) for c in samples for n in range(2, 201)]
        )
        pades = timed(lambda: [mpmath.pade(c, 100, 100) for c in samples])
    baseline = (dots * products + pades * buses) / len(samples)
    ours = run_command(*HEADLINE, "--backend", "mpmath").seconds
    print_row(
        ("mpmath backend, s", f"fdot + mpmath.pade from {len(samples)} buses, s", "ratio"),
        is_header=True,
    )
    print_row((f"{ours:.1f}", f"{baseline:.0f}", f"{baseline / ours:.0f}"))


class Grid:
    """One case in PYPOWER's arrays, with the one residual that scores every solver."""

    def __init__(self, name: str) -> None:
        from pypower.api import bustypes, ext2int, makeSbus, makeYbus

        self.tables = helm_mp.load_case(name).to_numpy()
        case = ext2int(self.tables)
        bus, gen = case["bus"], case["gen"]
        self.y = makeYbus(case["baseMVA"], bus, case["branch"])[0].tocsr()
        self.power = makeSbus(case["baseMVA"], bus, gen)
        self.slack, self.pv, self.pq = bustypes(bus, gen)
        self.kinds = np.ones(len(bus), int)
        self.kinds[self.pv], self.kinds[self.slack] = 2, 3
        self.magnitude = np.ones(len(bus))
        self.magnitude[gen[:, 0].astype(int)] = gen[:, 5]
        self.magnitude[self.pq] = 1
        self.angle = bus[self.slack[0], 8]

    def residual(self, v: np.ndarray) -> float:
        excess = v * np.conj(self.y @ v) - self.power
        errors = excess[self.pq], excess[self.pv].real, (np.abs(v) - self.magnitude)[self.pv]
        return float(np.abs(np.concatenate(errors)).max())

    def race(self, repeats: int) -> dict[str, tuple[float, float]]:
        """The best time and the residual of each solver. Ours includes building Y; theirs not."""
        from fast_helmpy import solve_helm
        from pypower.api import newtonpf, ppoption

        flat = self.magnitude * np.exp(1j * np.radians(self.angle))
        quiet = ppoption(VERBOSE=0, PF_TOL=1e-8, PF_MAX_IT=20)
        # A case that has been solved remembers its ordering, so each run gets a fresh one.
        fresh = [helm_mp.load_case(self.tables) for _ in range(repeats + 1)]
        solvers = {
            "ours": lambda: helm_mp.solve(fresh.pop(), tol=1e-8).voltages,
            "peer": lambda: (
                solve_helm(
                    self.y,
                    self.power,
                    self.kinds,
                    self.magnitude,
                    mismatch=1e-8,
                    pv_bus_model=2,
                    enforce_q_limits=False,
                    slack_angle_degrees=self.angle,
                ).V
            ),
            "newton": lambda: newtonpf(
                self.y, self.power, flat.copy(), self.slack, self.pv, self.pq, quiet
            )[0],
        }
        residuals = {name: self.residual(solve()) for name, solve in solvers.items()}
        rounds = [{name: timed(solve) for name, solve in solvers.items()} for _ in range(repeats)]
        return {name: (min(times[name] for times in rounds), residuals[name]) for name in solvers}


def double(repeats: int) -> None:
    if not (find_spec("fast_helmpy") and find_spec("pypower")):
        raise SystemExit("This part needs its baselines: pip install fast-helmpy pypower")
    print_row(
        (
            "case",
            "helm_mp, ms (residual)",
            "fast-helmpy",
            "PYPOWER's Newton, flat start",
            "fast-helmpy / helm_mp",
        ),
        is_header=True,
    )
    ratios = []
    for name in GRIDS:
        results = Grid(name).race(repeats)
        ratios.append(results["peer"][0] / results["ours"][0])
        cells = [f"{1e3 * seconds:.0f} ({residual:.0e})" for seconds, residual in results.values()]
        print_row((name, *cells, f"{ratios[-1]:.1f}"))
    print_row(("geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}"))


def growth(_: int) -> None:
    """Floors are scaled as the schoolbook's work is: by buses, terms squared and one operation."""
    runs = [
        *((name, 100, 200) for name in ("case300", "case1354pegase", "case2869pegase")),
        *(("case14", order, 200) for order in (100, 300, 1000)),
        *(("case300", 100, digits) for digits in (600, 2000)),
    ]
    print_row(
        ("case", "terms", "digits", "seconds", "floor, seconds", "floors", "MB"), is_header=True
    )
    for name, order, digits in runs:
        work = MULTIPLY_ADDS * len(helm_mp.load_case(name).buses) / 300 * (order / 100) ** 2
        before = multiply_add(digits)
        cost = run_command(
            "solve", name, "--model", 1, "--digits", digits, "--order", f"{order}/{order}"
        )
        floor = work * (before + multiply_add(digits)) / 2
        print_row(
            (
                name,
                2 * order + 1,
                digits,
                f"{cost.seconds:.1f}",
                f"{floor:.1f}",
                f"{cost.seconds / floor:.2f}",
                f"{cost.megabytes:.0f}",
            )
        )


PARTS = {"precision": precision, "mpmath": against_mpmath, "double": double, "growth": growth}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.parts or PARTS:
        print(f"\n## {name}\n")
        PARTS[name](options.repeats)


if __name__ == "__main__":
    main()
