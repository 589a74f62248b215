"""The commands: their JSON, their files, their messages and their exit status."""

import json
import shutil
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import mpmath
import pytest
from support import CASES, PLAIN, ROOT, census, read_csv

import helm_mp
from helm_mp.core import files


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            "solve case9 --certify",
            {"status", "method", "residual", "buses", "generators", "branches", "certificate"},
        ),
        ("series case9 --model 2 --terms 4", {"buses"}),
        ("series case9 --model 2 --terms 4 --bus 5", {"buses"}),
        ("poles case9 --model 1 --bus 5 --order 3/3", {"poles", "zeros"}),
        ("trace case9 --points 3", {"z", "buses"}),
        ("trace case9 --to-pq --homotopy --points 3", {"z", "buses"}),
        ("collapse case9", {"load_factor", "weakest_buses"}),
        ("experiment case9 --model subr1 --model 3 --order 4/4", {"runs"}),
    ],
)
@pytest.mark.parametrize(
    ("precision", "digits"),
    census(
        [("", None), ("--digits 25", 25), ("--digits 25 --backend mpmath", 25)], "", "--digits 25"
    ),
)
@pytest.mark.slow
def test_each_command_prints_json_or_a_table(cli, command, keys, precision, digits):
    done = cli(command, precision, "--json")
    assert done.status == 0
    assert done.json.keys() >= keys
    assert done.json["format"] == 1
    origin = done.json["provenance"]
    assert (origin["case"][:5], len(origin["sha256"]), origin["settings"]["digits"]) == (
        "case9",
        64,
        digits or (30 if command.startswith("experiment") else None),
    )
    assert origin["versions"]["helm_mp"] == helm_mp.__version__
    text = cli(command, precision)
    assert (text.status, text.out[:5]) == (0, "case9")
    assert max(map(len, text.out.split())) < 30


def test_json_has_every_digit(cli):
    entry = cli("solve case9 --digits 120 --json").json["buses"][4]
    voltage = helm_mp.solve("case9", digits=150).voltage(5)
    with mpmath.workdps(150):
        assert abs(mpmath.mpc(entry["re"], entry["im"]) - voltage) < 1e-120
        assert abs(mpmath.mpf(entry["vm"]) - abs(voltage)) < 1e-120
        assert abs(mpmath.radians(mpmath.mpf(entry["va_deg"])) - mpmath.arg(voltage)) < 1e-120


def test_more_digits_than_python_will_print_as_an_integer(cli):
    assert len(cli("solve case4gs --digits 5000 --json --out s.json").json["buses"][1]["re"]) > 5000
    assert helm_mp.load("s.json").residual < mpmath.mpf("1e-4990")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve case301", "Did you mean 'case30"),
        ("solve .", "neither a stock case nor a file"),
        ("solve case9 --model 5", "Unknown model '5'"),
        ("solve case9 --order 5/", "Malformed order '5/'"),
        ("solve ieee14", "Did you mean 'case14'"),
        ("solve case9 --order -1/2", "Malformed order"),
        ("solve case9 --order 9000/9000", "limit of 10,001 terms"),
        ("solve case9 --digits 0", "out of range"),
        ("solve case9 --digits 1000000000", "out of range"),
        ("solve case9 --digits many", "whole number, or auto"),
        ("solve case9 --digits 50 --backend double", "cannot work at 50 digits"),
        ("solve case9 --backend quad", "Unknown backend"),
        ("solve case9 --tol -1", "not negative"),
        ("solve case9 --tol nan", "not a number"),
        ("solve case9 --scale 1,5", "not a number"),
        ("solve case9 --scale 1e200", "finite number below"),
        ("solve case9 --jobs 0", "out of range"),
        ("solve case9 --out s.xls", "end its name in"),
        ("solve case39 --model trias", "--to-pq"),
        ("solve case300 --model 1 --order 200/200", "overflows double precision"),
        ("series case300 --model 1 --terms 400", "overflows double precision"),
        ("series case9 --model 1 --terms 0", "out of range"),
        ("series case2869pegase --model 1 --terms 9000 --digits 5000", "GB of memory"),
        ("poles case9 --model 1 --bus 10 --order 2/2", "no bus 10"),
        ("poles case9 --model 1 --bus 5 --order 2/2 --window 1,2", "Malformed window"),
        ("experiment case9 --bus 0", "no bus 0"),
        ("collapse case9 --digits auto", "give a number"),
        ("trace case9 --homotopy --model 1", "uses no series"),
        ("sweep missing.toml --out here", "does not exist"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, command, message):
    done = cli(command)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "command",
    ["solve", "solve --digits 30", "series --model 3 --terms 3", "experiment", "collapse"],
)
def test_a_singular_matrix_gets_one_message(cli, tmp_path, command):
    lines = "mpc.bus(6, :) = mpc.bus(5, :); mpc.bus(6, 1) = 6;"
    lines += "mpc.branch(7:8, [1 2 4 11]) = [5 6 .1 1; 5 6 -.1 1];"
    (tmp_path / "singular.m").write_text(PLAIN + lines)
    done = cli(command, "singular.m")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "singular" in done.err and "bus 6" in done.err


