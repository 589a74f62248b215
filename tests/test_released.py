"""A program written against a release keeps working."""

import json
import shutil

import pytest
from support import DATA
from surface import surface

import helm_mp

# The changelog has the upgrade step for each.
CHANGED = {"explore: keyword digits = 50"}


@pytest.mark.slow
def test_everything_that_was_released_is_still_offered():
    offered = set(surface())
    paths = sorted((DATA / "released").glob("*.json"))
    assert len(paths) >= 3
    for path in paths:
        released = json.loads(path.read_text(encoding="utf-8"))
        assert len(released) > 500
        assert sorted(set(released) - offered - CHANGED) == [], path.stem


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("format2/ca5e192_*.json")), ids=lambda path: path.stem
)
def test_what_the_second_release_saved_opens_whole(path):
    stored, opened = json.loads(path.read_text(encoding="utf-8")), helm_mp.load(path)
    assert opened.to_dict()["buses"] == stored["buses"]
    if stored["kind"] == "series":
        assert opened.extend(41).check_theory().recurrence < 1e-25
    else:
        assert opened.certificate.radius == stored["certificate"]["radius"]
        assert opened.residual < 1e-25


def test_outages_that_the_second_release_finished_are_reused(tmp_path):
    shutil.copytree(DATA / "format2" / "outages", tmp_path, dirs_exist_ok=True)
    assert helm_mp.outages("case9", row=2, q_limits=True, out=tmp_path).reused == 2


@pytest.mark.parametrize("path", sorted(DATA.glob("format3/*.json")), ids=lambda path: path.stem)
def test_what_the_third_release_saved_opens_whole(path, tmp_path):
    stored, opened = json.loads(path.read_text(encoding="utf-8")), helm_mp.load(path)
    again = json.loads(opened.save(tmp_path / "again.json").read_text(encoding="utf-8"))
    assert stored["format"] == 3
    for key in stored.keys() - {"checksum", "residual", "right_decimals"}:
        assert again[key] == stored[key]
    if stored["kind"] == "series":
        assert opened.extend(21).check_theory().recurrence < 1e-25
    else:
        assert opened.residual < 1e-25


def test_runs_that_the_third_release_finished_are_reused(tmp_path):
    shutil.copytree(DATA / "format3", tmp_path, dirs_exist_ok=True)
    assert helm_mp.outages("case9", row=2, regulators=True, out=tmp_path / "outages").reused == 2
    assert helm_mp.sweep(tmp_path / "sweep" / "plan.toml", tmp_path / "sweep").reused == 2
