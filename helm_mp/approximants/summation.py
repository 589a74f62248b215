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

    def towards(self, last: Order) -> "Summation":
        """The one for a search that ends at this order."""
        return self

    def terms_at(self, step: int) -> int:
        return self.stride * step + 1

    def steps_within(self, terms: int) -> int:
        return (terms - self.terms_at(0)) // self.stride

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

    @property
    def pattern(self) -> str:
        """The order of a search's step n, if it is a Padé order."""
        return ""

    def place(self, step: int) -> str:
        """How far a search has come at this step."""
        return self.size(self.terms_at(step))

    @abstractmethod
    def method(self, terms: int) -> str: ...


class Pade(Summation):
    """Of one order, or else on the staircase [0/0], [1/0], [1/1], ..."""

    name = "pade"
    stride = 2
    most_terms = 1001
    follows_the_straight_way = False
    has_poles = True
    has_pade_orders = True

    def __init__(self, order: Order | None = None) -> None:
        self._order = order
        #: A search's order at step 0, and what each step adds to that.
        self._first, self._move = (0, 0), (1, 1)

    def towards(self, last: Order) -> "Pade":
        """Along the diagonal of that order, or along its edge of the Padé table."""
        other = Pade()
        top, bottom = last
        other._first = top - min(last), bottom - min(last)
        if not min(last) and max(last):
            other._first, other._move, other.stride = (0, 0), (min(top, 1), min(bottom, 1)), 1
        return other

    @property
    def _is_main_diagonal(self) -> bool:
        return (self._first, self._move) == ((0, 0), (1, 1))

    def terms_at(self, step: int) -> int:
        return sum(self._first) + super().terms_at(step)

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
        if self._is_main_diagonal:
            return self._order or viskovatov.staircase(terms - 1)
        step = self.steps_within(terms)
        return self._first[0] + step * self._move[0], self._first[1] + step * self._move[1]

    def values(self, backend: Backend, table: Array, points: Sequence[object]) -> Array:
        return viskovatov.values(backend, table, self.order(len(table)), points)

    def sequence(self, backend: Backend, table: Array, counts: Sequence[int]) -> Array:
        if self.stride == 1:
            return np.vstack([self.values(backend, table[:count], [1]) for count in counts])
        return viskovatov.diagonal(backend, table, self._first[0] - self._first[1], counts)

    def size(self, terms: int) -> str:
        return "[{}/{}]".format(*self.order(terms))

    @property
    def pattern(self) -> str:
        parts = zip(self._first, self._move, strict=True)
        return "[{}/{}]".format(*(f"n+{k}" if k else "n" if moves else "0" for k, moves in parts))

    def place(self, step: int) -> str:
        return f"order {step}" if self._is_main_diagonal else super().place(step)

    def method(self, terms: int) -> str:
        return f"{self.size(terms)} Padé approximants"
