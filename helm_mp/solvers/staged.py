"""Staged continuation: sum the series as far along z as it is accurate, and expand again there."""

from dataclasses import dataclass

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.embeddings.embedding import Embedding, start_from
from helm_mp.embeddings.recurrence import Expansion

#: A stage's terms and its factorised matrix take about as much memory as this many terms.
MEMORY_IN_TERMS = 30
_TERMS = 12
# log2 of the last term that a step may leave, relative to the first or to 1 p.u.
_STEP_ERROR = -10.0
# A step this small a part of the remaining way means that a singularity lies ahead.
_STALL = 1e-4
_MAX_STAGES = 100
# Restarts at z = 1 that may be spent on the last digits.
_MAX_REFINEMENTS = 8


@dataclass(frozen=True)
class Path:
    """Where a continuation ended."""

    voltage: Array
    z: float
    stages: int
    converged: bool


def follow(embedding: Embedding, tolerance: float, from_solution: bool = False) -> Path:
    """Continue from the seed towards z = 1, until the errors are within 2**tolerance.

    The embedding has Model 4's form, so that each restart takes what the last stage left of the
    mismatch into its b, and errors do not pile up. A singular matrix is an error at a model's seed;
    anywhere else, and when starting `from_solution`, it only ends the path.
    """
    network = embedding.network
    voltage, remaining, refinements = embedding.seed, 1.0, 0
    with progress("Stages") as advance:
        for stage in range(1, _MAX_STAGES + 1):
            try:
                expansion = Expansion(embedding, check_regular=False)
                voltage, step, converged = _advance(expansion, tolerance)
            except BreakdownError:
                break
            remaining *= 1 - step
            refinements += step == 1
            if converged:
                return Path(voltage, 1.0, stage, True)
            if step < _STALL or refinements > _MAX_REFINEMENTS:
                break
            embedding = _restart(embedding, voltage, step)
            advance()
    if stage == 1 and not from_solution:
        # Raises if the seed's matrix is singular, which would otherwise pass for a fold at z = 0.
        Expansion(embedding)
    return Path(voltage, 1 - remaining, stage, network.solves(voltage, tolerance))


def _advance(expansion: Expansion, tolerance: float) -> tuple[Array, float, bool]:
    """One stage: the voltages reached, the part of the way covered, and whether that is all."""
    backend, network = expansion.backend, expansion.network
    rounding = -backend.bits
    sizes: list[float] = []
    for _ in range(_TERMS):
        sizes.append(float(backend.log2(backend.largest(expansion.grow()))))
        if sizes[-1] <= max(tolerance, rounding):
            voltage = backend.settle(np.sum(expansion.terms, axis=0))
            converged = network.solves(voltage, tolerance)
            if converged or sizes[-1] <= rounding:
                return voltage, 1.0, converged
    # The last terms must be small beside 1 p.u., and beside the first, which shrinks near a fold.
    step = 1.0
    for n in (_TERMS - 1, _TERMS):
        room = _STEP_ERROR - sizes[n - 1]
        step = min(step, 2 ** min(room / n, (room + sizes[0]) / (n - 1), 0))
    voltage = polynomials.evaluate(expansion.terms, backend.re(backend.number(step)))
    return backend.settle(voltage), step, False


def _restart(embedding: Embedding, voltage: Array, step: float) -> Embedding:
    """The rest of the way, with z running from 0 to 1 again."""
    network, backend = embedding.network, embedding.network.backend
    rest = 1 - backend.re(backend.number(step))
    bend = None if embedding.bend is None or step == 1 else embedding.bend * (rest * rest)
    if embedding.y1 is None or step == 1:
        return start_from(network, voltage, network.y, bend=bend)
    y1 = embedding.y1 * rest
    return start_from(network, voltage, network.y - y1, y1, bend)
