"""Padé approximants, of a bus's voltage or of any series."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.api.pictures import portrait_view
from helm_mp.api.result import Result, Savable, view_of
from helm_mp.core import files, limits
from helm_mp.core.exact import Array
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.core.sympy_numbers import rational_function
from helm_mp.precision.search import Digits
from helm_mp.report import still_plot
from helm_mp.report.figures import Axes, read_layout
from helm_mp.report.views import poles
from helm_mp.workflows.approximation import Approximation
from helm_mp.workflows.own_coefficients import own_approximation


class Approximant(Result[poles.PolesView]):
    """A rational function P / Q. Call it for its values. `pade` and `Series.pade` make one.

    `sympy.sympify` gives it as a formula in z, and `np.asarray` gives its poles.

    Examples
    --------
    >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
    >>> exponential(1).real, exponential.degrees
    (3.0, (1, 1))
    """

    # Otherwise a NumPy number times it would silently be so many times its poles.
    __array_ufunc__ = None

    formats = poles.PolesView.formats

    def __init__(self, subject: Approximation) -> None:
        super().__init__(poles.PolesView(subject))
        self._subject = subject

    def _exported(self, values: Array) -> Any:
        return self._subject.backend.export(values)

    @property
    def order(self) -> Order:
        """The (L, M) that was asked for."""
        return self._subject.order

    @property
    def degrees(self) -> Order:
        """The true degrees of P and Q, which are below the order if the series is degenerate."""
        return self._subject.rational.degrees

    @property
    def numerator(self) -> Any:
        """The array of P's coefficients, from the constant up."""
        return self._exported(self._subject.rounded(self._subject.rational.p, "coefficients"))

    @property
    def denominator(self) -> Any:
        """The array of Q's coefficients, from the constant 1 up."""
        return self._exported(self._subject.rounded(self._subject.rational.q, "coefficients"))

    def __call__(self, z: Any) -> Any:
        """Evaluate the approximant.

        Parameters
        ----------
        z : number or array
            One point, or any array of them.

        Returns
        -------
        complex or ndarray
            The value at each.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential([0, 1]).real
        array([1.0, 3.0], dtype=object)
        """
        return self._subject(z)

    def _sympy_(self) -> Any:
        """Give `sympy.sympify` the rational function in the symbol z, with every digit."""
        return rational_function(self.numerator, self.denominator, self._subject.backend.bits)

    def poles(self) -> Any:
        """Give every pole, spurious or not.

        If you chose no precision, they are computed with the digits that they need. At one that
        you chose, a warning tells you if they are rounding noise.

        Returns
        -------
        ndarray of complex
            The roots of Q, nearest the origin first.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.poles()[0].real
        2.0
        """
        return self._exported(self._subject.checked_roots("poles"))

    def zeros(self) -> Any:
        """Give every zero.

        Returns
        -------
        ndarray of complex
            The roots of P, nearest the origin first.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.zeros()[0].real
        -2.0
        """
        return self._exported(self._subject.checked_roots("zeros"))

    def residues(self) -> Any:
        """Give the coefficient of 1 / (z - pole) at each pole.

        A multiple pole has its residue once, and 0 at its repeats, so that sums of them are right.

        Returns
        -------
        ndarray of complex
            One for each of `poles()`.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.residues()[0].real
        -4.0
        """
        return self._exported(self._subject.checked_roots("residues"))

    def spurious(self) -> Array:
        """Tell which poles are defects of this approximant alone (Froissart doublets).

        Returns
        -------
        ndarray of bool
            One for each of `poles()`.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.spurious()
        array([False])
        """
        return np.array(self._subject.working.spurious)

    def pole_digits(self) -> Array:
        """Estimate the correct digits of each pole, by recomputing with 20 more.

        Returns
        -------
        ndarray of int
            One for each of `poles()`.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.pole_digits()
        array([30])
        """
        return np.array(self._subject.digits_of("poles"))

    def value_digits(self, z: object = 1) -> int:
        """Estimate the digits of a value that rounding has left, by recomputing with 20 more.

        This says nothing of how near the approximant is to the function.

        Parameters
        ----------
        z : number
            The point.

        Returns
        -------
        int
            The number of digits.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> exponential.value_digits()
        30
        """
        return self._subject.value_digits(z)

    def plot(self, ax: Axes | None = None, window: Any = None) -> Axes:
        """Draw the poles and zeros in the z plane.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        window : float or tuple, optional
            The half-width of the plot, or (xmin, xmax, ymin, ymax).

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> ax = exponential.plot(window=3)
        """
        return self._view.plot(ax, window)

    def portrait(self, ax: Axes | None = None, show: str = "error", window: Any = None) -> Axes:
        """Draw the approximant over the z plane.

        If `pade` was given no coefficients for the next order, the one before serves instead.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        show : {"error", "phase"}
            The decimals in which it agrees with the next order on its diagonal, which shows where
            it converges; or its phase.
        window : float or tuple, optional
            The half-width of the plot, or (xmin, xmax, ymin, ymax).

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> series = helm_mp.expand("case9", model=4, digits=40)
        >>> ax = series.pade(bus=5, order=10).portrait(show="phase")
        """
        return portrait_view(self._subject, show, window).plot(ax)

    def save(
        self,
        path: files.PathLike,
        window: Any = None,
        *,
        width: float | None = None,
        title: bool | str = True,
        no_title: bool = False,
        top: int | None = None,
    ) -> Path:
        """Write the poles and zeros as png, pdf, svg, tex (pgfplots), html, csv or json.

        Parameters
        ----------
        path : str or path
            The file, whose ending picks the format.
        window : float or tuple, optional
            The half-width of the plot, or (xmin, xmax, ymin, ymax).
        width : float, optional
            Lay a figure out for this many inches, such as 3.5 for one column, with 8 pt labels.
        title : bool or str
            A figure's title: its own, none, or this text.
        no_title : bool
            The same as title=False.
        top : int, optional
            Has no effect here, since the tex file is a figure.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> exponential = helm_mp.pade([1, 1, "0.5"], order=1, digits=30)
        >>> path = exponential.save("poles.tex")
        """
        return self._view.save(path, read_layout(width, title, no_title), window)


