"""A benchmark in words: for the console, and as one page that needs no network."""

from __future__ import annotations

import base64
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from propopt.nlp.comparison.claims import RESTARTED
from propopt.nlp.comparison.findings import MEANINGS
from propopt.nlp.comparison.profiles import counted, drawn
from surrogatekit.common import quoted

if TYPE_CHECKING:
    import xarray as xr

STANDINGS = ("solver", "verified", "at best", "false claims", "mended", "fastest on", "median s")
_MOST_LISTED = 200
_BEST_FIRST = ("optimal", "feasible", "infeasible", "failed", "unavailable")


def headline(dataset: xr.Dataset) -> str:
    verified, total = dataset["verified"].values, _runs_each(dataset)
    if not verified.any():
        return "No solver reached a verified optimum."
    leaders = [str(name) for name in dataset["solver"].values[verified == verified.max()]]
    who = " and ".join(leaders) if len(leaders) < 3 else f"{len(leaders)} solvers"
    return f"{who} reached a verified optimum on {verified.max()} of {total} {counted(dataset)}."


def standings(dataset: xr.Dataset) -> list[tuple[str, ...]]:
    """The most reliable solver first, and of equals the one that is fastest more often."""
    total, rows = _runs_each(dataset), []
    fastest = np.rint(dataset["time_profile"].values[:, 0] * total).astype(int)
    for place in np.lexsort((-fastest, -dataset["verified"].values)):
        own = dataset.isel(solver=place)
        cells = (
            f"{own['verified'].item()}/{total}",
            f"{own['verified_at_best'].item()}/{total}",
            str(own["false_claims"].item()),
            str(own["mended_claims"].item()),
            str(fastest[place]),
            f"{own['median_seconds'].item():.3g}",
        )
        absent = np.isnan(own["median_seconds"].item())
        rows.append((own["solver"].item(), *(("-",) * len(cells) if absent else cells)))
    return rows


def notes(dataset: xr.Dataset) -> list[str]:
    problems, lines = dataset["problem"].values, []
    for verdict in ("different-optima", "unconfirmed", "infeasible", "failure"):
        if (named := problems[dataset["verdict"].values == verdict]).size:
            lines.append(f"On {quoted(named)}, {MEANINGS[verdict]}.")
    for solver in dataset["solver"].values:
        own = dataset.sel(solver=solver)
        if (absent := own["status"].values == "unavailable").any():
            count, reason = absent.any(axis=1).sum(), own["message"].values[absent][0]
            lines.append(f"{solver} is unavailable on {count} of the problems: {reason}")
    if resumed := dataset.attrs["resumed_runs"]:
        lines.append(f"{resumed} runs were taken from an earlier benchmark, with their times.")
    return lines


def html(dataset: xr.Dataset) -> str:
    import jinja2

    source = resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    figures = {name: drawn(dataset, name, "svg") for name in ("time_profile", "iteration_profile")}
    unverified = dataset["status"].values != "optimal"
    false = dataset["false_claim"].values == 1
    return template.render(
        headline=headline(dataset),
        sizes=dataset.sizes,
        attrs=dataset.attrs,
        headings=STANDINGS,
        standings=standings(dataset),
        notes=notes(dataset),
        figures={name: base64.b64encode(svg).decode() for name, svg in figures.items()},
        false_claims=_listed(dataset, false),
        mended_claims=_listed(dataset, dataset["mended_claim"].values == 1),
        other_misses=_listed(dataset, unverified & ~false),
        versions=dict(zip(dataset["solver"].values, dataset["version"].values, strict=True)),
        problems=[_problem(dataset.isel(problem=row)) for row in range(dataset.sizes["problem"])],
    )


def _listed(dataset: xr.Dataset, chosen: np.ndarray) -> dict[str, Any]:
    rows = []
    for problem, solver, start in np.argwhere(chosen)[:_MOST_LISTED]:
        run = dataset.isel(problem=problem, solver=solver, start=start)
        row = {name: run[name].item() for name in (*dataset["status"].dims, "status", "message")}
        said = dict.fromkeys(run["claim"].item().split(RESTARTED))
        rows.append(row | {"claim": "; ".join(said)})
    return {"rows": rows, "count": int(chosen.sum())}


def _problem(own: xr.Dataset) -> dict[str, Any]:
    """A row of the last table: for each solver, a word or a time, and how to mark it."""
    cells = []
    columns = (own[name].values for name in ("status", "at_best", "solve_seconds"))
    for status, at_best, seconds in zip(*columns, strict=True):
        verified = status == "optimal"
        if not verified.any():
            cells.append((min(status, key=_BEST_FIRST.index), "missed"))
            continue
        share = f" ({verified.sum()}/{verified.size})" if not verified.all() else ""
        text = f"{np.median(seconds[verified]):.2g}{share}"
        cells.append((text, "") if at_best.any() else (f"{text}*", "worse"))
    best = own["best_objective"].item()
    return {
        "name": own["problem"].item(),
        "size": f"{own['variable_count'].item()}, {own['constraint_count'].item()}",
        "best": "-" if np.isnan(best) else f"{best:.7g}",
        "maximized": own["sense"].item() == "maximize",
        "cells": cells,
    }


def _runs_each(dataset: xr.Dataset) -> int:
    return dataset.sizes["problem"] * dataset.sizes["start"]
