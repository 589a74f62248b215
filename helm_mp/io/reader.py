"""From a stock name, a path or an object to a checked case. Each format has its own module."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from helm_mp.core import files
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.wording import either
from helm_mp.grid.case import CaseData
from helm_mp.grid.topology import Topology
from helm_mp.io import cdf, matpower, pandapower_net, powerio_model, pypower
from helm_mp.io.psse import raw
from helm_mp.io.stock import stock_files, suggest_stock


def load_topology(source: object) -> Topology:
    """The checked case, after a warning for all that a user has to know about it."""
    topology = Topology(read_case(source))
    topology.check()
    for note in filter(None, (not_modelled_sentence(topology.case), *topology.notes)):
        warn(f"{topology.case.name}: {note}")
    return topology


def not_modelled_sentence(case: CaseData) -> str:
    if not case.not_modelled:
        return ""
    return f"The model leaves out what would change the answer: {'; '.join(case.not_modelled)}."


def read_case(source: object) -> CaseData:
    if pandapower_net.is_net(source):
        return pandapower_net.from_net(source)
    if isinstance(source, Mapping):
        return matpower.from_fields(str(source.get("name", "case")), source)
    if not isinstance(source, str | os.PathLike):
        raise HelmError(
            f"A case is a stock name, a path, a dict or a pandapower network, not "
            f"{type(source).__name__}: try load_case('case9')."
        )
    name = os.fspath(source)
    is_stock = isinstance(source, str) and name in stock_files()
    path = stock_files()[name] if is_stock else matpower.find(name, Path())
    if path is None:
        raise HelmError(
            f"Unknown case {name!r}: it is neither a stock case nor a file.{suggest_stock(name)} "
            f"{either('stock_cases()', '`helm-mp cases`')} lists the stock cases."
        )
    if (ending := path.suffix.lower()) in matpower.ENDINGS:
        return matpower.read(path, name)
    if ending not in _TEXT_READERS:
        raise HelmError(
            f"Cannot tell the format of {path}: its name must end in .m or .mat (MATPOWER), .py "
            "(PYPOWER), .raw (PSS/E), .json (pandapower or PowerModels) or .cdf (IEEE)."
        )
    return _TEXT_READERS[ending](files.decode(files.read_bytes(path)), name)


def _read_json(text: str, name: str) -> CaseData:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise HelmError(
            f"{name} may be truncated: it is not valid JSON ({error}). Copy or export it again."
        ) from None
    if pandapower_net.is_document(content):
        return pandapower_net.from_document(content, name)
    if isinstance(content, dict) and {"format", "kind", "provenance"} <= content.keys():
        opener = "helm_mp.load" if "checksum" in content else "json.load"
        raise HelmError(
            f"{name} is a result of helm_mp, not a case: give the case that it was computed from, "
            f"or open it in Python with {opener}."
        )
    return powerio_model.read_json(text, content, name)


_TEXT_READERS = {
    ".py": pypower.read,
    ".raw": raw.read,
    ".json": _read_json,
    **dict.fromkeys((".cdf", ".cf", ".txt"), cdf.read),
}
