"""The single-fit problem of a configuration, given to each solver from one cold start."""

from typing import Any

import numpy as np

from propopt import nlp
from propopt.case import CONFIGURATIONS, Case, Study
from propopt.methods import POINTS_A_PROBLEM, SingleFit, Surrogates, Workspace
from propopt.plant import Flight, plant_of
from propopt.results import ANSWERED
from propopt.studies.family import fits_for
from surrogatekit.common import InputError, check_choice

_SECONDS_IF_INFEASIBLE = 3.0
_WORST_FIRST = ("unavailable", "infeasible", "failed", "feasible", "optimal")


def single_fit_problem(case: Case, configuration: str) -> nlp.Problem:
    """The paper's problem for one configuration, in kg of hydrogen, at the common cold start."""
    check_choice("configuration", configuration, CONFIGURATIONS)
    if not case.study.samples_per_term:
        raise InputError("study.samples_per_term is 0, so there is no single fit. Give it 3.")
    plant = plant_of(case, configuration)
    with Workspace() as workspace:
        method = SingleFit(plant, workspace, fits_for(case, configuration, workspace))
        return method.named_problem(Flight.of(plant)).problem


def crosscheck(
    case: Case, configuration: str, surrogates: Surrogates, infeasible: bool
) -> dict[str, Any]:
    """Entries of the results file, along the case's solvers."""
    flight = Flight.of(plant_of(case, configuration))
    method = SingleFit(flight.plant, Workspace(), surrogates)
    size = len(flight) if flight.battery else POINTS_A_PROBLEM
    groups = [flight[first : first + size] for first in range(0, len(flight), size)]
    problems = [method.named_problem(group).problem for group in groups]
    seconds, note = case.study.solver_time_limit, ""
    if infeasible and seconds == Study().solver_time_limit:
        seconds = _SECONDS_IF_INFEASIBLE
        note = (
            f" The mission is infeasible, so it had {seconds:g} s in place of the default; any "
            "other study.solver_time_limit is kept."
        )
    rows = [_row(problems, solver, seconds, note) for solver in case.study.solvers]
    values: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    verified = [row["solver_fuel"] for row in rows if row["solver_status"] == "optimal"]
    values["solver_spread"] = np.ptp(verified) / np.min(verified) if len(verified) > 1 else np.nan
    return values


def _row(problems: list[nlp.Problem], solver: str, seconds: float, note: str) -> dict[str, Any]:
    results = []
    for problem in problems:
        results.append(nlp.solve(problem, solver, time_limit=seconds))
        if results[-1].status not in ANSWERED:
            break
    worst = min(results, key=lambda result: _WORST_FIRST.index(result.status))
    return {
        "solver_status": worst.status,
        "solver_message": worst.message + note,
        "solver_claim": worst.claim,
        "solver_fuel": sum(r.objective for r in results) if worst.status in ANSWERED else np.nan,
        "solver_seconds": sum(result.seconds for result in results),
        "solver_iterations": float(sum(result.iterations for result in results)),
        "solver_violation": np.max([result.violation for result in results]),
    }
