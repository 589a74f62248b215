"""The power series of an embedding, one order at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core import exact, limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.core.wording import option
from helm_mp.embeddings.embedding import Embedding
from helm_mp.embeddings.subramanian import ComplexCubic, CubicPower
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
        self.embedding = embedding
        self.equations = embedding.equations
        self.network, self.backend = self.equations.network, self.equations.backend
        self.terms = [embedding.seed]
        self._seed = seed = self.equations.real_point(embedding.seed)
        held = self.equations.layout.held
        self._opposite_seed = -seed.v
        self._held_scale = self.backend.divide(1, 2 * self.backend.re(seed.v[held] * seed.w[held]))
        self.jacobian = Jacobian(self.equations, embedding.seed)
        if check_regular:
            self.jacobian.check_regular()

    def __reduce__(self) -> tuple[Any, ...]:
        """A factorisation does not pickle, and is cheap to make again."""
        return _resume, (self.embedding, self.terms)

    def forget_sums(self) -> None:
        """They are made again from the terms when the series next grows."""
        for name in ("_lower", "_cubic"):
            vars(self).pop(name, None)

    @cached_property
    def _lower(self) -> LowerOrders:
        return LowerOrders(self.equations, self._seed, is_real=True)

    @cached_property
    def _cubic(self) -> CubicPower | ComplexCubic | None:
        kind = self.embedding.cubic_pv
        return kind and (CubicPower if kind == "real" else ComplexCubic)(self.embedding)

    def extend(self, terms: int) -> None:
        """Grow to at least this many terms. An interruption loses none of them."""
        if terms > len(self.terms):
            check_size(self.network.topology.size, terms, self.backend)
            with exact.taking_turns(), progress("Series", terms - len(self.terms)) as advance:
                while len(self.terms) < terms:
                    self.grow()
                    advance()

    def adopt(self, terms: Iterable[Array]) -> None:
        """Go on from terms that were computed elsewhere."""
        self.terms = list(terms)
        self.forget_sums()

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
            self.forget_sums()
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

    @cached_property
    def _slack_derivatives(self) -> tuple[Array, Array]:
        by_v, by_w = self.equations.balance_derivatives(self._seed)
        return self.network.matrix(by_v), by_w

    def _solve(self, n: int) -> Array:
        if isinstance(self._cubic, ComplexCubic):
            return self._cubic.term()
        backend = self.backend
        balance = self._lower.balance()
        if self._cubic:
            balance[self.network.topology.pv] = self._cubic.balance(n)
        held_re = backend.re(self._lower.magnitude_error()) * self._held_scale
        # The known parts are not moved to the right side, so this solves for -V[n] / V[0].
        if (rise := self.equations.slack[n]) is None:
            return backend.midpoint(self._opposite_seed * self.jacobian.solve(balance, held_re))
        # Where the slacks move with z, their part of V[n] is known too.
        by_v, by_w = self._slack_derivatives
        balance = balance + by_v @ rise + by_w * backend.conj(rise)
        return backend.midpoint(self._opposite_seed * self.jacobian.solve(balance, held_re) + rise)


def _resume(embedding: Embedding, terms: list[Array]) -> Expansion:
    with embedding.equations.backend.active():
        expansion = Expansion(embedding, check_regular=False)
        expansion.adopt(terms)
    return expansion
