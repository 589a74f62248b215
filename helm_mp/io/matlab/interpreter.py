"""Runs the statements of a case file."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from helm_mp.core.errors import HelmError, suggest
from helm_mp.core.exact import Array, Exact
from helm_mp.grid.case import Sparse, Text
from helm_mp.io.matlab import case_functions, functions, syntax
from helm_mp.io.matlab.matrices import Calculator, Matrix, is_true, row
from helm_mp.io.matlab.parser import Parser
from helm_mp.io.matlab.syntax import Expression, Operation, Reference, SourceError

#: Fields are matrices, strings, structs, sparse matrices, or NumPy arrays for cell arrays.
Struct = dict[str, Any]
#: Finds another case by name; None if there is none.
CaseLoader = Callable[[str], Struct | None]

_VERSION_ONE = ("baseMVA", "bus", "gen", "branch")
# Evaluating an expression takes about as long as this many operations on entries.
_EXPRESSION_STEPS = 10


def run(text: str, source: str, calculator: Calculator, load: CaseLoader) -> Struct:
    """The struct that a case file returns."""
    program = Parser(text, source).program()
    interpreter = _Interpreter(source, calculator, load)
    interpreter.execute(program.body)
    variables = interpreter.variables
    if len(program.outputs) > 1:
        pairs = zip(_VERSION_ONE, program.outputs, strict=False)
        return {field: variables[name] for field, name in pairs if name in variables}
    result = (
        variables.get(program.outputs[0]) if program.outputs else variables.get("mpc", variables)
    )
    if not isinstance(result, dict):
        raise HelmError(
            f"{source} does not return a case: it must set mpc.baseMVA, mpc.bus, mpc.gen and "
            "mpc.branch, and begin with 'function mpc = name'."
        )
    return result


def evaluate_number(text: str, source: str) -> Exact:
    """The value of one expression, such as 50/3."""
    interpreter = _Interpreter(source, Calculator(), lambda _: None)
    with interpreter.at_line(1):
        return interpreter.matrix(Parser(text, source).lone_expression()).scalar("the value")


class _Interpreter:
    def __init__(self, source: str, calculator: Calculator, load: CaseLoader) -> None:
        self._source = source
        self._calculator = calculator
        self._load = load
        self.variables: Struct = {}
        self._extents: list[int] = []

    @contextmanager
    def at_line(self, line: int) -> Iterator[None]:
        try:
            yield
        except SourceError:
            raise
        except HelmError as error:
            raise SourceError.at(self._source, line, str(error).rstrip(".")) from None

    def execute(self, body: list[syntax.Statement]) -> str:
        """Run statements, and give the word of the jump that ended them early, if any."""
        for statement in body:
            jump = ""
            match statement:
                case syntax.Assignment(line, targets, value):
                    with self.at_line(line):
                        self._assign(targets, value)
                case syntax.If():
                    jump = self._choose(statement)
                case syntax.For():
                    jump = self._repeat(statement)
                case syntax.Clear(patterns):
                    self._clear(patterns)
                case syntax.Jump(word):
                    jump = word
            if jump:
                return jump
        return ""

    def _clear(self, patterns: tuple[str, ...]) -> None:
        self._calculator.spend(len(self.variables) * len(patterns))
        for pattern in patterns:
            for name in [name for name in self.variables if fnmatchcase(name, pattern)]:
                del self.variables[name]

    def _choose(self, statement: syntax.If) -> str:
        for branch in statement.branches:
            with self.at_line(branch.line):
                taken = self._holds(branch.condition)
            if taken:
                return self.execute(branch.body)
        return ""

    def _repeat(self, loop: syntax.For) -> str:
        """A loop runs over the columns of a matrix."""
        with self.at_line(loop.line):
            values = self.matrix(loop.values).cells
            for k in range(values.shape[1] if values.size else 0):
                self._calculator.spend(_EXPRESSION_STEPS)
                self.variables[loop.name] = Matrix(values[:, k : k + 1])
                if (jump := self.execute(loop.body)) in ("break", "return"):
                    return "" if jump == "break" else jump
        return ""

    def _holds(self, condition: Expression) -> bool:
        value = self.matrix(condition)
        self._calculator.spend(value.size)
        return value.size > 0 and all(map(is_true, value.flat()))

    def _assign(self, targets: tuple[Reference, ...], value: Expression) -> None:
        is_bare = isinstance(value, Reference) and not value.arguments
        name = ".".join(value.path) if isinstance(value, Reference) and is_bare else ""
        if name == "define_constants" and not targets:
            for numbers in functions.INDEX_FUNCTIONS.values():
                self.variables |= {key: row([number]) for key, number in numbers.items()}
        elif not targets:
            raise HelmError(
                "this statement assigns nothing, and is not supported in case files; remove it"
            )
        elif name in functions.INDEX_FUNCTIONS and name not in self.variables:
            outputs = functions.INDEX_FUNCTIONS[name].values()
            if len(targets) > len(outputs):
                raise HelmError(f"{name} has only {len(outputs)} outputs; remove the others")
            for target, number in zip(targets, outputs, strict=False):
                self._store(target, row([number]))
        elif len(targets) > 1:
            raise HelmError("only idx_bus and its kin may set several names; set them one by one")
        else:
            deletes = isinstance(value, syntax.Brackets) and not value.rows and not value.is_cell
            self._store(targets[0], self._value(value), deletes)

    def _store(self, target: Reference, value: Any, deletes: bool = False) -> None:
        if target.arguments is not None:
            old = self._variable(target.path)
            if not (isinstance(old, Matrix) and isinstance(value, Matrix)):
                raise HelmError("only numbers can be assigned by index; assign the whole field")
            indices = self._indices(old, target.arguments)
            if deletes:
                value = self._calculator.delete(old, indices)
            else:
                value = self._calculator.write(old, indices, value)
        # Structs are values, so each level on the way down is copied.
        holder = self.variables
        for field in target.path[:-1]:
            inner = holder.get(field, {})
            if not isinstance(inner, dict):
                raise HelmError(f"{field} is not a struct, so it has no fields; correct the name")
            self._calculator.spend(len(inner) / 20)
            holder[field] = dict(inner)
            holder = holder[field]
        holder[target.path[-1]] = value

    def _variable(self, path: tuple[str, ...]) -> Any:
        value: Any = self.variables
        for depth, field in enumerate(path, 1):
            known = value if isinstance(value, dict) else {}
            if field not in known:
                raise HelmError(
                    f"{'.'.join(path[:depth])} is not defined here, and is not a function that "
                    f"case files may use.{suggest(field, known)} Define it first, or save the "
                    "case with MATPOWER's savecase and load that"
                )
            value = known[field]
        return value

    def _indices(self, matrix: Matrix, arguments: tuple[Expression, ...]) -> list[Matrix | None]:
        indices = []
        for axis, argument in enumerate(arguments):
            self._extents.append(matrix.cells.shape[axis % 2] if arguments[1:] else matrix.size)
            indices.append(None if argument == Operation(":") else self.matrix(argument))
            self._extents.pop()
        return indices

    def matrix(self, expression: Expression) -> Matrix:
        value = self._value(expression)
        if not isinstance(value, Matrix):
            raise HelmError(
                "text, a cell array, a sparse matrix or a struct stands where a number must; "
                "replace it"
            )
        return value

    def _value(self, expression: Expression) -> Any:
        self._calculator.spend(_EXPRESSION_STEPS)
        match expression:
            case syntax.Number(text):
                return row([text])
            case syntax.Text(text):
                return text
            case Reference():
                return self._look_up(expression)
            case Operation():
                return self._operate(expression)
            case syntax.Brackets(rows, is_cell=True):
                return self._cell_array(rows)
            case syntax.Brackets(rows):
                return self._table(rows)

    def _cell_array(self, rows: list[syntax.Row]) -> Any:
        """Its text and its single numbers, or None if it holds more or its rows are uneven."""
        cells: list[list[Any]] = []
        blocks = [each.literals for each in rows if each.literals is not None]
        if rows and len(blocks) == len(rows):
            names = np.concatenate(blocks)[:, 0].tolist()
            texts = {name: Text(name) for name in set(names)}
            return np.fromiter(map(texts.get, names), object)[:, None]
        for each in rows:
            with self.at_line(each.line):
                given = [map(self._value, each.items)] if each.literals is None else each.literals
                cells += [[Text(x) if isinstance(x, str) else x for x in one] for one in given]
        if len({len(values) for values in cells}) != 1:
            return None
        table = np.empty((len(cells), len(cells[0])), dtype=object)
        for place in np.ndindex(table.shape):
            value = cells[place[0]][place[1]]
            if not (isinstance(value, Text) or (isinstance(value, Matrix) and value.size == 1)):
                return None
            table[place] = value if isinstance(value, Text) else value.cells[0, 0]
        return table if any(isinstance(cell, Text) for cell in table.flat) else Matrix(table)

    def _look_up(self, reference: Reference) -> Any:
        name = ".".join(reference.path)
        arguments = reference.arguments or ()
        if reference.path[0] not in self.variables:
            if name in functions.NAMES:
                return functions.call(self._calculator, name, [*map(self.matrix, arguments)])
            if name in case_functions.NAMES:
                return case_functions.call(self._calculator, name, [*map(self._value, arguments)])
            if name == "sparse" and arguments:
                matrices = [*map(self.matrix, arguments)]
                return Sparse(tuple(x.cells for x in matrices)) if matrices[1:] else matrices[0]
            if name in functions.CONSTANTS and not arguments:
                return functions.CONSTANTS[name]
            if name == "loadcase" and len(arguments) == 1:
                return self._load_case(self._value(arguments[0]))
            if not arguments and (other_case := self._load(f"{name}.m")) is not None:
                return other_case
        value = self._variable(reference.path)
        if not arguments:
            return value
        if not isinstance(value, Matrix):
            raise HelmError(f"{name} is not a matrix of numbers, so it takes no index; remove it")
        return self._calculator.read(value, self._indices(value, arguments))

    def _load_case(self, argument: Any) -> Struct:
        found = self._load(argument) if isinstance(argument, str) else argument
        if not isinstance(found, dict):
            wanted = repr(argument[:200]) if isinstance(argument, str) else "its input"
            raise HelmError(
                f"loadcase cannot find {wanted}; name a stock case, or a .m or .mat file beside "
                "this one"
            )
        return found

    def _operate(self, operation: Operation) -> Matrix:
        symbol = operation.symbol
        operands = operation.operands
        if not operands:
            if symbol == ":" or not self._extents:
                raise HelmError(f"a lone '{symbol}' belongs in the index of a matrix; replace it")
            return row([self._extents[-1]])
        if symbol in ("&&", "||"):
            holds = (all if symbol == "&&" else any)(map(self._holds, operands))
            return functions.CONSTANTS["true" if holds else "false"]
        values = [self.matrix(operand) for operand in operands]
        if symbol == ":":
            return self._calculator.range(*values)
        if len(values) == 1:
            return self._calculator.unary(symbol, *values)
        return self._calculator.binary(symbol, *values)

    def _table(self, rows: list[syntax.Row]) -> Matrix:
        blocks = list[Array]()
        lines = [np.zeros(0, int)]
        logical = bool(rows)
        for each in rows:
            if each.literals is not None:
                blocks.append(each.literals)
                lines.append(each.line + np.arange(len(each.literals)))
                logical = False
                continue
            with self.at_line(each.line):
                block = self._calculator.join([*map(self.matrix, each.items)], axis=1)
            if height := len(block.cells):
                blocks.append(block.cells)
                lines.append(np.full(height, each.line if height == 1 else 0))
            logical &= block.logical
        widths = Counter[int]()
        for cells in blocks:
            widths[cells.shape[1]] += len(cells)
        usual = max(widths, key=widths.__getitem__, default=0)
        for cells, own in zip(blocks, lines[1:], strict=True):
            if cells.shape[1] != usual:
                raise SourceError.at(
                    self._source,
                    int(own[0]) or rows[0].line,
                    f"this row has {cells.shape[1]} values where others have {usual}; look for a "
                    "truncated row, a missing value or a decimal comma",
                )
        self._calculator.allocate(widths[usual], usual)
        table = np.concatenate([np.empty((0, usual), object), *blocks])
        return Matrix(table, logical, np.concatenate(lines))
