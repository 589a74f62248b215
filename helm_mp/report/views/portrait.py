"""An approximant over the z plane: its phase, or its agreement with the next order."""

from typing import Any

import numpy as np

from helm_mp.approximants import portrait
from helm_mp.approximants.vector import VectorRational
from helm_mp.backends import Array
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.wording import option
from helm_mp.io.documents import Document, Records
from helm_mp.report import figures, pole_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report
from helm_mp.report.views.base import DocumentView
from helm_mp.report.views.poles import PolesView, branch_point_records, branch_point_report
from helm_mp.report.views.stahl import stahl_records, stahl_report
from helm_mp.workflows.approximation import Approximation

#: The points along the longer side. It is even, so that none falls on the real axis's poles.
_POINTS = 400
# Shades change at these numbers of decimals, and at these angles, which also shows in grey.
_DECIMALS, _DEGREES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 24, 32), 30


def read_show(show: object) -> str:
    if show not in ("phase", "error"):
        raise HelmError(f"{option('show')} is {show!r}: choose phase or error.")
    return str(show)


class PortraitView(DocumentView[Approximation]):
    kind = "portrait"
    formats = ("json", "csv", *figures.PICTURES)

    def __init__(self, subject: Approximation, show: object, window: Any) -> None:
        super().__init__(subject)
        self.show, self._poles = read_show(show), PolesView(subject)
        if show == "error" and isinstance(subject.rational, VectorRational):
            raise HelmError(
                "The portrait of the error is for Padé approximants: show the phase instead."
            )
        near = subject.backend.approximate(subject.roots("poles"))
        self.window = pole_plot.read_window(window) or pole_plot.fitting_window([near])
        self._used = [subject, subject.neighbour] if show == "error" else [subject]
        self._noise = next(filter(None, (each.noise_message for each in self._used)), "")
        if self._noise:
            warn(self._noise)

    @cached_property
    def z(self) -> Array:
        left, right, bottom, top = self.window
        step = max(right - left, top - bottom) / _POINTS
        x, y = (
            np.linspace(a, b, 2 * max(round((b - a) / step / 2), 10))
            for a, b in (self.window[:2], self.window[2:])
        )
        return x + 1j * y[:, None]

    def at(self, z: Array) -> Array:
        rationals = sorted((each.rational for each in self._used), key=lambda x: x.order)
        with self.subject.backend.active():
            if self.show == "phase":
                return portrait.phase(rationals[0], z)
            return portrait.agreement(rationals[0], rationals[1], z)

    @cached_property
    def values(self) -> Array:
        return self.at(self.z)

    def _meaning(self) -> str:
        order = "[{}/{}]".format(*self._used[-1].rational.order)
        return "phase (degrees)" if self.show == "phase" else f"decimals that agree with {order}"

    def provenance(self) -> Document:
        return self._poles.provenance()

    def content(self) -> Document:
        origin = self.subject.origin
        return {
            "model": origin.model or None,
            "bus": origin.bus,
            "order": list(self.subject.rational.order),
            "show": self.show,
            "meaning": self._meaning(),
            "re": self.z[0].real.tolist(),
            "im": self.z[:, 0].imag.tolist(),
            "values": np.nan_to_num(self.values, neginf=-self.subject.backend.digits)
            .round(3)
            .tolist(),
            **branch_point_records(origin.branch_points()),
            **stahl_records(origin.stahl()),
        }

    def records(self) -> Records:
        return [
            {"re": repr(z.real), "im": repr(z.imag), self.show: f"{value:.3f}"}
            for z, value in zip(self.z.reshape(-1).tolist(), self.values.flat, strict=True)
        ]

    def report(self) -> Report:
        each, edges = self.subject, "Re z from {:g} to {:g}, and Im z from {:g} to {:g}"
        return [
            f"{self._poles.place()}, {each.label}, {each.backend}",
            f"The portrait shows the {self._meaning()}, for {edges.format(*self.window)}.",
            f"At z = 1 that is {self.at(np.array([1 + 0j]))[0]:.1f}.",
            self._noise or self._poles.verdict(),
            *branch_point_report(each.origin.branch_points()),
            *stahl_report(each.origin.stahl()),
        ]

    def figure_size(self) -> figures.Size:
        return figures.SQUARE

    def plot(self, ax: Axes | None) -> Axes:
        from matplotlib import colormaps
        from matplotlib.colors import BoundaryNorm, ListedColormap

        ax, z, box = figures.axes(ax, figures.SQUARE), self.z, self.window
        if self.show == "phase":
            image = ax.imshow(
                self.values,
                "twilight_shifted",
                vmin=-180,
                vmax=180,
                extent=box,
                origin="lower",
                interpolation="nearest",
            )
            # A sine has no jump at 180 degrees, which would be traced as many lines.
            bands = np.sin(np.radians(self.values) * 180 / _DEGREES)
            ax.contour(z.real, z.imag, bands, [0], colors="0.5", linewidths=0.25)
            bar: dict[str, Any] = {"ticks": range(-180, 181, 90)}
        else:
            shades = ListedColormap(colormaps["viridis"](np.linspace(0, 1, len(_DECIMALS) + 1)))
            steps = BoundaryNorm(_DECIMALS, shades.N, extend="both")
            values = np.nan_to_num(self.values, neginf=-1).clip(-1, 2 * _DECIMALS[-1])
            image = ax.contourf(
                z.real, z.imag, values, _DECIMALS, cmap=shades, norm=steps, extend="both"
            )
            bar = {"ticks": _DECIMALS}
        ax.figure.colorbar(
            image, cax=ax.inset_axes([1.04, 0, 0.045, 1]), label=self._meaning(), **bar
        )
        poles = self._poles.pole_set("")
        layers = [
            pole_plot.Layer("poles", poles.poles, "on picture"),
            *pole_plot.landmarks(poles.branch_points, poles.cuts),
        ]
        pole_plot.draw_points(ax, pole_plot.within(box, layers), box, outlined=True)
        notes = (pole_plot.NOISE_NOTE,) if self._noise else ()
        figures.finish(
            ax, f"{self._poles.place()}, {self.subject.label}", *pole_plot.AXIS_LABELS, notes
        )
        ax.grid(False)
        return ax
