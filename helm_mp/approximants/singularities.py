"""Estimates of where a series stops converging, from its coefficients alone.

C. Domb and M. F. Sykes, "On the susceptibility of a ferromagnetic above the Curie point",
Proceedings of the Royal Society A 240 (1957), give the ratio method. R. E. Shafer, "On quadratic
approximation", SIAM Journal on Numerical Analysis 11 (1974), gives the quadratic Hermite-Padé
approximants.
"""

import numpy as np

from helm_mp.approximants import polynomials
from helm_mp.approximants.hermite_pade import quadratic_relations
from helm_mp.approximants.linear_solve import first_dependency, toeplitz
from helm_mp.approximants.rounding import perturbed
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


def quadratic_branch_points(backend: Backend, coefficients: Array, degree: int) -> Array:
    """The roots of B^2 - 4 A C, where A f^2 + B f + C = O(z^(3 degree + 2)) (Hermite-Padé)."""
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
    return np.asarray(polynomials.roots(backend, discriminant) * scale)


def differential_singularities(backend: Backend, coefficients: Array) -> Array:
    """The roots of A, where A f' + B f + C = O(z^N), with all three of one degree.

    Unlike a quadratic approximant, this fits a singularity with any exponent. See A. J. Guttmann
    and G. S. Joyce, "On a new method of series analysis in lattice statistics", Journal of Physics
    A 5 (1972).
    """
    degree = len(coefficients) // 3 - 1
    terms = 3 * degree + 2
    scale = polynomials.levelling_scale(backend, coefficients[1:])
    f = coefficients * polynomials.powers(backend, scale, len(coefficients))
    twins = np.stack([f, perturbed(backend, f)])
    slopes = twins[:, 1:] * np.arange(1, len(f))
    one = backend.zeros((2, terms))
    one[:, 0] = backend.number(1)
    blocks = [
        toeplitz(backend, x[:, :terms], range(terms), degree + 1) for x in (one, twins, slopes)
    ]
    # Users see these digits, so it takes elimination with pivots and not Beckermann and Labahn's
    # basis. Columns go by degree, so that an exact equation of low degree is found as such.
    x = first_dependency(backend, np.stack(blocks, axis=3).reshape(2, terms, -1))[0][0]
    a = np.append(x, backend.zeros(-len(x) % 3))[2::3]
    return np.asarray(polynomials.roots(backend, a) * scale)
