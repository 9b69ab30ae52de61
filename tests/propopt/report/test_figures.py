from xml.etree import ElementTree

import numpy as np
import pytest

from propopt import Case
from propopt.report.figures import (
    RESULT_FIGURES,
    operation,
    render_all,
)
from propopt.report.figures.names import short_name
from propopt.report.page import write_sweep_report
from propopt.results import schema
from propopt.results.flight import mission_values

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def texts_of(folder, name):
    return texts((folder / "figures" / f"{name}.svg").read_bytes())


def drawn(name, dataset):
    return render_all({name: dataset})[name]


def test_the_default_study_has_every_figure_in_both_formats(default_report):
    for name in {*RESULT_FIGURES, "sweep"} - {"masses"}:
        assert (default_report / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert texts_of(default_report, name)


def test_the_fuel_figure_carries_its_numbers_and_its_caution(default_results, default_report):
    found = texts_of(default_report, "fuel")
    assert {f"{fuel:.2f} kg" for fuel in default_results["fuel"].values} <= set(found)
    assert "open stand-ins" in " ".join(found)
    assert "not a validated optimum" not in found


def test_the_plant_shows_the_best_configuration_in_cruise(default_results, default_report):
    state = default_results.sel(configuration="bypass", point="CRZ")
    assert {
        f"{state['stack_power'].item() / 1e3:.1f} kW",
        f"{state['stack_hydrogen'].item() * 1e3:.2f} g/s",
        f"{state['stack_pressure'].item() / 1e5:.2f} bar",
        "bypass at CRZ: 23000 ft, Mach 0.400",
    } <= set(texts_of(default_report, "plant"))


def test_a_panel_plots_the_results_in_its_unit(hostile_results):
    axes = operation.power_split(hostile_results).figure.axes[0]
    plotted = [line.get_ydata() for line in axes.lines]
    assert axes.get_ylabel() == "kW"
    np.testing.assert_allclose(plotted, hostile_results["shaft_power"] / 1e3)


@pytest.mark.parametrize("name", ["mission", "power_split", "limits"])
def test_names_stay_text(named_report, name):
    found = texts_of(named_report, name)
    assert {"<b>x</b>", "=1+1", "$a_b$", "_x", "[red]"} <= set(found)
    assert any("巡航" in text for text in found)


def test_a_name_that_no_font_has_is_numbered_and_draws_quietly(hostile_results, caplog):
    results = hostile_results.isel(point=[0]).assign_coords(point=["巡\U000e0fff"])
    assert "1: 巡\U000e0fff" in texts(drawn("mission", results).svg)
    assert not caplog.records


def test_long_names_that_begin_alike_stay_apart():
    assert [short_name("cruise over the sea", k, 10) for k in (1, 2)] == [
        "1: cruise…",
        "2: cruise…",
    ]


def test_a_long_path_keeps_its_end():
    assert short_name("sizing:main_route:climb", 4, 14) == "4: climb"


def test_doubts_travel_with_the_figures(table_results):
    assert "not a validated optimum" in texts(drawn("fuel", table_results).svg)
    assert "battery (not validated)" in texts(drawn("state_of_charge", table_results).svg)
    assert drawn("parity_turbine", table_results) is None


def test_a_long_mission_is_thinned_but_keeps_its_worst_error(hostile_results):
    results = hostile_results.isel(point=np.arange(600) % 3).copy(deep=True)
    results["single_fit_error"].loc[{"output": "stack_power"}][0, 317] = -0.25
    picture = drawn("parity_stack", results)
    assert "single 25.000 %" in texts(picture.svg)
    assert picture.svg.count(b"<use") < 1000


def test_turbine_only_has_no_figures_of_a_stack(default_results):
    results = default_results.sel(configuration=["turbine-only"])
    absent = ["plant", "bypass", "off_gas", "state_of_charge", "parity_stack", "solvers"]
    assert not any(render_all(dict.fromkeys(absent, results)).values())
    found = texts(drawn("power_split", results).svg)
    assert "Turbine shaft power" in found
    assert "Stack electric power" not in found


def test_the_sweep_marks_infeasible_and_doubtful_cells(default_report):
    found = set(texts_of(default_report, "sweep"))
    assert {"infeasible", "97.00*", "101.00", "battery.capacity (kWh)"} <= found


def test_a_sweep_of_one_field_is_a_curve(sweep, tmp_path):
    write_sweep_report(sweep.isel(density=0).assign_attrs(swept="capacity"), tmp_path / "a.html")
    assert {"infeasible", "without a battery"} <= set(texts_of(tmp_path, "sweep"))


def test_a_sweep_of_four_fields_shows_every_cell(sweep, tmp_path):
    large = sweep.expand_dims(a=[1, 2], b=[3, 4]).assign_attrs(swept="capacity density a b")
    large["reference_fuel"] = sweep["reference_fuel"]
    for name in "ab":
        large[name].attrs = {"long_name": name, "units": "1", "shown_units": "1"}
    write_sweep_report(large, tmp_path / "a.html")
    assert texts_of(tmp_path, "sweep").count("102.00") == 4


def test_a_history_is_drawn_against_time_with_its_phases(hostile_results, tmp_path):
    rows = [f"{60 * k},{'climb' if k < 5 else 'cruise'},{100 * k},0.3,{900 - k}" for k in range(16)]
    (tmp_path / "m.csv").write_text(
        "time (s),name,altitude (m),mach,power (kW)\n" + "\n".join(rows)
    )
    case = Case(mission=tmp_path / "m.csv", study={"condense": False})
    count = len(case.mission)
    flown = schema.values_of(hostile_results.isel(point=np.arange(count) % 3), "bypass")
    labels = {dim: list(hostile_results[dim].values) for dim in ("output", "limit", "solver")}
    labels["point"] = [point.name for point in case.mission]
    results = schema.dataset(labels, {"bypass": flown}, mission_values(case))
    assert {"climb", "cruise", "time (min)"} <= set(texts(drawn("mission", results).svg))
    axes = operation.power_split(results).figure.axes[-1]
    minutes, flow = axes.lines[0].get_data()
    assert axes.get_xlabel() == "time (min)"
    assert np.trapezoid(flow / 1e3, minutes * 60) == pytest.approx(
        flown["fuel_flow"] @ results["duration"].values
    )
