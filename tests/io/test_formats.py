"""PSS/E, pandapower, IEEE and PYPOWER files, against references from other programs."""

import contextlib
import json
import re
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, census, distance, polar_voltages

import helm_mp
from helm_mp import HelmError, HelmWarning

FORMATS = DATA / "formats"
FILES = sorted(path for path in FORMATS.glob("*_*.*") if path.suffix != ".csv")
FOREIGN = [path for path in FILES if path.suffix != ".m"]
WARNINGS = {"m_no_slack": "first PV bus", "m_slack_off": "first PV bus", "pp_dead_bus": "no source"}
WARNINGS |= {"raw_machine_on_load_bus": "other programs mean it", "raw_ic1_whole": "IC is not 0"}
WITHOUT_VOLTAGES = ("pp_load_bus_sgen", "raw_local_and_remote_unit", "m_dc_grid_tables")
RAW = (FORMATS / "raw_plain.raw").read_text()
quiet = pytest.mark.filterwarnings("ignore::helm_mp.HelmWarning")


@pytest.fixture
def solve(tmp_path):
    def solve(content, name="case.raw", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return helm_mp.solve(tmp_path / name, **options)

    return solve


@pytest.mark.parametrize(
    "path", [x for x in FILES if x.stem not in WITHOUT_VOLTAGES], ids=lambda path: path.stem
)
def test_every_file_matches_its_reference(path, request):
    if path.stem.startswith("pp_"):
        request.getfixturevalue("pp")
    expected = WARNINGS.get(path.stem)
    with pytest.warns(HelmWarning, match=expected) if expected else contextlib.nullcontext():
        solution = helm_mp.solve(path, certify=True, q_limits=path.stem.endswith("qlim"))
    assert distance(solution, polar_voltages(path.with_suffix(".csv"))) < 1e-7
    assert solution.certificate.verified and solution.to_dict()["not_modelled"] == []


ONE_OF_EACH_FORMAT = {path.suffix: path for path in FOREIGN}.values()


@quiet
@pytest.mark.parametrize("path", census(FOREIGN, *ONE_OF_EACH_FORMAT), ids=lambda path: path.stem)
def test_encoding_line_ends_and_letter_case_change_nothing(solve, path, request):
    if path.stem.startswith("pp_"):
        request.getfixturevalue("pp")
    text, expected = path.read_text(), helm_mp.solve(path).provenance["sha256"]
    forms = [text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")]
    forms += [text.lower(), text.upper()] if path.suffix in (".raw", ".cdf") else []
    for form in forms:
        assert solve(form, path.name.upper()).provenance["sha256"] == expected


@quiet
@pytest.mark.parametrize(
    "name",
    [
        "raw_three_winding.raw",
        "raw_switched_shunt.raw",
        "raw_v30_no_rev.raw",
        "raw_v23.raw",
        "raw_breaker.raw",
        "cdf_plain.cdf",
        "py_case.py",
        "pp_plain.json",
    ],
)
@pytest.mark.slow
def test_a_truncated_file_is_refused_with_its_line_or_is_the_same_grid(solve, name, request):
    if name.startswith("pp_"):
        request.getfixturevalue("pp")
    text = (FORMATS / name).read_text()
    expected, refused = solve(text, name).provenance["sha256"], 0
    for end in range(1, len(text), len(text) // 97):
        try:
            assert solve(text[:end], name).provenance["sha256"] == expected
        except HelmError as error:
            assert re.search(r"line \d+|one function", str(error))
            refused += 1
    assert refused > 70


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


TOKENS = [*",/'\" \n-.0149Q[]{}:", "", "1e400", "-1", "nan", "null", "0 /\n", "99999", "\x00", "é"]


@quiet
@pytest.mark.parametrize("ending", [".raw", ".cdf", ".py", ".json"])
@given(
    st.data(),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 2), st.sampled_from(TOKENS)), max_size=3),
)
@pytest.mark.census
def test_mutated_files_raise_only_our_error(folder, ending, data, edits):
    path = data.draw(st.sampled_from([path for path in FOREIGN if path.suffix == ending]))
    tokens = re.findall(r"[\w.]+|\W", path.read_text())
    for place, removed, added in edits:
        at = int(place * len(tokens))
        tokens[at : at + removed] = [added]
    (folder / path.name).write_text("".join(tokens), encoding="utf-8")
    with contextlib.suppress(HelmError):
        assert "nan" not in str(helm_mp.solve(folder / path.name).to_dict()["buses"])


def raw_with(transformer):
    """The plain file with the four lines of its transformer replaced."""
    return re.sub(
        r"(?s)(?<=BEGIN TRANSFORMER DATA\n).*?\n(?=0 /)", "\n".join([*transformer, ""]), RAW
    )


@pytest.mark.parametrize(
    "transformer",
    [
        ("4,6,0,'1',2,1,1,0.0006,-0.0008", "0.06,0.08", "144.9,0,10", "31.35"),
        ("4,6,0,'1',3,1,1,0.0006,-0.0008", "0.06,0.08", "1,144.9,10", "0.5,62.7"),
        ("4,6,0,'1',1,2,1,0.0006,-0.0008", "0.03,0.04,50", "1.05,0,10", "0.95"),
        ("4 -6 0 '1' 1 3 2 60000 0.002", "1.5D6 0.05 50", "1.05 0 10 / blanks", "0.95"),
        ("4,6,0,'1',,,,0.0006,-0.0008", "0.05415,0.0722", f"1.{'105263157894736842' * 4},,10", "1"),
    ],
)
def test_every_code_describes_the_same_transformer_exactly(solve, transformer):
    plain = ("4,6,0,'1',1,1,1,0.0006,-0.0008", "0.06,0.08", "1.05,0,10", "0.95")
    ours, theirs = (solve(raw_with(lines), digits=60) for lines in (transformer, plain))
    assert max(abs(ours.voltages - theirs.voltages)) < 1e-55


