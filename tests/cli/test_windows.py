"""What Windows does in its own way. All but the files in use can be tested anywhere."""

import _thread
import subprocess
import sys
import threading
import time

import pytest

import helm_mp
from helm_mp.core import workers

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows locks an open file.")


def test_ctrl_c_does_not_wait_for_a_workers_task():
    """As on Windows, this only sets a flag, and wakes no wait. The task outlasts the test."""
    with (
        pytest.raises(KeyboardInterrupt),
        workers.run_tasks(time.sleep, [{"long": (10_000,)}], 1) as results,
    ):
        threading.Timer(0.3, _thread.interrupt_main).start()
        next(results)


@pytest.mark.parametrize("words", ["cases", "--help", "solve case9 --json --out kept.json"])
def test_a_closed_pipe_ends_quietly(words, tmp_path):
    command = [sys.executable, "-m", "helm_mp", *words.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        process.stdout.close()
        said = process.stderr.read()
    assert (process.returncode, said) == (0, "wrote kept.json\n" if "--out" in words else "")


@on_windows
def test_a_file_in_use_has_to_be_closed(cli, tmp_path, monkeypatch):
    solution = helm_mp.solve("case9")
    (path := tmp_path / "flow.csv").write_text("old")
    with path.open():
        with pytest.raises(helm_mp.HelmError, match=r"flow\.csv: another program .* Close it"):
            solution.save(path)
        # The command says so before it does any work.
        monkeypatch.setattr("helm_mp.workflows.solve.solve", None)
        assert "Close it" in cli("solve case9 --out flow.csv").err
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("flow.csv", "old")]
    assert solution.save(path).read_text() != "old"


@on_windows
@pytest.mark.parametrize(
    ("command", "held"),
    [
        ("experiment case9 --out .", "convergence.csv"),
        ("solve case9 --out x.csv", "x_branches.csv"),
    ],
)
def test_any_file_of_a_set_is_asked_for_before_the_work(cli, tmp_path, monkeypatch, command, held):
    monkeypatch.setattr("helm_mp.grid.network.Network.__init__", None)
    with (tmp_path / held).open("w"):
        assert f"{held}: another program" in cli(command).err
    assert [path.name for path in tmp_path.iterdir()] == [held]


@on_windows
@pytest.mark.parametrize("command", ["solve", "convert", "experiment"])
def test_a_drive_that_does_not_exist(cli, command):
    name = {"solve": "x.csv", "convert": "x.m", "experiment": "x"}[command]
    done = cli(command, "case9 --out", f"Q:\\{name}")
    assert done.status == 2 and "Choose another place" in done.err
