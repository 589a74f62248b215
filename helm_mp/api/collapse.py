"""The loadability limit."""

from typing import Any

import numpy as np

from helm_mp.analysis.collapse import Nose, find_collapse, nose_curve
from helm_mp.api.case import Case, CaseLike, load_case
from helm_mp.api.result import Document, Records, Result, provenance
from helm_mp.backends import Array, get_backend
from helm_mp.core.caching import cached_property
from helm_mp.embeddings.recurrence import check_size
from helm_mp.report import numbers, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table, as_text
from helm_mp.solvers.staged import MEMORY_IN_TERMS

_LISTED, _PLOTTED = 5, 3


class Collapse(Result):
    """The nose of a case's loading curve. `collapse` makes one."""

    _kind = "collapse"

    def __init__(self, case: Case, nose: Nose) -> None:
        self._case, self._nose, self._backend = case, nose, nose.network.backend

    @property
    def load_factor(self) -> Any:
        """The largest factor on every load and every generator's output that has a solution."""
        return self._backend.export(self._nose.load_factor)

    @property
    def right_digits(self) -> int:
        """How many digits of the load factor are right."""
        return self._nose.digits

    @property
    def method(self) -> str:
        return self._nose.method

    @property
    def provenance(self) -> Document:
        return provenance(self._case._data, self._backend, {})

    def voltage(self, bus: int) -> Any:
        """One bus's voltage at the nose."""
        return self._backend.export(self._values()[self._case._topology.position(bus)])

    def weakest_buses(self, count: int = _LISTED) -> dict[int, float]:
        """The buses whose voltage falls fastest at the nose, with their share of the first's."""
        weakness, buses = self._nose.weakness(), self._case.buses
        ranked = np.argsort(-weakness, kind="stable")[:count]
        return {buses[k]: float(weakness[k]) for k in ranked if weakness[k] > 1e-9}

    @cached_property
    def _curve(self) -> tuple[Array, Array, int]:
        return nose_curve(self._nose)

    def curve(self, bus: int) -> tuple[Array, Array]:
        """Load factors and |V|, good for plotting: up the upper branch and down the lower."""
        factors, voltages, _ = self._curve
        return factors.copy(), np.abs(voltages[:, self._case._topology.position(bus)])

    def _values(self) -> Array:
        return self._nose.voltage

    def _content(self) -> Document:
        voltages = zip(self._case.buses, self._backend.export(self._values()), strict=True)
        return {
            "load_factor": numbers.full(self.load_factor),
            "right_digits": self.right_digits,
            "method": self.method,
            "weakest_buses": [
                {"bus": bus, "share": round(share, 4)}
                for bus, share in self.weakest_buses().items()
            ],
            "buses": [
                {"bus": bus, **numbers.parts(v), "vm": numbers.full(abs(v))} for bus, v in voltages
            ],
        }

    def _records(self) -> Records:
        tip = self._curve[2]
        return [
            {
                "bus": bus,
                "branch": "upper" if k <= tip else "lower",
                "load_factor": f"{factor:.6g}",
                "vm": f"{vm:.5f}",
            }
            for bus in self.weakest_buses()
            for k, (factor, vm) in enumerate(zip(*self.curve(bus), strict=True))
        ]

    def _report(self, most_digits: int = 30) -> Report:
        factor = numbers.figures(self.load_factor, min(self.right_digits, most_digits))
        rows = [
            [bus, f"{abs(self.voltage(bus)):.4f}", f"{share:.2f}"]
            for bus, share in self.weakest_buses().items()
        ]
        return [
            f"{self._case.name}, {self._backend}: collapse at a load factor of {factor}",
            f"Method: {self.method}.",
            Table.of(("weakest bus", "|V| at the nose", "share"), rows),
        ]

    def summary(self, rows: int = 400) -> str:
        """The report as text, with every right digit of the load factor."""
        return as_text(self._report(self.right_digits), rows)

    def plot(self, ax: Axes | None = None, buses: list[int] | None = None) -> Axes:
        """The nose curve, both branches, of these buses or of the weakest."""
        magnitudes = {bus: self.curve(bus)[1] for bus in buses or self.weakest_buses(_PLOTTED)}
        factors, _, tip = self._curve
        return plots.nose(ax, f"{self._case.name}: nose curve", factors, magnitudes, tip)


def collapse(case: CaseLike, *, digits: int | None = None, backend: str | None = None) -> Collapse:
    """The point of voltage collapse, when all loads and outputs grow together without limits.

    >>> print(f"{collapse('case9').load_factor:.7f}")
    2.6412395
    """
    grid, arithmetic = load_case(case), get_backend(digits, backend)
    check_size(grid._topology.size, 2 * MEMORY_IN_TERMS, arithmetic)
    with arithmetic.active():
        return Collapse(grid, find_collapse(grid._network(arithmetic)))
