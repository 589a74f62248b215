"""Whether a straight way from z = 0 crosses a cut, which Padé approximants draw in poles."""

import numpy as np

from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array
from helm_mp.singularities.spurious import spurious_poles

# The poles of a cut slide with the order. One that moves less than this part of a link is a pole
# of the function itself.
_STILL = 1e-3
# The parts of a multiple pole move too, but by less than this part of its |z|.
_SPLIT = 1e-5
# Fewer poles than this that no higher order moves are those of a rational function.
_FEWEST_POLES = 5
# A way that is nearer to a link than this part of its length runs along the cut.
_ALONG = 1e-3
# The link of a lone pole ends at this multiple of it.
_LONE_LINK = 1.1
# A chain ends within this part of |z| from its branch point.
_NEAR_ITS_CHAIN = 0.2


def links_of_cuts(rational: Rational) -> Array:
    """The pairs of poles, a row each, that are among each other's two nearest and that slide.

    A faint cut may have only one pole, which then gets a short link away from z = 0.
    """
    backend = rational.backend
    poles = np.unique(
        backend.approximate(rational.poles)[~spurious_poles(rational, or_doubtful=True)]
    )
    poles = poles[np.isfinite(poles)]
    if len(poles) < 2 or min(rational.order) < 2:
        return np.zeros((0, 2), complex)
    gaps = np.abs(poles[:, None] - poles)
    # In 1/z the poles of a cut are evenly spread, also where it runs to infinity.
    inverse_gaps = gaps / np.abs(poles[:, None] * poles)
    is_near = inverse_gaps <= np.sort(inverse_gaps, axis=1)[:, :3].max(axis=1, keepdims=True)
    # Once rounding has set in, a higher order adds only spurious poles and moves no other.
    useful_order = min(*rational.order, max(len(poles), _FEWEST_POLES))
    earlier = backend.approximate(rational.earlier(min(rational.order) - useful_order + 1).poles)
    moved = np.abs(poles[:, None] - earlier).min(axis=1, initial=np.inf)
    moved[moved < _SPLIT * np.abs(poles)] = 0
    slides = np.minimum(moved[:, None], moved) > _STILL * gaps
    is_linked = is_near & is_near.T & slides & (gaps > 0)
    nearest = np.sort(gaps, axis=1)[:, 1]
    lone = poles[~is_linked.any(axis=1) & (moved > _STILL * nearest)]
    return np.vstack([poles[np.argwhere(np.triu(is_linked))], np.outer(lone, [1, _LONE_LINK])])


def link_from_branch_point(links: Array, z: complex, digits: int) -> Array:
    """From an estimate with these digits to the chain that ends near it, if one does."""
    end = min(links.flat, key=lambda pole: abs(pole - z), default=np.inf)
    # A vague estimate may lie beyond its point, and a way may end at a sharp one.
    start = z * (1 + _ALONG - 10.0**-digits)
    is_its_chain = abs(start) < abs(end) and abs(end / z - 1) < _NEAR_ITS_CHAIN
    return np.array([[start, end]]) if is_its_chain else links[:0]


def _lengthened(links: Array) -> Array:
    """A cut goes on past its last pole, by less than the shortest link of that pole."""
    lengths = np.abs(links[:, 1] - links[:, 0])
    is_joined = (links[:, :, None, None] == links).any(axis=3)
    shortest = np.where(is_joined, lengths, np.inf).min(axis=2, initial=np.inf)
    return np.asarray(links + (links - links[:, ::-1]) * shortest / lengths[:, None])


def first_crossing(links: Array, z: complex) -> complex | None:
    """Where the way from 0 to z first meets one of these links, if it does."""
    turned = links / z
    turned = turned[turned[:, 0] != turned[:, 1]]
    is_along = np.abs(turned.imag).max(axis=1) < _ALONG * np.abs(turned[:, 1] - turned[:, 0])
    start, end = _lengthened(turned)[~is_along].T
    with np.errstate(all="ignore"):
        across = (start.real * end.imag - end.real * start.imag) / (end.imag - start.imag)
    parts = np.append(turned[is_along].real.min(axis=1), across[start.imag * end.imag <= 0])
    parts = parts[(parts > 0) & (parts < 1)]
    return complex(parts.min() * z) if len(parts) else None
