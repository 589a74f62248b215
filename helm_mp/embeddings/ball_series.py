"""The Taylor coefficients of a formula, each of them right to a given number of bits.

The formula is evaluated in Laurent series whose coefficients are balls. A series knows the order
from which its terms are missing, and a ball knows its error. So when a division shortens a series,
or a cancellation widens a ball, that shows, and the formula is evaluated again with more terms or
more bits.

One thing cannot be decided by balls: whether a number is exactly zero. A ball round zero counts as
zero once it is far smaller than anything that the formula's own numbers could make.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import flint
from flint import acb, acb_poly, acb_series, arb

from helm_mp.core import exact, limits
from helm_mp.embeddings.formulas import whole_power

# The first try has this many more bits than are wanted ...
_GUARD_BITS = 64
# ... and this many more for each term, since balls widen along a series.
_BITS_PER_TERM = 4
# A zero must be this many times as small as the finest constant, counted in bits.
_ZERO_DEPTH = 4
# The search gives up at this multiple of the bits that a zero and the terms take ...
_MOST_BITS_FACTOR = 32
# ... or at this many bits.
_MOST_BITS = 2**21
# It also gives up when this many terms have cancelled.
_MOST_LOST_TERMS = 2048
# A whole exponent with more bits than this goes through the logarithm.
_MOST_EXPONENT_BITS = 64
# A function's value that is further from 1 than this many bits asks for no smaller a zero.
_MOST_VALUE_BITS = 100_000
_MOST_CONSTANT_BITS = limits.FORMULA_EXPONENT * math.log2(10)


class NoSeriesError(Exception):
    """Its text is a clause that says why, and what to do."""


class SingularError(NoSeriesError):
    """The formula has a pole, a branch point or an essential singularity at the centre."""


class TooShortError(Exception):
    """None of the terms that an operation needs is known."""


def _log2(ball: Any) -> float:
    """Of the largest modulus in it, rounded up."""
    if not ball.is_finite():
        return math.inf
    mantissa, exponent = ball.abs_upper().man_exp()
    if mantissa == 0:
        return -math.inf
    return exact.to_float(int(exponent) + mantissa.bit_length())


def of_constant(function: str, x: Any) -> Any:
    """One of a formula's functions, of a ball."""
    parts = {"conj": x.conjugate(), "abs": abs(x), "re": x.real, "im": x.imag}
    return acb(parts[function]) if function in parts else getattr(x, function)()


class Laurent:
    """t^start (terms[0] + terms[1] t + ...) + O(t^order), where t is z less the centre."""

    __slots__ = ("algebra", "order", "start", "terms")

    def __init__(
        self, algebra: BallSeries, terms: Any, start: int = 0, order: float = math.inf
    ) -> None:
        zeros = 0
        while zeros < len(terms) and terms[zeros].is_zero():
            zeros += 1
        if zeros:
            terms = terms.right_shift(zeros)
            start += zeros
        if len(terms) > algebra.length:
            order = min(order, start + algebra.length)
        if start + len(terms) > order:
            terms = terms.truncate(max(math.ceil(order) - start, 0))
        self.algebra = algebra
        self.terms = terms
        self.start = start if len(terms) else 0
        self.order = order
        if len(terms) and self.is_constant:
            algebra.note_constant(terms[0])

    @property
    def is_constant(self) -> bool:
        return self.order == math.inf and self.start == 0 and len(self.terms) <= 1

    @property
    def lowest(self) -> float:
        """The lowest power of t that may be there."""
        return self.start if len(self.terms) else self.order

    def __getitem__(self, n: int) -> Any:
        is_held = 0 <= n - self.start < len(self.terms)
        return self.terms[n - self.start] if is_held else acb(0)

    def __neg__(self) -> Laurent:
        return Laurent(self.algebra, -self.terms, self.start, self.order)

    def __add__(self, other: Laurent) -> Laurent:
        low, high = (self, other) if self.lowest <= other.lowest else (other, self)
        order = min(low.order, high.order)
        gap = high.lowest - low.lowest
        if not (len(low.terms) and len(high.terms)) or gap > self.algebra.length:
            return Laurent(self.algebra, low.terms, low.start, min(order, high.lowest))
        return Laurent(self.algebra, low.terms + high.terms.left_shift(gap), low.start, order)

    def __sub__(self, other: Laurent) -> Laurent:
        return self + -other

    def __mul__(self, other: Laurent) -> Laurent:
        order = min(self.lowest + other.order, other.lowest + self.order)
        return Laurent(self.algebra, self.terms * other.terms, self.start + other.start, order)

    def __truediv__(self, other: Laurent) -> Laurent:
        divisor = other.without_zeros()
        if divisor.lowest == math.inf:
            raise SingularError
        return self * divisor.unit().mapped(lambda x: 1 / x).shifted(-divisor.start)

    def shifted(self, power: int) -> Laurent:
        """Times t to this power."""
        return Laurent(self.algebra, self.terms, self.start + power, self.order + power)

    def without_zeros(self, below: float = math.inf) -> Laurent:
        """With those leading terms dropped, below this power, that count as zero."""
        zeros = 0
        most = min(len(self.terms), below - self.start)
        while zeros < most and self.algebra.takes_for_zero(self.terms[zeros]):
            zeros += 1
        if not zeros:
            return self
        return Laurent(self.algebra, self.terms.right_shift(zeros), self.start + zeros, self.order)

    def unit(self) -> Laurent:
        """Divided by its lowest power of t."""
        if not len(self.terms):
            raise TooShortError
        return self.shifted(-self.start)

    def bounded(self) -> Laurent:
        """The same, once it is seen to have a finite value at the centre."""
        series = self.without_zeros(below=0)
        if series.start < 0:
            raise SingularError
        if series.order <= 0:
            raise TooShortError
        return series

    def mapped(self, function: Callable[[Any], Any]) -> Laurent:
        """A function that is regular at this one's value, and that takes balls and series."""
        if self.is_constant:
            return Laurent(self.algebra, acb_poly([function(self[0])]))
        order = min(self.order, self.algebra.length)
        count = math.ceil(order)
        result = function(acb_series([self[n] for n in range(count)], prec=count))
        terms = result.coeffs()
        # As small a number as exp(-x) may be all that a later difference leaves.
        for term in terms[:2]:
            self.algebra.note_size(term)
        return Laurent(self.algebra, acb_poly(terms), 0, order)

    def starting_with(self, value: Any) -> Laurent:
        """With another constant term. It must be bounded."""
        terms = self.terms.left_shift(min(self.start, self.algebra.length)).coeffs()
        order = self.order if self.start <= self.algebra.length else self.algebra.length
        return Laurent(self.algebra, acb_poly([value, *terms[1:]]), 0, order)


