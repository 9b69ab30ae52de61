"""Workbooks, NetCDF, Parquet, MAT and compressed files, and the quick way through long text."""

import bz2
import gzip
import lzma
import re
import sys
import warnings
import zipfile
from datetime import time, timedelta
from decimal import Decimal
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import surrogatekit as sk
from surrogatekit.common.headings import join_heading
from surrogatekit.tables import read as reader
from surrogatekit.tables.formats import packed

pytestmark = pytest.mark.filterwarnings("error::surrogatekit.SurrogateWarning")

SAMPLES = Path(__file__).parent / "samples" / "binary"
NAN = np.nan


def read(path, **options):
    table = sk.read_table(path, **options)
    return {join_heading(n, c.attrs.get("units", "")): c.values.tolist() for n, c in table.items()}


@pytest.fixture
def workbook(tmp_path):
    def write(rows, formats=None, merges=()):
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        for column, code in (formats or {}).items():
            for cell in book.active[column][1:]:
                cell.number_format = code
        for merge in merges:
            book.active.merge_cells(merge)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return write


def test_a_sheet_is_read_as_it_shows():
    pytest.importorskip("openpyxl")
    assert read(SAMPLES / "percent.xlsx")["load [%]"] == [20, 40, 60, 80, 100]
    merged = read(SAMPLES / "merged.xlsx")
    assert merged["Mach"] == [0.2] * 3 + [0.4] * 3 + [0.6] * 3
    assert merged["alt"] == [0, 5, 10] * 3


@pytest.mark.parametrize(
    ("heading", "code", "stored", "expected"),
    [
        ("y", "0.0%", 0.07, {"y [%]": [7]}),
        ("y [%]", "0%;[Red]-0%", 0.01234, {"y [%]": [1.234]}),
        ("y [%]", '0.0"%"', 20, {"y [%]": [20]}),
        ("y", "0\\ \\%", 20, {"y [%]": [20]}),
        ("y", '0.0 "kg/h"', 2.25, {"y [kg/h]": [2.25]}),
        ("y [kN]", "#,##0.0,", 12500, {"y [kN]": [12.5]}),
        ("y [N]", '0,"k"', 12500, {"y [N]": [12500]}),
        ("y", '_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-', 1234.567, {"y": [1234.567]}),
        ("y", "0.00E+00", 1e-7, {"y": [1e-7]}),
        ("y", "[h]:mm:ss", timedelta(hours=26, seconds=5), {"y": ["26:00:05"]}),
        ("y", "h:mm:ss", time(0, 1, 30), {"y": ["00:01:30"]}),
    ],
)
def test_cell_formats(workbook, heading, code, stored, expected):
    assert read(workbook([["x", heading], [1, stored]], {"B": code})) == {"x": [1]} | expected


def test_a_format_that_contradicts_the_heading_is_refused(workbook):
    with pytest.raises(sk.InputError, match='headed "N", but its cells show "kN"'):
        read(workbook([["x", "F [N]"], [1, 12500]], {"B": '0.0, "kN"'}))


def test_a_map_keeps_the_units_of_its_formats(workbook):
    rows, force = [["h\\M", 0.2, 0.4], [0, 1, 2], [5, 3, 4]], '0 "kN"'
    table = read(workbook(rows, {"A": '0 "ft"', "B": force, "C": force}))
    assert list(table) == ["h [ft]", "M", "value [kN]"]


def test_a_fraction_among_percentages(workbook):
    with pytest.warns(UserWarning, match="read as a fraction"):
        table = read(workbook([["x", "y"], [1, "20%"], [2, 0.07], [3, "40%"]]))
    assert table["y [%]"] == [20, 7, 40]


def test_formulas_that_were_never_computed_are_pointed_out(workbook):
    with pytest.warns(UserWarning, match="B3 was never computed"):
        read(workbook([["x", "y"], [1, 2], [2, "=A3*2"]]))


