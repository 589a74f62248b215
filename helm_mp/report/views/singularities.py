"""Branch points and Stahl's set, as a part of another result."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import listing
from helm_mp.core.wording import place_in_z
from helm_mp.io.documents import Document
from helm_mp.precision import numbers
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.stahl import arcs_of, stahl_records, stahl_report
from helm_mp.singularities.branch_points import BranchPoints
from helm_mp.singularities.findings import Singularities
from helm_mp.workflows.coefficients import Origin


def singularity_records(found: Singularities) -> Document:
    return branch_point_records(found.branch_points) | stahl_records(found.stahl)


def singularity_report(found: Singularities) -> Report:
    return branch_point_report(found.branch_points) + stahl_report(found.stahl)


def landmarks(origin: Origin) -> tuple[Array, Array]:
    """The branch points and the cuts for a figure."""
    return landmarks_of(origin.latest_singularities())


def landmarks_of(found: Singularities) -> tuple[Array, Array]:
    points = np.array([complex(point.z) for point in found.branch_points], complex)
    if found.stahl and (cuts := found.stahl.cuts):
        ends = cuts.ends[cuts.is_known]
        points = np.append(points, ends[~np.isclose(ends[:, None], points).any(axis=1)])
    return points, arcs_of(found.stahl)


def branch_point_records(points: BranchPoints) -> Document:
    return {
        "branch_points": [
            numbers.parts(x.z) | {"digits": x.digits, "bus": x.bus, "is_fold": x.is_fold}
            for x in points
        ],
        "unconfirmed_chain_ends": [
            {"re": f"{z.real:.3g}", "im": f"{z.imag:.3g}"} for z in points.unconfirmed
        ],
    }


def branch_point_report(points: BranchPoints) -> Report:
    rows = [
        [*numbers.complex_figures(p.z, p.digits), f"{abs(p.z):.4f}", p.digits, p.bus]
        for p in points
    ]
    headers = ("Re branch point", "Im", "|z|", "right digits", "sharpest at bus")
    note = "sharpest at bus: the one whose voltage turns most sharply at that point."
    doubts = listing(f"{z:.3g}" for z in points.unconfirmed)
    remark = f"Chains of poles also end near {doubts}, where no branch point could be confirmed."
    own = listing(place_in_z(complex(p.z)) for p in points if not p.is_fold)
    origin = f"The model's own formulas branch at z = {own}, where there is no fold."
    return [
        Table.of(headers, rows, note),
        *([origin] if own else []),
        *([remark] if doubts else []),
    ]
