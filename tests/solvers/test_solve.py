"""The power flow, against MATPOWER."""

import mpmath
import numpy as np
import pytest
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    DATA,
    TWO_BUS,
    branch,
    bus,
    census,
    distance,
    generator,
    grid,
    polar_voltages,
    read_csv,
)

import helm_mp
from helm_mp import HelmError, HelmWarning
from helm_mp.backends import get_backend

MATPOWER = DATA / "matpower"
SAMPLES = read_csv(MATPOWER / "voltages.csv")
VARIED_CASES = ("case9", "case16am", "case33bw", "case145", "case300", "case13659pegase")


@pytest.mark.filterwarnings("ignore:.*DC line")
@pytest.mark.parametrize("name", census(helm_mp.stock_cases(), *VARIED_CASES))
def test_every_stock_case(name):
    solution = helm_mp.solve(name)
    samples = [row for row in SAMPLES if row["case"] == name]
    ours = solution.voltages[[int(row["row"]) - 1 for row in samples]]
    assert solution.status == "converged"
    assert (
        np.abs(ours - [complex(float(row["re"]), float(row["im"])) for row in samples]).max() < 1e-6
    )
    assert ("restarted" in solution.method) == (name == "case13659pegase")


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize(
    "path", sorted(x.with_suffix(".m") for x in CASES.glob("*.csv")), ids=lambda path: path.stem
)
def test_every_awkward_case(path, options, right):
    solution = helm_mp.solve(path, **options)
    assert solution.status == "converged"
    assert distance(solution, polar_voltages(path.with_suffix(".csv"))) < 1e-8
    if options:
        # Newton, on another backend and with more digits, starts from the reference's voltages.
        tables = solution.case.to_mpmath(80)
        rows = {int(tables["bus"][k, 0]): k for k in range(tables["bus"].rows)}
        for row in read_csv(path.with_suffix(".csv")):
            if solution.case.bus_types[int(row["bus"])] != "slack":
                tables["bus"][rows[int(row["bus"])], 7] = row["vm"]
                tables["bus"][rows[int(row["bus"])], 8] = row["va_deg"]
        exact = helm_mp.newton(tables, digits=70, backend="mpmath").voltages
        assert max(abs(exact - solution.voltages)) < 1e-39


def test_stored_voltages_are_never_read():
    case = helm_mp.load_case("case118").to_numpy()
    expected = helm_mp.solve(case).voltages
    case["bus"][:, 7] = 0.01
    case["bus"][case["bus"][:, 1] != 3, 8] = 170
    assert np.array_equal(helm_mp.solve(case).voltages, expected)


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("case300", 200),
        pytest.param("case300", 1000, marks=pytest.mark.census),
        ("case16am", 40),
        ("case141", 60),
        ("case118", 50),
        (CASES / "two_slacks.m", 50),
    ],
)
@pytest.mark.slow
def test_voltages_have_their_digits(name, digits):
    solution = helm_mp.solve(name, digits=digits)
    reference = helm_mp.newton(name, digits=digits + 30, backend="mpmath")
    assert max(abs(reference.voltages - solution.voltages)) < mpmath.mpf(10) ** -digits
    assert solution.right_decimals >= digits - 1
    assert "double precision" in solution.method


@pytest.mark.slow
def test_a_large_case_at_50_digits():
    solution = helm_mp.solve("case9241pegase", digits=50)
    assert (solution.status, solution.right_decimals) == ("converged", 50)


def test_right_decimals_are_honest_where_rounding_bites():
    solution, exact = helm_mp.solve("case16am"), helm_mp.solve("case16am", digits=40)
    actual = -float(mpmath.log10(max(abs(exact.voltages - solution.voltages))))
    assert actual - 2 < solution.right_decimals <= actual < 12


