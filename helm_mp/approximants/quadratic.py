"""Quadratic approximants: a root y of A y^2 + B y + C = 0, where A f^2 + B f + C = O(z^N).

They have square-root branch points of their own, and so converge quickly near one of f's.
R. E. Shafer, "On quadratic approximation", SIAM Journal on Numerical Analysis 11 (1974).
"""

from collections.abc import Sequence

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.hermite_pade import Relation, quadratic_relations
from helm_mp.approximants.many_poles import RoundedFractions
from helm_mp.approximants.summation import OtherSheetError, Pade, Summation
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core.wording import place_in_z

# The way to a point is sampled evenly, and then ever closer to its end, where a branch point
# just beyond it bends the function most.
_WAY = np.unique(np.append(np.linspace(0, 1, 49)[1:], 1 - 2.0 ** -np.arange(5.5, 22, 0.5)))
# A root is followed if it is this much nearer to where it is expected than the other is.
_CLEARLY = 0.5
# Roots that are this close together are one, as far as a choice in doubles goes.
_SAME_ROOT = 1e-12
# Points are followed this many at a time, which bounds the memory.
_POINTS_AT_ONCE = 16
# Doubles serve if this relative error in every term moves the roots by this part of their distance.
_ROUNDING, _SURE = 1e-14, 1e-4
# Their range holds the product of two coefficients that are within this many bits of 1.
_RANGE_BITS = 480


def _roots(backend: Backend, c: Array, b: Array, a: Array) -> tuple[Array, Array]:
    """Both. One that does not exist is not finite."""
    root = backend.sqrt(b * b - 4 * a * c)
    plus = b + root
    minus = b - root
    larger = np.where(backend.log2(plus) > backend.log2(minus), plus, minus) * -0.5
    return backend.divide(c, larger), backend.divide(larger, a)


def _at(equation: Sequence[Array], z: Array) -> list[Array]:
    """C, B and A, with a row for each z."""
    return [polynomials.evaluate([*x], z[:, None]) for x in equation]


def _along(backend: Backend, table: Array, equation: Relation, way: Array) -> Array:
    """Both roots less the Padé approximant, in double, with a row for each z.

    They only guide a choice, so they are computed in double wherever that is sure to do.
    """
    if not backend.adjustable:
        return _precisely_along(backend, table, equation, way)
    z = backend.approximate(way)
    rough = [backend.approximate(x) for x in equation]
    fractions = RoundedFractions(backend, table)
    with np.errstate(all="ignore"):
        c, b, a = _at(rough, z)
        roots = np.array(_roots(get_backend(), c, b, a))
        of_c, of_b, of_a = _at([*map(np.abs, rough)], np.abs(z))
        errors = (
            _ROUNDING * (of_c + (of_b + of_a * abs(roots)) * abs(roots)) / abs(2 * a * roots + b)
        )
        is_sure = np.all(errors < _SURE * abs(roots[0] - roots[1]), axis=(0, 1))
        near = roots - (fractions.values(z[:, None]) - fractions.a[0])
    sizes = np.abs(np.vstack([*map(backend.log2, equation)]))
    is_sure &= np.all((sizes < _RANGE_BITS) | (sizes == np.inf), axis=0)
    if len(others := np.flatnonzero(~is_sure | (fractions.sound < len(table)))):
        own = Relation(*(x[:, others] for x in equation))
        near[..., others] = _precisely_along(backend, table[:, others], own, way)
    return np.asarray(near)


def _precisely_along(backend: Backend, table: Array, equation: Relation, way: Array) -> Array:
    guide = Pade().values(backend, table, [*way]) - table[0]
    with np.errstate(all="ignore"):
        roots = _roots(backend, *_at(equation, way))
        return np.array([backend.approximate(x) for x in roots]) - backend.approximate(guide)


def _distances(backend: Backend, roots: tuple[Array, Array], expected: Array) -> Array:
    return np.nan_to_num(np.abs([backend.approximate(x) for x in roots] - expected), nan=np.inf)


def _followed(backend: Backend, table: Array, equation: Relation, points: Array) -> Array:
    """The root that is zero at z = 0, at the end of the straight way to each point.

    Its difference from the Padé approximant varies slowly, and so predicts it from step to step.
    """
    way = backend.midpoint(backend.array(_WAY)[:, None] * points).reshape(-1)
    near = _along(backend, table, equation, way).reshape(2, len(_WAY), len(points), -1)
    with np.errstate(all="ignore"):
        expected = np.zeros(near.shape[2:], complex)
        for k, part in enumerate(_WAY):
            gaps = np.nan_to_num(np.abs(near[:, k] - expected), nan=np.inf)
            is_clear = gaps.min(axis=0) < np.maximum(_CLEARLY * gaps.max(axis=0), _SAME_ROOT)
            faulty = np.flatnonzero(~is_clear.all(axis=1))
            if len(faulty):
                point = faulty[0]
                end = complex(backend.approximate(points[point]))
                raise OtherSheetError(
                    f"The quadratic approximant from {len(table)} terms cannot be followed from "
                    f"z = 0 to {place_in_z(end)}: near z = {place_in_z(part * end)} its two roots "
                    "cannot be told apart, as at a branch point. Try more terms or digits, or "
                    "Padé, which goes round a cut.",
                    part * end,
                )
            is_first = gaps[0] <= gaps[1]
            expected = np.where(is_first, near[0, k], near[1, k])
    # The two may come in either order at another precision, so their difference tells which it is.
    roots = _roots(backend, *_at(equation, points))
    with np.errstate(all="ignore"):
        first, second = map(backend.approximate, roots)
        is_turned = np.cos(np.angle(first - second) - np.angle(near[0, -1] - near[1, -1])) < 0
    return np.where(is_first ^ is_turned, *roots)


class Quadratic(Summation):
    name = "quadratic"
    most_terms = 301
    needs_confirming = True

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        (equation,) = quadratic_relations(backend, table, [len(table)])
        z = backend.array(points)
        values = backend.zeros((len(z), table.shape[1]))
        is_zero = backend.is_zero(z)
        for rows in np.array_split(np.flatnonzero(~is_zero), len(z) // _POINTS_AT_ONCE + 1):
            if len(rows):
                values[rows] = _followed(backend, table, equation, z[rows])
        return backend.midpoint(values + table[0])

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        """Only the last is followed from z = 0. The others take the root that is nearer to it."""
        one = backend.array([1])
        relations = [*quadratic_relations(backend, table, counts)]
        last = backend.approximate(_followed(backend, table[: counts[-1]], relations[-1], one))
        at_one = (np.stack([x.sum(axis=0) for x in each]) for each in zip(*relations, strict=True))
        roots = _roots(backend, *at_one)
        with np.errstate(all="ignore"):
            nearer = np.where(np.less_equal(*_distances(backend, roots, last)), *roots)
        return backend.midpoint(nearer + table[0])

    def method(self, terms: int) -> str:
        return f"quadratic approximants from {terms} terms"