def test_not_converging_is_status_1_with_the_voltages_reached(cli):
    for options, status in (("--order 1/1", "not_converged"), ("--scale 3", "collapse")):
        done = cli("solve case9 --json", options)
        assert (done.status, done.json["status"], len(done.json["buses"])) == (1, status, 9)
    assert "2.641240" in cli("solve case9 --scale 3").out


def test_warnings_go_to_standard_error_once(cli):
    command = "poles case300 --model 1 --bus 9 --order 50/50 --backend double"
    done = cli(command, "--json --out p.csv")
    assert (done.status, done.err.count("precision is too low")) == (0, 1)
    right = sum(pole["digits"] >= 3 for pole in done.json["poles"])
    assert right <= 2 and f"{right} of 50 poles have 3 right digits" in done.err
    assert "?" in cli(command).out


@pytest.mark.slow
def test_automatic_digits(cli):
    poles = cli("poles case9 --model 1 --bus 5 --order 40/40 --digits auto --json").json["poles"]
    assert len(poles) == 40 and min(pole["digits"] for pole in poles) >= 15
    done = cli("experiment case9 --model 4 --tol 1e-45 --digits auto --json")
    assert float(done.json["runs"][0]["convergence"][-1]["residual"]) < 1e-45
    assert "warning" not in done.err


def test_an_experiment_on_an_overloaded_case_has_no_delta(cli, tmp_path):
    (tmp_path / "heavy.m").write_text(PLAIN + "mpc.bus(:, 3) = 50 * mpc.bus(:, 3);")
    done = cli("experiment heavy.m --model 4 --json")
    (run,) = done.json["runs"]
    assert (done.status, run["status"], run["convergence"][0]["delta"]) == (
        0,
        "not_converged",
        None,
    )
    assert "collapse" in done.json["reference"]


@pytest.mark.slow
def test_the_default_bus_has_the_lowest_voltage(cli, tmp_path):
    assert cli("experiment case14 --model 4 --order 3/3 --json").json["bus"] == 3
    assert len(read_csv(tmp_path / "results/case14/convergence.csv")) == 3


def test_solution_csv_files(cli, tmp_path):
    cli("solve case9 --out flow.csv")
    assert [
        len(read_csv(tmp_path / f"flow{end}.csv")) for end in ("", "_generators", "_branches")
    ] == [9, 3, 9]


AWKWARD = "=a_$x^{2}$ & 5% #é\\b~.m"


@pytest.mark.pictures
@pytest.mark.census
def test_pole_files_keep_a_name_as_text(cli, tmp_path):
    path = type(tmp_path)(AWKWARD)
    path.write_text(PLAIN)
    outs = " ".join(f"--out p.{kind}" for kind in ("png", "pdf", "svg", "tex", "csv", "json"))
    done = cli(
        "poles",
        path,
        "--model 1 --model 4 --order 6/6 --order 8/7 --bus 4",
        "--digits 50 --window 20 --branch-points",
        outs,
    )
    assert done.status == 0
    assert (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"
    assert (tmp_path / "p.pdf").read_bytes()[:4] == b"%PDF"
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")
    rows, content = read_csv(tmp_path / "p.csv"), json.loads((tmp_path / "p.json").read_text())
    assert {row["case"] for row in rows} == {"'" + AWKWARD}
    assert sum(row["kind"] == "pole" for row in rows) == 26
    assert rows[0]["re"] == content["poles"][0]["re"] and len(rows[0]["re"]) > 50
    assert len(content["others"]) == 3
    title = next(line for line in (tmp_path / "p.tex").read_text().splitlines() if "title=" in line)
    assert title.isascii() and not set(title) & set("$&%#_^~")
    if (
        shutil.which("pdflatex")
        and subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).stdout
    ):
        (tmp_path / "outer.tex").write_text(
            r"\documentclass{article}\usepackage{pgfplots}"
            r"\begin{document}\input{p}\end{document}"
        )
        for name in ("p.tex", "outer.tex"):
            subprocess.run(["pdflatex", "-halt-on-error", name], check=True, capture_output=True)


