"""The tables of a study as plain text, for the console and the page to lay out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from propopt.report import trust
from propopt.report.display import (
    MISSING,
    error_percent,
    fixed,
    labels,
    largest,
    printable,
    unit_of,
)

# Each pair is a configuration, and the one that it is measured against.
COMPARISONS = (
    ("bypass", "baseline"),
    ("battery-bypass", "battery"),
    ("battery", "baseline"),
    ("battery-bypass", "bypass"),
    ("bypass", "constant-hybridization"),
    ("baseline", "turbine-only"),
    ("bypass", "turbine-only"),
    ("recuperated-turbine", "turbine-only"),
    ("baseline", "recuperated-turbine"),
    ("bypass", "recuperated-turbine"),
)


@dataclass(frozen=True)
class Table:
    """Columns of words, then columns of numbers, each under its heading."""

    title: str
    words: Mapping[str, Sequence[str]]
    numbers: Mapping[str, Sequence[str]]
    notes: Sequence[str] = ()

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.words.values(), *self.numbers.values(), strict=True))

    def in_parts(self, most: int) -> list["Table"]:
        """Tables of nearly equal width, with `most` columns of numbers or fewer."""
        columns = list(self.numbers.items())
        parts = np.array_split(np.arange(len(columns)), max(1, -(-len(columns) // most)))
        return [
            replace(
                self,
                numbers=dict(columns[k] for k in part),
                notes=self.notes if part is parts[-1] else (),
            )
            for part in parts
        ]


def filled(columns: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """The columns that hold anything."""
    cells = {heading: list(column) for heading, column in columns.items()}
    return {heading: column for heading, column in cells.items() if set(column) - {MISSING, ""}}


def fuel(results: xr.Dataset) -> Table:
    rows = trust.outcomes(results)
    paper = filled({"paper (kg)": (fixed(row.paper_fuel, 2) for row in rows)})
    notes = [trust.PAPER_CAUTION] if paper else []
    if (count := int(results["mission_rows"])) > (points := results.sizes["point"]):
        notes.append(
            f"Solved at {points} steady points, which stand for the mission's {count} rows."
        )
    return Table(
        "Hydrogen for one engine over the mission",
        {
            "configuration": [row.name for row in rows],
            "status": [row.status for row in rows],
            "validated": [
                "yes" if row.validated else "no" if row.answered else MISSING for row in rows
            ],
        },
        {"fuel (kg)": [fixed(row.fuel, 2) for row in rows], **paper},
        notes,
    )


def savings(results: xr.Dataset) -> Table:
    known = trust.comparable_answers(results)
    pairs = [(known[a], known[b]) for a, b in COMPARISONS if a in known and b in known]
    marks = ["*" if a.doubts or b.doubts else "" for a, b in pairs]

    def change(new: float, old: float) -> str:
        return fixed(100 * (new / old - 1), 2, signed=True)

    ours = [change(a.fuel, b.fuel) + mark for (a, b), mark in zip(pairs, marks, strict=True)]
    paper = filled({"paper (%)": (change(a.paper_fuel, b.paper_fuel) for a, b in pairs)})
    notes = ["* Rests on an answer that is not a validated optimum."] if any(marks) else []
    if paper:
        notes.append("Ours rest on open stand-ins for the paper's models, and assumed durations.")
    return Table(
        "Change in fuel between configurations",
        {"configuration": [a.name for a, _ in pairs], "against": [b.name for _, b in pairs]},
        {"ours (%)" if paper else "change (%)": ours, **paper},
        notes,
    )


def validation(results: xr.Dataset) -> Table:
    return Table(
        "How far each answer holds",
        {
            "configuration": labels(results, "configuration"),
            "method": labels(results, "method"),
            **filled({"solved by": labels(results, "solved_by")}),
        },
        {
            "model error (%)": [error_percent(e) for e in results["max_model_error"].values],
            "replay error (%)": [error_percent(e) for e in results["replay_error"].values],
            "rounds": [fixed(count, 0) for count in results["rounds"].values],
            "calls": [fixed(count, 0) for count in results["simulator_calls"].values],
        },
        [
            "Model error: the largest gap between a final model and its component at the optimum. "
            "Replay error: the largest miss of power or of a limit when the controls are run "
            "through the coupled components.",
            trust.meaning_of_validated(results.attrs["tolerance"]),
            *trust.component_cautions(results),
        ],
    )


def solvers(results: xr.Dataset, *, claims: bool = False) -> Table:
    """`claims` adds what each solver said of itself, which needs a wide table."""
    ran = np.nonzero(results["solver_status"].values != "")
    names, solver_names = (labels(results, dim) for dim in ("configuration", "solver"))

    def column(name: str) -> np.ndarray:
        return results[f"solver_{name}"].values[ran]

    words = {
        "configuration": [names[row] for row in ran[0]],
        "solver": [solver_names[k] for k in ran[1]],
        "status": list(column("status")),
    }
    numbers = {
        "fuel (kg)": [fixed(value, 5) for value in column("fuel")],
        "time (s)": [fixed(value, 2) for value in column("seconds")],
    }
    notes = [
        "Each solver gets the single-fit problem from one cold start, so this fuel is the single "
        "fit's, which need not equal the answer above. The status is our verdict, not the solver's."
    ]
    if np.isfinite(spread := largest(results["solver_spread"].values)):
        notes.append(f"The verified solvers differ in fuel by at most {spread:.1e}, relative.")
    if claims:
        words["the solver's own claim"] = [printable(claim) for claim in column("claim")]
        numbers["iterations"] = [fixed(value, 0) for value in column("iterations")]
        numbers["violation"] = [
            f"{value:.0e}" if np.isfinite(value) else MISSING for value in column("violation")
        ]
    runs = zip(words["configuration"], words["solver"], words["status"], strict=True)
    notes += [
        f"{name}, {solver}: {printable(message)}"
        for (name, solver, status), message in zip(runs, column("message"), strict=True)
        if status != "optimal" and message
    ]
    return Table("Solver cross-check", words, numbers, notes)


def surrogates(results: xr.Dataset) -> Table:
    def worst(name: str) -> list[str]:
        values = results[name].transpose(..., "output").values
        return [error_percent(e) for e in largest(values, tuple(range(values.ndim - 1)))]

    unchecked = set(results["component"].values[~results["can_be_validated"].values.astype(bool)])
    not_validated = [component in unchecked for component in results["output_component"].values]

    def at_optimum(name: str) -> list[str]:
        cells = zip(worst(name), not_validated, strict=True)
        return ["not validated" if unseen else cell for cell, unseen in cells]

    columns = {"held-out NRMSE": worst("nrmse_test")}
    if MISSING in columns["held-out NRMSE"]:
        columns["cross-val. NRMSE"] = worst("nrmse_cv")
    columns["paper's NRMSE"] = worst("paper_nrmse")
    columns["single fit at optimum"] = at_optimum("single_fit_error")
    if results.attrs["method"] != "direct" or filled(columns):  # or else there is no surrogate
        columns["final model at optimum"] = at_optimum("model_error")
    numbers = filled(columns)
    notes = [
        "NRMSE is the RMSE over the largest training value. The errors at the optimum are against "
        "the component itself. Each is the worst of all flight points and configurations."
    ]
    if "paper's NRMSE" in numbers:
        notes.append(
            "The paper's NRMSE is on its training data, from closed models for which ours are "
            "open stand-ins."
        )
    words = {"output": labels(results, "output_label")} if numbers else {}
    return Table("Errors of the surrogates (%)", words, numbers, notes)


def components(results: xr.Dataset) -> Table:
    return Table(
        "Components",
        {
            "component": [name.replace("_", " ") for name in labels(results, "component")],
            "source": labels(results, "source"),
            "can be validated": ["yes" if f else "no" for f in results["can_be_validated"].values],
        },
        {
            "samples": [fixed(count, 0) for count in results["samples"].values],
            "failed": [fixed(count, 0) for count in results["failed_samples"].values],
        },
    )


def limits(results: xr.Dataset, most: int) -> Table:
    """The `most` valuable binding limits, of any configuration and flight point."""
    worth = results["limit_worth"].values
    binding = np.argwhere(np.isfinite(worth))
    order = np.argsort(-worth[tuple(binding.T)], kind="stable")
    chosen = tuple(binding[order[:most]].T)

    def named(variable: str, axis: int) -> list[str]:
        names = labels(results, variable)
        return [names[k] for k in chosen[axis]]

    notes = [
        "Hydrogen saved by relaxing one limit by one step at one flight point: as its multiplier "
        "predicts, and as solving again finds."
    ]
    if len(binding) > most:
        notes.append(f"These are the {most} most valuable of {len(binding)}.")
    return Table(
        "Binding limits",
        {
            "configuration": named("configuration", 0),
            "point": named("point", 1),
            "limit": named("limit", 2),
        },
        {
            "step": named("limit_step", 2),
            "worth (kg)": [fixed(value, 5) for value in worth[chosen]],
            "solved (kg)": [fixed(v, 5) for v in results["limit_worth_resolved"].values[chosen]],
        },
        notes,
    )


def by_point(title: str, points: xr.Dataset, quantities: Sequence[str], most: int) -> Table:
    """One row for each of the first `most` flight points."""
    count = points.sizes["point"]
    columns = {}
    for name in quantities:
        unit = unit_of(points[name])
        if name != "surplus_power" or (points[name] > 0).any():
            heading = unit.label(points[name].attrs["long_name"])
            columns[heading] = map(unit.text, points[name].values[:most])
    notes = [f"The first {most} of {count} flight points; results.nc holds them all."]
    numbers = filled(columns)
    words = {"point": labels(points, "point")[:most]} if numbers else {}
    return Table(title, words, numbers, notes if count > most else [])
