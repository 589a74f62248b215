"""Formulas in z and a bus's own values, which are parsed and walked, but never executed."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
HOLOMORPHIC = ("sqrt", "exp", "log", "sin", "cos", "tan", "atan")
#: The functions that only take what does not depend on z, with sympy's names for them.
_OF_CONSTANTS = {x: x for x in ("conj", "abs", "re", "im")} | {"conjugate": "conj", "Abs": "abs"}
_CONSTANTS = ("pi", "E", "I")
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
        self.text, self._role = text.strip().replace("^", "**"), role
        if len(self.text) > limits.LITERAL_LENGTH * _LONG_NUMBERS:
            raise self.error("it is too long; simplify it")
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.error("it is not an expression; write one like 'm + z*(M - m)'") from None
        self.uses: set[str] = set()
        self._literals: dict[int, str] = {}
        self._check(self._tree, names, 0)

    def __str__(self) -> str:
        return f"{self._role} = {self.text[:200]!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, tuple(self.uses), self._role)

    def radicand(self) -> "Formula | None":
        """What it is the square root of, if it is one."""
        match self._tree:
            case ast.Call(ast.Name("sqrt"), [argument]):
                return Formula(
                    f"({ast.get_source_segment(self.text, argument)})", tuple(self.uses), self._role
                )
        return None

    def error(self, problem: str) -> HelmError:
        return HelmError(f"{self}: {problem}.")

    def _check(self, node: ast.expr, names: tuple[str, ...], depth: int) -> bool:
        """Tell whether the node depends on z."""
        if depth > limits.NESTING:
            raise self.error(f"it nests deeper than the limit of {limits.NESTING}; simplify it")
        children: list[ast.expr] = []
        match node:
            case ast.Constant(int() | float() | complex()):
                self._literals[id(node)] = self._literal(node)
            case ast.Name(name) if name in names or name in _CONSTANTS:
                self.uses.add(name)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                children = [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                children = [operand]
            case ast.Call(ast.Name(name), [argument], []) if name in (
                *HOLOMORPHIC,
                *_OF_CONSTANTS,
            ):
                children = [argument]
            case _:
                raise self.error(
                    f"{ast.get_source_segment(self.text, node)} is not known; use "
                    f"{', '.join(names)}, arithmetic, and {', '.join(HOLOMORPHIC)}, "
                    "conj, abs, re, im"
                )
        varying = [self._check(child, names, depth + 1) for child in children]
        match node:
            case ast.Call(ast.Name(name)) if name in _OF_CONSTANTS and varying[0]:
                raise self.error(f"{name} of z is not holomorphic; apply it to constants only")
        return any(varying) or (isinstance(node, ast.Name) and node.id == "z")

    def _literal(self, node: ast.expr) -> str:
        try:
            return exact.literal((ast.get_source_segment(self.text, node) or "").rstrip("jJ"))
        except HelmError as error:
            raise self.error(str(error)) from None

    def __call__(self, algebra: Algebra, values: Mapping[str, Any]) -> Any:
        try:
            return self._evaluate(self._tree, algebra, values)
        except HelmError:
            raise
        except (ValueError, ZeroDivisionError):
            raise self.error("it is singular at this z; choose a function that is not") from None

    def _evaluate(self, node: ast.expr, algebra: Algebra, values: Mapping[str, Any]) -> Any:
        def value(child: ast.expr) -> Any:
            return self._evaluate(child, algebra, values)

        match node:
            case ast.Name(name):
                return algebra.constant(name) if name in _CONSTANTS else values[name]
            case ast.BinOp(left, ast.Pow(), ast.Constant(int(count))) if count <= limits.TERMS:
                # By products, since a series that starts at zero has no logarithm.
                return _power(value(left), count) if count else algebra.number("1")
            case ast.BinOp(left, ast.Pow(), right):
                return algebra.power(value(left), value(right))
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op, operand):
                return -value(operand) if isinstance(op, ast.USub) else value(operand)
            case ast.Call(ast.Name(name), [argument]):
                return algebra.apply(_OF_CONSTANTS.get(name, name), value(argument))
        number = algebra.number(self._literals[id(node)])
        is_imaginary = isinstance(node, ast.Constant) and isinstance(node.value, complex)
        return number * algebra.constant("I") if is_imaginary else number


def _power(base: Any, count: int) -> Any:
    if count == 1:
        return base
    half = _power(base, count // 2)
    return half * half * base if count % 2 else half * half
