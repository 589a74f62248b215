"""PYPOWER's .py cases. They are parsed and never run, so only plain data is understood."""

import ast
import math
import warnings
from typing import Any

import numpy as np

from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError
from helm_mp.grid.case import CaseData
from helm_mp.io.matlab.matrices import Calculator, Matrix, row
from helm_mp.io.matlab.syntax import SourceError
from helm_mp.io.matpower import from_fields

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: ".*", ast.Div: "./", ast.Pow: ".^"}
_CONSTANTS: dict[str, Any] = {
    "inf": math.inf,
    "Inf": math.inf,
    "nan": math.nan,
    "NaN": math.nan,
    "pi": exact.PI,
}
_VERSION_ONE = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_UNSUPPORTED = (
    "a case file is read as data and never run, and this is more than data; call the case's "
    "function in Python, and give its dict to load_case"
)


def read(text: str, name: str) -> CaseData:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
    except SyntaxError as error:
        raise SourceError.at(
            name, error.lineno or 1, f"{error.msg}; the file may be truncated"
        ) from None
    except (ValueError, RecursionError, MemoryError):
        raise HelmError(f"{name} is not Python text that can be read: check the file.") from None
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    if len(functions) != 1:
        raise HelmError(
            f"{name} must define one function that returns the case; it has {len(functions)}."
        )
    outside = [
        node for node in module.body if node is not functions[0] and not _is_main_guard(node)
    ]
    return from_fields(name, _Reader(text, name).fields([*outside, *functions[0].body]))


def _is_main_guard(node: ast.stmt) -> bool:
    match node:
        case ast.If(
            ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]), _, []
        ):
            return True
    return False


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        # Python counts columns in bytes.
        self._lines = text.encode(errors="replace").split(b"\n")
        self._name = name
        self._names: dict[str, Any] = {}
        self._calculator = Calculator()

    def fields(self, body: list[ast.stmt]) -> dict[str, Any]:
        for statement in body:
            try:
                if (result := self._execute(statement)) is not None:
                    return result
            except SourceError:
                raise
            except HelmError as error:
                raise SourceError.at(self._name, statement.lineno, error) from None
        raise SourceError.at(
            self._name,
            body[-1].end_lineno or 1,
            "the function returns no case; the file may be truncated",
        )

    def _execute(self, statement: ast.stmt) -> dict[str, Any] | None:
        match statement:
            case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()):
                return None
            case ast.Assign([ast.Name(name)], value):
                self._names[name] = self._value(value)
            case ast.Assign([ast.Subscript(owner, ast.Constant(str(key)))], value) if isinstance(
                fields := self._value(owner), dict
            ):
                # A dict that held itself could not be read out.
                fields[key] = dict(x) if isinstance(x := self._value(value), dict) else x
            case ast.Return(ast.Tuple(items)):
                return dict(zip(_VERSION_ONE, map(self._value, items), strict=False))
            case ast.Return(ast.expr() as value) if isinstance(fields := self._value(value), dict):
                return fields
            case _:
                raise HelmError(_UNSUPPORTED)
        return None

    def _matrix(self, node: ast.expr, depth: int) -> Matrix:
        if not isinstance(value := self._value(node, depth + 1), Matrix):
            raise SourceError.at(self._name, node.lineno, "a number must stand here; correct it")
        return value

    def _value(self, node: ast.expr, depth: int = 0) -> Any:
        if depth > limits.NESTING:
            raise HelmError(f"nesting is deeper than the limit of {limits.NESTING}; simplify it")
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.Constant(int() | float()):
                written = self._lines[node.lineno - 1][node.col_offset : node.end_col_offset]
                return row([exact.literal(written.decode(errors="replace").replace("_", ""))])
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Name(name) | ast.Attribute(ast.Name(), name) if name in _CONSTANTS:
                return row([_CONSTANTS[name]])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                symbol = "-" if isinstance(sign, ast.USub) else "+"
                return self._calculator.unary(symbol, self._matrix(operand, depth))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS and not (
                isinstance(left, ast.List) or isinstance(right, ast.List)
            ):
                operands = (self._matrix(side, depth) for side in (left, right))
                return self._calculator.binary(_OPERATORS[type(operator)], *operands)
            case ast.Call(ast.Name("array") | ast.Attribute(ast.Name(), "array"), [table], []):
                return self._matrix(table, depth)
            case ast.List(items):
                return self._table(items, depth)
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                return {
                    getattr(k, "value", ""): self._value(x, depth + 1)
                    for k, x in zip(keys, values, strict=True)
                }
        raise SourceError.at(self._name, node.lineno, _UNSUPPORTED)

    def _table(self, items: list[ast.expr], depth: int) -> Matrix:
        rows = [self._matrix(item, depth) for item in items]
        if not any(isinstance(item, ast.List) for item in items):
            return row([each.scalar("an entry") for each in rows])
        for item, each in zip(items, rows, strict=True):
            if each.cells.shape != (1, rows[0].size):
                problem = (
                    f"this row has {each.size} values where the first has {rows[0].size}; "
                    "correct it"
                )
                raise SourceError.at(self._name, item.lineno, problem)
        return Matrix(np.vstack([x.cells for x in rows]), lines=np.array([x.lineno for x in items]))
