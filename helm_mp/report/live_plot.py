"""A plot of the z plane that the mouse can zoom and read, as a page or for a widget.

This makes plotly's traces, and `live_plot.js` shows them with the plotly.js of plotly's package.
"""

import cmath
import html
import json
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array
from helm_mp.report import figures
from helm_mp.report.plane import AXIS_LABELS, UNIT_CIRCLE, ColourScale, Graph, Layer, Plane

Trace = dict[str, Any]

_SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "pentagon")
_DASHES = ("solid", "dash", "dashdot", "dot")
# The script puts the colour of the page's text in place of this.
_INK = "ink"
_GREY = "#8c8c8c"
# A plotly line has one colour, so trails are drawn in this many steps of the scale.
_SHADES = 24

# The policy forbids every request, so that nothing in a page can reach the network.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>
:root {{ color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }}
body {{ max-width: 1100px; margin: 1em auto; padding: 0 1em; }}
th, td {{ padding: 0 0.6em; text-align: right; }}
</style>
</head>
<body>
<div id="plot"></div>
{report}
<script type="application/json" id="figure">{figure}</script>
<script type="module">
{script}
const figure = JSON.parse(document.getElementById("figure").textContent);
new LivePlot(document.getElementById("plot")).show(figure);
</script>
</body>
</html>
"""


def plotly_script(wanted_by: str) -> Path:
    if not (spec := find_spec("plotly")) or not spec.origin:
        raise HelmError(f"{wanted_by} needs the 'notebook' extra: pip install plotly anywidget.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@cache
def script() -> str:
    """A JavaScript module, which defines `LivePlot` and is also a widget."""
    parts = (plotly_script("An html page"), Path(__file__).with_suffix(".js"))
    # The parts of plotly 6.0.0 would hand themselves to RequireJS, if they saw its `define`.
    return ";\n".join(["let define", *(part.read_text(encoding="utf-8") for part in parts)])


def page(plane: Plane, report: str) -> str:
    """One file that holds all it needs. The report is HTML, and stands below the plot."""
    return _PAGE.format(
        title=html.escape(plane.title or "The z plane"),
        report=report,
        # No name may end the script that it stands in.
        figure=json.dumps(figure(plane), separators=(",", ":")).replace("<", r"\u003c"),
        script=script(),
    )


def figure(plane: Plane) -> dict[str, Any]:
    circle = _coordinates(UNIT_CIRCLE) | _line(_GREY, 1, "dash") | _unread("")
    return {
        "title": figures.printable(plane.title, 200),
        "notes": [*plane.notes],
        "window": [*map(float, plane.window)],
        "labels": [*map(_plain, AXIS_LABELS)],
        "traces": [circle, *_traces(plane.layers, plane.scale)],
        "scale": plane.scale and _colour_axis(plane.scale),
        "beside": plane.beside and _graph(plane.beside, plane.scale),
    }


def _plain(label: str) -> str:
    return label.replace("$", "")


def _text(text: str) -> str:
    """Some tags would be markup to plotly."""
    return html.escape(figures.printable(text, 200), quote=False)


def _colour_axis(scale: ColourScale) -> dict[str, Any]:
    bar = {"title": {"text": _plain(scale.label)}, "thickness": 12, "outlinewidth": 0}
    return {"cmin": scale.low, "cmax": scale.high, "colorscale": "Viridis", "colorbar": bar}


def _graph(graph: Graph, scale: ColourScale | None) -> dict[str, Any]:
    x: dict[str, Any] = {"title": {"text": _plain(graph.x_label)}, "range": graph.x_range}
    if graph.ticks:
        x |= {"tickvals": [*range(len(graph.ticks))], "ticktext": [*graph.ticks]}
    y = {"title": {"text": graph.y_label}, "type": "log" if graph.is_logarithmic else "linear"}
    return {"traces": [*_traces(graph.layers, scale)], "xaxis": x, "yaxis": y}


def _coordinates(points: Array) -> Trace:
    """JSON has no NaN, and null breaks a line."""
    places = [z if cmath.isfinite(z) else None for z in map(complex, points)]
    return {
        "x": [None if z is None else z.real for z in places],
        "y": [None if z is None else z.imag for z in places],
    }


def _unread(name: str) -> Trace:
    return {"name": name, "showlegend": bool(name), "hoverinfo": "skip"}


def _line(colour: str, width: float, dash: str = "solid") -> Trace:
    return {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}


def _marks(symbol: str, size: float, colour: str, **more: Any) -> Trace:
    return {"mode": "markers", "marker": {"symbol": symbol, "size": size, "color": colour} | more}


def _traces(layers: Sequence[Layer], scale: ColourScale | None) -> Iterator[Trace]:
    for layer in layers:
        if layer.kind == "trail" and scale:
            yield from _shaded(layer, scale)
        elif len(layer.points) or layer.noun:
            yield _trace(layer)


def _trace(layer: Layer) -> Trace:
    name = _plain(layer.label) if layer.is_mathematics else _text(layer.label)
    trace = _coordinates(layer.points) | _unread(name) | _style(layer)
    # Under plotly's own key "meta", it would make a template of the name.
    trace["noun"] = layer.noun
    if layer.read:
        readings = [*map(layer.read, range(len(layer.points)))]
        trace["hoverinfo"] = "text"
        trace["hovertext"] = ["<br>".join(map(_text, each.brief)) for each in readings]
        trace["customdata"] = ["\n".join(each.whole) for each in readings]
    return trace


def _style(layer: Layer) -> Trace:
    colour = figures.COLOURS[layer.group % len(figures.COLOURS)]
    symbol = _SYMBOLS[layer.group % len(_SYMBOLS)]
    if layer.kind == "coloured" and layer.values is not None:
        return {
            "mode": "markers",
            "marker": {"color": layer.values.tolist(), "coloraxis": "coloraxis"},
        }
    if layer.kind == "arrows":
        first, last = layer.points.reshape(-1, 2).T
        heads = np.column_stack([first, first + 0.6 * (last - first)]).ravel()
        arrows = _marks("arrow", 0, colour, angleref="previous", line={"width": 0}, opacity=1)
        arrows["marker"]["size"] = [0, 11] * len(first)
        return _coordinates(heads) | arrows
    if layer.kind == "rule":
        ends = np.add.outer(layer.points.real, [0, 1j, np.nan]).ravel()
        return _coordinates(ends) | _line(colour, 1, "dash") | {"yaxis": "y2"}
    return {
        "zero": _marks(f"{symbol}-open", 10, colour),
        "pole": _marks(symbol, 5, colour),
        "spurious": _marks("x-thin-open", 12, _INK),
        "branch": _marks("cross-thin-open", 14, _INK),
        "one": _marks("star", 11, _INK),
        "stop": _marks("square", 9, colour),
        "ring": _marks("circle-open", 16, _INK),
        "cloud": _marks("circle", 5, colour, opacity=layer.opacity),
        "faint cloud": _marks("circle", 4, _GREY, opacity=layer.opacity),
        "cut": _line("rgba(140,140,140,0.45)", 4),
        "path": _line(colour, 2),
        "not reached": _line(colour, 2, "dot"),
        "curve": _line(colour, 2, _DASHES[layer.group % len(_DASHES)]),
        "thread": _line(_GREY, 1.5),
    }[layer.kind]


def _shaded(layer: Layer, scale: ColourScale) -> Iterator[Trace]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    places = (np.asarray(layer.values)[1:] - scale.low) / (scale.high - scale.low)
    shades = np.round(places * _SHADES) / _SHADES
    pieces = np.column_stack([layer.points[:-1], layer.points[1:], places * np.nan])
    for shade in map(float, np.unique(shades[np.isfinite(shades)])):
        line = _line(to_hex(colormaps["viridis"](shade)), 2)
        yield _coordinates(pieces[shades == shade].ravel()) | line | _unread("")