def test_more_digits_rescue_what_double_cannot_hold_and_say_so():
    case = grid(
        [bus(1, 3), bus(2, 1, 10), bus(3, 1, 40, 10)],
        [generator(1)],
        [branch(1, 2, 0.01, 0.1), branch(2, 3, 0, "1e-25")],
    )
    merged = grid([bus(1, 3), bus(2, 1, 50, 10)], [generator(1)], [branch(1, 2, 0.01, 0.1)])
    solution = helm_mp.solve(case, digits=60)
    assert solution.status == "converged"
    assert solution.method.startswith("double precision failed")
    assert abs(solution.voltage(3) - helm_mp.solve(merged, digits=60).voltage(2)) < 1e-24
    # SciPy's LU finds the matrix singular, and the kernel's gets through it.
    if get_backend().kernel == "off":
        with pytest.raises(HelmError, match="more digits"):
            helm_mp.solve(case)
    else:
        in_double = helm_mp.solve(case)
        assert in_double.status == "not_converged" and "more digits" in in_double.remark


def test_the_residual_includes_pv_magnitudes():
    case = grid(
        [bus(1, 3), bus(2, 2)], [generator(1), generator(2, 0, 1.05)], [branch(1, 2, 0, 0.1)]
    )
    solution = helm_mp.solve(case, 4, (0, 0))
    assert (solution.status, solution.residual) == ("not_converged", pytest.approx(0.05))


def test_the_residual_and_the_right_decimals_include_the_slacks_voltage():
    turned = helm_mp.solve("case9", digits=50)
    with turned._subject.backend.active():
        turned._outcome.voltage[:] *= turned._subject.backend.number(complex(1, 1e-30))
    assert float(turned.residual) == pytest.approx(1.04e-30, abs=1e-33)
    assert turned.right_decimals < 30


def test_one_series_is_not_helped():
    solution = helm_mp.solve("case300", 4, (8, 7))
    assert solution.status == "not_converged"
    assert np.array_equal(solution.voltages, helm_mp.expand("case300", 4, 16).voltages((8, 7)))


@pytest.mark.slow
def test_automatic_digits():
    with pytest.warns(HelmWarning, match="precision is too low"):
        helm_mp.solve("case300", 1, (25, 25))
    solution = helm_mp.solve("case300", 1, (25, 25), digits="auto")
    assert float(solution.residual) == pytest.approx(6.53, rel=1e-3)
    assert f"{solution.digits} digits chosen automatically" in solution.method
    better = helm_mp.solve("case300", 1, (25, 25), digits=120)
    assert max(abs(better.voltages - solution.voltages)) < 1e-15
    assert helm_mp.solve("case9", digits="auto", tol="1e-70").residual < 1e-70
    assert helm_mp.solve("case9", 4, digits="auto", tol="1e-40").residual < 1e-40


@pytest.mark.parametrize("name", ["case39", "case118", "case300"])
def test_reactive_limits(name):
    solution = helm_mp.solve(name, q_limits=True)
    assert distance(solution, polar_voltages(MATPOWER / f"q_limits_{name}.csv")) < 1e-8
    before, after = helm_mp.load_case(name).bus_types, solution.case.bus_types
    assert solution.switched == sorted(b for b in before if before[b] != after[b]) != []


def test_reactive_limits_are_not_scaled_with_the_load():
    case = grid(
        [bus(1, 3), bus(2, 2, 10, 40)],
        [generator(1), generator(2, limit=5), generator(2, limit=15)],
        [branch(1, 2, 0, 0.1)],
    )
    solution = helm_mp.solve(case, q_limits=True, scale=2, digits=30)
    assert [g["qg_mvar"] for g in solution.generators[1:]] == [5, 15]


@pytest.mark.parametrize("options", [{}, {"digits": 25}])
@pytest.mark.parametrize("name", ["case24_ieee_rts", "generator_mix", "shifters", "typed_by_hand"])
def test_flows_and_outputs(name, options):
    solution = helm_mp.solve(
        name if name.startswith("case") else CASES / f"{name}.m", tol=1e-12, **options
    )
    rows = read_csv(MATPOWER / f"flows_{name}.csv")
    tables = {
        "gen": (solution.generators, ("pg_mw", "qg_mvar")),
        "branch": (solution.branches, ("pf_mw", "qf_mvar", "pt_mw", "qt_mvar")),
    }
    for table, (records, keys) in tables.items():
        theirs = [
            [float(x) for x in list(row.values())[1:] if x] for row in rows if row["table"] == table
        ]
        ours = [[float(record[key]) for key in ("row", *keys)] for record in records]
        assert np.array(ours) == pytest.approx(np.array(theirs), abs=1e-6)
    lost = sum(float(row["p"]) + float(row["p_to"]) for row in rows if row["table"] == "branch")
    assert float(solution.losses.real) == pytest.approx(lost, abs=1e-6)


