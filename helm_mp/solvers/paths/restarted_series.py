"""Staged continuation: sum the series as far along z as it is accurate, and expand again there."""

from dataclasses import dataclass

from helm_mp.approximants import polynomials
from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.embeddings.embedding import Embedding, start_from
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.residual import solves
from helm_mp.equations.system import Equations
from helm_mp.solvers import tuning


@dataclass(frozen=True)
class Path:
    """Where a continuation ended."""

    voltage: Array
    z: float
    stages: int
    converged: bool


def follow(
    embedding: Embedding, goal: Equations, log2_tolerance: float, from_solution: bool = False
) -> Path:
    """Continue from the seed towards z = 1, where the embedding's equations are the goal's.

    Each restart lets the mismatch that the last stage left fade with z, so errors do not pile up.
    A singular matrix is an error at a model's seed. Anywhere else, and when starting
    `from_solution`, it only ends the path.
    """
    voltage, remaining, refinements = embedding.seed, 1.0, 0
    with progress("Stages") as advance:
        for stage in range(1, tuning.MOST_STAGES + 1):
            try:
                expansion = Expansion(embedding, check_regular=False)
                voltage, step, converged = _one_stage(expansion, goal, log2_tolerance)
            except BreakdownError:
                break
            remaining *= 1 - step
            refinements += step == 1
            if converged:
                return Path(voltage, 1.0, stage, True)
            if step < tuning.STAGE_STALL or refinements > tuning.MOST_REFINEMENTS:
                break
            rest = goal if step == 1 else embedding.equations.between(step, 1)
            embedding = start_from(rest, voltage)
            advance()
    if stage == 1 and not from_solution:
        # Raises if the seed's matrix is singular, which would otherwise pass for a fold at z = 0.
        Expansion(embedding)
    return Path(voltage, 1 - remaining, stage, solves(goal, voltage, log2_tolerance))


def _one_stage(
    expansion: Expansion, goal: Equations, log2_tolerance: float
) -> tuple[Array, float, bool]:
    """The voltages reached, the part of the way covered, and whether they solve the goal."""
    backend = expansion.backend
    sizes: list[float] = []
    for _ in range(tuning.STAGE_TERMS):
        sizes.append(float(backend.log2(backend.largest(expansion.grow()))))
        if sizes[-1] <= max(log2_tolerance, -backend.bits):
            voltage = backend.midpoint(sum(expansion.terms[1:], expansion.terms[0]))
            converged = solves(goal, voltage, log2_tolerance)
            if converged or sizes[-1] <= -backend.bits:
                return voltage, 1.0, converged
    # The last terms must be small beside 1 p.u., and beside the first, which shrinks near a fold.
    step = 1.0
    for n in (len(sizes) - 1, len(sizes)):
        room = tuning.LOG2_STEP_ERROR - sizes[n - 1]
        step = min(step, 2 ** min(room / n, (room + sizes[0]) / (n - 1), 0))
    voltage = polynomials.evaluate(expansion.terms, backend.re(backend.number(step)))
    return backend.midpoint(voltage), step, False
