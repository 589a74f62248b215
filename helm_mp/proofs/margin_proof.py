"""A proof that a certified fold is the first on the way from the case as given.

Links with z for their parameter lead to just below the nose. One more link, about the fold, has a
voltage for its parameter. It holds the end of that chain and the fold, and z is strictly concave
along it. So z has no other stationary point there, and the Jacobian is regular up to the fold.
"""

import sys
from dataclasses import dataclass, replace
from decimal import MAX_PREC, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
from flint import acb, arb

from helm_mp.backends import Array, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.scalars import each
from helm_mp.backends.taylor import TaylorModel, coefficients
from helm_mp.core import exact
from helm_mp.core.errors import BreakdownError, quietly
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.series import series_along
from helm_mp.grid.network import Network
from helm_mp.loadability.nose import Nose
from helm_mp.proofs.certificate import EXTRA_DIGITS, Certificate
from helm_mp.proofs.fold_proof import NOT_THE_FIRST
from helm_mp.proofs.krawczyk import upper_bound, widened
from helm_mp.proofs.links import Link, prove_link
from helm_mp.proofs.path_proof import DIGITS, START_ERROR, TERMS, Chain, Guide, exactly, prove_chain
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.newton import correct

# The half-widths that are tried for the last link, per unit. Powers of two keep it exact.
_HALF_WIDTHS = 2.0 ** -np.arange(4, 16)
# The chain ends at about this t of the last link.
_JOINT = -0.9
# Without a last link, the chain is taken to within this part of the margin.
_NEARLY = 1e-6


@dataclass(frozen=True)
class _Cap:
    """The last link. Its coordinate `index` is the parameter, and exactly linear in t."""

    system: RectangularSystem
    index: int
    #: The terms of the guess: as points, and as coordinates, which include the pools.
    terms: Array
    coordinates: Array

    def guess(self, t: Any) -> Array:
        return np.array([x.polynomial(acb(t)) for x in TaylorModel.array(self.terms)])

    def parameter(self, point: Array) -> Any:
        centre = self.system.coordinates(self.terms[0])[self.index]
        return (self.system.coordinates(point)[self.index] - centre) / self.coordinates[
            1, self.index
        ]

    def holding(self, *points: Array) -> Link | None:
        """Its proof, with a tube that holds these solutions, which thus lie on its curve."""
        places = [*map(self.parameter, points)]
        if not all(abs(t) < 1 for t in places):
            return None
        gaps = [
            self.system.coordinates(x - self.guess(t)) for x, t in zip(points, places, strict=True)
        ]
        least = upper_bound(np.concatenate([[arb(0)], *gaps]))
        link = prove_link(self.system, self.terms, self.guess(-1), self.index, least)
        return link if link and self._is_concave(link) else None

    def _is_concave(self, link: Link) -> bool:
        """The curve's derivatives solve systems with the link's matrix, so residuals bound them."""
        system = self.system
        pattern = self.system.layout.bordered()[0]
        tube = widened(link.guess, link.error, with_z=True)
        entries = system.bordered_entries(tube, system.unit(self.index))

        def error(guess: Array, rest: Array | None) -> Any:
            rows = np.full(system.size + 1, arb(0), object)
            np.add.at(rows, pattern.rows, entries * guess[pattern.columns])
            # The guess meets the last row, that of the parameter, exactly.
            sizes = each(
                arb.abs_upper, coefficients(rows[:-1] if rest is None else rows[:-1] + rest)
            )
            return link.inverse.bound(np.append(sizes.sum(axis=0), arb(0))) / (
                1 - arb(link.alpha) * 1.001
            )

        orders = np.arange(1, len(self.coordinates), dtype=object)[:, None]
        slopes = self.coordinates[1:] * orders
        first = TaylorModel.array(slopes)
        second = TaylorModel.array(slopes[1:] * orders[:-1])
        steps = TaylorModel.array(self.terms[1:] * orders)
        tangent = widened(steps, error(first, None), with_z=True)
        doubt = error(second, system.second_derivative(tube, tangent, tangent))
        return bool(second[-1].polynomial(acb(arb(0, 1))).real + doubt < 0)


