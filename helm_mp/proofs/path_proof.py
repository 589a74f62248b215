"""A proof that a solution is joined to an embedding's seed, over real z from 0 to 1.

The way is cut into intervals. On each, a polynomial follows the curve, and Krawczyk's test holds
for every z at once in a box about that polynomial. So each z has exactly one solution in the box,
it is regular, and it moves continuously. Each box is made wide enough to hold the solution with
which the one before it ends, so they all hold one curve. The last box is about the given voltages.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.approximants import polynomials
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.scalars import each
from helm_mp.backends.taylor import TaylorModel, coefficients
from helm_mp.core import exact
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.embeddings.embedding import Embedding
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.doubled import DoubledSystem
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.proofs.certificate import EXTRA_DIGITS, Certificate, centre_of
from helm_mp.proofs.krawczyk import Inverse, upper_bound, widened
from helm_mp.solvers.folds import locate_fold
from helm_mp.solvers.newton import refine
from helm_mp.solvers.paths import tracking

# The digits and the terms of the polynomials. They are only guesses, whatever the solution's are.
_DIGITS, _TERMS = 30, 12
# The alpha to aim at, and the most that is accepted. It grows in proportion to an interval.
_AIMED_ALPHA, _MOST_ALPHA = 0.7, 0.9
# The first interval, and the unit of all, which keeps their ends exact in doubles.
_FIRST_WIDTH, _UNIT = 2.0**-4, 2.0**-30
_MOST_TRIES = 3000
# Voltages that differ by more than this in double belong to different solutions.
_ANOTHER_SOLUTION = 1e-3


@dataclass(frozen=True)
class Link:
    """One proved interval: its alpha, and balls that hold the curve's point at its end."""

    alpha: float
    end: Array


def prove_link(
    system: RectangularSystem, terms: Array, z: tuple[float, float], start: Array, least: Any = 0
) -> Link | None:
    """Prove that the solution within the balls `start`, at z[0], goes on to z[1].

    `terms` are those of a guess at the voltages in t, which runs from -1 to 1 over the interval.
    The box has at least the radius `least`.
    """
    topology, first, last = system.topology, arb(z[0]), arb(z[1])
    (along,) = TaylorModel.array(np.array([[(first + last) / 2], [(last - first) / 2]]))
    guess = TaylorModel.array(terms)
    slacks: Array = system.equations.slack(along)
    guess[topology.slack] = guess[topology.slack] * 0 + slacks[topology.slack]
    before, after = (np.array([x.polynomial(acb(t)) for x in guess]) for t in (-1, 1))
    try:
        middle = np.array([x.polynomial[0] for x in guess])
        inverse = Inverse(system.pattern, system.derivative(middle, (first + last) / 2))
    except ZeroDivisionError:
        return None
    eta = inverse.bound(each(arb.abs_upper, coefficients(system.values(guess, along))).sum(axis=0))
    radius = upper_bound(
        np.append((start - before)[topology.free], [arb(least), 2 * eta / (1 - _MOST_ALPHA)])
    )
    if not radius.is_finite():
        return None
    alpha = inverse.defect(
        coefficients(system.derivative(widened(guess, topology.free, radius), along))
    )
    if not (alpha < _MOST_ALPHA and eta + alpha * radius <= radius):
        return None
    return Link(float(alpha), widened(after, topology.free, eta / (1 - alpha)))


class _Guide:
    """The curve's series about one real z after another, which no proof relies on."""

    def __init__(self, embedding: Embedding) -> None:
        self._equations, self._backend = embedding.equations, embedding.equations.backend
        self._system = RectangularSystem(self._equations)
        self._z, self._terms = 0.0, Expansion(embedding).table(_TERMS)
        self._latest = self._z, self._terms

    def accept(self) -> None:
        """Go on from the latest series. A refused one may be too near a fold to be of use."""
        self._z, self._terms = self._latest

    def about(self, z: float, half_width: float) -> Array | None:
        """The terms in t, where the embedding's parameter is z + t half_width."""
        backend, equations = self._backend, self._equations
        with backend.active():
            here, step, half = backend.re(backend.array([*map(arb, (z, z - self._z, half_width))]))
            guess = polynomials.evaluate([*self._terms], step)
            if (voltage := refine(self._system, guess, here)) is None:
                return None
            try:
                shifted = Embedding(equations.shifted(here), voltage)
                self._latest = z, Expansion(shifted, check_regular=False).table(_TERMS)
            except BreakdownError:
                return None
            return self._latest[1] * polynomials.powers(backend, half, _TERMS)[:, None]


