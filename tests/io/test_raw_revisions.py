"""Old revisions of RAW, files that name none, and doubtful machines."""

import re

import pytest
from support import DATA, distance, polar_voltages

import helm_mp
from helm_mp import HelmError, HelmWarning

FORMATS = DATA / "formats"
V23, V29, V33 = "raw_v23.raw", "raw_v29_unnamed.raw", "raw_wmod3.raw"
# The files of revisions 23 and 29 hold the same grid.
VOLTAGES = polar_voltages(FORMATS / "raw_v23.csv")
HEADER_29 = "0, 100.0 / written in the layout of version 29"
SHUNT_29 = "4,0,1.05,0.95,0,' ',25.0,1,25.0"
SHUNT_30 = "4,0,1.05,0.95,0,100.0,' ',25.0,1,25.0"
TAIL_23 = "0.97,0,0,0,0,0,1\n" + "0\n" * 10
BUS_SHUNT_23 = ("20.0,0.0,25.0", "20.0,0.0,0.0")


def tail_23(adjustments="", dc_lines="", shunts="", tables=""):
    """The change that fills the sections after the branches."""
    sections = (adjustments, "", dc_lines, shunts, tables)
    return TAIL_23, "0.97,0,0,0,0,0,1\n0\n" + "".join(f"{x}\n0\n".lstrip() for x in sections)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (V23, ("0  100.0", "0, 100.0, 23, 0, 0, 60")),
        (V23, ("3,4,'1'", "3,-4,'1'")),
        (V23, (",", " ")),
        (V23, ("'", "")),
        (V23, ("0,0,0,0,0,0,0,0,0,1", "0,0,0,,,0,0,0,0,1")),
        (V23, ("110.0,1\n0\n", "110.0,1\n0\n0 / END OF LOAD DATA, BEGIN GENERATOR DATA\n")),
        (V23, (*BUS_SHUNT_23, *tail_23(shunts="4,0,1.05,0.95,0,25.0,1,10.0"))),
        (V23, tail_23(adjustments="3,4,'1',4,1.1,0.9,1.05,0.95,0.01,0,0")),
        (V23, ("0.02,0.14", "0.01,0.07", *tail_23("4,3,'1',0,,,,,,7", tables="7,0.96,1,0.98,3"))),
        (V29, (HEADER_29, "0, 100.0, 29")),
        (V29, (HEADER_29, "0, 100.0 / PSS/E-29.0")),
        (V29, ("' ',25.0", ",25.0")),
        (V29, (SHUNT_29, SHUNT_30)),
        (V29, (SHUNT_29, "4,0,1.05,0.95,0,100.0,,25.0")),
    ],
)
def test_every_spelling_of_an_old_revision_is_the_same_grid(edited, name, changes):
    assert distance(helm_mp.solve(edited(name, *changes)), VOLTAGES) < 1e-7


def test_a_branch_of_revision_23_has_its_shift_and_its_shunts(edited):
    old = edited(V23, "0.97,0,0,0,0,0,1", "0.97,5,0.01,-0.02,0,0,1")
    new = edited(V29, "0.97,0,0,", "0.97,0,5,", "1,1,1,0,0,2", "1,1,1,0.01,-0.02,2")
    ours, theirs = helm_mp.solve(old), helm_mp.solve(new)
    assert ours.provenance["sha256"] == theirs.provenance["sha256"]
    assert distance(ours, VOLTAGES) > 0.01


@pytest.mark.parametrize(
    ("sections", "left_out"),
    [
        ({"adjustments": "3,4,'1',4,1.1,0.9,1.05,0.95,0.01"}, "a tap or a phase shift at bus 3"),
        ({"adjustments": "3,4,'1',0,30,-30,50,40"}, "a tap or a phase shift at bus 3"),
        ({"dc_lines": "1,1,5,50\n2,2\n4,2"}, "a DC line at bus 2"),
        ({"shunts": "4,1,1.05,0.95,0,0.0,1,10.0"}, "switched shunt at bus 4"),
    ],
)
def test_what_revision_23_leaves_out_is_loud(edited, sections, left_out):
    with pytest.warns(HelmWarning, match=left_out):
        assert left_out in edited(V23, *tail_23(**sections)).not_modelled[0]


