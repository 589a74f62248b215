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
from helm_mp.loadability.limited_path import LimitedPath, follow_limits
from helm_mp.solvers import tuning


def _followed(case: Topology, scale: Fraction, starts: Sequence[str]) -> LimitedPath | None:
    """The branch up to this part of the case's load, or None if it is lost."""
    try:
        with get_backend().active():
            path = follow_limits(Direction(case), True, float(scale), starts)
    except HelmError:
        return None
    return None if path.ending == "lost" else path


def _departure(path: LimitedPath, scale: Fraction, voltage: Array) -> str:
    """How the branch misses these voltages at this part of the load, if it does."""
    last = path.points[-1]
    branch = f"the operating branch, followed from {float(path.start):g} times the case's load,"
    if last[-1].real < scale * (1 - tuning.TOO_CLOSE_TO_CALL):
        return f"{branch} ends at {last[-1].real:.7g} times that load"
    gap = np.abs(last[:-1] - voltage).max()
    return f"{branch} passes {gap:.3g} p.u. away" if gap > tuning.ANOTHER_SOLUTION else ""


def departure_from_the_case(case: Topology, scale: Fraction, voltage: Array) -> str | None:
    """From the curve that `collapse` follows. None if that curve is lost."""
    path = _followed(case, scale, tuning.LIMITED_STARTS)
    return None if path is None else _departure(path, scale, voltage)


def departure_from_light_load(case: Topology, scale: Fraction, voltage: Array) -> str:
    """The same from nearly no load. A large grid has too many switches on that way."""
    if case.size > tuning.LIGHTLY_STARTED_BUSES or not scale:
        return ""
    starts = [str(Fraction(x) * min(scale, Fraction(1))) for x in tuning.LIGHT_STARTS]
    path = _followed(case, scale, starts)
    if path is None or _is_overcharged(case, path.points[0][:-1]):
        return ""
    return _departure(path, scale, voltage)


def _is_overcharged(case: Topology, voltage: Array) -> bool:
    """At a light load, the plants may be unable to absorb the lines' charging. No grid runs so."""
    highest = case.case.gen["Vg"].floats[case.setter[case.setter >= 0]].max()
    sizes = np.abs(np.delete(voltage, case.remote_plants))
    return bool(sizes.max() > tuning.FAR_ABOVE_SET_POINTS * highest)
