"""The portrait of an approximant, as a picture and as a table."""

from dataclasses import replace
from typing import Any

import numpy as np

from helm_mp.io.documents import Document, Records
from helm_mp.report import figures, plane, still_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report
from helm_mp.report.views.base import DocumentView
from helm_mp.report.views.poles import PolesView
from helm_mp.report.views.singularities import landmarks, singularity_records, singularity_report
from helm_mp.workflows.portrait import PortraitResult

# Shades change at these numbers of decimals, and at these angles, which also shows in grey.
_DECIMALS, _DEGREES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 24, 32), 30


class PortraitView(DocumentView[PortraitResult]):
    kind = "portrait"
    formats = ("json", "csv", *figures.PICTURES)

    def __init__(self, subject: PortraitResult) -> None:
        super().__init__(subject)
        self._approximation = subject.approximation
        self._poles = PolesView(subject.approximation)

    def _meaning(self) -> str:
        if self.subject.show == "phase":
            return "phase (degrees)"
        return "decimals that agree with [{}/{}]".format(*self.subject.compared.rational.order)

    def provenance(self) -> Document:
        origin = PolesView(self.subject.compared).provenance()
        order = list(self._approximation.rational.order)
        return origin | {"settings": origin["settings"] | {"order": order}}

    def content(self) -> Document:
        origin = self._approximation.origin
        return {
            "model": origin.model or None,
            "bus": origin.bus,
            "order": list(self._approximation.rational.order),
            "show": self.subject.show,
            "meaning": self._meaning(),
            "re": self.subject.z[0].real.tolist(),
            "im": self.subject.z[:, 0].imag.tolist(),
            "values": np.nan_to_num(self.subject.values, neginf=-self._approximation.backend.digits)
            .round(3)
            .tolist(),
            **singularity_records(origin.singularities),
        }

    def records(self) -> Records:
        return [
            {"re": repr(z.real), "im": repr(z.imag), self.subject.show: f"{value:.3f}"}
            for z, value in zip(
                self.subject.z.reshape(-1).tolist(), self.subject.values.flat, strict=True
            )
        ]

    def report(self) -> Report:
        each = self._approximation
        edges = "Re z from {:g} to {:g}, and Im z from {:g} to {:g}"
        return [
            f"{self._poles.place()}, {each.label}, {each.arithmetic}",
            f"The portrait shows the {self._meaning()}, for {edges.format(*self.subject.edges)}.",
            f"At z = 1 that is {self.subject.value_at_one:.1f}.",
            self.subject.noise_message or self._poles.verdict(),
            *singularity_report(each.origin.singularities),
        ]

    def figure_size(self) -> figures.Size:
        return figures.SQUARE

    def plot(self, ax: Axes | None) -> Axes:
        from matplotlib import colormaps
        from matplotlib.colors import BoundaryNorm, ListedColormap

        ax = figures.axes(ax, figures.SQUARE)
        z = self.subject.z
        box = plane.Window(*self.subject.edges)
        if self.subject.show == "phase":
            image = ax.imshow(
                self.subject.values,
                "twilight_shifted",
                vmin=-180,
                vmax=180,
                extent=box,
                origin="lower",
                interpolation="nearest",
            )
            # A sine has no jump at 180 degrees, which would be traced as many lines.
            bands = np.sin(np.radians(self.subject.values) * 180 / _DEGREES)
            ax.contour(z.real, z.imag, bands, [0], colors="0.5", linewidths=0.25)
            bar: dict[str, Any] = {"ticks": range(-180, 181, 90)}
        else:
            shades = ListedColormap(colormaps["viridis"](np.linspace(0, 1, len(_DECIMALS) + 1)))
            steps = BoundaryNorm(_DECIMALS, shades.N, extend="both")
            values = np.nan_to_num(self.subject.values, neginf=-1).clip(-1, 2 * _DECIMALS[-1])
            image = ax.contourf(
                z.real, z.imag, values, _DECIMALS, cmap=shades, norm=steps, extend="both"
            )
            bar = {"ticks": _DECIMALS}
        ax.figure.colorbar(
            image, cax=ax.inset_axes([1.04, 0, 0.045, 1]), label=self._meaning(), **bar
        )
        _, poles = self._poles.layers()
        layers = [
            replace(poles, kind="on picture"),
            *landmarks([self._approximation.origin.latest_singularities()]),
        ]
        still_plot.draw_points(ax, plane.within(box, layers), box, outlined=True)
        notes = (plane.NOISE_NOTE,) if self.subject.noise_message else ()
        figures.finish(
            ax, f"{self._poles.place()}, {self._approximation.label}", *plane.AXIS_LABELS, notes
        )
        ax.grid(False)
        return ax
