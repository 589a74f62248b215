"""The package's own error and warning types."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOT_THE_CALLER = ("helm_mp", "contextlib", "functools")
# Python's own filters are shared by all threads.
_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)


class HelmError(ValueError):
    """Bad input, or a limit that was passed. The message names the cause, place and remedy.

    Examples
    --------
    >>> try:
    ...     helm_mp.load_case("case9").scaled(-1)
    ... except helm_mp.HelmError as error:
    ...     print(error)
    scale is -1: it must be a finite number that is not negative.
    """

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of the frames, which would bury the sentence."""
        return [f"HelmError: {self}"]


class BreakdownError(HelmError):
    """The arithmetic cannot go on: a singular matrix, or an overflow."""


class ResourceError(HelmError):
    """The machine fell short, so the same call may succeed on another or at another time."""


class HelmWarning(UserWarning):
    """Something that does not stop a computation but bears on its result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=helm_mp.HelmWarning):
    ...     solution = helm_mp.solve("case9")
    """


def warn(message: str) -> None:
    """Warn at the line of the user's program that called into the package."""
    if (held := _held_back.get()) is not None:
        held.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, HelmWarning, stacklevel=level)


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
def quietly() -> Iterator[list[str]]:
    """Gather our own warnings in a list instead, for a trial that may be replaced."""
    held: list[str] = []
    token = _held_back.set(held)
    try:
        yield held
    finally:
        _held_back.reset(token)