def test_a_number_merged_across_the_table_heads_a_block(workbook):
    rows = [["x", "y"], [80], [1, 2], [2, 3], [90], [1, 4], [2, 5]]
    with pytest.warns(UserWarning, match="lone numbers"):
        assert read(workbook(rows, merges=["A2:B2", "A5:B5"]))["block"] == [80, 80, 90, 90]


def test_merged_titles_groups_labels_and_axes(workbook):
    rows = [["Rig 3"], ["run", "Inlet", None, "Outlet"], [None, "T", "p", "T", "p"]]
    rows += [["A", 1, 2, 3, None], [None, 4, 5, 6, 7]]
    assert read(workbook(rows, merges=["A1:E1", "A2:A3", "B2:C2", "D2:E2", "A4:A5", "D4:E4"])) == {
        "run": ["A", "A"],
        **{"Inlet T": [1, 4], "Inlet p": [2, 5], "Outlet T": [3, 6], "Outlet p": [3, 7]},
    }
    rows = [["Mach", "Thrust"], [None, "kN"], [0.2, 5], [0.4, 6]]
    assert list(read(workbook(rows, merges=["A1:A2"]))) == ["Mach", "Thrust [kN]"]
    rows = [[None, None, "M"], [None, None, 0.2, 0.4], ["alt", 0, 1, 2], [None, 5, 3, 4]]
    assert read(workbook(rows, merges=["C1:D1", "A3:A4"])) == {
        **{"alt": [0, 0, 5, 5], "M": [0.2, 0.4] * 2, "value": [1, 2, 3, 4]}
    }


def test_an_unwritten_run_is_missing():
    np.testing.assert_equal(read(SAMPLES / "unwritten.nc")["y"][-2:], [36, NAN])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "attrs", "stored", "expected"),
    [
        ("f4", {}, [1, 2], [1, 2, NAN]),
        ("i4", {}, [1, 2], [1, 2, NAN]),
        ("f8", {"missing_value": [-9.0, -8.0]}, [-8, 2, -9], [NAN, 2, NAN]),
        ("f8", {"valid_range": [0.0, 5.0]}, [-1, 2, 6], [NAN, 2, NAN]),
        ("f4", {"missing_value": -999.9}, [1, -999.9, 3], [1, NAN, 3]),
        ("f8", {"missing_value": "-999"}, [1, -999, 3], [1, NAN, 3]),
        ("f4", {"valid_max": 9.9}, [1, 50, 3], [1, NAN, 3]),
        ("f8", {"valid_min": 0.0}, [-1, 2, 6], [NAN, 2, 6]),
        ("i2", {"valid_max": np.int16(5), "scale_factor": 10.0}, [1, 6], [10, NAN, NAN]),
    ],
)
def test_netcdfs_conventions_for_missing_data(tmp_path, form, kind, attrs, stored, expected):
    with netCDF4.Dataset(tmp_path / "t.nc", "w", format=form) as file:
        file.createDimension("run", 3)
        file.createDimension("letter", 2)
        file.createVariable("name", "S1", ("run", "letter"))[:] = np.array([["a", "b"]] * 3, "S1")
        y = file.createVariable("y", kind, ("run",))
        y[: len(stored)] = stored
        y.setncatts(attrs)
    np.testing.assert_equal(read(tmp_path / "t.nc"), {"name": ["ab"] * 3, "y": expected})


def test_the_bounds_of_cells_do_not_double_the_rows(tmp_path):
    variables = {"edges": (("t", "side"), [[0, 2], [2, 4]]), "y": ("t", [5, 6])}
    xr.Dataset(variables, {"t": ("t", [1, 3], {"bounds": "edges"})}).to_netcdf(tmp_path / "t.nc")
    with pytest.warns(UserWarning, match='"edges" is not part'):
        assert read(tmp_path / "t.nc") == {"t": [1, 3], "y": [5, 6]}


