"""Flight points, and the table that they are read from."""

import math
import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError, field_validator

from propopt.case.engine import Condition
from propopt.case.fields import KELVIN_DIFFERENCE, describe, quantity, tidy, units_of
from propopt.case.tables import read_table
from surrogatekit.common.errors import InputError, suggest
from surrogatekit.common.units import convert

MAX_POINTS = 5000
DEFAULT_MISSION = Path(__file__).with_name("mission.csv")
_OPTIONAL = ("isa_deviation", "aux_power", "aux_bleed")


class FlightPoint(Condition):
    """One steady phase of a mission. Numbers are SI; text such as "23000 ft" is converted."""

    name: str = Field(min_length=1, max_length=100)
    altitude: float = quantity(..., "m", "Pressure altitude", shown="ft", ge=-610, le=20000)
    mach: float = quantity(..., "1", "Flight Mach number", ge=0, le=0.95)
    power: float = quantity(..., "W", "Propeller shaft power", shown="kW", ge=1e4, le=1e8)
    aux_power: float = quantity(0.0, "W", "Auxiliary electric power", shown="kW", ge=0, le=1e7)
    duration: float = quantity(..., "s", "Time spent at this point", ge=0.1, le=1e6)

    @field_validator("name")
    @classmethod
    def _is_one_line(cls, name: str) -> str:
        if re.search(r"[\x00-\x1f\x7f]", name):
            raise ValueError(f"{name!r} holds a line break or a control character. Remove it.")
        return name


@cache
def default_mission() -> tuple[FlightPoint, ...]:
    return read_mission(DEFAULT_MISSION)


def read_mission(path: Path) -> tuple[FlightPoint, ...]:
    table = read_table(path, text=["name"])
    rows = table.sizes["row"]
    if rows > MAX_POINTS:
        raise InputError(
            f"{path}: {rows} flight points, but the limit is {MAX_POINTS}. Merge some."
        )
    columns: dict[str, list[Any]] = {}
    for header, column in table.data_vars.items():
        field = _field_of(path, str(header))
        if field in columns:
            raise InputError(f'{path}: two columns give "{field}". Remove one.')
        if field is not None:
            columns[field] = _values(path, field, column)
    for field in FlightPoint.model_fields:
        if field not in columns and field not in _OPTIONAL:
            raise InputError(
                f'{path}: the column "{field}" is missing. `propopt init` writes a table with all '
                "the columns."
            )
    points = []
    for row, values in enumerate(zip(*columns.values(), strict=True), start=1):
        try:
            points.append(FlightPoint(**dict(zip(columns, values, strict=True))))
        except ValidationError as error:
            raise InputError(
                f"{path}, flight point {row}: {describe(error, FlightPoint)}"
            ) from None
    try:
        return checked(tuple(points))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def checked(points: tuple[FlightPoint, ...]) -> tuple[FlightPoint, ...]:
    if not 1 <= len(points) <= MAX_POINTS:
        raise ValueError(f"{len(points)} flight points. Give from 1 to {MAX_POINTS}.")
    name, count = Counter(point.name for point in points).most_common(1)[0]
    if count > 1:
        raise ValueError(f'{count} flight points have the name "{name}". Give each its own.')
    return points


def _field_of(path: Path, header: str) -> str | None:
    """The field that a column gives. Only columns for remarks are passed over."""
    field = re.sub(r"[\s_-]+", "_", header.strip().lower())
    if field in FlightPoint.model_fields:
        return field
    if field in ("note", "notes", "comment", "comments", "remark", "remarks", "description"):
        return None
    known = [name.replace("_", " ") for name in FlightPoint.model_fields]
    raise InputError(
        f'{path}: unknown column "{header}".{suggest(header.lower(), known)} '
        f"The columns are {', '.join(known)}, and notes."
    )


def _values(path: Path, field: str, column: Any) -> list[Any]:
    unit, shown = units_of(FlightPoint, field)
    if unit is None:
        return [str(name) for name in column.values]
    for row, value in enumerate(column.values, start=1):
        if not _is_number(value):
            found = "empty" if str(value) in ("", "nan") else f'"{value}"'
            raise InputError(f"{path}, flight point {row}: {field} is {found}. Give a number.")
    given = column.attrs.get("units") or ("1" if unit == "1" else None)
    if given is None:
        label = field.replace("_", " ")
        raise InputError(f'{path}: the column "{label}" has no unit. Head it "{label} ({shown})".')
    if given.lower() == str(shown).lower():  # a heading typed in capitals
        given = str(shown)
    try:
        values = column.values.astype(float)
        if unit == KELVIN_DIFFERENCE:
            return list(map(tidy, convert(values, given, "K", difference=True)))
        return list(map(tidy, convert(values, given, unit)))
    except InputError as error:
        raise InputError(f'{path}, column "{field}": {error}') from None


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except ValueError:
        return False
