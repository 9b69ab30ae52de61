"""The single-fit problem of a configuration, given to each solver from one cold start."""

from typing import Any

import numpy as np

from propopt import nlp
from propopt.case.case import Case
from propopt.case.settings import CONFIGURATIONS
from propopt.methods.regions import region_of
from propopt.methods.single_fit import SingleFit
from propopt.methods.surrogates import Surrogates, prepare
from propopt.plant.legs import battery_of, legs_of
from propopt.plant.mission_problem import FEASIBLE
from propopt.results.schema import ANSWERED
from propopt.studies.turns import taking_turns
from surrogatekit.common.errors import check_choice

# Without a battery the points are independent, and in small groups dense solvers cope too.
_POINTS_A_PROBLEM = 8
_SECONDS_IF_INFEASIBLE = 3.0
_WORST_FIRST = ("unavailable", "infeasible", "failed", "feasible", "optimal")


@taking_turns
def single_fit_problem(case: Case, configuration: str) -> nlp.Problem:
    """The paper's problem for one configuration, in kg of hydrogen, at the common cold start."""
    check_choice("configuration", configuration, CONFIGURATIONS)
    method = SingleFit(case, prepare(case, region_of(configuration)))
    battery = battery_of(case, configuration)
    return method.problem(legs_of(case, configuration), battery, slice(None)).problem


def crosscheck(case: Case, configuration: str, surrogates: Surrogates) -> dict[str, Any]:
    """Entries of the results file, along the case's solvers."""
    method, legs = SingleFit(case, surrogates), legs_of(case, configuration)
    battery = battery_of(case, configuration)
    size = len(legs) if battery else _POINTS_A_PROBLEM
    problems = [
        method.problem(legs, battery, slice(first, first + size)).problem
        for first in range(0, len(legs), size)
    ]
    seconds = case.study.solver_time_limit
    near = next(iter(surrogates.scouted_optima(configuration)), None)
    if (method.closest(legs, battery, near).slack > FEASIBLE).any():
        seconds = min(seconds, _SECONDS_IF_INFEASIBLE)
    rows = []
    for solver in case.study.solvers:
        results = []
        for problem in problems:
            results.append(nlp.solve(problem, solver, time_limit=seconds))
            if results[-1].status not in ANSWERED:
                break
        worst = min(results, key=lambda result: _WORST_FIRST.index(result.status))
        rows.append(
            {
                "solver_status": worst.status,
                "solver_message": worst.message,
                "solver_claim": worst.claim,
                "solver_fuel": sum(r.objective for r in results)
                if worst.status in ANSWERED
                else np.nan,
                "solver_seconds": sum(result.seconds for result in results),
                "solver_iterations": float(sum(result.iterations for result in results)),
                "solver_violation": np.max([result.violation for result in results]),
            }
        )
    values: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    verified = [row["solver_fuel"] for row in rows if row["solver_status"] == "optimal"]
    values["solver_spread"] = np.ptp(verified) / np.min(verified) if len(verified) > 1 else np.nan
    return values
