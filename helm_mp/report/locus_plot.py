"""A root locus of branch points in the plane of z, beside the rate against the parameter."""

from typing import Any, NamedTuple

import numpy as np

from helm_mp.backends import Array
from helm_mp.report import figures, pole_plot
from helm_mp.report.figures import Axes

_COLOURS = "viridis"


class RootLocus(NamedTuple):
    values: Array
    rates: Array
    #: For each value, one branch point of each conjugate pair.
    points: list[list[complex]]
    #: The parameter and z along each link between two values.
    trails: list[list[tuple[float, complex]]]
    singular_values: list[float]
    best: tuple[float, float] | None


def _window(locus: RootLocus) -> pole_plot.Window:
    """It holds z = 1, and as a rule each member's two nearest points."""
    reach = [max(map(abs, points[:2])) for points in locus.points if points]
    half = float(f"{1.2 * max(np.quantile(reach or [1], 0.9), 1):.2g}")
    return pole_plot.Window(-half, half, -half, half)


def _plane(ax: Axes, locus: RootLocus, label: str, window: Any) -> dict[str, Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize

    box = pole_plot.read_window(window) or _window(locus)
    pole_plot.draw_points(ax, pole_plot.within(box, pole_plot.landmarks(*np.zeros((2, 0)))), box)
    colours: dict[str, Any] = {
        "cmap": _COLOURS,
        "norm": Normalize(locus.values[0], locus.values[-1]),
    }
    for trail in map(np.array, locus.trails):
        values, z = trail.T
        for side in (z, z.conj()):
            corners = np.column_stack([side.real, side.imag])
            pieces = np.stack([corners[:-1], corners[1:]], axis=1)
            ax.add_collection(LineCollection([*pieces], array=values[1:].real, **colours))
    z = np.array([x for points in locus.points for x in points], complex)
    values = np.repeat(locus.values, [*map(len, locus.points)])
    size = figures.marker_size(3) ** 2
    dots = ax.scatter(np.tile(z.real, 2), [*z.imag, *-z.imag], size, np.tile(values, 2), **colours)
    ax.figure.colorbar(dots, cax=ax.inset_axes([1.03, 0, 0.04, 1])).ax.set_title(
        label, size="small"
    )
    return colours


def _rates(ax: Axes, locus: RootLocus, colours: dict[str, Any]) -> None:
    ax.plot(locus.values, locus.rates, color="0.6", zorder=0.9)
    ax.scatter(locus.values, locus.rates, figures.marker_size(4.5) ** 2, locus.values, **colours)
    for k, value in enumerate(locus.singular_values):
        name = "" if k else "singular seed"
        ax.axvline(value, color=figures.colour(1), linestyle="--", linewidth=0.8, label=name)
    if locus.best:
        style = {"markersize": figures.marker_size(11), "markerfacecolor": "none"}
        ax.plot(*locus.best, "o", color=figures.ink(), label="best", **style)
    margin = 0.04 * np.ptp(locus.values)
    ax.set_xlim(locus.values[0] - margin, locus.values[-1] + margin)


def draw(ax: Axes | None, title: str, label: str, locus: RootLocus, window: Any) -> Axes:
    plane, beside = figures.two_panels(ax)
    _rates(beside, locus, _plane(plane, locus, label, window))
    figures.finish(beside, "", label, "decimals for each order")
    return figures.finish(plane, title, *pole_plot.AXIS_LABELS)
