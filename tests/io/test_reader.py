"""Case files: what they mean, and what is refused."""

import codecs
import math
import re
from fractions import Fraction

import numpy as np
import powerio
import pytest
import scipy.io
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import (
    CASES,
    DATA,
    PLAIN,
    TWO_BUS,
    branch,
    bus,
    distance,
    error,
    generator,
    grid,
    polar_voltages,
)

import helm_mp
from helm_mp import HelmError, HelmWarning
from helm_mp.core import exact
from helm_mp.io.matlab.interpreter import evaluate_number, run
from helm_mp.io.matlab.matrices import Calculator
from helm_mp.io.stock import bus_count, stock_files

EXPECTED = polar_voltages(CASES / "plain.csv")
APPENDED = PLAIN.count("\n") + 1


@pytest.fixture
def read(tmp_path):
    def read(content, name="case.m"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return helm_mp.load_case(path)

    return read


def value_of(code):
    cells = run(code, "test", Calculator(), lambda _: None)["x"].cells
    return [[exact.parsed(cell) for cell in row] for row in cells]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("x = [1 -2, 3 - 4 +5 6-7]", [[1, -2, -1, 5, -1]]),
        ("a = 2; x = [a (1) a(1) a -1 a - 1]", [[2, 1, 2, 2, -1, 1]]),
        ("x = [-2^2 2^-1 2^3^2 -(1 + 2)*3 2*-3 8/2/2 2^-1*4]", [[-4, 0.5, 64, -9, -6, 2, 2]]),
        ("x = [1./4 1.e2 .5 5. 1d2 1.5E+1 2.^2]", [[0.25, 100, 0.5, 5, 100, 15, 4]]),
        ("x = [0.1+0.2 50/3 sqrt(2.25)]", [[Fraction(3, 10), Fraction(50, 3), 1.5]]),
        ("x = [1:3, 10:-4:1, 5:4, 1:1+1]", [[1, 2, 3, 10, 6, 2, 1, 2]]),
        ("x = [1 2; 3 4]'", [[1, 3], [2, 4]]),
        ("a = [1 2]; x = [a' a'] .* [1 10]", [[1, 10], [2, 20]]),
        ("x = [1 2 ... more\n 3 % ]\n\n 4 5 6;;]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 2\n%{\n3 4\n%{\n%}\n5 6\n%}\n7 8]", [[1, 2], [7, 8]]),
        ("x = [1 2; 3 4]; x(end+1, :) = [5 6]; x(1, :) = []", [[3, 4], [5, 6]]),
        ("x = [1 2; 3 4]; x(:, [1 2]) = x(:, [2 1]); x(1, 3) = 9", [[2, 1, 9], [4, 3, 0]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, 2) = 0; x(2) = 7", [[1, 2], [7, 0]]),
        (
            "a = [1 2; 3 4]; x = [a(:)', a(end), a([2 3]), a(end, end - 1)]",
            [[1, 3, 2, 4, 4, 3, 2, 3]],
        ),
        (
            "a = [5 6 7]; x = [find(a ~= 6 & ~(a < 0)) size(a) numel(a) length(a)]",
            [[1, 3, 1, 3, 3, 3]],
        ),
        ("x = []; x(:, 1) = 5", [[5]]),
        ("x = [1 2; 3 4] * [0.5 1; 1 0]", [[2.5, 1], [5.5, 3]]),
        ("x = 0; for c = [1 2; 3 4], x = 10 * x + c(2); end", [[34]]),
        (
            "x = []; for (k = 1:9) if k == 2, continue, elseif k > 4, break, end, x(end + 1) = "
            "k; end",
            [[1, 3, 4]],
        ),
        ("x = 1; for k = 1:3, for j = 1:3, x = x + 1; return; end, end", [[2]]),
        (
            "x = scale_load([2 3], [1 1 5 6 0 0 2; 2 1 7 8 0 0 1])",
            [[1, 1, 15, 18, 0, 0, 2], [2, 1, 14, 16, 0, 0, 1]],
        ),
        ("x = []; x(:, 2) = [1 2]", [[0, 1], [0, 2]]),
        ("x = []; x(end + 1, :) = [1; 2]; x(:, 3) = 7", [[1, 2, 7]]),
        ("x = []; x(:, :) = [1 2; 3 4]", [[1, 2], [3, 4]]),
        ("x = []; x(2) = 1; x(end + 1) = 3", [[0, 1, 3]]),
        ("x = [zeros(1, 2); ones(size([7 8]))]", [[0, 0], [1, 1]]),
        ("a.b = 1; c = a; c.b = 2; x = [a.b c.b]", [[1, 2]]),
        ("x = 1; if 0, x = foo(1); elseif x == 1 && ~false, x = 2; else, x = 3; end", [[2]]),
        ("x = 1; if x\n return\nend\nx = 2", [[1]]),
        ("[~, ~, R] = idx_bus; [a b c d e f g h i j k l] = idx_brch; x = [R k l]", [[3, 11, 14]]),
        ("define_constants; x = [VG ANGMAX RAMP_Q NCOST]", [[6, 13, 20, 4]]),
        ("x = [1/0 -1/0 1/Inf isinf(-Inf) abs(-3)]", [[math.inf, -math.inf, 0, 1, 3]]),
        ("n = {'a;%]', \"b\"; 'it''s', 2}; s = '%'; x = 1", [[1]]),
    ],
)
def test_matlab_semantics(code, expected):
    assert value_of(code) == expected


