"""A user's names are printed as they were given, and never as mathematics."""

import re

import pytest
from matplotlib.figure import Figure
from support import TWO_BUS

import helm_mp

CASE, MODEL, TARGET = "grid 1e5 z Delta", "2e3 z -1.5", "z 7e7"
GRID = TWO_BUS | {"name": CASE}
OWN = helm_mp.Model(MODEL, a="Yv")
HEAVIER = helm_mp.load_case(TWO_BUS | {"name": TARGET}).scaled(1.5)


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: helm_mp.solve(GRID), [CASE]),
        (lambda: helm_mp.expand(GRID, OWN, 4), [CASE, MODEL]),
        (lambda: helm_mp.expand(GRID, OWN, 5).pade(2, 2), [CASE, MODEL]),
        (lambda: helm_mp.expand(GRID, OWN, 9).pole_cloud(2), [CASE, MODEL]),
        (lambda: helm_mp.trace(GRID, OWN, points=3), [CASE, MODEL]),
        (lambda: helm_mp.collapse(GRID, target=HEAVIER), [CASE, TARGET]),
        (lambda: helm_mp.solutions(GRID), [CASE]),
    ],
)
def test_a_tex_file_keeps_each_name(make, names, tmp_path):
    text = make().save(tmp_path / "a.tex").read_text()
    assert all(name in text for name in names)
    assert not re.search(r"\$[127]\\times10\^\{[357]\}", text)


def test_the_tables_of_a_study_and_a_sweep_keep_their_mathematics_too(tmp_path):
    helm_mp.study(GRID, OWN, order=2, jobs=1).save(tmp_path)
    text = (tmp_path / "convergence.tex").read_text()
    assert (
        f"{CASE}, $30$ digits (flint). The" in text
        and "$\\Delta$ is" in text
        and f"Model {MODEL}" in text
    )
    helm_mp.sweep({"cases": ["\u03a9 1e5---z"], "models": [OWN]}, tmp_path)
    text = (tmp_path / "sweep.tex").read_text()
    assert f"In all runs: [U+03A9] 1e5-{{}}-{{}}-z, {MODEL}, double" in text


@pytest.mark.slow
def test_a_legend_has_every_name():
    models = [helm_mp.Model(name, a="Yv") for name in ("_mine", "$z^$")]
    ax = helm_mp.study(GRID, models, order=2, jobs=1).plot(Figure().add_subplot())
    ax.figure.draw_without_rendering()
    labels = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert labels[:2] == ["_mine", r"\$z^\$"]
