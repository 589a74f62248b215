"""Solutions as the load changes: a first one without a guess, and the way on from there.

A "loading" is a set of equations in which z is the load factor, and nothing else changes with it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import BreakdownError
from helm_mp.core.wording import counted
from helm_mp.embeddings.embedding import Embedding, start_from
from helm_mp.embeddings.flat_start import flat_start, tapped_start
from helm_mp.equations.polynomial import fading
from helm_mp.equations.system import Equations, power_flow
from helm_mp.grid.network import Network
from helm_mp.solvers import tuning
from helm_mp.solvers.paths.arclength import follow_until
from helm_mp.solvers.paths.restarted_series import StagedPath, follow


def proportional(network: Network) -> Equations:
    """The loading in which every load and every generator's output grow together."""
    return power_flow(network).with_growing_load()


def _losses(goal: Equations) -> Array | None:
    """Each generator's part of the generation beyond the load, which is meant for the losses."""
    topology = goal.network.topology
    active = -goal.backend.approximate(goal.power[0]).real
    for load in goal.loads:
        active[load.buses] -= goal.backend.approximate(load.power[0]).real
    active[topology.slack] = 0
    output = np.maximum(active, 0)
    excess = np.maximum(np.bincount(topology.island, active), 0)
    if not excess.any():
        return None
    total = np.bincount(topology.island, output)
    return goal.backend.array(output * (excess / np.where(total > 0, total, 1))[topology.island])


def from_flat(goal: Equations, log2_tolerance: float) -> tuple[StagedPath, str]:
    """Staged continuation from a flat start, and what it took, in words."""
    embedding, name = flat_start(goal)
    path = follow(embedding, goal, log2_tolerance)
    for change, other in () if path.converged else _restarts(goal, embedding):
        if (second := follow(other, goal, log2_tolerance, from_solution=True)).converged:
            stages = counted(second.stages, "stage")
            return (
                second,
                f"{name}, which stalled at z = {path.z:.3g}; restarted with {change}, {stages}",
            )
    return path, f"{name}, {counted(path.stages, 'stage')}"


def _restarts(goal: Equations, flat: Embedding) -> Iterator[tuple[str, Embedding]]:
    """Other embeddings to try when the flat one stalls, with what is different about each."""
    if (losses := _losses(goal)) is not None:
        # Losses grow as z^2. If their generation grows as z, the slack must absorb it halfway,
        # perhaps through one weak link.
        power = flat.equations.power + fading(-losses).times_z()
        delayed = replace(flat, equations=replace(flat.equations, power=power))
        yield "the generation for losses growing as z^2", delayed
    with suppress(BreakdownError):
        if tapped := tapped_start(goal):
            yield "the taps in its seed", tapped


def change_load(
    loading: Equations, voltage: Array, start: object, end: object, log2_tolerance: float
) -> StagedPath:
    """Staged continuation from a solution at one load factor to another."""
    goal = loading.at(end)
    embedding = start_from(goal if start == end else loading.between(start, end), voltage)
    return follow(embedding, goal, log2_tolerance, from_solution=True)


@dataclass(frozen=True)
class RaisedLoad:
    """How far the load could be raised."""

    #: The last voltages and load factor, and whether they are those that were asked for.
    point: Array
    arrived: bool
    stages: int
    #: The load factors at which other branches meet this one.
    crossings: list[float]
    #: The way on from there, if the curve was followed right up to its end.
    heading: Array | None = None


def raise_load(
    loading: Equations, voltage: Array, start: float, end: float, log2_tolerance: float
) -> RaisedLoad:
    """Along the arclength in double, and by staged continuation where that cannot be used."""
    backend = loading.backend
    stages = 0
    crossings = list[float]()
    if start < end and not backend.adjustable:
        point = np.append(voltage, start)
        upwards = np.append(0 * voltage, 1)
        followed = follow_until(loading, point, upwards, end)
        if followed.event is not None:
            point = followed.points[-1]
            stages = followed.steps
            crossings = followed.crossings
            if followed.event == "fold" or end >= tuning.HIGHEST_LOAD_FACTOR:
                arrived = followed.event == "arrived"
                return RaisedLoad(point, arrived, stages, crossings, followed.tangent)
            voltage = point[:-1]
            start = min(point[-1].real, end)
        elif end >= tuning.HIGHEST_LOAD_FACTOR:
            return RaisedLoad(
                [point, *followed.points][-1], False, followed.steps, followed.crossings
            )
    path = change_load(loading, voltage, start, end, log2_tolerance)
    crossings += [start + (end - start) * z for z in path.crossings]
    point = np.append(path.voltage, backend.array([start + (end - start) * path.z]))
    return RaisedLoad(point, path.converged, stages + path.stages, crossings)


def lighter_solution(loading: Equations, first_try: float) -> tuple[float, Array] | None:
    """A load factor of at most `first_try` that can be solved, and its operating voltages."""
    for factor in dict.fromkeys(first_try * part for part in tuning.LIGHTER_LOADS):
        path, _ = from_flat(loading.at(factor), tuning.LOG2_ROUGH_TOLERANCE)
        if path.converged and branch_of(loading, path.voltage, factor) is Branch.OPERATING:
            return factor, path.voltage
    return None


class Branch(Enum):
    OPERATING = "It shows no sign of a low branch, or loses them as the load is taken away."
    LOW = "It still shows signs of a low branch when the load is taken away."
    UNCLEAR = "It shows signs of a low branch, and cannot be followed down to no load."


def branch_of(loading: Equations, voltage: Array, factor: float) -> Branch:
    """Which branch a solution at this load factor lies on."""
    if not _looks_low(loading.network, voltage, tuning.LOW_VOLTAGE):
        return Branch.OPERATING
    unloading = loading.at(factor).with_growing_load()
    unloaded = change_load(unloading, voltage, 1, 0, tuning.LOG2_ROUGH_TOLERANCE)
    if _looks_low(loading.network, unloaded.voltage, tuning.VANISHED_VOLTAGE):
        has_vanished = loading.backend.log2(unloaded.voltage).min() < np.log2(
            tuning.VANISHED_VOLTAGE
        )
        return Branch.LOW if has_vanished else Branch.UNCLEAR
    return Branch.OPERATING if unloaded.converged else Branch.UNCLEAR


def _looks_low(network: Network, voltage: Array, least_voltage: float) -> bool:
    """Whether there is a low voltage, a bus past its own nose, or 90 degrees across a branch."""
    topology = network.topology
    near = network.backend.approximate
    v = near(voltage)
    pq = topology.pq
    own_current = np.abs(near(network.y[topology.pattern.diagonal]) * v)
    across = v[topology.from_bus] * np.conj(v[topology.to_bus] * near(network.tap))
    return bool(
        np.any(np.abs(v) < least_voltage * np.abs(near(network.slack_voltage)))
        # With its neighbours held, a bus folds where it draws as much as its own admittance does.
        or np.any(np.abs(near(network.admittance @ voltage))[pq] > own_current[pq])
        or np.any(across.real < 0)
    )
