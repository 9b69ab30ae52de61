"""`propopt size`: the best design of each configuration, its results, and its case file."""

from pathlib import Path
from typing import Any

from propopt import api
from propopt.case import case_text
from propopt.cli.commands import conclude
from propopt.cli.common import chosen_case, progress_bar, say
from propopt.results import Folder
from propopt.studies import check_sizable, checked_components, conduct_sizing, with_a_price_on_size
from surrogatekit.common import open_executor


def size(case: Path | None, out: Path, workers: int | None, **overrides: Any) -> int:
    chosen = chosen_case(case, **overrides)
    check_sizable(chosen)
    Folder(out).check_writable()
    if not (chosen.masses.counted and chosen.turbine.real_path_loss):
        say(
            "Masses and the path's real pressure loss are counted, since size is free without "
            "them. The rest is the case's own; --preset realistic adds the stack's losses and "
            "limits."
        )
    chosen = with_a_price_on_size(chosen)
    components = checked_components(chosen)
    with open_executor(workers) as executor, progress_bar() as progress:
        study, designs = conduct_sizing(chosen, executor, progress)
        files = {f"{name}.toml": case_text(design, out) for name, design in designs.items()}
        outcome = api.save_study(chosen, components, study, out, executor, files)
    code = conclude(chosen, outcome, out)
    if files:
        folder = outcome.folder or out
        say(f"Each design is a case for `propopt run`: {', '.join(str(folder / n) for n in files)}")
    return code
