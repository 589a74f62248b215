"""The singular points of a user's own series: where they are, and of what kind."""

import pytest
import sympy
from support import census

import helm_mp

Z = sympy.Symbol("z")


def series_of(*factors_of_each_term, terms=41, digits=50):
    """A sum of products, multiplied here because sympy is slow to expand them."""
    total = [0] * terms
    for factors in factors_of_each_term:
        product = sympy.Poly(1, Z, domain="QQ")
        for factor in factors.split(","):
            part = sympy.series(sympy.sympify(factor), Z, 0, terms).removeO()
            product *= sympy.Poly(part, Z, domain="QQ")
        total = [x + product.nth(n) for n, x in enumerate(total)]
    return helm_mp.power_series(total, digits=digits)


@pytest.mark.parametrize(
    ("terms", "points"),
    [
        (["sqrt(1 - z/2), log(1 - z/2)"], {2: 0.5}),
        (["sqrt(1 - z/2)", "1/(1 + z)"], {-1: -1, 2: 0.5}),
        (["sqrt(1 - z/2)", "1/(1 + z)**2"], {-1: -2, 2: 0.5}),
        (["1/(1 - z)"], {1: -1}),
        (["1/(1 - z)**2", "1/(2 + z)"], {1: -2, -2: -1}),
        (["log(1 - z)"], {1: 0}),
        (["1 - z, log(1 - z)", "5"], {1: 1}),
        (["sqrt(1 + z/2), 1/sqrt(1 + 2*z)"], {-0.5: -0.5, -2: 0.5}),
        (["sqrt(1 - z/2)", "sqrt(1 - z/3)"], {2: 0.5, 3: 0.5}),
        # A zero on the cut is a root of the leading polynomial, but no singular point.
        (["1 - z/3, sqrt(1 - z/2)"], {2: 0.5}),
        # This is 1 / (2 + sqrt(1 - z)), whose pole at -3 is on the other sheet.
        (["2 - sqrt(1 - z), 1/(3 + z)"], {1: 0.5}),
        (["exp(z)"], {}),
    ],
)
@pytest.mark.parametrize("digits", census([50, None], 50))
def test_each_point_is_listed_once_with_its_exponent(terms, points, digits):
    found = series_of(*terms, terms=25, digits=digits).branch_points()
    assert [point.exponent for point in found] == [*points.values()]
    for point, z in zip(found, points, strict=True):
        assert point.digits >= 15
        assert abs(point.z - z) <= abs(z) * 10.0**-point.digits


@pytest.mark.slow
def test_a_root_that_only_draws_the_cut_is_no_point():
    cubed = "sqrt(1 - z/2)" + ", log(1 - z/2)" * 3
    (point,) = series_of(cubed, terms=61, digits=60).branch_points()
    assert abs(point.z - 2) < 2 * 10.0**-point.digits


def test_an_essential_singularity_has_no_exponent():
    c = [sympy.assoc_laguerre(n, -1, -1) for n in range(25)]
    (point,) = helm_mp.power_series(c, digits=40).branch_points()
    assert complex(point.z) == pytest.approx(1) and point.exponent is None


def test_rounded_coefficients_claim_no_more_than_they_show():
    exact = series_of("sqrt(1 - z/2)", "1/(1 + z)")
    found = helm_mp.power_series([float(x.real) for x in exact]).branch_points()
    assert [point.exponent for point in found] == [-1, 0.5]
    for point, z in zip(found, (-1, 2), strict=True):
        assert abs(point.z - z) <= abs(z) * 10.0**-point.digits
