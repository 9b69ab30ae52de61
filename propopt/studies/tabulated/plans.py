"""Tables of runs for a simulator that runs elsewhere: the first plan, and the next points."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from propopt.case import Case, FlightPoint, Study
from propopt.methods import (
    REGIONS,
    Workspace,
    around,
    box_of,
    members_of,
    region_of,
    sampling_plan,
    suggested_optima,
)
from propopt.physics import Array
from propopt.plant import Flight, Interface, Names, Table, plant_of
from propopt.studies.answer import Answer
from surrogatekit.common import join_heading

Blocks = list[tuple[FlightPoint, Array]]


def first_plans(case: Case, interfaces: Sequence[Interface]) -> dict[str, pd.DataFrame]:
    """For each of these components, runs around the built-in physics' optimum."""
    wanted = [interface.name for interface in interfaces]
    # As a table it takes and gives no more than any supplied component, and is sized like one.
    tables = {f"components.{name}.table": "plan" for name in wanted if _is_built_in(case, name)}
    case, study, workspace = case.replace(tables), case.study, Workspace()
    density = study.samples_per_term or Study().samples_per_term
    blocks: dict[Interface, Blocks] = {}
    asked = [region_of(name) for name in study.configurations]
    for region in (name for name in dict.fromkeys([*REGIONS, *asked]) if name in asked):
        flight = Flight.of(plant_of(case, members_of(region)[0]))
        for interface in (one for one in flight.plant.interfaces if one.name in wanted):
            bounds = around(flight, suggested_optima(case, region, workspace))
            for place, point in enumerate(case.mission):
                box = box_of(bounds, place, interface)
                runs = sampling_plan(interface, box, density, study.seed)[0]
                blocks.setdefault(interface, []).append((point, runs))
    return {
        one.name: _table(one, Names(one, getattr(case.components, one.name)), {}, runs)
        for one, runs in blocks.items()
    }


def _is_built_in(case: Case, component: str) -> bool:
    return bool(getattr(case.components, component).kind == "built-in")


def next_plans(case: Case, answers: Mapping[str, Answer | None]) -> dict[str, pd.DataFrame]:
    """For each table, the runs that the answers of all configurations ask for."""
    tables: dict[str, Table] = {}
    blocks: dict[str, Blocks] = {}
    for configuration, answer in answers.items():
        plant = plant_of(case, configuration)
        for interface in plant.interfaces:
            if answer and (runs := answer.next_runs.get(name := interface.name)):
                tables[name] = tables.get(name) or Table(plant, interface)
                blocks.setdefault(name, []).extend((case.mission[place], x) for place, x in runs)
    return {
        name: _table(table.interface, table.names, table.column_units, blocks[name])
        for name, table in tables.items()
    }


def _table(
    interface: Interface,
    names: Names,
    units: Mapping[str, str],
    blocks: Blocks,
) -> pd.DataFrame:
    """In the user's names and units, with empty columns for the outputs."""
    points = [point for point, x in blocks for _ in x]
    columns = {name: [getattr(p, name) for p in points] for name in interface.conditions}
    columns |= dict(zip(interface.inputs, np.vstack([x for _, x in blocks]).T, strict=True))
    table: dict[str, object] = {"point": [point.name for point in points]}
    for name in (*columns, *interface.outputs):
        unit = units.get(name) or names.unit(name)
        heading = join_heading(names.theirs[name], "-" if unit == "1" else unit)
        table[heading] = names.from_si(name, columns[name], unit) if name in columns else ""
    return pd.DataFrame(table)