def test_the_case_itself_is_never_overwritten(cli, tmp_path):
    import powerio

    text = powerio.emit(powerio.parse(str(CASES / "plain.m")), "powermodels-json").text
    (tmp_path / "grid.json").write_text(text)
    assert cli("solve grid.json --out grid.json").status == 2
    assert (tmp_path / "grid.json").read_text() == text


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = files.write(tmp_path / "result.json", "old")
    monkeypatch.setattr("os.fsync", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        files.write(path, "new")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result.json", "old")]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process.")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_stopping_leaves_no_process_and_no_file(tmp_path, how):
    import psutil

    arguments = ["case300", "--digits", "200", "--jobs", "2", "--backend", "mpmath"]
    eager = "import helm_mp.backends.multiprecision as m; m._WORKER_START = 10"
    program = f"{eager}; import runpy; runpy.run_module('helm_mp.experiment', run_name='__main__')"
    command = [sys.executable, "-c", program, *arguments]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (workers := psutil.Process(process.pid).children()) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.stderr.read()
    assert workers
    for worker in psutil.wait_procs(workers, timeout=10)[1]:
        assert worker.status() == psutil.STATUS_ZOMBIE
    assert not list(tmp_path.iterdir())


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "helm_mp", "--help"],
        capture_output=True,
        text=True,
    )
    assert "experiment" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "flint", "matplotlib", "sympy"))


@pytest.mark.parametrize(
    ("typed", "offered"), [("sol", ["solve", "solutions"]), ("solve case9 --dig", ["--digits"])]
)
def test_the_shell_completes_commands_and_options(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_HELM_MP_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"helm-mp {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == offered


def test_cases(cli):
    assert {"name": "case300", "buses": 300} in cli("cases --json").json["cases"]
    assert len(cli("cases").out.splitlines()) == 78


def test_a_command_names_flags_and_the_library_names_arguments(cli):
    assert "--digits 50" in cli("series case300 --model 1 --terms 400").err
    with pytest.raises(helm_mp.HelmError, match="digits=50"):
        helm_mp.expand("case300", 1, 400)


def test_what_people_type_is_understood(cli):
    assert cli("solve case9 --order 5 --json").json["order"] == [5, 5]
    for typed, name in (("Model 4", "4"), ("model_1", "1"), ("Subr. 2", "subr2"), (" 3 ", "3")):
        assert helm_mp.expand("case9", typed, 2).model == name


@pytest.mark.parametrize("columns", range(50, 81, 3))
def test_help_breaks_no_word(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    for command in ("solve", "poles", "trace", "collapse"):
        assert not any(line.endswith("-") for line in cli(command, "--help").out.splitlines())


def test_automatic_digits_are_the_same_in_python(cli):
    series = helm_mp.expand("case14", 1, 41, digits="auto")
    for command, result in (
        ("series case14 --model 1 --terms 41", series),
        ("series case14 --model 1 --terms 41 --bus 9", series),
        ("poles case14 --model 1 --order 20 --bus 2", series.pade(2, 20)),
        ("solve case14 --model 1 --order 9", helm_mp.solve("case14", 1, 9, digits="auto")),
    ):
        assert (
            cli(command, "--digits auto --json").json["provenance"]["settings"]["digits"]
            == result.digits
        )


def test_cite(cli):
    assert cli("cite").out == helm_mp.cite() == cli("cite --json").json["bibtex"]
    assert helm_mp.cite().count("{") == helm_mp.cite().count("}")
    assert f"version: {helm_mp.__version__}" in (ROOT / "CITATION.cff").read_text()
