"""With no precision chosen, roots are right or refused."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from support import branch, bus, generator, grid

import helm_mp
from helm_mp import HelmError, HelmWarning

ROOT = [sympy.binomial(sympy.Rational(1, 2), n) * sympy.Rational(-1, 3) ** n for n in range(41)]


def poles_of_the_root(order):
    """Those of the diagonal approximant of sqrt(1 - z / 3), from the Chebyshev polynomials."""
    with mpmath.workdps(80):
        angles = (k * mpmath.pi / (2 * order + 1) for k in range(1, order + 1))
        return [3 / mpmath.cos(angle) ** 2 for angle in angles]


def test_the_roots_of_a_series_in_double_are_right_doubles():
    found = helm_mp.expand("case14", 1).pade(14, 25)
    better = helm_mp.expand("case14", 1, digits=120, backend="mpmath").pade(14, 25)
    for name in ("poles", "zeros", "residues"):
        values = getattr(found, name)()
        assert values.dtype == complex
        assert values == pytest.approx(np.array(getattr(better, name)()), rel=1e-15)
    assert found.denominator == pytest.approx(np.array(better.denominator), rel=1e-15)
    assert found(4.6) == pytest.approx(complex(better(4.6)), rel=1e-12)
    settings = found.to_dict()["provenance"]["settings"]
    assert (settings["backend"], settings["working_digits"]) == ("double", 80)
    with pytest.warns(HelmWarning, match="in double precision"):
        helm_mp.expand("case14", 1, backend="double").pade(14, 25).poles()


def test_exact_coefficients_give_the_poles_of_a_closed_form():
    wanted = np.array(poles_of_the_root(20), float)
    assert helm_mp.pade(ROOT, 20).poles() == pytest.approx(wanted, rel=1e-15)
    assert helm_mp.power_series(ROOT).pade(20).poles() == pytest.approx(wanted, rel=1e-15)


def test_the_cloud_and_the_values_take_digits_too(tmp_path):
    series = helm_mp.load(helm_mp.expand("case14", 1).save(tmp_path / "series.json"))
    better = helm_mp.expand("case14", 1, digits=150)
    assert series.pole_cloud(25).poles == pytest.approx(better.pole_cloud(25).poles, rel=1e-8)
    assert series.voltages(25, 5j) == pytest.approx(np.array(better.voltages(25, 5j)), rel=1e-12)


def test_a_trace_takes_digits_where_doubles_do_not_solve_the_equations():
    case = helm_mp.load_case("case9").scaled(2.62)
    traced = helm_mp.trace(case, 4, points=3)
    assert traced.to_numpy()[-1] == pytest.approx(helm_mp.solve(case).voltages, abs=1e-6)
    in_double = helm_mp.trace(case, 4, points=3, backend="double")
    assert abs(in_double.to_numpy() - traced.to_numpy()).max() > 1e-6


@pytest.mark.slow
def test_the_experiment_saves_right_poles(cli, tmp_path):
    done = cli("experiment case9 --model 4 --out", tmp_path)
    assert (done.status, "too low" in done.err) == (0, False)
    saved = np.genfromtxt(tmp_path / "poles_model4.csv", delimiter=",", names=True)[:50]
    better = helm_mp.expand("case9", 4, digits=200).pade(int(saved["bus"][0]), 50).poles()
    assert saved["re"] + 1j * saved["im"] == pytest.approx(np.array(better), rel=1e-14)


def with_bits(bits):
    with mpmath.workprec(bits):
        return [mpmath.mpf(x.p) / x.q for x in ROOT]


@pytest.mark.filterwarnings("ignore::helm_mp.HelmWarning")
@pytest.mark.parametrize(
    ("rounded", "order"),
    [
        ([*map(float, ROOT)], 20),
        ([*map(float, ROOT)], 6),
        ([*map(complex, ROOT)], 8),
        (np.array(ROOT[:9], np.float32), 3),
        (with_bits(53), 8),
        (with_bits(100), 15),
        ([x.evalf(25) for x in ROOT], 10),
    ],
)
def test_the_rounding_of_given_numbers_counts_against_the_digits(rounded, order):
    found = helm_mp.pade(rounded, order, digits=50)
    wanted = poles_of_the_root(order)
    for pole, digits in zip(found.poles(), found.pole_digits().tolist(), strict=True):
        assert not digits or min(abs(pole / x - 1) for x in wanted) < 10.0**-digits
    assert order == 20 or found.pole_digits().max() >= 3


def test_floats_that_fix_no_pole_are_refused_and_typed_ones_are_exact():
    with pytest.raises(HelmError, match="rounded to 16 digits"):
        helm_mp.pade([*map(float, ROOT)], 20).poles()
    assert helm_mp.pade([3.0**-n for n in range(21)], 10).poles() == pytest.approx([3])
    assert helm_mp.pade([1, 0.1, 0.005], 1, digits=50).pole_digits() == [50]


def test_two_poles_that_doubles_cannot_tell_apart_get_their_digits():
    series = helm_mp.power_series(sympy.sympify("sqrt(1 - z/3)/(1 - z)**2"), 40)
    assert series.pade(19).pole_digits().min() == 15


def test_a_tiny_load_beside_a_huge_one_keeps_its_series():
    buses = [bus(1, 3), bus(2, 1, "1e30"), bus(3, 1, "1e-40")]
    case = grid(buses, [generator(1)], [branch(1, 2, 0, "1e-29"), branch(1, 3, 0, "0.4")])
    series = helm_mp.expand(case, "load", 5, digits=30)
    slope = Fraction(4, 10**43)
    assert abs(series.pade(3, (1, 0)).numerator[1].imag + slope) < 1e-28 * slope
    assert series.pade(3, 2).degrees == (2, 2)


def test_the_noise_in_a_series_that_ends_makes_no_pole():
    case = grid(
        [bus(1, 3), bus(2, 2)], [generator(1), generator(2, 0, 1.05)], [branch(1, 2, 0, 0.3)]
    )
    for digits in (None, 60):
        assert helm_mp.expand(case, 4, digits=digits).pade(2, 5).degrees == (1, 0)


def test_a_root_beyond_the_range_of_doubles_is_found():
    series = helm_mp.power_series(sympy.sympify("1/sqrt((1 - z)*(1 - z/(1 + 10**-9)))"), 41, 500)
    assert abs(series.pade(20).zeros()[-1]) > mpmath.mpf(10) ** 310


@pytest.mark.parametrize("injection", ["S*z", "S*z**2"])
def test_the_textbook_case_converges_although_its_series_has_gaps(injection):
    case = grid([bus(1, 3), bus(2, 1, 95)], [generator(1)], [branch(1, 2, 0, 0.5)])
    solved = helm_mp.solve(case, helm_mp.Model(injection=injection), tol="1e-12", digits=60)
    assert sum(solved.order) > 60
    assert abs(solved.voltage(2) - (0.5 + (0.25 - 0.475**2) ** 0.5 - 0.475j)) < 1e-10
