"""Staged continuation: sum the series as far along z as it is accurate, and expand again there."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.embeddings.embedding import Embedding, start_from
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.jacobian import Jacobian
from helm_mp.equations.residual import solves
from helm_mp.equations.system import Equations
from helm_mp.solvers import tuning
from helm_mp.solvers.paths.walk import Place, walk


@dataclass(frozen=True)
class StagedPath:
    """Where a continuation ended."""

    voltage: Array
    z: float
    stages: int
    converged: bool
    #: The z of each singular Jacobian that it went through.
    crossings: tuple[float, ...] = ()


@dataclass(frozen=True)
class _Stage:
    voltage: Array
    #: The series from here to the goal, unless the path ends here.
    expansion: Expansion | None
    #: The part of the way that is left, and the stages that have been spent at its very end.
    remaining: float = 1
    refinements: int = 0
    converged: bool = False


class _DoubtError(Exception):
    pass


def follow(
    embedding: Embedding, goal: Equations, log2_tolerance: float, from_solution: bool = False
) -> StagedPath:
    """Continue from the seed towards z = 1, where the embedding's equations are the goal's.

    Each restart lets the mismatch that the last stage left fade with z, so errors do not pile up.
    A singular matrix is an error at a model's seed. Anywhere else, and when starting
    `from_solution`, it only ends the path.
    """
    path = None
    if not len(goal.vanishing_buses()):
        with suppress(_DoubtError):
            path = _follow(embedding, goal, log2_tolerance, is_careful=False)
    path = path or _follow(embedding, goal, log2_tolerance, is_careful=True)
    if not (path.z or from_solution):
        # Raises if the seed's matrix is singular, which would otherwise pass for a fold at z = 0.
        Expansion(embedding)
    return path


def _follow(
    embedding: Embedding, goal: Equations, log2_tolerance: float, is_careful: bool
) -> StagedPath:
    """Long stages leave a mismatch, which would hide a small asymmetry or a small voltage.

    So at any sign of those, the way is gone again with care.
    """
    stepper = _Stepper(goal, log2_tolerance, is_careful)
    crossings = list[float]()
    last = _Stage(embedding.seed, None)
    stages = 0
    with progress("Stages") as advance, suppress(BreakdownError):
        for place in walk(_start(embedding), stepper.step, crossings, tuning.MOST_STAGES):
            last = place.state
            stages = stages + 1
            advance()
    converged = last.converged or solves(goal, last.voltage, log2_tolerance)
    return StagedPath(last.voltage, 1 - last.remaining, max(stages, 1), converged, tuple(crossings))


def _start(embedding: Embedding) -> Place[_Stage]:
    first = Expansion(embedding, check_regular=False)
    return Place(_Stage(embedding.seed, first), 0, first.jacobian)


class _Stepper:
    """Lengths are parts of the whole way, and a step is a part of what remains."""

    def __init__(self, goal: Equations, log2_tolerance: float, is_careful: bool) -> None:
        self._goal = goal
        self._log2_tolerance = log2_tolerance
        self._is_careful = is_careful
        self._vanishing = goal.vanishing_buses()

    def step(self, place: Place[_Stage], longest: float) -> Place[_Stage] | None:
        if longest < np.inf and not self._is_careful:
            raise _DoubtError
        try:
            return self._next_stage(place.state, longest)
        except BreakdownError:
            return None

    def _next_stage(self, stage: _Stage, longest: float) -> Place[_Stage] | None:
        goal = self._goal
        expansion = stage.expansion
        if expansion is None or stage.refinements > tuning.MOST_REFINEMENTS:
            return None
        most = min(longest / stage.remaining, 1) if stage.remaining else 1
        voltage, step, converged = self._sum(expansion, most)
        # On a large grid they would stand in memory beside the next stage's.
        expansion.forget_sums()
        if step < min(tuning.STAGE_STALL, most) and self._is_at_an_end(expansion, step):
            return None
        remaining = stage.remaining * (1 - step)
        length = stage.remaining * step
        if converged:
            matrix = None
            # A change this small is a refinement, which cannot have left its branch.
            if goal.backend.log2(expansion.terms[1]).max() > np.log2(tuning.CROSSING_RESOLUTION):
                with suppress(BreakdownError):
                    matrix = Jacobian(goal, voltage)
            return Place(_Stage(voltage, None, 0, converged=True), 1, matrix, length, is_last=True)
        rest = goal if step == 1 else expansion.equations.between(step, 1)
        onward = Expansion(start_from(rest, voltage), check_regular=False)
        reached = _Stage(voltage, onward, remaining, stage.refinements + (step == 1))
        return Place(reached, 1 - remaining, onward.jacobian, length)

    def _is_at_an_end(self, expansion: Expansion, step: float) -> bool:
        """A fold that shortens the steps shows in the first terms too. A faint one does not yet."""
        first, second = (expansion.backend.log2(term).max() for term in expansion.terms[1:3])
        if step < tuning.LEAST_STAGE or second + np.log2(step) > first + tuning.LOG2_PLAIN_FOLD:
            return True
        if not self._is_careful:
            raise _DoubtError
        sizes = expansion.backend.log2(expansion.terms[0][self._vanishing])
        return bool(np.any(sizes < np.log2(tuning.NEARLY_VANISHED)))

    def _sum(self, expansion: Expansion, most: float) -> tuple[Array, float, bool]:
        """The voltages reached, the part of the way covered, and whether they solve the goal."""
        backend = expansion.backend
        terms = expansion.terms
        vanishing = self._vanishing
        sizes: list[float] = []
        for n in range(1, tuning.STAGE_TERMS + 1):
            term = terms[n] if n < len(terms) else expansion.grow()
            sizes.append(float(backend.log2(backend.largest(term))))
            if n == 1 and len(vanishing):
                room = backend.log2(terms[0][vanishing]) - backend.log2(term[vanishing])
                most = min(most, tuning.VANISHING_STEP * 2 ** min(room.min(), 1))
            if most == 1 and sizes[-1] <= max(self._log2_tolerance, -backend.bits):
                voltage = backend.midpoint(sum(terms[1 : n + 1], terms[0]))
                converged = solves(self._goal, voltage, self._log2_tolerance)
                if converged or sizes[-1] <= -backend.bits:
                    return voltage, 1.0, converged
        # The last terms must be small beside 1 p.u. and the first, which shrinks near a fold.
        allowed = tuning.LOG2_CAREFUL_STEP_ERROR if self._is_careful else tuning.LOG2_STEP_ERROR
        step = most
        for n in (len(sizes) - 1, len(sizes)):
            room = allowed - sizes[n - 1]
            step = min(step, 2 ** min(room / n, (room + sizes[0]) / (n - 1), 0))
        voltage = polynomials.evaluate(terms, backend.re(backend.number(step)))
        return backend.midpoint(voltage), step, False
