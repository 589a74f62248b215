"""Padé approximants, of a bus's voltage or of any series."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.analysis import trust
from helm_mp.analysis.branch_points import BranchPoint
from helm_mp.analysis.spurious import spurious_poles
from helm_mp.api.precision import Digits, with_digits
from helm_mp.api.result import Document, Records, Result, json_text, precise, provenance, write_csv
from helm_mp.approximants.rational import Rational
from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import files, limits
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.report import figures, numbers, pgfplots
from helm_mp.report.figures import Axes
from helm_mp.report.pole_plot import PolePlot, PoleSet
from helm_mp.report.tables import Report, Table

# A pole with fewer right digits than this is visibly out of place in a plot.
_LEAST_DIGITS = 3
_COLUMNS = (
    "case",
    "model",
    "bus",
    "order",
    "kind",
    "re",
    "im",
    "digits",
    "residue_re",
    "residue_im",
    "spurious",
)


@dataclass(frozen=True)
class Source:
    """Where a series came from."""

    #: The same coefficients on a finer backend.
    recompute: Callable[[Backend], Array]
    provenance: Callable[[], Document]
    case: str = ""
    model: str = ""
    bus: int | None = None
    #: The branch points, if they have been asked for.
    branch_points: Callable[[], Sequence[BranchPoint]] = field(default=tuple)


class Approximant(Result):
    """A rational function P / Q. Call it for its values. `pade` and `Series.pade` make one."""

    _kind = "poles"
    formats = (*Result.formats, "tex")

    def __init__(self, rational: Rational, source: Source) -> None:
        self._rational, self._source, self._backend = rational, source, rational.backend

    @property
    def order(self) -> Order:
        return self._rational.order

    @property
    def degrees(self) -> Order:
        """Those of P and Q, which are below the order if the series is degenerate."""
        return self._rational.degrees

    @property
    def numerator(self) -> Array:
        """P's coefficients, from the constant up."""
        return np.asarray(self._backend.export(self._rational.p))

    @property
    def denominator(self) -> Array:
        """Q's coefficients, from the constant 1 up."""
        return np.asarray(self._backend.export(self._rational.q))

    @property
    def provenance(self) -> Document:
        origin = self._source.provenance()
        more = {"bus": self._source.bus, "order": list(self.order)}
        return origin | {"settings": origin["settings"] | more}

    @precise
    def __call__(self, z: Any) -> Any:
        """The value at a point, or at each of an array of points."""
        points = np.asarray(z, dtype=object)
        values = self._rational(finite_numbers(self._backend, points.flat, "z"))
        if not self._backend.is_finite(values):
            worst = points.flat[np.argmax(self._backend.log2(values))]
            raise HelmError(
                f"The approximant has a pole at z = {worst}, or overflows there: move z."
            )
        return self._backend.export(values.reshape(points.shape)[()])

    @precise
    def poles(self) -> Array:
        """Every pole, spurious or not, nearest the origin first. Warns if they are noise."""
        self._warn_of_noise()
        return np.asarray(self._backend.export(self._rational.poles))

    @precise
    def zeros(self) -> Array:
        self._warn_of_noise()
        return np.asarray(self._backend.export(self._rational.zeros))

    @precise
    def residues(self) -> Array:
        """The residue at each of `poles()`."""
        self._warn_of_noise()
        return np.asarray(self._backend.export(self._rational.residues))

    def spurious(self) -> Array:
        """For each of `poles()`, whether it is a defect of this approximant alone."""
        return self._spurious.copy()

    def pole_digits(self) -> Array:
        """For each of `poles()`, how many digits survive recomputing at a higher precision."""
        return self._pole_digits.copy()

    def value_digits(self, z: object = 1) -> int:
        """The same for the value at z. It measures rounding, not the distance to the function."""
        fine = self._finer.backend
        with fine.active():
            better = self._finer(fine.array([z]))
        return int(trust.right_digits(self._backend, np.array([self(z)]), better)[0])

    @cached_property
    @precise
    def _spurious(self) -> Array:
        return spurious_poles(self._rational)

    @cached_property
    def _finer(self) -> Rational:
        fine = trust.checking_backend(self._backend)
        with fine.active():
            return Rational(fine, self._source.recompute(fine), self.order)

    @precise
    def _digits_of(self, kind: str, located_by: str) -> Array:
        """Of the poles, zeros or residues, each against its counterpart at the nearest root."""
        ours, fine = getattr(self._rational, kind), self._finer.backend
        with fine.active():
            better, places = getattr(self._finer, kind), getattr(self._finer, located_by)
        if not (len(ours) and len(better)):
            return np.zeros(len(ours), dtype=int)
        near = self._backend.approximate(getattr(self._rational, located_by))
        return trust.right_digits(
            self._backend, ours, better[trust.nearest(near, fine.approximate(places))]
        )

    @cached_property
    def _pole_digits(self) -> Array:
        return self._digits_of("poles", "poles")

    def _least_digits(self) -> int:
        """Of any pole; none if rounding has hidden some poles altogether."""
        if self.degrees[1] < self._finer.degrees[1]:
            return 0
        return int(self._pole_digits.min(initial=self._backend.digits))

    def _noise_message(self) -> str:
        if self._least_digits() >= _LEAST_DIGITS:
            return ""
        right = int(np.sum(self._pole_digits >= _LEAST_DIGITS))
        return (
            f"The precision is too low for {self._label()}: in {self._backend}, {right} of "
            f"{self._finer.degrees[1]} poles have {_LEAST_DIGITS} right digits, and the others are "
            "rounding noise. Use more digits, or --digits auto."
        )

    def _pole_summary(self) -> str:
        count = len(self._spurious)
        if not count:
            return self._noise_message() or "It has no pole."
        trusted = self._noise_message() or f"Each has {self._least_digits()} or more right digits."
        return f"Poles: {count}, of which {self._spurious.sum()} spurious. {trusted}"

    def _warn_of_noise(self) -> None:
        if message := self._noise_message():
            warn(message)

    def _label(self) -> str:
        order = f"[{self.order[0]}/{self.order[1]}]"
        return f"Model {self._source.model} {order}" if self._source.model else order

    def _place(self) -> str:
        return (
            f"{self._source.case}, bus {self._source.bus}"
            if self._source.case
            else "Padé approximant"
        )

    @precise
    def _values(self) -> Array:
        return self._rational.poles

    def _content(self) -> Document:
        poles = zip(
            self.poles(),
            self.residues(),
            self._spurious.tolist(),
            self._pole_digits.tolist(),
            strict=True,
        )
        zeros = zip(self.zeros(), self._digits_of("zeros", "zeros").tolist(), strict=True)
        return {
            "model": self._source.model or None,
            "bus": self._source.bus,
            "order": list(self.order),
            "degrees": list(self.degrees),
            "poles": [
                numbers.parts(pole)
                | {"residue": numbers.parts(residue), "spurious": spurious, "digits": digits}
                for pole, residue, spurious, digits in poles
            ],
            "zeros": [numbers.parts(zero) | {"digits": digits} for zero, digits in zeros],
            "branch_points": branch_point_records(self._source.branch_points()),
        }

    def _records(self) -> Records:
        content, source = self._content(), self._source
        shared = {
            "case": source.case,
            "model": source.model,
            "bus": source.bus,
            "order": self._label().split()[-1],
        }
        records = []
        for kind in ("pole", "zero"):
            for root in content[f"{kind}s"]:
                residue = {f"residue_{key}": text for key, text in root.pop("residue", {}).items()}
                records.append(shared | {"kind": kind} | root | residue)
        return records

    @precise
    def _report(self) -> Report:
        export, rational = self._backend.export, self._rational
        poles, residues = export(rational.poles), export(rational.residues)
        residue_digits = self._digits_of("residues", "poles").clip(max=3)

        def row(k: int) -> list[object]:
            digits = int(self._pole_digits[k])
            residue = numbers.figures(abs(residues[k]), int(residue_digits[k]))
            return [
                *numbers.complex_figures(poles[k], digits),
                residue,
                digits,
                "spurious" * bool(self._spurious[k]),
            ]

        report: Report = [f"{self._place()}, {self._label()}, {self._backend}"]
        if self.degrees != self.order:
            report.append(f"It reduces to the degrees [{self.degrees[0]}/{self.degrees[1]}].")
        if self._backend.is_finite(rational(self._backend.array([1]))):
            re, im = numbers.complex_figures(self(1), self.value_digits())
            report.append(f"Value at z = 1: {re} {'-' if im[0] == '-' else '+'} {im.lstrip('-')}j")
        report.append(
            Table(("Re pole", "Im pole", "|residue|", "right digits", ""), len(poles), row)
        )
        report.append(self._pole_summary())
        return report + branch_point_report(self._source.branch_points())

    @precise
    def _pole_set(self, label: str) -> PoleSet:
        self._warn_of_noise()
        near = self._backend.approximate
        branch_points = np.array(
            [complex(point.z) for point in self._source.branch_points()], complex
        )
        return PoleSet(
            label,
            near(self._rational.poles),
            near(self._rational.zeros),
            self._spurious,
            branch_points,
            bool(self._noise_message()),
        )

    def plot(self, ax: Axes | None = None, window: Any = None) -> Axes:
        """Poles and zeros. `window` is a half-width, or (xmin, xmax, ymin, ymax)."""
        return plot_poles([self], ax, window)

    def save(self, path: files.PathLike, window: Any = None) -> Path:
        """Write png, pdf, svg, tex (pgfplots), csv or json, by the name's ending."""
        return save_poles([self], path, window)


