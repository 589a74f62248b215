"""Finished work is kept, and goes to the file that the user meant."""

import contextlib
import errno
import io
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from support import PLAIN, TWO_BUS, read_csv

import helm_mp
from helm_mp.report.views.solution import SolutionView
from helm_mp.workflows import batch, expanding, solved_flow, summing

STOPPED = 130


@pytest.fixture
def stop_at(monkeypatch):
    """Send a signal as a function is called for the n-th time."""

    def arrange(owner, name, n=1, kind=signal.SIGINT):
        function, calls = getattr(owner, name), []

        def counted(*arguments, **options):
            calls.append(name)
            if len(calls) == n:
                signal.raise_signal(kind)
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    return arrange


def read_json(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_experiment_keeps_the_models_that_finished(cli, stop_at, kind):
    stop_at(summing, "converge", 2, kind)
    done = cli("experiment case4gs --model 4 --model 3 --order 3 --jobs 1 --out kept")
    content = read_json("kept/experiment.json")
    assert done.status == 128 + kind and "Model 3 did not finish" in done.out
    assert [run["model"] for run in content["runs"]] == ["4"] and content["unfinished"] == ["3"]
    assert len(read_csv("kept/poles_model4.csv")) == 6


def test_stopped_poles_keep_the_approximants_that_finished(cli, stop_at):
    stop_at(expanding, "expand", 2)
    done = cli("poles case4gs --model 4 --model 3 --order 2 --bus 2 --out p.csv")
    assert (done.status, {row["model"] for row in read_csv("p.csv")}) == (STOPPED, {"4"})


def test_a_model_that_fails_costs_no_other(cli, monkeypatch):
    Path("bad.toml").write_text('a = "Yv"\ninjection = "2*z*S"')
    done = cli("poles case4gs --model 4 --model bad.toml --order 2 --bus 2 --out p.csv")
    assert (done.status, {row["model"] for row in read_csv("p.csv")}) == (2, {"4"})
    converge, models = summing.converge, []

    def fail_after_one(*arguments):
        models.append(arguments[0])
        if len(models) == 2:
            raise MemoryError
        return converge(*arguments)

    monkeypatch.setattr(summing, "converge", fail_after_one)
    refused = cli("experiment case4gs --model 4 --model bad.toml --jobs 1 --out kept")
    assert (refused.status, models) == (2, [])
    done = cli("experiment case4gs --model 4 --model 3 --order 3 --jobs 1 --out kept")
    assert (done.status, read_json("kept/experiment.json")["unfinished"]) == (2, ["3"])


def test_stopped_outages_keep_their_rows(cli, stop_at, monkeypatch):
    def run_here(function, groups, *_):
        tasks = (task for group in groups for task in group.items())
        return contextlib.closing((key, function(*arguments)) for key, arguments in tasks)

    monkeypatch.setattr(batch, "run_tasks", run_here)
    stop_at(batch, "do_run", 3)
    done = cli("outages case4gs --out o.csv")
    assert (done.status, "1 located, 3 interrupted" in done.out) == (STOPPED, True)
    assert [row["status"] for row in read_csv("o.csv")] == ["located", *["interrupted"] * 3]


def test_stopped_proofs_keep_the_solutions_and_claim_none(cli, stop_at):
    stop_at(solved_flow.SolvedFlow, "certify", 2)
    assert cli("solutions case4gs --certify --out s.json").status == STOPPED
    found = read_json("s.json")["solutions"]
    assert len(found) == 4 and not any(each.get("certificate") for each in found)


def test_one_ctrl_c_waits_for_the_files(cli, stop_at):
    stop_at(SolutionView, "save_csv")
    assert cli("solve case4gs --out s.csv --out s.json").status == STOPPED
    assert len(read_csv("s.csv")) == len(read_json("s.json")["buses"]) == 4


class Broken(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.parametrize(
    ("streams", "number", "status"),
    [
        (["stdout"], errno.EPIPE, 0),
        (["stdout", "stderr"], errno.EPIPE, 0),
        (["stdout"], errno.ENOSPC, 2),
        (["stdout"], errno.EIO, 2),
    ],
)
def test_files_are_written_whatever_becomes_of_the_output(
    cli, monkeypatch, streams, number, status
):
    with monkeypatch.context() as patch:
        for name in streams:
            patch.setattr(sys, name, Broken(number))
        done = cli("solve case4gs --out s.csv --out s.json")
    assert (done.status, done.err.count("error:")) == (status, bool(status))
    assert len(read_csv("s.csv")) == len(read_json("s.json")["buses"]) == 4


def test_one_file_that_fails_costs_no_other(cli):
    Path("s_branches.csv").mkdir()
    done = cli("solve case4gs --out s.csv --out s.json")
    assert (done.status, Path("s.json").exists(), "converged" in done.out) == (2, True, True)


def test_models_with_like_names_get_files_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr("helm_mp.workflows.study._seek_singularities", lambda series: None)
    names = ["z^2", "z*2", "Z^2", "z_2_2", "z^2", "é" * 200]
    models = [*map(helm_mp.Model, names)]
    study = helm_mp.study(TWO_BUS, models, order=1, jobs=1)
    written = study.save(tmp_path)
    assert len({path.name.casefold() for path in written}) == len(written)
    tables = [read_csv(path) for path in written if path.match("poles_*.csv")]
    labels = [*names[:4], "z^2 (2)", names[5]]
    assert [rows[0]["model"] for rows in tables] == labels
    assert list(study.provenance["settings"]["definitions"]) == labels
    assert read_csv(tmp_path / "poles_modelz_2_2.csv")[0]["model"] == "z_2_2"


def test_poles_tell_two_models_of_one_name_apart(cli):
    for folder in map(Path, "ab"):
        folder.mkdir()
        (folder / "m.toml").write_text('a = "Yv"')
    cli("poles case4gs --model a/m.toml --model b/m.toml --order 1 --bus 2 --out p.csv")
    assert {row["model"] for row in read_csv("p.csv")} == {"m", "m (2)"}


def test_no_table_of_a_solution_replaces_another(cli):
    done = cli("solve case4gs --out s.csv --out ./s_branches.csv")
    assert (done.status, "also writes s_branches.csv" in done.err) == (2, True)


def test_a_folder_that_is_named_like_a_file_is_refused(tmp_path):
    for write in (
        helm_mp.study(TWO_BUS, 4, order=1).save,
        lambda out: helm_mp.sweep({"cases": "case4gs"}, out),
        lambda out: helm_mp.outages("case4gs", out=out),
    ):
        with pytest.raises(helm_mp.HelmError, match="name a folder"):
            write(tmp_path / "fig.PNG")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    (folder / "grid.m").write_text(PLAIN)
    (folder / "auto.toml").write_text('a = "Yv"\nL = "m + z**2*(M - m)"')
    return folder


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(cli, home, tmp_path):
    assert helm_mp.solve("case4gs").save("~/x.csv") == home / "x.csv"
    assert cli("solve case4gs --model ~/auto.toml --out ~/new/s.json").status == 0
    assert helm_mp.load("~/new/s.json").status == "converged"
    assert cli("convert case4gs --out ~/c.m --json").json["file"] == str(home / "c.m")
    assert cli("experiment case4gs --model 4 --order 1 --jobs 1 --out ~/e").status == 0
    assert (home / "x_branches.csv").exists() and (home / "e" / "experiment.json").exists()
    assert not list(tmp_path.iterdir())


def test_a_sweep_from_home_runs_a_model_that_is_named_auto(cli, home, tmp_path):
    plan = 'cases = "~/grid.m"\nmodels = ["auto", "~/auto.toml"]'
    (home / "plan.toml").write_text(plan)
    chosen, own = cli("sweep ~/plan.toml --out ~/swept --jobs 1 --json").json["runs"]
    alone = helm_mp.solve(home / "grid.m", home / "auto.toml")
    assert (chosen["model"], chosen["terms"]) == ("auto", None)
    assert (own["model"], own["residual"]) == ("auto (own model)", f"{alone.residual:.5e}")
    assert (home / "swept" / "sweep.csv").exists() and not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", ["7" * 5000, "-1_" + "0" * 5000, "0x" + "f" * 5000], ids=len)
@pytest.mark.parametrize(
    ("command", "line"),
    [("solve case4gs --model", "a = [0, {}]"), ("sweep --out here", "digits = {}")],
)
def test_a_huge_integer_in_toml_gets_one_message(cli, command, line, number):
    Path("big.toml").write_text("# 12\n" + line.format(number))
    done = cli(command, "big.toml")
    assert (done.status, done.err.count("\n")) == (2, 1) and "big.toml, line 2" in done.err
