"""Noses in any direction and with reactive limits, against runcpf and closed forms."""

import mpmath
import numpy as np
import pytest
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    DATA,
    branch,
    bus,
    extended_grid,
    generator,
    grid,
    random_grid,
    read_csv,
)

import helm_mp

NOSES = [x for x in read_csv(DATA / "matpower" / "noses.csv") if x["question"] != "all"]


def case9_target():
    case = helm_mp.load_case("case9")
    return case.with_bus(5, Pd=150, Qd=55).with_bus(9, Pd=165).with_generator(3, Pg=185)


def two_buses(limit):
    """A load of 0.5 + 0.1j behind j0.5, with a condenser that holds it at 1 p.u."""
    case = helm_mp.new_case().with_new_bus(2, type=2, Pd=50, Qd=10)
    return case.with_new_generator(2, Qmax=limit, Qmin=-limit).with_new_branch(1, 2, x=0.5)


def with_tight_limits(seed):
    """A random grid whose generators are near their limits; one of them is on a PQ bus."""
    tables, rng = random_grid(seed, 8), np.random.default_rng(seed)
    for row in tables["gen"]:
        row[3], row[4] = int(rng.integers(20, 150)), -int(rng.integers(5, 60))
    pq = next(row[0] for row in tables["bus"] if row[1] == 1)
    return helm_mp.load_case(tables).with_new_generator(pq, Qg=5, Qmax=8, Qmin=-8)


@pytest.mark.parametrize("row", NOSES, ids=lambda x: f"{x['case']} {x['question']}")
@pytest.mark.parametrize("digits", [None, 30])
def test_noses_match_runcpf(row, digits):
    kind, _, bus = row["question"].partition(" ")
    asked = {"bus": {"load_bus": int(bus or 0)}, "target": {"target": case9_target()}}
    nose = helm_mp.collapse(row["case"], digits=digits, **asked.get(kind, {"q_limits": True}))
    assert abs(nose.load_factor - float(row["load_factor"])) < 1e-8
    assert (nose.limited_by == "limit") == (row["case"] == "case118" and kind == "q_limits")
    assert nose.right_digits >= (digits or 14) - 3


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
@pytest.mark.parametrize("mvar", [60, 170])
def test_two_buses_with_a_limit_match_their_closed_form(backend, mvar):
    nose = helm_mp.collapse(two_buses(mvar), q_limits=True, digits=50, backend=backend)
    with mpmath.workdps(70):
        # With p = x P and q = x (Q - Qmax): V^4 + (2 q - 1) V^2 + p^2 + q^2 = 0.
        limit = mpmath.mpf(mvar) / 200
        switch = mpmath.findroot(lambda f: (1 + f / 20 - limit) ** 2 + (f / 4) ** 2 - 1, 4)
        fold = mpmath.findroot(lambda f: 0.25 - (f / 20 - limit) - (f / 4) ** 2, 4)
        voltage = mpmath.mpc(0.5, -fold / 4)
        (found,) = nose.switched
        assert (found["bus"], found["limit"], nose.limited_by) == (2, "Qmax", "fold")
        assert abs(found["load_factor"] - switch) < 1e-49 and nose.right_digits >= 49
        assert abs(nose.load_factor - fold) < 1e-49 and abs(nose.voltage(2) - voltage) < 1e-49
        # Where the voltage at the fold is above the set point, control is lost before it.
        assert abs(nose.strict_load_factor - (switch if abs(voltage) > 1 else fold)) < 1e-49
        assert ("stricter limit" in nose.summary()) == (abs(voltage) > 1) == (mvar == 170)


@pytest.mark.parametrize("seed", range(12))
def test_each_switch_is_where_the_solved_case_reaches_that_limit(seed):
    case = with_tight_limits(seed)
    case = case.with_zip(0.6, 0.3, 0.1) if seed % 3 == 1 else case
    case = (
        case.with_slack({1: 1, case.to_numpy()["gen"][-1, 0].astype(int): 1})
        if seed % 3 == 2
        else case
    )
    nose, gen, held = helm_mp.collapse(case, q_limits=True), case.to_numpy()["gen"], []

    def solved_at(factor):
        edited = case.scaled(factor).with_generator(len(gen), Qg=min(5 * factor, 8))
        for number, row, mvar in held:
            edited = edited.with_bus(number, type=1).with_generator(row + 1, Qg=mvar)
        return helm_mp.solve(edited, tol=0)

    for switch in nose.switched:
        row = list(gen[:, 0]).index(switch["bus"])
        mvar = gen[row, 3 if switch["limit"] == "Qmax" else 4]
        if 1 < switch["load_factor"] <= nose.strict_load_factor:
            assert solved_at(switch["load_factor"]).generators[row]["qg_mvar"] == pytest.approx(
                mvar
            )
        held.append((switch["bus"], row, mvar))
    if nose.limited_by == "fold":
        statuses = [solved_at(nose.load_factor * x).status for x in (0.9999, 1.0001)]
        assert statuses[0] == "converged" != statuses[1]
    factors, _ = nose.curve(case.buses[-1])
    assert factors.max() == pytest.approx(nose.load_factor) and factors[0] == 1


