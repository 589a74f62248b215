"""Saved series and solutions: the case inside them, and the checksum that shows them whole."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core import exact, files
from helm_mp.core.errors import HelmError
from helm_mp.core.version import EXTENDED_FORMAT, NEWEST_FORMAT
from helm_mp.core.wording import either
from helm_mp.grid.case import EXTENSIONS, USED, CaseData, Table
from helm_mp.io.documents import Document, Records
from helm_mp.io.matlab.interpreter import evaluate_number

REMEDY = "Restore it from a copy, or compute and save it again."
_NEWEST_COLUMNS = {"fixed", "regulates", "q_share"}


def checksum(content: Document) -> str:
    """Of everything but the checksum itself, however the JSON is laid out."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(
        json.dumps(rest, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def sealed(
    content: Document, case: CaseData, internal: Records, is_newest: bool = False
) -> Document:
    """With the case itself and the entries of its internal buses, so that it stands alone."""
    whole = content | {"case": _case_to_json(case)}
    if case.extensions():
        whole |= {"format": EXTENDED_FORMAT, "internal": internal}
    if is_newest or _NEWEST_COLUMNS & {
        name for table in case.tables for name in table.extensions()
    }:
        whole["format"] = NEWEST_FORMAT
    return whole | {"checksum": checksum(whole)}


def _case_to_json(case: CaseData) -> Document:
    content: Document = {
        "name": case.name,
        "baseMVA": exact.to_text(case.base_mva),
        "notes": [*case.notes],
    }
    for table in case.tables:
        names = (*USED[table.name], *table.extensions())
        content[table.name] = {name: [*map(exact.to_text, table[name].cells)] for name in names}
        if table.origins is not None:
            content[table.name]["origin"] = table.origins.tolist()
    more = {"switches": [*map(list, case.switches)], "not_modelled": [*case.not_modelled]}
    return content | {key: values for key, values in more.items() if values}


def _cell(text: str) -> exact.Exact:
    try:
        return exact.literal(text)
    except HelmError:
        return evaluate_number(text, "the saved case")


def case_from_json(content: dict[str, Any]) -> CaseData:
    tables = []
    for key, used in USED.items():
        names = (*used, *(name for name in EXTENSIONS[key] if name in content[key]))
        columns = {name: exact.Column(map(_cell, content[key][name])) for name in names}
        if len({len(column) for column in columns.values()}) > 1:
            raise HelmError(f"the columns of its {key} table differ in length")
        origins = content[key].get("origin")
        tables.append(Table(key, columns, origins=origins and np.array(origins, object)))
    bus, gen, branch = tables
    switches = tuple((int(start), int(end)) for start, end in content.get("switches", ()))
    notes = tuple(content["notes"])
    not_modelled = tuple(content.get("not_modelled", ()))
    base = _cell(content["baseMVA"])
    return CaseData(str(content["name"]), base, bus, gen, branch, notes, switches, not_modelled)


def read(path: Path) -> Document:
    """The content of a saved file, once it is known to be whole."""
    text = files.decode(files.read_bytes(path, limited=False))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise HelmError(f"{path} is damaged, or is not JSON ({error}). {REMEDY}") from None
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise HelmError(
            f"{path} was not saved by helm_mp, as it has no format number: check the path."
        )
    if version > NEWEST_FORMAT:
        raise HelmError(
            f"{path} has format {version}, and this helm_mp reads up to {NEWEST_FORMAT}: "
            "upgrade helm_mp."
        )
    if (
        content.get("kind") not in ("series", "solution")
        or not {"case", "checksum"} & content.keys()
    ):
        raise HelmError(
            f"{path} is a report, not a saved series or solution: read it with json.load, or make "
            f"one with {either('save(NAME.json)', '--out NAME.json')}."
        )
    if content.get("checksum") != checksum(content):
        raise HelmError(f"{path} is damaged or was edited: its checksum does not match. {REMEDY}")
    return dict(content)


def numbers(backend: Backend, entries: Records) -> Array:
    parts = (
        backend.real(exact.Column(_digits(entry[key]) for entry in entries)) for key in ("re", "im")
    )
    return backend.finite(backend.join(*parts), "its numbers")


def _digits(text: str) -> str:
    """A stored number, which may be longer or larger than a case file's limits allow."""
    if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]{1,6})?", text):
        raise HelmError(f"{text[:40]!r} is not a number")
    return text
