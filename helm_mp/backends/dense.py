"""Dense linear algebra for tables of FLINT's numbers at its global precision, or of packed ones."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from flint import acb, acb_mat

from helm_mp.backends.kernel.packed import Packed, sum_rows
from helm_mp.backends.kernel.rows import Rows
from helm_mp.backends.protocol import Array, Backend
from helm_mp.backends.scalars import each

_PRODUCTS_AT_ONCE = 100_000


def adjoint(x: Array) -> Array:
    return each(acb.conjugate, x.T)


def matmul(x: Any, y: Any) -> Array:
    if isinstance(y, Packed):
        return _packed_matmul(x, y)
    left, right = (acb_mat(*m.shape, m.reshape(-1).tolist()) for m in (x, y))
    return np.array((left * right).mid().entries(), dtype=object).reshape(len(x), y.shape[1])


def _packed_matmul(x: Any, y: Any) -> Any:
    """A few rows at a time, which all have one list of products."""
    (inner, width), flat = y.shape, y.copy().reshape(-1)
    height = min(max(_PRODUCTS_AT_ONCE // (inner * width), 1), len(x))
    plans, parts = {}, []
    for first in range(0, len(x), height):
        part = x[first : first + height].copy()
        if len(part) not in plans:
            i, j, k = np.indices((len(part), width, inner)).reshape(3, -1)
            places = (i * inner + k, part.size, k * width + j, y.size)
            plans[len(part)] = Rows(i * width + j, len(part) * width, *places)
        parts.append(sum_rows(plans[len(part)], part.reshape(-1), flat))
    return np.concatenate(parts).reshape(len(x), width)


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


def extended_gram(backend: Backend, known: Array, blocks: Iterable[Array]) -> Array:
    """X* X, for an X that comes in blocks of rows, given that of its first columns."""
    old = len(known)
    new = reduce(np.add, (matmul(backend.conj(x[:, old:].T), x) for x in blocks))
    new = np.asarray(new)
    return np.vstack([np.hstack([known, adjoint(new[:, :old])]), new]) if old else new
