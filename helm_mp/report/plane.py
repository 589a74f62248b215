"""What a plot of the z plane shows. Matplotlib, pgfplots and the live plot all draw from this."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array

AXIS_LABELS = ("Re $z$", "Im $z$")
NOISE_NOTE = "too few digits for this order: some poles are rounding noise"
UNIT_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 721))
# Plots are drawn in doubles. These bound an edge, and a width as a part of the edges.
_FARTHEST, _NARROWEST = 1e150, 1e-13

Mark = Literal["zero", "pole", "spurious", "branch", "one", "stop", "ring", "on picture"]
Dots = Literal["cloud", "faint cloud", "coloured"]
Line = Literal["cut", "path", "not reached", "arrows", "trail", "curve", "thread", "rule"]
_LINES = ("path", "not reached", "arrows", "trail")


class Window(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def holds(self, z: Array) -> Array:
        across = (z.real >= self.left) & (z.real <= self.right)
        return np.asarray(across & (z.imag >= self.bottom) & (z.imag <= self.top))

    def clipped(self, line: Array) -> Array:
        """The two ends of each piece of a line that lies in it, a row for each piece."""
        starts = line[:-1]
        steps = np.diff(line)
        enters = np.zeros(len(steps))
        leaves = np.ones(len(steps))
        with np.errstate(all="ignore"):
            for part, edges in ((np.real, self[:2]), (np.imag, self[2:])):
                meetings = (np.array(edges)[:, None] - part(starts)) / part(steps)
                enters = np.maximum(enters, meetings.min(axis=0))
                leaves = np.minimum(leaves, meetings.max(axis=0))
            pieces = np.column_stack([starts + enters * steps, line[1:] - (1 - leaves) * steps])
        return np.asarray(pieces[enters < leaves])

    @property
    def decimals(self) -> int:
        """Those that place a point to a hundred-thousandth of its shorter side."""
        side = min(self.right - self.left, self.top - self.bottom)
        return max(math.ceil(5 - math.log10(side)), 0)


def read_window(window: Any) -> Window | None:
    """From a half-width R about the origin, or from xmin, xmax, ymin, ymax."""
    if window is None:
        return None
    try:
        items = window.split(",") if isinstance(window, str) else np.ravel(window)
        edges = [float(item) for item in items]
    except (TypeError, ValueError, OverflowError):
        edges = []
    edges = [-edges[0], edges[0]] * 2 if len(edges) == 1 else edges
    box = Window(*edges) if len(edges) == 4 and all(map(math.isfinite, edges)) else None
    if not (box and box.left < box.right and box.bottom < box.top):
        raise HelmError(
            f"Malformed window {window!r}: give a half-width such as 4, or xmin,xmax,ymin,ymax "
            "such as 0,1,-0.5,0.5."
        )
    reach = max(map(abs, box))
    if not 1 / _FARTHEST <= reach <= _FARTHEST:
        raise HelmError(
            f"The window {window!r} cannot be drawn: give one that reaches between "
            f"{1 / _FARTHEST:g} and {_FARTHEST:g} from the origin."
        )
    if min(box.right - box.left, box.top - box.bottom) < _NARROWEST * reach:
        raise HelmError(
            f"The window {window!r} is too narrow for a plot, which is drawn in doubles: make "
            f"each side at least {_NARROWEST * reach:.1g} long."
        )
    return box


def fitting_window(sets: Sequence[Array]) -> Window:
    """The unit circle and the nearer three quarters of the poles, whatever the rest do."""
    half = 1.2
    for poles in sets:
        if len(poles):
            reach = np.maximum(np.abs(poles.real), np.abs(poles.imag))
            half = max(half, min(1.15 * np.quantile(reach, 0.75), 4 * max(reach.min(), 1)))
    half = float(f"{min(half, 1e100):.2g}")
    return Window(-half, half, -half, half)


def window_round(points: Array, margin: float) -> Window:
    """A square that is `margin` times as wide as they are."""
    half = margin * max(np.ptp(points.real), np.ptp(points.imag)) / 2 or 1
    x, y = ((part.min() + part.max()) / 2 for part in (points.real, points.imag))
    return Window(x - half, x + half, y - half, y + half)


class Reading(NamedTuple):
    """What a live plot says of one point, in lines of plain text."""

    #: When the mouse is over it.
    brief: list[str]
    #: When it is clicked, with all its right digits.
    whole: list[str]


@dataclass(frozen=True)
class Layer:
    """The points of one kind. A line has NaN where it is broken, and arrows are pairs of points."""

    label: str
    points: Array
    kind: Mark | Dots | Line
    #: Which colour and shape it has.
    group: int = 0
    #: For "coloured" and "trail", each point's place on the plane's colour scale.
    values: Array | None = None
    opacity: float = 1
    #: What its points count as, in the note on those outside the window.
    noun: str = ""
    read: Callable[[int], Reading] | None = None

    @property
    def is_mathematics(self) -> bool:
        """Any other label may hold a user's name, which has to stay text."""
        return self.kind in ("one", "curve")


@dataclass(frozen=True)
class Graph:
    """A panel beside the plane. Its points are x + iy."""

    x_label: str
    y_label: str
    layers: Sequence[Layer]
    is_logarithmic: bool = False
    #: The names of x = 0, 1, 2, ...; or None if x is not a count.
    ticks: Sequence[str] | None = None
    x_range: tuple[float, float] | None = None


class ColourScale(NamedTuple):
    label: str
    low: float
    high: float


@dataclass(frozen=True)
class Plane:
    title: str
    window: Window
    layers: Sequence[Layer]
    notes: Sequence[str] = ()
    scale: ColourScale | None = None
    beside: Graph | None = None
    #: Whether a still picture magnifies its crowded parts.
    has_insets: bool = False

    def all_notes(self) -> list[str]:
        """After the count of what the window leaves out."""
        counts = []
        for noun in ("poles", "zeros"):
            if parts := [layer.points for layer in self.layers if layer.noun == noun]:
                is_held = self.window.holds(np.concatenate(parts))
                counts.append(f"{np.sum(~is_held)} of {len(is_held)} {noun}")
        return [*([f"outside the window: {', '.join(counts)}"] if counts else []), *self.notes]


def landmarks(
    branch_points: Array, cuts: Array, read: Callable[[int], Reading] | None = None
) -> list[Layer]:
    return [
        Layer("Stahl's set", cuts, "cut"),
        Layer("branch point", branch_points, "branch", read=read),
        Layer("$z = 1$", np.array([1 + 0j]), "one"),
    ]


def within(box: Window, layers: Sequence[Layer]) -> list[Layer]:
    """For a still picture. A line keeps all its points, since it may leave and come back."""
    shown = []
    for layer in layers:
        is_held = box.holds(layer.points)
        if layer.kind in _LINES or (layer.kind == "cut" and len(box.clipped(layer.points))):
            shown.append(layer)
        elif is_held.any():
            values = None if layer.values is None else layer.values[is_held]
            shown.append(replace(layer, points=layer.points[is_held], values=values, read=None))
    return shown
