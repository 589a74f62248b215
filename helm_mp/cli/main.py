"""The program: runs a command, and turns its errors and warnings into plain lines."""

import logging
import signal
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from helm_mp.cli import streams
from helm_mp.cli.commands import app
from helm_mp.cli.options import with_lists_unfolded
from helm_mp.core.errors import HelmError, HelmWarning
from helm_mp.core.progress import progress
from helm_mp.core.wording import naming_flags
from helm_mp.core.workers import seldom_collecting

_BAD_INPUT = 2


@contextmanager
def _whole_words() -> Iterator[None]:
    """Keep help text from breaking at a hyphen, as in --q-limits. Typer has no setting for it."""
    before = textwrap.TextWrapper.wordsep_re
    textwrap.TextWrapper.wordsep_re = textwrap.TextWrapper.wordsep_simple_re
    try:
        yield
    finally:
        textwrap.TextWrapper.wordsep_re = before


def _run(words: list[str]) -> None:
    try:
        app(with_lists_unfolded(words), prog_name="helm-mp")
    except SystemExit:
        streams.check_output()
        raise


@streams.never_failing()
@seldom_collecting()
@progress("helm-mp")
def main(arguments: list[str] | None = None) -> None:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    log = logging.getLogger("helm_mp")
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    # Being told to stop unwinds like Ctrl-C, so that drafts and workers are cleared away.
    on_terminate = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings(), naming_flags(), _whole_words():
            warnings.simplefilter("always", HelmWarning)
            # What one library says of another is nothing that a user of the command can act on.
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = show
            _run(sys.argv[1:] if arguments is None else arguments)
    except HelmError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except OSError as error:
        if error.errno not in streams.DISK_IS_FULL:
            raise
        print("error: The disk is full: free some space, or write elsewhere.", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except MemoryError:
        print("error: Out of memory: ask for fewer terms or digits.", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