def test_twin_generators_switch_at_the_same_load():
    case = two_buses(60).with_new_bus(3, type=2, Pd=50, Qd=10).with_new_branch(1, 3, x=0.5)
    twins = helm_mp.collapse(case.with_new_generator(3, Qmax=60), q_limits=True, digits=30)
    one = helm_mp.collapse(two_buses(60), q_limits=True, digits=30)
    assert sorted(x["bus"] for x in twins.switched) == [2, 3] and not twins.is_simple
    assert all(
        abs(x["load_factor"] - one.switched[0]["load_factor"]) < 1e-29 for x in twins.switched
    )
    assert abs(twins.load_factor - one.load_factor) < 1e-28


@pytest.mark.parametrize("scale", [1.8, 5])
def test_solve_past_the_nose_reports_the_factor_with_limits(scale):
    solution = helm_mp.solve("case14", q_limits=True, scale=scale)
    assert (solution.status, solution.switched) == ("collapse", [2, 3, 6, 8])
    assert solution.load_factor == pytest.approx(1.777995051, abs=1e-8)
    overloaded = helm_mp.load_case("case14").scaled(scale)
    factor = helm_mp.solve(overloaded, q_limits=True, digits=20).load_factor
    assert float(factor) == pytest.approx(1.777995051 / scale, abs=1e-8)


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.slow
def test_a_target_and_a_load_bus_agree_with_the_edited_case(options, right):
    case = extended_grid()
    whole, doubled = (helm_mp.collapse(case, target=x, **options) for x in (None, case.scaled(2)))
    assert abs(whole.load_factor - 1 - doubled.load_factor) < 10.0**-right * 100
    one = helm_mp.collapse(case, load_bus=[4], **options)
    towards = helm_mp.collapse(case, target=case.with_bus(4, Pd=60, Qd=15), **options)
    assert abs(one.load_factor - 1 - 2 * towards.load_factor) < 10.0**-right * 1000


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize(
    "asked",
    [
        {"load_bus": 4},
        {"load_bus": 1},
        {"target": "case9"},
        {"target": helm_mp.load_case("case9").with_bus(1, Pd=10)},
    ],
)
def test_a_direction_without_a_nose_gets_a_clear_answer(asked, q_limits):
    with pytest.raises(helm_mp.HelmError, match="no nose in this direction"):
        helm_mp.collapse("case9", q_limits=q_limits, **asked)


@pytest.mark.parametrize("q_limits", [False, True])
def test_loads_that_never_collapse_get_one_too(q_limits):
    line = helm_mp.new_case().with_new_bus(2, Qd=-10).with_new_branch(1, 2, x=0.5)
    for case in (line, line.with_bus(2, Pd=30, Qd=10).with_zip(0, 0, 1)):
        with pytest.raises(helm_mp.HelmError, match="no nose in this direction"):
            helm_mp.collapse(case, q_limits=q_limits)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"load_bus": 77}, "no bus 77"),
        ({"load_bus": []}, "is empty"),
        ({"load_bus": 5, "target": "case9"}, "two directions"),
        ({"target": "case14"}, "length of its bus table"),
        ({"target": case9_target().with_branch(3, x=1)}, "x of branch row 3"),
        ({"target": case9_target().with_generator(2, Vg=1)}, "Vg of gen row 2"),
    ],
)
def test_a_bad_direction_is_refused(asked, message):
    with pytest.raises(helm_mp.HelmError, match=message):
        helm_mp.collapse("case9", **asked)


def test_the_command_takes_every_direction(cli):
    case9_target().save("more.m")
    assert cli("collapse case9 --target more.m --json").json["load_factor"].startswith("3.420680")
    lists = ("5 7", "5,7", "5 --load-bus 7")
    factors = {cli(f"collapse case9 --load-bus {x} --json").json["load_factor"] for x in lists}
    assert factors == {repr(helm_mp.collapse("case9", load_bus=[5, 7]).load_factor)}
    limited = cli("collapse case14 --q-limits --json --out nose.png").json
    assert [x["bus"] for x in limited["switched"]] == [2, 3, 6, 8]


def test_a_bus_held_at_qmin_is_named_since_solve_may_carry_more():
    case = with_tight_limits(268)
    nose = helm_mp.collapse(case, q_limits=True)
    assert helm_mp.solve(case, q_limits=True, scale=1.3 * nose.load_factor).status == "converged"
    assert "stays at Qmin" in nose.summary()


def test_a_limit_that_is_touched_briefly_is_kept():
    nose = helm_mp.collapse(CASES / "touched_limit.m", q_limits=True)
    assert nose.load_factor == pytest.approx(10.39495, abs=1e-5)
    events = helm_mp.collapse(CASES / "touched_limit.m", regulators=True).switched
    assert [x["event"] for x in events] == ["reaches", "leaves"]


def test_the_first_of_two_folds_that_lie_close_together_is_the_nose():
    lines = [branch(1, 2, 0, 0.5), branch(1, 3, 0, 0.5)]
    case = helm_mp.load_case(
        grid([bus(1, 3), bus(2, 1, 100), bus(3, 1, 50)], [generator(1)], lines)
    )
    case = case.with_zip(-0.1, 2.528, -1.428, buses=[2])
    v = np.linspace(0.43, 1, 100_001)
    closed_form = np.max(2 * v * np.sqrt(1 - v**2) / np.polyval([-1.428, 2.528, -0.1], v))
    assert closed_form == pytest.approx(1.0739004, abs=1e-7)
    assert helm_mp.collapse(case).load_factor == pytest.approx(closed_form, abs=1e-9)
    for scale in (1.074, 1.1, 1.9):
        assert helm_mp.solve(case, scale=scale).load_factor == pytest.approx(closed_form, abs=1e-9)
