"""Reports of sentences and tables, as text, HTML and CSV."""

import contextlib
import csv
import html
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import DECIMAL
from helm_mp.core.wording import either

_NUMBER = re.compile(f"[-+]?(?:{DECIMAL}|inf)")


class Marked(str):
    """A cell that stands out, as the best of its row does: bold in print, and else starred."""

    def __str__(self) -> str:
        return "*" + self


@dataclass(frozen=True)
class Table:
    """Rows are made on demand, since a long table shows only its two ends."""

    headers: Sequence[str]
    length: int
    row: Callable[[int], Sequence[object]]
    #: What its less obvious columns mean.
    note: str = ""
    #: Whether its first rows matter most, so that a user may ask for only those.
    is_ranked: bool = False

    @staticmethod
    def of(
        headers: Sequence[str],
        rows: Sequence[Sequence[object]],
        note: str = "",
        is_ranked: bool = False,
    ) -> "Table":
        return Table(headers, len(rows), rows.__getitem__, note, is_ranked)

    def cells(self, most: int, as_text: Callable[[object], str] = str) -> list[list[str]]:
        def texts(indices: range) -> list[list[str]]:
            return [[*map(as_text, self.row(k))] for k in indices]

        if self.length <= most:
            return texts(range(self.length))
        head = range(most // 2)
        tail = range(self.length - most // 2, self.length)
        return [*texts(head), ["..."] * len(self.headers), *texts(tail)]

    def full_note(self, most: int) -> str:
        """With how to see the rest, if only this many rows are shown."""
        if self.length <= most:
            return self.note
        remedy = either(f"print(result.summary(rows={self.length})) shows", "--json gives")
        return f"{most // 2 * 2} of {self.length} rows: {remedy} them all. {self.note}".strip()


Report = list[str | Table]


def with_top(report: Report, top: int | None) -> Report:
    """With only the first rows of each ranked table."""

    def cut(block: str | Table) -> str | Table:
        if top is None or isinstance(block, str) or not block.is_ranked or block.length <= top:
            return block
        note = f"The first {top} of {block.length} rows. {block.note}".strip()
        return replace(block, length=top, note=note)

    return [*map(cut, report)]


def as_text(report: Report, most_rows: int) -> str:
    lines: list[str] = []
    for block in report:
        if isinstance(block, str):
            lines.append(block)
        elif block.length:
            rows = [list(block.headers), *block.cells(most_rows)]
            if block.headers[-1] == "note" and not any(row[-1] for row in rows[1:]):
                rows = [row[:-1] for row in rows]
            note = block.full_note(most_rows)
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            body = ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
            lines += ["", *body, *([f"  ({note.rstrip('.')})"] if note else []), ""]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n")


def as_html(report: Report, most_rows: int) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    blocks = []
    for block in report:
        if isinstance(block, str):
            blocks.append(f"<p>{html.escape(block)}</p>" if block else "")
        elif block.length:
            body = "".join(row("td", cells) for cells in block.cells(most_rows))
            blocks.append(
                '<table style="margin-left:0;font-variant-numeric:tabular-nums">'
                f"<thead>{row('th', block.headers)}</thead><tbody>{body}</tbody></table>"
            )
            if note := block.full_note(most_rows):
                blocks.append(f"<p><small>{html.escape(note)}</small></p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets the quote that keeps it text."""
    if isinstance(cell, bool):
        return str(cell).lower()
    runs = (
        isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") and not _NUMBER.fullmatch(cell)
    )
    return f"'{cell}" if runs else cell


def as_csv(headers: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headers)
    writer.writerows([_inert(record.get(name)) for name in headers] for record in records)
    return text.getvalue()


def as_data_frame(records: Sequence[Mapping[str, object]]) -> Any:
    """A pandas DataFrame, in which numbers that are written in full become doubles."""
    try:
        import pandas
    except ImportError:
        raise HelmError(
            "to_pandas needs pandas, which is not installed: pip install pandas."
        ) from None
    frame = pandas.DataFrame(records)
    for name in frame.columns.difference(
        ["case", "model", "error", "method", "remark", "approximant", "rate_remark"]
    ):
        if any(isinstance(cell, str) for cell in frame[name]):
            with contextlib.suppress(ValueError):
                frame[name] = [math.nan if pandas.isna(x) else float(x) for x in frame[name]]
    return frame
