import numpy as np
import pytest
from scipy import constants as c

import surrogatekit as sk
from surrogatekit.common.units import convert, parse_quantity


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
    ],
)
def test_factors_match_scipy(source, target, factor):
    assert convert(np.array([2.0]), source, target) == pytest.approx([2 * factor], rel=1e-12)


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


@pytest.mark.parametrize(("source", "target"), [("psig", "Pa"), ("deg", "1"), ("dBm", "W")])
def test_conversions_that_would_only_look_right_are_refused(source, target):
    with pytest.raises(sk.InputError, match=source):
        convert(1.0, source, target)


def test_quantities():
    assert parse_quantity("23000 ft", "m") == pytest.approx(7010.4)
    assert parse_quantity("-40°C", "degF") == pytest.approx(-40)
    for text in ("23,000 ft", "23 000 ft", "ft", "1e999 m"):
        with pytest.raises(sk.InputError, match="not a quantity"):
            parse_quantity(text, "m")
