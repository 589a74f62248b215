"""What Subramanian's first model, and the paper's runs of both, have beyond a definition."""

from dataclasses import replace

from helm_mp.backends import Array
from helm_mp.embeddings.embedding import Embedding, no_load_voltage
from helm_mp.equations.polynomial import Polynomial
from helm_mp.grid.network import Network


def _seed_currents(network: Network) -> Array:
    pv = network.topology.pv
    currents = network.admittance @ network.slack_phase
    currents[pv] = network.backend.divide(currents[pv], network.magnitude[pv] ** 2)
    return currents


def altered(name: str, embedding: Embedding) -> Embedding:
    equations = embedding.equations
    network = embedding.equations.network
    backend = network.backend
    topology = network.topology
    if name == "subr2-paper":
        # The paper leaves out the shunt conductance at PV buses.
        growing: Array = equations.y[1]
        growing = growing.copy()
        own = topology.pattern.diagonal[topology.pv]
        growing[own] = backend.join(0, backend.im(growing[own]))
        return replace(
            embedding, equations=replace(equations, y=Polynomial(equations.y[0], growing))
        )
    if name == "subr1-paper":
        # Its slack is constant, and its seed solves the equations of `ComplexCubic` at z = 0.
        seed = no_load_voltage(network, currents=_seed_currents(network))
        constant = replace(equations, slack=Polynomial(network.slack_voltage))
        return Embedding(constant, seed, cubic_pv="complex")
    return replace(embedding, cubic_pv="real")


class CubicPower:
    """What stands for the balance at PV buses in Subramanian's first model, the paper's (24).

        M^2 I(z) = z (2 P V - V^2 conj(Y V))

    It is turned back by the seed's angle. With the magnitude that is one real equation too many,
    and only its real part is kept.
    """

    def __init__(self, embedding: Embedding) -> None:
        self._network = network = embedding.equations.network
        self._backend = network.backend
        self._pv = network.topology.pv
        self._a = embedding.equations.a
        self._twice_p = 2 * self._backend.re(network.power[self._pv])
        self._turn = self._backend.conj(embedding.seed[self._pv])
        self._square, self._cube = self._backend.convolution(), self._backend.convolution()
        self.take(embedding.seed)

    def take(self, voltage: Array) -> None:
        v = voltage[self._pv]
        current = (self._network.admittance @ voltage)[self._pv]
        cube = self._cube.push(self._square.push(v, v), self._backend.conj(current))
        self._next = (cube - self._twice_p * v) / self._network.magnitude[self._pv] ** 2

    def balance(self, n: int) -> Array:
        """Its coefficient n, while that of V is still zero."""
        a = self._a[n]
        return (self._next if a is None else self._next + a[self._pv]) * self._turn


class ComplexCubic:
    """Subr. 1 as the paper tabulates it, where Y V[n] is solved for as a complex system.

        Y V = (1 - z) y + z conj(S) / W                                     at PQ buses
        M^2 Y V = (1 - z) y + z (2 P V - V^2 conj(Y') W - conj(Y_ii) V L^2)    at PV buses

    Y' is Y without its diagonal, and y its row sums. The magnitude enters only through L.
    """

    def __init__(self, embedding: Embedding) -> None:
        self._network = network = embedding.equations.network
        self._backend, self._topology = backend, topology = network.backend, network.topology
        self._order, pattern, sources = topology.free_block
        self._factors = backend.factorise(pattern, network.y[sources])
        self._own = network.y[topology.pattern.diagonal[topology.pv]]
        self._square, self._cube, self._inverse = (backend.convolution() for _ in range(3))
        self._seed = embedding.seed
        self._before = backend.zeros(len(topology.pv))
        self._reciprocal = backend.divide(1, backend.conj(self._seed[topology.pq]))
        self._rhs = self._right_side(self._seed) - _seed_currents(network)

    def _right_side(self, voltage: Array) -> Array:
        backend = self._backend
        network = self._network
        pv = self._topology.pv
        pq = self._topology.pq
        v = voltage[pv]
        square = network.magnitude[pv] ** 2
        neighbours = backend.conj((network.admittance @ voltage)[pv] - self._own * v)
        cube = self._cube.push(self._square.push(v, v), neighbours)
        cube = cube + backend.conj(self._own) * (v + (square - 1) * self._before)
        rhs = backend.zeros(len(voltage))
        self._before = v
        rhs[pv] = backend.divide(2 * backend.re(network.power[pv]) * v - cube, square)
        rhs[pq] = backend.conj(network.power[pq]) * self._reciprocal
        return rhs

    def take(self, voltage: Array) -> None:
        backend = self._backend
        pq = self._topology.pq
        sums = self._inverse.push(backend.conj(voltage[pq]), self._reciprocal)
        self._reciprocal = backend.divide(-sums, backend.conj(self._seed[pq]))
        self._rhs = self._right_side(voltage)

    def term(self) -> Array:
        term = self._backend.zeros(len(self._seed))
        term[self._order] = self._factors.solve(self._backend.midpoint(self._rhs[self._order]))
        return term
