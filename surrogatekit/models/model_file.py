"""Everything that a model is, and its layout in a file (see docs/file-format.md)."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common.errors import InputError
from surrogatekit.models.quadratic import Surface, Variables, term_count
from surrogatekit.models.region import Region

KIND = "model"

_FORMULA = (
    "z = (x - input_center) / input_scale; "
    "y = output_center + output_scale * (z' quadratic z + linear' z + constant); "
    "x stands for ln(x) where input_log is set, and y for ln(y) where output_log is set"
)
_FIELDS = {
    "lower": "smallest training value of the {}, in its unit",
    "upper": "largest training value of the {}, in its unit",
    "center": "value subtracted from the {} before scaling",
    "scale": "divisor that scales the {}",
    "log": "whether the {} is replaced by its natural logarithm",
}
_PROVENANCE = (
    *("seed", "sampling", "simulator", "source_file"),
    *("training_data_sha256", "library_versions", "history"),
)


@dataclass(frozen=True, eq=False)
class Fitted:
    surface: Surface
    region: Region
    curvature: tuple[str, ...]
    metrics: dict[str, np.ndarray]
    notes: tuple[str, ...]
    attrs: dict[str, str]
    provenance: dict[str, Any]


def to_dataset(fitted: Fitted) -> xr.Dataset:
    surface, region = fitted.surface, fitted.region
    data, labels = {}, {"metric_name": _text("metric", tuple(fitted.metrics), "name of the metric")}
    for role, variables in (("input", surface.inputs), ("output", surface.outputs)):
        labels[f"{role}_name"] = _text(role, variables.names, f"name of the {role}")
        data[f"{role}_units"] = _text(role, variables.units, f"unit of the {role}")
        for key, meaning in _FIELDS.items():
            data[f"{role}_{key}"] = _variable(role, getattr(variables, key), meaning.format(role))
    data |= {
        "quadratic": _variable(
            ("output", "input", "input2"), surface.quadratic, "scaled symmetric matrix", units="1"
        ),
        "linear": _variable(("output", "input"), surface.linear, "scaled slopes", units="1"),
        "constant": _variable("output", surface.constant, "scaled constant", units="1"),
        "curvature": _text("output", fitted.curvature, "free, convex or concave"),
        "metric_value": _variable(
            ("metric", "output"), np.array(list(fitted.metrics.values())), "errors of the fit"
        ),
        "input_mean": _variable("input", region.mean, "mean of the scaled input", units="1"),
        "whitening": _variable(
            "triangle",
            region.whitening[np.tri(len(region.whitening), dtype=bool)],
            "lower triangle, row by row, of the matrix that gives a point's leverage",
            units="1",
            leverage_limit=region.leverage_limit,
        ),
    }
    if len(region.envelope):
        meaning = "rows (a, b) of the limits a'z <= b on the scaled inputs"
        data["envelope"] = _variable(("cut", "cut_entry"), region.envelope, meaning, units="1")
    attrs = fitted.provenance | {
        "title": "Quadratic surrogate model",
        "comment": _FORMULA,
        "notes": json.dumps(fitted.notes),
        "user_attributes": json.dumps(fitted.attrs),
    }
    return xr.Dataset(data, labels, attrs)


def from_dataset(dataset: xr.Dataset, source: str) -> Fitted:
    values = {name: variable.values for name, variable in dataset.variables.items()}
    try:
        inputs, outputs = (
            Variables(
                names=tuple(values[f"{role}_name"]),
                units=tuple(values[f"{role}_units"]),
                **{key: values[f"{role}_{key}"] for key in _FIELDS},
            )
            for role in ("input", "output")
        )
        count = term_count(len(inputs.names))
        if len(values["whitening"]) != count * (count + 1) // 2:
            raise ValueError("whitening")
        whitening = np.zeros((count, count))
        whitening[np.tri(count, dtype=bool)] = values["whitening"]
        limit = dataset.variables["whitening"].attrs["leverage_limit"]
        envelope = values.get("envelope", np.empty((0, len(inputs.names) + 1)))
        return Fitted(
            Surface(inputs, outputs, values["quadratic"], values["linear"], values["constant"]),
            Region(inputs, envelope, whitening, limit, values["input_mean"]),
            tuple(values["curvature"]),
            dict(zip(values["metric_name"], values["metric_value"], strict=True)),
            tuple(json.loads(dataset.attrs["notes"])),
            json.loads(dataset.attrs["user_attributes"]),
            {key: dataset.attrs[key] for key in _PROVENANCE if key in dataset.attrs},
        )
    except (KeyError, ValueError) as error:
        raise InputError(f"{source} is not a whole model ({error}). Fit it again.") from None


def _variable(dims: Any, values: np.ndarray, long_name: str, **attrs: Any) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, **attrs}, fastpath=True)


def _text(dim: str, values: tuple[str, ...], long_name: str) -> xr.Variable:
    return _variable(dim, np.array(values, dtype=object), long_name)
