"""A pole explorer for Jupyter."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

from helm_mp.api.approximant import Approximant
from helm_mp.api.case import Case, CaseLike, load_case
from helm_mp.api.series import ModelLike, Series, expand
from helm_mp.core import files, limits
from helm_mp.core.errors import HelmError, quietly
from helm_mp.embeddings import custom
from helm_mp.embeddings.models import MODELS
from helm_mp.report import figures

_DIGITS = (30, 50, 100, 150, 200)
_LEAST_RANGE = 60


class Explorer:
    """Widgets for the model, bus, order and digits, over a pole plot. `explore` makes one.

    Each of `model`, `bus`, `order`, `digits` and `window` is a widget whose `value` can be set.
    """

    def __init__(
        self, case: Case, model: ModelLike, bus: int, order: int, digits: int | None
    ) -> None:
        try:
            import ipywidgets as widgets
        except ImportError:
            raise HelmError(
                "explore needs the 'notebook' extra: pip install ipywidgets jupyterlab."
            ) from None
        chosen = custom.resolve(model)
        self._case = case
        self._models = {name: name for name in MODELS} | {custom.label(chosen): chosen}
        self._series: dict[tuple[str, int | str], Series] = {}
        #: The approximant in view.
        self.approximant: Approximant | None = None
        precisions = ["double", *sorted({*_DIGITS, digits or _DIGITS[0]})]
        self.model = widgets.Dropdown(
            description="Model", options=[*self._models], value=custom.label(chosen)
        )
        self.bus = widgets.Dropdown(description="Bus", options=case.buses, value=bus)
        self.order = widgets.IntSlider(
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
        self._status = widgets.HTML(layout={"width": "300px"})
        self._image = widgets.Image(
            format="png", layout={"width": "520px", "object_fit": "contain"}
        )
        button = widgets.Button(description="Export this view", layout={"margin": "4px 0 4px 90px"})
        button.on_click(lambda _: self._attempt(lambda: f"Wrote {self.save(self._file.value)}."))
        controls = [self.model, self.bus, self.order, self.digits, self.window]
        for control in controls:
            control.observe(lambda _: self._attempt(self._redraw), names="value")
        self._box = widgets.HBox(
            [widgets.VBox([*controls, self._file, button, self._status]), self._image],
            layout={"flex_flow": "row wrap"},
        )
        self._attempt(self._redraw)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._box._repr_mimebundle_(**options)

    def _attempt(self, action: Callable[[], str]) -> None:
        self._status.value = "Computing..."
        try:
            with quietly():
                message = action()
        except HelmError as error:
            message = str(error)
        self._status.value = f'<p style="line-height:1.4">{html.escape(message)}</p>'

    def _redraw(self) -> str:
        # A view that fails must not leave the last one on show under the new settings.
        self.approximant = None
        self._image.layout.visibility = "hidden"
        key = model, digits = self.model.value, self.digits.value
        if key not in self._series:
            # The whole range of orders at once, so that the slider never waits for terms.
            terms = 2 * self.order.max + 1
            series = expand(
                self._case,
                self._models[model],
                terms,
                digits=None if digits == "double" else digits,
            )
            series.coefficient_digits(self.bus.value)
            self._series[key] = series
        approximant = self._series[key].pade(self.bus.value, (self.order.value,) * 2)
        window = self.window.value.strip() or None
        self._image.value = figures.render(
            lambda ax: approximant.plot(ax, window), "png", figures.SQUARE, dpi=120
        )
        self._image.layout.visibility = "visible"
        self.approximant = approximant
        return approximant._pole_summary()

    def save(self, path: files.PathLike) -> Path:
        """Write the current view as png, pdf, svg, tex, csv or json."""
        if self.approximant is None:
            raise HelmError("There is no view to export: correct the settings first.")
        return self.approximant.save(path, self.window.value.strip() or None)


def explore(
    case: CaseLike,
    model: ModelLike = 4,
    *,
    bus: int | None = None,
    order: int = 20,
    digits: int | None = 50,
) -> Explorer:
    """Explore the poles of diagonal approximants in a notebook; digits=None is double."""
    grid = load_case(case)
    position = [*grid._topology.free, 0][0] if bus is None else grid._topology.position(bus)
    limits.whole_number(order, "order", 1, limits.TERMS // 2)
    return Explorer(grid, model, grid.buses[position], order, digits)
