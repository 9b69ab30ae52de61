"""An optimum held against the components themselves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from propopt.methods import (
    Method,
    OnQuadratics,
    Simulators,
    Solution,
    Surrogates,
    coupling_of,
    gaps,
)
from propopt.physics import Array
from propopt.plant import OUTPUTS, Columns, Flight, Plant, law_warnings, named, stacked
from propopt.studies.checks.replay import replay

# A noisy component confirms an answer that is within this many of its deviations.
_DEVIATIONS = 6.0


@dataclass(frozen=True)
class Validation:
    by_point: dict[str, Array]  # entries of the results
    overall: dict[str, Any]
    holds: bool  # as far as the components can tell
    cautions: list[str]


def validate(whole: Flight, found: Solution, method: Method) -> Validation:
    """At the feasible points. The entries have a row for each of those."""
    plant, rows = whole.plant, np.flatnonzero(found.feasible)
    flight, solution = whole[rows], found[rows]
    simulators = Simulators.of(plant, method.workspace)
    coupling, tolerance = coupling_of(flight, method.workspace), plant.case.study.tolerance
    called = [c for c in simulators.components if c.can_be_called]
    actual = simulators.outputs(flight, solution.x)
    checked = {name: actual[name] for component in called for name in component.interface.outputs}
    errors = gaps(plant, solution.y, checked)
    model_error = float(np.abs(list(errors.values())).max()) if errors else np.nan

    frozen, noise = method.frozen(found), float(solution.noise.max())
    slopes = frozen.slopes(flight, solution.x) if isinstance(frozen, OnQuadratics) else None
    flown = replay(flight, solution.x, slopes, coupling, simulators, noise)
    replay_error = float(flown.error.max())
    worst = replay_error if np.isnan(model_error) else np.max([replay_error, model_error])
    holds = bool(worst <= max(tolerance, _DEVIATIONS * noise))

    cautions = []
    if np.isnan(replay_error):
        name = flight.points[int(np.isnan(flown.error).argmax())].name
        cautions.append(f"The replay found no steady state at {name}.")
    elif not worst <= tolerance:
        models_miss = f"a model is {model_error:.2%} off, and " if model_error > tolerance else ""
        cautions.append(
            f"It does not hold on the components to {100 * tolerance:g} %: "
            f"{models_miss}the replay is {replay_error:.2%} off."
        )
    if _DEVIATIONS * noise > tolerance / 10:
        cautions.append(
            f"The components' outputs are noisy or rounded, by up to {100 * noise:.2g} %, and the "
            "answer is optimal only within that."
        )
    unphysical = [
        sentence
        for c in simulators.components
        for sentence in law_warnings(
            c,
            flight.points,
            stacked(solution.x, c.interface.inputs),
            stacked(actual, c.interface.outputs),
        )
    ]
    if unseen := [c.interface.name for c in simulators.components if not c.can_be_called]:
        cautions.append(f"Not validated: {' and '.join(unseen)} cannot be called.")
    by_point = {
        "model_error": _by_output(errors, len(flight)),
        "replay_power": flown.power,
        "replay_power_error": flown.power_error,
        "replay_temperature_gap": flown.temperature_gap,
        "replay_excess": flown.excess,
        **{f"checked_{name}": checked[name] for name in OUTPUTS if name in checked},
    }
    overall = {
        "validated": bool(worst <= tolerance and not unseen and not unphysical),
        "max_model_error": model_error,
        "replay_error": replay_error,
    }
    return Validation(by_point, overall, holds, cautions + unphysical)


def single_fit_error(plant: Plant, values: dict[str, Any], surrogates: Surrogates) -> Array:
    """Of the fits at an answer's operating points, from its entries."""
    fitted: Columns = {}
    for k, interface in enumerate(plant.interfaces):
        x = stacked(values, interface.inputs)
        rows = [fits[k](row[None]) for fits, row in zip(surrogates.fits, x, strict=True)]
        fitted |= named(np.vstack(rows), interface.outputs)
    checked = {name: values[f"checked_{name}"] for name in fitted if f"checked_{name}" in values}
    return _by_output(gaps(plant, fitted, checked), len(surrogates.fits))


def _by_output(columns: Columns, points: int) -> Array:
    return stacked(dict.fromkeys(OUTPUTS, np.full(points, np.nan)) | columns, OUTPUTS)
