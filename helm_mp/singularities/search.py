"""The searches for the singularities of one model on one grid, each of which is made once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from helm_mp.approximants.summation import MappedPoint
from helm_mp.backends import Array, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.core.wording import place_in_z
from helm_mp.grid.network import Network
from helm_mp.singularities.branch_points import (
    find_branch_points,
    rough_branch_points,
    searched_order,
)
from helm_mp.singularities.cut_ends import evidence_of, is_pair_reached, loose_ends
from helm_mp.singularities.findings import PointsFound, Singularities, StahlFinding
from helm_mp.singularities.formula_points import FormulaPoint, formula_points
from helm_mp.singularities.guide import Guide, Terms, guide_of
from helm_mp.singularities.straight_way import StraightWay
from helm_mp.solvers.folds import EquationsOf

#: The branch points that are sought unless told otherwise: one on each side, as a rule.
BRANCH_POINTS = 2
#: The commands seek this many, which as a rule are all that a pole plot has room for.
PLOTTED_BRANCH_POINTS = 4
# The attempts at Stahl's set: the count of branch points whose order it takes, whether it asks all
# buses for their chains of poles, and how near the measured rate it must come to be the last.
_ATTEMPTS = ((4, False, 0.03), (12, False, 0.1), (12, True, 0.1), (100, True, 0.1))
_QUICK_ATTEMPTS = 2
# A method names the point that it maps away to this many digits.
_NAMED_DIGITS = 10


class SingularitySearch:
    def __init__(
        self,
        network: Network,
        seed: Array,
        equations_of: EquationsOf,
        expansion_with_digits: Callable[[int], Terms],
        model_label: str,
    ) -> None:
        self.backend = network.backend
        self._network = network
        self._seed = seed
        self._equations_of = equations_of
        self._expansion_with_digits = expansion_with_digits
        self._model_label = model_label
        self._title = f"{network.topology.case.name}: Model {model_label}"
        self._guides: dict[int, Guide] = {}
        #: All that is known so far. It is replaced, and never changed.
        self.found = Singularities()

    def latest(self) -> Singularities:
        return self.found

    @cached_property
    @precise
    def formula_points(self) -> list[FormulaPoint]:
        return formula_points(self._network, self._equations_of)

    @cached_property
    @precise
    def straight_way(self) -> StraightWay:
        own_points = self.formula_points
        return StraightWay(self._network, self._equations_of, self._seed, own_points, self._title)

    @precise
    def branch_points(self, count: int = BRANCH_POINTS) -> PointsFound:
        count = limits.whole_number(count, "count", 1, limits.BRANCH_POINTS)
        for earlier in self.found.searches:
            if earlier.count == count:
                return earlier
        guide = self.guide(count)
        points = find_branch_points(
            self._network, self._equations_of, guide, self.formula_points, count
        )
        found = PointsFound(
            count, self.backend, (*points,), (*points.unconfirmed,), (*points.poles,), guide.radius
        )
        self.found = self.found.with_points(found)
        return found

    def guide(self, count: int = PLOTTED_BRANCH_POINTS) -> Guide:
        order = searched_order(count, self._network.topology.size)
        if order not in self._guides:
            # A series that has no equations for its folds is refused before it is expanded.
            self._equations_of(self._network)
            with progress("Poles of all buses"):
                self._guides[order] = guide_of(self._expansion_with_digits, order)
        return self._guides[order]

    @precise
    def stahl(self, given: list[complex] | None = None) -> StahlFinding:
        """From these branch points, or from the series' own."""
        finding = self._own_stahl if given is None else self._best_stahl(given, _QUICK_ATTEMPTS)
        self.found = self.found.with_stahl(finding)
        return finding

    @precise
    def quick_stahl(self) -> StahlFinding:
        """Without the costliest attempts, for one of many series."""
        return self._best_stahl(None, _QUICK_ATTEMPTS)

    @cached_property
    def _own_stahl(self) -> StahlFinding:
        return self._best_stahl(None)

    def _best_stahl(self, given: list[complex] | None, attempts: int | None = None) -> StahlFinding:
        """Each attempt costs more than the one before, and is needed less often."""
        best = StahlFinding(None)
        for count, from_all, tolerance in _ATTEMPTS[:attempts]:
            with progress("Stahl's set"):
                finding = self._stahl_from(self.guide(count), given, from_all)
            if finding.cuts and not finding.cuts.disagreement(np.array(1 + 0j), tolerance):
                return finding
            best = finding if finding.cuts or not best.cuts else best
        return best if best.cuts else replace(best, reason=f"{self._title}. {best.reason}")

    def _stahl_from(
        self, guide: Guide, given: list[complex] | None, from_all: bool
    ) -> StahlFinding:
        bus = int(self._network.topology.numbers[guide.slowest])
        evidence, ends = evidence_of(guide, bus, from_all)
        if given is not None:
            return StahlFinding.of(given, evidence)
        own_points = self.formula_points
        found = rough_branch_points(self._network, self._equations_of, guide, own_points, ends)
        points = [z for z in found if is_pair_reached(z, evidence.poles)]
        return StahlFinding.of(points, evidence, loose_ends(guide, points))

    @cached_property
    @precise
    def point_to_map_away(self) -> MappedPoint:
        """The first fold on the positive axis, or else the branch point nearest to z = 1."""
        z = self.straight_way.first_positive_fold()
        source = "Newton's method found on the fold equations"
        if z is None:
            points = self.branch_points().listed()
            if not points:
                raise HelmError(
                    f"Model {self._model_label} shows no branch point on "
                    f"{self._network.topology.case.name} to map away: choose pade."
                )
            nearest = min(points, key=lambda point: abs(point.z - 1))
            z = nearest.z
            source = source if nearest.is_fold else "its formulas have"
        place = place_in_z(complex(self.backend.approximate(self.backend.number(z))), _NAMED_DIGITS)
        return MappedPoint(z, f", about the branch point at z = {place}, which {source}")
