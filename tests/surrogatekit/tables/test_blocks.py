"""Blocks of rows, and the values that head them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import constants

import surrogatekit as sk

SAMPLES = Path(__file__).parent / "samples" / "text"
NAN = np.nan


def test_speed_lines_become_a_column(read):
    table = read(SAMPLES / "blocks.dat")
    assert table["N [%]"] == [95] * 5 + [100] * 5
    assert table["PR"][4:6] == [2.4, 4.2]


def blocks(template, first, second, delimiter=" "):
    one, two = (
        "10 4.5\n11 3.5\n".replace(" ", delimiter),
        "10 5.5\n12 4.0\n".replace(" ", delimiter),
    )
    head = f"flow{delimiter}PR\n"
    return template.format(a=first + "\n", b=second + "\n", head=head, one=one, two=two)


REPEATED, ONCE, UNDER = (
    "{a}{head}{one}\n{b}{head}{two}",
    "{a}{head}{one}{b}{two}",
    "{head}{a}{one}{b}{two}",
)


@pytest.mark.parametrize("template", [REPEATED, ONCE, UNDER])
@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize(
    ("first", "second", "added"),
    [
        ("# N = 95 %", "# N = 100 %", {"N [%]": [95, 100]}),
        ("N=95%", "N=100%", {"N [%]": [95, 100]}),
        ("PROP RPM =       1000", "PROP RPM =       2000", {"PROP RPM": [1000, 2000]}),
        ("Speed line: 0.9", "Speed line: 1.0", {"Speed line": [0.9, 1]}),
        ("! Altitude (ft) = -500", "! Altitude (ft) = 1e4", {"Altitude [ft]": [-500, 1e4]}),
        ("# 95% speed", "# 100% speed", {"speed [%]": [95, 100]}),
        ("# Mach 0.3, alt 1 km", "# Mach 0.3, alt 2,500 m", {"alt [km]": [1, 2.5]}),
        ("# M=0.2 Re = 0.1 e 6", "# M=0.4 Re = 0.2 e 6", {"M": [0.2, 0.4], "Re": [1e5, 2e5]}),
        ("# Block 1: N = 95", "# Block 2: N = 100", {"N": [95, 100]}),
        ("# Fan map N1 = 95", "# N1 = 100", {"N1": [95, 100]}),
        ("# Fuel: hydrogen", "# Fuel: Jet-A", {"Fuel": ["hydrogen", "Jet-A"]}),
        ("[Mach = 0.2]", "[Mach = 0.4]", {"Mach": [0.2, 0.4]}),
        ("# Re = 500k", "# Re = 1.5M", {"Re": [5e5, 1.5e6]}),
        ("Re = 5x10^5", "Re = 1·10⁶", {"Re": [5e5, 1e6]}),
        ("# Re = 250 500", "# Re = 1 million", {"Re": [250500, 1e6]}),
        ("ALT = 1.0D+03", "ALT = 1.0D+04", {"ALT": [1e3, 1e4]}),
        ("h = 5,000 ft", "h = 10,000 ft", {"h [ft]": [5e3, 1e4]}),
        ("# T = \u221220 °C", "# T = 20 °C", {"T [°C]": [-20, 20]}),
        ("# T = 300K", "# T = 400k", {"T [K]": [300, 400]}),
        ("# P030 = 3 bar", "# P030 = 4 bar", {"P030 [bar]": [3, 4]}),
        ("# alt, M = 0, 0.2", "# alt, M = 5, 0.4", {"alt": [0, 5], "M": [0.2, 0.4]}),
        ("# 0.9", "# 1.0", {"block": [0.9, 1]}),
        ("# cold day run", "# hot day run", {"block": ["cold day run", "hot day run"]}),
    ],
)
def test_a_value_above_each_block_becomes_a_column(read, template, delimiter, first, second, added):
    expected = {name: [one, one, two, two] for name, (one, two) in added.items()}
    table = read(blocks(template, first, second, delimiter))
    assert table == {"flow": [10, 11, 10, 12], "PR": [4.5, 3.5, 5.5, 4]} | expected


def test_headings_in_cells_and_nested_ones(read):
    table = read("Speed;0,9;\nflow;PR;eta\n1;2,5;3\nSpeed;1,0;\nflow;PR;eta\n4;5,5;6\n")
    assert table["Speed"] == [0.9, 1]
    table = read("x y\n# alt = 0\n# M = 0.2\n1 2\n# M = 0.4\n1 3\n# alt = 5\n# M = 0.2\n1 4\n")
    assert (table["alt"], table["M"]) == ([0, 0, 5], [0.2, 0.4, 0.2])
    table = read("N = 95\n1 2 3\n2 3 4\nN = 100\n1 5 6\n2 7 8\n", "no header")
    assert table["N"] == [95, 95, 100, 100]


@pytest.mark.parametrize(
    "content",
    [
        "Flow,PR\nSpeed,80\n1,2\n2,3\nSpeed,90\n2,3\n3,4\n",
        "Speed,80\nid,a,b\np1,1,2\np2,2,3\nSpeed,90\nid,a,b\np1,1,4\np2,2,5\n",
        "Speed 80,,\nid,a,b\np1,1,2\np2,2,3\nSpeed 90,,\nid,a,b\np1,1,4\np2,2,5\n",
        "a,b,c\n80\n1,2,3\n2,3,4\n90\n1,5,6\n2,7,8\n",
        "80 rpm\nJ CT\n0.1 0.1\n0.2 0.09\n90 rpm\nJ CT\n0.1 0.11\n0.2 0.1\n",
        'TITLE="a" VARIABLES="X","Y" ZONE T="M=80"\n0 0\n1 0\nZONE T="M=90"\n0 1\n1 2\n',
        'variables x,y\nzone t="80"\n0 0\n1 0\nzone t="90"\n0 1\n1 2\n',
        'ZONE T="M=80", I=2\n0 0\n1 0\nZONE T="M=90", I=2\n0 1\n1 2\n',
    ],
)
def test_headings_that_resemble_rows(read, content):
    assert list(read(content).values())[-1] == [80, 80, 90, 90]


def test_a_surge_line_does_not_inherit_the_last_speed(read):
    lines = "m PR\n# N = 95\n1 2\n2 1.9\n# N = 100\n1 3\n2 2.9\n"
    table = read(lines + "# surge line\n1 2\n1.2 3\n", 'no value of "N"')
    np.testing.assert_equal(table["N"], [95, 95, 100, 100, NAN, NAN])
    assert read(lines + "m PR\n3 2.5\n4 2\n")["N"][-2:] == [100, 100]


def test_lone_numbers_head_blocks_unless_they_are_failed_runs(read):
    table = read("flow,PR,eta\n80,,\n1,2,3\n2,3,4\n90,,\n1,5,6\n2,7,8\n", "lone numbers")
    assert (table["flow"], table["block"]) == ([1, 2, 1, 2], [80, 80, 90, 90])
    assert read("x,a,b\n0,,\n1,2,3\n2,3,4\n3,,\n4,5,6\n5,7,8\n")["x"] == [0, 1, 2, 3, 4, 5]


def test_a_value_that_is_written_once_for_each_group_is_pointed_out(read):
    read("N,flow,PR\n90,1,2\n,2,1.9\n100,1,3\n,2,2.9\n", '"N" is given only in the first row')


def test_spaces_within_cells_are_no_delimiter(read):
    assert read("P,T\n10 kW,300 K\n20 kW,310 K\n")["T"] == ["300 K", "310 K"]


def test_a_propeller_table_with_blocks_gaps_and_repeated_names(read):
    block = """
         PROP RPM =       {}

         V          J           Pe         PWR      Thrust      PWR      Thrust
       (mph)   (Adv_Ratio)                 (Hp)      (Lbf)      (W)        (N)
        0.00      0.0000      0.0000       0.001      0.020     0.746     0.089
        0.50      0.0250      0.0512       0.002      0.010     1.491     0.044
        0.75      0.0375      0.0712       0.003      0.005     2.237     0.022
        1.00      0.0500
