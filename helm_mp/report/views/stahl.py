"""Stahl's set: alone, and as a part of other results."""

from typing import Any

import numpy as np

from helm_mp.approximants.stahl_set import CheckedCuts
from helm_mp.backends import Array
from helm_mp.core.wording import counted
from helm_mp.io.documents import Document, Records
from helm_mp.report import figures, pole_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import View
from helm_mp.singularities.findings import StahlFinding

_ONE = np.array(1 + 0j)


def _point(z: complex) -> Document:
    return {"re": f"{z.real:.10g}", "im": f"{z.imag:.10g}"}


def stahl_records(finding: StahlFinding | None) -> Document:
    """What a JSON object gains, once the set has been sought."""
    if finding is None or (cuts := finding.cuts) is None:
        return {"stahl": None, "stahl_reason": finding.reason} if finding else {}
    content = {
        "capacity": cuts.capacity,
        "rate": float(cuts.rate(_ONE)),
        "remark": cuts.remark,
        "junctions": [*map(_point, cuts.junctions)],
        "arcs": [[*map(_point, arc)] for arc in cuts.arcs],
    }
    return {"stahl": content, "stahl_reason": None}


def stahl_report(finding: StahlFinding | None) -> Report:
    if finding is None or (cuts := finding.cuts) is None:
        return [f"No rate is predicted. {finding.reason}"] if finding else []
    return [
        f"The cuts that the poles gather on (Stahl's set, of capacity {cuts.capacity:.6g}) predict "
        f"{float(cuts.rate(_ONE)):.3g} decimals with each diagonal order at z = 1. "
        f"{cuts.remark}".rstrip()
    ]


def arcs_of(finding: StahlFinding | None) -> Array:
    """All the arcs as one line, with NaN between them and where one passes through infinity."""
    pieces = []
    for arc in finding.cuts.arcs if finding and finding.cuts else ():
        z = np.where(np.isfinite(arc), arc, np.nan)
        turns_over = np.flatnonzero((z[1:] * z[:-1].conj()).real < 0) + 1
        pieces += [np.insert(z, turns_over, np.nan), np.array([np.nan])]
    return np.concatenate([np.zeros(0, complex), *pieces])


class StahlView(View[CheckedCuts]):
    def records(self) -> Records:
        return [{"arc": k, **_point(z)} for k, arc in enumerate(self.subject.arcs, 1) for z in arc]

    def report(self) -> Report:
        cuts = self.subject
        evidence = cuts.evidence
        kinds = ["branch point" if is_known else "end of the poles" for is_known in cuts.is_known]
        kinds += ["junction"] * len(cuts.junctions)
        rows = [
            [
                kind,
                *((f"{z.real:.6g}", f"{z.imag + 0:.6g}") if np.isfinite(z) else ("infinity", "")),
            ]
            for kind, z in zip(kinds, np.append(cuts.ends, cuts.junctions).round(9), strict=True)
        ]
        note = "end of the poles: their chain ends about there, but no branch point is confirmed."
        whose = "" if evidence.bus is None else f" of bus {evidence.bus}, the slowest at z = 1"
        return [
            *stahl_report(StahlFinding(cuts)),
            Table.of(("point", "Re z", "Im z"), rows, "" if cuts.is_known.all() else note),
            f"It has {counted(len(cuts.arcs), 'arc')}, and was checked against "
            f"{len(evidence.poles)} poles{whose}. "
            f"Green's function is {cuts.misfit:.1g} at them on average, which is about its own "
            "error.",
            *([] if cuts.disagreement(_ONE) else [evidence.measurement()]),
        ]

    def plot(self, ax: Axes | None, window: Any = None) -> Axes:
        cuts = self.subject
        ax = figures.axes(ax, figures.SQUARE)
        box = pole_plot.read_window(window) or pole_plot.fitting_window([cuts.evidence.poles])
        layers = [
            pole_plot.Layer("poles", cuts.evidence.poles, "pole"),
            *pole_plot.landmarks(cuts.ends[cuts.is_known], arcs_of(StahlFinding(cuts))),
        ]
        pole_plot.draw_points(ax, pole_plot.within(box, layers), box)
        return figures.finish(ax, "Stahl's set", *pole_plot.AXIS_LABELS)
