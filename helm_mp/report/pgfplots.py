"""A pole plot as pgfplots source."""

import numpy as np

from helm_mp.core.exact import Array
from helm_mp.report import figures
from helm_mp.report.figures import Layout
from helm_mp.report.latex import escaped
from helm_mp.report.plane import UNIT_CIRCLE, Layer, Plane, Window, within

_MARKS = (("o", "*"), ("square", "square*"), ("triangle", "triangle*"), ("diamond", "diamond*"))

# The width of one column of a journal, and what the y axis's labels take of it, in inches.
_COLUMN, _MARGIN = 3.5, 0.65

_TEMPLATE = r"""\ifdefined\pgfplotsset
  \def\helmbegin{}\def\helmend{}
\else
  \def\helmbegin{\documentclass[border=2pt]{standalone}
    \usepackage{pgfplots}\pgfplotsset{compat=1.16}\begin{document}}
  \def\helmend{\end{document}}
\fi
\helmbegin
\begin{tikzpicture}[font=\footnotesize]
%(colours)s
\begin{axis}[
  name=poles, width=%(side).2fin, height=%(side).2fin, scale only axis, axis equal image,
  xmin=%(left).15g, xmax=%(right).15g, ymin=%(bottom).15g, ymax=%(top).15g,
  %(title)sxlabel={Re $z$}, ylabel={Im $z$}, xlabel near ticks, ylabel near ticks,
  grid=major, grid style={gray!20},
  legend columns=%(columns)d, legend cell align=left,
  legend style={draw=none, at={(0.5,0)}, anchor=north, yshift=-3.2em, row sep=1pt, column sep=2pt,
    /tikz/every even column/.append style={column sep=1em}},
]
%(plots)s
\end{axis}
\node[below, text width=%(side).2fin, align=center, inner xsep=0pt]
  at (poles.south |- current bounding box.south) {%(notes)s};
\end{tikzpicture}%%
\helmend
"""


def source(plot: Plane, layout: Layout) -> str:
    r"""A file that compiles by itself, and can also be \input where pgfplots is loaded."""
    layers = within(plot.window, plot.layers)
    colours = (
        rf"\definecolor{{helm{k}}}{{HTML}}{{{c[1:]}}}" for k, c in enumerate(figures.COLOURS)
    )
    side = (layout.width or _COLUMN) - _MARGIN
    title = escaped(
        figures.printable(plot.title if layout.title is True else layout.title or ""), in_key=True
    )
    style = f"title style={{text width={side:.2f}in, align=center}}"
    # About 20 characters of the legend fit into an inch, and a symbol takes the room of 6.
    longest = max((len(layer.label) for layer in layers), default=0)
    circle = _line(UNIT_CIRCLE[::2], plot.window, "gray, dashed, forget plot")
    cuts = [
        _line(x.points, plot.window, "gray!45, line width=1.6pt")
        + f"\n\\addlegendentry{{{x.label}}}"
        for x in layers
        if x.kind == "cut"
    ]
    fields = {
        "colours": "\n".join(colours),
        "side": side,
        "title": f"title={{{title}}}, {style},\n  " if title else "",
        "columns": min(max(int(20 * side / (longest + 6)), 1), 4),
        "notes": r"\\ ".join(plot.all_notes()),
        "plots": "\n".join([circle, *cuts, *(_marks(x) for x in layers if x.kind != "cut")]),
    }
    return _TEMPLATE % (fields | plot.window._asdict())


def _marks(layer: Layer) -> str:
    hollow, solid = _MARKS[layer.group % len(_MARKS)]
    ink = f"helm{layer.group % len(figures.COLOURS)}"
    style = {
        "zero": f"{ink}, mark={hollow}, mark size=2.4pt",
        "pole": f"{ink}, mark={solid}, mark size=0.9pt",
        "spurious": "black, mark=x, mark size=5pt",
        "branch": "black, mark=+, mark size=4.5pt",
        "one": "black, mark=star, mark size=3pt, thick",
    }[layer.kind]
    rows = "".join(f"  ({z.real:.15g},{z.imag:.15g})\n" for z in layer.points)
    if not layer.label:
        return f"\\addplot[only marks, {style}, forget plot] coordinates {{\n{rows}}};"
    label = layer.label if layer.is_mathematics else escaped(layer.label, in_key=True)
    return f"\\addplot[only marks, {style}] coordinates {{\n{rows}}};\n\\addlegendentry{{{label}}}"


def _line(line: Array, window: Window, style: str) -> str:
    """Cut to the window here, since TeX overflows on points far outside a small one."""
    shown: list[complex] = []
    for start, end in window.clipped(line).tolist():
        shown += [end] if shown and shown[-1] == start else [complex(np.nan, np.nan), start, end]
    if not shown:
        return ""
    points = [f"({z.real:.{window.decimals}f},{z.imag:.{window.decimals}f})" for z in shown[1:]]
    rows = "".join(f"  {' '.join(points[k : k + 5])}\n" for k in range(0, len(points), 5))
    return f"\\addplot[{style}, unbounded coords=jump] coordinates {{\n{rows}}};"
