"""The poles of all buses as one cloud."""

from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.caching import cached_property
from helm_mp.io.documents import Document, Records
from helm_mp.precision import numbers
from helm_mp.report import readings
from helm_mp.report.plane import (
    NOISE_NOTE,
    Dots,
    Layer,
    Plane,
    Reading,
    fitting_window,
    read_window,
)
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import PlaneView
from helm_mp.report.views.singularities import landmarks, singularity_records, singularity_report
from helm_mp.workflows.cloud import Cloud

# A place is drawn in full colour once this part of the buses has a persistent pole there.
_COMMON = 0.06
# What is left of that for a pole that does not persist, and the least that a printer shows.
_FADED, _FAINTEST = 0.35, 0.06


class CloudView(PlaneView[Cloud]):
    kind = "pole_cloud"

    def __init__(self, subject: Cloud, window: Any = None) -> None:
        super().__init__(subject)
        self._window = read_window(window)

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

    def plane(self, window: Any = None) -> Plane:
        cloud = self.subject
        poles = self.subject.poles
        opacity = min(max(3 / (_COMMON * len(cloud.buses) + 1), 2 * _FAINTEST), 1)

        def dots(label: str, is_chosen: Array, kind: Dots, opacity: float) -> Layer:
            places = np.argwhere(is_chosen & cloud.is_present)
            read = partial(self._read, places)
            return Layer(label, poles.z[*places.T], kind, opacity=opacity, noun="poles", read=read)

        layers = [
            dots("other poles", ~poles.persistent, "faint cloud", max(opacity * _FADED, _FAINTEST)),
            dots("poles that persist", poles.persistent, "cloud", opacity),
            *landmarks([cloud.origin.latest_singularities()]),
        ]
        box = read_window(window) or self._window or fitting_window([poles.z[cloud.is_present]])
        return Plane(self._title, box, layers, [NOISE_NOTE] if cloud.noisy else [])

    def _read(self, places: Array, k: int) -> Reading:
        poles = self.subject.poles
        place = row, _ = tuple(places[k])
        fact = "it persists" if poles.persistent[place] else "it does not persist"
        heading = f"pole of bus {self.subject.buses[row]}"
        return readings.counted_point(heading, poles.z[place], int(poles.digits[place]), fact)
