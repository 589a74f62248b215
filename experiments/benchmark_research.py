"""The benchmark of the steps after a series: poles, branch points, formulas and paths."""

import os
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mpmath
from benchmark_release import LATEST, released
from common import print_row

import helm_mp
from helm_mp.api.result import view_of

ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
FORMULA = "sqrt(1 - z)*log(1 + z)"
# It prints the CPU seconds of its last statement, and the peak of its memory in MB.
PROGRAM = """
import resource, time, warnings, helm_mp as h
warnings.simplefilter("ignore")
h.solve("case9", 1, 2, digits=30).voltages
case = h.load_case({case!r})
{setup}
start = time.process_time()
{statement}
print(time.process_time() - start, resource.getrusage(0).ru_maxrss / 1e3)
"""
_SINE = "h.Model(b='conj(v)*Yv', injection='S*sin(pi*z/2)')"
_MIX = "h.Model('mix', a='t*Yv', b='(1-t)*conj(v)*Yv')"
_SYMPY = "import sympy; h.power_series(sympy.exp(sympy.Symbol('z')), 3)"
_EXPLORER = "e = h.explore(case, 1, bus=9, order=100, digits=200)"
#: For each step: its usual case and one about ten times as large, its setup, and its statement.
STEPS = {
    "poles of [200/200], 600 digits": (
        ("case30", "case300"),
        "s = h.expand(case, 1, 401, digits=600, jobs=1); s.coefficient_digits(9)",
        "s.pade(9, 200).to_dict()",
    ),
    "1,001 terms, 1,500 digits": (
        ("case9", "case89pegase"),
        "",
        "h.expand(case, 1, 1001, digits=1500, jobs=1)",
    ),
    "branch_points(10), 200 digits": (
        ("case118", "case300", "case1354pegase"),
        "s = h.expand(case, 1, digits=200, jobs=1)",
        "s.branch_points(10)",
    ),
    "branch_points(10), double": (
        ("case118", "case300", "case1354pegase"),
        "s = h.expand(case, 1, jobs=1)",
        "s.branch_points(10)",
    ),
    "quadratic solve, 100 digits": (
        ("case118", "case1354pegase"),
        # Model 1 has a fold on the way to z = 1 of the larger case.
        "model = 1 if len(case.buses) < 1000 else 4",
        "h.solve(case, model, digits=100, approximant='quadratic', jobs=1)",
    ),
    "80 terms of a formula": (
        ("case9",),
        _SYMPY,
        f"h.power_series(sympy.sympify({FORMULA!r}), 80, 100)",
    ),
    "a model with a sine": (
        ("case1354pegase", "case13659pegase"),
        "",
        f"h.expand(case, {_SINE}, 61, jobs=1)",
    ),
    "collapse with regulators": (
        ("case1354pegase", "case2869pegase", "case9241pegase"),
        "",
        "h.collapse(case, regulators=True)",
    ),
    "a new order in the explorer, [50/50]": (("case300",), _EXPLORER, "e.order.value = 50"),
    "a new order in the explorer, [99/99]": (("case300",), _EXPLORER, "e.order.value = 99"),
    "follow": (("case300", "case2869pegase"), "", "h.follow(case, 4, [0, 0.5 + 0.3j, 1], jobs=1)"),
    "follow, with its proof": (
        ("case30", "case300"),
        "",
        "assert h.follow(case, 4, [0, 0.5 + 0.3j, 1], certify=True, jobs=1).certificate.verified",
    ),
    "locus": (("case14", "case118"), "", f"h.locus(case, {_MIX}, (0, 1), jobs=1)"),
}
_NOT_IN_THE_RELEASE = ("follow", "locus", "a new order")


def _cost(case: str, setup: str, statement: str, **environment: str) -> tuple[float, float]:
    command = [sys.executable, "-P", "-c", PROGRAM.format(**locals())]
    printed = subprocess.check_output(command, env=os.environ | ONE_CORE | environment)
    seconds, megabytes = map(float, printed.split())
    return seconds, megabytes


