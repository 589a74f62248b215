"""The compiled kernel against exact fractions, and its two builds against each other."""

import logging
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import helm_mp
from helm_mp.backends import flint as flint_backend
from helm_mp.backends import get_backend, scalars
from helm_mp.backends.kernel import library
from helm_mp.backends.kernel.backend import KernelBackend
from helm_mp.backends.kernel.packed import Packed
from helm_mp.backends.kernel.rows import Rows
from helm_mp.backends.pattern import Pattern

PATHS = list(library.BUILDS[: ("off", *library.BUILDS).index(library.chosen_path())])
compiled = pytest.mark.skipif(not PATHS, reason="the kernel is off")
# Each side of the lengths that have straight code of their own, and the longest numbers.
DIGITS = [5, 16, 29, 45, 100, 200, 415, 430, 1000, 3080]


class Exact:
    """A complex fraction."""

    def __init__(self, re, im=0):
        self.re, self.im = Fraction(re), Fraction(im)

    def __add__(self, other):
        return Exact(self.re + other.re, self.im + other.im)

    def __sub__(self, other):
        return Exact(self.re - other.re, self.im - other.im)

    def __mul__(self, other):
        return Exact(
            self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
        )

    def __abs__(self):
        return abs(self.re) + abs(self.im)


def exact(array):
    parts = (scalars.parts(x, 0) for x in np.asarray(array).flat)
    return [Exact(*(p and p[0] * Fraction(2) ** p[1] for p in pair)) for pair in parts]


def awkward(backend, rng, count, spread=300):
    """Numbers that carry, cancel, vanish, and differ in scale by hundreds of orders."""
    bits = backend.bits

    def part():
        whole = rng.choice([0, 1, 2**bits - 1, 2 ** (bits - 1) + 1, *[rng.getrandbits(bits)] * 4])
        scale = rng.choice([0, 0, 1, 51, 52, -52, rng.randint(-spread, spread)])
        return flint_backend.arb((rng.choice([1, -1]) * whole, scale - bits))

    return backend.array([flint_backend.acb(part(), part()) for _ in range(count)])


def assert_close(backend, found, expected, sizes, roundings):
    for k, (x, y, size) in enumerate(zip(exact(found), expected, sizes, strict=True)):
        assert abs(x - y) * 2**backend.bits <= roundings * size, k


def on_every_path(digits, compute):
    """Run a check on each build and number of threads, and see that all give the same bits."""
    paths, results = PATHS if digits <= DIGITS[-1] else [], []
    backends = [KernelBackend(digits, jobs, path) for path in paths for jobs in (1, 3)]
    for backend in backends or [get_backend(digits)]:
        with backend.active():
            arrays = compute(backend, random.Random(digits), not results)
            results.append([(x.re, x.im) for array in arrays for x in exact(array)])
    assert all(result == results[0] for result in results)


@pytest.fixture(autouse=True)
def _threads_for_any_work(monkeypatch):
    monkeypatch.setattr(library, "_WORK_FOR_A_THREAD", 1)


@pytest.mark.parametrize("digits", [*DIGITS, 3200, 20_000])
def test_arithmetic_is_within_a_few_roundings(digits):
    def compute(backend, rng, check):
        x, y = (
            awkward(backend, rng, 67 if digits < 999 else 11 if digits < 9999 else 5, 3000)
            for _ in "xy"
        )
        y[:3], y[3:5] = -x[:3], x[3:5] * (1 + backend.power_of_two(2 - backend.bits))
        y = backend.midpoint(y)
        below = np.where(backend.log2(y) > -np.inf, y, backend.number(3))
        found = [*map(backend.midpoint, (x + y, x - y, x * y)), backend.divide(x, below)]
        if check:
            pairs = list(zip(exact(x), exact(y), strict=True))
            for result, operation in zip(found[:3], ("add", "sub", "mul"), strict=True):
                expected = [getattr(a, f"__{operation}__")(b) for a, b in pairs]
                assert_close(backend, result, expected, map(abs, expected), 4)
            for quotient, top, bottom in zip(*map(exact, (found[3], x, below)), strict=True):
                assert abs(quotient * bottom - top) * 2**backend.bits <= 32 * abs(top)
        return found

    on_every_path(digits, compute)


@compiled
@pytest.mark.parametrize("digits", DIGITS)
def test_a_result_that_fits_is_exact(digits):
    def compute(backend, rng, _):
        half = backend.bits // 2
        whole = [2**half - 1, 2 ** (half - 1), 0, *(rng.getrandbits(half) for _ in range(6))]
        x, ones = backend.re(backend.array(whole)), backend.array([2**backend.bits - 1] * 9)
        found = [x * x, x * x[0] / x[0], ones + 1]
        assert [v.re for v in exact(found[0])] == [n * n for n in whole]
        assert [v.re for v in exact(found[2])] == [2**backend.bits] * 9
        assert [v.re for v in exact(found[1])] == whole
        return found

    on_every_path(digits, compute)


