"""A quadratic or conformal approximant gives the value at the end of the straight way, or none."""

import cmath

import numpy as np
import pytest
import sympy
from support import PAIR, bus, generator, grid

import helm_mp
from helm_mp import HelmError, Model

KINDS = ["quadratic", "conformal"]


def pair_voltage(factor):
    """The upper root of conj(V) (V - 1) = -0.5i (0.5 - 0.1i) times the factor."""
    return 0.5 + cmath.sqrt(0.25 - 0.05 * factor - (0.25 * factor) ** 2) - 0.25j * factor


@pytest.mark.parametrize("kind", KINDS)
def test_a_way_between_two_branch_points_ends_on_the_right_sheet_or_nowhere(kind):
    """The load nearly reaches its nose on the way, and Padé's cut crosses the axis there."""
    hump = Model(injection="(z+4.2*z*(1-z))*S")
    series = helm_mp.expand(PAIR, hump, digits=60)
    before = series.voltages(30, 0.2, approximant=kind)
    assert complex(before[1]) == pytest.approx(pair_voltage(0.2 + 4.2 * 0.16), abs=1e-9)
    with pytest.raises(HelmError, match=r"other sheet|two roots"):
        series.voltages(30, approximant=kind)
    with pytest.raises(HelmError, match=r"other sheet|two roots"):
        helm_mp.solve(PAIR, hump, order=30, digits=60, approximant=kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fold_on_the_negative_axis_blocks_the_way(kind):
    series = helm_mp.expand("case9", 4, digits=40)
    with pytest.raises(HelmError, match=r"branch point at z = -3\.51697"):
        series.voltages(15, -5, approximant=kind)
    ours, pade = (series.voltages(15, -2, approximant=x) for x in (kind, "pade"))
    assert np.abs(np.array(ours - pade, complex)).max() < 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_a_branch_point_of_the_formula_blocks_the_way(kind):
    series = helm_mp.expand(PAIR, Model(injection="S*((1+3*z)**1.5-1)/7"), digits=40)
    with pytest.raises(HelmError, match=r"own formulas at z = -0\.333333"):
        series.voltages(15, -0.5, approximant=kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_complex_way_gives_the_closed_form(kind):
    series = helm_mp.expand(PAIR, Model(injection="z*S"), digits=40)
    found = series.voltages(15, 2 + 1j, approximant=kind)
    assert complex(found[1]) == pytest.approx(pair_voltage(2 + 1j), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "point", "clear", "behind_a_cut"),
    [
        ("sqrt(1 - 2*z + 1.04*z**2) + exp(z)", (1 + 0.2j) / 1.04, 0.5, 2),
        # The way passes between a branch point and the last pole of its cut.
        (
            "sqrt((1 - 1.02*z)**2 + (0.99*z)**2) + sqrt(1 + 0.59*z)/100",
            -1 / 0.59,
            1j,
            2.855 + 2.74j,
        ),
        # The way ends between a branch point and the first pole of its cut.
        ("(1 + 1.19*z)**0.25 + sqrt(1 - 0.35*z)/100", -1 / 1.19, 2, 2.865),
        # The faint cut has one pole.
        ("sqrt((1 + 0.63*z)**2 + (0.54*z)**2) + (1 + 0.9*z)**1.5/100", -1 / 0.9, -0.5, -1.635),
    ],
)
@pytest.mark.slow
def test_a_series_of_your_own_crosses_no_cut(text, point, clear, behind_a_cut):
    function = sympy.sympify(text, rational=True)
    series = helm_mp.power_series(function, 40, digits=60)
    for approximant in (series.quadratic(), series.conformal(point)):
        assert complex(approximant(clear)) == pytest.approx(complex(function.subs("z", clear)))
        with pytest.raises(HelmError):
            approximant(behind_a_cut)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_a_pole_of_the_function_is_no_cut(power):
    series = helm_mp.power_series(sympy.sympify(f"sqrt(1 - z/3)/(1 - z)**{power}"), 40, digits=60)
    assert complex(series.conformal(3)(2)) == pytest.approx((-1) ** power * 3**-0.5)


@pytest.mark.parametrize(
    ("factor", "z", "value"),
    [
        ("z*sqrt((1 + z)**3/8)", 2j, 2j * (1 + 2j) ** 1.5 / 8**0.5),
        ("log((1 + z)**4)/log(16)", 2j, cmath.log(1 + 2j, 2)),
        ("atan(4*z/(4 - z**2))/atan(4/3)", -2.5, cmath.atan(-1.25) / cmath.atan(0.5)),
    ],
)
def test_a_formula_is_continued_along_the_way(factor, z, value):
    series = helm_mp.expand(PAIR, Model(injection=f"S*{factor}"), digits=50)
    found = series.voltages(20, z, approximant="quadratic")[1]
    assert complex(found) == pytest.approx(pair_voltage(value), abs=1e-7)


def test_one_bus_has_no_branch_point_to_work_with():
    alone = grid([bus(1, 3, 10)], [generator(1)], [])
    series = helm_mp.expand(alone, 4)
    assert series.branch_points() == []
    with pytest.raises(HelmError, match="no branch point"):
        series.voltages(5, approximant="conformal")
    with pytest.raises(HelmError, match="branch point"):
        series.stahl_set()
