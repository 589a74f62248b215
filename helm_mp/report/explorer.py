"""The pole explorer for Jupyter: its controls, and what it does when one of them changes."""

import html
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from helm_mp.backends import get_backend
from helm_mp.core import files, limits
from helm_mp.core.errors import HelmError, quietly
from helm_mp.core.progress import progress, shown_by
from helm_mp.embeddings import model as models
from helm_mp.embeddings.built_in import MODELS
from helm_mp.embeddings.model import ModelLike
from helm_mp.grid.case import SLACK
from helm_mp.grid.topology import Topology
from helm_mp.precision.search import AUTO, Digits
from helm_mp.report import figures, live_plot, widgets
from helm_mp.report.figures import Layout
from helm_mp.report.plane import Window, read_window
from helm_mp.report.views.poles import PolesView, plane_of_poles, save_poles
from helm_mp.workflows.exploring import Exploration

_DIGITS = (30, 50, 100, 150, 200)
# The slider reaches at least this order, a little past the paper's.
_LEAST_RANGE = 60
_STOPPED = "Stopped. The terms so far are kept: change a setting to go on."


def _read_order(order: object) -> int:
    order = int(order) if isinstance(order, float) and order.is_integer() else order
    return limits.whole_number(order, "order", 1, (limits.TERMS - 1) // 2)


def _window_text(window: Window) -> str:
    """With the digits that place each edge to a ten-thousandth of the width."""
    reach = max(map(abs, window)) / (window.right - window.left)
    return ",".join(f"{edge:.{4 + len(str(int(reach)))}g}" for edge in window)


class Panel:
    """Widgets for the settings, beside a live pole plot."""

    def __init__(
        self, topology: Topology, model: ModelLike, bus: int | None, order: int, digits: Digits
    ) -> None:
        if bus is None:
            bus = topology.buses[int((topology.per_bus(topology.kinds) != SLACK).argmax())]
        topology.position(bus)
        order = _read_order(order)
        precision: Digits = AUTO if digits == AUTO else get_backend(digits).chosen_digits
        chosen = models.resolve(model)
        self._exploration = Exploration(topology)
        self._models = {name: name for name in MODELS} | {models.label(chosen): chosen}
        #: The approximants in view.
        self.views: list[PolesView] = []
        #: While the window's box is being made to agree with the plot, or the plot with it.
        self._is_agreeing = False
        self._add_controls(models.label(chosen), bus, order, precision)
        self._attempt(self._redraw)

    def _add_controls(self, model: str, bus: int, order: int, digits: Digits) -> None:
        make = widgets.library()
        numbers = sorted({*_DIGITS, *([digits] if isinstance(digits, int) else [])})
        others = [("none", ""), *((name, name) for name in self._models)]
        buses = self._exploration.topology.buses
        self.model = make.Dropdown(description="Model", options=[*self._models], value=model)
        self._second = make.Dropdown(description="Beside it", options=others, value="")
        self.bus = make.Dropdown(description="Bus", options=buses, value=bus)
        self.order, orders = widgets.growing_slider(
            "Order", order, _LEAST_RANGE, _read_order, self._say
        )
        self.digits = make.Dropdown(
            description="Digits", options=["double", *numbers, AUTO], value=digits or "double"
        )
        self.window = make.Text(
            description="Window", placeholder="4, or 0,1,-0.5,0.5", continuous_update=False
        )
        self._points = make.Checkbox(description="Branch points")
        self._cuts = make.Checkbox(description="Cuts")
        self._file = make.Text(description="File", value="poles.pdf")
        self._export = make.Button(description="Export this view", layout={"margin": "4px 90px"})
        self.status = make.HTML(layout={"width": "300px"})
        self._replace = make.Button(description="Replace it", button_style="warning")
        self.plot = widgets.live_plot()

        for control in (self._second, self.bus, self.order, self.digits, self._points, self._cuts):
            control.observe(lambda _: self._attempt(self._redraw), names="value")
        self.model.observe(lambda _: self._attempt(self._refit), names="value")
        self.window.observe(lambda _: self._take_the_typed_window(), names="value")
        self.plot.observe(lambda _: self._follow_the_mouse(), names="window")
        self.plot.on_msg(lambda *_: self._fit_the_window())
        self._file.observe(lambda _: self._say(""), names="value")
        self._export.on_click(lambda _: self._export_view(may_replace=False))
        self._replace.on_click(lambda _: self._export_view(may_replace=True))
        controls = [self.model, self._second, self.bus, orders, self.digits, self.window]
        controls += [self._points, self._cuts, self._file, self._export, self.status, self._replace]
        self.box = make.HBox(
            [make.VBox(controls, layout={"flex": "none"}), self.plot],
            layout={"flex_flow": "row wrap"},
        )

    def mime_bundle(self, **options: Any) -> Any:
        text = "A pole explorer. It needs a running notebook: run this cell again to see it."
        return self.box._repr_mimebundle_(**options) | {"text/plain": text}

    def _say(self, message: str) -> None:
        # The offer to replace a file goes with the message that made it.
        self._replace.layout.display = "none"
        self.status.value = (
            '<p class="tex2jax_ignore mathjax_ignore" style="line-height:1.4">'
            f"{html.escape(message)}</p>"
        )

    def _attempt(self, action: Callable[[], str]) -> None:
        """Whatever ends it, the status says so."""
        message = _STOPPED
        try:
            self._say("Computing...")
            with quietly(), shown_by(self._say, 0), progress("Computing"):
                message = action()
        except HelmError as error:
            message = str(error)
        except Exception as error:
            message = f"It failed, with {error!r}."
            raise
        finally:
            self._say(message)

    def _refit(self) -> str:
        if not self.window.value.strip():
            self._move_plot(None)
        return self._redraw()

    def _redraw(self) -> str:
        self.views = []
        try:
            names = dict.fromkeys(filter(None, (self.model.value, self._second.value)))
            self.views = [*map(self._view, names)]
        finally:
            message = self._show()
        return message

    def _view(self, model: str) -> PolesView:
        digits = None if self.digits.value == "double" else self.digits.value
        settings = (self.bus.value, self.order.value, digits, self._points.value, self._cuts.value)
        return PolesView(self._exploration.approximation(self._models[model], *settings))

    def _chosen_window(self) -> Window | None:
        """That on the screen, unless what was typed is refused."""
        read_window(self.window.value.strip() or None)
        return Window(*self.plot.window) if self.plot.window else None

    def _show(self) -> str:
        """A view that fails must not leave the last one on show under the new settings."""
        figure = None
        try:
            if self.views:
                plane = plane_of_poles(self.views, self._chosen_window())
                self._move_plot(plane.window)
                figure = live_plot.figure(plane)
        finally:
            self.plot.figure = figure
        return " ".join(map(self._verdict, self.views))

    def _verdict(self, view: PolesView) -> str:
        each = view.subject
        stahl = each.origin.singularities.stahl
        parts = [f"{each.label}, {each.arithmetic}.", view.verdict()]
        if self._points.value and not each.origin.singularities.branch_points:
            parts.append("No branch point was found.")
        return " ".join([*parts, *([stahl.remark] if stahl else [])]).strip()

    @contextmanager
    def _agreeing(self) -> Iterator[None]:
        self._is_agreeing = True
        try:
            yield
        finally:
            self._is_agreeing = False

    def _move_plot(self, window: Window | None) -> None:
        """Without a window, the next figure is fitted to its poles."""
        with self._agreeing():
            self.plot.window = window and [*window]

    def _take_the_typed_window(self) -> None:
        if not self._is_agreeing:
            # One that cannot be read is refused when the plot is shown.
            with suppress(HelmError):
                self._move_plot(read_window(self.window.value.strip() or None))
            self._attempt(self._show if self.views else self._redraw)

    def _fit_the_window(self) -> None:
        """The box may be empty already, and then tells of no change."""
        with self._agreeing():
            self.window.value = ""
        self._take_the_typed_window()

    def _follow_the_mouse(self) -> None:
        if not self._is_agreeing:
            with self._agreeing():
                self.window.value = _window_text(Window(*self.plot.window))

    def _export_view(self, may_replace: bool) -> None:
        path = files.expanded(self._file.value.strip())
        if not (exists := os.path.isfile(path)) or may_replace:  # noqa: PTH113 - it never raises
            self._attempt(lambda: f"{'Replaced' if exists else 'Wrote'} {self.save(path)}.")
        else:
            self._say(f"{path} exists: give another name, or replace it.")
            self._replace.layout.display = None

    def save(self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT) -> Path:
        if not self.views:
            raise HelmError("There is no view to export: correct the settings first.")
        return save_poles(self.views, path, layout, self._chosen_window())
