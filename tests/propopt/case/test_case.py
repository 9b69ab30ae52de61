import json
import re

import pytest

from propopt import Case, InputError
from propopt.case.mission import DEFAULT_MISSION
from propopt.case.template import case_file


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.toml").write_text(text, encoding=encoding)
    return Case.load(tmp_path / "case.toml")


def test_every_line_of_the_template_states_its_default(tmp_path):
    (tmp_path / "mission.csv").write_text(DEFAULT_MISSION.read_text())
    settings = case_file().split("# Each component")[0]
    uncommented = re.sub(r"^# (\w+ = )", r"\1", settings, flags=re.MULTILINE)
    assert uncommented.count("\n#") < 15
    assert load(tmp_path, uncommented) == Case(folder=tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_quantities_take_units(tmp_path, encoding):
    case = load(
        tmp_path,
        '[design]\naltitude = "1000 ft"\nisa_deviation = "18 degF"\npower = "2000 hp"\n'
        '[limits]\nmax_stack_inlet_temperature = "750 °C"\n'
        'max_stack_temperature_rise = "150 degC"\n'
        'max_bleed_fraction = "70 %"',
        encoding,
    )
    assert (case.design.altitude, case.design.isa_deviation) == pytest.approx((304.8, 10))
    assert case.design.power == pytest.approx(1491399.7)
    assert case.limits.max_stack_inlet_temperature == pytest.approx(1023.15)
    assert case.limits.max_stack_temperature_rise == pytest.approx(150)
    assert case.limits.max_bleed_fraction == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "[battery]\ncapacty = 1e8",
            'unknown key "battery.capacty". Did you mean "battery.capacity"',
        ),
        ("[batery]\ncapacity = 1e8", 'Did you mean "battery"'),
        ("cells = 900", 'Did you mean "stack.cells"'),
        ("[battery]\ncapacity = 25.92", "a number without one is in J, not kWh"),
        ('[battery]\ncapacity = "25 kg"', "battery.capacity"),
        ("[battery]\nmin_charge = 0.95", "min_charge must be below max_charge"),
        ("[stack]\ncells = true", "stack.cells: expected a number"),
        ("[stack]\ncells = 10.5", "stack.cells"),
        ("[design]\nmach = nan", "design.mach"),
        ("[limits]\nmin_cell_voltage = 0.99", "must be below max_cell_voltage"),
        ('[study]\nconfigurations = ["bypas"]', 'Did you mean "bypass"'),
        ('[study]\nmethod = "best"', "study.method"),
        ('[components.stack]\ntable = "a.csv"\nfunction = "a:b"', "Keep one"),
        ("[design]\naltitude = 23000 ft", "not valid TOML"),
        ('mission = "none.csv"', "none.csv"),
        ("mission = []", "0 flight points"),
    ],
)
def test_bad_input_names_the_file_and_the_field(tmp_path, text, expected):
    with pytest.raises(InputError) as error:
        load(tmp_path, text)
    assert "case.toml" in str(error.value)
    assert expected in str(error.value)


def test_paths_start_at_the_case_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "m.csv").write_text(DEFAULT_MISSION.read_text().replace("CRZ", "cruise"))
    assert load(tmp_path, 'mission = "data/m.csv"').mission[3].name == "cruise"


def test_replace_checks_a_copy_and_reaches_flight_points():
    case = Case()
    changed = case.replace({"stack.cells": 1200, "mission.CRZ.duration": "1 h"})
    assert (changed.stack.cells, changed.mission[3].duration) == (1200, 3600)
    assert case == Case()
    with pytest.raises(InputError, match='Did you mean "CRZ"'):
        case.replace({"mission.CRS.duration": 1})
    with pytest.raises(InputError, match=r"stack\.cells is -1"):
        case.replace({"stack.cells": -1})


def test_a_case_survives_json_without_its_folder(tmp_path):
    case = Case(
        folder=tmp_path, battery={"capacity": "40 kWh"}, components={"stack": {"table": "s.csv"}}
    )
    text = case.model_dump_json()
    assert str(tmp_path) not in text
    assert Case(**json.loads(text), folder=tmp_path) == case
