"""No answer from another branch, no zero voltage as a solution, and no doubt left unsaid."""

import mpmath
import numpy as np
import pytest
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    branch,
    bus,
    generator,
    grid,
    random_grid,
)

import helm_mp
from helm_mp import HelmWarning

PITCHFORK = CASES / "near_pitchfork.m"


def feeders(loads, tie=-1):
    """Equal lines from one slack, whose far ends are all joined by series capacitors."""
    ends = range(2, len(loads) + 2)
    buses = [bus(1, 3), *(bus(k, 1, load, 30) for k, load in zip(ends, loads, strict=True))]
    ties = [branch(i, j, 0, tie) for i in ends for j in ends if i < j]
    return grid(buses, [generator(1)], [*(branch(1, k, 0, 0.1) for k in ends), *ties])


def least_singular_factor(loads, tie):
    """The load factor at which equal feeders' Jacobian is first singular, by dense eigenvalues."""
    low, high, case = 1, 3.72, helm_mp.load_case(feeders([100] * len(loads), tie))
    one = helm_mp.load_case(feeders([100]))
    for _ in range(30):
        middle = (low + high) / 2
        v = np.array([1, *[helm_mp.solve(one, scale=middle, tol=0).voltage(2)] * len(loads)])
        y = case.ybus().toarray()
        a, b = (v.conj()[:, None] * y * v)[1:, 1:], np.diag(v.conj() * (y @ v))[1:, 1:]
        jacobian = np.block([[-(a - b).imag, (a + b).real], [-(a - b).real, -(a + b).imag]])
        is_stable = np.linalg.eigvals(jacobian).real.min() > 0
        low, high = (middle, high) if is_stable else (low, middle)
    return low


@pytest.mark.parametrize("options", [{}, {"q_limits": True}, {"digits": 30}])
def test_the_first_fold_of_a_nearly_symmetric_grid(options):
    nose = helm_mp.collapse(PITCHFORK, certify=True, **options)
    assert float(nose.load_factor) == pytest.approx(3.64884488, abs=1e-8)
    assert nose.certificate.verified and "not proved to be the first" in nose.certificate.reason
    assert ("outside the proof" in nose.certificate.reason) == ("q_limits" in options)
    past = helm_mp.solve(PITCHFORK, scale=3.7, **options)
    assert past.status == "collapse" and float(past.load_factor) == pytest.approx(3.64884488)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_no_asymmetry_is_stepped_over_in_silence(count, seed):
    """The nose moves little as an asymmetry shrinks, and a wide one is easy to follow."""
    rng = np.random.default_rng(seed)
    pattern, tie = rng.normal(size=count), -round(rng.uniform(0.3, 0.6) * count, 2)
    wide = helm_mp.collapse(feeders(100 + pattern * 1e-3, tie)).load_factor
    singular = least_singular_factor([100] * count, tie)
    for size in (1e-4, 1e-5, 1e-6, 1e-12):
        case = feeders(100 + pattern * size, tie)
        for nose in (helm_mp.collapse(case), helm_mp.collapse(case, q_limits=True)):
            is_said = size < 1e-5 and f"{singular:.5g}"[:-1] in nose.remark
            assert is_said or nose.load_factor == pytest.approx(wide, abs=0.005), (
                size,
                nose.method,
            )
        past = helm_mp.solve(case, scale=(wide + 3.72) / 2)
        assert past.status != "converged" or "singular" in past.remark


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.slow
def test_a_symmetric_grid_goes_through_its_singular_point_and_says_so(count, q_limits):
    case, singular = feeders([100] * count), least_singular_factor([100] * count, -1)
    nose = helm_mp.collapse(case, q_limits=q_limits)
    assert (
        nose.load_factor == pytest.approx(3.720153, abs=1e-6)
        and f"{singular:.5g}"[:-1] in nose.remark
    )
    solution = helm_mp.solve(case, scale=3.7)
    assert solution.status == "converged" and "singular" in solution.remark


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
def test_a_constant_current_ends_at_the_short_circuit_current(options, right):
    line = helm_mp.new_case().with_new_bus(2, Pd=30, Qd=40).with_new_branch(1, 2, r=0.12, x=0.16)
    nose = helm_mp.collapse(line.with_zip(0, 1, 0), certify=True, **options)
    assert abs(nose.load_factor - 10) < 10.0 ** (1 - right) and nose.right_digits >= right
    assert nose.limited_by == "zero_voltage" and not nose.certificate.verified
    assert nose.voltage(2) == 0 and "reaches zero" in nose.summary() and nose.plot()


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.slow
def test_a_vanishing_voltage_is_no_solution(q_limits):
    case = helm_mp.load_case("case14").with_zip(0, 1, 0)
    end = helm_mp.collapse(case, load_bus=14, q_limits=q_limits)
    assert end.limited_by == "zero_voltage" and end.weakest_buses(1) == {14: 1}
    if not q_limits:
        assert end.load_factor == pytest.approx(28.999, abs=1e-3)
        past = helm_mp.solve(heavy := case.with_bus(14, Pd=745, Qd=250))
        assert past.status == "collapse" and "bus 14 reaches zero" in past.remark
        assert helm_mp.newton(heavy).status == "not_converged"
        assert 0 < abs(helm_mp.solve(case.with_bus(14, Pd=431, Qd=144.6)).voltage(14)) < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_the_currents_balance_up_to_the_end_and_no_further(seed):
    case = helm_mp.load_case(random_grid(seed)).with_zip(0, *([1, 0] if seed % 2 else [0.75, 0.25]))
    end = helm_mp.collapse(case).load_factor
    assert helm_mp.solve(case, scale=0.999 * end).status == "converged"
    past = helm_mp.solve(case, scale=1.2 * end)
    assert past.status == "collapse" and past.load_factor == pytest.approx(end)


