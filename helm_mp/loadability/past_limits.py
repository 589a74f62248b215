"""What `solve` does when switching between solves ends off the operating branch, or nowhere."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from helm_mp.core.errors import HelmError, warn
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.loadability.nose import find_collapse
from helm_mp.loadability.operating_branch import departure_from_light_load, departure_from_the_case
from helm_mp.solvers.automatic import polished
from helm_mp.solvers.outcome import Outcome
from helm_mp.solvers.q_limits import enforce_q_limits
from helm_mp.solvers.regulators import regulate


def with_regulators(
    given: Topology, scale: Fraction, network: Network, solve: Callable[[Network], Outcome]
) -> Outcome:
    """The solution of the scaled network that agrees with `collapse`, or says that it does not."""

    def departure(outcome: Outcome) -> str | None:
        # At the case's own load `collapse` starts from this very solution.
        if outcome.status != "converged" or scale <= 1:
            return ""
        return departure_from_the_case(given, scale, polished(outcome.network, outcome.voltage))

    outcome = regulate(network, solve)[0]
    doubt = departure(outcome)
    if doubt or (outcome.status != "converged" and not outcome.suggested_digits):
        method = outcome.method + (", but lie off the operating branch" if doubt else "")
        outcome = past_the_limits(given, scale, replace(outcome, method=method), solve, True)
        doubt = departure(outcome)
    if outcome.status != "converged":
        return outcome
    if doubt is None:
        return outcome.remarking(
            "The operating branch could not be followed up to this load, so these voltages may "
            "lie on another."
        )
    voltage = polished(outcome.network, outcome.voltage)
    if doubt := doubt or departure_from_light_load(given, scale, voltage):
        doubt = f"These voltages meet the regulators' conditions, but {doubt}."
        warn(f"{given.case.name}: {doubt}")
    return outcome.remarking(doubt)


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
    backend = failed.network.backend
    method = f"{failed.method}; then "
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
            nose.doubt,
            load_factor=nose.load_factor,
            switched=switched,
        )
    before = [x.bus for x in nose.switched if x.load_factor <= wanted]
    last = nose.path.switches[len(before) - 1] if before and nose.path else None
    if releases:
        network = Network(Topology(given.case.scaled(scale)), backend)
        outcome = regulate(network, solve, last.state if last else None)[0]
    else:
        loading = last.direction() if last else Direction(given)
        outcome = enforce_q_limits(Network(Topology(loading.case_at(scale)), backend), solve)
        outcome = replace(outcome, switched=tuple(sorted([*before, *outcome.switched])))
    if outcome.status != "converged":
        return replace(failed, load_factor=None, remark=remark)
    method += f"the limits were switched one at a time as the load rose; {outcome.method}"
    return replace(outcome, method=method)