@pytest.mark.parametrize(
    "text",
    [
        "sin(acos(0.85))",
        "138/sqrt(3)",
        "tan(pi/7)^2",
        "2^(1/3)",
        "exp(1) - log(3)",
        "(1 + 1e-60*pi) - 1",
    ],
)
def test_irrational_values_are_exact_and_survive_as_text(text):
    value = evaluate_number(text, "test")
    for each in (value, evaluate_number(exact.to_text(value), "test")):
        ours = helm_mp.pade([each], (0, 0), digits=120)(0)
        wanted = sympy.sympify(text.replace("^", "**"), rational=True)
        assert error(ours, wanted, 120) < abs(wanted) * 1e-119


expressions = st.recursive(
    st.integers(1, 99).map(str),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@given(expressions)
def test_arithmetic_agrees_with_sympy(text):
    wanted = sympy.sympify(text, rational=True)
    if wanted.is_Rational and not sympy.sympify(text, evaluate=False).replace(
        lambda x: x.is_Pow and x.base.doit() == 0, lambda _: sympy.nan
    ).has(sympy.nan):
        assert exact.parsed(evaluate_number(text, "test")) == Fraction(wanted.p, wanted.q)


ACCENTED = PLAIN.replace("Nothing unusual", "Süd … région")
VARIANTS = {
    "utf-8 mark": codecs.BOM_UTF8 + ACCENTED.encode(),
    "utf-16": ACCENTED.encode("utf-16"),
    "utf-16 big-endian, no mark": ACCENTED.encode("utf-16-be"),
    "utf-16 little-endian, no mark": ACCENTED.encode("utf-16-le"),
    "windows-1252": ACCENTED.encode("cp1252"),
    "windows-1251": PLAIN.replace("Nothing", "Сеть").encode("cp1251"),
    "shift-jis": PLAIN.replace("Nothing", "系統表").encode("cp932"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "dos end mark": PLAIN + "\x1a",
    "blank lines": PLAIN.replace("\n", "\n \t\n"),
    "spaces": PLAIN.replace("\t", "   "),
    "commas": re.sub(r"(?<=\d)\t", ",", PLAIN),
    "no last newline": PLAIN.rstrip(),
    "extra columns": re.sub(r"(?m)^(\t.*);$", r"\1\t7\t8\t9\t1;", PLAIN),
    "missing columns": PLAIN.replace("\t138\t1\t1.1\t0.9", "")
    .replace("\t-360\t360", "")
    .replace("\t250" + "\t0" * 12, ""),
    "a script": PLAIN.partition("\n")[2],
    "another output name": PLAIN.replace("mpc", "grid"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_same_case_saved_another_way(read, name):
    case = read(VARIANTS[name], "mon réseau (2).M")
    assert distance(helm_mp.solve(case), EXPECTED) < 1e-9
    assert case._data.sha256 == read(PLAIN)._data.sha256


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("while 1, end", "'while' is not supported"),
        ("for k = 1:2", "no matching 'end'"),
        ("break", "in no loop"),
        ("for k = 1:1e6, x = zeros(900, 900); end", "more than the limit"),
        ("x = sparse(2, 2) + 1;", "where a number must"),
        ("system('ls');", "assigns nothing"),
        ("mpc = scale_load(2, mpc, [], 1);", "this form of scale_load"),
        ("mpc = runpf(mpc);", "runpf is not defined"),
        ("mpc.bus(:, PD) = 0;", "PD is not defined"),
        ("mpc.buss(1, 3) = 0;", "Did you mean 'bus'"),
        ("mpc.bus(:, 3) += 1;", "expected the end of the statement"),
        ("x = mpc.bus(9, 1);", "index 9 is outside 1 to 5"),
        ("x = mpc.bus(1.5, 1);", "whole number"),
        ("mpc.bus(:, 3) = [1 2];", "does not fit"),
        ("x = mpc.bus * mpc.bus;", "inner sizes"),
        ("x = mpc.bus / mpc.bus;", "linear algebra"),
        ("x = 3i;", "expected the end"),
        ("x = sqrt(-1);", "not a finite real number"),
        ("x = \u22121;", "MINUS SIGN"),
        ("x = 'a' + 1;", "where a number must"),
        ("x = loadcase('nowhere');", "cannot find 'nowhere'"),
        ("mpc.baseMVA = 100,5;", "decimal comma"),
        ("if 1", "no matching 'end'"),
        ("%{", "never ends"),
        ("x = " + "(" * 99 + "1" + ")" * 99, "limit of 64"),
        ("x = " + "-" * 999 + "1", "limit of 64"),
        ("x = 1" + "+1" * 2000, "limit of 64"),
        ("x = 1:1e9;", "range is longer"),
        ("x = 1e99999999;", "exponent"),
        ("x = 9^9^9^9^9^9^9;", "limit"),
        ("x = zeros(1e5, 1e5);", "limit"),
        ("x = (1:1e5)' + (1:1e5);", "limit"),
        ("x = exp(exp(99));", "not a finite"),
        ("x = loadcase('case');", "deeper than the limit"),
    ],
    ids=lambda text: text[:24],
)
def test_a_statement_is_refused_with_its_line(read, statement, message):
    with pytest.raises(HelmError, match=rf"case(\.m)?, line {APPENDED}: .*{re.escape(message)}"):
        read(PLAIN + statement + "\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0161\t0.0977", "0,0161\t0,0977", "line 18: .*decimal comma"),
        ("\t0.0977", "", "line 18: this row has 12 values where others have 13"),
        ("0.0161\t0.0977", "0\t0", "line 18.*from bus 2 to bus 3 has r = x = 0"),
        ("36.7", "NaN", "line 7.*Pd of bus 2 is NaN"),
        ("65.0", "Inf", "line 14.*Pg of the generator at bus 3 is inf"),
        ("\t4\t1\t32.8", "\t2\t1\t32.8", "line 9.*bus 2 is listed twice"),
        ("\t4\t5\t0.0056", "\t4\t55\t0.0056", "line 20.*bus 55 is not in the bus table"),
        ("\t3\t65.0", "\t33\t65.0", "line 14.*bus 33 is not in the bus table"),
        ("\t4\t1\t32.8", "\t4\t7\t32.8", "line 9.*type is 7"),
        (
            "\t100\t1\t",
            "\t100\t0\t",
            "island of bus 1, 2, 3, 4, 5 has no slack.*in service at bus 1",
        ),
        ("1.01", "0", "line 14.*Vg of the generator at bus 3 is 0"),
        ("baseMVA = 100", "baseMVA = 0", "baseMVA is 0"),
        ("mpc.gen =", "mpc.gens =", "has no gen"),
        ("];\nmpc.gen", "mpc.gen", "line 11: .*truncated"),
        ("\t1\t-360\t360", "", "line 17: the branch table has 10 columns"),
    ],
)
def test_bad_data_is_named(read, old, new, message):
    assert old in PLAIN
    with pytest.raises(HelmError, match=message):
        read(PLAIN.replace(old, new))


