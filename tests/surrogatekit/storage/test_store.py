import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import surrogatekit as sk
from surrogatekit.storage import store

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def awkward_table():
    names = ["T", "t", "a/b", "Δp [°C]", "2nd", "row_name", "time", "lat", "é", "e\u0301", "_x"]
    units = ["K", "°F", "lb/h", "psia", "-", "shp", "s", "deg", "counts/frame", "kWh/kg", ""]
    table = xr.Dataset(
        {
            name: ("row", [1.5, np.nan, 9.969209968386869e36], {"units": unit, "long_name": name})
            for name, unit in zip(names, units, strict=True)
        }
    )
    table["note"] = ("row", np.array(["", "=1+1\n燃料", "a\0b"], object), {"long_name": "note"})
    table["T"].attrs |= {"scale_factor": 10, "valid_max": 0, "odd key": [1]}
    table.attrs = {"seed": 3, "flag": True, "nothing": None, "nested": {"a": [1]}, "empty": ""}
    return table


@pytest.fixture
def results():
    variables = {
        "fuel": (("solver", "point"), [[1.0, np.nan], [np.inf, -0.0]], {"units": "kg"}),
        "status": (("solver", "point"), np.array([["optimal", ""], ["✓", "x" * 500]], object)),
        "count": ("capacity", np.array([1, -(2**62), 3])),
        "agreed": ((), True),
        "verdict": ((), "agree"),
        "none": ("limit", np.zeros(0)),
        "swept": (("altitude", "battery.mass (kg)"), np.ones((2, 1))),
        "large": ("sample", np.linspace(0, 1, 10_000), {"units": "Pa"}),
    }
    coords = {
        "solver": ["a", "b"],
        "point": ["<b>x</b>", "TO 0 ft"],
        "capacity": [3.0, 1.0, 2.0],
        "altitude": ("altitude", [0.0, 1e3], {"units": "ft"}),
        "battery.mass (kg)": ["heavy"],
        "limit": np.array([], object),
        "sample": np.arange(10_000),
    }
    dataset = xr.Dataset(variables, coords, {"case": "a = 1\n", "tolerance": 1e-6})
    for name, variable in dataset.variables.items():
        variable.attrs["long_name"] = name
    return dataset


def assert_restored(loaded, original):
    assert {key: loaded.attrs[key] for key in original.attrs} == original.attrs
    loaded.attrs = original.attrs
    xr.testing.assert_identical(loaded, original)


def test_a_table_with_any_names_and_attributes_returns_unchanged(
    awkward_table, tmp_path, assert_cf
):
    sk.save(awkward_table, tmp_path / "new folder" / "runs.nc")
    assert_restored(sk.load(tmp_path / "new folder" / "runs.nc"), awkward_table)
    assert_cf(tmp_path / "new folder" / "runs.nc")
    assert xr.load_dataset(tmp_path / "new folder" / "runs.nc")["T"][0] == 1.5


def test_any_rank_and_type_returns_unchanged(results, tmp_path, assert_cf):
    store.write(results, tmp_path / "r.nc", "results")
    loaded = store.read(tmp_path / "r.nc", "results")
    assert loaded["fuel"].sel(solver="a", point="<b>x</b>") == 1
    assert (loaded["agreed"].dtype, loaded["count"].dtype) == (bool, np.int64)
    assert_restored(loaded, results)
    assert_cf(tmp_path / "r.nc")


def test_a_loaded_table_can_be_changed_and_saved_again(tmp_path):
    sk.save(pd.DataFrame({"name": ["a"], "x": [1.0]}), tmp_path / "a.nc")
    table = sk.load(tmp_path / "a.nc")
    table["name"].values[0] = "a much longer label"
    sk.save(table, tmp_path / "a.nc")
    assert sk.read_table(tmp_path / "a.nc")["name"].item() == "a much longer label"


def test_a_model_returns_with_its_provenance(quiet, tmp_path, assert_cf):
    plan = sk.sample(sk.Space(a=(1, 2, "m"), b=(1, 3)), 200, 7, where=lambda a, b: b < 1.5 * a)
    data = sk.evaluate(lambda a, b: {"y/é": a**b}, plan, vectorized=True)
    model = sk.fit(data, ["a", "b"], "y/é", "convex", log="a", attrs={"title": "mine"})
    model.save(tmp_path / "m.nc")
    loaded = sk.load(tmp_path / "m.nc")
    box = sk.sample(sk.Space(model.bounds), 200, method="random")
    xr.testing.assert_identical(loaded.predict(box), model.predict(box))
    xr.testing.assert_identical(loaded.metrics, model.metrics)
    for name in ("inputs", "units", "bounds", "curvature", "log", "notes", "attrs"):
        assert getattr(loaded, name) == getattr(model, name)
    assert loaded.provenance["seed"] == 7
    assert f"numpy {np.__version__}" in loaded.provenance["library_versions"]
    data["y/é"].values[0] += 1e-9
    other = sk.fit(data, ["a", "b"], "y/é").provenance["training_data_sha256"]
    assert other != loaded.provenance["training_data_sha256"]
    assert_cf(tmp_path / "m.nc")


def test_files_of_format_version_1_still_load():
    model, runs = sk.load(FIXTURES / "model_v1.nc"), sk.load(FIXTURES / "dataset_v1.nc")
    assert model(T=1000, p=4)["power"] == pytest.approx(2e-4 * 1000**2 + 0.05 * 4**2, rel=1e-10)
    assert model(T=1000, p=4)["loss"] == pytest.approx(np.exp(4 / 10), rel=1e-10)
    assert model.extrapolation({"T": 1090, "p": 9.5}).all()
    assert runs["p"].attrs["units"] == "bar"
    assert set(runs["failure"].values) == {"", "ValueError: too hot"}


