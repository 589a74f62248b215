"""Sweeps, on local processes and on a Dask cluster that the test starts on loopback."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from support import DATA, PLAIN, ROOT, read_csv

import helm_mp
from helm_mp import HelmError
from helm_mp.workflows.sweep_plan import read_plan

PLAN = """
cases = ["case9", "mine.m", "missing.m"]
models = ["auto", 4, "trias"]
digits = ["double", 30]
orders = ["auto", "2/2"]
load_factors = [1.1, 3]
"""


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans" / "mine.m").write_text(PLAIN)
    (tmp_path / "plans" / "study.toml").write_text(PLAN)
    return tmp_path / "plans" / "study.toml"


def without_times(rows):
    return [row | {"seconds": None} for row in rows]


@pytest.mark.pictures
@pytest.mark.slow
def test_a_sweep_writes_one_row_for_each_run(cli, plan, tmp_path):
    assert cli("sweep", plan, "--out out --jobs 2").status == 0
    rows = {tuple(row.values())[:5]: row for row in read_csv(tmp_path / "out" / "sweep.csv")}
    assert len(rows) == 72
    alone = helm_mp.solve("case9", 4, (2, 2), digits=30, scale=1.1)
    assert float(rows["case9", "4", "30", "1.1", "2/2"]["residual"]) == pytest.approx(
        float(alone.residual), rel=1e-5
    )
    assert rows["case9", "auto", "double", "3", "auto"]["collapse_factor"] == "2.641240"
    assert rows["mine.m", "4", "double", "1.1", "auto"]["status"] == "converged"
    assert "PQ buses only" in rows["case9", "trias", "30", "3", "auto"]["error"]
    assert rows["missing.m", "4", "30", "3", "auto"]["status"] == "error"
    assert (tmp_path / "out" / "sweep.png").stat().st_size > 10_000


@pytest.mark.slow
def test_only_unchanged_runs_are_reused(plan, tmp_path):
    first = helm_mp.sweep(plan, tmp_path / "out")
    again = helm_mp.sweep(plan, tmp_path / "out")
    assert (first.reused, again.reused, again.rows) == (0, 48, first.rows)
    next((tmp_path / "out" / "runs").iterdir()).write_text("{")
    assert helm_mp.sweep(plan, tmp_path / "out").reused == 47
    plan.with_name("mine.m").write_text(PLAIN.replace("36.7", "36.8"))
    assert helm_mp.sweep(plan, tmp_path / "out").reused == 24
    plan.write_text(PLAN + "tol = 1e-9")
    assert helm_mp.sweep(plan, tmp_path / "out").reused == 0


SLOW = 'cases = "case118"\nmodels = [1, 2]\ndigits = [60, 70]\norders = ["5/5", "20/20", "40/40"]'


def start_slow_sweep(tmp_path):
    (tmp_path / "slow.toml").write_text(SLOW)
    command = [sys.executable, "-m", "helm_mp", "sweep", "slow.toml", "--out", "out", "--jobs", "2"]
    process = subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while len(list(tmp_path.glob("out/runs/*.json"))) < 2 and process.poll() is None:
        time.sleep(0.02)
    return process


@pytest.mark.census
def test_a_killed_sweep_resumes(tmp_path):
    with start_slow_sweep(tmp_path) as process:
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*.json")}
    result = helm_mp.sweep(tmp_path / "slow.toml", tmp_path / "out")
    assert 2 <= result.reused == len(finished) < len(result.rows) == 12
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert all(row["residual"] for row in result.rows)


@pytest.mark.census
def test_a_worker_that_dies_costs_one_row_which_is_tried_again(tmp_path):
    with start_slow_sweep(tmp_path) as process:
        psutil.Process(process.pid).children()[0].kill()
    assert process.returncode == 0
    assert [row["status"] for row in read_csv(tmp_path / "out" / "sweep.csv")].count("error") == 1
    assert helm_mp.sweep(tmp_path / "slow.toml", tmp_path / "out").reused == 11


@pytest.mark.census
def test_a_cluster_gives_the_same_rows(plan, tmp_path):
    from distributed import LocalCluster

    local = helm_mp.sweep(plan, tmp_path / "local")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        remote = helm_mp.sweep(plan, tmp_path / "remote", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 48
    assert without_times(remote.rows) == without_times(local.rows)


@pytest.mark.census
def test_a_scheduler_needs_no_helm_mp(plan, tmp_path):
    program = """
import asyncio, sys
sys.modules["helm_mp"] = None
from distributed import Scheduler
async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        address = start("-c", program).stdout.readline().decode().strip()
        local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny")
        start("-m", "distributed.cli.dask_worker", address, *local)
        remote = helm_mp.sweep(plan, tmp_path / "remote", scheduler=address)
    assert without_times(remote.rows) == without_times(helm_mp.sweep(plan, tmp_path / "local").rows)


def test_a_run_needs_no_file(plan):
    from helm_mp.core.workers import run_tasks
    from helm_mp.workflows.batch import do_run
    from helm_mp.workflows.sweep import sweep_row

    case = helm_mp.load_case(plan.with_name("mine.m"))
    run = read_plan(plan).runs[0]
    shutil.rmtree(plan.parent)
    tasks = {
        version: (case._data, run, sweep_row, version) for version in (helm_mp.__version__, "0.0")
    }
    with run_tasks(do_run, [tasks], 1) as answers:
        rows = dict(answers)
    assert rows[helm_mp.__version__]["status"] == "converged"
    assert "upgrade it" in str(rows["0.0"])


@pytest.mark.slow
def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch):
    monkeypatch.setattr("helm_mp.core.workers._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(HelmError, match="No Dask scheduler answers"):
            helm_mp.sweep(
                {"cases": "case9"},
                tmp_path,
                scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}",
            )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('cases = ["case9"]\ndigts = [30]', "unknown key 'digts'. Did you mean 'digits'"),
        ("models = [1]", "'cases': it is missing"),
        ('cases = ["case9"]\nmodels = [7]', "'models': Unknown model"),
        ('cases = ["case9"]\norders = [1.5]', "'orders': Malformed order"),
        ('cases = ["case9"]\nload_factors = ["1,5"]', "'load_factors'"),
        ("cases = [case9]", "not valid TOML.*line 1"),
    ],
)
def test_a_faulty_plan_is_named(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(HelmError, match=message):
        helm_mp.sweep(tmp_path / "p.toml", tmp_path / "out")


def test_the_example_plan_is_valid():
    assert len(read_plan(ROOT / "experiments" / "precision_map.toml").runs) == 70


def test_a_format_1_sweep_still_resumes(tmp_path):
    shutil.copytree(DATA / "format1" / "sweep", tmp_path, dirs_exist_ok=True)
    assert helm_mp.sweep(tmp_path / "plan.toml", tmp_path).reused == 2


def test_the_table_names_a_collapse(tmp_path):
    swept = helm_mp.sweep({"cases": "case9", "load_factors": [1, 3]}, tmp_path, jobs=1)
    (row,) = (line for line in swept.summary().splitlines() if "e-" in line)
    assert row.endswith("collapse") and "*" not in row
