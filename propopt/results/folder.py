"""The output folder. New files are written aside and moved in together, so old ones stay whole."""

import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xarray as xr

from surrogatekit.common.errors import InputError
from surrogatekit.common.files import atomic_path
from surrogatekit.storage import store

_OWN = ".propopt"
UNFINISHED_SWEEP = f"{_OWN}/sweep.nc"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.journals = path / _OWN / "runs"
        self._manifest = path / _OWN / "files.json"

    def check_writable(self) -> None:
        """Before any work, and without leaving a folder behind if the work is then refused."""
        existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        try:
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written ({existing}: {error.strerror}). "
                "Choose another --out."
            ) from None

    def stored(self, name: str, kind: str) -> xr.Dataset | None:
        """An earlier file, if it can be read. It only saves time, so a bad one is passed over."""
        try:
            return store.read(self.path / name, kind)
        except InputError:
            return None

    def is_complete(self) -> bool:
        listed = self._listed()
        return bool(listed) and all((self.path / name).is_file() for name in listed)

    @contextmanager
    def staging(self, *, whole_run: bool = False) -> Iterator[Path]:
        """Yield a folder to write in. A `whole_run` also removes what only the last one wrote."""
        (self.path / _OWN).mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix="staging-", dir=self.path / _OWN))
        try:
            yield stage
            files = [p.relative_to(stage) for p in sorted(stage.rglob("*")) if p.is_file()]
            for name in files:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                if (self.path / name).is_dir():
                    raise InputError(
                        f"{self.path / name} is a folder. Move it, or choose another --out."
                    )
            with _uninterrupted():
                for name in files:
                    shutil.move(stage / name, self.path / name)
                if whole_run:
                    self._replace_manifest(
                        [name.as_posix() for name in files if name.stem != "sweep"]
                    )
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def _replace_manifest(self, names: list[str]) -> None:
        for name in set(self._listed()) - set(names):
            stale = self.path / name
            if stale.resolve().is_relative_to(self.path.resolve()):
                with suppress(OSError):
                    stale.unlink()
                    stale.parent.rmdir()
        with atomic_path(self._manifest) as temporary:
            temporary.write_text(json.dumps(names, indent=0), encoding="utf-8")

    def _listed(self) -> list[str]:
        try:
            return [str(name) for name in json.loads(self._manifest.read_text(encoding="utf-8"))]
        except (OSError, ValueError, TypeError):
            return []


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
