"""The poles of all buses as one cloud."""

from typing import Any

import numpy as np

from helm_mp.core.caching import cached_property
from helm_mp.io.documents import Document, Records
from helm_mp.precision import numbers
from helm_mp.report import figures, pole_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.report.views.singularities import landmarks, singularity_records, singularity_report
from helm_mp.workflows.cloud import Cloud

# A place is drawn in full colour once this part of the buses has a persistent pole there.
_COMMON = 0.06
# What is left of that for a pole that does not persist, and the least that a printer shows.
_FADED, _FAINTEST = 0.35, 0.06


class CloudView(DocumentView[Cloud]):
    kind = "pole_cloud"

    def __init__(self, subject: Cloud, window: Any = None) -> None:
        super().__init__(subject)
        self._window = pole_plot.read_window(window)

    def provenance(self) -> Document:
        origin = self.subject.origin.provenance()
        more = {"order": list(self.subject.order), "digits": self.subject.backend.chosen_digits}
        return origin | {"settings": origin["settings"] | more}

    def records(self) -> Records:
        cloud = self.subject
        poles = self.subject.poles
        return [
            {"bus": cloud.buses[row], **numbers.parts(poles.z[row, k])}
            | {"digits": int(poles.digits[row, k]), "persistent": bool(poles.persistent[row, k])}
            for row, k in np.argwhere(cloud.is_present)
        ]

    def content(self) -> Document:
        origin = self.subject.origin
        return {
            "model": origin.model,
            "order": list(self.subject.order),
            "poles": self.records(),
            **singularity_records(origin.singularities),
        }

    @cached_property
    def _title(self) -> str:
        origin = self.subject.origin
        top, bottom = self.subject.order
        return f"{origin.case}, all buses, Model {origin.model} [{top}/{bottom}]"

    def report(self) -> Report:
        cloud = self.subject
        poles = self.subject.poles
        least = poles.digits[cloud.is_present].min() if cloud.is_present.any() else ""
        row = [len(cloud.buses), cloud.is_present.sum(), poles.persistent.sum(), least]
        return [
            f"{self._title}, {self.subject.backend}",
            Table.of(
                ("buses", "poles", "of which persist", "least right digits"),
                [row],
                "A pole persists if the two orders before have one near it.",
            ),
            *([cloud.noise_message] if cloud.noise_message else []),
            *singularity_report(cloud.origin.singularities),
        ]

    def figure_size(self) -> figures.Size:
        return figures.SQUARE

    def plot(self, ax: Axes | None) -> Axes:
        cloud = self.subject
        poles = self.subject.poles
        ax = figures.axes(ax, figures.SQUARE)
        box = self._window or pole_plot.fitting_window([poles.z[cloud.is_present]])
        shown = box.holds(poles.z)
        opacity = min(max(3 / (_COMMON * len(cloud.buses) + 1), 2 * _FAINTEST), 1)
        for chosen, label, colour, alpha, size in (
            (~poles.persistent, "other poles", "0.45", max(opacity * _FADED, _FAINTEST), 2),
            (poles.persistent, "poles that persist", figures.colour(0), opacity, 3),
        ):
            z = poles.z[shown & chosen]
            style = {"color": colour, "markersize": figures.marker_size(size), "markeredgewidth": 0}
            # Thousands of faint dots would make a PDF slow, so they become one picture.
            ax.plot(z.real, z.imag, "o", alpha=alpha, rasterized=len(z) > 1000, **style)
            ax.plot([], [], "o", label=label, **style)
        marks = pole_plot.landmarks(*landmarks(cloud.origin))
        pole_plot.draw_points(ax, pole_plot.within(box, marks), box)
        total = cloud.is_present.sum()
        notes = [f"outside the window: {total - shown.sum()} of {total} poles"]
        notes += [pole_plot.NOISE_NOTE] if cloud.noisy else []
        return figures.finish(ax, self._title, *pole_plot.AXIS_LABELS, tuple(notes))
