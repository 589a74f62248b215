"""What the experiment scripts share."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_MEASURE = """
import atexit, resource, runpy, sys
def peak():
    kinds = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    print(sum(resource.getrusage(kind).ru_maxrss for kind in kinds), file=sys.stderr)
atexit.register(peak)
runpy.run_module("helm_mp", run_name="__main__")
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    #: The peak of the process plus that of its largest worker.
    megabytes: float


def run_command(*arguments: object) -> Cost:
    """The cost of a whole helm-mp process."""
    command = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    seconds = time.perf_counter() - start
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise RuntimeError(f"helm-mp {arguments} failed:\n{done.stderr}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Cost(seconds, int(done.stderr.split()[-1]) / unit)


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def print_row(cells: Sequence[object], is_header: bool = False) -> None:
    """One row of a Markdown table, at once, since the next may take minutes."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|" + "---|" * len(cells))
