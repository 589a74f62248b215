"""Any power series."""

from collections.abc import Iterable
from typing import Any

from helm_mp.api.approximant import Approximant
from helm_mp.api.branch_points import BranchPoints
from helm_mp.api.result import Public, Shown
from helm_mp.api.stahl_set import StahlSet
from helm_mp.approximants.conformal import Conformal
from helm_mp.approximants.quadratic import Quadratic
from helm_mp.approximants.summation import Summation
from helm_mp.backends import get_backend
from helm_mp.core import limits
from helm_mp.core.progress import with_progress
from helm_mp.precision.search import is_automatic
from helm_mp.report.views.branch_points import EstimatesView
from helm_mp.report.views.own_series import OwnSeriesView
from helm_mp.singularities.findings import given_points
from helm_mp.workflows.own_series import OwnSeries


class Sum(Public):
    """An approximant that is not rational. Call it with one z, or with an array of them."""

    def __init__(self, series: OwnSeries, summation: Summation, terms: int | None) -> None:
        self._series = series
        self._how = (summation, series.read_terms(terms))

    def __call__(self, z: Any) -> Any:
        """Evaluate it at the end of the straight way from 0 to each `z`.

        It refuses a way that meets a chain of Padé poles, since another sheet lies behind that.
        With no equations to confirm a value, a cut too faint for these terms goes unseen.
        """
        return self._series.values(*self._how, z)

    def correct_digits(self, z: Any = 1) -> int:
        """Count the digits of its value at the number `z` that rounding has left right.

        It counts only rounding. The approximant itself may agree with the function to far fewer
        digits: to judge that, compare it with one from fewer terms.
        """
        return self._series.value_digits(*self._how, z)

    def __repr__(self) -> str:
        return (
            f"The {self._how[0].name} approximant from {self._how[1]} terms. Its sheet is judged "
            "from the series' own poles, and no equation confirms it."
        )


