"""Run the routes for a time, and print each disagreement as the lines that reproduce it."""

import argparse
import secrets
import sys
import time
from collections import Counter
from typing import get_args

from experiments.common import print_row

from .routes import ROUTES
from .trial import Verdict, attempt


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.crosscheck", description=__doc__)
    parser.add_argument("--seed", type=int, help="of each route's first trial; by default fresh")
    parser.add_argument("--minutes", type=float, default=5, help="0 runs one trial of each route")
    parser.add_argument("--route", action="append", choices=ROUTES, help="by default all")
    parser.add_argument("--show", action="append", choices=get_args(Verdict), default=["disagreed"])
    options = parser.parse_args()
    first = secrets.randbelow(10**9) if options.seed is None else options.seed
    print(f"# Seeds from {first}\n", flush=True)

    counts = {name: Counter[Verdict]() for name in options.route or ROUTES}
    seconds = dict.fromkeys(counts, 0.0)
    while min(seconds.values()) == 0 or sum(seconds.values()) < 60 * options.minutes:
        # Each route gets an equal part of the time.
        name, start = min(seconds, key=seconds.__getitem__), time.perf_counter()
        finding = attempt(ROUTES[name], first + counts[name].total())
        seconds[name] += time.perf_counter() - start
        counts[name][finding.verdict] += 1
        if finding.verdict in options.show:
            print(finding, flush=True)

    total = sum(counts.values(), Counter[Verdict]())
    print_row(["Route", "cases", *get_args(Verdict)], is_header=True)
    for name, count in (counts | {"all": total}).items():
        print_row([name, count.total(), *(count[x] for x in get_args(Verdict))])
    return int(total["disagreed"] > 0)


sys.exit(main())
