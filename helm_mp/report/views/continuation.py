"""A solution followed along a polygon in z."""

import numpy as np

from helm_mp.backends import Array, precise
from helm_mp.core.wording import model_title, place_in_z
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import figures, path_plot
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView
from helm_mp.report.views.singularities import landmarks_of
from helm_mp.workflows.continuation import ContinuationResult

# Voltages at a point where a path has stopped are shown with this many decimals.
_DECIMALS_AT_A_STOP = 3
# A heading names up to this many corners.
_NAMED_CORNERS = 6


class ContinuationView(NumericView[ContinuationResult]):
    kind = "follow"

    def provenance(self) -> Document:
        settings = {"path": [*map(numbers.parts, self.corners())]} | self.subject.settings
        return provenance(self.subject.topology.case, self.backend, settings)

    @precise
    def corners(self) -> Array:
        return self.backend.export(self.subject.corners.on(self.backend))

    def half(self, number: int) -> Array:
        """V or W at the end."""
        topology = self.subject.topology
        return topology.per_bus(self.subject.end.point[number * topology.size :][: topology.size])

    def values(self) -> Array:
        return self.half(0)

    def content(self) -> Document:
        result = self.subject
        halves = (self.backend.export(self.half(k)) for k in (0, 1))
        return {
            "model": result.series.label,
            "path": [*map(numbers.parts, self.corners())],
            "arrived": not result.reason,
            "z": numbers.parts(self.backend.export(result.end.point[-1])),
            "reason": result.reason,
            "remark": result.remark,
            "is_real": result.end.is_real,
            "right_decimals": result.end.right_decimals,
            "buses": [
                {"bus": bus, **numbers.parts(v), "reflected": numbers.parts(w)}
                for bus, v, w in zip(result.topology.buses, *halves, strict=True)
            ],
            **certificate_record(result.certificate),
        }

    def records(self) -> Records:
        records = self.content()["buses"]
        for record in records:
            record |= {f"reflected_{key}": x for key, x in record.pop("reflected").items()}
        return list(records)

    def caveat(self) -> str:
        return self.subject.reason

    def _verdict(self) -> str:
        end = self.subject.end
        if self.subject.reason:
            return f"{self.subject.reason} These are the voltages there. Move it aside to go on."
        z = place_in_z(complex(self.backend.approximate(end.point[-1])), 12)
        kind = "real: W = conj(V)" if end.is_real else "not real"
        certificate = self.subject.certificate
        basis = "" if certificate and certificate.verified else ", as far as its digits tell"
        return (
            f"It arrived at z = {z}, with {end.right_decimals} right decimals. The end is "
            f"{kind}{basis}."
        )

    @precise
    def report(self) -> Report:
        result = self.subject
        known = result.end.right_decimals
        decimals = _DECIMALS_AT_A_STOP if known is None else min(known, 8)
        v, w = (self.backend.export(self.half(k)) for k in (0, 1))

        def row(k: int) -> list[object]:
            parts = [v[k].real, v[k].imag, abs(v[k])]
            parts += [] if result.end.is_real else [w[k].real, w[k].imag]
            return [result.topology.buses[k], *(numbers.fixed(x, decimals) for x in parts)]

        headers = ("bus", "Re V", "Im V", "|V|", *(() if result.end.is_real else ("Re W", "Im W")))
        corners = result.corners.rough
        way = ", ".join(place_in_z(z, 10) for z in corners)
        way = f"z = {way}" if len(corners) <= _NAMED_CORNERS else f"{len(corners)} corners"
        certificate = result.certificate
        return [
            f"{self._title()}, {self.backend}: from {self._origin()} along {way}",
            Table(headers, len(v), row),
            f"{self._verdict()} {result.remark}".rstrip(),
            *([certificate.reason] if certificate else []),
        ]

    def _origin(self) -> str:
        return "a solution" if self.subject.corners.rough[0] else "the seed"

    def _title(self) -> str:
        return f"{self.subject.topology.case.name}, {model_title(self.subject.series.label)}"

    def figure_size(self) -> figures.Size:
        return figures.TWO_PANELS

    def plot(self, ax: Axes | None, bus: int | None = None, window: object = None) -> Axes:
        result = self.subject
        topology = result.topology
        trail = np.array(result.walked.trail)
        if bus is None:
            changes = np.ptp(np.abs(trail[:, : topology.size]), axis=0)
            bus = topology.buses[int(topology.per_bus(changes).argmax())]
        node = topology.position(bus)
        centre, found = result.first_sheet
        path = path_plot.FollowedPath(
            np.array(result.corners.rough),
            trail[:, -1],
            np.array(result.walked.places),
            trail[:, [node, topology.size + node]],
            bool(result.reason),
        )
        points, cuts = landmarks_of(found)
        return path_plot.draw(ax, self._title(), path, bus, points + centre, cuts + centre, window)
