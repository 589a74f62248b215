"""A model's voltage series on one case, with all that is worked out from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from helm_mp.approximants.conformal import Conformal
from helm_mp.approximants.quadratic import Quadratic
from helm_mp.approximants.rational import Rational
from helm_mp.approximants.rounding import perturbed
from helm_mp.approximants.summation import Pade, Summation
from helm_mp.approximants.vector import Vector, VectorRational
from helm_mp.backends import Array, Backend, exported, get_backend, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import BreakdownError, HelmError, listing, warn
from helm_mp.core.limits import Order
from helm_mp.core.wording import place_in_z
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import Model, ModelLike, definition_in
from helm_mp.embeddings.recurrence import Expansion, check_size
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.series import reactive_power
from helm_mp.equations.system import Equations
from helm_mp.grid.case import PQ
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, provenance
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.precision.forecast import LEAST_ORDERS, USUAL_TERMS, Forecast, forecast
from helm_mp.proofs import theory
from helm_mp.singularities.branch_points import (
    DIGITS_PER_ORDER,
    BranchPoints,
    find_branch_points,
    searched_order,
    series_radius,
)
from helm_mp.singularities.formula_points import FormulaPoint, formula_points
from helm_mp.singularities.straight_way import StraightWay
from helm_mp.solvers import tuning
from helm_mp.solvers.one_series import Convergence, converge, voltages_along
from helm_mp.solvers.seeds import embed
from helm_mp.workflows.approximation import Approximation, Origin, StahlFinding

RATIONAL_KINDS = ("pade", "vector")
#: The branch points that are sought unless told otherwise: one on each side, as a rule.
BRANCH_POINTS = 2
#: The commands seek this many, which as a rule are all that a pole plot has room for.
PLOTTED_BRANCH_POINTS = 4
# If those give no Stahl set, this many are sought.
_MORE_BRANCH_POINTS = 12
# Above this, recomputing a series in double at a higher precision would take minutes ...
_MOST_RECOMPUTED_BUSES = 3_000
# ... so its errors are taken to be this many bits, a few thousand roundings.
_ASSUMED_ERROR_BITS = 12


class VoltageSeries:
    def __init__(
        self, topology: Topology, model: ModelLike, backend: Backend, is_checked: bool = True
    ) -> None:
        self.topology, self.model, self.backend = topology, models.resolve(model), backend
        self.label = models.label(self.model)
        with backend.active():
            self.expansion = Expansion(embed(self.model, Network(topology, backend), is_checked))
        #: The provenance of the file that the first terms were read from.
        self.saved: Document | None = None
        #: Whether an approximant may raise the digits, until its poles have enough.
        self.is_automatic = False
        self._branch_points: dict[int, BranchPoints] = {}
        self._poles: dict[int, Array] = {}
        self._stahl: StahlFinding | None = None
        self._sizes: list[float] = []

    @property
    def terms(self) -> int:
        return len(self.expansion.terms)

    def table(self) -> Array:
        return self.expansion.table(self.terms)

    def provenance(self) -> Document:
        settings = models.settings(self.model) | {"terms": self.terms}
        origin = provenance(self.topology.case, self.backend, settings)
        if note := self.expansion.embedding.note:
            origin["notes"].append(f"Model {self.label}: {note}.")
        if self.saved is None:
            return origin
        unchanged = self.saved["settings"] == origin["settings"]
        return self.saved if unchanged else origin | {"loaded_from": self.saved}

    @precise
    def extend(self, terms: int) -> VoltageSeries:
        self.expansion.extend(limits.whole_number(terms, "terms", 1, limits.TERMS))
        return self

    def coefficients(self, position: int, terms: int) -> Array:
        return np.concatenate(
            [term[position : position + 1] for term in self.expansion.terms[:terms]]
        )

    @precise
    def columns(self, positions: Array, terms: int) -> Array:
        """Some buses' series; a constant, if all the rest is rounding, as at an unloaded bus."""
        backend, table = self.backend, self.extend(terms).expansion.table(terms, positions)
        for term in self.expansion.terms[len(self._sizes) : terms]:
            self._sizes.append(float(backend.log2(term).max()))
        sizes = backend.log2(table)
        level = np.maximum(np.array(self._sizes[:terms])[:, None], sizes[0] + 4)
        table[1:, np.all(sizes[1:] < level[1:] + 4 - backend.bits, axis=0)] = backend.number(0)
        return table

    def column(self, position: int, terms: int) -> Array:
        return self.columns(np.array([position]), terms)[:, 0].copy()

    @precise
    def reactive_power(self, bus: int) -> Array:
        if self.topology.kinds[position := self.topology.position(bus)] == PQ:
            held = np.array(self.topology.buses)[self.topology.per_bus(self.topology.kinds) != PQ]
            raise HelmError(
                f"Bus {bus} is a PQ bus, whose reactive power is given and not solved for: choose "
                f"from {listing(held)}."
            )
        embedding = self.expansion.embedding
        return reactive_power(embedding.equations, self.expansion.terms, position, embedding.faded)

    @cached_property
    def finer(self) -> VoltageSeries:
        """The same series with more digits, against which this one is checked."""
        return VoltageSeries(
            self.topology, self.model, correct.checking_backend(self.backend), False
        )

    def _recomputed(self, position: int, terms: int, fine: Backend) -> Array:
        if self.backend.adjustable or self.topology.size <= _MOST_RECOMPUTED_BUSES:
            return self.finer.column(position, terms)
        column = perturbed(self.backend, self.column(position, terms), _ASSUMED_ERROR_BITS)
        with fine.active():
            return fine.array(column)

    def coefficient_digits(self, position: int) -> Array:
        better = self._recomputed(position, self.terms, correct.checking_backend(self.backend))
        return correct.right_digits(self.backend, self.column(position, self.terms), better)

    def fastest_bus(self) -> int:
        """The bus whose last coefficient is largest."""
        sizes = self.topology.per_bus(self.backend.log2(self.expansion.terms[-1]))
        return self.topology.buses[int(np.argmax(sizes))]

    def pade(self, bus: int, order: Order, kind: str = "pade") -> Approximation:
        if kind not in RATIONAL_KINDS:
            raise HelmError(
                f"A {kind} approximant is no rational function of z, and has no poles to list: "
                "choose pade or vector."
            )
        if not self.is_automatic:
            return self.approximation(bus, order, self, kind)

        def at(digits: int) -> Approximation:
            backend = self.backend.with_guard(digits - self.backend.digits)
            same = digits == self.backend.digits
            series = self if same else VoltageSeries(self.topology, self.model, backend)
            return series.approximation(bus, order, self, kind)

        return search.search(
            at,
            lambda found, tried: search.for_wanted(found.least_digits, tried),
            self.backend.digits,
        )

    def _rational(self, position: int, order: Order, kind: str, backend: Backend) -> Rational:
        """On this series' own backend, or on a finer one."""
        terms, is_own = sum(order) + 1, backend is self.backend
        if kind == "vector":
            return VectorRational(
                backend, (self if is_own else self.finer).expansion.table(terms), position, order
            )
        column = (
            self.column(position, terms) if is_own else self._recomputed(position, terms, backend)
        )
        return Rational(backend, column, order)

    @precise
    def approximation(
        self, bus: int, order: Order, owner: VoltageSeries, kind: str
    ) -> Approximation:
        """The approximant from these terms. It shows the branch points that its owner knows."""
        rational, name = (
            partial(self._rational, self.topology.position(bus), order, kind),
            self.topology.case.name,
        )
        origin = Origin(
            self.provenance,
            owner.known_branch_points,
            owner.known_stahl,
            name,
            self.label,
            int(bus),
        )
        at_order = partial(self.approximation, bus, owner=owner, kind=kind)
        return Approximation(rational(self.backend), rational, origin, at_order)

    @cached_property
    @precise
    def _formula_points(self) -> list[FormulaPoint]:
        return formula_points(self.expansion.network, self.equations_of)

    @cached_property
    @precise
    def _straight_way(self) -> StraightWay:
        network, seed = self.expansion.network, self.expansion.terms[0]
        title = f"{self.topology.case.name}: Model {self.label}"
        return StraightWay(network, self.equations_of, seed, self._formula_points, title)

    @cached_property
    @precise
    def _conformal(self) -> Conformal:
        """About the first fold on the positive axis, or else the branch point nearest to z = 1."""
        z, is_fold = self._straight_way.first_positive_fold(), True
        if z is None:
            if not (found := self.branch_points()):
                raise HelmError(
                    f"Model {self.label} shows no branch point on {self.topology.case.name} to map "
                    "away: choose pade."
                )
            nearest = min(found, key=lambda point: abs(point.z - 1))
            z, is_fold = nearest.z, nearest.is_fold
        place = place_in_z(complex(self.backend.approximate(self.backend.number(z))), 10)
        source = "Newton's method found on the fold equations" if is_fold else "its formulas have"
        return Conformal(z, f", about the branch point at z = {place}, which {source}")

    def _rough(self, points: Sequence[object]) -> Array:
        return self.backend.approximate(self.backend.array(points))

    @precise
    def summation(
        self, kind: str, order: Order | None = None, points: Sequence[object] = (1,)
    ) -> Summation:
        """The means to sum this series at these points. Only Padé has a use for the order."""
        if kind in RATIONAL_KINDS:
            return Pade(order) if kind == "pade" else Vector()
        self._straight_way.refuse_if_blocked(kind, self._rough(points))
        return Quadratic() if kind == "quadratic" else self._conformal

    @precise
    def _confirm_sheet(
        self, summation: Summation, terms: int, values: Array, points: Sequence[object] = (1,)
    ) -> None:
        """Refuse values, a row for each point, of an approximant that has left the straight way."""

        def value_at(z: complex) -> Array:
            return self.backend.approximate(
                voltages_along(self.expansion, summation, terms, [z])[0]
            )

        if summation.name not in RATIONAL_KINDS:
            rough = self.backend.approximate(values)
            self._straight_way.confirm(summation.name, self._rough(points), rough, value_at)

    @precise
    def summed(self, summation: Summation, terms: int, points: Sequence[object] = (1,)) -> Array:
        """Every bus's approximant (columns) at each z (rows)."""
        values = voltages_along(self.expansion, summation, terms, points)
        self._confirm_sheet(summation, terms, values, points)
        return values

    @precise
    def converge(
        self,
        summation: Summation,
        log2_tolerance: float,
        most_terms: int | None = None,
        reference: Array | None = None,
    ) -> Convergence:
        """Take more and more terms. A search that fails says so, and has no sheet to confirm."""
        found = converge(self.expansion, summation, log2_tolerance, most_terms, reference)
        if found.ending == "converged":
            self._confirm_sheet(summation, found.terms, found.voltage[None])
        return found

    @precise
    def voltages(self, kind: str, order: Order, points: Sequence[object] = (1,)) -> Array:
        """A row for each point, from the L + M + 1 terms of the order."""
        self.backend.finite(points, "z")
        return self.summed(self.summation(kind, order, points), sum(order) + 1, points)

    @precise
    def radius(self) -> float:
        return series_radius(self.backend, self.table())

    def equations_of(self, network: Network) -> Equations:
        """The model's equations for this case at any precision."""
        if self.expansion.embedding.cubic_pv:
            raise HelmError(
                f"Model {self.label} has no doubled system of the general form: choose another."
            )
        return embed(self.model, network, is_checked=False).equations

    @precise
    def doubled_system(self) -> DoubledSystem:
        return DoubledSystem(self.equations_of(self.expansion.network))

    def _with_digits(self, digits: int) -> Expansion:
        """The same series on flint, for estimates that this one has too few digits for."""
        return VoltageSeries(
            self.topology, self.model, get_backend(digits, jobs=self.backend.jobs), False
        ).expansion

    def forecast(self, tolerance: Fraction, terms: int | None = None) -> Forecast:
        """From this many terms; by default those in hand."""
        if (terms := terms or self.terms) <= 2 * LEAST_ORDERS:
            raise HelmError(
                f"A forecast needs at least {2 * LEAST_ORDERS + 1} terms, and this series has "
                f"{terms}: extend it first. About {USUAL_TERMS} give a good one."
            )
        if tolerance <= 0:
            raise HelmError("A forecast needs a positive tol, such as 1e-8.")
        try:
            return forecast(self.expansion, self._with_digits, terms, tolerance)
        except BreakdownError:
            # Doubles overflow, where exponents of any size do not.
            return forecast(self._with_digits(terms), self._with_digits, terms, tolerance)

    def digits_to_converge(
        self, kind: str, tolerance: Fraction | None, suggested: int
    ) -> int | None:
        """What to try after this precision ran out: Padé's forecast, unless that was too few."""
        if kind != "pade":
            return search.if_worth_trying(suggested)
        expected = self.forecast(tolerance or tuning.DEFAULT_TOLERANCE, USUAL_TERMS).digits or 0
        return search.if_worth_trying(expected if expected > self.backend.digits else suggested)

    @precise
    def branch_points(self, count: int = BRANCH_POINTS) -> BranchPoints:
        count, network = (
            limits.whole_number(count, "count", 1, limits.BRANCH_POINTS),
            self.expansion.network,
        )
        if count not in self._branch_points:
            self.equations_of(network)
            guide = self._with_digits(DIGITS_PER_ORDER * searched_order(count, self.topology.size))
            self._branch_points[count], self._poles[count] = find_branch_points(
                network, self.equations_of, guide, self._formula_points, count
            )
        return self._exported(self._branch_points[count])

    def known_branch_points(self) -> BranchPoints:
        """The most that have been asked for so far."""
        return self._exported(max(self._branch_points.values(), key=len, default=BranchPoints()))

    def stahl(self, given: list[complex] | None = None, is_thorough: bool = True) -> StahlFinding:
        """From these branch points, or from the series' own. Plots show it from then on."""
        counts = (
            (PLOTTED_BRANCH_POINTS, _MORE_BRANCH_POINTS)
            if is_thorough and given is None
            else (PLOTTED_BRANCH_POINTS,)
        )
        for count in counts:
            own = [complex(point.z) for point in self.branch_points(count)]
            self._stahl = StahlFinding.of(
                own if given is None else given, self._poles[count], given is not None
            )
            if self._stahl.cuts:
                break
        assert self._stahl
        return self._stahl

    def singularities(self) -> tuple[Any, ...]:
        """All that has been found of them, which the same series elsewhere can `adopt`."""
        return self._branch_points, self._poles, self._stahl

    def adopt(self, singularities: tuple[Any, ...]) -> None:
        self._branch_points, self._poles, self._stahl = singularities

    def known_stahl(self) -> StahlFinding | None:
        return self._stahl

    def _exported(self, points: BranchPoints) -> BranchPoints:
        exported = (replace(point, z=self.backend.export(point.z)) for point in points)
        return BranchPoints(exported, points.unconfirmed)

    @precise
    def check_theory(self) -> theory.TheoryCheck:
        return theory.check_theory(self.doubled_system(), self.table())

    def check_equations(self) -> Any:
        from helm_mp.proofs.oracle import largest_defect

        bits = self.backend.bits
        table = exported.numbers(self.backend.export(self.table()), bits)
        defect = largest_defect(
            self.topology,
            definition_in(self.model) if isinstance(self.model, Model) else self.model,
            table,
            self.backend.digits,
        )
        return exported.context(bits).mpf(defect)


