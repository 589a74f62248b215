"""Standard output and error that cannot stop a command, as by a closed pipe or a full disk."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from helm_mp.core.errors import HelmError

DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)
# A reader such as `head` has seen all that it wants. Windows reports that as EINVAL.
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)


class _Stream:
    """After its first failure, it drops what it is given."""

    def __init__(self, stream: Any) -> None:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        # Python has None for a stream that was closed when it started.
        self._stream = io.StringIO() if stream is None else stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: object) -> None:
        if self.failure:
            return
        try:
            action(*arguments)
        except OSError as error:
            self.failure = error
            # Python would try to write what is left at its exit, and fail again.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def never_failing() -> Iterator[None]:
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(_Stream, before)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stdout, sys.stderr = before


def check_output() -> None:
    """Say so if what was printed is lost, once the files have been written."""
    sys.stdout.flush()
    failure = getattr(sys.stdout, "failure", None)
    if not failure or failure.errno in _READER_HAS_GONE:
        return
    if failure.errno in DISK_IS_FULL:
        raise failure
    raise HelmError(f"Cannot write to standard output: {failure.strerror}. Send it elsewhere.")
