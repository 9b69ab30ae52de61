"""The command line's options. The work is in the other modules, which `--help` never imports."""

from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from surrogatekit.common import run_command, start

app = typer.Typer(
    help="Minimum-fuel operation of a hydrogen gas turbine with a solid oxide fuel cell.\n\n"
    "Exit codes: 0 done, 1 no verified answer, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseFile = Annotated[
    Path | None, Argument(metavar="[CASE.toml]", help="By default, the paper's engine and mission.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write in.")]
Mission = Annotated[Path | None, Option(metavar="TABLE", help="A mission in place of the case's.")]
Configurations = Annotated[
    list[str] | None,
    Option(
        "--configuration",
        metavar="NAME",
        help="baseline, battery, bypass, battery-bypass, turbine-only, constant-hybridization or "
        "recuperated-turbine; may be repeated.",
    ),
]
Solvers = Annotated[
    list[str] | None,
    Option(
        "--solver",
        metavar="NAME",
        help="May be repeated; all adds four more from CasADi to the default five.",
    ),
]
Preset = Annotated[
    str | None,
    Option(metavar="NAME", help="paper (default) or realistic; the case's own keys override it."),
]
Method = Annotated[
    str | None, Option(metavar="NAME", help="surrogate, refined (default) or direct.")
]
Seed = Annotated[int | None, Option(help="Of the sampling and of the starts.")]
Workers = Annotated[int | None, Option(help="Processes to use; by default one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Fresh = Annotated[bool, Option("--fresh", help="Reuse nothing from the last run in the folder.")]

_RESULTS, _HERE = Path("results"), Path()
_OF_A_WORKER = "propopt.studies.family", "propopt.studies.crosscheck"
_FOR_FIGURES = ("propopt.report.figures.render",)


@app.command()
def run(
    case: CaseFile = None,
    out: Out = _RESULTS,
    preset: Preset = None,
    mission: Mission = None,
    configurations: Configurations = None,
    solvers: Solvers = None,
    method: Method = None,
    surrogates: Annotated[
        Path | None, Option(metavar="DIR", help="Reuse the fits of an earlier run.")
    ] = None,
    seed: Seed = None,
    max_calls: Annotated[
        int | None, Option(help="Cap the simulator calls after sampling, for each configuration.")
    ] = None,
    fresh: Fresh = False,
    workers: Workers = None,
) -> None:
    """Find the minimum-fuel operation, validate it, and write the report."""
    _run("run", locals())


@app.command()
def size(
    case: CaseFile = None,
    out: Out = _RESULTS,
    preset: Preset = None,
    mission: Mission = None,
    configurations: Configurations = None,
    solvers: Solvers = None,
    method: Method = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Find the sizes that need the least fuel, and write each best design as a case."""
    _run("size", locals(), "size")


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="[DIR]")] = _HERE,
    mission: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Show how this flight is read, and scale the engine to it."),
    ] = None,
    preset: Preset = None,
) -> None:
    """Write a commented case.toml and a mission.csv to start from."""
    _run("init", locals(), "init")


@app.command()
def plan(
    case: CaseFile = None,
    out: Out = Path("plan"),
    preset: Preset = None,
    mission: Mission = None,
    configurations: Configurations = None,
    components: Annotated[
        list[str] | None,
        Option(
            "--component",
            metavar="NAME",
            help="May be repeated. Default: those that the case gives as tables, or else all.",
        ),
    ] = None,
    seed: Seed = None,
) -> None:
    """Write the runs to make on a simulator that runs elsewhere."""
    _run("plan", locals())


@app.command()
def sweep(
    case: CaseFile = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=VALUES",
            help='Such as "limits.max_bleed_fraction=0.6,0.7,0.8"; first:last:count, as in '
            '"battery.capacity=10:60:6 kWh"; or low:high with --samples. May be repeated. '
            "Default: battery capacity against energy density.",
        ),
    ] = None,
    samples: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Draw N cases over the ranges of up to 12 fields, and rank them by their effect.",
        ),
    ] = None,
    size: Annotated[
        bool, Option("--size", help="Size every engine anew in each cell, as `propopt size` does.")
    ] = False,
    out: Out = _RESULTS,
    preset: Preset = None,
    mission: Mission = None,
    configurations: Configurations = None,
    solvers: Solvers = None,
    method: Method = None,
    seed: Seed = None,
    fresh: Fresh = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the minimum fuel over a grid or a sample of cases. A repeat resumes."""
    _run("sweep", locals())


@app.command()
def crosscheck(
    targets: Annotated[
        list[str] | None,
        Argument(
            metavar="[CASE.toml | MODULE:FUNCTION | FILE.nl]...",
            help="A case, a function that returns a model, or an .nl file. Several, or a folder "
            "of .nl files, are compared as a set.",
        ),
    ] = None,
    out: Out = Path("crosscheck"),
    mission: Mission = None,
    configurations: Configurations = None,
    solvers: Solvers = None,
    starts: Annotated[
        int | None,
        Option(help="For each solver; the first is the problem's own. Default: 8, or 1 for a set."),
    ] = None,
    seed: Annotated[int, Option(help="Of the other starts.")] = 0,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For one solve.")] = 60.0,
    export_gekko: Annotated[
        Path | None,
        Option(metavar="FILE", help="Solve nothing; write the problem as a GEKKO script."),
    ] = None,
    fresh: Fresh = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Give one problem to every solver from the same starts."""
    _run("crosscheck", locals(), "crosscheck")


@app.command()
def report(
    results: Annotated[
        Path, Argument(metavar="[RESULTS]", help="A results.nc or sweep.nc, or its folder.")
    ] = _RESULTS,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, beside it.")] = None,
    workers: Workers = None,
) -> None:
    """Rebuild report.html and the figures from results.nc."""
    _run("report", locals())


@app.command()
def solvers() -> None:
    """Show which solvers work on this machine."""
    _run("solvers", {})


def main() -> None:
    start(app, "propopt")


def _run(command: str, options: dict[str, Any], module: str = "commands") -> None:
    def work() -> int:
        with ExitStack() as stack:
            if command == "run":  # the workers import their share while this process does
                from surrogatekit.common import open_executor

                workers = options.pop("workers")
                pool = open_executor(workers, preload=_OF_A_WORKER, when_idle=_FOR_FIGURES)
                options["executor"] = stack.enter_context(pool)
            from propopt.cli.common import dispatch

            return dispatch(getattr(import_module(f"propopt.cli.{module}"), command), options)

    resumes = " Repeat the command to resume." if command in ("sweep", "crosscheck") else ""
    raise typer.Exit(run_command(work, f"Interrupted. Earlier results are untouched.{resumes}"))
