"""The power flow of any case, with no starting guess, to any number of digits."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError, warn
from helm_mp.core.exact import log2_of
from helm_mp.core.wording import counted
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.residual import solves
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.solvers import loading, tuning
from helm_mp.solvers.folds import Fold, locate_end, refine_fold
from helm_mp.solvers.loading import Branch
from helm_mp.solvers.newton import polar_newton
from helm_mp.solvers.outcome import Outcome, status_of
from helm_mp.solvers.remarks import crossing_remark, vanishing_remark
from helm_mp.solvers.working_precision import guarded, in_double

_DOUBTS = {
    Branch.LOW: "These voltages lie on a low branch, so they are not the operating point, and "
    "that was not found. That is no proof that there is none.",
    Branch.UNCLEAR: "These voltages solve the case, but they show signs of a low branch and may "
    "not be the operating point. Check them with dv_dq() and trace().",
}


@dataclass(frozen=True)
class _Search:
    #: The last voltages that were reached.
    voltage: Array
    converged: bool
    method: str
    remark: str = ""
    nose: Fold | None = None
    branch: Branch = Branch.OPERATING
    #: What has to be said of any singular Jacobian on the way.
    crossing: str = ""


def solve_automatically(
    network: Network, tolerance: Fraction | None, usual_load: float = 1
) -> Outcome:
    """Without a tolerance, solve to 1e-8 in double, and otherwise to all digits.

    `usual_load` is a multiple of the network's load that is likely to have a solution.
    """
    backend = network.backend
    if backend.adjustable:
        log2_tolerance = max(log2_of(tolerance or Fraction(0)), -backend.bits - 16)
        found = _search_precisely(network, log2_tolerance, usual_load)
    else:
        log2_tolerance = log2_of(tuning.DEFAULT_TOLERANCE if tolerance is None else tolerance)
        found = _search(network, log2_tolerance, usual_load)
    if found.nose:
        point = backend.array(found.nose.point)
        voltage = point[: network.topology.size]
        factor = backend.re(point[-1])
        ended = Outcome(network, voltage, "collapse", found.method, load_factor=factor)
        return ended.remarking(
            vanishing_remark(network.topology, found.nose.vanishing), found.crossing
        )
    voltage = network.take(found.voltage)
    remark = found.remark
    if backend.adjustable or not found.converged:
        converged = solves(power_flow(network), voltage, log2_tolerance)
    else:
        converged = True
    if converged and found.branch in _DOUBTS:
        converged = found.branch is Branch.UNCLEAR
        remark = _DOUBTS[found.branch]
        warn(f"{network.topology.case.name}: {remark}")
    elif converged or found.converged:
        remark = "" if converged else f"Rounding to {backend} hides the solution: use more digits."
    return Outcome(network, voltage, status_of(converged), found.method, remark).remarking(
        found.crossing
    )


def polished(network: Network, voltage: Array) -> Array:
    """In double. Voltages that meet a loose tolerance are not yet where their solution is."""
    rough = in_double(network)
    near = network.backend.approximate(voltage)
    with rough.backend.active(), suppress(BreakdownError):
        if (found := polar_newton(rough, near, tuning.LOG2_ROUGH_TOLERANCE)).converged:
            return found.point
    return near


def branch_doubt(network: Network, voltage: Array) -> str:
    """Why a solution that was found in another way is not plain `solve`'s, if it is not."""
    rough = in_double(network)
    near = polished(network, voltage)
    with rough.backend.active():
        try:
            found = _search(rough, tuning.LOG2_ROUGH_TOLERANCE, 1)
        except BreakdownError:
            return ""
        gap = np.abs(found.voltage - near).max()
        if found.converged and gap < tuning.ANOTHER_SOLUTION:
            return _DOUBTS.get(found.branch, found.crossing)
        branch = loading.branch_of(loading.proportional(rough), near, 1)
    doubt = "These voltages solve the case, but are not its operating point"
    doubt += ", and lie on a low branch" if branch is Branch.LOW else ""
    if found.nose:
        return (
            f"{doubt}: the operating branch ends at {found.nose.point[-1].real:.7g} of this load."
        )
    if found.converged:
        return f"{doubt}: plain solve finds one that is {gap:.3g} p.u. away."
    return _DOUBTS.get(branch, "")


