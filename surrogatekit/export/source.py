"""A model as source code that needs no library."""

from pathlib import Path

from surrogatekit.common import PathLike, atomic_path, check_choice
from surrogatekit.export import c, matlab, python
from surrogatekit.models import Fitted

_LANGUAGES = {".py": python.source, ".c": c.source, ".m": matlab.source}


def export(fitted: Fitted, path: PathLike) -> None:
    """Write the model in the language that the path's suffix names."""
    file = Path(path)
    check_choice(f"ending of {file}:", file.suffix, _LANGUAGES)
    code = _LANGUAGES[file.suffix](fitted, file.stem)
    with atomic_path(file) as temporary:
        temporary.write_text(code, encoding="ascii")
