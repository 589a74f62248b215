"""A solution followed along a polygon in z, with its checks and its proof."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from helm_mp.backends import Array, Backend, Scalar, get_backend
from helm_mp.continuation.clear_ways import clear_ways
from helm_mp.continuation.corners import Corners, read_corners
from helm_mp.continuation.ending import End, end_of
from helm_mp.continuation.following import Follower, Sheet, Walked, digits_to_steer
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import model_title, option
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import ModelLike
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document
from helm_mp.proofs.certificate import Certificate
from helm_mp.proofs.krawczyk import check_size
from helm_mp.proofs.polygon_proof import PolygonProof, unproved
from helm_mp.singularities.branch_points import BranchPoints
from helm_mp.singularities.cut_ends import evidence_of
from helm_mp.singularities.findings import Singularities
from helm_mp.singularities.guide import Guide
from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS
from helm_mp.solvers import tuning
from helm_mp.solvers.newton import correct
from helm_mp.solvers.seeds import embed
from helm_mp.workflows.expanding import new_series
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solved_flow import SolvedFlow, check_polynomial

AUTO = "auto"
# This many ways round the cuts are tried.
_MOST_WAYS = 5
# Newton's steps shrink by this many bits from a start that clearly stands for one solution.
_SURE_GAIN = 3
# Two results of Newton's method are one solution if they are this close, per unit.
_SAME = 1e-6
# Approximants that are further than this from a solution do not show that they converge to it.
_NEXT_TO = 0.05
# The last approximants are compared with those from this many fewer terms, and their error is
# taken to be at most this many times the difference.
_EARLIER, _ERROR_MARGIN = (0, 2, 10, 30), 10


@dataclass(frozen=True)
class ContinuationResult:
    series: VoltageSeries
    corners: Corners
    #: The end of the path that has no leg, which is where this one began.
    start: End
    walked: Walked
    end: End
    #: Why it ended early; empty if it did not.
    reason: str
    remark: str
    settings: Document
    certificate: Certificate | None = None

    @property
    def backend(self) -> Backend:
        return self.series.backend

    @property
    def topology(self) -> Topology:
        return self.series.topology

    @property
    def least_digits(self) -> int:
        """A path that has stopped has none to gain."""
        decimals = self.end.right_decimals
        return self.backend.digits if decimals is None else decimals

    def branch_points(self, count: int) -> BranchPoints:
        if self.reason:
            raise HelmError(
                "This path has stopped at a singular point, about which there is no series: end it "
                "before that, and ask again."
            )
        return self.end.branch_points(count)

    @cached_property
    def first_sheet(self) -> tuple[complex, Singularities]:
        """Where it began, and the singularities of that sheet in the plane of z less that."""
        centre = self.corners.rough[0]
        search = self.start.search if centre else self.series.singularity_search
        with suppress(HelmError):
            search.branch_points(PLOTTED_BRANCH_POINTS)
            search.stahl()
        return centre, search.found


class _Job:
    def __init__(self, series: VoltageSeries, start: SolvedFlow | None) -> None:
        self._series = series
        self._network = series.expansion.network
        # This refuses a model that has no doubled system.
        with series.backend.active():
            series.equations_of(self._network)
        self._sheet = Sheet(partial(embed, series.model, is_checked=False), (1,) if start else ())
        with (double := get_backend()).active():
            self._system = DoubledSystem(self._sheet(self._network.on(double)))
        self._start = start
        self._steering, self._first_point = self._steady_start()

    def start_on(self, backend: Backend) -> Array:
        """V, W and z as they were given, with every digit that the backend holds."""
        if self._start:
            voltage = backend.array(self._start.voltage)
        else:
            voltage = self._sheet.embed(self._network.on(backend)).seed
        return np.concatenate(
            [voltage, backend.conj(voltage), backend.array([int(bool(self._start))])]
        )

    def _steady_start(self) -> tuple[Backend, Array]:
        """The solution at the first corner, with the digits that tell it from any beside it."""
        topology = self._series.topology
        name = topology.case.name
        given = self._start or self._series
        if given.topology.buses != topology.buses or given.topology.size != topology.size:
            raise HelmError(f"start has other buses than {name}: give a solution of that case.")
        for backend in (get_backend(), get_backend().for_checking(2 * given.backend.digits)):
            with backend.active():
                system = DoubledSystem(self._sheet(self._network.on(backend)))
                point = self.start_on(backend)
                found = correct(system, point, least_gain=_SURE_GAIN)
                moved = backend.log2(found.point - point).max()
                is_there = found.converged and moved < np.log2(tuning.ANOTHER_SOLUTION)
                if is_there and (digits := digits_to_steer(system, found.point)) <= backend.digits:
                    return get_backend(digits) if backend.adjustable else backend, found.point
        raise HelmError(
            f"The voltages to start from are no regular solution of {name} under "
            f"{model_title(self._series.label)} at z = {int(bool(self._start))}, as far as their "
            "digits tell. Give one that has converged, with more digits if it is next to a nose; "
            "if it was scaled or has limits, follow its own case."
        )

    def walk(self, corners: Corners) -> Walked:
        return Follower(self._network, corners).follow(
            self._sheet, self._first_point, self._steering
        )

    def end(self, corners: Corners, walked: Walked) -> End:
        def last_corner(backend: Backend) -> Scalar:
            return corners.on(backend)[-1]

        return end_of(self._network, walked, None if walked.obstacle else last_corner)

    def round_the_cuts(self) -> tuple[Corners, Walked, str]:
        """A way to where the approximants converge, with what has to be said of it."""
        search = self._series.singularity_search
        guide = search.guide()
        straight = Corners((0, 1))
        walked = self.walk(straight)
        first = straight, walked
        if self._is_the_limit(walked, guide):
            return *first, "The straight way ends where the Padé approximants converge."
        cuts = search.stahl().cuts
        if cuts and not cuts.rate(np.array(1 + 0j)):
            return (
                *first,
                "z = 1 lies on a cut, so no way to it is clear. This is the straight one.",
            )
        arrivals = [] if walked.obstacle else [first]
        ways = clear_ways(cuts.evidence if cuts else evidence_of(guide, 0)[0])
        for way in ways[:_MOST_WAYS]:
            walked = self.walk(corners := Corners(tuple(way)))
            if self._is_the_limit(walked, guide):
                return corners, walked, "This way ends where the Padé approximants converge."
            # Approximants that converge on the real axis have W = conj(V) there.
            v, w = np.split(walked.trail[-1][:-1], 2)
            if not walked.obstacle and np.abs(w - v.conj()).max() < _SAME:
                arrivals.append((corners, walked))
        order = len(guide.fractions.a) // 2
        doubt = (
            f"No way was found that ends at the values of the [{order}/{order}] approximants, "
            "so z = 1 may lie on a cut, or this way may cross one."
        )
        return *(arrivals or [first])[0], doubt

    def _is_the_limit(self, walked: Walked, guide: Guide) -> bool:
        """Whether the end is within the approximants' error, and the solution next to them."""
        values, *earlier = (guide.fractions.values(1 + 0j, fewer) for fewer in _EARLIER)
        error = _ERROR_MARGIN * np.abs(values - np.array(earlier)).max() + _SAME
        given = self._system.point(values, 1)
        end = walked.trail[-1]
        if walked.obstacle or not np.abs(given - end).max() < min(error, _NEXT_TO):
            return False
        with (double := self._system.backend).active():
            found = correct(DoubledSystem(walked.sheet(self._network.on(double))), given)
        return found.converged and bool(np.abs(found.point - end).max() < _SAME)


