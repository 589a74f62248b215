"""The poles of every bus's approximant of one order, and which of them persist."""

from dataclasses import dataclass

import numpy as np

from helm_mp.approximants.many_poles import distances, poles_of_each, which_persist
from helm_mp.backends import Array, Backend
from helm_mp.core.limits import Order

# A pole has to persist in this many earlier approximants on its diagonal.
_EARLIER = 2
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
    persistent = which_persist(poles, earlier)
    return Poles(poles, np.nan_to_num(digits).clip(0, MOST_DIGITS).astype(int), persistent)
