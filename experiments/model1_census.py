"""Whether Model 1 is slow on just those stock cases that have a singular seed on the way to it.

The way is the family that runs from Model 4, at t = 0, to Model 1, at t = 1.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

from common import print_row

import helm_mp
from helm_mp.backends import get_backend
from helm_mp.families.family import Family
from helm_mp.families.singular_seeds import singular_seeds
from helm_mp.io.reader import load_topology
from helm_mp.io.stock import bus_count, stock_files

LEAST_BUSES, MOST_BUSES = 9, 1400


def row(case: str) -> list[object]:
    warnings.simplefilter("ignore", helm_mp.HelmWarning)
    mix = helm_mp.Model("mix", a="t*Yv", b="(1 - t)*conj(v)*Yv")
    family = Family(load_topology(case).case, mix, scales_the_load=False)
    seeds, _ = singular_seeds(family, Fraction(0), Fraction(1), get_backend(jobs=1))
    cells: list[object] = [case, ", ".join(f"{seed.value:.3f}" for seed in seeds)]
    for model in (4, 1):
        found = helm_mp.solve(case, model, digits=60, jobs=1)
        cells.append(found.terms if found.status == "converged" else "not at 60 digits")
    nearest = helm_mp.expand(case, 1, jobs=1).branch_points(1)
    return [*cells, f"{nearest[0].z:.3g}" if nearest else ""]


if __name__ == "__main__":
    cases = [x for x, path in stock_files().items() if LEAST_BUSES <= bus_count(path) <= MOST_BUSES]
    headers = ["Case", "singular seeds", "terms, Model 4", "terms, Model 1", "its nearest fold"]
    print_row(headers, is_header=True)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for cells in pool.map(row, cases):
            print_row(cells)
