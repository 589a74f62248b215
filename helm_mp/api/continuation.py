"""A solution followed along any path in the complex plane."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from helm_mp.api.branch_points import BranchPoints
from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import Result, view_of
from helm_mp.api.solution import Solution
from helm_mp.backends import get_backend
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.search import Digits, with_digits
from helm_mp.proofs.certificate import Certificate
from helm_mp.report.figures import Axes
from helm_mp.report.views.continuation import ContinuationView
from helm_mp.singularities.search import BRANCH_POINTS
from helm_mp.workflows import continuation as work


class Continuation(Result[ContinuationView]):
    """Where a solution leads along a polygon in z. `follow` makes one.

    Its plot shows the path, with the branch points and the cuts of the sheet on which it began,
    beside one bus's voltage along it.

    Examples
    --------
    >>> end = helm_mp.follow("case9", 4, [0, 0.5 + 0.3j, 1])
    >>> end.arrived, end.is_real
    (True, True)
    """

    formats = ContinuationView.formats

    def __init__(self, subject: work.ContinuationResult) -> None:
        super().__init__(ContinuationView(subject))
        self._subject = subject

    @property
    def arrived(self) -> bool:
        """Whether it reached the last corner."""
        return not self._subject.reason

    @property
    def z(self) -> Any:
        """Where it ended: the last corner, a branch point in the way, or just before a stop."""
        return self._subject.backend.export(self._subject.end.point[-1])

    @property
    def reason(self) -> str:
        """What stopped it, and where. It is empty if nothing did."""
        return self._subject.reason

    @property
    def remark(self) -> str:
        """What else has to be said, such as whether an automatic path is confirmed."""
        return self._subject.remark

    @property
    def path(self) -> list[Any]:
        """The corners, also those that were chosen automatically or not reached."""
        return list(self._view.corners())

    @property
    def voltages(self) -> Any:
        """V at the end, in the order of `case.buses`."""
        return self._subject.backend.export(self._view.half(0))

    @property
    def reflected(self) -> Any:
        """W at the end, which stands for conj(V) in the equations."""
        return self._subject.backend.export(self._view.half(1))

    @property
    def right_decimals(self) -> int | None:
        """Those of V and W; None if the path has stopped."""
        return self._subject.end.right_decimals

    @property
    def is_real(self) -> bool:
        """Whether z is real and W = conj(V), so that these are a grid's voltages.

        It is an estimate, unless the certificate says that it is proved.
        """
        return self._subject.end.is_real

    @property
    def certificate(self) -> Certificate | None:
        """The proof, if one was asked for."""
        return self._subject.certificate

    @property
    def points(self) -> Any:
        """The z of each step on the way, as doubles."""
        return np.array([point[-1] for point in self._subject.walked.trail])

    def voltage(self, bus: int) -> Any:
        """Give one bus's V on the way, as doubles.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        ndarray of complex
            One for each of `points`.

        Examples
        --------
        >>> way = helm_mp.follow("case9", 4, [0, 1])
        >>> abs(way.voltage(5)[[0, -1]]).round(2)
        array([1.04, 1.01])
        """
        node = self._subject.topology.position(bus)
        return np.array([point[node] for point in self._subject.walked.trail])

    def branch_points(self, count: int = BRANCH_POINTS) -> BranchPoints:
        """Find the branch points of the sheet on which it ended.

        Parameters
        ----------
        count : int
            The most to find. From a real end, a conjugate pair counts once.

        Returns
        -------
        BranchPoints
            Nearest to the end first.

        Examples
        --------
        >>> nose = helm_mp.follow("case9", 4, [0, 1]).branch_points()[0]
        >>> print(f"{nose.z.real:.6f}")
        3.056731
        """
        found = self._subject.branch_points(count)
        return BranchPoints(found, found.unconfirmed, self._view.origin(), poles=found.poles)

    def plot(self, ax: Axes | None = None, bus: int | None = None, window: Any = None) -> Axes:
        """Draw the path in the plane of z, and beside it |V| and |W| along it.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The place that the two panels share; by default a new figure.
        bus : int, optional
            Whose voltage to draw; by default the one whose |V| changes most.
        window : float or tuple, optional
            The half-width of the plane, or (xmin, xmax, ymin, ymax).

        Returns
        -------
        matplotlib Axes
            Those of the plane, for further styling.

        Examples
        --------
        >>> ax = helm_mp.follow("case9", 4, [0, 0.5 + 0.3j, 1]).plot(bus=5)
        """
        return self._view.plot(ax, window, bus)


@with_progress
def follow(
    case: CaseLike,
    model: ModelLike,
    path: Iterable[Any] | str,
    *,
    start: Solution | None = None,
    digits: Digits = None,
    certify: bool = False,
    backend: str | None = None,
    jobs: int | None = None,
) -> Continuation:
    """Carry V and W, as independent unknowns, along a polygon in z.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model
        The embedding: 1 to 4, a name such as "canonical", or your own.
    path : list of numbers, or "auto"
        The corners, taken as exact. They begin at 0, or with `start` at 1. "auto" goes from 0 to 1
        clear of the cuts, as Padé approximants do.
    start : Solution, optional
        Any solution of the case, to begin from in place of the seed.
    digits : int or "auto", optional
        The precision of the end. Without it, double. "auto" leaves 15 right decimals, or more.
    certify : bool
        Whether to prove where the path leads. The model has to be a polynomial in z.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.

    Returns
    -------
    Continuation
        The end, or the place and the cause of a stop.

    Examples
    --------
    >>> loop = [0, 2.5, 3 + 0.5j, 3.5, 3 - 0.5j, 2.5, 1]
    >>> print(f"{abs(helm_mp.follow('case9', 4, loop).voltages).min():.4f}")
    0.1159
    """
    if not isinstance(start, Solution | None):
        raise HelmError(f"start is {start!r:.60}: give a solution, such as newton(case).")
    solved = None if start is None else view_of(start).subject
    topology = topology_of(case)
    corners = work.read_path(path, solved)

    def compute(working: int | None) -> work.ContinuationResult:
        arithmetic = get_backend(working, backend, jobs)
        return work.follow(topology, model, corners, solved, arithmetic, certify)

    return Continuation(with_digits(digits, compute, lambda found: found.least_digits))
