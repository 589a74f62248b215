"""Branch outages, ranked by the nose that each leaves."""

from collections import Counter
from decimal import Decimal
from pathlib import Path

from helm_mp.core import files
from helm_mp.core.errors import listing
from helm_mp.io.documents import Document, Records, provenance
from helm_mp.precision import numbers
from helm_mp.report import figures, plots
from helm_mp.report.figures import Axes, Layout
from helm_mp.report.tables import Report, Table
from helm_mp.report.views.base import DocumentView
from helm_mp.report.views.case import left_out
from helm_mp.report.views.collapse import axis_label, meaning_of
from helm_mp.workflows.outages import OutagesResult

#: The plot shows this many of the worst outages, unless told otherwise.
PLOTTED = 20
_SHOWN_DIGITS = 9
_FACTORS = ("load_factor", "strict_load_factor")


def _factor(row: Document, key: str = "load_factor") -> str:
    if row["load_factor"] is None:
        return str(row["status"]).replace("_", " ")
    return numbers.figures(float(row[key]), min(row["right_digits"], _SHOWN_DIGITS))


class OutagesView(DocumentView[OutagesResult]):
    kind = "outages"

    def provenance(self) -> Document:
        ranked = self.subject
        return provenance(ranked.topology.case, ranked.backend, ranked.options.settings())

    def content(self) -> Document:
        ranked = self.subject
        return {
            "not_modelled": list(ranked.topology.case.not_modelled),
            "reused": ranked.reused,
            "intact": dict(ranked.intact),
            "outages": [*map(dict, ranked.rows)],
        }

    def records(self) -> Records:
        """The keys of a certificate are columns of their own."""
        rows = [*map(dict, self.subject.rows)]
        blank = {"verified": None, "radius": None, "reason": None}
        for row in rows if self.subject.options.certify else ():
            row.update(row.pop("certificate", blank))
        return rows

    def with_numbers(self, row: Document) -> Document:
        """A row whose load factors are numbers of the working precision."""
        backend = self.subject.backend
        with backend.active():
            values = {key: backend.re(backend.number(row[key])) for key in _FACTORS if row[key]}
        return row | {key: backend.export(value) for key, value in values.items()}

    def report(self) -> Report:
        ranked = self.subject
        options = self.subject.options
        direction = options.direction(ranked.topology)
        columns = {"row": "row", "from": "from_bus", "to": "to_bus", "load factor": "load_factor"}
        columns |= {"weakest bus": "weakest_bus"}
        columns |= {"limited by": "limited_by"} if options.regulators else {}
        columns |= (
            {"limited by": "limited_by", "strictly": "strict_load_factor"}
            if options.q_limits
            else {}
        )
        columns |= {"proved within": "radius"} if options.certify else {}
        shown = (row | {key: _factor(row, key) for key in _FACTORS} for row in self.records())
        cells = [
            ["" if (x := row.get(key)) is None else x for key in columns.values()] for row in shown
        ]
        note = "row: of the branch table; weakest bus: the one whose |V| falls fastest at the nose"
        note += (
            "; strictly: where a regulator would first lose control." if options.q_limits else "."
        )
        counts = self._counts()
        limits = ", with reactive limits" if options.q_limits else ""
        limits = ", with regulators" if options.regulators else limits
        report: Report = [
            f"{ranked.topology.case.name}, {ranked.backend}: the nose with each branch out"
            f"{limits}.",
            f"Intact, the load factor{meaning_of(direction)} is {_factor(ranked.intact)}.",
            *left_out(ranked.topology),
            Table.of([*columns], cells, note, is_ranked=True),
            f"Outages: {', '.join(f'{n} {status}' for status, n in counts.items()) or 'none'}.",
        ]
        factors = {row["row"]: Decimal(row["load_factor"] or "inf") for row in ranked.rows}
        if short := [row for row, factor in factors.items() if factor < direction.present]:
            report.append(
                f"The grid collapses before its present load without row {listing(short)}."
            )
        failed = (row for row in (ranked.intact, *ranked.rows) if row["error"])
        return report + [
            f"Row {row['row']}: {row['error']}" if "row" in row else row["error"] for row in failed
        ]

    def _counts(self) -> Counter[str]:
        return Counter(row["status"].replace("_", " ") for row in self.subject.rows)

    def _located(self) -> Records:
        return [row for row in self.subject.rows if row["status"] == "located"]

    def figure_size(self, count: int = PLOTTED) -> figures.Size:
        return figures.for_rows(min(len(self._located()), count) + 2)

    def plot(self, ax: Axes | None, count: int = PLOTTED) -> Axes:
        ranked = self.subject
        located = self._located()
        direction = ranked.options.direction(ranked.topology)
        values = {
            "{from_bus}\u2013{to_bus} (row {row})".format(**row).replace("None", "star"): float(
                row["load_factor"]
            )
            for row in located[:count]
        }
        intact = ranked.intact["load_factor"]
        references = {"intact": float(intact)} if intact else {}
        counts = self._counts()
        counts["milder"] = counts.pop("located", 0) - len(values)
        others = ", ".join(f"{n} {status}" for status, n in counts.items() if n)
        return plots.ranking(
            figures.axes(ax, self.figure_size(count)),
            f"{ranked.topology.case.name}: the worst outages",
            axis_label(direction),
            values,
            references | {"present load": direction.present},
            (f"not shown: {others}",) if others else (),
        )

    def save_folder(self, out: files.PathLike, layout: Layout) -> list[Path]:
        stem = Path(out, "outages")
        return [self.save(f"{stem}.json"), *self.save_in_every_format(stem, layout)]
