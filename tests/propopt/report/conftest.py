import numpy as np
import pytest
import xarray as xr

from propopt.report.page import write_report

MORE_NAMES = ("_x", "[red]", "[/x]\x1b[2J", "巡航", "a phase with a name that runs on " * 4)


@pytest.fixture(scope="session")
def named_results(hostile_results):
    """Eight flight points, each with a name that some renderer would like to interpret."""
    names = [*hostile_results["point"].values, *MORE_NAMES]
    results = hostile_results.isel(point=np.arange(len(names)) % 3)
    return results.assign_coords(point=np.array(names, dtype=object))


@pytest.fixture
def infeasible_results(hostile_results):
    results = hostile_results.copy(deep=True)
    for variable in results.data_vars.values():
        if "configuration" in variable.dims and variable.dtype.kind == "f":
            variable.values[...] = np.nan
    results["status"][:] = results["solver_status"][:] = "infeasible"
    results["validated"][:] = False
    results["message"][:] = "[red]<b>x</b>: 5000 kW is asked."
    return results


@pytest.fixture
def table_results(default_results):
    """The turbine is a table, so only turbine-only, which does not use it, is validated."""
    results = default_results.copy(deep=True)
    hybrid = results["configuration"] != "turbine-only"
    results["source"].loc["turbine"] = "table"
    results["can_be_validated"].loc["turbine"] = False
    results["validated"] &= ~hybrid
    for name in ("model_error", "single_fit_error"):
        results[name] = results[name].where(~hybrid | (results["output_component"] != "turbine"))
    return results


@pytest.fixture(scope="session")
def sweep(hostile_results):
    """Three capacities by two densities, with one infeasible cell and one that is not validated."""
    dims = ("configuration", "capacity", "density")
    fuel = np.array([[[101.0, 99.0], [102.0, 98.0], [np.nan, 97.0]]])
    answered = np.isfinite(fuel)

    def axis(dim, values, field, units, shown):
        return dim, values, {"long_name": field, "units": units, "shown_units": shown}

    return xr.Dataset(
        {
            "fuel": (dims, fuel),
            "status": (dims, np.where(answered, "optimal", "infeasible").astype(object)),
            "message": (dims, np.where(answered, "", "[red]too heavy").astype(object)),
            "validated": (dims, answered & (fuel != 97)),
            "max_model_error": (dims, fuel * 1e-6),
            "replay_error": (dims, fuel * 1e-6),
            "simulator_calls": (dims, np.full(fuel.shape, 10)),
            "reference_fuel": ("configuration", [100.0]),
        },
        {
            "configuration": ["battery"],
            "capacity": axis("capacity", [3.6e7, 7.2e7, 1.44e8], "battery.capacity", "J", "kWh"),
            "density": axis("density", [7.2e5, 1.8e6], "battery.energy_density", "J/kg", "Wh/kg"),
        },
        {
            "title": "A grid",
            "case": hostile_results.attrs["case"],
            "method": "refined",
            "swept": "capacity density",
        },
    )


@pytest.fixture(scope="session")
def default_report(default_results, sweep, tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    write_report(default_results, folder, sweep=sweep)
    return folder


@pytest.fixture(scope="session")
def named_report(named_results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    write_report(named_results, folder)
    return folder
