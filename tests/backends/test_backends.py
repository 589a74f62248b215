"""Each backend's own kernels, against exact arithmetic or plain floating point."""

import random
import threading
from fractions import Fraction

import flint
import gmpy2
import mpmath
import numpy as np
import pytest
from support import BACKEND_NAMES, BACKENDS, THREE_BUS, TWO_BUS, error, two_bus_curve

import helm_mp
from helm_mp.backends import get_backend, relaxed
from helm_mp.backends.pattern import Pattern
from helm_mp.core.workers import _Worker as Worker

SHAPES = {
    "level": lambda k: 1,
    "growing": lambda k: Fraction(97, 10) ** k,
    "shrinking": lambda k: Fraction(1, 3000) ** k,
    "factorial": lambda k: Fraction(1, int(gmpy2.fac(k))),
    "changes its rate": lambda k: 1 + Fraction(50) ** (k - 60),
    "every other term": lambda k: k % 2,
    "one huge term": lambda k: 10**60 if k == 70 else 1,
    "ends": lambda k: k < 5,
    "starts late": lambda k: k > 40,
    "zero": lambda k: 0,
}


@pytest.mark.parametrize(("jobs", "handover"), [(1, 1000), (1, 32), (2, 64)])
@pytest.mark.slow
def test_convolution_of_series_of_any_shape_keeps_its_digits(jobs, handover, monkeypatch):
    monkeypatch.setattr(relaxed, "_HANDOVER_TERMS", handover)
    backend, fine, rng = get_backend(60, "flint", jobs), get_backend(200), random.Random(1)
    pairs = [(a, b) for a in SHAPES.values() for b in SHAPES.values()]
    with backend.active():

        def term(k, side):
            noise = (
                backend.array([complex(rng.uniform(-1, 1), rng.uniform(-1, 1)) for _ in pairs]) / 7
            )
            return backend.midpoint(noise * backend.array([pair[side](k) for pair in pairs]))

        x, y = (np.array([term(k, side) for k in range(110)]) for side in (0, 1))
        convolution = backend.convolution()
        products = [convolution.push(*terms) for terms in zip(x, y, strict=True)]
    with fine.active():
        for k in (0, 15, 16, 17, 47, 48, 49, 69, 70, 71, 95, 96, 109):
            parts = x[: k + 1] * y[k::-1]
            errors = fine.log2(products[k] - parts.sum(axis=0))
            assert np.all(errors <= fine.log2(parts).max(axis=0) + 8 - backend.bits), k


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize("seed", range(3))
def test_sparse_lu_pivots_past_a_zero_diagonal(options, right, seed):
    backend, rng = (
        get_backend(options.get("digits"), options.get("backend")),
        np.random.default_rng(seed),
    )
    dense = rng.integers(-9, 10, (30, 30)) * (rng.random((30, 30)) < 0.1) + 40 * np.roll(
        np.eye(30, dtype=int), 7, 0
    )
    np.fill_diagonal(dense, 0)
    x = rng.integers(-99, 100, 30)
    pattern, _ = Pattern.of(*np.nonzero(dense), dense.shape)
    with backend.active():
        factors = backend.factorise(pattern, backend.array(dense[pattern.rows, pattern.columns]))
        errors = factors.solve(backend.array(dense @ x)) - backend.array(x)
        assert backend.export(backend.largest(errors)) < 10.0**-right


