"""What a pole plot shows, and its drawing by matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array
from helm_mp.report import figures

# A cluster narrower than this part of the window gets a magnified inset.
_CROWDED = 0.06
AXIS_LABELS = ("Re $z$", "Im $z$")
NOISE_NOTE = "too few digits for this order: some poles are rounding noise"


@dataclass(frozen=True)
class PoleSet:
    """One approximant, in complex doubles."""

    label: str
    poles: Array
    zeros: Array
    spurious: Array
    branch_points: Array
    is_noise: bool
    #: The arcs of Stahl's set, with NaN between them.
    cuts: Array


class Window(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def holds(self, z: Array) -> Array:
        across = (z.real >= self.left) & (z.real <= self.right)
        return np.asarray(across & (z.imag >= self.bottom) & (z.imag <= self.top))


def read_window(window: Any) -> Window | None:
    """From a half-width R about the origin, or from xmin, xmax, ymin, ymax."""
    if window is None:
        return None
    try:
        items = window.split(",") if isinstance(window, str) else np.ravel(window)
        edges = [float(item) for item in items]
    except (TypeError, ValueError):
        edges = []
    edges = [-edges[0], edges[0]] * 2 if len(edges) == 1 else edges
    if len(edges) == 4 and all(map(math.isfinite, edges)):
        box = Window(*edges)
        if box.left < box.right and box.bottom < box.top:
            return box
    raise HelmError(
        f"Malformed window {window!r}: give a half-width such as 4, or xmin,xmax,ymin,ymax "
        "such as 0,1,-0.5,0.5."
    )


def fitting_window(sets: Sequence[Array]) -> Window:
    """The unit circle and the nearer three quarters of the poles, whatever the rest do."""
    half = 1.2
    for poles in sets:
        if len(poles):
            reach = np.maximum(np.abs(poles.real), np.abs(poles.imag))
            half = max(half, min(1.15 * np.quantile(reach, 0.75), 4 * max(reach.min(), 1)))
    half = float(f"{min(half, 1e100):.2g}")
    return Window(-half, half, -half, half)


@dataclass(frozen=True)
class Layer:
    """The points of one kind that lie in the window."""

    label: str
    points: Array
    kind: Literal["zero", "pole", "spurious", "branch", "one", "on picture", "cut"]
    group: int = 0


def landmarks(branch_points: Array, cuts: Array) -> list[Layer]:
    return [
        Layer("Stahl's set", cuts, "cut"),
        Layer("branch point", branch_points, "branch"),
        Layer("$z = 1$", np.array([1 + 0j]), "one"),
    ]


def within(box: Window, layers: Sequence[Layer]) -> list[Layer]:
    """A line keeps all its points, since it may leave the window and come back."""
    shown = ((layer, box.holds(layer.points)) for layer in layers)
    return [
        x if x.kind == "cut" else replace(x, points=x.points[held])
        for x, held in shown
        if held.any()
    ]


class PolePlot:
    def __init__(self, title: str, sets: Sequence[PoleSet], window: Any = None) -> None:
        self.title = title
        self.window = box = read_window(window) or fitting_window([each.poles for each in sets])
        layers = []
        for group, each in enumerate(sets):
            # An overlay names each set once, and a note tells its zeros from its poles.
            layers.append(Layer("" if sets[1:] else "zeros", each.zeros, "zero", group))
            layers.append(Layer(each.label if sets[1:] else "poles", each.poles, "pole", group))
        spurious = np.concatenate([each.poles[each.spurious] for each in sets])
        layers.append(Layer("spurious pole", spurious, "spurious"))
        layers += landmarks(
            np.concatenate([each.branch_points for each in sets]),
            np.concatenate([each.cuts for each in sets]),
        )
        self.layers = within(box, layers)
        poles = np.concatenate([each.poles for each in sets])
        zeros = np.concatenate([each.zeros for each in sets])
        self.notes = [
            f"outside the window: {np.sum(~box.holds(poles))} of {len(poles)} poles, "
            f"{np.sum(~box.holds(zeros))} of {len(zeros)} zeros"
        ]
        if sets[1:]:
            self.notes.append("filled: poles; open: zeros")
        if any(each.is_noise for each in sets):
            self.notes.append(NOISE_NOTE)

    def draw(self, ax: figures.Axes | None) -> figures.Axes:
        ax = figures.axes(ax, figures.SQUARE)
        draw_points(ax, self.layers, self.window)
        for corner, part in zip(self._empty_corners(), self._crowded_parts(), strict=False):
            inset = ax.inset_axes([*corner, 0.35, 0.35])
            draw_points(inset, self.layers, part)
            inset.tick_params(labelsize=7, length=2, pad=1)
            inset.locator_params(nbins=3)
            ax.indicate_inset_zoom(inset, edgecolor="0.4", linewidth=0.6)
        return figures.finish(ax, self.title, *AXIS_LABELS, tuple(self.notes))

    def _empty_corners(self) -> list[tuple[float, float]]:
        box = self.window
        width = box.right - box.left
        height = box.top - box.bottom
        everything = np.concatenate([[], *(x.points for x in self.layers if x.kind != "cut")])
        u = (everything.real - box.left) / width
        v = (everything.imag - box.bottom) / height
        return [
            (left, bottom)
            for left, bottom in ((0.1, 0.62), (0.62, 0.62), (0.1, 0.07), (0.62, 0.07))
            if 0.7 < width / height < 1.4
            and not np.any((np.abs(u - left - 0.15) < 0.23) & (np.abs(v - bottom - 0.16) < 0.22))
        ]

    def _crowded_parts(self) -> list[Window]:
        """One set's densest cluster, if it holds a third of it; then a cut that its marks hide."""
        reach = _CROWDED * (self.window.right - self.window.left) / 2
        parts: list[Window] = []
        for poles in (x.points for x in self.layers if x.kind == "pole" and len(x.points) >= 15):
            cluster = _densest(poles, reach)
            if len(cluster) >= 0.36 * len(poles) and np.ptp(cluster) and not parts:
                parts.append(_window_round(cluster))
        if any(layer.kind == "cut" for layer in self.layers):
            for ends in (layer.points for layer in self.layers if layer.kind == "branch"):
                unseen = ends[~parts[0].holds(ends)] if parts else ends
                if len(unseen) >= 3 and len(cluster := _densest(unseen, 1.5 * reach)) >= 3:
                    parts.append(_window_round(cluster))
        return parts


