"""The terms and the seconds that each kind of approximant takes to reach a residual of 1e-8."""

import time
import warnings

from common import print_row

import helm_mp

KINDS = ("pade", "vector", "quadratic", "conformal")
#: A case, a model, and the load as a part of that at the nose, if it is not the case's own.
RUNS = (
    ("case39", 4, None),
    ("case89pegase", 1, None),
    ("case118", 1, None),
    ("case_ACTIVSg200", 1, None),
    ("case30", 4, 0.99),
    ("case30", 4, 0.9999),
    ("case57", 4, 0.9999),
)


def cost(case, model, kind):
    start = time.perf_counter()
    try:
        found = helm_mp.solve(case, model, digits=100, approximant=kind)
    except helm_mp.HelmError:
        return "refused"
    seconds = time.perf_counter() - start
    return f"{found.terms} ({seconds:.1f} s)" if found.status == "converged" else "not converged"


if __name__ == "__main__":
    warnings.simplefilter("ignore", helm_mp.HelmWarning)
    print_row(("case", "model", "load", *KINDS), is_header=True)
    for name, model, part in RUNS:
        case = helm_mp.load_case(name)
        if part:
            case = case.scaled(f"{part * helm_mp.collapse(case).load_factor:.9f}")
        load = f"{100 * part:g} % of the nose" if part else "its own"
        print_row((name, model, load, *(cost(case, model, kind) for kind in KINDS)))
