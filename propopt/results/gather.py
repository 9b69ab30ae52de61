"""Gather a study's answers and fits into the Dataset that results.nc holds."""

from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from propopt.case import Case
from propopt.methods import Fit, Surrogates
from propopt.plant import INTERFACES, LIMITS, OUTPUTS, QUANTITIES, Component
from propopt.results import paper, schema
from propopt.results.conclusions import concluded
from propopt.results.flight import mission_values

_GRID = 7
_SURFACES = {0: ("total_hydrogen", "steam"), 1: ("stack_hydrogen", "stack_air")}


def assemble(
    case: Case,
    components: Sequence[Component],
    answers: Mapping[str, Mapping[str, Any]],
    surrogates: Mapping[str, Surrogates],
    cautions: Sequence[str] = (),
) -> xr.Dataset:
    """`answers` holds each configuration's values; `cautions` concern them all."""
    labels = {
        "point": [point.name for point in case.mission],
        "output": list(OUTPUTS),
        "component": [interface.name for interface in INTERFACES],
        "limit": [limit.name for limit in LIMITS],
        "solver": list(case.study.solvers),
        "region": list(surrogates),
    }
    values = mission_values(case)
    values |= {
        "limit_step": [limit.with_unit(abs(limit.step)) for limit in LIMITS],
        "output_component": [i.name for i in INTERFACES for _ in i.outputs],
        "output_label": [QUANTITIES[name].label for name in OUTPUTS],
        "source": [component.source.kind for component in components],
        "can_be_validated": [component.can_be_called for component in components],
    }
    if paper.is_comparable(case):
        values |= {
            "paper_fuel": [paper.FUEL[name] for name in answers],
            "paper_nrmse": paper.nrmse(),
        }
    if surrogates:
        values |= _fit_errors(surrogates) | _sample_counts(components, surrogates)
        values |= _surfaces(
            case, components, surrogates.get("bypass") or next(iter(surrogates.values()))
        )
    results = schema.dataset(labels, answers, values).assign_attrs(
        title="Minimum-fuel operation of a hydrogen gas turbine with a solid oxide fuel cell",
        method=case.study.method,
        tolerance=case.study.tolerance,
        case=case.model_dump_json(),
        propopt_version=metadata.version("propopt"),
    )
    return concluded(results, case, cautions)


def _fit_errors(surrogates: Mapping[str, Surrogates]) -> dict[str, Any]:
    names = [name for name in schema.ENTRIES if name.startswith("nrmse")]

    def of_point(fits: Sequence[Fit]) -> np.ndarray:
        table = np.hstack([[fit.model.metrics.variables[n].values for n in names] for fit in fits])
        outputs = [output for fit in fits for output in fit.model.outputs]
        return table[:, [outputs.index(output) for output in OUTPUTS]]

    errors = [[of_point(fits) for fits in region.fits] for region in surrogates.values()]
    return dict(zip(names, np.moveaxis(np.array(errors), 2, 0), strict=True))


def _sample_counts(
    components: Sequence[Component], surrogates: Mapping[str, Surrogates]
) -> dict[str, Any]:
    counts = np.zeros((2, len(components)), dtype=np.int32)
    for k, component in enumerate(components):
        fits = {id(fits[k]): fits[k] for region in surrogates.values() for fits in region.fits}
        for fit in fits.values():
            counts[:, k] += [int(fit.model.attrs[name]) for name in ("runs", "failed_runs")]
        counts[1, k] += component.incomplete_rows
    return {"samples": counts[0], "failed_samples": counts[1]}


def _surfaces(
    case: Case, components: Sequence[Component], surrogates: Surrogates
) -> dict[str, Any]:
    """Each power over two inputs, with the others at the middle of their range."""
    row = int(np.argmax([point.power * point.duration for point in case.mission]))
    values: dict[str, Any] = {"surface_point": case.mission[row].name}
    for k, names in _SURFACES.items():
        fit, component = surrogates.fits[row][k], components[k]
        interface = fit.interface
        columns = [interface.inputs.index(name) for name in names]
        axes = np.linspace(fit.box[0][columns], fit.box[1][columns], _GRID).T
        x = np.tile(np.mean(fit.box, axis=0), (_GRID**2, 1))
        x[:, columns] = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        prefix = f"{interface.name}_surface"
        values |= {f"{prefix}_x": axes[0], f"{prefix}_y": axes[1]}
        values[f"{prefix}_fit"] = fit(x)[:, 0].reshape(_GRID, _GRID)
        # A picture is no reason to run a user's simulator.
        if (
            component.source.kind == "built-in"
            and fit.model.attrs["engine"] == component.fingerprint
        ):
            physics = component.function(**component.columns([case.mission[row]] * len(x), x))
            values[f"{prefix}_physics"] = physics[interface.outputs[0]].reshape(_GRID, _GRID)
    return values
