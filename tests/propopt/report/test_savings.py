"""Sweeps whose fuel is a formula, so that intervals, effects and break-even points are known."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr

from propopt import Case
from propopt.report import savings
from propopt.report.figures import render_all
from propopt.report.page import write_sweep_report
from propopt.report.sweep import axes_of, findings
from propopt.studies.sweeping import sweep_layout

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RANGES = {
    "limits.max_bleed_fraction": (0.5, 0.9),
    "battery.capacity": ("10 kWh", "30 kWh"),
    "aircraft.electrical_efficiency": (0.8, 1.0),
    "stack.cells": (900, 1300),
}


def swept(layout, fuels, case=None):
    """`fuels` gives each configuration's fuel from the fields, each scaled to run from 0 to 1."""
    attrs = {"title": "A sweep", "method": "direct", "case": (case or Case()).model_dump_json()}
    cells = xr.Dataset(coords=layout.coords, attrs=attrs | {"swept": " ".join(layout.coords)})
    shares, shape = [axis.shares for axis in axes_of(cells)], tuple(layout.sizes.values())
    fuel = np.array([np.broadcast_to(of(*shares), shape) for of in fuels.values()], dtype=float)
    dims = ("configuration", *layout.sizes)
    return cells.assign_coords(configuration=list(fuels)).assign(
        fuel=(dims, fuel),
        status=(dims, np.where(np.isnan(fuel), "infeasible", "optimal")),
        message=(dims, np.full(fuel.shape, "")),
        validated=(dims, np.isfinite(fuel)),
        reference_fuel=("configuration", np.full(len(fuels), np.nan)),
        **dict.fromkeys(("max_model_error", "replay_error", "simulator_calls"), (dims, 0 * fuel)),
    )


def sampled(bypass, count=60, case=None):
    layout = sweep_layout.hypercube(Case(), RANGES, count)
    return swept(layout, {"bypass": bypass, "turbine-only": lambda *_: 200}, case)


def along(bypass):
    """Capacities from 1 to 101 kWh, which the formula gets as they are."""
    capacities = [f"{kwh} kWh" for kwh in (1, 2, 4, 8, 16, 32, 64, 101)]
    fuels = {
        "bypass": lambda share: bypass(1 + 100 * share),
        "turbine-only": lambda _: 100,
        "recuperated-turbine": lambda _: 85,
    }
    return swept(sweep_layout.grid(Case(), {"battery.capacity": capacities}), fuels)


def texts(name, sweep):
    svg = render_all({name: sweep})[name].svg
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_a_hypercube_has_one_sample_in_each_slice_of_each_range():
    layout = sweep_layout.hypercube(Case(), RANGES, 20)
    *real, whole = axes_of(swept(layout, {"bypass": lambda *_: 1}))
    for axis in real:
        assert sorted(np.floor(20 * axis.shares)) == list(range(20))
    assert (whole.values % 1 == 0).all() and whole.values.min() >= 900 <= 1300 >= whole.values.max()
    assert sorted(layout.path) == [(k,) for k in range(20)]


def test_the_interval_of_an_even_spread_is_its_middle_nine_tenths():
    sweep = sampled(lambda a, *_: 200 - 40 * a, 100)
    (row,) = savings.intervals(sweep)[1].rows
    assert row[:2] == ("bypass", "turbine-only")
    assert list(map(float, row[2:])) == pytest.approx([0, 1, 10, 19, 20], abs=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_effects_are_recovered_with_their_signs_and_ranked(seed):
    rise, fall, hump = np.random.default_rng(seed).permutation([4, 10, 30])
    sweep = sampled(lambda a, b, c, _: 150 - rise * a + fall * b - hump * 4 * c * (1 - c))
    (ranking,) = savings.rankings(sweep)
    assert ranking.effects[:2] == pytest.approx([rise / 2, -fall / 2])
    assert np.abs(ranking.effects[2:]) == pytest.approx([hump / 2, 0], abs=1e-9)
    leader = list(RANGES)[int(np.argmax([rise, fall, hump]))]
    assert savings.findings(sweep)[1] == f"{leader} has the largest effect on it."


def test_an_interaction_lends_no_curvature_to_idle_fields():
    sweep = sampled(lambda a, b, *_: 150 - 40 * a * (2 - a) + 8 * a * b, 32)
    (ranking,) = savings.rankings(sweep)
    assert ranking.unclear.tolist() == [False, False, True, True]
    assert ranking.middle == pytest.approx(100 * (1 - 122 / 200), abs=0.3)


def test_noise_is_not_ranked_as_an_effect():
    noise = np.random.default_rng(0).normal(size=200)
    (ranking,) = savings.rankings(sampled(lambda a, *_: 150 + 20 * a + noise, 200))
    assert ranking.unclear.tolist() == [False, True, True, True]


def test_samples_without_an_answer_are_counted_and_too_few_are_not_ranked(tmp_path):
    sweep = sampled(lambda a, *_: np.where(a < 0.5, np.nan, 150), 8)
    interval, ranking = savings.findings(sweep)
    assert "the 4 samples, out of 8, that have an answer" in interval
    assert "too few" in ranking
    write_sweep_report(sweep, tmp_path / "report.html")
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {"saving", "sweep"}
    assert interval in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["earlier", "this"])
def test_no_saving_is_stated_against_another_engine(release):
    sweep = sampled(lambda a, *_: 150 + a, 12)
    if release == "this":
        reasons = np.where(sweep["configuration"] == "turbine-only", "Another engine.", "")
        sweep["incomparable"] = sweep["message"].copy(data=np.tile(reasons[:, None], 12))
    else:
        case = json.loads(sweep.attrs["case"])
        case["components"]["turbine"] = {"function": "mine.py:turbine"}
        sweep.attrs["case"] = json.dumps(case)
    assert savings.savings(sweep) == []
    assert savings.findings(sweep)[0].startswith("bypass needs 150.")


def test_the_ranking_figure_names_each_field_with_its_range_and_effect():
    found = texts("ranking", sampled(lambda a, b, *_: 150 - 6 * a + 20 * b, 20))
    assert found.index("battery.capacity") < found.index("limits.max_bleed_fraction")
    assert {"10 to 30 kWh", "\N{MINUS SIGN}10.00", "+3.00"} <= set(found)


def test_break_even_is_found_between_coarse_cells_beside_both_references():
    sweep = along(lambda kwh: 70 + 90 / kwh)
    (axis,), found = axes_of(sweep), savings.against_references(sweep)
    points = {m.against: savings.break_even(axis, m) for m in found if m.name == "bypass"}
    assert points["turbine-only"] == pytest.approx([3], rel=0.01)
    assert points["recuperated-turbine"] == pytest.approx([6], rel=0.01)
    assert "breaks even with turbine-only at battery.capacity = 3 kWh" in savings.findings(sweep)[0]
    assert findings(sweep)[1].endswith("needs 100.00 kg wherever it has an answer.")
    assert {"3 kWh", "6 kWh", "recuperated-turbine"} <= set(texts("saving", sweep))


def test_no_break_even_is_made_up_across_cells_without_an_answer():
    sweep = along(lambda kwh: np.where(abs(kwh - 4) < 1, np.nan, 70 + 90 / kwh))
    assert [s for s in savings.findings(sweep) if "where both have an answer" not in s] == []
