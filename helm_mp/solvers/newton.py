"""Newton's method: the one iteration, and its two common uses."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from operator import add
from typing import Generic, TypeVar

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core.errors import BreakdownError
from helm_mp.core.progress import progress
from helm_mp.equations.jacobian import Jacobian, newton_errors, singular
from helm_mp.equations.rectangular import Bordered, RectangularSystem
from helm_mp.equations.residual import solves
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning

ByProduct = TypeVar("ByProduct")


class Ending(Enum):
    CONVERGED = "Only rounding is left, or the accuracy that was asked for is reached."
    SINGULAR = "The matrix could not be factorised."
    DIVERGED = "A step was too long, or did not halve the one before."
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
    return log2_step < tuning.ROUNDING_BITS - bits or is_quadratic or has_stalled


def iterate(
    backend: Backend,
    point: Array,
    step_at: Callable[[Array], tuple[Array, ByProduct]],
    *,
    log2_accuracy: float = -np.inf,
    log2_longest: float = 1,
    must_halve: bool = False,
    is_solved: Callable[[Array], bool] | None = None,
    move: Callable[[Array, Array], Array] = add,
) -> Iteration[ByProduct]:
    """Step until `is_solved`, or without that test until the steps have become small enough."""
    ending, previous, steps = Ending.EXHAUSTED, np.inf, 0
    by_product: ByProduct = None  # type: ignore[assignment]
    while not (is_solved and is_solved(point)):
        if steps == tuning.NEWTON_ITERATIONS:
            break
        try:
            step, by_product = step_at(point)
        except (ZeroDivisionError, BreakdownError):
            ending = Ending.SINGULAR
            break
        size = float(backend.log2(step).max())
        is_small = size < log2_accuracy or has_converged(size, min(previous, 0), backend.bits)
        if size > log2_longest or (must_halve and size > previous - 1 and not is_small):
            ending = Ending.DIVERGED
            break
        point, previous, steps = backend.midpoint(move(point, step)), size, steps + 1
        if is_small and not is_solved:
            ending = Ending.CONVERGED
            break
    else:
        ending = Ending.CONVERGED
    return Iteration(ending, point, steps, previous, by_product)


def correct(
    system: RectangularSystem,
    point: Array,
    border: Array | None = None,
    log2_accuracy: float = -np.inf,
    must_halve: bool = True,
) -> Iteration[Bordered]:
    """From close by onto the solution curve, while the border's parameter or else z is held."""

    def step_at(at: Array) -> tuple[Array, Bordered]:
        factors = system.linearise(at, border)
        return factors.solve(-system.residual(at)), factors

    return iterate(
        system.backend, point, step_at, log2_accuracy=log2_accuracy, must_halve=must_halve
    )


def stored_voltage(network: Network) -> Array:
    """The voltages in the case file, with the set magnitudes where there are any."""
    backend, topology, stored = network.backend, network.topology, network.bus("Vm")
    usable = ~backend.is_zero(stored)
    usable[np.append(topology.held, topology.slack)] = False
    magnitude = np.where(usable, stored, network.magnitude)
    return backend.midpoint(magnitude * backend.phasor(network.bus("Va") * network.degree))


def polar_newton(network: Network, voltage: Array, log2_tolerance: float) -> Iteration[None]:
    """In polar form, step for step as in MATPOWER. A singular matrix at the start is an error."""
    backend, equations = network.backend, power_flow(network)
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
