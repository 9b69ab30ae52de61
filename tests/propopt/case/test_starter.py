import pytest

from propopt import Case, InputError
from propopt.case.advice import mission_warnings
from propopt.case.first_case import starter
from propopt.case.template import case_text

FLIGHT = (
    "phase,duration (min),FL,KCAS,SHP,mass (kg)\nclimb,2,10,130,4000,9\ncruise,60,200,190,1800,8\n"
)


def started(folder, *arguments):
    files, lines = starter(folder, *arguments)
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return Case.load(folder / "case.toml"), "\n".join(lines)


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_without_a_table_it_is_the_presets_case(tmp_path, preset):
    assert started(tmp_path, None, preset)[0] == Case(folder=tmp_path, preset=preset)


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_the_engine_is_scaled_to_the_table_and_the_reading_is_shown(tmp_path, preset):
    table = tmp_path / "vol d'été 🛩.csv"
    table.write_text(FLIGHT)
    (case, shown), plain = started(tmp_path / "study", table, preset), Case(preset=preset)
    factor = case.design.power / plain.design.power
    assert case.design.power == pytest.approx(4000 * 745.7, rel=0.01)
    assert case.stack.cells == pytest.approx(factor * plain.stack.cells, rel=1e-3)
    assert case.battery.capacity == pytest.approx(factor * plain.battery.capacity, rel=1e-3)
    assert mission_warnings(case) == []
    for part in ('"KCAS" in knot', '"SHP" in hp', 'passed over: "mass"', "20000"):
        assert part in shown


def test_a_power_that_no_engine_has_is_refused(tmp_path):
    (tmp_path / "m.csv").write_text(FLIGHT.replace("SHP", "power (W)"))
    with pytest.raises(InputError, match="Check the unit"):
        starter(tmp_path, tmp_path / "m.csv")


@pytest.mark.parametrize("form", ["default", "table", "points"])
def test_a_written_case_loads_as_itself(tmp_path, form):
    (tmp_path / "m.csv").write_text(FLIGHT.replace("SHP", "x"))
    mission = {
        "default": Case().mission,
        "table": {"table": "m.csv", "names": {"power": "x [hp]"}},
        "points": [dict(Case().mission[0]) | {"name": 'a "b" \\'}],
    }[form]
    changes = {"limits": {"max_motor_load": None}, "sizes": {"stack_area": 100 / 3}}
    case = Case(folder=tmp_path, preset="realistic", mission=mission, **changes)
    (folder := tmp_path / "out").mkdir()
    (folder / "best.toml").write_text(case_text(case, folder), encoding="utf-8")
    assert Case.load(folder / "best.toml") == case.replace({"folder": folder})
