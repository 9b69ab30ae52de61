from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import propopt
import surrogatekit as sk
from propopt import Case, InputError
from propopt.studies.answer import solve_configuration

SHORT = [Case().mission[k] for k in (1, 3)]


def case(configuration, **study):
    return Case(mission=SHORT, study={"configurations": [configuration], **study})


def alone(swept, changes):
    single = swept.replace(changes | {"study.method": "direct"})
    return solve_configuration(single, *single.study.configurations, None, detailed=False).values[
        "fuel"
    ]


@pytest.mark.parametrize(
    ("method", "tolerance"), [("refined", 1e-5), ("direct", 1e-7), ("surrogate", 3e-3)]
)
def test_a_warm_started_cell_equals_its_case_solved_alone(method, tolerance):
    swept = case("battery-bypass", method=method)
    fields = {
        "battery.capacity": ["10 kWh", "60 kWh"],
        "battery.energy_density": ["0.25 kWh/kg", "0.6 kWh/kg"],
    }
    grid = propopt.sweep(swept, fields)
    assert (grid.status == "optimal").all()
    assert (grid.fuel.diff("battery_energy_density") < 0).all()
    expected = alone(swept, {"battery.capacity": "60 kWh", "battery.energy_density": "0.25 kWh/kg"})
    assert grid.fuel.values[0, 1, 0] == pytest.approx(expected, rel=tolerance)
    assert grid.reference_fuel.item() == pytest.approx(alone(case("bypass"), {}), rel=tolerance)


def test_a_field_that_resizes_the_engine_and_one_that_cannot_be_built():
    grid = propopt.sweep(case("bypass"), {"stack.cells": [20, 900, 1300]})
    assert grid.status.values.tolist() == [["infeasible", "optimal", "optimal"]]
    assert grid.fuel.values[0, 2] == pytest.approx(
        alone(case("bypass"), {"stack.cells": 1300}), rel=1e-5
    )


def test_an_infeasible_cell_stays_infeasible():
    grid = propopt.sweep(case("bypass", method="direct"), {"mission.CRZ.power": ["500 kW", "5 MW"]})
    assert grid.status.values.tolist() == [["optimal", "infeasible"]]
    assert np.isnan(grid.fuel.values[0, 1])
    assert "5000 kW" in grid.message.values[0, 1]


def test_an_interrupted_sweep_resumes(tmp_path):
    swept = case("bypass", method="direct")
    fields = {
        "limits.max_bleed_fraction": [0.6, 0.7, 0.8],
        "limits.max_stack_temperature_rise": [180, 200],
    }

    def interrupt(_, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        propopt.sweep(swept, fields, out=tmp_path, progress=interrupt)
    assert not (tmp_path / "sweep.nc").exists()
    seen = []
    grid = propopt.sweep(
        swept, fields, out=tmp_path, progress=lambda _, done, total: seen.append(done)
    )
    assert seen == [6]
    assert (grid.fuel.diff("limits_max_bleed_fraction") < 0).all()
    np.testing.assert_array_equal(sk.load(tmp_path / "sweep.nc").fuel, grid.fuel)


def test_threads_do_not_mix_up_their_answers():
    swept = case("bypass", method="direct", starts=1)
    fields = {"limits.max_bleed_fraction": [0.5, 0.6, 0.7, 0.8], "design.mach": [0.168]}
    with ThreadPoolExecutor(4) as threads:
        together = propopt.sweep(swept, fields, executor=threads)
    np.testing.assert_allclose(together.fuel, propopt.sweep(swept, fields).fuel, rtol=1e-9)


def test_dask_gives_the_same_grid():
    swept, fields = case("bypass", method="direct"), {"limits.max_bleed_fraction": [0.6, 0.8]}
    local = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        grid = propopt.sweep(
            swept.replace({"study.configurations": ["baseline", "bypass"]}),
            fields,
            executor=client.get_executor(),
        )
    np.testing.assert_allclose(grid.fuel[1], propopt.sweep(swept, fields).fuel[0], rtol=1e-8)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"battery.capacty": [1e8]}, "battery.capacity"),
        ({"study.method": ["direct"]}, "not a number"),
        ({"battery.capacity": ["3 m"]}, "battery.capacity"),
        ({"limits.max_bleed_fraction": [0.5, 1.5]}, "at most 1"),
        ({"stack.cells": range(1, 10**9)}, "limit is 20000"),
        ({"stack.cells": []}, "no values"),
    ],
)
def test_bad_fields_are_refused(fields, expected):
    with pytest.raises(InputError, match=expected):
        propopt.sweep(case("bypass"), fields)
