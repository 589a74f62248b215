"""Changes to a grid that must not change its operating point or its nose."""

import copy

import numpy as np
import pytest
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    DATA,
    TWO_BUS,
    branch,
    bus,
    generator,
    grid,
    random_grid,
    read_csv,
    turned,
)

import helm_mp
from helm_mp import HelmWarning
from helm_mp.api.case import topology_of
from helm_mp.backends import get_backend
from helm_mp.grid.network import Network
from helm_mp.solvers import loading
from helm_mp.solvers.paths.restarted_series import StagedPath

NOSES = [row for row in read_csv(DATA / "matpower/noses.csv") if row["question"] == "all"]


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize("row", NOSES, ids=lambda row: row["case"])
def test_noses_behind_phase_shifts(row, options, right):
    limit = helm_mp.collapse(CASES / f"{row['case']}.m", **options)
    assert float(limit.load_factor) == pytest.approx(float(row["load_factor"]), abs=1e-8)


def renumbered(case, rng):
    new = dict(enumerate(rng.permutation(len(case["bus"])) * 7 + 3, 1))
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        for row in case[table]:
            row[: len(columns)] = [int(new[row[k]]) for k in columns]
        rng.shuffle(case[table])
    return lambda solution: np.array([solution.voltage(number) for number in new.values()])


def on_another_base(case, rng):
    case["baseMVA"] = 400
    for row in case["branch"]:
        row[2:5] = row[2] * 4, row[3] * 4, row[4] / 4


def with_a_line_doubled(case, rng):
    row = case["branch"][rng.integers(len(case["branch"]))]
    row[2:5] = row[2] * 2, row[3] * 2, row[4] / 2
    case["branch"].append(list(row))


def with_a_generator_split(case, rng):
    row = case["gen"][rng.integers(len(case["gen"]))]
    row[1] /= 2
    case["gen"].append(list(row))


@pytest.mark.parametrize(
    "change", [turned, renumbered, on_another_base, with_a_line_doubled, with_a_generator_split]
)
@pytest.mark.parametrize("seed", range(12))
def test_voltages_and_nose_stay(change, seed):
    rng, case = np.random.default_rng(seed), random_grid(seed, 4 + seed % 6)
    if change is not turned:
        turned(case, rng)
    changed = copy.deepcopy(case)
    as_before = change(changed, rng) or (lambda solution: solution.voltages)
    nose = helm_mp.collapse(case).load_factor
    assert helm_mp.collapse(changed).load_factor == pytest.approx(nose, rel=1e-10)
    for scale in (1, 0.99 * nose):
        before, after = (helm_mp.solve(each, scale=scale, tol=1e-11) for each in (case, changed))
        assert after.status == "converged"
        assert np.abs(as_before(after) - before.voltages).max() < 1e-8


@pytest.mark.parametrize("shift", [30, 60, 90])
def test_a_loop_whose_shifts_do_not_cancel(shift):
    links = [branch(k, k % 6 + 1, 0.01, 0.1, shift=shift * (k == 3)) for k in range(1, 7)]
    case = grid([bus(1, 3), *(bus(k, 1, 5) for k in range(2, 7))], [generator(1)], links)
    no_load = helm_mp.solve(case, 3, tol=1e-11)
    assert np.abs(helm_mp.solve(case).voltages - no_load.voltages).max() < 1e-7


def test_a_second_slack_behind_a_transformer():
    case = grid(
        [bus(1, 3), bus(2, 1, 30), bus(3, 1, 30), bus(4, 3, angle=-150)],
        [generator(1), generator(4)],
        [branch(1, 2, 0.01, 0.1), branch(2, 3, 0.01, 0.1, shift=150), branch(3, 4, 0.01, 0.1)],
    )
    solution = helm_mp.solve(case)
    assert abs(solution.voltage(2)) == pytest.approx(abs(solution.voltage(3)))
    assert abs(solution.voltage(2)) > 0.99


def test_the_named_models_keep_their_flat_seed():
    series = helm_mp.expand(CASES / "shift_150.m", "canonical", 3)
    assert len(set(series.to_numpy()[0])) == 1


@pytest.fixture
def low_solution():
    upper = helm_mp.solve(TWO_BUS, tol=0).voltages
    return np.array([1, 1 - upper[1].conj()]), upper


def test_the_two_branches_are_told_apart(low_solution):
    equations = loading.proportional(Network(topology_of(TWO_BUS), get_backend()))
    branches = [loading.branch_of(equations, voltage, 1) for voltage in low_solution]
    assert branches == [loading.Branch.LOW, loading.Branch.OPERATING]
    assert loading.branch_of(equations, np.array([1, 0j]), 0) is loading.Branch.LOW


def test_an_answer_on_the_low_branch_is_replaced_or_refused(low_solution, monkeypatch):
    low, upper = low_solution
    answers, from_flat = [(StagedPath(low, 1, 1, True), "a wrong turn")], loading.from_flat
    monkeypatch.setattr(
        loading, "from_flat", lambda *x: answers.pop() if answers else from_flat(*x)
    )
    solution = helm_mp.solve(TWO_BUS)
    assert "ended on a low branch" in solution.method
    assert solution.voltages == pytest.approx(upper)
    monkeypatch.setattr(
        loading, "from_flat", lambda *_: (StagedPath(low, 1, 1, True), "a wrong turn")
    )
    with pytest.warns(HelmWarning, match="not the operating point"):
        assert helm_mp.solve(TWO_BUS).status == "not_converged"
