"""Many independent runs, each of which gives one row: in parallel, resumable, and with progress."""

import json
import logging
from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, fields
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

from helm_mp.core import files
from helm_mp.core.errors import HelmError, ResourceError, quietly
from helm_mp.core.progress import progress
from helm_mp.core.version import FORMAT, __version__
from helm_mp.core.wording import option
from helm_mp.core.workers import job_count, run_tasks
from helm_mp.grid.case import CaseData
from helm_mp.io.documents import Document
from helm_mp.io.saved import checksum

#: The settings of one run: a frozen dataclass whose fields are plain JSON values.
Run = TypeVar("Run", bound=Hashable)

_log = logging.getLogger(__name__)


def failure(cause: object) -> Document:
    return {"status": "error", "error": str(cause)}


class _Journal:
    """One file for each finished run, named by a hash of all that the run depends on."""

    def __init__(self, folder: Path) -> None:
        self._folder = files.make_folder(folder)
        files.clear_drafts(self._folder)

    def _entry(self, run: Any, case: CaseData) -> tuple[Path, Document]:
        # A setting that came later counts only if it is used, so earlier runs keep their names.
        unused = {x.name for x in fields(run) if getattr(run, x.name) == x.default}
        settings = {name: value for name, value in asdict(run).items() if name not in unused}
        identity = json.loads(json.dumps(settings | {"case": case.sha256}))
        return self._folder / f"{checksum(identity)[:32]}.json", identity

    def find(self, run: object, case: CaseData) -> Document | None:
        path, identity = self._entry(run, case)
        try:
            content = json.loads(path.read_bytes())
            is_whole = content["checksum"] == checksum(content) and content["run"] == identity
            return dict(content["row"]) if is_whole and content["format"] == FORMAT else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def keep(self, run: object, case: CaseData, row: Document) -> None:
        path, identity = self._entry(run, case)
        content = {"format": FORMAT, "kind": "run", "helm_mp": __version__}
        content |= {"run": identity, "row": row}
        files.write(path, json.dumps(content | {"checksum": checksum(content)}))


def do_run(
    case: CaseData, run: Run, compute: Callable[[CaseData, Run], Document], version: str
) -> Document:
    """The row of one run, in whichever process does it. It needs no file."""
    if version != __version__:
        raise ResourceError(f"The worker has helm_mp {__version__}, not {version}: upgrade it.")
    with quietly():
        return compute(case, run)


def run_batch(
    compute: Callable[[CaseData, Run], Document],
    cases: Mapping[Run, CaseData],
    out: files.PathLike | None,
    jobs: int | None,
    scheduler: str | None,
    group_of: Callable[[Run], object] = lambda run: run,
    on_start: Callable[[Mapping[Run, Document], int], None] | None = None,
) -> tuple[dict[Run, Document], int]:
    """The row of each run on its case, and how many of them were found finished in `out`.

    Neighbouring runs of one group go to the same process. A run that fails costs only its row.
    `on_start` gets the same pair beforehand, and its rows grow as the runs finish.
    """
    processes = job_count(jobs)
    journal = None if out is None else _Journal(Path(out, "runs"))
    rows = {run: row for run, case in cases.items() if journal and (row := journal.find(run, case))}
    pending = [run for run in cases if run not in rows]
    reused = len(rows)
    _log.info("%d runs: %d finished before, %d to do", len(cases), reused, len(pending))
    if on_start:
        on_start(rows, reused)
    groups = [
        {run: (cases[run], run, compute, __version__) for run in group}
        for _, group in groupby(pending, group_of)
    ]
    with ExitStack() as stack:

        @stack.push
        def say_what_is_kept(kind: type[BaseException] | None, *_: object) -> None:
            if kind is KeyboardInterrupt:
                kept = (
                    f"They are kept in {out}: repeat the same request to resume."
                    if journal
                    else f"None is kept for resuming: for that, give {option('out')} a folder."
                )
                _log.warning("Interrupted after %d of %d runs. %s", len(rows), len(cases), kept)

        advance = stack.enter_context(progress("Runs", len(pending)))
        for run, answer in stack.enter_context(run_tasks(do_run, groups, processes, scheduler)):
            rows[run] = failure(answer) if isinstance(answer, Exception) else answer
            # What failed for lack of memory, or with its worker, is tried again next time.
            is_final = isinstance(answer, dict | HelmError) and not isinstance(
                answer, ResourceError
            )
            if journal and is_final:
                journal.keep(run, cases[run], rows[run])
            advance()
    return rows, reused
