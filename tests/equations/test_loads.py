"""The manual's recipe for a new kind of load, followed on a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sympy
from support import ROOT, THREE_BUS, TWO_BUS

import helm_mp

PROGRAM = """
import json, sys
import helm_mp

two, three = json.load(sys.stdin)
solutions = [
    helm_mp.solve(two, digits=40, certify_path=True),
    helm_mp.solve(two, 4, digits=40, tol="1e-36", backend="mpmath"),
    helm_mp.newton(two, digits=40),
]
nose = helm_mp.collapse(two, digits=40, certify=True)
series = helm_mp.expand(three, "canonical", 5, digits=40)
doubled = helm_mp.load_case(two).with_bus(2, Pd=160, Qd=60)
print(json.dumps({
    "voltages": [str(abs(each.voltage(2))) for each in solutions],
    "noses": [str(nose.load_factor), str(2 * helm_mp.collapse(doubled, digits=40).load_factor)],
    "proved": [solutions[0].certificate.path, nose.certificate.verified],
    "defects": [float(series.check_equations()), float(series.check_theory().recurrence)],
}))
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipe")
    shutil.copytree(Path(helm_mp.__file__).parent, folder / "helm_mp")
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    line, source = re.search(r'`(\("Pe", "Qe"\).*?)`', manual)[1], folder / "helm_mp/grid/case.py"
    source.write_text(source.read_text().replace("LOAD_PARTS = {", f"LOAD_PARTS = {{{line}"))
    cases = [
        TWO_BUS | {"extensions": {"Pe": [0, 25]}},
        THREE_BUS | {"extensions": {"Qe": [0, 2, 9]}},
    ]
    done = subprocess.run(
        [sys.executable, "-P", "-c", PROGRAM],
        input=json.dumps(cases),
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def two_bus_equation():
    """In u = |V|^2 and the load factor, when 25 of TWO_BUS's 80 MW go as |V|^1.5."""
    u, factor = sympy.symbols("u factor")
    r, x = sympy.Rational("0.0576"), sympy.Rational("0.17")
    p = factor * (sympy.Rational("0.55") + u ** sympy.Rational(3, 4) / 4)
    q = factor * sympy.Rational("0.3")
    return u, factor, (u + r * p + x * q) ** 2 + (x * p - r * q) ** 2 - u


@pytest.mark.slow
def test_the_solvers_have_it(results):
    u, factor, equation = two_bus_equation()
    exact = sympy.sqrt(sympy.nsolve(equation.subs(factor, 1), u, 0.8, prec=60))
    assert max(abs(sympy.Float(text, 60) - exact) for text in results["voltages"]) < 1e-35


@pytest.mark.slow
def test_the_nose_has_it_and_an_edited_load_keeps_its_share(results):
    u, factor, equation = two_bus_equation()
    exact = sympy.nsolve([equation, equation.diff(u)], [u, factor], [0.3, 2], prec=60)[1]
    assert max(abs(sympy.Float(text, 60) - exact) for text in results["noses"]) < 1e-35


def test_the_proofs_and_the_checks_have_it(results):
    assert results["proved"] == [True, True] and max(results["defects"]) < 1e-35
