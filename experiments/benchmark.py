"""Measure helm_mp and its baselines in one run, and print the ratios.

pip install fast-helmpy lightsim2grid pandapower psutil pypower threadpoolctl
apt-get install mpsolve pari-gp
python experiments/benchmark.py [PART ...]
"""

import argparse
import compileall
import os
import platform
import statistics
import tempfile
import timeit
from pathlib import Path
from unittest import mock

import benchmark_peers as peers
import benchmark_release as release
import benchmark_research as research
import flint
import mpmath
import numpy as np
from common import print_row, run_command, timed

import helm_mp
from helm_mp.backends import get_backend
from helm_mp.backends.kernel.format import HANDOVER_LIMBS, MOST_LIMBS

MULTIPLY_ADDS = 12.8e6
HEADLINE = ("solve", "case300", "--model", 1, "--digits", 200, "--order", "100/100")
POLYNOMIAL_MODEL = 'name = "own"\na = "Yv"\ninjection = "(z + z**2)/2 * S"\n'
SAMPLED_BUSES = (9, 120, 9533)


def multiply_add(digits: int = 200) -> float:
    """Seconds for one complex multiply-add in a 200-term acb_mat dot product."""
    with flint.ctx.workdps(digits):
        entries = [flint.acb(flint.arb(k).sin(), flint.arb(k).cos()).mid() for k in range(1, 401)]
        row, column = flint.acb_mat(1, 200, entries[:200]), flint.acb_mat(200, 1, entries[200:])
        repeats = max(int(0.5 / timed(lambda: row * column)), 1)
        return timeit.timeit(lambda: row * column, number=repeats) / repeats / 200


def in_floors(label: str, repeats: int, *arguments: object, **environment: str) -> None:
    """The floor is measured before and after each run, since a shared machine's speed drifts."""
    floors, costs = [multiply_add() * MULTIPLY_ADDS], []
    for _ in range(repeats):
        costs.append(run_command(*arguments, **environment))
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
    for path in ("avx2", "portable", "off"):
        in_floors(f"the same, kernel {path}", min(repeats, 2), *HEADLINE, HELM_MP_KERNEL=path)
    in_floors("the same, first release", min(repeats, 2), *HEADLINE, **release.released())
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


def stages(repeats: int) -> None:
    """Where the workload's time goes, and the kernel's cost per complex multiply-add."""
    case, start = (
        helm_mp.load_case("case300"),
        run_command("solve", "case9", "--digits", 200).seconds,
    )
    rounds = []
    for _ in range(repeats):
        made = []
        rounds.append(
            (
                timed(lambda made=made: made.append(helm_mp.expand(case, 1, 1, digits=200))),
                timed(lambda made=made: made[0].extend(201)),
                timed(lambda made=made: made[0].voltages(100)),
            )
        )
    times = (start, *map(min, zip(*rounds, strict=True)))
    print_row(("start-up", "network and LU", "series", "Padé"), is_header=True)
    print_row([f"{x:.2f} s, {x / sum(times):.0%}" for x in times])
    print()
    print_row(("ns on one core", "convolution", "Viskovatov"), is_header=True)
    for path in ("auto", "avx2", "portable", "off"):
        with mock.patch.dict(os.environ, HELM_MP_KERNEL=path):
            backend = get_backend(200, jobs=1)
        with backend.active():
            table = backend.array(np.exp(1j * np.arange(200 * 32) ** 1.5)).reshape(200, 32)
            table = backend.divide(table, backend.number(3 + 7j))
            jobs = (
                lambda b=backend, t=table: [*map(b.convolution().push, t, t)],
                lambda b=backend, t=table: b.continued_fraction(t),
            )
            costs = [min(timed(job) for _ in range(3)) / (200**2 / 2 * 32) for job in jobs]
        print_row((backend.kernel, *(f"{1e9 * cost:.0f}" for cost in costs)))
    print_row(("FLINT's dot product", f"{1e9 * multiply_add():.0f}", ""))


def handover(repeats: int) -> None:
    """Each build's speed over FLINT's, also at digits that it would leave to FLINT."""

    def seconds(path: str, digits: int, jobs: int) -> float:
        with (
            mock.patch.dict(os.environ, HELM_MP_KERNEL=path),
            mock.patch.dict(HANDOVER_LIMBS, avx2=MOST_LIMBS, portable=MOST_LIMBS),
        ):
            return timed(lambda: helm_mp.solve("case57", 1, 30, digits=digits, jobs=jobs))

    print_row(("build", "digits", "one core", "two cores"), is_header=True)
    for path, lengths in (("portable", (600, 1200, 2000)), ("avx2", (1200, 2000, 3000))):
        for digits in lengths:
            ratios = [
                statistics.median(
                    seconds("off", digits, jobs) / seconds(path, digits, jobs)
                    for _ in range(min(repeats, 3))
                )
                for jobs in (1, 2)
            ]
            print_row((path, digits, *(f"{ratio:.2f}" for ratio in ratios)))


def growth(_: int) -> None:
    """Floors are scaled as the schoolbook's work is: by buses, terms squared and one operation."""
    runs = [
        *((name, 100, 200) for name in ("case300", "case2869pegase", "case9241pegase")),
        *(("case14", order, 200) for order in (100, 1000)),
        *(("case300", 100, digits) for digits in (2000,)),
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


def summing(_: int) -> None:
    """The vector approximant against Padé's, and a model of one's own against Model 1."""
    print_row(("whole process", "seconds", "MB"), is_header=True)
    with tempfile.TemporaryDirectory() as folder:
        (own := Path(folder, "own.toml")).write_text(POLYNOMIAL_MODEL)
        for case, model, *more in (
            ("case300", 1, "--approximant", "pade"),
            ("case300", 1, "--approximant", "vector"),
            ("case2869pegase", 4, "--approximant", "pade", "--terms", 41),
            ("case2869pegase", 4, "--approximant", "vector", "--terms", 41),
            ("case300", 1, "--order", 100),
            ("case300", own, "--order", 100),
        ):
            cost = run_command("solve", case, "--model", model, "--digits", 200, *more)
            label = " ".join(map(str, (case, Path(str(model)).name, *more)))
            print_row((label, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"))


PARTS = {
    "summing": summing,
    "precision": precision,
    "stages": stages,
    "handover": handover,
    "commands": release.commands,
    "research": research.steps,
    "roots": research.against_mpsolve,
    "pari": research.against_pari,
    "series": release.series,
    "memory": release.memory_and_explorer,
    "growth": growth,
    "mpmath": against_mpmath,
    "double": peers.double,
    "lightsim": peers.lightsim,
    "outages": peers.outages,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    # An installed package has its bytecode, so no process should spend its time compiling.
    compileall.compile_dir(Path(helm_mp.__file__).parent, quiet=1)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.parts or PARTS:
        print(f"\n## {name}\n")
        PARTS[name](options.repeats)


if __name__ == "__main__":
    main()
