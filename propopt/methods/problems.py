"""The plant as an NLP: one flight point, built once, and a mission of its copies.

The three methods differ only in what gives the components' outputs: the built-in equations,
fitted quadratics, or simulators.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.methods.optimum import Solution, cost
from propopt.nlp import Tracker
from propopt.physics import Array, Scalar, Values, for_each_row
from propopt.plant import (
    EQUAL_TEMPERATURES,
    HYBRIDIZATION,
    POWER_BALANCE,
    QUANTITIES,
    SURPLUS,
    Columns,
    Flight,
    Plant,
    Relation,
    named,
    stacked,
)

# The cost of breaking a relation by its scale, in typical fuel flows. Power is by far the
# cheapest, so that a demand beyond the engine shows as a shortfall, held back by named limits.
_PENALTIES = {POWER_BALANCE: 20.0, HYBRIDIZATION: 200.0, EQUAL_TEMPERATURES: 1000.0}
_PENALTY_ON_LIMITS = 1000.0

# Declares in a problem what it needs, and gives the outputs of the known variables and data.
Components = Callable[[nlp.Problem, Values], Mapping[str, Scalar]]


def _coupled(
    plant: Plant, x: Values, y: Values, data: Values
) -> tuple[list[Relation], dict[str, Scalar]]:
    return plant.couple(x, y, {**data, "required_power": data["required_power"] + x[SURPLUS]})


class Coupling:
    """A plant's relations on numbers."""

    def __init__(self, flight: Flight) -> None:
        self.variables = (*flight.plant.variables, SURPLUS)
        self._groups = self.variables, flight.plant.outputs, tuple(flight.data)
        self._symbols = [ca.SX.sym("value", len(names)) for names in self._groups]
        x, y, data = (
            dict(zip(names, ca.vertsplit(column), strict=True))
            for names, column in zip(self._groups, self._symbols, strict=True)
        )
        relations, derived = _coupled(flight.plant, x, y, data)
        self.relations = {r.name: r._replace(left=None, right=None) for r in relations}
        self._derived = tuple(derived)
        self._residuals = ca.vertcat(*((r.left - r.right) / r.scale for r in relations))
        results = [self._residuals, ca.densify(ca.vertcat(*derived.values()))]
        self._values = ca.Function("coupling", self._symbols, results)

    def residuals(self, x: Columns, y: Columns, data: Columns) -> Columns:
        """(left - right) / scale, by relation."""
        return named(self._rows(self._values, x, y, data)[0], self.relations)

    def quantities(self, x: Columns, y: Columns, data: Columns) -> Columns:
        """The variables, the outputs, and all that follows from them."""
        derived = named(self._rows(self._values, x, y, data)[1], self._derived)
        variables = {name: x[name] for name in self.variables}
        return y | variables | derived | {"required_power": data["required_power"]}

    def slopes(self, x: Columns, y: Columns, data: Columns) -> list[Array]:
        """Each point's Jacobians of the residuals, in the variables and in the outputs."""
        flat = self._rows(self._slopes, x, y, data)
        return [part.reshape(len(part), len(self.relations), -1) for part in flat]

    @cached_property
    def _slopes(self) -> ca.Function:
        slopes = [ca.densify(ca.jacobian(self._residuals, one).T) for one in self._symbols[:2]]
        return ca.Function("slopes", self._symbols, slopes)

    def _rows(self, function: ca.Function, *groups: Columns) -> list[Array]:
        return for_each_row(function, *map(stacked, groups, self._groups))


class PointProblem:
    """Its variables are the plant's, then the components' own unknowns, then any slacks.

    With slacks, the limits and the relations that restrict the controls can give at a price.
    """

    def __init__(self, flight: Flight, components: Components, *, slacks: bool = True) -> None:
        plant, problem = flight.plant, nlp.Problem()
        x = {
            name: problem.variable(
                name, scale=plant.typical(name), unit=_label(QUANTITIES[name].unit)
            )
            for name in (*plant.variables, SURPLUS)
        }
        data = {name: problem.parameter(name, 1.0) for name in (*flight.data, "weight", "elastic")}
        y = components(problem, x | data)
        self.problem, self.data, self.variables = (
            problem,
            tuple(flight.data),
            problem.variable_names,
        )
        # Where the sizes are unknowns, so are the data that follow from them.
        sized = {name: y[name] for name in data.keys() & y.keys()}
        relations, derived = _coupled(plant, x, y, data | sized)
        objective = cost(derived["fuel_flow"] / plant.typical("fuel_flow"), x, data)
        for name, left, right, unit, scale, is_limit in relations:
            penalty = _PENALTY_ON_LIMITS if is_limit else _PENALTIES.get(name)
            for side, sign in _sides(name, is_limit).items() if slacks and penalty else ():
                slack = problem.variable(f"{side} in {name}", lower=0.0, scale=1.0)
                right = right + sign * scale * slack
                objective += data["elastic"] * penalty * slack
            holds = left <= right if is_limit else left == right
            problem.subject_to(holds, name, scale=scale, unit=_label(unit))
        problem.minimize(data["weight"] * objective, scale=1.0)


