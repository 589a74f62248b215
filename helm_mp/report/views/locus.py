"""A family's branch points and rates."""

import math
from typing import Any

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.wording import counted, model_title, place_in_z
from helm_mp.embeddings import model as models
from helm_mp.embeddings.definition import parameter_text
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.report import figures, readings
from helm_mp.report.plane import (
    ColourScale,
    Graph,
    Layer,
    Plane,
    Reading,
    Window,
    landmarks,
    read_window,
)
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import PlaneView
from helm_mp.report.views.stahl import point_record
from helm_mp.workflows.locus import LocusResult, Member


def _known(rate: float) -> float | None:
    return rate if math.isfinite(rate) else None


class LocusView(PlaneView[LocusResult]):
    kind = "locus"

    def provenance(self) -> Document:
        result = self.subject
        between = [parameter_text(result.members[k].value) for k in (0, -1)]
        settings = models.settings(result.family.model)
        settings |= {"vary": result.parameter, "between": between}
        return provenance(result.family.case, result.backend, settings)

    def content(self) -> Document:
        result = self.subject
        members = result.members
        return {
            "vary": result.parameter,
            "values": [float(member.value) for member in members],
            "rates": [_known(member.rate) for member in members],
            "measured_rates": [_known(member.measured) for member in members],
            "remarks": [member.remark for member in members],
            "without_cuts": [member.rate == math.inf for member in members],
            "nearer_poles": [x.nearer_pole and point_record(x.nearer_pole) for x in members],
            "nearer_unconfirmed": [
                x.nearer_doubt and point_record(x.nearer_doubt) for x in members
            ],
            "other_solutions": [member.goes_astray for member in members],
            "unconfirmed_singular_seeds": list(result.doubts),
            "best": result.best and float(result.best.value),
            "tracks": [
                {"values": track.values.tolist(), "z": [*map(numbers.parts, track.z)]}
                for track in result.tracks
            ],
            "singular_seeds": [
                {"value": numbers.full(seed.value), "bus": seed.bus, "digits": seed.digits}
                for seed in result.seeds
            ],
        }

    def records(self) -> Records:
        rates = {float(member.value): _known(member.rate) for member in self.subject.members}
        return [
            {"track": k, "value": value, **numbers.parts(z), "rate": rates[value]}
            for k, track in enumerate(self.subject.tracks, 1)
            for value, z in zip(track.values.tolist(), track.z, strict=True)
        ]

    def _title(self) -> str:
        family = self.subject.family
        return f"{family.case.name}, {model_title(models.label(family.model))}"

    def _name(self, member: Member) -> str:
        return f"{self.subject.parameter} = {float(member.value):g}"

    def _verdict(self) -> str:
        result = self.subject
        if (best := result.best) is None:
            return "No member is seen to converge to the operating solution, so none is best."
        if best.rate == math.inf:
            count = sum(member.rate == math.inf for member in result.members)
            return (
                f"With no branch point, the approximants of {counted(count, 'member')} converge "
                f"faster than at any rate. The first is {self._name(best)}."
            )
        text = (
            f"The best is {self._name(best)}, with a predicted rate of {best.rate:.3g}. Its "
            f"approximants' own differences gain {best.measured:.3g}."
        )
        rival = max(
            (x for x in result.members if not x.goes_astray),
            key=lambda each: np.nan_to_num(each.measured),
        )
        if rival.measured > 1.05 * best.measured:
            text += f" Those of {self._name(rival)} gain more, {rival.measured:.3g}."
        return text

    def _seeds(self) -> Report:
        result = self.subject
        rows = [
            [numbers.figures(x.value, min(x.digits, 12)), x.bus, x.digits] for x in result.seeds
        ]
        report: Report = [
            f"The seed's matrix was found singular at {counted(len(rows), 'value')}.",
            Table.of((result.parameter, "bus that moves most", "right digits"), rows),
        ]
        if doubts := listing(f"{value:.5g}" for value in result.doubts):
            report.append(f"Near {doubts} it jumps or ends, but could not be shown to be singular.")
        return report

    def report(self) -> Report:
        result = self.subject
        rows = [
            [
                f"{float(member.value):g}",
                *(
                    "" if math.isnan(x) else f"{max(x, 0):.3f}"
                    for x in (member.rate, member.measured)
                ),
                place_in_z(member.points[0].near) if member.points else "",
                "; ".join(filter(None, (_note(member), *_nearer(member)))),
            ]
            for member in result.members
        ]
        headers = (result.parameter, "rate", "measured", "nearest branch point", "note")
        note = "rate: the decimals that Stahl's set predicts for each diagonal order at z = 1."
        singular = [float(seed.value) for seed in result.seeds]
        refused = [
            member
            for member in result.members
            if not (member.has_a_series or np.isclose(singular, float(member.value)).any())
        ]
        return [
            f"{self._title()}, {result.backend}: {counted(len(result.tracks), 'track')}",
            Table.of(headers, rows, note),
            self._verdict(),
            *(f"At {self._name(member)}: {member.remark}" for member in refused[:1]),
            *self._seeds(),
        ]

    def figure_size(self) -> figures.Size:
        return figures.TWO_PANELS

    def plane(self, window: Any = None) -> Plane:
        """The branch points, coloured by the parameter, and beside them the rate."""
        result = self.subject
        members = result.members
        label = "load factor" if result.family.scales_the_load else "$t$"
        scale = ColourScale(label, float(members[0].value), float(members[-1].value))
        gap = [(math.nan, math.nan)]
        steps = [step for links in result.links for link in links for step in link.trail + gap]
        values, z = (
            np.array(steps + [(x, z.conjugate()) for x, z in steps], complex).reshape(-1, 2).T
        )
        layers = [
            *landmarks(*np.zeros((2, 0))),
            Layer("", z, "trail", values=values.real),
            self._points(),
        ]
        box = read_window(window) or self._window()
        uncut = sum(member.rate == math.inf for member in members)
        notes = [f"infinite rate, with no cut: {counted(uncut, 'member')}"] if uncut else []
        return Plane(self._title(), box, layers, notes, scale=scale, beside=self._rate_graph(scale))

    def _window(self) -> Window:
        """It holds z = 1, and as a rule each member's two nearest points."""
        members = self.subject.members
        reach = [max(abs(x.near) for x in each.points[:2]) for each in members if each.points]
        half = float(f"{1.2 * max(np.quantile(reach or [1], 0.9), 1):.2g}")
        return Window(-half, half, -half, half)

    def _points(self) -> Layer:
        dots = [
            (member, point.digits, z)
            for member in self.subject.members
            for point in member.points
            for z in ((point.z,) if point.is_real else (point.z, point.z.conjugate()))
        ]

        def read(k: int) -> Reading:
            member, digits, z = dots[k]
            heading = f"branch point at {self._name(member)}"
            if digits is None:
                return readings.rough_point(heading, z)
            return readings.counted_point(heading, z, digits)

        places = np.array([complex(z) for _, _, z in dots], complex)
        values = np.array([float(member.value) for member, _, _ in dots])
        return Layer("", places, "coloured", values=values, read=read)

    def _rate_graph(self, scale: ColourScale) -> Graph:
        result = self.subject
        members = result.members
        rates = np.array([complex(member.value, member.rate) for member in members])
        rates.imag[np.isinf(rates.imag)] = np.nan

        def read(k: int) -> Reading:
            lines = [self._name(members[k]), f"rate {members[k].rate:.3f}", _note(members[k])]
            return Reading(*[[*filter(None, lines)]] * 2)

        seeds = np.array([complex(seed.value) for seed in result.seeds], complex)
        layers = [
            Layer("", rates, "thread"),
            Layer("", rates, "coloured", values=rates.real, read=read),
            Layer("singular seed", seeds, "rule", group=1),
        ]
        if (best := result.best) and best.rate < math.inf:
            layers.append(Layer("best", np.array([complex(best.value, best.rate)]), "ring"))
        margin = 0.04 * (scale.high - scale.low)
        x_range = scale.low - margin, scale.high + margin
        return Graph(scale.label, "decimals for each order", layers, x_range=x_range)


def _note(member: Member) -> str:
    if not member.has_a_series:
        return "no series"
    if math.isnan(member.rate):
        return "no set" if math.isnan(member.measured) else "rate not confirmed"
    if member.goes_astray:
        return "another solution"
    if member.rate == math.inf:
        return "no cut"
    return "" if member.rate else "z = 1 on a cut"


def _nearer(member: Member) -> list[str]:
    places = (("nearer pole", member.nearer_pole), ("nearer, unconfirmed", member.nearer_doubt))
    return [f"{name}: {place_in_z(z, 4)}" for name, z in places if z]
