"""Files of every released format version. Add a fixture for a new version; never rewrite one."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import propopt
import surrogatekit as sk
from propopt.cli.options import app

STORED = Path(__file__).parent / "stored_v1"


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


def test_stored_fits_are_still_found_and_accepted():
    results, steps = sk.load(STORED / "results.nc"), []
    case = propopt.Case(**json.loads(results.attrs["case"]))
    again = propopt.run(case, surrogates=STORED, progress=lambda label, *_: steps.append(label))
    assert steps[0].endswith("(unchanged)")
    assert again.solver_fuel.item() == pytest.approx(results.solver_fuel.item(), rel=1e-6)


def test_every_kind_that_we_write_passes_the_cf_check(tmp_path, assert_cf):
    case = propopt.Case(**json.loads(sk.load(STORED / "results.nc").attrs["case"]))
    propopt.run(case, out=tmp_path)
    propopt.sweep(
        case, {"battery.capacity": ["10 kWh"], "limits.max_vane_angle": [20]}, out=tmp_path
    )
    kinds = {sk.load(path).attrs.get("file_kind", "model"): path for path in tmp_path.rglob("*.nc")}
    assert kinds.keys() == {"results", "sweep", "dataset", "model"}
    for path in kinds.values():
        assert_cf(path)
