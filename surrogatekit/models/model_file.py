"""Everything that a model is, and its layout in a file (see docs/file-format.md)."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common import InputError
from surrogatekit.models.families.kernels import KERNELS, Basis
from surrogatekit.models.quadratic import blocks, term_count, terms
from surrogatekit.models.region import Region
from surrogatekit.models.surface import Surface, Variables
from surrogatekit.storage import ACDD_NAMES

KIND = "model"
FAMILIES = ("linear", "quadratic", "rbf", "kriging")

_FORMULA = (
    "z = (x - input_center) / input_scale; "
    "y = output_center + output_scale * (z' quadratic z + linear' z + constant); "
    "x stands for ln(x) where input_log is set, and y for ln(y) where output_log is set"
)
_FORMULA_2 = (
    "for each output, z = (x - surface_center) / surface_scale; y = output_center + output_scale * "
    "(z' quadratic z + linear' z + constant + sum of weight * kernel(stretch * (z - point))); "
    "x stands for ln(x) where surface_log is set, and y for ln(y) where output_log is set"
)
_FIELDS = {
    "lower": "smallest training value of the {}, in its unit",
    "upper": "largest training value of the {}, in its unit",
    "center": "value subtracted from the {} before scaling",
    "scale": "divisor that scales the {}",
    "log": "whether the {} is replaced by its natural logarithm",
}
_OWN_FIELDS = ("log", "center", "scale")
_BASIS = {
    "point": ("points", ("run", "input"), "scaled inputs about which the kernels lie"),
    "stretch": ("stretch", ("input",), "factor on distances in the scaled input"),
    "weight": ("weights", ("run",), "weight of the kernel"),
    "noise": ("noise", ("run",), "smoothing added to the diagonal of the kernel matrix"),
    "variance": ("variance", (), "variance of the scaled output under kriging"),
}
_FINDINGS = ("contest", "level_errors")
_PROVENANCE = (
    *("seed", "sampling", "simulator", "source_file"),
    *("training_data_sha256", "library_versions", "history"),
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """`surfaces` hold the outputs in groups, and `names` gives the outputs' order.

    `contest` has, by output and family, the error over the range and the names under a logarithm.
    `level_errors` has, by output and input, the error over the range between that input's levels.
    """

    names: tuple[str, ...]
    surfaces: tuple[Surface, ...]
    region: Region
    curvature: tuple[str, ...]
    metrics: dict[str, np.ndarray]
    notes: tuple[str, ...]
    attrs: dict[str, str]
    provenance: dict[str, Any]
    contest: dict[str, dict[str, tuple[float, list[str]]]]
    level_errors: dict[str, dict[str, float]]

    @property
    def inputs(self) -> Variables:
        """With the logarithms that every output takes."""
        return self.region.inputs

    @cached_property
    def outputs(self) -> Variables:
        return Variables.joined([surface.outputs for surface in self.each])

    @cached_property
    def each(self) -> tuple[Surface, ...]:
        """A surface for each output alone."""
        own = {n: s.only(k) for s in self.surfaces for k, n in enumerate(s.outputs.names)}
        return tuple(own[name] for name in self.names)

    @cached_property
    def places(self) -> list[list[int]]:
        """Where each surface's outputs stand among `names`."""
        return [[self.names.index(name) for name in s.outputs.names] for s in self.surfaces]

    @property
    def version(self) -> int:
        """The lowest format version that can hold the model."""
        plain = (
            s.family == "quadratic" and (s.inputs.log == self.inputs.log).all()
            for s in self.surfaces
        )
        return 1 if all(plain) else 2

    def at(self, x: np.ndarray | list[np.ndarray], outside: np.ndarray | None = None) -> np.ndarray:
        """The outputs at these inputs. `outside` is filled with whether each point is extrapolated.

        Both come from the same terms, formed a block at a time.
        """
        y = np.empty((len(self.names), len(x[0])))
        for block in blocks(x):
            points = np.array([column[block] for column in x], dtype=float)
            features = terms(self.inputs.scaled(points))
            for surface, places in zip(self.surfaces, self.places, strict=True):
                shared = (surface.inputs.log == self.inputs.log).all()
                y[places, block] = surface.at_terms(features) if shared else surface.at(points)
            if outside is not None:
                outside[block] = self.region.outside(points, features)
        return y


