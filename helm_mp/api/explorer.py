"""A pole explorer for Jupyter."""

from pathlib import Path
from typing import Any

from helm_mp.api.approximant import Approximant
from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import Public
from helm_mp.core import files
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.search import Digits
from helm_mp.report.explorer import Panel
from helm_mp.report.figures import read_layout


class Explorer(Public):
    """Widgets for the model, bus, order and digits, beside a live plot. `explore` makes one.

    Attributes
    ----------
    model : ipywidgets widget
        The control of the model. Setting the `value` of any control redraws the plot.
    bus : ipywidgets widget
        That of the bus.
    order : ipywidgets widget
        That of the diagonal order.
    digits : ipywidgets widget
        That of the digits.
    window : ipywidgets widget
        The edges of the plot, as text. It follows the mouse.

    Examples
    --------
    >>> explorer = helm_mp.explore("case9", order=4, digits=30)
    >>> explorer.order.value = 6
    >>> explorer.approximant.order
    (6, 6)
    """

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.model = panel.model
        self.bus = panel.bus
        self.order = panel.order
        self.digits = panel.digits
        self.window = panel.window

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._panel.mime_bundle(**options)

    @property
    def approximant(self) -> Approximant | None:
        """The first model's approximant in view, or None if the settings have none."""
        return Approximant(self._panel.views[0].subject) if self._panel.views else None

    def save(
        self,
        path: files.PathLike,
        *,
        width: float | None = None,
        title: bool | str = True,
        no_title: bool = False,
    ) -> Path:
        """Write the current view as png, pdf, svg, tex, html, csv or json.

        Parameters
        ----------
        path : str or path
            The file, whose ending picks the format. It is replaced if it exists.
        width : float, optional
            Lay a figure out for this many inches, such as 3.5 for one column, with 8 pt labels.
        title : bool or str
            A figure's title: its own, none, or this text.
        no_title : bool
            The same as title=False.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> explorer = helm_mp.explore("case9", order=4, digits=30)
        >>> path = explorer.save("view.csv")
        """
        return self._panel.save(path, read_layout(width, title, no_title))


@with_progress
def explore(
    case: CaseLike,
    model: ModelLike = 4,
    *,
    bus: int | None = None,
    order: int = 20,
    digits: Digits = "auto",
) -> Explorer:
    """Explore the poles of diagonal approximants in a notebook.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model
        The embedding: 1 to 4, a name such as "canonical", or your own.
    bus : int, optional
        The bus to start with; by default the first that is no slack.
    order : int
        The order to start with. The slider reaches 60, or any higher order that you type.
    digits : int, "auto" or None
        The precision to start with. "auto" takes what the poles need, and None is double.

    Returns
    -------
    Explorer
        The widgets, which show when they are the last value of a cell.

    Examples
    --------
    >>> explorer = helm_mp.explore("case9", order=4, digits=30)
    >>> explorer.bus.value
    2
    """
    return Explorer(Panel(topology_of(case), model, bus, order, digits))
