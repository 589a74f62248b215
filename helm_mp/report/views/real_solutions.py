"""The real solutions of a grid, side by side."""

import numpy as np

from helm_mp.backends import Array
from helm_mp.core.errors import listing
from helm_mp.core.wording import counted
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.proofs.certificate import certificate_record
from helm_mp.report import plots
from helm_mp.report.figures import Axes
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView
from helm_mp.report.views.case import left_out
from helm_mp.report.views.solution import SolutionView
from helm_mp.workflows.real_solutions import RealSolution, RealSolutionsResult

_VOLTAGE_DECIMALS = 6
_ENDINGS = {
    "finished": "The search finished, which means only that no curve is left to follow.",
    "nearest": "The grid is too large for a full search, so only the nearest were sought.",
    "time": "The search stopped at its time limit, with curves left to follow.",
    "interrupted": "The search was interrupted, with curves left to follow.",
}


def zero_voltage_buses(found: RealSolution) -> list[int]:
    return list(found.solved.topology.numbers[found.zero_voltages].tolist())


def _lowest(found: RealSolution) -> tuple[int, object]:
    """The bus with the lowest voltage, and its magnitude."""
    solved = found.solved
    topology = found.solved.topology
    magnitudes = topology.per_bus(solved.polar[0])
    k = int(np.argmin(solved.backend.log2(magnitudes)))
    return topology.buses[k], solved.backend.export(magnitudes[k])


class SolutionsView(NumericView[RealSolutionsResult]):
    kind = "solutions"

    def provenance(self) -> Document:
        return provenance(self.subject.topology.case, self.backend, self.subject.settings)

    def values(self) -> Array:
        return self.subject.topology.per_bus(
            np.stack([x.solved.voltage for x in self.subject.found])
        )

    def _summary(self, found: RealSolution) -> Document:
        solved, (bus, lowest) = found.solved, _lowest(found)
        return {
            "operating": found.is_operating,
            "lowest_vm": numbers.full(lowest),
            "lowest_bus": bus,
            "losses_mw": numbers.full(self.backend.export(solved.losses()).real),
            "negative_dv_dq": found.negative_dv_dq,
            "zero_voltage_buses": zero_voltage_buses(found),
            "residual": numbers.full(self.backend.export(solved.residual)),
            "right_decimals": solved.right_decimals,
        }

    def content(self) -> Document:
        search = self.subject
        return {
            "search_finished": search.ending == "finished",
            "remark": " ".join(self._remarks()),
            "not_modelled": list(search.topology.case.not_modelled),
            "solutions": [
                self._summary(found)
                | {"certificate": None, "buses": SolutionView(found.solved).records()}
                | certificate_record(found.solved.certificate)
                for found in search.found
            ],
        }

    def records(self) -> Records:
        return [
            {"solution": number, "operating": found.is_operating} | record
            for number, found in enumerate(self.subject.found, 1)
            for record in SolutionView(found.solved).records()
        ]

    def caveat(self) -> str:
        return "There may be more solutions."

    def _remarks(self) -> list[str]:
        search = self.subject
        remarks = [f"The count is a lower bound. {_ENDINGS[search.ending]}"]
        if not any(found.is_operating for found in search.found):
            remarks.append("None of them is an operating point: plain solve finds none.")
        if search.lost:
            remarks.append(f"{search.lost} of {search.followed} curves were lost before their end.")
        if search.met_singular:
            remarks.append(
                "Singular solutions were met and left out. There may be infinitely many, as when "
                "a generator hangs on a zero voltage by a branch without resistance."
            )
        if any(len(found.zero_voltages) for found in search.found):
            remarks.append(
                "A zero voltage at a bus without injection satisfies the power equations, but not "
                "Kirchhoff's current law: it is a short circuit."
            )
        if proofs := [x for found in search.found if (x := found.solved.certificate)]:
            proved = sum(proof.verified for proof in proofs)
            remarks.append(
                f"{proved} of {len(search.found)} are proved to exist within their radius, and to "
                "be distinct."
            )
        return remarks

    def report(self) -> Report:
        search = self.subject
        proved = any(x.solved.certificate for x in self.subject.found)

        def row(k: int) -> list[object]:
            found = search.found[k]
            solved, (bus, lowest), zeros = found.solved, _lowest(found), zero_voltage_buses(found)
            decimals = min(solved.right_decimals or 0, _VOLTAGE_DECIMALS)
            losses = self.backend.export(solved.losses()).real
            shown_losses = numbers.fixed(losses, min(SolutionView(solved).power_decimals(), 2))
            cells = [
                k + 1,
                numbers.fixed(lowest, decimals),
                bus,
                shown_losses,
                found.negative_dv_dq,
            ]
            if proved:
                cells.append(
                    (solved.certificate.radius or "not proved") if solved.certificate else ""
                )
            mark = f"V = 0 at bus {listing(zeros, 4)}" if zeros else ""
            return [*cells, "operating" if found.is_operating else mark]

        headers = ["", "lowest |V|", "at bus", "losses (MW)", "dV/dQ < 0"]
        count = counted(len(search.found), "real solution")
        return [
            f"{search.topology.case.name}, {self.backend}: at least {count}",
            *left_out(search.topology),
            Table(
                [*headers, *(["radius"] if proved else []), "note"],
                len(search.found),
                row,
                is_ranked=True,
            ),
            *self._remarks(),
        ]

    def plot(self, ax: Axes | None) -> Axes:
        search = self.subject
        near = self.backend.approximate
        groups: dict[str, list[tuple[float, float]]] = {
            "operating": [],
            "other": [],
            "with a zero voltage": [],
        }
        for found in search.found:
            kind = "with a zero voltage" if len(found.zero_voltages) else "other"
            place = near(found.solved.losses()).real, np.abs(near(found.solved.voltage)).min()
            groups["operating" if found.is_operating else kind].append(place)
        title = f"{search.topology.case.name}: {counted(len(search.found), 'solution')} found"
        return plots.scatter(ax, title, "losses (MW)", "lowest |V| (p.u.)", groups)