def branch_point_records(points: Sequence[BranchPoint]) -> Records:
    return [numbers.parts(point.z) | {"digits": point.digits, "bus": point.bus} for point in points]


def branch_point_report(points: Sequence[BranchPoint]) -> Report:
    rows = [
        [*numbers.complex_figures(p.z, p.digits), f"{abs(p.z):.4f}", p.digits, p.bus]
        for p in points
    ]
    return [Table.of(("Re branch point", "Im", "|z|", "right digits", "sharpest at bus"), rows)]


def pole_plot(approximants: Iterable[Approximant], window: Any) -> PolePlot:
    items = list(approximants)
    if not items:
        raise HelmError("There is no approximant to plot: give at least one.")
    places = {item._place() for item in items}
    precisions = {str(item._backend) for item in items}
    sets = [
        item._pole_set(
            ", ".join(
                [
                    item._label(),
                    *[item._place()] * (len(places) > 1),
                    *[str(item._backend)] * (len(precisions) > 1),
                ]
            )
        )
        for item in items
    ]
    shared = [*places] * (len(places) == 1) + [items[0]._label()] * (len(items) == 1)
    return PolePlot(", ".join(shared), sets, window)


def plot_poles(
    approximants: Iterable[Approximant], ax: Axes | None = None, window: Any = None
) -> Axes:
    """Several approximants' poles and zeros in one plot. Returns the Axes."""
    return pole_plot(approximants, window).draw(ax)


