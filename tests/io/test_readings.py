"""Readings that are easy to get wrong without noticing."""

import warnings

import numpy as np
import pytest
from support import DATA, distance

import helm_mp
from helm_mp import HelmError, HelmWarning

FORMATS = DATA / "formats"


def by_runpp(pp, net, **options):
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, numba=False, lightsim2grid=False, **options)
    return dict(
        zip(
            net.bus.index + 1,
            net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)),
            strict=True,
        )
    )


def case9(pp):
    with warnings.catch_warnings(action="ignore"):
        return pp.networks.case9()


def test_a_static_generator_does_not_grow_with_the_load_beside_it(pp):
    nose = helm_mp.collapse(FORMATS / "pp_load_bus_sgen.json", load_bus=2)
    assert nose.load_factor == pytest.approx(2.5904235725, abs=1e-9)


@pytest.mark.slow
def test_nor_at_a_regulated_bus(pp, tmp_path):
    net, plain = case9(pp), helm_mp.load_case(case9(pp)).with_bus(2, Pd=50, Qd=10)
    pp.create_load(net, 1, 50, 10)
    pp.create_sgen(net, 1, 40, 15)
    case = helm_mp.load_case(net)
    solution = helm_mp.solve(case)
    assert distance(solution, by_runpp(pp, net)) < 1e-7
    assert solution.generators[1]["qg_mvar"] == pytest.approx(net.res_gen.q_mvar[0], abs=1e-4)
    same = helm_mp.collapse(plain.with_generator(2, Pg=203), load_bus=2)
    assert helm_mp.collapse(case, load_bus=2).load_factor == pytest.approx(same.load_factor)
    assert abs(helm_mp.solve(case.with_generator(2, Vg=1.02)).voltage(2)) == pytest.approx(1.02)
    assert helm_mp.load(solution.save(tmp_path / "s.json")).generators == solution.generators
    assert helm_mp.solve(case.save(tmp_path / "c.m")).voltages == pytest.approx(solution.voltages)


@pytest.mark.slow
def test_a_pandapower_network_shares_its_slack_by_max_p_mw_or_says_why_not(pp):
    net = case9(pp)
    outputs = [
        x["pg_mw"] for x in helm_mp.solve(helm_mp.load_case(net).with_slack("pmax")).generators
    ]
    assert (outputs[1] - 163) / outputs[0] == pytest.approx(300 / 250)
    net.gen["max_p_mw"] = np.nan
    with pytest.raises(HelmError, match=r"gen 0.*max_p_mw"):
        helm_mp.load_case(net).with_slack("pmax")


@pytest.mark.parametrize("option", [{"ac": False}, {"tdpf": True}, {"delta_q": 0.1}, {"new": 1}])
@pytest.mark.slow
def test_a_stored_option_that_is_not_obeyed_is_reported(pp, option):
    net = case9(pp)
    net.user_pf_options = option | {"max_iteration": 5, "distributed_slack": False}
    with pytest.warns(HelmWarning, match="stored option"):
        (left_out,) = helm_mp.load_case(net).not_modelled
    assert next(iter(option)) in left_out


@pytest.mark.slow
def test_stored_limits_are_obeyed_or_said_not_to_be(pp):
    path = FORMATS / "pp_stored_q_lims.json"
    assert "stored options" in helm_mp.solve(path).method and helm_mp.collapse(path).switched
    with pytest.warns(HelmWarning, match="ask for reactive limits"):
        helm_mp.expand(path, 4, 3)


@pytest.mark.slow
def test_an_island_behind_a_dc_link_is_refused_by_its_name(pp, edited):
    net = case9(pp)
    pp.create_load(net, far := pp.create_bus(net, 345), 10)
    pp.create_dcline(net, 4, far, 10, 0, 0, 1, 1)
    with pytest.raises(HelmError, match="dcline 0"):
        helm_mp.load_case(net)
    link = "BEGIN TWO-TERMINAL DC DATA\n"
    with pytest.raises(HelmError, match=r"the DC line CABLE \(bus 4, 6\)"):
        edited("raw_plain.raw", "'TRAFO', 1", "'TRAFO', 0", link, f"{link}'CABLE', 1\n4\n6\n")
    tables = helm_mp.load_case("case9").with_new_bus(10, Pd=5).to_numpy()
    with pytest.raises(HelmError, match="DC line in row 1"):
        helm_mp.load_case(tables | {"dcline": [[4, 10, 1]]})


@pytest.mark.parametrize(("factor", "mvar"), [("0.8", 30), ("-0.8", -30)])
def test_a_fixed_power_factor(edited, factor, mvar):
    solution = helm_mp.solve(edited("raw_wmod2_qlim.raw", "2,0.98", f"3,{factor}"))
    assert solution.case.bus_types[2] == "PQ" and solution.generators[1]["qg_mvar"] == mvar


def test_breakers_part_only_what_they_open(edited):
    closed = edited("raw_open_breaker.raw", "'CB2',2,0", "'CB2',2,1")
    opened = helm_mp.solve(FORMATS / "raw_open_breaker.raw").voltages
    assert helm_mp.solve(closed.with_branch(2, status=0)).voltages == pytest.approx(opened)
    unloaded = edited("raw_open_breaker.raw", "3,1,'L'", "3,3,'L'", "3,3,'B'", "3,1,'B'")
    assert helm_mp.solve(unloaded).voltages == pytest.approx([1.02] * 3)


def test_empty_lines_between_all_lines_are_no_windings(edited):
    _, body = (FORMATS / "raw_plain.raw").read_text().split("unusual.\n")
    spaced = edited(
        "raw_plain.raw", body, body.replace("1.0, 0\n0 /", "1, 0\n0 /").replace("\n", "\n\n")
    )
    assert list(helm_mp.solve(spaced).voltages) == list(
        helm_mp.solve(FORMATS / "raw_plain.raw").voltages
    )
