import pytest

from propopt.case.engine import Aircraft, Battery
from propopt.physics.battery import peak_internal_power, power_factor, terminal_power


@pytest.mark.parametrize("amperes", [-500, 0, 80, 1000])
def test_terminal_power_is_ohms_law(amperes):
    battery = Battery()
    found = terminal_power(battery.voltage * amperes, peak_internal_power(battery))
    assert found == pytest.approx((battery.voltage - battery.resistance * amperes) * amperes)


def test_two_batteries_of_65_kg_cost_two_percent():
    light, heavy = (mass * 9.80665 for mass in (7766, 7766 + 2 * 64.8))
    expected = 1 + 1.08e-10 * (heavy**2 - light**2)
    assert (
        power_factor(Battery(), Aircraft())
        == pytest.approx(expected)
        == pytest.approx(1.021, abs=1e-3)
    )