@pytest.mark.parametrize("width", [0, 1, 8, 13])
@pytest.mark.parametrize("digits", [5, 100, 430])
def test_convolution(digits, width):
    def compute(backend, rng, check):
        x, y = ([awkward(backend, rng, width) for _ in range(35)] for _ in "xy")
        whole, partly_real = backend.convolution(), backend.convolution(width // 2)
        for terms in zip(x, y, strict=True):
            last, real = whole.push(*terms), partly_real.push(*terms)
        if check:
            columns = zip(*map(exact, x), *map(exact, y[::-1]), strict=True)
            products = [[a * b for a, b in zip(c[:35], c[35:], strict=True)] for c in columns]
            sums = [sum(column, Exact(0)) for column in products]
            assert_close(backend, last, sums, [sum(map(abs, c)) for c in products], 16)
            assert [v.re for v in exact(real)] == [v.re for v in exact(last)]
        return last, real

    on_every_path(digits, compute)


@compiled
@pytest.mark.parametrize("digits", [16, 200])
def test_a_long_sum_of_full_limbs_carries(digits):
    def compute(backend, *_):
        top, count = 2**backend.bits - 1, 4096
        pattern = Pattern(np.zeros(count, int), np.arange(count), (1, count))
        values = backend.re(backend.array([top])[pattern.rows])
        total = backend.matrix(pattern, values) @ -values
        assert_close(backend, total, [Exact(-count * top * top)], [count * top * top], 1)
        return [total]

    on_every_path(digits, compute)


@pytest.mark.parametrize("digits", [5, 45, 200, 1000])
def test_sparse_products_and_solves(digits):
    def compute(backend, rng, check):
        size = 21
        dense = np.array([[rng.random() < i / 60 for _ in range(size)] for i in range(size)])
        dense |= np.roll(np.eye(size, dtype=bool), 3, 0)
        pattern, _ = Pattern.of(*np.nonzero(dense), dense.shape)
        values, x = awkward(backend, rng, len(pattern.rows)), awkward(backend, rng, size)
        product = backend.matrix(pattern, values) @ x
        # A dominant entry in each row, none of them on the diagonal.
        dominant = 100 * (pattern.rows == (pattern.columns + 3) % size)
        entries = backend.array([complex(rng.randint(-3, 3) + d, 1) for d in dominant.tolist()])
        answer = backend.array([Fraction(rng.randint(1, 99), 64) for _ in range(size)])
        rhs = backend.matrix(pattern, entries) @ answer
        solution = backend.factorise(pattern, entries).solve(rhs)
        if check:
            rows, factors = [[] for _ in range(size)], exact(x)
            for i, j, value in zip(pattern.rows, pattern.columns, exact(values), strict=True):
                rows[i].append(value * factors[j])
            sums = [sum(row, Exact(0)) for row in rows]
            assert_close(backend, product, sums, [sum(map(abs, row)) for row in rows], 16)
            assert_close(backend, solution, exact(answer), [1] * size, 64)
        return product, solution

    on_every_path(digits, compute)


@pytest.mark.parametrize("digits", [45, 200, 1000])
def test_viskovatov_and_horner_on_a_closed_form(digits):
    """The partial numerators of log(1 + r z) are r (n // 2) / (2 n - 2 + 2 (n % 2))."""
    rates = [Fraction(7, 3) ** (40 * k) for k in range(-5, 6)]

    def compute(backend, _, check):
        series = [-((-r) ** n) / n if n else 0 for n in range(16) for r in rates]
        table = backend.array(series).reshape(16, -1)
        a = backend.continued_fraction(table)[2:]
        z = backend.array([Fraction(k, 8) for k in range(-5, 6)])
        values = backend.midpoint(np.polyval(table[::-1, 5], z))
        if check:
            known = [
                Exact(r * (n // 2) / (2 * n - 2 + 2 * (n % 2))) for n in range(2, 16) for r in rates
            ]
            assert_close(backend, a, known, map(abs, known), 2**40)
            sums = [Exact(sum(series[11 * n + 5] * x.re**n for n in range(16))) for x in exact(z)]
            assert_close(backend, values, sums, map(abs, sums), 16)
        return a, values

    on_every_path(digits, compute)


@pytest.mark.parametrize("digits", [16, 200])
def test_division_by_zero_is_not_finite_and_stays_in_its_lane(digits):
    backend = get_backend(digits)
    with backend.active():
        quotient = backend.divide(backend.array([1, 2, 3]), backend.array([1, 0, 4]))
        assert list(backend.log2(quotient * quotient + 1) == np.inf) == [False, True, False]


@compiled
def test_sizes_are_checked_before_they_reach_c():
    backend = get_backend(30)
    three, four = backend.zeros(3) + 1, backend.zeros(4)
    pattern, convolution = Pattern(np.arange(3), np.arange(3), (3, 3)), backend.convolution()
    convolution.push(three, three)
    for wrong in (
        lambda: three * four,
        lambda: convolution.push(four, four),
        lambda: backend.matrix(pattern, three) @ four,
        lambda: backend.factorise(pattern, four),
        lambda: backend.factorise(pattern, three).solve(four),
        lambda: get_backend().factorise(pattern, np.ones(3)).solve(np.ones(4)),
        lambda: get_backend().matrix(pattern, np.ones(3)) @ np.ones(2),
        lambda: get_backend().factorise(Pattern(np.arange(1, 4), np.arange(3), (3, 3)), np.ones(3)),
        lambda: Rows(np.array([0]), 1, np.array([5]), 5),
    ):
        with pytest.raises((ValueError, IndexError)):
            wrong()


@compiled
def test_a_failed_allocation_is_a_clear_error(monkeypatch):
    x = get_backend(30).zeros(3)

    def refuse(*_):
        raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(helm_mp.HelmError, match="enough memory"):
        patch.setattr(np, "empty", refuse)
        x * x


def test_an_interruption_stops_every_thread():
    done = []

    def task(item):
        done.append(item)
        if item == 99_990:
            raise KeyboardInterrupt

    waiting = list(range(100_000))
    with pytest.raises(KeyboardInterrupt):
        library.share(task, waiting, 3)
    assert not waiting and len(done) < 100_000


@compiled
def test_every_path_gives_the_same_power_flow(monkeypatch):
    results = {}
    for setting in ("auto", "avx2", "portable", "off"):
        monkeypatch.setenv(library.VARIABLE, setting)
        solution = helm_mp.solve("case30", 1, 20, digits=60)
        results[setting] = solution.voltages
        assert solution.provenance["kernel"] == setting or setting in ("auto", "avx2")
    assert list(results["auto"]) == list(results["avx2"]) == list(results["portable"])
    assert max(abs(results["auto"] - results["off"])) < 1e-50


@pytest.mark.parametrize("path", PATHS)
def test_a_job_keeps_its_digits_across_the_handover_to_flint(path, monkeypatch):
    """A lossless line collapses at P = 1 / 2x, and its fold is refined with more digits."""
    monkeypatch.setattr(library, "chosen_path", lambda: path)
    last = {"portable": 1233, "avx2": 2016, "ifma": 3111}[path]
    assert [get_backend(digits).kernel for digits in (last, last + 1)] == [path, "off"]
    case = helm_mp.new_case("line").with_new_bus(2, Pd=100).with_new_branch(1, 2, x=0.375)
    for digits in (last, last + 1):
        factor = helm_mp.collapse(case, digits=digits).load_factor
        with mpmath.workdps(2 * digits):
            assert abs(3 * mpmath.mpf(factor) - 4) < mpmath.mpf(10) ** (2 - digits)


@compiled
def test_a_pickle_opens_where_there_is_no_kernel(monkeypatch):
    series = helm_mp.expand("case9", 4, 9, digits=40)
    assert isinstance(series._subject.expansion.terms[1], Packed)
    stored, expected = pickle.dumps(series), series.extend(15).coefficients(5)
    monkeypatch.setenv(library.VARIABLE, "off")
    assert max(abs(pickle.loads(stored).extend(15).coefficients(5) - expected)) < 1e-39


def test_an_unknown_setting_is_refused(monkeypatch):
    monkeypatch.setenv(library.VARIABLE, "fast")
    with pytest.raises(helm_mp.HelmError, match="auto, avx2, portable or off"):
        helm_mp.solve("case9")


def test_without_a_kernel_a_long_job_says_once_that_it_could_be_faster(monkeypatch, caplog):
    monkeypatch.delenv(library.VARIABLE, raising=False)
    monkeypatch.setattr(library, "runnable_builds", lambda: ("portable",))
    monkeypatch.setattr(library, "library", lambda _: None)
    monkeypatch.setattr(library, "_LONG_JOB", 1000)
    library._say_it_could_be_faster.cache_clear()
    with caplog.at_level(logging.WARNING, "helm_mp"):
        assert helm_mp.expand("case9", 4, 5, digits=30).provenance["kernel"] == "off"
        assert not caplog.records
        for _ in range(2):
            helm_mp.expand("case9", 4, 40, digits=30)
    assert ["was not built" in record.message for record in caplog.records] == [True]
