"""Crowded figures, LaTeX tables, and messages that a paper's author meets."""

import errno
import io
import re
import sys

import numpy as np
import pytest

import helm_mp
from helm_mp import HelmError, HelmWarning
from helm_mp.cli.main import main
from helm_mp.workflows import batch

pytestmark = pytest.mark.pictures


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
def test_a_legend_names_each_model_and_each_precision_once():
    study = helm_mp.study("case9", [1, 4, "canonical"], order=4, digits=30)
    assert legend(study.plot()) == [
        "Model 1",
        "Model 4",
        "canonical",
        "30 digits",
        "double",
        "tolerance",
    ]


def test_a_nose_with_limits_shows_the_operating_branch():
    ax = helm_mp.collapse("case39", q_limits=True).plot()
    assert ax.get_xlim()[0] > 0.9
    assert re.fullmatch(r"\$\|V_\{\d+\}\|\$", legend(ax)[0])


def test_a_trace_says_where_it_fails():
    with pytest.warns(HelmWarning, match="do not solve"):
        traced = helm_mp.trace("case118", 1, 3)
    assert "not a solution" in legend(traced.plot())


def test_a_table_stands_alone_and_can_be_cut(tmp_path):
    nose = helm_mp.collapse("case14", sensitivities=True)
    lines = nose.save(tmp_path / "nose.tex", top=2).read_text().splitlines()
    text = "\n".join(line for line in lines if not line.startswith("%"))
    assert "collapse at a load factor of $4.06025" in text
    assert "The first $2$ of $5$ rows. share: how fast its $|V|$ falls" in text
    assert text.count(r"\\") == 2 * 3
    assert "The first 2 of 5 rows" in nose.summary(top=2)


@pytest.mark.slow
def test_top_leaves_json_whole(cli):
    assert "The first 1 of 2 rows" in cli("outages case9 --row 2 3 --top 1 --jobs 1").out
    assert cli("outages case9 --row 2 3 --top 1 --jobs 1 --json").out.count('"row"') == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")
def test_results_join_a_pandapower_network_and_it_saves_as_matpower(pp, tmp_path):
    pp.runpp(net := pp.networks.case118(), numba=False)
    solution = helm_mp.solve(net)
    for row in solution.generators:
        assert row["pg_mw"] == pytest.approx(
            net[f"res_{row['table']}"].p_mw[row["index"]], abs=1e-4
        )
    for row in (row for row in solution.branches if row["table"] == "line"):
        assert row["pf_mw"] == pytest.approx(net.res_line.p_from_mw[row["index"]], abs=1e-4)
    with pytest.warns(HelmWarning, match="stand at their buses"):
        path = solution.case.save(tmp_path / "case118pp.m")
    assert np.abs(helm_mp.solve(path).to_numpy() - solution.to_numpy()).max() < 1e-9


def test_a_files_name_is_not_taken_for_a_folder(cli, tmp_path):
    done = cli("experiment case9 --out conv.pdf")
    assert (done.status, "name a folder" in done.err, [*tmp_path.iterdir()]) == (2, True, [])


def test_a_full_disk_gets_one_sentence(monkeypatch, capsys):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "case9"])
    assert (
        capsys.readouterr().err == "error: The disk is full: free some space, or write elsewhere.\n"
    )


@pytest.mark.parametrize("number", [np.int32(5), np.float64(5), 5.0])
def test_a_bus_may_be_any_kind_of_number(number, tmp_path):
    solution, series = helm_mp.solve("case9"), helm_mp.expand("case9", 4)
    assert solution.voltage(number) == solution.voltage(5)
    results = series.pade(number, 2), helm_mp.collapse("case9", reactive_bus=number)
    assert all(result.save(tmp_path / "result.json").exists() for result in results)
    assert repr(results[0].to_dict()["bus"]) == "5"
    with pytest.raises(HelmError, match="'5' is text: give its number"):
        solution.voltage("5")


@pytest.mark.parametrize(("is_kept", "words"), [(True, "repeat the same"), (False, "None is kept")])
def test_an_interruption_says_what_was_kept(is_kept, words, monkeypatch, caplog, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "run_tasks", interrupt)
    with pytest.raises(KeyboardInterrupt):
        helm_mp.outages("case9", out=tmp_path if is_kept else None)
    assert "after 0 of 10 runs" in caplog.text
    assert words in caplog.text


def test_the_software_has_a_year():
    assert re.search(r"year\s*= \{20\d\d\}", helm_mp.cite().split("@")[1])
