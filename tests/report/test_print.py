"""Figures and tables that go into a paper as they are."""

import re
from functools import cache
from itertools import combinations

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import THREE_BUS, census

import helm_mp

pytestmark = pytest.mark.pictures


MAKERS = {
    "solution": lambda: helm_mp.solve("case14"),
    "series": lambda: helm_mp.expand("case14", 4),
    "poles": lambda: helm_mp.expand("case14", 4, digits=40).pade(14, 10),
    "cloud": lambda: helm_mp.expand("case14", 4, digits=40).pole_cloud(10),
    "portrait": lambda: helm_mp.portrait("case14", 4, 14, 6),
    "trace": lambda: helm_mp.trace("case14", points=11),
    "collapse": lambda: helm_mp.collapse("case14", q_limits=True),
    "outages": lambda: helm_mp.outages("case14"),
    "solutions": lambda: helm_mp.solutions("case4gs"),
}


@cache
def result(name):
    return MAKERS[name]()


@pytest.fixture
def saved(monkeypatch):
    """The figures that get saved, each with its visible texts and their boxes in inches."""
    figures, savefig = [], Figure.savefig

    def keep(figure, *arguments, **options):
        drawn, draw = [], Text.draw
        with monkeypatch.context() as patch:
            patch.setattr(
                Text, "draw", lambda text, renderer: drawn.append(text) or draw(text, renderer)
            )
            figure.draw_without_rendering()
        texts = {x: x.get_window_extent() for x in drawn if x.get_visible() and x.get_text()}
        figures.append((figure, texts))
        savefig(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def assert_fit_to_print(figure, texts):
    page, ax = figure.bbox.padded(1), figure.axes[0]
    for text, box in texts.items():
        assert (
            7 <= text.get_fontsize() <= 8 and page.contains(*box.p0) and page.contains(*box.p1)
        ), text
    for (one, a), (other, b) in combinations(texts.items(), 2):
        assert not a.padded(-1).overlaps(b.padded(-1)), (one, other)
    assert ax.xaxis.label.get_fontsize() == 8
    assert not ax.get_legend() or not ax.get_legend().get_window_extent().overlaps(ax.bbox)


@pytest.mark.parametrize("width", census([3.5, 7.16], 3.5))
@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.slow
def test_a_figure_has_its_width_with_legible_text_and_true_type_fonts(name, width, saved, tmp_path):
    data = result(name).save(tmp_path / "a.pdf", width=width, no_title=width > 4).read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", data)[1]) == pytest.approx(72 * width)
    assert b"/Type3" not in data and b"/FontFile2" in data
    assert_fit_to_print(*saved[0])
    assert bool(saved[0][0].axes[0].get_title()) == (width < 4)


@pytest.mark.census
def test_the_study_and_the_sweep_are_fit_to_print_in_every_format(saved, tmp_path):
    written = helm_mp.study("case9", order=6, digits=30).save(tmp_path, width=3.5)
    plan = {"cases": "case9", "digits": ["double", 20], "orders": list(range(1, 25))}
    written += helm_mp.sweep(plan, tmp_path, width=3.5).files
    for stem in ("convergence", "coefficients", "poles_model1", "sweep"):
        assert {tmp_path / f"{stem}.{kind}" for kind in ("png", "pdf", "svg")} <= {*written}
    for figure, texts in saved:
        assert_fit_to_print(figure, texts)
    assert {f"{n}/{n}" for n in range(1, 25)} <= {text.get_text() for text in saved[-1][1]}
    # Without their colours, the curves of the convergence plot still differ.
    axes = next(x.axes[0] for x, _ in saved if "esidual" in x.axes[0].get_ylabel())
    lines = [x for x in axes.lines if len(x.get_xdata())]
    assert len({(x.get_linestyle(), x.get_marker()) for x in lines}) == len(lines) == 5


def test_a_users_style_is_respected_and_left_alone(saved, tmp_path):
    style = {"font.family": "serif", "axes.prop_cycle": matplotlib.cycler(color=["red", "green"])}
    with matplotlib.rc_context(style | {"savefig.bbox": "tight", "pdf.fonttype": 3}):
        before = dict(matplotlib.rcParams)
        data = result("collapse").save(tmp_path / "a.pdf", width=3.5).read_bytes()
        assert dict(matplotlib.rcParams) == before
    assert b"Serif" in data and b"/MediaBox [ 0 0 252 " in data and b"/Type3" not in data
    assert saved[0][0].axes[0].lines[0].get_color() == "red"


@pytest.mark.parametrize("width", [0, 350, "wide", float("nan")])
def test_a_bad_width_is_refused(width, tmp_path):
    with pytest.raises(helm_mp.HelmError, match="inches from 2 to 30"):
        result("solution").save(tmp_path / "a.png", width=width)


@pytest.mark.slow
def test_a_table_has_booktabs_correct_digits_and_escaped_text(tmp_path):
    path = helm_mp.load_case(THREE_BUS).save(tmp_path / "a.m").rename(tmp_path / "a_b&c%.m")
    helm_mp.sweep({"cases": str(path), "orders": 2}, tmp_path)
    text = (tmp_path / "sweep.tex").read_text()
    assert r"a\_b\&c\%.m" in text and r"\times10^{-" in text
    assert [*re.findall(r"\\(top|mid|bottom)rule", text)] == ["top", "mid", "bottom"]
    rough = helm_mp.solve(THREE_BUS, 4, 1).save(tmp_path / "rough.tex").read_text()
    assert "not a solution" in rough and not re.search(r"& \d\.\d{4}", rough)
