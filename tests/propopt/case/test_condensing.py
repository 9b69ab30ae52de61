import pickle

import numpy as np
import pandas as pd
import pytest

from propopt import Case, InputError
from propopt.case.advice import mission_notes, mission_warnings
from propopt.case.flights import steady

# Time, altitude, Mach number and power in kW, with straight lines between them.
CORNERS = np.array(
    [
        (0, 0, 0.02, 60),
        (300, 0, 0.04, 70),
        (330, 0, 0.10, 1350),
        (400, 300, 0.20, 1300),
        (1500, 7000, 0.35, 700),
        (1600, 7000, 0.42, 580),
        (5000, 7000, 0.42, 540),
        (5100, 6900, 0.45, -20),
        (6200, 500, 0.28, 260),
        (6600, 0, 0.03, 50),
    ]
)


def flight(rows, corners=CORNERS):
    time = np.linspace(0, corners[-1, 0], rows)
    columns = [np.interp(time, corners[:, 0], column) for column in corners.T]
    return pd.DataFrame(
        dict(zip(("time (s)", "altitude (m)", "mach", "power (kW)"), columns, strict=True))
    )


@pytest.fixture
def case(tmp_path):
    def make(table, **study):
        table.to_csv(tmp_path / "m.csv", index=False)
        return Case(mission=tmp_path / "m.csv", study=study)

    return make


def arrays(case, *names):
    return [np.array([getattr(point, name) for point in case.mission]) for name in names]


def fuel(power, altitude, mach, duration):
    """An engine with an idle and a kink, which the condensing knows nothing of."""
    thin = np.exp(-altitude / 9000)
    load = np.maximum(power / 1.4e6 / thin, 0.06)
    return (
        thin * (0.1 + load**0.95 + 0.06 * np.maximum(load - 0.4, 0) - 0.15 * mach**2)
    ) @ duration


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_order_time_energy_peak_and_fuel_are_kept(case, seed, tolerance):
    rng = np.random.default_rng(seed)
    corners = CORNERS * np.c_[np.ones(10), rng.uniform(0.6, 1.3, (10, 3))]
    made = case(flight(400, corners), tolerance=tolerance)
    rows, names = made.history, ("power", "altitude", "mach", "duration")
    power, _, _, duration = points = arrays(made, *names)
    assert set(np.diff(rows.point)) == {0, 1}
    np.testing.assert_allclose(np.bincount(rows.point, rows.duration), duration)
    assert power @ duration == pytest.approx(rows.power @ rows.duration, rel=1e-9)
    assert power.max() == pytest.approx(rows.power.max(), rel=1e-12)
    assert fuel(*points) == pytest.approx(fuel(*(getattr(rows, n) for n in names)), rel=tolerance)
    assert len(power) <= {1e-2: 12, 1e-3: 30, 1e-4: 90}[tolerance]


def test_the_top_of_a_climb_is_kept_where_it_is_harder_than_take_off(case):
    corners = CORNERS.copy()
    corners[4, 3] = 950
    made = case(flight(661, corners))
    assert (7000, 950e3) in {(point.altitude, point.power) for point in made.mission}


def test_a_finer_record_gives_the_same_points(case):
    coarse, fine = case(flight(661)), case(flight(6601))
    assert abs(len(fine.mission) - len(coarse.mission)) <= 2
    names = "power", "altitude", "mach", "duration"
    assert fuel(*arrays(fine, *names)) == pytest.approx(fuel(*arrays(coarse, *names)), rel=2e-4)
    assert f"6601 rows were condensed to {len(fine.mission)} steady" in mission_notes(fine)[0]


def test_noise_is_not_chased_and_is_owned_up_to(case):
    table = flight(20_000)
    table["power (kW)"] += np.random.default_rng(0).normal(0, 60, len(table))
    made = case(table)
    assert len(made.mission) < 50
    assert "may be off by" in " ".join(mission_warnings(made))


def test_a_steady_flight_is_one_point_and_no_point_spans_two_phases(case):
    table = flight(100, np.array([(0, 5000, 0.4, 600), (990, 5000, 0.4, 600)]))
    assert [point.duration for point in case(table).mission] == [990]
    table["phase"] = ["out"] * 50 + ["back"] * 50
    assert [point.name for point in case(table).mission] == ["out", "back"]


def test_named_phases_are_solved_as_written_unless_the_user_asks(case):
    table = flight(60).drop(columns="time (s)").assign(**{"duration (s)": 100})
    assert len(case(table).mission) < 30
    table["name"] = [f"p{k}" for k in range(60)]
    assert len(case(table).mission) == 60
    assert "study.condense = true" in mission_notes(case(table))[0]
    assert len(case(table, condense=True).mission) < 30
    assert len(case(table.rename(columns={"name": "point"})).mission) < 30


def test_the_user_can_turn_it_off_within_the_limit_on_points(case, monkeypatch):
    made = case(flight(200))
    assert len(made.replace({"study.condense": False}).mission) == 200
    assert len(made.replace({"study.tolerance": 1e-4}).mission) > len(made.mission)
    monkeypatch.setattr(steady, "MAX_POINTS", 100)
    with pytest.raises(InputError, match="200 rows, but with study"):
        made.replace({"study.condense": False})


def test_copies_keep_the_history_without_the_file(case, tmp_path):
    made = case(flight(200))
    (tmp_path / "m.csv").unlink()
    assert made.replace({"stack.cells": 900}).history is made.history
    assert len(pickle.loads(pickle.dumps(made)).history) == 200
    assert made.replace({"mission.point 1.duration": 5}).history is None


def test_a_real_flight_needs_few_points(reference_data):
    made = Case(mission=reference_data / "missions" / "atr72_flight_points.csv")
    power, duration = arrays(made, "power", "duration")
    assert (duration.sum(), power @ duration / 3.6e6) == pytest.approx((14316, 3822), rel=2e-4)
    assert (len(made.history), len(power)) == (1223, 14)
