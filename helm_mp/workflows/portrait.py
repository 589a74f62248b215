"""An approximant over the z plane: its phase, or its agreement with the next order."""

from dataclasses import dataclass

import numpy as np

from helm_mp.approximants import portrait
from helm_mp.backends import Array
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.wording import option
from helm_mp.workflows.approximation import Approximation

# The points along the longer side. It is even, so that none falls on the real axis's poles.
_POINTS = 400
_LEAST_POINTS = 20

#: The least and the largest Re z, and then Im z.
Edges = tuple[float, float, float, float]


@dataclass(frozen=True)
class PortraitResult:
    approximation: Approximation
    show: str
    edges: Edges
    z: Array
    values: Array
    value_at_one: float
    #: What the error is measured against. For the phase, it is the approximant itself.
    compared: Approximation
    noise_message: str


def read_show(show: object) -> str:
    if show not in ("phase", "error"):
        raise HelmError(f"{option('show')} is {show!r}: choose phase or error.")
    return str(show)


def _points(edges: Edges) -> Array:
    left, right, bottom, top = edges
    step = max(right - left, top - bottom) / _POINTS

    def side(start: float, end: float) -> Array:
        return np.linspace(start, end, max(2 * round((end - start) / step / 2), _LEAST_POINTS))

    return side(left, right) + 1j * side(bottom, top)[:, None]


def _compared(approximation: Approximation, show: str) -> list[Approximation]:
    if show == "phase":
        return [approximation]
    if not approximation.kind.has_pade_orders:
        raise HelmError(
            "The portrait of the error is for Padé approximants: show the phase instead."
        )
    return [approximation, approximation.neighbour]


def values_at(approximation: Approximation, show: str, z: Array) -> Array:
    used = _compared(approximation, show)
    rationals = sorted((each.rational for each in used), key=lambda rational: rational.order)
    with approximation.working.backend.active():
        if show == "phase":
            return portrait.phase(rationals[0], z)
        return portrait.agreement(rationals[0], rationals[1], z)


def portray(approximation: Approximation, show: str, edges: Edges) -> PortraitResult:
    used = _compared(approximation, show)
    approximation.checked_roots("poles")
    noise = next(filter(None, (each.noise_message for each in used)), "")
    if noise and not approximation.noise_message:
        warn(noise)
    z = _points(edges)
    values = values_at(approximation, show, z)
    at_one = float(values_at(approximation, show, np.array([1 + 0j]))[0])
    return PortraitResult(approximation, show, edges, z, values, at_one, used[-1], noise)
