"""Carrying V and W along a straight leg in the complex plane, with no unseen change of sheet.

Near a branch point the Jacobian has an eigenvalue that goes as the root of the distance from it,
however little the voltages show. So a step counts only if the Jacobian at its end is close to that
at its start. It then stays well short of every branch point, and has not landed on another sheet.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.backends.factorised import Factorised
from helm_mp.core.errors import HelmError
from helm_mp.equations.rectangular import Bordered, DoubledSystem
from helm_mp.equations.system import Equations
from helm_mp.solvers.paths.tracking import Care, TrackedPoint, steps

# In one step, an eigenvalue or another size that must not vanish may change by this part of itself.
_MOST_CHANGE = 0.45
# A correction that gains fewer bits than this began too far from its sheet.
_LEAST_GAIN = 3
# A step is at least this many bits longer than the rounding of z.
_RESOLVED_BITS = 12
#: A formula's sheet is decided in double, so a way ends where a step is below this part of |z|.
FORMULA_CLEARANCE = 1e-11
# Over one step, the last two of this many Taylor terms of a formula stay below this part of it.
_FORMULA_TERMS, _LOG2_LAST_TERM = 17, -40
# Each halving of the distance from a branch point takes a few steps.
_STEPS_PER_BIT = 60


@dataclass(frozen=True)
class _Watch:
    matrix: Factorised
    #: V W at the loads that take its root.
    sizes: Array

    def is_across_a_singularity_from(self, other: "_Watch") -> bool:
        with np.errstate(all="ignore"):
            ratios = self.sizes / other.sizes
        values = other.matrix.eigenvalues_of_quotient(self.matrix, is_real=False, borders=1)
        return not np.all(np.abs(np.append(ratios, values) - 1) < _MOST_CHANGE)


class _WatchedSystem(DoubledSystem):
    def linearise(self, point: Array, border: Array | None = None) -> Bordered:
        near = self.backend.approximate(point)
        try:
            factors = super().linearise(point, border)
        except HelmError:
            # A formula has a pole at this very z.
            raise ZeroDivisionError from None
        loads = [load.buses for load in self.equations.loads if load.has_sheets]
        squares = [near[buses] * near[self.buses + buses] for buses in loads]
        factors.watched = _Watch(factors.matrix, np.concatenate([[], *squares]))
        return factors


def formula_step(equations: Equations, z: Scalar) -> float:
    """How far the formulas' series about z can be trusted, on whichever sheet they are.

    That is well short of their nearest singular point, even a faint one. It is zero right at it.
    """
    log2 = equations.backend.log2
    least = np.inf
    for function in (*equations.functions, *equations.reflected.functions):
        if function.degree == np.inf:
            terms = function.about(z, _FORMULA_TERMS)
            sizes = [-np.inf if x is None else log2(x).max(initial=-np.inf) for x in terms]
            for n in (_FORMULA_TERMS - 2, _FORMULA_TERMS - 1):
                least = min(least, (_LOG2_LAST_TERM + max(sizes[0], 0) - sizes[n]) / n)
    step = 2.0 ** min(least, 1000)
    return step if step > FORMULA_CLEARANCE * max(2.0 ** log2(z), 1) else 0


def along_leg(
    equations: Equations, point: Array, goal: Scalar, longest: float
) -> Iterator[tuple[Equations, TrackedPoint]]:
    """Each point on the way, with the equations whose loads are on their sheets there."""
    backend = equations.backend
    reach = abs(complex(backend.approximate(goal))) + abs(complex(backend.approximate(point[-1])))
    rounding = 2.0 ** max(_RESOLVED_BITS - backend.bits, -1000)
    longest = max(longest, 4 * rounding * reach)
    care = Care(
        log2_error=-backend.bits / 2,
        least_gain=_LEAST_GAIN,
        shortest=lambda z: rounding * max(abs(z), reach / 2**20, 1e-250),
        longest=lambda at: min(longest, formula_step(equations, at[-1])),
        most_steps=_STEPS_PER_BIT * backend.bits,
        resolution=0,
    )
    is_turned = True
    while is_turned:
        is_turned = False
        for reached in steps(_WatchedSystem(equations), point, goal, care):
            turned = equations.turned_towards(reached.point)
            yield turned, reached
            if turned is not equations and not reached.arrived:
                equations, point, is_turned = turned, reached.point, True
                break
