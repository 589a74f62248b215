"""The sheets on which a formula's roots and logarithms arrive, on a way from z = 0.

A formula stands for its series. Its principal value is another function wherever an argument has
crossed the negative axis on the way, as that of sqrt((1 + z)**3) has at z = 2i. So the formula is
first walked along the way in double, which decides only how many whole turns each argument makes.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from flint import acb

from helm_mp.backends import Array
from helm_mp.core import exact
from helm_mp.embeddings.ball_series import BallSeries, Laurent
from helm_mp.embeddings.formulas import Formula

# The walk begins this close to z = 0, where the formula itself may be 0/0.
_FIRST_PART = 1e-3
# It passes a zero on the way at this angle, on the side of the principal value.
_ASIDE = 1e-9
# The first points are evenly spaced, and then ever closer to the end, which may be near a zero.
_EVEN_POINTS = 32
_LAST_PARTS = 1 - 0.6 ** np.arange(6, 64)
# A step on which a logarithm changes by more than this is cut into this many pieces ...
_LONGEST_STEP, _PIECES = 0.7, 16
# ... up to this many rounds and points.
_MOST_ROUNDS, _MOST_POINTS = 10, 4000
_CONSTANTS = {"pi": math.pi, "E": math.e, "I": 1j}
_NUMPY_NAMES = {"re": "real", "im": "imag"}


class _Walk:
    """The algebra of doubles, with a row for each point of the way and a column for each bus."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        #: For each root, power, log or atan in turn: the angle at the way's end, by bus.
        self.angles: list[Array] = []
        #: Whether each step is too long to count the turns on it.
        self.is_too_long = np.zeros(shape[0] - 1, bool)

    def number(self, decimal: str) -> Any:
        return np.complex128(exact.to_float(decimal))

    def constant(self, name: str) -> Any:
        return np.complex128(_CONSTANTS[name])

    def _log(self, x: Any) -> Array:
        # Adding zero turns -0 into 0, which is on the principal side of the cut.
        principal = np.log(np.broadcast_to(x + 0j, self._shape))
        continued = principal.real + 1j * np.unwrap(principal.imag, axis=0)
        self.is_too_long |= (np.abs(np.diff(continued, axis=0)) > _LONGEST_STEP).any(axis=1)
        return np.asarray(continued)

    def apply(self, function: str, x: Any) -> Any:
        if function == "sqrt":
            return self.power(x, 0.5)
        if function == "log":
            value = self._log(x)
            self.angles.append(value[-1].imag)
        elif function == "atan":
            value = 0.5j * (self._log(1 - 1j * x) - self._log(1 + 1j * x))
            self.angles.append(value[-1].real)
        else:
            value = getattr(np, _NUMPY_NAMES.get(function, function))(x)
        return value

    def power(self, base: Any, exponent: Any) -> Any:
        return np.exp(exponent * self.apply("log", base))


#: The corners by which z has come from 0, before it goes straight on.
Way = tuple[complex, ...]


def _places(way: Way, z: complex, parts: Array) -> Array:
    """Each leg counts as 1, and the last of them runs from 0 to 1."""
    if not way:
        return z * parts * (1 - 1j * _ASIDE * (1 - parts))
    return np.interp(parts, np.arange(-len(way), 2), [0, *way, z])


def arriving_angles(
    formula: Formula, values: Mapping[str, Array], size: int, z: complex, way: Way = ()
) -> Array:
    """A row for each of the formula's roots, powers, logs and atans, and a column for each bus."""
    first = abs(way[0] if way else z)
    nearest = _FIRST_PART * min(first, 1)
    even = np.linspace(-len(way), 1, _EVEN_POINTS * (len(way) + 1) + 1)
    parts = np.union1d(np.append(nearest / first - len(way), even[1:]), _LAST_PARTS)
    for _ in range(_MOST_ROUNDS):
        # A formula that begins on a cut is that of small positive z.
        places = np.append(nearest, _places(way, z, parts))
        walk = _Walk((len(places), size))
        with np.errstate(all="ignore"):
            formula(walk, {**values, "z": places[:, None]})
        # A step across a double zero makes a whole turn, and only its neighbours show that.
        is_cut = np.convolve(walk.is_too_long[1:], [1, 1, 1], "same") > 0
        if not is_cut[:-2].any() or len(parts) > _MOST_POINTS + len(even):
            break
        parts = np.union1d(parts, np.linspace(parts[:-1][is_cut], parts[1:][is_cut], _PIECES + 1))
    return np.reshape(walk.angles, (-1, size))


class OnTheirSheets:
    """The algebra of ball series, with each principal value moved to its sheet."""

    def __init__(self, balls: BallSeries, angles: Iterable[float]) -> None:
        self._balls = balls
        self._angles = iter(angles)
        self.number = balls.number
        self.constant = balls.constant

    def _turns(self, principal: float, period: float) -> int:
        turns = (next(self._angles) - principal) / period
        return round(turns) if math.isfinite(turns) else 0

    def _added_to_log(self, x: Laurent) -> Laurent | None:
        value = x[0]
        angle = math.atan2(0 if value.imag.contains(0) else float(value.imag), float(value.real))
        turns = self._turns(math.nan if value.contains(0) else angle, math.tau)
        return self._balls.of(acb(0, 2 * turns) * acb.pi()) if turns else None

    def apply(self, function: str, x: Laurent) -> Laurent:
        if function == "sqrt":
            return self.power(x, self._balls.of(0.5))
        result = self._balls.apply(function, x)
        if function == "log" and (added := self._added_to_log(x)) is not None:
            return result + added
        if function == "atan" and (turns := self._turns(float(result[0].real), math.pi)):
            return result + self._balls.of(turns * acb.pi())
        return result

    def power(self, base: Laurent, exponent: Laurent) -> Laurent:
        result = self._balls.power(base, exponent)
        added = self._added_to_log(base)
        return result if added is None else result * self._balls.apply("exp", exponent * added)
