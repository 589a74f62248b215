"""Branch points as a result of their own: those of a grid, and the estimates for any series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.wording import counted
from helm_mp.io.documents import Document, Records
from helm_mp.precision import numbers
from helm_mp.report import readings
from helm_mp.report.plane import Plane, Reading, Window, landmarks, read_window
from helm_mp.report.tables import Report, Table
from helm_mp.report.views import singularities
from helm_mp.report.views.base import PlaneView
from helm_mp.singularities.estimates import Estimate
from helm_mp.workflows.coefficients import Origin

_ESTIMATED = "They are estimates from the series alone, and no equation confirms them."


class BranchPointsView(PlaneView[Any]):
    kind = "branch_points"

    def __init__(self, subject: Sequence[Any], origin: Origin) -> None:
        super().__init__(subject)
        self._provenance = origin.provenance()
        self._model = origin.model
        self._title = origin.titled("branch points")

    def provenance(self) -> Document:
        return self._provenance

    def places(self) -> Array:
        return np.array([complex(point.z) for point in self.subject], complex)

    def content(self) -> Document:
        return {"model": self._model or None, **singularities.branch_point_records(self.subject)}

    def records(self) -> Records:
        return list(self.content()["branch_points"])

    def report(self) -> Report:
        return [self._heading(), *singularities.branch_point_report(self.subject)]

    def _heading(self) -> str:
        found = counted(len(self.subject), "point") if self.subject else "None"
        return f"{self._title}. {found} found; there may be more."

    def _read(self, k: int) -> Reading:
        return singularities.branch_point_reading(self.subject[k])

    def plane(self, window: Any = None) -> Plane:
        places = self.places()
        half = float(f"{1.2 * np.abs(places).max(initial=1):.2g}")
        box = read_window(window) or Window(-half, half, -half, half)
        return Plane(self._title, box, landmarks(places, np.zeros(0, complex), self._read))


class EstimatesView(BranchPointsView):
    def __init__(self, subject: Sequence[Any], origin: Origin) -> None:
        super().__init__(subject, origin)
        self._title = "Singular points"

    def content(self) -> Document:
        points = [
            numbers.parts(x.z) | {"digits": x.digits, "exponent": _exponent(x) or None}
            for x in self.subject
        ]
        doubts = singularities.doubt_records(self.subject)
        return {"model": None, "branch_points": points, **doubts, "remark": _ESTIMATED}

    def caveat(self) -> str:
        return _ESTIMATED

    def report(self) -> Report:
        rows = [
            [*numbers.complex_figures(x.z, x.digits), x.digits, _exponent(x) or "?"]
            for x in self.subject
        ]
        note = "exponent: the function goes as (z - point) to this power there."
        table = Table.of(("Re z", "Im z", "digits that agree", "exponent"), rows, note)
        return [
            self._heading(),
            table,
            *([_ESTIMATED] if rows else []),
            *singularities.doubt_report(self.subject),
        ]

    def _read(self, k: int) -> Reading:
        point = self.subject[k]
        exponent = f"exponent {_exponent(point) or 'not known'}"
        return readings.counted_point("estimate, not confirmed", point.z, point.digits, exponent)


def _exponent(point: Estimate) -> str:
    return "" if point.exponent is None else f"{point.exponent:.12g}"
