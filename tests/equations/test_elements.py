"""Voltage-dependent loads, a shared slack, general branches and switches, in every solver."""

import numpy as np
import pytest
import sympy
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    DATA,
    TWO_BUS,
    distance,
    error,
    extended_grid,
    polar_voltages,
    random_grid,
)

import helm_mp
from helm_mp import HelmError

on_every_backend = pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
OWN = helm_mp.Model("own", a="Yv/2", b="conj(v)*Yv/2")


@pytest.mark.parametrize("name", ["case14", "case118"])
def test_zip_loads_against_matpower(cli, name):
    expected = polar_voltages(DATA / f"matpower/zip_{name}.csv")
    case = helm_mp.load_case(name).with_zip(0.2, 0.3, 0.5)
    for solution in (helm_mp.solve(case), helm_mp.newton(case), helm_mp.solve(case, 4, digits=30)):
        assert distance(solution, expected) < 1e-8
    assert cli("solve", name, "--zip 0.2,0.3,0.5 --json").json == helm_mp.solve(case).to_dict()


@on_every_backend
@pytest.mark.parametrize("model", ["1", "2", "3", "4", "canonical"])
def test_sympy_and_the_doubled_system_agree_with_the_series(options, right, model):
    series = helm_mp.expand(extended_grid(), model, 6, **options)
    check = series.check_theory()
    assert (
        max(series.check_equations(), check.reflection, check.recurrence, check.jacobian)
        < 10.0**-right
    )


@on_every_backend
@pytest.mark.slow
def test_every_solver_reaches_one_certified_solution(options, right):
    case = extended_grid()
    solution = helm_mp.solve(case, certify=True, **options)
    assert solution.certificate.verified and solution.right_decimals >= right
    assert solution.voltage(3) == solution.voltage(4) and case.buses == [1, 2, 3, 4]
    others = [
        helm_mp.solve(case, model, tol=10.0**-right, **options) for model in (1, 2, 3, 4, OWN)
    ]
    for other in (*others, helm_mp.newton(case, **options)):
        assert max(abs(other.voltages - solution.voltages)) < 10.0 ** (1 - right)


@pytest.mark.parametrize("model", [1, 4])
@pytest.mark.slow
def test_the_nearest_branch_point_is_at_the_radius(model):
    case = helm_mp.load_case(random_grid(3)).with_zip(0.7, 0.2, 0.1).with_slack({1: 1})
    series = helm_mp.expand(case, model, 200, digits=40)
    nearest = series.branch_points(1)[0]
    assert float(abs(nearest.z)) == pytest.approx(series.radius(), rel=0.02) and nearest.digits > 35


@on_every_backend
def test_the_nose_of_a_zip_load_has_its_closed_form(options, right):
    u, factor = sympy.symbols("u factor")
    r, x, response = sympy.Rational("0.0576"), sympy.Rational("0.17"), (7 + 2 * u + u**2) / 10
    p, q = factor * response * 8 / 10, factor * response * 3 / 10
    equation = (u**2 + r * p + x * q) ** 2 + (x * p - r * q) ** 2 - u**2
    exact = sympy.nsolve([equation, equation.diff(u)], [u, factor], [0.5, 2.3], prec=60)[1]
    limit = helm_mp.collapse(helm_mp.load_case(TWO_BUS).with_zip(0.7, 0.2, 0.1), **options)
    assert error(limit.load_factor, exact, 50) < 10.0**-right


@pytest.mark.parametrize(
    "name",
    ["case30", "case118", CASES / "two_islands.m", CASES / "generator_mix.m"],
    ids=["30", "118", "islands", "mix"],
)
def test_a_shared_slack_is_the_plain_case_with_its_dispatch_raised(name):
    case = helm_mp.load_case(name)
    tables, shared = case.to_numpy(), helm_mp.solve(case.with_slack("pmax"), tol=1e-12)
    rows = [unit["row"] - 1 for unit in shared.generators]
    rise = np.array([unit["pg_mw"] for unit in shared.generators]) - tables["gen"][rows, 1]
    assert rise.sum() == pytest.approx(shared.imbalance_mw)
    assert len(set((rise / tables["gen"][rows, 8]).round(9))) == list(
        case.bus_types.values()
    ).count("slack")
    tables["gen"][rows, 1] += rise
    plain = helm_mp.solve(tables, tol=1e-12)
    assert plain.voltages == pytest.approx(shared.voltages, abs=1e-10)
    assert [x["pg_mw"] for x in plain.generators] == pytest.approx(tables["gen"][rows, 1], abs=1e-7)


def test_the_nose_with_a_shared_slack_parts_solutions_from_collapse():
    case = helm_mp.load_case("case14").with_slack("pmax")
    limit = helm_mp.collapse(case, digits=30)
    assert (
        limit.right_digits > 27
        and abs(limit.load_factor - helm_mp.collapse("case14").load_factor) > 0.01
    )
    ends = [
        helm_mp.solve(case, scale=float(limit.load_factor) * x).status for x in (0.99999, 1.00001)
    ]
    assert ends == ["converged", "collapse"]


def test_an_unbalanced_dispatch_is_named_as_the_likely_cause(cli):
    case = helm_mp.load_case("case39")
    for row in (1, *range(3, 11)):
        case = case.with_generator(row, Pg=100)
    assert 'with_slack("pmax")' in helm_mp.solve(case).remark
    assert "--slack pmax" in cli("solve", case.save("unbalanced.m")).out
    assert float(cli("solve unbalanced.m --slack pmax --json").json["imbalance_mw"]) > 4000
    assert helm_mp.solve("case9", scale=3).remark == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda case: case.with_zip(0.2, 0.3, 0.6), "must sum to 1"),
        (lambda case: case.with_zip(1, 0, 0, buses=[77]), "no bus 77"),
        (lambda case: case.with_slack("equal"), "no way to share"),
        (lambda case: case.with_slack({5: 1}), "Bus 5 has no generator"),
        (lambda case: case.with_slack({1: 0}), "positive weight"),
        (lambda case: case.with_slack({1: -1}), "not negative"),
        (
            lambda case: helm_mp.expand(case.with_slack("pmax"), "subr2"),
            "cannot take a shared slack",
        ),
        (
            lambda case: helm_mp.expand(case.with_zip(0, 1, 0), "subr1"),
            "cannot take voltage-dependent",
        ),
    ],
)
def test_what_cannot_be_done_is_named(change, message):
    with pytest.raises(HelmError, match=message):
        change(helm_mp.load_case("case9"))


def test_the_extensions_come_back_from_arrays():
    case = extended_grid()
    assert helm_mp.solve(case.to_numpy()).voltages == pytest.approx(helm_mp.solve(case).voltages)