def test_a_guess_that_could_change_the_answer_is_loud(edited):
    with pytest.warns(HelmWarning, match="30 is taken, but as revision 29 it is another grid"):
        edited(V29, SHUNT_29, "4,0,1.05,0.95,0,0,25,1,25")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("raw_switched_shunt.raw", "0, 100.00, 33", "0, 100.0 /"),
        ("raw_breaker.raw", "0, 100.00, 35", "0, 100.0 /"),
    ],
)
def test_a_guess_that_the_records_settle_is_quiet(edited, name, old, new):
    expected = polar_voltages((FORMATS / name).with_suffix(".csv"))
    assert distance(helm_mp.solve(edited(name, old, new)), expected) < 1e-7


def test_records_after_the_last_section_are_loud(edited):
    end = "SHUNT DATA\n" + "0\n" * 7
    with pytest.warns(HelmWarning, match="records follow line 36, where revision 29 ends"):
        edited(V29, end, end + SHUNT_29)
    assert distance(helm_mp.solve(edited(V29, end, f"{end}Q\n{SHUNT_29}")), VOLTAGES) < 1e-7


def test_a_shunt_of_revision_35_is_no_idle_facts_device(edited):
    end = re.search(r"0 / END OF FACTS.*", (FORMATS / "raw_breaker.raw").read_text())[0]
    with pytest.raises(HelmError, match="a switched shunt stands where a FACTS device belongs"):
        edited("raw_breaker.raw", end, "2,'1',0,0,1,1.05,0.95,0,0,100,' ',25")


def test_an_early_end_of_revision_29_is_loud(edited):
    with pytest.warns(HelmWarning, match="ends before its impedance correction data"):
        case = edited(V29, "SHUNT DATA\n" + "0\n" * 7, "SHUNT DATA\n")
    assert distance(helm_mp.solve(case), VOLTAGES) < 1e-7


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        *((V29, (HEADER_29, f"0, 100, {k}"), f"revision {k} is not read") for k in (22, 24, 28)),
        (V29, (HEADER_29, "0, 100.0 / PSS/E-26.2"), "line 1: revision 26 is not read"),
        (V29, (",0,0,0,0,1,0,1,1", ",0,0,0,0,0,0,1"), "revisions 24 to 27"),
        (V29, ("0.02,0,0,0,0,0,0,0,1,0,1,1", "0.02,0,0,0,0.97"), "revisions 24 to 27"),
        (V29, ("0 / END OF VSC DC LINE DATA\n", ""), "line 27: .* as in revision 28"),
        (V29, (HEADER_29, "0, 100.0, 30"), "line 28: RMPCT is a name .* of revision 30"),
        (V29, (HEADER_29, "0, 100.0, 29", SHUNT_29, SHUNT_30), "line 28: BINIT is a name"),
        (V29, (HEADER_29, "0, 100.0, 29", "' ',25.0", "25.0"), "line 28: RMIDNT is a number"),
        (V29, ("AREA DATA", "AREA DATA, BEGIN SWITCHED SHUNT DATA\n4,0"), "announces switched"),
        (V23, tail_23(adjustments="1,4,'1',4"), "line 17: .* not among the branches"),
        (V23, tail_23(adjustments="3,4,'1',0,,,,,,7"), "line 17: .* correction table 7"),
        (V23, tail_23(dc_lines="1,0,0.0,3.0,'AREA'"), "line 19: a DC line belongs here"),
        (V29, ("AREA DATA", "AREA DATA\n0"), "line 29: a switched shunt stands where impedance"),
        (V23, tail_23(tables="4,1,1.05,0.95,0,25.0"), "line 21: a switched shunt stands where"),
        (V29, ("0\n3,4,0,", "0\n0\n3,4,0,"), "line 21: a transformer .* where an area belongs"),
        (V29, (HEADER_29, "0, 100, 29", "' ',25.0", "100,,25", "0.95,0", "0.95,0.5"), "SWREM"),
        *((x, ("own test grid", "own\ngrid"), "line 4: a third title") for x in (V23, V29, V33)),
        (V23, ("0.97", "-0.97"), "line 15: RATIO"),
    ],
)
def test_another_layout_is_refused_and_named(edited, name, changes, message):
    with pytest.raises(HelmError, match=message):
        edited(name, *changes)