class BallSeries:
    """The algebra of one evaluation about a centre, at FLINT's global precision and length."""

    def __init__(self, centre: Any) -> None:
        self.length: int = flint.ctx.cap
        #: The most bits that a constant takes to write out, or to tell from zero beside 1.
        self.finest = 0.0
        #: log2 of the widest ball that has been taken for zero.
        self.doubt = -math.inf
        #: Whether a root is zero at the centre, so that no length gives the later terms.
        self.is_branched = False
        self._is_at_origin = centre.is_zero()
        self.z = Laurent(self, acb_poly([centre, 1]))

    def of(self, value: Any) -> Laurent:
        return Laurent(self, acb_poly([value]))

    def note_constant(self, value: Any) -> None:
        if not value.is_finite() or value.contains(0):
            return
        size = abs(_log2(value))
        if size > _MOST_CONSTANT_BITS:
            raise NoSeriesError(
                f"the decimal exponent of one of its constants is past the limit of "
                f"{limits.FORMULA_EXPONENT:,}; check its powers"
            )
        self.finest = max(self.finest, size)

    def note_size(self, value: Any) -> None:
        if value.is_finite() and not value.contains(0):
            self.finest = max(self.finest, min(abs(_log2(value)), _MOST_VALUE_BITS))

    def takes_for_zero(self, ball: Any) -> bool:
        if not ball.contains(0):
            return False
        self.doubt = max(self.doubt, _log2(ball))
        return True

    def number(self, decimal: exact.Exact) -> Laurent:
        value = exact.parsed(decimal)
        self.finest = max(self.finest, exact.bit_size(value))
        return self.of(exact.enclose(value))

    def constant(self, name: str) -> Laurent:
        if name == "E":
            return self.of(acb(1).exp())
        return self.of(acb.pi() if name == "pi" else acb(0, 1))

    def apply(self, function: str, x: Laurent) -> Laurent:
        if function == "sqrt":
            return self.power(x, self.of(0.5))
        if function == "tan":
            # A pole of the tangent may be cancelled as any other.
            return self.apply("sin", x) / self.apply("cos", x)
        x = x.bounded()
        if function == "log":
            return self._principal(x, lambda y: y.log(), lambda y: y - acb(0, 2) * acb.pi())
        if function == "atan":
            if self.takes_for_zero(1 + x[0] * x[0]):
                raise SingularError
            if abs(x[0].imag) > 1 and self.takes_for_zero(x[0].real):
                # On the cut, the value is that of the side to which the imaginary part points.
                side = 1 if x[0].imag > 0 else -1
                turn = side * acb.pi() if self._leaves_downwards(x, acb(0, side)) else 0
                return x.starting_with(acb(0, x[0].imag)).mapped(lambda y: y.atan() - turn)
        if x.is_constant:
            return self.of(of_constant(function, x[0]))
        return x.mapped(lambda y: getattr(y, function)())

    def _leaves_downwards(self, x: Laurent, factor: Any = 1) -> bool:
        """Whether the imaginary part of x times the factor falls as z rises from the origin."""
        if not self._is_at_origin:
            return False
        parts = ((x[n] * factor).imag for n in range(1, x.start + len(x.terms)))
        return bool(next((part for part in parts if not self.takes_for_zero(part)), 0) < 0)

    def _principal(
        self, x: Laurent, function: Callable[[Any], Any], from_below: Callable[[Any], Any]
    ) -> Laurent:
        """A logarithm or a power. `from_below` turns its value on the cut into the lower side's."""
        value = x[0]
        if self.takes_for_zero(value):
            raise SingularError
        if not (value.real < 0 and self.takes_for_zero(value.imag)):
            return x.mapped(function)
        # A ball across the negative axis has no one logarithm, so it is put on that axis.
        above = x.starting_with(acb(value.real)).mapped(function)
        return above.mapped(from_below) if self._leaves_downwards(x) else above

    def power(self, base: Laurent, exponent: Laurent) -> Laurent:
        count = self._whole_number(exponent[0]) if exponent.is_constant else None
        if count is not None:
            product = whole_power(base, abs(count)) if count else self.of(1)
            return product if count >= 0 else self.of(1) / product
        base = base.without_zeros()
        if base.lowest == math.inf and not exponent.bounded()[0].real < 0:
            return base
        if not exponent.is_constant or base.lowest == math.inf:
            return self.apply("exp", exponent * self.apply("log", base))
        return self._fractional_power(base, exponent[0])

    def _whole_number(self, ball: Any) -> int | None:
        if _log2(ball) > _MOST_EXPONENT_BITS:
            return None
        nearest = (ball.real.mid() + 0.5).floor().unique_fmpz()
        return int(nearest) if self.takes_for_zero(ball - nearest) else None

    def _fractional_power(self, base: Laurent, exponent: Any) -> Laurent:
        if not (len(base.terms) or self.is_branched):
            raise TooShortError
        if base.lowest == 0:
            turn = (-2 * exponent).exp_pi_i()
            return self._principal(base.unit(), lambda x: x**exponent, lambda x: x * turn)
        # A branch point elsewhere than at 0 may still have a value, as sqrt(1 - z) has at 1.
        order = float((exponent.real * base.lowest).lower())
        if order <= 0 or base.lowest < 0 or self._is_at_origin:
            raise SingularError
        self.is_branched = True
        return Laurent(self, acb_poly([]), 0, order)


