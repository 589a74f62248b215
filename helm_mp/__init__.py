"""The Holomorphic Embedding Load Flow Method in arbitrary precision.

Public means listed in `__all__`. Names load on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from helm_mp.core.version import __version__

if TYPE_CHECKING:
    from helm_mp.api.approximant import Approximant, pade, plot_poles, save_poles
    from helm_mp.api.case import Case, load_case, stock_cases
    from helm_mp.api.collapse import collapse
    from helm_mp.api.explorer import explore
    from helm_mp.api.loading import load
    from helm_mp.api.series import Series, expand
    from helm_mp.api.solution import Solution
    from helm_mp.api.solving import newton, solve
    from helm_mp.api.study import study
    from helm_mp.api.sweep import sweep
    from helm_mp.api.trace import trace
    from helm_mp.core.errors import HelmError, HelmWarning
    from helm_mp.embeddings.custom import Model

__all__ = [
    "Approximant",
    "Case",
    "HelmError",
    "HelmWarning",
    "Model",
    "Series",
    "Solution",
    "__version__",
    "collapse",
    "expand",
    "explore",
    "load",
    "load_case",
    "newton",
    "pade",
    "plot_poles",
    "save_poles",
    "solve",
    "stock_cases",
    "study",
    "sweep",
    "trace",
]

_HOMES = {
    "api.approximant": ("Approximant", "pade", "plot_poles", "save_poles"),
    "api.case": ("Case", "load_case", "stock_cases"),
    "api.collapse": ("collapse",),
    "api.explorer": ("explore",),
    "api.loading": ("load",),
    "api.series": ("Series", "expand"),
    "api.solution": ("Solution",),
    "api.solving": ("newton", "solve"),
    "api.study": ("study",),
    "api.sweep": ("sweep",),
    "api.trace": ("trace",),
    "core.errors": ("HelmError", "HelmWarning"),
    "embeddings.custom": ("Model",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
