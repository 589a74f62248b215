"""The recipe for a new kind of approximant, taken from the manual and followed."""

import re

import numpy as np
import pytest
from support import ROOT

import helm_mp
from helm_mp import HelmError
from helm_mp.api.case import topology_of
from helm_mp.approximants.kinds import KINDS
from helm_mp.workflows.sweep import sweep_row
from helm_mp.workflows.sweep_plan import read_plan


@pytest.fixture
def partial_sums(monkeypatch):
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"## Add a kind of approximant.*?```python\n(.*?)```", manual, re.S)[1], names)
    monkeypatch.setitem(KINDS, "taylor", names["PartialSums"])


def test_every_job_takes_it(partial_sums, cli):
    wanted = helm_mp.solve("case9", tol=0).to_numpy()
    found = helm_mp.solve("case9", 4, approximant="taylor", digits=30)
    assert "partial sums" in found.method and np.abs(found.to_numpy() - wanted).max() < 1e-8
    series = helm_mp.expand("case9", 4)
    assert series.voltages(2, approximant="taylor")[4] == pytest.approx(
        series.coefficients(5)[:5].sum(), abs=1e-15
    )
    assert helm_mp.trace("case9", 4, points=3, approximant="taylor").to_numpy()[-1] == (
        pytest.approx(wanted, abs=1e-8)
    )
    study = helm_mp.study("case9", 4, order=12, approximant=["pade", "taylor"])
    assert study.runs[1].verdict.startswith("Model 4, taylor, converged")
    (run,) = read_plan({"cases": "case9", "models": 4, "approximants": "taylor"}).runs
    assert sweep_row(topology_of("case9").case, run)["status"] == "converged"
    assert cli("solve case9 --approximant taylor --json").json["approximant"] == "taylor"


def test_it_gets_the_checks_of_its_sheet_and_of_its_poles(partial_sums):
    series = helm_mp.expand("case9", 4)
    with pytest.raises(HelmError, match=r"branch point at z = 3\.0567"):
        series.voltages(5, 4, approximant="taylor")
    with pytest.raises(HelmError, match="A taylor approximant is no rational function"):
        series.pade(5, 4, approximant="taylor")


def test_an_unknown_name_is_refused():
    with pytest.raises(HelmError, match="Choose one of pade, vector, quadratic, conformal"):
        helm_mp.solve("case9", approximant="taylor")
