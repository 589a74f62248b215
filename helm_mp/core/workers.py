"""Worker processes that need nothing of the calling program.

Each is a fresh interpreter that imports only this package. Unlike multiprocessing's, it never
re-imports the caller's main module, so it starts from a notebook, an unguarded script or a daemon
process alike. It exits when its input closes, even if the caller was killed.
"""

import contextlib
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, Self

from helm_mp.core import limits
from helm_mp.core.errors import ResourceError


def job_count(jobs: int | None) -> int:
    """The number of processes to use: by default, one for each core."""
    if jobs is not None:
        return limits.whole_number(jobs, "jobs", 1, limits.JOBS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    """One process, which runs one importable function at a time."""

    def __init__(self, *preload: str) -> None:
        """`preload` names modules to import while the caller prepares the first task."""
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            # One write, since each must wait its turn beside a thread that is computing.
            self._process.stdin.write(pickle.dumps((function, arguments)))
            self._process.stdin.flush()
            failed, answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise ResourceError(
                "A worker process ended unexpectedly, perhaps for lack of memory: "
                "try again with --jobs 1."
            ) from None
        if failed:
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve() -> None:
    requests: queue.SimpleQueue[tuple[Callable[..., Any], tuple[object, ...]]] = queue.SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    for module in sys.argv[1:]:
        importlib.import_module(module)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = requests.get()
        try:
            answer = (False, function(*arguments))
        except Exception as error:
            answer = (True, error)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