def test_a_bus_on_the_wrong_side_of_its_set_point_is_named():
    solution = helm_mp.solve("case118", q_limits=True, scale=2.09)
    assert "bus 10 at Qmax (1.416 p.u. against 1.05)" in solution.remark
    assert "far above every set point at bus 10" in solution.remark
    assert helm_mp.solve("case14", q_limits=True).remark == ""
    cable = helm_mp.new_case().with_new_bus(2, Bs=100).with_new_branch(1, 2, x=0.5)
    for solution in (
        helm_mp.solve(cable),
        helm_mp.solve(cable, 3),
        helm_mp.newton(cable.with_bus(2, Vm=2)),
    ):
        assert "bus 2 (2 p.u.)" in solution.remark


def test_one_series_on_another_branch_says_so():
    pair = CASES / "shift_150_pair.m"
    with pytest.warns(HelmWarning, match="low branch"):
        low = helm_mp.solve(pair, 4)
    assert abs(low.voltage(2)) < 0.06 and "not its operating point" in low.remark
    assert "not its operating point" in helm_mp.study(pair, 4, order=30).runs[0].verdict
    assert helm_mp.solve(pair, 3).remark == ""
    assert low.certify_path().path and helm_mp.solve(pair).certify_path().path
    assert "Another embedding may lead" in low.certificate.reason


def test_a_target_keeps_the_shares_of_the_loads():
    case = helm_mp.load_case("case9")
    mixed = case.with_zip(0.5, 0.3, 0.2)
    nose = helm_mp.collapse(mixed, target=case.scaled(2))
    assert nose.load_factor == pytest.approx(helm_mp.collapse(mixed).load_factor - 1)
    with pytest.warns(HelmWarning, match="shares change"):
        helm_mp.collapse(case, target=mixed.scaled(2))


@pytest.mark.slow
def test_solutions_are_found_without_an_operating_point():
    found = helm_mp.solutions(CASES / "no_operating_point.m", certify=True)
    assert len(found) == 4 and not any(x.operating for x in found)
    assert all(x.certificate.verified for x in found) and "None of them" in found.summary()


def test_a_folds_radius_covers_its_magnitudes_and_angles():
    line = helm_mp.new_case().with_new_bus(2, Pd=100).with_new_branch(1, 2, x=0.1)
    report = helm_mp.collapse(line, certify=True).to_dict()
    with mpmath.workdps(40):
        error = abs(mpmath.mpf(report["buses"][1]["vm"]) - mpmath.sqrt(0.5))
        assert 0 < error < mpmath.mpf(report["certificate"]["radius"]) < 1e-14


@pytest.mark.parametrize("kernel", ["auto", "off"])
def test_a_plain_fold_is_not_taken_for_a_crossing(kernel, monkeypatch):
    monkeypatch.setenv("HELM_MP_KERNEL", kernel)
    for case, scale in (("case9", 3), ("case9", 4), ("case14", 5), ("case30", 6), ("case39", 3)):
        assert "singular" not in helm_mp.solve(case, scale=scale).remark
