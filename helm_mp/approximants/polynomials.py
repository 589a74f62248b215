"""Polynomials as arrays of coefficients, from the constant up."""

from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend, Scalar

# Roots further apart than this, relative to their size, are never taken for one multiple root.
_CLUSTER_WIDTH = 1e-3


def evaluate(coefficients: Array | list[Array], z: Any) -> Any:
    """Horner's rule. One polynomial is an array, and a batch of them a list of arrays."""
    if not isinstance(coefficients, list) and np.ndim(z):
        return np.polyval(coefficients[::-1], z)
    total = coefficients[-1] + z * 0
    for coefficient in coefficients[-2::-1]:
        total = total * z + coefficient
    return total


def derivative(coefficients: Array) -> Array:
    return coefficients[1:] * np.arange(1, len(coefficients))


def shifted(coefficients: Array, centre: Scalar) -> Array:
    """The coefficients in powers of z - centre."""
    result = coefficients.copy()
    for done in range(len(result) - 1):
        for k in reversed(range(done, len(result) - 1)):
            result[k] += centre * result[k + 1]
    return result


def powers(backend: Backend, base: Scalar, count: int) -> Array:
    factors = np.full(count, base)
    factors[:1] = backend.number(1)
    return backend.midpoint(np.cumprod(factors))


def levelling_scale(backend: Backend, coefficients: Array) -> Scalar:
    """A power of two, r, such that the terms c[n] r^n neither grow nor shrink much."""
    sizes = backend.log2(coefficients)
    present = np.flatnonzero(np.isfinite(sizes))
    if len(present) < 2:
        return backend.number(1)
    # A median of slopes, which a few tiny or huge coefficients do not move.
    lag = max(len(present) // 3, 1)
    first, last = present[:-lag], present[lag:]
    growth = round(np.median((sizes[last] - sizes[first]) / (last - first)))
    # Its powers have to stay within the backend's range.
    while not backend.is_finite(backend.power_of_two(abs(growth) * len(coefficients))):
        growth = int(growth * 0.9)
    return backend.number(1) * backend.power_of_two(-growth)


def roots(backend: Backend, coefficients: Array) -> Array:
    """All roots, nearest the origin first. A multiple root is repeated exactly."""
    present = np.flatnonzero(~backend.is_zero(coefficients))
    if not len(present):
        return backend.zeros(0)
    found = backend.zeros(present[0])
    if len(present) > 1:
        core = coefficients[present[0] : present[-1] + 1]
        scale = levelling_scale(backend, core)
        core = core * powers(backend, scale, len(core))
        found = np.append(found, _merge_clusters(backend, core, backend.roots(core)) * scale)
    order = np.lexsort((backend.approximate(found).imag, backend.log2(found).round(10)))
    return backend.midpoint(found[order])


def _merge_clusters(backend: Backend, coefficients: Array, found: Array) -> Array:
    """Rounding splits a root of multiplicity m by eps^(1/m); as a root of p^(m-1) it is simple."""
    near = backend.approximate(found)
    with np.errstate(all="ignore"):
        close = np.abs(near[:, None] - near) <= _CLUSTER_WIDTH * np.abs(near)
    pending = set(np.flatnonzero(close.sum(axis=1) > 1))
    while pending:
        first = min(pending)
        members = [k for k in sorted(pending) if close[first, k]]
        pending -= {first, *members}
        if len(members) < 2:
            continue
        derivatives = [coefficients]
        for _ in members:
            derivatives.append(derivative(derivatives[-1]))
        centre = found[members].sum() / len(members)
        for _ in range(3):
            value, slope = (evaluate(p, centre) for p in derivatives[-2:])
            centre = backend.midpoint(centre - backend.divide(value, slope))
        if all(_vanishes(backend, p, centre) for p in derivatives[:-1]):
            found[members] = centre
    return found


def _vanishes(backend: Backend, coefficients: Array, z: Scalar) -> bool:
    noise = backend.log2(evaluate(np.abs(coefficients), abs(z))) + 6 - backend.bits
    return bool(backend.log2(evaluate(coefficients, z)) <= noise < np.inf)
