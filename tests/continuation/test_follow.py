"""A solution along a polygon in z: its end, its stops, its sheet's branch points and its proof."""

import cmath
import json

import mpmath
import numpy as np
import pytest
from support import branch, bus, generator, grid

import helm_mp
from helm_mp import HelmError, Model, follow

#: V = W = (1 + sqrt(1 - 0.4 z)) / 2, with its nose at z = 2.5.
TWO = helm_mp.load_case(
    grid([bus(1, 3), bus(2, 1, 0, 100)], [generator(1)], [branch(1, 2, 0, 0.1)])
)
with mpmath.workdps(60):
    HIGH, LOW = ((1 + sign * mpmath.sqrt(mpmath.mpf("0.6"))) / 2 for sign in (1, -1))


def loop(centre, radius, turns=1):
    return [centre - radius] + [centre + radius * x for x in (1j, 1, -1j, -1)] * turns


@pytest.mark.parametrize(("turns", "root"), [(1, LOW), (2, HIGH)])
@pytest.mark.parametrize("precision", [{}, {"digits": 40}, {"digits": 25, "backend": "mpmath"}])
def test_a_tiny_loop_round_the_nose_changes_the_root(turns, root, precision):
    end = follow(TWO, 4, [0, *loop(2.5, 1e-7, turns), 1], **precision)
    assert end.arrived and end.is_real and not end.remark
    assert end.right_decimals >= precision.get("digits", 15) - 2
    assert abs(end.voltages[1] - root) < 10.0**-end.right_decimals


@pytest.mark.census
def test_a_loop_too_small_for_double_takes_more_digits_and_says_so():
    path = [0, "2.4" + "9" * 19, "2.5+1e-20j", "2.5" + "0" * 18 + "1", "2.5-1e-20j", 1]
    end = follow(TWO, 4, path, digits=30)
    assert abs(end.voltages[1] - LOW) < 1e-28 and "steered with" in end.remark


def test_a_fold_beside_the_way_is_passed_on_the_right_side():
    """A long leg passes it at 1e-9, on either side."""
    buses = [bus(1, 3), bus(2, 1, 0, 100), bus(3, 1, 0, 20)]
    case = grid(buses, [generator(1)], [branch(1, 2, 0, 0.1), branch(1, 3, 0, 0.1)])
    for side in (1, -1):
        end = follow(case, 4, [0, 2 + side * 1e-9j, 5 + side * 1e-9j])
        assert end.voltages[1] == pytest.approx((1 + cmath.sqrt(1 - 0.4 * end.z)) / 2)


@pytest.mark.parametrize("path", [[0, 3], [0, 2.5], [0, 2.5 + 1j, 2.5 - 1j], [0, 2.5, 2.5, 1]])
def test_a_branch_point_on_the_way_stops_it(path):
    end = follow(TWO, 4, path, digits=40)
    assert not end.arrived and "branch point at z = 2.5" in end.reason
    assert abs(end.z - 2.5) < 1e-38 and abs(end.voltages[1] - 0.5) < 1e-35
    with pytest.raises(HelmError, match="has stopped"):
        end.branch_points()


@pytest.mark.census
def test_a_voltage_that_runs_away_stops_it():
    end = follow(TWO, Model(injection="S*z/(2 - z)"), [0, 1j, 2 + 1j, 2])
    assert not end.arrived and "bus 2 runs away" in end.reason
    assert end.z == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "nose", "lowest"), [("case9", 3.0567, 0.1159), ("case14", 3.7592, 0.4516)]
)
def test_a_loop_round_the_nose_lands_on_a_low_voltage_solution(case, nose, lowest):
    end = follow(case, 4, [0, *loop(nose, 0.3), 1])
    assert end.is_real and abs(end.voltages).min() == pytest.approx(lowest, abs=1e-4)


