"""A component is a table function, wherever its answers come from."""

from propopt.plant.components.base import Component
from propopt.plant.components.simulators import BuiltIn, Simulator
from propopt.plant.components.stand_ins import SavedSurrogate, Table
from propopt.plant.plant import Plant
from surrogatekit.common import InputError

_KINDS: dict[str, type[Component]] = {
    "built-in": BuiltIn,
    "function": Simulator,
    "program": Simulator,
    "table": Table,
    "surrogate": SavedSurrogate,
}


def components_of(plant: Plant) -> list[Component]:
    """In the order of its interfaces. Files are read and checked, and a user's module is run."""
    components = []
    for interface in plant.interfaces:
        kind = plant.source(interface).kind
        try:
            components.append(_KINDS[kind](plant, interface))
        except InputError as error:
            if kind == "built-in":
                raise
            prefix = f"components.{interface.name}"
            raise InputError(f"{prefix}: {str(error).removeprefix(f'{prefix}: ')}") from None
    return components
