"""The options that `collapse` and `outages` share, and the result for one grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from helm_mp.backends import Backend, precise
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.case import CaseData
from helm_mp.grid.topology import Topology
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.loadability.direction import Direction, choose_direction
from helm_mp.loadability.nose import Nose, find_collapse
from helm_mp.loadability.sensitivities import sensitivities
from helm_mp.proofs import krawczyk
from helm_mp.proofs.certificate import Certificate
from helm_mp.proofs.fold_proof import certify_nose
from helm_mp.proofs.margin_proof import certify_margin
from helm_mp.solvers import tuning


def as_list(given: Any) -> list[Any] | None:
    """One bus or row, or several, as a list without repeats."""
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str)
    items = [x.item() if isinstance(x, np.generic) else x for x in (given if several else [given])]
    return [x for k, x in enumerate(items) if x not in items[:k]]


@dataclass(frozen=True)
class CollapseOptions:
    q_limits: bool = False
    load_bus: list[int] | None = None
    target: CaseData | None = None
    certify: bool = False
    regulators: bool = False
    reactive_bus: int | None = None
    certify_path: bool = False
    sensitivities: bool = False

    def direction(self, topology: Topology) -> Direction:
        return choose_direction(topology, self.load_bus, self.target, self.reactive_bus)

    def settings(self) -> Document:
        target = self.target and {"case": self.target.name, "sha256": self.target.sha256}
        settings: Document = {
            "q_limits": bool(self.q_limits),
            "load_bus": self.load_bus,
            "target": target,
        }
        # Later settings count only where they are used, so that stored outages are found again.
        settings |= {"regulators": True} if self.regulators else {}
        return settings | (
            {} if self.reactive_bus is None else {"reactive_bus": int(self.reactive_bus)}
        )


@dataclass(eq=False)
class CollapseResult:
    given: Topology
    options: CollapseOptions
    nose: Nose
    certificate: Certificate | None = None
    sensitivities: Records | None = None
    #: Why there are none, although they were asked for.
    no_derivative: str = ""

    @property
    def backend(self) -> Backend:
        return self.nose.backend

    def provenance(self) -> Document:
        return provenance(self.given.case, self.backend, self.options.settings())

    def certify(self) -> Certificate:
        _check_size_of_proof(self.given)
        self.certificate = certify_nose(self.nose)
        return self.certificate

    def certify_path(self) -> Certificate:
        self.certificate = certify_margin(self.nose, self.certify())
        return self.certificate

    @property
    @precise
    def margin_mvar(self) -> Any:
        if self.options.reactive_bus is None:
            return None
        return self.backend.export(self.nose.load_factor * self.nose.network.base_mva)

    @precise
    def find_sensitivities(self) -> Records:
        if self.sensitivities is None:
            self.sensitivities = [
                {"parameter": name, "where": place, "value": value}
                for name, (places, values) in sensitivities(self.nose).items()
                for place, value in zip(
                    places.tolist(), self.backend.export(values).tolist(), strict=True
                )
            ]
        return self.sensitivities


def _check_size_of_proof(topology: Topology) -> None:
    # The fold equations have twice the unknowns of the power flow.
    krawczyk.check_size(topology, limits.CERTIFIED_BUSES // 2)


def collapse(topology: Topology, options: CollapseOptions, backend: Backend) -> CollapseResult:
    check_size(topology.size, 2 * tuning.STAGE_MEMORY_IN_TERMS, backend)
    topology.check()
    if options.certify or options.certify_path:
        _check_size_of_proof(topology)
    with backend.active():
        nose = find_collapse(
            options.direction(topology), backend, options.q_limits, options.regulators
        )
    found = CollapseResult(topology, options, nose)
    if options.certify_path:
        found.certify_path()
    elif options.certify:
        found.certify()
    if options.sensitivities:
        try:
            found.find_sensitivities()
        except HelmError as error:
            found.no_derivative = str(error)
    return found
