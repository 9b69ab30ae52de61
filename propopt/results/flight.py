"""The mission as a results file holds it."""

from typing import Any

from propopt.case.case import Case
from propopt.results.variables.flight import MISSION


def mission_values(case: Case) -> dict[str, Any]:
    return {name: [getattr(point, name) for point in case.mission] for name in MISSION}
