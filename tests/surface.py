"""List what a release offers to programs: names, arguments, flags and JSON keys.

To record a release, run this file with that release installed:

    python tests/surface.py > tests/data/released/COMMIT.json
"""

import contextlib
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import sympy
import typer

import helm_mp
from helm_mp.cli.commands import app
from helm_mp.cli.main import main

COMMANDS = (
    "experiment case9 --model 4 --order 6/6 --digits 30",
    "solve case9 --certify --q-limits",
    "series case9 --model 4 --terms 3",
    "series case9 --model 4 --terms 3 --bus 5",
    "poles case9 --model 4 --model 1 --bus 5 --order 3/3 --branch-points",
    "trace case9 --points 3",
    "collapse case9",
    "sweep plan.toml --out swept",
    "cases",
    "follow case4gs --model 4 --path 0,0.5+0.3j,1 --certify-path",
    "solve case9 --certify-path --slack pmax",
    "poles case9 --model 4 --all-buses --order 3/3 --branch-points",
    "portrait case9 --model 4 --bus 5 --order 3/3 --branch-points",
    "collapse case14 --q-limits --certify",
    "outages case9 --row 2 --certify --jobs 1",
    "solutions case4gs --certify",
    "convert case9 --out copy.m",
    "cite",
    "experiment case4gs --model 4 --order 8/8 --digits 30 --approximant vector",
    "solve case9 --regulators --model 4 --approximant quadratic",
    "poles case39 --model 1 --bus 2 --order 3/3 --stahl",
    "portrait case39 --model 1 --bus 2 --order 3/3 --stahl",
    "experiment case39 --model 1 --order 3/3",
    "collapse case14 --regulators --sensitivities",
    "collapse case4gs --reactive-bus 2 --certify-path",
)


def objects():
    """One of everything that a public function returns."""
    series = helm_mp.expand("case9", 4, 21, digits=30)
    solution = helm_mp.solve("case9", certify=True)
    study = helm_mp.study("case9", 4, order=(4, 4))
    root = helm_mp.power_series(sympy.sqrt(1 - sympy.Symbol("z")), 15, digits=30)
    return [
        helm_mp.load_case("case9"),
        helm_mp.Model(),
        series,
        series.pade(5, (3, 3)),
        series.branch_points()[0],
        series.check_theory(),
        solution,
        solution.certificate,
        study,
        study.runs[0],
        helm_mp.collapse("case9"),
        helm_mp.trace("case9", points=3),
        helm_mp.sweep({"cases": "case9"}, "swept", jobs=1),
        helm_mp.explore("case9", order=3, digits=None),
        series.branch_points(),
        series.forecast(),
        series.pole_cloud(3),
        helm_mp.portrait("case9", 4, 5, 3),
        helm_mp.outages("case9", row=2, jobs=1),
        (solutions := helm_mp.solutions("case4gs")),
        solutions[1],
        root,
        root.quadratic(),
        root.branch_points()[0],
        root.stahl_set(),
    ]


def arguments(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {place}"
        yield f"{name}: {where} {parameter.name}{default}"


def keys(name, content):
    if isinstance(content, list):
        for item in content:
            yield from keys(f"{name}[]", item)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield f"{name}.{key}"
            yield from keys(f"{name}.{key}", value)


def python_surface():
    for name in helm_mp.__all__:
        value = getattr(helm_mp, name)
        is_called = inspect.isfunction(value) or name == "Model"
        yield from arguments(name, value) if is_called else [name]
    for each in objects():
        kind = type(each).__name__
        for name in [*(n for n in dir(each) if n[0] != "_"), "__call__"]:
            if inspect.ismethod(value := getattr(each, name, None)):
                yield from arguments(f"{kind}.{name}", value)
            elif name != "__call__":
                yield f"{kind}.{name}"


def command_surface():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"helm-mp {name} {flag}" for flag in parameter.opts if flag[0] == "-")
    Path("plan.toml").write_text('cases = "case9"')
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*command.split(), "--json"])
        content = json.loads(out.getvalue())
        yield from keys(f"json {content['kind']}", content)


def surface():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        return sorted({*python_surface(), *command_surface()})


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
