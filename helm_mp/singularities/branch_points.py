"""The branch points of an embedding that lie nearest to z = 0."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from helm_mp.backends import Array, Backend, Scalar
from helm_mp.core import limits
from helm_mp.core.progress import progress
from helm_mp.core.wording import counted
from helm_mp.grid.network import Network
from helm_mp.precision.digits import fold_digits
from helm_mp.precision.numbers import complex_text
from helm_mp.singularities.chain_ends import ChainEnd, chain_ends, still_poles
from helm_mp.singularities.fold_search import FoldSearch, RoughFold
from helm_mp.singularities.formula_points import FormulaPoint, refine_point
from helm_mp.singularities.guide import Guide
from helm_mp.singularities.homing import Pole
from helm_mp.solvers.folds import EquationsOf, refine_fold
from helm_mp.solvers.working_precision import in_double

# Estimates beyond this many are too rough to start from.
_MOST_TRIES = 12
# The diagonal order whose poles are searched, for up to this many branch points.
_ORDERS = {4: 50, 12: 80, 100: 120}
# Above this many buses half that order has to do, or the search would take minutes.
_LARGE_GRID = 1000
# The poles of at most this many buses are searched: half the fastest growing, half spread evenly.
_MOST_BUSES = 600
# A fold is on the real axis if this much of its |z| is real.
_ON_THE_AXIS = 0.9999
# A point that refining moves by more than this part of its |z| was not the one that was found.
_SAME_POINT = 1e-4
# The nose is sought from z = 1 up to here.
_FAR_NOSE = 16
# In double, a point is real if its imaginary part is below this part of its |z|.
_REAL = 1e-8
# An estimate may lie this factor further out than its branch point.
_OVERSHOOT = 1.1
# In links from the end of a chain: beyond it, and then nearer, in case a pole lies beyond it.
_HOMING_STARTS = (-0.5, -0.05 + 0.1j)
#: The growth of the coefficients gives the radius of convergence to within this part of it.
RADIUS_ERROR = 0.05


@dataclass(frozen=True)
class BranchPoint:
    """A branch point of the voltages: a fold, or one that a model's own formula has.

    Attributes
    ----------
    z : complex
        Where it lies, at the working precision.
    digits : int
        How many digits of z are correct.
    estimate : complex or None
        What the series alone gave, if it showed this point.
    bus : int
        The bus whose voltage turns most sharply there.
    is_fold : bool
        True for a square-root singularity that is confirmed on the fold equations. False for a
        formula's point, which is located from the formula's own series close to it.

    Examples
    --------
    >>> nearest = helm_mp.expand("case9", model=4).branch_points()[0]
    >>> abs(nearest.z) > 1
    True
    """

    z: Scalar
    digits: int
    estimate: complex | None
    bus: int
    is_fold: bool = True

    def __repr__(self) -> str:
        kind = "A fold" if self.is_fold else "A branch point of the model's formulas"
        return (
            f"{kind} at z = {complex_text(self.z, self.digits)}, sharpest at bus {self.bus}. Its z "
            f"has {counted(self.digits, 'right digit')}."
        )


class BranchPoints(list[BranchPoint]):
    """Nearest first, with the poles among them and the places at which nothing was confirmed."""

    def __init__(
        self,
        points: Iterable[BranchPoint] = (),
        unconfirmed: Iterable[complex] = (),
        poles: Iterable[Pole] = (),
    ) -> None:
        super().__init__(points)
        self.unconfirmed = list(unconfirmed)
        self.poles = list(poles)


class Nearest(NamedTuple):
    """What a search in double has found. A fold or a doubt stands for its conjugate too."""

    points: list[RoughFold | FormulaPoint]
    doubts: list[complex]
    poles: list[Pole]


def searched_order(count: int, buses: int) -> int:
    order = next(order for most, order in _ORDERS.items() if count <= most)
    return order if buses <= _LARGE_GRID else order // 2


def searched_buses(growth: Array) -> Array:
    evenly = np.linspace(0, len(growth) - 1, _MOST_BUSES // 2).round().astype(int)
    return np.union1d(np.argsort(-growth)[: _MOST_BUSES // 2], evenly)


def _try_ends(search: FoldSearch, ends: list[ChainEnd], count: int) -> list[ChainEnd]:
    """Gives those that no fold explains."""
    doubts = []
    with progress("Chains of poles") as advance:
        for end in ends:
            if abs(end.z) < _OVERSHOOT * search.reach(count) and not search.near(end):
                doubts.append(end)
            advance()
    return doubts


def _home_in_on(search: FoldSearch, ends: list[ChainEnd], count: int) -> None:
    for end, offset in product(ends, _HOMING_STARTS):
        if abs(end.z) < search.reach(count) and not search.is_known(end.z, abs(end.link) / 2):
            search.home_in(*end, offset)


def _search(
    search: FoldSearch, ends: list[ChainEnd], estimates: Array, radius: float, count: int
) -> list[ChainEnd]:
    """Start from each chain's end, each estimate and the real axis. Gives the ends left over."""
    doubts = _try_ends(search, ends, count)
    for z in estimates[:_MOST_TRIES].tolist():
        if abs(z) < _OVERSHOOT * search.reach(count) and not search.is_known(z, 0.01 * abs(z)):
            near_axis = abs(z.imag) < 0.01 * abs(z)
            search.along_the_way_to(0.995 * (z.real if near_axis else z), must_stop=False)
    # A fold on the real axis stops the tracking there, however faint it is in the series.
    for sign in (1, -1) if radius < np.inf and search.is_mirrored else ():
        z = sign * min(search.reach(count), max(4 * radius, 2))
        known = [abs(x.z) for x in search.found if sign * x.z.real > _ON_THE_AXIS * abs(x.z)]
        # A faint fold may lie before one that is known. That matters most on the way to z = 1.
        if known and sign < 0:
            continue
        z = _ON_THE_AXIS * known[0] if known else z
        if not search.is_clear_up_to(z):
            search.along_the_way_to(z, must_stop=True)
    # Behind a cut that is nearer, few poles mark the nose, which matters most at z = 1.
    positive = [x.z.real for x in search.found if x.z.real > _ON_THE_AXIS * abs(x.z)]
    if search.is_mirrored and positive and max(positive) < 1 < search.reach(count):
        search.along_the_way_to(min(search.reach(count), _FAR_NOSE), must_stop=True, origin=1)
    _home_in_on(search, doubts, count)
    return doubts


