from pathlib import Path

import pandas as pd
import pytest

from propopt import Case, InputError
from propopt.case.advice import mission_notes, mission_warnings
from propopt.case.flights import air, reading
from propopt.case.mission import DEFAULT_MISSION
from propopt.physics.atmosphere import ambient

HEADER = "name,altitude (ft),mach,isa deviation (K),duration (s),power (kW),"
HEADER += "aux power (kW),aux bleed (kg/s)\n"
ROW = "CRZ,23000,0.4,10,5700,560,22.5,0.13\n"
CASES = Path(__file__).parents[1] / "studies" / "engine_cases"


@pytest.fixture
def case(tmp_path):
    def make(text, encoding="utf-8", **names):
        (tmp_path / "m.csv").write_text(text, encoding=encoding)
        return Case(folder=tmp_path, mission={"table": "m.csv", "names": names})

    return make


def column(case, name):
    return [getattr(point, name) for point in case.mission]


def test_order_units_and_spreadsheet_habits_do_not_matter(case):
    (clean,) = case(HEADER + ROW).mission
    (european,) = case(
        "Power [MW];Name;Mach;Altitude [km];ISA deviation [°F];Duration [min];"
        "Aux_Power [W];aux-bleed [g/s];Notes\r\n0,56;CRZ;0,4;7,0104;18;95;22500;130;as flown\r\n",
        "utf-16",
    ).mission
    assert european.model_dump() == pytest.approx(clean.model_dump())
    assert case(HEADER.upper() + ROW).mission == (clean,)


def test_advice_names_a_cure_that_propopt_has(case):
    with pytest.warns(UserWarning, match="save it instead as a plain UTF-8"):
        case(HEADER + ROW.replace("CRZ", "Höhe"), "cp1252")


@pytest.mark.parametrize("name", ["1", "01", "NA", "=1+1", "<b>x</b>", "$a_b$", "高度"])
def test_names_stay_text(case, name):
    assert column(case(HEADER + ROW.replace("CRZ", name)), "name") == [name]


