"""A proof that the nose of a loading curve lies near given voltages and a given load factor.

A simple fold is a regular zero of F(x, z) = 0, F'(x, z) v = 0 and v[k] = 1, in x, v and z (Moore
and Spence, as cited in `solvers/folds.py`). So Krawczyk's test applies to that larger system.
"""

from typing import Any

import numpy as np
from flint import arb

from helm_mp.backends import Array, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.scalars import each
from helm_mp.backends.taylor import Jet, coefficients
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.loadability.nose import Nose
from helm_mp.proofs.certificate import EXTRA_DIGITS, Certificate, as_printed, centre_of, prove
from helm_mp.proofs.krawczyk import upper_bound, widened


def certify_nose(nose: Nose) -> Certificate:
    if not nose.is_simple:
        return Certificate(
            False,
            None,
            "Not verified: the fold is not simple, since several parts of the grid collapse at "
            "this load, and the proof holds only for a simple one.",
        )
    backend, export = BallBackend(nose.backend.digits + EXTRA_DIGITS), nose.backend.export
    with backend.active():
        network = Network(nose.network.topology, backend)
        x, offset = centre_of(network, export(nose.voltage))
        factor = as_printed(export(nose.load_factor), backend.bits)
        z, system = factor.mid(), RectangularSystem(nose.loading(network))
        offset = upper_bound(np.array([offset, factor - z]))
        near = "within {} of these voltages and this load factor, taken with all their digits"
        if nose.path and nose.limited_by == "limit":
            switch = nose.path.switches[-1]
            target = backend.real(network.topology.case.gen["Vg"])[switch.setter]
            problem: _Fold | _Limit = _Limit(system, x, z, switch.bus, target)
            claim = f"exactly one solution at which that bus reaches its limit lies {near}."
        else:
            try:
                problem = _Fold(system, x, z, *_null_vector(nose, backend))
            except ZeroDivisionError:
                return Certificate(False, None, "Not verified: this is no simple fold.")
            claim = f"a simple fold lies {near}."
        return prove(
            backend, problem.pattern, problem.errors, problem.derivative, offset, None, claim
        )


def _bordered(system: RectangularSystem, columns: Array) -> tuple[Pattern, Array]:
    """The pattern of F' with a full last column, and a last row that has these columns."""
    size, pattern = system.size, system.pattern
    return Pattern.select(
        np.concatenate([pattern.rows, np.arange(size), np.full(len(columns), size)]),
        np.concatenate([pattern.columns, np.full(size, size), columns]),
        (size + 1, size + 1),
    )


def _null_vector(nose: Nose, balls: BallBackend) -> tuple[Array, int]:
    """A guess at v, which is as good as the nose is, and the k at which it is 1."""
    backend = get_backend(balls.digits)
    with backend.active():
        system = RectangularSystem(nose.loading(nose.network.on(backend)))
        x, z = backend.array(nose.voltage), backend.re(backend.number(nose.load_factor))
        k = int(backend.log2(system.unknowns(backend.array(nose.direction))).argmax())
        pattern, sources = _bordered(system, np.array([k]))
        rhs = backend.zeros(system.size + 1, real=True)
        rhs[-1] += 1
        entries = np.concatenate([system.derivative(x, z), system.z_derivative(x, z), rhs[-1:]])
        v = backend.factorise(pattern, entries[sources]).solve(rhs)[:-1]
    return each(arb.mid, balls.re(balls.array(v))), k


class _Fold:
    """The unknowns x[i] and v[i] stand side by side, which keeps the order sparse; z is last."""

    def __init__(self, system: RectangularSystem, x: Array, z: Any, v: Array, k: int) -> None:
        self._system, self._x, self._z, self._v = system, x, z, v
        i, j, size = 2 * system.pattern.rows, 2 * system.pattern.columns, 2 * system.size
        own, last = np.arange(0, size, 2), np.full(system.size, size)
        self.pattern, self._sources = Pattern.select(
            np.concatenate([i, i + 1, i + 1, own, own + 1, [size]]),
            np.concatenate([j, j + 1, j, last, last, [2 * k + 1]]),
            (size + 1, size + 1),
        )
        slopes = system.backend.matrix(system.pattern, system.derivative(x, z)) @ v
        self.errors = np.append(np.stack([system.values(x, z), slopes], axis=1), v[k] - 1)

    def derivative(self, radius: Any) -> Array:
        """That of F' v by x is the derivative of F' along v, since second derivatives commute."""
        system, spread = self._system, arb(0, radius.abs_upper())
        box = widened(self._x, system.topology.free, radius)
        line, z = Jet.array(np.stack([box, system.change(self._v + spread)])), self._z + spread
        by_x, by_z = (coefficients(f(line, z)) for f in (system.derivative, system.z_derivative))
        return np.concatenate([by_x[0], by_x[0], by_x[1], by_z[0], by_z[1], [arb(1)]])[
            self._sources
        ]


class _Limit:
    """F(x, z) = 0 with a bus at its reactive limit, which still has its set voltage."""

    def __init__(self, system: RectangularSystem, x: Array, z: Any, bus: int, target: Any) -> None:
        self._system, self._x, self._z, self._bus = system, x, z, bus
        self.pattern, self._sources = _bordered(system, np.flatnonzero(system.owners == bus))
        square = x[bus] * x[bus].conjugate()
        self.errors = np.append(system.values(x, z), square.real - target * target)

    def derivative(self, radius: Any) -> Array:
        system, z = self._system, self._z + arb(0, radius.abs_upper())
        box = widened(self._x, system.topology.free, radius)
        border = [2 * box[self._bus].real, 2 * box[self._bus].imag]
        entries = np.concatenate([system.derivative(box, z), system.z_derivative(box, z), border])
        return entries[self._sources]
