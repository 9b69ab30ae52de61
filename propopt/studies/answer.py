"""One configuration: optimise it by the chosen method, validate it, and say how far it holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from propopt.case import Case
from propopt.methods import (
    IPOPT,
    Direct,
    Method,
    NoAnswer,
    Optimum,
    Refined,
    Simulators,
    SingleFit,
    Solution,
    Starts,
    Surrogates,
    Unsuited,
    Workspace,
    coupling_of,
    optimise,
)
from propopt.plant import QUANTITIES, SURPLUS, Columns, Flight, Plant, accounts, plant_of
from propopt.results import ANSWERED
from propopt.studies.checks import limits
from propopt.studies.checks.validation import validate
from propopt.studies.tabulated.tables import NextRuns, optimise_within_data, wanted_around
from propopt.studies.tank import mass_warnings, with_its_tank

_NO_SURPLUS = 1e-5  # of the engine's power; an interior-point solver leaves about that


@dataclass(frozen=True)
class Answer:
    values: dict[str, Any]  # entries of the results file
    case: Case  # with the hydrogen that it carries
    start: Columns | None = None  # where the search ended; for a neighbouring case, and to sample
    at_edge: bool = False  # of the components' data
    next_runs: NextRuns = field(default_factory=dict)


@dataclass(frozen=True)
class _Attempt:
    """What one solver made of one plant."""

    method: Method
    flight: Flight
    solution: Solution
    edges: list[str] = field(default_factory=list)  # of the data, where they hold the answer back
    next_runs: NextRuns = field(default_factory=dict)
    is_supported: bool = True  # by the data
    cautions: tuple[str, ...] = ()

    @property
    def fuel(self) -> float:
        solution = self.solution
        holds = solution.feasible.all() and self.is_supported
        return float(solution.fuel_flow @ self.flight.durations) if holds else math.nan

    @property
    def is_conclusive(self) -> bool:
        return bool((self.solution.feasible | self.solution.verified).all())


def method_name(plant: Plant) -> str:
    """A reference has no single fit, and nothing is gained by only calling a built-in one."""
    if plant.is_reference:
        return "refined" if plant.supplied else "direct"
    return plant.case.study.method


def solve_configuration(
    case: Case,
    configuration: str,
    surrogates: Surrogates | None = None,
    *,
    start: Columns | None = None,
    workspace: Workspace | None = None,
    detailed: bool = True,
) -> Answer:
    """Only the single fit needs `surrogates`, and only `detailed` prices the limits."""
    if workspace is None:
        with Workspace() as own:
            return solve_configuration(
                case, configuration, surrogates, start=start, workspace=own, detailed=detailed
            )

    def solve(loaded: Case, name: str, last: _Attempt | None) -> _Attempt:
        begin = last.solution.x if last else start if name == configuration else None
        return _by_the_chosen_solver(plant_of(loaded, name), surrogates, begin, workspace)

    simulators = Simulators.of(plant_of(case, configuration), workspace)
    before = simulators.runs.calls
    with simulators.capped(case.study.max_calls or math.inf):
        case, attempt = with_its_tank(case, configuration, solve, lambda one: one.fuel)
        values = _entries(attempt, detailed)
    values["simulator_calls"] = simulators.runs.calls - before
    values["cautions"] += mass_warnings(case, values)
    if detailed:
        values |= accounts(case, configuration, values)
    reached = np.isfinite(attempt.solution.slack).all()
    end = attempt.solution.x if reached else None
    return Answer(values, case, end, bool(attempt.edges), attempt.next_runs)


def _by_the_chosen_solver(
    plant: Plant, surrogates: Surrogates | None, start: Columns | None, workspace: Workspace
) -> _Attempt:
    solver = plant.case.study.answering_solver
    failed = None
    try:
        attempt = _attempt(plant, solver, surrogates, start, workspace)
    except Unsuited as reason:
        if solver == IPOPT:
            raise NoAnswer(f"{IPOPT} cannot be used: {reason}") from None
        trouble = f"{solver} cannot take the problem ({str(reason).rstrip('.')})"
    else:
        if solver == IPOPT or attempt.is_conclusive or attempt.method.is_spent:
            return attempt
        failed, remark = attempt, next(filter(None, attempt.solution.remarks), "")
        trouble = f"{solver} found no answer ({remark.rstrip('.')})"
    second = _attempt(plant, IPOPT, surrogates, start, workspace)
    if failed is not None and not second.is_conclusive:
        return failed
    return replace(second, cautions=(f"{trouble}, so {IPOPT} made the answer.",))


def _attempt(
    plant: Plant,
    solver: str,
    surrogates: Surrogates | None,
    start: Columns | None,
    workspace: Workspace,
) -> _Attempt:
    name, starts = method_name(plant), Starts(plant, workspace)
    method: Method

    def best() -> Optimum:
        return optimise(plant, method, starts, start)

    if name == "direct":
        method = Direct(plant, workspace, solver)
        return _Attempt(method, *best())
    components = Simulators.of(plant, workspace).components
    if name == "surrogate":
        assert surrogates is not None
        method = SingleFit(plant, workspace, surrogates, solver)
        flight, solution = best()
        edges = limits.edges(flight, solution, method.box)
        return _Attempt(
            method, flight, solution, edges, wanted_around(components, flight, solution.x)
        )
    method = Refined(plant, workspace, solver)
    if all(component.can_be_called for component in components):
        attempt = _Attempt(method, *best())
    else:
        verdict = optimise_within_data(method, best)
        edges = verdict.beyond or limits.edges(*verdict.optimum, method.box)
        attempt = _Attempt(method, *verdict.optimum, edges, verdict.next_runs, verdict.is_supported)
    if np.isinf(attempt.solution.slack).any():
        method.refuse_the_dead()
    return attempt


def _entries(attempt: _Attempt, detailed: bool) -> dict[str, Any]:
    method, flight, solution = attempt.method, attempt.flight, attempt.solution
    name = method_name(flight.plant)
    status, message = _status(attempt)
    cautions = [*attempt.cautions, *_failure_edges(solution), *_data_cautions(attempt, name)]
    values: dict[str, Any] = {"method": name, "solved_by": method.solver}
    if isinstance(method, Refined) and method.history:
        names = "round_fuel", "round_model_error", "round_radius", "round_calls"
        values |= dict(zip(names, np.array(method.history).T, strict=True))
        values["rounds"] = len(method.history)
    if solution.feasible.any() and attempt.is_supported:
        checked = validate(flight, solution, method)
        # Only the paper's method promises no more than an answer on its fits.
        if checked.holds or name == "surrogate":
            values |= _operating_points(attempt, checked.by_point)
            cautions += checked.cautions
            if status in ANSWERED:
                values |= checked.overall | {"fuel": attempt.fuel}
        elif status in ANSWERED:
            status, message = "failed", " ".join(filter(None, [message, *checked.cautions]))
    if detailed and status == "optimal":
        values["limit_worth"], values["limit_worth_resolved"] = limits.worths(
            flight, solution, method
        )
    return values | {"status": status, "message": message, "cautions": cautions}


def _status(attempt: _Attempt) -> tuple[str, str]:
    flight, solution = attempt.flight, attempt.solution
    remark = next(filter(None, solution.remarks), "")
    if not attempt.is_supported:
        return "failed", "The components' data hold no point that meets the limits."
    if solution.feasible.all():
        if conflict := flight.plant.payload_conflict():
            return "infeasible", conflict
        if attempt.edges and isinstance(attempt.method, Refined):
            return "feasible", "The optimum lies beyond the components' data."
        return ("optimal", "") if solution.verified.all() else ("feasible", remark)
    if np.isinf(solution.slack).any():
        row = int(np.isinf(solution.slack).argmax())
        where = "" if flight.battery else f"{flight.points[row].name}: "
        return "failed", f"{where}No steady state was found. {solution.remarks[row]}".strip()
    diagnosis = limits.diagnosis(flight, solution, coupling_of(flight, attempt.method.workspace))
    # Beyond the data, or beyond the runs so far, there may be a point that we could not see.
    if attempt.edges or attempt.next_runs or not (solution.verified & ~solution.feasible).any():
        return "failed", f"No point found meets the limits. {diagnosis} {remark}".strip()
    return "infeasible", diagnosis


def _operating_points(attempt: _Attempt, checks: dict[str, Any]) -> dict[str, Any]:
    """NaN at the points that cannot be flown."""
    flight, solution, flown = attempt.flight, attempt.solution, attempt.solution.feasible
    coupling = coupling_of(flight, attempt.method.workspace)
    quantities = coupling.quantities(solution.x, solution.y, flight.data)
    surplus = quantities[SURPLUS]
    quantities[SURPLUS] = np.where(surplus > _NO_SURPLUS * flight.plant.power, surplus, 0.0)
    if flight.battery is not None:
        quantities["state_of_charge"] = flight.state_of_charge(solution.x)
    values = {name: np.where(flown, column, np.nan) for name, column in quantities.items()}
    for name, rows in checks.items():
        values[name] = np.full((len(flight), *rows.shape[1:]), np.nan)
        values[name][flown] = rows
    return values


def _failure_edges(solution: Solution) -> list[str]:
    """One sentence for each input along which a component's failures hold the answer back."""
    distinct = {(e.simulator, e.input, e.side): e for edges in solution.edges for e in edges}
    sentences = []
    for edge in distinct.values():
        where = "just beyond " + ", ".join(_amount(*one) for one in edge.where.items())
        if edge.input:
            where = f"{edge.side} {_amount(edge.input, edge.value)} ({edge.input})"
        sentences.append(
            f"The {edge.simulator.replace('_', ' ')} fails {where}, with: {edge.reason}. The "
            "answer stops at that edge, and a better one may lie beyond it."
        )
    return sentences


def _amount(quantity: str, value: float) -> str:
    unit, label = QUANTITIES[quantity]
    return f"a {label} of about {value:.4g} {unit}".removesuffix(" 1")


def _data_cautions(attempt: _Attempt, method: str) -> list[str]:
    cautions = []
    if attempt.edges:
        cure = "Use the refined method." if method == "surrogate" else "Add runs beyond it."
        cautions.append(
            f"The edge of the fitted data limits {limits.listed(attempt.edges)}. {cure}"
        )
    if attempt.next_runs:
        cautions.append(
            f"The table of the {' and the '.join(attempt.next_runs).replace('_', ' ')} has too few "
            "runs where the search ended. Add those in next_points, and run again."
        )
    return cautions