def test_a_root_in_a_formula_is_continued():
    model = Model(injection="S*(sqrt(1 + 3*z) - 1)")
    end = follow(TWO, model, [0, 1j, -1, -1j, 1], digits=30)
    # The load factor returns as -2 - 1.
    assert complex(end.voltages[1]) == pytest.approx((1 + 2.2**0.5) / 2)
    assert not end.is_real and "another sheet" in end.remark
    assert follow(TWO, model, [0, 1j, -1, -1j, 0, 1j, -1, -1j, 1]).is_real
    assert "formulas at z = -0.33333" in follow(TWO, model, [0, -1]).reason


@pytest.mark.slow
def test_the_root_in_a_load_of_constant_current_is_continued():
    """V = 1 - z / 10, whose square passes the negative axis at z = 10 + 5i."""
    end = follow(TWO.with_zip(0, 1, 0), "load", [0, 10 + 5j, 15], certify=True)
    assert end.voltages[1] == pytest.approx(-0.5) and not end.is_real
    assert end.certificate.verified and "estimate" in end.certificate.reason


def test_the_sheet_of_newtons_solution_of_case39pq():
    case = helm_mp.load_case("case39").to_pq()
    points = follow(case, "trias", [1], start=helm_mp.newton(case)).branch_points()
    expected = [1.12514678, 0.58311537 + 0.05694775j, 0.58311537 - 0.05694775j]
    assert [point.z for point in points] == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_the_branch_points_of_a_complex_end_have_their_digits():
    nose = helm_mp.expand("case9", 4, digits=60).branch_points()[0]
    (point,) = follow("case9", 4, [0, 3 + 1j], digits=30).branch_points(1)
    assert point.digits > 25 and abs(nose.z - point.z) < 4 * 10.0**-point.digits


@pytest.mark.slow
def test_auto_goes_round_a_cut():
    end = follow("case60nordic", 1, "auto")
    assert len(end.path) > 2 and end.is_real and "converge" in end.remark
    assert end.voltages == pytest.approx(helm_mp.solve("case60nordic", tol=1e-12).voltages)


@pytest.mark.parametrize("scale", [3, 5, "2.5001"])
def test_auto_says_when_the_end_lies_on_a_cut(scale):
    end = follow(TWO.scaled(scale), 4, "auto")
    assert not end.arrived and "z = 1 lies on a cut" in end.reason


@pytest.mark.slow
@pytest.mark.parametrize("digits", [None, 40])
def test_the_proof_holds_the_closed_form(digits):
    end = follow(TWO, 4, [0, *loop(2.5, 0.1), 1], digits=digits, certify=True)
    proof = end.certificate
    assert proof.verified and proof.path and "this end is real" in proof.reason
    assert abs(LOW - end.voltages[1]) <= float(proof.radius) < 10.0 ** (2 - (digits or 15))
    assert "not real" in follow(TWO, 4, [0, 3j, 3], certify=True).certificate.reason


@pytest.mark.slow
def test_the_proof_refuses_the_end_of_another_sheet(monkeypatch):
    from helm_mp.continuation.following import Follower

    walk = Follower.follow

    def astray(self, *arguments):
        walked = walk(self, *arguments)
        if len(walked.trail) > 1:
            walked.point[[1, 3]] = 1 - walked.point[[1, 3]]
        return walked

    monkeypatch.setattr(Follower, "follow", astray)
    proof = follow(TWO, 4, [0, 1j, 1], certify=True).certificate
    assert (proof.verified, proof.path, proof.stopped_at) == (False, False, 1)


@pytest.mark.slow
def test_a_proof_from_a_solution_with_a_shared_slack():
    case = helm_mp.load_case("case9").with_slack("pmax").with_zip(0.4, 0.3, 0.3)
    end = follow(case, "load", [1, 0.5 + 0.2j], start=helm_mp.solve(case), certify=True)
    assert end.certificate.verified
    assert end.voltages == pytest.approx(follow(case, "load", [0, 0.5 + 0.2j]).voltages)


