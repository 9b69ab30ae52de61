import numpy as np
import pytest

from propopt import Case
from propopt.results import schema
from propopt.results.conclusions import concluded, upgraded
from propopt.results.flight import mission_values

CALM = {
    "stack_inlet_temperature": 1000.0,
    "stack_outlet_temperature": 1131.0,
    "peak_current_density": 2e4,
    "path_loss": 0.04,
    "charged_path_loss": 0.04,
    "motor_load": 1.0,
    "battery_rate": 5e3,
    "surplus_power": 0.0,
}


def warnings_of(case=None, **at_top_of_climb):
    """Of a bypass engine that sits on every threshold, but for one flight point."""
    case = case or Case()
    values = {name: np.full(6, value) for name, value in CALM.items()}
    changed = {name: column.copy() for name, column in values.items()}
    for name, value in at_top_of_climb.items():
        changed[name][2] = value
    labels = {"point": [point.name for point in case.mission]}
    results = schema.dataset(labels, {"baseline": values, "bypass": changed}, mission_values(case))
    calm, found = concluded(results, case)["warnings"].values
    assert calm == ""
    return schema.lines(found)


@pytest.mark.parametrize(
    ("change", "subject", "figure"),
    [
        ({"peak_current_density": 7.2e4}, "current density", "bypass 7.2 A/cm2"),
        ({"stack_outlet_temperature": 1273}, "stack temperature", "bypass 1273 K"),
        ({"path_loss": 0.131}, "charged (4.0 %)", "bypass 13.1 %"),
        ({"motor_load": 1.47}, "motor", "bypass 1.47 times"),
        ({"battery_rate": 8e3}, "battery", "bypass 8.0 kW/kg"),
        # 210 K between the middles of a 60 s and a 1200 s point.
        ({"stack_inlet_temperature": 790}, "changes temperature", "bypass 20 K/min"),
        ({"surplus_power": 42e3}, "idle at ToC", "bypass 42.0 kW"),
    ],
)
def test_each_departure_from_known_ground_is_one_sentence_with_its_size(change, subject, figure):
    (sentence,) = warnings_of(**change)
    assert subject in sentence and figure in sentence


def test_our_measurements_say_nothing_of_a_supplied_stack():
    case = Case(components={"stack": {"function": "mine.py:stack"}})
    assert warnings_of(case, peak_current_density=7e4, stack_outlet_temperature=1200) == []


def test_the_fuels_energy_is_all_accounted_for(default_results):
    # NIST's enthalpy of formation of steam, over the molar mass of hydrogen.
    np.testing.assert_allclose(
        default_results.fuel_power / default_results.fuel_flow, 241826 / 2.01588e-3, rtol=1e-4
    )
    for name in default_results.configuration.values:
        one = default_results.sel(configuration=name)
        if "battery" not in name:
            np.testing.assert_allclose(one.propeller_power, one.power, rtol=1e-3)
            useful = one.power + one.aux_power
            np.testing.assert_allclose(one.efficiency * one.fuel_power, useful, rtol=1e-3)
        # The motor loses 8 % of what it takes, and the battery I^2 R.
        current = one.stored_power / 324
        loss = one.motor_power.fillna(0) * (1 / 0.92 - 1) + current**2 * 33.75e-3
        np.testing.assert_allclose(one.electrical_loss, loss, rtol=1e-6, atol=1)
        assert (one.rejected_heat > one.fuel_power / 2).all()


def test_the_papers_plant_is_off_known_ground_in_a_few_lines(default_results):
    found = {
        n: schema.lines(default_results.warnings.sel(configuration=n).item())
        for n in ("bypass", "turbine-only")
    }
    assert found["turbine-only"] == []
    for subject in ("current density", "stack temperature", "more pressure", "motor"):
        assert sum(subject in sentence for sentence in found["bypass"]) == 1
    assert len(set(schema.lines("\n".join(default_results.warnings.values)))) <= 6


def test_an_earlier_releases_file_learns_that_its_reference_was_another_engine(default_results):
    old = default_results.drop_vars(["efficiency", "warnings", "incomparable"]).copy(deep=True)
    assert not any(upgraded(old).incomparable.values)
    old["source"].loc["turbine"] = "function"
    assert "no saving" in upgraded(old).warnings.sel(configuration="turbine-only").item()


def test_a_long_history_is_stored_thinned_with_its_peak_and_its_phases(tmp_path):
    power = np.full(6000, 600.0)
    power[4321] = 1300
    rows = [f"{k},{'climb' if k < 1500 else 'cruise'},3000,0.3,{p}" for k, p in enumerate(power)]
    (tmp_path / "m.csv").write_text(
        "time (s),name,altitude (m),mach,power (kW)\n" + "\n".join(rows)
    )
    values = mission_values(Case(mission=tmp_path / "m.csv"))
    assert values["mission_rows"] == 6000 > 5 * len(values["history_time"])
    assert values["history_time"][values["history_power"].argmax()] == pytest.approx(4321, abs=1)
    assert list(values["phase_name"]) == ["climb", "cruise"]
    assert values["phase_start"] == pytest.approx([0, 1500], abs=1)
