"""What the plant asks of a component, and the mapping of a user's names and units onto ours."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from propopt.case import FlightPoint, Source
from propopt.physics import Array
from propopt.plant.plant import Plant
from propopt.plant.quantities import QUANTITIES, Interface
from surrogatekit.common import InputError, convert, split_heading, suggest

Box = tuple[Array, Array]


def digest(*parts: Any) -> str:
    """A short hash of numbers, text, bytes and sections of a case."""

    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        return value.model_dump(mode="json") if hasattr(value, "model_dump") else value.tolist()

    text = json.dumps(parts, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class Component:
    """A function of named inputs that gives named outputs, all in SI and by our names."""

    # False where the function only interpolates the user's data, and so proves nothing about them.
    can_be_called = True
    is_dear = False  # its calls are worth keeping and sparing
    vectorized = True
    function: Callable[..., Mapping[str, Any]]
    # Tells this component from any that would answer differently, as far as we can see.
    fingerprint: str
    incomplete_rows = 0  # of a table

    def __init__(self, plant: Plant, interface: Interface) -> None:
        self.interface = interface
        self.source = plant.source(interface)
        self.names = Names(interface, self.source)
        # What the function takes besides the inputs, out of a flight's data.
        self.held: tuple[str, ...] = interface.conditions

    def reach(self, point: int) -> Box:
        """The range of inputs of which it knows anything, at a place in the mission."""
        everywhere = np.full(len(self.interface.inputs), np.inf)
        return -everywhere, everywhere

    def covers(self, point: int, wanted: Box) -> Box:
        """The box to fit on, given the one around the optimum."""
        return wanted

    def finished_runs(self, point: int, box: Box) -> tuple[Array, Array] | None:
        """Runs that take the place of sampling."""
        return None

    def columns(self, points: Sequence[FlightPoint], x: Array) -> dict[str, Array]:
        """The conditions and inputs by name, for one flight point to each row."""
        conditions = {
            name: np.array([getattr(point, name) for point in points], dtype=float)
            for name in self.interface.conditions
        }
        return conditions | dict(zip(self.interface.inputs, x.T, strict=True))


class Names:
    """A user's heading, such as "WF [lb/h]", for each of our quantities."""

    def __init__(self, interface: Interface, source: Source) -> None:
        known = (*interface.conditions, *interface.inputs, *interface.outputs)
        for name in source.names:
            if name not in known:
                hint = suggest(name, known)
                raise InputError(f'names has "{name}".{hint} Its keys are {", ".join(known)}.')
        headings = {name: split_heading(source.names.get(name, name)) for name in known}
        self.theirs = {name: heading.name for name, heading in headings.items()}
        self.units = {name: heading.unit for name, heading in headings.items()}
        if len(set(self.theirs.values())) < len(known):
            raise InputError("names gives one name to two quantities. Give each its own.")
        for name in known:
            self.to_si(name, 1.0)

    def unit(self, name: str) -> str:
        return self.units[name] or QUANTITIES[name].unit

    def to_si(self, name: str, values: ArrayLike, unit: str = "") -> Array:
        """`unit` is one that came with the values."""
        return self._convert(name, values, unit or self.unit(name), QUANTITIES[name].unit)

    def from_si(self, name: str, values: ArrayLike, unit: str = "") -> Array:
        return self._convert(name, values, QUANTITIES[name].unit, unit or self.unit(name))

    def stated_unit(self, name: str, found: str, where: object) -> str:
        """The unit of a column in a file: its own, or else the mapping's. None is guessed."""
        mapped = self.units[name]
        by_file, by_mapping = (self.to_si(name, [1, 2], unit) for unit in (found, mapped))
        if found and mapped and not np.allclose(by_file, by_mapping, atol=0):
            raise InputError(
                f'{where}: "{self.theirs[name]}" is in {found}, but names says {mapped}. '
                "Correct one of them."
            )
        if not (found or mapped or QUANTITIES[name].unit == "1"):
            heading = f"{self.theirs[name]} [{QUANTITIES[name].unit}]"
            raise InputError(
                f'{where}: "{self.theirs[name]}" has no unit. Give it one in the file, or in '
                f'names, as in {name} = "{heading}".'
            )
        return found or self.unit(name)

    def _convert(self, name: str, values: ArrayLike, old: str, new: str) -> Array:
        try:
            numbers = np.asarray(values, dtype=float)
            return np.asarray(convert(numbers, old, new, difference=name == "isa_deviation"))
        except InputError as error:
            raise InputError(f'"{self.theirs[name]}" ({name}): {error}') from None
