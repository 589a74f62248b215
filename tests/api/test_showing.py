"""How results and progress show themselves."""

import copy
import inspect
import io
import json
import pickle
import sys
import threading

import numpy as np
import pytest
import sympy

import helm_mp
from helm_mp.core import progress

Z = sympy.Symbol("z")


@pytest.fixture(scope="module")
def series():
    pair = helm_mp.new_case("pair").with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)
    return helm_mp.expand(pair, 4, 21, digits=60)


def test_branch_points_are_a_list_and_a_result(series, tmp_path):
    points = pickle.loads(pickle.dumps(series.branch_points()))
    assert isinstance(points, list) and isinstance(points, helm_mp.BranchPoints)
    assert points.to_numpy().tolist() == [2.5] and np.array(points)[0].is_fold
    assert "pair, Model 4" in repr(points) and "<td>2.50000000000</td>" in points._repr_html_()
    assert repr(points[0]).startswith("A fold at z = 2.50000000000+0.00000000000j")
    assert [2.5] in [[*line.get_xdata()] for line in points.plot().lines]
    content = json.loads(points.save(tmp_path / "points.json").read_text())
    assert content["provenance"]["case"] == "pair" and content["branch_points"][0]["is_fold"]


def test_estimates_say_that_nothing_confirms_them(tmp_path):
    points = helm_mp.power_series(sympy.sqrt(1 - Z), 21, digits=40).branch_points()
    assert "no equation confirms" in repr(points) and "exponent 0.5" in repr(points[0])
    assert points.to_dict()["branch_points"][0]["exponent"] == "0.5"
    assert "no equation confirms" in points.save(tmp_path / "points.tex").read_text()


def test_stahl_s_set_names_its_source_and_saves(series, tmp_path):
    cuts = series.stahl_set()
    assert repr(cuts).startswith("pair, Model 4") and "pair" in cuts.plot().get_title()
    for ending in cuts.formats:
        assert cuts.save(tmp_path / f"cuts.{ending}").stat().st_size
    series.branch_points()
    assert "2.5" + "0" * 50 in cuts.save(tmp_path / "cuts.html").read_text("utf-8")
    content = json.loads((tmp_path / "cuts.json").read_text())
    assert content["model"] == "4" and content["capacity"] == pytest.approx(0.1)


def test_small_results_are_sentences(series):
    assert repr(forecast := series.forecast()).startswith(forecast.remark)
    assert repr(helm_mp.solve("case9").certify()).startswith("Certificate: verified. ")
    assert repr(series.check_theory()).startswith("Relative errors")


def test_a_shortened_table_tells_the_call_that_shows_it_whole():
    solution = helm_mp.solve("case30")
    assert "14 of 30 rows: print(result.summary(rows=30))" in solution._repr_html_()
    assert "of 30 rows" not in solution.summary(rows=30)


def test_asarray_is_to_numpy(series):
    results = series, series.pade(2, 3), helm_mp.solve("case9"), helm_mp.trace("case9", points=3)
    for result in (*results, helm_mp.solutions("case4gs"), helm_mp.collapse("case9")):
        assert np.array_equal(np.asarray(result), result.to_numpy())
        assert np.array([result, result], dtype=object)[1] is result or hasattr(result, "__len__")
    assert np.abs(results[2]).max() == pytest.approx(1.04)


@pytest.mark.parametrize("digits", [None, 80])
def test_sympify_keeps_every_digit(digits):
    exponential = helm_mp.pade(
        helm_mp.power_series(sympy.exp(sympy.I * Z), 5, 90), 2, digits=digits
    )
    exact = (12 + 6 * sympy.I * Z - Z**2) / (12 - 6 * sympy.I * Z - Z**2)
    error = (sympy.sympify(exponential) - exact).evalf(100, subs={Z: sympy.Rational(1, 3)})
    assert abs(error) < 10.0 ** (1 - (digits or 16))


def test_one_line_tells_the_call_and_its_step_and_then_goes():
    lines = []
    seen = threading.Event()

    def display(text):
        lines.append(text)
        seen.set()

    with (
        progress.shown_by(display, 0),
        progress.progress("solve"),
        progress.progress("Series", 5) as advance,
    ):
        advance()
        seen.clear()
        assert seen.wait(60)
    assert lines[-2].startswith("solve > Series 1/5 (") and lines[-1] == ""


def test_on_a_terminal_it_spares_what_the_user_prints(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "power_series" in text:
                shown.set()
            return super().write(text)

    def terms():
        assert shown.wait(60)
        print("one")
        yield 1

    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    monkeypatch.setattr(sys, "stderr", terminal)
    print("term ", end="")
    helm_mp.power_series(terms(), 1)
    screen, cursor = {}, 0
    for character in terminal.getvalue():
        cursor += -1 if character == "\b" else 1
        screen |= {} if character == "\b" else {cursor: character}
    assert "".join(screen.values()).rstrip() == "term one" and sys.stdout is terminal


def test_every_public_call_has_its_line():
    quick = {"cite"}
    for name in helm_mp.__all__:
        value = getattr(helm_mp, name)
        if inspect.isfunction(value):
            assert hasattr(value, "__wrapped__") or name in quick, name
    assert all(hasattr(x, "__wrapped__") for x in (helm_mp.Series.pade, helm_mp.Run.forecast.fget))


def test_arithmetic_with_a_numpy_number_does_not_take_an_approximant_for_its_poles():
    with pytest.raises(TypeError):
        np.float64(2) * helm_mp.expand("case9", 4).pade(5, 3)


def test_a_copy_of_branch_points_shows_its_own():
    points = helm_mp.expand("case9", 4).branch_points()
    (other := copy.copy(points)).pop()
    assert (len(points.to_numpy()), len(other.to_numpy())) == (2, 1)
    assert other.provenance == points.provenance
