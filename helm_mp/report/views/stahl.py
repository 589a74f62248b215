"""Stahl's set, as a part of other results."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.io.documents import Document
from helm_mp.report.tables import Report
from helm_mp.singularities.findings import StahlFinding

ONE = np.array(1 + 0j)


def point_record(z: complex) -> Document:
    return {"re": f"{z.real:.10g}", "im": f"{z.imag:.10g}"}


def stahl_records(finding: StahlFinding | None) -> Document:
    """What a JSON object gains, once the set has been sought."""
    if finding is None or (cuts := finding.cuts) is None:
        return {"stahl": None, "stahl_reason": finding.reason} if finding else {}
    content = {
        "capacity": cuts.capacity,
        "rate": float(cuts.rate(ONE)),
        "remark": cuts.remark,
        "junctions": [*map(point_record, cuts.junctions)],
        "arcs": [[*map(point_record, arc)] for arc in cuts.arcs],
    }
    return {"stahl": content, "stahl_reason": None}


def stahl_report(finding: StahlFinding | None) -> Report:
    if finding is None or (cuts := finding.cuts) is None:
        return [f"No rate is predicted. {finding.reason}"] if finding else []
    return [
        f"The cuts that the poles gather on (Stahl's set, of capacity {cuts.capacity:.6g}) predict "
        f"{float(cuts.rate(ONE)):.3g} decimals with each diagonal order at z = 1. "
        f"{cuts.remark}".rstrip()
    ]


def arcs_of(finding: StahlFinding | None) -> Array:
    """All the arcs as one line, with NaN between them and where one passes through infinity."""
    pieces = []
    for arc in finding.cuts.arcs if finding and finding.cuts else ():
        z = np.where(np.isfinite(arc), arc, np.nan)
        turns_over = np.flatnonzero((z[1:] * z[:-1].conj()).real < 0) + 1
        pieces += [np.insert(z, turns_over, np.nan), np.array([np.nan])]
    return np.concatenate([np.zeros(0, complex), *pieces])
