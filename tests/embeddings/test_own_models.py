"""Models with z anywhere, their seeds and their files."""

import pickle
import re

import mpmath
import numpy as np
import pytest
import sympy
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    ROOT,
    THREE_BUS,
    TWO_BUS,
    error,
    extended_grid,
    random_grid,
    turned,
    two_bus_curve,
)

import helm_mp
from helm_mp import HelmError, HelmWarning, Model
from helm_mp.embeddings.built_in import ALTERED, MODELS

on_every_backend = pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
POLYNOMIAL = Model(
    "polynomial",
    seed="0.9*slack",
    a="Yv*(1 + z)/2",
    b={3: "conj(v)*Yv*(1/2 + I*z)", "else": "conj(v)*Yv/2"},
    injection={2: "z**3*S", "else": "z*Sg - z**2*Sd"},
    slack="slack*(0.9 + z/10 + I*z*(1 - z)/20)",
    Y0="laplacian",
    growth={3: "z*(2 - z)", "else": "z"},
)
ANALYTIC = Model(
    "analytic",
    a="Yv*exp(z/3)",
    injection="Sg*sin(pi*z/2) - Sd*log(1 + z/4)/log(1.25)",
    slack="slack*exp(I*z*(z - 1)/9)",
    Y0="no_shunts",
    growth="5*z/(4 + z)",
    L="m*(M/m)**z",
)


def documented():
    text, names = (ROOT / "docs" / "models.md").read_text(encoding="utf-8"), {"Model": Model}
    exec(re.search(r"^built_in = \[.*?^\]", text, re.M | re.S)[0], names)
    return {model.name: model for model in names["built_in"]}


@pytest.mark.parametrize("name", [x for x in MODELS if x not in ALTERED])
def test_the_manual_defines_each_built_in_model(name):
    tables = random_grid(3, 4)
    turned(tables, np.random.default_rng(1))
    for case in map(helm_mp.load_case, (THREE_BUS, tables)):
        case = case.to_pq() if name.startswith("trias") else case
        ours, theirs = (helm_mp.expand(case, x, 4, digits=50) for x in (documented()[name], name))
        assert mpmath.norm(ours.to_mpmath() - theirs.to_mpmath()) < 1e-45
        # The oracle states the built-in models afresh.
        assert max(ours.check_equations(), theirs.check_equations()) < 1e-44


@on_every_backend
@pytest.mark.parametrize("model", [POLYNOMIAL, ANALYTIC], ids=lambda model: model.name)
@pytest.mark.slow
def test_everything_works_with_z_anywhere(model, options, right, tmp_path):
    for case in (THREE_BUS, extended_grid()):
        series = helm_mp.expand(case, model, 5, **options)
        check = series.check_theory()
        assert max(check.reflection, check.recurrence, check.jacobian) < 10.0**-right
        assert series.check_equations() < 10.0**-right
        exact = helm_mp.solve(case, **options).to_numpy()
        assert helm_mp.solve(case, model, **options).to_numpy() == pytest.approx(exact, abs=1e-7)
    opened = helm_mp.load(series.save(tmp_path / "s.json")).extend(21)
    copied = pickle.loads(pickle.dumps(series)).extend(21)
    assert opened.to_numpy() == pytest.approx(copied.to_numpy()) and opened.forecast().order
    assert (
        max(map(float, helm_mp.trace(case, model, points=4, **options).to_dict()["residuals"]))
        < 1e-7
    )
    assert series.pade(3, 4).pole_digits().min() > right - 6


@pytest.mark.parametrize("model", [POLYNOMIAL, ANALYTIC], ids=lambda model: model.name)
@pytest.mark.slow
def test_the_nearest_branch_point_is_where_the_poles_end(model):
    series = helm_mp.expand(helm_mp.load_case(THREE_BUS).scaled(2), model, 81, digits=80)
    point = series.branch_points(1)[0]
    assert point.digits > 75 and abs(series.pade(3, 40).poles() - point.z).min() < 0.03 * abs(
        point.z
    )


@on_every_backend
@pytest.mark.slow
def test_a_load_that_grows_as_z_squared(options, right):
    z, discriminant, voltage = two_bus_curve()
    series = helm_mp.expand(TWO_BUS, Model(injection="z**2*S"), 9, **options)
    exact = sympy.series(voltage.subs(z, z**2), z, 0, 9).removeO()
    assert (
        max(error(c, exact.coeff(z, n), 50) for n, c in enumerate(series.coefficients(2)))
        < 10.0**-right
    )
    nose = sympy.sqrt(max(sympy.solve(discriminant, z)))
    assert min(error(point.z, nose, 50) for point in series.branch_points()) < 10.0**-right


@pytest.mark.parametrize(
    "case", ["case14", extended_grid(), CASES / "near_pitchfork.m", CASES / "shift_150.m"]
)
@pytest.mark.slow
def test_the_first_branch_point_of_the_load_model_is_the_nose(case):
    points = helm_mp.expand(case, "load", digits=50).branch_points(3)
    first = min(x.z.real for x in points if not x.z.imag and x.z.real > 0)
    assert abs(first - helm_mp.collapse(case, digits=50).load_factor) < 1e-47


