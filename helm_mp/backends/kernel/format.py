"""The layout of a packed number, as `number.h` describes it, and conversions to and from it."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from helm_mp.backends.kernel import library
from helm_mp.backends.scalars import Dyadic
from helm_mp.core.exact import Array

LIMB_BITS = 52
#: As in number.h.
MOST_LIMBS = 200
#: With each build, longer numbers go to FLINT, whose multiplication is then the faster one.
#: No bit may depend on `jobs`, so each limit lies between the crossovers on one core and on two.
HANDOVER_LIMBS = {"ifma": MOST_LIMBS, "avx2": 130, "portable": 80, "off": 0}
_ZERO_EXPONENT, _NAN_EXPONENT, _EXPONENT_LIMIT = -(2**40), 2**50, 2**36
_MASK = 2**LIMB_BITS - 1
# Products lose their lowest limbs, and this many spare bits keep that below a rounding.
_SPARE_BITS = 8
# Two limbs fill this many bytes.
_PAIR_BYTES = 13


def limbs_for(bits: int) -> int:
    """One more than the bits fill, since the leading limb may hold a single bit."""
    return -(-(bits + _SPARE_BITS) // LIMB_BITS) + 1


class Format:
    """A precision, with the build of the kernel and the number of threads that compute in it.

    Numbers pass through here as `words`: int64 arrays with one real number along the last axis.
    """

    def __init__(self, bits: int, path: str, jobs: int) -> None:
        self.bits = bits
        self.path = path
        self.jobs = jobs
        self.limbs = limbs_for(bits)
        if not 2 <= self.limbs <= MOST_LIMBS:
            raise ValueError(f"The kernel cannot work at {bits} bits.")
        self.library = library.library(path)
        self._struct = np.array([self.limbs, bits], np.int64)
        self.pointer = library.address(self._struct)
        #: The NumPy type of a real number at index 1, and of a complex one at index 2.
        self.dtypes = [np.dtype((np.void, 8 * (self.limbs + 1) * parts)) for parts in range(3)]
        #: What one real product costs, in products of limbs.
        self.product_work = self.limbs * (self.limbs + 20) / 2

    def zeros(self, shape: tuple[int, ...]) -> Array:
        words = np.zeros((*shape, self.limbs + 1), np.int64)
        words[..., 0] = 2 * _ZERO_EXPONENT
        return words

    def from_parts(self, parts: Sequence[Dyadic | float]) -> Array:
        """Dyadic numbers, rounded to the nearest; the only floats are those that are not finite."""
        n = self.limbs
        size = _PAIR_BYTES * (self.limbs + 1) // 2
        headers = []
        chunks = []
        for part in parts:
            if isinstance(part, float):
                # An infinity differs from NaN by its leading limb.
                header = 2 * _NAN_EXPONENT + (part < 0)
                whole = math.isinf(part) << LIMB_BITS * (n - 1)
            elif not part[0]:
                header = 2 * _ZERO_EXPONENT
                whole = 0
            else:
                whole = abs(part[0])
                shift = part[1]
                if (excess := whole.bit_length() - self.bits) > 0:
                    whole = ((whole >> (excess - 1)) + 1) >> 1
                    shift = shift + excess
                exponent = -(-(whole.bit_length() + shift) // LIMB_BITS)
                whole <<= shift + LIMB_BITS * (n - exponent)
                if abs(exponent) > _EXPONENT_LIMIT:
                    exponent = _NAN_EXPONENT if exponent > 0 else _ZERO_EXPONENT
                    whole = 0
                header = 2 * exponent + (part[0] < 0)
            headers.append(header)
            chunks.append(whole.to_bytes(size, "little"))
        data = b"".join([*chunks, bytes(16)])
        words = np.empty((len(headers), n + 1), np.int64)
        words[:, 0] = headers
        for odd in (0, 1):
            shape = (len(headers), (n + 1 - odd) // 2)
            limbs: Array = np.ndarray(shape, "<i8", data, 6 * odd, (size, _PAIR_BYTES))
            words[:, 1 + odd :: 2] = (limbs >> 4 * odd) & _MASK
        return words

    def to_parts(self, words: Array) -> list[Dyadic | float]:
        n = self.limbs
        words = words.reshape(-1, self.limbs + 1)
        limbs = np.zeros((len(words), (n + 1) // 2, 2), np.int64)
        limbs.reshape(len(words), n + n % 2)[:, :n] = words[:, 1:]
        limbs[..., 0] |= limbs[..., 1] << LIMB_BITS
        limbs[..., 1] >>= 64 - LIMB_BITS
        data = limbs.astype("<i8", copy=False).view(np.uint8)[..., :_PAIR_BYTES].tobytes()
        size = _PAIR_BYTES * limbs.shape[1]
        parts = list[Dyadic | float]()
        for k, header in enumerate(words[:, 0].tolist()):
            whole = int.from_bytes(data[k * size : (k + 1) * size], "little")
            exponent = header >> 1
            if header & 1:
                whole = -whole
            if exponent > _EXPONENT_LIMIT:
                parts.append((math.inf if whole > 0 else -math.inf) if whole else math.nan)
            else:
                parts.append((whole, LIMB_BITS * (exponent - n) if whole else 0))
        return parts

    def from_doubles(self, values: Array) -> Array:
        """Finite doubles, with all their bits."""
        fraction, length = np.frexp(np.abs(values))
        exponent = -(-length // LIMB_BITS)
        scaled = np.ldexp(fraction, length - LIMB_BITS * (exponent - 1))
        words = self.zeros(values.shape)
        words[..., 0] = np.where(
            values == 0, words[..., 0], 2 * exponent.astype(np.int64) + (values < 0)
        )
        words[..., -1] = top = np.floor(scaled)
        words[..., -2] = (scaled - top) * 2.0**LIMB_BITS
        return words

    def _leading(self, words: Array) -> tuple[Array, Array]:
        """|x| as a double from 1 to 2^52, and the power of two that goes with it."""
        rest = (
            words[..., -2] + words[..., -3] * 2.0**-LIMB_BITS if self.limbs > 2 else words[..., -2]
        )
        return words[..., -1] + rest * 2.0**-LIMB_BITS, LIMB_BITS * ((words[..., 0] >> 1) - 1)

    def to_doubles(self, words: Array) -> Any:
        leading, power = self._leading(words)
        with np.errstate(all="ignore"):
            sizes = np.ldexp(leading, np.clip(power, -5000, 5000).astype(np.int32))
        sizes = np.where((leading == 0) & (power > 0), np.nan, sizes)
        return np.where((words[..., 0] & 1).astype(bool) & (leading > 0), -sizes, sizes)

    def log2(self, words: Array) -> Any:
        leading, power = self._leading(words)
        with np.errstate(divide="ignore"):
            return np.where(power > LIMB_BITS * _EXPONENT_LIMIT, np.inf, np.log2(leading) + power)

    def is_finite(self, words: Array) -> bool:
        return bool((words[..., 0] <= 2 * _EXPONENT_LIMIT + 1).all())


format_of = cache(Format)