def _cap(nose: Nose, system: RectangularSystem, fold: Array) -> _Cap | None:
    """The widest that can be proved. Its t rises along the upper branch towards the fold."""
    balls = system.backend
    with (rough := get_backend(DIGITS)).active():
        equations = nose.loading(nose.network.on(rough))
        own = RectangularSystem(equations)
        forwards = own.point(rough.array(-nose.direction))
        index = FoldSystem(own, forwards).k
        tip = own.point(own.network.take(nose.voltage), nose.load_factor)
        found = correct(own.along(own.unit(index)), tip)
        if not found.converged:
            return None
        sign = 1 if own.coordinates(forwards)[index] > 0 else -1
        centred = RectangularSystem(
            equations.centred_at(rough.re(found.point[np.full(own.buses, -1)]))
        )
        factors = centred.linearise(origin := centred.point(found.point[:-1]), own.unit(index))
        series = series_along(centred, factors, origin, TERMS - 1, factors.coordinates(None, sign))
        table = np.stack([own.coordinates(found.point), *series])
    table = balls.re(exactly(balls, table))
    table[1:, index] = [arb(sign), *[arb(0)] * (TERMS - 2)]
    for half_width in _HALF_WIDTHS:
        scaled = table * np.array([arb(half_width) ** n for n in range(TERMS)])[:, None]
        cap = _Cap(system, index, np.stack([*map(system.step, scaled)]), scaled)
        if cap.holding(fold):
            return cap
    return None


def _start(nose: Nose, system: RectangularSystem) -> tuple[Chain, Guide] | None:
    """The solution that `solve` gives for the case as given, once it is proved to be one."""
    direction = nose.loading
    present = nose.loading.present
    given = direction.start if direction.start and not present else direction.end
    with (rough := get_backend(DIGITS)).active():
        try:
            with quietly():
                solved = solve_automatically(Network(given, rough), None)
        except BreakdownError:
            return None
        if solved.status != "converged":
            return None
        own = RectangularSystem(direction(nose.network.on(rough)))
        point = own.point(solved.voltage, present)
        guide = Guide(own, point)
    terms = exactly(system.backend, point[None])
    link = prove_link(system, terms, terms[0])
    return (Chain(present, link.at(1), 0), guide) if link and link.error < START_ERROR else None


def _rounded_down(z: float) -> float:
    """To a short decimal that a double prints as it is."""
    decimals = Decimal(z).quantize(Decimal("1e-8"), ROUND_FLOOR, Context(prec=MAX_PREC))
    return float(Context(prec=sys.float_info.dig, rounding=ROUND_FLOOR).plus(decimals))


def certify_margin(nose: Nose, local: Certificate) -> Certificate:
    """Add to the `local` certificate of the fold."""

    def refused(cause: str, z: float | None = None) -> Certificate:
        reason = f"{local.reason} The path is not proved: {cause}."
        if z is not None:
            z = _rounded_down(z)
            reason += f" Regular solutions are proved up to a load factor of {z}, a lower bound."
        return replace(local, reason=reason, path=False, embedding="the loading", stopped_at=z)

    if nose.path:
        return refused("the inequalities of reactive limits are outside it, so ask without them")
    end = float(nose.backend.approximate(nose.load_factor).real)
    present = nose.loading.present
    with (balls := BallBackend(max(nose.backend.digits, DIGITS) + EXTRA_DIGITS)).active():
        system = RectangularSystem(nose.loading(nose.network.on(balls)))
        if end <= present or not (start := _start(nose, system)):
            return refused("the case as given has no proved solution to start from, so lighten it")
        cap = None
        fold = system.point(system.network.take(nose.voltage), nose.load_factor)
        if local.radius:
            fold = widened(fold, exact.ball(local.radius, balls.bits), with_z=True)
            cap = _cap(nose, system, fold)
        joint = float(cap.guess(_JOINT)[-1].real) if cap else end - _NEARLY * (end - present)
        chain = prove_chain(system, start[0], max(joint, present), start[1])
        if chain.cause:
            return refused(chain.cause, chain.z)
        if not (cap and cap.holding(fold, chain.point)):
            return refused("the last stretch could not be joined to a simple fold", chain.z)
    reason = (
        f"{local.reason.removesuffix(NOT_THE_FIRST)} It is the first on the way too: regular "
        "solutions lead to it from the one that `solve` gives for the case as given, through "
        f"{chain.links + 1} intervals. Other branches may have solutions at higher loads."
    )
    return replace(local, reason=reason, path=True, embedding="the loading")
