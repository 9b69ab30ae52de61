"""Small cases as users bring them, each with its known result."""

import runpy
from pathlib import Path

import pytest

import propopt
from propopt.results.summaries import summary

CASES = Path(__file__).with_name("engine_cases")
# The single fit and its cross-check have tests of their own.
QUICK = {
    "study.samples_per_term": 0,
    "study.configurations": ["bypass"],
    "study.solvers": ["casadi-ipopt"],
}


def bypass(case):
    case = case if isinstance(case, propopt.Case) else propopt.Case.load(CASES / case)
    return summary(propopt.run(case.replace(QUICK)))["configurations"]["bypass"]


@pytest.mark.parametrize(("file", "fuel"), [("stack.toml", 78.043), ("cool_stack.toml", 73.80)])
def test_a_sound_stack_is_optimised_wherever_its_optimum_lies(file, fuel):
    answer = bypass(file)
    assert (answer["status"], answer["validated"]) == ("optimal", True)
    assert answer["fuel_kg"] == pytest.approx(fuel, abs=0.02)


def test_a_stack_with_a_range_is_optimised_up_to_its_edge():
    answer = bypass("stack_with_a_range.toml")
    assert answer["fuel_kg"] == pytest.approx(81.89, rel=2e-3)
    assert any("stack" in text and "102" in text for text in answer["warnings"])


def test_a_stack_that_breaks_faradays_law_is_not_validated():
    answer = bypass("impossible_stack.toml")
    assert not answer["validated"]
    assert any("Faraday" in text for text in answer["warnings"])


def test_an_effectiveness_in_percent_stops_the_study_within_the_first_calls():
    exchanger, calls = runpy.run_path(str(CASES / "textbook.py"))["exchanger_in_percent"], []

    def counted(**inputs):
        calls.append(inputs)
        return exchanger(**inputs)

    case = propopt.Case.load(CASES / "exchanger_in_percent.toml")
    for source in (case, case.replace({"components.air_exchanger.function": counted})):
        with pytest.raises(propopt.InputError, match=r"air_effectiveness.*above 1.*percent"):
            propopt.run(source)
    assert 0 < len(calls) <= 6


def test_taxi_below_the_engines_least_power_idles():
    answer = bypass("taxi_floor.toml")
    taxi, cruise = answer["points"]
    assert (answer["status"], answer["validated"]) == ("optimal", True)
    assert taxi["surplus_power_w"] > 1e3 > cruise["surplus_power_w"]
    assert 0 < 360 * taxi["fuel_flow_kg_s"] < 0.05 * answer["fuel_kg"]
    assert any("taxi" in text and "idle" in text for text in answer["warnings"])


def test_a_time_series_with_a_descent_at_no_power_is_solved_as_it_is():
    answer = bypass(propopt.Case(mission=CASES / "time_series.csv"))
    assert (answer["status"], answer["validated"]) == ("optimal", True)
    # 305 kWh of work, at an efficiency between a third and a half.
    assert 305 / 33.3 / 0.5 < answer["fuel_kg"] < 305 / 33.3 * 3


def test_a_real_flight_is_solved_unedited(reference_data):
    table = reference_data / "missions" / "atr72_flight_points.csv"
    mission = {"table": table, "names": {"power": "TPshaft_power [W]"}}
    answer = bypass(
        propopt.Case(mission=mission, design={"power": "2050 kW"}, stack={"cells": 1546})
    )
    assert (answer["status"], answer["validated"]) == ("optimal", True)
    # Averaged into eight phases and without its 450 s of taxi, it needs 271.9 kg.
    assert 271.9 < answer["fuel_kg"] < 274.5
