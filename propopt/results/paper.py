"""The figures of Perra, Pak et al. (arXiv 2606.14478). They are shown beside ours, never used."""

import numpy as np

from propopt.case import Case
from propopt.physics import Array
from propopt.plant import OUTPUTS

FUEL = {
    "baseline": 115.78,
    "battery": 116.99,
    "bypass": 93.66,
    "battery-bypass": 94.11,
    "turbine-only": 129.55,
    "constant-hybridization": 112.76,
}
# In percent: the turbine's for each flight point, and one figure for each other output.
_NRMSE: dict[str, float | tuple[float, ...]] = {
    "shaft_power": (0.87, 0.59, 0.59, 0.60, 0.90, 0.87),
    "stack_air": (0.90, 0.42, 0.44, 0.43, 0.44, 0.39),
    "compressor_temperature": (0.29, 0.32, 0.36, 0.33, 0.30, 0.18),
    "compressor_pressure": (0.93, 0.68, 0.76, 0.76, 0.80, 0.57),
    "lpc_surge": (1.67, 1.54, 1.59, 1.63, 1.54, 0.99),
    "hpc_surge": (1.46, 1.33, 1.67, 1.60, 1.57, 1.80),
    "turbine_entry_temperature": (0.55, 0.44, 0.47, 0.46, 0.39, 0.19),
    "spool_speed": (0.58, 0.50, 0.57, 0.55, 0.52, 0.29),
    "stack_power": 1.94,
    "stack_outlet_temperature": 0.67,
    "return_hydrogen": 0.042,
    "return_air": 0.036,
    "air_effectiveness": 0.21638,
    "air_outlet_pressure": 0.060,
    "hydrogen_effectiveness": 0.967,
    "hydrogen_outlet_pressure": 0.086,
}


def is_comparable(case: Case) -> bool:
    """The paper's figures mean nothing beside another engine or mission."""
    ours, default = (c.model_dump(exclude={"study", "components"}) for c in (case, Case()))
    return ours == default and all(source.kind == "built-in" for _, source in case.components)


def nrmse() -> Array:
    return np.column_stack([np.broadcast_to(_NRMSE[name], 6) for name in OUTPUTS]) / 100
