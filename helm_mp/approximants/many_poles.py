"""The poles of many series' approximants at once, to the accuracy of a plot.

The partial numerators of Viskovatov's fraction are computed at the working precision and then
rounded, and `tridiagonal.py` takes the poles from those.
"""

import numpy as np

from helm_mp.approximants import viskovatov
from helm_mp.approximants.persistence import persists, spacing_of
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.rounding import patternless
from helm_mp.approximants.tridiagonal import recurrence_roots
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order

# A pole close by is found in this many steps, of which the last is below this part of |z|.
_NEWTON_STEPS, _FOUND = 7, 1e-7
# Dividing is slow, and the numbers stay within range for this many steps without it.
_STEPS_TO_A_DIVISION = 8
# A fraction that breaks down is tried with a factor of each of these degrees.
_FACTOR_DEGREES = (1, 3, 7)


class RoundedFractions:
    """The continued fraction of each column of a table, in doubles."""

    def __init__(self, backend: Backend, table: Array) -> None:
        a, self.sound = viskovatov.partial_numerators(backend, table, backend.bits / 3)
        a = backend.approximate(a)
        self._jobs = backend.jobs
        self._factors: list[tuple[Array, Array]] = []
        self._last_poles: dict[bytes, Array] = {}
        # A fraction ends where it breaks down, which is exact for a rational function.
        self.a = np.where((np.arange(len(a))[:, None] < self.sound) & np.isfinite(a), a, 0)

    def mend(self, backend: Backend, table: Array, radius: float) -> Array:
        """Give each sparse series a polynomial factor, which leaves its cuts as they are.

        The table with those factors is returned, and `values` divides by them again.
        """
        table = table.copy()
        goes_on = np.isfinite(backend.log2(table[len(table) // 2 :])).any(axis=0)
        for degree in _FACTOR_DEGREES if np.isfinite(radius) else ():
            if not len(broken := np.flatnonzero(goes_on & (self.sound < len(table)))):
                break
            factor = patternless(degree + 1) * (2 * radius) ** -np.arange(degree + 1.0)
            products = table[:, broken]
            for n, coefficient in enumerate(backend.array(factor)[1:], 1):
                products[n:] += table[:-n, broken] * coefficient
            other = RoundedFractions(backend, backend.midpoint(products))
            is_sound = other.sound == len(table)
            mended = broken[is_sound]
            table[:, mended] = products[:, is_sound]
            self.a[:, mended] = other.a[:, is_sound]
            self.sound[mended] = len(table)
            self._factors.append((mended, factor))
        return table

    def values(self, z: Array | complex, fewer: int = 0) -> Array:
        """The last convergent of each, or an earlier one, from the bottom up, which is stable."""
        top: Array = np.zeros(self.a.shape[1], complex)
        bottom: Array | int = 1
        with np.errstate(all="ignore"):
            for n in range(len(self.a) - 1 - fewer, 0, -1):
                top, bottom = self.a[n] * z * bottom, bottom + top
                if (n - 1) % _STEPS_TO_A_DIVISION == 0:
                    top, bottom = top / bottom, 1
        values = self.a[0] + top
        for columns, factor in self._factors:
            values[..., columns] /= np.polyval(factor[::-1], z)
        return values

    def distances_to_poles(self, n: int, z: Array, columns: Array) -> Array:
        """From each point to the pole of its column's convergent n that Newton's method finds."""
        roots = z.copy()
        pending = np.arange(len(z))
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                steps = _newton_steps(self.a[2 : n + 1, columns[pending]], roots[pending])
                roots[pending] -= steps
                pending = pending[~(np.abs(steps) < _FOUND * np.abs(z[pending]))]
        roots[pending] = np.inf
        return np.asarray(np.abs(roots - z))

    def first_steps_to_poles(self, n: int, z: Array, columns: Array) -> Array:
        """The same from one step, which is right only where it is very short."""
        with np.errstate(all="ignore"):
            return np.asarray(np.abs(_newton_steps(self.a[2 : n + 1, columns], z)))

    def last_poles(self, columns: Array) -> Array:
        """Those of the last convergent. A search asks for the same columns several times."""
        if (key := columns.tobytes()) not in self._last_poles:
            self._last_poles[key] = self.poles(len(self.a) - 1, columns)
        return self._last_poles[key]

    def poles(self, n: int, columns: Array | slice = slice(None)) -> Array:
        """Those of convergent n, with a row for each column. A missing one is not finite."""
        return recurrence_roots(self.a[2 : n + 1, columns], self._jobs)


def _newton_steps(numerators: Array, z: Array) -> Array:
    """Towards a root of the last denominator of each column."""
    # The ratio of two successive denominators, and the logarithmic derivative of each.
    ratio = np.ones_like(z)
    before = np.zeros_like(z)
    now = np.zeros_like(z)
    for a in numerators:
        term = a / ratio
        ratio = 1 + term * z
        before, now = now, (now + term * (1 + z * before)) / ratio
    return np.asarray(np.nan_to_num(1 / now))


def poles_of_each(
    backend: Backend, table: Array, orders: list[Order], error: float = 0
) -> list[Array]:
    """For each of some orders on one diagonal, from the highest down, a row for each column.

    A relative `error` in the rounded fractions shows what rounding them does.
    """
    top, bottom = orders[0]
    # Above the staircase, the first terms stand as they are and add no pole.
    head = max(top - bottom - 1, 0)
    terms = top + bottom + 1
    results = [np.full((table.shape[1], order[1]), np.nan, complex) for order in orders]
    others = np.arange(table.shape[1])
    if top >= bottom > 0:
        fractions = RoundedFractions(backend, table[head:terms])
        fractions.a *= 1 + error * np.random.default_rng(0).normal(size=fractions.a.shape)
        others = np.flatnonzero(fractions.sound < terms - head)
        results = [fractions.poles(sum(order) - head) for order in orders]
    for column in others:
        for result, order in zip(results, orders, strict=True):
            poles = backend.approximate(Rational(backend, table[:, column], order).poles)
            result[column] = np.append(poles, np.full(order[1] - len(poles), np.nan))
    return results


def distances(poles: Array, others: Array) -> Array:
    """From each pole to the nearest of the others in the same row."""
    return np.array(
        [
            np.abs(own[:, None] - row[np.isfinite(row)]).min(axis=1, initial=np.inf)
            for own, row in zip(poles, others, strict=True)
        ]
    ).reshape(poles.shape)


def which_persist(poles: Array, earlier: list[Array]) -> Array:
    """For a row of poles of each series, given those of the orders before, latest first."""
    with np.errstate(all="ignore"):
        spacing = spacing_of(poles)
        kept = np.isfinite(poles)
        for back, others in enumerate(earlier, 1):
            kept &= persists(poles, spacing, distances(poles, others), back)
    return kept
