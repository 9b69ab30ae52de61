"""Tables of runs for a simulator that runs elsewhere: the first plan, and the next points."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from propopt.case.case import Case
from propopt.case.mission import FlightPoint
from propopt.methods.regions import REGIONS, scout
from propopt.methods.surrogates import Surrogates, sampling_plan, wanted_box
from propopt.physics.balances import Array
from propopt.plant.components.base import Component, Names
from propopt.plant.components.stand_ins import Table
from propopt.plant.legs import legs_of
from propopt.plant.quantities import INTERFACES, Interface
from surrogatekit.common.headings import join_heading

_NEXT_STEP = 0.1  # in widths of the data so far


def first_plans(case: Case, wanted: Sequence[Interface]) -> dict[str, pd.DataFrame]:
    """For each component, the runs that `propopt run` would make."""
    regions = [
        scout(case, name)
        for name, members in REGIONS.items()
        if set(members) & set(case.study.configurations)
    ]
    plans = {}
    for interface in wanted:
        blocks = [
            (point, sampling_plan(case, interface, wanted_box(region, row, interface))[0])
            for region in regions
            for row, point in enumerate(case.mission)
        ]
        names = Names(interface, getattr(case.components, interface.name))
        plans[interface.name] = _table(interface, names, {}, blocks)
    return plans


def next_plans(
    case: Case,
    components: Sequence[Component],
    results: xr.Dataset,
    surrogates: Mapping[str, Surrogates],
) -> dict[str, pd.DataFrame]:
    """For each table: every optimum, and a step from it along each input, away from the data."""
    plans = {}
    for k, (component, interface) in enumerate(zip(components, INTERFACES, strict=True)):
        if not isinstance(component, Table):
            continue
        blocks = []
        for region, fitted in surrogates.items():
            for name in (name for name in REGIONS[region] if name in results["configuration"]):
                optimum = results.sel(configuration=name)
                inputs = np.column_stack([optimum[input_].values for input_ in interface.inputs])
                for leg, fits, x in zip(legs_of(case, name), fitted.fits, inputs, strict=True):
                    if np.isfinite(x).all():
                        bounds = (
                            leg.lower[interface.input_columns],
                            leg.upper[interface.input_columns],
                        )
                        blocks.append((leg.point, _around(x, fits[k].box, bounds)))
        if blocks:
            plans[interface.name] = _table(
                interface, component.names, component.column_units, blocks
            )
    return plans


def _around(x: Array, data: tuple[Array, Array], bounds: tuple[Array, Array]) -> Array:
    step = _NEXT_STEP * (data[1] - data[0]) * np.where(2 * x > data[0] + data[1], 1, -1)
    step *= np.where((x + step >= bounds[0]) & (x + step <= bounds[1]), 1, -1)
    return np.vstack([x, x + np.diag(step)])


def _table(
    interface: Interface,
    names: Names,
    units: Mapping[str, str],
    blocks: Sequence[tuple[FlightPoint, Array]],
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
