"""The two widgets that the explorer needs beyond those of ipywidgets."""

from collections.abc import Callable
from functools import cache
from typing import Any

from helm_mp.core.errors import HelmError
from helm_mp.report.live_plot import plotly_script, script


def library() -> Any:
    plotly_script("explore")
    try:
        import anywidget  # noqa: F401
        import ipywidgets
    except ImportError:
        raise HelmError(
            "explore needs the 'notebook' extra: pip install plotly anywidget jupyterlab."
        ) from None
    return ipywidgets


def growing_slider(
    description: str,
    value: int,
    least_range: int,
    read: Callable[[object], int],
    say: Callable[[str], None],
) -> tuple[Any, Any]:
    """A slider whose range grows to any value that `read` accepts, and a row with a box to type it.

    ipywidgets would cut a value to the range, and say nothing.
    """
    make = library()

    def set_value(self: Any, name: str, wanted: Any) -> None:
        if name == "value":
            try:
                wanted = read(wanted)
            except HelmError as error:
                box.value = self.value
                say(f"{error} It is still {self.value}.")
                return
            self.max = max(self.max, wanted)
        make.IntSlider.__setattr__(self, name, wanted)

    box = make.IntText(value=value, layout={"width": "70px"})
    slider = type("GrowingSlider", (make.IntSlider,), {"__setattr__": set_value})(
        description=description,
        min=1,
        max=max(value, least_range),
        value=value,
        readout=False,
        continuous_update=False,
        layout={"width": "226px"},
    )
    make.dlink((slider, "value"), (box, "value"))
    box.observe(lambda change: setattr(slider, "value", change.new), names="value")
    return slider, make.HBox([slider, box])


@cache
def _plot_class() -> Any:
    import anywidget
    import traitlets

    figure = traitlets.Dict(None, allow_none=True).tag(sync=True)
    window = traitlets.List(None, allow_none=True).tag(sync=True)
    members = {"_esm": script(), "figure": figure, "window": window}
    return type("LivePlot", (anywidget.AnyWidget,), members)


def live_plot() -> Any:
    """It shows its `figure` in its `window`, which the mouse changes. A message asks for a fit."""
    return _plot_class()(layout={"flex": "1 1 480px", "max_width": "720px", "min_width": "0"})
