"""The parts of the benchmark that compare with earlier releases, taken from the git history."""

import atexit
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from common import print_row, run_command

FIRST, LATEST = "6516710", "f52e9e1"
SERIES = (
    *(("case118", digits, order) for digits, order in ((100, 60), (400, 150))),
    *(("case300", digits, order) for digits, order in ((100, 60), (200, 100), (400, 150))),
    ("case1354pegase", 200, 100),
    ("case2869pegase", 100, 60),
)
COMMANDS = (
    "experiment case300 --digits 200",
    "solve case_SyntheticUSA",
    "collapse case9241pegase",
    "collapse case2869pegase --regulators",
    "outages case118",
    "solutions case14",
)
# Each program prints the seconds of its last statement, with everything imported and loaded.
PROGRAM = """
import time, warnings, helm_mp
warnings.simplefilter("ignore")
{}
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""


@cache
def released(commit: str = FIRST) -> dict[str, str]:
    """The environment in which Python imports a release, with its kernel if it has one."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    if Path(folder.name, "hatch_build.py").exists():
        subprocess.run([sys.executable, "hatch_build.py"], cwd=folder.name, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder.name], check=True)
    return {"PYTHONPATH": folder.name}


def seconds(setup: str, statement: str, **environment: str) -> float:
    command = [sys.executable, "-P", "-c", PROGRAM.format(setup, statement)]
    return float(subprocess.check_output(command, env=os.environ | environment))


def series(_: int) -> None:
    headers = ("case", "digits", "order", "release, s", "now, s", "ratio", "portable, s", "ratio")
    print_row(headers, is_header=True)
    for name, digits, order in SERIES:
        setup = f"case = helm_mp.load_case({name!r}); helm_mp.solve('case9', 1, (2, 2), digits=30)"
        job = f"helm_mp.solve(case, 1, ({order}, {order}), digits={digits})"
        before = seconds(setup, job, **released())
        now = [seconds(setup, job, HELM_MP_KERNEL=path) for path in ("auto", "portable")]
        cells = [cell for x in now for cell in (f"{x:.2f}", f"{before / x:.1f}")]
        print_row((name, digits, order, f"{before:.2f}", *cells))


def memory_and_explorer(_: int) -> None:
    print_row(("", "release", "now", "ratio"), is_header=True)
    job = ("solve", "case2869pegase", "--model", 1, "--digits", 200, "--order", "100/100")
    before, now = (run_command(*job, **x).megabytes for x in (released(), {}))
    print_row(("case2869pegase, MB", f"{before:.0f}", f"{now:.0f}", f"{now / before:.2f}"))
    setup = "explorer = helm_mp.explore('case300', model=4, bus=9, order=30, digits=100)"
    before, now = (seconds(setup, "explorer.model.value = '1'", **x) for x in (released(), {}))
    print_row(
        ("a new model in the explorer, s", f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}")
    )


def commands(repeats: int) -> None:
    """Whole processes, each in turn with the latest release's, so that drift meets both alike."""
    print_row(
        ("command", "release, s", "now, s", "ratio", "release, MB", "now, MB"), is_header=True
    )
    with tempfile.TemporaryDirectory() as out:
        for job in COMMANDS:
            words = [*job.split(), *(("--out", out) if job.startswith("experiment") else ())]
            pairs = [
                [run_command(*words, **x) for x in (released(LATEST), {})] for _ in range(repeats)
            ]
            ratios = sorted(before.seconds / now.seconds for before, now in pairs)
            sides = list(zip(*pairs, strict=True))
            times = (f"{statistics.median(x.seconds for x in side):.1f}" for side in sides)
            spread = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            print_row(
                (job, *times, spread, *(f"{max(x.megabytes for x in side):.0f}" for side in sides))
            )
