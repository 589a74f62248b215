"""Branch outages, ranked by the nose that each leaves."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.collapse import collapse_options
from helm_mp.api.result import Savable
from helm_mp.backends import get_backend
from helm_mp.core import files, limits
from helm_mp.core.progress import with_progress
from helm_mp.io.documents import Records
from helm_mp.report.figures import Axes, read_layout
from helm_mp.report.views.outages import PLOTTED, OutagesView
from helm_mp.workflows import outages as work
from helm_mp.workflows.collapse import as_list


class Outages(Savable[OutagesView]):
    """The nose with each branch out, worst first. `outages` makes one.

    Attributes
    ----------
    reused : int
        How many runs were found finished in the folder.
    files : list of Path
        What was written into it.

    Examples
    --------
    >>> [row["status"] for row in helm_mp.outages("case9", row=[1, 2]).outages]
    ['located', 'islanded']
    """

    def __init__(self, view: OutagesView, written: list[Path]) -> None:
        super().__init__(view)
        self.reused = view.subject.reused
        self.files = written

    @property
    def outages(self) -> Records:
        """For each branch, its `row`, `from_bus`, `to_bus`, `status` and `load_factor`, and more.

        The status is "located", "islanded" if the outage splits the grid, or "not_located", in
        which case `error` says why.
        """
        return [*map(self._view.with_numbers, self._view.subject.rows)]

    @property
    def intact_load_factor(self) -> Any:
        """The nose with no branch out, or None if it was not located."""
        return self._view.with_numbers(self._view.subject.intact)["load_factor"]

    def plot(self, ax: Axes | None = None, count: int = PLOTTED) -> Axes:
        """Draw the load factor that each of the worst outages leaves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        count : int
            How many to draw.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> ax = helm_mp.outages("case9", row=[2, 3]).plot()
        """
        return self._view.plot(ax, limits.whole_number(count, "count", 1, limits.SWEEP_RUNS))


@with_progress
def outages(
    case: CaseLike,
    row: int | Iterable[int] | None = None,
    *,
    q_limits: bool = False,
    load_bus: int | Iterable[int] | None = None,
    target: CaseLike | None = None,
    certify: bool = False,
    digits: int | None = None,
    backend: str | None = None,
    out: files.PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    width: float | None = None,
    title: bool | str = True,
    no_title: bool = False,
    regulators: bool = False,
    top: int | None = None,
) -> Outages:
    """Find the nose with each branch out of service in turn.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    row : int or iterable of int, optional
        The rows of the branch table, counted from 1; by default all that are in service.
    q_limits : bool
        Whether a PV bus becomes PQ where it reaches a reactive limit. Slacks are exempt, and no bus
        goes back.
    load_bus : int or iterable of int, optional
        Only the loads at these buses grow, at a constant power factor. The load factor is theirs.
    target : Case, str, path or dict, optional
        The same grid with other injections. They move from the case's at a load factor of 0 through
        the target's at 1.
    certify : bool
        Whether to prove that a fold lies within a radius of the result, load factor included.
    digits : int, optional
        The working precision. Without it, double.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    out : str or path, optional
        A folder for the table and the plot. Finished runs are kept there, and not repeated.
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
    top : int, optional
        How many of the worst outages the folder's tex table lists; by default all.

    Returns
    -------
    Outages
        One row for each branch. A run that fails costs only its own row.

    Examples
    --------
    >>> worst = helm_mp.outages("case14", row=[1, 2, 3]).outages[0]
    >>> print(worst["from_bus"], worst["to_bus"], f"{worst['load_factor']:.6f}")
    1 2 1.344056
    """
    topology = topology_of(case)
    options = collapse_options(topology, locals())
    layout = read_layout(width, title, no_title, top)
    arithmetic = get_backend(digits, backend)
    out = None if out is None else files.output_folder(out)
    view = OutagesView(
        work.outages(topology, as_list(row), options, arithmetic, out, jobs, scheduler)
    )
    return Outages(view, [] if out is None else view.save_folder(out, layout))
