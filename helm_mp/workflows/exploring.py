"""The approximants of one grid that an explorer asks for, from series that are kept for reuse."""

import math
from dataclasses import replace
from functools import partial

from helm_mp.backends import get_backend
from helm_mp.core.progress import progress
from helm_mp.core.wording import model_title
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import ModelLike
from helm_mp.grid.topology import Topology
from helm_mp.precision import search
from helm_mp.singularities.findings import Singularities
from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS
from helm_mp.workflows.bus_series import bus_approximation
from helm_mp.workflows.checked_rational import Approximation
from helm_mp.workflows.expanding import new_series
from helm_mp.workflows.series import VoltageSeries

# With digits="auto", precisions are multiples of this, so that nearby orders share a series.
_DIGIT_STEP = 50


class Exploration:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._series: dict[tuple[str, int | None], VoltageSeries] = {}
        #: For each model and bus, the digits that "auto" took at each order.
        self._taken: dict[tuple[str, int], dict[int, int]] = {}

    def approximation(
        self,
        model: ModelLike,
        bus: int,
        order: int,
        digits: search.Digits,
        with_points: bool = False,
        with_cuts: bool = False,
    ) -> Approximation:
        """It has the singularities that are asked for, and none that were found before."""
        if digits == search.AUTO:
            approximation = self._with_enough_digits(model, bus, order)
        else:
            approximation = self._approximation(model, bus, order, digits)
        found = self._series_of(model, approximation.backend.chosen_digits).singularity_search
        wanted = Singularities()
        if with_points:
            wanted = wanted.with_points(found.branch_points(PLOTTED_BRANCH_POINTS))
        if with_cuts:
            wanted = wanted.with_stahl(found.stahl())
        approximation.origin = replace(
            approximation.origin,
            singularities=wanted,
            latest_singularities=partial(replace, wanted),
        )
        return approximation

    def _series_of(self, model: ModelLike, digits: int | None) -> VoltageSeries:
        key = models.label(models.resolve(model)), digits
        if key not in self._series:
            self._series[key] = new_series(self.topology, model, 1, get_backend(digits))
        return self._series[key]

    def _approximation(
        self, model: ModelLike, bus: int, order: int, digits: int | None
    ) -> Approximation:
        series = self._series_of(model, digits)
        with progress(f"{model_title(series.label)}, {series.backend}"):
            approximation = bus_approximation(series, bus, (order, order))
            approximation.check_roots()
        return approximation

    def _with_enough_digits(self, model: ModelLike, bus: int, order: int) -> Approximation:
        taken = self._taken.setdefault((models.label(models.resolve(model)), bus), {})
        digits = max((x for lower, x in taken.items() if lower <= order), default=_DIGIT_STEP)

        def next_try(found: Approximation, tried: int) -> int | None:
            more = search.for_wanted(found.least_digits, tried)
            return more and _DIGIT_STEP * math.ceil(more / _DIGIT_STEP)

        found = search.search(partial(self._approximation, model, bus, order), next_try, digits)
        taken[order] = found.backend.digits
        return found
