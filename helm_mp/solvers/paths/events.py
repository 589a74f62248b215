"""Where functions along a step first become negative, however briefly.

Along a step every function of the voltages is a polynomial to within rounding. A polynomial lies
between the least and the largest of its Bernstein coefficients, so an interval is free of roots if
those are all positive, and any other interval is halved. The method is from J. M. Lane and
R. F. Riesenfeld, "Bounds on a polynomial", BIT 21 (1981).
"""

from math import comb

import numpy as np

from helm_mp.backends import Array
from helm_mp.solvers import tuning

_ORDERS = np.arange(tuning.ARC_TERMS + 1)
#: Chebyshev's points from 0 to 1. A function is given by its values there.
NODES = (1 - np.cos(np.pi * _ORDERS / tuning.ARC_TERMS)) / 2

_BINOMIALS = np.array([[comb(n, k) for k in _ORDERS] for n in _ORDERS])
_BASIS = _BINOMIALS[-1] * NODES[:, None] ** _ORDERS * (1 - NODES[:, None]) ** _ORDERS[::-1]
_FROM_VALUES = np.linalg.inv(_BASIS)
# De Casteljau's rule, which gives the coefficients on each half of an interval.
_LEFT_HALF = _BINOMIALS / 2.0 ** _ORDERS[:, None]
_BOTH_HALVES = np.vstack([_LEFT_HALF, _LEFT_HALF[::-1, ::-1]])


def first_negative(values: Array) -> Array:
    """For each column of values at `NODES`, the s just past its first root, or infinity."""
    first = np.full(values.shape[1], np.inf)
    columns = np.flatnonzero(np.isfinite(values).all(axis=0))
    coefficients = _FROM_VALUES @ values[:, columns]
    # These two are exact, which matters where a step begins at a root.
    coefficients[[0, -1]] = values[[0, -1]][:, columns]
    starts = np.zeros(len(columns))
    width = 1.0
    for _ in range(tuning.ARC_BISECTIONS):
        is_open = (coefficients.min(axis=0) < 0) & (starts < first[columns])
        if not is_open.any():
            break
        width /= 2
        coefficients = np.hstack(np.vsplit(_BOTH_HALVES @ coefficients[:, is_open], 2))
        starts = np.append(starts[is_open], starts[is_open] + width)
        columns = np.tile(columns[is_open], 2)
        ends_below = coefficients[-1] < 0
        np.minimum.at(first, columns[ends_below], starts[ends_below] + width)
    return first
