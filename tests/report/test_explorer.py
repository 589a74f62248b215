"""The explorer and the live plot, as far as they can be tested without a browser."""

import json
import re
import sys

import mpmath
import numpy as np
import pytest

import helm_mp
from helm_mp.api.result import view_of
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.report import live_plot


def figure(explorer):
    return explorer._panel.plot.figure


def status(explorer):
    return explorer._panel.status.value


def names(explorer):
    return {trace["name"] for trace in figure(explorer)["traces"]}


def figure_in(path):
    return json.loads(re.search('id="figure">(.*?)</script>', path.read_text("utf-8"))[1])


def test_it_reuses_its_series_and_exports_its_view(tmp_path, monkeypatch):
    explorer = helm_mp.explore("case9", bus=5, order=9, digits=30)
    first = figure(explorer)
    with monkeypatch.context() as patch:
        patch.setattr(Expansion, "grow", None)
        explorer.bus.value, explorer.order.value = 7, 6
    assert figure(explorer)["traces"] != first["traces"]
    assert explorer._panel.plot.window == first["window"]
    content = json.loads(explorer.save(tmp_path / "view.json").read_text())
    assert (content["bus"], content["order"]) == (7, [6, 6])
    explorer._panel.plot.window = [3.0000001, 3.0000002, -0.5e-7, 0.5e-7]
    assert explorer.window.value.startswith("3.0000001,3.0000002,")
    assert "xmin=3.0000001, xmax=3.0000002" in explorer.save(tmp_path / "view.tex").read_text()
    explorer.model.value = "trias"
    assert "PQ buses only" in status(explorer) and figure(explorer) is None
    with pytest.raises(helm_mp.HelmError, match="no view"):
        explorer.save(tmp_path / "view.png")


def test_any_order_and_automatic_digits():
    explorer = helm_mp.explore("case4gs", order=3, digits="auto")
    explorer.order.value = 70.0
    approximant = explorer.approximant
    assert approximant.order == (70, 70) and approximant.pole_digits().min() >= 15
    assert f"{approximant.digits} digits" in status(explorer)
    for wrong in (0, 2.5, 10**9):
        explorer.order.value = wrong
        assert "It is still 70" in status(explorer) and explorer.order.value == 70


def test_switches_add_and_take_away(tmp_path):
    explorer = helm_mp.explore("case4gs", order=4, digits=30)
    panel = explorer._panel
    panel._points.value = panel._cuts.value = True
    panel._second.value = "1"
    assert {"Stahl's set", "branch point", "Model 1 [4/4]", "Model 4 [4/4]"} <= names(explorer)
    panel._points.value = panel._cuts.value = False
    assert not {"Stahl's set", "branch point"} & names(explorer)
    assert "Stahl" not in explorer.save(tmp_path / "view.tex").read_text()


@pytest.mark.parametrize("window", ["1e308", "1e-320", "1,1.00000000000001,0,1", "wide"])
def test_a_window_that_cannot_be_drawn_is_refused_and_can_be_mended(window):
    explorer = helm_mp.explore("case4gs", order=3, digits=None)
    explorer.window.value = window
    assert window in status(explorer) and figure(explorer) is None
    explorer.window.value = "2"
    assert figure(explorer) and explorer._panel.plot.window == [-2, 2, -2, 2]


@pytest.mark.parametrize(("cause", "said"), [(KeyboardInterrupt, "Stopped"), (KeyError, "failed")])
def test_whatever_ends_a_redraw_is_said(monkeypatch, cause, said):
    def end(_):
        raise cause

    explorer = helm_mp.explore("case4gs", order=3, digits=None)
    with monkeypatch.context() as patch, pytest.raises(cause):
        patch.setattr(Expansion, "grow", end)
        explorer.order.value = 9
    assert said in status(explorer) and explorer.approximant is None and figure(explorer) is None


def test_export_asks_before_it_replaces_a_file(tmp_path):
    panel = helm_mp.explore("case4gs", order=3, digits=None)._panel
    (path := tmp_path / "mine.csv").write_text("mine")
    panel._file.value = str(path)
    panel._export.click()
    panel._export.click()
    assert "exists" in panel.status.value and path.read_text() == "mine"
    panel.bus.value = 3
    assert panel._replace.layout.display == "none"
    panel._replace.click()
    assert "Replaced" in panel.status.value and path.read_text().startswith("case,")


