"""The first three lines of a RAW file: its header, and two titles."""

import re
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from helm_mp.core.errors import HelmError
from helm_mp.io.matlab.syntax import SourceError
from helm_mp.io.psse import revisions
from helm_mp.io.psse.records import SYSTEM_WIDE_DATA, Record, RecordReader

# From this revision on, PSS/E marks some whole cases as changes to another.
_WHOLE_CHANGE_CASES = 34
_COMMENTED_REVISION = re.compile(r"(?i)/.*?PSS.{0,5}E[- ]*([0-9]{2})\b(?![- ]*(?:bus|node))")
_SETTINGS = re.compile(r"(?i)\s*(?:GENERAL\s*,|0\s*/\s*END OF SYSTEM)")
_RESTORE_TITLE = (
    "a title line is missing: two must follow the header, so add one, which may be empty"
)


@dataclass(frozen=True)
class Heading:
    base: Fraction
    #: The revision that the header or its comment names, or 0.
    revision: int
    #: Each title by the number of its line.
    titles: dict[int, str]
    doubts: list[str]
    #: Whether only the comment names it.
    is_commented: bool

    @staticmethod
    def read(file: RecordReader) -> "Heading":
        with file.placing_errors():
            first_line = next(file.ahead(), "")
            header = file.record("header")
            if not re.fullmatch(r"[0-9.]*", header.text("IC")) or _is_bus(first_line):
                raise HelmError(
                    "this is not the header of a RAW file; begin it with a line such as "
                    "'0, 100.0, 33', which gives IC, SBASE and the revision, and two title lines"
                )
            is_change = header.whole("IC")
            revision = header.whole("REV")
            if is_change and revision < _WHOLE_CHANGE_CASES:
                raise HelmError(
                    "IC is not 0, so the file holds changes to another case; export the whole case"
                )
            if (base := header.number("SBASE", 100)) <= 0:
                raise HelmError("SBASE is not positive; give the system's MVA base, such as 100")
            named = None if revision else _COMMENTED_REVISION.search(first_line)
            revision = int(named[1]) if named else revision
            if revision and revision not in revisions.READABLE:
                raise HelmError(f"revision {revision} is not read; {revisions.EXPORT_AGAIN}")
        titles = {}
        for _ in range(2):
            text = file.line()
            titles[file.line_number] = text
        has_settings = not 0 < revision < SYSTEM_WIDE_DATA
        doubts = [
            f"line {line} holds system-wide data, which are not read there; {_RESTORE_TITLE}."
            for line, text in titles.items()
            if has_settings and _SETTINGS.match(text)
        ]
        if is_change:
            doubts.append(
                "IC is not 0, which marks changes to another case, but PSS/E writes some whole "
                "cases so. It is read as a whole one; check that it is."
            )
        return Heading(base, revision, titles, doubts, bool(named))

    def miscounted_titles(self, file: RecordReader) -> SourceError | None:
        """The cause, if the buses begin too early or too late. Any text may be a title, though."""
        for line, text in self.titles.items():
            if _is_bus(text):
                return file.error(f"this is the record of a bus, so {_RESTORE_TITLE}", line)
        first, second = [*islice(file.ahead(), 2), "", ""][:2]
        if first.lstrip()[:1].isalpha() and not _SETTINGS.match(first) and _is_bus(second):
            file.line()
            return file.error("a third title line stands above the buses; keep only two")
        return None


def _is_bus(line: str) -> bool:
    """Whether it is a positive number and at least three more fields, all numbers but a name."""
    try:
        record = Record.of(0, line)
    except HelmError:
        return False
    words = [k for k, value in enumerate(record.values) if not re.fullmatch(r"[-+.0-9eE]*", value)]
    names = {*words, *record.quoted}
    if len(record.values) < 4 or not re.fullmatch(r"0*[1-9][0-9]*", record.text(0)):
        return False
    # A header with IC = 1 is all numbers too, and has no more than six.
    return names in ({1}, {revisions.OLDEST_NAME_FIELD}) or (not names and len(record.values) > 6)
