"""Online products of many multiprecision series, by FFTs over their digits.

A number becomes a fixed-point integer, and that a vector of 16-bit limbs. In the Fourier
transform of those vectors a long multiplication is an elementwise one, which NumPy does for all
series at once. The transforms carry whole numbers small enough to be recovered exactly.

Fixed point suits series of level size, so z is rescaled for each pair of series. Every product
is checked to be at least as accurate as floating point would make it; one that is not is
computed term by term instead.
"""

import numpy as np
from flint import acb, arb

from helm_mp.backends.multiprecision import SchoolbookConvolution, each, log2_size
from helm_mp.backends.protocol import Array
from helm_mp.core.exact import flint_precision

_LIMB = 16
_BLOCK = 24
_HEADROOM_BITS = 32
_GUARD_BITS = 48
_CHUNK_BYTES = 1 << 21


class LimbConvolution(SchoolbookConvolution):
    def __init__(self, bits: int, threads: int) -> None:
        super().__init__()
        self._bits, self._threads = bits, threads
        self._sizes: list[Array] = []
        self._fixed: _FixedPoint | None = None
        self._refit_from = _BLOCK

    def push(self, x: Array, y: Array) -> Array:
        self.append(x, y)
        self._sizes.append(each(log2_size, np.array([x, y])).astype(float))
        if len(self.x) <= _BLOCK:
            return np.asarray(each(acb.mid, self.newest()))
        sizes = np.array(self._sizes)
        result = np.empty(len(x), dtype=object)
        redo = np.ones(len(x), dtype=bool)
        if np.all(sizes < np.inf):
            with np.errstate(invalid="ignore"):
                result, redo = self._in_fixed_point(sizes)
        if redo.any():
            result[redo] = self.newest(redo)
        return np.asarray(each(acb.mid, result))

    def _in_fixed_point(self, sizes: Array) -> tuple[Array, Array]:
        fixed = self._fixed
        if fixed is None or (len(sizes) >= self._refit_from and fixed.misfits(sizes).mean() > 0.05):
            fixed = self._fixed = _FixedPoint(sizes, self._bits, self._threads)
            self._refit_from = len(sizes) * 5 // 4
        with flint_precision(fixed.width + 32):
            for k in range(fixed.count, len(sizes)):
                fixed.append(np.array([self.x[k], self.y[k]]))
            result, inexact = fixed.newest()
        return each(acb.__pos__, result), inexact | fixed.misfits(sizes)


