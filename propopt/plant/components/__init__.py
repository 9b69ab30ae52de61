"""A component is a table function, wherever its answers come from."""

from propopt.case.case import Case
from propopt.plant.components.base import Component
from propopt.plant.components.simulators import BuiltIn, Simulator
from propopt.plant.components.stand_ins import SavedSurrogate, Table
from propopt.plant.quantities import INTERFACES
from surrogatekit.common.errors import InputError

_KINDS: dict[str, type[Component]] = {
    "built-in": BuiltIn,
    "function": Simulator,
    "program": Simulator,
    "table": Table,
    "surrogate": SavedSurrogate,
}


def components_of(case: Case) -> list[Component]:
    """In the order of INTERFACES. Files are read and checked, and a user's module is run."""
    components = []
    for interface in INTERFACES:
        kind = getattr(case.components, interface.name).kind
        try:
            components.append(_KINDS[kind](case, interface))
        except InputError as error:
            if kind == "built-in":
                raise
            raise InputError(f"components.{interface.name}: {error}") from None
    return components
