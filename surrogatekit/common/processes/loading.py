"""Finding the function that a user names as "module:function" or "file.py:function"."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from surrogatekit.common.errors import InputError, suggest
from surrogatekit.common.files import PathLike, existing_file


@dataclass(frozen=True)
class LoadedFunction:
    """A user's function. Only its address is pickled, so each process loads it afresh."""

    reference: str
    base_dir: Path
    source_file: Path | None
    source_sha256: str

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        return _resolve(self.reference, self.base_dir, self.source_file, self.source_sha256)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)


def load_function(reference: str, base_dir: PathLike = ".") -> LoadedFunction:
    """Load the function, which runs its module. Files and modules are sought from `base_dir`."""
    where, _, name = reference.rpartition(":")
    if not where or not name:
        raise InputError(
            f'"{reference}" does not name a function. '
            'Write "module:function" or "path/file.py:function".'
        )
    base = Path(base_dir).resolve()
    if where.endswith(".py"):
        source: Path | None = existing_file(base / Path(where).expanduser()).resolve()
    elif (base / f"{where}.py").is_file() and _is_shadowed(where, base):
        source, reference = base / f"{where}.py", f"{where}.py:{name}"
    else:
        file = getattr(_import(where, base), "__file__", None)
        source = Path(file) if file and Path(file).is_file() else None
    digest = hashlib.sha256(source.read_bytes()).hexdigest() if source else ""
    _resolve(reference, base, source, digest)
    return LoadedFunction(reference, base, source, digest)


def _is_shadowed(module: str, base: Path) -> bool:
    """Whether importing the name would give something other than the file beside the user."""
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return True
    return spec is None or spec.origin != str(base / f"{module}.py")


@lru_cache(maxsize=64)
def _resolve(reference: str, base: Path, source: Path | None, digest: str) -> Callable[..., Any]:
    where, _, name = reference.rpartition(":")
    is_file = where.endswith(".py") and source is not None
    module = _run_file(source, digest) if is_file else _import(where, base)
    try:
        function: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value)]
        hint = suggest(name, known) or " Check the name after the colon."
        raise InputError(f'{where} has no function "{name}".{hint}') from None
    if not callable(function):
        raise InputError(f'"{name}" in {where} is a {type(function).__name__}. Name a function.')
    return function


def _import(name: str, base: Path) -> ModuleType:
    _search_in(base)
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f'There is no module "{name}" in {base} or among the installed packages. '
                'Check the name, or write "path/file.py:function".'
            ) from None
        raise _broken(name, error) from error


@lru_cache(maxsize=64)
def _run_file(source: Path, digest: str) -> ModuleType:
    # Two projects may each have a model.py, so the module is named after its path and content.
    name = "_user_" + hashlib.sha256(f"{source}{digest}".encode()).hexdigest()[:16]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(source)
    _search_in(source.parent)
    try:
        exec(compile(source.read_bytes(), source, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise _broken(str(source), error) from error
    return module


def _search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _broken(where: str, error: BaseException) -> InputError:
    return InputError(
        f"{where} failed while loading: {type(error).__name__}: {error}. "
        "Run it on its own and correct it."
    )
