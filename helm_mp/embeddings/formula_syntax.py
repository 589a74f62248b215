"""Reading the text of a formula into a tree, in one pass.

The grammar is that of Python's arithmetic. Python's own parser is not used, since it nests a sum
once for each term, and cannot say which character of a formula is at fault.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError

HOLOMORPHIC = ("sqrt", "exp", "log", "sin", "cos", "tan", "atan")
#: The functions that only take what does not depend on z.
_OF_CONSTANTS = ("conj", "abs", "re", "im")
_FUNCTIONS = (*HOLOMORPHIC, *_OF_CONSTANTS)
_SYMPY_NAMES = {"conjugate": "conj", "Abs": "abs"}
CONSTANTS = ("pi", "E", "I")
# What the manual and the literature call the unknowns. None may be taken for a slip of case.
_VOLTAGES = ("V", "W", "U", "Vm", "YV", "yV")

_TOKEN = re.compile(
    rf"(?P<number>{exact.DECIMAL}[jJ]?)|(?P<name>[A-Za-z_][A-Za-z0-9_]*)"
    r"|(?P<space>[ \t\f\r\n]+|\\\r?\n|#[^\r\n]*)|(?P<symbol>\*\*|.)"
)
_SYMBOLS = ("+", "-", "*", "/", "**", "(", ")")
#: What to write for a character that word processors and textbooks use, by a part of its name.
_REPLACEMENTS = {
    "SUPERSCRIPT": "a power as in z**2",
    "DASH|HYPHEN|MINUS|HORIZONTAL BAR": "the plain minus sign -",
    "MULTIPLICATION|MIDDLE DOT|DOT OPERATOR|ASTERISK|BULLET|CROSS": "*",
    "FRACTION (?!SLASH)": "a fraction as in 1/2",
    "DIVISION|SLASH|FULLWIDTH SOLIDUS": "/",
    "PLUS": "+",
    "SQUARE ROOT": "sqrt(...)",
    "LETTER PI$": "pi",
    "BRACKET|PARENTHESIS": "the plain round brackets ( and )",
    "VERTICAL LINE": "abs(...)",
    "ZERO WIDTH|QUOTATION|APOSTROPHE": "the formula without it",
    "SPACE": "a plain space",
}


@dataclass(frozen=True)
class Node:
    kind: Literal["number", "name", "call", "negative", "power", "chain"]
    #: The decimal, which ends in j if it is imaginary; or the name; or a chain's operators.
    text: str
    operands: tuple[Node, ...] = ()
    #: Where a call's argument stands in the formula.
    span: tuple[int, int] = (0, 0)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def place(self) -> str:
        return f"at character {self.start + 1}" if self.text else "at the end"


def _plain_letter(character: str) -> str:
    """As in Python, a letter in another typeface, such as an italic z, is that letter."""
    plain = unicodedata.normalize("NFKC", character)
    return plain if character.isalpha() and len(plain) == 1 else character


def _tokens(text: str) -> list[_Token]:
    plain = text if text.isascii() else "".join(map(_plain_letter, text))
    found = [_Token(x.lastgroup or "", x[0], x.start()) for x in _TOKEN.finditer(plain)]
    return [*(x for x in found if x.kind != "space"), _Token("end", "", len(text))]


def with_value(text: str, name: str, value: str) -> str:
    """The formula with this value, in brackets, wherever it has the name."""
    for token in reversed(_tokens(text)):
        if (token.kind, token.text) == ("name", name):
            text = f"{text[: token.start]}({value}){text[token.start + len(name) :]}"
    return text


def _stray_character(text: str, token: _Token) -> HelmError:
    character = token.text
    if character == ",":
        neighbours = text[max(token.start - 1, 0) : token.start + 2]
        if re.fullmatch("[0-9],[0-9]", neighbours):
            return HelmError(f"it has a decimal comma {token.place}; write a point, as in 0.5")
        return HelmError(
            f"it has a comma {token.place}; give each function one argument, and write decimals "
            "with a point"
        )
    name = unicodedata.name(character, "control character")
    fitting = (plain for part, plain in _REPLACEMENTS.items() if re.search(part, name))
    remedy = next(fitting, "only plain letters, digits, + - * / ** and round brackets")
    return HelmError(f"{character!r} ({name.lower()}) {token.place} is not known; write {remedy}")


class Parser:
    """By recursive descent. Its errors are clauses, which the caller puts after the formula."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text = text
        self._names = names
        self._tokens = _tokens(text)
        self._position = 0
        self._depth = 0
        self._times_z_was_read = 0
        #: The names that have been read.
        self.uses: set[str] = set()

    def formula(self) -> Node:
        tree = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator such as *")
        return tree

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _take(self, *symbols: str) -> str:
        """The next token if it is one of these, and otherwise nothing."""
        text = self._next.text
        if text not in symbols:
            return ""
        self._position += 1
        return text

    def _unexpected(self, wanted: str) -> HelmError:
        token = self._next
        if token.kind == "symbol" and token.text not in _SYMBOLS:
            return _stray_character(self._text, token)
        if token.text == ")" and not self._depth:
            wanted = f"a ( for the ) {token.place}"
        else:
            wanted = f"{wanted} {token.place}"
        return HelmError(
            f"it is not an expression, since it lacks {wanted}; write one like 'm + z*(M - m)'"
        )

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        operands = [operand()]
        operators = []
        while symbol := self._take(*symbols):
            operators.append(symbol)
            operands.append(operand())
        return Node("chain", "".join(operators), tuple(operands)) if operators else operands[0]

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._factor, "*", "/")

    def _factor(self) -> Node:
        if self._depth > limits.NESTING:
            raise HelmError(f"it nests deeper than the limit of {limits.NESTING}; simplify it")
        self._depth += 1
        if sign := self._take("+", "-"):
            node = self._factor()
            node = Node("negative", "", (node,)) if sign == "-" else node
        else:
            node = self._atom()
            if self._take("**"):
                node = Node("power", "", (node, self._factor()))
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self._take("("):
            return self._bracketed()
        token = self._next
        if token.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or a (")
        self._position += 1
        if token.kind == "number":
            exact.literal(token.text.rstrip("jJ"))
            return Node("number", token.text.lower())
        if token.text in _FUNCTIONS or token.text in _SYMPY_NAMES:
            return self._call(_SYMPY_NAMES.get(token.text, token.text))
        if token.text not in self._names and token.text not in CONSTANTS:
            raise self._unknown(token)
        self.uses.add(token.text)
        self._times_z_was_read += token.text == "z"
        return Node("name", token.text)

    def _bracketed(self) -> Node:
        node = self._sum()
        if not self._take(")"):
            raise self._unexpected("an operator or a )")
        return node

    def _call(self, function: str) -> Node:
        start = self._next.start
        if not self._take("("):
            raise self._unexpected(f"the ( of {function}")
        z_before = self._times_z_was_read
        argument = self._bracketed()
        if function in _OF_CONSTANTS and self._times_z_was_read > z_before:
            raise HelmError(f"{function} of z is not holomorphic; apply it to constants only")
        end = self._tokens[self._position - 1].start + 1
        return Node("call", function, (argument,), (start, end))

    def _unknown(self, token: _Token) -> HelmError:
        problem = f"{token.text[:40]} is not known {token.place}"
        if token.text in _VOLTAGES:
            return HelmError(
                f"{problem}, since a formula cannot depend on the voltages that are solved for, "
                "and v is only the seed, a constant. For loads that do, use with_zip or --zip"
            )
        for name in (*self._names, *CONSTANTS, *_FUNCTIONS):
            if name.lower() == token.text.lower():
                return HelmError(f"{problem}, since upper and lower case differ; write {name}")
        return HelmError(
            f"{problem}; use {', '.join(self._names)}, arithmetic, and {', '.join(_FUNCTIONS)}"
        )
