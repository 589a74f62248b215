"""A cursor over MATLAB text, which knows its comments, continuations and line numbers."""

import re
import unicodedata

from helm_mp.io.matlab.syntax import SourceError

_BLANKS = re.compile(r"(?:[ \t\f\v]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class Scanner:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.text = text
        self.position = 0
        self._counted = 0
        self._line = 1
        if "%{" in text or "#{" in text:
            self._blank_block_comments()

    def _blank_block_comments(self) -> None:
        pieces = []
        depth = 0
        kept_from = 0
        opened = 0
        for mark in _BLOCK_MARK.finditer(self.text):
            if mark[1] == "{":
                opened = opened if depth else mark.start()
                depth += 1
            elif depth and not (depth := depth - 1):
                lines = self.text.count("\n", opened, mark.end())
                pieces += [self.text[kept_from:opened], "\n" * lines]
                kept_from = mark.end()
        if depth:
            self.position = opened
            raise self.error("this block comment never ends; close it with %} on a line of its own")
        self.text = "".join(pieces) + self.text[kept_from:]

    @property
    def line(self) -> int:
        if self.position < self._counted:
            self._counted = 0
            self._line = 1
        self._line += self.text.count("\n", self._counted, self.position)
        self._counted = self.position
        return self._line

    def error(self, problem: object, line: int | None = None) -> SourceError:
        return SourceError.at(self.source, line or self.line, problem)

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Consume the pattern if it starts exactly here."""
        found = pattern.match(self.text, self.position)
        if found:
            self.position = found.end()
        return found

    def skip(self) -> bool:
        """Pass blanks and comments, and tell whether there were any."""
        start = self.position
        self.match(_BLANKS)
        return self.position > start

    def peek(self, length: int = 1) -> str:
        return self.text[self.position : self.position + length]

    def take(self, symbol: str) -> bool:
        """Consume the symbol if it comes next, blanks aside."""
        start = self.position
        self.skip()
        found = self.text.startswith(symbol, self.position)
        self.position = self.position + len(symbol) if found else start
        return found

    def unexpected(self, wanted: str) -> SourceError:
        self.skip()
        character = self.peek()
        if not character:
            return self.error(f"the file ends where {wanted} should follow; it may be truncated")
        if character == "\n":
            return self.error(f"the line ends where {wanted} should follow; complete it")
        if not (character.isascii() and character.isprintable()):
            name = unicodedata.name(character, f"U+{ord(character):04X}")
            return self.error(f"the character {name} is not MATLAB; retype it in plain ASCII")
        found = self.peek(20).partition("\n")[0]
        return self.error(
            f"expected {wanted}, found {found!r}; correct it, or save the case with MATPOWER's "
            "savecase and load that"
        )
