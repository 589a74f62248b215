"""The branch points that a model's own formulas have, such as that of sqrt(1 + 3 z) at -1/3.

They are no folds, so the fold equations cannot find them. Close to one, a formula's Taylor
coefficients are those of (1 - t / d)^g, whose ratios give the distance d and the exponent g, as in
the method of Domb and Sykes. Moving by d and expanding again converges as Newton's method does.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from helm_mp.approximants.differential import singular_points
from helm_mp.approximants.singularities import nearest_by_ratios
from helm_mp.backends import Array, Scalar, get_backend
from helm_mp.core.errors import HelmError
from helm_mp.equations.polynomial import Polynomial, ZFunction
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.precision.digits import right_digits
from helm_mp.solvers.folds import EquationsOf
from helm_mp.solvers.newton import Iteration, iterate
from helm_mp.solvers.working_precision import guarded

# The first estimates come from this many terms about z = 0, with this many digits.
_TERMS, _DIGITS = 48, 60
# The ratios are those of the terms round this one, which has to be well above the exponent.
_RATIO_TERM = 10
# An estimate leads to no point if it has to move by more than this part of its |z|.
_LONGEST_MOVE = 0.25
# Points that are this close, relative to their |z|, are one.
_SAME = 1e-9
# A point is located twice, the second time with this many more digits.
_CHECKING_DIGITS = 20


class FormulaPoint(NamedTuple):
    """It stands for its conjugate too, which the reflected equations have."""

    z: complex
    #: The node at whose formula it shows most.
    node: int


def _functions(equations: Equations) -> list[tuple[ZFunction, Array, Array]]:
    """Each with the node of each of its entries, and whether that entry is in an equation."""
    topology = equations.network.topology
    every_node = np.arange(topology.size)
    parts = [
        (equations.y, topology.pattern.rows),
        (equations.power, every_node),
        (equations.a, every_node),
        (equations.square, equations.layout.held),
        *((load.power, load.buses) for load in equations.loads),
    ]
    # A slack has no equation but that for its voltage.
    used = [(f, nodes, ~np.isin(nodes, equations.layout.pinned)) for f, nodes in parts]
    return [*used, (equations.slack, every_node, np.isin(every_node, equations.layout.pinned))]


class _Formulas:
    """Every function of z in the equations that is no polynomial, as one function."""

    def __init__(self, equations: Equations) -> None:
        halves = filter(None, (equations, equations.other_half))
        used = [part for half in halves for part in _functions(half)]
        self._parts = [part for part in used if not isinstance(part[0], Polynomial)]
        self._nodes = np.concatenate([nodes[kept] for _, nodes, kept in self._parts])
        self._weights = np.random.default_rng(0).integers(64, 128, len(self._nodes))
        self._backend = equations.backend

    def _table(self, z: Scalar, count: int) -> Array:
        zeros = self._backend.zeros
        blocks = [
            np.stack([zeros(kept.sum()) if x is None else x[kept] for x in f.about(z, count)])
            for f, _, kept in self._parts
        ]
        return np.hstack(blocks)

    def _mixed(self, table: Array) -> Array:
        return self._backend.midpoint((table * self._backend.array(self._weights)).sum(axis=1))

    def estimates(self) -> Array:
        points = singular_points(self._backend, self._mixed(self._table(0, _TERMS)), order=1)
        return self._backend.array([point.z for point in points])

    def _step(self, point: Array) -> tuple[Array, tuple[complex, int]]:
        """To the nearest singular point, with its exponent and its node."""
        backend = self._backend
        # At the point itself there is no series.
        offset = -point * backend.power_of_two(-backend.bits // 2)
        try:
            table = self._table(backend.midpoint(point + offset)[0], _RATIO_TERM + 2)
        except HelmError:
            raise ZeroDivisionError from None
        distance, exponent = nearest_by_ratios(backend, self._mixed(table))
        if not backend.is_finite(distance):
            raise ZeroDivisionError
        return offset + distance, (exponent, int(self._nodes[backend.log2(table[-1]).argmax()]))

    def locate(self, z: object) -> Iteration[tuple[complex, int]]:
        start = self._backend.array([z])
        longest = float(self._backend.log2(start)[0] + np.log2(_LONGEST_MOVE))
        return iterate(self._backend, start, self._step, log2_longest=longest, least_gain=1)


def _is_a_branch_point(exponent: complex) -> bool:
    """A whole exponent is that of a pole, of a logarithm, or of a zero of one of the terms."""
    whole = round(exponent.real)
    return abs(exponent - whole) > _SAME or 0 <= whole < _RATIO_TERM - 1


def formula_points(network: Network, equations_of: EquationsOf) -> list[FormulaPoint]:
    """Those that the formulas' series show, nearest first."""
    if (equations := equations_of(network)).is_polynomial:
        return []
    points: list[FormulaPoint] = []
    with (fine := get_backend(_DIGITS)).active():
        formulas = _Formulas(equations_of(network.on(fine)))
        for estimate in fine.approximate(formulas.estimates()):
            if not (np.isfinite(estimate) and estimate):
                continue
            found = formulas.locate(complex(estimate))
            if not found.converged or not _is_a_branch_point(found.by_product[0]):
                continue
            z = complex(fine.approximate(found.point)[0])
            z = complex(z.real) if abs(z.imag) < _SAME * abs(z) else z
            known = [x.z for x in points] if equations.other_half else with_conjugates(points)
            if all(abs(z - x) > _SAME * abs(z) for x in known):
                points.append(FormulaPoint(z, found.by_product[1]))
    return sorted(points, key=lambda point: abs(point.z))


def with_conjugates(points: Iterable[FormulaPoint]) -> list[complex]:
    return [z for point in points for z in (point.z, point.z.conjugate())]


def first_on_the_way(points: Iterable[FormulaPoint], z: complex) -> complex | None:
    """The first of them that lies on the straight way from 0, before its end at z."""
    on_the_way = [
        x for x in with_conjugates(points) if abs(np.angle(z / x)) < _SAME < abs(z / x) - 1
    ]
    return min(on_the_way, key=abs, default=None)


def refine_point(
    network: Network, equations_of: EquationsOf, point: FormulaPoint
) -> tuple[Scalar, int]:
    """Its z at the network's precision, and the right digits of that."""
    located = []
    z = point.z
    for extra_digits in (0, _CHECKING_DIGITS):
        with (fine := guarded(network, extra_digits)).active():
            found = _Formulas(equations_of(network.on(fine))).locate(z)
        if not found.converged:
            return network.backend.number(point.z), 0
        located.append(found.point)
        z = found.point[0]
    rounded = network.backend.array(located[0])
    return rounded[0], int(right_digits(network.backend, rounded, located[1])[0])
