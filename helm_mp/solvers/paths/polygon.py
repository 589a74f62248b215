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
#: A formula's sheet is decided in double, so a way keeps this part of |z| from its branch points.
FORMULA_CLEARANCE = 1e-10
# Each halving of the distance from a branch point takes a few steps.
_STEPS_PER_BIT = 60


@dataclass(frozen=True)
class _Watch:
    matrix: Factorised
    #: V W at the loads that take its root, and the offsets from the formulas' branch points.
    sizes: Array

    def is_across_a_singularity_from(self, other: "_Watch") -> bool:
        with np.errstate(all="ignore"):
            ratios = self.sizes / other.sizes
        ratios = np.append(ratios, other.matrix.eigenvalues_of_quotient(self.matrix, is_real=False))
        return not np.all(np.abs(ratios - 1) < _MOST_CHANGE)


class _WatchedSystem(DoubledSystem):
    def __init__(self, equations: Equations, formula_points: Array) -> None:
        super().__init__(equations)
        self._formula_points = formula_points

    def linearise(self, point: Array, border: Array | None = None) -> Bordered:
        near = self.backend.approximate(point)
        offsets = near[-1] - self._formula_points
        if np.any(np.abs(offsets) < FORMULA_CLEARANCE * np.abs(self._formula_points)):
            raise ZeroDivisionError
        try:
            factors = super().linearise(point, border)
        except HelmError:
            # A formula has a pole at this very z.
            raise ZeroDivisionError from None
        loads = [load.buses for load in self.equations.loads if load.has_sheets]
        squares = [near[buses] * near[self.buses + buses] for buses in loads]
        factors.watched = _Watch(factors.matrix, np.concatenate([offsets, *squares]))
        return factors


def along_leg(
    equations: Equations, point: Array, goal: Scalar, formula_points: Array, longest: float
) -> Iterator[tuple[Equations, TrackedPoint]]:
    """Each point on the way, with the equations whose loads are on their sheets there."""
    backend = equations.backend
    reach = abs(complex(backend.approximate(goal))) + abs(complex(backend.approximate(point[-1])))
    rounding = 2.0 ** max(_RESOLVED_BITS - backend.bits, -1000)
    care = Care(
        log2_error=-backend.bits / 2,
        least_gain=_LEAST_GAIN,
        shortest=lambda z: rounding * max(abs(z), reach / 2**20, 1e-20),
        longest=max(longest, 4 * rounding * reach),
        most_steps=_STEPS_PER_BIT * backend.bits,
        resolution=0,
    )
    is_turned = True
    while is_turned:
        is_turned = False
        for reached in steps(_WatchedSystem(equations, formula_points), point, goal, care):
            turned = equations.turned_towards(reached.point)
            yield turned, reached
            if turned is not equations and not reached.arrived:
                equations, point, is_turned = turned, reached.point, True
                break
