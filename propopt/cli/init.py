"""`propopt init`: a case and a mission to start from."""

from pathlib import Path

from propopt.case import starter
from propopt.cli.common import refuse_to_overwrite, say
from surrogatekit.common import atomic_path


def init(folder: Path, mission: Path | None, preset: str | None) -> int:
    files, lines = starter(folder, mission, preset)
    refuse_to_overwrite([folder / name for name in files])
    for name, text in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    for line in lines:
        say(line)
    say(f"Wrote {' and '.join(str(folder / name) for name in files)}.")
    say(f"Edit {'it' if len(files) == 1 else 'them'}, then: propopt run {folder / 'case.toml'}")
    return 0
