"""Line plots. Quantities that may lie beyond the range of doubles come as log10."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.exact import Array
from helm_mp.report.figures import (
    DASHES,
    MARKERS,
    Axes,
    axes,
    colour,
    finish,
    ink,
    line_style,
    literal,
    marker_size,
    printable,
    setting,
)

MAGNITUDE = "$|V|$ (p.u.)"
_MOST_CURVES = 6
# A trace's axis reaches at most this far past its trusted voltages, per unit.
_SPIKE = 0.2
_SPREAD = "Median, quartiles and range over the buses"
# Up to this many points, each one of a curve gets a marker.
_FEW_POINTS = 25


@dataclass(frozen=True)
class Curve:
    #: Told by colour and marker.
    group: str
    #: Told by dashes.
    style: str
    x: Sequence[float] | Array
    y: Sequence[float] | Array


def _powers_of_ten(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(lambda value, _: f"$10^{{{value:g}}}$")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _magnitude_of(bus: int) -> str:
    return f"$|V_{{{bus}}}|$"


def _finite(values: Sequence[float] | Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def convergence(
    ax: Axes | None, title: str, x_label: str, curves: Sequence[Curve], tolerance: float | None
) -> Axes:
    """The legend names each group once and each style once, however they are combined."""
    ax = axes(ax)
    groups = [*dict.fromkeys(x.group for x in curves)]
    styles = [*dict.fromkeys(x.style for x in curves)]
    for curve in curves:
        rank = styles.index(curve.style)
        style = line_style(groups.index(curve.group)) | {"linestyle": DASHES[rank % len(DASHES)]}
        if len(curve.x) <= _FEW_POINTS and len(groups) < 3:
            style["markevery"] = 1 if len(curve.x) == max(len(x.x) for x in curves) else 2
        if rank:
            # A ring round the other marker shows that two curves coincide.
            style |= {"markerfacecolor": "none", "markersize": marker_size(7), "zorder": 1.9}
            style |= {"linewidth": 0.7 * setting("lines.linewidth"), "markeredgewidth": 0.6}
        ax.plot(curve.x, _finite(curve.y), label=f"_{curve.group}, {curve.style}", **style)
    for k, group in enumerate(groups):
        ax.plot([], [], label=literal(group), **line_style(k, False) | {"markevery": None})
    for k, name in enumerate(styles):
        ax.plot([], [], label=literal(name), color=ink(), linestyle=DASHES[k % len(DASHES)])
    if tolerance is not None and np.isfinite(tolerance):
        ax.axhline(tolerance, color="0.6", linewidth=0.6, label="tolerance", zorder=1)
    _powers_of_ten(ax)
    return finish(ax, title, x_label, "residual (p.u.)")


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
    ax.plot(x, median, label=literal(label), **line_style(group))


def coefficients(
    ax: Axes | None, title: str, tables: Mapping[str, Array], symbol: str = "V"
) -> Axes:
    """log10 |V[n]|, from tables with a row for each n and a column for each bus."""
    ax = axes(ax)
    for group, (label, table) in enumerate(tables.items()):
        n = np.arange(len(table))
        if table.shape[1] == 1:
            style = line_style(group) | {"markevery": 1, "markersize": marker_size(3)}
            ax.plot(n, _finite(table[:, 0]), label=literal(label), **style)
        elif table.size:
            _spread(ax, n, table, group, label)
    _powers_of_ten(ax)
    is_spread = any(table.shape[1] > 1 for table in tables.values())
    return finish(ax, title, "$n$", f"$|{symbol}[n]|$", (_SPREAD,) if is_spread else ())


def trace(
    ax: Axes | None,
    title: str,
    x_label: str,
    z: Array,
    magnitudes: Array,
    buses: Sequence[int],
    is_doubtful: Array,
) -> Axes:
    """Doubtful points are shaded, and their spikes do not set the scale."""
    ax = axes(ax)
    notes = tuple[str, ...]()
    if is_doubtful.any():
        halves = z + np.abs(np.gradient(z)) * np.array([[-0.5], [0.5]])
        shade = {"color": "0.5", "alpha": 0.2, "linewidth": 0, "label": "not a solution"}
        ax.fill_between(
            halves.T.reshape(-1),
            0,
            1,
            is_doubtful.repeat(2),
            transform=ax.get_xaxis_transform(),
            **shade,
        )
        notes = ("In the shade the approximants fail, as where poles lie near the path",)
        low, high = np.nanquantile(magnitudes[~is_doubtful | is_doubtful.all()], [0, 1])
        if np.nanmin(magnitudes) < low - _SPIKE or np.nanmax(magnitudes) > high + _SPIKE:
            ax.set_ylim(max(low - _SPIKE, 0), high + _SPIKE)
    if len(buses) > _MOST_CURVES:
        _spread(ax, z, magnitudes, 0, f"{len(buses)} buses")
        shown = [(1, int(np.argmin(np.nan_to_num(magnitudes, nan=np.inf).min(axis=0))))]
    else:
        shown = list(enumerate(range(len(buses))))
    for group, column in shown:
        ax.plot(z, magnitudes[:, column], label=_magnitude_of(buses[column]), **line_style(group))
    return finish(
        ax, title, x_label, MAGNITUDE, (*notes, *([_SPREAD] if len(buses) > _MOST_CURVES else ()))
    )


def nose(
    ax: Axes | None,
    title: str,
    x_label: str,
    factors: Array,
    magnitudes: Mapping[int, Array],
    tip: int,
    switches: Sequence[tuple[int, float, bool]],
) -> Axes:
    """A switch is a bus, the load factor at which it met a limit, and whether it left it there."""
    ax = axes(ax)
    upper = slice(tip + 1)
    span = factors[tip] - factors[0]
    left = factors[0] - 0.03 * span if switches and span > 0 else 0
    # The operating branch is what matters, so the lower one gets no more room than it.
    shown = np.array([*magnitudes.values()])[:, upper]
    floor = shown.min() - max(0.6 * np.ptp(shown), 0.02) if switches else -np.inf
    for group, (bus, values) in enumerate(magnitudes.items()):
        ax.plot(factors[upper], values[upper], label=_magnitude_of(bus), **line_style(group, False))
        ax.plot(factors[tip:], values[tip:], "--", color=colour(group), linewidth=0.7)
    ax.plot([], [], "--", color=ink(), linewidth=0.7, label="lower branch")
    label = f"limit {factors[tip]:.6g}"
    ax.axvline(factors[tip], color=ink(), linestyle=":", linewidth=0.8, label=label)
    for is_return, marker, name in ((False, "|", "reaches a limit"), (True, "^", "leaves a limit")):
        if at := [z for _, z, returns in switches if returns == is_return]:
            style = {
                "color": ink(),
                "markersize": marker_size(4 if is_return else 8),
                "label": name,
            }
            ax.plot(
                at,
                [0.03 + 0.05 * is_return] * len(at),
                marker,
                transform=ax.get_xaxis_transform(),
                **style,
            )
    notes: tuple[str, ...] = ()
    if switches:
        ax.set_ylim(max(floor, 0), shown.max() + 0.05 * (shown.max() - floor))
        reaching = (bus for bus, _, is_return in switches if not is_return)
        notes = (f"At their limits, in this order: bus {listing(reaching)}",)
    ax.set_xlim(left, factors[tip] + 0.05 * (factors[tip] - left) or None)
    return finish(ax, title, x_label, MAGNITUDE, notes)


def ranking(
    ax: Axes | None,
    title: str,
    x_label: str,
    values: Mapping[str, float],
    references: Mapping[str, float],
    notes: tuple[str, ...],
) -> Axes:
    """A row for each value, from the top, with a vertical line for each reference."""
    ax = axes(ax)
    ax.plot([*values.values()], range(len(values)), "o", color=colour(0), label="with it out")
    ax.set_yticks(range(len(values)), [*map(literal, values)])
    ax.set_ylim(max(len(values), 1) - 0.4, -0.6)
    for (label, value), dashes in zip(references.items(), ("--", ":"), strict=False):
        ax.axvline(value, color=ink(), linestyle=dashes, linewidth=0.8, label=label)
    return finish(ax, title, x_label, "branch", notes)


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
    size = marker_size(5 if len(buses) < 100 else 3 if len(buses) < 3000 else 1)
    for group, (label, (positions, values)) in enumerate(groups.items()):
        if len(positions):
            marker = MARKERS[group]
            ax.plot(positions, values, marker, color=colour(group), markersize=size, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.set_major_formatter(lambda k, _: str(buses[int(k)]) if 0 <= k < len(buses) else "")
    return finish(ax, title, "bus", y_label)


def scatter(
    ax: Axes | None,
    title: str,
    x_label: str,
    y_label: str,
    groups: Mapping[str, Sequence[tuple[float, float]]],
) -> Axes:
    """Points by group. The first group stands out, and the others are open, since they overlap."""
    ax = axes(ax)
    for group, (label, points) in enumerate(groups.items()):
        style = {"marker": MARKERS[group], "markerfacecolor": "none", "markersize": marker_size(5)}
        style = style if group else {"marker": "*", "markersize": marker_size(12)}
        if points:
            ax.plot(*np.transpose(points), linestyle="", color=colour(group), label=label, **style)
    return finish(ax, title, x_label, y_label)


def heat_map(
    ax: Axes | None,
    title: str,
    labels: tuple[str, str],
    columns: Sequence[str],
    rows: Sequence[str],
    values: Array,
    marked: Array,
    meaning: str,
    texts: Sequence[Sequence[str]] | None = None,
) -> Axes:
    """With `texts` in its cells. Without them the values are powers of ten.

    A cross marks a run that has no value, and a dot or bold type one that is `marked`.
    """
    from matplotlib.ticker import MaxNLocator

    ax = axes(ax)
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (-1, 0)
    bar: dict[str, Any] = {}
    if texts is None:
        low, high = np.floor(low), np.floor(high) + 1
        bar = {"ticks": MaxNLocator(integer=True), "format": "$10^{{{x:g}}}$"}
    image = ax.imshow(values.clip(low, high), aspect="auto", origin="lower", vmin=low, vmax=high)
    ax.figure.colorbar(image, ax=ax, label=meaning, **bar)
    marks = [(marked, "o", "converged")] if texts is None else []
    for mask, marker, label in (
        *marks,
        (np.isnan(values), "x", "failed" if texts is None else "no figure"),
    ):
        if mask.any():
            ax.plot(
                *np.nonzero(mask)[::-1], marker, color="black", markerfacecolor="white", label=label
            )
    for row, column in np.argwhere(np.isfinite(values)) if texts else ():
        assert texts is not None
        ink = "black" if image.norm(values[row, column]) > 0.55 else "white"
        weight = "bold" if marked[row, column] else "normal"
        place = {"ha": "center", "va": "center", "fontsize": "small"}
        ax.text(column, row, texts[row][column], color=ink, fontweight=weight, **place)
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        texts = [literal(printable(name, 40)) for name in names]
        axis.set_ticks(range(len(names)), texts, usetex=False)
    if sum(map(len, columns)) > 20:
        ax.tick_params(axis="x", labelrotation=90)
    finish(ax, title, *labels)
    ax.grid(False)
    return ax
