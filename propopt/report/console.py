"""Results and sweeps as tables that fit 80 columns."""

import rich.table
import xarray as xr
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from propopt.report import plant, savings, sweep as _sweep, tables, trust
from propopt.report.tables import Table

__all__ = ["print_results", "print_sweep"]

_WIDTH = 80
_MOST_LIMITS = 8
_MOST_CELLS = 600
_MOST_POINTS = 20
_SWEEP_COLUMNS = 5
_WIDE_COLUMNS = 4
_STYLES = dict.fromkeys(trust.FAILURES, "red") | dict.fromkeys(trust.WARNINGS, "yellow")


def print_results(results: xr.Dataset, console: Console) -> None:
    """The answer and its validation first, then the evidence, and the answer again at the end."""
    _print_table(tables.fuel(results), console)
    for reason in trust.reasons(results):
        _print_text(reason, console, "yellow")
    for table in (
        *plant.partial_answers(results, _MOST_POINTS),
        tables.savings(results),
        *plant.designs(results).in_parts(_WIDE_COLUMNS),
        *plant.masses(results).in_parts(_WIDE_COLUMNS),
        plant.strain(results),
        tables.validation(results),
        tables.solvers(results),
        tables.surrogates(results),
        tables.limits(results, _MOST_LIMITS),
    ):
        _print_table(table, console)
    console.print()
    _print_closing(trust.headline(results), console, "bold")
    _print_closing(trust.assurance(results), console)
    for warning in trust.warnings(results):
        _print_closing(f"Warning: {warning}", console, "yellow")


def print_sweep(sweep: xr.Dataset, console: Console) -> None:
    """A grid's cells, unless there are too many to read, or the samples' intervals."""
    if "sample" in sweep.dims:
        shown = [*savings.intervals(sweep), *savings.ranking_table(sweep).in_parts(2)]
    elif sweep["fuel"].size <= _MOST_CELLS:
        shown = list(_sweep.grids(sweep, _SWEEP_COLUMNS))
    else:
        shown = []
        _print_text(f"The {sweep['fuel'].size} cells are in the sweep's file and figure.", console)
    for table in (*shown, _sweep.validation(sweep)):
        _print_table(table, console)
    console.print()
    for finding in (*_sweep.findings(sweep), *savings.findings(sweep)):
        _print_closing(finding, console)


def _print_table(table: Table, console: Console) -> None:
    if not table.rows:
        return
    grid = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False
    )
    for heading in table.words:
        grid.add_column(_literal(heading, console), overflow="fold")
    for heading, cells in table.numbers.items():
        # A fixed width makes the words give way, so a number is never cut or folded.
        width = max(map(cell_len, (*cells, *_two_lines(heading))))
        grid.add_column(
            Text("\n".join(_two_lines(heading))), justify="right", width=width, no_wrap=True
        )
    for row in table.rows:
        grid.add_row(*(_literal(cell, console, _STYLES.get(cell, "")) for cell in row))
    console.print()
    _print_text(table.title, console, "bold")
    console.print(grid, width=min(console.width, _WIDTH))
    for note in table.notes:
        _print_text(note, console, "dim")


def _two_lines(heading: str) -> list[str]:
    """The heading, broken at the space that makes it narrowest."""
    words = heading.split() if " " in heading else heading.replace("-", "- ").split()
    splits = [[" ".join(words[:k]), " ".join(words[k:])] for k in range(1, len(words))]
    return min(splits, key=lambda lines: max(map(len, lines)), default=[heading])


def _print_text(text: str, console: Console, style: str = "") -> None:
    console.print(_literal(text, console, style), width=min(console.width, _WIDTH))


def _print_closing(text: str, console: Console, style: str = "") -> None:
    """In a log each sentence keeps to one line, where a search finds it."""
    if console.is_terminal:
        _print_text(text, console, style)
    else:
        console.print(_literal(text, console), soft_wrap=True)


def _literal(text: str, console: Console, style: str = "") -> Text:
    """Never markup, and never a character that the stream would refuse."""
    return Text(text.encode(console.encoding, "backslashreplace").decode(console.encoding), style)
