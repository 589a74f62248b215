"""Padé approximants in t = 1 - sqrt(1 - z / c), which removes a square-root branch point at c.

On such maps, see O. Costin and G. V. Dunne, "Uniformization and constructive analytic continuation
of Taylor series", Communications in Mathematical Physics 392 (2022).
"""

from collections.abc import Callable, Sequence
from math import comb
from typing import Self

import numpy as np

from helm_mp.approximants import polynomials, viskovatov
from helm_mp.approximants.summation import MappedPoint, OtherSheetError, Pade, Plane, Summation
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order
from helm_mp.core.wording import place_in_z


class Conformal(Summation):
    name = "conformal"

    def __init__(self, branch_point: object, origin: str = "") -> None:
        """`origin` says where the branch point came from."""
        self._branch_point = branch_point
        self._origin = origin

    @classmethod
    def for_series(cls, order: Order | None, branch_point: Callable[[], MappedPoint]) -> Self:
        return cls(*branch_point())

    def _in_t(self, backend: Backend, table: Array) -> Array:
        """Z = c t (2 - t), so z^n has the terms c^n C(n, j) 2^(n - j) (-t)^j t^n."""
        powers = polynomials.powers(backend, backend.number(self._branch_point), len(table))
        scaled = table * powers[:, None]
        rows = []
        for k in range(len(table)):
            orders = range((k + 1) // 2, k + 1)
            weights = backend.array(
                [comb(n, k - n) * (-1) ** (k - n) * 2 ** (2 * n - k) for n in orders]
            )
            rows.append((scaled[orders.start : orders.stop] * weights[:, None]).sum(axis=0))
        return backend.midpoint(np.stack(rows))

    def planes(self, backend: Backend, table: Array) -> list[Plane]:
        c = backend.approximate(backend.number(self._branch_point))

        def to_z(pairs: Array) -> Array:
            # Beyond Re t = 1 lies the other sheet of the root.
            t = pairs[pairs.real.min(axis=1) < 1]
            return np.asarray(c * t * (2 - t))

        return [*super().planes(backend, table), Plane(self._in_t(backend, table), to_z)]

    def _t(self, backend: Backend, points: Sequence[object]) -> Array:
        c = backend.number(self._branch_point)
        z = backend.array(points)
        rest = backend.midpoint(1 - backend.divide(z, c))
        is_real = backend.log2(backend.im(rest)) < backend.log2(rest) - backend.bits / 2
        faulty = np.flatnonzero(is_real & (backend.approximate(rest).real < 0))
        if len(faulty):
            k = faulty[0]
            near, far = (complex(backend.approximate(x)) for x in (c, z[k]))
            raise OtherSheetError(
                f"The branch point at z = {place_in_z(near, 8)} lies on the way from 0 to "
                f"{place_in_z(far)}, so the conformal approximant has no value there. Padé "
                "approximants may go round its cut.",
                near,
            )
        return backend.midpoint(1 - backend.sqrt(rest))

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        t = self._t(backend, points)
        return Pade().values(backend, self._in_t(backend, table), [*t])

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        t = self._t(backend, [1])[0]
        wanted = [count - 1 for count in counts]
        return viskovatov.convergents(backend, self._in_t(backend, table[: counts[-1]]), wanted, t)

    def method(self, terms: int) -> str:
        return f"conformal approximants from {terms} terms{self._origin}"