def test_a_file_cut_anywhere_in_its_tables_is_refused(read):
    for end in range(0, len(PLAIN) - 3, 3):
        with pytest.raises(HelmError):
            read(PLAIN[:end])


def test_an_island_without_a_slack_is_named():
    case = grid(
        [bus(1, 3), bus(2, 1), bus(8, 1), bus(9, 1)],
        [generator(1)],
        [branch(1, 2, 0, 0.1), branch(8, 9, 0, 0.1)],
    )
    with pytest.raises(HelmError, match="island of bus 8, 9 has no slack"):
        helm_mp.load_case(case)


def test_loadcase_finds_a_file_beside_the_case(read):
    read(PLAIN.replace("36.7", "0"), "base.m")
    case = read("function mpc = mine\nmpc = loadcase('base');\nmpc.bus(2, 3) = 36.7;")
    assert distance(helm_mp.solve(case), EXPECTED) < 1e-9


def test_loadcase_prefers_a_mat_file_and_a_call_does_not(read):
    read(PLAIN.replace("36.7", "0"), "base.m")
    read((CASES / "plain.mat").read_bytes(), "base.mat")
    assert read("mpc = loadcase('base');").to_numpy()["bus"][1, 2] == 36.7
    assert read("mpc = base;").to_numpy()["bus"][1, 2] == 0


