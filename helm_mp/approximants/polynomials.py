"""Polynomials as arrays of coefficients, from the constant up."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from helm_mp.approximants.rounding import patternless
from helm_mp.backends import Array, Backend, Scalar, get_backend
from helm_mp.core.progress import progress

DOUBLE_BITS = 53
# A start in double is moved by this part of itself, which is about its error.
_NUDGE = 1e-14
# Errors e split a root of multiplicity m by e^(1/m). They are taken to leave this many bits.
_CLUSTER_BITS = 20
# The next root is this many bits further away than the far side of a cluster.
_ISOLATION_BITS = 0.5
# What differs from its twin's by no less than its own size, within this many bits, is noise.
_NOISE_BITS = 3
# Doubles give the shape of a cluster that is at least this part of its |z| wide.
_RESOLVED = 1e-10
# A root that errors move by this many bits less than the way to the next one is in no cluster.
_SETTLED_BITS = 30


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
    result = coefficients * 0
    for k in reversed(range(len(coefficients))):
        result = result * centre + np.append(coefficients[k : k + 1], result[:-1])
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
    first = present[:-lag]
    last = present[lag:]
    growth = round(np.median((sizes[last] - sizes[first]) / (last - first)))
    # Its powers have to stay within the backend's range.
    while not backend.is_finite(backend.power_of_two(abs(growth) * len(coefficients))):
        growth = int(growth * 0.9)
    return backend.number(1) * backend.power_of_two(-growth)


def roots(
    backend: Backend,
    coefficients: Array,
    twin: Callable[[], Array] | None = None,
    start: Array | None = None,
    enough_bits: int | None = None,
) -> Array:
    """All roots, nearest the origin first. A multiple root is repeated exactly.

    If the coefficients have lost digits, `twin` gives them again from perturbed input. `start`
    and `enough_bits` are as for the backend's own `roots`.
    """
    present = np.flatnonzero(~backend.is_zero(coefficients))
    if not len(present):
        return backend.zeros(0)
    found = backend.zeros(present[0])
    if len(present) > 1:
        span = slice(present[0], present[-1] + 1)
        scale = levelling_scale(backend, coefficients[span])

        def levelled(polynomial: Array) -> Array:
            return polynomial[span] * powers(backend, scale, len(polynomial[span]))

        core = levelled(coefficients)
        fits = start is not None and len(start) == len(core) - 1
        with progress("Roots"):
            simple = backend.roots(core, start / scale if fits else None, enough_bits)
        merged = _merged(backend, core, simple, twin and (lambda: levelled(twin())))
        found = np.append(found, merged * scale)
    order = np.lexsort((backend.approximate(found).imag, backend.log2(found).round(10)))
    return backend.midpoint(found[order])


def nudged(backend: Backend, start: Array) -> Array:
    """From a start that is symmetric about the real axis, no real point could leave it."""
    return backend.array(start * (1 + _NUDGE * patternless(len(start))))


def start_from_doubles(backend: Backend, coefficients: Array) -> Array | None:
    """The roots of the rounded coefficients, which are near enough if the degree is low."""
    rough = backend.approximate(coefficients)
    with np.errstate(all="ignore"):
        return (
            nudged(backend, np.roots(rough[::-1])) if np.isfinite(rough / rough[-1]).all() else None
        )


def _merged(
    backend: Backend, coefficients: Array, found: Array, twin: Callable[[], Array] | None
) -> Array:
    """With one multiple root for each cluster that only errors have split."""
    tried: set[frozenset[int]] = set()
    merged: set[int] = set()
    near = backend.approximate(found)
    settled = cache(partial(_are_settled, backend, coefficients, found.copy(), twin))
    for k in range(len(found)):
        for members in () if k in merged else _clusters(backend, found, near, k):
            if (key := frozenset(members.tolist())) in tried or settled()[members].all():
                continue
            tried.add(key)
            mean = backend.midpoint(found[members].sum() / len(members))
            centre, derivatives = _centred(backend, coefficients, mean, len(members))
            is_multiple = all(_vanishes(backend, p, centre) for p in derivatives[:-1])
            if twin and not is_multiple:
                is_multiple = _is_split_by_noise(backend, coefficients, twin(), found[members])
            if is_multiple:
                found[members] = centre
                near[members] = backend.approximate(centre)
                merged |= key
                break
    return found


def _are_settled(
    backend: Backend, coefficients: Array, found: Array, twin: Callable[[], Array] | None
) -> Array:
    """Whether errors move each root by far less than its distance from the next one."""
    sizes = backend.log2(coefficients) + np.outer(backend.log2(found), range(len(coefficients)))
    error = sizes.max(axis=1) - backend.bits
    if twin and len(other := twin()):
        error = np.maximum(error, backend.log2(evaluate(other, found)))
    near = backend.approximate(found)
    with np.errstate(all="ignore"):
        gaps = np.sort(np.abs(near[:, None] - near), axis=1)[:, 1]
        moves = error - backend.log2(evaluate(derivative(coefficients), found))
        return np.asarray((moves < np.log2(gaps) - _SETTLED_BITS) & np.isfinite(gaps))


def _clusters(backend: Backend, found: Array, near: Array, k: int) -> Iterator[Array]:
    """The sets of roots round root k that look like one split root, from the largest down."""
    with np.errstate(all="ignore"):
        offsets = near / near[k] - 1
    # Doubles do, unless another root is so close or so far that they cannot place it.
    if not (np.isfinite(offsets).all() and np.sum(np.abs(offsets) < _RESOLVED) == 1):
        if backend.is_zero(found[k]):
            return
        offsets = backend.divide(found - found[k], found[k])
    else:
        backend = get_backend()
    gaps = backend.log2(offsets)
    nearest = np.argsort(gaps, kind="stable")
    widths = gaps[nearest]
    counts = np.arange(1, len(found) + 1)
    is_isolated = np.append(widths[1:], np.inf) > widths + _ISOLATION_BITS
    is_small = counts * (widths - 1) < -_CLUSTER_BITS
    for count in counts[is_isolated & is_small & (counts > 1)][::-1]:
        members = offsets[nearest[:count]]
        radii = backend.log2(members - members.sum() / int(count))
        # A wide one is a regular polygon, which a row of poles along a cut is not.
        if widths[count - 1] < -_CLUSTER_BITS / 2 or radii.max() < radii.min() + 1:
            yield nearest[:count]


def _centred(
    backend: Backend, coefficients: Array, start: Scalar, multiplicity: int
) -> tuple[Scalar, list[Array]]:
    """A root of multiplicity m is a simple one of p^(m-1). Returns it, and p to p^(m)."""
    centre = start
    derivatives = [coefficients]
    for _ in range(multiplicity):
        derivatives.append(derivative(derivatives[-1]))
    for _ in range(3):
        value, slope = (evaluate(p, centre) for p in derivatives[-2:])
        centre = backend.midpoint(centre - backend.divide(value, slope))
    return centre, derivatives


def _is_split_by_noise(backend: Backend, coefficients: Array, twin: Array, cluster: Array) -> bool:
    """Whether the twin has a cluster with the same centre, but of quite another shape."""
    if len(twin) <= len(cluster):
        return False
    # Both centres come from one start, so that only the twin's noise can set them apart.
    mean = backend.midpoint(cluster.sum() / len(cluster))
    centre, derivatives = _centred(backend, coefficients, mean, len(cluster))
    other_centre, others = _centred(backend, twin, mean, len(cluster))
    if not backend.log2(other_centre - centre) < backend.log2(cluster - mean).max() - _NOISE_BITS:
        return False

    def shape(polynomials: list[Array], z: Scalar) -> Array:
        """As ratios, which the other roots hardly change."""
        values = backend.array([evaluate(p, z) for p in polynomials])
        return backend.divide(values[:-2], values[-1])

    ours = shape(derivatives, centre)
    change = backend.log2(ours - shape(others, other_centre))
    return bool(np.all(backend.log2(ours) <= change + _NOISE_BITS))


def _vanishes(backend: Backend, coefficients: Array, z: Scalar) -> bool:
    noise = backend.log2(evaluate(np.abs(coefficients), abs(z))) + 6 - backend.bits
    return bool(backend.log2(evaluate(coefficients, z)) <= noise < np.inf)
