"""The one interface for summing many series at once, and Padé approximants behind it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from helm_mp.approximants import viskovatov
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array, Backend
from helm_mp.core.errors import HelmError
from helm_mp.core.limits import Order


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


class MappedPoint(NamedTuple):
    """A branch point for a map to remove, with a clause that says where it came from."""

    z: object
    origin: str = ""


class Summation(ABC):
    """A kind of approximant. A table has a row for each term and a column for each series."""

    name: ClassVar[str]
    #: A search tries 1 + this many terms, then 1 + twice as many, and so on up to `most_terms`.
    stride = 1
    most_terms = 401
    #: Whether each column is summed without regard to the others.
    is_columnwise = True
    #: Whether `values` checks something that is too costly for every row of a `sequence`.
    needs_confirming = False
    #: Whether it claims the value at the end of the straight way from 0, which is then checked.
    follows_the_straight_way = True
    #: Whether it is a rational function of z, which `rational` gives.
    has_poles = False
    #: Whether its steps are diagonal Padé orders, for which Stahl's rate and the forecast hold.
    has_pade_orders = False

    @classmethod
    def for_series(cls, order: Order | None, branch_point: Callable[[], MappedPoint]) -> Self:
        """From the order that was asked for, and the call that finds a branch point."""
        return cls()

    @classmethod
    def title(cls) -> str:
        """Its name in a legend."""
        return cls.name

    @classmethod
    def check_has_poles(cls) -> None:
        if not cls.has_poles:
            raise HelmError(
                f"A {cls.name} approximant is no rational function of z, and has no poles to list: "
                "choose pade or vector."
            )

    @classmethod
    def rational(cls, backend: Backend, table: Array, column: int, order: Order) -> Rational:
        """One column's approximant, from the L + M + 1 terms of the order."""
        raise NotImplementedError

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

    def place(self, step: int) -> str:
        """How far a search has come at this step."""
        return self.size(self.stride * step + 1)

    @abstractmethod
    def method(self, terms: int) -> str: ...


class Pade(Summation):
    """Of one order, or else on the staircase [0/0], [1/0], [1/1], ... A search keeps to [n/n]."""

    name = "pade"
    stride = 2
    most_terms = 1001
    follows_the_straight_way = False
    has_poles = True
    has_pade_orders = True

    def __init__(self, order: Order | None = None) -> None:
        self._order = order

    @classmethod
    def for_series(cls, order: Order | None, branch_point: Callable[[], MappedPoint]) -> Self:
        return cls(order)

    @classmethod
    def title(cls) -> str:
        return "Padé"

    @classmethod
    def rational(cls, backend: Backend, table: Array, column: int, order: Order) -> Rational:
        return Rational(backend, table[:, column].copy(), order)

    def order(self, terms: int) -> Order:
        return self._order or viskovatov.staircase(terms - 1)

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        return viskovatov.values(backend, table, self.order(len(table)), points)

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        return viskovatov.convergents(backend, table, [count - 1 for count in counts])

    def size(self, terms: int) -> str:
        return "[{}/{}]".format(*self.order(terms))

    def place(self, step: int) -> str:
        return f"order {step}"

    def method(self, terms: int) -> str:
        return f"{self.size(terms)} Padé approximants"
