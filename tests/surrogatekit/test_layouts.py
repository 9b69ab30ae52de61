"""Text tables that are more than a header over rows, in the forms that programs give them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import constants

import surrogatekit as sk
from surrogatekit.common.headings import join_heading

SAMPLES = Path(__file__).parent / "fixtures" / "tables"
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    """The columns by heading. There has to be one warning if `warns` is given, and else none."""

    def read(content, warns=None, **options):
        path = content if isinstance(content, Path) else tmp_path / "runs.txt"
        if path is not content:
            path.write_text(content, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = sk.read_table(path, **options)
        messages = [str(warning.message) for warning in caught]
        assert [warns in m for m in messages if warns] == [True] * bool(warns), messages
        assert warns or not messages
        return {
            join_heading(name, column.attrs.get("units", "")): column.values.tolist()
            for name, column in table.items()
        }

    return read


RUNS = "run,T,P\nR1,900,6\nR2,920,7\nR3,970,11\n"
BARE = "T,P\n900,6\n920,7\n970,11\n"


def test_four_statistics_under_21_runs(read):
    table = read(SAMPLES / "footer.csv", '"Mean", "Min", "Max", "StDev" was left out')
    assert table["run"] == [f"R{i}" for i in range(21)]


@pytest.mark.parametrize(
    "content",
    [
        RUNS + "Min,900,6\nMax,970,11\n",
        RUNS + "Maximum value:,970,11\n",
        RUNS + "\nAVERAGE,930,8\nStd. Dev.,36.06,2.65\nCount,3,3\n",
        RUNS + "Median,920,7\n",
        RUNS + "Mean,930,8\nPeak-to-peak,70,5\n",
        RUNS + "Statistics,,\n,T,P\nMean,930,8\n",
        RUNS + "count,3,3\nmean,930,8\nstd,36,2.6\nmin,900,6\n25%,910,6.5\n50%,920,7\nmax,970,11\n",
        RUNS + ",930,8\n",
        RUNS + "Average all runs,930,8\n",
        RUNS + "Keskiarvo,930,8\n",
        RUNS + "Máximo,970,11\n",
        BARE + "\nMean,Mean\n930,8\n",
        RUNS.replace("R1", "Mean,930,8\nR1"),
        RUNS.replace("R3", "Subtotal,1820,13\nR3") + "Total,2790,24\n",
        (RUNS + "Mittelwert,930,8\nMin,900,6\n").replace(",", ";"),
        RUNS.replace(",", " ") + "Std Dev 36.06 2.65\n",
        BARE + "Max,11\nMin,6\n",
        BARE + "\n930,8\n",
        BARE + ",\n930,8\n36.056,2.646\n",
        RUNS + "Mean ± SD,930 ± 36,8 ± 2.6\n",
        "T,P,note\n900,6,\n920,7,\n970,11,\n930,8,mean\n970,11,max\n",
        BARE.replace(",", " ") + "Mean 930 8\nMax 970 11\n",
        "no,run,T,P\n1,R1,900,6\n2,R2,920,7\n3,R3,970,11\n4,Max,970,11\n",
        ",T,P\n,900,6\n,920,7\n,970,11\nAverage,930,8\nMax,970,11\n",
    ],
)
def test_statistics_are_not_runs(read, content):
    table = read(content, "left out")
    assert (table["T"], table["P"]) == ([900, 920, 970], [6, 7, 11])


@pytest.mark.parametrize("layout", [None, "rows"])
@pytest.mark.parametrize(
    "content",
    [
        RUNS + "Max,1000,14\n",
        RUNS + "Min,800,4\nMax,1000,14\n",
        RUNS + "Max,970,9\n",
        RUNS + "Range,950,8\n",
        RUNS + "R4,930,8\n",
        "run,T,P\nR1,900,6\nR2,920,7\nR3,940,8\ncentre,920,7\n",
        "site,T,P\nad,400,50\nae,380,60\naf,400,50\nsd,400,50\nse,230,60\n",
        BARE + "930,8\n",
        "T,phase,P\n900,TO,6\n,Max,7\n950,CR,8\n",
        "T,phase\n0,climb\n60,cruise\n90,Average\n",
        "name,T,P\nMin,900,6\nMean,920,7\nMax,970,11\n",
        "name,T,P\n25%,900,6\n50%,920,7\n75%,970,11\n",
        "name,T,P\nTO,900,6\nFL 250,,\nFL 350,970,11\n",
    ],
)
def test_ratings_phases_and_centre_points_are_runs(read, content, layout):
    assert len(read(content, layout=layout)["T"]) == content.count("\n") - 1


def test_a_block_that_repeats_the_first_is_no_summary(read):
    sweep = "x y\n0 1\n1 2\n2 3\n"
    assert read(f"Re = 1\n{sweep}Re = 2\n{sweep}")["Re"] == [1, 1, 1, 2, 2, 2]


def test_part_loads_are_not_percentiles(read):
    table = read("load,P\n25%,1\n50%,2\n75%,6\nMean,3\n", '"Mean" was left out')
    assert table["load [%]"] == [25, 50, 75]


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
        ("# T = 300K", "# T = 400K", {"T [K]": [300, 400]}),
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


def test_a_wide_map_gives_nine_rows(read):
    assert read(SAMPLES / "wide_map.csv") == {
        "Altitude": [0] * 3 + [10000] * 3 + [20000] * 3,
        "Mach": [0.2, 0.4, 0.6] * 3,
        "value": [100, 95, 91, 80, 77, 74, 60, 58, 57],
    }


MAP = "0,100,95,91\n5000,80,77,74\n"
SPACED = "   0   100    95    91\n5000    80    77    74\n"
PIVOT = pd.DataFrame(
    [[100, 95, 91], [80, 77, 74]],
    pd.Index([0, 5000], name="alt"),
    pd.Index([0.2, 0.4, 0.6], name="M"),
)


@pytest.mark.parametrize(
    ("content", "names", "is_guess"),
    [
        ("alt\\M,0.2,0.4,0.6\n" + MAP, "alt|M|value", False),
        ("Alt/Mach,0.2,0.4,0.6\n" + MAP, "Alt|Mach|value", False),
        ("Thrust [kN]\nh [ft] \\ M [-],0.2,0.4,0.6\n" + MAP, "h [ft]|M [-]|Thrust [kN]", False),
        ("Rev,3,4\nalt,M,,\n,0.2,0.4,0.6\n" + MAP, "alt|M|value", False),
        (",M,,\nalt,0.2,0.4,0.6\n" + MAP, "alt|M|value", False),
        ("alt,M,M,M\nalt,0.2,0.4,0.6\n" + MAP, "alt|M|value", False),
        ("M,0.2,0.4,0.6\nalt,,,\n" + MAP, "alt|M|value", False),
        (",,M,,\n,,0.2,0.4,0.6\nalt,0,100,95,91\n,5000,80,77,74\n", "alt|M|value", False),
        ("alt;M;;\n;0,2;0,4;0,6\n" + MAP.replace(",", ";"), "alt|M|value", False),
        ("alt    M\n       0.2   0.4   0.6\n" + SPACED, "alt|M|value", False),
        ("           M\n alt   0.2   0.4   0.6\n" + SPACED, "alt|M|value", False),
        ("# alt\\M 0.2 0.4 0.6\n" + SPACED, "alt|M|value", False),
        ("M,0.2,0.4,0.6\nalt,F [N],F [N],F [N]\n" + MAP, "alt|M|F [N]", False),
        ("alt\\T,0.2 °C,0.4 °C,0.6 °C\n" + MAP, "alt|T [°C]|value", True),
        ("NaN 0.2 0.4 0.6\n" + SPACED, "column_1|column_2|value", True),
        (PIVOT.to_string(), "alt|M|value", False),
        (PIVOT.to_csv(), "alt|column_2|value", True),
        (",0.2,0.4,0.6\n" + MAP, "column_1|column_2|value", True),
        ("       0.2   0.4   0.6\n" + SPACED, "column_1|column_2|value", True),
        ("alt,M=0.2,M=0.4,M=0.6\n" + MAP, "alt|M|value", True),
        ("alt,Mach 0.2 [kN],Mach 0.4 [kN],Mach 0.6 [kN]\n" + MAP, "alt|Mach|value [kN]", True),
        ("alt M0.2 M0.4 M0.6\n" + SPACED, "alt|M|value", True),
    ],
)
def test_every_form_of_a_map_gives_the_same_rows(read, content, names, is_guess):
    rows = [[0] * 3 + [5000] * 3, [0.2, 0.4, 0.6] * 2, [100, 95, 91, 80, 77, 74]]
    table = read(content, "read as a map" if is_guess else None)
    assert table == dict(zip(names.split("|"), rows, strict=True))


def test_maps_with_more_to_them(read):
    stacked = read("PLA = 50\nh\\M,0.2,0.4\n0,1,2\n\nPLA = 90\nh\\M,0.3,0.5,0.7\n0,3,,5\n")
    assert (stacked["PLA"], stacked["M"]) == ([50, 50, 90, 90, 90], [0.2, 0.4, 0.3, 0.5, 0.7])
    np.testing.assert_equal(stacked["value"], [1, 2, 3, NAN, 5])
    two_sides = read(",,N [rpm],\nh,M,1000,2000\n0,0.2,1,2\n0,0.4,3,4\n")
    assert (two_sides["M"], two_sides["N [rpm]"]) == ([0.2, 0.2, 0.4, 0.4], [1e3, 2e3] * 2)
    assert read("h\\M,0.2,0.4\n0,1,2\n5,3,4\nMean,2,3\n", "left out")["value"] == [1, 2, 3, 4]
    named = read("h\\M,0.2,0.4\nFL100,1,2\nFL200,3,4\n")
    assert (named["h"], named["value"]) == (["FL100"] * 2 + ["FL200"] * 2, [1, 2, 3, 4])
    assert read("0 2 4\n1 5 6\n3 7 8\n", layout="map")["column_2"] == [2, 4, 2, 4]


@pytest.mark.parametrize(
    "content",
    [
        "x,a,b\n,1.5,2.5\n1,3,4\n2,5,6\n",
        "t,Probe 12,Probe 14\n0,1,2\n1,3,4\n2,5,6\n",
        "t,N1,N2\n0,1,2\n1,3,4\n2,5,6\n",
        "name,x,y\nTO,1,2\nCL,3,4\nCR,5,6\n",
    ],
)
def test_ordinary_tables_are_no_maps(read, content):
    assert [len(column) for column in read(content).values()] == [3, 3, 3]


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
