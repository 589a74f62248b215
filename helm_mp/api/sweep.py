"""A grid of runs that can be interrupted and resumed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from helm_mp.api.result import Documented
from helm_mp.core import files
from helm_mp.core.progress import with_progress
from helm_mp.report.figures import read_layout
from helm_mp.report.views.sweep import SweepView
from helm_mp.workflows import sweep as work


class Sweep(Documented[SweepView]):
    """A finished sweep. `sweep` makes one.

    Its table and its map show the plan's `metric`. Across go the models and the approximants, or
    else the last setting that varies.

    Attributes
    ----------
    rows : list of dict
        One for each run, as in the CSV file.
    reused : int
        How many of them were found finished in the folder.
    files : list of Path
        The table as csv and tex, and the map as png, pdf and svg.

    Examples
    --------
    >>> helm_mp.sweep({"cases": "case9"}, "swept").rows[0]["status"]
    'converged'
    """

    def __init__(self, view: SweepView, written: list[Path]) -> None:
        super().__init__(view)
        self.rows = view.subject.rows
        self.reused = view.subject.reused
        self.files = written


@with_progress
def sweep(
    plan: files.PathLike | Mapping[str, Any],
    out: files.PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    width: float | None = None,
    title: bool | str = True,
    no_title: bool = False,
    regulators: bool = False,
) -> Sweep:
    """Solve every combination of some cases, models, digits, load factors and orders.

    Parameters
    ----------
    plan : path or dict
        A TOML file, or the same as a dict, with the lists `cases`, `models`, `digits`,
        `load_factors`, `approximants`, `orders` and `t`, and with `tol`, `backend` and `metric`.
        Only `cases` is required.
    out : str or path
        The folder for the table and the map. Finished runs are kept there, and not repeated.
    jobs : int, optional
        How many processes to use; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster instead.
    width : float, optional
        Lay a figure out for this many inches, such as 3.5 for one column, with 8 pt labels.
    title : bool or str
        A figure's title: its own, none, or this text.
    no_title : bool
        The same as title=False.
    regulators : bool
        Whether generators keep within their reactive limits as real regulators do, which leave a
        limit again when their voltage allows it.

    Returns
    -------
    Sweep
        One row for each run.

    Examples
    --------
    >>> len(helm_mp.sweep({"cases": "case9", "orders": [4, 8]}, "swept").rows)
    2
    """
    layout = read_layout(width, title, no_title)
    folder = files.output_folder(out)
    view = SweepView(work.sweep(plan, folder, jobs, scheduler, regulators))
    return Sweep(view, view.save_in_every_format(folder / "sweep", layout))
