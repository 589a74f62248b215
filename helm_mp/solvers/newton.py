"""Newton's method: the one iteration, the corrector for any curve, and the power flow."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from operator import add
from typing import Generic, TypeVar

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.equations.curve import Correctable, Linearised
from helm_mp.equations.jacobian import Jacobian, newton_errors, singular
from helm_mp.equations.residual import solves
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning

ByProduct = TypeVar("ByProduct")
Derivative = TypeVar("Derivative", bound=Linearised)


class Ending(Enum):
    CONVERGED = "Only rounding is left, or the accuracy that was asked for is reached."
    SINGULAR = "The matrix could not be factorised."
    DIVERGED = "A step was too long, or did not shrink enough from the one before."
    EXHAUSTED = "The steps ran out."


@dataclass(frozen=True)
class Iteration(Generic[ByProduct]):
    ending: Ending
    point: Array
    steps: int
    #: log2 of the size of the last step that was taken, and what came with that step.
    log2_step: float
    by_product: ByProduct

    @property
    def converged(self) -> bool:
        return self.ending is Ending.CONVERGED


def has_converged(log2_step: float, log2_previous: float, bits: int) -> bool:
    """Whether a Newton step of this size, after the previous one, has left only rounding."""
    is_quadratic = log2_step < min(-bits / 2, tuning.QUADRATIC_GAIN * log2_previous)
    has_stalled = log2_previous - tuning.LOG2_LEAST_GAIN < log2_step < -bits / 4
    # Two steps that are both well past half the bits differ only by an ill-conditioned rounding.
    has_stalled |= max(log2_step, log2_previous) < -2 * bits / 3
    return log2_step < tuning.ROUNDING_BITS - bits or is_quadratic or has_stalled


def iterate(
    backend: Backend,
    point: Array,
    step_at: Callable[[Array], tuple[Array, ByProduct]],
    *,
    log2_accuracy: float = -np.inf,
    log2_longest: float = 1,
    least_gain: float = -np.inf,
    is_chord: bool = False,
    is_solved: Callable[[Array], bool] | None = None,
    move: Callable[[Array, Array], Array] = add,
) -> Iteration[ByProduct]:
    """Step until `is_solved`, or without that test until the steps have become small enough.

    Each step must be `least_gain` bits shorter than the one before. A chord method keeps one
    matrix and converges only linearly, so it goes on to the accuracy however many steps that takes.
    """
    ending = Ending.EXHAUSTED
    previous = np.inf
    steps = 0
    by_product: ByProduct = None  # type: ignore[assignment]
    while not (is_solved and is_solved(point)):
        if steps == tuning.NEWTON_ITERATIONS and not is_chord:
            break
        try:
            step, by_product = step_at(point)
        except (ZeroDivisionError, BreakdownError):
            ending = Ending.SINGULAR
            break
        size = float(backend.log2(step).max())
        is_rounding = not is_chord and has_converged(size, min(previous, 0), backend.bits)
        is_small = size < log2_accuracy or is_rounding
        is_slow = size > previous - least_gain and not is_small
        if size > log2_longest or is_slow:
            ending = Ending.DIVERGED
            break
        point = backend.midpoint(move(point, step))
        previous = size
        steps += 1
        if is_small and not is_solved:
            ending = Ending.CONVERGED
            break
    else:
        ending = Ending.CONVERGED
    return Iteration(ending, point, steps, previous, by_product)


def correct(
    curve: Correctable[Derivative],
    point: Array,
    log2_accuracy: float = -np.inf,
    least_gain: float = 1,
) -> Iteration[Derivative]:
    """From close by onto the curve, while its parameter is held."""

    def step_at(at: Array) -> tuple[Array, Derivative]:
        factors = curve.linearise(at)
        return factors.solve(-curve.residual(at)), factors

    return iterate(
        curve.backend, point, step_at, log2_accuracy=log2_accuracy, least_gain=least_gain
    )


def stored_voltage(network: Network) -> Array:
    """The voltages in the case file, with the set magnitudes where there are any."""
    backend = network.backend
    topology = network.topology
    stored = network.bus("Vm")
    usable = ~backend.is_zero(stored)
    usable[np.append(topology.held, topology.slack)] = False
    magnitude = np.where(usable, stored, network.magnitude)
    return backend.midpoint(magnitude * backend.phasor(network.bus("Va") * network.degree))


def polar_newton(network: Network, voltage: Array, log2_tolerance: float) -> Iteration[None]:
    """In polar form, step for step as in MATPOWER. A singular matrix at the start is an error."""
    backend = network.backend
    equations = power_flow(network)
    with progress("Newton") as advance:

        def step_at(at: Array) -> tuple[Array, None]:
            advance()
            return Jacobian(equations, at).solve(*newton_errors(equations, at)), None

        result = iterate(
            backend,
            voltage,
            step_at,
            log2_longest=tuning.LOG2_DIVERGED,
            is_solved=lambda at: solves(equations, at, log2_tolerance),
            move=lambda at, u: at * (1 + backend.re(u)) * backend.phasor(backend.im(u)),
        )
    if result.ending is Ending.SINGULAR and not result.steps:
        raise singular(network)
    return result
