"""The output folder. New files are written aside and moved in together, so old ones stay whole."""

import errno
import itertools
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xarray as xr

from surrogatekit import storage
from surrogatekit.common import InputError, staging_folder, unwritable_folder

_OWN = ".propopt"
_MANIFEST = f"{_OWN}/files.json"
UNFINISHED_SWEEP = f"{_OWN}/sweep.nc"
# What a sweep may write beside its cells. A run leaves these alone.
_OF_A_SWEEP = (
    "sweep.html",
    *(
        f"figures/{name}.{kind}"
        for name in ("sweep", "saving", "ranking")
        for kind in ("png", "svg")
    ),
)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.journals = path / _OWN / "runs"

    def check_writable(self) -> None:
        """Before any work, and without leaving a folder behind if the work is then refused."""
        if refusing := unwritable_folder(self.path):
            raise InputError(
                f"{self.path} cannot be written: {refusing} is not a writable folder. "
                "Choose another --out."
            )

    def stored(self, name: str, *kinds: str) -> xr.Dataset | None:
        """An earlier file, if it can be read. It only saves time, so a bad one is passed over."""
        try:
            found = storage.read(self.path / name, None)
        except InputError:
            return None
        return found if found.attrs["file_kind"] in kinds else None

    def is_complete(self) -> bool:
        listed = self._listed()
        return bool(listed) and all((self.path / name).is_file() for name in listed)

    @contextmanager
    def staging(self, *, whole_run: bool = False, whole_sweep: bool = False) -> Iterator[Path]:
        """Yield a folder to write in. A whole run or sweep removes what only the last one wrote."""
        with staging_folder(self.path / _OWN) as work:
            stage = work / "new"
            stage.mkdir()
            yield stage
            names = [p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file()]
            stale = sorted(set(_OF_A_SWEEP) - set(names)) if whole_sweep else []
            if whole_run:
                # A design's case becomes the user's: the next run here may well be of that file.
                listed = sorted(
                    n for n in names if n not in _OF_A_SWEEP and not n.endswith(".toml")
                )
                stale = sorted(set(self._listed()) - set(names))
                (stage / _OWN).mkdir(exist_ok=True)
                (stage / _MANIFEST).write_text(json.dumps(listed, indent=0), encoding="utf-8")
                names.append(_MANIFEST)
            with _uninterrupted():
                self._exchange(stage, work / "old", sorted(names), stale)

    def _exchange(self, new: Path, old: Path, names: list[str], stale: list[str]) -> None:
        """Put in all of the new files or none. On Windows, one open in Excel cannot be replaced."""
        changed = []
        try:
            for name in (*names, *stale):
                target = self.path / name
                if target.is_file():
                    _duplicate(target, old / name)
                if name in stale:
                    target.unlink(missing_ok=True)
                else:
                    _put(new / name, target)
                changed.append(name)
        except OSError as error:
            for name in changed:
                if (old / name).exists():
                    _put(old / name, self.path / name)
                else:
                    (self.path / name).unlink(missing_ok=True)
            aside = next(
                p for k in itertools.count(1) if not (p := self.path / f"new-{k}").exists()
            )
            new.rename(aside)
            cause, cure = error.strerror or error, "Close it if it is open in another program"
            if target.is_dir():
                cause, cure = "it is a folder", "Move it"
            raise InputError(
                f"{target} cannot be replaced ({cause}), so {self.path} keeps its earlier files. "
                f"The new ones are in {aside}. {cure} before the next run."
            ) from None
        for name in stale:
            with suppress(OSError):
                (self.path / name).parent.rmdir()

    def _listed(self) -> list[str]:
        """The files of the last run. The list is a file too, so it may name nothing outside."""
        try:
            names = [str(name) for name in json.loads((self.path / _MANIFEST).read_bytes())]
            inside = self.path.resolve()
            return [name for name in names if (inside / name).resolve().is_relative_to(inside)]
        except (OSError, ValueError, TypeError):
            return []


def _duplicate(source: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, copy)
    except OSError:  # FAT drives and some shares have no links
        shutil.copy2(source, copy)


def _put(source: Path, target: Path) -> None:
    """Replace `target` in one step, and leave `source` where it is."""
    spare = source.with_name(f"{source.name}.spare")
    try:
        _duplicate(source, spare)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            spare.replace(target)
        except OSError as error:
            if error.errno != errno.EXDEV:  # a subfolder may be a link to another drive
                raise
            shutil.move(spare, target)
    finally:
        spare.unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and a polite kill for the few milliseconds in which two runs' files are mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    handlers = [signal.signal(number, lambda caught, _: held.append(caught)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        for caught in held[:1]:
            signal.raise_signal(caught)
