import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import surrogatekit as sk
from propopt import Case, InputError
from propopt.plant.components import components_of
from propopt.plant.components.laws import law_warnings, refuse_gross_misses
from propopt.plant.configurations import plant_of
from surrogatekit.common.units import convert

ROOT = Path(__file__).parents[3]
TEXTBOOK = runpy.run_path(str(ROOT / "tests/propopt/studies/engine_cases/textbook.py"))
PARTS = ("turbine", "stack", "air_exchanger", "hydrogen_exchanger")


@cache
def runs(part, names=()):
    """The built-in physics' archived samples, as if a user's function had given them."""
    case = Case(components={part: {"function": dict, "names": dict(names)}})
    (component,) = (c for c in components_of(plant_of(case, "bypass")) if c.interface.name == part)
    table = sk.load(ROOT / "datasets" / "samples" / f"{part}.nc").isel(row=slice(0, None, 3))
    by_name = {point.name: point for point in case.mission}
    x, y = (
        np.column_stack([table[name] for name in group])
        for group in (component.interface.inputs, component.interface.outputs)
    )
    return component, [by_name[name] for name in table["point"].values], x, y


def spoilt(part, change, names=()):
    component, points, x, y = runs(part, names)
    values = dict(zip(component.interface.inputs, x.T, strict=True))
    values |= dict(zip(component.interface.outputs, y.T, strict=True))
    values |= change(values)
    return component, points, x, np.column_stack([values[n] for n in component.interface.outputs])


def heated(factor):
    def change(v):
        rise = v["stack_outlet_temperature"] - v["stack_inlet_temperature"]
        return {"stack_outlet_temperature": v["stack_inlet_temperature"] + factor * rise}

    return change


def scaled(name, factor):
    return lambda v: {name: factor * v[name]}


def four_digits(v):
    return {name: np.array([float(f"{x:.4g}") for x in column]) for name, column in v.items()}


def textbook_stack(v):
    inputs = runs("stack")[0].interface.inputs
    rows = []
    for row in zip(*(v[name] for name in inputs), strict=True):
        try:
            rows.append(TEXTBOOK["stack"](**dict(zip(inputs, row, strict=True))))
        except ValueError:
            rows.append(dict.fromkeys(rows[0], np.nan))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize(
    ("part", "change"),
    [
        *((part, change) for part in PARTS for change in (dict, four_digits)),
        ("stack", textbook_stack),
        ("stack", heated(0.6)),
        ("turbine", scaled("shaft_power", 0.8)),
        ("turbine", scaled("turbine_entry_temperature", 1.06)),
        ("air_exchanger", scaled("air_effectiveness", 0.5)),
    ],
)
def test_a_sound_model_passes_also_with_other_gas_data_or_a_heat_loss(part, change):
    refuse_gross_misses(*spoilt(part, change))
    assert law_warnings(*spoilt(part, change)) == []


@pytest.mark.parametrize(
    ("part", "output", "ours", "theirs"),
    [
        ("air_exchanger", "air_effectiveness", "1", "%"),
        ("air_exchanger", "air_outlet_pressure", "Pa", "kPa"),
        ("hydrogen_exchanger", "hydrogen_outlet_pressure", "Pa", "psi"),
        ("stack", "stack_power", "W", "kW"),
        ("stack", "return_hydrogen", "kg/s", "g/s"),
        ("stack", "return_air", "kg/s", "lbm/s"),
        ("stack", "stack_outlet_temperature", "K", "degR"),
        ("stack", "stack_outlet_temperature", "K", "degC"),
        ("turbine", "shaft_power", "W", "kW"),
        ("turbine", "spool_speed", "1", "%"),
        ("turbine", "hpc_surge", "1", "%"),
        ("turbine", "compressor_pressure", "Pa", "bar"),
        ("turbine", "compressor_temperature", "K", "degC"),
        ("turbine", "compressor_temperature", "K", "degR"),
        ("turbine", "turbine_entry_temperature", "K", "degR"),
        ("turbine", "stack_air", "kg/s", "kg/h"),
    ],
)
def test_a_gross_miss_names_the_output_and_its_likely_unit(part, output, ours, theirs):
    with pytest.raises(InputError, match=rf"components\.{part}: {output} is") as error:
        refuse_gross_misses(*spoilt(part, lambda v: {output: convert(v[output], ours, theirs)}))
    assert f'"{output} [{theirs}]"' in str(error.value)


@pytest.mark.parametrize(
    ("part", "change", "expected"),
    [
        (
            "stack",
            lambda v: {"return_air": v["return_hydrogen"], "return_hydrogen": v["return_air"]},
            "swapped with return_air",
        ),
        ("stack", scaled("stack_power", -1), "takes power in.*sign"),
        ("air_exchanger", scaled("air_outlet_pressure", 0.02), "not the change from the inlet"),
    ],
)
def test_a_gross_miss_may_be_a_swap_a_sign_or_a_difference(part, change, expected):
    with pytest.raises(InputError, match=expected):
        refuse_gross_misses(*spoilt(part, change))


def test_a_wrong_unit_in_names_is_corrected_in_the_users_words():
    names = (("stack_power", "P [kW]"),)
    with pytest.raises(InputError, match=r'stack_power = "P \[W\]"'):
        refuse_gross_misses(*spoilt("stack", scaled("stack_power", 1000), names))


def halve_the_hydrogen(v):
    return {"return_hydrogen": (v["stack_hydrogen"] + v["return_hydrogen"]) / 2}


@pytest.mark.parametrize(
    ("part", "change", "expected"),
    [
        ("stack", halve_the_hydrogen, "Faraday's law: the power is too high"),
        ("stack", scaled("stack_power", 1.05), "too high for the hydrogen, by 4."),
        ("stack", scaled("stack_power", 0.95), "too low for the hydrogen, by 5."),
        ("stack", lambda v: {"return_air": v["stack_air"]}, "mass is not conserved"),
        ("stack", heated(1.2), "more energy leaves than enters"),
        ("air_exchanger", scaled("air_effectiveness", 1.35), "effectiveness above 1"),
        (
            "air_exchanger",
            lambda v: {"air_outlet_pressure": 1.02 * v["compressor_pressure"]},
            "2 %",
        ),
        ("turbine", scaled("shaft_power", 2.6), "more work than"),
    ],
)
def test_a_smaller_miss_is_a_warning_with_its_size(part, change, expected):
    refuse_gross_misses(*spoilt(part, change))
    assert expected in " ".join(law_warnings(*spoilt(part, change)))


def test_a_few_wild_runs_do_not_stop_a_study_but_are_no_answer():
    component, points, x, y = runs("air_exchanger")
    y = y.copy()
    y[5, 1], y[6] = -1e5, np.nan
    refuse_gross_misses(component, points, x, y)
    (warning,) = law_warnings(component, points, x, y)
    assert f'at "{points[5].name}"' in warning
