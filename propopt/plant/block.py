"""One flight point as an NLP, built once and then repeated over a mission.

Its variables are VARIABLES, then the physics' own unknowns, then the slacks of an elastic block.
Its constraints are the coupling's relations, then the physics' own equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.physics.balances import Balances
from propopt.physics.gas import Scalar
from propopt.physics.turbine import CONDITIONS
from propopt.plant import quadratics
from propopt.plant.coupling import (
    DATA,
    EQUAL_TEMPERATURES,
    HYBRIDIZATION,
    POWER_BALANCE,
    Relation,
    couple,
)
from propopt.plant.legs import PRICES
from propopt.plant.quantities import INTERFACES, QUANTITIES, VARIABLES, typical

# The cost of breaking a relation by its scale, in typical fuel flows. Power is by far the
# cheapest, so that a demand beyond the engine shows as a shortfall, held back by named limits.
_PENALTIES = {POWER_BALANCE: 20.0, HYBRIDIZATION: 200.0}
_OTHER_PENALTY = 1000.0


def penalty(relation: Relation) -> float:
    return _PENALTIES.get(relation.name, _OTHER_PENALTY)


def cost(fuel_flow: Scalar, x: Mapping[str, Scalar], prices: Mapping[str, Scalar]) -> Scalar:
    """What a leg minimises; `fuel_flow` and the result are in typical fuel flows."""
    return prices["fuel_price"] * fuel_flow - prices["share_price"] * x["hybridization"]


@dataclass(frozen=True, eq=False)
class Block:
    """Its parameters are DATA, PRICES, a weight, a switch for the penalties, and the models'."""

    problem: nlp.Problem
    design_power: float
    unknowns: int
    slacks: int


@lru_cache(maxsize=8)
def quadratic_block(design_power: float, elastic: bool) -> Block:
    problem, x, parameters = _declare(design_power)
    numbers = problem.parameter("models", np.zeros(quadratics.PACKED_SIZE))
    y = quadratics.unpacked(numbers, x)
    # A trust region can contradict any balance, so all of them may give.
    slacks = _relate(problem, x, y, parameters, design_power, None if elastic else ())
    return Block(problem, design_power, 0, slacks)


@lru_cache(maxsize=4)
def physics_block(models: tuple[Balances, ...], design_power: float) -> Block:
    """`models` are in the order of INTERFACES."""
    problem, x, parameters = _declare(design_power)
    known = x | {name: problem.parameter(name, 0.0) for name in CONDITIONS}
    y: dict[str, Scalar] = {}
    equations = {}
    for interface, model in zip(INTERFACES, models, strict=True):
        names = [f"{interface.name} unknown {k + 1}" for k in range(model.size)]
        unknowns = [problem.variable(name, scale=1.0) for name in names]
        residuals, outputs, _ = model.equations(
            ca.vertcat(*unknowns), ca.vertcat(*(known[name] for name in model.inputs))
        )
        y |= dict(zip(model.outputs, ca.vertsplit(outputs), strict=True))
        if model.size:
            equations[f"{interface.name} balance"] = residuals
    giving = POWER_BALANCE, EQUAL_TEMPERATURES, HYBRIDIZATION, "limits"
    slacks = _relate(problem, x, y, parameters, design_power, giving)
    for name, residuals in equations.items():
        problem.subject_to(residuals == 0, name, scale=1.0)
    return Block(problem, design_power, sum(model.size for model in models), slacks)


def _declare(design_power: float) -> tuple[nlp.Problem, dict[str, Scalar], dict[str, Scalar]]:
    problem = nlp.Problem()
    x = {
        name: problem.variable(
            name, scale=typical(name, design_power), unit=_label(QUANTITIES[name].unit)
        )
        for name in VARIABLES
    }
    names = *DATA, *PRICES, "weight", "penalised"
    return problem, x, {name: problem.parameter(name, 1.0) for name in names}


def _relate(
    problem: nlp.Problem,
    x: dict[str, Scalar],
    y: dict[str, Scalar],
    parameters: dict[str, Scalar],
    design_power: float,
    giving: tuple[str, ...] | None,
) -> int:
    """Add the coupling and the objective, and return the number of slacks.

    The relations in `giving` get them; None is all.
    """
    relations, derived = couple(x, y, parameters, design_power)
    objective = cost(derived["fuel_flow"] / typical("fuel_flow", design_power), x, parameters)
    slacks = 0
    for relation in relations:
        left, right = relation.left, relation.right
        if giving is None or ("limits" if relation.is_limit else relation.name) in giving:
            for sign in (1,) if relation.is_limit else (1, -1):
                name = f"{'excess' if sign > 0 else 'shortfall'} in {relation.name}"
                slack = problem.variable(name, lower=0.0, scale=1.0)
                right = right + sign * relation.scale * slack
                objective += parameters["penalised"] * penalty(relation) * slack
                slacks += 1
        holds = left <= right if relation.is_limit else left == right
        problem.subject_to(holds, relation.name, scale=relation.scale, unit=_label(relation.unit))
    problem.minimize(parameters["weight"] * objective, scale=1.0)
    return slacks


def _label(unit: str) -> str:
    return "" if unit == "1" else unit
