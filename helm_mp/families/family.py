"""The members of a family, as its model's t or its case's load changes."""

from dataclasses import dataclass
from fractions import Fraction

from helm_mp.backends import Backend
from helm_mp.core.caching import cached_property
from helm_mp.embeddings.embedding import Embedding
from helm_mp.embeddings.model import Model
from helm_mp.grid.case import CaseData
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.solvers.seeds import embed


@dataclass(frozen=True)
class Family:
    case: CaseData
    model: Model | str
    #: Whether the parameter scales the load, and leaves the model.
    scales_the_load: bool

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.case)

    @cached_property
    def _networks(self) -> dict[Backend, Network]:
        return {}

    def __reduce__(self) -> tuple[object, ...]:
        return Family, (self.case, self.model, self.scales_the_load)

    def member(self, value: Fraction) -> tuple[Topology, Model | str]:
        if self.scales_the_load or isinstance(self.model, str):
            return Topology(self.case.scaled(value)), self.model
        return self.topology, self.model.at(value)

    def embedding(self, value: Fraction, backend: Backend) -> Embedding:
        """Unchecked, since many are needed. Call it inside `with backend.active()`."""
        topology, model = self.member(value)
        if topology is not self.topology:
            return embed(model, Network(topology, backend), is_checked=False)
        if backend not in self._networks:
            self._networks[backend] = Network(topology, backend)
        return embed(model, self._networks[backend], is_checked=False)
