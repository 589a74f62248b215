"""Formats other than MATPOWER's, converted by the optional powerio package."""

import io
from pathlib import Path

from helm_mp.core import files
from helm_mp.core.errors import HelmError

# None lets powerio tell the JSON formats apart.
_FORMATS = {
    ".raw": "psse",
    ".json": None,
    ".cdf": "ieee-cdf",
    ".cf": "ieee-cdf",
    ".txt": "ieee-cdf",
}


def to_matpower(path: Path) -> tuple[str, tuple[str, ...]]:
    """The text of an equivalent MATPOWER file, and powerio's diagnostics."""
    ending = path.suffix.lower()
    if ending not in _FORMATS:
        raise HelmError(
            f"Cannot tell the format of {path}: its name must end in .m, .mat, .raw (PSS/E), "
            ".json (PowerModels or pandapower) or .cdf (IEEE)."
        )
    try:
        import powerio
    except ImportError:
        raise HelmError(
            f"Reading {path} needs the 'formats' extra: pip install 'powerio>=0.11.6,<0.12'."
        ) from None
    text = io.StringIO(files.decode(files.read_bytes(path)))
    try:
        module = powerio.parse(text, format=_FORMATS[ending], name=f"case{ending}")
        converted = powerio.emit(module, "matpower")
    except (powerio.PowerIOError, ValueError) as error:
        raise HelmError(f"powerio cannot read {path}: {error}. Check or re-export it.") from None
    findings = (*module.diagnostics, *converted.diagnostics)
    return converted.text, tuple(f"powerio {d.severity} {d.code}: {d.message}" for d in findings)
