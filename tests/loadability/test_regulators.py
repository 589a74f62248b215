"""Regulators that leave their limits again, and plants that hold another bus."""

import json

import numpy as np
import pytest
from support import CASES, DATA, branch, bus, distance, generator, grid, polar_voltages, read_csv

import helm_mp
from helm_mp import HelmError

FILES = DATA / "regulators"


def pooled(limits=(9999, 9999)):
    """Two plants of case14 hold bus 7, in the proportion 3 to 1."""
    case = helm_mp.load_case("case14")
    for row, share, limit in zip((4, 5), (75, 25), limits, strict=True):
        case = case.with_generator(row, regulates=7, q_share=share, Vg="1.05", Qmax=limit, Qmin=-99)
    return case


def output(solution, row):
    return float(solution.generators[row - 1]["qg_mvar"])


@pytest.mark.parametrize(
    ("case", "scale", "name"),
    [("case118", "0.5", "case118_half_load"), ("case_ACTIVSg2000", 1, "case_ACTIVSg2000")],
)
def test_voltages_are_the_references(case, scale, name):
    found = helm_mp.solve(case, scale=scale, regulators=True)
    assert distance(found, polar_voltages(FILES / f"{name}.csv")) < 1e-7


@pytest.mark.parametrize("row", read_csv(FILES / "noses.csv"), ids=lambda row: row["case"])
@pytest.mark.slow
def test_noses_are_the_references_and_solve_agrees(row):
    nose = helm_mp.collapse(row["case"], regulators=True)
    events = [x["event"] for x in nose.switched if x["load_factor"] > 1]
    assert nose.load_factor == pytest.approx(float(row["load_factor"]), abs=1e-9)
    assert nose.limited_by == row["limited_by"]
    assert (len(events), events.count("leaves")) == (int(row["events"]), int(row["returns"]))
    below, above = (
        helm_mp.solve(row["case"], regulators=True, scale=nose.load_factor * k)
        for k in (0.9999, 1.0001)
    )
    assert (below.status, above.status) == ("converged", "collapse")
    assert above.load_factor == pytest.approx(nose.load_factor)


def test_a_return_is_located_to_the_working_precision():
    nose = helm_mp.collapse("case39", regulators=True, digits=40)
    (event,) = (x for x in nose.switched if x["event"] == "leaves")
    row = event["bus"] - 29
    free = helm_mp.solve("case39", scale=str(event["load_factor"]), digits=40, regulators=True)
    assert (event["limit"], nose.right_digits > 35) == ("Qmin", True)
    assert abs(free.generators[row - 1]["qg_mvar"]) < 1e-32
    assert abs(abs(free.voltage(event["bus"])) * 10000 - 10275) < 1e-28


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_random_limits_meet_the_three_conditions(seed):
    rng, case, plants = np.random.default_rng(seed), helm_mp.load_case("case30"), {}
    for row in range(2, 7):
        low, target = round(rng.uniform(-10, 25), 1), round(rng.uniform(0.99, 1.03), 3)
        plants[row] = (low, low + int(rng.choice([0, 10, 40])), target)
        case = case.with_generator(row, Qmin=low, Qmax=plants[row][1], Vg=target)
    nose = helm_mp.collapse(case, regulators=True).load_factor
    for scale in (0.3, 1, 0.999 * nose):
        found = helm_mp.solve(case, regulators=True, scale=scale)
        assert found.status == "converged"
        for row, (low, high, target) in plants.items():
            q, excess = (
                output(found, row),
                abs(found.voltage(found.generators[row - 1]["bus"])) - target,
            )
            assert low - 1e-5 <= q <= high + 1e-5
            assert excess > -1e-7 or q == pytest.approx(high)
            assert excess < 1e-7 or q == pytest.approx(low)
    assert helm_mp.solve(case, regulators=True, scale=1.001 * nose).status == "collapse"


def test_twin_plants_reach_their_limits_together():
    buses = [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 1, 60, 20)]
    lines = [branch(1, 4, 0, 0.5), branch(2, 4, 0, 0.1), branch(3, 4, 0, 0.1)]
    case = grid(buses, [generator(1), generator(2, limit=30), generator(3, limit=30)], lines)
    first, second = helm_mp.collapse(case, regulators=True).switched
    assert first["load_factor"] == pytest.approx(second["load_factor"], abs=1e-10)


@pytest.mark.slow
def test_outages_and_sweeps_take_regulators(cli, tmp_path):
    intact = helm_mp.outages("case39", 3, regulators=True, jobs=1).to_dict()["intact"]
    assert float(intact["load_factor"]) == pytest.approx(1.299181702)
    swept = helm_mp.sweep(
        {"cases": "case9", "load_factors": ["2.5", "2.6"]}, tmp_path, jobs=1, regulators=True
    )
    assert [run["status"] for run in swept.to_dict()["runs"]] == ["converged", "collapse"]


