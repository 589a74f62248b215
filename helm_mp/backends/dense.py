"""Dense linear algebra on FLINT's matrices, for tables of its numbers at its global precision."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from flint import acb, acb_mat

from helm_mp.backends.protocol import Array
from helm_mp.backends.scalars import each


def adjoint(x: Array) -> Array:
    return each(acb.conjugate, x.T)


def matmul(x: Array, y: Array) -> Array:
    left, right = (acb_mat(*m.shape, m.reshape(-1).tolist()) for m in (x, y))
    return np.array((left * right).mid().entries(), dtype=object).reshape(len(x), y.shape[1])


def orthogonalised(gram: Array, floors: Array) -> tuple[Array, Array]:
    """For the Gram matrix of some vectors: U and 1 / D, where U* gram U = D is diagonal.

    U is unit upper triangular, so its column k takes the nearest combination of the vectors
    before k off vector k. One whose D is below its floor depends on those, and is not used again.
    """
    if len(gram) == 1:
        pivot = gram[0, 0].real.mid()
        return np.array([[acb(1)]]), np.array(
            [acb(1 / pivot).mid() if pivot > floors[0] else acb(0)]
        )
    half = len(gram) // 2
    first, first_inverse = orthogonalised(gram[:half, :half], floors[:half])
    overlaps = matmul(adjoint(first), gram[:half, half:])
    weighted = first_inverse[:, None] * overlaps
    rest = gram[half:, half:] - matmul(adjoint(overlaps), weighted)
    second, second_inverse = orthogonalised(rest, floors[half:])
    corner = -matmul(first, matmul(weighted, second))
    zeros = np.full((len(second), half), acb(0))
    return np.block([[first, corner], [zeros, second]]), np.append(first_inverse, second_inverse)


def extended_gram(known: Array, blocks: Iterable[Array]) -> Array:
    """X* X, for an X that comes in blocks of rows, given that of its first columns."""
    old = len(known)
    new = reduce(np.add, (matmul(adjoint(x[:, old:]), x) for x in blocks))
    return np.vstack([np.hstack([known, adjoint(new[:, :old])]), new]) if old else new