@with_progress
def pade(
    coefficients: Iterable[Any],
    order: Order | str | int,
    *,
    digits: Digits = None,
    backend: str | None = None,
    tol: object = None,
) -> Approximant:
    """Compute the [L/M] Padé approximant of any power series.

    Parameters
    ----------
    coefficients : iterable
        At least L + M + 1 of them, from the constant up. They may be numbers of any library,
        fractions or decimal strings. The rounding in long floats counts against the right digits.
        For coefficients with larger errors, give `tol`.
    order : tuple, str or int
        The degrees (L, M), or "L/M", or one number for both.
    digits : int or "auto", optional
        The working precision. Without it the results are doubles, from the digits that they need.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint; "double" is double throughout.
    tol : number or str, optional
        The relative size to which the coefficients are right. With it the approximant is robust
        (Gonnet, Güttel and Trefethen 2013): its `degrees` fall until the coefficients fix them.

    Returns
    -------
    Approximant
        The rational function, in lowest terms.

    Examples
    --------
    >>> geometric = helm_mp.pade([1, 2, 4, 8, 16], order=2, digits=30)
    >>> geometric.degrees, geometric.poles()[0].real
    ((0, 1), 0.5)
    >>> helm_mp.pade([1, 1.0000003, 0.9999991, 1.0000005, 1], order=2, tol=1e-5).degrees
    (0, 1)
    """
    source = getattr(coefficients, "_own_coefficients", coefficients)
    return Approximant(own_approximation(source, limits.read_order(order), digits, backend, tol))


def overlay(approximants: Iterable[Approximant], window: Any) -> Savable[poles.OverlayView]:
    """Gather several approximants into the one result that `helm-mp poles` prints and writes."""
    return Savable(poles.OverlayView([*map(view_of, approximants)], window))


@with_progress
def plot_poles(
    approximants: Iterable[Approximant], ax: Axes | None = None, window: Any = None
) -> Axes:
    """Draw several approximants' poles and zeros in one plot.

    Parameters
    ----------
    approximants : iterable of Approximant
        Each gets its own marker and colour.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.
    window : float or tuple, optional
        The half-width of the plot, or (xmin, xmax, ymin, ymax).

    Returns
    -------
    matplotlib Axes
        The axes, for further styling.

    Examples
    --------
    >>> series = helm_mp.expand("case9", model=4, terms=13, digits=30)
    >>> both = [series.pade(bus=5, order=n) for n in (5, 6)]
    >>> ax = helm_mp.plot_poles(both)
    """
    return still_plot.draw(poles.plane_of_poles([*map(view_of, approximants)], window), ax)


@with_progress
def save_poles(
    approximants: Iterable[Approximant],
    path: files.PathLike,
    window: Any = None,
    *,
    width: float | None = None,
    title: bool | str = True,
    no_title: bool = False,
) -> Path:
    """Write several approximants into one file: png, pdf, svg, tex, html, csv or json.

    Parameters
    ----------
    approximants : iterable of Approximant
        Each gets its own marker and colour, or its own rows.
    path : str or path
        The file, whose ending picks the format.
    window : float or tuple, optional
        The half-width of the plot, or (xmin, xmax, ymin, ymax).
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
    >>> series = helm_mp.expand("case9", model=4, terms=13, digits=30)
    >>> both = [series.pade(bus=5, order=n) for n in (5, 6)]
    >>> path = helm_mp.save_poles(both, "poles.csv")
    """
    return poles.save_poles(
        [*map(view_of, approximants)], path, read_layout(width, title, no_title), window
    )
