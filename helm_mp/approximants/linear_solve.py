"""Any [L/M] Padé approximant, from the linear equations of its denominator.

The equations and the blocks of the Padé table are in G. A. Baker and P. Graves-Morris, "Padé
Approximants", 2nd edition, Cambridge University Press (1996), chapter 1.
"""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.rounding import is_zero, perturbed, significant_bits
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order


def first_dependency(backend: Backend, matrices: Array) -> tuple[Array, float]:
    """The shortest x, ending in 1, with matrix[:, :len(x)] @ x = 0, for a matrix and its twin.

    This is Gaussian elimination with row pivoting, which stops at the first column that depends
    on those before it. The matrix is wider than high, and its twin comes from perturbed input.
    The significant bits of the last pivot are returned too.
    """
    work = matrices.copy()
    rank = 0
    pivot_bits = float(backend.bits)
    while rank < work.shape[1]:
        column = work[:, rank:, rank]
        bits = significant_bits(backend, column[0], column[1])
        vanishing = is_zero(bits, pivot_bits) | (bits == -np.inf)
        if vanishing.all():
            break
        column[:, vanishing] = backend.number(0)
        best = int(backend.log2(column[0]).argmax())
        pivot = rank + best
        pivot_bits = bits[best]
        work[:, [rank, pivot]] = work[:, [pivot, rank]]
        row = backend.divide(work[:, rank, rank + 1 :], work[:, rank, rank : rank + 1])
        below = backend.midpoint(work[:, rank + 1 :, rank])
        work[:, rank, rank + 1 :] = row
        work[:, rank + 1 :, rank + 1 :] -= below[:, :, None] * row[:, None]
        rank += 1
    x = backend.zeros((2, rank + 1)) + 1
    for k in reversed(range(rank)):
        x[:, k] = backend.midpoint(-(work[:, k, k + 1 : rank + 1] * x[:, k + 1 :]).sum(axis=1))
    return x, pivot_bits


def toeplitz(backend: Backend, series: Array, rows: range, width: int) -> Array:
    """For each series, those rows of the matrix that multiplies a polynomial by it."""
    padded = np.hstack([backend.zeros((len(series), width)), series])
    return padded[:, width + np.array(rows, dtype=int)[:, None] - np.arange(width)]


def solve_pade(backend: Backend, coefficients: Array, order: Order) -> tuple[Array, Array]:
    """P and Q in lowest terms, with Q f - P = O(z^(L+M+1)) before cancelling, and Q(0) = 1."""
    top, bottom = order
    series = coefficients[: top + bottom + 1]
    if np.all(backend.is_zero(series[1:])):
        return series[:1], backend.zeros(1) + 1
    levels = polynomials.powers(backend, polynomials.levelling_scale(backend, series), len(series))
    twins = np.stack([series, perturbed(backend, series)]) * levels
    q, pivot_bits = first_dependency(
        backend, toeplitz(backend, twins, range(top + 1, len(series)), bottom + 1)
    )
    p = backend.midpoint((toeplitz(backend, twins, range(top + 1), q.shape[1]) * q[:, None]).sum(2))
    if not backend.is_finite(np.append(p[0], q[0])):
        return p[0], q[0]

    # Inside a block of the Padé table, P and Q share a power of z and P ends in zeros.
    in_p, in_q = (
        np.flatnonzero(~is_zero(significant_bits(backend, x[0], x[1]), pivot_bits)) for x in (p, q)
    )
    if not len(in_p) or in_p[-1] < in_q[0]:
        return backend.zeros(1), backend.zeros(1) + 1
    p[0, in_q[0] : in_p[0]] = backend.number(0)
    p = p[0, in_q[0] : in_p[-1] + 1]
    q = q[0, in_q[0] :]
    return backend.divide(p, levels[: len(p)] * q[0]), backend.divide(q, levels[: len(q)] * q[0])
