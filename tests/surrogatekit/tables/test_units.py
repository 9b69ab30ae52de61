import numpy as np
import pytest
from scipy import constants as c

import surrogatekit as sk
from surrogatekit.common import spellings
from surrogatekit.common.headings import join_heading, split_heading
from surrogatekit.common.units import convert, is_unit, parse_quantity
from surrogatekit.storage.udunits import to_udunits


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("lbm/s", "kg/s", c.pound),
        ("KG/S", "g/s", 1e3),
        ("lb/h", "kg/s", c.pound / 3600),
        ("psia", "Pa", c.psi),
        ("°R", "K", 5 / 9),
        ("shp", "W", c.hp),
        ("deg", "rad", c.degree),
        ("%", "-", 0.01),
        ("kWh/kg", "J/kg", 3.6e6),
        ("A/cm²", "A/m2", 1e4),
        ("mohm", "ohm", 1e-3),
        ("kg m-3", "g/cm^3", 1e-3),
        ("kJ/kg K", "J/(kg*K)", 1e3),
        ("J/kg/degF", "J/kg/K", 1.8),
        ("rpm", "Hz", 1 / 60),
        ("rpm", "rad/s", 2 * np.pi / 60),
        ("U/min", "rad/s", 2 * np.pi / 60),
        *((speed, "m/s", c.kmh) for speed in ("kmph", "KPH", "km/hr")),
        *((speed, "m/s", c.knot) for speed in ("kt", "KT", "kts", "kn", "KCAS")),
        ("ms-1", "km/h", 3.6),
        ("ms", "s", 1e-3),
        ("FL", "m", 100 * c.foot),
        ("NM", "km", 1.852),
        ("n mi", "km", 1.852),
        ("nm", "µm", 1e-3),
        ("nm", "angstrom", 10),
        ("lb/nm", "kg/nm", c.pound),
        ("mt/h", "kg/h", 1e3),
        ("short tons", "kg", c.short_ton),
        ("Nm3/h", "mol/h", 1 / c.value("molar volume of ideal gas (273.15 K, 101.325 kPa)")),
        ("Nm³/h", "NL/min", 1e3 / 60),
        ("slpm", "sccm", 1e3),
        ("Nm", "ft-lb", 1 / c.foot / c.lbf),
        ("Nm-2", "kPa", 1e-3),
        ("In-Lbf", "N m", c.inch * c.lbf),
        ("W/mK", "W/(m K)", 1),
        ("W/m2K", "kW/m2/K", 1e-3),
        ("Wm-2K-1", "W/(m2 K)", 1),
        ("mK", "K", 1e-3),
        ("kJ/kgK", "J/(kg K)", 1e3),
        ("J/kg C", "J/(kg K)", 1),
        ("mPas", "Pa s", 1e-3),
        ("cfm", "m3/s", c.foot**3 / 60),
        ("gpm", "m3/s", c.gallon / 60),
        ("PS", "W", 75 * c.g),
        ("Hp", "W", c.hp),
        ("Min", "s", 60),
        ("lb", "N", c.lbf),
        ("lb/hr/lb", "kg/(N s)", 1 / c.g / 3600),
        ("kg/cm2", "Pa", 1e4 * c.g),
        ("kg/cm2", "kg/m2", 1e4),
        ("J kgK-1", "J/kg/K", 1),
        ("g", "m/s2", c.g),
        ("in Hg", "Pa", 13595.1 * c.g * c.inch),
        ("MMBtu/h", "Btu/h", 1e6),
    ],
)
def test_factors_match_scipy(source, target, factor):
    assert convert(np.array([2.0]), source, target) == pytest.approx([2 * factor], rel=1e-9)


@pytest.mark.parametrize("unit", ["degF", "°F", "deg F", "F"])
def test_temperatures_have_offsets_and_differences_do_not(unit):
    assert convert(212.0, unit, "K") == pytest.approx(373.15)
    assert convert(18.0, unit, "K", difference=True) == pytest.approx(10)


@pytest.mark.parametrize(
    "unit", ["kg", "furlongs of fun", "9**9**9", "m**9**9**9", "(" * 500, "__import__('os')", "m/"]
)
def test_wrong_or_hostile_units_are_refused(unit):
    with pytest.raises(sk.InputError):
        convert(1.0, unit, "m")


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("psig", "Pa"),
        ("PSIG", "Pa"),
        ("deg", "1"),
        ("dBm", "W"),
        ("Nm3/h", "m3/h"),
        ("scfm", "cfm"),
        ("slpm", "W"),
        ("W/mK", "W/K"),
        ("kg", "N"),
    ],
)
def test_conversions_that_would_only_look_right_are_refused(source, target):
    with pytest.raises(sk.InputError, match=source):
        convert(1.0, source, target)


def test_quantities():
    assert parse_quantity("23000 ft", "m") == pytest.approx(7010.4)
    assert parse_quantity("-40°C", "degF") == pytest.approx(-40)
    for text in ("23,000 ft", "23 000 ft", "ft", "1e999 m"):
        with pytest.raises(sk.InputError, match="not a quantity"):
            parse_quantity(text, "m")


