"""The Holomorphic Embedding Load Flow Method in arbitrary precision.

Public means listed in `__all__`. Names load on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from helm_mp.core.version import __version__

if TYPE_CHECKING:
    from helm_mp.api.approximant import Approximant, pade, plot_poles, save_poles
    from helm_mp.api.branch_points import BranchPoints
    from helm_mp.api.case import Case, convert, load_case, new_case, stock_cases
    from helm_mp.api.citing import cite
    from helm_mp.api.collapse import Collapse, collapse
    from helm_mp.api.continuation import Continuation, follow
    from helm_mp.api.explorer import Explorer, explore
    from helm_mp.api.locus import Locus, locus
    from helm_mp.api.outages import Outages, outages
    from helm_mp.api.pictures import PoleCloud, Portrait, portrait
    from helm_mp.api.power_series import PowerSeries, power_series
    from helm_mp.api.real_solutions import RealSolution, Solutions, solutions
    from helm_mp.api.series import Series, expand
    from helm_mp.api.solution import Solution
    from helm_mp.api.solve import load, newton, solve
    from helm_mp.api.stahl_set import StahlSet
    from helm_mp.api.study import Run, Study, study
    from helm_mp.api.sweep import Sweep, sweep
    from helm_mp.api.trace import Trace, trace
    from helm_mp.core.errors import HelmError, HelmWarning
    from helm_mp.embeddings.model import Model
    from helm_mp.precision.forecast import Forecast
    from helm_mp.proofs.certificate import Certificate
    from helm_mp.proofs.theory import TheoryCheck
    from helm_mp.singularities.branch_points import BranchPoint

__all__ = [
    "Approximant",
    "BranchPoint",
    "BranchPoints",
    "Case",
    "Certificate",
    "Collapse",
    "Continuation",
    "Explorer",
    "Forecast",
    "HelmError",
    "HelmWarning",
    "Locus",
    "Model",
    "Outages",
    "PoleCloud",
    "Portrait",
    "PowerSeries",
    "RealSolution",
    "Run",
    "Series",
    "Solution",
    "Solutions",
    "StahlSet",
    "Study",
    "Sweep",
    "TheoryCheck",
    "Trace",
    "__version__",
    "cite",
    "collapse",
    "convert",
    "expand",
    "explore",
    "follow",
    "load",
    "load_case",
    "locus",
    "new_case",
    "newton",
    "outages",
    "pade",
    "plot_poles",
    "portrait",
    "power_series",
    "save_poles",
    "solutions",
    "solve",
    "stock_cases",
    "study",
    "sweep",
    "trace",
]

_HOMES = {
    "singularities.branch_points": ("BranchPoint",),
    "api.branch_points": ("BranchPoints",),
    "proofs.certificate": ("Certificate",),
    "proofs.theory": ("TheoryCheck",),
    "api.approximant": ("Approximant", "pade", "plot_poles", "save_poles"),
    "api.case": ("Case", "convert", "load_case", "new_case", "stock_cases"),
    "api.citing": ("cite",),
    "api.collapse": ("Collapse", "collapse"),
    "api.continuation": ("Continuation", "follow"),
    "api.explorer": ("Explorer", "explore"),
    "api.locus": ("Locus", "locus"),
    "api.outages": ("Outages", "outages"),
    "api.pictures": ("PoleCloud", "Portrait", "portrait"),
    "api.power_series": ("PowerSeries", "power_series"),
    "api.stahl_set": ("StahlSet",),
    "api.series": ("Series", "expand"),
    "api.solution": ("Solution",),
    "api.real_solutions": ("RealSolution", "Solutions", "solutions"),
    "api.solve": ("load", "newton", "solve"),
    "api.study": ("Run", "Study", "study"),
    "api.sweep": ("Sweep", "sweep"),
    "api.trace": ("Trace", "trace"),
    "core.errors": ("HelmError", "HelmWarning"),
    "embeddings.model": ("Model",),
    "precision.forecast": ("Forecast",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
