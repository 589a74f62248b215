"""Whether a pole is still there in earlier approximants, as one that marks a singularity is."""

import numpy as np

from helm_mp.backends import Array

# A pole stays if it moves less than this part of the distance to the next pole, and less than
# this part of its distance from the origin.
_DRIFT, _WANDER = 0.7, 0.05
# Far out on a cut, poles are up to this part of their |z| apart, and with each order they slide
# along it by up to this part of that.
_CHAIN, _SLIDE = 0.3, 0.4


def spacing_of(poles: Array) -> Array:
    """From each pole to the nearest other one, along the last axis."""
    gaps = np.abs(poles[..., :, None] - poles[..., None, :])
    return np.where(gaps > 0, gaps, np.inf).min(axis=-1, initial=np.inf)


def persists(
    poles: Array, spacing: Array, moved: Array, orders: int, strictness: float = 1
) -> Array:
    """For poles that are this far from their neighbours, and moved this far in as many orders."""
    sizes = np.abs(poles)
    moved = moved * strictness
    stays = moved < np.minimum(_DRIFT * np.fmin(spacing, sizes), _WANDER * sizes)
    return stays | ((spacing < _CHAIN * sizes) & (moved < _SLIDE * orders * spacing))