def test_other_readers_find_a_unit_and_we_keep_its_spelling(tmp_path):
    spelled = {"rpm": "rpm", "kg/hr": "kg/h", "W/m2K": "W/(m2 K)", "1/kg K": "1/(kg K)"}
    table = xr.Dataset({f"x{i}": ("row", [1.0], {"units": u}) for i, u in enumerate(spelled)})
    sk.save(table, tmp_path / "t.nc")
    for load, units in ((xr.load_dataset, spelled.values()), (sk.load, spelled)):
        assert [c.attrs["units"] for c in load(tmp_path / "t.nc").values()] == list(units)


def test_a_flipped_bit_anywhere_is_refused(model, tmp_path):
    path = tmp_path / "m.nc"
    model.save(path)
    whole = path.read_bytes()
    for position in np.random.default_rng(0).integers(0, len(whole) - 77, 100):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        with pytest.raises(sk.InputError, match=r"m\.nc is damaged"):
            sk.load(path)
    for length in (8, len(whole) // 2, len(whole) - 200):
        path.write_bytes(whole[:length])
        with pytest.raises(sk.InputError, match=r"m\.nc is damaged"):
            sk.load(path)


def test_repacking_is_accepted_but_editing_is_not(model, tmp_path):
    model.save(tmp_path / "m.nc")
    plain = xr.load_dataset(tmp_path / "m.nc")
    plain.to_netcdf(tmp_path / "same.nc")
    assert sk.load(tmp_path / "same.nc").bounds == model.bounds
    plain["linear"].values[0, 0] += 1e-12
    plain.to_netcdf(tmp_path / "edited.nc")
    with pytest.raises(sk.InputError, match="content does not match"):
        sk.load(tmp_path / "edited.nc")


def test_foreign_newer_and_wrong_files_are_refused(model, tmp_path):
    xr.Dataset({"x": ("row", [1.0])}).to_netcdf(tmp_path / "foreign.nc")
    (tmp_path / "text.nc").write_text("x,y\n1,2\n")
    model.save(tmp_path / "model.nc")
    model.save(tmp_path / "newer.nc")
    with netCDF4.Dataset(tmp_path / "newer.nc", "a") as file:
        file.format_version = 3
    messages = {
        "foreign.nc": "not one that surrogatekit",
        "text.nc": "not a NetCDF file",
        "newer.nc": "version 3, which is newer",
        "modle.nc": 'Did you mean "model.nc"',
        "": "is a folder",
    }
    for name, message in messages.items():
        with pytest.raises(sk.InputError, match=message):
            sk.load(tmp_path / name)
    with pytest.raises(sk.InputError, match=r'is a "model" file\. Give a "results"'):
        store.read(tmp_path / "model.nc", "results")


@pytest.mark.parametrize("read", [sk.load, sk.read_table])
def test_a_small_file_that_unpacks_to_terabytes_is_refused(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "bomb.nc", "w") as file:
        file.createDimension("row", 10**12)
        file.createVariable("x", "f8", ("row",), compression="zlib", chunksizes=[1000])
    with pytest.raises(sk.InputError, match="limit is 1,000,000,000"):
        read(tmp_path / "bomb.nc")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")
def test_a_process_killed_while_saving_leaves_the_old_file_whole(tmp_path):
    sk.save({"x": [1.0, 2.0]}, tmp_path / "runs.nc")
    # The kernel kills the child in the middle of a write, when its file reaches 100 kB.
    script = """if True:
        import resource, signal, numpy, surrogatekit
        save = surrogatekit.save
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        save({"x": numpy.random.default_rng(0).random(100_000)}, "runs.nc")
    """
    ended = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, check=False)
    assert ended.returncode == -signal.SIGXFSZ
    assert len(list(tmp_path.glob(".runs.*.tmp.nc"))) == 1
    assert sk.load(tmp_path / "runs.nc")["x"].values.tolist() == [1, 2]


def test_threads_can_save_and_load_at_once(tmp_path):
    def round_trip(number):
        sk.save({"x": [float(number)]}, tmp_path / f"{number}.nc")
        return sk.load(tmp_path / f"{number}.nc")["x"].item()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(round_trip, range(32))) == list(range(32))


@pytest.mark.parametrize(
    "name",
    [
        "Jürgen 燃料",
        pytest.param(
            b"J\xfcrgen", marks=pytest.mark.skipif(sys.platform != "linux", reason="Latin-1 names")
        ),
    ],
)
def test_a_folder_whose_name_is_not_ascii(name, tmp_path, monkeypatch):
    folder, real = tmp_path / os.fsdecode(name), netCDF4.Dataset

    def as_on_windows(path, *arguments, **options):
        if not str(path).isascii():
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    folder.mkdir()
    xr.Dataset({"x": ("run", [1.0, 2.0])}).to_netcdf(tmp_path / "old.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "old.nc").rename(folder / "old.nc")
    monkeypatch.setattr(netCDF4, "Dataset", as_on_windows)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    sk.save({"z": [1.0], "a": [2.0]}, folder / "é.nc")
    assert [(n, c.item()) for n, c in sk.load(folder / "é.nc").items()] == [("z", 1), ("a", 2)]
    assert sorted(path.name for path in folder.iterdir()) == ["old.nc", "é.nc"]
    assert (folder / "é.nc").stat().st_mode == (folder / "old.nc").stat().st_mode
    monkeypatch.undo()
    assert sk.read_table(folder / "old.nc")["x"].values.tolist() == [1, 2]
