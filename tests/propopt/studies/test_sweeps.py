from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import propopt
import surrogatekit as sk
from propopt import Case, InputError
from propopt.report import figures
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
    ("study", "method", "tolerance"),
    [
        ({}, "direct", 1e-7),
        ({"max_calls": 5000}, "refined", 1e-4),
        ({"method": "surrogate"}, "surrogate", 3e-3),
    ],
)
def test_a_warm_started_cell_equals_its_case_solved_alone(study, method, tolerance):
    swept = case("battery-bypass", **study)
    fields = {
        "battery.capacity": ["10 kWh", "60 kWh"],
        "battery.energy_density": ["0.25 kWh/kg", "0.6 kWh/kg"],
    }
    grid = propopt.sweep(swept, fields)
    assert (grid.status == "optimal").all() and grid.attrs["method"] == method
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
    assert seen == [5, 6]
    assert (grid.fuel.diff("limits_max_bleed_fraction") < 0).all()
    np.testing.assert_array_equal(sk.load(tmp_path / "sweep.nc").fuel, grid.fuel)


def test_threads_do_not_mix_up_their_answers():
    swept = case("bypass", method="direct", starts=1)
    fields = {"limits.max_bleed_fraction": [0.5, 0.6, 0.7, 0.8], "design.mach": [0.168]}
    with ThreadPoolExecutor(4) as threads:
        together = propopt.sweep(swept, fields, executor=threads)
    np.testing.assert_allclose(together.fuel, propopt.sweep(swept, fields).fuel, rtol=1e-9)


def test_dask_gives_the_same_grid():
    swept, fields = case("turbine-only"), {"mission.CRZ.power": np.linspace(4e5, 6e5, 12)}
    local = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **local) as cluster, Client(cluster) as client:
        grid = propopt.sweep(swept, fields, executor=client.get_executor())
    np.testing.assert_allclose(grid.fuel, propopt.sweep(swept, fields).fuel, rtol=1e-7)


def test_each_sample_is_its_own_case_and_the_report_ranks_the_fields(tmp_path, monkeypatch):
    swept = Case(mission=SHORT, study={"configurations": ["bypass", "turbine-only"]})
    ranges = {"limits.max_bleed_fraction": (0.6, 0.8), "battery.capacity": (1e7, 1e8)}
    monkeypatch.setattr(figures, "SWEEP_FIGURES", ())
    drawn = propopt.sweep(swept, ranges, samples=6, out=tmp_path)
    one = drawn.sel(configuration="bypass", sample=4)
    change = {"limits.max_bleed_fraction": float(one.limits_max_bleed_fraction)}
    assert float(one.fuel) == pytest.approx(alone(case("bypass"), change), rel=1e-6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "limits.max_bleed_fraction has the largest effect" in page
    assert sk.load(tmp_path / "sweep.nc").fuel.shape == (2, 6)


def test_a_sized_cell_has_a_design_of_its_own(tmp_path):
    swept = Case(mission=SHORT, preset="realistic", study={"configurations": ["turbine-only"]})
    fields = {"mission.TO 1500 ft.power": ["1000 kW", "1200 kW"]}
    grid = propopt.sweep(swept, fields, size=True, out=tmp_path)
    assert (grid.fuel < propopt.sweep(swept, fields).fuel).all()
    small, large = sk.read_table(tmp_path / "sweep.csv")["sizes.plain_turbine_power"].values
    assert large / small == pytest.approx(1.2, abs=0.05)
    with pytest.raises(InputError, match="is a size"):
        propopt.sweep(swept, {"sizes.stack_area": [20, 30]}, size=True)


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
