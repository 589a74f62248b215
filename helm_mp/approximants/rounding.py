"""Telling a true zero from rounding noise, by repeating a computation on perturbed input.

This is the idea of stochastic arithmetic: J. Vignes, "A stochastic arithmetic for reliable
scientific computation", Mathematics and Computers in Simulation 35 (1993). Every input changes
in proportion to its own size, so no decision depends on the scale of a series, on its radius of
convergence, or on the size of one coefficient.
"""

import numpy as np

from helm_mp.backends import Array, Backend

# Inputs change by this many bits more than one rounding, so that the change outweighs it.
_PERTURBATION_BITS = 4
# A result within this many bits of its own change may be nothing but rounding.
_MARGIN_BITS = 4
# A result that falls into the noise by this many bits at once is zero. A gradual fall is only
# ill conditioning, which more digits would cure.
_GAP_BITS = 14
#: A term that is below the one before by this share of the working bits may be only rounding.
SUDDEN_SHARE = 0.6


def perturbed(backend: Backend, values: Array, bits: int = _PERTURBATION_BITS) -> Array:
    """The values with their last bits changed, as other rounding might have left them."""
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, values.size)
    change = backend.array(np.exp(1j * angles)) * backend.power_of_two(bits - backend.bits)
    return backend.midpoint(values + values * change.reshape(values.shape))


def significant_bits(backend: Backend, values: Array, twins: Array) -> Array:
    """The bits in which results agree with their twins from perturbed input, less a margin."""
    sizes = backend.log2(values)
    with np.errstate(invalid="ignore"):
        bits = np.minimum(sizes - backend.log2(values - twins), backend.bits) - _MARGIN_BITS
    return np.where(np.isfinite(sizes), bits, -np.inf)


def is_zero(bits: Array, bits_before: Array | float) -> Array:
    """Whether results with these significant bits are zero, given those of the step before."""
    return np.asarray(bits < np.minimum(0, bits_before - _GAP_BITS))


def patternless(count: int) -> Array:
    """Fixed numbers of modulus 1, as errors with no pattern that a symmetry could cancel."""
    return np.exp(1j * np.arange(count) ** 1.5)
