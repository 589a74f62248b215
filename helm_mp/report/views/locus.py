"""A family's branch points and rates."""

import math

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.wording import counted, model_title, place_in_z
from helm_mp.embeddings import model as models
from helm_mp.embeddings.definition import parameter_text
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.report import figures, locus_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.workflows.locus import LocusResult, Member


def _known(rate: float) -> float | None:
    return None if math.isnan(rate) else rate


class LocusView(DocumentView[LocusResult]):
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
                _note(member),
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

    def plot(self, ax: Axes | None, window: object = None) -> Axes:
        result = self.subject
        best = result.best
        picture = locus_plot.RootLocus(
            np.array([float(member.value) for member in result.members]),
            np.array([member.rate for member in result.members]),
            [[point.near for point in member.points] for member in result.members],
            [link.trail for links in result.links for link in links],
            [float(seed.value) for seed in result.seeds],
            (float(best.value), best.rate) if best else None,
        )
        label = "load factor" if result.family.scales_the_load else "$t$"
        return locus_plot.draw(ax, self._title(), label, picture, window)


def _note(member: Member) -> str:
    if not member.has_a_series:
        return "no series"
    if math.isnan(member.rate):
        return "no set" if math.isnan(member.measured) else "rate not confirmed"
    if member.goes_astray:
        return "another solution"
    return "" if member.rate else "z = 1 on a cut"
