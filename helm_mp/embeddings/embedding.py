"""The general embedding, of which every model is a member."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb
from typing import Protocol

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.grid.network import Network


class Profile(Protocol):
    """L(z)^2 at the PV buses."""

    def term(self, n: int) -> Array:
        """The coefficient of z^n."""

    def near(self, z: Scalar) -> list[Array]:
        """The first three Taylor coefficients about z."""


@dataclass(frozen=True)
class PolynomialProfile:
    coefficients: tuple[Array, ...]

    @staticmethod
    def linear(start: Array, end: Array) -> PolynomialProfile:
        """The square of a magnitude that runs in a straight line."""
        rise = end - start
        return PolynomialProfile((start * start, 2 * start * rise, rise * rise))

    def term(self, n: int) -> Array:
        return self.coefficients[n] if n < len(self.coefficients) else self.coefficients[0] * 0

    def near(self, z: Scalar) -> list[Array]:
        powers = [z * 0 + 1, z, z * z]
        return [
            np.sum([self.term(n) * comb(n, k) * powers[n - k] for n in range(k, 3)], axis=0)
            for k in range(3)
        ]


@dataclass(frozen=True)
class Embedding:
    """With W(z) = conj(V(conj z)) and I(z) = (y0 + z y1) V(z) + (z - 1) a:

        W I + (z - 1) (b + z bend) = z conj(S)   at PQ buses; its real part at PV buses
        W V = L(z)^2                             at PV buses
        V = seed + z slack_drift                 at slack buses

    The paper's general model has y0 = Y, and neither y1, bend nor slack_drift. None means zero.
    """

    network: Network
    seed: Array
    profile: Profile
    y0: Array
    y1: Array | None = None
    a: Array | None = None
    b: Array | None = None
    bend: Array | None = None
    slack_drift: Array | None = None
    #: Whether PV buses obey Subramanian's first, cubic, power equation instead.
    cubic_pv: bool = False


def start_from(
    network: Network, seed: Array, y0: Array, y1: Array | None = None, bend: Array | None = None
) -> Embedding:
    """Model 4's form about any seed: b is the power that the seed draws, and L(z) is linear."""
    backend = network.backend
    b = backend.settle(backend.conj(seed) * (network.matrix(y0) @ seed))
    return Embedding(network, seed, linear_profile(network, seed), y0, y1, b=b, bend=bend)


def linear_profile(network: Network, seed: Array) -> PolynomialProfile:
    pv = network.topology.pv
    return PolynomialProfile.linear(network.backend.settle(np.abs(seed[pv])), network.magnitude[pv])
