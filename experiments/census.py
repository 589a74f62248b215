"""Solve every stock case without a starting guess, and compare with MATPOWER.

    pip install psutil
    python experiments/census.py [--voltages voltages.npz] [--models] [CASE ...]

The .npz file holds MATPOWER's complex voltages by case name, in bus-table order. Without it the
reference is our own Newton from the voltages stored in each file.
"""

import argparse
import time
import warnings
from collections import Counter

import numpy as np
from common import print_row, run_command

import helm_mp

MODELS = ("1", "2", "3", "4", "subr1", "subr2", "subr2-paper", "trias", "trias-patent", "canonical")
AGREEMENT = 1e-6
# A process of its own is started only where the case outweighs the interpreter.
MEASURED_FROM = 9000


def one_series(case: helm_mp.Case, model: str, reference: np.ndarray) -> float | None:
    """The distance of a model's [15/15] approximants; None if it does not apply or breaks down."""
    try:
        return float(np.abs(helm_mp.solve(case, model, (15, 15)).voltages - reference).max())
    except helm_mp.HelmError:
        return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=helm_mp.stock_cases())
    parser.add_argument("--voltages", help="MATPOWER's solutions, as .npz")
    parser.add_argument("--models", action="store_true", help="also try one series of each model")
    options = parser.parse_args()
    warnings.simplefilter("ignore", helm_mp.HelmWarning)
    references = np.load(options.voltages) if options.voltages else None
    models = MODELS if options.models else ()

    headers = ("case", "buses", "status", "error", "read s", "solve s", "command s", "MB", *models)
    print_row((*headers, "method"), is_header=True)
    solved: Counter[str] = Counter()
    for name in options.cases:
        start = time.perf_counter()
        case = helm_mp.load_case(name)
        read = time.perf_counter()
        solution = helm_mp.solve(case)
        times = f"{read - start:.2f}", f"{time.perf_counter() - read:.3f}"
        reference = references[name] if references else helm_mp.newton(case).voltages
        error = np.abs(solution.voltages - reference).max()
        solved["solve"] += bool(solution.status == "converged" and error < AGREEMENT)
        cost = run_command("solve", name) if len(case.buses) >= MEASURED_FROM else None
        whole = (f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}") if cost else ("", "")
        errors = {model: one_series(case, model, reference) for model in models}
        solved.update({model: int(e is not None and e < AGREEMENT) for model, e in errors.items()})
        cells = ["" if e is None else f"{e:.0e}" for e in errors.values()]
        print_row(
            (
                name,
                len(case.buses),
                solution.status,
                f"{error:.0e}",
                *times,
                *whole,
                *cells,
                solution.method,
            )
        )

    print(f"\nWithin {AGREEMENT:g} of the reference, of {len(options.cases)} cases:\n")
    print_row(list(solved), is_header=True)
    print_row(list(solved.values()))
    return int(solved["solve"] < len(options.cases))


if __name__ == "__main__":
    raise SystemExit(main())
