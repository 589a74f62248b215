"""A proof that a solution is joined to an embedding's seed, over real z from 0 to 1.

The way is cut into links, as in `links.py`. Each tube is made wide enough to hold the solution with
which the one before it ends, so they all hold one curve. The last is about the given voltages.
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
from helm_mp.core import exact
from helm_mp.core.progress import progress
from helm_mp.core.wording import either
from helm_mp.embeddings.definition import Definition
from helm_mp.embeddings.embedding import Embedding
from helm_mp.equations.loads import VoltageLoad
from helm_mp.equations.rectangular import DoubledSystem, RectangularSystem
from helm_mp.equations.series import terms_about
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.proofs.certificate import EXTRA_DIGITS, Certificate, centre_of
from helm_mp.proofs.links import prove_link
from helm_mp.solvers import tuning
from helm_mp.solvers.folds import locate_fold
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths import tracking

# The digits and the terms of the polynomials. They are only guesses, whatever the solution's are.
DIGITS, TERMS = 30, 12
# The alpha to aim at.
_AIMED_ALPHA = 0.7
# The first interval, and the shortest that is tried, relative to z.
_FIRST_WIDTH, _LEAST_WIDTH = 2.0**-4, 2.0**-30
_MOST_TRIES, _MOST_GROWTH = 3000, 1.5
#: A chain's start must be proved this close to a solution, which leaves room only for rounding.
START_ERROR = 1e-25


class Guide:
    """The curve's series about one real z after another, which no proof relies on."""

    def __init__(self, system: RectangularSystem, point: Array) -> None:
        """The point is a solution. The system may be a doubled one along a leg of a polygon."""
        self._backend = system.backend
        self._latest = float(self._backend.approximate(point[-1]).real), point[None, :-1], system
        self.accept()
        self.about(self._z, 0)
        self.accept()

    def accept(self) -> None:
        """Go on from the latest series. A refused one may be too near a fold to be of use."""
        self._z, self._terms, self._system = self._latest

    @property
    def loads(self) -> tuple[VoltageLoad, ...]:
        """On the sheets of the latest series."""
        return self._latest[2].equations.loads

    def about(self, z: float, half_width: float) -> Array | None:
        """The terms of the unknowns in t, where the system's parameter is z + t half_width."""
        backend = self._backend
        system = self._system
        with backend.active():
            here, step, half = backend.re(backend.array([*map(arb, (z, z - self._z, half_width))]))
            guess = np.append(polynomials.evaluate([*self._terms], step), backend.array([here]))
            if not (found := correct(system, guess)).converged:
                return None
            if not system.is_real:
                system = DoubledSystem(system.equations.turned_towards(found.point))
            try:
                terms = terms_about(system, found.point, TERMS)
            except ZeroDivisionError:
                return None
            self._latest = z, terms, system
            return terms * polynomials.powers(backend, half, TERMS)[:, None]


@dataclass(frozen=True)
class Chain:
    """How far a curve was proved, balls that hold its point there, and why it went no further."""

    z: float
    point: Array
    links: int
    cause: str = ""
    #: With the sheets that they have reached there, on a complex path.
    loads: tuple[VoltageLoad, ...] = ()


def exactly(balls: Backend, values: Array) -> Array:
    """A table of another backend's numbers, as balls without a radius."""
    return each(acb.mid, balls.array(values.reshape(-1))).reshape(values.shape)


def _line(start: float, end: float) -> list[Any]:
    """The terms of z in t. In doubles they would be rounded, and the links would not meet."""
    first = acb(start)
    last = acb(end)
    return [(last + first) / 2, (last - first) / 2, *[acb(0)] * (TERMS - 2)]


def _turned(system: RectangularSystem, loads: tuple[VoltageLoad, ...]) -> RectangularSystem | None:
    """With these loads' sheets; None if one is more than a quarter turn from the system's own.

    Within that, two links that both hold their loads upright agree where they meet.
    """
    pairs = zip(system.equations.loads, loads, strict=True)
    most = max((np.abs(own.turns - other.turns).max() for own, other in pairs), default=0)
    if most > 1:
        return None
    return DoubledSystem(system.equations.with_sheets_of(loads)) if most else system


