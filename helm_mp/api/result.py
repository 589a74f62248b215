"""What all public objects share. Each holds one subject, and shows it through a view."""

import inspect
from copy import deepcopy
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from helm_mp.core import files
from helm_mp.core.exact import Array
from helm_mp.core.progress import with_progress
from helm_mp.io.documents import Document
from helm_mp.report import tables
from helm_mp.report.figures import Axes, read_layout
from helm_mp.report.views.base import DocumentView, NumericView, PlaneView, View

V = TypeVar("V", bound=View[Any])
D = TypeVar("D", bound=DocumentView[Any])
P = TypeVar("P", bound=PlaneView[Any])
N = TypeVar("N", bound=NumericView[Any])
_CALLED_BY_USERS = ("__call__", "__repr__", "_repr_html_", "_sympy_")


class Public:
    """Each of its methods and properties shows its progress, if it takes long."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in [*vars(cls).items()]:
            if name.startswith("_") and name not in _CALLED_BY_USERS:
                continue
            if inspect.isfunction(member):
                setattr(cls, name, with_progress(member))
            elif isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(with_progress(member.fget)))


class Shown(Public, Generic[V]):
    """Shows as a compact table, in a terminal or a notebook."""

    def __init__(self, view: V) -> None:
        self._view = view

    def __repr__(self) -> str:
        return self._view.compact_text()

    def _repr_html_(self) -> str:
        return self._view.html()

    def summary(self, rows: int = 400, top: int | None = None) -> str:
        """Give the report as text, with no more digits than are correct.

        Parameters
        ----------
        rows : int
            A longer table shows only this many rows, from its two ends.
        top : int, optional
            Only the first rows of a ranked table.

        Returns
        -------
        str
            Sentences and tables.

        Examples
        --------
        >>> helm_mp.load_case("case9").summary().splitlines()[0]
        'case9, on a base of 100 MVA'
        """
        return self._view.text(rows, read_layout(top=top).top)

    def to_pandas(self) -> Any:
        """Give the main table, with its numbers rounded to doubles.

        Returns
        -------
        pandas.DataFrame
            The same rows as a csv file has.

        Examples
        --------
        >>> len(helm_mp.solve("case9").to_pandas())
        9
        """
        return tables.as_data_frame(self._view.records())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the figure that the class describes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> helm_mp.solve("case9").plot().get_xlabel()
        'bus'
        """
        return self._view.plot(ax)


def view_of(shown: Shown[V]) -> V:
    """Give the package's own functions the inside of a public object."""
    return shown._view  # noqa: SLF001 - a public attribute would be a promise to users


class Documented(Shown[D]):
    """Has a JSON form, which says where it came from."""

    @property
    def provenance(self) -> Document:
        """The case, its hash, the settings and the versions behind this result."""
        return deepcopy(self._view.provenance())

    def to_dict(self) -> Document:
        """Give what the command prints with --json.

        Returns
        -------
        dict
            Plain values, in which numbers are strings with all their digits.

        Examples
        --------
        >>> helm_mp.solve("case9").to_dict()["status"]
        'converged'
        """
        return self._view.document()


class Savable(Documented[D]):
    """Can be written to one file, in any of its `formats`."""

    #: The endings of the files that `save` can write.
    formats: ClassVar[tuple[str, ...]] = DocumentView.formats

    def save(
        self,
        path: files.PathLike,
        *,
        width: float | None = None,
        title: bool | str = True,
        no_title: bool = False,
        top: int | None = None,
    ) -> Path:
        """Write the file that the name's ending asks for; `formats` lists the endings.

        A series or a solution that is saved as json opens again with `load`. A tex file holds
        the report's tables for LaTeX's booktabs. An html file is one page, with a live plot.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step if it exists.
        width : float, optional
            Lay a figure out for this many inches, such as 3.5 for one column, with 8 pt labels.
        title : bool or str
            A figure's title: its own, none, or this text.
        no_title : bool
            The same as title=False.
        top : int, optional
            Only the first rows of a ranked table, in a tex file.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> helm_mp.solve("case9").save("flow.json").name
        'flow.json'
        """
        return self._view.save(path, read_layout(width, title, no_title, top))


class InThePlane(Savable[P]):
    """Lies in the plane of z, and so can also be saved as a live page."""

    formats = PlaneView.formats

    def plot(self, ax: Axes | None = None, window: Any = None) -> Axes:
        """Draw it in the plane of z.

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
        >>> ax = helm_mp.expand("case9", model=4).stahl_set().plot(window=6)
        """
        return self._view.plot(ax, window)


class Result(Savable[N]):
    """Holds numbers at one precision."""

    @property
    def digits(self) -> int | None:
        """The working precision; None is double."""
        return self._view.backend.chosen_digits

    @property
    def backend(self) -> str:
        """The name of the arithmetic: "double", "mpmath" or "flint"."""
        return self._view.backend.name

    def to_numpy(self) -> Array:
        """Give the main numbers, rounded to doubles.

        Returns
        -------
        ndarray of complex
            Voltages or coefficients with buses along the last axis, or an approximant's poles.

        Examples
        --------
        >>> helm_mp.solve("case9", digits=30).to_numpy().dtype.name
        'complex128'
        """
        return np.array(self._view.backend.approximate(self._view.values()))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Give what `to_numpy` gives. In an array of objects, a result stays itself."""
        if copy is False:
            raise ValueError("A result's numbers have to be copied into an array: leave out copy.")
        if dtype is None or np.dtype(dtype) != object:
            return np.asarray(self.to_numpy(), dtype)
        itself = np.empty((), object)
        itself.fill(self)
        return itself

    def to_mpmath(self) -> Any:
        """Give the main numbers with all their digits.

        Returns
        -------
        mpmath matrix
            The numbers of `to_numpy`, at the working precision.

        Examples
        --------
        >>> helm_mp.solve("case9", digits=30).to_mpmath().rows
        9
        """
        return self._view.matrix()
