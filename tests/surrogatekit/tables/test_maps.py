"""Wide maps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SAMPLES = Path(__file__).parent / "samples" / "text"
NAN = np.nan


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
        ("alt\\M,0.2,0.4,0.6\nft,kN,kN,kN\n" + MAP, "alt [ft]|M|value [kN]", False),
        ("F (lbf) at PLA = 50\nalt\\M,0.2,0.4,0.6\n" + MAP, "alt|M|F [lbf]", False),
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
