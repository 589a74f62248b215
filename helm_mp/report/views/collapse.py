"""The nose of a loading curve."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import listing
from helm_mp.io.documents import Document, Records
from helm_mp.loadability.direction import Direction
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import numbers, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table, as_text
from helm_mp.report.views.base import NumericView
from helm_mp.report.views.case import left_out
from helm_mp.report.views.solution import bus_records
from helm_mp.workflows.collapse import Collapsed

#: How many of the weakest buses a table lists, and a plot draws.
LISTED, _PLOTTED = 5, 3
# The compact report cuts the load factor to this many digits.
_COMPACT_DIGITS = 30


class CollapseView(NumericView[Collapsed]):
    kind = "collapse"

    def provenance(self) -> Document:
        return self.subject.provenance()

    def values(self) -> Array:
        return self.subject.nose.network.topology.per_bus(self.subject.nose.voltage)

    def curve(self, bus: int) -> tuple[Array, Array]:
        factors, voltages, _ = self.subject.nose.curve
        return factors.copy(), np.abs(voltages[:, self.subject.nose.network.topology.position(bus)])

    def switched(self) -> Records:
        return [
            {"bus": bus, "load_factor": self.backend.export(factor), "limit": limit}
            for bus, limit, factor, _ in self.subject.nose.switched
        ]

    def content(self) -> Document:
        nose = self.subject.nose
        return {
            "load_factor": numbers.full(self.backend.export(nose.load_factor)),
            "right_digits": nose.digits,
            "strict_load_factor": numbers.full(self.backend.export(nose.strict_load_factor)),
            "limited_by": nose.limited_by,
            "switched": [*map(numbers.in_full, self.switched())],
            "method": nose.method,
            "remark": nose.remark,
            "not_modelled": list(nose.network.topology.case.not_modelled),
            "is_simple": nose.is_simple,
            "weakest_buses": [
                {"bus": bus, "share": round(share, 4)}
                for bus, share in nose.weakest_buses(LISTED).items()
            ],
            "buses": bus_records(nose.network, nose.voltage),
        } | certificate_record(self.subject.certificate)

    def records(self) -> Records:
        tip = self.subject.nose.curve[2]
        return [
            {
                "bus": bus,
                "branch": "upper" if k <= tip else "lower",
                "load_factor": f"{factor:.6g}",
                "vm": f"{vm:.5f}",
            }
            for bus in self.subject.nose.weakest_buses(LISTED)
            for k, (factor, vm) in enumerate(zip(*self.curve(bus), strict=True))
        ]

    def report(self, most_digits: int = _COMPACT_DIGITS) -> Report:
        nose, topology = self.subject.nose, self.subject.nose.network.topology
        factor = numbers.figures(
            self.backend.export(nose.load_factor), min(nose.digits, most_digits)
        )
        magnitudes = np.abs(self.backend.approximate(nose.voltage))
        rows = [
            [bus, f"{magnitudes[topology.position(bus)]:.4f}", f"{share:.2f}"]
            for bus, share in nose.weakest_buses(LISTED).items()
        ]
        report: Report = [
            f"{topology.case.name}, {self.backend}: collapse at a load factor of {factor}"
            f"{meaning_of(nose.loading)}",
            *left_out(topology),
            f"Method: {nose.method}.",
            Table.of(("weakest bus", "|V| at the nose", "share"), rows),
        ]
        if nose.path:
            report += self._limits()
        report += [nose.remark] if nose.remark else []
        if not nose.is_simple:
            report.append(
                "The fold is not simple: several parts of the grid collapse at this load."
            )
        return [*report, str(proof)] if (proof := self.subject.certificate) else report

    def _limits(self) -> Report:
        nose, rows = self.subject.nose, []
        for record, switch in zip(
            self.switched(), nose.path.switches if nose.path else (), strict=True
        ):
            factor = numbers.figures(record["load_factor"], min(nose.digits, numbers.MOST_SHOWN))
            if switch.point is None:
                factor = f"{float(record['load_factor']):g}, from the start"
            rows.append([record["bus"], record["limit"], factor])
        if nose.limited_by == "limit":
            ending = (
                f"Bus {rows[-1][0]} reaches its {rows[-1][1]} at this load, and that causes the "
                "collapse at once: without its voltage control, the load can only fall."
            )
        else:
            end = "in a fold, " if nose.limited_by == "fold" else ""
            ending = f"The curve ends {end}with {len(rows)} of the PV buses at a limit."
        before_the_end = zip(
            rows, nose.switched[: -1 if nose.limited_by == "limit" else None], strict=False
        )
        warnings = [
            f"Past a load factor of {factor}, bus {bus} is at its {limit} with its voltage on the "
            "wrong side of its set point. The curve goes on, as MATPOWER's runcpf does, but a real "
            "regulator would lose control there, so that is the stricter limit."
            for (bus, limit, factor), switch in before_the_end
            if switch.is_critical
        ]
        report: Report = [
            Table.of(("bus", "reaches", "at load factor"), rows),
            ending,
            *warnings[:1],
        ]
        if held_down := [x.bus for x in nose.switched if x.limit == "Qmin"]:
            report.append(
                f"No bus goes back, so bus {listing(held_down)} stays at Qmin even where a "
                "regulator would give more. The nose may therefore be too low."
            )
        return report

    def text(self, rows: int) -> str:
        return as_text(self.report(self.subject.nose.digits), rows)

    def plot(self, ax: Axes | None, buses: list[int] | None = None) -> Axes:
        nose = self.subject.nose
        magnitudes = {bus: self.curve(bus)[1] for bus in buses or nose.weakest_buses(_PLOTTED)}
        factors, _, tip = nose.curve
        title = f"{nose.network.topology.case.name}: nose curve"
        switches = {bus: self.backend.approximate(z).real for bus, _, z, _ in nose.switched}
        x_label = axis_label(nose.loading)
        return plots.nose(ax, title, x_label, factors, magnitudes, tip, switches)


def meaning_of(direction: Direction) -> str:
    return f" {direction.meaning}" if direction.meaning else ""


def axis_label(direction: Direction) -> str:
    if not direction.present:
        return "load factor (0 is the case, 1 the target)"
    return "load factor of the chosen buses" if direction.meaning else "load factor"
