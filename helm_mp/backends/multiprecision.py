"""What mpmath and flint share: NumPy arrays of the library's own objects."""

import math
import operator
from abc import abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import numpy as np

from helm_mp.backends import scalars
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.protocol import Array, Backend, Factors, Matrix, Scalar
from helm_mp.backends.sparse_lu import SparseLU
from helm_mp.core import exact
from helm_mp.core.progress import progress
from helm_mp.core.workers import Worker

# Multiply-adds at 200 digits that take about as long as starting a process.
_WORKER_START = 600_000
_BATCH_COLUMNS = 32


def each(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function to scalars, or to the entries of arrays."""
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, len(arguments), 1)(*arguments)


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


class _Matrix:
    def __init__(self, backend: Backend, pattern: Pattern, values: Array) -> None:
        by_row = np.flatnonzero(each(lambda value: not value == 0, values))  # noqa: SIM201
        by_row = by_row[np.argsort(pattern.rows[by_row], kind="stable")]
        self._filled, self._starts = np.unique(pattern.rows[by_row], return_index=True)
        self._values, self._columns = values[by_row], pattern.columns[by_row]
        self._backend, self._height = backend, pattern.shape[0]
        self._zero = values[0] * 0 if len(values) else backend.zeros(1, real=True)[0]

    def __matmul__(self, vector: Array) -> Array:
        result = np.full(self._height, self._zero, dtype=object)
        if len(self._values):
            sums = np.add.reduceat(self._values * vector[self._columns], self._starts)
            result[self._filled] = self._backend.settle(sums)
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

    def _settled(self, x: Scalar) -> Scalar:
        return x

    def with_guard(self, digits: int) -> Backend:
        return type(self)(self.digits + digits, self.jobs)

    def real(self, column: exact.Column) -> Array:
        known = {cell: self._real(exact.parsed(cell)) for cell in set(column.cells)}
        return np.array([known[cell] for cell in column.cells], dtype=object)

    def array(self, values: Iterable[object]) -> Array:
        return np.array([self._unpack(scalars.parts(x, self.digits)) for x in values], dtype=object)

    def _unpack(self, parts: tuple[scalars.Part, scalars.Part]) -> Scalar:
        return self._complex(self._real(parts[0]), self._real(parts[1]))

    def export(self, x: Any) -> Any:
        return each(lambda value: scalars.to_mpmath(value, self.bits), x)

    def approximate(self, x: Any) -> Any:
        return np.asarray(each(complex, x), dtype=complex)[()]

    def log2(self, x: Any) -> Any:
        return np.asarray(each(log2_size, x), dtype=float)[()]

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
        return each(operator.methodcaller("conjugate"), x)

    def matrix(self, pattern: Pattern, values: Array) -> Matrix:
        return _Matrix(self, pattern, values)

    def factorise(self, pattern: Pattern, values: Array) -> Factors:
        return SparseLU(pattern, values, self._settled, log2_size)

    def map_columns(self, function: Callable[..., Array], table: Array, *arguments: Any) -> Array:
        terms, width = table.shape
        work = width * terms**2 / 2 * (0.5 + (self.digits / 280) ** 1.5)
        batches = -(-width // _BATCH_COLUMNS)
        helpers = max(min(self.jobs, batches, int(work / _WORKER_START)) - 1, 0)
        # Helpers take less than an equal share, since they have to start first.
        share = batches / (helpers + 1) * (1 - _WORKER_START / max(work, _WORKER_START))
        # Shares are whole batches, so that every batch is the same for any number of jobs.
        cuts = sorted({round(batches - k * share) * _BATCH_COLUMNS for k in range(helpers + 1)})
        with ExitStack() as stack:
            pool = stack.enter_context(ThreadPoolExecutor(helpers + 1))
            modules = type(self).__module__, function.__module__
            workers = [stack.enter_context(Worker(*modules)) for _ in cuts[1:]]
            answers = []
            for worker, (start, end) in zip(workers, pairwise(cuts), strict=True):
                task = (self._map_packed, function, self._pack(table[:, start:end]), arguments)
                answers.append(pool.submit(worker.call, *task))
            results = self._map_batches(function, table[:, : cuts[0]], arguments)
            results += [each(self._unpack, answer.result()) for answer in answers]
        return np.hstack(results)

    def _pack(self, table: Array) -> Any:
        return each(lambda value: scalars.parts(value, self.digits), table)

    def _map_batches(
        self, function: Callable[..., Array], table: Array, arguments: tuple[Any, ...]
    ) -> list[Array]:
        starts = range(0, max(table.shape[1], 1), _BATCH_COLUMNS)
        results = []
        with progress("Padé approximants", len(starts)) as advance:
            for start in starts:
                results.append(function(self, table[:, start : start + _BATCH_COLUMNS], *arguments))
                advance()
        return results

    def _map_packed(
        self, function: Callable[..., Array], packed: Array, arguments: tuple[Any, ...]
    ) -> Any:
        with self.active():
            table = each(self._unpack, packed)
            return self._pack(np.hstack(self._map_batches(function, table, arguments)))


class SchoolbookConvolution:
    """Products of series, one dot product for each term."""

    def __init__(self) -> None:
        self.x: list[Array] = []
        self.y: list[Array] = []

    def append(self, x: Array, y: Array) -> None:
        self.x.append(x)
        self.y.append(y)

    def newest(self, series: Array | slice = slice(None)) -> Array:
        left = np.array([term[series] for term in self.x]).T
        right = np.array([term[series] for term in reversed(self.y)]).T
        return np.array([a.dot(b) for a, b in zip(left, right, strict=True)], dtype=object)
