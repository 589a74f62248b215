"""The power series of an embedding, one order at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core import limits
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.embeddings.embedding import Embedding
from helm_mp.grid.jacobian import Jacobian


def check_size(buses: int, terms: int, backend: Backend) -> None:
    job = f"A series of {terms:,} terms on {buses:,} buses in {backend}"
    limits.check_memory(buses * terms * backend.bytes_per_term, job)


def _plus(left: Array | None, right: Array | None) -> Any:
    return left if right is None else right if left is None else left + right


class Expansion:
    """V[0], V[1], ... for every bus. With v the seed and W[n] = conj(V[n]), order n reads

        conj(v) y0 V[n] + W[n] I[0] = T[n] - conj(v) K[n] - sum of W[m] I[n-m]
        2 Re(conj(v) V[n])          = L^2[n]              - sum of W[m] V[n-m]

    over 0 < m < n, where K[n] = I[n] - y0 V[n] and the power T[n] are known from lower orders.
    The left side is the same at every order, and is factorised once.
    """

    def __init__(self, embedding: Embedding, check_regular: bool = True) -> None:
        self.embedding = embedding
        self.network = network = embedding.network
        self.backend = backend = network.backend
        self.terms = [embedding.seed]
        self._y0 = network.matrix(embedding.y0)
        self._y1 = None if embedding.y1 is None else network.matrix(embedding.y1)
        self._reflected_seed = backend.conj(embedding.seed)
        self._pv = network.topology.pv
        self._pv_scale = backend.divide(
            1, 2 * backend.re(self._reflected_seed * embedding.seed)[self._pv]
        )
        self._seed_current = self._y0 @ embedding.seed
        if embedding.a is not None:
            self._seed_current = self._seed_current - embedding.a
        self._jacobian = Jacobian(network, embedding.y0, embedding.seed, self._seed_current)
        if check_regular:
            self._jacobian.check_regular()
        # Where no power flows at any z, I(z) is zero and its sums need no computing.
        sources = (network.power, self._seed_current, embedding.b, embedding.bend)
        flowing = np.any([backend.log2(x) > -np.inf for x in sources if x is not None], axis=0)
        flowing[self._pv], flowing[network.topology.slack] = True, False
        self._flowing = np.flatnonzero(flowing)
        self._known_currents: dict[int, Array | None] = {}
        self._forget_sums()

    def _forget_sums(self) -> None:
        self._convolution = self.backend.convolution()
        self._summed = 0
        self._sums = self.backend.zeros(len(self._flowing) + len(self._pv))
        self._cubic = _CubicPower(self.embedding) if self.embedding.cubic_pv else None

    def extend(self, terms: int) -> None:
        """Grow to at least this many terms. An interruption loses none of them."""
        if terms > len(self.terms):
            check_size(self.network.topology.size, terms, self.backend)
            with progress("Series", terms - len(self.terms)) as advance:
                while len(self.terms) < terms:
                    self.grow()
                    advance()

    def adopt(self, terms: Iterable[Array]) -> None:
        """Go on from terms that were computed elsewhere."""
        self.terms = list(terms)
        self._known_currents = {}
        self._forget_sums()

    def table(self, terms: int) -> Array:
        """The first terms, one row for each."""
        self.extend(terms)
        return np.array(self.terms[:terms])

    def grow(self) -> Array:
        n = len(self.terms)
        try:
            while self._summed < n - 1:
                self._add_to_sums(self._summed + 1)
        except BaseException:
            self._forget_sums()
            raise
        term = self._solve(n)
        if not self.backend.is_finite(term):
            raise BreakdownError(
                f"{self.network.topology.case.name}: the series overflows {self.backend} at the "
                f"coefficient of z^{n}. Ask for at most {n} terms, or for more digits "
                "(--digits 50), whose exponents have no limit."
            )
        self.terms.append(term)
        return term

    def _known_current(self, n: int) -> Array | None:
        """K[n], or None for zero. Each is needed twice in a row."""
        if n not in self._known_currents:
            a = self.embedding.a if n == 1 else None
            growing = None if self._y1 is None else self._y1 @ self.terms[n - 1]
            self._known_currents = {n: _plus(a, growing)}
        return self._known_currents[n]

    def _add_to_sums(self, m: int) -> None:
        """Take in order m, which completes the sums that order m + 1 needs."""
        voltage = self.terms[m]
        flow = self._y0 @ voltage
        if self._cubic:
            self._cubic.take(voltage, flow)
        self._sums = self._convolution.push(
            self.backend.conj(voltage[np.append(self._flowing, self._pv)]),
            np.append(_plus(flow, self._known_current(m))[self._flowing], voltage[self._pv]),
        )
        self._summed = m

    def _solve(self, n: int) -> Array:
        backend, embedding, pv = self.backend, self.embedding, self._pv
        current, drift = self._known_current(n), embedding.slack_drift if n == 1 else None
        if drift is not None:
            current = _plus(current, self._y0 @ drift)
        power_sums, magnitude_sums = np.split(self._sums, [len(self._flowing)])
        power = backend.zeros(len(embedding.seed))
        power[self._flowing] = -power_sums
        if n == 1:
            power += backend.conj(self.network.power)
            power -= 0 if embedding.b is None else embedding.b
        if embedding.bend is not None and n <= 2:
            power += embedding.bend if n == 1 else -embedding.bend
        if self._cubic:
            power[pv] = self._cubic.power()
        pv_re = (embedding.profile.term(n) - backend.re(magnitude_sums)) * self._pv_scale
        if current is not None:
            power -= self._reflected_seed * current
        term = embedding.seed * self._jacobian.solve(power, pv_re)
        return np.asarray(backend.settle(_plus(term, drift)))


class _CubicPower:
    """The right side at PV buses in Subramanian's first model,

        M^2 I(z) = z (2 P V - V^2 conj(Y V)),

    turned back by the seed's angle. With the magnitude that is one real equation too many, and
    only its real part is kept.
    """

    def __init__(self, embedding: Embedding) -> None:
        network = embedding.network
        self._backend, self._pv = network.backend, network.topology.pv
        self._twice_p = 2 * self._backend.re(network.power[self._pv])
        self._turn = self._backend.conj(embedding.seed[self._pv]) / network.magnitude[self._pv] ** 2
        self._square, self._cube = self._backend.convolution(), self._backend.convolution()
        self.take(embedding.seed, network.admittance @ embedding.seed)

    def take(self, voltage: Array, current: Array) -> None:
        v = voltage[self._pv]
        cube = self._cube.push(self._square.push(v, v), self._backend.conj(current[self._pv]))
        self._next: Array = self._twice_p * v - cube

    def power(self) -> Array:
        return np.asarray(self._next * self._turn)
