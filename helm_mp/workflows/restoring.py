"""A saved series or solution, made whole again with every digit."""

from pathlib import Path

import numpy as np

from helm_mp.backends import Backend, get_backend
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.model import Model
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io import saved
from helm_mp.io.documents import Document, Records
from helm_mp.proofs.certificate import Certificate
from helm_mp.solvers.outcome import Outcome
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solved_flow import Solved


def restore(path: Path, backend: str | None) -> VoltageSeries | Solved:
    content = saved.read(path)
    if backend is not None:
        get_backend(None, backend)
    try:
        settings = content["provenance"]["settings"]
        name = backend or settings["backend"]
        arithmetic = get_backend(None if name == "double" else settings["digits"], name)
        topology = Topology(saved.case_from_json(content["case"]))
        if [entry["bus"] for entry in content["buses"]] != topology.buses:
            raise HelmError("its buses are not those of its case")
        with arithmetic.active():
            read = _series if content["kind"] == "series" else _solution
            result = read(content, topology, arithmetic)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        is_ours = isinstance(error, HelmError)
        cause = str(error).rstrip(".") if is_ours else f"it is malformed ({error!r})"
        raise HelmError(f"Cannot open {path}: {cause}. {saved.REMEDY}") from None
    result.saved = content["provenance"]
    return result


def _by_node(content: Document, topology: Topology) -> Records:
    nodes = topology.listed_nodes
    entries = dict(zip(nodes, [*content["buses"], *content.get("internal", ())], strict=True))
    return [entries[node] for node in range(topology.size)]


def _series(content: Document, topology: Topology, backend: Backend) -> VoltageSeries:
    definition = content["provenance"]["settings"].get("definition")
    model = Model(content["model"], **definition) if definition else content["model"]
    series = VoltageSeries(topology, model, backend)
    columns = [
        saved.numbers(backend, entry["coefficients"]) for entry in _by_node(content, topology)
    ]
    table = np.stack(columns, axis=1)
    if len(table) != content["terms"] or not len(table):
        raise HelmError("it does not have the terms that it says")
    series.expansion.adopt(table)
    return series


def _solution(content: Document, topology: Topology, backend: Backend) -> Solved:
    factor, order = content["load_factor"], content["order"]
    outcome = Outcome(
        Network(topology, backend),
        saved.numbers(backend, _by_node(content, topology)),
        content["status"],
        content["method"],
        content["remark"],
        load_factor=factor and backend.re(backend.number(factor)),
        order=order and (order[0], order[1]),
        switched=tuple(content["switched"]),
    )
    solved = Solved(topology, outcome, {})
    # A certificate is about the digits as saved, which another precision would change.
    if (
        "certificate" in content
        and backend.chosen_digits == content["provenance"]["settings"]["digits"]
    ):
        solved.certificate = Certificate(**content["certificate"])
    return solved
