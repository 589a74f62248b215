"""A saved series or solution, made whole again with every digit."""

from pathlib import Path

import numpy as np

from helm_mp.approximants.summation import Pade
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core.errors import HelmError
from helm_mp.core.version import NEWEST_FORMAT
from helm_mp.embeddings.definition import OTHERS
from helm_mp.embeddings.model import from_settings
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.io import saved
from helm_mp.io.documents import Document, Records
from helm_mp.precision import search
from helm_mp.proofs.certificate import Certificate
from helm_mp.solvers.outcome import Outcome
from helm_mp.workflows.series import VoltageSeries
from helm_mp.workflows.solved_flow import SolvedFlow


def restore(path: Path, backend: str | None) -> VoltageSeries | SolvedFlow:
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
    if isinstance(result, VoltageSeries):
        result.is_automatic = search.is_automatic(arithmetic.chosen_digits, backend)
    return result


def _by_node(content: Document, topology: Topology) -> Records:
    nodes = topology.listed_nodes
    entries = dict(zip(nodes, [*content["buses"], *content.get("internal", ())], strict=True))
    return [entries[node] for node in range(topology.size)]


def _migrated(definition: Document, topology: Topology) -> Document:
    """Formats 1 and 2 ignore a model's seed, a and b at the slacks, and L where no |V| is held."""

    def only_at(role: str, nodes: Array) -> Document:
        texts = definition[role].items()
        return {bus: x for bus, x in texts if bus == OTHERS or topology.position(int(bus)) in nodes}

    shared = {str(bus): "0" for bus in topology.numbers[topology.sharing]}
    migrated = {role: only_at(role, topology.free) | shared for role in "ab"}
    return migrated | {"seed": only_at("seed", topology.free), "L": only_at("L", topology.held)}


def _series(content: Document, topology: Topology, backend: Backend) -> VoltageSeries:
    settings = content["provenance"]["settings"] | {"model": content["model"]}
    if settings.get("definition") and content["format"] < NEWEST_FORMAT:
        settings["definition"] = _migrated(settings["definition"], topology)
    series = VoltageSeries(topology, from_settings(settings), backend)
    columns = [
        saved.numbers(backend, entry["coefficients"]) for entry in _by_node(content, topology)
    ]
    table = np.stack(columns, axis=1)
    if len(table) != content["terms"] or not len(table):
        raise HelmError("it does not have the terms that it says")
    series.expansion.adopt(table)
    return series


def _solution(content: Document, topology: Topology, backend: Backend) -> SolvedFlow:
    factor = content["load_factor"]
    order = content["order"]
    outcome = Outcome(
        Network(topology, backend),
        saved.numbers(backend, _by_node(content, topology)),
        content["status"],
        content["method"],
        content["remark"],
        load_factor=factor and backend.re(backend.number(factor)),
        order=order and (order[0], order[1]),
        # Formats 1 and 2 knew only Padé approximants.
        approximant=content.get("approximant", order and Pade.name),
        terms=content.get("terms", order and sum(order) + 1),
        switched=tuple(content["switched"]),
    )
    solved = SolvedFlow(topology, outcome, {})
    # A certificate is about the digits as saved, which another precision would change.
    if (
        "certificate" in content
        and backend.chosen_digits == content["provenance"]["settings"]["digits"]
    ):
        solved.certificate = Certificate(**content["certificate"])
    return solved
