"""Every model's series, against sympy and against the doubled system."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    THREE_BUS,
    TWO_BUS,
    branch,
    bus,
    distance,
    error,
    generator,
    grid,
    polar_voltages,
    random_grid,
    two_bus_curve,
)

import helm_mp
from helm_mp import HelmError, Model

WITH_PV = ["1", "2", "3", "4", "subr1", "subr2", "subr2-paper", "canonical"]
MODELS = [*WITH_PV, "trias", "trias-patent"]
on_every_backend = pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)


def fitting(case, model):
    return helm_mp.load_case(case).to_pq() if model.startswith("trias") else case


@on_every_backend
@pytest.mark.parametrize("model", MODELS)
def test_sympy_finds_that_the_series_solves_the_equations(options, right, model):
    series = helm_mp.expand(fitting(THREE_BUS, model), model, 7, **options)
    assert series.check_equations() < 10.0**-right


def test_sympy_notices_a_wrong_coefficient_and_a_wrong_model():
    series = helm_mp.expand(THREE_BUS, 4, 5)
    series._subject.model = "1"
    assert series.check_equations() > 1e-3
    series._subject.model = "4"
    series._subject.expansion.terms[4][2] += 1e-7
    assert series.check_equations() > 1e-7


@pytest.mark.parametrize("model", [m for m in MODELS if m != "subr1"])
def test_the_reflecting_condition_comes_out_by_itself(model):
    check = helm_mp.expand(fitting("case14", model), model, 12, digits=40).check_theory()
    assert max(check.reflection, check.recurrence, check.jacobian) < 1e-36


def test_the_theory_check_can_fail():
    series = helm_mp.expand("case9", 4, 6)
    series._subject.expansion.terms[3][4] += 1e-6
    assert series.check_theory().recurrence == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_every_model_reaches_newtons_solution_on_random_grids(seed):
    case = random_grid(seed)
    reference = helm_mp.newton(case).voltages
    for model in ("1", "2", "3", "4", "subr2", "canonical"):
        assert np.abs(helm_mp.solve(case, model, tol=1e-11).voltages - reference).max() < 1e-9


@pytest.mark.parametrize("name", ["two_slacks", "two_islands", "shifters"])
@pytest.mark.parametrize("model", [m for m in MODELS if m != "subr2-paper"])
def test_every_model_works_with_several_slacks_and_phase_shifts(name, model):
    solution = helm_mp.solve(fitting(CASES / f"{name}.m", model), model, digits=60)
    assert solution.status == "converged"
    assert distance(solution, polar_voltages(CASES / f"{name}.csv")) < 1e-6


def test_two_buses_have_the_exact_series():
    z, _, voltage = two_bus_curve()
    exact = sympy.series(voltage, z, 0, 8).removeO().expand()
    ours = helm_mp.expand(TWO_BUS, "trias", 8, digits=80).coefficients(2)
    assert max(error(c, exact.coeff(z, n), 80) for n, c in enumerate(ours)) < 1e-79


@on_every_backend
@pytest.mark.parametrize("model", ["1", "subr1", "canonical"])
def test_extending_gives_the_same_digits_as_expanding_at_once(options, right, model):
    at_once = helm_mp.expand("case9", model, 60, **options)
    in_steps = helm_mp.expand("case9", model, 3, **options).extend(20).extend(60)
    assert list(at_once.coefficients(5)) == list(in_steps.coefficients(5))


def test_an_interrupted_series_can_go_on(monkeypatch):
    series = helm_mp.expand("case9", 1, 20, digits=30)
    convolution = series._subject.expansion._lower._convolution
    push = convolution.push

    def interrupted(x, y):
        push(x, y)
        raise KeyboardInterrupt

    monkeypatch.setattr(convolution, "push", interrupted)
    with pytest.raises(KeyboardInterrupt):
        series.extend(30)
    expected = helm_mp.expand("case9", 1, 30, digits=30)
    assert list(series.extend(30).coefficients(5)) == list(expected.coefficients(5))


BUILT_IN_AS_FORMULAS = {
    "1": Model(a="Yv"),
    "2": Model(seed="slack / abs(slack) * M", a="Yv", L="M"),
    "3": Model(seed="no_load"),
    "4": Model(b="conj(v) * Yv", L=["m", "M - m"]),
}


@on_every_backend
@pytest.mark.parametrize("name", BUILT_IN_AS_FORMULAS)
def test_the_papers_models_can_be_written_by_a_user(options, right, name):
    ours, theirs = (
        helm_mp.expand(THREE_BUS, m, 20, **options) for m in (BUILT_IN_AS_FORMULAS[name], name)
    )
    assert max(abs(ours.coefficients(3) - theirs.coefficients(3))) < 10.0**-right


def test_a_sympy_profile_is_followed_exactly():
    z, m, target = sympy.symbols("z m M")
    model = Model(
        "smooth",
        a={2: "Yv/3", "else": 0},
        b={2: "2*conj(v)*Yv/3", "else": "conj(v)*Yv"},
        L=m * (target / m) ** sympy.sin(sympy.pi * z / 2),
    )
    series = helm_mp.expand(THREE_BUS, model, 41, digits=60)
    exact = sympy.Rational("1.04") * sympy.Rational(102, 104) ** sympy.sin(sympy.pi / 200)
    assert error(abs(series.pade(2, (20, 20))("0.01")), exact, 60) < 1e-58
    assert series.check_theory().recurrence < 1e-55
    assert helm_mp.solve(THREE_BUS, model, digits=60).status == "converged"


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({}, "does not solve the equations at z = 0 at bus 2"),
        ({"a": {3: 0, "else": "Yv"}}, "does not solve the equations at z = 0 at bus 3"),
        ({"a": "Yv", "L": "m"}, r"L\(1\) is not the set point M at bus 2"),
        ({"a": "Yv", "L": "M"}, r"L\(0\) is not the seed's magnitude at bus 2"),
        ({"a": "Yv", "L": "m + z*(M - m) + I*z*(1 - z)"}, "not real for real z at bus 2"),
        ({"a": "Yv", "L": "m + sqrt(z)*(M - m)"}, "L"),
        ({"a": "Yv", "L": "abs(z)"}, "not holomorphic"),
        ({"a": "Yv", "seed": 0}, "seed is zero at bus 2"),
        ({"a": "1/0"}, "not finite at bus 2"),
        ({"seed": "z"}, "z is not known"),
        ({"a": "open('x')"}, "is not known"),
        ({"a": "1 +"}, "not an expression"),
        ({"a": {7: 0, "else": "Yv"}}, "no bus 7"),
        ({"a": print}, "no formula"),
    ],
)
def test_a_faulty_model_is_refused(definition, message):
    with pytest.raises(HelmError, match=message):
        helm_mp.expand(THREE_BUS, Model(**definition), 5)


def test_pq_only_models_say_how_to_convert():
    with pytest.raises(HelmError, match=r"PV buses \(2, 3\).*case.to_pq"):
        helm_mp.expand("case9", "trias-patent")


@on_every_backend
@pytest.mark.parametrize("model", [1, 3, "canonical", None])
def test_a_singular_matrix_is_named(options, right, model):
    """Parallel reactances that cancel exactly, whatever rounding leaves of them."""
    rng = random.Random(1)
    pairs = [[Fraction(rng.randint(1, 999), 1000) for _ in range(2)] for _ in range(20)]
    triples = [(a, b, -a * b / (a + b)) for a, b in pairs]
    for reactances in [(0.1, -0.1), (0.3, 0.6, -0.2), (0.7, 0.3, -0.21), *triples]:
        links = [branch(1, 3, 0.01, 0.1), *(branch(3, 2, 0, x) for x in reactances)]
        case = grid([bus(1, 3), bus(2, 1, 10), bus(3, 1, 10)], [generator(1)], links)
        with pytest.raises(HelmError, match=r"singular.*bus 2"):
            helm_mp.solve(case, model, **options)
        if model is not None:
            with pytest.raises(HelmError, match=r"singular.*bus 2"):
                helm_mp.expand(case, model, 5, **options)