def _missed_by_growth(search: FoldSearch, guide: Guide) -> list[ChainEnd]:
    """Where the coefficients grow as if from a nearer singularity than any that has been found."""
    nearest = min([search.reach(1), *(abs(pole.z) for pole in search.poles)])
    is_rounding = np.log2(guide.radius) > guide.backend.bits / 2
    if is_rounding or guide.radius >= (1 - RADIUS_ERROR) * nearest:
        return []
    (poles,) = guide.fractions.last_poles(guide.growth.argmax(keepdims=True))
    misses = np.abs(np.abs(poles) / guide.radius - 1)
    # The rounding of a series that has ended grows too, but makes no pole.
    if not np.any(misses < 2 * RADIUS_ERROR):
        return []
    z = complex(poles[np.nanargmin(misses)])
    search.home_in(*(end := ChainEnd(z, z * RADIUS_ERROR / 2)))
    return [] if any(abs(pole.z - z) < end.range for pole in search.poles) else [end]


def rough_branch_points(
    network: Network,
    equations_of: EquationsOf,
    guide: Guide,
    own_points: Sequence[FormulaPoint],
    ends: list[ChainEnd],
) -> list[complex]:
    """In double, all that are found from these chain ends, with their conjugates."""
    with (rough := in_double(network)).backend.active():
        search = FoldSearch(rough, equations_of, guide.fractions, own_points)
        _search(search, ends, np.zeros(0), guide.radius, limits.BRANCH_POINTS)
    points = []
    for z in (found.z for found in search.found):
        points += [z, z.conjugate()] if abs(z.imag) > _REAL * abs(z) else [complex(z.real)]
    return points


