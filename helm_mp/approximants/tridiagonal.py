"""The roots of a continued fraction's polynomials, in double, as eigenvalues.

The coefficients of such a polynomial need many digits, but the partial numerators fix its roots
well. Two steps of B[n] = B[n-1] + a[n] z B[n-2] make a three-term recurrence in 1 / z, whose
tridiagonal matrix has the eigenvalues -1 / root.
"""

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.kernel import library

# The matrices that are in memory together, for each thread.
_BATCH = 16
# Newton's step from an eigenvalue has to be below this part of the way to the next, and to zero.
_SETTLED = 1e-6


def recurrence_roots(numerators: Array, jobs: int = 1) -> Array:
    """A row for each column of finite a[n], from B = 1, 1. A missing root is not finite."""
    size = (len(numerators) + 1) // 2
    a = np.zeros((2 * size, numerators.shape[1]), complex)
    a[: len(numerators)] = numerators
    even = a[0::2].T
    odd = a[1::2].T
    diagonals = np.ascontiguousarray(even + odd)
    squares = np.zeros(diagonals.shape, complex)
    squares[:, :-1] = odd[:, :-1] * even[:, 1:]
    values = np.zeros(diagonals.shape, complex)

    def solve(rows: slice) -> None:
        values[rows], is_doubtful = _by_the_kernel(diagonals[rows], squares[rows])
        values[rows][is_doubtful] = _dense(diagonals[rows][is_doubtful], squares[rows][is_doubtful])

    batches = [slice(first, first + _BATCH) for first in range(0, len(even), _BATCH)]
    library.share(solve, batches, min(jobs, len(batches)))
    with np.errstate(all="ignore"):
        return -1 / values


def _by_the_kernel(diagonals: Array, squares: Array) -> tuple[Array, Array]:
    """In quadratic time, by a method that may fail. Also tells for which matrices it may have."""
    count, size = diagonals.shape
    values = np.zeros(diagonals.shape, complex)
    if (build := library.chosen_path()) == "off" or size < 2:
        return values, np.ones(count, bool)
    steps = np.zeros(diagonals.shape)
    arrays = diagonals, squares, values, steps, np.zeros(3 * size, complex)
    library.library(build).helm_eigenvalues(count, size, *map(library.address, arrays))
    with np.errstate(invalid="ignore"):
        gaps = np.abs(values[:, :, None] - values[:, None, :])
        gaps[:, range(size), range(size)] = np.abs(values)
        return values, ~np.all(steps < _SETTLED * gaps.min(axis=2), axis=1)


def _dense(diagonals: Array, squares: Array) -> Array:
    count, size = diagonals.shape
    k = np.arange(size)
    matrices = np.zeros((count, size, size), complex)
    matrices[:, k, k] = diagonals
    matrices[:, k[1:], k[:-1]] = matrices[:, k[:-1], k[1:]] = np.sqrt(squares[:, :-1])
    return np.asarray(np.linalg.eigvals(matrices))
