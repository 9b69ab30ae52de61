import csv
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st

import surrogatekit as sk
from surrogatekit.common import limits
from surrogatekit.common.files import write_csv

pytestmark = pytest.mark.filterwarnings("error::surrogatekit.SurrogateWarning")

HEADER = "T [°C],flow [kg/s],power [kW]\n"
BODY = "900.5,0.125,1500\n950,-2.5,23000.25\n1000,1.234,80\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "T": ("°C", [900.5, 950, 1000]),
    "flow": ("kg/s", [0.125, -2.5, 1.234]),
    "power": ("kW", [1500, 23000.25, 80]),
}
SAME_TABLE = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "padded": CLEAN.replace(",", " ,\t "),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter below the header": HEADER + BODY.replace("\n", ",\n"),
    "margin": ",,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "sep line": "sep=;\n" + EUROPEAN,
    "markdown": "|T [°C]|flow [kg/s]|power [kW]|\n|---|---|---|\n"
    + "".join(f"|{line.replace(',', '|')}|\n" for line in BODY.splitlines()),
    "titles": "Rig 3, build 2\nOperator:,A. N.\n\nResults,,\n" + CLEAN + "\n\n",
    "comments": '# a "quote, 1, 2\n% more\n' + HEADER + "#1,2,3\n" + BODY + "! end\n",
    "numpy header": "# T[°C] flow[kg/s] power[kW]\n" + BODY.replace(",", " "),
    "units row": "T,flow,power\n°C,kg/s,kW\n" + BODY,
    "bracketed units row": "Title\nT flow power\n(°C) (kg/s) (kW)\n" + BODY.replace(",", " "),
    "roles": "T (°C, input),flow (kg/s, input),power (kW, output)\n" + BODY,
    "joined files": CLEAN.replace("\n950", "\n" + HEADER + "950"),
    "fortran": CLEAN.replace("1500", "1.5D+03").replace(",80", ",0.8+002"),
    "thousands": EUROPEAN.replace("23000,25", "23.000,25").replace("1500", "1.500"),
    "unicode minus and gaps": EUROPEAN.replace("-", "\u2212").replace("23000", "23\u202f000"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return contents(sk.read_table(path, **options))

    return read


def contents(table):
    return {name: (c.attrs.get("units", ""), c.values.tolist()) for name, c in table.items()}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_however_it_was_saved_the_table_is_the_same(read, name):
    assert read(SAME_TABLE[name]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "End of data\n", "line 5 held only text"),
        (CLEAN + "Total,-1.141,24580.25\n", '"Total" was left out'),
        (CLEAN.replace("1500", '"1,500"'), None),
        ("Messung März\n".encode("cp1252") + CLEAN.encode("cp1252"), '"März" looks wrong'),
    ],
)
def test_what_is_left_out_or_guessed_is_reported(read, content, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(content) == EXPECTED
    assert [warning in str(w.message) for w in caught] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;5\n2,500;6\n", r'line 2: "1,234" in column "a" is ambiguous'),
        ("a;b\n23.000;5\n1.500;6\n", "ambiguous"),
        ("a;b\n1,5;5\n2.5;6\n", "line 2: .* has a decimal comma"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "header has 2 names, but the rows have 4"),
        ("a,b\n1,2\n3,4\n5,6,7\n8,9\n", "line 4: there are 3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3: there are 2 cells"),
        ("a,b,a\n1,2,3\n", 'more than one column is named "a"'),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3: a quote"),
        ("é,è,b\n1,2,3\n".encode() + b"4,5,\xe9\n", "line 3: a character is not UTF-8"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
        (bytes(range(256)), "not a text table|not UTF-8"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected Excel"),
        (b"PK\x03\x04 and no more", "xlsx"),
        ("1," * 3000 + "1\n", "limit is 2,000"),
        ("1" * 1_100_000, "characters a line"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_ambiguous_or_broken_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(sk.InputError, match=rf"runs\.csv.*(?:{message})"):
        read(content)


def test_options_settle_what_cannot_be_detected(read):
    assert read("a;b\n1,234;5\n", decimal=",")["a"][1] == [1.234]
    assert read("a;b\n1,234;5\n", decimal=".")["a"][1] == [1234]
    assert list(read("Тяга,b\n1,2\n".encode("cp1251"), encoding="cp1251")) == ["Тяга", "b"]
    assert read("1,2\n10,20\n3,4\n", header=2) == {"10": ("", [3]), "20": ("", [4])}
    assert read("a:b\n1:2\n", delimiter=":") == {"a": ("", [1]), "b": ("", [2])}
    assert read("x,1\ny,2\n", header=0)["column_2"][1] == [1, 2]


def test_a_table_without_a_header_keeps_its_first_row(read):
    with pytest.warns(sk.SurrogateWarning, match="no header"):
        assert read(BODY)["column_1"][1] == EXPECTED["T"][1]


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "-", "#DIV/0!", "#N/A", "****"])
def test_a_missing_value_keeps_its_row(read, cell):
    np.testing.assert_equal(read(CLEAN.replace("900.5", cell))["T"][1], [np.nan, 950, 1000])


@pytest.mark.parametrize("cell", ["9OO", "1_000", "> 900"])
def test_a_flawed_first_row_is_named_and_not_taken_for_a_header(read, cell):
    with pytest.warns(sk.SurrogateWarning, match=f'line 2: "{cell}" in column "T"'):
        assert read(CLEAN.replace("900.5", cell))["power"] == EXPECTED["power"]


def test_a_word_among_percentages_is_named(read):
    with pytest.warns(sk.SurrogateWarning, match='line 3: "high"'):
        read("x,load\n1,20 %\n2,high\n3,60 %\n")


def test_a_short_row_is_reported(read):
    with pytest.warns(sk.SurrogateWarning, match="line 4 had fewer than 3 cells"):
        np.testing.assert_equal(
            read(CLEAN.replace(",80", ""))["power"][1], [1500, 23000.25, np.nan]
        )


def test_brackets_that_are_not_units_stay_in_the_name(read):
    table = read("x(1),x(2),p (inlet),p (outlet),c (part 1)(kg),eta\n1,2,3,4,5,60 %\n")
    assert {name: unit for name, (unit, _) in table.items()} == {
        **dict.fromkeys(["x(1)", "x(2)", "p (inlet)", "p (outlet)"], ""),
        "c (part 1)": "kg",
        "eta": "%",
    }


@pytest.mark.parametrize(
    "name", ["<b>x</b>", "=1+1", "$a_b$", "#1", "TO 0 ft", "NA", "007", "Total"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_single_named_row(read, name, delimiter):
    lines = ["# mission", f"Name{delimiter}altitude (ft)", f"{name}{delimiter}1500"]
    assert read("\n".join(lines), text=["name"]) == {
        "Name": ("", [name]),
        "altitude": ("ft", [1500]),
    }


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("eta T\n% K\n60 900\n", {"eta": ("%", [60]), "T": ("K", [900])}),
        ("eta,T\n1,K\n0.6,900\n", {"eta": ("1", [0.6]), "T": ("K", [900])}),
        ("My rig\n\nT N\n1 2\n", {"T": ("", [1]), "N": ("", [2])}),
        ("Rig 4, 2020\nT name\n2,5 TO\n", {"T": ("", [2.5]), "name": ("", ["TO"])}),
        ("name,T\nRun 1,5\n", {"name": ("", ["Run 1"]), "T": ("", [5])}),
    ],
)
def test_rows_that_resemble_something_else(read, content, expected):
    assert read(content) == expected


def test_a_row_that_may_be_commented_out_is_reported(read):
    with pytest.warns(sk.SurrogateWarning, match="line 3 was skipped as a comment"):
        assert read("name,x\nTO,1\n#CRZ,2\n")["x"][1] == [1]


def test_a_named_row_without_values_is_kept(read):
    assert read("name,x,y\nTO,1,2\nCRZ,,\nTOC,3,4\n")["name"][1] == ["TO", "CRZ", "TOC"]


def test_excel(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("runs")
    rows = zip(*(values for _, values in EXPECTED.values()), strict=True)
    for row in [["Rig 3"], [], list(EXPECTED), ["°C", "kg/s", "kW"], *rows]:
        sheet.append([None, *row])
    sheet["B5"] = "900,5"
    book.save(tmp_path / "runs.xlsx")
    assert contents(sk.read_table(tmp_path / "runs.xlsx")) == EXPECTED
    with pytest.raises(sk.InputError, match='Did you mean "runs"'):
        sk.read_table(tmp_path / "runs.xlsx", sheet="run")


def test_excel_rows_that_end_in_empty_cells(tmp_path):
    pytest.importorskip("openpyxl")
    frame = pd.DataFrame({"x": [1.0, 2, 3], "y": [1, np.nan, 3], "remark": ["check", None, None]})
    frame.to_excel(tmp_path / "runs.xlsx", index=False)
    table = contents(sk.read_table(tmp_path / "runs.xlsx"))
    np.testing.assert_equal([table["x"][1], table["y"][1]], [[1, 2, 3], [1, np.nan, 3]])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_foreign_netcdf_grid_is_unrolled_and_unpacked(tmp_path, form):
    grid = xr.Dataset(
        {"y": (("a", "b"), [[1.0, 2.0], [3.0, np.nan]], {"units": "kW"})},
        {"a": [5, 6], "b": [7, 8]},
    )
    packed = {"y": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}}
    grid.to_netcdf(tmp_path / "grid.nc", format=form, encoding=packed)
    np.testing.assert_equal(
        contents(sk.read_table(tmp_path / "grid.nc")),
        {"y": ("kW", [1, 2, 3, np.nan]), "a": ("", [5, 5, 6, 6]), "b": ("", [7, 8, 7, 8])},
    )


def test_limits_on_size(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(sk.InputError, match="limit is 500,000,000"):
        sk.read_table(tmp_path / "huge.csv")
    with pytest.raises(sk.InputError, match="limit is 5,000,000"):
        read("x\n" + "1\n" * 5_100_000)
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(sk.InputError, match="9 cells"):
        read(CLEAN)


LABELS = st.text("ab =+-@'\"#%,;|1é\n", min_size=1, max_size=6).map(str.strip).filter(bool)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(LABELS, st.floats(), st.floats(-1e3, 1e3)), min_size=1, max_size=4))
def test_written_csv_is_inert_and_reads_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame(rows, columns=["name", "=x", "y"])
    write_csv(frame, path)
    with path.open(encoding="utf-8", newline="") as file:
        cells = list(csv.reader(file))
    assert not any(text[0] in "=+-@" for text in [*cells[0], *(row[0] for row in cells)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*stands apart")
        table = sk.read_table(path, text="name")
    np.testing.assert_equal({k: v.values.tolist() for k, v in table.items()}, frame.to_dict("list"))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.text('ab12.,;\t "#%()[]-e\n\n\n', max_size=40))
def test_any_text_gives_a_table_or_a_clear_refusal(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            assert 0 < sk.read_table(path).sizes["row"] <= len(text.splitlines())
    except sk.InputError as error:
        assert "any.csv" in str(error)
