"""The statements and expressions of a case file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array


class SourceError(HelmError):
    """A fault whose message already names its file and line."""

    @staticmethod
    def at(source: str, line: int, problem: object) -> SourceError:
        return SourceError(f"{source}, line {line}: {problem}.")


@dataclass(frozen=True)
class Number:
    text: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Reference:
    """name.field.field(arguments): a variable, a part of one, or a call."""

    path: tuple[str, ...]
    arguments: tuple[Expression, ...] | None = None


@dataclass(frozen=True)
class Operation:
    """An operator with its operands. A lone ':' or 'end' in an index has none."""

    symbol: str
    operands: tuple[Expression, ...] = ()


@dataclass(slots=True)
class Row:
    """One row of `items`, or a table of `literals` with a row for each line from this one on.

    Literals are plain numbers, or in a cell array, one name to a row.
    """

    line: int
    literals: Array | None
    items: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Brackets:
    rows: list[Row]
    is_cell: bool


Expression: TypeAlias = Number | Text | Reference | Operation | Brackets


@dataclass(frozen=True)
class Assignment:
    """targets = value. A command such as `define_constants` has no target."""

    line: int
    targets: tuple[Reference, ...]
    value: Expression


@dataclass(frozen=True)
class Branch:
    line: int
    condition: Expression
    body: list[Statement]


@dataclass(frozen=True)
class If:
    branches: list[Branch]


@dataclass(frozen=True)
class For:
    line: int
    name: str
    values: Expression
    body: list[Statement]


@dataclass(frozen=True)
class Jump:
    """`return`, `break` or `continue`."""

    word: str


@dataclass(frozen=True)
class Clear:
    """Forget the variables that match these names, which may have wildcards."""

    patterns: tuple[str, ...]


Statement: TypeAlias = Assignment | If | For | Jump | Clear


@dataclass(frozen=True)
class Program:
    outputs: tuple[str, ...]
    body: list[Statement]
