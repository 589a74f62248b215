"""A model's voltage series on one case: its terms, which grow on demand, and their checks."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend, exported, get_backend, precise
from helm_mp.core import limits
from helm_mp.core.caching import cached_property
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
from helm_mp.proofs import theory
from helm_mp.singularities.guide import series_radius
from helm_mp.singularities.search import SingularitySearch
from helm_mp.solvers.seeds import embed
from helm_mp.workflows.coefficients import Origin

# A bus's later terms are only rounding if they are within this many bits of it.
_ROUNDING_BITS = 4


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
        self._sizes: list[float] = []

    def on(self, backend: Backend) -> VoltageSeries:
        """The same series at another precision. It knows the singularities of this one."""
        other = VoltageSeries(self.topology, self.model, backend)
        other.singularity_search = self.singularity_search
        return other

    @property
    def terms(self) -> int:
        return len(self.expansion.terms)

    def table(self) -> Array:
        return self.expansion.table(self.terms)

    def origin(self) -> Origin:
        search = self.singularity_search
        return Origin(
            partial(self.provenance, self.terms),
            self.topology.case.name,
            self.label,
            singularities=search.found,
            latest_singularities=search.latest,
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
        """Some buses' series; a constant, if all the rest is rounding, as at an unloaded bus."""
        backend = self.backend
        table = self.extend(terms).expansion.table(terms, positions)
        for term in self.expansion.terms[len(self._sizes) : terms]:
            self._sizes.append(float(backend.log2(term).max()))
        sizes = backend.log2(table)
        level = np.maximum(np.array(self._sizes[:terms])[:, None], sizes[0] + _ROUNDING_BITS)
        is_constant = np.all(sizes[1:] < level[1:] + _ROUNDING_BITS - backend.bits, axis=0)
        table[1:, is_constant] = backend.number(0)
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
