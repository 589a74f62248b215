"""The loadability limit."""

from collections.abc import Iterable, Mapping
from typing import Any

from helm_mp.api.case import CaseLike, topology_of
from helm_mp.api.result import Result
from helm_mp.backends import get_backend
from helm_mp.core.exact import Array
from helm_mp.core.forwarding import forward
from helm_mp.core.progress import with_progress
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Records
from helm_mp.proofs.certificate import Certificate
from helm_mp.report.figures import Axes
from helm_mp.report.views.collapse import LISTED, CollapseView
from helm_mp.solvers.regulators import keeps_limits
from helm_mp.workflows import collapse as collapse_workflow
from helm_mp.workflows.collapse import CollapseOptions, CollapseResult, as_list


class Collapse(Result[CollapseView]):
    """The nose of a loading curve, where the operating branch ends. `collapse` makes one.

    Examples
    --------
    >>> limit = helm_mp.collapse("case9")
    >>> limit.right_digits > 10
    True
    """

    def __init__(self, subject: CollapseResult) -> None:
        super().__init__(CollapseView(subject))
        self._subject = subject
        self._nose = subject.nose

    @property
    def load_factor(self) -> Any:
        """The load factor at which the operating branch ends, as a rule in its first fold.

        Other branches may have solutions at higher loads.
        """
        return self._nose.backend.export(self._nose.load_factor)

    @property
    def right_digits(self) -> int:
        """An estimate of the correct digits of the load factor."""
        return self._nose.digits

    @property
    def method(self) -> str:
        """Everything that was done to find the nose, in words."""
        return self._nose.method

    @property
    def is_simple(self) -> bool:
        """False if several parts of the grid, such as identical feeders, collapse together."""
        return self._nose.is_simple

    @property
    def limited_by(self) -> str:
        """How the curve ends: "fold", "limit" or "zero_voltage".

        At a "limit", reaching a reactive limit causes the collapse at once. At "zero_voltage", a
        load of constant current has taken its bus's voltage to zero.
        """
        return self._nose.limited_by

    @property
    def remark(self) -> str:
        """What is unusual about the curve or its end, if anything."""
        return self._nose.remark

    @property
    def strict_load_factor(self) -> Any:
        """The load factor at which a voltage regulator would first lose control.

        It is `load_factor`, unless the curve goes on, as MATPOWER's runcpf does, with a bus at a
        reactive limit and on the wrong side of its set point.
        """
        return self._nose.backend.export(self._nose.strict_load_factor)

    @property
    def switched(self) -> Records:
        """Each `bus` that became PQ, in order, with its `limit` and the `load_factor` there.

        A bus that was at its limit from the start has the load factor of the start. With
        regulators each also has an `event`, which is "reaches" or "leaves".
        """
        return self._view.switched()

    @property
    def certificate(self) -> Certificate | None:
        """The latest result of `certify`."""
        return self._subject.certificate

    def certify(self) -> Certificate:
        """Try to prove that a simple fold lies near these voltages and this load factor.

        It does not prove that this is the first fold of the operating branch.

        Returns
        -------
        Certificate
            The outcome, whose radius bounds the load factor too. It is kept as `certificate`.

        Examples
        --------
        >>> float(helm_mp.collapse("case9", digits=30).certify().radius) < 1e-25
        True
        """
        return self._subject.certify()

    def certify_path(self) -> Certificate:
        """Try to prove that regular solutions lead from the case as given up to this fold.

        Returns
        -------
        Certificate
            Its `path` tells whether they do. If not, its `stopped_at` is a load factor that they
            are proved to reach, if there is one. It is kept as `certificate`.

        Examples
        --------
        >>> helm_mp.collapse("case4gs").certify_path().path
        True
        """
        return self._subject.certify_path()

    @property
    def margin_mvar(self) -> Any:
        """With `reactive_bus`, the most reactive load that can be added there; otherwise None."""
        return self._subject.margin_mvar

    def sensitivities(self) -> Records:
        """Find the derivative of the load factor by every load, shunt, output, set point and x.

        Returns
        -------
        list of dict
            Each has a `parameter`, `where` it is, and the `value`. Those by a bus's Pd, Qd and Bs
            and by a generator's Pg are per MW or MVAr; those by Vg and by a branch's x are per
            unit. `where` is a bus's number, or a generator's or a branch's row.

        Examples
        --------
        >>> found = helm_mp.collapse("case14").sensitivities()
        >>> [f"{x['value']:.5f}" for x in found if (x["parameter"], x["where"]) == ("Pd", 14)]
        ['-0.03175']
        """
        return [*map(dict, self._subject.find_sensitivities())]

    def voltage(self, bus: int) -> Any:
        """Give one bus's voltage at the nose.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        complex
            The voltage, per unit.

        Examples
        --------
        >>> limit = helm_mp.collapse("case9")
        >>> print(f"{abs(limit.voltage(9)):.3f}")
        0.587
        """
        nose = self._nose
        return nose.backend.export(nose.voltage[nose.network.topology.position(bus)])

    def weakest_buses(self, count: int = LISTED) -> dict[int, float]:
        """Rank the buses by how fast their voltage falls at the nose.

        Parameters
        ----------
        count : int
            How many to give.

        Returns
        -------
        dict
            By bus number, its fall as a share of the weakest bus's.

        Examples
        --------
        >>> limit = helm_mp.collapse("case9")
        >>> limit.weakest_buses(1)
        {9: 1.0}
        """
        return self._nose.weakest_buses(count)

    def curve(self, bus: int) -> tuple[Array, Array]:
        """Give the nose curve, to plotting accuracy: up the upper branch and down the lower.

        Parameters
        ----------
        bus : int
            The bus's number in the case.

        Returns
        -------
        tuple of ndarray
            The load factors, and |V| at each.

        Examples
        --------
        >>> limit = helm_mp.collapse("case9")
        >>> factors, magnitudes = limit.curve(9)
        """
        return self._view.curve(bus)

    def plot(self, ax: Axes | None = None, buses: list[int] | None = None) -> Axes:
        """Draw both branches of the nose curve.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        buses : list of int, optional
            The buses to draw; by default the three weakest.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> limit = helm_mp.collapse("case9")
        >>> ax = limit.plot(buses=[5, 9])
        """
        return self._view.plot(ax, buses)


