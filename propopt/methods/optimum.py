"""What every method returns, and the steps that they share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery
from propopt.physics.balances import Array
from propopt.plant import mission_problem
from propopt.plant.block import Block, cost
from propopt.plant.legs import PRICES, Leg, battery_of, data_rows, durations, legs_of
from propopt.plant.mission_problem import FEASIBLE, Solution
from propopt.plant.quadratics import Models
from propopt.plant.quantities import COLUMN, VARIABLES, typical

# At exactly the largest share, one flight point has a single feasible state and no multipliers.
_SHARE_MARGIN = 1e-4
_AT_CEILING = 0.999


class NoAnswer(Exception):
    """The input is sound, but the work cannot go on. The message says why."""


class Round(NamedTuple):
    fuel: float  # kg
    model_error: float
    radius: float  # the largest, in widths of the sampled region
    calls: int  # so far


@dataclass(frozen=True)
class Optimum:
    """A solution, with the problem that it solves."""

    legs: Sequence[Leg]
    boxed: Sequence[Leg]  # the legs within their fitted region or trust region
    battery: Battery | None
    block: Block
    parameters: Array  # the block's own
    solution: Solution
    outputs: Array  # as the problem's models give them
    models: Sequence[Models] | None = None  # None where the physics itself was in the problem
    verified: bool = False
    remark: str = ""  # why it is not verified
    history: Sequence[Round] = field(default=())

    @property
    def feasible(self) -> bool:
        return bool((self.solution.slack <= FEASIBLE).all())

    def confirmed(self) -> Optimum:
        """Solve again with no slack, and have the result checked for optimality."""
        if not self.feasible:
            return self
        problem = self.block, self.boxed, self.parameters, self.solution.start, self.battery
        solution, doubts = mission_problem.solve(*problem, verify=needs_proof, warm=True)
        if np.isinf(solution.slack).any():
            return replace(self, remark=next(iter(doubts), "The last solve failed."))
        return replace(self, solution=solution, verified=not doubts, remark="".join(doubts[:1]))


def needs_proof(leg: Leg, x: Array) -> bool:
    """A share at its ceiling is plainly the largest, and so flat an optimum is slow to verify."""
    column = COLUMN["hybridization"]
    return not (leg.data["share_price"] and x[column] > _AT_CEILING * leg.upper[column])


class Method(Protocol):
    def __call__(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None = None
    ) -> Optimum:
        """The best operation of the legs; `start` is an earlier `Solution.start`."""


def optimise(case: Case, configuration: str, method: Method, start: Array | None = None) -> Optimum:
    legs = legs_of(case, configuration)
    if configuration != "constant-hybridization":
        return method(legs, battery_of(case, configuration), start)
    most = _largest_shares(legs, method, case)
    if not most.feasible:
        return most
    share = most.solution.x[:, COLUMN["hybridization"]].min() * (1 - _SHARE_MARGIN)
    held = [leg.between("hybridization", share, share) for leg in legs]
    best = method(held, None, start)
    if not best.feasible:  # it is a local minimum of the violation, for `most` reaches this share
        best = method(held, None, most.solution.start)
    if not most.verified:
        best = replace(best, verified=False, remark=f"The largest share is unproven. {most.remark}")
    return replace(best, history=[*most.history, *best.history])


def _largest_shares(legs: Sequence[Leg], method: Method, case: Case) -> Optimum:
    """Only the least of the legs' largest shares matters, so the others may stop at a ceiling."""
    # The reward goes by the stack's power, so that it never pays for missing a small demand.
    size, ceiling = typical("power", case.design.power), 1.8 * case.design.motor_share
    greedy = [leg.with_data(fuel_price=1e-3, share_price=leg.point.power / size) for leg in legs]
    column = COLUMN["hybridization"]
    while True:
        capped = [leg.between("hybridization", 0.0, ceiling) for leg in greedy]
        most = method(capped, None)
        held_down = most.solution.x[:, column] > _AT_CEILING * ceiling
        stuck = most.solution.slack > FEASIBLE
        if ceiling > legs[0].upper[column] or not (held_down.all() or held_down[stuck].any()):
            return most
        ceiling *= 1.5 if ceiling < 1 else 3


def fuel_flow(x: Array) -> Array:
    return x[..., COLUMN["burner_hydrogen"]] + x[..., COLUMN["stack_hydrogen"]]


def costs(legs: Sequence[Leg], x: Array, design_power: float) -> Array:
    """`block.cost` of each leg."""
    prices = dict(zip(PRICES, data_rows(legs, PRICES).T, strict=True))
    scaled_fuel = fuel_flow(x) / typical("fuel_flow", design_power)
    return np.asarray(cost(scaled_fuel, dict(zip(VARIABLES, x.T, strict=True)), prices))


def ranks(legs: Sequence[Leg], solution: Solution, design_power: float) -> Array:
    """Lower is better: any feasible leg beats any other, and those go by their slack."""
    cheapness = costs(legs, solution.x, design_power)
    return np.where(solution.slack <= FEASIBLE, cheapness, 1e6 * (1 + solution.slack))


def better_of(
    legs: Sequence[Leg],
    battery: Battery | None,
    design_power: float,
    *solutions: Solution,
    margin: float = 1e-8,
) -> np.ndarray:
    """For each leg, which solution to take. A battery's legs stand or fall together."""
    scores = np.array([ranks(legs, solution, design_power) for solution in solutions])
    if battery is not None:
        scores = np.broadcast_to((scores @ durations(legs))[:, None], scores.shape)
    # Ties go to the earlier solution, so that rounding does not pick the answer.
    return np.asarray((scores <= scores.min(axis=0) + margin).argmax(axis=0))


def chosen(solutions: Sequence[Solution], choice: np.ndarray) -> Solution:
    return Solution.join([solutions[which][leg : leg + 1] for leg, which in enumerate(choice)])
