import pytest

from propopt import Case, InputError
from propopt.plant.components.base import digest
from propopt.plant.configurations.engine import sizing_inputs


def test_a_cases_own_keys_override_its_preset(tmp_path):
    file = tmp_path / "case.toml"
    file.write_text('[stack]\ncontact_resistance = 0\n[limits]\nmax_motor_load = "none"')
    case = Case.load(file, preset="realistic")
    assert (case.stack.contact_resistance, case.limits.max_motor_load) == (0, None)
    assert (case.stack.pressure_loss, case.limits.max_stack_outlet_temperature) == (0.02, 1123)


def test_changing_the_preset_keeps_what_the_user_changed():
    own = {"stack": {"cells": 2000}, "battery": {"capacity": "5 kWh"}}
    paper, realistic = Case(**own), Case(preset="realistic", **own)
    assert paper.replace({"preset": "realistic"}) == realistic
    assert realistic.replace({"preset": "paper"}) == paper


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"preset": "realistc"}, 'Did you mean "realistic"'),
        ({"preset": ["paper"]}, "Unknown preset"),
        ({"preset": "realistic", "stack": 3}, "stack is 3"),
        ({"stack": {"contact_resistance": 0.05}}, "Check its unit"),
        ({"limits": {"max_peak_current_density": 2}}, "Check its unit"),
        ({"limits": {"max_stack_outlet_temperature": 850}}, "above min_stack_inlet_temperature"),
        ({"masses": {"stack_specific_power": 1}}, "Check its unit"),
        ({"sizes": {"turbine_power": 900}}, "Check its unit"),
        ({"aircraft": {"tank_temperature": "4 K"}}, "at least 14"),
    ],
)
def test_bad_values_are_refused_with_the_cure(fields, words):
    with pytest.raises(InputError, match=words):
        Case(**fields)


def engine_hash(changes):
    return digest("stack", *sizing_inputs(Case().replace(changes)))


def test_fields_that_leave_the_components_alone_leave_the_released_hash():
    changes = {"masses.counted": True, "aircraft.tank_temperature": 20, "sizes.motor_power": 2e5}
    assert engine_hash({}) == engine_hash(changes) == "4d9959b9765636759d02"


@pytest.mark.parametrize(
    "change",
    [
        {"stack.contact_resistance": 1e-6},
        {"stack.pressure_loss": 0.01},
        {"turbine.real_path_loss": True},
        {"limits.max_peak_current_density": 2e4},
        {"sizes.stack_area": 20},
        {"sizes.turbine_power": 1e6},
        {"sizes.hydrogen_exchanger_length": 0.2},
    ],
)
def test_fields_that_change_a_component_change_the_hash(change):
    assert engine_hash(change) != engine_hash({})
