"""A proof that exactly one solution lies near given voltages, by Krawczyk's test.

Let F be the power flow equations in Re V and Im V, x the given point, X the box of half-width r
about it, and C any matrix. If, in the maximum norm,

    |C F(x)| <= eta,    |1 - C F'(X)| <= alpha,    eta + alpha r/2 < r/2,

then x - C F(x) contracts on X and maps the half-size box into itself. So F has exactly one zero
in X, and each of its voltages is within r of the given one. C is only a guess at the inverse;
every bound is taken in balls or in whole numbers, from the case's exact data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, arb, fmpz_poly

from helm_mp.backends import Array, get_backend, scalars
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.multiprecision import each
from helm_mp.backends.pattern import Pattern
from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.grid.case import PQ, SLACK
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology

MOST_BUSES = 4_000
_INVERSE_BITS = 52
_JACOBIAN_BITS = 72
# Two factors of this size, summed over every unknown, stay below 2**63.
_BOUND_BITS = 24


@dataclass(frozen=True)
class Certificate:
    """If `verified`, exactly one solution has every voltage within `radius` of the given ones.

    That is existence and local uniqueness. It does not say that this is the operating solution,
    and a refusal does not say that there is none.
    """

    verified: bool
    #: A decimal string, since it may be far smaller than any double; None unless verified.
    radius: str | None
    reason: str

    def __str__(self) -> str:
        return self.reason


def check_size(topology: Topology) -> None:
    if topology.size > MOST_BUSES:
        raise HelmError(
            f"{topology.case.name} has {topology.size:,} buses, but a proof needs a dense inverse "
            f"and is limited to {MOST_BUSES:,}: solve it without a certificate."
        )


class _Equations:
    """Two real equations and two unknowns for each bus but the slacks, in a sparse order."""

    def __init__(self, network: Network) -> None:
        self._network, self._backend, topology = network, network.backend, network.topology
        order = topology.pattern.elimination_order
        self._buses = order[topology.kinds[order] != SLACK]
        self._is_pq = topology.kinds == PQ
        place = np.full(topology.size, -2)
        place[self._buses] = 2 * np.arange(len(self._buses))
        i, j = place[topology.pattern.rows], place[topology.pattern.columns]
        self.pattern, self._sources = Pattern.select(
            np.concatenate([i, i, i + 1, i + 1]),
            np.concatenate([j, j + 1, j, j + 1]),
            (2 * len(self._buses),) * 2,
        )

    def values(self, v: Array) -> Array:
        network, re, im = self._network, self._backend.re, self._backend.im
        excess = self._backend.conj(network.injection(v) - network.power)
        magnitude = re(v) * re(v) + im(v) * im(v) - network.magnitude * network.magnitude
        pairs = np.stack([re(excess), np.where(self._is_pq, im(excess), magnitude)], axis=1)
        return np.ravel(pairs[self._buses])

    def derivative(self, v: Array) -> Array:
        network, re, im = self._network, self._backend.re, self._backend.im
        pattern = network.topology.pattern
        through_y = self._backend.conj(v)[pattern.rows] * network.y
        current, own = self._backend.zeros((2, len(through_y)))
        current[pattern.diagonal], own[pattern.diagonal] = network.admittance @ v, 2 * v
        by_re, by_im = through_y + current, (through_y - current) * acb(0, 1)
        is_pq = self._is_pq[pattern.rows]
        second = np.where(is_pq, im(by_re), re(own)), np.where(is_pq, im(by_im), im(own))
        return np.asarray(np.concatenate([re(by_re), re(by_im), *second])[self._sources])


def _power_of_two(exponent: int) -> Any:
    return arb((1, exponent))


def _upper(balls: Array) -> Any:
    """An exact number that no ball's modulus exceeds."""
    bounds = [ball.abs_upper() for ball in balls]
    return max(bounds, default=arb(0)) if all(x.is_finite() for x in bounds) else arb("inf")