def _densest(points: Array, reach: float) -> Array:
    close = np.abs(points[:, None] - points) < reach
    return np.asarray(points[close[close.sum(axis=1).argmax()]])


def _window_round(points: Array) -> Window:
    half = 0.65 * max(np.ptp(points.real), np.ptp(points.imag))
    x, y = ((part.min() + part.max()) / 2 for part in (points.real, points.imag))
    return Window(x - half, x + half, y - half, y + half)


def draw_points(
    ax: figures.Axes, layers: Sequence[Layer], box: Window, outlined: bool = False
) -> None:
    """An outline makes the marks show on a picture of any colour."""
    from matplotlib.patheffects import withStroke

    effects = [withStroke(linewidth=1.4, foreground=figures.setting("figure.facecolor"))]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 721))
    ax.plot(circle.real, circle.imag, color="0.5", linewidth=0.7, linestyle="--")
    for layer in layers:
        if layer.kind == "cut":
            style = (
                {"linewidth": 0.6, "color": "white"}
                if outlined
                else {"linewidth": 2.2, "color": "0.78"}
            )
            outline = [withStroke(linewidth=1.2, foreground="black")] if outlined else []
            ax.plot(
                layer.points.real,
                layer.points.imag,
                label=layer.label,
                zorder=1.8,
                path_effects=outline,
                **style,
            )
            continue
        # Poles are filled and zeros open, so shape alone tells sets and kinds apart.
        shape = figures.MARKERS[layer.group % len(figures.MARKERS)]
        ink = figures.colour(layer.group)
        marker, size, colour = {
            "zero": (shape, 6.5, ink),
            "pole": (shape, 2.8, ink),
            "on picture": ("o", 1.9, "white"),
            "spurious": ("x", 10, figures.ink()),
            "branch": ("+", 5 if outlined else 11, figures.ink()),
            "one": ("*", 8, figures.ink()),
        }[layer.kind]
        ax.plot(
            layer.points.real,
            layer.points.imag,
            marker,
            color=colour,
            markersize=figures.marker_size(size),
            markeredgewidth=0.2 if layer.kind == "on picture" else 0.7,
            markeredgecolor="black" if layer.kind == "on picture" else colour,
            markerfacecolor="none" if layer.kind == "zero" else colour,
            label=layer.label if layer.kind == "one" else figures.literal(layer.label),
            path_effects=effects if outlined and layer.kind != "on picture" else [],
        )
    ax.set(xlim=box[:2], ylim=box[2:], aspect="equal")
