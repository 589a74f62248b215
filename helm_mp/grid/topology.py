"""What is in service and how it is connected, by MATPOWER's rules. Checks the case on the way."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from helm_mp.backends.pattern import Pattern
from helm_mp.core import exact
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, listing
from helm_mp.core.exact import Array
from helm_mp.grid.case import ISOLATED, PQ, PV, Q_SHARE, SLACK, USED, CaseData, DcLink, Table


def components(size: int, starts: Array, ends: Array) -> Array:
    """For each vertex of a graph, the lowest vertex that is connected to it."""
    label = np.arange(size)
    while np.any(label[starts] != label[ends]):
        low, high = np.sort([label[starts], label[ends]], axis=0)
        np.minimum.at(label, high, low)
        while np.any(label[label] != label):
            label = label[label]
    return label


def dc_remedy(link: DcLink) -> str:
    return (
        f"only {link.name} (bus {listing(link.buses)}) joins it to the rest, and DC links are not "
        "modelled, so put a slack in the place of that converter, or take the island out of service"
    )


class Topology:
    """A case as nodes, counted from 0 in the order of the bus table.

    A node is a live bus, or several that closed switches join. `*_rows` are rows of the case's
    tables; `pq`, `pv`, `slack`, `gen_bus`, `from_bus` and `to_bus` hold positions among the nodes.
    """

    def __init__(self, case: CaseData) -> None:
        self.case = case
        #: What a user has to be warned of.
        self.notes: list[str] = []
        #: Why the case cannot be solved as it is, if it cannot. It may still be edited.
        self.fault = ""
        self._find_live_parts()
        self._check_values()
        self._find_islands()
        self._classify_buses()
        f = self.from_bus
        t = self.to_bus
        own = np.arange(self.size)
        #: The pattern of Y, and the slots in it of Yff, Yft, Ytf, Ytt and the shunts.
        self.pattern, self.slots = Pattern.of(
            np.concatenate([f, f, t, t, own]), np.concatenate([f, t, f, t, own]), (self.size,) * 2
        )

    def check(self) -> None:
        if self.fault:
            raise HelmError(self.fault)

    @property
    def buses(self) -> list[int]:
        """The numbers of the buses that results show: all that are live, but no internal one."""
        return list(self.row_numbers[self.shown_rows].tolist())

    def per_bus(self, values: Any) -> Any:
        """Values of the nodes along the last axis, as those of `buses`."""
        return values[..., self.node_of_row[self.shown_rows]]

    @cached_property
    def internal_nodes(self) -> Array:
        """The nodes that results do not show."""
        return np.setdiff1d(np.arange(self.size), self.node_of_row[self.shown_rows])

    @property
    def listed_nodes(self) -> Array:
        """The node of each of `buses`, and then the internal ones."""
        return np.append(self.node_of_row[self.shown_rows], self.internal_nodes)

    def bus_numbers(self, rows: Any) -> Array:
        """The numbers of these rows of the bus table, with None for an internal bus."""
        numbers: Array = self.row_numbers[rows].astype(object)
        numbers[self.is_internal[rows]] = None
        return numbers

    def rows_of(self, positions: Array) -> Array:
        """The rows of the bus table that make up these nodes."""
        return np.flatnonzero(np.isin(self.node_of_row, positions))

    @cached_property
    def free_block(self) -> tuple[Array, Pattern, Array]:
        """The buses but the slacks in a sparse order, Y's pattern among them, and its sources."""
        order = self.pattern.elimination_order
        order = order[self.kinds[order] != SLACK]
        place = np.full(self.size, -1)
        place[order] = np.arange(len(order))
        rows = place[self.pattern.rows]
        columns = place[self.pattern.columns]
        return order, *Pattern.select(rows, columns, (len(order), len(order)))

    def row(self, bus: object) -> int:
        """The row in the bus table of a bus that the user names by its number."""
        is_number = isinstance(bus, Real) and not isinstance(bus, bool)
        if not is_number:
            raise HelmError(
                f"The bus {bus!r} is {'text' if isinstance(bus, str) else 'no number'}: give its "
                f"number, one of {listing(self.buses)}."
            )
        number: Any = bus
        if abs(number) < 2**53:
            matches = np.flatnonzero((self.row_numbers == number) & ~self.is_internal)
            if len(matches):
                return int(matches[0])
        raise HelmError(f"{self.case.name} has no bus {bus}: choose one of {listing(self.buses)}.")

    def position(self, bus: object) -> int:
        """The node of such a bus."""
        if (node := int(self.node_of_row[self.row(bus)])) < 0:
            raise HelmError(f"Bus {bus} of {self.case.name} is isolated (type 4): choose another.")
        return node

    def _refuse(self, table: Table, rows: Array, problem: Callable[[int], str]) -> None:
        if len(rows):
            row = int(rows[0])
            raise HelmError(f"{self.case.name}, {table.place(row)}: {problem(row)}.")

    def _whole_numbers(self, table: Table, name: str, least: int, most: int) -> Array:
        values = table[name].floats
        valid = (values >= least) & (values <= most) & (values == np.floor(values))
        self._refuse(
            table,
            np.flatnonzero(~valid),
            lambda row: f"{name} is {values[row]:g}; give a whole number from {least} to {most:,}",
        )
        return values.astype(np.int64)

    def _find_live_parts(self) -> None:
        bus, gen, branch = self.case.tables
        numbers = self._whole_numbers(bus, "bus_i", 0, 10**15)
        self._types = self._whole_numbers(bus, "type", PQ, ISOLATED)
        order = np.argsort(numbers, kind="stable")
        ordered = numbers[order]
        self._refuse(
            bus,
            order[1:][np.diff(ordered) == 0],
            lambda row: f"bus {numbers[row]} is listed twice; give each bus its own number",
        )
        live = self._types != ISOLATED
        self.row_numbers = numbers
        if not live.any():
            raise HelmError(f"{self.case.name} has no bus in service: check its bus table.")

        def rows_by_number(wanted: Array) -> Array:
            return np.asarray(order[np.searchsorted(ordered, wanted).clip(max=len(order) - 1)])

        def locate(table: Table, column: str) -> Array:
            wanted = self._whole_numbers(table, column, 0, 10**15)
            rows = rows_by_number(wanted)
            self._refuse(
                table,
                np.flatnonzero(numbers[rows] != wanted),
                lambda row: (
                    f"bus {wanted[row]} is not in the bus table; add it or correct this row"
                ),
            )
            return rows

        self._join_buses(live, rows_by_number(np.array(self.case.switches, int).reshape(-1, 2)))
        #: The rows of the bus table at which each generator and the ends of each branch stand.
        self.gen_at, self.from_at, self.to_at = (
            locate(gen, "bus"),
            *(locate(branch, end) for end in ("fbus", "tbus")),
        )
        at, f, t = (self.node_of_row[rows] for rows in (self.gen_at, self.from_at, self.to_at))
        self._finite(gen, "status", np.arange(len(gen)))
        closed = self._whole_numbers(branch, "status", 0, 1) == 1
        self.gen_rows: Array = np.flatnonzero((gen["status"].floats > 0) & (at >= 0))
        self.branch_rows: Array = np.flatnonzero(closed & (f >= 0) & (t >= 0))
        self.gen_bus = at[self.gen_rows]
        self.from_bus, self.to_bus = f[self.branch_rows], t[self.branch_rows]
        #: The number that messages call each node by. An internal one takes a neighbour's.
        self.numbers = numbers[self.bus_rows]
        hidden = self.is_internal[self.bus_rows]
        for own, other in ((self.from_bus, self.to_bus), (self.to_bus, self.from_bus)):
            named = hidden[own] & ~hidden[other]
            self.numbers[own[named]] = self.numbers[other[named]]

    def _join_buses(self, live: Array, switches: Array) -> None:
        self.is_internal = self.case.bus["internal"].floats != 0
        self.live_rows, self.shown_rows = map(np.flatnonzero, (live, live & ~self.is_internal))
        self.dropped = self.row_numbers[~live & ~self.is_internal]
        first = components(len(live), *switches[live[switches].all(axis=1)].T)
        firsts, nodes = np.unique(first[live], return_inverse=True)
        self.size = len(firsts)
        #: The node of each row of the bus table, or -1.
        self.node_of_row = np.full(len(live), -1)
        self.node_of_row[live] = nodes
        ranked = np.lexsort((self.is_internal[live], -self._types[live], nodes))
        #: The row that stands for each node: of its buses, the first of the highest type.
        self.bus_rows: Array = self.live_rows[
            ranked[np.unique(nodes[ranked], return_index=True)[1]]
        ]

    def _describe(self, table: Table, row: int) -> str:
        def number(column: str) -> str:
            return f"{table[column].floats[row]:.0f}"

        if table.name == "branch":
            return f"the branch from bus {number('fbus')} to bus {number('tbus')}"
        return (
            f"bus {number('bus_i')}"
            if table.name == "bus"
            else f"the generator at bus {number('bus')}"
        )

    def _finite(self, table: Table, column: str, rows: Array) -> None:
        values = table[column].floats
        may_be_infinite = column in ("Qmax", "Qmin")
        bad = np.isnan(values[rows]) if may_be_infinite else ~(np.abs(values[rows]) < 1e100)
        self._refuse(
            table,
            rows[bad],
            lambda row: (
                f"{column} of {self._describe(table, row)} is "
                f"{f'{values[row]:g}'.replace('nan', 'NaN')}; give a finite number below 1e100"
            ),
        )

    def _check_values(self) -> None:
        case = self.case
        base = exact.to_float(case.base_mva)
        if not 1e-100 < base < 1e100:
            raise HelmError(
                f"{case.name}: baseMVA is {base:g}; give a positive number such as 100."
            )
        for table, rows in zip(
            case.tables, (self.live_rows, self.gen_rows, self.branch_rows), strict=True
        ):
            for column in (*USED[table.name], *table.extensions()):
                self._finite(table, column, rows)
        r, x, more_r, more_x = (case.branch[name].floats for name in ("r", "x", "r_asym", "x_asym"))
        with np.errstate(invalid="ignore"):
            impedance = np.minimum(np.hypot(r, x), np.hypot(r + more_r, x + more_x))
        self._refuse(
            case.branch,
            self.branch_rows[impedance[self.branch_rows] < 1e-100],
            lambda row: (
                f"{self._describe(case.branch, row)} has r = x = 0; merge the two buses, "
                "or give it a small reactance such as 1e-6"
            ),
        )

    def _find_islands(self) -> None:
        first = components(self.size, self.from_bus, self.to_bus)
        #: The island of each node, counted from 0.
        self.island: Array = np.unique(first, return_inverse=True)[1]

    def _classify_buses(self) -> None:
        gen = self.case.gen
        # Of several generators at a bus, the last one sets the voltage.
        self.setter = np.full(self.size, -1)
        sets = self._types[self.gen_at[self.gen_rows]] != PQ
        sets &= gen["fixed"].floats[self.gen_rows] == 0
        np.maximum.at(self.setter, self.gen_bus[sets], self.gen_rows[sets])
        self.kinds = np.where(self.setter >= 0, self._types[self.bus_rows], PQ)
        self._choose_references()
        self.pq, self.pv, self.slack = (np.flatnonzero(self.kinds == k) for k in (PQ, PV, SLACK))
        #: The kind of each generator's bus, but PQ for one that injects a fixed power there.
        self.gen_kinds = np.where(
            gen["fixed"].floats[self.gen_rows] == 0, self.kinds[self.gen_bus], PQ
        )
        self.free: Array = np.flatnonzero(self.kinds != SLACK)
        self._assign_regulators(sets)

        vg = gen["Vg"].floats
        regulating = sets & (self.kinds[self.gen_bus] != PQ)
        rows = self.gen_rows[regulating]
        buses = self.gen_bus[regulating]
        self._refuse(
            gen,
            self.setter[buses][vg[self.setter[buses]] < 1e-100],
            lambda row: f"Vg of {self._describe(gen, row)} is {vg[row]:g}; give a positive voltage",
        )
        conflicts = np.unique(buses[vg[rows] != vg[self.setter[buses]]])
        if len(conflicts):
            self.notes.append(
                f"Generators at bus {listing(self.numbers[conflicts])} have conflicting Vg; "
                "the last one in service at each bus sets it, as in MATPOWER."
            )

    def _assign_regulators(self, sets: Array) -> None:
        """`sets` marks the live generators that may set a voltage."""
        gen = self.case.gen
        #: For each PV bus the node whose magnitude it holds, and -1 for any other.
        self.regulated: Array = np.where(self.kinds == PV, np.arange(self.size), -1)
        naming = sets & (gen["q_share"].floats[self.gen_rows] != 0)
        for row, plant in zip(self.gen_rows[naming], self.gen_bus[naming], strict=True):
            node = self._regulated_node(row, plant)
            if node != plant and self.regulated[plant] not in (plant, node):
                self._refuse_control(row, "another unit there regulates another; make them agree")
            if node != plant or self.regulated[plant] == plant:
                self.setter[plant] = row
                self.regulated[plant] = node if self.kinds[plant] == PV else -1
        targets = self.regulated[self.pv]
        #: The nodes whose magnitude a PV bus holds, and those of them that another bus holds.
        self.held: Array = np.unique(targets)
        self.remotely_held: Array = np.unique(targets[targets != self.pv])
        #: The PV buses that hold one of the latter.
        self.remote_plants: Array = self.pv[np.isin(targets, self.remotely_held)]
        #: For each node, the row of the generator whose Vg is its magnitude, or -1.
        self.holder = np.where(self.kinds == SLACK, self.setter, -1)
        self.holder[targets] = self.setter[self.pv]
        for plant in self.remote_plants:
            row = self.setter[plant]
            other = self.holder[self.regulated[plant]]
            if (vg := gen["Vg"].floats)[row] != vg[other]:
                self._refuse_control(
                    row,
                    f"its Vg is {vg[row]:g}, and {self._describe(gen, other)} holds that bus at "
                    f"{vg[other]:g}; give them one set point",
                )

    def _regulated_node(self, row: int, plant: int) -> int:
        gen = self.case.gen
        found = self.node_of_row[self.row_numbers == gen["regulates"].floats[row]]
        node = int(found[0]) if len(found) else -1
        faults = {
            "no such bus is in service; name one that is": node < 0,
            "its q_share is negative; give a positive one": gen["q_share"].floats[row] < 0,
            "a slack holds its own voltage; choose a PV bus's generator": self.kinds[plant]
            == SLACK,
            "that is a slack, whose voltage is given; name another": self.kinds[node] == SLACK,
            "that is in another island; name one in its own": self.island[node]
            != self.island[plant],
        }
        fault = next((text for text, holds in faults.items() if holds and node != plant), None)
        if fault is not None:
            self._refuse_control(row, fault)
        return node

    def _refuse_control(self, row: int, fault: str) -> None:
        gen = self.case.gen
        who = f"{self._describe(gen, row)} regulates bus {gen['regulates'].floats[row]:.15g}"
        self._refuse(gen, np.array([row]), lambda _: f"{who}, but {fault}")

    @cached_property
    def pooled_generators(self) -> Array:
        """Marks those whose reactive output is their plant's share of a pool, and nothing more."""
        return np.asarray(np.isin(self.gen_bus, self.remote_plants) & (self.gen_kinds == PV))

    def q_shares(self, plants: Array) -> Array:
        """The exact weights of these PV buses in their pools."""
        gen = self.case.gen
        rows = self.setter[plants]
        return np.where(gen["q_share"].floats[rows] > 0, gen["q_share"].cells[rows], Q_SHARE)

    def _choose_references(self) -> None:
        if SLACK not in self.kinds and PV in self.kinds:
            self.kinds[first_pv := np.argmax(self.kinds == PV)] = SLACK
            self.notes.append(
                f"No slack bus has a generator in service, so the first PV bus, "
                f"{self.numbers[first_pv]}, is the slack, as in MATPOWER."
            )
        slacks = np.flatnonzero(self.kinds == SLACK)
        first_slack = np.full(self.island.max() + 1, self.size)
        np.minimum.at(first_slack, self.island[slacks], slacks)
        unfed = np.flatnonzero(first_slack == self.size)
        if len(unfed):
            island = unfed[0]
            members = np.flatnonzero(self.island == island)
            idle = members[self._types[self.bus_rows[members]] == SLACK]
            remedy = (
                f"put a generator in service at bus {self.numbers[idle[0]]}"
                if len(idle)
                else "connect it, or give type 3 to a bus with a generator, or type 4 to them all"
            )
            for link in self.case.dc_links:
                if np.isin(self.row_numbers[self.rows_of(members)], link.buses).any():
                    remedy = dc_remedy(link)
            self.fault = (
                f"{self.case.name}: the island of bus {listing(self.numbers[members])} has no "
                f"slack bus; {remedy}."
            )
        #: For each bus, the slack whose voltage it starts from: itself, or its island's first.
        self.reference = first_slack[self.island]
        #: The buses whose generators share their island's imbalance, and those islands' slacks.
        self.sharers: Array = np.unique(
            self.gen_bus[self.case.gen["share"].floats[self.gen_rows] > 0]
        )
        self.sharing: Array = np.intersect1d(self.reference[self.sharers], slacks)
        # Where the imbalance is shared, any further slack only holds its magnitude.
        self.kinds[
            np.setdiff1d(slacks[np.isin(self.reference[slacks], self.sharing)], self.sharing)
        ] = PV
        self.reference[self.kinds == SLACK] = np.flatnonzero(self.kinds == SLACK)
