import io

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from propopt.report.console import print_results, print_sweep


def printed(show, data, *, width=80, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show(data, Console(file=stream, width=width, force_terminal=False))
    stream.seek(0)
    return stream.read()


def rows(text):
    return [line.split() for line in text.splitlines()]


def prose(text):
    return " ".join(text.split())


def test_each_fuel_stands_beside_the_papers(default_results):
    text = printed(print_results, default_results)
    for name in default_results["configuration"].values:
        one = default_results.sel(configuration=name)
        numbers = [f"{one[variable].item():.2f}" for variable in ("fuel", "paper_fuel")]
        assert [name, "optimal", "yes", *numbers] in rows(text)
    assert "only ratios between configurations are comparable" in prose(text)
    assert "not on hardware" in prose(text)


def test_a_saving_is_measured_against_the_second_configuration(default_results):
    results = default_results.copy(deep=True)
    results["fuel"].loc[["baseline", "bypass"]] = [100, 80]
    assert ["bypass", "baseline", "-20.00", "-19.11"] in rows(printed(print_results, results))


def test_another_mission_is_not_set_beside_the_paper(hostile_results):
    assert "paper" not in printed(print_results, hostile_results)


@pytest.mark.parametrize("width", [80, 200])
def test_long_names_give_way_to_numbers(named_results, width):
    results = named_results.isel(point=[-1])
    text = printed(print_results, results, width=width)
    tables = text[: text.index("Least fuel")]
    assert max(map(cell_len, tables.splitlines())) <= 80
    assert f"{results['limit_worth'].max().item():.5f}" in text.split()
    assert "…" not in text


def test_names_are_neither_markup_nor_control_codes(named_results):
    for point, name in enumerate(named_results["point"].values[:-1]):
        text = printed(print_results, named_results.isel(point=[point]))
        assert name.replace("\x1b", " ") in text
        assert "\x1b" not in text


def test_an_ascii_stream_takes_any_name(named_results):
    assert r"\u5de1" in printed(print_results, named_results.sel(point=["巡航"]), encoding="ascii")


def test_without_an_answer_the_diagnosis_is_shown(infeasible_results):
    text = prose(printed(print_results, infeasible_results))
    assert "[red]<b>x</b>: 5000 kW is asked." in text
    assert "No answer" in text
    assert "nan" not in text.split()


def test_a_table_component_is_not_validated(table_results):
    text = printed(print_results, table_results)
    shaft_power = next(line for line in text.splitlines() if line.startswith("turbine shaft"))
    assert shaft_power.count("not validated") == 2
    assert "bypass (not validated) needs" in prose(text)
    assert "validated: turbine-only. Not validated: baseline" in prose(text)
    assert "Rests on an answer that is not a validated optimum" in text


def test_a_feasible_point_is_not_called_an_optimum(hostile_results):
    results = hostile_results.copy(deep=True)
    results["status"][:] = "feasible"
    text = prose(printed(print_results, results))
    assert "(not verified as optimal) needs" in text
    assert "Verified as a local optimum" not in text


def test_a_sweep_shows_every_cell_in_the_users_units(sweep):
    text = printed(print_sweep, sweep)
    assert ["battery.capacity", "(kWh)", "200", "500"] in rows(text)
    assert ["10", "101.00", "99.00"] in rows(text)
    assert ["40", "infeasible", "97.00*"] in rows(text)
    assert "97.00 kg (not a validated optimum)" in prose(text)
    assert "-3.00 % against 100.00 kg" in prose(text)
    assert "[red]too heavy" in text


def test_a_wide_sweep_of_three_fields_is_split_and_loses_no_cell(sweep):
    wide = sweep.isel(density=[0] * 11).expand_dims(cells=[1000, 1100]).copy(deep=True)
    wide["reference_fuel"] = sweep["reference_fuel"]
    wide["density"] = ("density", np.linspace(1e6, 1.0001e6, 11), sweep["density"].attrs)
    wide["cells"].attrs = {"long_name": "stack.cells", "units": "1", "shown_units": "1"}
    wide["status"][:] = "infeasible"
    text = printed(print_sweep, wide.assign_attrs(swept="capacity density cells"))
    assert max(map(cell_len, text.splitlines())) <= 80
    assert text.split().count("infeasible") == wide["status"].size
    assert "stack.cells = 1100" in text
