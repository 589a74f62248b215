"""Which unknowns and which conditions each bus has, and where they stand in a matrix.

Every bus but a slack has its voltage as two unknowns, and its active balance as one condition.
The second condition is its reactive balance, unless its own generator holds its magnitude.

A *pool* is one more unknown: a power that several buses share in fixed proportions. A shared slack
is a pool of active power, and its condition is the active balance of the slack. Plants that hold
another bus's magnitude are a pool of reactive power, and its condition is that magnitude. So "Q is
free here" and "|V| is held there" are separate facts, which coincide at an ordinary PV bus.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.pattern import Pattern
from helm_mp.core.caching import cached_property
from helm_mp.grid.case import SLACK
from helm_mp.grid.topology import Topology


class Layout:
    """The sets of buses, each in rising order, and the matrices that follow from them."""

    def __init__(self, topology: Topology) -> None:
        self.buses = topology.size
        self._y = topology.pattern
        #: The buses whose voltage is given, and those whose voltage is unknown.
        self.pinned, self.free = topology.slack, topology.free
        #: The free buses whose magnitude is held, by their own generator or by others.
        self.held = topology.held
        #: The buses whose active power must balance.
        self.active = np.flatnonzero(self._marked(topology.free, topology.sharing))
        #: The buses whose reactive power must balance, after any share of a pool.
        self.reactive = np.flatnonzero(self._marked(topology.pq, topology.remote_plants))
        #: For each pool, the bus of its condition. The pools of active power come first.
        self.pool_buses = np.append(topology.sharing, topology.remotely_held)
        self._first_reactive_pool = len(topology.sharing)
        #: The buses that take a share of an active pool, and of a reactive one.
        self.active_members, self.reactive_members = topology.sharers, topology.remote_plants
        #: The pool of each of those members.
        self.active_pools = np.searchsorted(topology.sharing, topology.reference[topology.sharers])
        self.reactive_pools = self._first_reactive_pool + np.searchsorted(
            topology.remotely_held, topology.regulated[topology.remote_plants]
        )
        self._is_free = topology.kinds != SLACK
        self._bordered: dict[int, tuple[Pattern, Array]] = {}

    def _marked(self, *groups: Array) -> Array:
        is_member = np.zeros(self.buses, dtype=bool)
        is_member[np.concatenate(groups)] = True
        return is_member

    def _at(self, buses: Array, places: Array) -> Array:
        """For every bus, its entry of `places` if it is among these, and otherwise -1."""
        return np.where(self._marked(buses), places, -1)

    def _slots(self, widths: Array) -> tuple[Array, Array, int]:
        """Each bus's first place in a sparse order, the place of its pool or -1, and the size."""
        order = self._y.elimination_order
        first = np.empty(self.buses, int)
        first[order] = np.cumsum(widths[order]) - widths[order]
        pool = np.full(self.buses, -1)
        pool[self.pool_buses] = widths.sum() + np.arange(len(self.pool_buses))
        return first, pool, int(widths.sum()) + len(self.pool_buses)

    def _balance_entries(
        self, active: Array, reactive: Array, one: Array, other: Array, size: int
    ) -> tuple[list[Array], list[Array]]:
        """The rows and columns of both balances by one unknown, by the other, and by the pools."""
        i = self._y.rows
        j = self._y.columns
        first_pool = size - len(self.pool_buses)
        rows = [active[i], reactive[i]] * 2
        rows += [active[self.active_members], reactive[self.reactive_members]]
        columns = [one[j], one[j], other[j], other[j]]
        return rows, [*columns, first_pool + self.active_pools, first_pool + self.reactive_pools]

    @cached_property
    def polar(self) -> PolarPlaces:
        has_magnitude = self._is_free & ~self._marked(self.held)
        first, pool, size = self._slots(self._is_free.astype(int) + has_magnitude)
        places = PolarPlaces()
        places.size = size
        angle = self._at(self.free, first)
        magnitude = np.where(has_magnitude, first + 1, -1)
        places.active = self._at(self.active, np.where(self._is_free, first, pool))
        places.reactive = self._at(self.reactive, np.where(has_magnitude, first + 1, pool))
        rows, columns = self._balance_entries(
            places.active, places.reactive, magnitude, angle, size
        )
        places.pattern, places.sources = Pattern.select(
            np.concatenate(rows), np.concatenate(columns), (size, size)
        )
        known = np.full(self.buses, -1)
        known[self.held] = np.arange(len(self.held))
        places.coupling, places.coupling_sources = Pattern.select(
            np.concatenate(rows[:2]), np.tile(known[self._y.columns], 2), (size, len(self.held))
        )
        places.right_side = np.empty(size, int)
        places.right_side[places.active[self.active]] = 2 * self.active
        places.right_side[places.reactive[self.reactive]] = 2 * self.reactive + 1
        places.change = np.column_stack([magnitude, angle]).ravel()
        places.change[2 * self.held] = size + np.arange(len(self.held))
        return places

    @cached_property
    def rectangular(self) -> RectangularPlaces:
        first, pool, size = self._slots(np.full(self.buses, 2))
        places = RectangularPlaces()
        places.size = size
        places.im = first
        places.re = first + 1
        places.voltage = np.column_stack([places.re, places.im]).ravel()
        places.active = self._at(self.active, np.where(self._is_free, first, pool))
        places.reactive = self._at(self.reactive, first + 1)
        places.magnitude = np.where(places.reactive < 0, first + 1, pool)[self.held]
        places.owners = np.append(self._y.elimination_order.repeat(2), self.pool_buses)
        rows, columns = self._balance_entries(
            places.active, places.reactive, places.re, places.im, size
        )
        pinned = [places.re[self.pinned], places.im[self.pinned]]
        rows += [places.magnitude, places.magnitude, *pinned]
        columns += [places.re[self.held], places.im[self.held], *pinned]
        places.pattern, places.sources = Pattern.select(
            np.concatenate(rows), np.concatenate(columns), (size, size)
        )
        return places

    def bordered(self, copies: int = 1) -> tuple[Pattern, Array]:
        """The rectangular pattern with a column for z and a full last row, and its sources.

        A grid that consists of equal copies gets such a border for each.
        """
        if copies not in self._bordered:
            places = self.rectangular
            own = np.arange(places.size)
            size = places.size + copies
            border = places.size + places.owners // (self.buses // copies)
            corners = np.arange(places.size, size)
            self._bordered[copies] = Pattern.select(
                np.concatenate([places.pattern.rows, own, border, corners]),
                np.concatenate([places.pattern.columns, border, own, corners]),
                (size, size),
            )
        return self._bordered[copies]


class Places:
    """A square matrix. Arrays over the buses hold a row or a column, or -1 for none."""

    size: int
    #: The rows of the two balances.
    active: Array
    reactive: Array
    #: The entries, and for each its index in the list of all derivatives.
    pattern: Pattern
    sources: Array


class PolarPlaces(Places):
    """In angles and log |V|. What is given, at slacks and at held buses, is no unknown."""

    #: For each row, its index among the real and imaginary parts of the buses' balances.
    right_side: Array
    #: For each such part of dV / V, its index among the unknowns, the held magnitudes and a zero.
    change: Array
    #: The derivatives by the held magnitudes, which go to the right side.
    coupling: Pattern
    coupling_sources: Array


class RectangularPlaces(Places):
    """In Re V and Im V at every bus. A slack's two rows say that it has its given voltage."""

    re: Array
    im: Array
    #: Both of those for each bus in turn.
    voltage: Array
    #: The row of each held magnitude.
    magnitude: Array
    #: The bus of each row, and of the column with the same index.
    owners: Array


_layouts: WeakKeyDictionary[Topology, Layout] = WeakKeyDictionary()


def layout_of(topology: Topology) -> Layout:
    if topology not in _layouts:
        _layouts[topology] = Layout(topology)
    return _layouts[topology]
