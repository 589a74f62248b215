"""The widgets of the pole explorer for Jupyter."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

from helm_mp.backends import get_backend
from helm_mp.core import files, limits
from helm_mp.core.errors import HelmError, quietly
from helm_mp.embeddings import model as models
from helm_mp.embeddings.built_in import MODELS
from helm_mp.embeddings.model import ModelLike
from helm_mp.grid.case import SLACK
from helm_mp.grid.topology import Topology
from helm_mp.report import figures
from helm_mp.report.figures import Layout
from helm_mp.report.views.poles import PolesView
from helm_mp.workflows.bus_series import bus_approximation, checked_terms
from helm_mp.workflows.expanding import new_series
from helm_mp.workflows.series import VoltageSeries

_DIGITS = (30, 50, 100, 150, 200)
# The slider reaches at least this order, a little past the paper's.
_LEAST_RANGE = 60


def _slider(on_limit: Callable[[int], None], **settings: Any) -> Any:
    """A slider that reports a value out of its range, which ipywidgets would cut silently."""
    import ipywidgets as widgets

    def set_value(self: Any, name: str, value: Any) -> None:
        widgets.IntSlider.__setattr__(self, name, value)
        if name == "value" and self.value != value:
            on_limit(value)

    return type("OrderSlider", (widgets.IntSlider,), {"__setattr__": set_value})(**settings)


class Panel:
    """Widgets for the model, bus, order, digits and window, beside a pole plot."""

    def __init__(
        self, topology: Topology, model: ModelLike, bus: int | None, order: int, digits: int | None
    ) -> None:
        if bus is None:
            bus = topology.buses[int((topology.per_bus(topology.kinds) != SLACK).argmax())]
        topology.position(bus)
        limits.whole_number(order, "order", 1, limits.TERMS // 2)
        try:
            import ipywidgets as widgets
        except ImportError:
            raise HelmError(
                "explore needs the 'notebook' extra: pip install ipywidgets jupyterlab."
            ) from None
        chosen = models.resolve(model)
        self._topology = topology
        self._models = {name: name for name in MODELS} | {models.label(chosen): chosen}
        self._series: dict[tuple[str, int | str], VoltageSeries] = {}
        #: The approximant in view.
        self.view: PolesView | None = None
        precisions = ["double", *sorted({*_DIGITS, digits or _DIGITS[0]})]
        self.model = widgets.Dropdown(
            description="Model", options=[*self._models], value=models.label(chosen)
        )
        self.bus = widgets.Dropdown(description="Bus", options=topology.buses, value=bus)
        self.order = _slider(
            self._say_limited,
            description="Order",
            value=order,
            min=1,
            max=max(order, _LEAST_RANGE),
            continuous_update=False,
        )
        self.digits = widgets.Dropdown(
            description="Digits", options=precisions, value=digits or "double"
        )
        self.window = widgets.Text(
            description="Window", placeholder="4, or 0,1,-0.5,0.5", continuous_update=False
        )
        self._file = widgets.Text(description="File", value="poles.pdf")
        self.status = widgets.HTML(layout={"width": "300px"})
        self.image = widgets.Image(format="png", layout={"width": "520px", "object_fit": "contain"})
        button = widgets.Button(description="Export this view", layout={"margin": "4px 0 4px 90px"})
        button.on_click(lambda _: self._attempt(lambda: f"Wrote {self.save(self._file.value)}."))
        controls = [self.model, self.bus, self.order, self.digits, self.window]
        for control in controls:
            control.observe(lambda _: self._attempt(self._redraw), names="value")
        self.box = widgets.HBox(
            [widgets.VBox([*controls, self._file, button, self.status]), self.image],
            layout={"flex_flow": "row wrap"},
        )
        self._attempt(self._redraw)

    def mime_bundle(self, **options: Any) -> Any:
        return self.box._repr_mimebundle_(**options)

    def _say_limited(self, wanted: int) -> None:
        self._attempt(
            lambda: (
                f"Order {wanted} is outside the slider's range, so order {self.order.value} is "
                "shown. To go higher, start with explore(..., "
                f"order={max(wanted, self.order.max)})."
            )
        )

    def _attempt(self, action: Callable[[], str]) -> None:
        self.status.value = "Computing..."
        try:
            with quietly():
                message = action()
        except HelmError as error:
            message = str(error)
        self.status.value = f'<p style="line-height:1.4">{html.escape(message)}</p>'

    def _redraw(self) -> str:
        # A view that fails must not leave the last one on show under the new settings.
        self.view = None
        self.image.layout.visibility = "hidden"
        key = model, digits = self.model.value, self.digits.value
        if key not in self._series:
            # The whole range of orders at once, so that the slider never waits for terms.
            terms = 2 * self.order.max + 1
            backend = get_backend(None if digits == "double" else digits)
            series = new_series(self._topology, self._models[model], terms, backend)
            checked_terms(series, self.bus.value)
            self._series[key] = series
        view = PolesView(
            bus_approximation(self._series[key], self.bus.value, (self.order.value,) * 2)
        )
        window = self.window.value.strip() or None
        self.image.value = figures.render(
            lambda ax: view.plot(ax, window), ["png"], figures.SQUARE, Layout(), dpi=120
        )[0]
        self.image.layout.visibility = "visible"
        self.view = view
        return view.verdict()

    def save(self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT) -> Path:
        """Write the current view as png, pdf, svg, tex, csv or json."""
        if self.view is None:
            raise HelmError("There is no view to export: correct the settings first.")
        return self.view.save(path, layout, self.window.value.strip() or None)