def _settled(series: Laurent, count: int, bits: int, zero_bits: float) -> list[Any] | None:
    """Its first terms, if each has these bits or counts as zero. Those that it lacks are NaN."""
    terms = []
    log2_scale = 0.0
    for n in range(count):
        term = series[n]
        if n >= series.order:
            terms.append(acb(arb("nan")))
        elif term.is_finite() and term.rel_accuracy_bits() >= bits and not term.is_zero():
            terms.append(acb(*(0 if x.contains(0) else x for x in (term.real, term.imag))))
            log2_scale = min(_log2(term), 0)
        elif term.contains(0) and _log2(term) < log2_scale - zero_bits:
            terms.append(acb(0))
        else:
            return None
    return terms


def taylor_terms(
    evaluate: Callable[[BallSeries], Laurent], centre: Any, count: int, bits: int
) -> list[Any]:
    """The first coefficients about an exact centre, as balls."""
    first_bits = working_bits = bits + _GUARD_BITS + _BITS_PER_TERM * count
    # Two terms are the least that tell z from a constant.
    length = max(count, 2)
    while True:
        with exact.flint_precision(working_bits, length):
            algebra = BallSeries(centre)
            series = None
            is_singular = False
            try:
                series = evaluate(algebra).bounded()
            except SingularError:
                is_singular = True
            except TooShortError:
                pass
            zero_bits = 2 * bits + _GUARD_BITS + _ZERO_DEPTH * algebra.finest
            terms = None if series is None else _settled(series, count, bits, zero_bits)
        is_short = series is None or (series.order <= count - 1 and not algebra.is_branched)
        if algebra.doubt > -zero_bits or not (terms or is_short):
            working_bits = max(2 * working_bits, first_bits + math.ceil(zero_bits))
            if working_bits > min(_MOST_BITS_FACTOR * (first_bits + zero_bits), _MOST_BITS):
                raise NoSeriesError("rounding swamps its terms at any precision; simplify it")
        elif terms and not is_short:
            return terms
        elif is_singular or algebra.is_branched or length > count + _MOST_LOST_TERMS:
            raise SingularError
        else:
            length = count + 2 * (length - count) + 2
