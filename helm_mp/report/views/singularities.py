"""Branch points and Stahl's set, as a part of another result."""

from collections.abc import Sequence

import numpy as np

from helm_mp.core.errors import listing
from helm_mp.core.wording import place_in_z
from helm_mp.io.documents import Document
from helm_mp.precision import numbers
from helm_mp.report import plane, readings
from helm_mp.report.plane import Layer, Reading
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.stahl import arcs_of, stahl_records, stahl_report
from helm_mp.singularities.branch_points import BranchPoint, BranchPoints
from helm_mp.singularities.findings import Singularities


def singularity_records(found: Singularities) -> Document:
    return branch_point_records(found.branch_points) | stahl_records(found.stahl)


def singularity_report(found: Singularities) -> Report:
    return branch_point_report(found.branch_points) + stahl_report(found.stahl)


def landmarks(found: Sequence[Singularities], centre: complex = 0) -> list[Layer]:
    """The cuts, the branch points and z = 1, of series that are about this centre."""
    points = [point for each in found for point in each.branch_points]
    places = np.array([complex(point.z) for point in points], complex)
    for cuts in (each.stahl.cuts for each in found if each.stahl and each.stahl.cuts):
        ends = cuts.ends[cuts.is_known]
        places = np.append(places, ends[~np.isclose(ends[:, None], places).any(axis=1)])

    def read(k: int) -> Reading:
        if k < len(points) and not centre:
            return branch_point_reading(points[k])
        return readings.rough_point("branch point", places[k] + centre)

    arcs = np.concatenate([arcs_of(each.stahl) for each in found])
    return plane.landmarks(places + centre, arcs + centre, read)


def branch_point_reading(point: BranchPoint) -> Reading:
    kind = "a fold" if point.is_fold else "one of the model's own formulas"
    facts = f"{kind}, sharpest at bus {point.bus}"
    return readings.counted_point("branch point", point.z, point.digits, facts)


def branch_point_records(points: BranchPoints) -> Document:
    return {
        "branch_points": [
            numbers.parts(x.z) | {"digits": x.digits, "bus": x.bus, "is_fold": x.is_fold}
            for x in points
        ],
        "voltage_poles": [
            numbers.parts(x.z) | {"digits": x.digits, "bus": x.bus} for x in points.poles
        ],
        **doubt_records(points),
    }


def doubt_records(points: BranchPoints) -> Document:
    places = [{"re": f"{z.real:.3g}", "im": f"{z.imag:.3g}"} for z in points.unconfirmed]
    return {"unconfirmed_chain_ends": places}


def doubt_report(points: BranchPoints) -> Report:
    doubts = listing(f"{z:.3g}" for z in points.unconfirmed)
    remark = f"Chains of poles also end near {doubts}, where no branch point could be confirmed."
    return [remark] if doubts else []


def branch_point_report(points: BranchPoints) -> Report:
    rows = [
        [*numbers.complex_figures(p.z, p.digits), f"{abs(p.z):.4f}", p.digits, p.bus]
        for p in points
    ]
    headers = ("Re branch point", "Im", "|z|", "right digits", "sharpest at bus")
    note = "sharpest at bus: the one whose voltage turns most sharply at that point."
    own = listing(place_in_z(complex(p.z)) for p in points if not p.is_fold)
    origin = f"The model's own formulas branch at z = {own}, where there is no fold."
    poles = listing(f"{place_in_z(x.z)} (bus {x.bus})" for x in points.poles)
    return [
        Table.of(headers, rows, note),
        *([f"The voltages themselves have a pole at z = {poles}."] if poles else []),
        *([origin] if own else []),
        *doubt_report(points),
    ]