def test_a_star_leg_without_impedance_is_the_limit_of_a_small_one(solve):
    text = (FORMATS / "raw_three_winding_meshed.raw").read_text()
    impedances = re.search(r"(?m)^.*100,.*100,.*100, 1.0, 0.0$", text)[0]
    ideal, small = (
        solve(text.replace(impedances, f"0, 0.1, 100, 0, {x}, 100, 0, 0.2, 100"), digits=60)
        for x in ("0.3", "0.30000000000000000001")
    )
    assert 0 < max(abs(ideal.voltages - small.voltages)) < 1e-18
    assert None in {row["to_bus"] for row in small.branches}


@pytest.mark.parametrize(
    ("old", "new", "left_out"),
    [
        ("0.0, 0, 0, 1.1, 0.9, 1.1", "0.0, 1, 6, 1.1, 0.9, 1.1", "control of a tap"),
        (
            "BEGIN SWITCHED SHUNT DATA\n",
            "\n6, 1, 0, 1, 1.05, 1.04, 0, 100, '', 0\n",
            "switched shunt at bus 6",
        ),
        ("BEGIN TWO-TERMINAL DC DATA\n", "\n'DC', 1, 5, 50\n2, 2\n5, 2\n", "a DC line at bus 2"),
        ("BEGIN FACTS DEVICE DATA\n", "\n'F', 4, 0, 1\n", "a FACTS device at bus 4"),
    ],
)
def test_what_is_left_out_is_loud(solve, tmp_path, old, new, left_out):
    assert old in RAW
    with pytest.warns(HelmWarning, match=left_out):
        solution = solve(RAW.replace(old, new, 1))
    assert left_out in solution.to_dict()["not_modelled"][0]
    assert left_out in solution.summary().splitlines()[1]
    assert helm_mp.load(solution.save(tmp_path / "s.json")).not_modelled == solution.not_modelled


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.00, 33", "100.00, 36", "line 1: revision 36"),
        ("0, 100.00", "1, 100.00", "line 1: IC is not 0"),
        ("2, 'BUS2", "1, 'BUS2", "line 5: bus 1 is listed twice"),
        ("\n2, '1 ', 1, 1, 1", "\n77, '1 ', 1, 1, 1", "line 11: bus 77 is not among"),
        ("'BUS3        '", "'BUS3", "line 6: a quotation mark"),
        ("33, 0, 0.0, 0.0, 0.0", "33, 4, 0.0, 0.0, 0.0", r"line \d+: .*correction table 4"),
        ("138.0, 2", "138.0, two", "line 6: IDE is 'two'"),
    ],
)
def test_a_contradictory_raw_file_is_refused_with_its_line(solve, old, new, message):
    assert old in RAW
    with pytest.raises(HelmError, match=message):
        solve(RAW.replace(old, new, 1))


@pytest.mark.parametrize("name", ["raw_plain.raw", "raw_breaker.raw", "raw_three_winding.raw"])
def test_the_revision_shows_in_the_layout(solve, name):
    text = (FORMATS / name).read_text()
    assert list(solve("0, 100.0\n" + text.partition("\n")[2]).voltages) == list(
        solve(text).voltages
    )


def test_a_python_case_is_never_run(solve, tmp_path):
    text, witness = (FORMATS / "py_case.py").read_text(), tmp_path / "ran"
    with pytest.raises(HelmError, match=r"line \d+: .*never run"):
        solve(
            text.replace("    return ppc", f"    open({str(witness)!r}, 'w')\n    return ppc"),
            "c.py",
        )
    assert not witness.exists()


def test_a_json_file_imports_nothing_that_it_names(pp, solve, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads((FORMATS / "pp_plain.json").read_text())
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    table = {"columns": ["object", "in_service"], "index": [0], "data": [[thing, True]]}
    content["_object"]["controller"]["_object"] = json.dumps(table)
    content["_object"] |= {"extra": thing, "name": thing}
    with pytest.warns(HelmWarning, match="controllers"):
        assert solve(json.dumps(content), "c.json").status == "converged"
    assert "named_by_the_file" not in sys.modules


NETWORKS = (
    *("create_cigre_network_hv", "create_cigre_network_mv", "create_cigre_network_lv"),
    *("mv_oberrhein", "example_multivoltage", "create_kerber_dorfnetz", "kb_extrem_landnetz_kabel"),
    *("create_dickert_lv_network", "GBreducednetwork", "GBnetwork", "iceland"),
)


@pytest.mark.parametrize(
    "name", census(NETWORKS, "create_cigre_network_mv", "example_multivoltage")
)
@pytest.mark.slow
def test_pandapowers_own_networks_match_runpp(pp, name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        net = getattr(pp.networks, name)()
        pp.to_json(net, str(tmp_path / "net.json"))
        solutions = [helm_mp.solve(source) for source in (net, tmp_path / "net.json")]
        assert pp.to_json(net) == (tmp_path / "net.json").read_text()
        pp.runpp(net, numba=False, lightsim2grid=False)
    result = net.res_bus.dropna(subset="vm_pu")
    expected = result.vm_pu * np.exp(1j * np.radians(result.va_degree))
    for solution in solutions:
        assert distance(solution, {k + 1: v for k, v in expected.items()}) < 1e-6
