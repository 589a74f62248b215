"""Stahl's set: alone, and as a part of other results."""

from typing import Any

import numpy as np

from helm_mp.approximants.stahl_set import CheckedCuts
from helm_mp.backends import Array
from helm_mp.core.wording import counted
from helm_mp.io.documents import Document, Records
from helm_mp.report import readings
from helm_mp.report.plane import Layer, Plane, fitting_window, landmarks, read_window
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import PlaneView
from helm_mp.singularities.findings import StahlFinding
from helm_mp.workflows.coefficients import Origin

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


class StahlView(PlaneView[CheckedCuts]):
    kind = "stahl_set"

    def __init__(self, subject: CheckedCuts, origin: Origin) -> None:
        super().__init__(subject)
        self._provenance = origin.provenance()
        self._model = origin.model
        self._title = origin.titled("Stahl's set")

    def provenance(self) -> Document:
        return self._provenance

    def content(self) -> Document:
        cuts = self.subject
        ends = [
            _point(z) | {"is_branch_point": bool(is_known)}
            for z, is_known in zip(cuts.ends, cuts.is_known, strict=True)
        ]
        own = stahl_records(StahlFinding(cuts))["stahl"]
        return {"model": self._model or None, "bus": cuts.evidence.bus, "ends": ends, **own}

    def caveat(self) -> str:
        return self.subject.remark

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
            self._title,
            *stahl_report(StahlFinding(cuts)),
            Table.of(("point", "Re z", "Im z"), rows, "" if cuts.is_known.all() else note),
            f"It has {counted(len(cuts.arcs), 'arc')}, and was checked against "
            f"{len(evidence.poles)} poles{whose}. "
            f"Green's function is {cuts.misfit:.1g} at them on average, which is about its own "
            "error.",
            *([] if cuts.disagreement(_ONE) else [evidence.measurement()]),
        ]

    def plane(self, window: Any = None) -> Plane:
        cuts = self.subject
        poles = cuts.evidence.poles
        ends = cuts.ends[cuts.is_known]
        name = f"pole of [{cuts.evidence.order}/{cuts.evidence.order}]"
        layers = [
            Layer("poles", poles, "pole", read=lambda k: readings.rough_point(name, poles[k])),
            *landmarks(
                ends,
                arcs_of(StahlFinding(cuts)),
                lambda k: readings.rough_point("branch point", ends[k]),
            ),
        ]
        return Plane(self._title, read_window(window) or fitting_window([poles]), layers)
