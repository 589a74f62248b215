"""Whether a solution with regulators is the one that a rising load leads to.

Several solutions can meet the regulators' conditions at one load, and nothing at any one of them
tells which lies on the operating branch. Only following that branch does.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from helm_mp.backends import Array, get_backend
from helm_mp.core.errors import HelmError
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.loadability.limited_path import follow_limits
from helm_mp.solvers import tuning


def _departure(case: Topology, factor: float, voltage: Array, starts: Sequence[str]) -> str | None:
    """How the branch misses these voltages at this factor, if it does. None if it is lost."""
    try:
        with get_backend().active():
            path = follow_limits(Direction(case), True, factor, starts)
    except HelmError:
        return None
    if path.ending == "lost":
        return None
    last = path.points[-1]
    branch = f"the operating branch, followed from {float(path.start):g} times the case's load,"
    if last[-1].real < factor * (1 - tuning.TOO_CLOSE_TO_CALL):
        return f"{branch} ends at {last[-1].real:.7g} times that load"
    gap = np.abs(last[:-1] - voltage).max()
    return f"{branch} passes {gap:.3g} p.u. away" if gap > tuning.ANOTHER_SOLUTION else ""


def departure_from_the_case(case: Topology, scale: Fraction, voltage: Array) -> str | None:
    """For a solution of the scaled case, on the curve that `collapse` follows."""
    return _departure(case, float(scale), voltage, tuning.LIMITED_STARTS)


def departure_from_light_load(case: Topology, scale: Fraction, voltage: Array) -> str:
    """The same from nearly no load. A large grid has too many switches on that way."""
    if case.size > tuning.LIGHTLY_STARTED_BUSES or not scale:
        return ""
    starts = [str(Fraction(x) * min(scale, Fraction(1))) for x in tuning.LIGHT_STARTS]
    return _departure(case, float(scale), voltage, starts) or ""
