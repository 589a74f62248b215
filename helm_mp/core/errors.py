"""The package's own error and warning types."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HelmError(ValueError):
    """Bad input or a limit. The message names the cause, the place and the remedy."""


class BreakdownError(HelmError):
    """The arithmetic cannot go on: a singular matrix, or an overflow."""


class ResourceError(HelmError):
    """The machine fell short, so the same call may succeed on another or at another time."""


class HelmWarning(UserWarning):
    """Something that does not stop a computation but bears on its result."""


def warn(message: str) -> None:
    warnings.warn(message, HelmWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' if one of the choices is close to the word."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


@contextmanager
def quietly() -> Iterator[None]:
    """Drop our own warnings, for a trial whose result is checked and then kept or replaced."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HelmWarning)
        yield
