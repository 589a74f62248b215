"""The one way of handing work to other processes: here, or on a Dask cluster.

A local worker is a fresh interpreter that imports only this package. Unlike multiprocessing's, it
never imports the caller's main module again, so it can start from a notebook, an unguarded script
or a daemon process. It exits when its input closes, even if the caller was killed.
"""

import contextlib
import gc
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from operator import call
from typing import Any, TypeVar

from helm_mp.core import limits
from helm_mp.core.errors import HelmError, ResourceError
from helm_mp.core.wording import naming_flags, option, uses_flags

Key = TypeVar("Key", bound=Hashable)
#: The arguments of each task, by any key.
Tasks = Mapping[Key, tuple[Any, ...]]

_CONNECT_SECONDS = 10
_WAIT_SECONDS = 0.1
# Python's usual search for cycles would take a tenth of the time of a figure.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_log = logging.getLogger(__name__)
# The workers of `meanwhile` that have a task in hand.
_busy: set[object] = set()


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    """For a process that is ours: the command's, or a worker's."""
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def job_count(jobs: int | None) -> int:
    """The number of processes to use: by default, one for each core."""
    if jobs is not None:
        return limits.whole_number(jobs, "jobs", 1, limits.JOBS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_jobs(jobs: int) -> int:
    """Those that are left for this process, while its workers are busy."""
    return max(jobs - len(_busy), 1)


def run_tasks(
    function: Callable[..., Any],
    groups: Sequence[Tasks[Key]],
    jobs: int,
    scheduler: str | None = None,
) -> contextlib.closing[Generator[tuple[Key, Any], None, None]]:
    """In a `with` block, yield the key and the result of each task as it finishes.

    A task that fails yields its exception instead. Locally, the tasks of a group go to one process
    in turn, so that they can share work. With a scheduler's address they go to that cluster.
    """
    if scheduler is None or not groups:
        return contextlib.closing(_run_locally(function, groups, jobs))
    tasks = {key: arguments for group in groups for key, arguments in group.items()}
    return contextlib.closing(_run_on_cluster(function, tasks, scheduler))


@contextlib.contextmanager
def meanwhile() -> Iterator[Callable[..., Future[Any]]]:
    """Start a worker, and yield the means to give it a function and its arguments.

    It does those tasks in turn, but for any that is cancelled in time. The result of a task that
    fails is its exception.
    """
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    worker = _attempt(False, _Worker)

    def serve() -> None:
        for task, answer in iter(tasks.get, None):
            if answer.set_running_or_notify_cancel():
                _busy.add(worker)
                result = _attempt(False, lambda task=task: worker.call(False, *task))
                _busy.discard(worker)
                answer.set_result(result)

    def give(*task: object) -> Future[Any]:
        tasks.put((task, answer := Future[Any]()))
        return answer

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield give
    finally:
        tasks.put(None)
        if isinstance(worker, _Worker):
            worker.close()


def awaited(answer: Future[Any]) -> Any:
    """Its result; or None if the worker has not begun it, which it then never does."""
    return None if answer.cancel() else _interruptibly(answer.result)


def _interruptibly(wait: Callable[..., Any]) -> Any:
    """On Windows, Ctrl-C does not end a wait that has no time limit."""
    while True:
        with contextlib.suppress(queue.Empty, TimeoutError):
            return wait(timeout=_WAIT_SECONDS)


def _attempt(flags: bool, function: Callable[..., Any], *arguments: object) -> Any:
    try:
        with naming_flags(flags):
            return function(*arguments)
    except Exception as error:
        return error


def _run_locally(
    function: Callable[..., Any], groups: Sequence[Tasks[Key]], jobs: int
) -> Generator[tuple[Key, Any], None, None]:
    waiting = list(reversed(groups))
    flags = uses_flags()
    lock = threading.Lock()
    finished: queue.SimpleQueue[tuple[Key, Any]] = queue.SimpleQueue()
    workers: list[_Worker] = []
    stopped = threading.Event()

    def serve() -> None:
        worker = None
        while True:
            with lock:
                if not waiting or stopped.is_set():
                    return
                group = waiting.pop()
            for key, arguments in group.items():
                try:
                    with lock:
                        if stopped.is_set():
                            return
                        if worker is None:
                            workers.append(worker := _Worker())
                    finished.put((key, worker.call(flags, function, *arguments)))
                except Exception:  # The process could not start, or it has gone.
                    worker = None
                    with naming_flags(flags):
                        finished.put((key, _lost_worker()))

    try:
        for _ in range(min(jobs, len(groups))):
            threading.Thread(target=serve, daemon=True).start()
        for _ in range(sum(map(len, groups))):
            yield _interruptibly(finished.get)
    finally:
        with lock:
            stopped.set()
        for worker in workers:
            worker.close()


def _lost_worker() -> ResourceError:
    return ResourceError(
        "A worker process ended unexpectedly, perhaps for lack of memory: try again with "
        f"{option('jobs', 1)}."
    )


def _attempt_with(flags: bool, function: Callable[..., Any], first: object, rest: bytes) -> Any:
    return _attempt(flags, function, first, *pickle.loads(rest))


def _run_on_cluster(
    function: Callable[..., Any], tasks: Tasks[Key], address: str
) -> Generator[tuple[Key, Any], None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise HelmError(
            f"{option('scheduler')} needs the 'cluster' extra: pip install distributed."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise HelmError(
            f"No Dask scheduler answers at {address} ({error}): check the address, and "
            "that it is running."
        ) from None
    with client:
        if not client.nthreads():
            _log.info("The scheduler has no worker yet; waiting for one.")

        def sent(value: object) -> Any:
            """As bytes, since the scheduler unpickles what it is given, and may lack helm_mp."""
            return client.submit(pickle.loads, pickle.dumps(value), pure=False)

        attempt = sent(partial(_attempt_with, uses_flags(), function))
        # A first argument that tasks share travels once, so that workers need no shared disk.
        firsts = {id(first): first for first, *_ in tasks.values()}
        shared = {name: sent(first) for name, first in firsts.items()}
        futures = {
            client.submit(call, attempt, shared[id(first)], pickle.dumps(rest), pure=False): key
            for key, (first, *rest) in tasks.items()
        }
        for future in as_completed(futures, loop=client.loop):
            yield futures[future], _attempt(False, future.result)


class _Worker:
    """One process, which runs one importable function at a time."""

    def __init__(self) -> None:
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )

    def call(self, *task: object) -> Any:
        self._process.stdin.write(pickle.dumps(task))
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                stream.close()


@seldom_collecting()
def _serve() -> None:
    # A terminal sends Ctrl-C to the workers too, but the caller may still need them to finish.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    # On Windows, a thread that waits on the standard input blocks the loading of SciPy's libraries
    # (NumPy's issue 24290). So the requests move to another descriptor.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(source))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(_attempt(*requests.get()), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