def _search(network: Network, log2_tolerance: float, usual_load: float) -> _Search:
    proportional = (goal := power_flow(network)).with_growing_load()
    path, method = loading.from_flat(goal, log2_tolerance)
    branch = (
        loading.branch_of(proportional, path.voltage, 1) if path.converged else Branch.OPERATING
    )
    remark = (
        f"The continuation stopped at z = {path.z:.6g} of 1, and located no collapse point. That "
        "is no proof that there is no solution: try more digits, or another model."
    )
    crossing = crossing_remark(path.crossings, "the embedding's z =")
    first = _Search(path.voltage, path.converged, method, remark, None, branch, crossing)
    if path.converged and branch is Branch.OPERATING:
        return first
    lighter = loading.lighter_solution(proportional, usual_load if usual_load < 1 else 0.5)
    if lighter is None:
        return first
    factor, voltage = lighter
    method += ", ended on a low branch" if path.converged else f", stalled at z = {path.z:.3g}"
    method += f"; restarted at {factor:.4g} of the load and raised it"
    second = _raise_load(network, voltage, factor, log2_tolerance, method, remark)
    return first if path.converged and not (second.converged or second.nose) else second


def _raise_load(
    network: Network, voltage: Array, factor: float, log2_tolerance: float, method: str, remark: str
) -> _Search:
    proportional = loading.proportional(network)
    raised = loading.raise_load(proportional, voltage, factor, 1, log2_tolerance)
    method += f" in {counted(raised.stages, 'stage')}"
    reached = _Search(raised.point[:-1], raised.arrived, method, remark)
    if not raised.arrived:
        nose = locate_end(RectangularSystem(proportional), raised.point, raised.heading)
        if nose and _is_short(network, nose, 0):
            reached = _Search(reached.voltage, False, f"{method}; {nose.method}", nose=nose)
    last = network.backend.approximate(raised.point[-1]).real
    return replace(
        reached, crossing=crossing_remark(raised.crossings, "a part of this load of", last)
    )


def _is_short(network: Network, nose: Fold, margin: float) -> bool:
    """Whether the nose comes before the load asked for."""
    backend = network.backend
    return bool(backend.re(nose.point[-1] + backend.number(margin)) < 1)


def _search_precisely(network: Network, log2_tolerance: float, usual_load: float) -> _Search:
    """Find the branch in double, and take every digit from the exact data afterwards."""
    rough = in_double(network)
    try:
        with rough.backend.active():
            first = _search(rough, tuning.LOG2_ROUGH_TOLERANCE, usual_load)
    except BreakdownError:
        first = None
    backend = guarded(network)
    at_digits = f"at {backend.digits} digits, rounded to {network.backend.digits}"
    if first is None or not (first.converged or first.nose):
        with backend.active():
            found = _search(network.on(backend), log2_tolerance, usual_load)
        return replace(found, method=f"double precision failed; {found.method}, {at_digits}")
    method = f"{first.method}, in double precision; then {at_digits}"
    if first.nose and _is_short(rough, first.nose, tuning.TOO_CLOSE_TO_CALL):
        nose, _ = refine_fold(network, loading.proportional, first.nose)
        remark = "The collapse point that double precision found did not hold at more digits."
        return _Search(first.voltage, False, method, remark, nose, crossing=first.crossing)
    remark = "The last digits did not converge: the load may be at its very limit."
    with backend.active():
        fine = network.on(backend)
        found = _raise_load(fine, fine.take(first.voltage), 1, log2_tolerance, f"{method},", remark)
    return replace(found, branch=first.branch, crossing=first.crossing)
