"""The command line's options. The work is in `commands`, which `--help` never imports."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from surrogatekit.common.terminal import run_command, start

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
        help="baseline, battery, bypass, battery-bypass, turbine-only or constant-hybridization; "
        "may be repeated.",
    ),
]
Solvers = Annotated[
    list[str] | None,
    Option("--solver", metavar="NAME", help="For the cross-check; may be repeated. Default: all."),
]
Method = Annotated[
    str | None, Option(metavar="NAME", help="surrogate, refined (default) or direct.")
]
Seed = Annotated[int | None, Option(help="Of the sampling and of the starts.")]
Workers = Annotated[int | None, Option(help="Processes to use; by default one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Fresh = Annotated[bool, Option("--fresh", help="Reuse nothing from the last run in the folder.")]

_RESULTS, _HERE = Path("results"), Path()


@app.command()
def run(
    case: CaseFile = None,
    out: Out = _RESULTS,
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
def init(folder: Annotated[Path, Argument(metavar="[DIR]")] = _HERE) -> None:
    """Write a commented case.toml and a mission.csv to start from."""
    _run("init", locals())


@app.command()
def plan(
    case: CaseFile = None,
    out: Out = Path("plan"),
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
            help='Such as "limits.max_bleed_fraction=0.6,0.7,0.8" or, as first:last:count, '
            '"battery.capacity=10:60:6 kWh"; may be repeated. Default: battery capacity against '
            "energy density.",
        ),
    ] = None,
    out: Out = _RESULTS,
    mission: Mission = None,
    configurations: Configurations = None,
    method: Method = None,
    seed: Seed = None,
    fresh: Fresh = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the minimum fuel over a grid of cases. A repeat resumes."""
    _run("sweep", locals())


@app.command()
def crosscheck(
    target: Annotated[
        str | None,
        Argument(
            metavar="[CASE.toml | MODULE:FUNCTION]",
            help="A case, or a function that returns an nlp.Problem.",
        ),
    ] = None,
    out: Out = Path("crosscheck"),
    mission: Mission = None,
    configurations: Configurations = None,
    solvers: Solvers = None,
    starts: Annotated[int, Option(help="For each solver; the first is the problem's own.")] = 8,
    seed: Annotated[int, Option(help="Of the other starts.")] = 0,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For one solve.")] = 60.0,
    export_gekko: Annotated[
        Path | None,
        Option(metavar="FILE", help="Solve nothing; write the problem as a GEKKO script."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Give one problem to every solver from the same starts."""
    _run("crosscheck", locals())


@app.command()
def report(
    results: Annotated[
        Path, Argument(metavar="[RESULTS]", help="A results.nc, or its folder.")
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


def _run(command: str, options: dict[str, Any]) -> None:
    def work() -> int:
        from propopt.cli.commands import dispatch

        return dispatch(command, options)

    resumes = " Repeat the command to resume." if command == "sweep" else ""
    raise typer.Exit(run_command(work, f"Interrupted. Earlier results are untouched.{resumes}"))
