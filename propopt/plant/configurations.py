"""The plant that each configuration stands for."""

from propopt.case.case import Case
from propopt.plant.hybrid import Hybrid
from propopt.plant.plant import Plant
from propopt.plant.references import TurbineOnly

_REFERENCES: dict[str, type[Plant]] = {"turbine-only": TurbineOnly}


def plant_of(case: Case, configuration: str) -> Plant:
    return _REFERENCES.get(configuration, Hybrid)(case, configuration)
