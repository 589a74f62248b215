"""The paper's two proofs, checked by computation on the doubled system."""

from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.equations.doubled import DoubledSystem

# An error in any entry of the matrix shows in one random direction almost surely.
_DIRECTIONS = 8


@dataclass(frozen=True)
class TheoryCheck:
    """Relative errors, each of which the paper's theory says is only rounding.

    Attributes
    ----------
    reflection : real
        W[n] against conj(V[n]), when the two are expanded as independent unknowns.
    recurrence : real
        That V against the recurrence's, which assumes the reflecting condition.
    jacobian : real
        The paper's matrix A against the Jacobian at the seed.

    Examples
    --------
    >>> helm_mp.expand("case9", model=4, terms=6).check_theory().reflection < 1e-12
    True
    """

    reflection: Scalar
    recurrence: Scalar
    jacobian: Scalar


def check_theory(system: DoubledSystem, table: Array) -> TheoryCheck:
    """The check of a series whose terms are the rows of the table."""
    backend, both = system.backend, system.expand(table[0], len(table))
    v, w = both[:, : system.size], both[:, system.size :]
    gaps = [relative_gap(backend, v, other) for other in (backend.conj(w), table)]
    return TheoryCheck(*map(backend.export, (*gaps, jacobian_gap(system, table[0]))))


def relative_gap(backend: Backend, left: Array, right: Array) -> Scalar:
    """The largest difference in any row, relative to that row's largest entry or to 1."""
    gaps = [
        backend.largest(a - b) / max(backend.largest(a), 1)
        for a, b in zip(left, right, strict=True)
    ]
    return backend.largest(np.array(gaps))


def jacobian_gap(system: DoubledSystem, voltage: Array) -> Scalar:
    """The paper's matrix A against the derivative of the equations at the seed.

    At z = 0 they are quadratic, so a central difference is exact; random directions test every
    entry at once.
    """
    backend, size = system.backend, 2 * system.size
    seed = system.point(voltage, 0)
    rows, columns, values = system.jacobian(seed)
    products, differences = [], []
    for numbers in np.random.default_rng(0).integers(-64, 65, (_DIRECTIONS, size)):
        step = backend.array([*numbers, 0]) / 64
        ahead, behind = (system.residual(seed + x, shared=False) for x in (step, -step))
        # The step's last entry is zero, and stands in for the imbalances.
        products.append(backend.accumulate(rows, values * step[columns.clip(max=size)], len(ahead)))
        differences.append((ahead - behind) / 2)
    return relative_gap(backend, np.stack(products), np.stack(differences))
