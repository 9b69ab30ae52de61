import pytest

from propopt import InputError
from propopt.case.mission import MAX_POINTS, read_mission

HEADER = "name,altitude (ft),mach,isa deviation (K),duration (s),power (kW),"
HEADER += "aux power (kW),aux bleed (kg/s)\n"
ROW = "CRZ,23000,0.4,10,5700,560,22.5,0.13\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.csv").write_text(text, encoding=encoding)
    return read_mission(tmp_path / "m.csv")


def test_order_units_and_spreadsheet_habits_do_not_matter(tmp_path):
    (clean,) = read(tmp_path, HEADER + ROW)
    (european,) = read(
        tmp_path,
        "Power [MW];Name;Mach;Altitude [km];ISA deviation [°F];Duration [min];"
        "Aux_Power [W];aux-bleed [g/s];Notes\r\n0,56;CRZ;0,4;7,0104;18;95;22500;130;as flown\r\n",
        "utf-16",
    )
    assert european.model_dump() == pytest.approx(clean.model_dump())


def test_headings_may_be_in_capitals(tmp_path):
    assert read(tmp_path, HEADER.upper() + ROW) == read(tmp_path, HEADER + ROW)


def test_advice_names_a_cure_that_propopt_has(tmp_path):
    with pytest.warns(UserWarning, match="save it instead as a plain UTF-8"):
        read(tmp_path, HEADER + ROW.replace("CRZ", "Höhe"), "cp1252")


@pytest.mark.parametrize("name", ["1", "NA", "=1+1", "<b>x</b>", "$a_b$", "高度"])
def test_names_stay_text(tmp_path, name):
    assert read(tmp_path, HEADER + ROW.replace("CRZ", name))[0].name == name


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER.replace("power (kW),aux", "power,aux") + ROW, 'Head it "power (kW)"'),
        (HEADER.replace("(ft)", "(kg)") + ROW, 'column "altitude"'),
        (HEADER.replace("duration", "duraton") + ROW, 'Did you mean "duration"'),
        (HEADER.replace("mach,", "") + ROW.replace("0.4,", ""), '"mach" is missing'),
        (
            HEADER + ROW + ROW.replace("CRZ", "B").replace("5700", ""),
            "flight point 2: duration is empty",
        ),
        (HEADER + ROW.replace("5700", "-5"), "duration is -5.0 s"),
        (HEADER + ROW.replace("0.4", "1.4"), "mach is 1.4"),
        (HEADER + ROW + ROW, 'have the name "CRZ"'),
        (HEADER + ROW * (MAX_POINTS + 1), f"the limit is {MAX_POINTS}"),
        (HEADER, "m.csv"),
    ],
    ids=range(10),
)
def test_bad_tables_name_the_file_and_the_cause(tmp_path, text, expected):
    with pytest.raises(InputError) as error:
        read(tmp_path, text)
    assert "m.csv" in str(error.value)
    assert expected in str(error.value)