def steps(repeats: int) -> None:
    """Each run is paired with the release's. The largest case runs once, and without it."""
    print_row(("step", "case", "CPU s", "MB", "release, s", "MB", "ratio"), is_header=True)
    for label, (cases, *program) in STEPS.items():
        for case in cases:
            if label.startswith(_NOT_IN_THE_RELEASE) or (case == cases[-1] and cases[1:]):
                seconds, megabytes = _cost(case, *program)
                print_row((label, case, f"{seconds:.2f}", f"{megabytes:.0f}", "", "", ""))
                continue
            pairs = [
                (*_cost(case, *program), *_cost(case, *program, **released(LATEST)))
                for _ in range(min(repeats, 3))
            ]
            now, memory, before, old = map(statistics.median, zip(*pairs, strict=True))
            ratio = statistics.median(pair[2] / pair[0] for pair in pairs)
            cells = f"{now:.2f} {memory:.0f} {before:.2f} {old:.0f} {ratio:.1f}".split()
            print_row((label, case, *cells))


def _run_peer(command: list[object], given: str = "") -> tuple[str, float]:
    """What it prints, and its CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.check_output([*map(str, command)], input=given, text=True)
    return printed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _is_missing(program: str) -> bool:
    if missing := not shutil.which(program):
        print(f"There is no {program} on the path, so this part is left out.")
    return missing


def _exact(x: mpmath.mpf) -> str:
    sign, mantissa, exponent, _ = x._mpf_
    top = (-1) ** sign * mantissa * 2 ** max(exponent, 0)
    return f"{top}/{2 ** max(-exponent, 0)}"


def against_mpsolve(_: int) -> None:
    """It gets the exact denominator, and is asked for the digits that our poles have right."""
    if _is_missing("mpsolve"):
        return
    sys.set_int_max_str_digits(0)
    print_row(("degree", "digits", "ours, s", "mpsolve, s", "ratio"), is_header=True)
    for degree in (50, 200, 500):
        approximant = helm_mp.expand("case14", 1, digits=3 * degree, jobs=1).pade(14, degree)
        start = time.process_time()
        view_of(approximant).subject.roots("poles")
        ours = time.process_time() - start
        digits = int(approximant.pole_digits().min())
        lines = [f"{_exact(x.real)} {_exact(x.imag)}" for x in approximant.denominator]
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "q.pol")).write_text(
                "\n".join(["Monomial;", "Complex;", "Rational;", f"Degree = {degree};", *lines, ""])
            )
            printed, theirs = _run_peer(["mpsolve", "-as", "-Ga", "-j", 1, "-o", digits, path])
        with mpmath.workdps(digits + 20):
            roots = [mpmath.mpc(*pair) for pair in re.findall(r"\((\S+), (\S+)\)", printed)]
            worst = max(min(abs(root / pole - 1) for root in roots) for pole in approximant.poles())
            assert worst < mpmath.mpf(10) ** (2 - digits), "The two disagree."
        print_row((degree, digits, f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}"))


def against_pari(_: int) -> None:
    """Its own clock times the work alone."""
    if _is_missing("gp"):
        return

    def theirs(digits: int, setup: str, statement: str, repeats: int) -> float:
        program = f"\\p {digits}\n{setup};\nt = getabstime(); for(k = 1, {repeats}, {statement});"
        printed, _ = _run_peer(["gp", "-q", "-s", "1G"], f"{program} print(getabstime() - t)")
        return int(printed.split()[-1]) / 1000 / repeats

    print_row(("work", "ours, s", "PARI/GP, s"), is_header=True)
    series = helm_mp.expand("case14", 1, 401, digits=600, jobs=1)
    terms = ", ".join(f"{x.real} + {x.imag}*I" for x in series.coefficients(14))
    solve = "matsolve(matrix(200, 200, i, j, c[201 + i - j]), -vectorv(200, i, c[201 + i]))"
    start = time.process_time()
    series.pade(14, 200)
    ours = time.process_time() - start
    pari = theirs(600, f"c = [{terms}]", solve, 1)
    print_row(("the denominator of [200/200], 600 digits", f"{ours:.2f}", f"{pari:.2f}"))
    ours = _cost("case9", *STEPS["80 terms of a formula"][1:])[0]
    pari = theirs(100, "z = 1.0*'x + O('x^80)", FORMULA, 100)
    print_row(("80 terms of a formula, 100 digits", f"{ours:.4f}", f"{pari:.4f}"))
