"""One configuration: optimise it by the chosen method, validate it, and say how far it holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from propopt.case.case import Case
from propopt.methods.bench import Bench
from propopt.methods.direct import Direct
from propopt.methods.optimum import Method, NoAnswer, Optimum, fuel_flow, optimise
from propopt.methods.refinement import Refined
from propopt.methods.single_fit import SingleFit
from propopt.methods.surrogates import Surrogates
from propopt.physics.balances import Array
from propopt.plant.coupling import numeric_coupling
from propopt.plant.legs import data_rows, durations
from propopt.plant.mission_problem import state_of_charge
from propopt.plant.quadratics import predictions
from propopt.plant.quantities import INTERFACES, OUTPUTS
from propopt.studies import limits
from propopt.studies.replay import replay


@dataclass
class Answer:
    """`values` are entries of the results file. Without an answer they hold no operating point."""

    values: dict[str, Any]
    start: Array | None = None  # for a neighbouring case
    at_edge: bool = False  # of a fitted region
    cautions: list[str] = field(default_factory=list)

    @classmethod
    def none(cls, status: str, message: str, method: str, **more: Any) -> Answer:
        return cls({"status": status, "message": message, "method": method, **more})


def solve_configuration(
    case: Case,
    configuration: str,
    surrogates: Surrogates | None,
    *,
    start: Array | None = None,
    bench: Bench | None = None,
    detailed: bool = True,
) -> Answer:
    """`surrogates` may be None for the direct method. Only `detailed` prices the limits."""
    name = case.study.method
    bench = bench or Bench(case, surrogates)
    bench.calls = 0  # a sweep hands one bench from cell to cell
    method: Method
    if surrogates is None or name == "direct":
        method = Direct(case)
    elif name == "refined":
        method = Refined(case, surrogates, bench, configuration)
    else:
        method = SingleFit(case, surrogates)
    try:
        optimum = optimise(case, configuration, method, start)
    except NoAnswer as reason:
        return Answer.none("failed", str(reason), name, simulator_calls=bench.calls)

    edges = []
    if name == "refined":
        edges = limits.edges(optimum, bench.domains)
    elif name == "surrogate" and surrogates is not None:
        edges = limits.edges(optimum, [surrogates.box(row) for row in range(len(case.mission))])
    if optimum.feasible:
        answer = _validated(case, optimum, bench, surrogates if detailed else None)
        if detailed and optimum.verified:
            answer.values["limit_worth"], answer.values["limit_worth_resolved"] = limits.worths(
                optimum
            )
    elif np.isinf(optimum.solution.slack).any():
        point = case.mission[int(np.isinf(optimum.solution.slack).argmax())]
        answer = Answer.none("failed", f"{point.name}: the solver found no steady state.", name)
    else:
        # Beyond a region's edge there may be a feasible point that we could not see.
        answer = Answer.none("failed" if edges else "infeasible", limits.diagnosis(optimum), name)
    if edges:
        answer.at_edge = True
        cure = "Use the refined method." if name == "surrogate" else "Add runs beyond it."
        listed = ", ".join(edges[:4]) + (f" and {len(edges) - 4} more" if len(edges) > 4 else "")
        answer.cautions.append(f"The edge of the fitted data limits {listed}. {cure}")
    answer.values["message"] = " ".join(filter(None, [answer.values["message"], *answer.cautions]))
    answer.values |= {"rounds": len(optimum.history), "simulator_calls": bench.calls}
    if optimum.history:
        names = "round_fuel", "round_model_error", "round_radius", "round_calls"
        answer.values |= dict(zip(names, np.array(optimum.history).T, strict=True))
    return answer


def _validated(case: Case, optimum: Optimum, bench: Bench, fits: Surrogates | None) -> Answer:
    legs, x, tolerance = optimum.legs, optimum.solution.x, case.study.tolerance
    callable_ = np.repeat(
        [component.can_be_called for component in bench.components],
        [len(interface.outputs) for interface in INTERFACES],
    )
    checked = np.where(callable_, bench.evaluate(range(len(legs)), x), np.nan)
    errors = np.sign(optimum.outputs - checked) * bench.gaps(optimum.outputs, checked)
    model_error = float(np.abs(errors[:, callable_]).max()) if callable_.any() else np.nan
    flown = replay(optimum, bench, tolerance)
    replay_error = float(flown.error.max())
    holds = replay_error <= tolerance and not model_error > tolerance

    values: dict[str, Any] = {
        "status": "optimal" if optimum.verified else "feasible",
        "message": optimum.remark,
        "method": case.study.method,
        "fuel": float(fuel_flow(x) @ durations(legs)),
        "validated": bool(holds and callable_.all()),
        "max_model_error": model_error,
        "replay_error": replay_error,
        "model_error": errors,
        "replay_power": flown.power,
        "replay_power_error": flown.power_error,
        "replay_temperature_gap": flown.temperature_gap,
        "replay_excess": flown.excess,
        **{f"checked_{name}": column for name, column in zip(OUTPUTS, checked.T, strict=True)},
        **numeric_coupling(case.design.power).quantities(x, optimum.outputs, data_rows(legs)),
    }
    if optimum.battery is not None:
        values["state_of_charge"] = state_of_charge(legs, x, optimum.battery)
    if fits is not None:
        models = [[fit.quadratic for fit in row] for row in fits.fits]
        single = predictions(models, x)
        values["single_fit_error"] = np.sign(single - checked) * bench.gaps(single, checked)

    answer = Answer(values, optimum.solution.start)
    if np.isnan(replay_error):
        point = case.mission[int(np.isnan(flown.error).argmax())]
        answer.cautions.append(f"The replay found no steady state at {point.name}.")
    elif not holds:
        models_miss = f"a model is {model_error:.2%} off, and " if model_error > tolerance else ""
        answer.cautions.append(
            f"It does not hold on the components to {100 * tolerance:g} %: "
            f"{models_miss}the replay is {replay_error:.2%} off."
        )
    if not holds and case.study.method != "surrogate":
        # Only the paper's method promises no more than an answer on its fits.
        message = " ".join(filter(None, [optimum.remark, *answer.cautions]))
        return Answer.none("failed", message, case.study.method)
    if unseen := [c.interface.name for c in bench.components if not c.can_be_called]:
        answer.cautions.append(f"Not validated: {' and '.join(unseen)} cannot be called.")
    return answer
