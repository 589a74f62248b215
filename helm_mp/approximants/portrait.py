"""An approximant over a grid of the z plane, in doubles that lose nothing to cancellation.

P and Q would need the working precision at every point. As products over their roots, which are
found at that precision and then rounded, they do not.
"""

import numpy as np

from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array


def _log_product(roots: Array, z: Array) -> Array:
    """Log of the product of 1 - z / root, which is Q(z) for the poles."""
    total = np.zeros(z.shape, complex)
    with np.errstate(all="ignore"):
        for root in roots:
            factor = 1 - z / root if root else z
            total.real += np.log(np.abs(factor))
            total.imag += np.angle(factor)
    return total


def phase(rational: Rational, z: Array) -> Array:
    """The argument of P / Q, in degrees from -180 to 180."""
    backend = rational.backend
    zeros, poles = (backend.approximate(x) for x in (rational.zeros, rational.poles))
    lowest = rational.p[int(np.argmax(~backend.is_zero(rational.p)))]
    angle = backend.approximate(backend.angle(lowest)).real
    angle += (_log_product(zeros, z) - _log_product(poles, z)).imag
    return np.degrees(np.angle(np.exp(1j * angle)))


def agreement(lower: Rational, higher: Rational, z: Array) -> Array:
    """The decimals in which two approximants agree: -log10 of their difference.

    For two that follow each other on a diagonal, that difference is K z^n / (Q Q'), since both
    match the series up to the highest power n that its numerator has.
    """
    backend = lower.backend
    k = lower.backend.zeros(1)
    products = ((higher.p, lower.q, 1), (lower.p, higher.q, -1))
    power = max(len(p) + len(q) - 2 for p, q, _ in products)
    for p, q, sign in products if lower.degrees != higher.degrees else ():
        if len(p) + len(q) - 2 == power:
            k = k + p[-1:] * q[-1:] * sign
    log_q = sum(_log_product(backend.approximate(x.poles), z).real for x in (lower, higher))
    with np.errstate(all="ignore"):
        logs = backend.log2(k)[0] * np.log(2) + power * np.log(np.abs(z)) - log_q
    return np.fmin(-logs / np.log(10), backend.digits)
