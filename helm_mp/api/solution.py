"""A solved power flow."""

from collections.abc import Iterable
from typing import Any

from helm_mp.api.case import Case, topology_of
from helm_mp.api.result import Result
from helm_mp.api.trace import Trace
from helm_mp.core.limits import Order
from helm_mp.embeddings.model import ModelLike
from helm_mp.io.documents import Records
from helm_mp.proofs.certificate import Certificate
from helm_mp.report.views.solution import SolutionView
from helm_mp.solvers.outcome import Status
from helm_mp.workflows.solved_flow import SolvedFlow
from helm_mp.workflows.trace import trace_down


class Solution(Result[SolutionView]):
    """The voltages that a solver reached, and what follows from them. `solve` makes one.

    Its plot shows the voltage magnitude at each bus. Saved as NAME.csv it writes the buses, with
    NAME_generators.csv and NAME_branches.csv beside them.

    Examples
    --------
    >>> solution = helm_mp.solve("case9")
    >>> print(solution.status, f"{solution.losses.real:.3f} MW")
    converged 4.641 MW
    """

    def __init__(self, subject: SolvedFlow, given: Case) -> None:
        super().__init__(SolutionView(subject))
        self._subject = subject
        self._outcome = subject.outcome
        self._case = given if subject.topology is topology_of(given) else Case(subject.topology)

    @property
    def case(self) -> Case:
        """The case that these voltages are for: after any scaling and switching."""
        return self._case

    @property
    def status(self) -> Status:
        """One of "converged", "not_converged", or "collapse" if a nose comes before this load."""
        return self._outcome.status

    @property
    def method(self) -> str:
        """Everything that was done to reach the voltages, in words."""
        return self._outcome.method

    @property
    def remark(self) -> str:
        """How far it got and what to try, if it did not converge; or a doubt about its voltages."""
        return self._outcome.remark

    @property
    def order(self) -> Order | None:
        """The Padé order, if the voltages come from one series' Padé approximants."""
        return self._outcome.order

    @property
    def approximant(self) -> str | None:
        """How the series was summed, if the voltages come from one."""
        return self._outcome.approximant

    @property
    def terms(self) -> int | None:
        """How many of its coefficients that took."""
        return self._outcome.terms

    @property
    def load_factor(self) -> Any:
        """After a collapse, the scale of the case as given at which the operating branch ends."""
        factor = self._outcome.load_factor
        return None if factor is None else self._subject.backend.export(factor)

    @property
    def switched(self) -> list[int]:
        """The PV buses that became PQ at a reactive limit."""
        return list(self._outcome.switched)

    @property
    def residual(self) -> Any:
        """The largest power mismatch or error in a set voltage, per unit."""
        return self._subject.backend.export(self._subject.residual)

    @property
    def right_decimals(self) -> int | None:
        """An estimate of the decimals in which the voltages agree with an exact solution.

        It is 0 for a series that is far from any, and None where a search stopped on the way.
        """
        return self._subject.right_decimals

    @property
    def voltages(self) -> Any:
        """The array of every bus's complex voltage, per unit, in the order of `case.buses`."""
        return self._subject.backend.export(self._view.values())

    @property
    def generators(self) -> Records:
        """Each generator in service: its row in the file, its bus and its output."""
        return self._subject.generators()

    @property
    def branches(self) -> Records:
        """Each branch in service: the power that enters it at each end, and their sum."""
        return self._subject.branches()

    @property
    def losses(self) -> Any:
        """MW + j MVAr absorbed by all branches, net of their charging."""
        return self._subject.backend.export(self._subject.losses())

    @property
    def imbalance_mw(self) -> Any:
        """With a shared slack, the MW that the generators give beyond their schedule; or None."""
        imbalance = self._subject.imbalance
        return None if imbalance is None else self._subject.backend.export(imbalance)

    @property
    def not_modelled(self) -> list[str]:
        """What the case's file holds that would change this answer, and was left out."""
        return self._case.not_modelled

    @property
    def certificate(self) -> Certificate | None:
        """The latest result of `certify` or `certify_path`."""
        return self._subject.certificate

    @certificate.setter
    def certificate(self, certificate: Certificate | None) -> None:
        self._subject.certificate = certificate

    def voltage(self, bus: int) -> Any:
        """Give one bus's voltage.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        complex
            The voltage, per unit. With digits it keeps them in arithmetic, unless a number of
            mpmath's global context stands on its left: write `v * x`, not `x * v`.

        Examples
        --------
        >>> solution = helm_mp.solve("case9")
        >>> print(f"{abs(solution.voltage(5)):.6f}")
        1.012654
        """
        solved = self._subject
        return solved.backend.export(solved.voltage[solved.topology.position(bus)])

    def dv_dq(self, buses: Iterable[int] | None = None) -> dict[int, Any]:
        """Compute how a PQ bus's voltage answers to reactive power that is injected there.

        Parameters
        ----------
        buses : iterable of int, optional
            The buses; by default every PQ bus.

        Returns
        -------
        dict
            d|V|/dQ by bus number, per unit. It is positive where the bus is stable.

        Examples
        --------
        >>> solution = helm_mp.solve("case9")
        >>> solution.dv_dq([5])[5] > 0
        True
        """
        return self._subject.dv_dq(buses)

    def jacobian(self) -> Any:
        """Give the polar Jacobian at these voltages, ordered as MATPOWER's `makeJac` orders it.

        Its rows are P at the PV buses, P at the PQ buses and Q at the PQ buses. Its columns are the
        angles, in radians, at the PV and the PQ buses, and |V| at the PQ buses. It includes
        voltage-dependent loads, but no row or column for a shared slack.

        Returns
        -------
        scipy.sparse.csr_array or ndarray
            Sparse in double, and otherwise a dense array of mpmath numbers.

        Examples
        --------
        >>> helm_mp.solve("case9").jacobian().shape
        (14, 14)
        """
        return self._subject.jacobian()

    def to_pq(self) -> Case:
        """Make the PV buses PQ, at the reactive power that they have here.

        Returns
        -------
        Case
            The converted case, with these voltages stored in it.

        Examples
        --------
        >>> solution = helm_mp.solve("case9")
        >>> solution.to_pq().name
        'case9PQ'
        """
        return Case(self._subject.to_pq())

    def trace(self, points: int = 101) -> Trace:
        """Follow this solution down to no load, where a low solution loses a voltage.

        Parameters
        ----------
        points : int
            How many load factors, evenly from 1 to 0.

        Returns
        -------
        Trace
            The voltages, as far as the branch goes without turning back.

        Examples
        --------
        >>> solution = helm_mp.solve("case9")
        >>> solution.trace(points=5).vanishing_buses
        []
        """
        return Trace(trace_down(self._subject, points))

    def certify(self, radius: object = None) -> Certificate:
        """Try to prove that exactly one solution lies near these voltages, by Krawczyk's test.

        Parameters
        ----------
        radius : number or str, optional
            The distance, per unit; by default about the smallest that can be proved.

        Returns
        -------
        Certificate
            The outcome, which is also kept as `certificate`.

        Examples
        --------
        >>> solution = helm_mp.solve("case9")
        >>> solution.certify(1e-6).radius
        '1e-6'
        """
        return self._subject.certify(radius)

    def certify_path(self, model: ModelLike | None = None) -> Certificate:
        """Try to prove that a curve of regular solutions leads here from an embedding's seed.

        The curve runs over real z from 0 to 1. That does not make this the operating solution:
        another embedding may lead to another, and it says nothing of dynamic stability.

        Parameters
        ----------
        model : int, str or Model, optional
            One whose formulas are polynomials in z. The default is the one that gave these
            voltages, or else the canonical embedding from which plain `solve` starts.

        Returns
        -------
        Certificate
            The outcome, in its `path`. It is also kept as `certificate`.

        Examples
        --------
        >>> helm_mp.solve("case9").certify_path().path
        True
        """
        return self._subject.certify_path(model)
