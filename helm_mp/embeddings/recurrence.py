"""The power series of an embedding, one order at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core import limits
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.core.wording import option
from helm_mp.embeddings.embedding import Embedding
from helm_mp.equations.jacobian import Jacobian
from helm_mp.equations.series import LowerOrders


def check_size(buses: int, terms: int, backend: Backend) -> None:
    job = f"A series of {terms:,} terms on {buses:,} buses in {backend}"
    limits.check_memory(buses * terms * backend.bytes_per_term, job)


class Expansion:
    """V[0], V[1], ... for every bus, with W[n] = conj(V[n]).

    Each order is a linear system whose right side comes from the lower orders. Its matrix is the
    Jacobian at the seed, which is factorised once. This is the paper's equation (34).
    """

    def __init__(self, embedding: Embedding, check_regular: bool = True) -> None:
        self.embedding, self.equations = embedding, embedding.equations
        self.network, self.backend = self.equations.network, self.equations.backend
        self.terms = [embedding.seed]
        self._seed = seed = self.equations.real_point(embedding.seed)
        held = self.equations.layout.held
        self._held_scale = self.backend.divide(-1, 2 * self.backend.re(seed.v[held] * seed.w[held]))
        self.jacobian = Jacobian(self.equations, embedding.seed)
        if check_regular:
            self.jacobian.check_regular()
        self._forget_sums()

    def __reduce__(self) -> tuple[Any, ...]:
        """A factorisation does not pickle, and is cheap to make again."""
        return _resume, (self.embedding, self.terms)

    def _forget_sums(self) -> None:
        self._lower = LowerOrders(self.equations, self._seed, is_real=True)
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
        self._forget_sums()

    def table(self, terms: int, buses: Array | slice = slice(None)) -> Array:
        """The first terms, one row for each."""
        self.extend(terms)
        return np.stack([term[buses] for term in self.terms[:terms]])

    def grow(self) -> Array:
        n = len(self.terms)
        try:
            for voltage in self.terms[self._lower.order + 1 :]:
                self._lower.take(voltage, self.backend.conj(voltage))
                if self._cubic:
                    self._cubic.take(voltage)
        except BaseException:
            self._forget_sums()
            raise
        term = self._solve(n)
        if not self.backend.is_finite(term):
            raise BreakdownError(
                f"{self.network.topology.case.name}: the series overflows {self.backend} at the "
                f"coefficient of z^{n}. Ask for at most {n} terms, or for more digits "
                f"({option('digits', 50)}), whose exponents have no limit."
            )
        self.terms.append(term)
        return term

    def _solve(self, n: int) -> Array:
        backend, balance = self.backend, self._lower.balance()
        if self._cubic:
            balance[self.network.topology.pv] = self._cubic.balance(n)
        held_re = backend.re(self._lower.magnitude_error()) * self._held_scale
        if (rise := self.equations.slack[n]) is None:
            return backend.midpoint(self._seed.v * self.jacobian.solve(-balance, held_re))
        # Where the slacks move with z, their part of V[n] is known and goes to the right side.
        y0: Array = self.equations.matrices[0]
        balance += self._seed.w * (y0 @ rise)
        return backend.midpoint(self._seed.v * self.jacobian.solve(-balance, held_re) + rise)


def _resume(embedding: Embedding, terms: list[Array]) -> Expansion:
    with embedding.equations.backend.active():
        expansion = Expansion(embedding, check_regular=False)
        expansion.adopt(terms)
    return expansion


class _CubicPower:
    """What stands for the balance at PV buses in Subramanian's first model, the paper's (24).

        M^2 I(z) = z (2 P V - V^2 conj(Y V))

    It is turned back by the seed's angle. With the magnitude that is one real equation too many,
    and only its real part is kept.
    """

    def __init__(self, embedding: Embedding) -> None:
        self._network = network = embedding.equations.network
        self._backend, self._pv, self._a = (
            network.backend,
            network.topology.pv,
            embedding.equations.a,
        )
        self._twice_p = 2 * self._backend.re(network.power[self._pv])
        self._turn = self._backend.conj(embedding.seed[self._pv])
        self._square, self._cube = self._backend.convolution(), self._backend.convolution()
        self.take(embedding.seed)

    def take(self, voltage: Array) -> None:
        v, current = voltage[self._pv], (self._network.admittance @ voltage)[self._pv]
        cube = self._cube.push(self._square.push(v, v), self._backend.conj(current))
        self._next = (cube - self._twice_p * v) / self._network.magnitude[self._pv] ** 2

    def balance(self, n: int) -> Array:
        """Its coefficient n, while that of V is still zero."""
        a = self._a[n]
        return (self._next if a is None else self._next + a[self._pv]) * self._turn
