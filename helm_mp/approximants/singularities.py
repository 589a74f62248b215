"""Estimates of where a series stops converging, from its coefficients alone.

C. Domb and M. F. Sykes, "On the susceptibility of a ferromagnetic above the Curie point",
Proceedings of the Royal Society A 240 (1957), give the ratio method. R. E. Shafer, "On quadratic
approximation", SIAM Journal on Numerical Analysis 11 (1974), gives the quadratic Hermite-Padé
approximants.
"""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.hermite_pade import quadratic_relations
from helm_mp.approximants.polynomials import DOUBLE_BITS
from helm_mp.backends import Array, Backend


def radius_of_convergence(sizes: Array) -> float:
    """Domb and Sykes's fit, log2 |c[n]| = const - n log2 R + g log2 n, on the later terms.

    A conjugate pair of singularities makes the terms oscillate, which spoils the fit of g; it is
    then held at -3/2, that of a square root.
    """
    n = np.arange(len(sizes))
    used = (n >= max(len(sizes) // 2, 1)) & np.isfinite(sizes)
    n = n[used]
    logs = sizes[used]
    if len(n) < 2:
        return np.inf
    if len(n) > 5:
        basis = np.array([n * 0 + 1, n, np.log2(n)]).T
        fit = np.linalg.lstsq(basis, logs)[0]
        if np.abs(basis @ fit - logs).max() < 1e-3:
            return float(2 ** -fit[1])
    return float(2 ** -np.polyfit(n, logs + 1.5 * np.log2(n), 1)[0])


def nearest_by_ratios(backend: Backend, terms: Array) -> tuple[Array, complex]:
    """The d and g for which the last three terms are those of (1 - z / d)^g; d as an array."""
    n = len(terms) - 2
    earlier, later = backend.divide(terms[n:], terms[n - 1 : -1])
    distance = backend.divide(backend.array([1]), (n + 1) * later - n * earlier)
    return distance, complex(backend.approximate(n - (n + 1) * later * distance)[0])


def quadratic_branch_points(backend: Backend, coefficients: Array, degree: int) -> Array:
    """The roots of B^2 - 4 A C, where A f^2 + B f + C = O(z^(3 degree + 2)) (Hermite-Padé).

    They are estimates, and so are refined only as far as a double holds them.
    """
    terms = 3 * degree + 2
    scale = polynomials.levelling_scale(backend, coefficients[1:terms])
    f = coefficients[:terms] * polynomials.powers(backend, scale, terms)
    f[0] = backend.number(0)
    f = backend.divide(f, backend.largest(f))
    if not backend.is_finite(f):
        return backend.zeros(0)
    (relation,) = quadratic_relations(backend, f[:, None], [terms])
    c, b, a = (np.asarray(polynomial[:, 0]) for polynomial in relation)
    discriminant = backend.midpoint(np.convolve(b, b) - 4 * np.convolve(a, c))
    start = polynomials.start_from_doubles(backend, discriminant)
    return np.asarray(polynomials.roots(backend, discriminant, None, start, DOUBLE_BITS) * scale)
