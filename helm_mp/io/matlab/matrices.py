"""Exact matrices, with MATLAB's rules for arithmetic, indexing and concatenation."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array, Exact


@dataclass(frozen=True, eq=False)
class Matrix:
    """Two-dimensional, and never changed in place. `lines` says where each row was written."""

    cells: Array
    logical: bool = False
    lines: Array | None = None

    @property
    def size(self) -> int:
        return self.cells.size

    def scalar(self, role: str) -> Exact:
        if self.size != 1:
            raise HelmError(f"{role} must be one number, not {self.size}; correct it")
        value: Exact = self.cells[0, 0]
        return value

    def flat(self) -> Array:
        return self.cells.ravel(order="F")


def row(values: Sequence[Exact]) -> Matrix:
    return Matrix(np.array([values], dtype=object))


def whole(value: Exact, role: str) -> int:
    number = exact.parsed(value)
    if (
        not isinstance(number, int | Fraction)
        or number.denominator != 1
        or abs(number.numerator) > 2**53
    ):
        raise HelmError(f"{role} must be a whole number, not {exact.to_float(value):g}; correct it")
    return int(number)


def is_true(value: Exact) -> bool:
    if isinstance(value, float) and math.isnan(value):
        raise HelmError("NaN is neither true nor false; correct the condition")
    return exact.sign(value) != 0


def _compare(test: Callable[[float, float], bool], left: Exact, right: Exact) -> int:
    if isinstance(left, float) or isinstance(right, float):
        return int(test(*(x if isinstance(x, float) else 0.0 for x in (left, right))))
    return int(test(0 if left == right else exact.sign(exact.combine("-", left, right)), 0))


_ARITHMETIC: dict[str, Callable[[Exact, Exact], Exact]] = {
    **{symbol: partial(exact.combine, symbol) for symbol in "+-*/"},
    "^": exact.power,
}
_LOGIC: dict[str, Callable[[Exact, Exact], Exact]] = {
    "==": partial(_compare, operator.eq),
    "~=": partial(_compare, operator.ne),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "&": lambda a, b: int(is_true(a) & is_true(b)),
    "|": lambda a, b: int(is_true(a) | is_true(b)),
}


class Calculator:
    """Operations that share one budget of work, so that no file can run for ever."""

    def __init__(self) -> None:
        self._steps = 0.0

    def spend(self, steps: float) -> None:
        self._steps += steps
        if self._steps > limits.EVALUATION_STEPS:
            raise HelmError(
                f"evaluating the file takes more than the limit of {limits.EVALUATION_STEPS:,} "
                "steps; save the case as plain tables with MATPOWER's savecase"
            )

    def allocate(self, *shape: int) -> None:
        if max(math.prod(shape), *shape) > limits.MATRIX_CELLS:
            raise HelmError(
                f"a matrix would pass the limit of {limits.MATRIX_CELLS:,} cells; check its size"
            )
        self.spend(math.prod(shape) / 20)

    def map(self, function: Callable[..., Exact], *operands: Matrix) -> Array:
        shapes = [operand.cells.shape for operand in operands]
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise HelmError(f"the sizes {shapes} do not agree; correct one of them") from None
        self.spend(math.prod(shape))

        def metered(*cells: Exact) -> Exact:
            result = function(*cells)
            if isinstance(result, exact.Irrational):
                self.spend(4 * result.nodes)
            self.spend(exact.bit_size(result) // 256)
            return result

        with np.errstate(all="ignore"):
            cells = np.frompyfunc(metered, len(operands), 1)(*(x.cells for x in operands))
        return np.asarray(cells)

    def binary(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        if symbol in _LOGIC:
            return Matrix(self.map(_LOGIC[symbol], left, right), logical=True)
        elementwise = {
            "*": 1 in (left.size, right.size),
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if symbol == "*" and not elementwise["*"]:
            return self._product(left, right)
        if not elementwise.get(symbol, True):
            raise HelmError(
                f"'{symbol}' between matrices is linear algebra, which case files may not use; "
                f"for cell by cell, write '.{symbol}'"
            )
        return Matrix(self.map(_ARITHMETIC[symbol[-1]], left, right))

    def _product(self, left: Matrix, right: Matrix) -> Matrix:
        (height, inner), (other, width) = left.cells.shape, right.cells.shape
        if inner != other:
            raise HelmError(
                f"a matrix product needs inner sizes that agree, not {inner} and {other}; for cell "
                "by cell, write '.*'"
            )
        self.allocate(height, width)
        total = Matrix(np.zeros((height, width), dtype=object))
        for k in range(inner):
            part = self.binary(
                ".*", Matrix(left.cells[:, k : k + 1]), Matrix(right.cells[k : k + 1])
            )
            total = self.binary("+", total, part)
        return total

    def unary(self, symbol: str, operand: Matrix) -> Matrix:
        if symbol == "'":
            return Matrix(operand.cells.T, operand.logical)
        if symbol in "+-":
            return self.binary(symbol, row([0]), operand)
        return Matrix(self.map(lambda x: int(not is_true(x)), operand), logical=True)

    def range(self, *bounds: Matrix) -> Matrix:
        numbers = [exact.parsed(bound.scalar("each part of a range")) for bound in bounds]
        rationals = [x for x in numbers if isinstance(x, int | Fraction)]
        if len(rationals) < len(numbers):
            raise HelmError("a range needs finite, rational bounds; correct them")
        first = rationals[0]
        last = rationals[-1]
        step = rationals[1] if len(rationals) == 3 else 1
        count = max((last - first) // step + 1, 0) if step else 0
        if count > limits.RANGE_LENGTH:
            raise HelmError(
                f"a range is longer than the limit of {limits.RANGE_LENGTH:,}; check its bounds"
            )
        self.spend(count * (1 + (exact.bit_size(first) + exact.bit_size(step)) // 256))
        return row([first + k * step for k in range(count)])

    def join(self, parts: list[Matrix], axis: int) -> Matrix:
        parts = [part for part in parts if part.size]
        if not parts:
            return Matrix(np.empty((0, 0), dtype=object))
        if len({part.cells.shape[1 - axis] for part in parts}) > 1:
            raise HelmError("the parts between these brackets differ in size; correct them")
        self.allocate(sum(part.size for part in parts))
        cells = np.concatenate([part.cells for part in parts], axis)
        return Matrix(cells, all(part.logical for part in parts))

    def _positions(self, index: Matrix | None, extent: int, may_grow: bool) -> Array:
        """Zero-based positions; None is the colon."""
        if index is None:
            return np.arange(extent)
        self.spend(index.size)
        if index.logical:
            positions = np.flatnonzero(index.flat().astype(bool))
        else:
            positions = np.array([whole(x, "an index") - 1 for x in index.flat()], dtype=np.int64)
        outside = positions[(positions < 0) | ((positions >= extent) & (not may_grow))]
        if len(outside):
            raise HelmError(f"index {outside[0] + 1} is outside 1 to {extent}; correct it")
        return positions

    def _grid(self, matrix: Matrix, indices: list[Matrix | None], may_grow: bool) -> list[Array]:
        if len(indices) != 2:
            raise HelmError("a matrix takes one or two indices; correct them")
        pairs = zip(indices, matrix.cells.shape, strict=True)
        positions = [self._positions(index, extent, may_grow) for index, extent in pairs]
        self.allocate(*map(len, positions))
        return positions

    def read(self, matrix: Matrix, indices: list[Matrix | None]) -> Matrix:
        if len(indices) != 1:
            return Matrix(matrix.cells[np.ix_(*self._grid(matrix, indices, False))], matrix.logical)
        (index,) = indices
        self.allocate(matrix.size)
        cells = matrix.flat()[self._positions(index, matrix.size, False)]
        shape: tuple[int, ...] = (-1, 1)
        if index is not None:
            both_vectors = matrix.size > 1 and 1 in matrix.cells.shape and 1 in index.cells.shape
            like = (matrix if both_vectors else index).cells.shape
            if like[0] == 1:
                shape = (1, -1)
            elif not (both_vectors or index.logical):
                shape = like
        return Matrix(cells.reshape(shape, order="F"), matrix.logical)

    def write(self, matrix: Matrix, indices: list[Matrix | None], value: Matrix) -> Matrix:
        logical = matrix.logical and value.logical
        if len(indices) == 1:
            positions = self._positions(indices[0], matrix.size, min(matrix.cells.shape) <= 1)
            # A vector grows along its length, and an empty matrix into a row.
            length = max(int(positions.max(initial=-1)) + 1, matrix.size)
            is_column = matrix.cells.shape[0] > 1 and matrix.size
            grown = (length, 1) if is_column else (1, length)
            self.allocate(length)
            cells = np.append(matrix.flat(), np.zeros(length - matrix.size, dtype=object))
            cells[positions] = _fitted(Matrix(value.flat()[None]), (1, len(positions)))[0]
            if length > matrix.size:
                return Matrix(cells.reshape(grown), logical)
            return Matrix(cells.reshape(matrix.cells.shape, order="F"), logical, matrix.lines)
        rows, columns = self._grid(matrix, indices, True)
        if matrix.cells.shape == (0, 0):
            rows, columns = _spread_colons(indices, rows, columns, value)
        height, width = matrix.cells.shape
        shape = (
            max(height, int(rows.max(initial=-1)) + 1),
            max(width, int(columns.max(initial=-1)) + 1),
        )
        self.allocate(*shape)
        cells = np.zeros(shape, dtype=object)
        cells[:height, :width] = matrix.cells
        cells[np.ix_(rows, columns)] = _fitted(value, (len(rows), len(columns)))
        lines = None if matrix.lines is None else np.pad(matrix.lines, (0, shape[0] - height))
        return Matrix(cells, logical, lines)

    def delete(self, matrix: Matrix, indices: list[Matrix | None]) -> Matrix:
        if len(indices) != 2 or sum(index is None for index in indices) != 1:
            raise HelmError("only whole rows or columns can be deleted; write A(rows, :) = []")
        axis = int(indices[0] is None)
        self.allocate(matrix.size)
        positions = self._positions(indices[axis], matrix.cells.shape[axis], False)
        lines = matrix.lines if axis or matrix.lines is None else np.delete(matrix.lines, positions)
        return Matrix(np.delete(matrix.cells, positions, axis), matrix.logical, lines)


def _spread_colons(
    indices: list[Matrix | None], rows: Array, columns: Array, value: Matrix
) -> tuple[Array, Array]:
    """In an assignment to [], a colon takes its length from the value."""
    height, width = value.cells.shape
    if indices[0] is None:
        rows = np.arange(value.size if len(columns) == 1 else height)
    if indices[1] is None:
        columns = np.arange(value.size if len(rows) == 1 else width)
    return rows, columns


def _fitted(value: Matrix, shape: tuple[int, int]) -> Array:
    if value.size == 1:
        return value.cells
    if [n for n in value.cells.shape if n != 1] != [n for n in shape if n != 1]:
        raise HelmError(
            f"a matrix of size {value.cells.shape} does not fit a part of size {shape}; "
            "correct the indices"
        )
    return value.cells.reshape(shape)
