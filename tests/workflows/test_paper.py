"""The paper's own numbers."""

import json
import subprocess
import sys
from itertools import accumulate

import mpmath
import numpy as np
import pytest
from support import PUBLISHED, ROOT, case300_series, read_csv

import helm_mp

ROWS = [
    r for r in read_csv(PUBLISHED / "results_table.csv") if r["model"] not in ("subr1", "matpower")
]


@pytest.mark.filterwarnings("ignore:The precision is too low")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['case']}-{row['model']}")
def test_results_table(row):
    case = helm_mp.load_case(row["case"]).to_numpy()
    if row["case"] == "case9":
        case["gen"][:, 5] = 1
    solution = helm_mp.solve(case, row["model"].replace("subr2", "subr2-paper"), (8, 7))
    delta = np.abs(solution.voltages - helm_mp.newton(case, tol=1e-8).voltages).max()
    for ours, theirs in ((solution.residual, row["residual"]), (delta, row["delta"])):
        assert abs(ours - float(theirs)) <= 1e-3 * float(theirs) + 2e-13


@pytest.mark.parametrize("model", [1, 4])
@pytest.mark.slow
def test_published_poles(model):
    theirs = [
        complex(float(r["re"]), float(r["im"]))
        for r in read_csv(PUBLISHED / f"poles_model{model}.csv")
    ]
    ours = case300_series(model).pade(bus=9, order=(50, 50)).poles().astype(complex)
    distances = np.abs(ours[:, None] - theirs)
    assert sorted(distances.argmin(axis=1)) == list(range(50))
    assert distances.min(axis=1).max() < 1e-5


def test_only_the_papers_spurious_pole_is_marked_for_model_4():
    approximant = case300_series(4).pade(9, (50, 50))
    assert approximant.to_numpy()[approximant.spurious()] == pytest.approx(
        [1.209 - 0.095j], abs=1e-3
    )


@pytest.mark.slow
def test_the_cuts_of_model_1_are_not_marked():
    approximant = case300_series(1).pade(9, (50, 50))
    marked = approximant.to_numpy()[approximant.spurious()]
    assert marked == pytest.approx(
        [0.7546 + 0.2751j, 0.9484 - 0.2817j, -1.0161 + 0.0245j], abs=1e-3
    )


def test_subr2_converges_on_case39_once_it_has_the_pv_conductance():
    assert helm_mp.solve("case39", "subr2", (8, 7)).residual == pytest.approx(5e-10, rel=0.1)


@pytest.mark.slow
def test_the_main_job(tmp_path):
    command = [sys.executable, "-m", "helm_mp.experiment", "case300", "--digits", "200", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    first, fourth = json.loads(done.stdout)["runs"]
    residuals = {step["order"][0]: float(step["residual"]) for step in first["convergence"]}
    assert list(residuals) == list(range(1, len(residuals) + 1))
    assert residuals[50] == pytest.approx(6.52e-2, rel=1e-3)
    assert residuals[100] == pytest.approx(3.05e-6, rel=1e-3)
    assert residuals[len(residuals)] < 1e-8
    assert float(first["convergence"][99]["delta"]) == pytest.approx(8.33e-8, rel=1e-3)
    assert (first["status"], fourth["status"]) == ("converged", "converged")
    assert float(first["branch_points"][0]["re"]) == pytest.approx(0.1025, abs=1e-4)
    assert [float(p["re"]) for p in fourth["branch_points"]] == pytest.approx(
        [-1.308, 1.426, 0.2296, 0.2296], abs=1e-3
    )
    assert first["stahl"]["rate"] == pytest.approx(0.094, rel=0.15) and not first["stahl"]["remark"]
    forks = sorted(z for x in first["stahl"]["junctions"] if 0 < (z := float(x["re"])) < 1)
    assert forks == pytest.approx([0.169, 0.803], abs=1e-3)
    written = {path.name for path in (tmp_path / "results" / "case300").iterdir()}
    assert written >= {
        "experiment.json",
        "convergence.png",
        "coefficients.png",
        "poles_model1.png",
        "poles_model4.png",
    }
    assert "warning" not in done.stderr


@pytest.mark.census
def test_model_1_fails_in_double_and_says_what_to_try():
    (run,) = helm_mp.study("case300", 1, backend="double").runs
    assert run.status == "not_converged"
    assert min(step["residual"] for step in run.convergence) > 1
    assert "precision ran out" in run.verdict
    assert run.suggested_digits == 200


@pytest.mark.census
def test_the_whole_reproduction(tmp_path):
    script = ROOT / "experiments" / "reproduce_paper.py"
    done = subprocess.run(
        [sys.executable, script, "--out", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 6


def test_the_reproduction_fails_when_a_number_misses(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    import reproduce_paper

    wrong = [row | {"residual": "1e-3"} for row in ROWS[:1]]
    monkeypatch.setattr(reproduce_paper, "published", lambda _: wrong)
    monkeypatch.setattr(reproduce_paper, "SECTIONS", [reproduce_paper.results_table])
    monkeypatch.setattr(sys, "argv", ["reproduce_paper.py", "--out", str(tmp_path)])
    assert reproduce_paper.main() == 1
    assert "MISSED" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", [9, 191, 9533])
@pytest.mark.slow
def test_wynns_epsilon_algorithm_gives_the_same_approximant(number):
    series = helm_mp.expand("case300", 1, 101, digits=200)
    with mpmath.workdps(200):
        table = mpmath.shanks([*accumulate(map(mpmath.mpc, series.coefficients(number)))])
        assert abs(table[-1][-1] - series.pade(number, 50)(1)) < 1e-60
