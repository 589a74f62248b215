"""A solution followed along a polygon in z."""

from collections.abc import Callable
from typing import Any

import numpy as np

from helm_mp.backends import Array, precise
from helm_mp.core.wording import model_title, place_in_z
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import figures, readings, still_plot
from helm_mp.report.figures import Axes
from helm_mp.report.plane import Graph, Layer, Plane, Reading, read_window, window_round
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView, PlaneView
from helm_mp.report.views.singularities import landmarks
from helm_mp.workflows.coefficients import Origin
from helm_mp.workflows.continuation import ContinuationResult

# Voltages at a point where a path has stopped are shown with this many decimals.
_DECIMALS_AT_A_STOP = 3
# A heading names up to this many corners.
_NAMED_CORNERS = 6
# An axis names up to this many.
_CORNERS_ON_AN_AXIS = 4
# The window is this many times as wide as the path.
_MARGIN = 1.35


class ContinuationView(NumericView[ContinuationResult], PlaneView[ContinuationResult]):
    kind = "follow"

    def provenance(self) -> Document:
        settings = {"path": [*map(numbers.parts, self.corners())]} | self.subject.settings
        return provenance(self.subject.topology.case, self.backend, settings)

    def origin(self) -> Origin:
        """For what is found on the sheet of its end."""
        result = self.subject
        name = f"{result.topology.case.name}, at the end of a path"
        return Origin(self.provenance, name, result.series.label)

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
            f"{self._title()}, {self.backend}: from {self._start()} along {way}",
            Table(headers, len(v), row),
            f"{self._verdict()} {result.remark}".rstrip(),
            *([certificate.reason] if certificate else []),
        ]

    def _start(self) -> str:
        return "a solution" if self.subject.corners.rough[0] else "the seed"

    def _title(self) -> str:
        return f"{self.subject.topology.case.name}, {model_title(self.subject.series.label)}"

    def figure_size(self) -> figures.Size:
        return figures.TWO_PANELS

    def plot(self, ax: Axes | None, window: Any = None, bus: int | None = None) -> Axes:
        return still_plot.draw(self.plane(window, bus), ax)

    def plane(self, window: Any = None, bus: int | None = None) -> Plane:
        """Beside the path, one bus's voltage along it."""
        result = self.subject
        topology = result.topology
        corners = np.array(result.corners.rough, complex)
        box = read_window(window) or window_round(corners, _MARGIN)
        trail = np.array(result.walked.trail)
        if bus is None:
            changes = np.ptp(np.abs(trail[:, : topology.size]), axis=0)
            bus = topology.buses[int(topology.per_bus(changes).argmax())]
        node = topology.position(bus)
        z = trail[:, -1]
        sizes = np.abs(trail[:, [node, topology.size + node]])

        def read(k: int) -> Reading:
            v, w = (numbers.fixed(size, _DECIMALS_AT_A_STOP) for size in sizes[k])
            name = "stop" if result.reason and k in (-1, len(z) - 1) else "path"
            return readings.rough_point(name, z[k], f"|V| = {v} and |W| = {w} at bus {bus}")

        centre, found = result.first_sheet
        layers = landmarks([found], centre)
        if result.reason:
            layers.append(Layer("not reached", corners, "not reached"))
            layers.append(Layer("stop", z[-1:], "stop", group=1, read=lambda _: read(-1)))
        legs = np.column_stack([corners[:-1], corners[1:]])
        is_passed = np.arange(len(legs)) + 0.6 < result.walked.places[-1]
        layers += [
            Layer("path", z, "path", read=read),
            Layer("", legs[is_passed].ravel(), "arrows"),
        ]
        return Plane(self._title(), box, layers, beside=self._voltage_graph(bus, sizes, read))

    def _voltage_graph(self, bus: int, sizes: Array, read: Callable[[int], Reading]) -> Graph:
        """Each leg has the same width, so that a small loop shows too."""
        corners = self.subject.corners.rough
        places = np.array(self.subject.walked.places)
        names = [*map(_corner_name, corners)]
        has_names = len(corners) <= _CORNERS_ON_AN_AXIS and len({*names}) == len({*corners})
        return Graph(
            "$z$" if has_names else "corners passed",
            f"voltage of bus {bus} (p.u.)",
            [
                Layer(f"$|{name}|$", places + 1j * sizes[:, half], "curve", half, read=read)
                for half, name in enumerate("VW")
            ],
            is_logarithmic=bool(sizes.max() > 100 * np.median(sizes[0])),
            ticks=names if has_names else (),
        )


def _corner_name(z: complex) -> str:
    return place_in_z(z, 3).removeprefix("0+").replace("j", "i").replace("-", "\N{MINUS SIGN}")