def test_a_grid_is_measured_before_it_is_loaded(tmp_path, monkeypatch):
    with netCDF4.Dataset(tmp_path / "grid.nc", "w") as file:
        file.createDimension("a", 20_000)
        file.createDimension("b", 20_000)
        file.createVariable("y", "i1", ("a", "b"), compression="zlib")
    monkeypatch.delattr("surrogatekit.tables.formats.netcdf._decoded")
    with pytest.raises(sk.InputError, match="400,000,000 rows"):
        read(tmp_path / "grid.nc")


def test_a_marker_in_single_precision(tmp_path):
    xr.Dataset({"y": ("run", np.array([1, 1e30], "f4"))}).to_netcdf(tmp_path / "t.nc")
    np.testing.assert_equal(read(tmp_path / "t.nc", missing=[1e30])["y"], [1, NAN])


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    assert read(SAMPLES / "table.parquet") == {"x": [1, 2, 3], "y": [1, 4, 9]}
    columns = {
        "T [K]": [300.5, None],
        "count": pd.array([1, None], "Int64"),
        "fuel": pd.Categorical(["H2", None]),
        "price": [Decimal("0.30"), Decimal("1.10")],
        "history": [[1, 2], [3]],
    }
    pd.DataFrame(columns, pd.Index([5, 7], name="alt")).to_parquet(tmp_path / "t.parquet")
    with pytest.warns(sk.SurrogateWarning, match='"history" is not a plain column'):
        table = read(tmp_path / "t.parquet")
    expected = {"T [K]": [300.5, NAN], "count": [1, NAN], "fuel": ["H2", ""], "price": [0.3, 1.1]}
    np.testing.assert_equal(table, expected | {"alt": [5, 7]})
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "t.parquet").read_bytes()[:200])
    with pytest.raises(sk.InputError, match="not a readable Parquet"):
        read(tmp_path / "cut.parquet")


def test_parquet_without_its_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(sk.InputError, match="pip install pyarrow"):
        read(SAMPLES / "table.parquet")


LONG = {"h": [0, 0, 0, 5, 5, 5], "M": [1, 2, 3] * 2, "F": [9, 8, 7, 6, 5, 4]}
GRID = {name: np.reshape(column, (2, 3)) for name, column in LONG.items()}
MATRIX = np.column_stack(list(LONG.values()))


@pytest.mark.parametrize(
    "variables",
    [
        LONG,
        {name: np.c_[column] for name, column in LONG.items()},
        {"runs": LONG},
        {"runs": np.rec.fromarrays(list(LONG.values()), names=list(LONG))},
        {"data": MATRIX, "colheaders": np.array(list(LONG), object)},
        GRID,
        {"h": [0, 5], "M": [1, 2, 3], "F": GRID["F"]},
    ],
)
def test_every_form_of_a_mat_file_gives_the_same_rows(tmp_path, variables):
    savemat(tmp_path / "t.mat", variables, do_compression=True)
    assert read(tmp_path / "t.mat") == LONG


def test_other_mat_files(tmp_path):
    path = tmp_path / "t.mat"
    assert read(SAMPLES / "table.mat") == {"a": [1, 2, 3], "y": [2, 4, 9]}
    savemat(path, {"X": MATRIX[:, :2], "y": LONG["F"], "gamma": 1.4})
    with pytest.warns(sk.SurrogateWarning, match='"gamma" is not part'):
        assert read(path) == dict(zip(["X_1", "X_2", "y"], LONG.values(), strict=True))
    savemat(path, {"h": [0, 5], "M": [1, 2], "F": np.eye(2)})
    with pytest.raises(sk.InputError, match="equally long"):
        read(path)
    whole = path.read_bytes()
    for content, message in ((whole[:150], "not a readable"), (b"MATLAB 7.3" + whole[10:], "-v7")):
        path.write_bytes(content)
        with pytest.raises(sk.InputError, match=message):
            read(path)


