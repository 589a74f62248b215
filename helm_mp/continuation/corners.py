"""The corners of a polygon in z, held exactly."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError
from helm_mp.core.wording import either, option

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_DECIMAL})(?=[+-]))?([+-]?)({_DECIMAL})?[ij]")
# Steps are chosen in double, so the corners have to be within these sizes.
_LARGEST = 1e12


@dataclass(frozen=True)
class _Text:
    """A complex number of two decimals."""

    real: str
    imag: str


@dataclass(frozen=True)
class Corners:
    #: Numbers of any library. A float stands for its shortest decimal.
    given: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.given)

    def on(self, backend: Backend) -> Array:
        """Call it inside `with backend.active()`."""
        texts = [isinstance(z, _Text) for z in self.given]
        pairs = [
            (z.real, z.imag) if is_text else (z, 0)
            for z, is_text in zip(self.given, texts, strict=True)
        ]
        first, second = (backend.finite(part, option("path")) for part in zip(*pairs, strict=True))
        return backend.midpoint(first + second * backend.number(1j))

    @property
    def rough(self) -> list[complex]:
        return [*map(complex, self.on(get_backend()))]


def _number(corner: Any) -> Any:
    if not isinstance(corner, str):
        return getattr(corner, "z", corner)
    text = corner.replace(" ", "").strip("()")
    if match := _COMPLEX.fullmatch(text):
        return _Text(match[1] or "0", match[2] + (match[3] or "1"))
    return text


def read_corners(path: Any, first: int) -> Corners:
    """From a list of numbers or their text with commas, which has to begin at z = `first`."""
    example = either(f"[{first}, 0.5 + 0.3j, {1 - first}]", f"{first},0.5+0.3j,{1 - first}")
    listed = path.split(",") if isinstance(path, str) else path
    # An iterator may have no end.
    first_ones = islice(listed, limits.CORNERS + 1) if isinstance(listed, Iterable) else ()
    if not (given := tuple(map(_number, first_ones))):
        raise HelmError(
            f"{option('path')} is {path!r:.60}: give its corners, as {example}, or auto."
        )
    if len(given) > limits.CORNERS:
        raise HelmError(
            f"{option('path')} has more than the limit of {limits.CORNERS:,} corners: give fewer, "
            "since the steps between them are chosen for you."
        )
    corners = Corners(given)
    with (fine := get_backend(limits.MIN_DIGITS)).active():
        try:
            sizes = fine.log2(corners.on(fine))
        except HelmError as error:
            raise HelmError(f"{error} Give its corners, as {example}, or auto.") from None
    if np.any(sizes > np.log2(_LARGEST)):
        raise HelmError(
            f"{option('path')}: corner {sizes.argmax() + 1} is beyond |z| = {_LARGEST:g}; move it."
        )
    if corners.rough[0] != first or (sizes[0] > -np.inf and not first):
        start = "the solution that it starts from" if first else "the seed"
        raise HelmError(
            f"{option('path')} has to begin at z = {first}, where {start} is: put {first} first."
        )
    return corners
