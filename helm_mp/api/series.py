"""The voltage series of a model on a case."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from helm_mp.api.approximant import Approximant
from helm_mp.api.branch_points import BranchPoints
from helm_mp.api.case import Case, CaseLike, load_case, topology_of
from helm_mp.api.pictures import PoleCloud
from helm_mp.api.result import Result, Savable, view_of
from helm_mp.api.stahl_set import StahlSet
from helm_mp.approximants.kinds import read_kind
from helm_mp.core import exact, limits
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.forecast import Forecast
from helm_mp.precision.search import Digits
from helm_mp.proofs.theory import TheoryCheck
from helm_mp.report.figures import Axes
from helm_mp.report.views.cloud import CloudView
from helm_mp.report.views.series import BusSeriesView, SeriesView
from helm_mp.singularities.findings import given_points
from helm_mp.singularities.search import BRANCH_POINTS
from helm_mp.workflows import expanding, summing
from helm_mp.workflows.bus_series import bus_approximation, checked_terms
from helm_mp.workflows.cloud import cloud
from helm_mp.workflows.forecasting import forecast_of
from helm_mp.workflows.series import VoltageSeries


class Series(Result[SeriesView]):
    """The power series V[0] + V[1] z + ... of every bus's voltage. `expand` makes one.

    It grows by itself when more terms are needed, and keeps what it has if it is interrupted.

    Examples
    --------
    >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
    >>> series.terms, series.model
    (11, '4')
    """

    def __init__(self, subject: VoltageSeries, case: Case) -> None:
        super().__init__(SeriesView(subject))
        self._subject = subject
        self._case = case

    @property
    def case(self) -> Case:
        """The grid."""
        return self._case

    @property
    def model(self) -> str:
        """The name of the embedding."""
        return self._subject.label

    @property
    def terms(self) -> int:
        """How many coefficients each bus has so far."""
        return self._subject.terms

    def extend(self, terms: int) -> Self:
        """Compute more terms, keeping those that are there.

        Parameters
        ----------
        terms : int
            How many there are to be at least.

        Returns
        -------
        Series
            This same series.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.extend(21).terms
        21
        """
        self._subject.extend(terms)
        return self

    def coefficients(self, bus: int) -> Any:
        """Give one bus's series.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        ndarray of complex
            Its coefficients, from the constant up.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.coefficients(5)[0].real
        1.04
        """
        series = self._subject
        return series.backend.export(series.coefficients(series.topology.position(bus), self.terms))

    def coefficient_digits(self, bus: int) -> Any:
        """Estimate the correct digits of each coefficient, by recomputing with 20 more.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        ndarray of int
            One for each of `coefficients(bus)`.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> bool(series.coefficient_digits(5).min() > 25)
        True
        """
        return checked_terms(self._subject, bus).right_digits

    def reactive_power(self, bus: int) -> Any:
        """Give the series Q(z) of the reactive power that a PV bus or a slack injects.

        The models eliminate it. Q(1) is the bus's generation less its load, per unit.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        ndarray of real
            Its coefficients, from the constant up, which `pade` takes.

        Examples
        --------
        >>> q = helm_mp.expand("case9", model=4, terms=21).reactive_power(2)
        >>> print(f"{helm_mp.pade(q, order=10)(1).real:.6f}")
        0.066537
        """
        return self._subject.backend.export(self._subject.reactive_power(bus))

    def pade(self, bus: int, order: Order | str | int, *, approximant: str = "pade") -> Approximant:
        """Compute the [L/M] approximant of one bus's voltage, from L + M + 1 terms.

        Unless you chose the series' precision, it takes more digits if its roots need them.

        Parameters
        ----------
        bus : int
            The bus's number in the case.
        order : tuple, str or int
            The degrees (L, M), or "L/M", or one number for both.
        approximant : {"pade", "vector"}
            With "vector", the bus's part of the approximant from as many terms in which all buses
            share one denominator.

        Returns
        -------
        Approximant
            The rational function.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.pade(bus=5, order=(5, 5)).degrees
        (5, 5)
        """
        return Approximant(
            bus_approximation(self._subject, bus, limits.read_order(order), read_kind(approximant))
        )

    def pole_cloud(self, order: Order | str | int, window: Any = None) -> PoleCloud:
        """Compute the poles of every bus's [L/M] approximant, to plot them as one cloud.

        Parameters
        ----------
        order : tuple, str or int
            The degrees (L, M), or "L/M", or one number for both.
        window : float or tuple, optional
            The half-width of the plot, or (xmin, xmax, ymin, ymax).

        Returns
        -------
        PoleCloud
            The poles, as doubles.

        Examples
        --------
        >>> ax = helm_mp.expand("case9", model=4, digits=40).pole_cloud(10).plot()
        """
        return PoleCloud(CloudView(cloud(self._subject, limits.read_order(order)), window))

    def voltages(
        self, order: Order | str | int, z: object = 1, *, approximant: str = "pade"
    ) -> Any:
        """Evaluate every bus's [L/M] approximant.

        Parameters
        ----------
        order : tuple, str or int
            The degrees (L, M), or "L/M", or one number for both.
        z : number or array
            One point, or any array of them. At 1 the embedding is the power flow.
        approximant : {"pade", "vector", "quadratic", "conformal"}
            How the series is summed. Any but Padé takes the L + M + 1 terms of the order.

        Returns
        -------
        ndarray of complex
            The voltages, in the order of `case.buses` along the last axis.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> print(f"{abs(series.voltages(5)[4]):.6f}")
        1.012654
        """
        series = self._subject
        points = np.asarray(z, dtype=object)
        values = summing.steady_voltages(
            series, read_kind(approximant), limits.read_order(order), [*points.flat]
        )
        values = values.reshape(*points.shape, -1)
        return series.backend.export(series.topology.per_bus(values))

    def radius(self) -> float:
        """Estimate the radius of convergence from the terms so far, as Domb and Sykes do.

        Returns
        -------
        float
            The distance from z = 0 to the nearest singularity.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.radius() > 1
        True
        """
        return self._subject.radius()

    def forecast(self, tol: object = "1e-8") -> Forecast:
        """Estimate, from the terms so far, the order and the digits that a residual will take.

        About 80 terms give a good estimate. If rounding hides their trend, it computes the same
        terms again with more digits, and says so. The trend is held against Stahl's rate.

        Parameters
        ----------
        tol : number or str
            The residual, per unit.

        Returns
        -------
        Forecast
            Its `order` and `digits` are None if no convergence is seen, or if the trend may not
            last. Its `remark` says which.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=21, digits=30)
        >>> series.forecast(1e-8).order
        (6, 6)
        """
        return forecast_of(self._subject, exact.setting(tol, "tol"))

    def branch_points(self, count: int = BRANCH_POINTS) -> BranchPoints:
        """Find the branch points nearest z = 0, to the working precision.

        Every pole plot of this series marks them from then on. An approximant's tables and JSON
        have those that were known when it was made.

        Parameters
        ----------
        count : int
            How many to look for, up to 100. A conjugate pair counts once. More than 4, and more
            than 12, are sought among the poles of higher orders, which takes longer.

        Returns
        -------
        BranchPoints
            A list of those that the fold equations confirm, nearest first. Its `poles` has those
            of the voltages, and its `unconfirmed` the places at which nothing was found.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.branch_points()[0].digits > 25
        True
        """
        found = self._subject.singularity_search.branch_points(count).listed()
        return BranchPoints(found, found.unconfirmed, self._subject.origin(), poles=found.poles)

    def stahl_set(self, branch_points: Iterable[Any] | None = None) -> StahlSet:
        """Find the cuts on which the poles gather, and so the rate at which Padé converges.

        They are those of the bus that converges most slowly at z = 1. Pole plots of this series
        show them from then on. If the poles do not lie on the cuts and fill them, as when a branch
        point is missing, this is an error that says so.

        Parameters
        ----------
        branch_points : iterable, optional
            Those that the cuts may end at, conjugates included. By default they are sought, in
            double, where the chains of poles end.

        Returns
        -------
        StahlSet
            The set, in double precision.

        Examples
        --------
        >>> print(f"{helm_mp.expand('case9', model=4).stahl_set().rate():.2f}")
        1.59
        """
        given = None if branch_points is None else given_points(branch_points)
        finding = self._subject.singularity_search.stahl(given)
        cuts = finding.required("If you know all of them, give them as branch_points.")
        return StahlSet(cuts, self._subject.origin())

    def check_theory(self) -> TheoryCheck:
        """Check the paper's proofs on these terms, by expanding V and W independently.

        Returns
        -------
        TheoryCheck
            Three relative errors, which should all be rounding.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> series.check_theory().reflection < 1e-25
        True
        """
        return self._subject.check_theory()

    def check_equations(self) -> Any:
        """Let sympy substitute these terms into the model's equations, in exact arithmetic.

        Returns
        -------
        real
            The largest relative defect, which should be rounding.

        Examples
        --------
        >>> helm_mp.expand("case4gs", model=4, terms=4).check_equations() < 1e-12
        True
        """
        return self._subject.check_equations()

    def plot(self, ax: Axes | None = None, bus: int | None = None) -> Axes:
        """Draw |V[n]| against n.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        bus : int, optional
            One bus. Without it, the plot shows the spread over all but the slacks.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
        >>> ax = series.plot(bus=5)
        """
        return self._view.plot(ax, bus)


def one_bus(series: Series, bus: int) -> Savable[BusSeriesView]:
    """Give the result that `helm-mp series --bus` prints and writes."""
    subject = view_of(series).subject
    return Savable(BusSeriesView(subject, checked_terms(subject, bus)))


@with_progress
def expand(
    case: CaseLike,
    model: ModelLike = "canonical",
    terms: int = 31,
    *,
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Series:
    """Compute the first terms of a model's voltage series.

    With digits="auto" there are enough digits for the last coefficients, and for the poles of
    the highest diagonal approximant, at the bus whose coefficients grow fastest.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model
        The embedding: 1 to 4, a name such as "canonical", or your own.
    terms : int
        How many coefficients, counting the constant.
    digits : int or "auto", optional
        The working precision. Without it the results are doubles, and those of an approximant
        come from the digits that they need.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint; "double" is double throughout.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.

    Returns
    -------
    Series
        The series of every bus.

    Examples
    --------
    >>> series = helm_mp.expand("case9", model=4, terms=11, digits=30)
    >>> print(f"{abs(series.pade(bus=5, order=5)(1)):.6f}")
    1.012654
    """
    grid = load_case(case)
    return Series(expanding.expand(topology_of(grid), model, terms, digits, backend, jobs), grid)
