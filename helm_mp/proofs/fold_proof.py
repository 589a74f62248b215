"""A proof that the nose of a loading curve lies near given voltages and a given load factor.

A simple fold is a regular zero of the system in `equations/fold.py`, so Krawczyk's test applies.
"""

from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.backends import Array, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.scalars import each
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.loadability.limit_events import LimitEvent
from helm_mp.loadability.nose import Nose
from helm_mp.proofs.certificate import (
    EXTRA_DIGITS,
    Certificate,
    Problem,
    as_printed,
    centre_of,
    outside_the_limits,
    prove,
)
from helm_mp.proofs.krawczyk import upper_bound, widened

NOT_THE_FIRST = " It is not proved to be the first on the way from the case as given."


def certify_nose(nose: Nose) -> Certificate:
    if nose.limited_by == "zero_voltage":
        return Certificate(
            False, None, "Not verified: the curve ends in a zero voltage, not a fold."
        )
    if not nose.is_simple:
        return Certificate(
            False,
            None,
            "Not verified: the fold is not simple, since several parts of the grid collapse at "
            "this load, and the proof holds only for a simple one.",
        )
    backend = BallBackend(nose.backend.digits + EXTRA_DIGITS)
    export = nose.backend.export
    polar = [*map(export, nose.network.polar(nose.voltage))]
    with backend.active():
        network = Network(nose.network.topology, backend)
        x, offset = centre_of(network, export(nose.voltage), polar)
        factor = as_printed(export(nose.load_factor), backend.bits)
        system = RectangularSystem(nose.loading(network))
        point = np.append(x, [acb(factor.mid())])
        offset = upper_bound(np.array([offset, factor - factor.mid()]))
        near = (
            "within {} of this load factor and these voltages, or their magnitudes and angles, "
            "taken with all their digits"
        )
        if nose.path and nose.limited_by == "limit":
            problem = _at_limit(system, point, nose.path.switches[-1])
            claim = f"exactly one solution at which that bus is just at its limit lies {near}."
        else:
            try:
                problem = _at_fold(system, point, *null_vector(nose, backend))
            except ZeroDivisionError:
                return Certificate(False, None, "Not verified: this is no simple fold.")
            claim = f"a simple fold lies {near}."
        certificate = prove(backend, problem, offset, None, claim + NOT_THE_FIRST)
    return outside_the_limits(certificate) if nose.path else certificate


def null_vector(nose: Nose, balls: BallBackend) -> tuple[Array, Array]:
    """A guess at v, which is as good as the nose is, and the same as a step along the curve."""
    backend = get_backend(balls.digits)
    with backend.active():
        system = RectangularSystem(nose.loading(nose.network.on(backend)))
        tangent = system.point(backend.array(nose.direction))
        point = system.point(backend.array(nose.voltage), nose.load_factor)
        v = FoldSystem(system, tangent).null_vector(point)
    return each(arb.mid, balls.re(balls.array(v))), each(acb.mid, balls.array(tangent))


def _at_fold(system: RectangularSystem, point: Array, v: Array, tangent: Array) -> Problem:
    fold = FoldSystem(system, tangent)

    def derivative(radius: Any) -> Array:
        return fold.derivative(widened(point, radius, with_z=True), v + arb(0, radius.abs_upper()))

    return Problem(fold.pattern, fold.residual(point, v), derivative)


def _at_limit(system: RectangularSystem, point: Array, event: LimitEvent) -> Problem:
    """F(x, z) = 0, and the condition of the event."""
    condition = event.condition
    assert condition

    def derivative(radius: Any) -> Array:
        box = widened(point, radius, with_z=True)
        return system.bordered_entries(box, condition.linearised(system, box)[1])

    errors = np.append(system.residual(point), condition.linearised(system, point)[0])
    return Problem(system.layout.bordered()[0], errors, derivative)
