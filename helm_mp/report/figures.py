"""What all plots share: axes, literal labels and saving."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from helm_mp.core import files

PICTURES = ("png", "pdf", "svg")
#: Okabe and Ito's palette, which stays distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
WIDE, SQUARE = (6.4, 4.2), (5.6, 6.5)

Axes = Any


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def axes(ax: Axes | None, size: tuple[float, float] = WIDE) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def printable(text: str, most: int = 64) -> str:
    """One line, of which a long path keeps its end."""
    line = "".join(c if c.isprintable() else " " for c in text)
    return line if len(line) <= most else "..." + line[3 - most :]


def literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return printable(text, 200).replace("$", r"\$")


def finish(ax: Axes, title: str, x: str, y: str, /, **legend: Any) -> Axes:
    ax.set_title(printable(title), fontsize="medium", parse_math=False, usetex=False)
    ax.set(xlabel=x, ylabel=y)
    ax.grid(linewidth=0.4, alpha=0.4)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small", **legend).get_texts():
            text.set_usetex(False)
    return ax


def render(draw: Callable[[Axes], object], kind: str, size: tuple[float, float], dpi: int) -> bytes:
    """A picture made without pyplot, so that no window opens and no global state changes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=dpi, bbox_inches="tight")
    return picture.getvalue()


def save(
    path: files.PathLike, draw: Callable[[Axes], object], size: tuple[float, float] = WIDE
) -> Path:
    return files.write(path, render(draw, files.ending(path, PICTURES), size, dpi=200))
