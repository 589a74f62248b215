"""Viskovatov's continued fraction, whose convergents are the Padé staircase.

    f = a[0] + a[1] z / (1 + a[2] z / (1 + ...))

Convergent n uses n + 1 coefficients: [0/0], [1/0], [1/1], [2/1], ... A series that makes the
fraction break down, or nearly, goes to the linear solve instead.

The algorithm is B. Viskovatov's. See G. A. Baker and P. Graves-Morris, "Padé Approximants", 2nd
edition, Cambridge University Press (1996), chapter 4. The paper uses it for all its results.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.linear_solve import solve_pade
from helm_mp.approximants.rounding import is_zero, perturbed, significant_bits
from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core.limits import Order

# A jump in size between partial numerators means a division by nearly zero, which loses about as
# many bits. A third of the precision may go that way, but only this many bits where one short
# series is approximated, since the linear solve is then cheap.
_CHEAP_JUMP_BITS, _CHEAP_TERMS = 10, 60
# The constant of a map that mends a fraction, times the radius. It is on no line of symmetry.
_MAP = 0.11 + 0.23j
# The denominators of this many diagonal orders before the last are kept, to judge its poles by.
_KEPT_ORDERS = 3


class Quotient(NamedTuple):
    """The coefficients of P and Q, with Q(0) = 1."""

    p: Array
    q: Array
    #: If it is the last convergent of a continued fraction, what that gave besides: the partial
    #: numerators, the same quotient from perturbed terms, and Q of the orders before, latest first.
    partial_numerators: Array | None = None
    twin: "Quotient | None" = None
    earlier_denominators: Sequence[Array] = ()


def staircase(n: int) -> Order:
    """The order of convergent n."""
    return (n + 1) // 2, n // 2


def partial_numerators(backend: Backend, table: Array, jump_bits: float) -> tuple[Array, Array]:
    """A for each column, and how many of its convergents are sound."""
    a = backend.continued_fraction(table)
    sizes = backend.log2(a[1:])
    no_slope = ~np.isfinite(sizes[:1])
    with np.errstate(invalid="ignore"):
        # From a[2] on they have the unit of c[3] / c[2], which therefore stands in for a[1].
        if len(table) > 3:
            sizes[0] = backend.log2(table[3]) - backend.log2(table[2])
        else:
            sizes[:1] = sizes[-1:]
        jumps = np.abs(np.diff(sizes, axis=0))
    ends = np.ones((1, table.shape[1]), dtype=bool)
    return a, np.vstack([no_slope, ~(jumps <= jump_bits), ends]).argmax(axis=0) + 1


def _fraction_values(
    backend: Backend, table: Array, wanted: Sequence[int], points: Sequence[object]
) -> tuple[Array, Array]:
    """By wanted convergent, point and column; and how many convergents of each are sound."""
    a, sound = partial_numerators(backend, table, backend.bits / 3)
    z = backend.array(points)[:, None]
    result = backend.zeros((len(wanted), len(z), table.shape[1]))
    one = backend.zeros(result.shape[1:]) + 1
    before = np.stack([one, one * 0])
    now = np.stack([one * a[0], one])
    at_one = len(points) == 1 and isinstance(points[0], int) and points[0] == 1
    for n in range(len(table)):
        if n:
            before, now = now, now + before * (a[n] if at_one else a[n] * z)
        if n in wanted:
            result[wanted.index(n)] = backend.divide(now[0], now[1])
    return result, sound


def _mapped_values(
    backend: Backend, series: Array, wanted: Sequence[int], points: Sequence[object]
) -> tuple[Array, int]:
    """The same for one series' diagonal, from its fraction in w, where z = w / (1 + c w).

    That map leaves the diagonal approximants as they are, and fills in the zeros that break the
    fraction of a series such as z + sqrt(1 - z^2).
    """
    with (fine := backend.for_checking(len(series) // 2)).active():
        rest = fine.array(series)
        c = fine.divide(fine.number(_MAP), polynomials.levelling_scale(fine, rest))
        terms, rest = [rest[:1]], rest[1:]
        while len(rest):
            terms.append(rest[:1])
            rest = fine.midpoint(rest[1:] - rest[:-1] * c)
        z = fine.array(points)
        w = fine.divide(z, 1 - z * c)
        values, sound = _fraction_values(fine, np.stack(terms), wanted, [*w])
    return backend.array(values.reshape(-1)).reshape(len(wanted), -1), int(sound[0])


def _staircase_values(
    backend: Backend, table: Array, wanted: Sequence[int], points: Sequence[object]
) -> Array:
    """One row for each wanted convergent and, within it, each point."""
    result, sound = _fraction_values(backend, table, wanted, points)
    is_long_diagonal = len(table) > _CHEAP_TERMS and not any(n % 2 for n in wanted)
    for column in np.flatnonzero(sound < len(table)):
        # The linear solve is quick for a series that has ended, as a slack's has.
        if is_long_diagonal and not backend.is_zero(table[2:, column]).all():
            values, count = _mapped_values(backend, table[:, column], wanted, points)
            if count > sound[column]:
                result[:, :, column], sound[column] = values, count
        for k, n in enumerate(wanted):
            if n >= sound[column]:
                result[k, :, column] = _solved_values(
                    backend, table[:, [column]], staircase(n), points
                )[:, 0]
    return result.reshape(-1, table.shape[1])


def _solved_values(backend: Backend, table: Array, order: Order, points: Sequence[object]) -> Array:
    z = backend.array(points)
    result = backend.zeros((len(z), table.shape[1]))
    for column, series in enumerate(table.T):
        p, q = solve_pade(backend, series, order)
        result[:, column] = backend.divide(polynomials.evaluate(p, z), polynomials.evaluate(q, z))
    return result


def convergents(backend: Backend, table: Array, wanted: Sequence[int], z: object = 1) -> Array:
    """The value at z of the wanted convergents (rows), for each series (columns)."""
    return backend.map_columns(_staircase_values, table[: max(wanted) + 1], wanted, [z])


def diagonal(backend: Backend, table: Array, excess: int, counts: Sequence[int]) -> Array:
    """At z = 1, the approximants with L - M = `excess` from each of these numbers of terms (rows).

    Below the staircase they are the reciprocals of those of 1 / f, so no series may begin with 0.
    """
    if excess < 0:
        inverse = _reciprocal(backend, table[: max(counts)])
        return backend.divide(1, diagonal(backend, inverse, -excess, counts))
    head = max(excess - 1, 0)
    tails = convergents(backend, table[head:], [count - head - 1 for count in counts])
    return backend.midpoint(tails + table[:head].sum(axis=0)) if head else tails


def _reciprocal(backend: Backend, table: Array) -> Array:
    terms = [backend.divide(1, table[0])]
    products = backend.convolution()
    for term in table[1:]:
        terms.append(backend.midpoint(-products.push(term, terms[-1]) * terms[0]))
    return np.stack(terms)


def values(backend: Backend, table: Array, order: Order, points: Sequence[object] = (1,)) -> Array:
    """The [L/M] approximant of each series (columns) at each point (rows)."""
    top, bottom = order
    table = table[: top + bottom + 1]
    if top < bottom:
        return backend.map_columns(_solved_values, table, order, points)
    # Above the staircase, the first terms stand as they are and the rest is approximated.
    head = max(top - bottom - 1, 0) if bottom else top
    tail = backend.map_columns(_staircase_values, table[head:], [len(table) - head - 1], points)
    z = backend.array(points)[:, None]
    return backend.midpoint(polynomials.evaluate([*table[:head], tail], z))


def fraction(backend: Backend, coefficients: Array, order: Order) -> Quotient:
    """The [L/M] approximant of one series."""
    n = sum(order)
    if n and order == staircase(n):
        series = coefficients[: n + 1]
        twins = np.stack([series, perturbed(backend, series)], axis=1)
        jump_bits = _CHEAP_JUMP_BITS if n < _CHEAP_TERMS else backend.bits / 3
        a, sound = partial_numerators(backend, twins, jump_bits)
        if sound[0] > n:
            p, q, earlier = _unfold(backend, a, order)
            steps = np.vstack([a[1:], p[-1:], q[-1:]])
            bits = significant_bits(backend, steps[:, 0], steps[:, 1])
            # Where one of these vanishes, the true degrees are lower.
            if not is_zero(bits[1:], np.minimum.accumulate(bits)[:-1]).any():
                return Quotient(p[:, 0], q[:, 0], a[:, 0], Quotient(p[:, 1], q[:, 1]), earlier)
    return Quotient(*solve_pade(backend, coefficients, order))


def _unfold(backend: Backend, a: Array, order: Order) -> tuple[Array, Array, list[Array]]:
    """P and Q for each column of partial numerators, and the first one's earlier denominators."""
    earlier: list[Array] = []
    before, now = backend.zeros((2, 2, order[0] + 1, a.shape[1]))
    one: Scalar = backend.number(1)
    before[0, 0], now[0, 0], now[1, 0] = one, a[0], one
    for n in range(1, len(a)):
        used = (n + 1) // 2
        following = now.copy()
        following[:, 1 : used + 1] += before[:, :used] * a[n]
        before = now
        now = following
        if len(a) - 1 - n in range(2, 2 * _KEPT_ORDERS + 1, 2):
            earlier.insert(0, backend.midpoint(now[1, : n // 2 + 1, 0]))
    return backend.midpoint(now[0]), backend.midpoint(now[1, : order[1] + 1]), earlier
