"""The plant that each configuration stands for."""

from propopt.case import Case
from propopt.plant.configurations.hybrid import Hybrid
from propopt.plant.configurations.installed import Installed
from propopt.plant.configurations.references import RecuperatedTurbine, TurbineOnly

_REFERENCES: dict[str, type[Installed]] = {
    "turbine-only": TurbineOnly,
    "recuperated-turbine": RecuperatedTurbine,
}


def plant_of(case: Case, configuration: str) -> Installed:
    return _REFERENCES.get(configuration, Hybrid)(case, configuration)