def test_bad_limits_and_flags_are_refused():
    with pytest.raises(HelmError, match="give one of them"):
        helm_mp.solve("case9", q_limits=True, regulators=True)
    with pytest.raises(HelmError, match="Qmax is below Qmin at bus 2"):
        helm_mp.solve(helm_mp.load_case("case9").with_generator(2, Qmax=-400), regulators=True)


@pytest.mark.parametrize(
    "model", [None, 1, 2, 3, 4, "canonical", helm_mp.Model("mine", a="Yv/2", b="conj(v)*Yv/2")]
)
@pytest.mark.parametrize("name", ["raw_remote", "raw_remote_shared"])
def test_remote_control_is_read_and_solved(name, model):
    found = helm_mp.solve(FILES / f"{name}.raw", model, digits=30)
    assert distance(found, polar_voltages(FILES / f"{name}.csv")) < 1e-9


@pytest.mark.parametrize("model", [1, 2, 3, 4, "canonical"])
def test_the_series_meets_the_equations_as_sympy_states_them(model):
    series = helm_mp.expand(FILES / "raw_remote_shared.raw", model, digits=40)
    assert series.check_theory().recurrence < 1e-35


@pytest.mark.census
def test_plants_share_and_the_rest_of_the_toolkit_follows(tmp_path):
    case = pooled()
    found = helm_mp.solve(case, digits=30, certify_path=True)
    assert abs(found.voltage(7)) == pytest.approx(1.05, abs=1e-15)
    assert output(found, 4) == pytest.approx(3 * output(found, 5))
    assert found.certificate.path
    assert np.abs(helm_mp.newton(case).to_numpy() - found.to_numpy()).max() < 1e-12
    assert np.abs(helm_mp.solve(found.to_pq()).to_numpy() - found.to_numpy()).max() < 1e-8
    nose = helm_mp.collapse(case, certify_path=True)
    points = helm_mp.expand(case, "load", digits=60).branch_points()
    assert nose.certificate.path
    assert min(abs(complex(x.z) - nose.load_factor) for x in points) < 1e-10
    path = found.save(tmp_path / "flow.json")
    assert json.loads(path.read_text())["format"] == 3
    assert helm_mp.load(path).generators == found.generators
    with pytest.raises(HelmError, match="remote voltage control"):
        case.save(tmp_path / "case.m")


def test_one_plant_of_a_pool_reaches_its_limit_and_the_other_holds_on():
    case = pooled((30, 60))
    nose = helm_mp.collapse(case, regulators=True)
    first, second = (float(x["load_factor"]) for x in nose.switched if x["bus"] in (6, 8))
    between = helm_mp.solve(case, regulators=True, scale=(first + second) / 2)
    assert (output(between, 4), abs(between.voltage(7))) == pytest.approx((30, 1.05))
    assert output(helm_mp.solve(case, regulators=True, scale=first), 5) == pytest.approx(
        10, abs=1e-5
    )
    assert helm_mp.collapse(case, q_limits=True).load_factor == pytest.approx(nose.load_factor)


@pytest.mark.slow
def test_bus_zero_can_be_regulated_and_control_can_be_ended():
    buses = [bus(5, 3), bus(2, 2), bus(0, 1, 30, 10)]
    case = helm_mp.load_case(
        grid(buses, [generator(5), generator(2)], [branch(5, 0, 0, 0.2), branch(2, 0, 0, 0.1)])
    )
    remote = case.with_generator(2, regulates=0)
    assert abs(helm_mp.solve(remote).voltage(0)) == pytest.approx(1)
    assert all(abs(x.voltage(0)) == pytest.approx(1) for x in helm_mp.solutions(remote))
    assert abs(helm_mp.solve(remote.with_generator(2, regulates=None)).voltage(2)) == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("row", "columns", "words"),
    [
        (2, {"regulates": 1}, "is a slack"),
        (2, {"regulates": 99}, "no such bus"),
        (2, {"regulates": 3}, "one set point"),
        (1, {"regulates": 4}, "a slack holds its own"),
        (2, {"regulates": 4, "q_share": 0}, "positive weight"),
    ],
)
def test_impossible_control_is_refused(row, columns, words):
    with pytest.raises(HelmError, match=words):
        helm_mp.load_case("case14").with_generator(row, **columns)


def test_control_across_islands_is_refused():
    buses = [bus(1, 3), bus(2, 2), bus(3, 3), bus(4, 1)]
    case = grid(buses, [*map(generator, (1, 2, 3))], [branch(1, 2, 0, 0.1), branch(3, 4, 0, 0.1)])
    with pytest.raises(HelmError, match="another island"):
        helm_mp.load_case(case).with_generator(2, regulates=4)


