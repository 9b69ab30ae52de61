"""The case: everything that a study depends on."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import (
    BaseModel,
    Field,
    PrivateAttr,
    ValidationError,
    field_serializer,
    field_validator,
)

from propopt.case.engine import (
    Aircraft,
    Battery,
    DesignPoint,
    Exchanger,
    Limits,
    Masses,
    Recuperator,
    Sizes,
    Stack,
    Turbine,
)
from propopt.case.fields import Section, describe, locate
from propopt.case.flights.history import History
from propopt.case.flights.reading import Reading, read_flight
from propopt.case.flights.steady import SteadyFlight, default_mission, steady
from propopt.case.mission import FlightPoint, checked
from propopt.case.presets import Preset, beneath, switched
from propopt.case.settings import Components, Study
from surrogatekit.common import InputError, suggest

MAX_CASE_BYTES = 5_000_000


class Case(Section):
    """An engine, a mission and the settings of a study; whatever is left out is the default.

    >>> Case(limits={"max_bleed_fraction": 0.7}, battery={"capacity": "40 kWh"})

    The keys are those of the case file that `propopt init` writes.
    """

    # Relative paths start here. It stays out of results, which must not depend on a machine.
    folder: Path = Field(default_factory=Path.cwd, exclude=True, repr=False)
    preset: Preset = "paper"
    mission: tuple[FlightPoint, ...] = Field(default_factory=default_mission)
    study: Study = Field(default_factory=Study)
    limits: Limits = Field(default_factory=Limits)
    design: DesignPoint = Field(default_factory=DesignPoint)
    aircraft: Aircraft = Field(default_factory=Aircraft)
    battery: Battery = Field(default_factory=Battery)
    turbine: Turbine = Field(default_factory=Turbine)
    stack: Stack = Field(default_factory=Stack)
    air_exchanger: Exchanger = Field(default_factory=Exchanger)
    hydrogen_exchanger: Exchanger = Field(default_factory=Exchanger)
    masses: Masses = Field(default_factory=Masses)
    sizes: Sizes = Field(default_factory=Sizes)
    recuperator: Recuperator = Field(default_factory=Recuperator)
    components: Components = Field(default_factory=Components)
    _flight: SteadyFlight | None = PrivateAttr(default=None)

    def __init__(self, /, **fields: Any) -> None:
        fields = beneath(fields)
        if flight := _flight_of(fields):
            fields["mission"] = flight.points
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(describe(error, Case)) from None
        self._flight = flight

    def __eq__(self, other: object) -> bool:
        """Where the flight points came from makes no difference."""
        return dict(self) == dict(other) if isinstance(other, Case) else NotImplemented

    @property
    def flight(self) -> SteadyFlight | None:
        """How `mission` was made from a table, if it was."""
        return self._flight

    @property
    def history(self) -> History | None:
        """The rows that `mission` stands for, unless it is a plain list of phases."""
        return self._flight.history if self._flight else None

    @classmethod
    def load(cls, path: str | PathLike[str], *, preset: str | None = None) -> Case:
        """Read a case file. Paths in it are relative to it. `preset` replaces the file's."""
        path = Path(path)
        fields = _read_toml(path) | ({"preset": preset} if preset else {})
        if "folder" in fields:
            raise InputError(f'{path}: unknown key "folder". Paths start at the case file.')
        try:
            return cls(**fields, folder=path.absolute().parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, changes: Mapping[str, Any]) -> Case:
        """A checked copy with dotted fields changed: `case.replace({"stack.cells": 1200})`."""
        fields = dict(self)
        if "preset" in changes:
            changes = switched(self, changes["preset"]) | dict(changes)
        for path, value in changes.items():
            _, name = self._locate(path)
            if path.startswith("mission."):
                point = path[len("mission.") : -len(name) - 1]
                rows = map(dict, fields["mission"])
                fields["mission"] = [r | {name: value} if r["name"] == point else r for r in rows]
                continue
            *parents, name = path.split(".")
            section = fields
            for parent in parents:
                section[parent] = dict(section[parent])
                section = section[parent]
            section[name] = value
        if self._flight and fields["mission"] is self.mission:
            fields["mission"] = self._flight
        elif self._flight and isinstance(fields["mission"], str | PathLike):
            table = Path(fields["folder"], fields["mission"])
            fields["mission"] = read_flight(table, self._flight.reading.names, spare_names=True)
        return Case(**fields)

    def _locate(self, path: str) -> tuple[type[BaseModel], str]:
        """The section and name of a dotted field. A flight point's is "mission.CRZ.duration"."""
        if not path.startswith("mission."):
            return locate(Case, path)
        point, _, name = path.removeprefix("mission.").rpartition(".")
        names = [known.name for known in self.mission]
        if point not in names:
            hint = suggest(point, names) or f' Write it as "mission.{names[0]}.duration".'
            raise InputError(f'"{path}" names no flight point.{hint}')
        return locate(FlightPoint, name)

    @field_validator("mission")
    @classmethod
    def _check_mission(cls, points: tuple[FlightPoint, ...]) -> tuple[FlightPoint, ...]:
        return checked(points)

    @field_serializer("components", when_used="json")
    def _name_functions(self, components: Components) -> dict[str, Any]:
        described = {name: source.model_dump(exclude_defaults=True) for name, source in components}
        for source in described.values():
            if callable(function := source.get("function")):
                name = getattr(function, "__qualname__", type(function).__name__)
                source["function"] = f"{function.__module__}:{name}"
        return described


def _flight_of(fields: Mapping[str, Any]) -> SteadyFlight | None:
    """Read and condense a mission that is a table. A copy of a case repeats neither in vain."""
    given = fields.get("mission")
    if isinstance(given, str | PathLike):
        given = {"table": given}
    if isinstance(given, Mapping):
        table, names = _table_and_names(given)
        given = read_flight(Path(fields.get("folder", ""), table), names)
    if not isinstance(given, Reading | SteadyFlight):
        return None
    try:
        study = Study.model_validate(fields.get("study", {}))
    except ValidationError:
        study = Study()  # the case's own check comes next, and names the fault
    if isinstance(given, Reading):
        return steady(given, study.condense, study.tolerance)
    if given.settings == (study.condense, study.tolerance):
        return given
    return steady(given.reading, study.condense, study.tolerance)


def _table_and_names(mission: Mapping[str, Any]) -> tuple[str | PathLike[str], dict[str, str]]:
    form = 'Write mission = { table = "flight.csv", names = { power = "SHP [hp]" } }.'
    for key in mission:
        if key not in ("table", "names"):
            hint = suggest(key, ("table", "names"))
            raise InputError(f'unknown key "mission.{key}".{hint} {form}')
    table, names = mission.get("table"), mission.get("names", {})
    if not isinstance(table, str | PathLike):
        raise InputError(f"mission.table has to be the path of a table. {form}")
    if not isinstance(names, Mapping) or not all(isinstance(h, str) for h in names.values()):
        raise InputError(f"mission.names has to give headings as text. {form}")
    return table, dict(names)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CASE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the case file ({error.strerror}). Check the path; "
            "`propopt init` writes a new case."
        ) from None
    if len(raw) > MAX_CASE_BYTES:
        raise InputError(f"{path}: a case file may hold 5 MB. Put the mission in its own table.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Put quantities in quotes ("23000 ft"), write '
            "decimals with a point, and paths with forward slashes."
        ) from None
