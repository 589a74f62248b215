"""How results show, convert, plot, save and load."""

import json

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import (
    BACKEND_NAMES,
    BACKENDS,
    CASES,
    DATA,
    THREE_BUS,
    TWO_BUS,
    error,
    extended_grid,
    two_bus_curve,
)

import helm_mp
from helm_mp import HelmError
from helm_mp.io.saved import checksum
from helm_mp.precision import numbers

pytestmark = pytest.mark.pictures

MAKERS = {
    "case": lambda case: case,
    "series": lambda case: helm_mp.expand(case, 4, 41, digits=300),
    "approximant": lambda case: helm_mp.expand(case, 4, 41, digits=300).pade(9, (20, 20)),
    "solution": lambda case: helm_mp.solve(case, digits=300),
    "collapse": lambda case: helm_mp.collapse(case, digits=300),
    "trace": lambda case: helm_mp.trace(case, points=5, digits=300),
}


@pytest.mark.parametrize("name", MAKERS)
def test_results_are_compact_and_convert(name):
    result = MAKERS[name](
        helm_mp.load_case(helm_mp.load_case("case30").to_numpy() | {"name": "<b>$x"})
    )
    assert len(repr(result)) < 1500
    assert "<table" in result._repr_html_() and "<b>" not in result._repr_html_()
    ax = Figure().add_subplot()
    assert result.plot(ax=ax) is ax
    ax.figure.canvas.draw()
    assert result.plot().has_data()
    assert result.to_pandas().select_dtypes(float).notna().any(axis=None)
    doubles, precise = result.to_numpy(), result.to_mpmath()
    if name == "case":
        doubles, precise = doubles["branch"], precise["branch"]
    assert np.array(precise.tolist(), complex).ravel() == pytest.approx(doubles.ravel(), rel=1e-15)


def test_every_public_name_exists():
    assert all(hasattr(helm_mp, name) for name in helm_mp.__all__)
    assert callable(helm_mp.pade)


def test_a_pole_plot_has_equal_axes_and_counts_what_it_leaves_out():
    approximant = helm_mp.pade([1 / 2**n + 1 / 900**n for n in range(4)], (1, 2), digits=30)
    ax = approximant.plot()
    assert ax.get_aspect() == 1 and ax.get_xlim()[1] < 10
    assert "1 of 2 poles" in ax.get_legend().get_title().get_text()
    assert "$z = 1$" in ax.get_legend_handles_labels()[1]
    assert approximant.plot(window=(-1, 1000, -5, 5)).get_xlim() == (-1, 1000)


@pytest.mark.parametrize(
    ("value", "digits", "expected"),
    [
        (1.23456 - 0.000049j, 4, ("1.235", "0.000")),
        (-0.0123456 + 0.2j, 3, ("-0.012", "0.200")),
        (123456.7 + 9j, 2, ("1.2e+05", "0.0e+05")),
        (mpmath.mpc("1.26e-500", "-3e-501"), 2, ("1.3e-500", "-0.3e-500")),
        (1 + 1j, 0, ("?", "?")),
    ],
)
def test_tables_print_no_more_than_the_right_digits(value, digits, expected):
    assert numbers.complex_figures(value, digits) == expected


def test_coefficient_digits_are_honest():
    rough, sharp = (helm_mp.expand("case300", 1, 20, digits=d) for d in (None, 60))
    errors = [
        float(abs(b - a) / abs(b))
        for a, b in zip(rough.coefficients(9), sharp.coefficients(9), strict=True)
    ]
    assert np.all(errors <= 10.0 ** -rough.coefficient_digits(9))
    assert rough.coefficient_digits(9).min() >= 9


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize(
    "model",
    [1, "subr1", helm_mp.Model("mine", a="Yv", L="m + z**3*(M - m)")],
    ids=["1", "subr1", "own"],
)
def test_a_series_keeps_every_bit_and_goes_on(tmp_path, options, right, model):
    series = helm_mp.expand(CASES / "ohms_and_kva.m", model, 25, **options)
    loaded = helm_mp.load(series.save(tmp_path / "s.json"))
    assert loaded.to_dict() == series.to_dict()
    assert list(loaded.extend(40).coefficients(4)) == list(series.extend(40).coefficients(4))
    assert loaded.provenance["loaded_from"]["settings"]["terms"] == 25


