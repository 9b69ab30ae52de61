"""Aligned headers, legends, markers and Tecplot zones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surrogatekit as sk
from surrogatekit.common.headings import join_heading

SAMPLES = Path(__file__).parent / "samples" / "text"
NAN = np.nan


def test_names_and_units_by_their_alignment(read):
    polar = read(SAMPLES / "polar.txt")
    assert list(polar) == ["alpha", "CL", "CD", "Top Xtr", "Bot Xtr", "XCp"]
    assert polar["Bot Xtr"] == [0.9, 0.95, 1]
    assert list(read(SAMPLES / "units_blank.dat")) == ["V [mph]", "J", "Ct", "PWR [Hp]"]
    table = read(SAMPLES / "r_table.txt")
    assert (table["a"], table["b"], table["y"]) == ([1.5, 2.5, 3.5], [2, 3, 1], [3, 5, 6])


@pytest.mark.parametrize("align", "<>^")
@pytest.mark.parametrize("mark", " #")
@pytest.mark.parametrize("unit", [0, 1, 3])
def test_any_alignment_of_names_with_spaces(read, align, mark, unit):
    names, units = ["Mach", "Inlet temp", "Mass flow", "Fan tip Mach"], [""] * 4
    units[unit] = "(K)"
    rows = [names, units, [0.25, 288.15, 12.5, 1.1], [0.5, 300.5, 9.25, 1.25]]
    lines = [
        " ".join(f"{c:{align}{w}}" for c, w in zip(r, (6, 10, 9, 12), strict=True)) for r in rows
    ]
    table = read("".join(f"{m} {line}\n" for m, line in zip(mark * 2 + "  ", lines, strict=True)))
    assert list(table) == [join_heading(n, u[1:-1]) for n, u in zip(names, units, strict=True)]


def test_names_over_two_lines_and_units_with_spaces(read):
    lines = ["  Mach    Fuel     Net", "          flow    thrust", "   -      lb/h      lbf"]
    table = read("\n".join([*lines, "  0.20   1200.0   5000.0"]))
    assert list(table) == ["Mach [-]", "Fuel flow [lb/h]", "Net thrust [lbf]"]
    table = read("T        Mass flow   Eff\ndeg C    kg/s\n20.0     1.25        0.8\n")
    assert list(table) == ["T [deg C]", "Mass flow [kg/s]", "Eff"]
    assert list(read("Variables = 2 inputs\nT,p\n1,2\n")) == ["T", "p"]


def test_aligned_rows_with_gaps_are_no_headings(read):
    table = read("  T   P\n900\n920   7\n950\n970   8\n980   9\n", "gaps were taken as missing")
    np.testing.assert_equal(table, {"T": [900, 920, 950, 970, 980], "P": [NAN, 7, NAN, 8, 9]})


def test_an_xflr5_polar_names_only_some_of_its_columns(read):
    content = """xflr5 v6.61

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.200     Re =     0.050 e 6     Ncrit =   7.000

  alpha     CL        CD       CDp       Cm    Top Xtr Bot Xtr   Cpmin    Chinge    XCp
 ------- -------- --------- --------- -------- ------- ------- -------- --------- ---------
 -14.000  -0.7500   0.29000   0.28000   0.0400  1.0000  0.0200  -1.5000   0.0000   0.0000   0.0000   0.3000
  -3.000  -0.2500   0.02000   0.01000  -0.0400  0.9000  0.0300  -1.2000   0.0000   0.0000   0.0000   0.2000
