"""A worker that loads matplotlib and draws figures, while this process goes on computing."""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from helm_mp.core.workers import awaited, job_count, meanwhile
from helm_mp.report import figures

_give: ContextVar[Callable[..., Future[Any]] | None] = ContextVar("give", default=None)


def _warm_up() -> None:
    """The first figure also pays for the imports, the fonts and the parser of formulas."""
    from matplotlib.backends import backend_agg, backend_pdf, backend_svg  # noqa: F401
    from matplotlib.mathtext import MathTextParser

    # Nobody would hear a worker's warning, as of a missing letter, so it counts as a failure.
    warnings.simplefilter("error", UserWarning)
    MathTextParser("path").parse("$z$")


@contextmanager
def standing_by(jobs: int | None) -> Iterator[None]:
    """Once matplotlib is loaded here it may have a style that no worker knows, so none starts."""
    if job_count(jobs) == 1 or "matplotlib" in sys.modules:
        yield
        return
    with meanwhile() as give:
        give(_warm_up)
        token = _give.set(give)
        try:
            yield
        finally:
            _give.reset(token)


def order(
    draw: figures.Drawing, size: figures.Size, layout: figures.Layout
) -> Callable[[], list[bytes]]:
    """Ask for a figure in every format. Returns the call that collects it.

    That call draws the figure itself if the worker has not begun it.
    """
    here = partial(figures.render, draw, [*figures.PICTURES], size, layout)
    if (give := _give.get()) is None:
        return here
    answer = give(here)
    # Whatever failed there is done again here, where its error can be told.
    return lambda: pictures if isinstance(pictures := awaited(answer), list) else here()