def _sides(relation: str, is_limit: bool) -> dict[str, int]:
    if is_limit:
        return {"excess": 1}
    # Too much power is no fault: it is the surplus.
    return {"shortfall": -1} | ({} if relation == POWER_BALANCE else {"excess": 1})


def _label(unit: str) -> str:
    return "" if unit == "1" else unit


class MissionProblem:
    """The paper's Problems 1 and 2: copies of one flight point, which a battery may chain.

    `load` fills in all the data. The objective is `size` times the sum of the points' costs,
    weighted by their durations over the mean one.
    """

    def __init__(
        self, point: PointProblem, labels: Sequence[str], chained: bool, size: float = 1.0
    ) -> None:
        self.point, self.problem, self._size = point, nlp.Problem(), size
        self.copies = self.problem.include(point.problem, labels)
        self.problem.minimize(0, scale=size)
        self._charges = [f"{label}: state of charge" for label in labels] if chained else []
        if chained:
            before = self.problem.parameter("initial charge", 1.0)
            drain = self.problem.parameter("duration over capacity", np.zeros(len(labels)))
            drawn = ca.vertsplit(drain * self.copies["battery_internal_power"])
            for name, label, share in zip(self._charges, labels, drawn, strict=True):
                charge = self.problem.variable(name, scale=1.0)
                link = f"{label}: battery energy"
                self.problem.subject_to(charge + share == before, link, scale=1.0)
                before = charge

    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(self.problem)

    def load(
        self, flight: Flight, start: Columns, parameters: Array, *, elastic: bool = False
    ) -> None:
        """`parameters` are those that the components declared, a row for each point."""
        count, names = len(flight), self.point.variables
        self._weights = self._size * flight.durations / flight.durations.mean()
        free = np.full(count, np.inf)
        slacks = np.zeros((count, len(self.point.problem.variable_names) - len(names)))
        lower = np.column_stack([*(flight.lower.get(n, -free) for n in names), slacks])
        upper = np.column_stack(
            [*(flight.upper.get(n, free) for n in names), slacks + (np.inf if elastic else 0)]
        )
        data = stacked(flight.data, self.point.data)
        self.copies.update(
            start=np.clip(np.hstack([stacked(start, names), slacks]), lower, upper),
            lower=lower,
            upper=upper,
            parameters=np.column_stack(
                [data, self._weights, np.full(count, float(elastic)), parameters]
            ),
        )
        if flight.battery is not None:
            low, high = flight.data["min_state_of_charge"], flight.data["max_state_of_charge"]
            charge = np.clip(flight.state_of_charge(start), low, high)
            self.problem.update(
                start=dict(zip(self._charges, charge, strict=True)),
                lower=dict(zip(self._charges, low, strict=True)),
                upper=dict(zip(self._charges, high, strict=True)),
                parameters={
                    "initial charge": flight.battery.max_charge,
                    "duration over capacity": flight.durations / flight.battery.capacity,
                },
            )

    def scale_flows(self, plant: Plant, start: Columns) -> None:
        """At idle a flow is a hundredth of the typical one, and a step must be as much shorter."""
        for name in {name for one in plant.interfaces for name in one.inputs}:
            if QUANTITIES[name].unit in ("kg/s", "Pa"):
                usual = plant.typical(name)
                self.copies._rescale(name, np.clip(2 * start[name], usual / 1e3, usual))

    def variables(self, result: nlp.Result) -> Columns:
        names = self.point.variables
        return named(self.copies.values(result)[:, : len(names)], names)

    def read(self, result: nlp.Result, y: Columns, fuel_flow: Array, models: Array) -> Solution:
        """The result of the problem as it was last loaded."""
        block, weights = self.point.problem, self._weights
        bound_prices = named(
            self.copies.bound_multipliers(result) / weights[:, None], block.variable_names
        )
        if self._charges:
            prices = [result.bound_multipliers[name] for name in self._charges]
            bound_prices["state_of_charge"] = prices / weights
        slack = self.copies.values(result)[:, len(self.point.variables) :].max(axis=1, initial=0.0)
        verified = result.status == "optimal"
        return Solution(
            self.variables(result),
            y,
            fuel_flow,
            named(self.copies.multipliers(result) / weights[:, None], block.constraint_names),
            bound_prices,
            slack if verified or result.status == "feasible" else np.full(len(slack), np.inf),
            np.full(len(slack), verified),
            np.full(len(slack), "" if verified else result.message, dtype=object),
            models,
            np.zeros(len(slack)),
            np.fromiter([()] * len(slack), dtype=object),
        )
