"""Look for one embedding that needs fewer terms than Model 4 and `canonical` on the stock cases.

The cases of up to 3,000 buses go in turn to one half and the other. The candidate with the fewest
terms on the smaller cases of the first half is then compared with those two on the second.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np
from common import print_row

import helm_mp
from helm_mp.io.stock import bus_count, stock_files

MOST_BUSES, DIGITS = 3000, 30
#: The many candidates are tried on the cases of up to this many buses.
MOST_FOR_CHOOSING = 1400
#: What a run counts as if it does not converge at these digits.
FAILED = 100
RIVALS = {"4": 4, "canonical": "canonical"}


def candidates() -> dict[str, helm_mp.Model]:
    starts = {
        "flat": {},
        "flat, L^2 linear": {"L": "sqrt(m**2 + z*(M**2 - m**2))"},
        "set points": {"seed": "slack/abs(slack)*M", "L": "M"},
        "set points at PV": {"seed": {"PV": "slack/abs(slack)*M", "else": "slack"}, "L": "M"},
    }
    fadings = {"power": {"b": "conj(v)*Yv"}, "mixed": {"a": "Yv/4", "b": "3*conj(v)*Yv/4"}}
    models = {}
    for matrix, start, fading in product(("Y", "laplacian", "no_shunts"), starts, fadings):
        # A flat seed draws no current from the other two matrices, so nothing has to fade.
        if fading == "power" or matrix == "Y" or not start.startswith("flat"):
            name = f"{matrix}; {start}; {fading}"
            models[name] = helm_mp.Model(name, Y0=matrix, **starts[start], **fadings[fading])
    # These two are the rivals themselves.
    del models["Y; flat; power"], models["laplacian; flat; power"]
    # Reactive losses grow as z^2, and so might the shunts that make up for them.
    for matrix, growth in product(
        ("laplacian", "no_shunts"), ("z**2", "(z + z**2)/2", "2*z - z**2")
    ):
        name = f"{matrix}; growth {growth}"
        models[name] = helm_mp.Model(name, Y0=matrix, growth=growth, b="conj(v)*Yv")
    for kind, other in (("PQ", "PV"), ("PV", "PQ")):
        a, b = {kind: "Yv", "else": 0}, {other: "conj(v)*Yv", "else": 0}
        models[f"Y; current at {kind}"] = helm_mp.Model(f"current at {kind}", a=a, b=b)
    return models


def terms(case: str, models: list) -> list[int]:
    """For each model, those that reach a residual of 1e-8 at the operating solution."""
    warnings.simplefilter("ignore", helm_mp.HelmWarning)
    grid = helm_mp.load_case(case)
    operating = helm_mp.solve(grid).voltages
    counts = []
    for model in models:
        try:
            found = helm_mp.solve(grid, model, digits=DIGITS, jobs=1)
        except helm_mp.HelmError:
            counts.append(FAILED)
            continue
        is_right = np.abs(np.array(found.voltages, complex) - operating).max() < 1e-5
        counts.append(
            min(found.terms, FAILED) if found.status == "converged" and is_right else FAILED
        )
    return counts


def compared(cases: list[str], models: dict) -> np.ndarray:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = np.array([*pool.map(terms, cases, [[*models.values()]] * len(cases))])
    rival = table[:, [[*models].index(name) for name in RIVALS]].min(axis=1)
    print(f"\n{len(cases)} cases, against the better of Model 4 and canonical on each:\n")
    print_row(["Model", "geometric mean of the terms", "fewer", "more", "failed"], is_header=True)
    means = np.exp(np.log(table).mean(axis=0))
    for name, column, mean in zip(models, table.T, means, strict=True):
        tally = (np.sum(x) for x in (column < rival, column > rival, column == FAILED))
        print_row([name, f"{mean:.2f}", *tally])
    return means


def main() -> None:
    sizes = {name: bus_count(path) for name, path in stock_files().items()}
    cases = sorted((name for name in sizes if sizes[name] <= MOST_BUSES), key=sizes.get)
    tried = candidates()
    first_half = [name for name in cases[::2] if sizes[name] <= MOST_FOR_CHOOSING]
    best = [*tried][compared(first_half, tried | RIVALS)[: len(tried)].argmin()]
    print(f"\n{tried[best]!r}")
    compared(cases[1::2], {best: tried[best]} | RIVALS)


if __name__ == "__main__":
    main()
