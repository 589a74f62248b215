"""Doing a sweep's runs: in worker processes here, or on a Dask cluster."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby

import numpy as np

from helm_mp.api.case import Case
from helm_mp.api.result import Document
from helm_mp.api.series import new_series
from helm_mp.api.solution import Solution
from helm_mp.api.solving import from_series, read_tolerance, solve
from helm_mp.api.sweep_plan import AUTO, Settings
from helm_mp.backends import get_backend
from helm_mp.core import limits
from helm_mp.core.errors import HelmError, ResourceError, quietly
from helm_mp.core.version import __version__
from helm_mp.core.workers import Worker
from helm_mp.grid.case import CaseData
from helm_mp.report import numbers

#: Takes a run, its row, and whether that row is final rather than an accident of this attempt.
Record = Callable[[Settings, Document, bool], None]

_CONNECT_SECONDS = 10
# Runs that differ only in their order share a series.
_latest = threading.local()
_log = logging.getLogger(__name__)


def failure(cause: object) -> Document:
    return {"status": "error", "error": str(cause)}


def _solve(data: CaseData, run: Settings) -> Solution:
    digits = run.digits if isinstance(run.digits, int) else None
    backend = run.backend if digits else None
    if run.model == run.order == AUTO:
        return solve(
            Case(data), digits=digits, backend=backend, tol=run.tol, scale=run.load_factor, jobs=1
        )
    key = data.sha256, replace(run, order=AUTO)
    if getattr(_latest, "key", None) != key:
        case = Case(data).scaled(run.load_factor)
        model = "canonical" if run.model == AUTO else run.model
        _latest.series, _latest.key = (
            new_series(case, model, 1, get_backend(digits, backend, 1)),
            key,
        )
    series, order = _latest.series, None if run.order == AUTO else limits.read_order(run.order)
    with series._backend.active():
        outcome = from_series(series._expansion, series.model, order, read_tolerance(run.tol))
    return Solution(series.case, outcome, {})


def do_run(data: CaseData, run: Settings, version: str) -> tuple[Document, bool]:
    """The row of one run, and whether it is final. It needs no file."""
    if version != __version__:
        return failure(f"The worker has helm_mp {__version__}, not {version}: upgrade it."), False
    start = time.perf_counter()
    try:
        with quietly():
            solution = _solve(data, run)
        factor = solution.load_factor
        row = {
            "status": solution.status,
            "residual": f"{solution.residual:.5e}",
            "right_decimals": solution.right_decimals,
            "lowest_vm": f"{np.abs(solution.to_numpy()).min():.6g}",
            "collapse_factor": None if factor is None else numbers.figures(factor, 7),
            "method": solution.method,
        }
    except HelmError as error:
        return failure(error), not isinstance(error, ResourceError)
    return row | {"seconds": round(time.perf_counter() - start, 3)}, True


def run_locally(
    runs: list[Settings], cases: Mapping[str, CaseData], jobs: int, record: Record
) -> None:
    groups: queue.SimpleQueue[list[Settings]] = queue.SimpleQueue()
    for _, group in groupby(runs, lambda run: replace(run, order=AUTO)):
        groups.put(list(group))
    workers = [Worker() for _ in range(min(jobs, groups.qsize()))]
    stopping, lock = threading.Event(), threading.Lock()

    def serve(slot: int) -> None:
        while True:
            with lock:
                group = [] if groups.empty() else groups.get()
            if not group:
                return
            for run in group:
                try:
                    row, final = workers[slot].call(do_run, cases[run.case], run, __version__)
                except Exception as error:  # A failed run is a row, whatever failed.
                    row, final = failure(error), False
                    with lock:
                        if stopping.is_set():
                            return
                        workers[slot].close()
                        workers[slot] = Worker()
                with lock:
                    record(run, row, final)

    with ThreadPoolExecutor(max(len(workers), 1)) as pool:
        try:
            list(pool.map(serve, range(len(workers))))
        finally:
            with lock:
                stopping.set()
                for worker in workers:
                    worker.close()


def _unchanged(data: CaseData) -> CaseData:
    return data


def run_on_cluster(
    runs: list[Settings], cases: Mapping[str, CaseData], address: str, record: Record
) -> None:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise HelmError("--scheduler needs the 'cluster' extra: pip install distributed.") from None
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
        # Each case travels once, as a task's result, so that workers need no shared disk.
        sent = {
            name: client.submit(_unchanged, cases[name], pure=False)
            for name in {r.case for r in runs}
        }
        futures = {
            client.submit(do_run, sent[run.case], run, __version__, pure=False): run for run in runs
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                row, final = future.result()
            except Exception as error:  # A failed run is a row, whatever failed.
                row, final = failure(repr(error)), False
            record(futures[future], row, final)
