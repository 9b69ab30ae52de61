"""Flight points: the steady phases that a study solves."""

import re
from collections import Counter
from pathlib import Path

from pydantic import Field, field_validator

from propopt.case.engine import Condition
from propopt.case.fields import quantity

MAX_POINTS = 5000
LONGEST_NAME = 100
DEFAULT_MISSION = Path(__file__).with_name("mission.csv")


class FlightPoint(Condition):
    """One steady phase of a mission. Numbers are SI; text such as "23000 ft" is converted."""

    name: str = Field(min_length=1, max_length=LONGEST_NAME)
    altitude: float = quantity(..., "m", "Pressure altitude", shown="ft", ge=-610, le=20000)
    mach: float = quantity(..., "1", "Flight Mach number", ge=0, le=0.95)
    # Below zero, the propeller windmills and the engine idles.
    power: float = quantity(..., "W", "Propeller shaft power", shown="kW", ge=-1e8, le=1e8)
    aux_power: float = quantity(0.0, "W", "Auxiliary electric power", shown="kW", ge=0, le=1e7)
    duration: float = quantity(..., "s", "Time spent at this point", gt=0, le=1e6)

    @field_validator("name")
    @classmethod
    def _is_one_line(cls, name: str) -> str:
        if re.search(r"[\x00-\x1f\x7f]", name):
            raise ValueError(f"{name!r} holds a line break or a control character. Remove it.")
        return name


def checked(points: tuple[FlightPoint, ...]) -> tuple[FlightPoint, ...]:
    if not 1 <= len(points) <= MAX_POINTS:
        raise ValueError(
            f"{len(points)} flight points. Give from 1 to {MAX_POINTS}, or a table, which is "
            "condensed."
        )
    name, count = Counter(point.name for point in points).most_common(1)[0]
    if count > 1:
        raise ValueError(f'{count} flight points have the name "{name}". Give each its own.')
    return points
