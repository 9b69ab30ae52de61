"""Sizes and operation as one NLP on the built-in physics.

Every flight point has its own copy of the sizes and of the added mass, and constraints tie the
copies together. So the mission stays one repeated block, and its derivatives stay sparse.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.methods.optimum import FEASIBLE
from propopt.methods.problems import MissionProblem, PointProblem
from propopt.physics import Scalar, Values, squared_weight_rise
from propopt.plant import Columns, Flight, Installed, named

# The best turbine only just takes off, which would leave `run` one feasible state and no
# multipliers there. So the plant is sized for this much more power than is asked.
POWER_MARGIN = 1e-3
_PAYLOAD_MARGIN = 1e-4  # of the aircraft's mass, for the tank is only closed to a tolerance
# How far a size may move from where the search begins. Nothing can vanish, for the equations fail.
SMALLEST, LARGEST = 0.01, 30.0
# Within what the case's fields accept, in SI.
_LEAST = {"battery_capacity": 1e5, "motor_power": 2e3, "power": 6e3}
_LONGEST = 10.0
_FROM_AFAR = {"max_iter": 500}
_NEARBY = _FROM_AFAR | {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6}
_MASS = "added mass"


@dataclass(frozen=True)
class Sized:
    sizes: dict[str, float]
    x: Columns  # the operation, with the physics' own unknowns
    fuel: float  # kg, at the power's margin; infinite where some flight point is out of reach
    remark: str  # why the sizes are not proven to be the best; empty if they are


class SizingProblem:
    """Its size variables are logarithms of the ratio to the plant's present sizes."""

    def __init__(self, plant: Installed) -> None:
        self._plant, self._origin = plant, plant.dimensions()
        self._models = plant.engine().resizable
        self._unknowns = {
            name: [f"{name} unknown {k + 1}" for k in range(model.size)]
            for name, model in self._models.items()
        }
        flight, mission = Flight.of(plant), plant.case.mission
        weightless = flight.data["required_power"] - plant.propeller_powers()
        flight = flight.with_data(
            required_power=weightless + [point.power for point in mission],
            induced_power=plant.induced_powers(),
        )
        for name in self._origin:
            flight = flight.between(name, *np.log(np.divide(self.range(name), self._origin[name])))
        aircraft, least = plant.case.aircraft, plant.case.limits.min_payload
        if least is not None:
            spare = aircraft.payload - least - _PAYLOAD_MARGIN * aircraft.mass
            flight = flight.between(_MASS, -np.inf, spare / aircraft.engines)
        # The battery is chained here, where its capacity is an unknown.
        self._flight = replace(flight, battery=None)
        point = PointProblem(self._flight, self._components)
        self._mission = MissionProblem(point, [p.name for p in mission], chained=False)
        self._tie()

    def range(self, size: str) -> tuple[float, float]:
        least = next((floor for end, floor in _LEAST.items() if size.endswith(end)), 0.0)
        most = _LONGEST if size.endswith("length") else np.inf
        low, high = np.clip(np.multiply([SMALLEST, LARGEST], self._origin[size]), least, most)
        return float(low), float(high)

    def solve(self, sizes: dict[str, float], x: Columns) -> Sized:
        """From an operation that roughly suits `sizes`. The limits may give on the way."""
        flight, plant = self._flight, self._plant
        count = len(flight)
        start = x | {n: np.full(count, np.log(sizes[n] / self._origin[n])) for n in sizes}
        start[_MASS] = np.full(count, float(plant.added_mass_at(sizes, 0.0)))
        known = x | flight.data | {name: np.full(count, size) for name, size in sizes.items()}
        for name, model in self._models.items():
            start |= named(np.nan_to_num(model.solve(known)[0]), self._unknowns[name])
        result = self._result(start, elastic=True)
        if result.status != "feasible":
            return Sized(sizes, x, np.inf, f"The sizing failed. {result.message}")
        slacks = self._mission.copies.values(result)[:, len(self._mission.point.variables) :]
        if slacks.max(initial=0.0) > FEASIBLE:
            remark = "No sizes were found that fly every point."
            return replace(self._read(result), fuel=np.inf, remark=remark)
        return self._read(result)

    def verified(self, found: Sized) -> Sized:
        """What `solve` found, with every limit firm and judged by our own check."""
        result = self._result(found.x, elastic=False)
        if result.status in ("optimal", "feasible"):
            return self._read(result)
        return replace(found, remark=result.message)

    def _read(self, result: nlp.Result) -> Sized:
        x = self._mission.variables(result)
        sizes = {name: float(size) for name, size in self._sizes(x).items()}
        fuel = float(self._fuel_flow(x) @ self._flight.durations)
        return Sized(sizes, x, fuel, "" if result.status == "optimal" else result.message)

    def _result(self, start: Columns, *, elastic: bool) -> nlp.Result:
        mission, battery = self._mission, self._plant.battery
        mission.load(self._flight, start, np.empty((len(self._flight), 0)), elastic=elastic)
        if battery:
            capacity = self._sizes(start)["battery_capacity"]
            drawn = np.cumsum(start["battery_internal_power"] * self._flight.durations) / capacity
            charge = np.clip(battery.max_charge - drawn, battery.min_charge, battery.max_charge)
            mission.problem.update(start=dict(zip(self._charges, charge, strict=True)))
        options = _FROM_AFAR if elastic else _NEARBY
        return nlp.solve(
            mission.problem, options=options, time_limit=None, isolate=False, verify=not elastic
        )

    def _components(self, problem: nlp.Problem, known: Values) -> Values:
        """The physics at unknown sizes, and the data that follow from those."""
        plant = self._plant
        sizes = self._sizes({name: problem.variable(name, scale=1.0) for name in self._origin})
        added = problem.variable(_MASS, scale=self._typical_mass, unit="kg")
        y: dict[str, Scalar] = {}
        for name, model in self._models.items():
            unknowns = [problem.variable(one, scale=1.0) for one in self._unknowns[name]]
            given = [{**known, **sizes}[one] for one in model.inputs]
            residuals, outputs, _ = model.equations(ca.vertcat(*unknowns), ca.vertcat(*given))
            y |= dict(zip(model.outputs, ca.vertsplit(outputs), strict=True))
            if model.size:
                problem.subject_to(residuals == 0, f"{name} balance", scale=1.0)
        rise = squared_weight_rise(plant.case.aircraft, added)
        demand = (known["required_power"] + rise * known["induced_power"]) * (1 + POWER_MARGIN)
        y = {name: y[name] for name in plant.outputs}
        return {**y, **plant.ratings(sizes), "required_power": demand}

    def _tie(self) -> None:
        plant, problem, copies = self._plant, self._mission.problem, self._mission.copies
        shared = dict.fromkeys(self._origin, 1.0) | {_MASS: self._typical_mass}
        if plant.configuration == "constant-hybridization":
            shared["hybridization"] = 1.0
        for name, scale in shared.items() if len(copies) > 1 else ():
            problem.subject_to(copies[name][1:] == copies[name][:-1], f"one {name}", scale=scale)
        sizes = self._sizes({name: copies[name] for name in self._origin})
        flows = self._fuel_flow({name: copies[name] for name in plant.variables})
        burned = ca.dot(flows, self._flight.durations)
        added = plant.added_mass_at(sizes, plant.more_hydrogen(burned))
        problem.subject_to(copies[_MASS][0] == added, "mass balance", scale=self._typical_mass)
        self._charges = []
        if battery := plant.battery:
            before = battery.max_charge
            for k, point in enumerate(plant.case.mission):
                capacity = self._origin["battery_capacity"] * ca.exp(copies["battery_capacity"][k])
                drawn = copies["battery_internal_power"][k] * point.duration / capacity
                self._charges.append(f"{point.name}: state of charge")
                window = battery.min_charge, battery.max_charge
                charge = problem.variable(self._charges[-1], *window, scale=1.0)
                link = f"{point.name}: battery energy"
                problem.subject_to(charge + drawn == before, link, scale=1.0)
                before = charge

    def _sizes(self, logarithms: Values) -> dict[str, Scalar]:
        """By the first flight point's copy."""
        return {name: size * ca.exp(logarithms[name][0]) for name, size in self._origin.items()}

    def _fuel_flow(self, x: Values) -> Scalar:
        return sum(x[name] for name in self._plant.fuel_flows)

    @property
    def _typical_mass(self) -> float:
        return 2e-4 * self._plant.power