@pytest.mark.parametrize("name", ["case9", "case59", CASES / "ohms_and_kva.m"], ids=str)
def test_a_case_comes_back_from_mpmath(name):
    case = helm_mp.load_case(name)
    again = helm_mp.load_case(case.to_mpmath(60))
    ours, theirs = (helm_mp.solve(each, digits=55).voltages for each in (case, again))
    assert max(abs(ours - theirs)) < 1e-53


@pytest.mark.slow
def test_the_dead_block_of_a_stock_case_can_be_switched_on(read):
    text = stock_files()["case8387pegase"].read_text().replace("fixed = 0;", "fixed = 1;")
    before, after = (
        case.to_numpy()["gen"][:, 3] for case in (helm_mp.load_case("case8387pegase"), read(text))
    )
    assert np.isinf(before).sum() - np.isinf(after).sum() == 615


def test_the_file_size_limit(read, monkeypatch):
    monkeypatch.setattr("helm_mp.core.limits.FILE_BYTES", 100)
    with pytest.raises(HelmError, match="larger than the limit"):
        read(PLAIN)


def test_the_stock_list():
    assert len(helm_mp.stock_cases()) == 78
    for name in ("case300", "case533mt_hi", "case3375wp", "case_RTS_GMLC"):
        with pytest.warns(HelmWarning, match="DC line") if "RTS" in name else np.errstate():
            assert bus_count(stock_files()[name]) == len(helm_mp.load_case(name).buses)


@pytest.mark.parametrize("layout", ["octave", "struct", "bare"])
def test_mat_files_mean_their_shortest_decimals(tmp_path, layout):
    path, tables = CASES / "plain.mat", helm_mp.load_case(CASES / "plain.m").to_numpy()
    if layout != "octave":
        scipy.io.savemat(
            path := tmp_path / "c.mat", {"grid": tables} if layout == "struct" else tables
        )
    assert helm_mp.solve(path, digits=50).voltage(4) == helm_mp.solve(
        CASES / "plain.m", digits=50
    ).voltage(4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus": [bus(1, 3), bus(2, 1)[:-1]]}, "bus is not a table"),
        ({"bus": [bus(1, 3), bus(2, 1, "1,5")]}, "bus row 2, column 3: '1,5' is not a number"),
        ({"bus": [bus(1, 3), bus(2, 1, 1j)]}, "not a real number"),
        ({"gen": None}, "has no gen"),
        ({"gen": []}, "has no slack"),
    ],
)
def test_bad_dicts(change, message):
    with pytest.raises(HelmError, match=message):
        helm_mp.load_case(TWO_BUS | change)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("kind", "name"),
    [("psse", "c.RAW"), ("powermodels-json", "c.json"), ("pandapower-json", "c.json")],
)
def test_other_formats(read, kind, name, encoding, request):
    if kind == "pandapower-json":
        request.getfixturevalue("pp")
    text = powerio.emit(powerio.parse(str(CASES / "plain.m")), kind).text
    assert distance(helm_mp.solve(read(text.encode(encoding), name)), EXPECTED) < 1e-8