def read_path(path: object, start: SolvedFlow | None) -> Corners | None:
    """None stands for the way round the cuts."""
    if not (isinstance(path, str) and path.strip().lower() == AUTO):
        return read_corners(path, 1 if start else 0)
    if start:
        raise HelmError(
            f"{option('path', AUTO)} leads from the seed to z = 1: to start from a solution, give "
            "the corners."
        )
    return None


def follow(
    topology: Topology,
    model: ModelLike,
    path: Corners | None,
    start: SolvedFlow | None,
    backend: Backend,
    certify: bool,
) -> ContinuationResult:
    is_automatic = path is None
    corners = path or Corners((0,))
    series = new_series(topology, model, 1, backend)
    job = _Job(series, start)
    if certify:
        check_size(topology, limits.CERTIFIED_BUSES // 2)
        check_polynomial(series.label, series.expansion.equations)
    beginning = Corners(corners.given[:1])
    first = job.end(beginning, job.walk(beginning))
    remarks = []
    if is_automatic:
        corners, walked, remark = job.round_the_cuts()
        remarks.append(remark)
    else:
        walked = job.walk(corners)
    end = job.end(corners, walked)
    if end.right_decimals is None and not walked.obstacle:
        walked.obstacle = "ends so near a singular point that Newton's method does not settle there"
    if walked.steering.adjustable:
        remarks.append(
            f"It came so near a singular point that it was steered with {walked.steering}."
        )
    if not series.expansion.equations.is_polynomial:
        remarks.append("Its steps could miss a very narrow spike in the model's formulas.")
    if end.only_looks_real:
        remarks.append(
            "W is conj(V) here, but a formula or a load's |V| is on another sheet, so these are "
            "not the grid's voltages."
        )
    reason = f"The path {walked.obstacle}." if walked.obstacle else ""
    if reason and is_automatic:
        reason = f"{remarks.pop(0)} {reason}"
    settings = models.settings(series.model) | {"start": start and start.outcome.method}
    settings |= {"path": AUTO} if is_automatic else {}
    result = ContinuationResult(
        series, corners, first, walked, end, reason, " ".join(remarks), settings
    )
    return replace(result, certificate=_certificate(result, job)) if certify else result


def _certificate(result: ContinuationResult, job: _Job) -> Certificate:
    series = result.series
    model = f"Model {series.label}"
    if result.reason:
        z = complex(result.backend.approximate(result.end.point[-1]))
        return unproved(z, "the path itself stops there, so none of it was tried", model)
    network = series.expansion.network
    proof = PolygonProof(network, series.equations_of, result.corners.on, result.walked.steering)
    origin = "the solution that it starts from" if result.corners.rough[0] else "the seed"
    certificate = proof.certificate(job.start_on, result.end.point, origin, model)
    if isinstance(series.model, models.Model) and certificate.verified and result.end.is_real:
        # sympy takes long to import.
        from helm_mp.proofs.embedding_end import doubt_of_end

        definition = models.definition_in(series.model)
        if result.corners.rough[-1] == 1 and (doubt := doubt_of_end(definition, result.topology)):
            reason = f"{certificate.reason} That it solves the case is not proved: {doubt}."
            return replace(certificate, reason=reason)
    return certificate
