"""What a model or a table holds, as plain text for the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common import FAILURE, printable
from surrogatekit.models import ERROR_KINDS, Model, fitted_of
from surrogatekit.storage import ACDD_NAMES

_SHOWN_VALUES = 3
_IN_UNITS = ("rmse", "max_error")
_SHARES = ("nrmse_range", "nrmse", "relative_error", "max_relative_error")


def describe_model(model: Model) -> str:
    """The inputs with their ranges, the outputs with their errors, and any contest."""
    units, metrics, fitted = model.units, model.metrics, fitted_of(model)
    inputs = [
        [name + " (log)" * bool(log), units[name], f"{low:.6g}", f"{high:.6g}"]
        for (name, (low, high)), log in zip(model.bounds.items(), fitted.inputs.log, strict=True)
    ]
    errors = []
    for index, (name, surface) in enumerate(zip(model.outputs, fitted.each, strict=True)):
        own = {key: values.values[index] for key, values in metrics.items()}
        shape = model.curvature[name]
        lead = [
            name + " (log)" * bool(surface.outputs.log[0]),
            surface.family if shape == "free" else f"{shape} {surface.family}",
        ]
        for kind, adjective in ERROR_KINDS.items():
            if not np.isnan(own[f"rmse_{kind}"]):
                rmse, worst = (f"{own[f'{key}_{kind}']:.4g} {units[name]}" for key in _IN_UNITS)
                # Files of the first release hold no relative errors.
                shares = [_percent(own.get(f"{key}_{kind}", np.nan)) for key in _SHARES]
                errors.append([*lead, adjective, rmse, *shares[:2], worst, *shares[2:]])
                lead = ["", ""]
        if shape != "free":
            cost = _percent(own["curvature_cost"])
            errors.append([*lead, "cost of the constraint", "", cost, "", "", "", ""])
    counts = [int(metrics[f"rows_{kind}"][0]) for kind in ("train", "dropped", "test")]
    headings = ["RMSE", "of range", "of max |y|", "Worst", "Relative", "Worst relative"]
    parts = [
        "Rows: {} fitted, {} left out for missing values, {} held out".format(*counts),
        _table(["Input", "Unit", "From", "To"], inputs),
        _table(["Output", "Family", "Error", *headings], errors),
    ]
    if by_level := model.level_errors:
        rows = [
            [name, *(_percent(own.get(along, np.nan)) for along in model.inputs)]
            for name, own in by_level.items()
        ]
        title = "Cross-validated RMSE, of the range, between the levels of one input"
        parts.append(f"{title}\n{_table(['Output', *model.inputs], rows)}")
    return "\n\n".join([*parts, _contest(model)] if fitted.contest else parts)


def _contest(model: Model) -> str:
    rows = []
    for name, standings in fitted_of(model).contest.items():
        for place, (family, (error, logged)) in enumerate(standings.items()):
            chosen = "chosen" * (family == model.family[name])
            rows.append([name * (not place), family, _percent(error), ", ".join(logged), chosen])
    return (
        "The contest. A simpler model wins a close one. The errors above allow for the choice,\n"
        "and on a grid for the wider gap that a left-out level leaves."
        f"\n{_table(['Output', 'Family', 'Cross-validated, of range', 'Logarithms', ''], rows)}"
    )


def describe_comparison(comparison: xr.Dataset) -> str:
    shares = comparison["nrmse_range_test"].transpose("output", "model")
    rows = [[str(row["output"].item()), *map(_percent, row.values)] for row in shares]
    title = (
        "Held-out RMSE as a share of the range ({rows_train} rows fitted, {rows_test} held out)"
    ).format(**comparison.attrs)
    return f"{title}\n{_table(['Output', *comparison['model'].values], rows)}"


def describe_dataset(dataset: xr.Dataset) -> str:
    """Each variable with its unit, missing values, and range or first values."""
    rows = []
    for name, variable in dataset.variables.items():
        values = variable.values.reshape(-1)
        unit = str(variable.attrs.get("units", ""))
        if values.dtype.kind in "fiub":
            known = values[~np.isnan(values)].astype(float)
            with np.errstate(invalid="ignore"):
                figures = (known.min(), known.max(), known.mean()) if len(known) else ()
            content = "{:.6g} to {:.6g}, mean {:.6g}".format(*figures) if figures else ""
            rows.append([str(name), unit, str(len(values) - len(known)), content])
        else:
            distinct = [f'"{str(value)[:40]}"' for value in dict.fromkeys(values.tolist()) if value]
            more = ", ..." if len(distinct) > _SHOWN_VALUES else ""
            rows.append([str(name), unit, "", f"text {', '.join(distinct[:_SHOWN_VALUES])}{more}"])
    sizes = ", ".join(f"{dim}: {size}" for dim, size in dataset.sizes.items())
    if FAILURE in dataset and dataset[FAILURE].dtype.kind in "OU":
        sizes += f" ({int((dataset[FAILURE] != '').sum())} failed)"
    return f"{sizes}\n\n{_table(['Column', 'Unit', 'Missing', 'Values'], rows)}"


def describe_attributes(attrs: dict[Any, Any], width: int | None = 300) -> str:
    """Long ones are cut short, but for the title, creator, licence and citation."""
    return "\n".join(
        printable(f"{key}: {value}")[: None if key in ACDD_NAMES.values() else width]
        for key, value in attrs.items()
    )


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:#.4g}".rstrip(".") + " %"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
