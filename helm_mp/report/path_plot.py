"""A path in the plane of z, beside one bus's voltage along it."""

from typing import Any, NamedTuple

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.wording import place_in_z
from helm_mp.report import figures, pole_plot
from helm_mp.report.figures import Axes

# Up to this many corners are named on the axis.
_NAMED_CORNERS = 4
# The window is this many times as wide as the path.
_MARGIN = 1.35


class FollowedPath(NamedTuple):
    corners: Array
    #: The points that were reached, and for each its leg plus its part of that leg.
    z: Array
    places: Array
    #: V and W at one bus, in two columns.
    voltages: Array
    has_stopped: bool


def _window(corners: Array) -> pole_plot.Window:
    half = _MARGIN * max(np.ptp(corners.real), np.ptp(corners.imag)) / 2 or 1
    x, y = ((part.min() + part.max()) / 2 for part in (corners.real, corners.imag))
    return pole_plot.Window(x - half, x + half, y - half, y + half)


def _plane(ax: Axes, path: FollowedPath, points: Array, cuts: Array, window: Any) -> None:
    box = pole_plot.read_window(window) or _window(path.corners)
    layers = pole_plot.within(box, pole_plot.landmarks(points, cuts))
    pole_plot.draw_points(ax, layers, box)
    colour = figures.colour(0)
    if path.has_stopped:
        ax.plot(path.corners.real, path.corners.imag, ":", color=colour, label="not reached")
        ax.plot(path.z[-1].real, path.z[-1].imag, "s", color=figures.colour(1), label="stop")
    ax.plot(path.z.real, path.z.imag, color=colour, label="path", zorder=1.9)
    legs = np.flatnonzero(np.abs(np.diff(path.corners)) > (box.right - box.left) / 12)
    for leg in legs[legs + 0.6 < path.places[-1]]:
        first, last = path.corners[leg : leg + 2]
        tail, head = (first + part * (last - first) for part in (0.5, 0.6))
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        style["mutation_scale"] = figures.marker_size(17)
        ax.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=style)


def _name(z: complex) -> str:
    return place_in_z(z, 3).removeprefix("0+").replace("j", "i").replace("-", "\N{MINUS SIGN}")


def _voltage(ax: Axes, path: FollowedPath) -> str:
    """Each leg has the same width, so that a small loop shows too. Gives the name of the axis."""
    for half, name in enumerate("VW"):
        style = figures.line_style(half) | ({} if len(path.z) > 1 else {"markevery": 1})
        ax.plot(path.places, np.abs(path.voltages[:, half]), label=f"$|{name}|$", **style)
    if np.abs(path.voltages).max() > 100 * np.median(np.abs(path.voltages[0])):
        ax.set_yscale("log")
    names = [_name(z) for z in path.corners]
    if len(path.corners) > _NAMED_CORNERS or len({*names}) < len({*path.corners}):
        ax.locator_params(axis="x", integer=True)
        return "corners passed"
    ax.set_xticks(range(len(names)), names)
    return "$z$"


def draw(
    ax: Axes | None,
    title: str,
    path: FollowedPath,
    bus: int,
    branch_points: Array,
    cuts: Array,
    window: Any,
) -> Axes:
    plane, beside = figures.two_panels(ax)
    _plane(plane, path, branch_points, cuts, window)
    figures.finish(beside, "", _voltage(beside, path), f"voltage of bus {bus} (p.u.)")
    return figures.finish(plane, title, *pole_plot.AXIS_LABELS)
