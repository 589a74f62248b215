"""The paper's two proofs, checked by computation on the doubled system."""

from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.series import series_along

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

    def __repr__(self) -> str:
        return (
            f"Relative errors, which should all be rounding: {self.reflection:.1e} in the "
            f"reflection, {self.recurrence:.1e} in the recurrence, {self.jacobian:.1e} in the "
            "Jacobian."
        )


def check_theory(system: DoubledSystem, table: Array) -> TheoryCheck:
    """The check of a series whose terms are the rows of the table."""
    backend = system.backend
    both = doubled_series(system, table[0], len(table))
    v = both[:, : system.buses]
    w = both[:, system.buses :]
    gaps = [relative_gap(backend, v, other) for other in (backend.conj(w), table)]
    return TheoryCheck(*map(backend.export, (*gaps, jacobian_gap(system, table[0]))))


def doubled_series(system: DoubledSystem, seed: Array, terms: int) -> Array:
    """The series of V and W, side by side, with no use of the reflecting condition."""
    start = system.point(seed, 0)
    later = series_along(system, system.linearise(start), start, terms - 1)
    return np.stack([start, *map(system.step, later)])[:, :-1]


def relative_gap(backend: Backend, left: Array, right: Array) -> Scalar:
    """The largest difference in any row, relative to that row's largest entry or to 1."""
    gaps = [
        backend.largest(a - b) / max(backend.largest(a), 1)
        for a, b in zip(left, right, strict=True)
    ]
    return backend.largest(np.array(gaps))


def jacobian_gap(system: DoubledSystem, voltage: Array) -> Scalar:
    """The paper's matrix A against the derivative of the equations at the seed.

    A central difference over a third of the digits gives that derivative to two thirds of them,
    and exactly where the equations are quadratic. Random directions test every entry at once.
    """
    backend = system.backend
    seed = system.point(voltage, 0)
    matrix = backend.matrix(system.places.pattern, system.derivative(seed))
    is_quadratic = not any(
        (x := load.power[0]) is not None and np.any(~backend.is_zero(x))
        for load in system.equations.loads
    )
    length = backend.power_of_two(-6 if is_quadratic else -backend.bits // 3)
    products = []
    differences = []
    for numbers in np.random.default_rng(0).integers(-64, 65, (_DIRECTIONS, 2 * system.buses)):
        step = backend.array([*numbers, 0]) * length
        ahead, behind = (system.residual(seed + x, pooled=False) for x in (step, -step))
        products.append(matrix @ system.coordinates(step)[:-1] / (64 * length))
        differences.append((ahead - behind) / (128 * length))
    return relative_gap(backend, np.stack(products), np.stack(differences))