@pytest.mark.parametrize(
    ("saved", "opened", "tolerance"),
    [
        ("flint", "mpmath", 1e-55),
        ("mpmath", "flint", 1e-55),
        ("flint", "double", 1e-12),
        ("double", "flint", 1e-12),
    ],
)
def test_a_series_opens_on_another_backend(tmp_path, saved, opened, tolerance):
    helm_mp.expand("case14", 4, 20, backend=saved, digits=None if saved == "double" else 60).save(
        tmp_path / "s.json"
    )
    loaded = helm_mp.load(tmp_path / "s.json", backend=opened).extend(30)
    assert loaded.backend == opened
    assert (
        max(
            abs(
                helm_mp.expand("case14", 4, 30, digits=80).coefficients(9) / loaded.coefficients(9)
                - 1
            )
        )
        < tolerance
    )


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize(
    "settings",
    [{"q_limits": True, "certify": True}, {"scale": 7}, {"order": (2, 2), "scale": 1.1}],
    ids=str,
)
def test_a_solution_loads_whole(tmp_path, options, right, settings):
    solution = helm_mp.solve("case39", **options, **settings)
    loaded = helm_mp.load(solution.save(tmp_path / "s.json"))
    assert loaded.to_dict() == solution.to_dict()
    assert loaded.summary() == solution.summary()


def test_format_1_files_still_open():
    z, _, voltage = two_bus_curve()
    series = helm_mp.load(DATA / "format1" / "series.json")
    assert (series.terms, series.digits, series.model) == (9, 50, "4")
    assert error(series.pade(2, (40, 40))(1), voltage.subs(z, 1), 50) < 1e-42
    own = helm_mp.load(DATA / "format1" / "own_model.json")
    assert own.extend(12).check_theory().recurrence < 1e-13
    solution = helm_mp.load(DATA / "format1" / "solution.json")
    assert solution.certificate.verified
    assert max(abs(solution.voltages - helm_mp.solve(THREE_BUS, digits=40).voltages)) < 1e-39


def test_format_2_files_still_open():
    solution, series = (
        helm_mp.load(DATA / "format2" / f"{x}.json") for x in ("solution", "series")
    )
    expected = helm_mp.solve(extended_grid(), digits=40)
    assert solution.case.buses == series.case.buses == [1, 2, 3, 4]
    assert abs(solution.imbalance_mw - expected.imbalance_mw) < 1e-35
    assert max(abs(solution.voltages - expected.voltages)) < 1e-39
    assert max(abs(series.voltages(40) - expected.voltages)) < 1e-30


@pytest.mark.parametrize("make", [helm_mp.solve, helm_mp.expand])
def test_only_a_case_with_new_elements_is_saved_as_format_2(tmp_path, make):
    unchanged = helm_mp.load_case(THREE_BUS).with_zip(1, 0, 0)
    released = json.loads((DATA / "format1" / "solution.json").read_text())["provenance"]["sha256"]
    for case, version in ((unchanged, 1), (extended_grid(), 2)):
        result = make(case, digits=30)
        content = json.loads(result.save(tmp_path / "s.json").read_text())
        assert content["format"] == version
        assert (content["provenance"]["sha256"] == released) == (version == 1)
        assert helm_mp.load(tmp_path / "s.json").to_dict() == result.to_dict()


def resealed(content, **changes):
    content = content | changes
    return json.dumps(content | {"checksum": checksum(content)})


DAMAGE = {
    "cut short": (lambda text, _: text[: len(text) // 2], "damaged"),
    "empty": (lambda *_: "", "damaged"),
    "one digit changed": (lambda text, _: text.replace('"0.0576"', '"0.0577"'), "checksum"),
    "newer": (lambda _, content: json.dumps(content | {"format": 4}), "format 4.*upgrade"),
    "someone else's": (lambda *_: "[1]", "not saved by helm_mp"),
    "a report": (lambda *_: '{"format": 1, "kind": "poles"}', "is a report"),
    "a bus missing": (lambda _, content: resealed(content, buses=content["buses"][:1]), "buses"),
    "a wrong type": (lambda _, content: resealed(content, case=7), "malformed"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_file_is_refused(tmp_path, name):
    path = helm_mp.expand(TWO_BUS, 4, 5).save(tmp_path / "s.json")
    spoil, message = DAMAGE[name]
    path.write_text(spoil(path.read_text(), json.loads(path.read_text())))
    with pytest.raises(HelmError, match=message):
        helm_mp.load(path)


def test_a_reformatted_file_still_opens(tmp_path):
    series = helm_mp.expand(TWO_BUS, 4, 5)
    path = series.save(tmp_path / "s.json")
    path.write_text(
        json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True), encoding="utf-16"
    )
    assert helm_mp.load(path).to_dict() == series.to_dict()
