"""Formulas in z and a bus's own values, which are parsed and walked, but never executed."""

import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.embeddings.formula_syntax import CONSTANTS, Node, Parser, with_value

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
# A formula may be as long as this many of the longest numbers.
_LONG_NUMBERS = 8


class Algebra(Protocol):
    """What a formula is evaluated in. Its values have Python's arithmetic."""

    def number(self, decimal: str) -> Any: ...

    def constant(self, name: str) -> Any: ...

    def apply(self, function: str, x: Any) -> Any: ...

    def power(self, base: Any, exponent: Any) -> Any: ...


class Formula:
    """Python's arithmetic on named values. Decimal literals are exact."""

    def __init__(self, text: str, names: tuple[str, ...], role: str) -> None:
        self.text = text.strip().replace("^", "**")
        self._role = role
        if len(self.text) > limits.LITERAL_LENGTH * _LONG_NUMBERS:
            raise self.error("it is too long; simplify it")
        parser = Parser(self.text, names)
        try:
            self._tree = parser.formula()
        except HelmError as error:
            raise self.error(str(error)) from None
        self.uses = parser.uses

    def __str__(self) -> str:
        return f"{self._role} = {self.text[:200]!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, tuple(self.uses), self._role)

    def radicand(self) -> "Formula | None":
        """What it is the square root of, if it is one."""
        if (self._tree.kind, self._tree.text) != ("call", "sqrt"):
            return None
        start, end = self._tree.span
        return self.part(self.text[start:end])

    def part(self, text: str) -> "Formula":
        """Another formula, in its names and its role."""
        return Formula(text, tuple(self.uses), self._role)

    def at(self, t: str) -> "Formula":
        """With this value for its parameter."""
        if "t" not in self.uses:
            return self
        return self.part(with_value(self.text, "t", t))

    def error(self, problem: str) -> HelmError:
        return HelmError(f"{self}: {problem}.")

    def __call__(self, algebra: Algebra, values: Mapping[str, Any]) -> Any:
        try:
            return _evaluate(self._tree, algebra, values)
        except HelmError:
            raise
        except (ValueError, ZeroDivisionError):
            raise self.error("it is singular at this z; choose a function that is not") from None


def _evaluate(node: Node, algebra: Algebra, values: Mapping[str, Any]) -> Any:
    def value(operand: Node) -> Any:
        return _evaluate(operand, algebra, values)

    if node.kind == "number":
        number = algebra.number(node.text.removesuffix("j"))
        return number * algebra.constant("I") if node.text.endswith("j") else number
    if node.kind == "name":
        return algebra.constant(node.text) if node.text in CONSTANTS else values[node.text]
    first, *others = node.operands
    if node.kind == "call":
        return algebra.apply(node.text, value(first))
    if node.kind == "negative":
        return -value(first)
    if node.kind == "power":
        exponent = others[0]
        if not _is_small_count(exponent):
            return algebra.power(value(first), value(exponent))
        # By products, which keep a polynomial one.
        count = int(exponent.text)
        return whole_power(value(first), count) if count else algebra.number("1")
    result = value(first)
    for symbol, operand in zip(node.text, others, strict=True):
        result = _OPERATORS[symbol](result, value(operand))
    return result


def _is_small_count(node: Node) -> bool:
    is_short = len(node.text) <= len(str(limits.TERMS))
    return is_short and node.text.isdecimal() and int(node.text) <= limits.TERMS


def whole_power(base: Any, count: int) -> Any:
    """By repeated squaring, for a count of at least 1."""
    if count == 1:
        return base
    half = whole_power(base, count // 2)
    return half * half * base if count % 2 else half * half
