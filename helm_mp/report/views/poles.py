"""The poles and zeros of one approximant, or of several together."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Context
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.backends import Array, precise
from helm_mp.core import files
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.io.documents import Document, Records, json_text
from helm_mp.precision import numbers
from helm_mp.report import figures, pgfplots, readings, still_plot
from helm_mp.report.figures import Layout
from helm_mp.report.plane import NOISE_NOTE, Layer, Plane, Reading, fitting_window, read_window
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import NumericView, PlaneView, write_csv
from helm_mp.report.views.singularities import landmarks, singularity_records, singularity_report
from helm_mp.workflows.approximation import Approximation

_COLUMNS = (
    *("case", "model", "bus", "order", "kind", "re", "im", "digits"),
    *("residue_re", "residue_im", "spurious"),
)


class PolesView(NumericView[Approximation], PlaneView[Approximation]):
    kind = "poles"

    def provenance(self) -> Document:
        origin = self.subject.origin.provenance()
        more: Document = {
            "bus": self.subject.origin.bus,
            "order": list(self.subject.order),
            "backend": self.backend.name,
            "digits": self.backend.chosen_digits,
        }
        if (working := self.subject.working.backend).name != self.backend.name:
            more["working_digits"] = working.digits
        if self.subject.tolerance:
            more["tol"] = self._tolerance()
        return origin | {"settings": origin["settings"] | more}

    def _tolerance(self) -> str:
        exact = self.subject.tolerance or Fraction()
        return f"{Context().divide(exact.numerator, exact.denominator).normalize():e}"

    def values(self) -> Array:
        return self.subject.checked_roots("poles")

    def content(self) -> Document:
        each = self.subject
        origin = self.subject.origin
        for kind in self._counted:
            each.checked_roots(kind)
        poles = zip(
            self._counted["poles"],
            self._counted["residues"],
            each.working.spurious.tolist(),
            strict=True,
        )
        return {
            "model": origin.model or None,
            "bus": origin.bus,
            "order": list(each.rational.order),
            "degrees": list(each.rational.degrees),
            "poles": [
                numbers.parts(pole)
                | {"residue": numbers.parts(residue), "spurious": spurious, "digits": digits}
                for (pole, digits), (residue, _), spurious in poles
            ],
            "zeros": [
                numbers.parts(z) | {"digits": digits} for z, digits in self._counted["zeros"]
            ],
            **singularity_records(origin.singularities),
        }

    def records(self) -> Records:
        content = self.content()
        origin = self.subject.origin
        order = self.subject.rational.label
        shared = {"case": origin.case, "model": origin.model, "bus": origin.bus, "order": order}
        records = []
        for kind in ("pole", "zero"):
            for root in content[f"{kind}s"]:
                residue = {f"residue_{key}": text for key, text in root.pop("residue", {}).items()}
                records.append(shared | {"kind": kind} | root | residue)
        return records

    def place(self) -> str:
        origin = self.subject.origin
        return f"{origin.case}, bus {origin.bus}" if origin.case else "Padé approximant"

    def verdict(self) -> str:
        each = self.subject
        spurious = self.subject.working.spurious
        if not len(spurious):
            return each.noise_message or "It has no pole."
        trusted = each.noise_message or f"Each has {each.least_digits} or more right digits."
        return f"Poles: {len(spurious)}, of which {spurious.sum()} spurious. {trusted}"

    @precise
    def report(self) -> Report:
        each = self.subject
        rational = self.subject.rational

        def row(k: int) -> list[object]:
            pole, digits = self._counted["poles"][k]
            value, residue_digits = self._counted["residues"][k]
            residue = numbers.figures(abs(value), min(residue_digits, 3))
            mark = "spurious" if each.working.spurious[k] else ""
            if rational.is_repeat[k]:
                residue = ""
                mark = "the same pole again"
            return [*numbers.complex_figures(pole, digits), residue, digits, mark]

        report: Report = [f"{self.place()}, {each.label}, {each.arithmetic}"]
        if rational.degrees != rational.order:
            report.append("It reduces to the degrees [{}/{}].".format(*rational.degrees))
        if each.tolerance:
            report.append(
                f"It is robust, for coefficients that are right to {self._tolerance()}. The right "
                "digits count only rounding, and not the errors of the coefficients."
            )
        # There may be a pole at z = 1.
        with suppress(HelmError):
            re, im = numbers.complex_figures(each(1), each.value_digits(1))
            report.append(f"Value at z = 1: {re} {'-' if im[0] == '-' else '+'} {im.lstrip('-')}j")
        headers = ("Re pole", "Im pole", "|residue|", "right digits", "note")
        report += [Table(headers, rational.degrees[1], row, is_ranked=True), self.verdict()]
        return report + singularity_report(each.origin.singularities)

    def layers(self, label: str = "", group: int = 0) -> list[Layer]:
        """Its zeros and its poles. With a label, it is one of several."""
        zeros, poles = (
            self.backend.approximate(self.subject.checked_roots(x)) for x in ("zeros", "poles")
        )
        return [
            Layer(
                "" if label else "zeros", zeros, "zero", group, noun="zeros", read=self._read_zero
            ),
            Layer(label or "poles", poles, "pole", group, noun="poles", read=self._read_pole),
        ]

    @cached_property
    def _counted(self) -> dict[str, list[tuple[Any, int]]]:
        """Each pole, zero and residue, with its right digits."""
        each = self.subject
        return {
            kind: [
                *zip(
                    self.backend.export(each.roots(kind)),
                    each.digits_of(kind).tolist(),
                    strict=True,
                )
            ]
            for kind in ("poles", "zeros", "residues")
        }

    def _read_pole(self, k: int) -> Reading:
        each = self.subject
        # The residue of a multiple pole stands at the first of its places.
        first = int(np.argmax(each.rational.is_same[k]))
        count = each.rational.multiplicities[k]
        facts = ["spurious" if each.working.spurious[k] else "not spurious"]
        facts += [f"of multiplicity {count}"] if count > 1 else []
        heading = f"pole of {each.label}"
        residue = self._counted["residues"][first]
        return readings.counted_point(heading, *self._counted["poles"][k], *facts, residue=residue)

    def _read_zero(self, k: int) -> Reading:
        return readings.counted_point(f"zero of {self.subject.label}", *self._counted["zeros"][k])

    def plane(self, window: Any = None) -> Plane:
        return plane_of_poles([self], window)

    def save(
        self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT, window: Any = None
    ) -> Path:
        return save_poles([self], path, layout, window)


class OverlayView(PolesView):
    """Several approximants. In JSON the first stands as if alone, and the others follow."""

    def __init__(self, views: Sequence[PolesView], window: Any) -> None:
        super().__init__(views[0].subject)
        self._views = views
        self._window = window

    def document(self) -> Document:
        return poles_document(self._views)

    def report(self) -> Report:
        return [block for view in self._views for block in (*view.report(), "")]

    def plane(self, window: Any = None) -> Plane:
        return plane_of_poles(self._views, self._window)

    def save(
        self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT, window: Any = None
    ) -> Path:
        return save_poles(self._views, path, layout, self._window)


def plane_of_poles(views: Sequence[PolesView], window: Any) -> Plane:
    """What the approximants share goes into the title, and what differs into their labels."""
    if not views:
        raise HelmError("There is no approximant to plot: give at least one.")
    same_place = len({view.place() for view in views}) == 1
    same_precision = len({view.subject.chosen_precision for view in views}) == 1
    given = read_window(window)
    layers = []
    for group, view in enumerate(views):
        place = "" if same_place else view.place()
        precision = "" if same_precision else view.backend
        # An overlay names each set once, and a note tells its zeros from its poles.
        label = _joined(view.subject.label, place, precision) if views[1:] else ""
        layers += view.layers(label, group)
    poles = [layer.points for layer in layers if layer.kind == "pole"]
    spurious = [z[view.subject.working.spurious] for z, view in zip(poles, views, strict=True)]
    layers.append(Layer("spurious pole", np.concatenate(spurious), "spurious"))
    layers += landmarks([view.subject.origin.latest_singularities() for view in views])
    notes = ["filled: poles; open: zeros"] if views[1:] else []
    notes += [NOISE_NOTE] if any(view.subject.noise_message for view in views) else []
    title = _joined(
        views[0].place() if same_place else "", "" if views[1:] else views[0].subject.label
    )
    return Plane(title, given or fitting_window(poles), layers, notes, has_insets=True)


def _joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def poles_document(views: Sequence[PolesView]) -> Document:
    return views[0].document() | {"others": [other.content() for other in views[1:]]}


def save_poles(
    views: Sequence[PolesView], path: files.PathLike, layout: Layout, window: Any
) -> Path:
    kind = files.ending(path, PolesView.formats)
    plot = plane_of_poles(views, window)
    if kind == "json":
        return files.write(path, json_text(poles_document(views)))
    if kind == "csv":
        return write_csv(path, [record for view in views for record in view.records()], _COLUMNS)
    if kind == "tex":
        return files.write(path, pgfplots.source(plot, layout))
    if kind == "html":
        return OverlayView(views, window).save_page(path, plot, layout)
    return figures.save(path, still_plot.drawing(plot), figures.SQUARE, layout)
