"""The mpmath backend sums a series, and checks the sum, with none of FLINT's arithmetic."""

import numpy as np
import pytest
from support import THREE_BUS

import helm_mp
from helm_mp.approximants.conformal import Conformal
from helm_mp.approximants.quadratic import Quadratic
from helm_mp.approximants.summation import Pade
from helm_mp.approximants.vector import Vector
from helm_mp.backends import get_backend
from helm_mp.backends.flint import FlintBackend


def forbid_flint(monkeypatch):
    def refuse(*_):
        raise AssertionError("FLINT was used")

    monkeypatch.setattr(FlintBackend, "__init__", refuse)


@pytest.mark.parametrize("make", [Pade, Vector, Quadratic, lambda: Conformal(4)])
def test_each_kind_sums_a_known_function_without_flint(make, monkeypatch):
    forbid_flint(monkeypatch)
    backend, terms = get_backend(50, "mpmath"), 41
    # sqrt(1 - z / 4), and j times it.
    table = backend.zeros((terms, 2))
    table[0] = backend.array([1, 1j])
    for n in range(1, terms):
        table[n] = table[n - 1] * (2 * n - 3) / (8 * n)
    for values in (make().values(backend, table, [1]), make().sequence(backend, table, [9, terms])):
        assert max(abs(4 * values[-1] ** 2 - np.array([3, -3]))) < 1e-30


def test_vector_poles_and_their_check_need_no_flint(monkeypatch):
    by_flint = helm_mp.expand(THREE_BUS, 4, 9, digits=40).pade(3, 4, approximant="vector").poles()
    series = helm_mp.expand(THREE_BUS, 4, 9, digits=40, backend="mpmath")
    # Formulas get their constants from FLINT, so the longer series comes first.
    series.coefficient_digits(3)
    forbid_flint(monkeypatch)
    approximant = series.pade(3, 4, approximant="vector")
    assert max(abs(approximant.poles() / by_flint - 1)) < 1e-25
    assert approximant.pole_digits().min() > 25
