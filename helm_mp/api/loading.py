"""`load`: a saved series or solution, with every digit."""

import json
import re
from pathlib import Path

import numpy as np

from helm_mp.analysis.certificate import Certificate
from helm_mp.api import storage
from helm_mp.api.approximant import finite_numbers
from helm_mp.api.case import Case
from helm_mp.api.result import Document, Records
from helm_mp.api.series import Series
from helm_mp.api.solution import Solution
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import exact, files
from helm_mp.core.errors import HelmError
from helm_mp.core.version import FORMAT
from helm_mp.embeddings.custom import Model
from helm_mp.solvers.outcome import Outcome

_REMEDY = "Restore it from a copy, or compute and save it again."


def load(path: files.PathLike, *, backend: str | None = None) -> Series | Solution:
    """Open what `save` wrote as json, at its own precision and, unless told, on its own backend."""
    content = _read(Path(path))
    if backend is not None:
        get_backend(None, backend)
    try:
        settings = content["provenance"]["settings"]
        name = backend or settings["backend"]
        arithmetic = get_backend(None if name == "double" else settings["digits"], name)
        case = Case(storage.case_from_json(content["case"]))
        if [entry["bus"] for entry in content["buses"]] != case.buses:
            raise HelmError("its buses are not those of its case")
        with arithmetic.active():
            read = _series if content["kind"] == "series" else _solution
            result = read(content, case, arithmetic)
    except (
        HelmError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
    ) as error:
        cause = (
            str(error).rstrip(".")
            if isinstance(error, HelmError)
            else f"it is malformed ({error!r})"
        )
        raise HelmError(f"Cannot open {path}: {cause}. {_REMEDY}") from None
    result._saved = content["provenance"]
    return result


def _read(path: Path) -> Document:
    text = files.decode(files.read_bytes(path, limited=False))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise HelmError(f"{path} is damaged, or is not JSON ({error}). {_REMEDY}") from None
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise HelmError(
            f"{path} was not saved by helm_mp, as it has no format number: check the path."
        )
    if version > FORMAT:
        raise HelmError(
            f"{path} has format {version}, and this helm_mp reads up to {FORMAT}: upgrade helm_mp."
        )
    if (
        content.get("kind") not in ("series", "solution")
        or not {"case", "checksum"} & content.keys()
    ):
        raise HelmError(
            f"{path} is a report, not a saved series or solution: read it with json.load, or make "
            "one with .save('NAME.json') or --out NAME.json."
        )
    if content.get("checksum") != storage.checksum(content):
        raise HelmError(f"{path} is damaged or was edited: its checksum does not match. {_REMEDY}")
    return dict(content)


def _numbers(backend: Backend, entries: Records) -> Array:
    parts = (
        backend.real(exact.Column(_digits(entry[key]) for entry in entries)) for key in ("re", "im")
    )
    return finite_numbers(backend, backend.join(*parts), "its numbers")


def _digits(text: str) -> str:
    """A stored number, which may be longer or larger than a case file's limits allow."""
    if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]{1,6})?", text):
        raise HelmError(f"{text[:40]!r} is not a number")
    return text


def _series(content: Document, case: Case, backend: Backend) -> Series:
    definition = content["provenance"]["settings"].get("definition")
    series = Series(
        case, Model(content["model"], **definition) if definition else content["model"], backend
    )
    table = np.array([_numbers(backend, entry["coefficients"]) for entry in content["buses"]]).T
    if len(table) != content["terms"] or not len(table):
        raise HelmError("it does not have the terms that it says")
    series._expansion.adopt(table.copy())
    return series


def _solution(content: Document, case: Case, backend: Backend) -> Solution:
    factor, order = content["load_factor"], content["order"]
    outcome = Outcome(
        case._network(backend),
        _numbers(backend, content["buses"]),
        content["status"],
        content["method"],
        content["remark"],
        load_factor=factor and backend.re(backend.number(factor)),
        order=order and (order[0], order[1]),
        switched=tuple(content["switched"]),
        decimals=content["right_decimals"],
    )
    solution = Solution(case, outcome, {})
    saved = content["provenance"]["settings"]
    # A certificate is about the digits as saved, which another precision would change.
    if "certificate" in content and solution.digits == saved["digits"]:
        solution.certificate = Certificate(**content["certificate"])
    return solution