@pytest.mark.census
def test_flint_and_mpmath_agree_on_case300():
    ours, theirs = (
        helm_mp.expand("case300", 1, 61, digits=100, backend=name) for name in ("flint", "mpmath")
    )
    for bus in (1, 9, 191, 9533):
        assert (
            max(
                abs(a / b - 1)
                for a, b in zip(ours.coefficients(bus), theirs.coefficients(bus), strict=True)
            )
            < 1e-93
        )
    # [30/30] costs about 45 digits in the poles and 40 in the value.
    first, second = (series.pade(9, (30, 30)) for series in (ours, theirs))
    assert abs(first(1) - second(1)) < 1e-55
    assert max(abs(first.poles() - second.poles())) < 1e-48


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
def test_two_buses_match_the_closed_form_to_190_digits(backend):
    z, _, voltage = two_bus_curve()
    exact = voltage.subs(z, 1)
    assert (
        error(helm_mp.solve(TWO_BUS, digits=200, backend=backend).voltage(2), exact, 200) < 1e-190
    )
    assert (
        error(helm_mp.newton(TWO_BUS, digits=200, backend=backend).voltage(2), exact, 200) < 1e-190
    )
    one_series = helm_mp.solve(TWO_BUS, 4, (140, 140), digits=200, backend=backend)
    assert error(one_series.voltage(2), exact, 200) < 1e-190


def global_state():
    return mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap, gmpy2.get_context().precision, np.geterr()


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
def test_global_precision_is_left_alone(options, right):
    with mpmath.workprec(77), flint.ctx.workprec(91):
        before = global_state()
        helm_mp.expand(THREE_BUS, helm_mp.Model(a="Yv", L="m + z**2*(M - m)"), 9, **options).pade(
            3, (3, 3)
        ).summary()
        helm_mp.solve(THREE_BUS, certify=True, **options).summary()
        helm_mp.collapse(THREE_BUS, **options)
        with pytest.raises(helm_mp.HelmError):
            helm_mp.expand(THREE_BUS, "trias", **options)
        assert global_state() == before


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
def test_results_of_two_precisions_side_by_side(backend):
    coarse, fine = (helm_mp.expand(TWO_BUS, 4, 5, digits=d, backend=backend) for d in (30, 150))
    z, _, voltage = two_bus_curve()
    with mpmath.workprec(10), flint.ctx.workprec(10):
        low, high = (series.pade(2, (20, 20))("1e-4") for series in (coarse, fine))
        assert 0 < abs(high - low) < 1e-29
        third = high / 3
    assert error(third, voltage.subs(z, Fraction(1, 10**4)) / 3, 150) < 1e-148


def test_threads_keep_their_own_precision():
    results = {}

    def work(digits):
        results[digits] = helm_mp.solve("case14", digits=digits).residual

    threads = [threading.Thread(target=work, args=(digits,)) for digits in (20, 300, 60)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(results[digits] < mpmath.mpf(10) ** (3 - digits) for digits in (20, 300, 60))


@pytest.mark.slow
def test_any_number_of_jobs_gives_the_same_digits(monkeypatch):
    monkeypatch.setenv("HELM_MP_KERNEL", "off")
    calls = []
    call = Worker.call
    monkeypatch.setattr(Worker, "call", lambda *arguments: calls.append(1) or call(*arguments))
    monkeypatch.setattr("helm_mp.backends.multiprecision._WORKER_START", 1000)
    one, three = (
        helm_mp.expand("case118", 1, 61, digits=60, jobs=n).voltages((30, 30)) for n in (1, 3)
    )
    assert len(calls) == 4
    assert list(one) == list(three)


@pytest.mark.parametrize("backend", ["flint", "mpmath"])
@pytest.mark.parametrize("case", ["case14", "case57"])
@pytest.mark.slow
def test_more_jobs_than_batches_give_the_same_digits(monkeypatch, backend, case):
    monkeypatch.setattr("helm_mp.backends.multiprecision._WORKER_START", 10)
    one, many = (
        helm_mp.expand(case, 1, 61, digits=60, backend=backend, jobs=n).voltages((30, 30))
        for n in (1, 16)
    )
    assert list(one) == list(many)


def test_small_cases_start_no_worker(monkeypatch):
    monkeypatch.setattr(Worker, "__init__", None)
    assert helm_mp.solve("case39", 4, (30, 30), digits=100, jobs=2).status == "converged"