def test_a_real_proof_that_meets_a_fold_points_here():
    solution = helm_mp.solve("case60nordic")
    assert "follow(" in solution.certify_path(1).reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"path": [1, 2]}, "begin at z = 0"),
        ({"path": []}, "give its corners"),
        ({"path": 1}, "give its corners"),
        ({"path": [0, "x"]}, "not a number"),
        ({"path": [0, np.nan]}, "path"),
        ({"path": [0, 1e99]}, "corner 2"),
        ({"start": [1, 1]}, "give a solution"),
        ({"model": "subr1"}, "no doubled system"),
        ({"model": Model(injection="S*sin(pi*z/2)"), "certify": True}, "no polynomial"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(HelmError, match=message):
        follow(**{"case": TWO, "model": 4, "path": [0, 1]} | arguments)


def test_a_start_has_to_solve_this_case():
    for other, message in (("case9", "other buses"), (TWO.scaled(2), "no regular solution")):
        with pytest.raises(HelmError, match=message):
            follow(TWO, 4, [1, 0], start=helm_mp.solve(other))


@pytest.mark.slow
def test_the_command(cli, tmp_path):
    done = cli(
        "follow case9 --model 4 --path 0,1+1i,2,4 --json --out a.pdf --out a.csv --out a.tex"
    )
    assert done.status == 1 and not done.json["arrived"]
    assert float(done.json["z"]["re"]) == pytest.approx(3.0567310111)
    back = cli("follow case9 --model 4 --from-newton --path 1,0 --out b.json")
    assert back.status == 0 and json.loads((tmp_path / "b.json").read_text())["is_real"]


@pytest.mark.census
def test_a_faint_pole_of_a_formula_and_its_fold_are_seen():
    model = Model(injection="S*z + 1e-4*S*z*(1 - z)/(z - 0.5)")
    x = 0.5 + 1e-4 / 16
    assert follow(TWO, model, [0, x + 0.3j, x - 0.4j, 1]).voltages[1] == pytest.approx(float(LOW))
    assert "formulas at z = 0.5" in follow(TWO, model, [0, 1]).reason


@pytest.mark.slow
def test_a_formula_has_other_branch_points_on_another_sheet():
    way = [0, 1j, -1, -1j, 0]
    model = Model(injection="S*z*sqrt(1.5 + sqrt(1 + 3*z))/sqrt(3.5)")
    assert "formulas at z = 0.41666" in follow(TWO, model, [*way, 1]).reason
    model = Model(injection="S*z*sqrt(3 - sqrt(1 + 3*z))")
    assert follow(TWO.scaled(0.1), model, [*way, 3]).voltages[1] == pytest.approx(0.91896085)


@pytest.mark.slow
def test_auto_takes_a_formula_round_its_cut():
    model = Model(injection="S*z*sqrt(1 + 100*(z - 0.5)**2)/sqrt(26)")
    end = follow(TWO.scaled(0.1), model, "auto")
    assert end.voltages[1] == pytest.approx((1 + 1.04**0.5) / 2) and not end.is_real


def feeders(*loads, ties=()):
    buses = [bus(1, 3), *(bus(k, 1, 0, load) for k, load in enumerate(loads, 2))]
    return grid(buses, [generator(1)], [branch(1, 2, 0, 0.1), branch(1, 3, 0, 0.1), *ties])


@pytest.mark.census
def test_each_stop_has_its_own_reason():
    assert follow(TWO, 4, [0, 1e-50]).arrived
    assert "branch point at z = 25000000" in follow(feeders(-100, 1e-5), 4, [0, 5e7]).reason
    twins = feeders(100, 100, ties=[branch(2, 3, 0, -0.5)])
    assert "other branches meet" in follow(twins, 4, [0, 2.45]).reason


def test_a_voltage_that_passes_through_zero_has_no_fold_there():
    assert follow(TWO.with_zip(0, 1, 0), "load", [0, 1]).branch_points() == []


@pytest.mark.slow
def test_what_is_real_is_so_exactly():
    assert not follow(TWO, 4, [0, "1+1e-400j"]).is_real
    proof = follow(TWO, Model(injection="S*z*(1 + 1e-14)"), [0, 1], certify=True).certificate
    assert "solves the case is not proved" in proof.reason
