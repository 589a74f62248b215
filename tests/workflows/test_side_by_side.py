"""The study's workers change nothing but the time that it takes."""

import os
import subprocess
import sys
import time
from concurrent.futures import Future

import pytest

import helm_mp
from helm_mp.core import workers
from helm_mp.report import painter
from helm_mp.workflows import study


def test_a_worker_does_its_tasks_in_turn_and_hands_back_errors():
    with workers.meanwhile() as give:
        answers = give(os.getpid), give(int, "x"), give(pow, 2, 10), give(os._exit, 1), give(abs, 1)
        process, refused, power, *lost = (answer.result() for answer in answers)
    assert process != os.getpid() and isinstance(refused, ValueError) and power == 1024
    assert all(isinstance(error, Exception) for error in lost)
    assert workers.free_jobs(4) == 4


def test_a_task_that_a_worker_has_not_begun_is_taken_back(tmp_path):
    with workers.meanwhile() as give:
        give(time.sleep, 60)
        second = give(os.mkdir, tmp_path / "made")
        assert workers.awaited(second) is None and second.cancelled()


@pytest.mark.slow
def test_branch_points_from_a_worker_are_those_found_here(monkeypatch):
    monkeypatch.setattr(study, "_WORTH_A_WORKER", 1)
    alone, helped = (
        helm_mp.study("case9", (4, "subr1"), order=6, digits=40, jobs=jobs).to_dict()["runs"]
        for jobs in (1, 2)
    )
    assert alone == helped and helped[0]["branch_points"] and not helped[1]["branch_points"]


@pytest.mark.census
def test_a_worker_draws_the_same_pictures_in_the_style_of_the_users_file(tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.family: serif\nfigure.autolayout: True\n")
    # It waits for every figure, where the command would draw those that the worker has not begun.
    program = (
        "import atexit, sys; from helm_mp.cli.main import main; "
        "from helm_mp.report import painter; painter.awaited = lambda answer: answer.result(); "
        "atexit.register(lambda: print('matplotlib' in sys.modules)); main()"
    )
    for jobs, is_drawn_here in (("1", "True"), ("2", "False")):
        options = ["--model", "4", "--order", "4", "--jobs", jobs, "--out", jobs, "--width", "3.5"]
        command = [sys.executable, "-c", program, "experiment", "case9", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert done.stdout.split()[-1] == is_drawn_here
    for name in ("convergence.png", "coefficients.png", "poles_model4.png", "poles_model4.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
    assert b"Serif" in (tmp_path / "2" / "convergence.pdf").read_bytes()


@pytest.mark.pictures
@pytest.mark.slow
def test_a_figure_that_a_worker_fails_to_draw_is_drawn_here(tmp_path):
    failed = Future()
    failed.set_result(EOFError())
    token = painter._give.set(lambda _: failed)
    try:
        written = helm_mp.study("case9", 4, order=3).save(tmp_path)
    finally:
        painter._give.reset(token)
    assert sum(path.read_bytes().startswith(b"\x89PNG") for path in written) == 3
