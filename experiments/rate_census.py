"""Hold Stahl's rate against the measured slope, on many grids, models and algebraic series.

Run it as `python -m experiments.rate_census`. It fails if a rate is more than 15 % from the slope
and carries no remark, or if fewer than nine in ten get a rate.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from experiments.common import print_row
from experiments.crosscheck import rates
from experiments.crosscheck.trial import Finding, Trial, attempt

_CASES = {rates.rate_of_a_grid: 100, rates.rate_of_an_algebraic_series: 50}
_LEAST_WITH_A_RATE = 0.9


def _one(route: Callable[[Trial], rates.Comparison], seed: int) -> tuple[Finding, list]:
    compared = []

    def recorded(trial: Trial) -> None:
        compared.append(route(trial))

    recorded.__name__ = route.__name__
    return attempt(recorded, seed), compared


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    first = parser.parse_args().seed
    rows = []
    has_failed = False
    for route, count in _CASES.items():
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            results = [*pool.map(_one, [route] * count, range(first, first + count))]
        compared = [x for _, found in results for x in found]
        for finding, _ in results:
            if finding.verdict != "agreed":
                print(finding)
            has_failed |= finding.verdict == "disagreed"
        has_failed |= len(compared) < _LEAST_WITH_A_RATE * count
        errors = [abs(x.predicted / x.measured - 1) for x in compared if not x.remark]
        percents = (f"{100 * x:.1f} %" for x in (np.median(errors), max(errors)))
        higher = sum(x.orders[0] >= 100 for x in compared)
        remarks = len(compared) - len(errors)
        rows.append([route.__name__, count, len(compared), remarks, *percents, higher])
    headers = ["Route", "cases", "get a rate", "with a remark", "median error", "largest error"]
    print_row([*headers, "measured above order 100"], is_header=True)
    for row in rows:
        print_row(row)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
