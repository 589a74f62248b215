"""Gram matrices and their factors, on any backend."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from helm_mp.backends.protocol import Array, Backend


def orthogonalised(backend: Backend, gram: Array, floors: Array) -> tuple[Array, Array]:
    """For the Gram matrix of some vectors: U and 1 / D, where U* gram U = D is diagonal.

    U is unit upper triangular, so its column k takes the nearest combination of the vectors
    before k off vector k. One whose D is below its floor depends on those, and is not used again.
    """
    if len(gram) == 1:
        one = backend.zeros(1) + 1
        pivot = backend.midpoint(backend.re(gram[0, 0]))
        return one[None], backend.divide(one, pivot) if pivot > floors[0] else backend.zeros(1)
    half = len(gram) // 2
    matmul = backend.matmul
    first, first_inverse = orthogonalised(backend, gram[:half, :half], floors[:half])
    overlaps = matmul(backend.conj(first.T), gram[:half, half:])
    weighted = first_inverse[:, None] * overlaps
    rest = gram[half:, half:] - matmul(backend.conj(overlaps.T), weighted)
    second, second_inverse = orthogonalised(backend, rest, floors[half:])
    corner = -matmul(first, matmul(weighted, second))
    zeros = backend.zeros((len(second), half))
    return np.block([[first, corner], [zeros, second]]), np.append(first_inverse, second_inverse)


def extended_gram(backend: Backend, known: Array, blocks: Iterable[Array]) -> Array:
    """X* X, for an X that comes in blocks of rows, given that of its first columns."""
    old = len(known)
    new = reduce(np.add, (backend.matmul(backend.conj(x[:, old:].T), x) for x in blocks))
    new = np.asarray(new)
    if not old:
        return new
    corner = backend.unpacked().conj(new[:, :old].T)
    return np.vstack([np.hstack([known, corner]), new])
