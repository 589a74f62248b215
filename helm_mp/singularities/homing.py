"""Closing in on the singularity nearest to a regular point, whether it is a fold or a pole.

The ratios of the Taylor terms about the point give its distance and its exponent. Each step goes
most of that way, and so stays inside the circle of convergence, on one sheet.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from helm_mp.approximants.singularities import nearest_by_ratios
from helm_mp.backends import Array
from helm_mp.core.errors import HelmError
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.series import terms_about
from helm_mp.precision.numbers import complex_text
from helm_mp.solvers.newton import correct

_TERMS, _STEPS = 16, 7
# A step goes this part of the way.
_PART = 0.6
# An exponent counts as whole within this.
_WHOLE = 1e-3


@dataclass(frozen=True)
class Pole:
    """A point at which voltages are infinite, and do not branch.

    Attributes
    ----------
    z : complex
        Where it lies, as a double.
    digits : int
        How many digits of z two solutions of the equations beside it agree on.
    bus : int
        The bus whose voltage grows fastest there.
    """

    z: complex
    digits: int
    bus: int

    def moved_by(self, offset: complex) -> "Pole":
        z = self.z + offset
        lost = math.ceil(
            math.log10(max(abs(self.z) / (abs(z) or abs(self.z) / 10**self.digits), 1))
        )
        return Pole(z, max(self.digits - lost, 0), self.bus)

    def __repr__(self) -> str:
        return f"A pole at z = {complex_text(self.z, self.digits)}, strongest at bus {self.bus}."


class Sighting(NamedTuple):
    #: The regular point that it is seen from.
    point: Array
    z: complex
    exponent: complex
    #: The unknown in which it is strongest.
    column: int

    @property
    def is_pole(self) -> bool:
        whole = round(self.exponent.real)
        return whole < 0 and abs(self.exponent - whole) < _WHOLE


def sightings(system: DoubledSystem, point: Array, poles: Array) -> Iterator[Sighting]:
    """From ever nearer, for as long as the curve can be followed. It works in double.

    These `poles` are known already, and are multiplied out so that what lies behind them shows.
    """
    point = correct(system, point).point
    for _ in range(_STEPS):
        try:
            table = terms_about(system, point, _TERMS)[:, : 2 * system.buses]
        except (HelmError, ZeroDivisionError):
            return
        for pole in poles:
            table = table * (point[-1] - pole) + np.vstack([table[:1] * 0, table[:-1]])
        column = int(np.abs(table[-1]).argmax())
        (distance,), exponent = nearest_by_ratios(system.backend, table[:, column])
        if not np.isfinite(distance + exponent):
            return
        yield Sighting(point, complex(point[-1] + distance), exponent, column)
        step = _PART * distance
        z = point[-1] + step
        found = correct(system, np.append(np.polyval(table[::-1], step) / np.prod(z - poles), z))
        if not found.converged:
            return
        point = found.point
