"""The bounds of Krawczyk's test, on which every proof here rests.

Let F be a system of real equations, x a point, X the box of half-width r about it, and C any
matrix. If, in the maximum norm,

    |C F(x)| <= eta,    |1 - C F'(X)| <= alpha,    eta + alpha s < s,    s <= r,

then x - C F(x) contracts on X and maps the box of half-width s into itself. So F has exactly one
zero in X, that zero lies in the smaller box, and F' is regular throughout X. C is only a guess at
the inverse. F and F' are enclosed in balls, from the case's exact data.

The same holds for holomorphic equations in complex unknowns, with discs in place of intervals.

R. Krawczyk, "Newton-Algorithmen zur Bestimmung von Nullstellen mit Fehlerschranken", Computing 4
(1969).
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.backends import Array, get_backend
from helm_mp.backends.pattern import Pattern
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.grid.topology import Topology

# Products with C are taken in doubles. In any order, a sum of k products errs by less than k
# times this, relative to the sum of their sizes, and by less than _UNDERFLOW besides.
_ROUNDING, _UNDERFLOW = 2.0**-52, 2.0**-1000
# Sums of sizes are raised by this factor, far more than their own rounding can have lowered them.
_SAFETY = 1 + 2.0**-20
# A term of F' whose crude bound adds less than this to alpha is not worth a matrix product.
_NEGLIGIBLE = 1e-3
_BLOCK_ROWS = 256


def check_size(topology: Topology, most: int = limits.CERTIFIED_BUSES) -> None:
    if topology.size > most:
        raise HelmError(
            f"{topology.case.name} has {topology.size:,} buses, but this proof needs a dense "
            f"inverse and is limited to {most:,}: solve it without a certificate."
        )


def upper_bound(balls: Array) -> Any:
    """An exact number that no ball's modulus exceeds."""
    bounds = [ball.abs_upper() for ball in balls]
    return max(bounds, default=arb(0)) if all(x.is_finite() for x in bounds) else arb("inf")


def widened(point: Array, radius: Any, with_z: bool = False) -> Array:
    """The box in which every Re V and Im V, and perhaps z, is within the radius of the point's."""
    spread = arb(0, radius.abs_upper())
    return np.append(
        point[:-1] + acb(spread, spread), [point[-1] + spread if with_z else point[-1]]
    )


def _midpoints_and_radii(balls: Array) -> tuple[Array, Array]:
    kind = complex if any(isinstance(ball, acb) for ball in balls) else float
    midpoints = np.array([kind(ball) for ball in balls])
    radii = np.array([float(ball.rad()) for ball in balls])
    return midpoints, radii * _SAFETY + np.abs(midpoints) * _ROUNDING + _UNDERFLOW


class Inverse:
    """C, for a matrix of balls. Raises ZeroDivisionError if there is no guess."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self._pattern = pattern
        size = pattern.shape[0]
        double = get_backend()
        with double.active():
            midpoints = _midpoints_and_radii(entries)[0]
            guess = double.factorise(pattern, midpoints).solve(
                np.eye(size, dtype=midpoints.dtype, order="F")
            )
        if not np.isfinite(guess).all():
            raise ZeroDivisionError
        # A complex product takes four real ones and two sums.
        self._roundings = 2 if np.iscomplexobj(guess) else 1
        self._blocks = {k: guess[k : k + _BLOCK_ROWS] for k in range(0, size, _BLOCK_ROWS)}

    def _times_sizes(self, sizes: Array) -> Array:
        return np.concatenate([np.abs(block) @ sizes for block in self._blocks.values()])

    def bound(self, errors: Array) -> Any:
        """eta: an upper bound of |C e| for every e within these balls, however small they are."""
        unit = upper_bound(errors)
        if unit == 0 or not unit.is_finite():
            return unit
        midpoints, radii = _midpoints_and_radii(errors / unit)
        return unit * _ball(self._times_sizes(np.abs(midpoints) + radii))

    def defect(self, terms: Iterable[Array]) -> Any:
        """alpha: an upper bound of |1 - C J|, for J = the sum of terms[k] t^k and all |t| <= 1."""
        pattern = self._pattern
        total = 0.0
        rounding = (np.diff(pattern.starts).max() + 1) * self._roundings * _ROUNDING

        def crude(sizes: Array) -> Any:
            return self._times_sizes(np.bincount(pattern.rows, sizes, pattern.shape[0]))

        with np.errstate(all="ignore"):
            for order, term in enumerate(terms):
                midpoints, radii = _midpoints_and_radii(term)
                if order and (rows := crude(np.abs(midpoints) + radii)).max() < _NEGLIGIBLE:
                    total += rows
                    continue
                matrix = pattern.to_scipy(midpoints)
                sums = []
                for first, block in self._blocks.items():
                    product = block @ matrix
                    product[np.arange(len(block)), first + np.arange(len(block))] -= order == 0
                    sums.append(np.abs(product).sum(axis=1))
                total += np.concatenate(sums) + crude(radii + rounding * np.abs(midpoints))
        return _ball(total)


def _ball(sums: Array) -> Any:
    largest = float(np.max(sums)) * _SAFETY + _UNDERFLOW
    return arb(largest) if np.isfinite(largest) else arb("inf")
