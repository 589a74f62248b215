"""Whether a pole is still there in earlier approximants, as one that marks a singularity is."""

import numpy as np

from helm_mp.backends import Array

# A pole stays if it moves less than this part of the distance to the next pole, and less than
# this part of its distance from the origin.
_DRIFT, _WANDER = 0.7, 0.05
# Far out on a cut, poles are up to this part of their |z| apart, and with each order they slide
# along it by up to this part of that.
_CHAIN, _SLIDE = 0.3, 0.4
# The nearest pole to a singular point is within this many times its distance from the next pole,
# and within this part of the size of all of them.
_REACH, _LONGEST_REACH = 2, 0.25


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


def is_reached(z: complex, poles: Array, is_in_a_row: bool = True) -> bool:
    """Whether the poles come as near to z as to a singular point.

    It is judged in the plane of 1 / z, where they are spread evenly along a cut of any length.
    Round an essential singularity they form no row, and stay further off than they lie apart.
    """
    w = 1 / poles[poles != 0]
    if not len(w):
        return False
    k = np.abs(w - 1 / z).argmin()
    reach = _REACH * spacing_of(w)[k] if is_in_a_row else np.inf
    return bool(abs(w[k] - 1 / z) < min(reach, _LONGEST_REACH * np.abs(w).max()))
