"""Long missions: how the cost grows, and what propopt.nlp adds to each solver."""

import json
import sys
from typing import Any

import numpy as np

import propopt
from benchmarks.measuring import timed, watched
from propopt import nlp

_NAME = "battery-bypass"


def long_case(points: int) -> propopt.Case:
    """Each phase of the paper's mission cut into steps, no two of which are alike."""
    steps = points // 6
    mission = [
        dict(point)
        | {
            "name": f"{point.name} {step + 1}",
            "duration": point.duration / steps,
            "power": point.power * (1 - 0.05 * step / steps),
            "isa_deviation": point.isa_deviation - 3 * step / steps,
        }
        for point in propopt.Case().mission
        for step in range(steps)
    ]
    study = {"configurations": [_NAME], "solvers": ["casadi-ipopt"], "condense": False}
    return propopt.Case(mission=mission, study=study)


def missions() -> dict[str, Any]:
    rows = {}
    for points in (60, 600):
        run = watched([sys.executable, "-m", "benchmarks.engine.scaling", str(points)])
        rows[points] = json.loads(run.output) | {"peak_mb": run.peak_mb}
    growth = {key: rows[600][key] / rows[60][key] for key in ("seconds", "peak_mb", "solve")}
    solved = all(row["status"] == "optimal" for row in rows.values())
    return {
        "work": "The whole refined study of a 600-point mission with battery, on one core",
        "seconds": rows[600]["seconds"],
        "beside": {},
        "details": [
            *(
                f"{points} points: {row['seconds']:.3g} s, {row['peak_mb']:.0f} MB, "
                f"{row['status']}, {row['rounds']} rounds; cold solve {row['solve']:.3g} s"
                for points, row in rows.items()
            ),
            "growth: {seconds:.3g} in time, {peak_mb:.3g} in memory, {solve:.3g} in the cold "
            "solve".format(**growth),
        ],
        "target": "ten times the points cost at most 11 times the time and memory",
        "met": bool(solved and max(growth["seconds"], growth["peak_mb"]) <= 11),
    }


def backends() -> dict[str, Any]:
    problem = propopt.single_fit_problem(long_case(60), _NAME)
    details, overheads, fuels, seconds = [], [], [], 0.0
    for solver in propopt.Case().study.solvers:
        runs = [nlp.solve(problem, solver, time_limit=120)]
        if runs[0].seconds < 10:
            runs += [nlp.solve(problem, solver) for _ in range(4)]
        result = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        seconds += result.seconds
        if result.status != "optimal":
            details.append(f"{solver}: {result.status}. {result.message}")
            continue
        fuels.append(result.objective)
        overheads.append(result.seconds / result.solve_seconds - 1)
        first = runs[0].seconds / runs[0].solve_seconds - 1
        details.append(
            f"{solver}: {result.solve_seconds:.3g} s in the solver, {overheads[-1]:.0%} more in "
            f"all ({first:.0%} on its first solve)"
        )
    return {
        "work": "Each backend on the 60-point battery problem",
        "seconds": seconds,
        "beside": {},
        "details": details,
        "answers_agree": float(np.ptp(fuels) / min(fuels)),
        "target": "at most 25 % more than the solver itself, for each that finishes",
        "met": bool(max(overheads) <= 0.25),
    }


if __name__ == "__main__":
    case = long_case(int(sys.argv[1]))
    elapsed, results = timed(lambda: propopt.run(case))
    facts = {"status": "status", "rounds": "rounds", "solve": "solver_seconds"}
    print(
        json.dumps(
            {"seconds": elapsed} | {key: results[name].item() for key, name in facts.items()}
        )
    )
