"""Voltages along z."""

from typing import Any

from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import Result
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.search import Digits
from helm_mp.report.figures import Axes
from helm_mp.report.views.trace import TraceView
from helm_mp.workflows.solve import SolveOptions
from helm_mp.workflows.trace import TraceResult, trace_series


class Trace(Result[TraceView]):
    """Every bus's voltage at points along real z. `trace` and `Solution.trace` make one.

    Examples
    --------
    >>> path = helm_mp.trace("case9", model=4, points=3)
    >>> path.z
    array([0. , 0.5, 1. ])
    """

    def __init__(self, subject: TraceResult) -> None:
        super().__init__(TraceView(subject))
        self._subject = subject

    @property
    def z(self) -> Any:
        """The array of points, as doubles."""
        return self._subject.z

    @property
    def method(self) -> str:
        """How the voltages were found, in words."""
        return self._subject.method

    @property
    def vanishing_buses(self) -> list[int]:
        """The buses whose voltage is zero at the last point."""
        return self._subject.vanishing_buses

    def voltage(self, bus: int) -> Any:
        """Give one bus's voltage along the way.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        ndarray of complex
            One for each of `z`.

        Examples
        --------
        >>> path = helm_mp.trace("case9", model=4, points=3)
        >>> abs(path.voltage(5)).round(2)
        array([1.04, 1.03, 1.01])
        """
        traced = self._subject
        return traced.backend.export(traced.table[:, traced.topology.position(bus)])

    def plot(self, ax: Axes | None = None, buses: list[int] | None = None) -> Axes:
        """Draw |V| against z.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        buses : list of int, optional
            The buses to draw. Without it, the plot shows the spread over all but the slacks.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> path = helm_mp.trace("case9", model=4, points=3)
        >>> ax = path.plot()
        """
        return self._view.plot(ax, buses)


@with_progress
def trace(
    case: CaseLike,
    model: ModelLike = "canonical",
    order: Order | str | int | None = None,
    *,
    points: int = 101,
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
    approximant: str = "pade",
) -> Trace:
    """Evaluate one series' approximants from z = 0 to 1.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model
        The embedding: 1 to 4, a name such as "canonical", or your own.
    order : tuple, str or int, optional
        The Padé order; by default the first diagonal one that solves the case, or the best.
    points : int
        How many values of z, evenly spaced.
    digits : int or "auto", optional
        The working precision. "auto" takes what `solve` takes for this model. Without it the
        results are doubles, from those digits if double arithmetic does not solve the equations.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.
    approximant : {"pade", "vector", "quadratic", "conformal"}
        How the series is summed. Any but Padé takes the L + M + 1 terms of the order.

    Returns
    -------
    Trace
        The voltages, with the residual of the embedded equations at each point.

    Examples
    --------
    >>> path = helm_mp.trace("case9", model=4, points=3)
    >>> path.to_numpy().shape
    (3, 9)
    """
    options = SolveOptions(model, order, digits, backend, jobs=jobs, approximant=approximant)
    return Trace(trace_series(topology_of(case), options, points))
