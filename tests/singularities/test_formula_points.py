"""The branch points of a model whose formulas have some of their own."""

import numpy as np
import pytest
import sympy
from support import PAIR, error

import helm_mp
from helm_mp import Model

# The load factor at which 1/4 - Q x f - (P x f)^2 is zero.
NOSE = (sympy.sqrt(104) - 2) / 5


def points_of(injection, **options):
    return helm_mp.expand(PAIR, Model(injection=injection), **options).branch_points(4)


@pytest.mark.parametrize(("options", "least"), [({}, 10), ({"digits": 50}, 45)])
@pytest.mark.slow
def test_each_point_is_listed_once_with_its_digits(options, least):
    own, fold = points_of("S*((1+3*z)**1.5-1)/7", **options)[:2]
    assert (own.is_fold, fold.is_fold) == (False, True)
    exact = [-sympy.Rational(1, 3), ((7 * NOSE + 1) ** sympy.Rational(2, 3) - 1) / 3]
    for point, z in zip((own, fold), exact, strict=True):
        assert point.digits >= least
        assert error(point.z, z, 60) < 10.0 ** (1 - point.digits)


@pytest.mark.slow
def test_no_point_stands_twice_or_without_a_digit():
    points = points_of("S*((1+3*z)**1.5-1)/7")
    assert len({f"{complex(x.z):.5g}" for x in points}) == len(points)
    assert all(x.digits for x in points)


def test_nothing_on_a_formulas_cut_is_called_a_fold():
    points = points_of("S*(z+1e-3*z*(1-z)*sqrt(1-z/1.5))", digits=50)
    positive = [x for x in points if x.z.real > 0 and not x.z.imag]
    assert [(float(x.z.real), x.is_fold) for x in positive] == [(1.5, False)]


@pytest.mark.parametrize(
    ("factor", "wanted"),
    [("log(1+2*z)/log(3)", [-0.5]), ("atan(2*z)/atan(2)", [-0.5j, 0.5j])],
)
@pytest.mark.census
def test_logarithmic_points(factor, wanted):
    own = [complex(x.z) for x in points_of(f"S*{factor}", digits=30) if not x.is_fold]
    assert sorted(own, key=lambda z: z.imag) == pytest.approx(wanted)


@pytest.mark.parametrize("factor", ["(1 - cos(pi*z))/2", "z*cos(sqrt(1 + z))/cos(sqrt(2))"])
@pytest.mark.census
def test_an_entire_formula_has_no_point_of_its_own(factor):
    points = points_of(f"S*{factor}")
    assert points and all(x.is_fold for x in points)


@pytest.mark.parametrize(
    ("plain", "winding"),
    [
        ("z*(1 + 2*z)/3", "z*sqrt((1 + 2*z)**2)/3"),
        ("z*(1 + z)**1.5/sqrt(8)", "z*sqrt((1 + z)**3)/sqrt(8)"),
    ],
)
@pytest.mark.census
def test_two_spellings_of_one_series_have_the_same_points(plain, winding):
    one, other = ([complex(x.z) for x in points_of(f"S*{f}")] for f in (plain, winding))
    assert np.sort_complex(np.round(other, 8)) == pytest.approx(np.sort_complex(np.round(one, 8)))
