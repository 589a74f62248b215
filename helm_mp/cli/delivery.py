"""What commands do before and after their work: load the case, print, and write files."""

import logging
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from helm_mp.cli.stopping import undisturbed
from helm_mp.core import files
from helm_mp.core.errors import HelmError


def prepare(
    case: str,
    shares: str | None,
    slack: str | None,
    to_pq: bool = False,
    digits: object = None,
    out: Iterable[Path] | None = None,
    formats: tuple[str, ...] = (),
) -> Any:
    """The case with its options applied, once the files to write are known to be usable."""
    from helm_mp import load_case
    from helm_mp.report.live_plot import plotly_script

    for path in out or ():
        if files.ending(path, formats) == "html":
            plotly_script("An html page")
    grid = load_case(case)
    for path in out or ():
        files.check_writable(path, unless=Path(case))
    if shares is not None:
        if len(parts := shares.split(",")) != 3:
            raise HelmError(
                f"--zip {shares[:40]!r} is not understood: give three shares, as in 0.2,0.3,0.5."
            )
        grid = grid.with_zip(parts[0], parts[1], parts[2])
    if slack is not None:
        grid = grid.with_slack(slack)
    return grid.to_pq(digits if isinstance(digits, int) else None) if to_pq else grid


def show_steps() -> None:
    logging.getLogger("helm_mp").setLevel(logging.INFO)


def print_json(content: dict[str, Any]) -> None:
    from helm_mp.io.documents import json_text

    print(json_text(content), end="", flush=True)


def wrote(paths: Iterable[Path]) -> None:
    for path in paths:
        print(f"wrote {path}", file=sys.stderr)


def wrote_into(folder: Path, paths: Iterable[Path]) -> None:
    endings: dict[str, list[str]] = {}
    for path in paths:
        endings.setdefault(path.stem, []).append(path.suffix[1:])
    names = ", ".join(f"{stem} ({', '.join(each)})" for stem, each in endings.items())
    print(f"\nwrote {folder}: {names}", file=sys.stderr)


@undisturbed()
def deliver(
    result: Any,
    as_json: bool,
    out: Iterable[Path] | None = None,
    width: float | None = None,
    no_title: bool = False,
    top: int | None = None,
) -> None:
    """Print, and write each file. Whichever of these fails, the others are still done."""
    cut = {} if top is None else {"top": top}

    def save(path: Path) -> None:
        wrote([result.save(path, width=width, no_title=no_title, **cut)])

    with ExitStack() as afterwards:
        for path in reversed([*(out or ())]):
            afterwards.callback(save, path)
        if as_json:
            print_json(result.to_dict())
        else:
            print(result.summary(top=top), flush=True)
