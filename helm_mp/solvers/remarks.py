"""What a result has to say about voltages that solve the equations, but may not be wanted."""

from collections.abc import Sequence

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import listing
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers import tuning


def crossing_remark(places: Sequence[float], parameter: str, end: float = np.inf) -> str:
    """One at the very end is a fold of several parts of the grid together."""
    if not places or places[0] > end * (1 - tuning.SAME_LOAD_FACTOR):
        return ""
    return (
        f"The Jacobian is singular on the way, at {parameter} {places[0]:.6g}. Other branches meet "
        "this one there, as in a symmetric grid, and the least asymmetry can turn that into a fold."
    )


def vanishing_remark(topology: Topology, node: int | None) -> str:
    if node is None:
        return ""
    return (
        f"The curve ends in no fold: the voltage of bus {topology.numbers[node]} reaches zero, "
        "where its load of constant current takes all that the grid can give."
    )


def wrong_side_remark(given: Topology, network: Network, voltage: Array) -> str:
    """`network` is the `given` case after any switching at reactive limits."""
    sizes = np.abs(network.backend.approximate(voltage))
    after = network.topology
    gen = after.case.gen
    plants = given.pv[after.regulated[given.pv] < 0]
    rows = given.setter[plants]
    held = given.regulated[plants]
    output, high, low, target = (gen[x].floats[rows] for x in ("Qg", "Qmax", "Qmin", "Vg"))
    excess = np.where(output == high, sizes[held] - target, target - sizes[held])
    wrong = np.flatnonzero((excess > tuning.SET_POINT_TOLERANCE) & (low < high))
    if not len(wrong):
        return ""
    cases = (
        f"bus {given.numbers[plants[k]]} at {'Qmax' if output[k] == high[k] else 'Qmin'} "
        f"({sizes[held[k]]:.4g} p.u. against {target[k]:.4g})"
        for k in wrong[np.argsort(-excess[wrong], kind="stable")]
    )
    return (
        "No bus goes back from a limit, which leaves these on the wrong side of their set "
        f"points, where no real regulator would stay: {listing(cases, 20)}."
    )


def voltage_remarks(given: Topology, network: Network, voltage: Array) -> list[str]:
    """On voltages that are far from the set points."""
    sizes = np.abs(network.backend.approximate(voltage))
    gen = given.case.gen
    remarks = []
    highest = np.zeros(given.size)
    setting = np.flatnonzero(given.setter >= 0)
    np.maximum.at(highest, given.island[setting], gen["Vg"].floats[given.setter[setting]])
    far = np.flatnonzero(sizes > tuning.FAR_ABOVE_SET_POINTS * highest[given.island])
    if len(far):
        cases = (f"{given.numbers[k]} ({sizes[k]:.4g} p.u.)" for k in far[np.argsort(-sizes[far])])
        remarks.append(f"The voltage is far above every set point at bus {listing(cases)}.")
    remote = given.remote_plants
    low = remote[sizes[remote] < tuning.FAR_BELOW_SET_POINT * sizes[given.regulated[remote]]]
    if len(low):
        cases = (f"{given.numbers[k]} ({sizes[k]:.4g} p.u.)" for k in low[np.argsort(sizes[low])])
        remarks.append(
            f"The plant at bus {listing(cases)} is far below the voltage of the bus that it "
            "regulates."
        )
    return remarks