def poles_document(approximants: Sequence[Approximant]) -> Document:
    first, *others = approximants
    return first.to_dict() | {"others": [other._content() for other in others]}


def save_poles(
    approximants: Iterable[Approximant], path: files.PathLike, window: Any = None
) -> Path:
    """Several approximants in one file: png, pdf, svg, tex, csv or json."""
    items, kind = list(approximants), files.ending(path, Approximant.formats)
    plot = pole_plot(items, window)
    if kind == "json":
        return files.write(path, json_text(poles_document(items)))
    if kind == "csv":
        return write_csv(path, [record for item in items for record in item._records()], _COLUMNS)
    return (
        files.write(path, pgfplots.source(plot))
        if kind == "tex"
        else figures.save(path, plot.draw, figures.SQUARE)
    )


def finite_numbers(backend: Backend, values: Iterable[object], name: str) -> Array:
    try:
        result = backend.array(values)
    except HelmError as error:
        raise HelmError(f"{name}: {error}.") from None
    for k in np.flatnonzero(backend.log2(result) == np.inf):
        raise HelmError(
            f"{name}: entry {k} is not finite in {backend}; correct it, or use more digits."
        )
    return result


def pade(
    coefficients: Iterable[Any],
    order: Order | str,
    *,
    digits: Digits = None,
    backend: str | None = None,
) -> Approximant:
    """The [L/M] Padé approximant of any power series, from its first L + M + 1 coefficients.

    They may be numbers of any library, fractions or decimal strings, and are taken as exact.

    >>> geometric = pade([1, 2, 4, 8, 16], order=(2, 2), digits=30)
    >>> geometric.degrees, geometric.poles()[0].real
    ((0, 1), 0.5)
    """
    degrees = limits.read_order(order)
    terms = sum(degrees) + 1
    given = (
        []
        if isinstance(coefficients, str) or not np.iterable(coefficients)
        else list(islice(coefficients, terms))
    )
    if len(given) < terms:
        raise HelmError(
            f"Order {degrees[0]}/{degrees[1]} needs {terms} coefficients, not {len(given)}: give "
            "more, or lower the order."
        )

    def compute(precision: int | None) -> Approximant:
        arithmetic = get_backend(precision, backend)
        source = Source(lambda fine: fine.array(given), lambda: provenance(None, arithmetic, {}))
        with arithmetic.active():
            return Approximant(
                Rational(arithmetic, finite_numbers(arithmetic, given, "coefficients"), degrees),
                source,
            )

    return with_digits(digits, compute, Approximant._least_digits)
