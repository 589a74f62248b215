"""Outages against MATPOWER's runcpf, and their resuming."""

import pytest
from support import DATA, read_csv

import helm_mp


@pytest.mark.pictures
@pytest.mark.slow
def test_case14_matches_runcpf_and_resumes(tmp_path):
    known = read_csv(DATA / "matpower" / "outages_case14.csv")
    helm_mp.outages("case14", [1, 14], out=tmp_path, jobs=1)
    ranked = helm_mp.outages("case14", out=tmp_path)
    assert ranked.reused == 3 and all(path.stat().st_size for path in ranked.files)
    assert ranked.intact_load_factor == helm_mp.collapse("case14").load_factor
    known.sort(key=lambda row: float(row["load_factor"].replace("islanded", "inf")))
    for ours, theirs in zip(ranked.outages, known, strict=True):
        assert all(ours[key] == int(theirs[key]) for key in ("row", "from_bus", "to_bus"))
        if theirs["load_factor"] == "islanded":
            assert (ours["status"], ours["load_factor"]) == ("islanded", None)
        else:
            assert ours["load_factor"] == pytest.approx(float(theirs["load_factor"]), abs=1e-7)
    # Another question reuses nothing.
    assert helm_mp.outages("case14", 1, q_limits=True, out=tmp_path).reused == 0


@pytest.mark.slow
def test_an_outage_that_cannot_carry_the_load_gets_a_factor_below_one():
    case = helm_mp.load_case("case14")
    ranked = helm_mp.outages(case.scaled(2), [3, 1], digits=40)
    exact = helm_mp.collapse(case.with_branch(1, status=0), digits=40).load_factor / 2
    assert abs(ranked.outages[0]["load_factor"] - exact) < 1e-39 and exact < 1
    assert "before its present load without row 1." in ranked.summary()


def test_one_failure_costs_one_row():
    case = helm_mp.load_case("case14").scaled(2)
    good, bad = helm_mp.outages(case, [1, 3], target=case.scaled(2)).outages
    assert (good["row"], good["status"], bad["status"]) == (3, "located", "not_located")
    assert good["load_factor"] == pytest.approx(2.272866229 / 2 - 1) and "start" in bad["error"]


@pytest.mark.slow
def test_the_command(cli, tmp_path):
    done = cli("outages case14 --row 3 --row 14 --q-limits --json --out a.tex --out a.csv --out d")
    located, islanded = done.json["outages"]
    exact = helm_mp.collapse(helm_mp.load_case("case14").with_branch(3, status=0), q_limits=True)
    assert float(located["load_factor"]) == exact.load_factor and islanded["status"] == "islanded"
    assert r"\toprule" in (tmp_path / "a.tex").read_text() and (tmp_path / "d/outages.pdf").exists()
    for arguments, message in (("--row 21", "1 to 20"), ("--load-bus 99", "no bus 99")):
        refused = cli(f"outages case14 {arguments}")
        assert refused.status == 2 and message in refused.err
