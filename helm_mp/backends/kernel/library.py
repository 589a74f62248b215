"""Finding and loading the compiled kernel, and sharing its calls among threads."""

import contextlib
import ctypes
import logging
import os
from collections.abc import Callable
from concurrent import futures
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from helm_mp.core import limits
from helm_mp.core.errors import HelmError, ResourceError
from helm_mp.core.exact import Array
from helm_mp.core.workers import free_jobs

VARIABLE = "HELM_MP_KERNEL"
#: From the slowest. A machine that can run one can run those before it.
BUILDS = ("portable", "avx2", "ifma")
#: The most lanes that any build has. Ranges start at multiples of it.
GROUP = 8
#: A call of about this many limb products takes a hundredth of a second, so Ctrl-C is prompt.
WORK_PER_CALL = 20_000_000
# Less work than this is done before another thread has woken.
_WORK_FOR_A_THREAD = 600_000
# From about this many multiply-adds, a job would be noticeably faster with the kernel.
_LONG_JOB = 1_000_000

# For each function, its arguments as p for a pointer and i for an integer, and its result.
_SIGNATURES = {
    "lanes": ">i",
    "vector_level": ">i",
    "multiply_add": "pippppiii>",
    "divide": "pipppii>",
    "evaluate": "pppipii>",
    "sum_rows": "pipppppiii>",
    "keep": "ppppii>",
    "recall": "pppiii>",
    "convolve": "pppiiiii>",
    "viskovatov": "ppiiipii>",
    "factorise": "ppi>i",
    "solve_doubles": "ppp>",
    "drop_zeros": "iippppp>i",
    "multiply_doubles": "iiipppp>",
    "convolve_doubles": "iipp>",
    "eigenvalues": "iippppp>",
    "analyse_blocks": "pp>",
    "factorise_real": "ppppp>i",
    "solve_real": "ppppp>",
    "factorise_conjugate": "ppppppp>i",
    "solve_conjugate": "ppiippppp>",
    "order": "ippp>i",
}


@cache
def library(path: str) -> Any:
    """The build of this name, or None if it is not there. Calls release the GIL."""
    try:
        loaded = ctypes.CDLL(str(Path(__file__).with_name(f"{path}.kernel")))
    except OSError:
        return None
    types = {"p": ctypes.c_void_p, "i": ctypes.c_int64, "": None}
    for name, signature in _SIGNATURES.items():
        if function := getattr(loaded, f"helm_{name}", None):
            arguments, _, result = signature.partition(">")
            function.argtypes = [types[x] for x in arguments]
            function.restype = types[result]
    return loaded


def setting() -> str:
    value = os.environ.get(VARIABLE, "").strip().lower() or "auto"
    if value not in ("auto", "avx2", "portable", "off"):
        raise HelmError(f"{VARIABLE} is {value!r}: set it to auto, avx2, portable or off.")
    return value


@cache
def _vector_level(portable: Any) -> int:
    """Asking the processor is slow in a virtual machine."""
    return int(portable.helm_vector_level())


def runnable_builds() -> tuple[str, ...]:
    """Those that this machine could run, whether or not they were compiled."""
    return BUILDS[: _vector_level(portable) + 1 if (portable := library("portable")) else 1]


def missing_builds() -> list[str]:
    return [name for name in runnable_builds() if not library(name)]


def chosen_path() -> str:
    """The fastest build that the setting and this machine allow, or "off"."""
    if (wanted := setting()) == "off" or library("portable") is None:
        return "off"
    allowed = runnable_builds()[: None if wanted == "auto" else BUILDS.index(wanted) + 1]
    return next(name for name in reversed(allowed) if library(name))


def notice_a_long_job(series: int, terms: int) -> None:
    if series * terms**2 / 2 > _LONG_JOB:
        _say_it_could_be_faster()


@cache
def _say_it_could_be_faster() -> None:
    if (
        setting() == "auto"
        and (missing := missing_builds())
        and chosen_path() != runnable_builds()[-1]
    ):
        logging.getLogger("helm_mp").warning(
            "This job would be faster with the %s build of helm_mp's compiled kernel, which was "
            "not built. Install helm_mp again with pip's -v to see why, without CC, CFLAGS or %s.",
            missing[-1],
            VARIABLE,
        )


def address(array: Array | None) -> int | None:
    if array is None:
        return None
    try:
        # This takes a third of the time of NumPy's own way, which the many small calls notice.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise ValueError("The kernel takes only contiguous arrays.") from None
        return int(array.ctypes.data)


def allocate(shape: int | tuple[int, ...], dtype: Any = np.int64) -> Array:
    """Memory for the kernel, which starts empty."""
    try:
        return np.empty(shape, dtype)
    except MemoryError:
        raise out_of_memory() from None


def out_of_memory() -> ResourceError:
    return ResourceError("There is not enough memory for this job: ask for fewer terms or digits.")


def checked_indices(values: Array, bound: int) -> Array:
    """Indices for the kernel, which would otherwise read outside an array of this length."""
    indices = np.ascontiguousarray(values, np.int64)
    if len(indices) and not 0 <= indices.min() <= indices.max() < bound:
        raise IndexError(f"An index is outside 0 to {bound - 1}.")
    return indices


@cache
def _pool(process: int) -> futures.Executor:
    """A forked process has none of its parent's threads, so each has a pool of its own."""
    return futures.ThreadPoolExecutor(limits.JOBS, "helm_mp")


def in_threads(task: Callable[[int, int], object], count: int, work: float, jobs: int) -> None:
    """Call task(first, end) on ranges that cover `count` items, each of this many limb products."""
    total = count * work
    if total < _WORK_FOR_A_THREAD:
        task(0, count)
        return
    threads = min(free_jobs(jobs), int(2 * total / _WORK_FOR_A_THREAD), -(-count // GROUP))
    step = GROUP * max(int(min(WORK_PER_CALL, total / (3 * threads)) / work / GROUP), 1)
    share(
        lambda first: task(first, min(first + step, count)), [*range(0, count, step)][::-1], threads
    )


def share(task: Callable[[Any], object], waiting: list[Any], threads: int) -> None:
    """Do the tasks from the end of the list, which is emptied if any thread is interrupted."""

    def drain() -> None:
        try:
            while True:
                try:
                    item = waiting.pop()
                except IndexError:
                    return
                task(item)
        except BaseException:
            waiting.clear()
            raise

    helpers = []
    # Once the main script has ended no helper can start, and this thread does it all.
    with contextlib.suppress(RuntimeError):
        for _ in range(threads - 1):
            helpers.append(_pool(os.getpid()).submit(drain))
    try:
        drain()
    finally:
        # No thread may still be writing when the caller lets go of the arrays.
        started = [helper for helper in helpers if not helper.cancel()]
        futures.wait(started)
    for helper in started:
        helper.result()
