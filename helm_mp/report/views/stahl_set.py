"""Stahl's set, as a result of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from helm_mp.approximants.stahl_set import CheckedCuts
from helm_mp.core.wording import counted
from helm_mp.io.documents import Document, Records
from helm_mp.report import readings
from helm_mp.report.plane import Layer, Plane, fitting_window, read_window
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import PlaneView
from helm_mp.report.views.singularities import landmarks
from helm_mp.report.views.stahl import ONE, point_record, stahl_records, stahl_report
from helm_mp.singularities.findings import StahlFinding
from helm_mp.workflows.coefficients import Origin


class StahlView(PlaneView[CheckedCuts]):
    kind = "stahl_set"

    def __init__(self, subject: CheckedCuts, origin: Origin) -> None:
        super().__init__(subject)
        self._provenance = origin.provenance()
        self._model = origin.model
        self._latest = origin.latest_singularities
        self._title = origin.titled("Stahl's set")

    def provenance(self) -> Document:
        return self._provenance

    def content(self) -> Document:
        cuts = self.subject
        ends = [
            point_record(z) | {"is_branch_point": bool(is_known)}
            for z, is_known in zip(cuts.ends, cuts.is_known, strict=True)
        ]
        own = stahl_records(StahlFinding(cuts))["stahl"]
        return {"model": self._model or None, "bus": cuts.evidence.bus, "ends": ends, **own}

    def caveat(self) -> str:
        return self.subject.remark

    def records(self) -> Records:
        return [
            {"arc": k, **point_record(z)} for k, arc in enumerate(self.subject.arcs, 1) for z in arc
        ]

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
            *([] if cuts.disagreement(ONE) else [evidence.measurement()]),
        ]

    def plane(self, window: Any = None) -> Plane:
        cuts = self.subject
        poles = cuts.evidence.poles
        name = f"pole of [{cuts.evidence.order}/{cuts.evidence.order}]"
        layers = [
            Layer("poles", poles, "pole", read=lambda k: readings.rough_point(name, poles[k])),
            *landmarks([replace(self._latest(), stahl=StahlFinding(cuts))]),
        ]
        return Plane(self._title, read_window(window) or fitting_window([poles]), layers)
