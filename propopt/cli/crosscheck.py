"""`propopt crosscheck`: every solver on the same problems, from the same starts."""

from functools import partial
from pathlib import Path
from typing import Any

from propopt import nlp
from propopt.case.settings import CONFIGURATIONS
from propopt.cli.common import chosen_case, progress_bar, say
from propopt.report.figures import write_profile_figure
from propopt.results.folder import Folder
from propopt.studies.crosscheck import single_fit_problem
from surrogatekit.common.errors import InputError, check_choice
from surrogatekit.common.executors import open_executor
from surrogatekit.common.loading import load_function


def crosscheck(
    targets: list[str] | None,
    out: Path,
    mission: Path | None,
    configurations: list[str] | None,
    export_gekko: Path | None,
    starts: int | None,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    Folder(out).check_writable()
    if len(targets or ()) > 1:
        raise InputError("Give one case or function.")
    target = targets[0] if targets else None
    problems = _problems(target, mission, configurations, only_one=export_gekko is not None)
    if export_gekko is not None:
        (problem,) = problems.values()
        nlp.export_gekko(problem, export_gekko)
        say(f"Wrote {export_gekko}.")
        return 0
    verified = True
    with open_executor(workers, scheduler) as executor:
        for name, problem in problems.items():
            with progress_bar() as progress:
                outcome = nlp.crosscheck(
                    problem,
                    **options,
                    starts=8 if starts is None else starts,
                    executor=executor,
                    progress=partial(progress, name or "solves"),
                )
            say(f"\n{name}\n{outcome}" if name else str(outcome))
            if outcome.best.status in ("infeasible", "failed"):
                say(str(nlp.diagnose(problem)))
            with Folder(out / name).staging() as stage:
                outcome.save(stage / "crosscheck.nc")
                write_profile_figure(outcome.dataset, stage)
            say(f"Wrote {out / name / 'crosscheck.nc'}.")
            verified &= outcome.best.status == "optimal"
    return 0 if verified else 1


def _problems(
    target: str | None, mission: Path | None, configurations: list[str] | None, only_one: bool
) -> dict[str, nlp.Problem]:
    if target is not None and ":" in target and not target.endswith(".toml"):
        if mission or configurations:
            raise InputError(f"{target} is no case. Leave out --mission and --configuration.")
        function = load_function(target)
        try:
            problem = function()
        except Exception as error:
            raise InputError(f"{target} raised {type(error).__name__}: {error}") from None
        if not isinstance(problem, nlp.Problem):
            raise InputError(
                f"{target} returned a {type(problem).__name__}. Return an nlp.Problem."
            )
        return {"": problem}
    case = chosen_case(Path(target) if target else None, mission)
    names = configurations or [n for n in case.study.configurations if n in CONFIGURATIONS]
    if not names or (only_one and len(names) > 1):
        raise InputError(f"Name one of {', '.join(CONFIGURATIONS)} with --configuration.")
    for name in names:
        check_choice("configuration", name, CONFIGURATIONS)
    return {name: single_fit_problem(case, name) for name in names}
