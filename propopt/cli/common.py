"""What the commands share: the case that the options describe, and how they speak."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from propopt import studies
from propopt.case import Case, mission_notes, mission_warnings
from propopt.methods import NoAnswer
from propopt.nlp import chosen
from surrogatekit.common import InputError, WorkerDied, printable


def dispatch(command: Callable[..., int], options: dict[str, Any]) -> int:
    try:
        return command(**options)
    except NoAnswer as reason:
        print(f"No answer: {printable(str(reason))}", file=sys.stderr)
    except WorkerDied as reason:
        cure = "If a function of yours crashes, give it a time_limit: each run is then isolated."
        print(f"No answer: {reason}. {cure}", file=sys.stderr)
    return 1


def chosen_case(
    path: Path | None, mission: Path | None = None, preset: str | None = None, **settings: Any
) -> Case:
    """The case, with the options that were given in place of its own settings.

    How its mission was understood is said now, before anything is solved.
    """
    named: dict[str, Any] = {"preset": preset} if preset else {}
    case = Case.load(path, **named) if path else Case(**named)
    if settings.get("solvers"):
        settings["solvers"] = chosen(settings["solvers"])
    changes: dict[str, Any] = {f"study.{k}": v for k, v in settings.items() if v not in (None, [])}
    if mission is not None:
        changes["mission"] = mission.absolute()
    case = case.replace(changes)
    for note in mission_notes(case):
        _say_aside(note)
    for warning in mission_warnings(case):
        _say_aside(f"Warning: {warning}")
    return case


def _say_aside(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say(text: str) -> None:
    print("\n".join(printable(line) for line in text.split("\n")))


@contextmanager
def progress_bar() -> Iterator[studies.Progress]:
    """A bar on a terminal, and plain lines in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        shown = 0

        def log(label: str, done: int, total: int) -> None:
            nonlocal shown
            if total <= 20 or 10 * done // total != shown:
                shown = 10 * done // total
                print(f"[{done}/{total}] {label}", file=sys.stderr, flush=True)

        yield log
        return
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    label = TextColumn("{task.description}", markup=False)
    with Progress(*columns, label, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda label, done, total: bar.update(
            task, description=label, completed=done, total=total
        )


def refuse_to_overwrite(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Move it, or choose another folder.")
