"""A proof of where a solution leads along a polygon in the complex plane.

Along each leg, z = a + t (b - a), and the doubled system in the real t is proved by the chain of
`path_proof.py`. The corners are enclosed in balls, so the proof is about the exact polygon.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from flint import acb

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.scalars import each
from helm_mp.core import exact
from helm_mp.core.wording import counted, place_in_z
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.proofs.certificate import EXTRA_DIGITS, Certificate, Problem, as_printed, prove
from helm_mp.proofs.krawczyk import upper_bound, widened
from helm_mp.proofs.links import prove_link, reach_of
from helm_mp.proofs.path_proof import DIGITS, START_ERROR, Chain, Guide, exactly, prove_chain
from helm_mp.solvers.folds import EquationsOf
from helm_mp.solvers.newton import correct


class _UnprovedError(Exception):
    """With the z at which the proof ends, and the cause."""


class PolygonProof:
    def __init__(
        self,
        network: Network,
        equations_of: EquationsOf,
        corners_on: Callable[[Backend], Array],
        steering: Backend,
    ) -> None:
        """The network has the working precision, and the path took that of `steering`."""
        self._working = network.backend
        self._guiding = get_backend(max(DIGITS, steering.digits))
        self._balls = BallBackend(max(self._working.digits, self._guiding.digits) + EXTRA_DIGITS)
        self._equations: dict[Backend, Equations] = {}
        self._corners: dict[Backend, Array] = {}
        for backend in (self._guiding, self._balls):
            with backend.active():
                self._equations[backend] = equations_of(network.on(backend))
                self._corners[backend] = corners_on(backend)

    def _leg(self, backend: Backend, first: int, last: int, chain: Chain) -> DoubledSystem:
        start, end = self._corners[backend][[first, last]]
        equations = self._equations[backend].unmirrored().substituted(start, end - start)
        return DoubledSystem(equations.with_sheets_of(chain.loads) if chain.loads else equations)

    def _guide(self, first: int, last: int, chain: Chain) -> Guide:
        with self._guiding.active():
            return Guide(
                self._leg(self._guiding, first, last, chain), self._guiding.array(chain.point)
            )

    def _start(self, start_on: Callable[[Backend], Array]) -> Chain:
        """Balls that hold the only solution in a box round the given V and W, which is regular."""
        given = np.append(start_on(self._balls)[:-1], acb(0))
        chain = Chain(0, given, 0)
        with self._guiding.active():
            guess = correct(self._leg(self._guiding, 0, 0, chain), self._guiding.array(given))
        terms = exactly(self._balls, guess.point[None])
        system = self._leg(self._balls, 0, 0, chain)
        # The two boxes have one centre, so the solution in the small one is that of the large one.
        link = prove_link(system, terms, terms[0])
        if link is None or not (link.error < START_ERROR and prove_link(system, terms, given)):
            cause = "the start could not be shown to stand for one regular solution"
            raise _UnprovedError(complex(self._corners[self._balls][0]), cause)
        return Chain(0, link.at(1), 0)

    def _chain(self, start: Callable[[Backend], Array]) -> Chain:
        """Up to the last corner."""
        corners = self._corners[self._balls]
        chain = self._start(start)
        for first, last in pairwise(range(len(corners))):
            system = self._leg(self._balls, first, last, chain)
            chain = prove_chain(system, chain, 1, self._guide(first, last, chain))
            if chain.cause:
                z = corners[first] + chain.z * (corners[last] - corners[first])
                raise _UnprovedError(complex(z), chain.cause)
            chain = replace(chain, z=0, point=np.append(chain.point[:-1], acb(0)))
        return chain

    def _end(self, chain: Chain, end: Array) -> tuple[str, Array, Any]:
        """The radius, the point that it is about, and a bound on that point's error."""
        system = self._leg(self._balls, -1, -1, chain)
        given = np.asarray(self._working.export(end[:-1]), object)
        point = np.append(each(acb.mid, self._balls.array(given)), acb(0))
        printed = [acb(*(as_printed(x, self._balls.bits) for x in (z.real, z.imag))) for z in given]
        offset = upper_bound(np.array(printed) - point[:-1])

        def derivative_within(spread: Any) -> Array:
            return system.derivative(widened(point, reach_of(system, spread)))

        problem = Problem(system.places.pattern, system.residual(point), derivative_within)
        local = prove(self._balls, problem, offset, None, "", reach=2)
        z = complex(self._corners[self._balls][-1])
        if local.radius is None:
            raise _UnprovedError(z, "the end is too near a singular point for these digits")
        radius = exact.ball(local.radius, self._balls.bits)
        if not prove_link(system, point[None], chain.point, least=radius + offset):
            raise _UnprovedError(z, "the end of the chain could not be shown to be these voltages")
        return local.radius, point, radius

    def certificate(
        self, start: Callable[[Backend], Array], end: Array, origin: str, model: str
    ) -> Certificate:
        """`start` gives it on any backend, and `origin` names it. A real end has W = conj(V)."""
        with self._balls.active():
            try:
                chain = self._chain(start)
                text, point, radius = self._end(chain, end)
            except _UnprovedError as error:
                z, cause = error.args
                return unproved(z, cause, model)
            reality = self._reality(chain, point, radius)
        reason = (
            f"Verified: under {model}, the continuation of {origin} along this path ends within "
            f"{text} of these V and W, when they are taken with all their digits. The proof has "
            f"{counted(chain.links, 'interval')}. {reality}"
        )
        return Certificate(True, text, reason.rstrip(), True, model)

    def _reality(self, chain: Chain, point: Array, radius: Any) -> str:
        """Exchanging V with conj(W) keeps the equations, and so a solution that is alone in a box.

        That takes a box with the same symmetry, a real z, and loads on their first sheet.
        """
        z = self._corners[self._balls][-1]
        v, w = np.split(point[:-1], 2)
        mirrored = [x.conjugate(exact=True) for x in v]
        gaps = w - mirrored
        if z.imag != 0 or any(abs(gap) > 2 * radius for gap in gaps):
            return "It is proved too that this end is not real."
        turns = [k * x.response.exponent / 8 for x in chain.loads for k in x.turns.tolist()]
        is_first = all(turn.denominator == 1 for turn in turns)
        if z.imag.is_zero() and [*w] == mirrored and is_first:
            return "It is proved too that this end is real."
        return "Whether this end is real is only an estimate."


def unproved(z: complex, cause: str, model: str) -> Certificate:
    reason = f"Not verified: the proof of the path ends at z = {place_in_z(z)}: {cause}."
    return Certificate(False, None, reason, False, model, z)