def test_compressed_files(tmp_path, monkeypatch):
    expected, path = {"a": [1, 2, 3], "y": [2, 4, 9]}, tmp_path / "table"
    assert read(SAMPLES / "table.csv.gz") == expected
    text = gzip.decompress((SAMPLES / "table.csv.gz").read_bytes())
    for content in (bz2.compress(text), lzma.compress(text)):
        path.write_bytes(content)
        assert read(path) == expected
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("runs.csv", text)
    assert read(path) == expected
    path.write_bytes(gzip.compress(text)[:-10])
    with pytest.raises(sk.InputError, match="cannot be unpacked"):
        read(path)
    path.write_bytes(gzip.compress(text * 1000))
    monkeypatch.setattr(packed, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(sk.InputError, match="unpacked, and the limit"):
        read(path)


NUMBERS = np.random.default_rng(0).normal(size=(80, 2)) * [1e-7, 1e9]
LINES = ["name,x [m],y", *(f"R{i},{x!r},{y!r}" for i, (x, y) in enumerate(NUMBERS.tolist()))]
CLEAN = "\n".join(LINES) + "\n"
SAVED = {
    "plain": CLEAN,
    "windows": "\ufeffRig at 20 °C\r\n" + CLEAN.replace("\n", "\r\n") + "\r\n",
    "european": CLEAN.replace(",", ";").replace(".", ","),
    "preamble": "# remark\n" * 100 + CLEAN + "".join(f"{line}\n" for line in LINES[1:]) * 6,
    "phases": re.sub(r"R\d+", "climb, €", CLEAN.replace(",", "\t")),
    "spaces": CLEAN.replace(",", "   "),
    "quoted": CLEAN.replace("R70", '"R, 70"'),
    "trailing": CLEAN.replace("\n", ",\n"),
}


def both_ways(path, monkeypatch):
    """The table and warnings, or the error, with and without pandas; and whether it was used."""
    quick, used, outcomes = reader.read_clean, [], []
    for way in (lambda *given: used.append(quick(*given)) or used[-1], lambda *_: None):
        monkeypatch.setattr(reader, "read_clean", way)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                outcomes.append([read(path), [str(warning.message) for warning in caught]])
            except sk.InputError as error:
                outcomes.append(str(error))
    np.testing.assert_equal(*outcomes)
    return outcomes[0], used[0] is not None


@pytest.mark.parametrize("form", SAVED)
def test_a_long_clean_table_goes_to_the_compiled_parser_and_is_exact(tmp_path, monkeypatch, form):
    (tmp_path / "t.csv").write_bytes(SAVED[form].encode())
    (table, _), is_quick = both_ways(tmp_path / "t.csv", monkeypatch)
    assert is_quick
    assert [table["x [m]"], table["y"]] == np.tile(
        NUMBERS, (7 if form == "preamble" else 1, 1)
    ).T.tolist()


@pytest.mark.parametrize(
    "line",
    [
        *("R,1", "R,1,", "R,,2", "R,1,2,3", "R,1,2,", ",,", "", "End", "R,,", "R,NaN,-", "R,1,2 %"),
        *(
            "#R,1,2",
            "# N = 5",
            " R ,1,2",
            "'=R,1,2",
            'R,"1,500",2',
            "R,1D3,2",
            "R,1_0,2",
            "R,1,FAIL",
        ),
        *("R,True,2", "R,0x10,2", "R,-inf,1e999", "Total,1,2", "name,x [mm],y", '"R,1,2', "NA,1,2"),
        *("R;1;2", "R,1.500,2", "R,1 000,2", "R,+.5,5.", "R,1e,2"),
    ],
)
def test_an_oddity_far_down_is_treated_as_at_the_top(tmp_path, monkeypatch, line):
    for form in ("plain", "european", "spaces"):
        odd = line.replace(",", {"plain": ",", "european": ";", "spaces": " "}[form])
        lines = SAVED[form].splitlines()
        position = len(lines) if line.startswith("Total") else 70
        (tmp_path / "t.csv").write_text("\n".join([*lines[:position], odd, *lines[position:]]))
        with monkeypatch.context() as patch:
            both_ways(tmp_path / "t.csv", patch)
