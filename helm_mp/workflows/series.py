"""A model's voltage series on one case: its terms, which grow on demand, and their checks."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from helm_mp.approximants.rounding import SUDDEN_SHARE
from helm_mp.backends import Array, Backend, exported, get_backend, precise
from helm_mp.core import limits
from helm_mp.core.errors import HelmError, listing
from helm_mp.embeddings import model as models
from helm_mp.embeddings.model import Model, ModelLike, definition_in
from helm_mp.embeddings.recurrence import Expansion
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.equations.series import reactive_power
from helm_mp.equations.system import Equations
from helm_mp.grid.case import PQ
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, provenance
from helm_mp.precision import digits as correct
from helm_mp.precision import search
from helm_mp.proofs import theory
from helm_mp.singularities.guide import series_radius
from helm_mp.singularities.search import SingularitySearch
from helm_mp.solvers.seeds import embed
from helm_mp.workflows.coefficients import Origin

# A term is only rounding unless two higher precisions agree on this many of its digits.
_REPRODUCED_DIGITS = 5


def _equations(model: Model | str, network: Network) -> Equations:
    embedding = embed(model, network, is_checked=False)
    if embedding.cubic_pv:
        raise HelmError(
            f"Model {models.label(model)} has no doubled system of the general form: choose "
            "another."
        )
    return embedding.equations


def _expansion(topology: Topology, model: Model | str, jobs: int, digits: int) -> Expansion:
    return VoltageSeries(topology, model, get_backend(digits, jobs=jobs), False).expansion


class VoltageSeries:
    def __init__(
        self, topology: Topology, model: ModelLike, backend: Backend, is_checked: bool = True
    ) -> None:
        self.topology = topology
        self.model = models.resolve(model)
        self.backend = backend
        self.label = models.label(self.model)
        with backend.active():
            network = Network(topology, backend)
            self.expansion = Expansion(embed(self.model, network, is_checked))
        #: Gives the model's equations for this case at any precision.
        self.equations_of = partial(_equations, self.model)
        #: Gives the same series on flint, for estimates that this one has too few digits for.
        self.expansion_with_digits = partial(_expansion, topology, self.model, backend.jobs)
        self.singularity_search = SingularitySearch(
            network,
            self.expansion.terms[0],
            self.equations_of,
            self.expansion_with_digits,
            self.label,
        )
        #: The provenance of the file that the first terms were read from.
        self.saved: Document | None = None
        #: Whether an approximant may raise the digits, until its poles have enough.
        self.is_automatic = False
        self._relatives: dict[int, VoltageSeries] = {}

    def afresh(self, backend: Backend) -> VoltageSeries:
        """The same series from its start. It knows the singularities of this one."""
        other = VoltageSeries(self.topology, self.model, backend, False)
        other.singularity_search = self.singularity_search
        return other

    def on(self, backend: Backend) -> VoltageSeries:
        """The same series with more digits, which is kept for the next approximant or check."""
        if backend.digits not in self._relatives:
            other = self.afresh(backend)
            other._relatives = self._relatives  # noqa: SLF001
            self._relatives.setdefault(backend.digits, other)
        return self._relatives[backend.digits]

    def with_digits(self, digits: int) -> VoltageSeries:
        return self.on(self.backend.for_checking(digits - self.backend.digits))

    @property
    def terms(self) -> int:
        return len(self.expansion.terms)

    def table(self) -> Array:
        return self.expansion.table(self.terms)

    def origin(self) -> Origin:
        return Origin(
            partial(self.provenance, self.terms),
            self.topology.case.name,
            self.label,
            singularities=self.singularity_search.found,
            latest_singularities=self.singularity_search.latest,
        )

    def provenance(self, terms: int | None = None) -> Document:
        """As it stood with this many terms."""
        settings = models.settings(self.model) | {"terms": terms or self.terms}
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
        """Some buses' series, with zeros where rounding has left noise, as at an unloaded bus."""
        table = self.extend(terms).expansion.table(terms, positions)
        sizes = self.backend.log2(table)
        drops = ~(sizes[1:] > sizes[:-1] - SUDDEN_SHARE * self.backend.bits)
        if len(doubtful := np.flatnonzero(drops.any(axis=0))):
            sure = self._sure_columns(positions[doubtful], terms)
            table[:, doubtful] = self.backend.array(sure.reshape(-1)).reshape(sure.shape)
        return table

    def _sure_columns(self, positions: Array, terms: int) -> Array:
        """From so many digits that a tiny term shows. What 20 more do not reproduce is zero."""
        network = self.expansion.network
        data = self.backend.log2(np.concatenate([network.y, network.power]))
        span = math.ceil(np.ptp(np.append(data[np.isfinite(data)], 0)) * math.log10(2))
        deep = self.with_digits(search.for_roots((0, 0), 2 * self.backend.digits + span))
        table, again = (
            x.extend(terms).expansion.table(terms, positions) for x in (deep, deep.finer)
        )
        is_noise = correct.right_digits(deep.backend, table, again) < _REPRODUCED_DIGITS
        with deep.backend.active():
            table[is_noise] = deep.backend.number(0)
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

    @property
    def finer(self) -> VoltageSeries:
        """The one against which this one is checked."""
        return self.on(correct.checking_backend(self.backend))

    def log_sizes(self, positions: Array, terms: int | None = None) -> Array:
        """log10 |V[n]| at these buses, with a row for each n."""
        rows = self.expansion.terms[:terms]
        return np.array([self.backend.log2(term[positions]) for term in rows]) * math.log10(2)

    def fastest_bus(self) -> int:
        """The bus whose last coefficient is largest."""
        sizes = self.topology.per_bus(self.backend.log2(self.expansion.terms[-1]))
        return self.topology.buses[int(np.argmax(sizes))]

    @precise
    def radius(self) -> float:
        return series_radius(self.backend, self.table())

    @precise
    def check_theory(self) -> theory.TheoryCheck:
        return theory.check_theory(
            DoubledSystem(self.equations_of(self.expansion.network)), self.table()
        )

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