def nearest_points(
    network: Network,
    equations_of: EquationsOf,
    guide: Guide,
    own_points: Sequence[FormulaPoint],
    count: int,
) -> Nearest:
    """Up to `count` branch points, and whatever else is as near.

    The guide gives only the estimates, which the equations have to confirm.
    """
    with (rough := in_double(network)).backend.active():
        search = FoldSearch(rough, equations_of, guide.fractions, own_points)
        buses = searched_buses(guide.growth)
        ends = chain_ends(guide.fractions, buses, search.is_mirrored)
        left = _search(search, ends, guide.estimates, guide.radius, count)
        for pole in still_poles(guide.fractions, buses, search.reach(count))[: count + _MOST_TRIES]:
            search.home_in(*pole)
        if lone := [pole.z for pole in search.poles]:
            # Such a pole hides the end of a chain beside it, and may pass for one itself.
            true_ends = chain_ends(guide.fractions, buses, search.is_mirrored, lone)
            hidden = _try_ends(search, [end for end in true_ends if end not in ends], count)
            _home_in_on(search, hidden, count)
            left = [end for end in left if end in true_ends] + hidden
        left += [x for x in _missed_by_growth(search, guide) if not _is_among(x, left)]
    reach = search.reach(count)
    doubts = [x.z for x in left if abs(x.z) < reach and not search.explains(x)]
    poles = [pole for pole in search.poles if abs(pole.z) < reach]
    return Nearest(search.found[:count], sorted(doubts, key=abs), poles)


def _is_among(end: ChainEnd, others: list[ChainEnd]) -> bool:
    return any(min(abs(z - x.z) for z in (end.z, end.z.conjugate())) < x.range for x in others)


def find_branch_points(
    network: Network,
    equations_of: EquationsOf,
    guide: Guide,
    own_points: Sequence[FormulaPoint],
    count: int,
) -> BranchPoints:
    """The same, refined on the network, and with the conjugate of each one that is not real."""
    # Every point is refined and checked at the same few precisions.
    network = network.remembering()
    equations_of = cache(equations_of)
    nearest, doubts, poles = nearest_points(network, equations_of, guide, own_points, count)
    is_mirrored = len(guide.growth) == network.topology.size
    points = BranchPoints((), doubts, poles)
    with progress("Branch points", len(nearest)) as advance:
        for found in nearest:
            pair = refined(network, equations_of, found, guide.estimates, is_mirrored)
            if not pair:
                points.unconfirmed.append(found.z)
            elif not any(_is_listed(network.backend, pair[0], other) for other in points):
                points += pair
            advance()
    return points


def _is_listed(backend: Backend, point: BranchPoint, other: BranchPoint) -> bool:
    """Whether the two differ only in digits that are not right."""
    digits = min(point.digits, other.digits) - 1
    return bool(backend.log2(point.z - other.z) < backend.log2(point.z) - digits * np.log2(10))


def _refined_fold(network: Network, found: RoughFold) -> tuple[Scalar, int]:
    """Its z at the network's precision, and the right digits of that."""
    backend = network.backend
    fold = found.fold
    equations_of = found.equations_of
    refined = (
        refine_fold(network, equations_of, fold, only_z=True)[0] if backend.adjustable else fold
    )
    if refined is None:
        return backend.number(found.z), 0
    point = backend.array(refined.point)
    z = backend.midpoint(point[-1] * backend.power_of_two(equations_of.exponent))
    return z, fold_digits(network, equations_of, fold, point)[0]


def refined(
    network: Network,
    equations_of: EquationsOf,
    found: RoughFold | FormulaPoint,
    estimates: Array,
    is_mirrored: bool,
) -> list[BranchPoint]:
    """The point and its conjugate, or nothing if it does not stand up to refining."""
    backend = network.backend
    if isinstance(found, RoughFold):
        z, digits = _refined_fold(network, found)
        node = int(np.argmax(np.abs(found.fold.tangent[:-1]))) % network.topology.size
    else:
        z, digits = refine_point(network, equations_of, found)
        node = found.node
    if not digits or abs(backend.approximate(z) / found.z - 1) > _SAME_POINT:
        return []
    is_real = backend.log2(backend.im(z)) < backend.log2(z) - backend.bits / 2
    pair = [z, backend.conj(z)] if found.z.imag > 0 else [backend.conj(z), z]
    pair = pair if is_mirrored else [z]
    bus = int(network.topology.numbers[node])
    points = []
    for each in [backend.join(backend.re(z), 0)] if is_real else pair:
        near = complex(backend.approximate(each))
        close = [x for x in estimates.tolist() if abs(x / near - 1) < 0.1]
        estimate = min(close, key=lambda x: abs(x - near), default=None)
        points.append(BranchPoint(each, digits, estimate, bus, isinstance(found, RoughFold)))
    return points