@pytest.mark.filterwarnings("ignore::helm_mp.HelmWarning")
def test_ieee_common_data_format():
    assert distance(helm_mp.solve(DATA / "cases" / "plain.cdf"), EXPECTED) < 1e-8


@pytest.mark.filterwarnings("ignore::helm_mp.HelmWarning")
@pytest.mark.parametrize("name", ["c.raw", "c.json", "c.cdf"])
def test_a_truncated_file_is_never_another_grid(read, name):
    module = powerio.parse(str(CASES / "plain.m"))
    kinds = {"c.raw": "psse", "c.json": "powermodels-json"}
    text = (
        powerio.emit(module, kinds[name]).text
        if name in kinds
        else (CASES / "plain.cdf").read_text()
    )
    for end in [m.end() for m in re.finditer("\n", text)] + list(range(0, len(text), 37)):
        try:
            case = read(text[:end], name)
        except HelmError:
            continue
        assert distance(helm_mp.solve(case), EXPECTED) < 1e-8


def test_powermodels_shunts_at_a_lines_end_are_kept(read):
    text = powerio.emit(powerio.parse(str(CASES / "plain.m")), "powermodels-json").text
    ours = helm_mp.solve(read(text.replace('"g_fr": 0.0', '"g_fr": 0.01'), "c.json"))
    tables = helm_mp.load_case(CASES / "plain.m").to_numpy()
    np.add.at(tables["bus"][:, 4], tables["branch"][:, 0].astype(int) - 1, 1)
    assert ours.voltages == pytest.approx(helm_mp.solve(tables).voltages, abs=1e-9)


def test_ext2int_drops_what_is_off_and_renumbers(read):
    for name in ("numbering", "isolated_bus", "generator_mix"):
        text = (CASES / f"{name}.m").read_text(encoding="utf-8")
        ours, theirs = (helm_mp.solve(read(text + more)) for more in ("\nmpc = ext2int(mpc);", ""))
        assert ours.case.buses == list(range(1, 6))
        assert ours.voltages == pytest.approx(theirs.voltages)


@pytest.mark.parametrize("name", ["c.raw", "c.json", "c.cdf", "c.mat", "c.m", "c.xlsx"])
def test_junk_in_any_format_is_refused(read, name):
    with pytest.raises(HelmError):
        read(b"\x00\x01{not a case", name)


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ("7 8;", "line 702: this row has 2 values where others have 3"),
        ("7 8 9 1;\n7 8;", "line 702: this row has 4 values"),
        ("7 8 9e;", "line 702"),
        ("7 8.1.2 9;", "line 702"),
        ("7 8 1e999999;", "line 702"),
    ],
)
def test_a_fault_among_many_plain_lines_is_named_by_its_line(odd, message):
    with pytest.raises(HelmError, match=message):
        run(
            "mpc.x = [\n" + "1 2 3;\n" * 700 + odd + "\n" + "4 5 6;\n" * 700 + "];",
            "f",
            Calculator(),
            None,
        )


def test_a_formula_among_many_plain_lines_keeps_its_meaning_and_the_lines():
    text = (
        "mpc.x = [\n" + "1 2 3;\n" * 700 + "7 8 - 1 9; % a\n\n7 8-2 9;\n" + "4 5 6;\n" * 700 + "];"
    )
    table = run(text, "f", Calculator(), None)["x"]
    assert table.cells[699:703, 1].astype(float).tolist() == [2, 7, 6, 5]
    assert table.lines[699:703].tolist() == [701, 702, 704, 705] and len(table.cells) == 1402
