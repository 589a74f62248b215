"""Whether a case may fail only because one slack cannot carry its unbalanced dispatch."""

from helm_mp.core.wording import either
from helm_mp.grid.topology import Topology

# Generation may exceed the load by this part of it, for the losses, or fall short by this part.
_USUAL_LOSSES, _USUAL_SHORTFALL = 0.05, 0.01


def dispatch_hint(topology: Topology) -> str:
    """A sentence that suggests a shared slack, if that is likely to help."""
    case = topology.case
    rows = topology.gen_rows
    load = case.bus["Pd"].floats[topology.live_rows].sum()
    generation = case.gen["Pg"].floats[rows].sum()
    others = rows[topology.reference[topology.gen_bus] != topology.gen_bus]
    is_balanced = -_USUAL_SHORTFALL * load <= generation - load <= _USUAL_LOSSES * load
    if is_balanced or len(topology.sharing) or not (case.gen["Pmax"].floats[others] > 0).any():
        return ""
    remedy = either('case.with_slack("pmax")', "--slack pmax")
    return (
        f"The dispatch is not balanced: {generation:,.0f} MW are scheduled for a load of "
        f"{load:,.0f} MW, and the slack alone may be unable to make up the difference. To share "
        f"it among the generators, use {remedy}."
    )
