"""Ctrl-C and SIGTERM, which stop a command but lose nothing that it has finished."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from helm_mp.core import finished
from helm_mp.core.errors import HelmError

_WRITING = "Stopping once what has finished is written. Press Ctrl-C again to stop at once."

# While this is set, it is settled already how the next request to stop is met.
_is_handing_over = ContextVar("is_handing_over", default=False)


@contextmanager
def _handing_over() -> Iterator[None]:
    token = _is_handing_over.set(True)
    try:
        yield
    finally:
        _is_handing_over.reset(token)


@contextmanager
def keeping(job: str, hand_over: Callable[[Any], None]) -> Iterator[None]:
    """If the work is stopped or fails, first hand over the part of it that has finished."""
    with finished.collecting() as offers:
        try:
            yield
        except (KeyboardInterrupt, SystemExit, HelmError, MemoryError) as cause:
            if job in offers and (part := offers[job]()) is not None:
                if not isinstance(cause, Exception):
                    print(_WRITING, file=sys.stderr)
                with _handing_over():
                    hand_over(part)
            raise


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put off the first request to stop until a finished result has been written."""
    kinds = () if _is_handing_over.get() else (signal.SIGINT, signal.SIGTERM)
    # A signal that is ignored, as Ctrl-C is in a background job, stays so.
    handlers = {kind: handler for kind in kinds if callable(handler := signal.getsignal(kind))}
    heard: list[int] = []

    def listen_as_before() -> None:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)

    def hear(kind: int, _: object) -> None:
        heard.append(kind)
        listen_as_before()
        # Not by print, since the signal may have come in the middle of one.
        with suppress(OSError):
            os.write(2, f"{_WRITING}\n".encode())

    for kind in handlers:
        signal.signal(kind, hear)
    try:
        with _handing_over():
            yield
    finally:
        listen_as_before()
    if heard:
        signal.raise_signal(heard[0])