class PowerSeries(Shown[OwnSeriesView]):
    """A series of your own, with the tools for summing it. `power_series` makes one.

    It is also the sequence of its coefficients, so `pade` takes it. Its plot shows their sizes.

    Examples
    --------
    >>> len(helm_mp.power_series([1, 1, 2, 5, 14]))
    5
    """

    def __init__(self, subject: OwnSeries) -> None:
        super().__init__(OwnSeriesView(subject))
        self._series = subject
        # `pade` works these out again if it is asked for more digits.
        self._own_coefficients = subject.source

    def __len__(self) -> int:
        return len(self._series.given)

    def __getitem__(self, n: Any) -> Any:
        return self._series.given[n]

    def pade(self, order: limits.Order | str | int, *, tol: object = None) -> Approximant:
        """Compute a Padé approximant, with the digits that its roots need unless you chose them.

        Parameters
        ----------
        order : tuple, str or int
            The degrees (L, M), or "L/M", or one number for both.
        tol : number or str, optional
            The relative size to which the coefficients are right. With it the approximant is robust
            (Gonnet, Güttel and Trefethen 2013): its `degrees` fall until the coefficients fix them.

        Returns
        -------
        Approximant
            The rational function, in lowest terms.

        Examples
        --------
        >>> helm_mp.power_series([1, 2, 4, 8, 16], digits=30).pade(2).degrees
        (0, 1)
        """
        return Approximant(self._series.pade(limits.read_order(order), tol))

    def quadratic(self, terms: int | None = None) -> Sum:
        """Compute Shafer's quadratic approximant, which has square roots of its own.

        Parameters
        ----------
        terms : int, optional
            How many coefficients to use; by default all.

        Returns
        -------
        callable
            It takes one z or an array. Its `correct_digits(z)` counts only rounding, and not how
            far the approximant is from the function.

        Examples
        --------
        >>> import sympy
        >>> root = helm_mp.power_series(sympy.sqrt(1 - sympy.Symbol("z")), 21, digits=40)
        >>> print(f"{complex(root.quadratic()(0.99)).real:.12f}")
        0.100000000000
        """
        return Sum(self._series, Quadratic(), terms)

    def conformal(self, branch_point: Any, terms: int | None = None) -> Sum:
        """Compute the Padé approximant in t = 1 - sqrt(1 - z / c).

        Parameters
        ----------
        branch_point : number
            The square-root branch point c, or an entry of `branch_points`.
        terms : int, optional
            How many coefficients to use; by default all.

        Returns
        -------
        callable
            It takes one z or an array. Its `correct_digits(z)` counts only rounding, and not how
            far the approximant is from the function.

        Examples
        --------
        >>> import sympy
        >>> root = helm_mp.power_series(sympy.sqrt(1 - sympy.Symbol("z")), 21, digits=40)
        >>> print(f"{complex(root.conformal(1)(0.99)).real:.12f}")
        0.100000000000
        """
        return Sum(self._series, Conformal(self._series.read_point(branch_point)), terms)

    def radius(self) -> float:
        """Estimate the radius of convergence, by Domb and Sykes's fit to the later terms.

        Returns
        -------
        float
            The estimate.

        Examples
        --------
        >>> round(helm_mp.power_series([2**n for n in range(20)]).radius(), 6)
        0.5
        """
        return self._series.radius()

    def branch_points(self, count: int = 4) -> BranchPoints:
        """Estimate the nearest singular points, from differential approximants.

        Parameters
        ----------
        count : int
            The most to give.

        Returns
        -------
        BranchPoints
            Each has its `z`, the `digits` on which several approximants agree, and its `exponent`:
            1/2 at a fold, -2 at a double pole, and None if the approximants disagree. If the
            terms grow as from a nearer point than any of them, `unconfirmed` has its place.

        Examples
        --------
        >>> import sympy
        >>> root = helm_mp.power_series(sympy.sqrt(1 - sympy.Symbol("z")), 21, digits=40)
        >>> (point,) = root.branch_points()
        >>> round(complex(point.z).real, 12), point.exponent
        (1.0, 0.5)
        """
        found = self._series.branch_points(limits.whole_number(count, "count", 1, 100))
        return BranchPoints(
            found, self._series.missed(), self._series.source.origin(), EstimatesView
        )

    def stahl_set(self, branch_points: Iterable[Any] | None = None) -> StahlSet:
        """Find the cuts on which the poles of its diagonal Padé approximants gather.

        Parameters
        ----------
        branch_points : list, optional
            Those that the set may end at; by default the estimates that are no poles. Infinity is
            added if needed.

        Returns
        -------
        StahlSet
            The set, once the poles have been seen to lie on it and to fill it.

        Examples
        --------
        >>> import sympy
        >>> root = helm_mp.power_series(sympy.sqrt(1 - sympy.Symbol("z")), 21, digits=40)
        >>> round(root.stahl_set().capacity, 9)
        0.25
        """
        given = None if branch_points is None else given_points(branch_points)
        cuts = self._series.stahl(given).required("Give more terms, or all of the branch points.")
        return StahlSet(cuts, self._series.source.origin())


@with_progress
def power_series(
    source: Any, terms: int | None = None, digits: int | None = None, *, backend: str | None = None
) -> PowerSeries:
    """Take any power series about z = 0.

    Parameters
    ----------
    source : iterable or sympy expression
        The coefficients from the constant up, or a formula in one symbol that is analytic at 0. A
        `Poly` and a series that ends in `O()` serve too. A float means its shortest decimal, and
        the rounding in long ones counts against the right digits.
    terms : int, optional
        How many to take. A generator needs it, and so does a formula that has no last term.
    digits : int, optional
        The working precision. Without it the results are doubles, and those of an approximant
        come from the digits that they need.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint; "double" is double throughout.

    Returns
    -------
    PowerSeries
        The series.

    Examples
    --------
    >>> helm_mp.power_series([1, 1, 1, 1, 1]).pade(1).degrees
    (0, 1)
    """
    arithmetic = get_backend(digits, backend)
    return PowerSeries(OwnSeries(source, terms, arithmetic, is_automatic(digits, backend)))