def warn_of_stored_limits(topology: Topology) -> None:
    if topology.case.enforces_limits:
        warn(
            f"{topology.case.name}: its stored options ask for reactive limits, which this leaves "
            "out. To have them, start from the case of its solution, solve(case).case."
        )


def new_series(topology: Topology, model: ModelLike, terms: int, backend: Backend) -> VoltageSeries:
    """Refuses a job that is too large before any of it is done."""
    warn_of_stored_limits(topology)
    check_size(topology.size, limits.whole_number(terms, "terms", 1, limits.TERMS), backend)
    return VoltageSeries(topology, model, backend).extend(terms)


def expand(
    topology: Topology,
    model: ModelLike,
    terms: int,
    digits: search.Digits,
    backend: str | None,
    jobs: int | None,
) -> VoltageSeries:
    """With "auto", the fastest bus's coefficients and highest diagonal poles have enough digits."""

    def right_digits(series: VoltageSeries) -> int:
        bus, half = series.fastest_bus(), (terms - 1) // 2
        of_terms = series.coefficient_digits(topology.position(bus))
        return min(series.pade(bus, (half, half)).least_digits, int(of_terms[-2:].max()))

    series = search.with_digits(
        digits,
        lambda working: new_series(topology, model, terms, get_backend(working, backend, jobs)),
        right_digits,
    )
    series.is_automatic = digits == search.AUTO
    return series
