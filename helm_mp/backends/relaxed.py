"""Products of long series, term by term, in less than quadratic time.

Each finished block of terms is taken once to its values at roots of unity, where products are
pointwise. The sums over blocks are then a convolution again, a sixteenth as long, which in its turn
becomes one of these. Only the pairs with a term of the first block are multiplied one by one. See
J. van der Hoeven, "New algorithms for relaxed multiplication", Journal of Symbolic Computation 42
(2007).

A transform's error is relative to its largest term. So the blocks are levelled and have guard
digits, and a sum that the bound on that error does not show to be right, such as a zero of a sparse
series, is done again by the schoolbook method.
"""

from typing import Protocol

import numpy as np

from helm_mp.backends.protocol import Array, Backend
from helm_mp.core import exact

BLOCK = 16
# Blocks win from this many terms on, and sooner for numbers of at least this many bits.
_HANDOVER_TERMS, _SOONER_TERMS, _LONG_BITS = 24 * BLOCK, 8 * BLOCK, 2000
# They triple the memory, so they serve only while a term of all the series has so few bits.
_MOST_BITS = 1_000_000
_GUARD_DIGITS = 45
# The transforms and the sum over all blocks make an error this many bits larger than one rounding.
_ERROR_BITS = 24


class Schoolbook(Protocol):
    """A batch of products, which keeps all the terms of their factors."""

    terms: int

    def keep(self, x: Array, y: Array) -> None: ...

    def sums(self, reach: int, series: Array | None = None) -> Array:
        """The newest term of each series, or of these, from pairs with an index below `reach`."""

    def factors(self, first: int, end: int) -> Array:
        """A row for each of these terms, which has all the x and then all the y."""


class RelaxedConvolution:
    def __init__(
        self,
        backend: Backend,
        schoolbook: Schoolbook,
        real_from: int | None,
        most_bits: float = _MOST_BITS,
    ) -> None:
        self._backend = backend
        self._schoolbook = schoolbook
        self._real_from = real_from
        self._blocks: _Blocks | None = None
        self.most_bits = most_bits

    def push(self, x: Array, y: Array) -> Array:
        backend = self._backend
        schoolbook = self._schoolbook
        n = schoolbook.terms
        schoolbook.keep(x, y)
        handover = _SOONER_TERMS if backend.bits >= _LONG_BITS else _HANDOVER_TERMS
        if n == handover and 0 < len(x) * backend.bits <= self.most_bits:
            self._blocks = _Blocks(backend, schoolbook)
        if self._blocks is None:
            return schoolbook.sums(n + 1)
        middle, log2_error = self._blocks.middle(n)
        result = backend.midpoint(schoolbook.sums(BLOCK) + middle)
        sizes = np.array([backend.log2(part(result)) for part in (backend.re, backend.im)])
        if self._real_from is not None:
            sizes[1, self._real_from :] = np.inf
        if len(doubtful := np.flatnonzero(~(log2_error <= sizes.min(axis=0) - backend.bits))):
            result[doubtful] = schoolbook.sums(n + 1, doubtful)
        return result


class _Blocks:
    """The sums of x[k] y[n - k] in which neither index is in the first block."""

    def __init__(self, backend: Backend, schoolbook: Schoolbook) -> None:
        self._backend = backend
        self._schoolbook = schoolbook
        self._fine = fine = backend.with_guard(_GUARD_DIGITS)
        self._products = fine.convolution()
        if isinstance(self._products, RelaxedConvolution):
            self._products.most_bits = np.inf
        later = schoolbook.factors(schoolbook.terms // 2, schoolbook.terms)
        #: log2 of the factor that levels the term at each place in a block, or in a product.
        self._levels = -np.outer(range(2 * BLOCK), _growth(backend.log2(later)))
        #: log2 of the largest levelled x and y of each block.
        self._sizes: list[Array] = []
        with fine.active():
            pi = fine.re(fine.number(exact.PI))
            self._roots = fine.phasor(fine.re(fine.array(np.arange(BLOCK) / BLOCK)) * pi)
            self._levelling = _powers_of_two(fine, np.tile(self._levels[:BLOCK], 2))
            self._restoring = _powers_of_two(fine, -self._levels - int(np.log2(2 * BLOCK)))
            #: For the terms of the present block and of the next: their sums so far.
            self._sums = fine.zeros(self._levels.shape)
        self._log2_errors = np.full(self._levels.shape, -np.inf)

    def middle(self, n: int) -> tuple[Array, Array]:
        """With log2 of a bound on the error of each."""
        with self._fine.active():
            while (len(self._sizes) + 2) * BLOCK <= n:
                self._take_block((len(self._sizes) + 1) * BLOCK)
        return self._backend.array(self._sums[n % BLOCK]), self._log2_errors[n % BLOCK]

    def _take_block(self, first: int) -> None:
        fine = self._fine
        block = fine.array(self._schoolbook.factors(first, first + BLOCK).reshape(-1))
        block = fine.midpoint(block.reshape(BLOCK, -1) * self._levelling)
        width = block.shape[1] // 2
        self._sizes.append(fine.log2(block).max(axis=0))
        # The first stage of a transform would only add the zeros that pad the block.
        values = _transformed(fine, np.stack([block, block]), self._roots)
        x, y = (half.copy().reshape(-1) for half in (values[:, :width], values[:, width:]))
        products = self._products.push(x, y).reshape(1, 2 * BLOCK, width)
        sums = _transformed(fine, products, fine.conj(self._roots)) * self._restoring
        sums[:BLOCK] = sums[:BLOCK] + self._sums[BLOCK:]
        self._sums = fine.midpoint(sums)

        sizes = np.array(self._sizes)
        with np.errstate(invalid="ignore"):
            largest = (sizes[:, :width] + sizes[::-1, width:]).max(axis=0)
        errors = largest - self._levels + _ERROR_BITS - fine.bits
        errors[:BLOCK] = np.maximum(errors[:BLOCK], self._log2_errors[BLOCK:])
        self._log2_errors = errors


def _growth(sizes: Array) -> Array:
    """In whole bits for each term, that of the faster of each product's two factors."""
    half = len(sizes) // 2
    earlier, later = (part.reshape(half, 2, -1) for part in (sizes[:half], sizes[-half:]))
    with np.errstate(invalid="ignore"):
        slopes = (later.max(axis=0) - earlier.max(axis=0)) / (len(sizes) - half)
    slopes = np.where(np.isfinite(slopes), slopes, -np.inf).max(axis=0)
    return np.where(np.isfinite(slopes), slopes, 0).round().astype(int)


def _powers_of_two(backend: Backend, exponents: Array) -> Array:
    distinct, places = np.unique(exponents, return_inverse=True)
    powers = backend.array([backend.power_of_two(int(exponent)) for exponent in distinct])
    return powers[places.reshape(exponents.shape)]


def _transformed(backend: Backend, values: Array, roots: Array) -> Array:
    """Cooley and Tukey's stages, each of which doubles the first axis and halves the second."""
    while half := values.shape[1] // 2:
        even = values[:, :half]
        odd = values[:, half:]
        if len(values) > 1:
            odd = odd * roots[:: len(roots) // len(values), None, None]
        values = backend.midpoint(np.concatenate([even + odd, even - odd]))
    return values[:, 0]
