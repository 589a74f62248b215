"""Line plots. Quantities that may lie beyond the range of doubles come as log10."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from helm_mp.core.exact import Array
from helm_mp.report.figures import Axes, axes, colour, finish, literal, printable

_MOST_CURVES = 6


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float] | Array
    y: Sequence[float] | Array
    group: int = 0
    dashed: bool = False


def _powers_of_ten(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(lambda value, _: f"$10^{{{value:g}}}$")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _finite(values: Sequence[float] | Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def convergence(
    ax: Axes | None, title: str, curves: Sequence[Curve], tolerance: float | None
) -> Axes:
    ax = axes(ax)
    for curve in curves:
        style = (
            {"linestyle": "--", "linewidth": 0.9, "alpha": 0.75}
            if curve.dashed
            else {"marker": ".", "markersize": 3}
        )
        ax.plot(
            curve.x,
            _finite(curve.y),
            color=colour(curve.group),
            label=literal(curve.label),
            **style,
        )
    if tolerance is not None and np.isfinite(tolerance):
        ax.axhline(tolerance, color="0.3", linestyle=":", linewidth=1, label="tolerance")
    _powers_of_ten(ax)
    return finish(ax, title, "Padé order n of [n/n]", "residual (p.u.)")


def _spread(ax: Axes, x: Array, table: Array, group: int, label: str) -> None:
    """The range, quartiles and median of each row."""
    rows = np.sort(_finite(table), axis=1)
    last = np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0)
    low, p25, median, p75, high = (
        rows[np.arange(len(rows)), (last * part).round().astype(int)]
        for part in np.linspace(0, 1, 5)
    )
    ax.fill_between(x, low, high, color=colour(group), alpha=0.15, linewidth=0)
    ax.fill_between(x, p25, p75, color=colour(group), alpha=0.35, linewidth=0)
    ax.plot(x, median, color=colour(group), label=literal(f"{label}: median, quartiles, range"))


def coefficients(ax: Axes | None, title: str, tables: Mapping[str, Array]) -> Axes:
    """log10 |V[n]|, from tables with a row for each n and a column for each bus."""
    ax = axes(ax)
    for group, (label, table) in enumerate(tables.items()):
        n = np.arange(len(table))
        if table.shape[1] == 1:
            ax.plot(n, _finite(table[:, 0]), ".-", color=colour(group), label=literal(label))
        elif table.size:
            _spread(ax, n, table, group, label)
    _powers_of_ten(ax)
    return finish(ax, title, "n", "|V[n]|")


def trace(
    ax: Axes | None, title: str, x_label: str, z: Array, magnitudes: Array, buses: Sequence[int]
) -> Axes:
    ax = axes(ax)
    if len(buses) > _MOST_CURVES:
        _spread(ax, z, magnitudes, 0, f"{len(buses)} buses")
        shown = [(1, int(np.argmin(np.nan_to_num(magnitudes, nan=np.inf).min(axis=0))))]
    else:
        shown = list(enumerate(range(len(buses))))
    for group, column in shown:
        ax.plot(z, magnitudes[:, column], color=colour(group), label=f"bus {buses[column]}")
    return finish(ax, title, x_label, "|V| (p.u.)")


def nose(
    ax: Axes | None, title: str, factors: Array, magnitudes: Mapping[int, Array], tip: int
) -> Axes:
    ax = axes(ax)
    for group, (bus, values) in enumerate(magnitudes.items()):
        ax.plot(factors[: tip + 1], values[: tip + 1], color=colour(group), label=f"bus {bus}")
        ax.plot(factors[tip:], values[tip:], color=colour(group), linestyle="--")
        ax.plot(factors[tip], values[tip], "o", color=colour(group), markersize=4)
    ax.plot([], [], "--", color="0.3", label="lower branch")
    ax.axvline(
        factors[tip], color="0.3", linestyle=":", linewidth=1, label=f"limit {factors[tip]:.6g}"
    )
    ax.set_xlim(left=0)
    return finish(ax, title, "load factor", "|V| (p.u.)")


def profile(
    ax: Axes | None,
    title: str,
    y_label: str,
    buses: Array,
    groups: Mapping[str, tuple[Array, Array]],
) -> Axes:
    """One value for each bus, in table order; a group is its positions and their values."""
    from matplotlib.ticker import MaxNLocator

    ax = axes(ax)
    size = 5 if len(buses) < 100 else 3 if len(buses) < 3000 else 1
    for group, (label, (positions, values)) in enumerate(groups.items()):
        if len(positions):
            marker = "o^s"[group % 3]
            ax.plot(positions, values, marker, color=colour(group), markersize=size, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.set_major_formatter(lambda k, _: str(buses[int(k)]) if 0 <= k < len(buses) else "")
    return finish(ax, title, "bus", y_label)


def heat_map(
    ax: Axes | None,
    title: str,
    x_label: str,
    columns: Sequence[str],
    rows: Sequence[str],
    logs: Array,
    marked: Array,
) -> Axes:
    """log10 of residuals. A dot marks a run that converged, and a cross one that failed."""
    from matplotlib.ticker import MaxNLocator

    ax = axes(ax)
    known = logs[np.isfinite(logs)]
    low, high = (np.floor(known.min()), np.floor(known.max()) + 1) if len(known) else (-1, 0)
    image = ax.imshow(logs.clip(low, high), aspect="auto", origin="lower", vmin=low, vmax=high)
    ax.figure.colorbar(
        image,
        ax=ax,
        label="residual (p.u.)",
        ticks=MaxNLocator(integer=True),
        format="$10^{{{x:g}}}$",
    )
    for mask, marker, label in ((marked, "o", "converged"), (np.isnan(logs), "x", "failed")):
        if mask.any():
            ax.plot(
                *np.nonzero(mask)[::-1], marker, color="black", markerfacecolor="white", label=label
            )
    for axis, labels in ((ax.xaxis, columns), (ax.yaxis, rows)):
        shown = range(0, len(labels), len(labels) // 16 + 1)
        axis.set_ticks(shown, [literal(printable(labels[k], 40)) for k in shown], fontsize="small")
    ax.tick_params(axis="x", labelrotation=45)
    finish(ax, title, x_label, "", loc="upper right", bbox_to_anchor=(0, 0), frameon=False)
    ax.grid(False)
    return ax
