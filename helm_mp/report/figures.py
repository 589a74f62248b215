"""What all plots share: axes, styles that differ in grey, legends, and saving for print."""

import io
import math
import numbers
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from helm_mp.core import files, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.core.wording import option

PICTURES = ("png", "pdf", "svg")
#: Okabe and Ito's palette, which stays distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS, DASHES = "os^Dvp", ("-", "--", "-.", ":")
# The inches that a width may have, and the height past which a picture is of no use.
_WIDTHS, _TALLEST = (2, 30), 100
# What a figure of a given width has, whatever the user's style says. Sizes are in points.
_FOR_PRINT = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 7),
    **dict.fromkeys(("legend.fontsize", "legend.title_fontsize"), 7),
}
# ... and what it has unless the style says otherwise.
_FINE_LINES = {"lines.linewidth": 1.0, "lines.markersize": 4.2, "axes.linewidth": 0.6}
# The mean width of a character, and that of a legend's symbol with its gaps, in font sizes.
_CHARACTER, _SYMBOL = 0.56, 3.6

Axes = Any
Drawing = Callable[[Axes], Axes]


class Size(NamedTuple):
    """The inches of a figure that is given no width, and how many labelled rows it must hold."""

    width: float
    height: float
    rows: int = 0


WIDE, SQUARE, TWO_PANELS = Size(6.4, 4.6), Size(5.6, 6.5), Size(9, 4.8)
# Below this many inches, two panels stand one above the other.
_SIDE_BY_SIDE = 5


def for_rows(rows: int, width: float = WIDE.width) -> Size:
    return Size(width, min(max(WIDE.height, 2 + 0.19 * rows), _TALLEST), rows)


@dataclass(frozen=True)
class Layout:
    """How a figure is saved: at this width in inches, and with its title, none, or another."""

    width: float | None = None
    title: bool | str = True
    #: How many rows of a ranked table a tex file gets.
    top: int | None = None

    def size(self, natural: Size) -> tuple[float, float]:
        """Text takes a larger part of a narrow figure, which therefore gets relatively taller."""
        if self.width is None:
            return natural[:2]
        if natural == TWO_PANELS:
            is_narrow = self.width < _SIDE_BY_SIDE
            return self.width, 1.25 * self.width + 1.6 if is_narrow else 0.4 * self.width + 0.9
        if natural == SQUARE:
            return self.width, 0.9 * self.width + 0.9
        return self.width, min(max(2.2 + 0.18 * self.width, 1.5 + 0.125 * natural.rows), _TALLEST)


DEFAULT_LAYOUT = Layout()


def read_layout(
    width: object = None, title: bool | str = True, no_title: bool = False, top: object = None
) -> Layout:
    rows = None if top is None else limits.whole_number(top, "top", 1, limits.SWEEP_RUNS)
    if width is None:
        return Layout(None, False if no_title else title, rows)
    if not isinstance(width, numbers.Real) or not _WIDTHS[0] <= float(width) <= _WIDTHS[1]:
        raise HelmError(
            f"{option('width')} is {width!r}: give inches from {_WIDTHS[0]} to {_WIDTHS[1]}, such "
            "as 3.5 for one column."
        )
    return Layout(float(width), False if no_title else title, rows)


def setting(key: str) -> Any:
    from matplotlib import rcParams

    settings: Any = rcParams
    return settings[key]


def _is_styled(*keys: str) -> bool:
    """Whether the user's matplotlib style has chosen any of these."""
    from matplotlib import rcParamsDefault

    defaults: Any = rcParamsDefault
    return any(setting(key) != defaults[key] for key in keys)


def colour(index: int) -> Any:
    own = _is_styled("axes.prop_cycle") and setting("axes.prop_cycle").by_key().get("color")
    return (own or COLOURS)[index % len(own or COLOURS)]


def ink() -> Any:
    """The colour of what belongs to no group, which shows on a dark style too."""
    return setting("text.color")


def marker_size(points: float) -> float:
    """A size that suits the default style, in proportion to the one in use."""
    return float(points * setting("lines.markersize") / 6)


def line_style(group: int, dashed: bool | None = None) -> dict[str, Any]:
    """A line that its markers and dashes tell from the other groups', also without colour."""
    return {
        "color": colour(group),
        "linestyle": DASHES[group % len(DASHES) if dashed is None else dashed],
        "marker": MARKERS[group % len(MARKERS)],
        "markersize": marker_size(4.5),
        "markevery": (0.023 * group, 0.11),
    }


def axes(ax: Axes | None, size: Size = WIDE) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size[:2], layout="constrained")[1]


def two_panels(ax: Axes | None) -> tuple[Axes, Axes]:
    """These axes in a part of their place, and new ones in the rest."""
    ax = axes(ax, TWO_PANELS)
    if (place := ax.get_subplotspec()) is None:
        return ax, ax.inset_axes([1.25, 0, 1, 1])
    if ax.get_position().width * ax.figure.get_figwidth() < 0.75 * _SIDE_BY_SIDE:
        first, second = place.subgridspec(2, 1, height_ratios=(2, 1))
    else:
        first, second = place.subgridspec(1, 2, wspace=0.08)
    ax.set_subplotspec(first)
    return ax, ax.figure.add_subplot(second)