def test_a_cdf_file_names_its_remote_bus(tmp_path):
    lines = (CASES / "plain.cdf").read_text().split("\n")
    k = next(k for k, line in enumerate(lines) if line[24:26].strip() == "2")
    plant, target = (
        int(lines[k][:4]),
        next(int(x[:4]) for x in lines[2:] if x[24:26].strip() in "01"),
    )
    lines[k] = f"{lines[k][:123]:123}{target:4}"
    (path := tmp_path / "remote.cdf").write_text("\n".join(lines))
    set_point = abs(helm_mp.solve(CASES / "plain.cdf").voltage(plant))
    assert abs(helm_mp.solve(path).voltage(target)) == pytest.approx(set_point)


@pytest.mark.parametrize("limits", [(20, 5), (5, 20)])
def test_the_plant_with_the_lower_qmin_leaves_it_first(limits):
    case = helm_mp.load_case("case9")
    for row, qmin in zip((2, 3), limits, strict=True):
        case = case.with_generator(row, regulates=7, Vg=1, Qmin=qmin)
    nose = helm_mp.collapse(case, regulators=True)
    leaving = [x["bus"] for x in nose.switched if x["event"] == "leaves"]
    assert leaving == ([3, 2] if limits[0] > limits[1] else [2, 3])
    assert nose.load_factor == pytest.approx(3.0005, abs=1e-4)


def test_a_plant_at_qmin_takes_over_from_one_that_reaches_qmax():
    """With the bus unregulated the load could not rise, but it never is."""
    buses = [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 1, 100)]
    lines = [branch(1, 4, 0, 0.5), branch(2, 4, 0, 0.01), branch(3, 4, 0, 0.01)]
    case = helm_mp.load_case(grid(buses, [*map(generator, (1, 2, 3))], lines))
    case = case.with_generator(2, regulates=4, Qmax=55).with_generator(3, regulates=4, Qmin=90)
    nose = helm_mp.collapse(case, regulators=True)
    reaches, leaves = nose.switched[1:]
    assert (reaches["bus"], leaves["bus"], leaves["event"]) == (2, 3, "leaves")
    assert reaches["load_factor"] == pytest.approx(leaves["load_factor"])
    assert nose.load_factor == nose.strict_load_factor == pytest.approx(2)


def test_solve_stays_on_the_curve_of_collapse_where_other_branches_meet_the_conditions():
    case = helm_mp.load_case(CASES / "regulated_branches.m")
    nose = helm_mp.collapse(case, regulators=True)
    assert nose.load_factor == pytest.approx(16.0386, abs=1e-4)
    beyond, below = (helm_mp.solve(case, regulators=True, scale=k) for k in (17, 16))
    assert (beyond.status, beyond.load_factor) == ("collapse", pytest.approx(nose.load_factor))
    at_qmin = case.scaled(16).with_bus(3, type=1).with_generator(2, Qg=-1.3)
    assert np.abs(below.to_numpy() - helm_mp.solve(at_qmin).to_numpy()).max() < 1e-7
    assert "off the operating branch" in below.method


def test_a_case_that_is_given_on_another_branch_says_so():
    case = helm_mp.load_case(CASES / "regulated_branches.m").scaled(17)
    with pytest.warns(helm_mp.HelmWarning, match="ends at 0.94344"):
        assert "operating branch" in helm_mp.solve(case, regulators=True).remark
    assert "ends at 0.94344" in helm_mp.collapse(case, regulators=True).remark


@pytest.mark.parametrize("compute", [helm_mp.solve, helm_mp.newton, helm_mp.collapse])
@pytest.mark.parametrize(("regulated", "between"), [(4, 3), (5, 1)])
def test_a_regulated_bus_behind_a_held_one_is_named(compute, regulated, between):
    buses = [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 1, 20), bus(5, 1, 10)]
    lines = [branch(*ends, 0.01, 0.1) for ends in ((1, 2), (2, 3), (3, 4), (1, 5))]
    case = helm_mp.load_case(grid(buses, [*map(generator, (1, 2, 3))], lines))
    words = f"Bus {regulated} is regulated from bus 2, but lies behind bus {between},"
    with pytest.raises(HelmError, match=words):
        compute(case.with_generator(2, regulates=regulated))


def test_a_terminal_voltage_that_remote_control_drives_down_gets_a_remark():
    case = helm_mp.load_case("case9").with_generator(2, regulates=4, Vg=0.95)
    assert "bus 2 (0.5806 p.u.) is far below" in helm_mp.solve(case).remark
    assert not helm_mp.solve(case.with_generator(2, Vg=1.02)).remark


@pytest.mark.parametrize("rule", ["regulators", "q_limits"])
def test_a_case_that_is_scaled_to_its_very_nose(rule):
    nose = helm_mp.collapse("case14", **{rule: True}).load_factor
    again = helm_mp.collapse(helm_mp.load_case("case14").scaled(nose), **{rule: True})
    assert again.load_factor == pytest.approx(1, abs=1e-12)
