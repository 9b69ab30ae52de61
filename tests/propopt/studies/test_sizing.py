import json

import pytest
from typer.testing import CliRunner

import propopt
from propopt.cli.options import app
from propopt.methods.workspace import Workspace
from propopt.studies.answer import solve_configuration
from propopt.studies.sizing import best_design, sized

NAMES = "bypass", "recuperated-turbine"
MISSION = """name,altitude (ft),mach,duration (min),power (kW),aux power (kW)
take-off,2000,0.17,1,1200,20
cruise,18000,0.38,80,600,20
"""
CASE = """preset = "realistic"
mission = "mission.csv"
stack.segments = 3
study.samples_per_term = 0
study.starts = 1
"""


def command(*words):
    return CliRunner().invoke(app, [*map(str, words), "--workers", "1"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sizing")
    (folder / "mission.csv").write_text(MISSION)
    (folder / "case.toml").write_text(CASE)
    return folder


@pytest.fixture(scope="module")
def case(folder):
    return propopt.Case.load(folder / "case.toml")


@pytest.fixture(scope="module")
def summary(folder):
    chosen = [word for name in NAMES for word in ("--configuration", name)]
    done = command("size", folder / "case.toml", *chosen, "--out", folder / "out")
    assert done.exit_code == 0, done.output
    return json.loads((folder / "out" / "summary.json").read_text())["configurations"]


@pytest.mark.parametrize("name", NAMES)
def test_a_written_design_gives_its_own_fuel(folder, summary, name):
    flown = propopt.run(propopt.Case.load(folder / "out" / f"{name}.toml"))
    assert flown.configuration.values.tolist() == [name]
    assert flown.status.item() == summary[name]["status"] == "optimal"
    assert flown.fuel.item() == pytest.approx(summary[name]["fuel_kg"], rel=1e-3)


def test_moving_one_size_by_8_percent_finds_nothing_better(folder, summary):
    name = "bypass"
    design = propopt.Case.load(folder / "out" / f"{name}.toml").replace({"study.method": "direct"})
    flown = []
    with Workspace() as workspace:
        own = solve_configuration(design, name, workspace=workspace, detailed=False)
        # With the tank held, one solve tells whether a neighbour would burn less.
        for field, size in summary[name]["design"].items():
            for factor in (0.92, 1.08):
                moved = own.case.replace({field: size * factor})
                answer = solve_configuration(
                    moved, name, start=own.start, workspace=workspace, detailed=False
                )
                flown.append(answer.values)
    assert {values["status"] for values in flown} == {"optimal", "infeasible"}
    assert min(values["fuel"] for values in flown if "fuel" in values) > own.values["fuel"]


def test_a_least_payload_holds_the_design_back(case, summary):
    free = summary["recuperated-turbine"]
    least = free["payload_kg"] + 60
    held = case.replace({"limits.min_payload": least})
    design = best_design(held, "recuperated-turbine")
    flown = propopt.run(design.case.replace({"study.configurations": ["recuperated-turbine"]}))
    assert flown.status.item() == "optimal"
    assert least <= flown.payload.item() < least + 3
    assert flown.fuel.item() > free["fuel_kg"]


def test_a_payload_that_no_size_leaves_is_no_optimum(case):
    values = sized(case.replace({"limits.min_payload": 3000}), "turbine-only").values
    assert values["status"] == "infeasible"
    assert "payload" in values["message"] and not values["design"]


def test_a_supplied_component_has_no_size_to_vary(tmp_path):
    (tmp_path / "case.toml").write_text('components.stack.function = "math:sqrt"')
    done = command("size", tmp_path / "case.toml", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "no size to vary" in " ".join(done.output.split())
    assert not (tmp_path / "out").exists()
