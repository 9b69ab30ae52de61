"""What follows from a study's answers: where the fuel's energy goes, and the warnings."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from propopt.case import Case, mission_warnings
from propopt.physics import HEATING_VALUE
from propopt.results import schema
from propopt.results.known_ground import departures
from surrogatekit.common import InputError, printable

_ANOTHER_ENGINE = (
    "turbine-only is worked out on the built-in turbine, not on yours, so no saving is stated "
    "against it."
)


def concluded(results: xr.Dataset, case: Case, cautions: Sequence[str] = ()) -> xr.Dataset:
    """Fill in the conclusions. `cautions` concern the whole study, so each answer carries them."""
    results = schema.completed(results)
    shared, found = [*mission_warnings(case), *cautions], departures(results, case)
    warnings = []
    for row, name in enumerate(results["configuration"].values):
        sentences = [
            *shared,
            *schema.lines(results["cautions"].values[row]),
            results["incomparable"].values[row],
            *(sentence for sentence, concerned in found.items() if name in concerned),
        ]
        warnings.append("\n".join(dict.fromkeys(printable(text) for text in sentences if text)))
    values = _energy(results) | {"warnings": np.array(warnings, dtype=object)}
    return results.assign({name: results[name].copy(data=new) for name, new in values.items()})


def upgraded(results: xr.Dataset) -> xr.Dataset:
    """Results of any release, with what today's would have concluded from them."""
    whole = schema.completed(results)
    if "efficiency" in results:
        return whole
    if "incomparable" not in results and results["source"].sel(component="turbine") != "built-in":
        whole["incomparable"].values[whole["configuration"] == "turbine-only"] = _ANOTHER_ENGINE
    try:
        return concluded(whole, Case(**json.loads(results.attrs["case"])))
    except InputError:
        return whole


def _energy(results: xr.Dataset) -> dict[str, np.ndarray]:
    """The rejected heat is what is left over, which holds for any supplied component too."""

    def known(name: str) -> np.ndarray:
        return np.nan_to_num(results[name].values)

    fuel, aux = results["fuel_flow"].values * HEATING_VALUE, results["aux_power"].values
    # Without a motor, the auxiliaries are driven from the shaft and count as delivered.
    has_motor = np.isfinite(results["motor_power"].values)
    propeller = results["delivered_power"].values - np.where(has_motor, 0, aux)
    drawn = np.where(np.isnan(fuel), np.nan, known("battery_internal_power"))
    loss = known("stack_power") + drawn - np.where(has_motor, aux + known("motor_power"), 0)
    return {
        "fuel_power": fuel,
        "propeller_power": propeller,
        "stored_power": 0 - drawn,
        "electrical_loss": loss,
        "rejected_heat": fuel + drawn - propeller - aux - loss,
        "efficiency": (propeller + aux + np.maximum(-drawn, 0)) / (fuel + np.maximum(drawn, 0)),
    }
