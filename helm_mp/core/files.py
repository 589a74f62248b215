"""Reading within the size limit, decoding, and atomic writing."""

import codecs
import contextlib
import os
import re
import secrets
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

from helm_mp.core import limits
from helm_mp.core.errors import HelmError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_WRITTEN_ENDINGS = ("json", "csv", "tex", "png", "pdf", "svg")
# A folder with one of these endings was meant to be a file.
_FILE_ENDINGS = (*_WRITTEN_ENDINGS, "jpg", "jpeg", "eps", "tif", "tiff", "html", "xlsx")


def expanded(path: PathLike) -> Path:
    """With ~ for the home folder, as in a shell, which leaves an unknown ~name as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises for an unknown name


def _refusal(verb: str, path: Path, error: OSError, remedy: str) -> HelmError:
    """Windows tells of a file that is in use only that access is denied."""
    is_denied = sys.platform == "win32" and isinstance(error, PermissionError)
    if is_denied and os.path.isfile(path):  # noqa: PTH113 - it never raises
        return HelmError(
            f"Cannot {verb} {path}: another program has it open, or it is protected. Close it "
            "there, and try again."
        )
    return HelmError(f"Cannot {verb} {path}: {error.strerror}. {remedy}.")


def read_bytes(path: Path, limited: bool = True) -> bytes:
    path = expanded(path)
    most = limits.FILE_BYTES
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise HelmError(f"{path} {problem}: check the path.")
        if limited and path.stat().st_size > most:
            raise HelmError(
                f"{path} is larger than the limit of {most / 1e6:,.0f} MB: check that it is "
                "the right file."
            )
        return path.read_bytes()
    except OSError as error:
        raise _refusal("read", path, error, "Check the path") from None


def decode(data: bytes) -> str:
    """Text with Unix line ends, from any encoding that an editor may have chosen.

    A legacy code page cannot be told from another, but only names and comments depend on it.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode(
            "cp1252" if encoding == "utf-8" else encoding, errors="replace"
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Floats stay text, so that 1.1 is exactly 11/10."""
    text = decode(read_bytes(path))
    try:
        content = tomllib.loads(text, parse_float=lambda x: x.replace("_", ""))
        # Python reads a hexadecimal integer of any length, but then cannot print it in a message.
        repr(content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise HelmError(
            f"{path} is not valid TOML: {error}. Correct that line; text needs quotes."
        ) from None
    except ValueError:
        integers = re.finditer(r"""(?<![\w."'])[0-9]\w*(?![\w.])""", text)
        longest = max(integers, key=lambda found: len(found[0]))
        line = text.count("\n", 0, longest.start()) + 1
        raise HelmError(
            f"{path}, line {line}: an integer has more than {sys.get_int_max_str_digits():,} "
            "digits. Correct it, or write it as a decimal in quotes."
        ) from None
    return content


def ending(path: PathLike, allowed: tuple[str, ...]) -> str:
    """The format that a file name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in allowed:
        choices = ", ".join(f".{name}" for name in allowed)
        raise HelmError(f"Cannot tell what to write to {path}: end its name in one of {choices}.")
    return suffix


def output_folder(given: PathLike) -> Path:
    """The folder that a user has named for several files. It is not made yet."""
    path = expanded(given)
    if path.suffix.lower()[1:] in _FILE_ENDINGS and not path.is_dir():
        raise HelmError(
            f"{path} is named like a file, but several files are written: name a folder, such as "
            f"{path.with_suffix('')}, which gets every format."
        )
    return path


def make_folder(path: PathLike) -> Path:
    folder = expanded(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HelmError(
            f"Cannot create the folder {folder}: {error.strerror}. Choose another place."
        ) from None
    return folder


def check_writable(path: Path, unless: Path | None = None) -> None:
    """Refuse, before any long work, a file that cannot be written or that is the input itself."""
    path = expanded(path)
    unless = unless and expanded(unless)
    try:
        # On Windows, not even the drive need exist.
        folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
        if path.is_dir() or not (folder and folder.is_dir() and os.access(folder, os.W_OK)):
            raise HelmError(
                f"Cannot write {path}: it is not a file in a writable folder. Choose another place."
            )
        if unless and path.exists() and unless.exists() and path.samefile(unless):
            raise HelmError(f"Writing {path} would replace the case itself: choose another name.")
        if sys.platform == "win32" and path.exists():
            # This changes nothing, but fails as replacing it would.
            path.replace(path)
    except OSError as error:
        raise _refusal("write", path, error, "Choose another place") from None


def check_replaceable(folder: Path, *stems: str) -> None:
    """For files that belong together, so that no folder gets only some of a new run's."""
    for stem in stems:
        for path in expanded(folder).glob(f"{stem}.*"):
            if path.suffix[1:] in _WRITTEN_ENDINGS and path.is_file():
                check_writable(path)


def write(path: PathLike, content: str | bytes) -> Path:
    """Replace a file in one step, so that an interruption leaves the old file or the new."""
    target = expanded(path)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    draft = make_folder(target.parent) / f".{secrets.token_hex(8)}.partial"
    try:
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _refusal("write", target, error, "Choose another place") from None
    return target


def clear_drafts(folder: Path) -> None:
    """Remove what a killed process left of `write`, unless it may still be in use."""
    for draft in folder.glob(".*.partial"):
        with contextlib.suppress(OSError):
            if draft.stat().st_mtime < time.time() - 60:
                draft.unlink()
