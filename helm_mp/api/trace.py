"""Voltages along z."""

from fractions import Fraction

import numpy as np

from helm_mp.analysis import tracing
from helm_mp.api.case import Case, CaseLike, load_case
from helm_mp.api.result import Document, Records, Result, precise, provenance
from helm_mp.api.series import ModelLike, new_series
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.embeddings.doubled import DoubledSystem
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.network import Network
from helm_mp.report import numbers, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.solvers import loading, one_series
from helm_mp.solvers.outcome import DEFAULT_TOLERANCE, log2_of

_MOST_POINTS = 10_001
_VANISHING = 1e-7
_TRUSTED_RESIDUAL = 1e-4


class Trace(Result):
    """Every bus's voltage at points along real z. `trace` and `Solution.trace` make one."""

    _kind = "trace"

    def __init__(
        self,
        case: Case,
        backend: Backend,
        points: list[Fraction],
        table: Array,
        system: DoubledSystem | None,
        method: str,
        settings: Document,
    ) -> None:
        self._case, self._backend, self._table, self._settings = case, backend, table, settings
        self._points = points[: len(table)]
        self._residuals = (
            backend.export(tracing.residuals(system, points, table)) if system else None
        )
        #: How the voltages were found, in words.
        self.method = method
        if self._residuals is not None and not max(self._residuals) < _TRUSTED_RESIDUAL:
            first = next(
                z for z, r in zip(self.z, self._residuals, strict=True) if not r < _TRUSTED_RESIDUAL
            )
            warn(
                f"{case.name}: from z = {first:g}, the traced voltages do not solve the equations "
                "(see the residuals). Try a higher order, more digits or another model."
            )

    @property
    def z(self) -> Array:
        return np.array([float(point) for point in self._points])

    @property
    def provenance(self) -> Document:
        return provenance(self._case._data, self._backend, self._settings)

    def voltage(self, bus: int) -> Array:
        """One bus's voltage at each of `z`."""
        return np.asarray(self._backend.export(self._table[:, self._case._topology.position(bus)]))

    @property
    def vanishing_buses(self) -> list[int]:
        """The buses whose voltage is zero at the last point."""
        return list(self._case._topology.numbers[np.abs(self.to_numpy()[-1]) < _VANISHING].tolist())

    def _values(self) -> Array:
        return self._table

    @precise
    def _content(self) -> Document:
        rows = self._backend.export(self._table.T)
        z = self._backend.export(self._backend.re(self._backend.array(self._points)))
        return {
            "method": self.method,
            "z": [*map(numbers.full, z)],
            "residuals": None if self._residuals is None else [*map(numbers.full, self._residuals)],
            "vanishing_buses": self.vanishing_buses,
            "buses": [
                {
                    "bus": bus,
                    "voltages": [numbers.parts(v) | {"vm": numbers.full(abs(v))} for v in row],
                }
                for bus, row in zip(self._case.buses, rows, strict=True)
            ],
        }

    def _records(self) -> Records:
        content = self._content()
        return [
            {"z": z, "bus": entry["bus"], **entry["voltages"][k]}
            for k, z in enumerate(content["z"])
            for entry in content["buses"]
        ]

    def _report(self) -> Report:
        magnitudes, rows = np.abs(self.to_numpy()), []
        for k in np.unique(np.linspace(0, len(magnitudes) - 1, 11).round().astype(int)):
            row = magnitudes[k]
            spread = [numbers.fixed(value, 4) for value in (row.min(), np.median(row), row.max())]
            residual = "" if self._residuals is None else numbers.size(self._residuals[k])
            rows.append([f"{self.z[k]:g}", self._case.buses[row.argmin()], *spread, residual])
        headers = ("z", "lowest bus", "lowest |V|", "median", "highest", "residual")
        vanishing = [f"The voltage vanishes at bus {bus}." for bus in self.vanishing_buses]
        return [
            f"{self._case.name}, {self._backend}: {self.method}",
            Table.of(headers, rows),
            *vanishing,
        ]

    def plot(self, ax: Axes | None = None, buses: list[int] | None = None) -> Axes:
        """|V| against z: of these buses, or the spread over all but the slacks."""
        topology = self._case._topology
        positions = [*map(topology.position, buses)] if buses else topology.free
        model = self._settings.get("model")
        subject = f"Model {model}" if model else "one solution followed to no load"
        title = f"{self._case.name}, {subject}"
        magnitudes = np.abs(self.to_numpy()[:, positions])
        return plots.trace(
            ax,
            title,
            "z" if model else "load factor",
            self.z,
            magnitudes,
            topology.numbers[positions].tolist(),
        )


def _grid(points: int) -> list[Fraction]:
    count = limits.whole_number(points, "points", 2, _MOST_POINTS)
    return [Fraction(k, count - 1) for k in range(count)]


def trace(
    case: CaseLike,
    model: ModelLike = "canonical",
    order: Order | str | None = None,
    *,
    points: int = 101,
    digits: int | None = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Trace:
    """Voltages from z = 0 to 1, from one series' approximants.

    Without an order, it is the first diagonal one that solves the case, or else the best.
    """
    grid, z, arithmetic = load_case(case), _grid(points), get_backend(digits, backend, jobs)
    degrees = None if order is None else limits.read_order(order)
    series = new_series(grid, model, 1, arithmetic)
    check_size(grid._topology.size, points, arithmetic)
    with arithmetic.active():
        expansion, embedding = series._expansion, series._expansion.embedding
        if degrees is None:
            best = one_series.raise_order(expansion, log2_of(DEFAULT_TOLERANCE)).best
            degrees = best, best
        table = one_series.voltages_along(expansion, degrees, z)
        system = None if embedding.cubic_pv else DoubledSystem(embedding)
        method = f"Model {series.model}, [{degrees[0]}/{degrees[1]}] Padé approximants"
        return Trace(
            grid,
            arithmetic,
            z,
            table,
            system,
            method,
            {"model": series.model, "order": list(degrees)},
        )


def trace_down(case: Case, network: Network, voltage: Array, points: int) -> Trace:
    z = _grid(points)[::-1]
    check_size(case._topology.size, points, network.backend)
    table = tracing.by_homotopy(network, voltage, z)
    if not len(table):
        raise HelmError(
            f"{case.name}: these voltages are no regular solution to follow; solve it first."
        )
    method = "real homotopy in the load factor, with Newton at each point"
    if len(table) < len(z):
        method += f"; the branch turns back below {float(z[len(table) - 1]):g}"
    return Trace(case, network.backend, z, table, loading.load_system(network), method, {})
