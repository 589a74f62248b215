"""The slow parts of a pole study, done in another process while this one raises the order."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from helm_mp.analysis.branch_points import BranchPoint
from helm_mp.api.case import Case
from helm_mp.api.series import BRANCH_POINTS, ModelLike, Series
from helm_mp.backends import Array, Backend
from helm_mp.core.errors import HelmError
from helm_mp.core.workers import Worker

# Below this many buses, starting a process costs more than it saves.
_FEWEST_BUSES = 50


def _prepare(
    case: Case, models: list[ModelLike], backend: Backend, position: int, terms: int
) -> list[tuple[list[BranchPoint], Array] | None]:
    backend.jobs = 1
    answers: list[tuple[list[BranchPoint], Array] | None] = []
    for model in models:
        try:
            series = Series(case, model, backend)
            finer = series._finer
            column = finer._backend.export(finer._column(position, terms))
            answers.append((series.branch_points(), column))
        except HelmError:
            # The caller meets the same error when it gets there, and deals with it.
            answers.append(None)
    return answers


@contextmanager
def meanwhile(every_series: list[Series], bus: int, terms: int) -> Iterator[None]:
    """Give each series the branch points and finer terms that it would itself find later."""
    case, backend = every_series[0].case, every_series[0]._backend
    if backend.jobs == 1 or len(case.buses) < _FEWEST_BUSES:
        yield
        return
    position, models = case._topology.position(bus), [series._model for series in every_series]
    with ThreadPoolExecutor(1) as pool, Worker() as worker:
        pending = pool.submit(worker.call, _prepare, case, models, backend, position, terms)
        yield
        for series, answer in zip(every_series, pending.result(), strict=True):
            if answer:
                series._branch_points[BRANCH_POINTS], series._finer_columns[position, terms] = (
                    answer
                )
