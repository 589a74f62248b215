"""The saved form of a case, and the seal that shows a saved file to be whole."""

import hashlib
import json
from typing import Any

from helm_mp.api.result import Document
from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.grid.case import LAYOUT, CaseData, Table
from helm_mp.grid.matlab.interpreter import evaluate_number


def checksum(content: Document) -> str:
    """Of everything but the checksum itself, however the JSON is laid out."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(
        json.dumps(rest, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def sealed(content: Document, case: CaseData) -> Document:
    """With the case itself, so that the file needs no other."""
    whole = content | {"case": _case_to_json(case)}
    return whole | {"checksum": checksum(whole)}


def _case_to_json(case: CaseData) -> Document:
    tables = {
        table.name: {name: [*map(exact.to_text, table[name].cells)] for name in LAYOUT[table.name]}
        for table in case.tables
    }
    return {
        "name": case.name,
        "baseMVA": exact.to_text(case.base_mva),
        "notes": [*case.notes],
        **tables,
    }


def _cell(text: str) -> exact.Exact:
    try:
        return exact.literal(text)
    except HelmError:
        return evaluate_number(text, "the saved case")


def case_from_json(content: dict[str, Any]) -> CaseData:
    tables = []
    for key, names in LAYOUT.items():
        columns = {name: exact.Column(map(_cell, content[key][name])) for name in names}
        if len({len(column) for column in columns.values()}) > 1:
            raise HelmError(f"the columns of its {key} table differ in length")
        tables.append(Table(key, columns))
    bus, gen, branch = tables
    return CaseData(
        str(content["name"]), _cell(content["baseMVA"]), bus, gen, branch, tuple(content["notes"])
    )