class _Inverse:
    """C, as whole numbers times a power of two. Raises ZeroDivisionError if there is no guess."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self._pattern, size = pattern, pattern.shape[0]
        double = get_backend()
        with double.active():
            guess = double.factorise(pattern, entries).solve(np.eye(size, order="F"))
        largest = max(guess.max(), -guess.min())
        if not 0 < largest < np.inf:
            raise ZeroDivisionError
        self._exponent = int(np.frexp(largest)[1]) - _INVERSE_BITS
        self._whole = np.ldexp(guess, -self._exponent, out=guess).astype(np.int64)

    def bound(self, errors: Array) -> Any:
        """An upper bound of |C e| for every e within these balls."""
        unit = _upper(errors) / 2**_BOUND_BITS
        if unit == 0 or not unit.is_finite():
            return unit
        weights = np.array(
            [int((e.abs_upper() / unit).abs_upper().ceil().unique_fmpz()) for e in errors]
        )
        cut = _INVERSE_BITS - _BOUND_BITS
        blocks = np.array_split(self._whole, len(weights) // 256 + 1)
        total = max(int((((np.abs(block) >> cut) + 1) @ weights).max()) for block in blocks)
        return total * unit * _power_of_two(self._exponent + cut)

    def defect(self, whole: Sequence[int], exponent: int) -> Any:
        """An upper bound of |1 - C J|, for J = whole * 2**exponent, with no rounding at all."""
        rows, pointers = self._pattern.compressed
        shift = -(self._exponent + exponent)
        if shift < 0:
            return arb("inf")
        # A column is held as an integer polynomial, whose arithmetic FLINT does exactly.
        columns = [fmpz_poly(column.tolist()) for column in self._whole.T]
        total = 0
        with progress("Proof", len(columns)) as advance:
            for j in range(len(columns)):
                product = fmpz_poly([-(1 << shift)]).left_shift(j)
                for k in range(pointers[j], pointers[j + 1]):
                    product += columns[rows[k]] * whole[k]
                total += 1 << product.height_bits()
                advance()
        return total * _power_of_two(-shift)


def _round_up(value: Any) -> str:
    """A decimal of two digits that is about twice the value."""
    return f"{scalars.to_mpmath((2 * value).abs_upper(), 64):.1e}"


def certify(
    topology: Topology, voltages: Array, digits: int, radius: Fraction | None
) -> Certificate:
    """The proof covers both the voltages as they are held and as they are printed in full."""
    check_size(topology)
    backend = BallBackend(digits + 20)
    with backend.active():

        def enclose(x: Any) -> Any:
            held = arb(x) if isinstance(x, float) else arb(scalars.part(x))
            return held.union(exact.ball(scalars.decimal(x), backend.bits))

        network = Network(topology, backend)
        x = np.array([acb(enclose(v.real), enclose(v.imag)) for v in voltages], dtype=object)
        slack_error = _upper((x - network.slack_voltage)[topology.slack])
        x[topology.slack] = network.slack_voltage[topology.slack]
        try:
            eta, alpha, text = _bounds(network, x, slack_error, radius)
        except ZeroDivisionError:
            return Certificate(
                False, None, "Not verified: the Jacobian is singular here, as at a fold."
            )
        half = exact.ball(exact.from_python(text), backend.bits) / 2
        if eta + alpha * half < half and slack_error < half:
            reason = f"Verified: exactly one solution lies within {text} of these voltages."
            return Certificate(True, text, reason)
        cause = (
            f"the voltages may be further than {text} from a solution"
            if alpha < 1
            else "the voltages are too far from a solution for how near singular the Jacobian is"
        )
        return Certificate(False, None, f"Not verified: {cause}. More digits may help.")


def _bounds(
    network: Network, x: Array, least: Any, radius: Fraction | None
) -> tuple[Any, Any, str]:
    """eta, alpha, and the radius for which they hold, as text."""
    backend, equations = network.backend, _Equations(network)
    least = least + _power_of_two(-backend.bits)
    if not len(network.topology.free):
        return arb(0), arb(0), _round_up(2 * least) if radius is None else exact.to_text(radius)
    at_point = equations.derivative(x)
    entries = backend.approximate(at_point).real
    inverse = _Inverse(equations.pattern, entries)
    eta = inverse.bound(equations.values(x))
    text = _round_up(2 * (eta + least)) if radius is None else exact.to_text(radius)

    spread = arb(0, exact.ball(exact.from_python(text), backend.bits).abs_upper())
    box = x.copy()
    box[network.topology.free] += acb(spread, spread)
    exponent = int(np.frexp(np.abs(entries).max())[1]) - _JACOBIAN_BITS
    whole = [int(value) for value in np.ldexp(entries, -exponent)]
    grid = np.array([n * _power_of_two(exponent) for n in whole], dtype=object)
    gaps = each(arb.abs_upper, equations.derivative(box) - grid)
    alpha = inverse.bound(
        backend.accumulate(equations.pattern.rows, gaps, equations.pattern.shape[0])
    )
    return eta, alpha + inverse.defect(whole, exponent) if alpha < 1 else alpha, text
