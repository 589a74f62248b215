"""The power flow of any case, with no starting guess, to any number of digits."""

from dataclasses import dataclass, replace
from fractions import Fraction

from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.grid.network import Network
from helm_mp.solvers import loading
from helm_mp.solvers.curve import Fold
from helm_mp.solvers.outcome import DEFAULT_TOLERANCE, Outcome, counted, log2_of, status_of

# A nose that double precision puts this near the load asked for may lie on either side of it.
_TOO_CLOSE_TO_CALL = 1e-6


@dataclass(frozen=True)
class _Search:
    #: The last voltages on the upper branch.
    voltage: Array
    converged: bool
    method: str
    remark: str = ""
    nose: Fold | None = None


def solve_automatically(
    network: Network, tolerance: Fraction | None, usual_load: float = 1
) -> Outcome:
    """Without a tolerance: to 1e-8 in double, and otherwise to all digits.

    `usual_load` is a multiple of the network's load that is likely to have a solution.
    """
    backend = network.backend
    if backend.adjustable:
        goal = max(log2_of(tolerance or Fraction(0)), -backend.bits - 16)
        found = _search_precisely(network, goal, usual_load)
    else:
        goal = log2_of(DEFAULT_TOLERANCE if tolerance is None else tolerance)
        found = _search(network, goal, usual_load)
    if found.nose:
        point = backend.array(found.nose.point)
        voltage, factor = point[: network.topology.size], backend.re(point[-1])
        return Outcome(network, voltage, "collapse", found.method, load_factor=factor)
    voltage = network.take(found.voltage)
    converged = network.solves(voltage, goal)
    remark = found.remark
    if converged or found.converged:
        remark = "" if converged else f"Rounding to {backend} hides the solution: use more digits."
    return Outcome(network, voltage, status_of(converged), found.method, remark)


def _search(network: Network, tolerance: float, usual_load: float) -> _Search:
    path, method = loading.from_flat(network, tolerance)
    if path.converged:
        return _Search(path.voltage, True, method)
    remark = (
        f"The continuation stopped at z = {path.z:.6g} of 1, and located no collapse point. That "
        "is no proof that there is no solution: try more digits, or another model."
    )
    lighter = loading.lighter_solution(network, usual_load if usual_load < 1 else 0.5)
    if lighter is None:
        return _Search(path.voltage, False, method, remark)
    factor, voltage = lighter
    method += f", stalled at z = {path.z:.3g}; restarted at {factor:.4g} of the load and raised it"
    return _raise_load(network, voltage, factor, tolerance, method, remark)


def _raise_load(
    network: Network, voltage: Array, factor: float, tolerance: float, method: str, remark: str
) -> _Search:
    path = loading.change_load(network, voltage, tolerance)
    method += f" in {counted(path.stages, 'stage')}"
    if not path.converged:
        nose = loading.find_nose(network, path.voltage, factor + (1 - factor) * path.z)
        if nose and _is_short(network, nose, 0):
            return _Search(
                path.voltage, False, f"{method}; Newton on the fold equations", nose=nose
            )
    return _Search(path.voltage, path.converged, method, remark)


def _is_short(network: Network, nose: Fold, margin: float) -> bool:
    """Whether the nose comes before the load asked for."""
    backend = network.backend
    return bool(backend.re(nose.point[-1] + backend.number(margin)) < 1)


def _search_precisely(network: Network, tolerance: float, usual_load: float) -> _Search:
    """Find the branch in double, and take every digit from the exact data afterwards."""
    rough = loading.scouting(network)
    try:
        with rough.backend.active():
            scout = _search(rough, loading.ROUGH, usual_load)
    except BreakdownError:
        scout = None
    backend = loading.guarded(network)
    with backend.active():
        fine = Network(network.topology, backend)
        at_digits = f"at {backend.digits} digits, rounded to {network.backend.digits}"
        if scout is None or not (scout.converged or scout.nose):
            found = _search(fine, tolerance, usual_load)
            return replace(found, method=f"double precision failed; {found.method}, {at_digits}")
        method = f"{scout.method}, in double precision; then {at_digits}"
        if scout.nose and _is_short(rough, scout.nose, _TOO_CLOSE_TO_CALL):
            nose = loading.sharpen(loading.load_system(fine), scout.nose)
            remark = "The collapse point that double precision found did not hold at more digits."
            return _Search(scout.voltage, False, method, remark, nose)
        remark = "The last digits did not converge: the load may be at its very limit."
        return _raise_load(fine, fine.take(scout.voltage), 1, tolerance, f"{method},", remark)
