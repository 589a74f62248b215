"""The branch points and rates of a family of embeddings."""

from typing import Any

import numpy as np

from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import Savable
from helm_mp.backends import get_backend
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.families.singular_seeds import SingularSeed
from helm_mp.families.tracks import Track
from helm_mp.precision.search import Digits, with_digits
from helm_mp.report.figures import Axes
from helm_mp.report.views.locus import LocusView
from helm_mp.workflows import locus as work


class Locus(Savable[LocusView]):
    """How branch points and the rate change with a parameter. `locus` makes one.

    Examples
    --------
    >>> pair = helm_mp.new_case("pair").with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)
    >>> helm_mp.locus(pair, 4, (1, 2), vary="scale").tracks[0].z[[0, -1]].real.round(9)
    array([2.5 , 1.25])
    """

    formats = LocusView.formats

    def __init__(self, subject: work.LocusResult) -> None:
        super().__init__(LocusView(subject))
        self._subject = subject

    @property
    def values(self) -> Any:
        """The parameter's 21 evenly spaced values, as doubles in rising order."""
        return np.array([float(member.value) for member in self._subject.members])

    @property
    def rates(self) -> Any:
        """Stahl's rate at each value: infinite with no cut, and NaN if none is borne out."""
        return np.array([member.rate for member in self._subject.members])

    @property
    def best(self) -> float | None:
        """The value with the highest rate that leads to the operating solution, if any does."""
        best = self._subject.best
        return float(best.value) if best else None

    @property
    def tracks(self) -> list[Track]:
        """Each has some of the `values`, and its branch point's `z` at each."""
        return [Track(track.values.copy(), track.z.copy()) for track in self._subject.tracks]

    @property
    def singular_seeds(self) -> list[SingularSeed]:
        """Each has the `value`, its right `digits`, and the `bus` that its null vector moves."""
        return list(self._subject.seeds)

    def plot(self, ax: Axes | None = None, window: Any = None) -> Axes:
        """Draw the branch points, coloured by the parameter, and beside them the rate.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The place that the two panels share; by default a new figure.
        window : float or tuple, optional
            The half-width of the plane, or (xmin, xmax, ymin, ymax).

        Returns
        -------
        matplotlib Axes
            Those of the plane, for further styling.

        Examples
        --------
        >>> pair = helm_mp.new_case("pair").with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)
        >>> ax = helm_mp.locus(pair, 4, (1, 2), vary="scale").plot(window=3)
        """
        return self._view.plot(ax, window)


@with_progress
def locus(
    case: CaseLike,
    model: ModelLike,
    between: tuple[object, object],
    *,
    vary: str = "t",
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Locus:
    """Follow the nearest branch points as a model's parameter changes, or as the load does.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : Model, path, int or str
        A family, whose formulas have t; or any model, if the load varies.
    between : pair of numbers
        The ends of the range, taken exactly.
    vary : {"t", "scale"}
        The model's parameter, or the factor on every load and every generator's output.
    digits : int or "auto", optional
        The precision of the branch points and of the singular seeds. Without it, double. "auto"
        leaves 15 right digits in each, or more.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.

    Returns
    -------
    Locus
        The tracks, the rates, the best value and the singular seeds.

    Examples
    --------
    >>> pair = helm_mp.new_case("pair").with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)
    >>> helm_mp.locus(pair, 4, (1, 2), vary="scale").best
    1.0
    """
    topology = topology_of(case)

    def compute(working: int | None) -> work.LocusResult:
        return work.locus(topology, model, between, vary, get_backend(working, backend, jobs))

    return Locus(with_digits(digits, compute, lambda found: found.least_digits))
