"""The nose of a loading curve."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import listing
from helm_mp.io.documents import Document, Records
from helm_mp.loadability.direction import Direction
from helm_mp.precision import numbers
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView
from helm_mp.report.views.case import left_out
from helm_mp.report.views.solution import bus_records
from helm_mp.workflows.collapse import CollapseResult

#: How many of the weakest buses a table lists, and a plot draws.
LISTED, _PLOTTED = 5, 3
# The compact report cuts the load factor to this many digits.
_COMPACT_DIGITS = 30
# Derivatives have different units, so each is ranked by what a modest change would gain.
_CHANGES = {
    "Pd": ("bus", 1, "MW"),
    "Qd": ("bus", 1, "MVAr"),
    "Bs": ("bus", 1, "MVAr"),
    "Pg": ("generator", 1, "MW"),
    "Vg": ("generator", 0.01, "p.u."),
    "x": ("branch", 0.001, "p.u."),
}
_RANKED, _SENSITIVITY_DIGITS = 3, 4


class CollapseView(NumericView[CollapseResult]):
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
            {"bus": x.bus, "load_factor": self.backend.export(x.load_factor), "limit": x.limit}
            | (
                {"event": "leaves" if x.is_return else "reaches"}
                if self.subject.options.regulators
                else {}
            )
            for x in self.subject.nose.switched
        ]

    def content(self) -> Document:
        nose = self.subject.nose
        return (
            {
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
            }
            | certificate_record(self.subject.certificate)
            | self._extras()
        )

    def _extras(self) -> Document:
        found = self.subject
        extras = Document()
        if (margin := found.margin_mvar) is not None:
            extras["margin_mvar"] = numbers.full(margin)
        if found.no_derivative:
            extras |= {"sensitivities": None, "sensitivities_reason": found.no_derivative}
        elif found.sensitivities is not None:
            extras["sensitivities"] = [*map(numbers.in_full, found.sensitivities)]
        return extras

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
        nose = self.subject.nose
        topology = self.subject.nose.network.topology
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
            Table.of(
                ("weakest bus", "|V| at the nose", "share"),
                rows,
                "share: how fast its |V| falls at the nose, relative to the first.",
                is_ranked=True,
            ),
        ]
        if (margin := self.subject.margin_mvar) is not None:
            bus = self.subject.options.reactive_bus
            report[0] = (
                f"{topology.case.name}, {self.backend}: bus {bus} can take "
                f"{numbers.figures(margin, min(nose.digits, most_digits))} MVAr more, at which its "
                f"|V| is {magnitudes[topology.position(bus)]:.4f}"
            )
        if nose.path:
            report += self._limits()
        report += self._ranking()
        report += [nose.remark] if nose.remark else []
        if not nose.is_simple:
            report.append(
                "The fold is not simple: several parts of the grid collapse at this load."
            )
        return [*report, str(proof)] if (proof := self.subject.certificate) else report

    def _ranking(self) -> Report:
        if (found := self.subject.sensitivities) is None:
            return [self.subject.no_derivative] if self.subject.no_derivative else []
        digits = min(self.subject.nose.digits // 2, _SENSITIVITY_DIGITS)
        ranked = []
        for name, (place, step, unit) in _CHANGES.items():
            own = sorted(
                (x for x in found if x["parameter"] == name), key=lambda x: -abs(x["value"])
            )
            ranked += [
                (abs(x["value"]) * step, x, place, f"{step:g} {unit}") for x in own[:_RANKED]
            ]
        rows = [
            [
                f"{'raise' if x['value'] > 0 else 'lower'} {x['parameter']}",
                f"{place} {x['where']}",
                change,
                numbers.figures(gain, digits),
            ]
            for gain, x, place, change in sorted(ranked, key=lambda entry: -entry[0])
            if gain
        ]
        note = "gain: the rise of the load factor, to first order, for the best few of each kind."
        return [Table.of(("what helps", "where", "by", "gain"), rows, note, is_ranked=True)]

    def _limits(self) -> Report:
        nose = self.subject.nose
        rows = []
        for record, switch in zip(
            self.switched(), nose.path.switches if nose.path else (), strict=True
        ):
            factor = numbers.figures(record["load_factor"], min(nose.digits, numbers.MOST_SHOWN))
            if switch.point is None:
                factor = f"{float(record['load_factor']):g}, from the start"
            rows.append(
                [record["bus"], "set point" if switch.is_return else record["limit"], factor]
            )
        if nose.limited_by == "limit" and nose.switched[-1].is_return:
            ending = (
                f"Bus {rows[-1][0]} regains its set point here, and then the load can only fall."
            )
        elif nose.limited_by == "limit":
            ending = (
                f"Bus {rows[-1][0]} reaches its {rows[-1][1]} at this load, and that causes the "
                "collapse at once: without its voltage control, the load can only fall."
            )
        else:
            end = "in a fold, " if nose.limited_by == "fold" else ""
            ending = (
                f"The curve ends {end}with {len(nose.limited_buses)} of the PV buses at a limit."
            )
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
        held_down = [x.bus for x in nose.switched if x.limit == "Qmin"]
        if held_down and not self.subject.options.regulators:
            report.append(
                f"No bus goes back, so bus {listing(held_down)} stays at Qmin even where a "
                "regulator would give more. The nose may therefore be too low."
            )
        return report

    def full_report(self) -> Report:
        return self.report(self.subject.nose.digits)

    def plot(self, ax: Axes | None, buses: list[int] | None = None) -> Axes:
        nose = self.subject.nose
        asked, (factors, _, tip) = self.subject.options.reactive_bus, nose.curve
        buses = buses or ([*nose.weakest_buses(_PLOTTED)] if asked is None else [asked])
        magnitudes = {bus: self.curve(bus)[1] for bus in buses}
        unit = 1 if asked is None else self.backend.approximate(nose.network.base_mva).real
        title = f"{nose.network.topology.case.name}: {'nose' if asked is None else 'Q-V'} curve"
        switches = [
            (x.bus, unit * self.backend.approximate(x.load_factor).real, x.is_return)
            for x in nose.switched
        ]
        x_label = axis_label(nose.loading)
        return plots.nose(ax, title, x_label, unit * factors, magnitudes, tip, switches)


def meaning_of(direction: Direction) -> str:
    return f" {direction.meaning}" if direction.meaning else ""


def axis_label(direction: Direction) -> str:
    if direction.is_reactive:
        return "added reactive load (MVAr)"
    if not direction.present:
        return "load factor (0 is the case, 1 the target)"
    return "load factor of the chosen buses" if direction.meaning else "load factor"
