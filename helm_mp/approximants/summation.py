"""The one interface for summing many series at once, and Padé approximants behind it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from helm_mp.approximants import viskovatov
from helm_mp.backends import Array, Backend
from helm_mp.core.errors import HelmError, suggest
from helm_mp.core.limits import Order
from helm_mp.core.wording import option

KINDS = ("pade", "vector", "quadratic", "conformal")


class OtherSheetError(HelmError):
    """The value at a point would come from behind a cut."""

    def __init__(self, message: str, z: complex = 0) -> None:
        super().__init__(message)
        #: Where the way from z = 0 is blocked.
        self.z = z


class Plane(NamedTuple):
    """The series in a variable of its own."""

    table: Array
    #: Takes pairs of points there, a row each in double, to the z plane.
    to_z: Callable[[Array], Array]


class Summation(ABC):
    """A table has a row for each term and a column for each series."""

    name: str
    #: A search tries 1 + this many terms, then 1 + twice as many, and so on up to `most_terms`.
    stride = 1
    most_terms = 401
    #: Whether each column is summed without regard to the others.
    is_columnwise = True
    #: Whether `values` checks something that is too costly for every row of a `sequence`.
    needs_confirming = False

    @abstractmethod
    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        """From all the terms: a row for each point."""

    @abstractmethod
    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        """At z = 1: a row for each of these rising numbers of terms."""

    def planes(self, backend: Backend, table: Array) -> list[Plane]:
        """Those in which a Padé approximant's cut can lead this sum to another sheet."""
        return [Plane(table, np.asarray)]

    def order(self, terms: int) -> Order | None:
        """That of a Padé approximant in z."""
        return None

    def size(self, terms: int) -> str:
        return f"{terms} terms"

    @abstractmethod
    def method(self, terms: int) -> str: ...


class Pade(Summation):
    """Of one order, or else on the staircase [0/0], [1/0], [1/1], ... A search keeps to [n/n]."""

    name, stride, most_terms = "pade", 2, 1001

    def __init__(self, order: Order | None = None) -> None:
        self._order = order

    def order(self, terms: int) -> Order:
        return self._order or viskovatov.staircase(terms - 1)

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        return viskovatov.values(backend, table, self.order(len(table)), points)

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        return viskovatov.convergents(backend, table, [count - 1 for count in counts])

    def size(self, terms: int) -> str:
        return "[{}/{}]".format(*self.order(terms))

    def method(self, terms: int) -> str:
        return f"{self.size(terms)} Padé approximants"


def read_kind(name: object) -> str:
    kind = "pade" if name is None else str(name).strip().lower().replace("é", "e")
    if kind not in KINDS:
        raise HelmError(
            f"{option('approximant')} is {name!r}.{suggest(kind, KINDS)} Choose one of "
            f"{', '.join(KINDS)}."
        )
    return kind