def printable(text: str, most: int = 64) -> str:
    """One line, of which a long path keeps its end."""
    line = "".join(c if c.isprintable() else " " for c in text)
    return line if len(line) <= most else "..." + line[3 - most :]


def literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics, nor leave out of a legend."""
    line = printable(text, 200).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def _characters(ax: Axes, font_size: Any) -> float:
    """About how many fit on a line that is centred on the axes."""
    from matplotlib.font_manager import FontProperties

    columns = spec.get_gridspec().ncols / len(spec.colspan) if (spec := ax.get_subplotspec()) else 1
    points = ax.figure.bbox.width / ax.figure.dpi * 72 / columns
    font = FontProperties(size=font_size).get_size_in_points()
    return float(max(points / font - 6, 10) / _CHARACTER)


def _set_title(ax: Axes, title: str) -> None:
    size = setting("axes.titlesize") if _is_styled("axes.titlesize") else "medium"
    lines = textwrap.fill(title, int(_characters(ax, size)), break_on_hyphens=False)
    ax.set_title(lines, fontsize=size, parse_math=False, usetex=False)


def finish(ax: Axes, title: str, x: str, y: str, notes: tuple[str, ...] = ()) -> Axes:
    """Label the axes, and put the legend and any notes below them, where they cover nothing."""
    _set_title(ax, printable(title, 90))
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    if not _is_styled("axes.grid", "axes.facecolor", "grid.color", "grid.linestyle"):
        ax.grid(linewidth=0.4, alpha=0.4)
    handles, labels = ax.get_legend_handles_labels()
    if not (labels or notes):
        return ax
    from matplotlib.transforms import offset_copy

    size = setting("legend.fontsize") if _is_styled("legend.fontsize") else "small"
    room = _characters(ax, size)
    symbol = _SYMBOL / _CHARACTER

    entries = handles, labels
    labels = [re.sub(r"[$_{}]", "", label) for label in labels] or [""]

    def length(columns: int) -> float:
        rows = math.ceil(len(labels) / columns)
        starts = range(0, len(labels), rows)
        return sum(max(map(len, labels[k : k + rows])) + symbol for k in starts)

    columns = max(n for n in range(1, len(labels) + 1) if n == 1 or length(n) <= room)
    ticks = [label for label in ax.get_xticklabels() if label.get_rotation()]
    # Turned tick labels are as high as they are long.
    turned = max((len(t.get_text()) * _CHARACTER * t.get_fontsize() for t in ticks), default=0)
    below = 10 + turned + 2.4 * ax.xaxis.label.get_fontsize()
    legend = ax.legend(
        *entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-below, units="points"),
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / columns)),
        title="\n".join(textwrap.fill(note, int(room)) for note in notes) or None,
        fontsize=size,
        title_fontsize=size,
        borderaxespad=0,
        columnspacing=1.0,
        handletextpad=0.5,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(usetex=False, text=textwrap.fill(text.get_text(), int(room - symbol)))
    return ax


def render(
    draw: Drawing, kinds: list[str], size: Size, layout: Layout, dpi: int = 200
) -> list[bytes]:
    """One figure in each format. It is made without pyplot, and leaves the style as it was."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    style: Any = {"pdf.fonttype": 42, "savefig.bbox": None}
    style |= dict.fromkeys(("figure.autolayout", "figure.constrained_layout.use"), False)
    if layout.width:
        style |= _FOR_PRINT | {key: x for key, x in _FINE_LINES.items() if not _is_styled(key)}
        dpi *= 2
    if _is_styled("savefig.dpi"):
        dpi = setting("savefig.dpi")
    with rc_context(style), progress("Figure"):
        figure = Figure(figsize=layout.size(size), layout=(engine := ConstrainedLayoutEngine()))
        draw(ax := figure.add_subplot())
        if layout.title is not True:
            _set_title(ax, layout.title or "")
        pictures = [io.BytesIO() for _ in kinds]
        # Laying the figure out takes as long as drawing it, so that is done once for all formats.
        engine.execute(figure)
        figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(0.03 if layout.width else setting("savefig.pad_inches"))
        if layout.width:
            box.intervalx = 0, layout.width
        for kind, picture in zip(kinds, pictures, strict=True):
            figure.savefig(picture, format=kind, dpi=dpi, bbox_inches=box)
    return [picture.getvalue() for picture in pictures]


def save(
    path: files.PathLike,
    draw: Drawing,
    size: Size = WIDE,
    layout: Layout = DEFAULT_LAYOUT,
) -> Path:
    return files.write(path, render(draw, [files.ending(path, PICTURES)], size, layout)[0])


def write_every_format(stem: Path, pictures: list[bytes]) -> list[Path]:
    return [files.write(f"{stem}.{kind}", x) for kind, x in zip(PICTURES, pictures, strict=True)]