# Ten minutes at 10,000 ft, Mach 0.4, ISA + 10 and 800 kW: that is 278.338 K, 133.78 m/s true,
# 112.88 m/s equivalent and 113.56 m/s calibrated.
LAYOUTS = {
    "FAST-OAD": ",time [s],altitude [m],isa_offset [K],true_airspeed [m/s],thrust [N],name,"
    "shaft_power [W]\n0,0,3048,10,133.78,9e3,a:cruise,8e5\n1,600,3048,10,133.78,9e3,a:cruise,8e5",
    "FAST-OAD, no units": ",time,altitude,ground_distance,true_airspeed,equivalent_airspeed,"
    "exterior_temperature,time step (s),TPshaft_power\n0,0,3048,0,133.78,112.88,278.338,200,8e5\n"
    "1,200,3048,9,133.78,112.88,278.338,400,8e5",
    "Aviary": "time (s),altitude (ft),altitude_rate (ft/s),electric_power_in_total (kW),"
    "mach (unitless),mach_rate (1/s),shaft_power (hp),shaft_power_max (hp),temperature (degR)\n"
    "0,10000,0,0,0.4,0,1072.82,2000,501.008\n600,10000,0,0,0.4,0,1072.82,2000,501.008",
    "OpenConcept": "cruise.fltcond|h (ft),cruise.fltcond|Ueas (kn),fltcond|TempIncrement (degC),"
    "cruise.propmodel.eng1.shaft_power_out (kW),time (min)\n1e4,219.42,10,800,0\n"
    "1e4,219.42,10,800,10",
    "SUAVE": ",segment,time,altitude_m,mach_number,velocity_m_s,temperature_C,power_kW\n"
    "0,cruise,0,3048,0.4,133.78,5.188,800\n1,cruise,600,3048,0.4,133.78,5.188,800",
    "Garmin": '#airframe_info, log_version="1.00"\n'
    "#yyy-mm-dd, hh:mm:ss, hh:mm, ft Baro, ft wgs, deg C, kt, kt, hp\n"
    "  Lcl Date, Lcl Time, UTCOfst, AltB, AltGPS, OAT, IAS, GndSpd, SHP\n"
    "          ,         ,        ,     ,       ,    ,    ,       0, 0\n"
    "2024-03-01, 23:55:00,  -05:00, 10000, 10400, 5.188, 220.74, 300, 1072.82\n"
    "2024-03-02, 00:05:00,  -05:00, 10000, 10400, 5.188, 220.74, 300, 1072.82",
    "recorder": "UTC,ALT_STD (FT),CAS (KTS),TAT (DEG C),Shaft Power (SHP)\n"
    "2024-03-01T10:00:00Z,10000,220.74,14.095,1072.82\n"
    "2024-03-01T11:10:00+01:00,10000,220.74,14.095,1072.82",
    "total temperature": "t [s],FL,KTAS,TAT [K],P [kW]\n0,100,260.05,287.245,800\n"
    "600,100,260.05,287.245,800",
    "spreadsheet": "Phase;Duration;Altitude;Mach;ISA;Shaft power in kW\n"
    "Cruise;0:10:00;FL100;M0,4;ISA+10;800",
    "cells with units": "leg,duration,altitude,TAS,OAT,power\n"
    "1,10 min,10000 ft,481.6 km/h,41.338 °F,0.8 MW",
    "speed by its unit": "duration (s),altitude,Airspeed (KIAS),ISA,power (kW)\n"
    '600,"10,000 ft",220.74,ISA + 10,800',
    "speed by its remark": "duration (s),FL,Speed [m/s EAS],ISA (K),power (kW)\n"
    "600,100,112.88,10,800",
    "start and end": "segment,start (hh:mm),end (hh:mm),Alt ft,M,dT (K),Power / kW\n"
    "hold,9:55,10:05,10000,0.4,10,800",
    "minutes and seconds": "dt (mm:ss),flight level,mach,ΔISA (°C),power (kW)\n"
    "7:30,100,0.4,10,800\n0:00,300,0.1,0,5\n2:30,100,0.4,10,800",
    "nouns first": "UTC (hhmmss),Altitude Press (ft),Airspeed Comp (kt),Temp Static Air (C),"
    "Power (kW/engine)\n235500,10000,220.74,5.188,800\n000500,10000,220.74,5.188,800",
    "other parts": "t (s),h (m),wind.velocity (m/s),CAS (kt),battery.temperature (K),OAT (C),"
    "battery.power (kW),eng.shaft_power (kW)\n0,3048,9,220.74,300,5.188,50,800\n"
    "600,3048,9,220.74,300,5.188,50,800",
    "plainer columns": "dt (s),FL [-],velocity (kt),CAS (kt),ISA (C),OAT (C),Power (%),SHP\n"
    "600,100,290,220.74,-4.8,5.188,70,1072.82",
    "a speed for each phase": "phase,duration,alt (1000 ft),CAS (kt),Mach,dISA (K),P (kW)\n"
    "a,0h04,10,220.74,,10,800\nb,5 min 60 s,10,,0.4,10,800",
    "speeds in one column": "phase,duration (min),FL,Speed,dISA (K),P (kW)\n"
    "a,4,100,220.74 KIAS,10,800\nb,3,100,M0.4,10,800\nc,3,100,112.88 m/s EAS,10,800",
    "a climb's ends": "start,end,Start altitude (ft),End altitude (ft),M,dISA (K),P (kW)\n"
    "23:55:00,00:05:00,SL,FL200,0.4,10,800",
    "twelve-hour clock": "time,altitude (m),mach,isa dev (K),power (kW)\n"
    "3/1/2024 12:55:00 PM,3048,0.4,10,800\n3/1/2024 1:05:00 PM,3048,0.4,10,800",
}


@pytest.mark.parametrize("tool", LAYOUTS)
def test_each_tools_layout_gives_the_same_flight(case, tool):
    read = case(LAYOUTS[tool] + "\n")
    assert sum(column(read, "duration")) == pytest.approx(600)
    for point in read.mission:
        assert (point.altitude, point.mach, point.power) == pytest.approx((3048, 0.4, 8e5), 1e-4)
        assert point.isa_deviation == pytest.approx(10, abs=0.01)
    assert [text for text in mission_warnings(read) if "design.power" not in text] == []


def test_a_workbook_with_times_of_day(tmp_path):
    times = pd.to_datetime(["10:00:00", "10:10:00"], format="%H:%M:%S").time
    table = {"Time": times, "Altitude (m)": 0, "Mach": 0.2, "Power (kW)": [1000, 1200]}
    pd.DataFrame(table).to_excel(tmp_path / "m.xlsx")
    assert column(Case(mission=tmp_path / "m.xlsx"), "duration") == [300, 300]


def test_the_air_data_agree_with_the_engines_atmosphere_and_with_tables():
    for altitude in (-500.0, 4000.0, 15000.0):
        still = ambient(altitude, 0.0)
        assert air.standard_temperature(altitude) == pytest.approx(still.temperature)
        assert 101325 * air.pressure_ratio(altitude) == pytest.approx(still.pressure)
    # Airliners change from 300 knots to Mach 0.78 at 29,314 ft.
    assert air.mach_from_calibrated(300 * 1852 / 3600, 29314 * 0.3048) == pytest.approx(0.78, 1e-4)