def to_dataset(fitted: Fitted) -> xr.Dataset:
    region = fitted.region
    quadratic, linear, constant = (
        np.concatenate([getattr(surface, key) for surface in fitted.each])
        for key in ("quadratic", "linear", "constant")
    )
    data, labels = {}, {"metric_name": _text("metric", tuple(fitted.metrics), "name of the metric")}
    for role, variables in (("input", fitted.inputs), ("output", fitted.outputs)):
        labels[f"{role}_name"] = _text(role, variables.names, f"name of the {role}")
        data[f"{role}_units"] = _text(role, variables.units, f"unit of the {role}")
        for key, meaning in _FIELDS.items():
            data[f"{role}_{key}"] = _variable(role, getattr(variables, key), meaning.format(role))
    data |= {
        "quadratic": _variable(
            ("output", "input", "input2"), quadratic, "scaled symmetric matrix", units="1"
        ),
        "linear": _variable(("output", "input"), linear, "scaled slopes", units="1"),
        "constant": _variable("output", constant, "scaled constant", units="1"),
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
    attrs |= {key: json.dumps(getattr(fitted, key)) for key in _FINDINGS if getattr(fitted, key)}
    if fitted.version == 2:
        data |= _of_other_families(fitted)
        attrs |= {"title": "Surrogate model", "comment": _FORMULA_2}
    attrs |= {key: fitted.attrs[key] for key in ACDD_NAMES.values() if key in fitted.attrs}
    return xr.Dataset(data, labels, attrs)


def _of_other_families(fitted: Fitted) -> dict[str, xr.Variable]:
    each, bases = fitted.each, [surface.basis for surface in fitted.each]
    data = {
        "family": _text("output", tuple(surface.family for surface in each), "family of model"),
        "kernel": _text("output", tuple(b.kernel if b else "" for b in bases), "kernel, if any"),
    }
    for key in _OWN_FIELDS:
        values = np.array([getattr(surface.inputs, key) for surface in each])
        meaning = _FIELDS[key].format("input") + ", for this output"
        data[f"surface_{key}"] = _variable(("output", "input"), values, meaning)
    if any(bases):
        for name, (key, dims, meaning) in _BASIS.items():
            data[name] = _variable(("output", *dims), stacked(fitted, key), meaning, units="1")
    return data


def stacked(fitted: Fitted, key: str) -> np.ndarray:
    """One array of every output's basis, with points before inputs; zeros where it has none."""
    own = [np.transpose(getattr(s.basis, key)) if s.basis else None for s in fitted.each]
    zeros = np.zeros(next(values.shape for values in own if values is not None))
    return np.array([zeros if values is None else values for values in own])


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
        counts = (term_count(len(inputs.names), degree) for degree in (1, 2))
        count = {n * (n + 1) // 2: n for n in counts}.get(len(values["whitening"]))
        if count is None:
            raise ValueError("whitening")
        whitening = np.zeros((count, count))
        whitening[np.tri(count, dtype=bool)] = values["whitening"]
        limit = dataset.variables["whitening"].attrs["leverage_limit"]
        envelope = values.get("envelope", np.empty((0, len(inputs.names) + 1)))
        polynomial = {key: values[key] for key in ("quadratic", "linear", "constant")}
        whole = Surface("quadratic", inputs, outputs, basis=None, **polynomial)
        own = (_own_surface(whole.only(k), values, k) for k in range(len(outputs.names)))
        return Fitted(
            outputs.names,
            tuple(own) if "family" in values else (whole,),
            Region(inputs, envelope, whitening, limit, values["input_mean"]),
            tuple(values["curvature"]),
            dict(zip(values["metric_name"], values["metric_value"], strict=True)),
            tuple(json.loads(dataset.attrs["notes"])),
            json.loads(dataset.attrs["user_attributes"]),
            {key: dataset.attrs[key] for key in _PROVENANCE if key in dataset.attrs},
            *(json.loads(dataset.attrs.get(key, "{}")) for key in _FINDINGS),
        )
    except (KeyError, ValueError) as error:
        raise InputError(f"{source} is not a whole model ({error}). Fit it again.") from None


def _own_surface(polynomial: Surface, values: dict[Any, np.ndarray], k: int) -> Surface:
    family, kernel, basis = values["family"][k], values["kernel"][k], None
    if family not in FAMILIES or kernel not in ("", *KERNELS):
        raise ValueError("family")
    if kernel:
        basis = Basis(kernel, **{key: values[name][k].T for name, (key, *_) in _BASIS.items()})
    inputs = replace(polynomial.inputs, **{key: values[f"surface_{key}"][k] for key in _OWN_FIELDS})
    return replace(polynomial, family=family, inputs=inputs, basis=basis)


def _variable(dims: Any, values: np.ndarray, long_name: str, **attrs: Any) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, **attrs}, fastpath=True)


def _text(dim: str, values: tuple[str, ...], long_name: str) -> xr.Variable:
    return _variable(dim, np.array(values, dtype=object), long_name)