@pytest.mark.parametrize("digits", [None, 25, 60])
def test_every_digit_of_a_reading_is_right(digits):
    ours, better = (helm_mp.expand("case14", 1, digits=x).pade(9, 9) for x in (digits, 150))
    wanted = {"z": [*better.poles(), *better.zeros()], "residue": better.residues()}
    traces = live_plot.figure(view_of(ours).plane())["traces"]
    text = "\n".join(reading for trace in traces for reading in trace.get("customdata", ()))
    found = re.findall(r"(\w+) = (\S+) \((\d+) right", text)
    assert len(found) == 27
    with mpmath.workdps(150):
        for name, number, right in found:
            error = min(abs(mpmath.mpmathify(number) / x - 1) for x in wanted[name])
            assert error < mpmath.mpf(10) ** (1 - int(right))


def test_no_digit_is_claimed_for_noise_that_agrees_by_chance():
    digits = helm_mp.expand("case57", 3, backend="double").pade(31, 40).pole_digits()
    assert 0 in digits and not {1, 2} & {*digits}


def test_a_multiple_pole_reads_its_residue_at_each_place():
    double = helm_mp.pade([2 + n for n in range(5)], (1, 2), digits=30)
    _, poles = view_of(double).layers()
    assert all("residue = -1.0000000" in poles.read(k).brief[2] for k in (0, 1))


@pytest.mark.parametrize(
    "command",
    [
        "poles case4gs --model 4 --model 1 --bus 2 --order 3",
        "poles case4gs --model 4 --all-buses --order 3",
        "follow case4gs --model 4 --path 0,0.5+0.3j,1",
    ],
)
def test_commands_write_a_page(cli, tmp_path, command):
    assert cli(command, "--out page.html --no-title").status == 0
    figure = figure_in(tmp_path / "page.html")
    assert not figure["title"] and any("customdata" in trace for trace in figure["traces"])


def test_no_name_is_markup_in_a_page(tmp_path):
    name = "</script><i>"
    case = helm_mp.new_case(name).with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)
    path = helm_mp.expand(case, helm_mp.Model(name)).pade(2, 2).save(tmp_path / "page.html")
    assert name not in path.read_text("utf-8") and name in figure_in(path)["title"]


def test_without_plotly_a_page_is_refused_before_the_work(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    monkeypatch.setattr(Expansion, "grow", None)
    outcome = cli("poles case9 --model 4 --bus 5 --order 3 --out page.html")
    assert outcome.status == 2 and "'notebook' extra" in outcome.err


def test_a_cloud_reads_each_pole_s_own_bus(tmp_path):
    cloud = helm_mp.expand("case9", 4, digits=40).pole_cloud(4)
    traces = [x for x in figure_in(cloud.save(tmp_path / "x.html"))["traces"] if "customdata" in x]
    points = [point for x in traces for point in zip(x["x"], x["y"], x["customdata"], strict=True)]
    assert len(points) == cloud.poles.size
    for x, y, text in points:
        row = cloud.buses.index(int(re.match(r"pole of bus (\d+)", text)[1]))
        assert np.any(cloud.poles[row] == complex(x, y))


def test_a_cut_that_only_crosses_the_window_is_exported_from_edge_to_edge(tmp_path):
    explorer = helm_mp.explore("case9", 4, bus=5, order=12, digits=50)
    explorer._panel._cuts.value = True
    explorer.window.value = "3.058,3.062,-0.002,0.002"
    source = explorer.save(tmp_path / "cut.tex").read_text()
    line = re.search(r"gray!45.*?coordinates \{(.*?)\}", source, re.S)[1]
    across = [float(x) for x in re.findall(r"\(([\d.]+),", line)]
    assert (min(across), max(across)) == pytest.approx((3.058, 3.062), abs=1e-7)


def test_an_empty_window_still_says_what_is_outside_it():
    ax = helm_mp.expand("case9", 4).pade(5, 3).plot(window=(5, 6, 5, 6))
    assert "3 of 3 poles" in ax.get_legend().get_title().get_text()


def test_a_double_click_fits_the_window_even_if_none_was_typed():
    explorer = helm_mp.explore("case14", 4, bus=14, order=1, digits=60)
    first = explorer._panel.plot.window
    explorer.order.value = 20
    assert explorer._panel.plot.window == first
    explorer._panel.plot._handle_custom_msg({}, [])
    assert explorer._panel.plot.window != first
