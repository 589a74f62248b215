"""The approximants of one grid that an explorer asks for, from series that are kept for reuse."""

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
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.bus_series import bus_approximation
from helm_mp.workflows.expanding import new_series
from helm_mp.workflows.series import VoltageSeries


class Exploration:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._series: dict[tuple[str, search.Digits], VoltageSeries] = {}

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
        series = self._series_of(model, digits)
        with progress(model_title(series.label)):
            approximation = bus_approximation(series, bus, (order, order))
            approximation.check_roots()
        found = series.singularity_search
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

    def _series_of(self, model: ModelLike, digits: search.Digits) -> VoltageSeries:
        key = models.label(models.resolve(model)), digits
        if key not in self._series:
            backend = get_backend(search.first_try(digits))
            self._series[key] = new_series(self.topology, model, 1, backend)
            self._series[key].is_automatic = digits == search.AUTO
        return self._series[key]