def prove_chain(system: RectangularSystem, start: Chain, end: float, guide: Guide) -> Chain:
    """Prove links with z for their parameter, up to the end or as far as they hold."""
    z = start.z
    known = start.point
    links = start.links
    width = _FIRST_WIDTH * max(z, min(end, 1))
    cause = ""
    with progress("Path proof") as advance:
        for _ in range(_MOST_TRIES):
            if z == end or width < _LEAST_WIDTH * max(z, min(end, 1)):
                return Chain(z, known, links, "" if z == end else cause, system.equations.loads)
            following = min(z + width, end)
            width = following - z
            link = turned = None
            cause = "the curve could not be followed any further"
            if (voltages := guide.about(z + width / 2, width / 2)) is not None:
                terms = np.column_stack([exactly(system.backend, voltages), _line(z, following)])
                turned = _turned(system, guide.loads)
                link = turned and prove_link(turned, terms, known)
                cause = "no interval from there passes the test, as near a singular Jacobian"
            if link and turned:
                system = turned
                z = following
                known = link.at(1)
                links = links + 1
                guide.accept()
            width *= min(_AIMED_ALPHA / link.alpha, _MOST_GROWTH) if link else 0.5
            advance()
    return Chain(z, known, links, f"the proof has used up its {_MOST_TRIES:,} intervals")


def _go_round() -> str:
    way = either('follow(case, model, "auto", certify=True)', "follow --path auto --certify-path")
    return f"A path through complex z may lead round that fold: try {way}"


def _obstacle(embedding: Embedding, voltages: Array) -> tuple[float, str] | None:
    """What following the curve in double shows to be in the way, which saves a futile proof."""
    system = RectangularSystem(embedding.equations)
    reached = tracking.track(system, system.point(embedding.seed, 0), 1 + 0j)
    if reached.crossings:
        return reached.crossings[0], "the Jacobian is singular there, where other branches meet"
    if not reached.arrived:
        fold = locate_fold(system, reached.point)
        if fold and abs(fold.point[-1] - reached.point[-1]) < tuning.ANOTHER_SOLUTION:
            return fold.point[-1].real, f"the curve from the seed folds back there. {_go_round()}"
        return None
    if (gap := np.abs(reached.point[:-1] - voltages).max()) > tuning.ANOTHER_SOLUTION:
        return 1, f"the curve from the seed ends {gap:.3g} p.u. away from these voltages"
    return None


def certify_path(
    topology: Topology,
    embed: Callable[[Network], Embedding],
    name: str,
    voltages: Array,
    digits: int,
    local: Certificate,
    definition: Definition | None = None,
) -> Certificate:
    """Add to the `local` certificate of the voltages.

    A user's embedding needs its `definition`. Any other is the power flow at z = 1 by construction.
    """

    def refused(z: float, cause: str) -> Certificate:
        reason = f"{local.reason} The path of {name} is not proved, at z = {z:.6g}: {cause}."
        return replace(local, reason=reason, path=False, embedding=name, stopped_at=float(z))

    def embedded(backend: Backend) -> Embedding:
        return embed(Network(topology, backend))

    if definition is not None:
        # sympy takes long to import.
        from helm_mp.proofs.embedding_end import doubt_of_end

        if doubt := doubt_of_end(definition, topology):
            return refused(1, doubt)
    with (double := get_backend()).active():
        if obstacle := _obstacle(embedded(double), double.array(voltages)):
            return refused(*obstacle)
    if local.radius is None:
        return refused(1, "these voltages are not certified themselves")
    with (rough := get_backend(DIGITS)).active():
        guided = RectangularSystem((start := embedded(rough)).equations)
        guide = Guide(guided, guided.point(start.seed))
    with (balls := BallBackend(max(digits, DIGITS) + EXTRA_DIGITS)).active():
        embedding = embedded(balls)
        system = RectangularSystem(embedding.equations)
        seed = np.append(embedding.seed, acb(0))
        first = prove_link(system, exactly(balls, seed[None]), seed)
        if first is None or not first.error < START_ERROR:
            return refused(0, "the seed could not be shown to be a regular solution there")
        chain = prove_chain(system, Chain(0, first.at(1), 0), 1, guide)
        if chain.cause:
            return refused(chain.z, chain.cause)
        centre, offset = centre_of(embedding.equations.network, voltages)
        least = exact.ball(local.radius, balls.bits) + offset
        if not prove_link(system, np.append(centre, acb(1))[None], chain.point, least=least):
            return refused(1, "the end of the curve could not be shown to be this solution")
    reason = (
        f"{local.reason} The path of {name} is proved too: a curve of regular solutions joins its "
        f"seed at z = 0 to this solution at z = 1, through {chain.links} intervals of real z. "
        "Another embedding may lead to another solution."
    )
    return replace(local, reason=reason, path=True, embedding=name)
