"""Every real solution that the search finds: refined, described, and perhaps proved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import exact, finished
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.progress import progress
from helm_mp.equations.jacobian import away_from_zero
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document
from helm_mp.loadability.solution_search import Ending, SolutionSearch, from_scattered_starts
from helm_mp.loadability.stability import dv_dq
from helm_mp.proofs import krawczyk
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct
from helm_mp.solvers.outcome import Outcome
from helm_mp.solvers.remarks import voltage_remarks
from helm_mp.solvers.working_precision import guarded, in_double
from helm_mp.workflows import solve as solve_workflow
from helm_mp.workflows.expanding import warn_of_stored_limits
from helm_mp.workflows.solved_flow import SolvedFlow

# Distances between solutions are taken in doubles, whose relative error is far below this.
_DISTANCE_ERROR = 1e-12


@dataclass(eq=False)
class RealSolution:
    solved: SolvedFlow
    is_operating: bool
    #: The nodes without injection whose voltage is zero.
    zero_voltages: Array

    @cached_property
    def negative_dv_dq(self) -> int:
        """At how many PQ buses that have a voltage. A sign needs no more than double."""
        rough = in_double(self.solved.network)
        near = self.solved.backend.approximate
        buses = np.setdiff1d(rough.topology.pq, self.zero_voltages)
        with rough.backend.active():
            return int(np.sum(dv_dq(rough, away_from_zero(near(self.solved.voltage)), buses) < 0))


@dataclass(frozen=True)
class RealSolutionsResult:
    topology: Topology
    backend: Backend
    #: The operating point if there is one, and then the others by their distance from it.
    found: list[RealSolution]
    ending: Ending
    #: The pieces of curve that were followed, and those of them that had to be given up.
    followed: int
    lost: int
    met_singular: bool
    settings: Document


def solutions(
    topology: Topology, backend: Backend, certify: bool, time_limit: object
) -> RealSolutionsResult:
    seconds = math.inf if time_limit is None else float(exact.setting(time_limit, "time_limit"))
    if certify:
        krawczyk.check_size(topology)
    warn_of_stored_limits(topology)
    topology = Topology(replace(topology.case, enforces_limits=False))
    name = topology.case.name
    double = get_backend()
    if topology.size > tuning.SEARCHED_BUSES:
        warn(
            f"{name} has {topology.size:,} buses, and a search for all solutions will not finish "
            f"on more than {tuning.SEARCHED_BUSES}. It looks only for the low-voltage solutions "
            "nearest to the operating point."
        )
    first = solve_workflow.solve(topology, solve_workflow.SolveOptions(tol=0)).outcome
    has_operating_point = first.status == "converged"
    with double.active():
        network = Network(topology, double)
        starts = first.voltage[None] if has_operating_point else from_scattered_starts(network)
        if not len(starts):
            raise HelmError(
                f"{name} has no operating point, since its power flow ends in '{first.status}', "
                "and Newton's method found no other solution to start from. That is no proof that "
                "there is none: try a lighter load."
            )
        search = SolutionSearch(network, starts)
        ending = search.run(seconds)
    distances = np.abs(search.voltages - first.voltage).max(axis=1)
    # Rounded, so that solutions which mirror each other keep the order in which they were found.
    voltages = search.voltages[np.argsort(distances.round(8), kind="stable")]
    settings = {"time_limit": None if time_limit is None else str(time_limit)}
    with backend.active():
        found = _refined(
            Network(topology, backend),
            voltages,
            first.method if has_operating_point else None,
            settings,
        )
    singular = search.met_singular or len(found) < len(voltages)
    searched = RealSolutionsResult(
        topology, backend, found, ending, search.followed, search.lost, singular, settings
    )
    if certify:
        finished.offer("solutions", lambda: _without_proofs(searched))
        _certify(found)
    return searched


def _without_proofs(searched: RealSolutionsResult) -> RealSolutionsResult:
    """No proof counts until all are there, since any two might be of the same solution."""
    for each in searched.found:
        each.solved.certificate = None
    return searched


def _refined(
    network: Network, voltages: Array, first_method: str | None, settings: Document
) -> list[RealSolution]:
    backend = network.backend
    topology = network.topology
    found = []
    fine = guarded(network) if backend.adjustable else backend
    is_idle = backend.is_zero(network.power)
    with fine.active(), progress("Solutions", len(voltages)) as advance:
        system = RectangularSystem(power_flow(network.on(fine)))
        for k, rough in enumerate(voltages):
            refined = correct(system, system.point(system.network.take(rough)))
            advance()
            if not refined.converged:
                continue
            voltage = refined.point[:-1]
            # V conj(I) = 0 at such a bus, so a voltage that is no more than rounding is zero.
            zeros = np.flatnonzero(is_idle & (fine.log2(voltage) < -fine.bits / 2))
            voltage[zeros] = fine.zeros(len(zeros))
            origin = (
                "the operating point"
                if first_method
                else "Newton's solutions from scattered starts"
            )
            method = first_method if first_method and not k else f"curves followed from {origin}"
            method += f", in double precision; then Newton in {fine}"
            with backend.active():
                outcome = Outcome(network, network.take(voltage), "converged", method)
            outcome = outcome.remarking(*voltage_remarks(topology, network, outcome.voltage))
            found.append(
                RealSolution(
                    SolvedFlow(topology, outcome, settings), bool(first_method) and not k, zeros
                )
            )
    return found


def _certify(found: list[RealSolution]) -> None:
    """Prove each, and withdraw the proofs of any two whose boxes could hold the same solution."""
    proofs = []
    with progress("Proofs", len(found)) as advance:
        for each in found:
            proofs.append(each.solved.certify())
            advance()
    near = np.array([each.solved.backend.approximate(each.solved.voltage) for each in found])
    radii = np.array([float(proof.radius or "-inf") for proof in proofs])
    radii = radii * (1 + _DISTANCE_ERROR) + _DISTANCE_ERROR * np.abs(near).max(initial=0)
    for k, (each, proof) in enumerate(zip(found, proofs, strict=True)):
        if np.sum(np.abs(near - near[k]).max(axis=1) <= radii + radii[k]) > 1:
            reason = "Not verified: it may be the same as another solution. More digits may help."
            each.solved.certificate = replace(proof, verified=False, radius=None, reason=reason)
