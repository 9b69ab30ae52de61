"""The reference without a fuel cell: an engine of its own, always on the built-in physics."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.case.case import Case
from propopt.physics.atmosphere import ambient
from propopt.physics.balances import Array
from propopt.physics.gas import ATMOSPHERE
from propopt.physics.sizing import size_turbine_only
from propopt.physics.turbine import CONDITIONS
from propopt.plant.legs import Leg, durations, legs_of
from propopt.plant.mission_problem import FEASIBLE
from propopt.plant.quantities import INTERFACES, OUTPUTS, typical
from propopt.results.schema import ANSWERED
from propopt.studies import limits
from propopt.studies.answer import Answer
from propopt.studies.limits import LIMITS

_TURBINE = INTERFACES[0]
_VANES = ("lpc_vane", "hpc_vane")
_LIMITS = {
    k: limit for k, limit in enumerate(LIMITS) if limit.quantity in _TURBINE.outputs + _VANES
}
_PENALTY = 20.0  # on missing the power by its typical size, in typical fuel flows


def solve_turbine_only(case: Case) -> Answer:
    engine, legs = _Engine(case), legs_of(case, "turbine-only")
    results = [engine.best(leg) for leg in legs]
    for leg, result in zip(legs, results, strict=True):
        if result.status not in ANSWERED:
            message = f"{leg.point.name}: the solver found no steady state."
            return Answer.none("failed", message, "direct")
    conflicts = [
        limits.conflict(
            leg,
            [limits.power_miss(_demand(leg), engine.surplus(result))],
            [_LIMITS[k] for k in engine.prices(result)],
        )
        for leg, result in zip(legs, results, strict=True)
        if abs(engine.surplus(result)) > FEASIBLE * case.design.power
    ]
    if conflicts:
        return Answer.none("infeasible", limits.joined(conflicts), "direct")

    controls = {
        name: np.array([result.values[name] for result in results])
        for name in ("total_hydrogen", *_VANES)
    }
    flow, demand = controls["total_hydrogen"], np.array([_demand(leg) for leg in legs])
    conditions = {name: np.array([getattr(leg.point, name) for leg in legs]) for name in CONDITIONS}
    flown = engine.model(engine.no_stack | conditions | controls)
    modelled = np.array([engine.outputs(*pair) for pair in zip(legs, results, strict=True)])
    checked = np.column_stack([flown[name] for name in _TURBINE.outputs])
    errors = np.full((len(legs), len(OUTPUTS)), np.nan)
    errors[:, _TURBINE.output_columns] = (modelled - checked) / np.where(checked, checked, 1)
    excess = np.zeros((len(legs), len(LIMITS)))
    for k, limit in _LIMITS.items():
        excess[:, k] = limit.excess(legs, (flown | controls)[limit.quantity])
    worth, resolved = np.full((2, *excess.shape), np.nan)
    for row, (leg, result) in enumerate(zip(legs, results, strict=True)):
        for k, price in engine.prices(result).items():
            worth[row, k] = price * engine.fuel_scale * leg.point.duration
            again = engine.solve(LIMITS[k].relaxed(leg), result.values)
            resolved[row, k] = (flow[row] - again.values["total_hydrogen"]) * leg.point.duration
    power_error = flown["shaft_power"] / demand - 1
    replay_error = float(np.max([np.abs(power_error).max(), excess.max()]))
    if not replay_error <= case.study.tolerance:
        return Answer.none("failed", "The physics did not confirm the optimum.", "direct")
    doubts = [result.message for result in results if result.status != "optimal"]
    values: dict[str, Any] = {
        "status": "feasible" if doubts else "optimal",
        "message": "".join(doubts[:1]),
        "method": "direct",
        "fuel": float(flow @ durations(legs)),
        "validated": True,
        "max_model_error": float(np.nanmax(np.abs(errors))),
        "replay_error": replay_error,
        "simulator_calls": len(legs),
        "model_error": errors,
        "replay_power": flown["shaft_power"],
        "replay_power_error": power_error,
        "replay_excess": excess,
        "limit_worth": worth,
        "limit_worth_resolved": resolved,
        "fuel_flow": flow,
        "burner_hydrogen": flow,
        "required_power": demand,
        "delivered_power": modelled[:, 0],
        **controls,
        **dict(zip(_TURBINE.outputs, modelled.T, strict=True)),
        **{f"checked_{name}": flown[name] for name in _TURBINE.outputs},
    }
    return Answer(values)


def _demand(leg: Leg) -> float:
    return leg.point.power + leg.point.aux_power


@dataclass
class _Engine:
    """One flight point as an NLP in fuel and vanes. It may miss the power, at a price."""

    case: Case

    def __post_init__(self) -> None:
        case, tank = self.case, self.case.aircraft.tank_temperature
        self.model = size_turbine_only(case.design, case.turbine, tank)
        self.fuel_scale = typical("fuel_flow", case.design.power)
        self.no_stack = dict.fromkeys(("steam", "bleed_fraction", "return_air"), 0.0)
        self.no_stack |= {"fuel_temperature": tank, "return_air_temperature": tank}
        self._unknowns = [f"unknown {k + 1}" for k in range(self.model.size)]
        problem = self._problem = nlp.Problem()
        given = self.no_stack | {name: problem.parameter(name, 0.0) for name in CONDITIONS}
        given["total_hydrogen"] = problem.variable("total_hydrogen", 0, scale=self.fuel_scale)
        given |= {name: problem.variable(name, -30, 60, scale=30) for name in _VANES}
        residuals, outputs, _ = self.model.equations(
            ca.vertcat(*(problem.variable(name, scale=1) for name in self._unknowns)),
            ca.vertcat(*(given[name] for name in self.model.inputs)),
        )
        known = given | dict(zip(self.model.outputs, ca.vertsplit(outputs), strict=True))
        over, under = (problem.variable(name, 0, start=0, scale=1) for name in ("over", "under"))
        size = self._power_scale = typical("power", case.design.power)
        demand = problem.parameter("demand", 0.0)
        problem.subject_to(residuals == 0, "turbine balance", scale=1)
        problem.subject_to(
            known["shaft_power"] == demand + size * (over - under), "power", scale=size
        )
        for limit in _LIMITS.values():
            beyond = (known[limit.quantity] - problem.parameter(limit.name, 0.0)) * np.sign(
                limit.step
            )
            problem.subject_to(beyond <= 0, limit.name, scale=typical(limit.quantity, size))
        problem.minimize(
            given["total_hydrogen"] / self.fuel_scale + _PENALTY * (over + under), scale=1
        )

    def best(self, leg: Leg) -> nlp.Result:
        """From the vanes open, then half and fully closed."""
        thinning = ambient(leg.point.altitude, 0).pressure / ATMOSPHERE
        fuel = 2 * self.fuel_scale * thinning
        results = []
        for vane in (0.0, 10.0, 20.0):
            start = {"total_hydrogen": fuel, "lpc_vane": vane, "hpc_vane": vane / 2}
            unknowns = self.model.solve(self._given(leg, start))[0][0]
            results.append(
                self.solve(
                    leg, start | dict(zip(self._unknowns, np.nan_to_num(unknowns), strict=True))
                )
            )
        rank = {"optimal": 0, "feasible": 1}
        return min(results, key=lambda result: (rank.get(result.status, 2), result.objective))

    def solve(self, leg: Leg, start: dict[str, float]) -> nlp.Result:
        data = {name: getattr(leg.point, name) for name in CONDITIONS} | {"demand": _demand(leg)}
        data |= {limit.name: limit.value(leg) for limit in _LIMITS.values()}
        self._problem.update(start=start, parameters=data)
        return nlp.solve(self._problem, isolate=False)

    def surplus(self, result: nlp.Result) -> float:
        return (result.values["over"] - result.values["under"]) * self._power_scale

    def prices(self, result: nlp.Result) -> dict[int, float]:
        """The fall in the objective for a step of each binding limit, by its place in LIMITS."""
        prices = {
            k: result.multipliers[limit.name] * abs(limit.step) for k, limit in _LIMITS.items()
        }
        return {k: price for k, price in prices.items() if price > limits.NEGLIGIBLE}

    def outputs(self, leg: Leg, result: nlp.Result) -> Array:
        given = self._given(leg, result.values)
        unknowns = [result.values[name] for name in self._unknowns]
        outputs = self.model.equations(unknowns, [given[name] for name in self.model.inputs])[1]
        return np.asarray(outputs).ravel()[: len(_TURBINE.outputs)]

    def _given(self, leg: Leg, controls: dict[str, float]) -> dict[str, float]:
        return self.no_stack | {name: getattr(leg.point, name) for name in CONDITIONS} | controls
