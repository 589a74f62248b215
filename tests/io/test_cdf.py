"""IEEE Common Data Format, with the slips that real files have."""

import re

import pytest
from support import DATA, distance, polar_voltages

import helm_mp
from helm_mp import HelmError

NAME = "cdf_day_first_date.cdf"
TEXT = (DATA / "formats" / NAME).read_text()
TITLE, _, *RECORDS = TEXT.split("\n")
LAST_BUS, TRANSFORMER = RECORDS[3], RECORDS[9]
VOLTAGES = polar_voltages((DATA / "formats" / NAME).with_suffix(".csv"))


@pytest.mark.parametrize(
    "changes",
    [
        ("17/06/03", "0 /0 /0 "),
        (" 17/06/03 OWN", "2003-06-17 THE UNIVERSITY'S OWN"),
        ("  2021 W Four buses", ""),
        (TITLE, f"TAPE\n{TITLE}\nA remark"),
        ("4 ITEMS", ""),
        ("-999\nBRANCH", "-999 1\nBRANCH"),
        ("-999\nBRANCH", "BRANCH"),
        ("-999\nLOSS", "-99\nLOSS"),
        ("  1 ZONE ONE\n-99\n", "one zone\n"),
        (TEXT[TEXT.index("LOSS ZONES") :], ""),
        ("\n", "\n "),
        ("Bus 4 ", "Straße 4 110"),
        (TEXT, re.sub(" +", " ", TEXT)),
        (TEXT, re.sub("  +", "\t", TEXT)),
        ("0.140000", "0.140000000000"),
        # As in the 300-bus file: numbers for names, a blank side, and a count after each record.
        ("Bus 4", "    4", LAST_BUS[-12:], LAST_BUS[-12:] + "    4"),
        ("0 0  0.9700    0.00 0.0000 0.0000", "4    0.9700    0.00 0.90001.10000"),
    ],
    ids=range(17),
)
def test_a_harmless_slip_changes_nothing(edited, changes):
    assert distance(helm_mp.solve(edited(NAME, *changes)), VOLTAGES) < 1e-7


def test_a_wrong_count_is_noted():
    notes = helm_mp.solve(DATA / "formats" / "cdf_item_count.cdf").provenance["notes"]
    assert "Line 8 announces 9 items, and 4 follow." in notes


def test_no_digit_is_cut_off(edited):
    case = edited(
        NAME,
        *(TITLE, TITLE.replace("100.0", "250.0").lstrip()),
        *("   0.04000", "   0.04009"),
        *("0 0  0.9700 ", "0 0 1.0250  "),
        *("0.0000  0.2500", "0.0000  0.0220"),
    ).to_numpy()
    assert case["baseMVA"] == 250 and case["bus"][3, 5] == 5.5
    assert case["branch"][0, 4] == 0.04009 and case["branch"][3, 8] == 1.025


@pytest.mark.parametrize("code", "01")
def test_generation_at_a_load_bus_is_fixed(edited, code):
    case = edited(NAME, "1  2 1.0200", f"1  {code} 1.0200", "50.00    0.00", "50.00   12.00")
    unit = helm_mp.solve(case, q_limits=True).generators[1]
    assert case.bus_types[2] == "PQ" and (unit["pg_mw"], unit["qg_mvar"]) == (50, 12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (f"{LAST_BUS}\n-999", f"-999\n{LAST_BUS}", "line 7: this record follows the end of BUS"),
        (f"{TRANSFORMER}\n-999", f"-999\n{TRANSFORMER}", "line 13: this record follows the end"),
        ("END OF DATA", TEXT, "BUS DATA begins a second time"),
        ("100.0  2021", "       2021", "line 1: .* no MVA base"),
        ("1  0 1.0000   0.00    45", "1  4 1.0000   0.00    45", "line 6: the type of bus 4 is 4"),
        ("45.00", "45,00", "line 6: Pd must be a number in columns 41 to 49"),
        (TRANSFORMER, TRANSFORMER[:75] + "    0.9700", "line 12: ratio .* only '0.9'"),
        (LAST_BUS, LAST_BUS[:100], "line 6: G .* blank"),
        ("   3    4  1", "   3    5  1", "line 12: bus 5 is not among"),
        (LAST_BUS, LAST_BUS.replace("110.00", "      ") + "    4", "line 6: .* disagree"),
    ],
    ids=range(10),
)
def test_a_slip_that_could_change_the_answer_is_refused(edited, old, new, message):
    with pytest.raises(HelmError, match=message):
        edited(NAME, old, new)
