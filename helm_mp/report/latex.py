"""Text and tables for LaTeX."""

import math
import re
import unicodedata

from helm_mp.report.tables import Report, Table

_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_NAMED = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde"}
_NAMED |= {"<": "less", ">": "greater", "|": "bar"}
_SPECIAL = "{}$&#_%"
_MOST_ROWS = 25
_SYMBOLS = {"|V|": "$|V|$", "|z|": "$|z|$", "z": "$z$", "Delta": r"$\Delta$"}
_MATHEMATICS = re.compile(
    r"(?<![\w.])(-?\d+(?:\.\d+)?)(?:e([-+]?\d+))?(?!\w|\.\d)|\|[Vz]\||\b(?:z|Delta)\b"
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
    return "".join(_character(x, in_key) for x in characters).replace("--", "-{}-")


def _character(character: str, in_key: bool) -> str:
    if character in '"`' or (in_key and character in _SPECIAL + "".join(_NAMED)):
        return rf"{{\ttfamily\char{ord(character)}}}"
    if character in _NAMED:
        return rf"\text{_NAMED[character]}{{}}"
    if character in _SPECIAL:
        return "\\" + character
    if character.isascii():
        return character if character.isprintable() else " "
    decomposed = unicodedata.normalize("NFD", character)
    letter, accent = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def _number(found: re.Match[str]) -> str:
    return f"${found[1]}" + (rf"\times10^{{{int(found[2])}}}$" if found[2] else "$")


def _typeset(text: str) -> str:
    """With its numbers and symbols as mathematics."""
    pieces, end = [], 0
    for found in _MATHEMATICS.finditer(text):
        pieces += [escaped(text[end : found.start()]), _SYMBOLS.get(found[0]) or _number(found)]
        end = found.end()
    return "".join([*pieces, escaped(text[end:])])


def _cell(text: str) -> str:
    # After the end of a row, either of these would be read as part of that command.
    return f"{{{_typeset(text)}}}" if text[:1] in ("[", "*") else _typeset(text)


def _paragraph(text: str) -> str:
    return rf"\noindent {_cell(text)}\par"


def _tabulars(table: Table) -> list[str]:
    """In pieces, between which a page may break. One that is too wide is scaled down."""
    columns = zip(table.headers, *table.cells(table.length), strict=True)
    kept = [column for column in columns if any(column[1:])]
    head, *body = (" & ".join(map(_cell, row)) + r" \\" for row in zip(*kept, strict=True))
    sides = ("l" if any(x[:1].isalpha() for x in column[1:]) else "r" for column in kept)
    begin = rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}"
    height, lines = math.ceil(len(body) / math.ceil(len(body) / _MOST_ROWS)), []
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
    return lines + ([_paragraph(table.note)] if table.note else [])


def booktabs(report: Report, caveat: str = "") -> str:
    r"""The report, to \input, with the caveat above it. Its method is a comment."""
    lines = [_OPENING, *([rf"\noindent\textbf{{{escaped(caveat)}}}\par"] if caveat else [])]
    for block in report:
        if isinstance(block, Table):
            lines += _tabulars(block) if block.length else []
        elif block:
            lines.append(
                f"% {escaped(block)}" if block.startswith("Method:") else _paragraph(block)
            )
    return "\n".join([*lines, r"\endgroup", ""])
