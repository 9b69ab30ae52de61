"""The command line's options. The work is in `commands`, which `--help` never imports."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from surrogatekit.common import run_command, start

app = typer.Typer(
    help="Sample, evaluate and fit surrogates, and keep them in open files.\n\n"
    "Exit codes: 0 done, 1 no answer, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model's .nc file.")]
TableFile = Annotated[Path, Argument(metavar="TABLE", help="Text, xlsx, NetCDF, Parquet or MAT.")]
TableOut = Annotated[Path, Option("--out", "-o", help="The table to write: .csv, .tsv or .nc.")]
Header = Annotated[int | None, Option(help="Line of the table's column names; 0 for none.")]
Delimiter = Annotated[str | None, Option(help='The table\'s delimiter: a character, or "tab".')]
Decimal = Annotated[str | None, Option(help='The table\'s decimal mark: "." or ",".')]
Encoding = Annotated[str | None, Option(help="The table's encoding, such as cp1251.")]
Sheet = Annotated[str | None, Option(help="The sheet of an xlsx table.")]
Names = list[str] | None
Missing = Annotated[
    Names,
    Option(metavar="[COLUMN=]MARKER", help="What marks a failed run, such as -999. Repeatable."),
]
Layout = Annotated[str | None, Option(help='"rows" as they are written, or a "map" to unroll.')]
Title = Annotated[str | None, Option(help="The file's title.")]
Creator = Annotated[str | None, Option(help="Who made it.")]
Licence = Annotated[str | None, Option("--license", "--licence", help="Such as CC-BY-4.0.")]
Citation = Annotated[str | None, Option(help="What to cite for it.")]


@app.command()
def sample(
    ranges: Annotated[
        list[str],
        Argument(
            metavar="NAME=LOW:HIGH[:UNIT][:log]...",
            help="The inputs. Levels are NAME=A,B,C[:UNIT].",
        ),
    ],
    out: TableOut,
    points: Annotated[
        int | None, Option("--points", "-n", help="How many new points. [default: a design's own]")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same plan.")] = 0,
    method: Annotated[
        str, Option(help="lhs, random, factorial, central-composite or box-behnken.")
    ] = "lhs",
    criterion: Annotated[
        str | None,
        Option(
            help="ese, maximin, centermaximin, correlation, center or random; for a central "
            "composite design, faced or inscribed."
        ),
    ] = None,
    where: Annotated[
        str | None, Option(metavar="FILE.py:FUNCTION", help="True where points are allowed.")
    ] = None,
    extend: Annotated[
        Path | None,
        Option(help="An earlier plan to keep and add to; or a model, for new points alone."),
    ] = None,
    model: Annotated[
        Path | None, Option(help="Put the new points where this model is least sure.")
    ] = None,
) -> None:
    """Draw a sampling plan."""
    _run("sample", locals())


@app.command()
def evaluate(
    table: TableFile,
    out: TableOut,
    function: Annotated[
        str | None, Option(metavar="FILE.py:FUNCTION", help="A Python simulator.")
    ] = None,
    program: Annotated[
        str | None, Option(metavar="COMMAND", help="An outside simulator; {name} is an input.")
    ] = None,
    vectorized: Annotated[bool, Option("--vectorized", help="The function takes arrays.")] = False,
    unit: Annotated[
        Names, Option(metavar="NAME=UNIT", help="An output's unit. Repeatable.")
    ] = None,
    workers: Annotated[int | None, Option(help="Runs at a time. [default: 1]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds allowed for each run.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="A journal to keep. [default: OUT.journal, until the end]")
    ] = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run the journal's failed runs again.")
    ] = False,
    title: Title = None,
    creator: Creator = None,
    license: Licence = None,
    citation: Citation = None,
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Run a simulator on every row. Repeat the command to resume it."""
    _run("evaluate", locals())


@app.command()
def fit(
    table: TableFile,
    inputs: Annotated[
        Names, Option(metavar="A,B", help="[default: the columns marked as inputs]")
    ] = None,
    outputs: Annotated[
        Names, Option(metavar="Y,Z", help="[default: those marked, else all other numbers]")
    ] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="The model's .nc file.")] = None,
    family: Annotated[
        Names,
        Option(
            metavar="[OUTPUT=]NAME",
            help="quadratic, linear, rbf, kriging, or best to choose the family and logarithms. "
            "Repeatable. [default: quadratic]",
        ),
    ] = None,
    curvature: Annotated[
        Names, Option(metavar="[OUTPUT=]KIND", help="free, convex or concave. Repeatable.")
    ] = None,
    log: Annotated[Names, Option(metavar="A,Y", help="Fit the logarithm of these.")] = None,
    weights: Annotated[str | None, Option(metavar="COLUMN", help="Weights of the rows.")] = None,
    test: Annotated[Path | None, Option(help="Other runs, for held-out errors.")] = None,
    compare: Annotated[bool, Option("--compare", help="Also try kriging and RBF.")] = False,
    title: Title = None,
    creator: Creator = None,
    license: Licence = None,
    citation: Citation = None,
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Fit a model to each output, and report its errors."""
    _run("fit", locals())


@app.command()
def predict(
    model: ModelFile,
    table: TableFile,
    out: Annotated[
        Path | None, Option("--out", "-o", help=".csv, .tsv or .nc. [default: print CSV]")
    ] = None,
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Predict the outputs for every row, and flag extrapolation."""
    _run("predict", locals())


@app.command()
def archive(
    table: TableFile,
    out: Annotated[Path, Option("--out", "-o", help="The archive's .nc file.")],
    title: Title = None,
    creator: Creator = None,
    license: Licence = None,
    citation: Citation = None,
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Keep a table as a NetCDF archive, with its units, creator and licence."""
    _run("archive", locals())


@app.command()
def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A model, an archive or a table.")],
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Check a file and show what it holds."""
    _run("info", locals())


@app.command()
def plot(
    model: ModelFile,
    out: Annotated[Path, Option("--out", "-o", help="The figure: .png, .svg or .pdf.")],
    table: Annotated[Path | None, Argument(metavar="[TABLE]", help="Runs to compare with.")] = None,
    kind: Annotated[
        str | None, Option(help="parity, residual or slice. [default: parity, given a table]")
    ] = None,
    output: Annotated[str | None, Option(help="One output. [default: all]")] = None,
    header: Header = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    layout: Layout = None,
) -> None:
    """Draw a parity, residual or slice plot."""
    _run("plot", locals())


@app.command()
def export(
    model: ModelFile,
    out: Annotated[Path, Option("--out", "-o", help="The code to write: .py, .c or .m.")],
) -> None:
    """Write a model as Python, C or MATLAB code that needs no library."""
    _run("export", locals())


def main() -> None:
    """The entry point."""
    start(app, "surrogatekit")


def _run(command: str, options: dict[str, Any]) -> None:
    def work() -> int:
        from surrogatekit.cli import commands

        return commands.run(command, options)

    resume = " Repeat the command to resume." if command == "evaluate" else ""
    raise typer.Exit(run_command(work, f"Interrupted.{resume}"))
