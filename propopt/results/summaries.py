"""The results as JSON and as a table of operating points."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from propopt.case import CONFIGURATIONS
from propopt.plant import QUANTITIES
from propopt.results import schema
from propopt.results.variables import conclusions, design
from surrogatekit.common import join_heading


def summary(results: xr.Dataset) -> dict[str, Any]:
    """A number that does not apply is null."""
    sources = zip(
        *(results[n].values for n in ("component", "source", "can_be_validated")), strict=True
    )
    return {
        "method": results.attrs["method"],
        "mission": {
            "rows": int(results["mission_rows"]) or results.sizes["point"],
            "points": results.sizes["point"],
            "notes": schema.lines(results["mission_notes"].item()),
        },
        "components": {
            name: {"source": source, "can_be_validated": bool(called)}
            for name, source, called in sources
        },
        "configurations": {
            name: _configuration(results.sel(configuration=name), name in CONFIGURATIONS)
            for name in results["configuration"].values
        },
    }


def operating_points(results: xr.Dataset) -> pd.DataFrame:
    """One row for each configuration and flight point, in SI."""
    more = [
        n for n, entry in (conclusions.ENTRIES | design.ENTRIES).items() if "point" in entry.dims
    ]
    names = list(dict.fromkeys(["status", *QUANTITIES, "replay_power", "surplus_power", *more]))
    table = results[names].to_dataframe(dim_order=["configuration", "point"])[names]
    units = {name: results[name].attrs.get("units", "") for name in names}
    headings = {name: join_heading(name, "-" if u == "1" else u) for name, u in units.items()}
    return table.rename(columns=headings).reset_index()


def _configuration(one: xr.Dataset, crosschecked: bool) -> dict[str, Any]:
    def entries(*place: int, **names: str) -> dict[str, Any]:
        return {key: _plain(one.variables[name].values[place]) for key, name in names.items()}

    described = entries(
        status="status",
        message="message",
        method="method",
        solved_by="solved_by",
        fuel_kg="fuel",
        paper_fuel_kg="paper_fuel",
        validated="validated",
        max_model_error="max_model_error",
        replay_error="replay_error",
        rounds="rounds",
        simulator_calls="simulator_calls",
    )
    described["solved_by"] = described["solved_by"] or None
    described["warnings"] = schema.lines(one["warnings"].item())
    if sizes := one["design"].item():
        described["design"] = json.loads(sizes)
    described["masses_kg"] = schema.masses(one) or None
    described |= entries(**{f"{n}_{schema.ENTRIES[n].unit.lower()}": n for n in schema.TOTALS})
    described["points"] = [
        entries(
            row,
            name="point",
            fuel_flow_kg_s="fuel_flow",
            replay_power_w="replay_power",
            surplus_power_w="surplus_power",
            efficiency="efficiency",
        )
        | {
            "binding_limits": [
                entries(k, name="limit", step="limit_step")
                | entries(row, k, worth_kg="limit_worth", resolved_worth_kg="limit_worth_resolved")
                for k in np.flatnonzero(np.isfinite(worths)).tolist()
            ]
        }
        for row, worths in enumerate(one["limit_worth"].values)
    ]
    described["solvers"] = {
        solver: entries(
            k,
            status="solver_status",
            fuel_kg="solver_fuel",
            seconds="solver_seconds",
            iterations="solver_iterations",
            violation="solver_violation",
            claim="solver_claim",
        )
        for k, solver in enumerate(one["solver"].values)
        if crosschecked and one["solver_status"].values[k]
    }
    return described


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
