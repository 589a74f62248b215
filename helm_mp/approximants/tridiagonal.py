"""The roots of a continued fraction's polynomials, in double, as eigenvalues.

The coefficients of such a polynomial need many digits, but the partial numerators fix its roots
well. Two steps of B[n] = B[n-1] + a[n] z B[n-2] make a three-term recurrence in 1 / z, whose
tridiagonal matrix has the eigenvalues -1 / root.
"""

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.kernel.library import share

# The matrices that are in memory together, for each thread.
_BATCH = 16


def recurrence_roots(numerators: Array, jobs: int = 1) -> Array:
    """A row for each column of finite a[n], from B = 1, 1. A missing root is not finite."""
    size = (len(numerators) + 1) // 2
    a = np.zeros((2 * size, numerators.shape[1]), complex)
    a[: len(numerators)] = numerators
    even = a[0::2].T
    odd = a[1::2].T
    k = np.arange(size)
    values = np.zeros((len(even), size), complex)

    def solve(rows: slice) -> None:
        matrices = np.zeros((len(values[rows]), size, size), complex)
        matrices[:, k, k] = even[rows] + odd[rows]
        beside = np.sqrt(odd[rows, :-1] * even[rows, 1:])
        matrices[:, k[1:], k[:-1]] = matrices[:, k[:-1], k[1:]] = beside
        values[rows] = np.linalg.eigvals(matrices)

    batches = [slice(first, first + _BATCH) for first in range(0, len(even), _BATCH)]
    share(solve, batches, min(jobs, len(batches)))
    with np.errstate(all="ignore"):
        return -1 / values
