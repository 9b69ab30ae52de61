import sys

import numpy as np
import pandas as pd
import pytest

import surrogatekit as sk
from propopt import Case, InputError
from propopt.methods.simulators import Simulators
from propopt.methods.workspace import Workspace
from propopt.plant.configurations import plant_of
from propopt.plant.flight import Flight
from propopt.plant.quantities import INTERFACES, QUANTITIES

AIR = INTERFACES[2]
LOW, HIGH = np.array([[1.0, 1.2, 3e5, 500, 1150], [1.6, 1.8, 5e5, 600, 1280]])
X = np.random.default_rng(0).uniform(LOW, HIGH, (120, 5))
INSIDE = (3 * X[:10] + (LOW + HIGH) / 2) / 4
IMPERIAL = {"compressor_pressure": "P3 [psia]", "air_outlet_pressure": "P31 [psia]"}
IMPERIAL |= {"compressor_temperature": "T3 [degF]"}
FORMULA = """
def exchanger(exchanger_air, return_air, P3, T3, stack_outlet_temperature):
    return {"air_effectiveness": T3 / 1000, "P31": P3 - exchanger_air}
"""


def plant(tmp_path=".", **source):
    return plant_of(Case(folder=tmp_path, components={"air_exchanger": source}), "bypass")


def component(tmp_path, **source):
    return Simulators(plant(tmp_path, **source), Workspace()).components[2]


def run(made, x, journals=None):
    with Workspace(journals) as workspace:
        simulators = Simulators(made, workspace)
        return simulators.run(simulators.components[2], Flight.of(made)[[0] * len(x)], x)[0]


def formula(x):
    return np.column_stack([(x[:, 3] * 1.8 - 459.67) / 1000, x[:, 2] - 6894.757293168 * x[:, 0]])


def table():
    headings = [f"{name} [{QUANTITIES[name].unit}]" for name in AIR.inputs + AIR.outputs]
    physics = run(plant(), X)
    return pd.DataFrame(np.hstack([X, physics]), columns=headings)


def test_a_function_gets_and_gives_its_own_names_and_units(tmp_path):
    (tmp_path / "mine.py").write_text(FORMULA)
    made = plant(tmp_path, function="mine.py:exchanger", names=IMPERIAL)
    np.testing.assert_allclose(run(made, X), formula(X), rtol=1e-9)


def test_a_program_does_too(tmp_path):
    main = "import json, sys\nprint(json.dumps(exchanger(**json.load(sys.stdin))))"
    (tmp_path / "mine.py").write_text(FORMULA + main)
    made = plant(tmp_path, program=[sys.executable, "mine.py"], names=IMPERIAL)
    np.testing.assert_allclose(run(made, X[:3]), formula(X[:3]), rtol=1e-9)


def test_journalled_runs_are_reused_until_the_simulator_changes_unseen(tmp_path):
    calls, gain = [], [0.2]

    def exchanger(**given):
        calls.append(1)
        return {"air_effectiveness": gain[0] * given["return_air"], "air_outlet_pressure": 3e5}

    made, journal = plant(tmp_path, function=exchanger), tmp_path / "runs"
    first = run(made, X, journal)
    np.testing.assert_array_equal(run(made, X, journal), first)
    assert len(calls) == len(X) + 1
    gain[0] = 0.4
    with pytest.warns(sk.SurrogateWarning, match="no longer gives the runs"):
        np.testing.assert_allclose(run(made, X, journal)[:, 0], 2 * first[:, 0])


def test_a_table_is_interpolated_and_its_incomplete_rows_are_counted(tmp_path):
    runs = table()
    runs.iloc[20:23, -1] = np.nan
    runs[:60].to_csv(tmp_path / "runs-1.csv", index=False)
    runs[60:].to_csv(tmp_path / "runs-2.csv", index=False, sep=";", decimal=",")
    made = plant(tmp_path, table="runs-*.csv")
    read = component(tmp_path, table="runs-*.csv")
    assert (read.incomplete_rows, read.can_be_called) == (3, False)
    np.testing.assert_allclose(run(made, INSIDE), run(plant(), INSIDE), rtol=1e-3)


def test_a_saved_surrogate_is_converted_from_its_own_units(tmp_path):
    columns = dict(zip(AIR.inputs + AIR.outputs, np.hstack([X, formula(X)]).T, strict=True))
    units = {name: QUANTITIES[name].unit for name in columns} | {"compressor_pressure": "bar"}
    columns["compressor_pressure"] = X[:, 2] / 1e5
    sk.fit(columns, AIR.inputs, AIR.outputs, units=units).save(tmp_path / "air.nc")
    made = plant(tmp_path, surrogate="air.nc")
    np.testing.assert_allclose(run(made, INSIDE), formula(INSIDE), rtol=1e-9)
    np.testing.assert_allclose(component(tmp_path, surrogate="air.nc").reach(0)[1], X.max(axis=0))


@pytest.mark.parametrize(
    ("spoil", "names", "expected"),
    [
        (lambda t: t.rename(columns={"return_air [kg/s]": "return_air"}), {}, "has no unit"),
        (lambda t: t.drop(columns="return_air [kg/s]"), {}, 'no column "return_air"'),
        (lambda t: t[:15], {}, "15 complete runs"),
        (lambda t: t.assign(**{"return_air [kg/s]": 1.5}), {}, "never changes"),
        (lambda t: t, {"return_air": "return_air [lbm/s]"}, "but names says lbm/s"),
        (lambda t: t, {"return_air": "W [K]"}, "return_air"),
        (lambda t: t, {"retrun_air": "W"}, 'Did you mean "return_air"'),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, spoil, names, expected):
    spoil(table()).to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(InputError, match=r"components\.air_exchanger") as error:
        component(tmp_path, table="runs.csv", names=names)
    assert expected in str(error.value)


def test_a_missing_output_is_named(tmp_path):
    made = plant(tmp_path, function=lambda **_: {"air_efectiveness": 0.7})
    with pytest.raises(InputError, match='no output "air_effectiveness"'):
        run(made, X[:1])


def test_a_function_with_other_arguments_is_refused_before_any_call(tmp_path):
    with pytest.raises(InputError, match=r"components\.air_exchanger: .*Make the names match"):
        component(tmp_path, function=lambda flow: {})


def test_an_output_may_carry_its_unit_and_a_hung_run_only_fails(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time\n"
        "def f(exchanger_air, compressor_pressure, **_):\n"
        "    time.sleep(60 * (exchanger_air > 2))\n"
        "    bar = compressor_pressure / 1e5\n"
        "    return {'air_effectiveness [%]': 70, 'air_outlet_pressure [bar]': bar}"
    )
    y = run(plant(tmp_path, function="mine.py:f", time_limit=2), X[:2] * [[1] * 5, [3, 1, 1, 1, 1]])
    np.testing.assert_allclose(y, [[0.7, X[0, 2]], [np.nan, np.nan]])
