"""A solved power flow, with all that follows from its voltages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from helm_mp.backends import Array, Scalar, precise
from helm_mp.core import exact
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.embeddings import model as models
from helm_mp.embeddings.built_in import ALTERED
from helm_mp.embeddings.embedding import Embedding
from helm_mp.embeddings.flat_start import flat_start
from helm_mp.embeddings.functions_of_z import HIGHEST_DEGREE
from helm_mp.embeddings.model import Model
from helm_mp.equations import flows
from helm_mp.equations.jacobian import matpower_jacobian
from helm_mp.equations.residual import residual
from helm_mp.equations.system import Equations, power_flow
from helm_mp.grid.case import PQ, Table
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.loadability.stability import dv_dq
from helm_mp.precision import digits as correct
from helm_mp.proofs.certificate import Certificate, certify, outside_the_limits
from helm_mp.proofs.path_proof import certify_path
from helm_mp.solvers.conversion import at_solved_q
from helm_mp.solvers.outcome import Outcome
from helm_mp.solvers.seeds import embed

GENERATOR = ("row", "bus", "pg_mw", "qg_mvar")
BRANCH = (
    *("row", "from_bus", "to_bus"),
    *("pf_mw", "qf_mvar", "pt_mw", "qt_mvar", "loss_mw", "loss_mvar"),
)


@dataclass(eq=False)
class SolvedFlow:
    #: The case as it was given. The outcome's own is scaled and has its limits applied.
    given: Topology
    outcome: Outcome
    settings: Document
    #: The provenance of the file that it was read from.
    saved: Document | None = None
    certificate: Certificate | None = None

    def __post_init__(self) -> None:
        self.network, self.voltage = self.outcome.network, self.outcome.voltage
        self.topology, self.backend = self.network.topology, self.network.backend

    def provenance(self) -> Document:
        return self.saved or provenance(self.given.case, self.backend, self.settings)

    @cached_property
    @precise
    def residual(self) -> Scalar:
        return residual(power_flow(self.network), self.voltage)

    @cached_property
    @precise
    def right_decimals(self) -> int | None:
        if self.outcome.status == "converged":
            return correct.solution_decimals(self.network, self.voltage)
        if self.outcome.terms is None:
            return None
        return correct.approximation_decimals(self.network, self.voltage)

    @cached_property
    def polar(self) -> tuple[Array, Array]:
        return self.network.polar(self.voltage)

    @cached_property
    @precise
    def outputs(self) -> Array:
        return flows.generator_outputs(self.network, self.voltage)

    @cached_property
    @precise
    def flows(self) -> tuple[Array, Array, Array]:
        """The power that enters each branch at its from end and at its to end, and its loss."""
        start, end = flows.branch_flows(self.network, self.voltage)
        return start, end, self.backend.midpoint(start + end)

    @cached_property
    @precise
    def imbalance(self) -> Scalar | None:
        return (
            flows.total_imbalance(self.network, self.voltage)
            if len(self.topology.sharing)
            else None
        )

    @precise
    def losses(self) -> Scalar:
        return np.append(self.backend.zeros(1), self.flows[2]).sum()

    def generators(self) -> Records:
        topology = self.topology
        labels = (topology.gen_rows + 1, topology.bus_numbers(topology.gen_at[topology.gen_rows]))
        rows = self._rows(GENERATOR, labels, [self.outputs])
        return _with_origins(rows, topology.case.gen)

    def branches(self) -> Records:
        topology = self.topology
        ends = (
            topology.bus_numbers(x[topology.branch_rows])
            for x in (topology.from_at, topology.to_at)
        )
        rows = self._rows(BRANCH, (topology.branch_rows + 1, *ends), self.flows)
        return _with_origins(rows, topology.case.branch)

    def _rows(
        self, names: tuple[str, ...], labels: Iterable[Array], powers: Iterable[Array]
    ) -> Records:
        backend = self.backend
        parts = [backend.export(part(x)) for x in powers for part in (backend.re, backend.im)]
        columns = [column.tolist() for column in (*labels, *parts)]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    @precise
    def dv_dq(self, buses: Iterable[int] | None) -> dict[int, Scalar]:
        topology = self.topology
        if buses is None:
            is_pq = topology.per_bus(topology.kinds) == PQ
            wanted = np.array(topology.buses)[is_pq].tolist()
            positions = topology.per_bus(np.arange(topology.size))[is_pq]
        else:
            wanted = list(buses)
            positions = np.array([*map(topology.position, wanted)], int)
        faulty = np.flatnonzero(topology.kinds[positions] != PQ)
        if len(faulty):
            k = faulty[0]
            raise HelmError(
                f"Bus {wanted[k]} holds its voltage, so it has no dV/dQ: choose a PQ bus."
            )
        slopes = self.backend.export(dv_dq(self.network, self.voltage, positions))
        return dict(zip(map(int, wanted), slopes.tolist(), strict=True))

    @precise
    def jacobian(self) -> Any:
        return self.backend.export_matrix(
            *matpower_jacobian(power_flow(self.network), self.voltage)
        )

    @precise
    def to_pq(self) -> Topology:
        return Topology(at_solved_q(self.network, self.voltage))

    def certify_path(self, model: object = None) -> Certificate:
        """By default, about the model that gave the voltages, or else the flat start."""
        given = self.provenance()["settings"]
        definition = None
        if model is None and given.get("model") is None:
            with self.backend.active():
                name = f"the {flat_start(power_flow(self.network))[1]}"
            embedding_of: Callable[[Network], Embedding] = _flat_embedding
        else:
            chosen = models.from_settings(given) if model is None else models.resolve(model)
            name = f"Model {models.label(chosen)}"
            embedding_of = partial(embed, chosen, is_checked=False)
            self._check_provable(chosen)
            definition = models.definition_in(chosen) if isinstance(chosen, Model) else None
        voltages = self.backend.export(self.voltage)
        local = self.certify()
        self.certificate = certify_path(
            self.topology, embedding_of, name, voltages, self.backend.digits, local, definition
        )
        return self.certificate

    @precise
    def _check_provable(self, model: Model | str) -> None:
        if model in ALTERED:
            raise _no_path_proof(f"Model {model} does not end in the power flow's own equations")
        check_polynomial(models.label(model), embed(model, self.network).equations)

    def certify(self, radius: object = None) -> Certificate:
        wanted = None if radius is None else exact.setting(radius, "radius")
        voltages, *polar = map(self.backend.export, (self.voltage, *self.polar))
        self.certificate = certify(self.topology, voltages, self.backend.digits, wanted, polar)
        if any(map(self.provenance()["settings"].get, ("q_limits", "regulators"))):
            self.certificate = outside_the_limits(self.certificate)
        return self.certificate


def _with_origins(rows: Records, table: Table) -> Records:
    """Those of a pandapower network name their element's own table and index."""
    for row in rows if table.origins is not None else ():
        origins: Array = table.origins
        name, _, index = (origins[row["row"] - 1] or "").partition(" ")
        row |= {"table": name or None, "index": int(index) if index.isdecimal() else index or None}
    return rows


def _flat_embedding(network: Network) -> Embedding:
    return flat_start(power_flow(network))[0]


def check_polynomial(label: str, equations: Equations) -> None:
    if not equations.is_polynomial:
        raise _no_path_proof(
            f"Model {label} has a formula that is no polynomial in z of degree up to "
            f"{HIGHEST_DEGREE}, nor for L the square root of one"
        )


def _no_path_proof(cause: str) -> HelmError:
    return HelmError(f"{cause}, so its path cannot be proved: choose another model.")
