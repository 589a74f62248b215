"""Scripts, and what other programs add to MATPOWER's format."""

import json

import pytest
from scipy.io import savemat
from support import CASES, DATA, TWO_BUS, distance, polar_voltages

import helm_mp
from helm_mp import HelmError, HelmWarning

SCRIPT, DC_GRID = "m_script_clear_all.m", "m_dc_grid_tables.m"
VOLTAGES = polar_voltages(DATA / "formats" / "m_script_clear_all.csv")
START, LAST_ROW = "clc;\nclear all;\n", "0.97 0 1 -360 360;\n];\n"
# The columns of a plain branch in FUBM, from its results on.
PLAIN_IN_FUBM = [0] * 8 + [0, 0, 1, 1, 0, 0, 1, 0, 0, -360, 360, 0, 0, 0, 0]


def then(code):
    return LAST_ROW, LAST_ROW + code


@pytest.mark.parametrize(
    "changes",
    [
        (START, "clear, clc, close all % a fresh start\nformat long g\n"),
        (START, "clear('all'); clc(); warning off; warning('off', 'all'); tic\n"),
        (START, "mpc.svc = [4 25]; clearvars\ndisp('Loading; please wait')\n"),
        then("k = 1; format = 2; clear k m_*\nmpc.baseMVA = 50 * format;"),
        then("mpc.bus_coords = [1 2; 3 4]; mpc.ne_branch = [1 4 0.1]; mpc.storage = [];"),
        then("mpc.reserves.zones = [1 1]; mpc.weights = [1; 2]; mpc.dcpol = 2;"),
    ],
)
def test_what_is_harmless_is_quiet(edited, changes):
    assert distance(helm_mp.solve(edited(SCRIPT, *changes)), VOLTAGES) < 1e-7


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("clear all", "has no baseMVA"),
        ("k = 1; clear k\nmpc.baseMVA = k;", "k is not defined"),
        ("k1 = 1; clear('k*')\nmpc.baseMVA = k1;", "k1 is not defined"),
        ("clearvars -except mpc", "option -except is not supported"),
    ],
)
def test_clear_forgets(edited, code, message):
    with pytest.raises(HelmError, match=message):
        edited(SCRIPT, *then(code))


@pytest.mark.parametrize(
    ("name", "changes", "left_out"),
    [
        (DC_GRID, (), "a DC grid (busdc, convdc, branchdc)"),
        (DC_GRID, ("c.busdc", "c.dcbus", "c.convdc", "c.dcconv"), "(dcbus, dcconv, branchdc)"),
        (SCRIPT, then("mpc.svc = [4 25];"), "unknown table svc"),
        (SCRIPT, then("mpc.geothermal = {4, 'plant', 25};"), "unknown table geothermal"),
        (SCRIPT, then("mpc.facts.upfc = [3 4 1];"), "unknown table facts.upfc"),
    ],
)
def test_a_table_of_equipment_is_loud_and_survives_saving(
    edited, tmp_path, name, changes, left_out
):
    with pytest.warns(HelmWarning, match="leaves out"):
        case = edited(name, *changes)
    assert len(case.not_modelled) == 1 and left_out in case.not_modelled[0]
    saved = case.save(tmp_path / "saved.m")
    with pytest.warns(HelmWarning, match="leaves out"):
        assert helm_mp.load_case(saved).not_modelled == case.not_modelled


def test_so_it_is_in_a_dict_a_mat_file_and_powermodels(tmp_path):
    import powerio

    tables = TWO_BUS | {"convdc": [[1, 2, 1, 1, -40]]}
    savemat(tmp_path / "c.mat", {"mpc": tables})
    model = json.loads(powerio.emit(powerio.parse(str(CASES / "plain.m")), "powermodels-json").text)
    (tmp_path / "c.json").write_text(json.dumps(model | {"convdc": {"1": {"busac_i": 2}}}))
    for source in (tables, tmp_path / "c.mat", tmp_path / "c.json"):
        with pytest.warns(HelmWarning, match="DC grid"):
            assert helm_mp.load_case(source).not_modelled == ["a DC grid (convdc)"]


def test_an_island_behind_a_dc_grid_is_refused_by_its_name(edited):
    with pytest.raises(HelmError, match=r"DC grid of the table convdc \(bus 2, 4\)"):
        edited(DC_GRID, "0.97 0 1", "0.97 0 0")


@pytest.mark.parametrize(("column", "value"), [(22, 1.05), (26, 1), (27, 0.2), (28, 0.87)])
def test_a_converter_among_the_branches_is_loud(column, value):
    plain = [*TWO_BUS["branch"][0], -360, 360, *PLAIN_IN_FUBM]
    converter = [*plain[: column - 1], value, *plain[column:]]
    idle = [*converter[:10], 0, *converter[11:]]
    assert helm_mp.load_case(TWO_BUS | {"branch": [plain, idle]}).not_modelled == []
    with pytest.warns(HelmWarning, match="converter .* columns 22 to 36 of the branch 1-2"):
        assert helm_mp.load_case(TWO_BUS | {"branch": [plain, converter]}).not_modelled


def test_a_psat_file_is_refused_as_such(tmp_path):
    text = "global Settings\nBus.con = [ ...\n 1 20 1 0;\n 2 20 1 0];\nSW.con = [1 100 20 1 0];\n"
    (tmp_path / "d_002.m").write_text(text)
    savemat(tmp_path / "d_002.mat", {"Bus": {"con": [[1, 20], [2, 20]]}})
    for name in ("d_002.m", "d_002.mat"):
        with pytest.raises(HelmError, match="is a PSAT file"):
            helm_mp.load_case(tmp_path / name)


def test_a_table_of_numbers_in_braces_is_reported(edited):
    with pytest.warns(HelmWarning, match="unknown table svc"):
        edited(SCRIPT, *then("mpc.svc = {3 0 50; 4 0 50};"))


def test_a_case_is_found_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    helm_mp.load_case(TWO_BUS).save("~/two.m")
    assert helm_mp.load_case("~/two.m").buses == [1, 2]
