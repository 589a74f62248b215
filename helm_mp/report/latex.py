"""Text and tables for LaTeX."""

import math
import re
import unicodedata
from collections.abc import Iterable

from helm_mp.report.tables import Marked, Report, Table

_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_NAMED = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde"}
_NAMED |= {"<": "less", ">": "greater", "|": "bar"}
_SPECIAL = "{}$&#_%"
_MOST_ROWS = 25
_SYMBOLS = {"|V|": "$|V|$", "|z|": "$|z|$", "z": "$z$", "Delta": r"$\Delta$"}
_MATHEMATICS = (
    r"(?<![\w.])(?P<digits>-?\d+(?:\.\d+)?)(?:e(?P<power>[-+]?\d+))?(?!\w|\.\d)"
    r"|\|[Vz]\||\b(?:z|Delta)\b"
)
_OPENING = r"""% Needs \usepackage{booktabs}, and graphicx to scale a wide table down.
\begingroup\footnotesize\raggedright\setlength{\tabcolsep}{4pt}%
\def\helmtable{\ifdim\wd0>\linewidth\ifdefined\resizebox
  \sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
  \par\smallskip\noindent\hbox to\linewidth{\hfil\usebox0\hfil}\par\nopagebreak\smallskip}%"""


def escaped(text: str, in_key: bool = False) -> str:
    """Text that TeX prints as it is, with any font encoding.

    For the value of a pgfplots key, special characters are given by their codes.
    """
    characters = unicodedata.normalize("NFC", text)
    # TeX would join two dashes, quotes or commas into one sign.
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(_character(x, in_key) for x in characters))


def _character(character: str, in_key: bool) -> str:
    if character in '"`' or (in_key and character in _SPECIAL + "".join(_NAMED)):
        return rf"{{\ttfamily\char{ord(character)}}}"
    if character in _NAMED:
        return rf"\text{_NAMED[character]}{{}}"
    if character in _SPECIAL:
        return "\\" + character
    if character == "\N{MULTIPLICATION SIGN}":
        return r"\ensuremath{\times}"
    if character.isascii():
        return character if character.isprintable() else " "
    decomposed = unicodedata.normalize("NFD", character)
    letter = decomposed[0]
    accent = decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def _number(found: re.Match[str]) -> str:
    return f"${found['digits']}" + (
        rf"\times10^{{{int(found['power'])}}}$" if found["power"] else "$"
    )


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """It finds each whole name before any mathematics in it. A whole number reads the same."""
    words = sorted({x for x in names if x and not x.isdecimal()}, key=len, reverse=True)
    any_name = "|".join(map(re.escape, words)) or "(?!)"
    return re.compile(rf"(?<![\w.])(?P<name>{any_name})(?!\w|\.\d)|{_MATHEMATICS}")


def _typeset(text: str, pattern: re.Pattern[str]) -> str:
    """With its numbers and symbols as mathematics, and its names as they were given."""
    pieces = []
    end = 0
    for found in pattern.finditer(text):
        if found["name"] is None:
            pieces += [escaped(text[end : found.start()]), _SYMBOLS.get(found[0]) or _number(found)]
            end = found.end()
    whole = "".join([*pieces, escaped(text[end:])])
    # After the end of a row, either of these would be read as part of that command.
    return f"{{{whole}}}" if whole[:1] in ("[", "*") else whole


def _paragraph(text: str, pattern: re.Pattern[str]) -> str:
    return rf"\noindent {_typeset(text, pattern)}\par"


def _kept(cell: object) -> str:
    return cell if isinstance(cell, Marked) else str(cell)


def _cell(text: str, pattern: re.Pattern[str]) -> str:
    typeset = _typeset(text, pattern)
    return rf"{{\bfseries\boldmath {typeset}}}" if isinstance(text, Marked) else typeset


def _tabulars(table: Table, pattern: re.Pattern[str]) -> list[str]:
    """In pieces, between which a page may break. One that is too wide is scaled down."""
    columns = zip(table.headers, *table.cells(table.length, _kept), strict=True)
    kept = [column for column in columns if any(column[1:])]
    rows = ([_cell(cell, pattern) for cell in row] for row in zip(*kept, strict=True))
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    sides = ("l" if any(x[:1].isalpha() for x in column[1:]) else "r" for column in kept)
    begin = rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}"
    height = math.ceil(len(body) / math.ceil(len(body) / _MOST_ROWS))
    lines = []
    for first in range(0, len(body), height):
        lines += [
            r"\pagebreak[0]" if first else r"\nopagebreak",
            r"\sbox0{%",
            begin,
            r"\toprule",
            head,
            r"\midrule",
            *body[first : first + height],
        ]
        lines += [r"\bottomrule", r"\end{tabular}}%", r"\helmtable"]
    return lines + ([_paragraph(table.note, pattern)] if table.note else [])


def booktabs(report: Report, caveat: str, names: Iterable[str]) -> str:
    r"""The report, to \input, with the caveat above it. Its method is a comment."""
    pattern = _pattern(names)
    lines = [_OPENING, *([rf"\noindent\textbf{{{escaped(caveat)}}}\par"] if caveat else [])]
    for block in report:
        if isinstance(block, Table):
            lines += _tabulars(block, pattern) if block.length else []
        elif block:
            lines.append(
                f"% {escaped(block)}" if block.startswith("Method:") else _paragraph(block, pattern)
            )
    return "\n".join([*lines, r"\endgroup", ""])
