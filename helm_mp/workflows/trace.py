"""Every bus's voltage at points along real z."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

import numpy as np

from helm_mp.approximants.kinds import DEFAULT_KIND, Kind, read_kind
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError, quietly, warn
from helm_mp.core.exact import log2_of
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import ModelLike
from helm_mp.embeddings.recurrence import check_size
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document
from helm_mp.precision.search import AUTO
from helm_mp.solvers import loading, tuning
from helm_mp.solvers.paths import homotopy
from helm_mp.workflows import summing
from helm_mp.workflows.expanding import new_series
from helm_mp.workflows.solve import SolveOptions, solve
from helm_mp.workflows.solved_flow import SolvedFlow

# A voltage below this is zero, to the accuracy of a path in double.
_VANISHING = 1e-7
# A larger residual would show in a plot, and gets a warning.
_TRUSTED_RESIDUAL = 1e-4


@dataclass(frozen=True)
class TraceResult:
    topology: Topology
    backend: Backend
    points: list[Fraction]
    #: One row for each point.
    table: Array
    #: The error in the embedded equations at each point, for a model that has them.
    residuals: Array | None
    method: str
    settings: Document

    def announced(self) -> "TraceResult":
        """Itself, after a warning if it is doubtful."""
        if self.is_doubtful.any():
            k = self.is_doubtful.argmax()
            warn(
                f"{self.topology.case.name}: from z = {self.z[k]:g}, the traced voltages do not "
                "solve the equations (see the residuals). Try a higher order, more digits or "
                "another model."
            )
        return self

    def in_double(self) -> "TraceResult":
        rounded = self.backend.approximate
        return replace(
            self,
            backend=get_backend(),
            table=rounded(self.table),
            residuals=None if self.residuals is None else rounded(self.residuals).real,
            method=f"{self.method}, from {self.backend}",
            settings=self.settings | {"working_digits": self.backend.digits},
        )

    @property
    def is_doubtful(self) -> Array:
        """Marks the points whose voltages visibly fail to solve the equations."""
        if self.residuals is None:
            return np.zeros(len(self.points), bool)
        return ~np.less(self.backend.log2(self.residuals), np.log2(_TRUSTED_RESIDUAL))

    @property
    def is_solved(self) -> bool:
        if self.residuals is None:
            return True
        return bool(self.backend.log2(self.residuals[-1]) < log2_of(tuning.DEFAULT_TOLERANCE) + 1)

    @property
    def z(self) -> Array:
        return np.array([float(point) for point in self.points])

    @property
    def vanishing_buses(self) -> list[int]:
        last = self.topology.per_bus(np.abs(self.backend.approximate(self.table[-1])))
        return [
            bus for bus, size in zip(self.topology.buses, last, strict=True) if size < _VANISHING
        ]


def _grid(topology: Topology, points: int, backend: Backend) -> list[Fraction]:
    count = limits.whole_number(points, "points", 2, limits.TRACE_POINTS)
    check_size(topology.size, count, backend)
    return [Fraction(k, count - 1) for k in range(count)]


def _traced(
    topology: Topology, model: ModelLike, order: object, points: int, backend: Backend, kind: Kind
) -> TraceResult:
    """From z = 0 to 1, by one series' approximants."""
    z = _grid(topology, points, backend)
    degrees = None if order is None else limits.read_order(order)
    series = new_series(topology, model, 1, backend)
    with backend.active():
        summation = summing.summation_for(series, kind, degrees)
        terms = sum(degrees or ()) + 1
        if degrees is None:
            terms = summing.converge(series, summation, log2_of(tuning.DEFAULT_TOLERANCE)).terms
        table = summing.summed(series, summation, terms, z)
        residuals = None
        if not series.expansion.embedding.cubic_pv:
            residuals = homotopy.residuals(RectangularSystem(series.expansion.equations), z, table)
    method = f"Model {series.label}, {summation.method(terms)}"
    used = summation.order(terms)
    settings = {**models.settings(series.model), "order": used and list(used)}
    settings |= {} if kind is DEFAULT_KIND else {"approximant": kind.name, "terms": terms}
    return TraceResult(topology, backend, z, table, residuals, method, settings)


def trace_series(topology: Topology, options: SolveOptions, points: int) -> TraceResult:
    """With no precision chosen it gives doubles, from more digits if those do not solve it."""

    def with_digits(digits: int | None) -> TraceResult:
        backend = get_backend(digits, options.backend, options.jobs)
        kind = read_kind(options.approximant)
        return _traced(
            topology, cast(ModelLike, options.model), options.order, points, backend, kind
        )

    def with_enough_digits() -> TraceResult:
        with quietly():
            solved = solve(topology, replace(options, digits=AUTO))
        return with_digits(solved.backend.digits)

    if options.digits == AUTO:
        return with_enough_digits().announced()
    traced = with_digits(options.digits)
    # Without an order it should end on the solution.
    falls_short = traced.is_doubtful.any() if options.order is not None else not traced.is_solved
    if options.digits is None and options.backend is None and falls_short:
        traced = with_enough_digits().in_double()
    return traced.announced()


def trace_down(solved: SolvedFlow, points: int) -> TraceResult:
    """From a solution's load down to none, by a real homotopy."""
    topology = solved.topology
    backend = solved.backend
    z = _grid(topology, points, backend)[::-1]
    with backend.active():
        table, crossings = homotopy.by_homotopy(solved.network, solved.voltage, z)
        residuals = homotopy.residuals(
            RectangularSystem(loading.proportional(solved.network)), z, table
        )
    if not len(table):
        raise HelmError(
            f"{topology.case.name}: these voltages are no regular solution to follow; solve it "
            "first."
        )
    method = "real homotopy in the load factor, with Newton at each point"
    if crossings:
        method += f"; other branches meet this one at {crossings[0]:.6g}"
    if len(table) < len(z):
        method += f"; the branch turns back below {float(z[len(table) - 1]):g}"
    return TraceResult(topology, backend, z[: len(table)], table, residuals, method, {}).announced()
