"""Numeric fields that carry a unit and accept quantities such as "23000 ft"."""

import math
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from surrogatekit.common import InputError, suggest

# The unit of a temperature difference, in which "18 degF" is 10 and not 265.
KELVIN_DIFFERENCE = "delta_degC"

_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _to_si(cls, value: Any, info: ValidationInfo) -> Any:
        unit = units_of(cls, str(info.field_name))[0]
        if unit is not None and isinstance(value, bool):
            raise ValueError("expected a number, not true or false.")
        return parse(value, unit) if unit is not None and isinstance(value, str) else value


def parse(text: str, unit: str) -> float:
    """A quantity in `unit`; a bare number is taken to be in it already."""
    from surrogatekit.common import parse_quantity

    try:
        return float(text)
    except ValueError:
        pass
    if unit == KELVIN_DIFFERENCE:
        return tidy(parse_quantity(text, "K", difference=True))
    return tidy(parse_quantity(text, unit))


def tidy(converted: float) -> float:
    """Drop a conversion's rounding, so that one engine is the same case in any units."""
    return float(f"{converted:.13g}")


def quantity(
    default: Any, unit: str, description: str, *, shown: str | None = None, **limits: Any
) -> Any:
    """A field held in `unit` and written in `shown` in the case file."""
    extra: dict[str, Any] = {"unit": unit, "shown": shown or unit}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def fraction(default: Any, description: str, **limits: Any) -> Any:
    return quantity(default, "1", description, **(limits or {"gt": 0, "le": 1}))


def units_of(section: type[BaseModel], name: str) -> tuple[str | None, str | None]:
    """The unit that a field is held in and the one that it is shown in; None if not numeric."""
    extra = section.model_fields[name].json_schema_extra
    if not isinstance(extra, dict):
        return None, None
    return str(extra["unit"]), str(extra["shown"])


def bounds_of(section: type[BaseModel], name: str) -> tuple[float, float]:
    """The range of a numeric field, whether its ends belong to it or not."""
    ends = {
        key: getattr(rule, key)
        for rule in section.model_fields[name].metadata
        for key in ("gt", "ge", "lt", "le")
        if hasattr(rule, key)
    }
    return ends.get("gt", ends.get("ge", -math.inf)), ends.get("lt", ends.get("le", math.inf))


def subsection(section: type[BaseModel], name: object) -> type[BaseModel] | None:
    field = section.model_fields.get(str(name))
    kind = field.annotation if field else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def locate(root: type[BaseModel], path: str) -> tuple[type[BaseModel], str]:
    """The section and name of a dotted field such as "battery.capacity"."""
    *parents, name = path.split(".")
    section: type[BaseModel] | None = root
    for parent in parents:
        section = section and subsection(section, parent)
    if section is None or name not in section.model_fields:
        raise InputError(f'unknown field "{path}".{_nearest(root, path)}')
    return section, name


def describe(error: ValidationError, root: type[BaseModel]) -> str:
    """Pydantic's complaints as sentences that name the field and the cure."""
    return "\n".join(_sentence(problem, root) for problem in error.errors()[:10])


def _sentence(problem: Any, root: type[BaseModel]) -> str:
    path = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f'unknown key "{path}".{_nearest(root, path)}'
    if problem["type"] == "missing":
        return f"{path} is missing. Add it."
    if problem["type"] == "value_error":
        return f"{path}: {problem['ctx']['error']}".removeprefix(": ")
    found = repr(problem["input"])[:60]
    if problem["type"] not in _BOUNDS:
        return f"{path} is {found}. {problem['msg']}."
    try:
        unit, shown = units_of(*locate(root, path))
    except InputError:
        unit = shown = None
    suffix = {None: "", "1": "", KELVIN_DIFFERENCE: " K"}.get(unit, f" {unit}")
    (bound,) = problem["ctx"].values()
    sentence = (
        f"{path} is {found}{suffix}, but has to be {_BOUNDS[problem['type']]} {bound:g}{suffix}."
    )
    if unit not in (shown, KELVIN_DIFFERENCE):
        sentence += f" Check its unit: a number without one is in {unit}, not {shown}."
    return sentence


def _nearest(root: type[BaseModel], path: str) -> str:
    known = _paths(root)
    same_name = [other for other in known if other.split(".")[-1] == path.split(".")[-1]]
    hint = suggest(path, same_name) or suggest(path, known)
    if same_name and not hint:
        hint = f' Did you mean "{same_name[0]}"?'
    return hint or " `propopt init` writes a case file with every key."


def _paths(section: type[BaseModel]) -> list[str]:
    paths = []
    for name in section.model_fields:
        inner = subsection(section, name)
        paths += [name, *(f"{name}.{path}" for path in (_paths(inner) if inner else ()))]
    return paths
