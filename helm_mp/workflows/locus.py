"""A family's branch points, rates and singular seeds, over a range of its parameter."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from helm_mp.backends import Backend, get_backend
from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError, ResourceError, quietly
from helm_mp.core.progress import progress
from helm_mp.core.wording import either, option
from helm_mp.core.workers import run_tasks
from helm_mp.embeddings import model as models
from helm_mp.embeddings.definition import parameter_text
from helm_mp.embeddings.model import ModelLike
from helm_mp.families.family import Family
from helm_mp.families.singular_seeds import SingularSeed, singular_seeds
from helm_mp.families.tracks import Link, MemberPoint, Track, chained, doubled_fold, links_between
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.singularities.branch_points import nearest_points, refined
from helm_mp.singularities.fold_search import RoughFold
from helm_mp.singularities.formula_points import FormulaPoint
from helm_mp.singularities.search import PLOTTED_BRANCH_POINTS
from helm_mp.solvers.automatic import solve_automatically
from helm_mp.solvers.tuning import ANOTHER_SOLUTION
from helm_mp.workflows.expanding import warn_of_stored_limits
from helm_mp.workflows.series import VoltageSeries

# The range is cut into this many equal intervals.
_INTERVALS = 20
# The best value is then sought between its neighbours, by halving the spacing this many times.
_HALVINGS = 3
# Worker processes take a second to start, which pays from this many buses.
_WORTH_WORKERS = 14
# In double, a point is real if its imaginary part is below this part of its |z|.
_REAL = 1e-8
# An approximant errs by up to this many times its distance from one of this many fewer terms.
_ERROR_MARGIN, _FEWER_TERMS = 3, 30
# Approximants have settled if that distance is below this.
_SETTLED = 1e-13


@dataclass(frozen=True)
class Member:
    value: Fraction
    points: tuple[MemberPoint, ...] = ()
    #: Stahl's rate, or NaN, or infinity with no cut; and that of the approximants' differences.
    rate: float = math.nan
    measured: float = math.nan
    #: Why it has no rate, or what limits it.
    remark: str = ""
    has_a_series: bool = True
    #: Whether its approximants converge to other voltages than those of plain `solve`.
    goes_astray: bool = False
    #: A pole of the voltages, and a place in doubt, that are nearer than all of its points.
    nearer_pole: complex | None = None
    nearer_doubt: complex | None = None


@dataclass(frozen=True)
class LocusResult:
    family: Family
    backend: Backend
    members: list[Member]
    #: For each interval between two members that have a series.
    links: list[list[Link]]
    tracks: list[Track]
    seeds: list[SingularSeed]
    #: Where the seed's matrix jumps, but could not be shown to be singular.
    doubts: list[float]
    #: It may lie between the others.
    best: Member | None

    @property
    def least_digits(self) -> int:
        digits = [point.digits or 0 for member in self.members for point in member.points]
        return min([*digits, *(seed.digits for seed in self.seeds)], default=self.backend.digits)

    @property
    def parameter(self) -> str:
        return "scale" if self.family.scales_the_load else "t"


def _searched(series: VoltageSeries, value: Fraction) -> Member:
    search = series.singularity_search
    nearest = nearest_points(
        series.expansion.network,
        series.equations_of,
        search.guide(),
        search.formula_points,
        PLOTTED_BRANCH_POINTS,
    )
    points = tuple(_points(series, nearest.points))
    reach = abs(points[0].near) if points else math.inf
    # Those that did not stand up to refining are in doubt too.
    doubts = [*nearest.doubts, *(x.z for x in nearest.points[:1] if abs(x.z) < (1 - _REAL) * reach)]
    pole = next((x.z for x in nearest.poles if abs(x.z) < reach), None)
    doubt = min((z for z in doubts if abs(z) < reach), key=abs, default=None)
    return Member(value, points, nearer_pole=pole, nearer_doubt=doubt)


def _points(
    series: VoltageSeries, nearest: list[RoughFold | FormulaPoint]
) -> Iterable[MemberPoint]:
    network = series.expansion.network
    guide = series.singularity_search.guide()
    for found in nearest:
        is_real = abs(found.z.imag) < _REAL * abs(found.z)
        near = complex(found.z.real, 0 if is_real else abs(found.z.imag))
        z: Any = near
        digits = None
        if series.backend.adjustable:
            if not (pair := refined(network, series.equations_of, found, guide.estimates, True)):
                continue
            z = series.backend.export(pair[0].z)
            digits = pair[0].digits
        fold = (
            doubled_fold(found, network.topology.size)
            if isinstance(found, RoughFold) and found.fold.is_simple
            else None
        )
        yield MemberPoint(near, z, digits, fold)


def survey(family: Family, value: Fraction, backend: Backend, with_points: bool = True) -> Member:
    """A fresh search on one member. Only a rate that its approximants bear out counts."""
    try:
        with quietly(), backend.active():
            series = VoltageSeries(*family.member(value), backend)
            member = _searched(series, value) if with_points else Member(value)
            finding = series.singularity_search.quick_stahl()
    except ResourceError:
        raise
    except HelmError as error:
        return Member(value, remark=str(error), has_a_series=False)
    # Loads of pure impedance give a rational function, on which the approximants settle.
    if with_points and not member.points and _last_change(series) < _SETTLED:
        remark = "It shows no branch point, and its approximants have settled on their limit."
        return replace(member, rate=math.inf, remark=remark, goes_astray=_goes_astray(series))
    rate = finding.confirmed_rate
    measured = finding.cuts.evidence.measured_rate(np.array(1 + 0j)) if finding.cuts else math.nan
    return replace(
        member,
        rate=math.nan if rate is None else rate,
        measured=float(measured),
        remark=finding.remark,
        goes_astray=bool(rate) and _goes_astray(series),
    )


def _last_change(series: VoltageSeries) -> float:
    """How far the approximants at z = 1 are from those of fewer terms."""
    values = series.singularity_search.guide().fractions.values
    with np.errstate(all="ignore"):
        return float(np.abs(values(1 + 0j) - values(1 + 0j, _FEWER_TERMS)).max())


def _goes_astray(series: VoltageSeries) -> bool:
    with quietly(), (double := get_backend(jobs=1)).active():
        operating = solve_automatically(Network(series.topology, double), None)
    limit = series.singularity_search.guide().fractions.values(1 + 0j)
    error = _ERROR_MARGIN * _last_change(series)
    gap = np.abs(limit - operating.voltage).max()
    return operating.status == "converged" and bool(gap > error + ANOTHER_SOLUTION)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _results(tasks: list[tuple[Any, ...]], jobs: int, advance: Callable[[], None]) -> list[Any]:
    """Each task is a function and its arguments."""
    results = {}
    if jobs == 1:
        for k, task in enumerate(tasks):
            results[k] = _call(*task)
            advance()
    else:
        with run_tasks(_call, [{k: task} for k, task in enumerate(tasks)], jobs) as answers:
            for k, answer in answers:
                if isinstance(answer, Exception):
                    raise answer
                results[k] = answer
                advance()
    return [results[k] for k in range(len(tasks))]


def _best(family: Family, members: list[Member], advance: Callable[[], None]) -> Member | None:
    """The rate has kinks where one cut takes over from another, so no parabola is fitted."""
    rivals = (each for each in members if each.rate > 0 and not each.goes_astray)
    best = max(rivals, key=lambda each: each.rate, default=None)
    spacing = members[1].value - members[0].value
    for _ in range(_HALVINGS if best and best.rate < math.inf else 0):
        assert best is not None
        spacing /= 2
        for value in (best.value - spacing, best.value + spacing):
            if members[0].value < value < members[-1].value:
                other = survey(family, value, get_backend(), with_points=False)
                best = other if other.rate > best.rate and not other.goes_astray else best
            advance()
    return best


def _tracks(members: list[Member], links: list[list[Link]], backend: Backend) -> list[Track]:
    tracks = []
    for chain in chained([member.points for member in members], links):
        points = [(members[k].points[j].z, side) for k, j, side in chain]
        z = [z if side > 0 else z.conjugate() for z, side in points]
        values = np.array([float(members[k].value) for k, _, _ in chain])
        tracks.append(Track(values, np.array(z, object if backend.adjustable else complex)))
    return tracks


def _range(between: Any) -> tuple[Fraction, Fraction]:
    example = either("(0, 1)", "0 1")
    ends = [] if isinstance(between, str) or not np.iterable(between) else list(between)
    if len(ends) != 2:
        raise HelmError(f"{option('between')} is {between!r:.60}: give two numbers, as {example}.")
    try:
        first, last = sorted(Fraction(parameter_text(end)) for end in ends)
    except HelmError as error:
        raise HelmError(f"{option('between')}: {str(error).removeprefix('t: ')}") from None
    if not 0 < exact.to_float(last - first) < math.inf:
        raise HelmError(f"{option('between')} spans no range: give two that differ, as {example}.")
    return first, last


def _family(topology: Topology, model: ModelLike, vary: str, first: Fraction) -> Family:
    chosen = models.resolve(model)
    if vary not in ("t", "scale"):
        raise HelmError(f"{option('vary')} is {vary!r}: choose t or scale.")
    if vary == "t" and not models.has_parameter(chosen):
        raise HelmError(
            f"Model {models.label(chosen)} has no parameter t: give a family, or let the load "
            f"change with {option('vary', 'scale')}."
        )
    if vary == "scale":
        exact.setting(first, "The first load factor")
        models.definition_in(chosen)
    return Family(topology.case, chosen, vary == "scale")


def locus(
    topology: Topology, model: ModelLike, between: object, vary: str, backend: Backend
) -> LocusResult:
    first, last = _range(between)
    if topology.size > limits.LOCUS_BUSES:
        raise HelmError(
            f"{topology.case.name} has {topology.size:,} buses, past the limit of "
            f"{limits.LOCUS_BUSES:,} for a locus: ask single members for their branch_points."
        )
    family = _family(topology, model, vary, first)
    warn_of_stored_limits(topology)
    values = [first + (last - first) * Fraction(k, _INTERVALS) for k in range(_INTERVALS + 1)]
    jobs = backend.jobs if topology.size >= _WORTH_WORKERS else 1
    alone = get_backend(backend.chosen_digits, backend.name, 1)
    with progress("Locus", 2 * len(values) + 2 * _HALVINGS) as advance:
        surveys = [(survey, family, value, alone) for value in values]
        members = _results(surveys, jobs, advance)
        # The tracks pass over a member that has no series.
        if not (linked := [member for member in members if member.has_a_series]):
            raise HelmError(members[len(members) // 2].remark)
        linking = [
            (links_between, family, (one.value, other.value), one.points, other.points)
            for one, other in pairwise(linked)
        ]
        seeking = (singular_seeds, family, first, last, alone)
        (seeds, doubts), *links = _results([seeking, *linking], jobs, advance)
        best = _best(family, members, advance)
    seeds = [replace(seed, value=backend.export(seed.value)) for seed in seeds]
    tracks = _tracks(linked, links, backend)
    return LocusResult(family, backend, members, links, tracks, seeds, doubts, best)