@pytest.mark.slow
def test_a_polynomial_model_has_its_path_proved():
    for model in (
        POLYNOMIAL,
        "load",
        documented()["subr2"],
        Model(seed="solved", injection="(1 + z)*S/2"),
    ):
        assert helm_mp.solve(THREE_BUS, model, digits=30, certify_path=True).certificate.path
    with pytest.raises(HelmError, match="no polynomial in z"):
        helm_mp.solve(THREE_BUS).certify_path(ANALYTIC)


@pytest.mark.parametrize("case", [helm_mp.load_case("case14"), extended_grid()])
def test_a_listed_seed_keeps_up_with_the_precision(case, tmp_path):
    half, formulas = helm_mp.solve(case, scale=0.5), {"injection": "(1 + z)*S/2", "L": "M"}
    exact = helm_mp.expand(case, Model(seed="solved", **formulas), 4, digits=50)
    for seed in (half, half.voltages, list(half.voltages)):
        series = helm_mp.expand(case, Model(seed=seed, **formulas), 4, digits=50)
        assert mpmath.norm(series.to_mpmath() - exact.to_mpmath()) < 1e-45
        assert "refined" in series.summary()
    assert (
        helm_mp.load(series.save(tmp_path / "s.json")).extend(6).check_theory().recurrence < 1e-45
    )
    warm = helm_mp.solve(case, Model(seed=half, b="conj(v)*Yv"), digits=50)
    assert warm.status == "converged" and "exactly the decimals" in warm.method


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({"seed": {1: 1, "else": "slack"}}, "bus 1, where seed = '1' gives 1 and 1.024"),
        (
            {"injection": "z*S/2"},
            r"bus 2, where injection = 'z\*S/2' gives 0.2-0.025j and 0.4-0.05j",
        ),
        ({"slack": "slack*(1 + z)"}, "not its set voltage at bus 1"),
        (
            {"Y0": "laplacian", "growth": {np.int64(3): np.float32(1), "else": "z"}},
            r"growth\(0\) is not 0 at bus 3",
        ),
        ({"growth": "z**2"}, "nothing to grow"),
        ({"Y0": "laplace"}, "Did you mean 'laplacian'"),
        ({"b": {2: 0}}, "no key 'else'"),
        ({"b": "z/(1 - z)"}, "singular|not finite"),
        ({"seed": [1, 1]}, "2 voltages, but case has the 3 buses"),
        ({"seed": "solved"}, "depend on the seed"),
        ({"name": "canonical"}, "name of a built-in"),
    ],
)
def test_a_faulty_model_is_refused(definition, message):
    with pytest.raises(HelmError, match=message):
        helm_mp.expand(THREE_BUS, Model(**{"a": "Yv"} | definition), 3)


def test_nothing_is_ignored_in_silence():
    with pytest.warns(HelmWarning, match="L has no effect at bus 3"):
        helm_mp.expand(THREE_BUS, Model(a="Yv", L={3: 1, "else": "m + z*(M - m)"}), 3)
    with pytest.raises(HelmError, match="not linear in the load"):
        helm_mp.expand(extended_grid(), Model(a="Yv", injection="z*S + z*(1 - z)*Sd**2"), 3)


@pytest.mark.slow
def test_a_model_in_a_file(cli, tmp_path):
    (tmp_path / "plans").mkdir()
    (model := tmp_path / "plans" / "late.toml").write_text(
        'a = "Yv"\ninjection.5 = "z**2*S"\ninjection.else = "z*S"'
    )
    assert cli("solve case9 --model", model, "--json").json["method"].startswith("Model late,")
    assert cli("poles case9 --bus 5 --order 3 --model 4 --model", model).status == 0
    (plan := tmp_path / "plans" / "plan.toml").write_text(
        'cases = "case9"\nmodels = [1, "late.toml"]'
    )
    assert [row["status"] for row in helm_mp.sweep(plan, "out", jobs=1).rows] == ["converged"] * 2
    model.write_text('a = "Yv"')
    assert helm_mp.sweep(plan, "out", jobs=1).reused == 1
    for text, message in (
        ('a = "__import__(1)"', "is not known"),
        ("injektion = 1", "'injection'"),
    ):
        model.write_text(text)
        assert message in (done := cli("solve case9 --model", model)).err and done.status == 2


def test_subr1_paper_solves_its_own_equations():
    assert helm_mp.expand(THREE_BUS, "subr1-paper", 6, digits=40).check_equations() < 1e-36


@pytest.mark.parametrize(("name", "printed"), [("case9", "2.1932e-02"), ("case30", "1.6959e-02")])
def test_subr1_paper_has_the_papers_digits(name, printed):
    case = helm_mp.load_case(name)
    for row in (1, 2, 3):
        case = case.with_generator(row, Vg=1)
    # In double, the fifth digit on case30 is rounding.
    assert f"{float(helm_mp.solve(case, 'subr1-paper', (8, 7), digits=30).residual):.4e}" == printed
