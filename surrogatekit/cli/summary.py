"""What a model or a table holds, as plain text for the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common.columns import FAILURE
from surrogatekit.common.errors import printable
from surrogatekit.models.metrics import ERROR_KINDS
from surrogatekit.models.model import Model

_SHOWN_VALUES = 3


def describe_model(model: Model) -> str:
    """The inputs with their ranges, and the outputs with their errors."""
    units, metrics = model.units, model.metrics

    def named(name: str) -> str:
        return f"{name} (log)" if name in model.log else name

    inputs = [
        [named(n), units[n], f"{lo:.6g}", f"{hi:.6g}"] for n, (lo, hi) in model.bounds.items()
    ]
    errors = []
    for index, name in enumerate(model.outputs):
        own = {key: values.values[index] for key, values in metrics.items()}
        lead = [named(name), model.curvature[name]]
        for kind, adjective in ERROR_KINDS.items():
            if not np.isnan(own[f"rmse_{kind}"]):
                rmse = f"{own[f'rmse_{kind}']:.4g} {units[name]}"
                shares = [_percent(own[f"{key}_{kind}"]) for key in ("nrmse_range", "nrmse")]
                errors.append([*lead, adjective, rmse, *shares])
                lead = ["", ""]
        if model.curvature[name] != "free":
            errors.append(
                [*lead, "cost of the constraint", "", _percent(own["curvature_cost"]), ""]
            )
    counts = [int(metrics[f"rows_{kind}"][0]) for kind in ("train", "dropped", "test")]
    return "\n\n".join(
        [
            "Rows: {} fitted, {} left out for missing values, {} held out".format(*counts),
            _table(["Input", "Unit", "From", "To"], inputs),
            _table(["Output", "Curvature", "Error", "RMSE", "of range", "of max |y|"], errors),
        ]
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
    return "\n".join(printable(f"{key}: {value}")[:width] for key, value in attrs.items())


def _percent(share: float) -> str:
    return f"{100 * share:#.4g} %"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
