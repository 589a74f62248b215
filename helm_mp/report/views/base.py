"""What every view can do: give a report, a table, a JSON object and a figure, and write them."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from helm_mp.backends import Array, Backend, exported
from helm_mp.core import files
from helm_mp.io.documents import Document, Records, document, json_text
from helm_mp.report import figures, latex, live_plot, still_plot, tables
from helm_mp.report.figures import Axes, Layout
from helm_mp.report.plane import Plane

Subject = TypeVar("Subject")

# A notebook shows this many rows of a table, half from each end.
_COMPACT_ROWS = 14


class View(ABC, Generic[Subject]):
    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    @abstractmethod
    def report(self) -> tables.Report:
        """Sentences and tables for people, with no more digits than are correct."""

    @abstractmethod
    def records(self) -> Records:
        """The main table, with its numbers as text in full."""

    @abstractmethod
    def plot(self, ax: Axes | None) -> Axes: ...

    def full_report(self) -> tables.Report:
        return self.report()

    def text(self, rows: int, top: int | None = None) -> str:
        return tables.as_text(tables.with_top(self.full_report(), top), rows)

    def compact_text(self) -> str:
        return tables.as_text(self.report(), _COMPACT_ROWS)

    def html(self) -> str:
        return tables.as_html(self.report(), _COMPACT_ROWS)


class DocumentView(View[Subject]):
    """A view of something that was computed, and so has a provenance and a JSON form."""

    kind: ClassVar[str]
    #: The endings that `save` takes.
    formats: ClassVar[tuple[str, ...]] = ("json", "csv", *figures.PICTURES, "tex")

    @abstractmethod
    def provenance(self) -> Document: ...

    @abstractmethod
    def content(self) -> Document: ...

    def document(self) -> Document:
        return document(self.kind, deepcopy(self.provenance()), self.content())

    def stored(self) -> Document:
        """What a json file holds."""
        return self.document()

    def figure_size(self) -> figures.Size:
        return figures.WIDE

    def caveat(self) -> str:
        """What a table must say when it stands alone, without the report's sentences."""
        return ""

    def names(self) -> list[str]:
        """What the user has called the cases and the models, which is never mathematics."""
        origin = self.provenance()
        settings = origin["settings"]
        target = settings.get("target") or {}
        names = [origin["case"], target.get("case"), settings.get("model")]
        return [*filter(None, names), *settings.get("models", ())]

    def save(self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT) -> Path:
        kind = files.ending(path, self.formats)
        if kind == "json":
            return files.write(path, json_text(self.stored()))
        if kind == "csv":
            return self.save_csv(Path(path))
        if kind == "tex":
            report = tables.with_top(self.report(), layout.top)
            return files.write(path, latex.booktabs(report, self.caveat(), self.names()))
        return figures.save(path, self.plot, self.figure_size(), layout)

    def save_in_every_format(self, stem: Path, layout: Layout) -> list[Path]:
        """The table as csv and tex, and the figure as each kind of picture."""
        files.check_replaceable(stem.parent, stem.name)
        drawn = figures.render(self.plot, [*figures.PICTURES], self.figure_size(), layout)
        pictures = figures.write_every_format(stem, drawn)
        return [self.save(f"{stem}.csv"), *pictures, self.save(f"{stem}.tex", layout)]

    def save_csv(self, path: Path) -> Path:
        return write_csv(path, self.records())


class PlaneView(DocumentView[Subject]):
    """A view of a result that lies in the z plane, which can also be a live page."""

    formats = (*DocumentView.formats, "html")

    @abstractmethod
    def plane(self, window: Any = None) -> Plane: ...

    def figure_size(self) -> figures.Size:
        return figures.SQUARE

    def plot(self, ax: Axes | None, window: Any = None) -> Axes:
        return still_plot.draw(self.plane(window), ax)

    def save(self, path: files.PathLike, layout: Layout = figures.DEFAULT_LAYOUT) -> Path:
        if files.ending(path, self.formats) == "html":
            return self.save_page(path, self.plane(), layout)
        return super().save(path, layout)

    def save_page(self, path: files.PathLike, plane: Plane, layout: Layout) -> Path:
        if layout.title is not True:
            plane = replace(plane, title=layout.title or "")
        report = tables.as_html(tables.with_top(self.report(), layout.top), sys.maxsize)
        return files.write(path, live_plot.page(plane, report))


class NumericView(DocumentView[Subject]):
    """A view of a result that is mainly one array of numbers."""

    @property
    def backend(self) -> Backend:
        subject: Any = self.subject
        backend: Backend = subject.backend
        return backend

    @abstractmethod
    def values(self) -> Array: ...

    def matrix(self) -> Any:
        rows = self.backend.export(self.values()).tolist()
        return exported.context(self.backend.bits).matrix(rows)


def write_csv(path: files.PathLike, records: Records, headers: Sequence[str] = ()) -> Path:
    return files.write(path, tables.as_csv(headers or [*(records or [{}])[0]], records))
