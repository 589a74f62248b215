"""An embedding: equations in z, and the voltages that solve them at z = 0."""

from dataclasses import dataclass, field, replace

from helm_mp.backends import Array
from helm_mp.equations.polynomial import Polynomial, ZFunction, fading
from helm_mp.equations.system import Equations


@dataclass(frozen=True)
class Embedding:
    """At z = 1 the equations are those of the power flow that is to be solved."""

    equations: Equations
    seed: Array
    #: Whether PV buses obey Subramanian's first, cubic, power equation instead.
    cubic_pv: bool = False
    #: The part of the equations' power that is no injection: (z - 1) b.
    faded: ZFunction = field(default_factory=Polynomial)


def start_from(equations: Equations, seed: Array) -> Embedding:
    """Model 4's form about any seed: its mismatch b fades with z, and L(z) is linear."""
    b = equations.backend.midpoint(equations.balance(equations.real_point(seed)))
    started = replace(
        equations, power=equations.power + fading(b), square=linear_magnitude(equations, seed)
    )
    return Embedding(started, seed, faded=fading(b))


def linear_magnitude(equations: Equations, seed: Array) -> Polynomial:
    """L(z)^2, where L runs in a straight line from the seed's magnitude to the given L(1)."""
    start = equations.backend.midpoint(abs(seed[equations.layout.held]))
    rise = equations.final_magnitudes - start
    return Polynomial(start * start, 2 * start * rise, rise * rise)