@pytest.mark.parametrize("name", [V23, V29, V33])
@pytest.mark.parametrize(
    ("lost", "message"),
    [
        ([2], "line 3: .* title line is missing"),
        ([1, 2], "line 2: .* title line is missing"),
        ([0], "line 1: this is not the header"),
        ([0, 1, 2], "line 1: this is not the header"),
    ],
)
def test_a_missing_line_above_the_buses_is_named(edited, name, lost, message):
    lines = (FORMATS / name).read_text().splitlines(keepends=True)
    with pytest.raises(HelmError, match=message):
        edited(name, "".join(lines[k] for k in lost), "")


def test_a_title_may_look_like_a_bus(edited):
    assert distance(helm_mp.solve(edited(V23, "own test grid", "2020 SUMMER 1 2")), VOLTAGES) < 1e-7


def test_before_revision_34_a_title_may_look_like_settings(edited):
    case = edited(V29, HEADER_29, "0, 100, 29", "four buses", "0 / END OF SYSTEM-WIDE DATA")
    assert distance(helm_mp.solve(case), VOLTAGES) < 1e-7


def test_settings_in_the_place_of_a_title_are_loud(edited):
    _, title, second, *_ = (FORMATS / "raw_breaker.raw").read_text().split("\n")
    with pytest.warns(HelmWarning, match="line 3 .* title line is missing"):
        edited("raw_breaker.raw", f"{title}\n{second}\n", f"{title}\nGENERAL, THRSHZ=0.1\n")


@pytest.mark.parametrize(("factor", "sign"), [("0.95", 1), ("-0.95", -1)])
def test_an_irrational_tangent_fixes_q(edited, factor, sign):
    solution = helm_mp.solve(edited(V33, "3,0.95", f"3,{factor}"))
    assert solution.case.bus_types[2] == "PQ"
    assert solution.generators[1]["qg_mvar"] == pytest.approx(sign * 50 * 39**0.5 / 19)


@pytest.mark.parametrize("mode", [4, -1])
def test_an_unknown_wmod_is_loud(edited, mode):
    with pytest.warns(HelmWarning, match=f"WMOD is {mode} at bus 2"):
        assert edited(V33, "3,0.95", f"{mode},0.95").bus_types[2] == "PV"


@pytest.mark.parametrize("is_remote_first", [False, True])
def test_a_plant_that_names_two_buses_is_loud(edited, is_remote_first):
    name = "raw_local_and_remote_unit.raw"
    local, remote = re.findall(r"2,'.',25,.*\n", (FORMATS / name).read_text())
    with pytest.warns(HelmWarning, match="machines at bus 2 regulate different buses"):
        case = edited(name, local + remote, remote + local if is_remote_first else local + remote)
    assert abs(helm_mp.solve(case).voltage(3)) == pytest.approx(1.02)


def test_a_revision_is_read_from_a_comment_with_care(edited):
    case = edited(V29, HEADER_29, "0, 100.0 / PSS/E 39 bus system")
    assert distance(helm_mp.solve(case), VOLTAGES) < 1e-7
    with pytest.raises(HelmError, match="Revision 33 is taken from the comment"):
        edited(V29, HEADER_29, "0, 100.0 / exported by PSS/E 33")
