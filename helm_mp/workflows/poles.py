"""The poles of several models and orders, at one bus or at all."""

from collections.abc import Iterable, Sequence
from itertools import count

from helm_mp.approximants.summation import read_kind
from helm_mp.core import finished, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import model_title
from helm_mp.embeddings.model import Model, label, resolve
from helm_mp.grid.topology import Topology
from helm_mp.precision.search import Digits
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.cloud import Cloud, cloud
from helm_mp.workflows.series import PLOTTED_BRANCH_POINTS, VoltageSeries, expand


def distinct_labels(models: Sequence[Model | str]) -> list[str]:
    """With a number for each model whose name is taken, since tables and legends go by it."""
    given, labels = {model_title(label(model)) for model in models}, list[str]()
    for name in map(label, models):
        taken = {*map(model_title, labels)}
        numbered = (x for n in count(2) if (x := f"{name} ({n})") not in given | taken)
        labels.append(next(numbered) if model_title(name) in taken else name)
    return labels


class PoleQuestion:
    def __init__(
        self,
        models: Iterable[object],
        orders: Iterable[object],
        kind: str,
        branch_points: bool,
        stahl: bool,
        digits: Digits,
        backend: str | None,
        jobs: int | None,
    ) -> None:
        self._orders = [*map(limits.read_order, orders)]
        self._models = [*dict.fromkeys(map(resolve, models))]
        self._kind, self._stahl = read_kind(kind), stahl
        self._branch_points, self._arithmetic = branch_points, (digits, backend, jobs)

    def _series(self, topology: Topology, model: Model | str) -> VoltageSeries:
        series = expand(topology, model, max(map(sum, self._orders)) + 1, *self._arithmetic)
        if self._branch_points:
            series.branch_points(PLOTTED_BRANCH_POINTS)
        if self._stahl:
            series.stahl()
        return series

    def approximations(self, topology: Topology, bus: int) -> list[Approximation]:
        topology.position(bus)
        found: list[Approximation] = []
        finished.offer("poles", lambda: found or None)
        for model, name in zip(self._models, distinct_labels(self._models), strict=True):
            series = self._series(topology, model)
            series.label = name
            for order in self._orders:
                approximation = series.pade(bus, order, self._kind)
                # Its poles and their check are most of the work.
                approximation.checked_roots("poles")
                found.append(approximation)
        return found

    def cloud(self, topology: Topology) -> Cloud:
        if self._kind != "pade":
            raise HelmError(
                "--all-buses is for Padé approximants. All buses have the same vector poles: give "
                "any --bus."
            )
        if len(self._orders) * len(self._models) > 1:
            raise HelmError("--all-buses draws one cloud: give one --model and one --order.")
        return cloud(self._series(topology, self._models[0]), self._orders[0])
