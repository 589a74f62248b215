"""What `solve` reports when a case has no solution with the limits that it switched."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from helm_mp.core.errors import HelmError
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.loadability.nose import find_collapse
from helm_mp.solvers.outcome import Outcome
from helm_mp.solvers.q_limits import enforce_q_limits
from helm_mp.solvers.regulators import regulate


def past_the_limits(
    given: Topology,
    scale: Fraction,
    failed: Outcome,
    solve: Callable[[Network], Outcome],
    releases: bool,
) -> Outcome:
    """Raise the load with the limits instead, switching one bus at a time, as `collapse` does.

    Switching all at once can take a bus too many. If this way gets to the load, it is solved.
    """
    backend, method = failed.network.backend, f"{failed.method}; then "
    remark = (
        failed.remark
        if releases and failed.status != "collapse"
        else "With those buses at their reactive limits, the solutions fold before the full load."
    )
    try:
        nose = find_collapse(Direction(given), backend, True, releases)
    except HelmError as error:
        return replace(failed, load_factor=None, remark=f"{remark} {error}")
    wanted = backend.re(backend.number(scale))
    if nose.load_factor < wanted:
        network = Network(Topology(nose.loading.case_at(scale)), backend)
        switched = tuple(sorted(nose.limited_buses))
        return Outcome(
            network,
            nose.voltage,
            "collapse",
            method + nose.method,
            load_factor=nose.load_factor,
            switched=switched,
        )
    before = [x.bus for x in nose.switched if x.load_factor <= wanted]
    last = nose.path.switches[len(before) - 1] if before and nose.path else None
    if releases:
        network = Network(Topology(given.case.scaled(scale)), backend)
        outcome = regulate(network, solve, last.state if last else None)[0]
    else:
        loading = last.direction if last else Direction(given)
        outcome = enforce_q_limits(Network(Topology(loading.case_at(scale)), backend), solve)
        outcome = replace(outcome, switched=tuple(sorted([*before, *outcome.switched])))
    if outcome.status != "converged":
        return replace(failed, load_factor=None, remark=remark)
    method += f"the limits were switched one at a time as the load rose; {outcome.method}"
    return replace(outcome, method=method)
