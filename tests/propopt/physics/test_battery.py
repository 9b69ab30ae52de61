import pytest

from propopt.case.engine import Battery
from propopt.physics.battery import peak_internal_power, terminal_power


@pytest.mark.parametrize("amperes", [-500, 0, 80, 1000])
def test_terminal_power_is_ohms_law(amperes):
    battery = Battery()
    found = terminal_power(battery.voltage * amperes, peak_internal_power(battery))
    assert found == pytest.approx((battery.voltage - battery.resistance * amperes) * amperes)
