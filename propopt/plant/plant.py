"""What the methods need to know of an engine: its components, their coupling, and its limits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property

from numpy.typing import ArrayLike

from propopt.case import Battery, Case, Source
from propopt.physics import Array, Balances, Scalar, Values
from propopt.plant.columns import Columns
from propopt.plant.coupling import Relation
from propopt.plant.quantities import Interface, typical

# A mission whose peak is this share of the design point's power suits the built-in engine as it is.
_USUAL_LOAD = 0.6, 1.1


class Plant(ABC):
    """One case in one configuration.

    Every input of a component is a variable, so a fitted region or a trust region is plain bounds.
    """

    interfaces: tuple[Interface, ...]
    variables: tuple[str, ...]
    controls: tuple[str, ...]  # the variables that a replay holds; the others follow from them
    battery: Battery | None = None
    is_reference = False  # an engine to compare with, which gets no single fit

    def __init__(self, case: Case, configuration: str) -> None:
        self.case, self.configuration = case, configuration

    @abstractmethod
    def couple(
        self, x: Values, y: Values, data: Values
    ) -> tuple[list[Relation], dict[str, Scalar]]:
        """The relations among variables `x` and component outputs `y`, and derived quantities.

        The latter include fuel_flow and delivered_power. The equations may depend on the case only
        through `data` and `structure`.
        """

    @abstractmethod
    def data(self) -> Mapping[str, ArrayLike]:
        """What `couple` takes, required_power among it: a number, or one for each point."""

    @abstractmethod
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """Of each variable. Equal bounds fix it."""

    @abstractmethod
    def physics(self, coarse: bool = False) -> Mapping[str, Balances]:
        """The built-in model of each component; `coarse` is enough to suggest a start."""

    @abstractmethod
    def physics_key(self) -> tuple[object, ...]:
        """All that `physics` depends on, as parts of a hash."""

    @abstractmethod
    def guess(self, data: Columns, shares: Array, outputs: Callable[[Columns], Columns]) -> Columns:
        """Variables that roughly suit the built-in engine, whose `outputs` can be asked for.

        `shares` are four numbers from 0 to 1 that tell one guess from another.
        """

    def payload_conflict(self) -> str:
        """Why the aircraft cannot carry this plant, however it is run; empty if it can."""
        return ""

    def constants(self) -> Mapping[str, float]:
        """Inputs of the built-in models that are neither variables nor flight conditions."""
        return {}

    @cached_property
    def structure(self) -> Hashable:
        """Plants that are equal in this can share their built problems."""
        return type(self), self.interfaces, self.variables, tuple(self.data()), self.power

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(name for interface in self.interfaces for name in interface.outputs)

    def source(self, interface: Interface) -> Source:
        return getattr(self.case.components, interface.name, None) or Source()

    @cached_property
    def supplied(self) -> tuple[str, ...]:
        """The components that are the user's own."""
        return tuple(i.name for i in self.interfaces if self.source(i).kind != "built-in")

    @cached_property
    def sizes(self) -> tuple[float, ...]:
        """How large the supplied components may be beside the built-in ones, likeliest first.

        The turbine sets an engine's size, and only the mission says anything about a supplied one.
        """
        if self.interfaces[0].name not in self.supplied:
            return (1.0,)
        peak = max(point.power for point in self.case.mission)
        load = float(f"{peak / self.case.design.power:.2g}")
        if load <= 0:
            return (1.0,)
        return (1.0,) if _USUAL_LOAD[0] <= load <= _USUAL_LOAD[1] else (load, 1.0)

    @property
    def power(self) -> float:
        """The size of the engine, from which all scales follow."""
        return self.case.design.power * self.sizes[0]

    def typical(self, name: str) -> float:
        return typical(name, self.power)
