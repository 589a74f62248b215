"""Cases."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from helm_mp.api.result import Shown, view_of
from helm_mp.backends import get_backend
from helm_mp.core import exact, files
from helm_mp.core.progress import with_progress
from helm_mp.grid import editing
from helm_mp.grid.topology import Topology
from helm_mp.io import matpower_writer
from helm_mp.io.reader import load_topology
from helm_mp.io.stock import stock_files
from helm_mp.report.views.case import CaseView
from helm_mp.workflows import solve as solve_workflow


class Case(Shown[CaseView]):
    """A grid, with its numbers exactly as they were written. `load_case` makes one.

    A case never changes: each method that edits it returns a new one. Its plot shows the net
    active injection at each bus.

    Examples
    --------
    >>> helm_mp.load_case("case9").bus_types[2]
    'PV'
    """

    def __init__(self, topology: Topology) -> None:
        super().__init__(CaseView(topology))
        self._data = topology.case

    @property
    def name(self) -> str:
        """The stock name or the path that it was loaded by."""
        return self._data.name

    @property
    def buses(self) -> list[int]:
        """The numbers of the buses in service, in the order that every array of results has."""
        return self._view.subject.buses

    @property
    def bus_types(self) -> dict[int, str]:
        """For each bus, "PQ", "PV" or "slack", as it is solved."""
        return self._view.bus_types()

    @property
    def not_modelled(self) -> list[str]:
        """What its file holds that would change the answer, and was left out."""
        return list(self._data.not_modelled)

    def scaled(self, factor: object) -> Case:
        """Multiply every load and every generator's output.

        Parameters
        ----------
        factor : number or str
            It is taken exactly, so 1.1 means 11/10.

        Returns
        -------
        Case
            The scaled case.

        Examples
        --------
        >>> helm_mp.solve(helm_mp.load_case("case9").scaled(3)).status
        'collapse'
        """
        scaled = self._data.scaled(exact.setting(factor, "scale"))
        return Case(Topology(replace(scaled, name=f"{self.name} x {factor}")))

    def with_zip(self, p: object, i: object, z: object, buses: Iterable[int] | None = None) -> Case:
        """Make loads depend on their voltage: each draws its value times p + i |V| + z |V|^2.

        Parameters
        ----------
        p : number or str
            The share that is constant power.
        i : number or str
            The share that is constant current.
        z : number or str
            The share that is constant impedance. The three sum to 1.
        buses : iterable of int, optional
            The buses whose loads are meant; by default all.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> helm_mp.solve(case.with_zip(0.2, 0.3, 0.5)).status
        'converged'
        """
        return Case(editing.with_zip(self._view.subject, (p, i, z), buses))

    def with_slack(self, weights: str | Mapping[int, object] | None) -> Case:
        """Let the generators in service share their island's imbalance.

        The reference bus keeps its angle and magnitude.

        Parameters
        ----------
        weights : "pmax", dict or None
            In proportion to Pmax, or to a weight for each bus number. None gives the imbalance
            back to the slack alone.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> print(f"{helm_mp.solve(case.with_slack({2: 1, 3: 1})).imbalance_mw:.1f}")
        -0.7
        """
        return Case(editing.with_slack(self._view.subject, weights))

    def with_bus(self, number: int, **columns: object) -> Case:
        """Change a bus.

        Parameters
        ----------
        number : int
            The bus's number.
        **columns : number or str
            MATPOWER's columns, such as type, Pd, Qd, Gs and Bs.
            Values are exact: a float means its shortest decimal, and "1/3" a third.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> heavier = case.with_bus(5, Pd=120, Qd="40.5")
        """
        topology = self._view.subject
        return Case(editing.with_row(topology, "bus", topology.row(number), columns))

    def with_generator(self, row: int, **columns: object) -> Case:
        """Change a generator.

        Parameters
        ----------
        row : int
            The generator's row in its table, counted from 1.
        **columns : number or str
            MATPOWER's columns, such as Pg, Vg, Qmax, Qmin and status.
            Values are exact: a float means its shortest decimal, and "1/3" a third.
            With `regulates`, its plant holds that bus at its Vg; None ends this. Plants that hold
            one bus share the reactive power in proportion to their `q_share`, by default 100.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> higher = case.with_generator(2, Vg=1.04)
        """
        index = editing.table_row(self._data, "gen", row)
        return Case(editing.with_row(self._view.subject, "gen", index, columns))

    def with_branch(self, row: int, **columns: object) -> Case:
        """Change a branch.

        Parameters
        ----------
        row : int
            The branch's row in its table, counted from 1.
        **columns : number or str
            MATPOWER's columns, such as r, x, b, ratio, angle and status.
            Values are exact: a float means its shortest decimal, and "1/3" a third.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> opened = case.with_branch(2, status=0)
        """
        index = editing.table_row(self._data, "branch", row)
        return Case(editing.with_row(self._view.subject, "branch", index, columns))

    def with_new_bus(self, number: int, **columns: object) -> Case:
        """Add a bus. It has to be connected before the case is solved.

        Parameters
        ----------
        number : int
            Its number.
        **columns : number or str
            As for `with_bus`. Without them it is a PQ bus with no load.
            Values are exact: a float means its shortest decimal, and "1/3" a third.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> case.with_new_bus(10, Pd=20).with_new_branch(9, 10, x=0.1).buses[-1]
        10
        """
        return Case(editing.with_new_row(self._view.subject, "bus", {"bus_i": number, **columns}))

    def with_new_generator(self, bus: int, **columns: object) -> Case:
        """Add a generator, as the last row of its table.

        It holds its voltage if its bus has type 2 or 3, and is otherwise a fixed injection.

        Parameters
        ----------
        bus : int
            The bus's number in the case.
        **columns : number or str
            As for `with_generator`. Without them it has Vg = 1 and no reactive limits.
            Values are exact: a float means its shortest decimal, and "1/3" a third.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> case.with_bus(5, type=2).with_new_generator(5, Pg=30).bus_types[5]
        'PV'
        """
        self._view.subject.row(bus)
        return Case(editing.with_new_row(self._view.subject, "gen", {"bus": bus, **columns}))

    def with_new_branch(self, fbus: int, tbus: int, **columns: object) -> Case:
        """Add a branch, as the last row of its table.

        Parameters
        ----------
        fbus : int
            The bus at its from end, where any transformer is.
        tbus : int
            The bus at its to end.
        **columns : number or str
            As for `with_branch`. At least r or x is needed.
            Values are exact: a float means its shortest decimal, and "1/3" a third.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> stronger = case.with_new_branch(4, 5, r=0.017, x=0.092)
        """
        for end in (fbus, tbus):
            self._view.subject.row(end)
        values = {"fbus": fbus, "tbus": tbus, **columns}
        return Case(editing.with_new_row(self._view.subject, "branch", values))

    def without_bus(self, number: int) -> Case:
        """Remove a bus, with its generators and branches.

        Parameters
        ----------
        number : int
            The bus's number.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> case.without_bus(3).buses
        [1, 2, 4, 5, 6, 7, 8, 9]
        """
        topology = self._view.subject
        return Case(editing.without_row(topology, "bus", topology.row(number)))

    def without_generator(self, row: int) -> Case:
        """Remove a generator. The rows after it move up.

        Parameters
        ----------
        row : int
            The generator's row in its table, counted from 1.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> case.without_generator(3).bus_types[3]
        'PQ'
        """
        index = editing.table_row(self._data, "gen", row)
        return Case(editing.without_row(self._view.subject, "gen", index))

    def without_branch(self, row: int) -> Case:
        """Remove a branch. The rows after it move up.

        Parameters
        ----------
        row : int
            The branch's row in its table, counted from 1.

        Returns
        -------
        Case
            The new case.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> radial = case.without_branch(2)
        """
        index = editing.table_row(self._data, "branch", row)
        return Case(editing.without_row(self._view.subject, "branch", index))

    def save(self, path: files.PathLike) -> Path:
        """Write a MATPOWER file with every digit, keeping unused columns and tables such as costs.

        What that format cannot hold, such as a voltage-dependent load, is refused by name.

        Parameters
        ----------
        path : str or path
            The file, whose name ends in .m.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> case = helm_mp.load_case("case9")
        >>> helm_mp.load_case(case.save("mine.m")).buses == case.buses
        True
        """
        return matpower_writer.write(self._data, path)

    def to_pq(self, digits: int | None = None) -> Case:
        """Make the PV buses PQ, at the reactive power that they have in the solution.

        Parameters
        ----------
        digits : int, optional
            The precision to which that power is found. Without it, double.

        Returns
        -------
        Case
            The converted case, with the solution as its stored voltages.

        Examples
        --------
        >>> helm_mp.load_case("case9").to_pq().bus_types[2]
        'PQ'
        """
        return Case(solve_workflow.to_pq(self._view.subject, digits))

    def ybus(self, digits: int | None = None, *, backend: str | None = None) -> Any:
        """Give the admittance matrix Y, per unit, in the order of `buses`.

        Internal buses, such as a transformer's star point, follow those. Of buses that closed
        switches join, the first stands for all, and the others' rows are empty.

        Parameters
        ----------
        digits : int, optional
            The working precision. Without it, double.
        backend : {"double", "mpmath", "flint"}, optional
            The arithmetic. With `digits` the default is flint.

        Returns
        -------
        scipy.sparse.csr_array or ndarray
            Sparse in double, and otherwise a dense array of mpmath numbers.

        Examples
        --------
        >>> helm_mp.load_case("case9").ybus().nnz
        27
        """
        return self._view.ybus(get_backend(digits, backend))

    def table(self, name: str) -> dict[str, Any]:
        """Give one of its tables, with the exact values that the `with_` methods take back.

        Parameters
        ----------
        name : {"bus", "gen", "branch"}
            Which one.

        Returns
        -------
        dict
            For each of MATPOWER's column names, an array of whole numbers and fractions. It has
            every row of the file, also those that are out of service.

        Examples
        --------
        >>> helm_mp.load_case("case9").table("branch")["x"][0]
        Fraction(36, 625)
        """
        return self._view.exact_table(name)

    def to_numpy(self) -> dict[str, Any]:
        """Give the case as PYPOWER holds one, in doubles.

        Returns
        -------
        dict
            `baseMVA` and the arrays `bus`, `gen` and `branch`, which `load_case` takes. What
            those cannot hold, such as voltage-dependent loads, is under `extensions`.

        Examples
        --------
        >>> helm_mp.load_case("case9").to_numpy()["bus"].shape
        (9, 13)
        """
        return {"version": "2", **self._view.tables(get_backend())}

    def to_mpmath(self, digits: int = 50) -> dict[str, Any]:
        """Give the same tables as mpmath matrices.

        Parameters
        ----------
        digits : int
            Their precision.

        Returns
        -------
        dict
            `baseMVA` and the matrices `bus`, `gen` and `branch`, which `load_case` takes.

        Examples
        --------
        >>> helm_mp.load_case("case9").to_mpmath()["branch"][0, 3]
        0.0576
        """
        return self._view.matrices(digits)


CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]


@with_progress
def load_case(source: CaseLike) -> Case:
    """Read a case, exactly, and check it.

    Parameters
    ----------
    source : str, path, dict, pandapower network or Case
        A stock name such as case300, the path of a MATPOWER, PYPOWER, PSS/E, pandapower,
        PowerModels or IEEE file, a PYPOWER-style dict, or a pandapower `net`.

    Returns
    -------
    Case
        The grid.

    Examples
    --------
    >>> helm_mp.load_case("case9").buses
    [1, 2, 3, 4, 5, 6, 7, 8, 9]
    """
    return source if isinstance(source, Case) else Case(load_topology(source))


@with_progress
def new_case(name: str = "case", *, baseMVA: object = 100, slack: int = 1, Vg: object = 1) -> Case:
    """Start a grid of your own, from one slack bus and its generator.

    Parameters
    ----------
    name : str
        What tables and plots call it.
    baseMVA : number or str
        The base of its per-unit values.
    slack : int
        The number of the slack bus.
    Vg : number or str
        Its voltage, per unit.

    Returns
    -------
    Case
        The case, to which `with_new_bus` and its kin add the rest.

    Examples
    --------
    >>> two = helm_mp.new_case().with_new_bus(2, Pd=50).with_new_branch(1, 2, x=0.5)
    >>> print(f"{helm_mp.collapse(two).load_factor:.6f}")
    2.000000
    """
    return Case(editing.new_case(name, baseMVA, slack, Vg))


@with_progress
def convert(case: CaseLike, out: files.PathLike) -> Path:
    """Write a case of any format as a MATPOWER file, as `Case.save` does.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    out : str or path
        The file, whose name ends in .m.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> helm_mp.convert("case9", "copy.m").name
    'copy.m'
    """
    return load_case(case).save(out)


def topology_of(case: CaseLike) -> Topology:
    """Give the inside of a case, loading it first if need be."""
    return view_of(load_case(case)).subject


@with_progress
def stock_cases() -> list[str]:
    """List MATPOWER's cases, which can be loaded by name.

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> "case300" in helm_mp.stock_cases()
    True
    """
    return list(stock_files())