"""  # noqa: E501
    table = read(content, "column 11, 12 has no name")
    assert (table["Bot Xtr"], table["Cpmin"]) == ([0.02, 0.03], [-1.5, -1.2])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ('"a" "b"\n"Mazda RX4" 1.5 2\n"Valiant" 2.5 3\n', None),
        ('"a","b"\n"1",1.5,2\n"2",2.5,3\n', None),
        ('"a";"b"\n"7";1,5;2\n"3";2,5;3\n', None),
        ("a\tb\nr1\t1.5\t2\nr2\t2.5\t3\n", "one name short"),
        ("a b\n1 1.5 2\n2 2.5 3\n", "one name short"),
        (pd.DataFrame({"a": [1.5, 2.5], "b": [2, 3]}).to_string(), None),
    ],
)
def test_row_names_have_no_heading(read, content, warning):
    table = read(content, warning)
    assert (table["a"], table["b"]) == ([1.5, 2.5], [2, 3])


@pytest.mark.parametrize("corner", ["", "-"])
def test_a_row_of_units_beside_an_index_without_a_name(read, corner):
    table = read(f",t,h\n{corner},s,m\n0,0,1\n1,5,10\n")
    assert (table["t [s]"], table["h [m]"]) == ([0, 5], [1, 10])


def test_units_in_a_legend_or_after_a_slash(read):
    assert list(read(SAMPLES / "ansys.csv")) == ["Name", "P1 [mm]", "P2 [m/s]", "P3 [N]"]
    assert list(read(SAMPLES / "slash.csv")) == ["T [K]", "p [bar]", "I [mA]"]
    assert list(read("Name,P1,P2\nUnits,mm,\nDP 0,1,2\n")) == ["Name", "P1 [mm]", "P2"]
    assert list(read("# Units: K, bar\nT,p\n1,2\n")) == ["T [K]", "p [bar]"]
    assert list(read("# T: inlet temperature (K)\n# p = 3 (nominal)\nT,p\n1,2\n")) == ["T [K]", "p"]


def test_names_that_repeat_under_groups(read):
    table = read(",Inlet,,Outlet,\nrun,T,p,T,p\n,K,bar,K,bar\n1,2,3,4,5\n")
    assert list(table) == ["run", "Inlet T [K]", "Inlet p [bar]", "Outlet T [K]", "Outlet p [bar]"]


def test_a_marker_is_pointed_out_and_can_be_named(read):
    assert read(SAMPLES / "marker.dat", "missing=[-1]")["y"][3] == -1
    np.testing.assert_equal(read(SAMPLES / "marker.dat", missing=[-1])["y"][2:5], [9, NAN, 25])
    table = sk.read_table(SAMPLES / "marker.dat", missing=-1)
    assert [name for name in table if table[name].attrs.get("role") == "counter"] == ["eval_id"]
    with pytest.warns(sk.SurrogateWarning, match="1 of 8 rows were left out"):
        assert sk.fit(table, "x", "y")(x=4)["y"] == pytest.approx(16)


def test_markers_by_column_in_words_and_before_conversion(read):
    np.testing.assert_equal(
        read("x,y\n-1,-1.0\n1,2\n", missing={"y": -1}), {"x": [-1, 1], "y": [NAN, 2]}
    )
    np.testing.assert_equal(read("x,y\nA,stall\nB,2\n", missing=["Stall"])["y"], [NAN, 2])
    np.testing.assert_equal(read("x,y\nA,FAILED\nB,2\n", "taken as a missing")["y"], [NAN, 2])
    assert read("x,state\n1,failed\n2,failed\n")["state"] == ["failed"] * 2
    joined = read("x,h [m]\n1,2\nx,h [km]\n2,-999\n", missing=[-999])
    np.testing.assert_equal(joined["h [m]"], [2, NAN])
    with pytest.raises(sk.InputError, match='Did you mean "power"'):
        read("x,power\n1,2\n", missing={"powr": -1})


def test_tecplot(read):
    assert read(SAMPLES / "tecplot.dat") == {"x": [0, 1, 2], "y": [0] * 3, "cp": [1, 0.5, 0.2]}


@pytest.mark.parametrize(
    ("first", "second", "added"),
    [
        ('T="N = 95 %"', 'T="N = 100 %"', {"N [%]": [95, 100]}),
        ('T="root"', 'T="tip"', {"zone": ["root", "tip"]}),
        ('T="wall"', 'T="wall"', {"zone": [1, 2]}),
        ("STRANDID=1, SOLUTIONTIME=0.5", "STRANDID=1, SOLUTIONTIME=1.5", {"time": [0.5, 1.5]}),
        ('\n AUXDATA alpha="2"\n', '\n AUXDATA alpha="4"\n', {"alpha": [2, 4]}),
    ],
)
@pytest.mark.parametrize(
    "zone",
    [
        "I=2, F=POINT\n0 5\n1 5\n",
        "\n I=2, J=1, K=1, ZONETYPE=Ordered\n DATAPACKING=BLOCK\n DT=(SINGLE SINGLE)\n0 1\n2*5.0\n",
        "\n Nodes=2, Elements=1, ZONETYPE=FELineSeg DATAPACKING=POINT\n0, 5D0\n1, 5\n1 2\n",
        "\n0 5\n1 5\n",
    ],
)
def test_tecplot_zones(read, first, second, added, zone):
    head = 'TITLE = "cut 7"\nVARIABLES = "x [m]"\n"wall p"\n'
    table = read(f"{head}ZONE {first} {zone}# remark\nzone {second} {zone}")
    expected = {name: [one, one, two, two] for name, (one, two) in added.items()}
    assert table == {"x [m]": [0, 1] * 2, "wall p": [5] * 4} | expected


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ("I=3\n0 5\n1 5\n", "not 3 points"),
        ("I=3\n0 1 2\n5 5 5\n", "DATAPACKING"),
        ("I=2 VARLOCATION=([2]=CELLCENTERED)\n0 1\n5\n", "cell-centred"),
        ("I=2\n0 5\n1 five\n", '"five"'),
    ],
)
def test_a_tecplot_zone_that_is_not_understood(read, zone, message):
    with pytest.raises(sk.InputError, match=f"line 2: .*{message}"):
        read(f"VARIABLES = x, p\nZONE {zone}")
