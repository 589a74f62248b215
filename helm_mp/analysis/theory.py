"""The paper's two proofs, checked by computation on the doubled system."""

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.embeddings.doubled import DoubledSystem

_DIRECTIONS = 8


def relative_gap(backend: Backend, left: Array, right: Array) -> Scalar:
    """The largest difference in any row, relative to that row's largest entry or to 1."""
    gaps = [
        backend.largest(a - b) / max(backend.largest(a), 1)
        for a, b in zip(left, right, strict=True)
    ]
    return backend.largest(np.array(gaps))


def jacobian_gap(system: DoubledSystem) -> Scalar:
    """The paper's matrix A against the derivative of the equations at the seed.

    At fixed z they are quadratic, so a central difference is exact; random directions test every
    entry at once.
    """
    backend, size = system.backend, 2 * system.size
    seed = system.point(system.embedding.seed, 0)
    rows, columns, values = system.jacobian(seed)
    products, differences = [], []
    for numbers in np.random.default_rng(0).integers(-64, 65, (_DIRECTIONS, size)):
        step = backend.array([*numbers, 0]) / 64
        products.append(backend.accumulate(rows, values * step[columns], size))
        differences.append((system.residual(seed + step) - system.residual(seed - step)) / 2)
    return relative_gap(backend, np.array(products), np.array(differences))
