"""One line of progress for a whole call: on a terminal or in a notebook, and only after a second.

The outermost `progress` owns the line, and those within it add their steps. A thread refreshes it,
so that a step which never reports shows too.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, ParamSpec, TextIO, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
#: Shows the text of the line. It is given "" to take the line away.
Display = Callable[[str], None]

_DELAY_SECONDS = 1.0
_REFRESH_SECONDS = 0.25
# Between the call's name and its time, the line has this many of the innermost steps.
_MOST_STEPS = 3
_USUAL_COLUMNS = 80


@dataclass
class _Step:
    description: str
    total: int | None
    done: int = 0

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        if self.total:
            return f"{self.description} {self.done}/{self.total}"
        return f"{self.description} {self.done}" if self.done else self.description


class _Line:
    def __init__(self, display: Display, delay: float) -> None:
        self.steps: list[_Step] = []
        self._display = display
        # A notebook finds the cell to write to by the caller's context.
        self._context = copy_context()
        self._lock = threading.RLock()
        self._began = time.monotonic()
        self._due = self._began + delay
        self._text = ""

    def refresh(self) -> None:
        with self._lock:
            if (now := time.monotonic()) > self._due and (steps := [*map(str, self.steps)]):
                names = dict.fromkeys([steps[0], *steps[1:][-_MOST_STEPS:]])
                self._show(f"{' > '.join(names)} ({now - self._began:.0f} s)")

    def hide(self, seconds: float) -> None:
        with self._lock:
            self._due = max(self._due, time.monotonic() + seconds)
            self._show("")

    def _show(self, text: str) -> None:
        if text != self._text:
            self._text = text
            # A line that cannot be written must not end the work.
            with contextlib.suppress(OSError, ValueError):
                self._context.copy().run(self._display, text)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)
_open_lines: set[_Line] = set()


def _columns(stream: TextIO) -> int:
    try:
        return os.get_terminal_size(stream.fileno()).columns or _USUAL_COLUMNS
    except (OSError, ValueError):
        return _USUAL_COLUMNS


def _on_a_terminal(stream: TextIO) -> Display:
    width = 0

    def show(text: str) -> None:
        nonlocal width
        text = "".join(filter(str.isprintable, text))[: _columns(stream) - 1]
        # From the cursor and back to it, which spares what the line holds already.
        stream.write(text.ljust(width) + "\b" * max(len(text), width))
        stream.flush()
        width = len(text)

    return show


def _in_a_notebook() -> Display:
    """Plain text, which ends as an output with no content. A widget would outlive its kernel."""
    handle: Any = None

    def show(text: str) -> None:
        from IPython.display import display

        nonlocal handle
        content = {"text/plain": text} if text else {}
        if handle is None:
            handle = display(content, raw=True, display_id=True)
        else:
            handle.update(content, raw=True)

    return show


class _Interrupting:
    """A stream whose text first takes the line of progress away."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream = stream
        self._line = line

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._line.hide(_REFRESH_SECONDS)
        return self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()


def _terminal() -> TextIO | None:
    """It has one cursor, so only the main thread writes there."""
    with contextlib.suppress(AttributeError, ValueError):
        if sys.stderr.isatty() and threading.current_thread() is threading.main_thread():
            return sys.stderr
    return None


def _open_the_usual_line(stack: contextlib.ExitStack) -> None:
    ipython = sys.modules.get("IPython")
    if hasattr(getattr(ipython, "get_ipython", object)(), "kernel"):
        stack.enter_context(shown_by(_in_a_notebook()))
    elif terminal := _terminal():
        line = stack.enter_context(shown_by(_on_a_terminal(terminal)))
        stack.enter_context(contextlib.redirect_stderr(_Interrupting(terminal, line)))
        if sys.stdout:
            stack.enter_context(contextlib.redirect_stdout(_Interrupting(sys.stdout, line)))


@cache
def _keep_refreshing(process: int) -> None:
    """A forked process has none of its parent's threads or lines."""

    def refresh() -> None:
        while True:
            time.sleep(_REFRESH_SECONDS)
            for line in _open_lines.copy():
                line.refresh()

    _open_lines.clear()
    with contextlib.suppress(RuntimeError):
        threading.Thread(target=refresh, name="helm_mp progress", daemon=True).start()


@contextlib.contextmanager
def shown_by(display: Display, delay: float = _DELAY_SECONDS) -> Iterator[_Line]:
    """All progress within this goes to the display."""
    _keep_refreshing(os.getpid())
    token = _line.set(line := _Line(display, delay))
    try:
        _open_lines.add(line)
        yield line
    finally:
        _open_lines.discard(line)
        _line.reset(token)
        line.hide(float("inf"))


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Name a step of the work. Yields a function to call after each of its parts, if it has any."""
    with contextlib.ExitStack() as stack:
        if not _line.get():
            _open_the_usual_line(stack)
        steps = line.steps if (line := _line.get()) else []
        depth = len(steps)
        try:
            steps.append(step := _Step(description, total))
            yield step.advance
        finally:
            del steps[depth:]


def with_progress(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a public call, whose name begins the line."""
    name = function.__name__
    if name.startswith("_"):
        name = function.__qualname__.partition(".")[0]

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with progress(name):
            return function(*arguments, **options)

    return call
