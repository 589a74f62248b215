"""Differential approximants, which fit singular points with any exponent.

An approximant of order K is the equation C + A[0] f + ... + A[K] f^(K) = O(z^N), with polynomials
of about one degree. Its singular points are the roots of A[K]. See A. J. Guttmann and G. S. Joyce,
"On a new method of series analysis in lattice statistics", Journal of Physics A 5 (1972).

Every polynomial is held twice, the second time from perturbed input, to tell zero from rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.linear_solve import first_dependency, toeplitz
from helm_mp.approximants.rounding import is_zero, patternless, perturbed, significant_bits
from helm_mp.backends import Array, Backend, Scalar

# Exponents that are this close are equal.
_SAME_EXPONENT = 1e-9
# Whole exponents beyond this come only from the defects of an approximant.
_LARGEST_EXPONENT = 40
# A solution is carried from this part of the series' radius, within these errors and steps ...
_FIRST_PART, _TOLERANCE, _TINY, _MOST_STEPS = 0.05, 1e-9, 1e-100, 200
# ... into this last part of the way, and until these parts of that are left ...
_ROOM, _SHORT_OF = 1e-2, (0.1, 0.01)
# ... between which a singular one grows by this factor.
_GROWTH = 2
# A way that bends sets out at about this angle to the straight one.
_BEND = 0.1


@dataclass(frozen=True)
class Solution:
    """An approximant in double, for decisions: the solution of its equation that the series is."""

    #: C, A[0], ..., and the series, all in z / scale and from the highest power down.
    equation: list[Array]
    series: Array
    scale: float

    def _derivatives(self, x: complex, lower: Array) -> Array:
        *others, leading = (np.polyval(each, x) for each in self.equation)
        return np.append(lower, -np.dot(others, np.append(1, lower)) / leading)

    def is_singular_at(
        self, z: complex, exponent: complex | None, room: float = math.inf
    ) -> bool | None:
        """At the end of the way from 0, of which the last part `room` is free of others.

        The way is straight, or if that is blocked, bends a little to either side. It is None if
        the solution cannot be carried there.
        """
        if (straight := self._grows(z, exponent, room, 0)) is not None:
            return straight
        sides = [self._grows(z, exponent, room, bend) for bend in (_BEND, -_BEND)]
        return any(sides) if any(sides) or None not in sides else None

    def _grows(self, z: complex, exponent: complex | None, room: float, bend: float) -> bool | None:
        from scipy.integrate import DOP853

        end = z / self.scale
        order = len(self.equation) - 2
        growing = 1 if exponent is None else max(math.floor(exponent.real) + 1, 0)
        if not order or growing > order:
            # With no derivative in its equation it is a rational function, which has one sheet.
            return None if order else True
        part = _FIRST_PART / max(abs(end), 1)
        way = np.polynomial.Polynomial([0, end * (1 + 1j * bend), -end * 1j * bend])
        speed = way.deriv()
        state = np.array([np.polyval(np.polyder(self.series, k), way(part)) for k in range(order)])

        def slope(t: float, lower: Array) -> Array:
            return speed(t) * self._derivatives(way(t), lower)[1:]

        sizes = []
        with np.errstate(all="ignore"):
            for goal in 1 - np.array(_SHORT_OF) * min(room, _ROOM):
                if not np.isfinite(slope(part, state)).all():
                    return None
                stepper = DOP853(slope, part, state, goal, rtol=_TOLERANCE, atol=_TINY)
                for _ in range(_MOST_STEPS):
                    if stepper.status == "running":
                        stepper.step()
                if stepper.status != "finished":
                    return None
                part, state = goal, stepper.y
                sizes.append(abs(self._derivatives(way(part), state)[growing]))
        return bool(sizes[1] > _GROWTH * sizes[0])


@dataclass(frozen=True)
class SingularPoint:
    solution: Solution
    z: Scalar
    #: None if the equation leaves it open, as at an essential singularity.
    exponent: complex | None
    #: Whether the equation shows a logarithm or a second exponent there.
    is_mixed: bool = False


def singular_points(backend: Backend, coefficients: Array, order: int) -> list[SingularPoint]:
    """Each once, nearest first, without those at which all solutions are analytic."""
    scale = polynomials.levelling_scale(backend, coefficients[1:])
    levelled = coefficients * polynomials.powers(backend, scale, len(coefficients))
    equation = _equation(backend, levelled, order)
    leading = equation[-1]
    roots = polynomials.roots(backend, leading[0], lambda: leading[1])
    twins = polynomials.roots(backend, leading[1], lambda: leading[0])
    *parts, series = (backend.approximate(x)[::-1] for x in (*(x[0] for x in equation), levelled))
    solution = Solution(parts, series, backend.approximate(scale).real)
    points = []
    for k, root in enumerate(roots if len(equation) > 1 else ()):
        repeats = np.flatnonzero(backend.is_zero(roots - root))
        if repeats[0] < k or backend.is_zero(root):
            continue
        twin = twins[backend.log2(twins - root).argmin()]
        local = [_about(backend, pair, (root, twin)) for pair in equation]
        if kind := _kind(backend, local, len(repeats)):
            points.append(SingularPoint(solution, backend.midpoint(root * scale), *kind))
    return points


def _equation(backend: Backend, f: Array, order: int) -> list[Array]:
    """C, A[0], ..., up to the last that is not zero."""
    rows = len(f) - order
    one = backend.zeros((2, len(f)))
    one[:, 0] = backend.number(1)
    factors = [one, np.stack([f, perturbed(backend, f)])]
    for _ in range(order):
        factors.append(factors[-1][:, 1:] * np.arange(1, factors[-1].shape[1]))
    width = rows // len(factors) + 1
    blocks = [toeplitz(backend, x[:, :rows], range(rows), width) for x in factors]
    # Users see these digits, so it takes elimination with pivots and not Beckermann and Labahn's
    # basis. Columns go by degree, so that an exact equation of low degree is found as such.
    x, pivot_bits = first_dependency(backend, np.stack(blocks, axis=3).reshape(2, rows, -1))
    x[:, is_zero(significant_bits(backend, x[0], x[1]), pivot_bits)] = backend.number(0)
    x = np.hstack([x, backend.zeros((2, -x.shape[1] % len(factors)))])
    equation = [x[:, k :: len(factors)] for k in range(len(factors))]
    while np.all(backend.is_zero(equation[-1][0])):
        equation.pop()
    return equation


def _about(backend: Backend, pair: Array, centres: tuple[Scalar, Scalar]) -> Array:
    """In powers of the distance from a root, with room for the series of a solution."""
    moved = np.stack([*map(polynomials.shifted, pair, centres)])
    return _cleared(backend, np.hstack([moved, backend.zeros((2, 3 * _LARGEST_EXPONENT))]))


def _cleared(backend: Backend, pair: Array) -> Array:
    pair = backend.midpoint(pair)
    pair[:, significant_bits(backend, pair[0], pair[1]) < 0] = backend.number(0)
    return pair


def _lowest_power(backend: Backend, pair: Array) -> float:
    return float(min(np.flatnonzero(~backend.is_zero(pair[0])), default=np.inf))


def _kind(
    backend: Backend, local: list[Array], multiplicity: int
) -> tuple[complex | None, bool] | None:
    """The exponent and whether it is mixed, by Frobenius's method. None for a regular point."""
    source, *factors = local
    # The equation takes t^s to t^(s + shift) and higher powers.
    shift = multiplicity - (len(factors) - 1)
    if backend.is_zero(factors[-1][0, multiplicity]) or any(
        _lowest_power(backend, a) < shift + j for j, a in enumerate(factors[:-1])
    ):
        return None, False
    indicial = backend.zeros(len(factors))
    for j, a in enumerate(factors):
        falling = np.atleast_1d(np.poly(range(j)))[::-1].astype(int)
        indicial[: j + 1] += falling * a[0, shift + j] if shift + j >= 0 else 0
    roots = backend.approximate(polynomials.roots(backend, backend.midpoint(indicial)))
    is_whole = np.abs(roots - roots.real.round()) < _SAME_EXPONENT
    is_whole &= np.abs(roots) < _LARGEST_EXPONENT
    free = [round(root.real) for root in roots[is_whole]]
    lowest = min([*free, _lowest_power(backend, source) - shift])
    logarithm = _first_logarithm(backend, local, shift, int(lowest), free) if free else None
    exponents = [*roots[~is_whole]]
    exponents += [lowest] if lowest < 0 else []
    exponents += [] if logarithm is None else [logarithm]
    if not exponents:
        return None
    least = complex(min(exponents, key=lambda exponent: exponent.real))
    are_several = any(abs(other - least) > _SAME_EXPONENT for other in exponents)
    # In an equation of a higher order, the least may belong to another sheet of the function.
    is_open = min(multiplicity, len(factors) - 1) > 1 and (
        are_several or sum(s < 0 for s in set(free)) > 1
    )
    return None if is_open else least, are_several or logarithm is not None


def _first_logarithm(
    backend: Backend, local: list[Array], shift: int, lowest: int, free: list[int]
) -> int | None:
    """The power at which a solution in whole powers breaks down, whatever its `free` terms."""
    source, *factors = local

    def image(s: int, power: int) -> Array:
        """The coefficient of t^power in what the equation makes of t^s."""
        return sum(
            math.prod(range(s, s - j, -1)) * a[:, power - s + j]
            for j, a in enumerate(factors)
            if power - s + j >= 0
        )

    terms: dict[int, Array] = {}
    for s in range(lowest, max(free) + 1):
        rest = source[:, s + shift] if s + shift >= 0 else backend.zeros(2)
        rest = rest + sum(term * image(k, s + shift) for k, term in terms.items())
        rest = _cleared(backend, rest[:, None])[:, 0]
        if s not in free:
            terms[s] = backend.divide(-rest, image(s, s + shift))
        elif free.count(s) > 1 or not backend.is_zero(rest[0]):
            return s
        else:
            terms[s] = backend.array([patternless(len(terms) + 2)[-1]] * 2)
    return None
