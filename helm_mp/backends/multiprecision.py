"""What mpmath and flint share: NumPy arrays of the library's own objects."""

import math
import operator
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from helm_mp.backends import exported, scalars
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Array, Backend, Factors, Matrix, Scalar
from helm_mp.backends.scalars import each
from helm_mp.backends.sparse_lu import SparseLU
from helm_mp.core import exact
from helm_mp.core.progress import progress
from helm_mp.core.workers import run_tasks

# Multiply-adds at 200 digits that take about as long as starting a process.
_WORKER_START = 600_000
# Batches have a fixed size, so that each is the same for any number of jobs.
_BATCH_COLUMNS = 32


def log2_size(x: Scalar) -> float:
    near = complex(x)
    size = math.hypot(near.real, near.imag)
    if 1e-300 < size < math.inf:
        return math.log2(size)
    logs = [-math.inf]
    for component in scalars.parts(x, 17):
        if isinstance(component, float):
            return math.inf
        if isinstance(component, tuple) and component[0]:
            logs.append(math.log2(abs(component[0])) + component[1])
    return float(np.logaddexp2.reduce(2 * np.array(logs)) / 2) if logs[1:] else -math.inf


def _conjugate(x: Scalar) -> Scalar:
    """FLINT's real numbers have no such method."""
    return x.conjugate() if hasattr(x, "conjugate") else x


class _Matrix:
    def __init__(self, backend: Backend, pattern: Pattern, values: Array) -> None:
        by_row = np.flatnonzero(each(lambda value: not value == 0, values))  # noqa: SIM201
        by_row = by_row[np.argsort(pattern.rows[by_row], kind="stable")]
        self._filled, self._starts = np.unique(pattern.rows[by_row], return_index=True)
        self._values = values[by_row]
        self._columns = pattern.columns[by_row]
        self._backend = backend
        self._height = pattern.shape[0]
        self._zero = values[0] * 0 if len(values) else backend.zeros(1, real=True)[0]

    def __matmul__(self, vector: Array) -> Array:
        result = np.full(self._height, self._zero, dtype=object)
        if len(self._values):
            sums = np.add.reduceat(self._values * vector[self._columns], self._starts)
            result[self._filled] = self._backend.midpoint(sums)
        return result


class MultiprecisionBackend(Backend):
    adjustable = True

    def __init__(self, digits: int, jobs: int = 1) -> None:
        self.digits = digits
        self.bits = scalars.bits_for(digits)
        self.jobs = jobs
        self.bytes_per_term = 900 + 4 * digits

    @abstractmethod
    def _real(self, value: scalars.Part) -> Scalar: ...

    @abstractmethod
    def _complex(self, re: Scalar, im: Scalar) -> Scalar: ...

    def _midpoint(self, x: Scalar) -> Scalar:
        return x

    def real(self, column: exact.Column) -> Array:
        known = {cell: self._real(exact.parsed(cell)) for cell in set(column.cells)}
        return np.array([known[cell] for cell in column.cells], dtype=object)

    def array(self, values: Iterable[object]) -> Array:
        return np.array([self._unpack(scalars.parts(x, self.digits)) for x in values], dtype=object)

    def _unpack(self, parts: tuple[scalars.Part, scalars.Part]) -> Scalar:
        return self._complex(self._real(parts[0]), self._real(parts[1]))

    def export(self, x: Any) -> Any:
        return exported.numbers(x, self.bits)

    def approximate(self, x: Any) -> Any:
        return np.asarray(each(complex, x), dtype=complex)[()]

    def log2(self, x: Any) -> Any:
        return np.asarray(each(log2_size, x), dtype=float)[()]

    def power_of_two(self, exponent: int) -> Scalar:
        return self._real((1, exponent))

    def zeros(self, shape: int | tuple[int, ...], real: bool = False) -> Array:
        zero = self._real(0)
        return np.full(shape, zero if real else self._complex(zero, zero), dtype=object)

    def join(self, re: Any, im: Any) -> Any:
        return each(self._complex, re, im)

    def re(self, x: Any) -> Any:
        return each(operator.attrgetter("real"), x)

    def im(self, x: Any) -> Any:
        return each(operator.attrgetter("imag"), x)

    def conj(self, x: Any) -> Any:
        return each(_conjugate, x)

    def matrix(self, pattern: Pattern, values: Array) -> Matrix:
        return _Matrix(self, pattern, values)

    def factorise(self, pattern: Pattern, values: Array) -> Factors:
        return SparseLU(pattern, values, self._midpoint, log2_size)

    def map_columns(self, function: Callable[..., Array], table: Array, *arguments: Any) -> Array:
        terms, width = table.shape
        batches = [
            table[:, k : k + _BATCH_COLUMNS] for k in range(0, max(width, 1), _BATCH_COLUMNS)
        ]
        work = width * terms**2 / 2 * (0.5 + (self.digits / 280) ** 1.5)
        workers = min(self.jobs, len(batches), int(work / _WORKER_START))
        results = {}
        with ExitStack() as stack:
            advance = stack.enter_context(progress("Padé approximants", len(batches)))
            tasks: dict[int, tuple[Any, ...]] = {
                k: (self, function, batch, *arguments) for k, batch in enumerate(batches)
            }
            answers: Iterable[tuple[int, Array]] = ((k, _on_batch(*x)) for k, x in tasks.items())
            if workers > 1:
                groups = [{k: task} for k, task in tasks.items()]
                answers = stack.enter_context(run_tasks(_on_batch, groups, workers))
            for k, results[k] in answers:
                if isinstance(results[k], Exception):
                    raise results[k]
                advance()
        return np.hstack([results[k] for k in tasks])


def _on_batch(backend: Backend, function: Callable[..., Array], *arguments: Any) -> Array:
    with backend.active():
        return function(backend, *arguments)


class Schoolbook:
    """Products of series, one dot product for each term. See `relaxed.Schoolbook`."""

    def __init__(self, dot: Callable[[list[Scalar], list[Scalar]], Scalar]) -> None:
        self.terms = 0
        self._dot = dot
        self._series: list[tuple[list[Scalar], list[Scalar]]] = []

    def keep(self, x: Array, y: Array) -> None:
        self._series = self._series or [([], []) for _ in x]
        for (rising, falling), left, right in zip(self._series, x, y, strict=True):
            rising.append(left)
            falling.insert(0, right)
        self.terms += 1

    def sums(self, reach: int, series: Array | None = None) -> Array:
        def ends(terms: list[Scalar]) -> list[Scalar]:
            return terms if len(terms) <= 2 * reach else terms[:reach] + terms[-reach:]

        pairs = self._series if series is None else [self._series[k] for k in series]
        return np.array([self._dot(ends(x), ends(y)) for x, y in pairs], dtype=object)

    def factors(self, first: int, end: int) -> Array:
        x = [rising[first:end] for rising, _ in self._series]
        y = [falling[::-1][first:end] for _, falling in self._series]
        return np.array(x + y, dtype=object).T
