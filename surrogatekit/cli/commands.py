"""What each command does. Each returns its exit code."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit import evaluation, models, sampling
from surrogatekit.cli import summary
from surrogatekit.common import (
    FAILURE,
    InputError,
    as_dataset,
    check_writable,
    csv_lines,
    existing_file,
    is_counter,
    load_function,
    open_executor,
    printable,
    quoted,
    take_columns,
)
from surrogatekit.evaluation import Program
from surrogatekit.models import EXTRAPOLATED, Model
from surrogatekit.sampling import entry_from_text
from surrogatekit.storage import (
    ACDD_NAMES,
    CHECKSUM,
    attribution,
    is_netcdf,
    load,
    open_netcdf,
    save,
)
from surrogatekit.tables import as_frame, check_table_suffix, read_table, write_table

Reader = Callable[[Path], xr.Dataset]

_READER_OPTIONS = ("header", "delimiter", "decimal", "encoding", "sheet", "missing", "layout")


def run(command: str, options: dict[str, Any]) -> int:
    """Run a command with the options of its namesake in `options`."""
    options = dict(options)
    if out := options.get("out"):
        for name, other in options.items():
            if name != "out" and isinstance(other, Path) and other.resolve() == out.resolve():
                raise InputError(f"--out would overwrite {other}, which is in use. Give another.")
        check_writable(out)
    if _READER_OPTIONS[0] in options:
        given = {name: options.pop(name) for name in _READER_OPTIONS}
        spelled = {"tab": "\t", "\\t": "\t", "space": " "}
        given["delimiter"] = spelled.get(given["delimiter"], given["delimiter"])
        given["missing"] = _markers(given["missing"] or [])
        options["read"] = partial(read_table, **given)
    if "title" in options:
        options["credit"] = attribution({name: options.pop(name) for name in ACDD_NAMES}, out)
    commands: list[Callable[..., int]] = [
        sample,
        evaluate,
        fit,
        predict,
        archive,
        info,
        plot,
        export,
    ]
    return next(function for function in commands if function.__name__ == command)(**options)


def sample(
    ranges: list[str],
    points: int | None,
    out: Path,
    where: str | None,
    extend: Path | None,
    model: Path | None,
    **options: Any,
) -> int:
    check_table_suffix(out)
    entries = _pairs(ranges, "NAME=LOW:HIGH[:UNIT], as in T=900:1100:K")
    space = sampling.Space({name: entry_from_text(name, text) for name, text in entries.items()})
    plan = sampling.sample(
        space,
        points,
        where=None if where is None else load_function(where),
        extend=None if extend is None else _model_or_table(extend),
        model=None if model is None else _load_model(model),
        **options,
    )
    write_table(plan, out)
    print(f"Wrote {plan.sizes['row']} points to {out}")
    return 0


def evaluate(
    table: Path,
    read: Reader,
    out: Path,
    function: str | None,
    program: str | None,
    unit: list[str] | None,
    workers: int | None,
    scheduler: str | None,
    checkpoint: Path | None,
    credit: dict[str, str],
    **options: Any,
) -> int:
    check_table_suffix(out)
    if (function is None) == (program is None):
        raise InputError('Name one simulator: --function FILE.py:NAME or --program "COMMAND".')
    if program is not None and options["vectorized"]:
        raise InputError("A program runs one row at a time. Leave out --vectorized.")
    if scheduler is not None and workers is not None:
        raise InputError("A Dask cluster has its own workers. Give --scheduler or --workers.")
    plan, units = read(table), _pairs(unit or [], "NAME=UNIT, as in power=kW")
    simulator = Program(program or "") if function is None else load_function(function)
    journal = checkpoint or out.with_name(f"{out.name}.journal")
    with ExitStack() as stack:
        if scheduler is None:
            options["workers"] = 1 if workers is None else workers
        else:
            options["executor"] = stack.enter_context(open_executor(None, scheduler))
        try:
            runs = evaluation.evaluate(
                simulator, plan, checkpoint=journal, progress=True, units=units, **options
            )
        except CancelledError:
            raise OSError("The cluster went away. Repeat the command to resume.") from None
    failed, total = int((runs[FAILURE] != "").sum()), runs.sizes["row"]
    if failed == total and out.exists():
        print(f"Every run failed, so {out} was left as it was.")
    else:
        write_table(runs.assign_attrs(credit), out)
        print(f"Wrote {total} runs to {out}; {failed} failed")
    if checkpoint is None:
        journal.unlink()
    return 1 if failed == total else 0


def fit(
    table: Path,
    read: Reader,
    inputs: list[str] | None,
    outputs: list[str] | None,
    out: Path | None,
    family: list[str] | None,
    curvature: list[str] | None,
    log: list[str] | None,
    weights: str | None,
    test: Path | None,
    compare: bool,
    credit: dict[str, str],
) -> int:
    data = read(table)
    roles = {str(name): column.attrs.get("role") for name, column in data.variables.items()}
    inputs = _names(inputs, roles) or [name for name in roles if roles[name] == "input"]
    if not inputs:
        raise InputError(f"Name the inputs with --inputs. {table} has {quoted(roles, most=30)}.")
    outputs = _names(outputs, roles) or _default_outputs(data, roles, [*inputs, weights, "row"])
    curvatures, logged = _by_output(curvature, outputs), _names(log, roles)
    model = models.fit(
        data,
        inputs,
        outputs,
        curvatures,
        family=_by_output(family, outputs),
        log=logged,
        weights=weights,
        test=None if test is None else read(test),
        attrs=credit,
    )
    if out is not None:
        model.save(out)
    print(summary.describe_model(model))
    print("\nNot saved: add --out MODEL.nc" if out is None else f"\nWrote {out}")
    if compare:
        errors = models.compare(data, inputs, outputs, curvatures, log=logged)
        print("\n" + summary.describe_comparison(errors))
    return 0


def predict(model: Path, table: Path, read: Reader, out: Path | None) -> int:
    if out is not None:
        check_table_suffix(out)
    loaded, data = _load_model(model), read(table)
    predicted, blamed = loaded.predict(data), loaded.extrapolation(data).values
    columns, names = take_columns(data), np.array(loaded.inputs)
    values, units = dict(columns.values), dict(columns.units)
    new = [(name, predicted[name].values, loaded.units[name]) for name in loaded.outputs]
    new += [
        (f"{name}_std", loaded.standard_deviation(data, name), loaded.units[name])
        for name, family in loaded.family.items()
        if family == "kriging"
    ]
    flags = np.array(["; ".join(names[row]) if row.any() else "" for row in blamed], dtype=object)
    for name, column, unit in [*new, (EXTRAPOLATED, flags, "")]:
        while name in values:
            name += "_predicted"
        values[name], units[name] = column, unit
    result = as_dataset(values, units, {"model_file": str(model), "source_file": str(table)})
    if out is None:
        if hasattr(sys.stdout, "reconfigure"):
            # This is a file's content, whatever the code page of the pipe.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.writelines(csv_lines(as_frame(result)))
    else:
        write_table(result, out)
        print(f"Wrote {columns.rows} rows to {out}")
    return 0 if np.isfinite(new[0][1]).any() else 1


def archive(table: Path, read: Reader, out: Path, credit: dict[str, str]) -> int:
    if out.suffix.lower() != ".nc":
        raise InputError(f"{out}: an archive is a NetCDF file. Give --out a name with .nc.")
    runs = read(table)
    # An archive is passed around, and should not tell of its maker's folders.
    save(runs.assign_attrs(credit, source_file=table.name), out)
    print(f"Wrote {runs.sizes['row']} rows to {out}")
    return 0


def info(file: Path, read: Reader) -> int:
    is_ours = _is_ours(file)
    content = load(file) if is_ours else read(file)
    if isinstance(content, Model):
        notes = [summary.describe_attributes({"Note": note}, None) for note in content.notes]
        attrs = summary.describe_attributes(content.provenance | content.attrs)
        parts = [summary.describe_model(content), "\n".join(notes), attrs]
    else:
        shown = {k: v for k, v in content.attrs.items() if is_ours or k in ACDD_NAMES.values()}
        attrs = summary.describe_attributes(shown)
        parts = [summary.describe_dataset(content), attrs]
    print("\n\n".join(part for part in [*parts, "The checksum matches." * is_ours] if part))
    return 0


def plot(
    model: Path, table: Path | None, read: Reader, out: Path, kind: str | None, output: str | None
) -> int:
    from surrogatekit.export import save_figure

    kind = kind or ("slice" if table is None else "parity")
    save_figure(_load_model(model).plot(kind, table and read(table), output=output), out)
    print(f"Wrote {out}")
    return 0


def export(model: Path, out: Path) -> int:
    _load_model(model).export(out)
    print(f"Wrote {out}")
    return 0


def _is_ours(file: Path) -> bool:
    if existing_file(file).suffix != ".nc" and not is_netcdf(file):
        return False
    with open_netcdf(file) as opened:
        return CHECKSUM in opened.ncattrs()


def _model_or_table(file: Path) -> Model | xr.Dataset:
    content = load(file) if _is_ours(file) else None
    return content if isinstance(content, Model) else read_table(file)


def _load_model(path: Path) -> Model:
    loaded = load(path)
    if not isinstance(loaded, Model):
        kind = loaded.attrs["file_kind"]
        raise InputError(f'{path} is a "{kind}" file. Give a model, as written by `fit --out`.')
    return loaded


def _default_outputs(data: xr.Dataset, roles: dict[str, Any], taken: list[Any]) -> list[str]:
    """The columns marked as outputs, or else all other numbers that do not just count the runs."""
    others = [name for name in roles if name not in taken]
    if marked := [name for name in others if roles[name] == "output"]:
        return marked
    numbers = [name for name in others if data[name].dtype.kind in "fiu"]
    if counters := [name for name in numbers if is_counter(name, data[name].values.ravel())]:
        print(f"Not fitted, since it numbers the runs: {printable(quoted(counters))}\n")
    return [name for name in numbers if name not in counters]


def _by_output(entries: Sequence[str] | None, outputs: Sequence[str]) -> dict[str, str]:
    """Read entries of the form [OUTPUT=]CHOICE. One that names its output prevails."""
    choices: dict[str, str] = {}
    for entry in sorted(entries or [], key=lambda entry: "=" in entry):
        name, _, choice = entry.rpartition("=")
        choices |= dict.fromkeys([name] if name else outputs, choice)
    return choices


def _names(given: Sequence[str] | None, columns: dict[str, Any]) -> list[str]:
    """Split lists at commas, unless the whole is the name of a column."""
    lists = [[entry] if entry in columns else entry.split(",") for entry in given or []]
    return [name.strip() for names in lists for name in names if name.strip()]


def _pairs(entries: Sequence[str], form: str) -> dict[str, str]:
    pairs = {}
    for entry in entries:
        name, _, value = (part.strip() for part in entry.rpartition("="))
        if not name or not value or name in pairs:
            raise InputError(f'"{entry}" cannot be used. Give each name once, as {form}.')
        pairs[name] = value
    return pairs


def _markers(entries: Sequence[str]) -> dict[str | None, list[str]]:
    """Read entries of the form [COLUMN=]MARKER, or with several markers between commas."""
    markers: dict[str | None, list[str]] = {}
    for entry in entries:
        name, _, listed = entry.rpartition("=")
        markers.setdefault(name or None, []).extend(listed.split(","))
    return markers