def test_time_stamps_keep_the_trapezoids_energy_and_skip_steps_of_no_length():
    read = Case(mission=CASES / "time_series.csv")
    assert column(read, "duration") == [150, 350, 500, 300, 450, 450]
    assert column(read, "power") == [6e3, 1300e3, 950e3, 560e3, 0, 0]
    assert column(read, "name")[:4] == ["taxi", "climb (1)", "climb (2)", "cruise"]
    assert list(read.history.time) == [0, 300, 700, 1300, 1300, 2200]
    assert mission_notes(read) == ['Columns passed over: "mass".']


def test_names_may_be_absent_or_repeat_and_become_unique(case):
    rows = "".join(ROW.replace("CRZ", name) for name in ("a", "a (1)", "a", "", "point 4"))
    names = column(case(HEADER + rows), "name")
    assert names == ["a (2)", "a (1)", "a (3)", "point (1)", "point 4"]


STAMPED = "phase,time (s),altitude (m),mach,power (kW)\n"


def test_a_clock_that_restarts_in_each_phase_runs_on(case):
    read = case(STAMPED + "a,0,0,0.2,900\na,60,0,0.2,900\nb,0,0,0.2,500\nb,100,0,0.2,500\n")
    assert column(read, "duration") == [30, 30, 50, 50]


def test_a_recorders_slower_channels_are_interpolated(case):
    read = case(STAMPED + "a,0,0,0.2,1000\n,1,,0.2,1100\n,2,,0.2,\n,3,30,0.2,1300\n")
    assert column(read, "altitude") == [0, 10, 20, 30]
    assert (column(read, "power")[2], set(read.history.phase)) == (1.2e6, {"a"})
    assert "interpolated" in mission_notes(read)[0]


def test_samples_between_the_ticks_of_a_clock_all_count(case):
    rows = "".join(f"a,{k // 4},0,0.2,{(1000, 1200, 1200, 1000)[k % 4]}\n" for k in range(400))
    rows = case(STAMPED + rows).history
    assert rows.power @ rows.duration == pytest.approx(99 * 1.1e6)


def test_a_long_record_may_have_a_column_of_flags(case):
    rows = "".join(f"a,{k},0.123456789,0.2,1000.123456789,{k % 3 == 0}\n" for k in range(30000))
    assert len(case(STAMPED.replace("\n", ",regulated\n") + rows).history) == 30000


def test_the_starts_of_phases_are_not_taken_for_ramps_in_silence(case):
    text = STAMPED + "climb,0,0,0.2,1300\ncruise,600,0,0.3,600\nend,4000,0,0.2,0\n"
    assert 'start_time = "time [s]"' in mission_warnings(case(text))[0]
    assert column(case(text, start_time="time [s]"), "duration") == [600, 3400]


def test_names_map_any_heading_and_follow_the_case_to_another_table(case, tmp_path):
    text = "Dauer [min],Höhe,mach,W1,W2,temperature (K)\n5,100,0.2,900,7,1200\n"
    read = case(text, duration="Dauer", altitude="Höhe [FL]", power="W1 [kW]", temperature="")
    assert column(read, "altitude") + column(read, "power") == pytest.approx([3048, 9e5])
    (tmp_path / "n.csv").write_text("duration (s),altitude (m),mach,W1\n60,0,0.1,700\n")
    assert column(read.replace({"mission": "n.csv"}), "power") == [7e5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER.replace("aux power", "aux powr") + ROW, 'Did you mean "aux power"'),
        (HEADER.replace("aux power", "axu power") + ROW, 'Did you mean "aux power"'),
        (HEADER.replace("deviation", "devation") + ROW, 'Did you mean "isa deviation"'),
        (HEADER.replace("mach", "speed (kt)") + ROW.replace("0.4", "240"), "as true airspeed"),
        (HEADER + ROW.replace("560", "4000"), 'one engine; design.power = "'),
        (HEADER.replace("power (kW),aux", "power (W),aux") + ROW, "Check the unit"),
        (HEADER + ROW + ROW.replace("560", "-999"), "marker for a missing value"),
        (STAMPED + "".join(f"a,{t},0,0.2,1300\n" for t in [*range(50), 900]), "gap in the record"),
        (STAMPED + "a,0,0,0.2,1300\na,9,0,0.2,1300\na,,0,0.2,900\n", "without a time"),
        (STAMPED + "a,20,0,0.2,1300\nb,5,0,0.2,1300\n", "taken as durations"),
        (STAMPED + "a,5,0,0.2,1300\na,9,0,0.2,1300\n", "first 5 s do not count"),
        (
            STAMPED + "".join(f"a,{t},0,0.2,{9999 if t == 9 else 900}\n" for t in range(200)),
            "leaps",
        ),
        (HEADER.replace("isa deviation (K)", "T0 (K)") + ROW.replace(",10,", ",250,"), '"T0 [K]"'),
        (HEADER.replace("aux bleed (kg/s)", "engines") + ROW.replace("0.13", "2"), "not divided"),
        ("dt (s),FL,M,ISA (C),P (kW)\n9,0,0.2,15,900\n9,100,0.3,-5,900\n", "day's temperatures"),
    ],
    ids=range(15),
)
def test_what_is_doubtful_is_said(case, text, expected):
    assert expected in " ".join(mission_warnings(case(text)))