def collapse_options(topology: Topology, arguments: Mapping[str, Any]) -> CollapseOptions:
    """Read the arguments of `collapse` or `outages`."""
    target = arguments["target"]
    return forward(
        CollapseOptions,
        arguments,
        q_limits=keeps_limits(topology.case, arguments["q_limits"], arguments["regulators"]),
        load_bus=as_list(arguments["load_bus"]),
        target=None if target is None else topology_of(target).case,
    )


@with_progress
def collapse(
    case: CaseLike,
    *,
    q_limits: bool = False,
    load_bus: int | Iterable[int] | None = None,
    target: CaseLike | None = None,
    certify: bool = False,
    digits: int | None = None,
    backend: str | None = None,
    regulators: bool = False,
    reactive_bus: int | None = None,
    sensitivities: bool = False,
    certify_path: bool = False,
) -> Collapse:
    """Find the point of voltage collapse; by default, as all loads and outputs grow together.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    q_limits : bool
        Whether a PV bus becomes PQ where it reaches a reactive limit. Slacks are exempt, and no bus
        goes back.
    load_bus : int or iterable of int, optional
        Only the loads at these buses grow, at a constant power factor. The load factor is theirs.
    target : Case, str, path or dict, optional
        The same grid with other injections. They move from the case's at a load factor of 0 through
        the target's at 1.
    certify : bool
        Whether to prove that a fold lies within a radius of the result, load factor included.
    digits : int, optional
        The working precision. Without it, double.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    regulators : bool
        Whether generators keep within their reactive limits as real regulators do, which leave a
        limit again when their voltage allows it.
    reactive_bus : int, optional
        Only this bus's reactive load grows, which gives its Q-V curve and `margin_mvar`. The load
        factor is then the added load, per unit.
    sensitivities : bool
        Whether to find the `sensitivities` at once, so that the report ranks them.
    certify_path : bool
        Whether to prove as well that the fold is the first on the way from the case as given.

    Returns
    -------
    Collapse
        The end of the operating branch.

    Examples
    --------
    >>> print(f"{helm_mp.collapse('case14').load_factor:.6f}")
    4.060253
    >>> print(f"{helm_mp.collapse('case14', q_limits=True).load_factor:.6f}")
    1.777995
    """
    topology = topology_of(case)
    options = collapse_options(topology, locals())
    return Collapse(collapse_workflow.collapse(topology, options, get_backend(digits, backend)))
