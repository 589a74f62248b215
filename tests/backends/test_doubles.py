"""The kernel's operations on doubles, against dense NumPy and against the path without it."""

import numpy as np
import pytest
from support import extended_grid, random_grid

import helm_mp
from helm_mp.backends import get_backend
from helm_mp.backends.factorised import Factorised
from helm_mp.backends.kernel import blocks, library
from helm_mp.backends.pattern import Pattern

pytestmark = pytest.mark.skipif(library.chosen_path() == "off", reason="the kernel is off")
SEEDS = range(25)


def sparse(dense):
    pattern = Pattern.of(*np.nonzero(dense), dense.shape)[0]
    return pattern, dense[pattern.rows, pattern.columns]


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def blocky(rng, diagonal):
    """Unsymmetric, in blocks of one and two, with a full last row."""
    count = rng.integers(1, 25)
    owner = np.arange(count).repeat(rng.integers(1, 3, count))
    present = (rng.random((count, count)) < 0.1) | np.eye(count, dtype=bool)
    present[-1] = True
    dense = present[np.ix_(owner, owner)] * rng.normal(size=(len(owner),) * 2)
    sizes = diagonal * rng.choice([-1, 1], len(owner)) * rng.uniform(1, 2, len(owner))
    np.fill_diagonal(dense, sizes)
    return dense


@pytest.mark.parametrize("diagonal", [20, 1, 1e-9])
def test_the_real_lu_solves_and_has_the_determinants_sign(diagonal):
    kinds = set()
    for rng in map(np.random.default_rng, SEEDS):
        dense = blocky(rng, diagonal)
        sides, matrix = rng.normal(size=(len(dense), 3)), Factorised(get_backend(), *sparse(dense))
        x = matrix.solve(sides)
        assert np.abs(dense @ x - sides).max() < 1e-11 * np.abs(dense).max() * np.abs(x).max()
        assert np.array_equal(matrix.solve(sides[:, 1]), x[:, 1])
        assert diagonal < 1 or matrix.sign == np.linalg.slogdet(dense)[0]
        kinds.add(type(matrix._factors))
    assert kinds == {blocks._BlockLU} if diagonal == 20 else diagonal == 1 or len(kinds) == 2


def test_the_bits_do_not_depend_on_what_the_pattern_held_before():
    rng, backend = np.random.default_rng(0), get_backend()
    used, values = sparse(dense := blocky(rng, 1))
    side = rng.normal(size=len(dense))
    for spread in (0, 6, 0, 1):
        changed = values * 10 ** (spread * rng.random(len(values)))
        again, anew = (backend.factorise(x, changed).solve(side) for x in (used, sparse(dense)[0]))
        assert np.array_equal(again, anew)


@pytest.mark.parametrize("entries", [[1, 2, 2, 4], [np.nan, 1, 1, 0], [0, 0, 1, 1]])
def test_a_singular_matrix_is_refused(entries):
    with pytest.raises(ZeroDivisionError):
        get_backend().factorise(sparse(np.ones((2, 2)))[0], np.array(entries, float))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_conjugate_system_is_solved_where_it_counts(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 40)
    present = rng.random((size, size)) < 0.05
    dense = (present | present.T) * complex_normal(rng, size, size) + 20j * np.eye(size)
    (d, rhs), kinds = complex_normal(rng, 2, size), rng.integers(0, 3, size)
    free, held, pinned = (np.flatnonzero(kinds == k) for k in range(3))
    given = rng.normal(size=len(held))
    u = get_backend().factorise_conjugate(*sparse(dense), d, held, pinned).solve(rhs, given)
    error = dense @ u + d * u.conj() - rhs
    assert np.abs(np.append(error[free], error[held].real)).max(initial=0) < 1e-13
    assert np.allclose(u[held].real, given, rtol=1e-15, atol=0) and not u[pinned].any()


def test_the_short_cut_declines_a_zero_pivot_and_checks_sizes():
    backend, none = get_backend(), np.zeros(0, int)
    pattern, ones = sparse(np.ones((2, 2), complex))
    assert backend.factorise_conjugate(pattern, ones, np.zeros(2), none, none) is None
    factors = backend.factorise_conjugate(pattern, 5 * ones, np.ones(2), none, none)
    for wrong in (
        lambda: factors.solve(np.ones(3), none),
        lambda: factors.solve(np.ones(2), np.ones(1)),
        lambda: backend.factorise_conjugate(pattern, ones, np.zeros(3), none, none),
        lambda: backend.factorise_conjugate(pattern, ones[1:], np.zeros(2), none, none),
        lambda: backend.factorise_conjugate(pattern, ones, np.zeros(2), np.array([2]), none),
    ):
        with pytest.raises((ValueError, IndexError)):
            wrong()


@pytest.mark.parametrize("width", [0, 1, 513])
def test_products_and_convolution(width):
    rng, backend = np.random.default_rng(width), get_backend()
    x, y = complex_normal(rng, 2, 5, width)
    sums = [*map(backend.convolution().push, x, y)]
    for k in range(width):
        assert np.allclose(np.array(sums)[:, k], np.convolve(x[:, k], y[:, k])[:5], atol=1e-14)
    pattern = sparse(np.ones((5, width)))[0]
    for dense in (x * (rng.random(x.shape) < 0.5), x.real, 1j * x.imag):
        matrix = backend.matrix(pattern, dense[pattern.rows, pattern.columns])
        assert all(np.allclose(matrix @ v, dense @ v, atol=1e-12) for v in (y[0], y[0].real))


@pytest.mark.parametrize("seed", range(8))
def test_a_power_flow_takes_the_same_way_without_the_kernel(seed, monkeypatch):
    case = random_grid(seed, 30) if seed else extended_grid()
    ours = helm_mp.solve(case)
    monkeypatch.setenv(library.VARIABLE, "off")
    theirs = helm_mp.solve(case)
    assert (ours.status, ours.method) == (theirs.status, theirs.method)
    assert np.abs(ours.voltages - theirs.voltages).max() < 1e-10


@pytest.mark.slow
def test_every_build_gives_the_same_bits(monkeypatch):
    results = set()
    for setting in ("auto", "avx2", "portable"):
        monkeypatch.setenv(library.VARIABLE, setting)
        series, nose = helm_mp.expand("case118", 1, 40), helm_mp.collapse("case57")
        found = helm_mp.solve("case300").voltages, series.to_numpy(), series.branch_points()[0].z
        results.add(b"".join(np.array(x).tobytes() for x in (*found, nose.load_factor)))
    assert len(results) == 1