def test_the_papers_mission_needs_no_comment(case):
    read = case(DEFAULT_MISSION.read_text())
    assert read.mission == Case().mission
    assert (read.history, mission_notes(read), mission_warnings(read)) == (None, [], [])


def powers(*headings):
    cells = ",".join(str(500 + 100 * k) for k in range(len(headings)))
    return f"duration (s),altitude (m),mach,{','.join(headings)}\n60,0,0.2,{cells}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER.replace("power (kW),aux", "power,aux") + ROW, 'Head it "power (kW)"'),
        (HEADER.replace("(ft)", "(kg)") + ROW, 'column "altitude"'),
        (HEADER.replace("duration", "duraton") + ROW, 'Did you mean "duration"'),
        (HEADER.replace("mach,", "") + ROW.replace("0.4,", ""), '"mach" is missing'),
        (HEADER + ROW + ROW.replace("5700", ""), 'row 2: "duration" is empty'),
        (HEADER + ROW.replace("5700", "-5"), "duration is -5 s"),
        (HEADER + ROW.replace("5700", "0"), "no row lasts"),
        (HEADER + ROW.replace("0.4", "1.4"), "mach is 1.4"),
        (HEADER + ROW.replace("23000", "high"), '"altitude" is "high"'),
        (HEADER.replace("duration (s)", "duration") + ROW.replace("5700", "1:35"), "or minutes"),
        (powers("power (kW)", "shaft power (kW)"), 'each of "power", "shaft power" could be'),
        (powers("E1 SHP", "E2 SHP"), "Say which"),
        (powers("shaft power (kW)", "P_motor (kW)"), "Say which"),
        (powers("total power (kW)"), 'mission.names = { power = "total power [kW]" }'),
        (STAMPED + "a,5,0,0.2,900\nb,20,0,0.2,800\nc,90,0,0.2,700\n", "stamps or durations"),
        (STAMPED + "a,0,0,0.2,900\na,20,0,0.2,800\na,10,0,0.2,700\n", 'row 3: "time" goes back'),
        (STAMPED + "a,0,0,0.2,900\na,50,0,0.2,\na,99,0,0.2,700\n", "empty for 99 s"),
        (
            "time (s),duration (s),altitude (m),mach,power (kW)\n"
            + "".join(f"{t},600,0,0.2,900\n" for t in (0, 300, 600)),
            "disagree",
        ),
        ("duration (s),altitude (m),mach,power (kW),OAT (K)\n60,0,0.2,900,15\n", 'Check "OAT"'),
        (HEADER, "m.csv"),
        (powers("battery.power (kW)"), '"power" is missing'),
        (powers("motor.shaft_power (kW)"), "If it is, say so"),
        (powers("ESHP"), '"ESHP [hp]"'),
        (STAMPED.replace("time", "elapsed") + "a,5,0,0.2,900\nb,20,0,0.2,800\n", "ends of phases"),
        (STAMPED + "a,2,0,0.2,900\nb,3,0,0.2,800\nb,4,0,0.2,800\na,2,0,0.2,900\n", "goes back"),
        (HEADER.replace("(s)", "(mm:ss)") + ROW.replace("5700", "10:00:00"), "a spreadsheet"),
    ],
    ids=range(26),
)
def test_bad_tables_name_the_file_and_the_cause(case, text, expected):
    with pytest.raises(InputError, match=r"m\.csv") as error:
        case(text)
    assert expected in str(error.value)


def test_all_that_is_missing_is_reported_at_once(case):
    with pytest.raises(InputError) as error:
        case("time (s),altitude,thrust (N)\n0,0,9000\n60,100,9000\n")
    for part in ('"mach" is missing', '"power" is missing', '"altitude" has no unit', '"thrust"'):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ({"powr": "x"}, 'Did you mean "power"'),
        ({"power": "pwer [kW]"}, 'no such column. Did you mean "power"'),
        ({"power": "power [hp]"}, "is in kW, but mission.names says hp"),
        ({"power": 3}, "headings as text"),
    ],
)
def test_bad_names_are_refused(case, names, expected):
    with pytest.raises(InputError, match=expected):
        case(HEADER + ROW, **names)


def test_the_limit_on_rows_is_stated(case, monkeypatch):
    assert reading.MAX_ROWS == 200_000
    monkeypatch.setattr(reading, "MAX_ROWS", 4)
    with pytest.raises(InputError, match=r"9 rows, but the limit is 4\. Keep one row in 3"):
        case(HEADER + ROW * 9)
