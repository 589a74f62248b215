"""A path that begins or ends where doubles cannot tell the two branches apart."""

from fractions import Fraction
from itertools import count

import mpmath
import pytest
from support import branch, bus, generator, grid

import helm_mp
from helm_mp import HelmError


def short_of_the_nose(decimals):
    load = Fraction(500, 7) * (1 - Fraction(1, 10**decimals))
    return grid([bus(1, 3), bus(2, 1, load)], [generator(1)], [branch(1, 2, 0, 0.7)])


def upper_branch(decimals, z):
    with mpmath.workdps(80):
        drop = z * (1 - mpmath.mpf(10) ** -decimals) / 2
        return mpmath.mpc(0.5 + mpmath.sqrt(0.25 - drop**2), -drop)


@pytest.mark.slow
def test_the_certificate_is_about_the_start_that_was_given():
    case = short_of_the_nose(17)
    start = helm_mp.solve(case, digits=50)
    path = [1, "0.99999999", "0.5"]
    end = helm_mp.follow(case, "load", path, start=start, digits=50, certify=True)
    assert end.certificate.verified and abs(end.voltages[1] - upper_branch(17, 0.5)) < 1e-49


def test_a_start_keeps_its_digits_and_one_with_too_few_is_refused():
    case = short_of_the_nose(25)
    end = helm_mp.follow(case, "load", [1, 0.5], start=helm_mp.solve(case, digits=50))
    assert end.voltages[1] == pytest.approx(complex(upper_branch(25, 0.5)), abs=1e-14)
    with pytest.raises(HelmError, match="next to a nose"):
        helm_mp.follow(case, "load", [1, 0.5], start=helm_mp.solve(case))


@pytest.mark.parametrize(("decimals", "digits"), [(12, None), (16, 40), (18, "auto")])
def test_an_end_next_to_the_nose_has_the_decimals_that_it_claims(decimals, digits):
    end = helm_mp.follow(short_of_the_nose(decimals), "load", [0, 1], digits=digits)
    assert end.right_decimals >= 15
    assert abs(upper_branch(decimals, 1) - end.voltages[1]) < 10.0**-end.right_decimals


def test_an_end_within_rounding_of_case9s_nose_solves_the_case():
    case = helm_mp.load_case("case9").scaled("2.641239520891190")
    end = helm_mp.follow(case, "load", [0, 1], digits=40)
    assert max(abs(end.voltages - helm_mp.solve(case, digits=60).voltages)) < 1e-39


def test_corners_without_end_and_too_large_a_locus_are_refused():
    with pytest.raises(HelmError, match="limit of 10,001 corners"):
        helm_mp.follow("case9", 4, count())
    with pytest.raises(HelmError, match="3,000 for a locus"):
        helm_mp.locus("case3012wp", 4, (1, 2), vary="scale")
