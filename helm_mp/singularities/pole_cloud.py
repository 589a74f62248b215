"""The poles of every bus's approximant of one order, and which of them persist."""

from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.many_poles import distances, poles_of_each
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order
from helm_mp.singularities.spurious import stays

# A pole has to persist in this many earlier approximants on its diagonal.
_EARLIER = 2
# Far out on a cut, poles are up to this part of their |z| apart, and with each order they slide
# along it by up to this part of that.
_CHAIN, _SLIDE = 0.3, 0.4
#: The eigenvalues that give the poles are doubles, and lose a few of their digits.
MOST_DIGITS = 10


@dataclass(frozen=True)
class Poles:
    """Each array has a row for each series. Where one has fewer poles, NaN fills it."""

    z: Array
    digits: Array
    persistent: Array


def poles_of_all(
    backend: Backend, table: Array, fine: Backend, better: Array, order: Order
) -> Poles:
    """`better` is the same table with more digits, against which the poles are checked."""
    orders = [(order[0] - k, order[1] - k) for k in range(min(_EARLIER, *order) + 1)]
    with backend.active():
        poles, *earlier = poles_of_each(backend, table, orders)
    with fine.active():
        (checks,) = poles_of_each(fine, better, orders[:1], error=np.finfo(float).eps)
    with np.errstate(all="ignore"):
        digits = -np.log10(distances(poles, checks) / np.abs(poles)) - 1
        gaps = np.abs(poles[:, :, None] - poles[:, None])
        spacing = np.where(gaps > 0, gaps, np.inf).min(axis=2, initial=np.inf)
        persistent = np.isfinite(poles)
        for back, others in enumerate(earlier, 1):
            moved = distances(poles, others)
            slides = (spacing < _CHAIN * np.abs(poles)) & (moved < _SLIDE * back * spacing)
            persistent &= slides | stays(poles, np.fmin(spacing, np.abs(poles)), moved)
    return Poles(poles, np.nan_to_num(digits).clip(0, MOST_DIGITS).astype(int), persistent)
