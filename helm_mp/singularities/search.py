"""The searches for the singularities of one model on one grid, each of which is made once."""

from collections.abc import Callable

from helm_mp.approximants.summation import MappedPoint
from helm_mp.backends import Array, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import place_in_z
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.grid.network import Network
from helm_mp.singularities.branch_points import DIGITS_PER_ORDER, find_branch_points, searched_order
from helm_mp.singularities.findings import PointsFound, Singularities, StahlFinding
from helm_mp.singularities.formula_points import FormulaPoint, formula_points
from helm_mp.singularities.straight_way import StraightWay
from helm_mp.solvers.folds import EquationsOf

#: The branch points that are sought unless told otherwise: one on each side, as a rule.
BRANCH_POINTS = 2
#: The commands seek this many, which as a rule are all that a pole plot has room for.
PLOTTED_BRANCH_POINTS = 4
# If those give no Stahl set, this many are sought.
_MORE_BRANCH_POINTS = 12
# A method names the point that it maps away to this many digits.
_NAMED_DIGITS = 10


class SingularitySearch:
    def __init__(
        self,
        network: Network,
        seed: Array,
        equations_of: EquationsOf,
        expansion_with_digits: Callable[[int], Expansion],
        model_label: str,
    ) -> None:
        self.backend = network.backend
        self._network = network
        self._seed = seed
        self._equations_of = equations_of
        self._expansion_with_digits = expansion_with_digits
        self._model_label = model_label
        #: All that is known so far. It is replaced, and never changed.
        self.found = Singularities()

    def latest(self) -> Singularities:
        return self.found

    @cached_property
    @precise
    def _formula_points(self) -> list[FormulaPoint]:
        return formula_points(self._network, self._equations_of)

    @cached_property
    @precise
    def straight_way(self) -> StraightWay:
        title = f"{self._network.topology.case.name}: Model {self._model_label}"
        own_points = self._formula_points
        return StraightWay(self._network, self._equations_of, self._seed, own_points, title)

    @precise
    def branch_points(self, count: int = BRANCH_POINTS) -> PointsFound:
        count = limits.whole_number(count, "count", 1, limits.BRANCH_POINTS)
        for earlier in self.found.searches:
            if earlier.count == count:
                return earlier
        own_points = self._formula_points
        order = searched_order(count, self._network.topology.size)
        guide = self._expansion_with_digits(DIGITS_PER_ORDER * order)
        points, poles = find_branch_points(
            self._network, self._equations_of, guide, own_points, count
        )
        found = PointsFound(count, self.backend, tuple(points), tuple(points.unconfirmed), poles)
        self.found = self.found.with_points(found)
        return found

    def stahl(self, given: list[complex] | None = None, is_thorough: bool = True) -> StahlFinding:
        """From these branch points, or from the series' own."""
        finding = self._stahl_from(PLOTTED_BRANCH_POINTS, given)
        if finding.cuts is None and given is None and is_thorough:
            finding = self._stahl_from(_MORE_BRANCH_POINTS, None)
        self.found = self.found.with_stahl(finding)
        return finding

    def _stahl_from(self, count: int, given: list[complex] | None) -> StahlFinding:
        found = self.branch_points(count)
        points = [complex(point.z) for point in found.listed()] if given is None else given
        return StahlFinding.of(points, found.poles, must_use_all=given is not None)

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
