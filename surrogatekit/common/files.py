"""Writing files so that a failure loses nothing and text stays text."""

from __future__ import annotations

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from surrogatekit.common.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

# Text that already starts with apostrophes gains one more, so that the guard can be undone.
_FORMULA = re.compile(r"['\s]*[=+\-@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[#%!/\s]|\s$')


def existing_file(path: PathLike) -> Path:
    """Return the path of a readable file, or say why there is none."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the path of a file.")
        if not file.is_file():
            siblings = [p.name for p in file.parent.iterdir()] if file.parent.is_dir() else []
            hint = suggest(file.name, siblings[:1000]) or " Check the path."
            raise InputError(f"{file}: there is no such file.{hint}")
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path.") from None
    return file


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Give the path of a file to write.")
    if folder := unwritable_folder(target.parent):
        raise InputError(f"{path} cannot be written: {folder} is not a writable folder.")


def unwritable_folder(path: PathLike) -> Path | None:
    """The folder, `path` or the nearest above it that exists, if nothing can be made in it."""
    target = Path(os.path.realpath(path))
    folder = next((above for above in (target, *target.parents) if above.exists()), target)
    # On Windows os.access calls every folder writable, and tempfile, believing it, tries two
    # billion names. So one file is tried, once.
    probe = folder / f".{secrets.token_hex(4)}.tmp"
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return folder
    with suppress(OSError):
        probe.unlink()
    return None


@contextmanager
def staging_folder(parent: PathLike) -> Iterator[Path]:
    """Yield a new folder in `parent`, which is removed with whatever is left in it."""
    # tempfile's folders are for their owner alone, and on Windows files keep that when moved out.
    folder = Path(parent, f"staging-{secrets.token_hex(4)}")
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, which replaces it only if the block succeeds."""
    target = Path(os.path.realpath(path))
    # The suffix is kept because some writers choose their format by it.
    temporary = target.parent / f".{target.stem[:40]}.{secrets.token_hex(4)}.tmp{target.suffix}"
    try:
        check_writable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        cure = "Check the folder, its permissions and its free space."
        if isinstance(error, PermissionError):
            cure = "Close it if it is open in another program, and check the folder's permissions."
        raise InputError(f"{path} cannot be written: {error.strerror or error}. {cure}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_csv(frame: pd.DataFrame, path: PathLike, *, delimiter: str = ",") -> None:
    """Write UTF-8 at full precision, without the index. No text can run as a formula."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_lines(frame, delimiter))


def csv_lines(frame: pd.DataFrame, delimiter: str = ",") -> Iterator[str]:
    """The lines that `write_csv` writes."""
    yield delimiter.join(_cell(str(name)) for name in frame.columns) + "\n"
    for start in range(0, len(frame), 50_000):
        columns = [_cells(column) for _, column in frame.iloc[start : start + 50_000].items()]
        yield from (delimiter.join(row) + "\n" for row in zip(*columns, strict=True))


def unguard(text: str) -> str:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _cells(column: pd.Series) -> list[str]:
    # A row of empty cells would be read as an empty line, so a missing number is spelled out.
    blank = "NaN" if column.dtype.kind == "f" else ""
    return [
        blank if missing else repr(value) if type(value) in (int, float) else _cell(value)
        for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


def _cell(value: object) -> str:
    text = str(value)
    if isinstance(value, str) and _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