def _growth(sizes: Array) -> Array:
    """Bits gained per term, for each pair of series: the larger of the two recent slopes."""
    half = len(sizes) // 2
    window = max(half // 3, 1)
    slopes = (sizes[-window:].max(axis=0) - sizes[half - window : half].max(axis=0)) / (
        len(sizes) - half
    )
    growth = np.where(np.isfinite(slopes), slopes, -np.inf).max(axis=0)
    return np.where(np.isfinite(growth), growth, 0.0)


class _FixedPoint:
    """Term k of a series, as the integer nearest to it times 2**(shift - k * growth)."""

    def __init__(self, sizes: Array, bits: int, threads: int) -> None:
        from scipy.fft import next_fast_len

        self._bits, self._threads = bits, threads
        self._length = 2 * next_fast_len(-(-(bits + _HEADROOM_BITS + _GUARD_BITS) // _LIMB))
        self._limbs = self._length // 2
        self.width = self._limbs * _LIMB
        self.count = 0
        self._growth = _growth(sizes)
        self._shift = np.zeros(sizes.shape[1:])
        peak = self._levelled(sizes).max(axis=0)
        self._shift = np.floor(self.width - _HEADROOM_BITS - np.where(peak > -np.inf, peak, 0))
        with flint_precision(self.width + 32):
            self._ratio = each(lambda slope: (arb(2) ** -slope).mid(), self._growth)
            self._scale = each(lambda shift: arb((1, int(shift))), self._shift)
        self._history: list[Array] = []
        self._first: list[Array] = []
        self._recent: list[Array] = []
        self._older = np.empty(0)
        self._older_from = -1

    def _levelled(self, sizes: Array) -> Array:
        return np.asarray(sizes + self._shift - np.arange(len(sizes))[:, None, None] * self._growth)

    def misfits(self, sizes: Array) -> Array:
        """The series that overflow the format, or for which it is coarser than floating point."""
        level = self._levelled(sizes)
        peak = level.max(axis=(0, 1))
        largest_product = (level[:, 0] + level[::-1, 1]).max(axis=0)
        accuracy = largest_product - np.maximum(peak, 0) - np.log2(len(sizes)) - 2
        return np.asarray((peak > self.width - 3) | (accuracy < self._bits))

    def append(self, pair: Array) -> None:
        if self.count:
            self._scale = self._scale * self._ratio
        else:
            self._unscale = 1 / self._scale[1]
        # Adding half the range to every limb turns signed limbs into plain bytes.
        bias = int.from_bytes(b"\x00\x80" * self._limbs, "little")
        mask = (1 << self.width) - 1
        chunks = []
        for value in (pair * self._scale).flat:
            middle = value.mid()
            for part in (middle.real, middle.imag):
                mantissa, exponent = part.man_exp()
                shift = min(int(exponent), self.width)
                whole = int(mantissa) << shift if shift >= 0 else int(mantissa) >> -shift
                chunks.append(((whole + bias) & mask).to_bytes(2 * self._limbs, "little"))
        limbs = (np.frombuffer(b"".join(chunks), "<u2") ^ 0x8000).view(np.int16)
        limbs = limbs.reshape(2, -1, 2, self._limbs)
        self._history.append(limbs)
        spectrum = np.fft.fft(limbs[:, :, 0] + 1j * limbs[:, :, 1], self._length)
        if self.count < _BLOCK:
            self._first.append(spectrum)
        if self.count % _BLOCK == 0:
            self._recent = []
        self._recent.append(spectrum)
        self.count += 1

    def _products_of_older_terms(self, start: int) -> Array:
        """What the terms before `start` give to the next block of the products, as spectra."""
        from scipy import fft

        # Wrapped terms land before `start` - 1, where nothing is read.
        shape = (fft.next_fast_len(start + _BLOCK), self._length)
        series = self._history[0].shape[1]
        result = np.empty((_BLOCK, series, self._length), complex)
        step = max(_CHUNK_BYTES // (32 * shape[0] * shape[1]), 1)
        for first in range(0, series, step):
            chunk = slice(first, first + step)
            limbs = np.array([term[:, chunk] for term in self._history[:start]])
            values = fft.fft(limbs[..., 0, :] + 1j * limbs[..., 1, :], shape[0], axis=0)
            values = fft.fft(values, shape[1])
            product = fft.ifft(values[:, 0] * values[:, 1], axis=0, overwrite_x=True)
            result[:, chunk] = product[start : start + _BLOCK]
        return result

    def newest(self) -> tuple[Array, Array]:
        """The latest term of each product, and where the transforms were too coarse to trust."""
        offset = len(self._recent) - 1
        start = self.count - 1 - offset
        if self._older_from != start:
            self._older, self._older_from = self._products_of_older_terms(start), start
        total = self._older[offset].copy()
        for new, old in zip(self._recent, self._first[offset::-1], strict=True):
            total += new[0] * old[1]
            total += new[1] * old[0]
        sums = np.fft.ifft(total)
        parts = np.stack([sums.real, sums.imag], axis=1)
        whole = np.rint(parts)
        inexact = np.abs(parts - whole).max(axis=(1, 2)) > 0.125
        integers = _carry(whole.astype(np.int64).reshape(-1, self._length))
        values = np.array(list(map(acb, integers[::2], integers[1::2])), dtype=object)
        return values * self._unscale / self._scale[0], inexact


def _carry(sums: Array) -> list[int]:
    """The integers whose limbs, before carrying, are the rows of `sums`."""
    count, length = sums.shape
    # Every fourth 64-bit sum lies side by side, so a row is four long integers, shifted.
    words = np.zeros((count, -(-length // 4) * 4), dtype=np.int64)
    words[:, :length] = sums
    data = (words + (1 << 62)).reshape(count, -1, 4).transpose(0, 2, 1).astype("<u8").tobytes()
    size = 2 * words.shape[1]
    bias = int.from_bytes((1 << 62).to_bytes(8, "little") * (size // 8), "little")
    bias *= sum(1 << (_LIMB * k) for k in range(4))
    rows = [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]
    return [
        a + (b << _LIMB) + (c << 2 * _LIMB) + (d << 3 * _LIMB) - bias
        for a, b, c, d in zip(rows[::4], rows[1::4], rows[2::4], rows[3::4], strict=True)
    ]
