"""The starts of the search for roots change its speed, and never what it finds."""

import numpy as np
import pytest

import helm_mp
from helm_mp.approximants import polynomials, tridiagonal
from helm_mp.backends import aberth, get_backend


@pytest.mark.parametrize("count", [1, 2, 7, 60, 161])
def test_eigenvalues_are_those_of_the_dense_matrix(count, monkeypatch):
    rng = np.random.default_rng(count)
    a = 0.25 + 0.1 * (rng.normal(size=(count, 20)) + 1j * rng.normal(size=(count, 20)))
    a[count // 2 :, 0] = 0
    found = tridiagonal.recurrence_roots(a)
    monkeypatch.setenv("HELM_MP_KERNEL", "off")
    for ours, dense in zip(found, tridiagonal.recurrence_roots(a), strict=True):
        ours, dense = (x[np.abs(x) < 1e8] for x in (ours, dense))
        assert len(ours) == len(dense)
        # A far root is a small eigenvalue, of which LAPACK has only so many decimals.
        assert all(np.abs(ours / root - 1).min() < 1e-8 + 1e-15 * abs(root) for root in dense)


def test_poles_zeros_and_their_check_need_no_circles(monkeypatch):
    series = helm_mp.expand("case14", 1, 61, digits=100)
    monkeypatch.setattr(aberth, "_starting_points", None)
    content = series.pade(14, 30).to_dict()
    assert min(root["digits"] for root in content["poles"] + content["zeros"]) > 60


@pytest.mark.parametrize("name", ["flint", "mpmath"])
@pytest.mark.parametrize(
    "start", [[1, 1, 1], [1, 1 + 1e-15, 5], [3, 4, 5], [np.nan, 0, 1e300], [1, 2], [1, 1j, -1j]]
)
def test_any_start_gives_the_same_roots(name, start):
    with (backend := get_backend(40, name)).active():
        found = polynomials.roots(
            backend, backend.array([-2, 1, -2, 1]), None, backend.array(start)
        )
        assert backend.log2(found - backend.array([-1j, 1j, 2])).max() < 4 - backend.bits
