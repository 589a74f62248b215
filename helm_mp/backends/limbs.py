"""Long integers as NumPy vectors of small signed limbs, least significant first.

Limbs are whole numbers, small enough that sums of their products are exact in a double. That
lets NumPy's FFT and matrix product do long multiplication on many numbers at once.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from helm_mp.backends.protocol import Array


def truncate(values: Iterable[Any], most_bits: int) -> list[int]:
    """The floors of FLINT's complex numbers, real and imaginary parts in turn.

    A part that is longer than `most_bits` stays longer, but its value is lost.
    """
    integers = []
    for value in values:
        middle = value.mid()
        for part in (middle.real, middle.imag):
            mantissa, exponent = part.man_exp()
            shift = int(exponent)
            if shift < 0:
                integers.append(int(mantissa) >> -shift)
            else:
                integers.append(int(mantissa) << min(shift, most_bits))
    return integers


def split(integers: Iterable[int], count: int, limb_bytes: int) -> Array:
    """`count` limbs of each integer, as a row; what does not fit wraps round."""
    size = count * limb_bytes
    # Adding half the range to every limb turns signed limbs into plain bytes.
    half = 1 << (8 * limb_bytes - 1)
    bias = int.from_bytes(half.to_bytes(limb_bytes, "little") * count, "little")
    mask = (1 << 8 * size) - 1
    data = b"".join([((x + bias) & mask).to_bytes(size, "little") for x in integers])
    words = np.ndarray(len(data) // limb_bytes, "<i4", data + bytes(4), strides=(limb_bytes,))
    return np.asarray(((words & (2 * half - 1)) - half).reshape(-1, count))


def gather(limbs: Array, limb_bytes: int) -> list[int]:
    """The integer of each row. Its limbs may be as long as 53 bits, not yet carried."""
    bits = 8 * limb_bytes
    work = np.zeros((limbs.shape[1] + 64 // bits, len(limbs)), dtype=np.int64)
    work[: limbs.shape[1]] = limbs.T
    # After the carries, the low bytes of the limbs spell a two's complement number.
    for low, high in pairwise(work):
        high += low >> bits
    octets = np.ascontiguousarray(work.T, dtype="<i8").view(np.uint8).reshape(len(limbs), -1, 8)
    data = octets[:, :, :limb_bytes].tobytes()
    size = len(work) * limb_bytes
    return [
        int.from_bytes(data[at : at + size], "little", signed=True)
        for at in range(0, len(data), size)
    ]
