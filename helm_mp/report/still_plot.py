"""A plot of the z plane as a still picture, by matplotlib."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from helm_mp.core.exact import Array
from helm_mp.report import figures
from helm_mp.report.figures import Axes
from helm_mp.report.plane import (
    AXIS_LABELS,
    UNIT_CIRCLE,
    ColourScale,
    Graph,
    Layer,
    Plane,
    Window,
    window_round,
    within,
)

# A cluster narrower than this part of the window gets a magnified inset, this many times as wide.
_CROWDED, _INSET_MARGIN = 0.06, 1.3
# A leg of a path has an arrow if it is longer than this part of the window.
_LONG_LEG = 1 / 12
# More faint dots than this would make a PDF slow, so they become one picture.
_MOST_VECTOR_DOTS = 1000


def size_of(plane: Plane) -> figures.Size:
    return figures.TWO_PANELS if plane.beside else figures.SQUARE


def drawing(plane: Plane) -> figures.Drawing:
    """Without the readings, which would take all the series along to another process."""
    return partial(draw, replace(plane, layers=[replace(x, read=None) for x in plane.layers]))


def draw(plane: Plane, ax: Axes | None) -> Axes:
    if plane.beside:
        ax, beside = figures.two_panels(ax)
        _draw_graph(beside, plane.beside, plane.scale)
    ax = figures.axes(ax, figures.SQUARE)
    layers = within(plane.window, plane.layers)
    draw_points(ax, layers, plane.window, plane.scale)
    if plane.scale:
        bar = ax.figure.colorbar(_colours(plane.scale), cax=ax.inset_axes([1.03, 0, 0.04, 1]))
        bar.ax.set_title(plane.scale.label, size="small")
    if plane.has_insets:
        _draw_insets(ax, layers, plane.window)
    return figures.finish(ax, plane.title, *AXIS_LABELS, tuple(plane.all_notes()))


def draw_points(
    ax: Axes,
    layers: Sequence[Layer],
    box: Window,
    scale: ColourScale | None = None,
    outlined: bool = False,
) -> None:
    """An outline makes the marks show on a picture of any colour."""
    ax.plot(UNIT_CIRCLE.real, UNIT_CIRCLE.imag, color="0.5", linewidth=0.7, linestyle="--")
    ax.set(xlim=box[:2], ylim=box[2:], aspect="equal")
    for layer in layers:
        _draw_layer(ax, layer, scale, outlined)


def _draw_graph(ax: Axes, graph: Graph, scale: ColourScale | None) -> None:
    for layer in graph.layers:
        _draw_layer(ax, layer, scale, False)
    if graph.is_logarithmic:
        ax.set_yscale("log")
    if graph.ticks:
        ax.set_xticks(range(len(graph.ticks)), graph.ticks)
    elif graph.ticks is not None:
        ax.locator_params(axis="x", integer=True)
    if graph.x_range:
        ax.set_xlim(graph.x_range)
    figures.finish(ax, "", graph.x_label, graph.y_label)


def _colours(scale: ColourScale | None) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    return ScalarMappable(Normalize(*(scale[1:] if scale else ())), "viridis")


def _draw_layer(ax: Axes, layer: Layer, scale: ColourScale | None, outlined: bool) -> None:
    x = layer.points.real
    y = layer.points.imag
    label = layer.label if layer.is_mathematics else figures.literal(layer.label)
    if layer.kind == "coloured":
        colours = _colours(scale).to_rgba(layer.values)
        ax.scatter(x, y, figures.marker_size(3.5) ** 2, colours, label=label or None)
    elif layer.kind == "trail":
        _draw_trail(ax, layer, scale)
    elif layer.kind == "arrows":
        _draw_arrows(ax, layer)
    elif layer.kind == "rule":
        for k, place in enumerate(x):
            ax.axvline(place, label="" if k else label, **_style(layer, outlined))
    elif layer.kind in ("cloud", "faint cloud"):
        style = _style(layer, outlined)
        ax.plot(x, y, alpha=layer.opacity, rasterized=len(x) > _MOST_VECTOR_DOTS, **style)
        # The legend's dot is opaque.
        ax.plot([], [], label=label, **style)
    else:
        ax.plot(x, y, label=label, **_style(layer, outlined))


def _style(layer: Layer, outlined: bool) -> dict[str, Any]:
    from matplotlib.patheffects import withStroke

    colour = figures.colour(layer.group)
    # Poles are filled and zeros open, so shape alone tells sets and kinds apart.
    shape = figures.MARKERS[layer.group % len(figures.MARKERS)]
    halo = [withStroke(linewidth=1.4, foreground=figures.setting("figure.facecolor"))]

    def mark(marker: str, size: float, ink: Any, **more: Any) -> dict[str, Any]:
        style = {"linestyle": "none", "marker": marker, "markersize": figures.marker_size(size)}
        style |= {"color": ink, "markeredgewidth": 0.7, "path_effects": halo if outlined else []}
        return style | more

    if layer.kind == "cut" and outlined:
        edge = [withStroke(linewidth=1.2, foreground="black")]
        return {"linewidth": 0.6, "color": "white", "zorder": 1.8, "path_effects": edge}
    styles: dict[str, dict[str, Any]] = {
        "zero": mark(shape, 6.5, colour, markerfacecolor="none"),
        "pole": mark(shape, 2.8, colour),
        "on picture": mark(
            "o", 1.9, "white", markeredgewidth=0.2, markeredgecolor="black", path_effects=[]
        ),
        "spurious": mark("x", 10, figures.ink()),
        "branch": mark("+", 5 if outlined else 11, figures.ink()),
        "one": mark("*", 8, figures.ink()),
        "stop": mark("s", 6, colour),
        "ring": mark("o", 11, figures.ink(), markerfacecolor="none"),
        "cloud": mark("o", 3, colour, markeredgewidth=0),
        "faint cloud": mark("o", 2, "0.45", markeredgewidth=0),
        "cut": {"linewidth": 2.2, "color": "0.78", "zorder": 1.8},
        "path": {"color": colour, "zorder": 1.9},
        "not reached": {"color": colour, "linestyle": ":"},
        "curve": figures.line_style(layer.group)
        | ({} if layer.points[1:].size else {"markevery": 1}),
        "thread": {"color": "0.6", "zorder": 0.9},
        "rule": {"color": colour, "linestyle": "--", "linewidth": 0.8},
    }
    return styles[layer.kind]


def _draw_trail(ax: Axes, layer: Layer, scale: ColourScale | None) -> None:
    from matplotlib.collections import LineCollection

    corners = np.column_stack([layer.points.real, layer.points.imag])
    pieces = np.stack([corners[:-1], corners[1:]], axis=1)
    is_whole = np.isfinite(pieces).all(axis=(1, 2))
    colours = _colours(scale).to_rgba(layer.values)[1:][is_whole]
    ax.add_collection(LineCollection([*pieces[is_whole]], colors=colours), autolim=False)


def _draw_arrows(ax: Axes, layer: Layer) -> None:
    style = {"arrowstyle": "-|>", "color": figures.colour(layer.group), "linewidth": 0}
    style |= {"shrinkA": 0, "shrinkB": 0, "mutation_scale": figures.marker_size(17)}
    for first, last in layer.points.reshape(-1, 2):
        if abs(last - first) > _LONG_LEG * np.ptp(ax.get_xlim()):
            tail, head = (first + part * (last - first) for part in (0.5, 0.6))
            ax.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=style)


def _draw_insets(ax: Axes, layers: Sequence[Layer], box: Window) -> None:
    for corner, part in zip(_empty_corners(layers, box), _crowded_parts(layers, box), strict=False):
        inset = ax.inset_axes([*corner, 0.35, 0.35])
        draw_points(inset, layers, part)
        inset.tick_params(labelsize=7, length=2, pad=1)
        inset.locator_params(nbins=3)
        ax.indicate_inset_zoom(inset, edgecolor="0.4", linewidth=0.6)


def _empty_corners(layers: Sequence[Layer], box: Window) -> list[tuple[float, float]]:
    width = box.right - box.left
    height = box.top - box.bottom
    everything = np.concatenate([[], *(x.points for x in layers if x.kind != "cut")])
    u = (everything.real - box.left) / width
    v = (everything.imag - box.bottom) / height
    return [
        (left, bottom)
        for left, bottom in ((0.1, 0.62), (0.62, 0.62), (0.1, 0.07), (0.62, 0.07))
        if 0.7 < width / height < 1.4
        and not np.any((np.abs(u - left - 0.15) < 0.23) & (np.abs(v - bottom - 0.16) < 0.22))
    ]


def _crowded_parts(layers: Sequence[Layer], box: Window) -> list[Window]:
    """One set's densest cluster, if it holds a third of it; then a cut that its marks hide."""
    reach = _CROWDED * (box.right - box.left) / 2
    parts: list[Window] = []
    for poles in (x.points for x in layers if x.kind == "pole" and len(x.points) >= 15):
        cluster = _densest(poles, reach)
        if len(cluster) >= 0.36 * len(poles) and np.ptp(cluster) and not parts:
            parts.append(window_round(cluster, _INSET_MARGIN))
    if any(layer.kind == "cut" for layer in layers):
        for ends in (layer.points for layer in layers if layer.kind == "branch"):
            unseen = ends[~parts[0].holds(ends)] if parts else ends
            if len(unseen) >= 3 and len(cluster := _densest(unseen, 1.5 * reach)) >= 3:
                parts.append(window_round(cluster, _INSET_MARGIN))
    return parts


def _densest(points: Array, reach: float) -> Array:
    close = np.abs(points[:, None] - points) < reach
    return np.asarray(points[close[close.sum(axis=1).argmax()]])
