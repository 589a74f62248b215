"""Any [L/M] Padé approximant, from the linear equations of its denominator."""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order

# Rounding is taken to reach this many bits above the working precision.
_NOISE_BITS = 8
# A pivot that falls into the noise by so much at once is zero; a gradual fall is ill conditioning.
_GAP_BITS = 14


def first_dependency(backend: Backend, matrix: Array, scale: float) -> Array:
    """The shortest x, ending in 1, with matrix[:, :len(x)] @ x = 0.

    Gaussian elimination with row pivoting, which stops at the first column that depends on those
    before it. The matrix is wider than high, and its entries are at most about 2**scale.
    """
    work = matrix.copy()
    rank, previous = 0, scale
    while rank < len(work):
        sizes = backend.log2(work[rank:, rank])
        size = sizes.max()
        if size == -np.inf or size < min(scale + _NOISE_BITS - backend.bits, previous - _GAP_BITS):
            break
        pivot = rank + int(sizes.argmax())
        work[[rank, pivot]] = work[[pivot, rank]]
        work[rank, rank:] = backend.divide(work[rank, rank:], work[rank, rank : rank + 1])
        below = backend.settle(work[rank + 1 :, rank])
        work[rank + 1 :, rank + 1 :] -= np.outer(below, work[rank, rank + 1 :])
        rank, previous = rank + 1, size
    x = backend.zeros(rank + 1) + 1
    for k in reversed(range(rank)):
        x[k] = backend.settle(-work[k, k + 1 : rank + 1].dot(x[k + 1 :]))
    return x


def toeplitz(backend: Backend, series: Array, rows: range, width: int) -> Array:
    """Those rows of the matrix that multiplies a polynomial by the series."""
    padded = np.append(backend.zeros(width), series)
    return np.asarray(padded[width + np.array(rows, dtype=int)[:, None] - np.arange(width)])


def solve_pade(backend: Backend, coefficients: Array, order: Order) -> tuple[Array, Array]:
    """P and Q in lowest terms, with Q f - P = O(z^(L+M+1)) before cancelling, and Q(0) = 1."""
    top, bottom = order
    series = coefficients[: top + bottom + 1]
    if np.all(backend.log2(series[1:]) == -np.inf):
        return series[:1], backend.zeros(1) + 1
    levels = polynomials.powers(backend, polynomials.levelling_scale(backend, series), len(series))
    series = series * levels
    equations = toeplitz(backend, series, range(top + 1, len(series)), bottom + 1)
    q = first_dependency(backend, equations, backend.log2(series).max())
    products = toeplitz(backend, series, range(top + 1), len(q)) * q
    p = backend.settle(products.sum(axis=1))
    if not backend.is_finite(np.append(p, q)):
        return p, q

    # Inside a block of the Padé table, P and Q share a power of z and P ends in zeros.
    noise = _NOISE_BITS - backend.bits
    q_sizes = backend.log2(q)
    shared = int(np.argmax(q_sizes > q_sizes.max() + noise)) if len(q) > 1 else 0
    kept = np.flatnonzero(backend.log2(p) > backend.log2(products).max(axis=1) + noise)
    if not len(kept) or kept[-1] < shared:
        return backend.zeros(1), backend.zeros(1) + 1
    p, q = p[shared : kept[-1] + 1], q[shared:]
    return backend.divide(p, levels[: len(p)] * q[0]), backend.divide(q, levels[: len(q)] * q[0])
