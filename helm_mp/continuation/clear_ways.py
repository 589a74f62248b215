"""Polygons from z = 0 to 1 that keep clear of the cuts.

Off its cuts a series' function has one value at each z, so all such ways end at the same voltages.
The approximants converge slowly near a cut, and their rate tells how far each z is from one.
"""

from itertools import product

import numpy as np

from helm_mp.approximants.stahl_set import Evidence
from helm_mp.backends import Array

# The cuts of V and of W are each other's mirror images, so ways above the axis are enough.
_ACROSS, _HEIGHTS = (0.5, 0, 1, 0.2, 0.8), (0.1, 0.2, 0.3, 0.5, 1, 2, 5)
# Each leg is judged at this many points, which crowd towards its ends.
_SAMPLES = 32
# The rate on a clear way stays above this part of that at z = 1.
_CLEAR = 0.5


def _candidates() -> list[list[complex]]:
    ways = [[0, complex(x, y), 1] for x, y in product(_ACROSS, _HEIGHTS)]
    return [*ways, *([0, complex(0, y), complex(1, y), 1] for y in _HEIGHTS)]


def _samples(way: list[complex]) -> Array:
    parts = (1 - np.cos(np.pi * np.arange(1, _SAMPLES + 1) / _SAMPLES)) / 2
    legs = np.concatenate([leg + parts for leg in range(len(way) - 1)])
    return np.interp(legs, np.arange(len(way)), way)


def clear_ways(evidence: Evidence) -> list[list[complex]]:
    """The most promising first. None is sure to be clear, so its end has to be checked."""
    at_one = float(evidence.measured_rate(np.array(1 + 0j)))

    poles = np.append(evidence.poles, evidence.poles.conj())

    def merit(way: list[complex]) -> tuple[float, float]:
        z = _samples(way)
        rates = np.fmin(evidence.measured_rate(z), evidence.measured_rate(z.conj())) / at_one
        # Of the clear ways the best takes the fewest steps, which are short near the poles.
        room = np.abs(z[:, None] - poles).min(axis=1, initial=1)
        length = np.sum(np.abs(np.diff(z, prepend=0)) / room)
        return min(rates.min(), _CLEAR), -length

    with np.errstate(all="ignore"):
        return sorted(_candidates(), key=merit, reverse=True)
