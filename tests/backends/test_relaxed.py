"""Products of long series by blocks, against exact integers."""

import random

import flint
import numpy as np
import pytest

import helm_mp
from helm_mp.backends import get_backend, relaxed


@pytest.mark.parametrize("kernel", ["auto", "off"])
def test_blocks_within_blocks_are_right_and_need_no_schoolbook(kernel, monkeypatch):
    monkeypatch.setenv("HELM_MP_KERNEL", kernel)
    monkeypatch.setattr(relaxed, "_HANDOVER_TERMS", 2 * relaxed.BLOCK)
    backend, rng, count = get_backend(30), random.Random(5), 620
    x, y = ([rng.randrange(2**40, 2**41) * 7**n for n in range(count)] for _ in "xy")
    wanted = (flint.fmpz_poly(x) * flint.fmpz_poly(y)).coeffs()[:count]
    with backend.active():
        convolution = backend.convolution()
        schoolbook, reaches = convolution._schoolbook, []
        sums = schoolbook.sums
        monkeypatch.setattr(schoolbook, "sums", lambda *x: reaches.append(x[0]) or sums(*x))
        left, right = (backend.array(terms)[:, None] * backend.number(1 + 2j) for terms in (x, y))
        found = np.concatenate([*map(convolution.push, left, right)])
        exact = backend.array(map(int, wanted)) * backend.number(-3 + 4j)
        assert np.all(backend.log2(found - exact) < backend.log2(exact) + 4 - backend.bits)
    assert max(reaches) == 2 * relaxed.BLOCK and convolution._blocks._products._blocks


def test_a_real_series_stays_real_and_an_even_one_even(monkeypatch):
    monkeypatch.setattr(relaxed, "_HANDOVER_TERMS", 2 * relaxed.BLOCK)
    with (backend := get_backend(30)).active():
        convolution = backend.convolution()
        terms = [backend.array([n + 1, (1 + 2j) * (1 - n % 2)]) for n in range(80)]
        products = backend.approximate(np.stack([convolution.push(x, x) for x in terms]))
    assert not products[:, 0].imag.any() and not products[1::2, 1].any()


def test_a_grid_s_terms_are_the_schoolbook_s(monkeypatch):
    plain = helm_mp.expand("case9", 1, 150, digits=80, backend="mpmath").coefficients(5)
    monkeypatch.setattr(relaxed, "_HANDOVER_TERMS", 2 * relaxed.BLOCK)
    assert abs(helm_mp.expand("case9", 1, 150, digits=60).coefficients(5) / plain - 1).max() < 1e-56