"""
    title = "  10x7  (10x7.dat)\n  v2022-0915\n  DEFINITIONS:\n  J=V/nD (advance ratio)\n"
    table = read(title + block.format(1000) + block.format(2000), "gaps were taken as missing")
    assert table["PROP RPM"] == [1000] * 4 + [2000] * 4
    np.testing.assert_equal(table["Thrust (N) [N]"], [0.089, 0.044, 0.022, NAN] * 2)
    assert list(table)[:4] == ["V [mph]", "J [Adv_Ratio]", "Pe", "PWR (Hp) [Hp]"]


def test_blocks_in_other_units_are_converted(read):
    table = read(SAMPLES / "blocks_units.dat")
    assert table["alt [ft]"] == pytest.approx([0, 1e3, 2e3, 1e3 / 0.3048, 2e3 / 0.3048])
    assert table["thrust [lbf]"][3] == pytest.approx(330 / constants.lbf)


@pytest.mark.parametrize(
    "content",
    [
        "T [K],p [bar]\n300,1\nT [°C],p [kPa]\n100,200\nT [K],p [bar]\n400,3\n",
        "T,p\nK,bar\n300,1\nT,p\n°C,kPa\n100,200\nT,p\nK,bar\n400,3\n",
        "T,p\nK,bar\n300,1\n°C,kPa\n100,200\nK,bar\n400,3\n",
        "T [K],p [bar]\n300,1\np [kPa],T [°C]\n200,100\nT [K],p [bar]\n400,3\n",
        "# units: K, bar\nT p\n300 1\n# units: degC, kPa\n100 200\n# units: K, bar\nT p\n400 3\n",
        "# T p\n# K bar\n300 1\n# T p\n# degC kPa\n100 200\n# T p\n# K bar\n400 3\n",
    ],
)
@pytest.mark.parametrize("layout", [None, "rows"])
def test_joined_files_may_differ_in_units_and_order(read, content, layout):
    assert read(content, layout=layout) == {"T [K]": [300, 373.15, 400], "p [bar]": [1, 2, 3]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T [K],p\n300,1\nT [kg],p\n1,2\n", 'line 3: column "T" changes its unit'),
        ("T,p\n300,1\nT [°C],p\n1,2\n", 'line 3: column "T" is in "°C" here'),
        ("flow,PR\n1,2\nspeed,eta\n3,4\n", "line 3: another table"),
        ("# flow PR\n1 2\n# flow eta\n3 4\n", "line 3: another table"),
        ("Thrust [N]\nh\\M,0.2,0.4\n0,1,2\nFuel [g/s]\nh\\M,0.2,0.4\n0,3,4\n", "line 5: another"),
        ("h\\M 0.2 0.4 0.6\n0 1 2 3\n5 1 2\n", "line 3: there are 3 cells"),
        ("h\\M,2,4,,h\\M,2,4\n0,1,2,,0,5,6\n", "side by side"),
        ("x,a,b\n1,2,3\n", "not understood as a map"),
    ],
)
def test_a_layout_that_is_not_understood_is_refused(read, content, message):
    with pytest.raises(sk.InputError, match=message):
        read(content, layout="map" if "map" in message else None)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (blocks("{head}{one}\n{two}", "", ""), "nothing tells the 2 blocks apart"),
        (blocks("{head}{one}{head}{two}", "", ""), "nothing tells the 2 blocks apart"),
        ("flow PR\n1 2\n2 3\n# N = 95\n3 4\n4 5\n", '"N" is given above line 5'),
        ("x y z\n0 0 1\n0 1 2\n\n1 0 3\n1 1 4\n", None),
        ("y x z\n0 0 1\n1 0 2\n\n0 1 3\n1 1 4\n", None),
        ("# rig 3\nt z\n1 2\n2 3\n# coffee\n3 4\n4 5\n", None),
    ],
)
def test_blocks_are_not_pooled_in_silence(read, content, warning):
    assert [len(column) for column in read(content, warning).values()][-1] == 4


def test_rows_as_written_gain_no_column_and_are_not_unrolled(read):
    assert list(read(SAMPLES / "blocks.dat", layout="rows")) == ["flow", "PR"]
    assert read("h,M=0.2,M=0.4\n0,1,2\n5,3,4\n", layout="rows")["M=0.4"] == [2, 4]