def _follow(system: RectangularSystem, seed: Array, guide: _Guide) -> tuple[float, Array, int]:
    """How far the curve was proved, balls that hold its point there, and the links it took."""
    z, known, width, links, balls = 0.0, seed, _FIRST_WIDTH, 0, system.backend
    with progress("Path proof") as advance:
        for _ in range(_MOST_TRIES):
            if z == 1 or (width := min(width // _UNIT * _UNIT, 1 - z)) == 0:
                break
            link = None
            if (terms := guide.about(z + width / 2, width / 2)) is not None:
                exactly = each(acb.mid, balls.array(terms.reshape(-1))).reshape(terms.shape)
                link = prove_link(system, exactly, (z, z + width), known)
            if link:
                z, known, links = z + width, link.end, links + 1
                guide.accept()
            width *= min(_AIMED_ALPHA / link.alpha, 1.5) if link else 0.5
            advance()
    return z, known, links


def _obstacle(embedding: Embedding, voltages: Array) -> tuple[float, str] | None:
    """What following the curve in double shows to be in the way, which saves a futile proof."""
    system = DoubledSystem(embedding.equations)
    point, arrived = tracking.track(system, system.point(embedding.seed, 0), 1 + 0j)
    if not arrived:
        fold = locate_fold(system, point)
        if fold and abs(fold.point[-1] - point[-1]) < _ANOTHER_SOLUTION:
            return fold.point[-1].real, "the curve from the seed folds back there"
        return None
    if (gap := np.abs(point[: system.size] - voltages).max()) > _ANOTHER_SOLUTION:
        return 1, f"the curve from the seed ends {gap:.3g} p.u. away from these voltages"
    return None


def certify_path(
    topology: Topology,
    embed: Callable[[Network], Embedding],
    name: str,
    voltages: Array,
    digits: int,
    local: Certificate,
) -> Certificate:
    """Add to the `local` certificate of the voltages. At z = 1 the embedding is the power flow."""

    def refused(z: float, cause: str) -> Certificate:
        reason = f"{local.reason} The path of {name} is not proved, at z = {z:.6g}: {cause}."
        return replace(local, reason=reason, path=False, embedding=name, stopped_at=float(z))

    def embedded(backend: Backend) -> Embedding:
        return embed(Network(topology, backend))

    with (double := get_backend()).active():
        if obstacle := _obstacle(embedded(double), double.array(voltages)):
            return refused(*obstacle)
    if local.radius is None:
        return refused(1, "these voltages are not certified themselves")
    with (rough := get_backend(_DIGITS)).active():
        guide = _Guide(embedded(rough))
    with (balls := BallBackend(max(digits, _DIGITS) + EXTRA_DIGITS)).active():
        embedding = embedded(balls)
        system, links = RectangularSystem(embedding.equations), 0
        if system.size:
            z, end, links = _follow(system, embedding.seed, guide)
            if z < 1:
                return refused(z, "the Jacobian is too near singular there")
            centre, offset = centre_of(embedding.equations.network, voltages)
            least = exact.ball(local.radius, balls.bits) + offset
            if not prove_link(system, centre[None], (1, 1), end, least):
                return refused(1, "the end of the curve could not be shown to be this solution")
    reason = (
        f"{local.reason} The path of {name} is proved too: a curve of regular solutions joins its "
        f"seed at z = 0 to this solution at z = 1, through {links} intervals of real z."
    )
    return replace(local, reason=reason, path=True, embedding=name)
