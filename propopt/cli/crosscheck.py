"""`propopt crosscheck`: every solver on the same problems, from the same starts."""

import hashlib
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from propopt import nlp
from propopt.case import CONFIGURATIONS
from propopt.cli.common import chosen_case, progress_bar, say
from propopt.nlp import is_model, names_of_files, write_figures
from propopt.results import Folder
from propopt.studies import single_fit_problem
from surrogatekit.common import InputError, check_choice, load_function, open_executor

_STARTS = 8  # For one problem. In a set, the problems take the place of the starts.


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
    targets, is_set = targets or [], False
    if len(targets) < 2 and all(map(_is_case, targets)):
        problems = _of_case(targets, mission, configurations, only_one=export_gekko is not None)
    elif mission or configurations:
        raise InputError(f"{targets[0]} is no case. Leave out --mission and --configuration.")
    else:
        problems, is_set = _models(targets)
    if export_gekko is not None:
        if len(problems) > 1:
            raise InputError("--export-gekko writes one problem. Give only one.")
        nlp.export_gekko(nlp.load(*problems.values()), export_gekko)
        say(f"Wrote {export_gekko}.")
        return 0
    options["starts"] = (1 if is_set else _STARTS) if starts is None else starts
    memory = _memory(out, targets)
    if fresh:
        shutil.rmtree(memory, ignore_errors=True)
    with open_executor(workers, scheduler) as executor:
        if is_set:
            options |= {"executor": executor, "journal": memory / "benchmark.jsonl"}
            verified = [_compare_set(problems, out, options)]
        else:
            options |= {"executor": executor, "journal": memory / "runs"}
            verified = [_compare(n, nlp.load(p), out, options) for n, p in problems.items()]
    return 0 if all(verified) else 1


def _memory(out: Path, targets: list[str]) -> Path:
    """The folder of the journals. An edited function gets a new one, lest old runs serve it."""
    sources = "".join(load_function(t).source_sha256 for t in targets if _is_function(t))
    return out / ".propopt" / f"comparison-{hashlib.sha256(sources.encode()).hexdigest()[:12]}"


def _compare(name: str, problem: nlp.Problem, out: Path, options: dict[str, Any]) -> bool:
    with progress_bar() as progress:
        shown = partial(progress, name or "solves")
        outcome = nlp.crosscheck(problem, **options, progress=shown)
    say(f"\n{name}\n{outcome}" if name else str(outcome))
    if outcome.best.status in ("infeasible", "failed"):
        say(str(nlp.diagnose(problem, journal=options["journal"])))
    with Folder(out / name).staging() as stage:
        outcome.save(stage / "crosscheck.nc")
        write_figures(outcome.dataset, stage / "figures")
    say(f"Wrote {out / name / 'crosscheck.nc'}.")
    return outcome.best.status == "optimal"


def _compare_set(problems: dict[str, Any], out: Path, options: dict[str, Any]) -> bool:
    with progress_bar() as progress:
        shown = partial(progress, "solves")
        outcome = nlp.benchmark(problems, **options, progress=shown)
    say(str(outcome))
    if outcome.dataset.attrs["resumed_runs"]:
        say("--fresh repeats them.")
    with Folder(out).staging() as stage:
        outcome.save(stage / "benchmark.nc")
        outcome.save(stage / "benchmark.csv")
        outcome.report(stage / "benchmark.html")
        write_figures(outcome.dataset, stage / "figures")
    say(f"Wrote {out / 'benchmark.html'}, with benchmark.nc and benchmark.csv beside it.")
    return bool(outcome.dataset["best_objective"].notnull().all())


def _is_function(target: str) -> bool:
    _, colon, name = target.rpartition(":")
    is_path = Path(target).suffix.lower() in (".nl", ".toml") or Path(target).is_dir()
    return bool(colon) and not is_path and all(part.isidentifier() for part in name.split("."))


def _is_case(target: str) -> bool:
    """A file of an unknown kind is taken for a case."""
    suffix = Path(target).suffix.lower()
    if suffix == ".toml":
        return True
    return not (suffix in (".nl", ".py", ".mod") or Path(target).is_dir() or _is_function(target))


def _models(targets: list[str]) -> tuple[dict[str, Any], bool]:
    """What `nlp.load` takes, by name, and whether it is a set. A single model has no name."""
    models: list[tuple[str, Any]] = []
    files: list[Path] = []
    is_set = len(targets) > 1
    for target in dict.fromkeys(targets):
        path = Path(target)
        if path.suffix.lower() == ".toml":
            raise InputError(f"{target} is a case, which is compared alone. Give only that.")
        if path.is_dir():
            inside = sorted(file for file in path.iterdir() if file.suffix.lower() == ".nl")
            if not inside:
                raise InputError(f"{target} holds no .nl file. Give a folder that has some.")
            files, is_set = files + inside, True
        elif path.suffix == ".py":
            raise InputError(f'Name the function that returns the model, as in "{target}:model".')
        elif not _is_function(target):
            files.append(path)
        elif isinstance(returned := _returned_by(target), Mapping):
            models, is_set = [*models, *returned.items()], True
        else:
            models.append((target, returned))
    models += names_of_files(files).items()
    if len(dict(models)) < len(models):
        raise InputError("Two of the problems have one name. Give each its own.")
    return (dict(models), True) if is_set else ({"": models[0][1]}, False)


def _returned_by(target: str) -> Any:
    function = load_function(target)
    try:
        returned = function()
    except Exception as error:
        raise InputError(f"{target} raised {type(error).__name__}: {error}") from None
    if not isinstance(returned, Mapping) and not is_model(returned):
        raise InputError(
            f"{target} returned a {type(returned).__name__}. Return an nlp.Problem, a Pyomo, "
            "GEKKO or casadi.Opti model, or a dict of them by name."
        )
    return returned


def _of_case(
    targets: list[str], mission: Path | None, configurations: list[str] | None, only_one: bool
) -> dict[str, Any]:
    case = chosen_case(Path(targets[0]) if targets else None, mission)
    names = configurations or [n for n in case.study.configurations if n in CONFIGURATIONS]
    if not names or (only_one and len(names) > 1):
        raise InputError(f"Name one of {', '.join(CONFIGURATIONS)} with --configuration.")
    for name in names:
        check_choice("configuration", name, CONFIGURATIONS)
    return {name: single_fit_problem(case, name) for name in names}
