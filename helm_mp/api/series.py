"""The voltage series of a model on a case."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from helm_mp.analysis import theory, trust
from helm_mp.analysis.branch_points import BranchPoint, find_branch_points, series_radius
from helm_mp.api import storage
from helm_mp.api.approximant import Approximant, Source, finite_numbers
from helm_mp.api.case import Case, CaseLike, load_case
from helm_mp.api.precision import Digits, with_digits
from helm_mp.api.result import Document, Records, Result, precise, provenance
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array, Backend, get_backend, scalars
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.limits import Order
from helm_mp.embeddings import custom
from helm_mp.embeddings.custom import Model
from helm_mp.embeddings.doubled import DoubledSystem
from helm_mp.embeddings.recurrence import Expansion, check_size
from helm_mp.report import numbers, plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.solvers.one_series import shaken, voltages_along

ModelLike = int | str | Model

# Above this, recomputing a series in double at a higher precision would take minutes.
_MOST_RECOMPUTED_BUSES = 3_000
# The terms from which singularities are estimated.
_SINGULARITY_TERMS = 48
BRANCH_POINTS = 2


@dataclass(frozen=True)
class TheoryCheck:
    """Relative errors, each of which the theory says is only rounding."""

    #: W[n] against conj(V[n]), when the two are expanded as independent unknowns.
    reflection: Any
    #: That V against the recurrence's, which assumes the reflecting condition.
    recurrence: Any
    #: The paper's matrix A against the Jacobian at the seed.
    jacobian: Any


class Series(Result):
    """V[0], V[1], ... of every bus. `expand` makes one; it grows when more terms are needed."""

    _kind = "series"

    def __init__(self, case: Case, model: ModelLike, backend: Backend) -> None:
        self._case, self._model, self._backend = case, custom.resolve(model), backend
        with backend.active():
            self._expansion = Expansion(custom.builder(self._model)(case._network(backend)))
        self._branch_points: dict[int, list[BranchPoint]] = {}
        self._sizes: list[float] = []
        self._finer_columns: dict[tuple[int, int], Array] = {}
        #: The provenance of the file that the first terms were read from.
        self._saved: Document | None = None

    @property
    def case(self) -> Case:
        return self._case

    @property
    def model(self) -> str:
        return custom.label(self._model)

    @property
    def terms(self) -> int:
        return len(self._expansion.terms)

    @property
    def provenance(self) -> Document:
        settings: Document = {"model": self.model, "terms": self.terms}
        if isinstance(self._model, Model):
            settings["definition"] = self._model.definition()
        origin = provenance(self._case._data, self._backend, settings)
        if self._saved is None:
            return origin
        unchanged = self._saved["settings"] == origin["settings"]
        return self._saved if unchanged else origin | {"loaded_from": self._saved}

    @precise
    def extend(self, terms: int) -> Self:
        """Grow to this many terms, keeping those already computed."""
        self._expansion.extend(limits.whole_number(terms, "terms", 1, limits.TERMS))
        return self

    def coefficients(self, bus: int) -> Array:
        return np.asarray(
            self._backend.export(self._values()[:, self._case._topology.position(bus)])
        )

    def coefficient_digits(self, bus: int) -> Array:
        """How many digits of each coefficient survive recomputing at a higher precision."""
        position = self._case._topology.position(bus)
        better = self._recomputed(position, self.terms, trust.checking_backend(self._backend))
        return trust.right_digits(self._backend, self._column(position, self.terms), better)

    @precise
    def _column(self, position: int, terms: int) -> Array:
        """One bus's series; a constant, if all the rest is rounding, as at an unloaded bus."""
        backend, table = self._backend, self._expansion.table(terms)
        column = table[:, position].copy()
        level = np.maximum(self._largest(terms), backend.log2(column[0]) + 4)
        if np.all(backend.log2(column[1:]) < level[1:] + 4 - backend.bits):
            column[1:] = backend.zeros(terms - 1)
        return column

    def _largest(self, terms: int) -> Array:
        """log2 of the largest coefficient of each order."""
        for term in self._expansion.terms[len(self._sizes) : terms]:
            self._sizes.append(float(self._backend.log2(term).max()))
        return np.array(self._sizes[:terms])

    @cached_property
    def _finer(self) -> Series:
        return Series(self._case, self._model, trust.checking_backend(self._backend))

    def _recomputed(self, position: int, terms: int, fine: Backend) -> Array:
        if (position, terms) in self._finer_columns:
            with fine.active():
                return fine.array(self._finer_columns[position, terms])
        if self._backend.adjustable or self._case._topology.size <= _MOST_RECOMPUTED_BUSES:
            return self._finer._column(position, terms)
        # The stand-in for so large a case: errors of a few thousand roundings.
        column = self._column(position, terms)
        with fine.active():
            return fine.array(column + (shaken(self._backend, column) - column) * 1000)

    @precise
    def pade(self, bus: int, order: Order | str) -> Approximant:
        """The [L/M] approximant of one bus's voltage, from L + M + 1 terms."""
        position, degrees = self._case._topology.position(bus), limits.read_order(order)
        terms = sum(degrees) + 1
        source = Source(
            lambda fine: self._recomputed(position, terms, fine),
            lambda: self.provenance,
            self._case.name,
            self.model,
            int(bus),
            lambda: max(self._branch_points.values(), key=len, default=[]),
        )
        return Approximant(Rational(self._backend, self._column(position, terms), degrees), source)

    @precise
    def voltages(self, order: Order | str, z: object = 1) -> Array:
        """Every bus's [L/M] approximant at z."""
        degrees, backend = limits.read_order(order), self._backend
        finite_numbers(backend, [z], "z")
        return np.asarray(backend.export(voltages_along(self._expansion, degrees, [z])[0]))

    @precise
    def radius(self) -> float:
        """The radius of convergence, estimated from the terms so far (Domb-Sykes)."""
        return series_radius(self._backend, self._values())

    @precise
    def branch_points(self, count: int = BRANCH_POINTS) -> list[BranchPoint]:
        """The branch points nearest z = 0, to working precision; a conjugate pair counts once.

        Pole plots and tables of this series show them from then on.
        """
        count = limits.whole_number(count, "count", 1, 12)
        if count not in self._branch_points:
            build, terms = custom.builder(self._model), _SINGULARITY_TERMS
            self._branch_points[count] = find_branch_points(self._expansion, build, terms, count)
        return list(self._branch_points[count])

    @precise
    def check_theory(self) -> TheoryCheck:
        """Check the paper's proofs on these terms."""
        backend, system = self._backend, DoubledSystem(self._expansion.embedding)
        v, w = np.hsplit(system.expand(self.terms), 2)
        gaps = [
            theory.relative_gap(backend, v, other) for other in (backend.conj(w), self._values())
        ]
        return TheoryCheck(*map(backend.export, (*gaps, theory.jacobian_gap(system))))

    def check_equations(self) -> Any:
        """The largest relative defect when sympy substitutes these terms into the equations."""
        from helm_mp.analysis.oracle import largest_defect

        if isinstance(self._model, Model):
            raise HelmError("sympy knows only the built-in models: use check_theory() on your own.")
        bits = self._backend.bits
        table = np.frompyfunc(lambda c: scalars.to_mpmath(c, bits), 1, 1)(self._values())
        return scalars.context(bits).mpf(
            largest_defect(self._case._topology, self._model, table, self._backend.digits)
        )

    def _values(self) -> Array:
        return np.array(self._expansion.terms)

    def _fastest_bus(self) -> int:
        """The bus whose last coefficient is largest."""
        return self._case.buses[int(np.argmax(self._backend.log2(self._expansion.terms[-1])))]

    def _bus_entries(self) -> Records:
        return [
            {"bus": bus, "coefficients": [*map(numbers.parts, self._backend.export(column))]}
            for bus, column in zip(self._case.buses, self._values().T, strict=True)
        ]

    def _content(self) -> Document:
        return {"model": self.model, "terms": self.terms, "buses": self._bus_entries()}

    def _stored(self) -> Document:
        return storage.sealed(self.to_dict(), self._case._data)

    def _records(self) -> Records:
        return coefficient_records(self._bus_entries())

    def _title(self) -> str:
        return f"{self._case.name}, Model {self.model}, {self.terms} terms, {self._backend}"

    @precise
    def _report(self) -> Report:
        backend, free = self._backend, self._case._topology.free

        def row(n: int) -> list[object]:
            term = self._expansion.terms[n][free]
            ranked = np.argsort(backend.log2(term), kind="stable")
            picks = term[ranked[[0, len(free) // 2, -1]]]
            sizes = [numbers.size(abs(value)) for value in backend.export(picks)]
            return [n, *sizes, self._case._topology.numbers[free[ranked[-1]]]]

        headers = ("n", "smallest |V[n]|", "median", "largest", "at bus")
        radius = self.radius()
        note = [f"Radius of convergence: about {radius:.2g}."] * (
            self.terms > 8 and radius < math.inf
        )
        return [self._title(), Table(headers, self.terms if len(free) else 0, row), *note]

    def _log_sizes(self, positions: Array, terms: int | None = None) -> Array:
        return np.asarray(self._backend.log2(self._values()[:terms, positions]) * math.log10(2))

    def plot(self, ax: Axes | None = None, bus: int | None = None) -> Axes:
        """|V[n]| against n: its spread over the buses but the slacks, or one bus's."""
        topology = self._case._topology
        positions = topology.free if bus is None else np.array([topology.position(bus)])
        label = f"{len(positions)} buses" if bus is None else f"bus {bus}"
        return plots.coefficients(ax, self._title(), {label: self._log_sizes(positions)})


def coefficient_records(entries: Records) -> Records:
    return [
        {"bus": entry["bus"], "n": n, **coefficient}
        for entry in entries
        for n, coefficient in enumerate(entry["coefficients"])
    ]


class BusSeries(Result):
    """One bus's part of a series, with the right digits of each coefficient."""

    _kind = "coefficients"

    def __init__(self, series: Series, bus: int) -> None:
        self._series, self._bus, self._backend = series, bus, series._backend
        self._position = series.case._topology.position(bus)
        self.right_digits = series.coefficient_digits(bus)

    @property
    def provenance(self) -> Document:
        return self._series.provenance

    def _values(self) -> Array:
        return self._series._column(self._position, self._series.terms)

    def _content(self) -> Document:
        pairs = zip(self._backend.export(self._values()), self.right_digits.tolist(), strict=True)
        coefficients = [numbers.parts(value) | {"digits": digits} for value, digits in pairs]
        entry = {"bus": self._bus, "coefficients": coefficients}
        return {"model": self._series.model, "terms": self._series.terms, "buses": [entry]}

    def _records(self) -> Records:
        return coefficient_records(self._content()["buses"])

    def _report(self) -> Report:
        pairs = zip(self._backend.export(self._values()), self.right_digits.tolist(), strict=True)
        rows = [
            [n, *numbers.complex_figures(value, digits), digits]
            for n, (value, digits) in enumerate(pairs)
        ]
        return [
            f"{self._series._title()}, bus {self._bus}",
            Table.of(("n", "Re V[n]", "Im V[n]", "right digits"), rows),
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        return self._series.plot(ax, self._bus)


def new_series(case: Case, model: ModelLike, terms: int, backend: Backend) -> Series:
    """Refuses a job that is too large before any of it is done."""
    terms = limits.whole_number(terms, "terms", 1, limits.TERMS)
    check_size(case._topology.size, terms, backend)
    return Series(case, model, backend).extend(terms)


def expand(
    case: CaseLike,
    model: ModelLike = "canonical",
    terms: int = 31,
    *,
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Series:
    """The first terms of a model's voltage series.

    With digits="auto", there are enough for the poles of the highest diagonal approximant.

    >>> series = expand("case9", model=4, terms=11, digits=30)
    >>> print(f"{abs(series.pade(bus=5, order=(5, 5))(1)):.6f}")
    1.012654
    """
    grid = load_case(case)

    def right_digits(series: Series) -> int:
        half = (terms - 1) // 2
        return series.pade(series._fastest_bus(), (half, half))._least_digits()

    return with_digits(
        digits,
        lambda d: new_series(grid, model, terms, get_backend(d, backend, jobs)),
        right_digits,
    )
