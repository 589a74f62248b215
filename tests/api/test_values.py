"""A result says the same whatever is asked of its series later."""

import inspect
import json
from dataclasses import fields
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import helm_mp
from helm_mp import HelmError
from helm_mp.cli.commands import analysis, flows
from helm_mp.workflows.collapse import CollapseOptions
from helm_mp.workflows.solve import SolveOptions
from helm_mp.workflows.study import StudyOptions


def labels(ax):
    return {line.get_label() for line in ax.get_lines()}


@pytest.mark.slow
def test_later_calls_change_no_result():
    series = helm_mp.expand("case9", 4, 13, digits=30)
    results = [series.pade(5, 6), series.pole_cloud(6)]
    before = [(each.to_dict(), each.summary()) for each in results]
    series.branch_points()
    series.stahl_set()
    series.extend(40)
    assert [(each.to_dict(), each.summary()) for each in results] == before
    later = series.pade(5, 6).to_dict()
    assert later["branch_points"] and later["stahl"] and not before[0][0]["branch_points"]


def test_a_plot_marks_the_points_that_were_found_before_or_after():
    series = helm_mp.expand("case9", 4, 13, digits=30)
    earlier = series.pade(5, 6)
    plain = labels(earlier.plot(window=5))
    series.branch_points()
    marked = labels(series.pade(5, 6).plot(window=5))
    assert marked > plain and labels(earlier.plot(window=5)) == marked


def test_a_refused_set_erases_no_good_one():
    series = helm_mp.expand("case9", 4)
    capacity = series.stahl_set().capacity
    earlier = series.pade(5, 4)
    with pytest.raises(HelmError, match="do not lie on the cuts"):
        series.stahl_set([5, 7j, -7j])
    for approximant in (earlier, series.pade(5, 4)):
        assert approximant.to_dict()["stahl"]["capacity"] == capacity


def test_the_list_of_branch_points_is_the_callers_own():
    series = helm_mp.expand("case9", 4)
    points = series.branch_points()
    count = len(points)
    points.clear()
    points.unconfirmed.append(1j)
    assert len(series.branch_points()) == count > 0 and not series.branch_points().unconfirmed


@pytest.mark.slow
def test_a_study_is_whole_when_it_returns():
    study = helm_mp.study("case9", 4, order=4, digits=30)
    run = study.runs[0]
    before = study.to_dict(), run.approximant.to_dict()
    assert before[1]["branch_points"]
    run.series.extend(90).branch_points(6)
    assert (study.to_dict(), run.approximant.to_dict()) == before


def test_a_buss_series_and_its_copy_have_the_same_approximant_and_digits():
    series = helm_mp.expand("case9", 4, 13, digits=30)
    finer = helm_mp.expand("case9", 4, 13, digits=100)
    of_bus = series.pade(5, 6)
    own = helm_mp.power_series(finer.coefficients(5), digits=30).pade(6)
    assert abs(own(1) - of_bus(1)) < 1e-25
    assert abs(own.pole_digits() - of_bus.pole_digits()).max() <= 3


def test_automatic_digits_read_a_formula_again():
    series = helm_mp.power_series(sympy.sympify("sqrt(1 - z/3)"), 101)
    approximant = helm_mp.pade(series, 50, digits="auto")
    farthest = 3 / sympy.cos(50 * sympy.pi / 101) ** 2
    assert complex(approximant.poles()[-1]) == pytest.approx(complex(farthest), rel=1e-14)


def test_a_provenance_is_the_callers_own():
    trace = helm_mp.trace("case9", 4, points=2)
    before = json.dumps(trace.to_dict())
    for origin in (trace.provenance, trace.to_dict()["provenance"]):
        origin["settings"]["order"].clear()
    assert json.dumps(trace.to_dict()) == before


def test_a_proof_of_one_solution_spoils_no_table():
    found = helm_mp.solutions("case4gs")
    assert found[1].certify().radius in found.summary()


def test_a_coefficient_that_is_not_used_need_not_be_a_number():
    assert helm_mp.pade([1, 1, 2, 5, sympy.Symbol("a")], 1)(0.1) == pytest.approx(1.125)


def parameters(function):
    return set(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("function", "options", "others"),
    [
        (helm_mp.solve, SolveOptions, {"case"}),
        (helm_mp.study, StudyOptions, {"case"}),
        (helm_mp.collapse, CollapseOptions, {"case", "digits", "backend"}),
    ],
)
def test_every_argument_reaches_its_workflow(function, options, others):
    assert parameters(function) - others == {field.name for field in fields(options)}


@pytest.mark.parametrize(
    ("command", "function", "others"),
    [
        (flows.solve, helm_mp.solve, set()),
        (flows.collapse, helm_mp.collapse, set()),
        (flows.outages, helm_mp.outages, set()),
        (flows.solutions, helm_mp.solutions, set()),
        (analysis.experiment, helm_mp.study, {"model"}),
        (analysis.series, helm_mp.expand, {"bus"}),
        (analysis.portrait, helm_mp.portrait, set()),
        (analysis.trace, helm_mp.trace, {"homotopy"}),
    ],
    ids=lambda x: getattr(x, "__name__", ""),
)
def test_no_flag_is_dropped_for_its_name(command, function, others):
    """Options go on by their names, so one that is misspelt would do nothing."""
    of_every_command = {"shares", "slack", "to_pq", "out", "width", "no_title", "top", "as_json"}
    assert parameters(command) - parameters(function) <= of_every_command | others


def test_an_mpmath_number_keeps_the_digits_that_it_was_made_with():
    with mpmath.workdps(60):
        scale = mpmath.mpf(4) / 3
    one, other = (helm_mp.solve("case9", scale=x, digits=40) for x in (scale, Fraction(4, 3)))
    assert abs(one.voltages - other.voltages).max() < 1e-39


def test_an_entry_rounds_to_a_whole_number_and_compares_with_every_digit():
    v = helm_mp.solve("case9", digits=40).voltages
    assert round(abs(v[0]) * 10**30) == 104 * 10**28
    assert float(round(abs(v[0]), 1)) == 1.0
    assert np.isclose(v[4], v[4]) and np.allclose(v[4], v[4])
    assert not np.isclose(v[4], v[4] + 1e-30, rtol=0, atol=1e-31)
    assert np.isclose(v, v[4], rtol=1e-30, atol=0).tolist() == [k == 4 for k in range(9)]
