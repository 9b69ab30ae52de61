"""`propopt init`: a case and a mission to start from."""

from pathlib import Path

from propopt.case.mission import DEFAULT_MISSION
from propopt.case.template import case_file
from propopt.cli.common import refuse_to_overwrite, say
from surrogatekit.common.files import atomic_path


def init(folder: Path, mission: Path | None, preset: str | None) -> int:
    files = {"case.toml": case_file(), "mission.csv": DEFAULT_MISSION.read_text(encoding="utf-8")}
    refuse_to_overwrite([folder / name for name in files])
    for name, text in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    say(f"Wrote {folder / 'case.toml'} and {folder / 'mission.csv'}.")
    say(f"Edit them, then: propopt run {folder / 'case.toml'}")
    return 0
