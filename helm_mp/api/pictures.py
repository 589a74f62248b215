"""The two pictures of the z plane: one approximant's portrait, and the poles of all buses."""

from typing import Any

import numpy as np

from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import InThePlane, Savable
from helm_mp.core import limits
from helm_mp.core.exact import Array
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.search import AUTO, Digits
from helm_mp.report.plane import fitting_window, read_window
from helm_mp.report.views.cloud import CloudView
from helm_mp.report.views.portrait import PortraitView
from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.bus_series import bus_approximation
from helm_mp.workflows.expanding import expand
from helm_mp.workflows.portrait import portray, read_show


class Portrait(Savable[PortraitView]):
    """An approximant over the z plane. `portrait` makes one.

    Examples
    --------
    >>> picture = helm_mp.portrait("case9", model=4, bus=5, order=6)
    >>> picture.values.shape == picture.z.shape
    True
    """

    formats = PortraitView.formats

    @property
    def z(self) -> Array:
        """The grid of complex points."""
        return np.array(self._view.subject.z)

    @property
    def values(self) -> Array:
        """At each point, the phase in degrees, or the decimals that agree with the next order."""
        return np.array(self._view.subject.values)


class PoleCloud(InThePlane[CloudView]):
    """The poles of every bus's approximant, in doubles. `Series.pole_cloud` makes one.

    In its plot the cuts that the buses share stand out, and poles that do not persist fade.

    Examples
    --------
    >>> helm_mp.expand("case9", model=4, digits=40).pole_cloud(10).poles.shape
    (8, 10)
    """

    @property
    def buses(self) -> list[int]:
        """The bus of each row of the arrays: all but the slacks."""
        return list(self._view.subject.buses)

    @property
    def poles(self) -> Array:
        """A row of complex doubles for each bus. NaN fills the row of one that has fewer poles."""
        return np.array(self._view.subject.poles.z)

    @property
    def persistent(self) -> Array:
        """Whether each pole has one near it in both of the two orders before."""
        return np.array(self._view.subject.poles.persistent)

    @property
    def pole_digits(self) -> Array:
        """An estimate of the correct digits of each pole, up to 10."""
        return np.array(self._view.subject.poles.digits)


@with_progress
def portrait(
    case: CaseLike,
    model: ModelLike,
    bus: int,
    order: Order | str | int,
    *,
    show: str = "error",
    window: Any = None,
    branch_points: bool = False,
    digits: Digits = AUTO,
    backend: str | None = None,
    jobs: int | None = None,
    stahl: bool = False,
) -> Portrait:
    """Evaluate one bus's approximant over the z plane.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model
        The embedding: 1 to 4, a name such as "canonical", or your own.
    bus : int
        The bus's number in the case.
    order : tuple, str or int
        The degrees (L, M), or "L/M", or one number for both.
    show : {"error", "phase"}
        The decimals in which it agrees with the next order on its diagonal, which shows where it
        converges; or its phase.
    window : float or tuple, optional
        The half-width of the plot, or (xmin, xmax, ymin, ymax).
    branch_points : bool
        Whether to find and mark the nearest branch points.
    digits : int, "auto" or None
        The working precision. By default it takes what the poles need.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.
    stahl : bool
        Whether to find and draw Stahl's set.

    Returns
    -------
    Portrait
        The picture, to plot or to save.

    Examples
    --------
    >>> helm_mp.portrait("case9", model=4, bus=5, order=6).save("portrait.pdf").name
    'portrait.pdf'
    """
    topology = topology_of(case)
    degrees = limits.read_order(order)
    topology.position(bus)
    show = read_show(show)
    window = read_window(window)
    chosen = None if backend == "double" and digits == AUTO else digits
    series = expand(topology, model, sum(degrees) + 1, chosen, backend, jobs)
    if branch_points or stahl:
        series.singularity_search.branch_points(PLOTTED_BRANCH_POINTS)
    if stahl:
        series.singularity_search.stahl()
    return Portrait(portrait_view(bus_approximation(series, bus, degrees), show, window))


def portrait_view(approximation: Approximation, show: object, window: Any) -> PortraitView:
    """Portray an approximant, by default in the window that its poles call for."""
    poles = approximation.backend.approximate(approximation.roots("poles"))
    edges = read_window(window) or fitting_window([poles])
    return PortraitView(portray(approximation, read_show(show), edges))
