"""Files of every released format version. Add a fixture for a new version; never rewrite one."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from typer.testing import CliRunner

import propopt
import surrogatekit as sk
from propopt.cli.options import app
from propopt.report import figures

STORED = Path(__file__).parent / "stored_v1"


def reported(name, folder):
    """The page made from a stored file, after checking that all of the file loads."""
    loaded = sk.load(STORED / name)
    with netCDF4.Dataset(STORED / name) as file:
        assert len(loaded.variables) == len(file.variables)
        for key in (key for key, one in file.variables.items() if one.dtype == float):
            np.testing.assert_array_equal(loaded[key], np.ma.filled(file[key][...], np.nan))
    line = ["report", str(STORED / name), "--out", str(folder / name), "--workers", "1"]
    assert CliRunner().invoke(app, line).exit_code == 0
    return (folder / name / "report.html").read_text(encoding="utf-8")


def test_results_and_sweep_open_whole_and_give_a_report(tmp_path):
    results, grid = sk.load(STORED / "results.nc"), sk.load(STORED / "sweep.nc")
    one = results.sel(configuration="battery-bypass", point="Höhe =1+1")
    assert float(one.fuel_flow * one.duration) == pytest.approx(float(one.fuel))
    assert one.status.item() == "optimal"
    assert grid.fuel.sel(battery_capacity=25.92 * 3.6e6, method="nearest").item() == pytest.approx(
        float(one.fuel)
    )
    assert propopt.Case(**json.loads(results.attrs["case"])).mission[0].power == 560e3
    for name in ("results.nc", "sweep.nc"):
        shutil.copy(STORED / name, tmp_path)
    assert CliRunner().invoke(app, ["report", str(tmp_path), "--workers", "1"]).exit_code == 0
    assert f"{float(one.fuel):.2f}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "sweep.png").exists()


def test_the_releases_own_study_and_sweep_are_reported_with_todays_conclusions(
    tmp_path, monkeypatch
):
    """Release a1e1436 wrote these: its default run, and a sweep with two infeasible cells."""
    monkeypatch.setattr(figures, "RESULT_FIGURES", ("fuel", "energy", "strain"))
    pages = {name: reported(name, tmp_path) for name in ("default_results.nc", "power_sweep.nc")}
    for said in ("bypass needs 90.21 kg", "beyond the cell measurements", 'id="figure-energy"'):
        assert said in pages["default_results.nc"]
    for said in ("bypass saves 26.7 to 27.8 % against turbine-only", "5000 kW is asked"):
        assert said in pages["power_sweep.nc"]


def test_a_sized_study_and_a_hypercube_open_whole(tmp_path, one_figure):
    """With masses, a history and designs, which the first release's results lack."""
    for name, said in (("sized_results.nc", "payload"), ("hypercube.nc", "largest effect")):
        assert said in reported(name, tmp_path)
    sized = sk.load(STORED / "sized_results.nc").sel(configuration="bypass")
    assert float(sized.fuel_flow @ sized.duration) == pytest.approx(float(sized.fuel))
    assert sk.load(STORED / "hypercube.nc").fuel.notnull().sum() == 12


def test_todays_files_can_follow_an_earlier_releases_and_pass_the_cf_check(
    tmp_path, monkeypatch, assert_cf
):
    monkeypatch.setattr(figures, "RESULT_FIGURES", ())
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    stored = sk.load(STORED / "results.nc")
    case = propopt.Case(**json.loads(stored.attrs["case"]))
    propopt.sweep(
        case, {"battery.capacity": ["10 kWh"], "limits.max_vane_angle": [20]}, out=tmp_path
    )
    assert 'id="figure-sweep"' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert propopt.run(case, out=tmp_path).fuel.item() == pytest.approx(stored.fuel.item(), 1e-3)
    kept = {path.read_bytes() for path in STORED.rglob("*.nc")}
    written = [path for path in tmp_path.rglob("*.nc") if path.read_bytes() not in kept]
    kinds = {sk.load(path).attrs.get("file_kind", "model"): path for path in written}
    assert kinds.keys() == {"results", "sweep", "dataset", "model"}
    for path in kinds.values():
        assert_cf(path)


def test_stored_fits_are_still_found_and_accepted():
    results, steps = sk.load(STORED / "results.nc"), []
    case = propopt.Case(**json.loads(results.attrs["case"]))
    again = propopt.run(case, surrogates=STORED, progress=lambda label, *_: steps.append(label))
    assert steps[0].endswith("(unchanged)")
    assert again.solver_fuel.item() == pytest.approx(results.solver_fuel.item(), rel=1e-6)