def test_the_last_of_conflicting_set_points_wins():
    case = grid(
        [bus(1, 3), bus(2, 2)],
        [generator(1), generator(2, 5, 1.01), generator(2, 5, 1.03)],
        [branch(1, 2, 0, 0.1)],
    )
    with pytest.warns(HelmWarning, match="bus 2 have conflicting Vg"):
        assert abs(helm_mp.solve(case).voltage(2)) == pytest.approx(1.03)


@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"digits": 20, "backend": "mpmath"}])
def test_a_case_with_nothing_to_solve(options):
    case = grid([bus(1, 3, 10, 5)], [generator(1, voltage=1.02)], [])
    for model in (None, 1, 3):
        solution = helm_mp.solve(case, model, certify=True, **options)
        assert solution.status == "converged"
        assert solution.certificate.verified
        assert float(solution.generators[0]["qg_mvar"]) == pytest.approx(5)
        assert "1.02" in solution.summary()


def test_scaling_is_exact():
    scaled = grid([bus(1, 3), bus(2, 1, 88, 33)], TWO_BUS["gen"], TWO_BUS["branch"])
    assert helm_mp.solve(TWO_BUS, scale=1.1, digits=60).voltage(2) == helm_mp.solve(
        scaled, digits=60
    ).voltage(2)
    assert helm_mp.solve(TWO_BUS, scale=0).voltage(2) == pytest.approx(1)


def test_conversion_to_pq_keeps_the_solution():
    original = helm_mp.solve("case14", digits=50)
    converted = helm_mp.load_case("case14").to_pq(digits=50)
    assert set(converted.bus_types.values()) == {"slack", "PQ"}
    assert max(abs(helm_mp.solve(converted, digits=50).voltages - original.voltages)) < 1e-48


def test_dv_dq_is_the_finite_difference():
    case = helm_mp.load_case("case14").to_numpy()
    before = helm_mp.solve(case, digits=40)
    case["bus"][13, 3] = 4.9999999999
    change = abs(helm_mp.solve(case, digits=40).voltage(14)) - abs(before.voltage(14))
    assert abs(before.dv_dq()[14] - change * 10**12) < 1e-11
    with pytest.raises(HelmError, match="Bus 2 holds its voltage"):
        before.dv_dq([2])


@pytest.mark.parametrize("options", [{}, {"digits": 50}])
@pytest.mark.parametrize(
    ("name", "order"), [("case300", 2), ("case300", 9), ("case16am", 1), ("case14", 6)]
)
def test_an_unconverged_series_claims_only_the_decimals_that_it_has(name, order, options):
    solution = helm_mp.solve(name, 4, order, tol=0, **options)
    actual = -float(
        mpmath.log10(max(abs(helm_mp.solve(name, digits=60).voltages - solution.voltages)))
    )
    assert solution.status == "not_converged"
    assert actual - 2 < solution.right_decimals <= max(actual, 0)
    assert "do not solve the case" in solution.summary()


def test_a_series_past_the_nose_has_no_right_decimal():
    assert helm_mp.solve("case9", 4, 10, scale=2.65, digits=60).right_decimals == 0


def test_a_generator_on_a_pq_bus_is_held_to_its_limits():
    case = helm_mp.load_case("case9").to_numpy()
    case["gen"] = [*case["gen"][:, :10].tolist(), generator(5, p=10, q=60, limit=20)]
    solution = helm_mp.solve(case, q_limits=True)
    assert distance(solution, polar_voltages(MATPOWER / "q_limits_generator_on_pq.csv")) < 1e-8
    assert (solution.generators[3]["qg_mvar"], solution.switched) == (20, [])