@pytest.mark.parametrize(
    ("source", "target", "offer"),
    [
        ("nm", "km", '"NM" or "nanometer"'),
        ("m", "nm", '"NM" or "nanometer"'),
        ("nm", "NM", '"NM" or "nanometer"'),
        ("kg/nm", "kg/km", '"NM" or "nanometer"'),
        ("ton", "kg", '"tonne" or "short_ton" or "long_ton"\\.'),
        ("tons", "kN", '"force_metric_ton" or'),
        ("gr/s", "kg/s", '"gram" or "grain"'),
        ("MBtu/h", "kW", '"kBtu" or "MMBtu"'),
    ],
)
def test_a_spelling_with_two_meanings_is_an_error_that_offers_both(source, target, offer):
    with pytest.raises(sk.InputError, match=offer):
        convert(1.0, source, target)


def test_a_range_in_nm_does_not_reach_a_model_in_km(quiet):
    model = sk.fit(
        {"range": [1.0, 2, 3, 4], "y": [1.0, 2, 3, 4]}, "range", "y", units={"range": "km"}
    )
    with pytest.raises(sk.InputError, match=r'column "range".*"NM" or "nanometer"'):
        model.predict({"range [nm]": [1.0]})
    assert model.predict({"range [NM]": [1.0]})["y"].item() == pytest.approx(1.852)


EVERY_SPELLING = [
    *spellings.EXACT,
    *spellings.ANY_CASE,
    *spellings.RUN_TOGETHER,
    *spellings.SECOND_READINGS,
    *(reading for readings in spellings.RIVAL_READINGS.values() for reading in readings),
]
COMPOUNDS = [
    *("kg/s", "MW", "cm2", "A/cm2", "J/kg/K", "lb/h", "degF", "°R", "°C", "celsius", "kg/hr", "%"),
    *("W/(m2 K)", "1/kg K", "J/kg K", "W/mK", "Btu/lb/degF", "degC/min", "delta_degC", "kWh/kg"),
    *("g/kWh", "m/s**2", "m s^-1", "ms-1", "Nm3/h", "ohm cm2", "µm", "ppm", "1/min", "deg/s", "t"),
]


def test_every_spelling_is_known():
    assert [unit for unit in EVERY_SPELLING if not is_unit(unit)] == []


def test_a_unit_on_disk_means_the_same_to_udunits():
    cf_units = pytest.importorskip("cf_units")
    unwritten = set()
    for unit in EVERY_SPELLING + COMPOUNDS:
        if (written := to_udunits(unit)) is None:
            unwritten.add(unit)
            continue
        base = cf_units.Unit(written).definition.split(" @")[0].split()[-1]
        theirs = cf_units.Unit(written).convert(2.0, base)
        assert theirs == pytest.approx(convert(2.0, unit, base), 1e-5), (unit, written)
    gases = {"slpm", "slm", "sccm", "scf", "scfm", "scfh"}
    assert unwritten == {*spellings.UNDECIDED, *gases, "ftlb", "ftlbs", "lbft"}


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("bbl", "m3", c.bbl),
        ("pa", "Pa", 1),
        ("ata", "Pa", c.kgf * 1e4),
        ("kmh-1", "m/s", c.kmh),
        ("T/h", "kg/h", 1000),
        ("gm/cc", "kg/m3", 1000),
        ("cu ft", "m3", c.foot**3),
        ("sq. in", "m2", c.inch**2),
        ("kJ/kg°C", "J/(kg K)", 1000),
        ("ps", "W", 75 * c.kgf),
        ("ps", "s", 1e-12),
    ],
)
def test_shop_floor_spellings(source, target, factor):
    assert convert(1.0, source, target) == pytest.approx(factor, rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", ["kton", "mton", "Mtons", "cwt"])
def test_multiples_of_a_doubtful_unit_are_doubtful(unit):
    with pytest.raises(sk.InputError, match="more than one meaning"):
        convert(1.0, unit, "kg")


@pytest.mark.parametrize("unit", ["nm", "ton/h", "psig", "dB", "counts/frame", "m^0.5"])
def test_a_doubtful_unit_is_not_written_for_other_readers(unit):
    assert to_udunits(unit) is None


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        *(
            ("T/K", "T", "K"),
            ("p/bar", "p", "bar"),
            ("I/mA", "I", "mA"),
            ("T_in / °C", "T_in", "°C"),
        ),
        *(("v/(m/s)", "v", "m/s"), ("v/m s-1", "v", "m s-1"), ("time/s", "time", "s")),
        *(
            ("Ewe/V", "Ewe", "V"),
            ("j/A cm-2", "j", "A cm-2"),
            ("m/kg", "m", "kg"),
            ("eta/%", "eta", "%"),
        ),
        *(
            (ratio, ratio, "")
            for ratio in ("L/D", "T/W", "x/c", "x/L", "F/A", "dp/dt", "p/p0", "y/h")
        ),
        *((rate, rate, "") for rate in ("kg/h", "m/s", "fuel kg/min", "g/kWh", "N/mm", "1/min")),
    ],
)
def test_a_slash_parts_a_unit_from_its_quantity_but_not_a_ratio(heading, name, unit):
    assert split_heading(heading)[:2] == (name, unit)
    assert split_heading(join_heading(heading, ""))[:2] == (heading, "")
