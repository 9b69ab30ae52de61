import fluids
import numpy as np
import pytest

from propopt import Case
from propopt.physics.masses import aircraft_doubts, induced_power
from propopt.plant.configurations import plant_of

COUNTED = Case(masses={"counted": True})
ASKED = np.array([point.power for point in COUNTED.mission])


def test_by_default_only_two_batteries_of_65_kg_cost_power():
    light, heavy = (mass * 9.80665 for mass in (7766, 7766 + 2 * 64.8))
    factor = 1 + 1.08e-10 * (heavy**2 - light**2)
    assert plant_of(Case(), "battery").propeller_powers() == pytest.approx(factor * ASKED)
    for name in ("bypass", "turbine-only", "recuperated-turbine"):
        assert (plant_of(Case(), name).propeller_powers() == ASKED).all()


def test_the_parts_weigh_what_a_hand_calculation_gives():
    case = COUNTED.replace({"masses.hydrogen": 90, "masses.plain_hydrogen": 120})
    plant = plant_of(case, "battery")
    expected = {
        "turbine": 104 + 0.14 * 1112,
        "stack": 10.84 * 12,
        "exchangers": 1.5 * (28.2 + 3.2),
        "motor": 278 / 5,
        "electronics": 278 / 19 + 278 / 0.92 / 4,
        "battery": 64.8,
        "tank": 60,
        "hydrogen": 90,
    }
    assert plant.masses() == pytest.approx(expected, rel=1e-3)
    added = sum(expected.values()) - (104 + 0.14 * 1415 + 120 / 0.6)
    assert plant.added_mass() == pytest.approx(added, rel=1e-3)
    assert plant.payload() == pytest.approx(1984 - 2 * added, rel=1e-3)


def test_the_plain_turbine_is_the_datum():
    assert plant_of(COUNTED, "turbine-only").added_mass() == pytest.approx(0, abs=1e-9)


def test_the_polar_is_the_textbooks():
    aircraft, cruise = Case(aircraft={"weight_law": "polar"}).aircraft, COUNTED.mission[3]
    air = fluids.ATMOSPHERE_1976(cruise.altitude / (1 - cruise.altitude / 6356766))
    speed, area = 0.4 * air.v_sonic, 28.8  # the wing's area cancels
    lift = 7766 * 9.80665 / (air.rho * speed**2 / 2 * area)
    drag = lift**2 / (np.pi * 0.8 * 17.64**2 / area) * air.rho * speed**2 / 2 * area
    assert induced_power(aircraft, cruise) == pytest.approx(drag * speed / 0.85 / 2, rel=1e-3)
    assert induced_power(aircraft, cruise) / cruise.power == pytest.approx(0.21, abs=0.005)


@pytest.mark.parametrize("law", ["paper", "polar"])
@pytest.mark.parametrize(("mach", "power"), [(0, 5e3), (0.01, 5e3), (0.4, 0), (0.4, -2e4)])
def test_weight_costs_no_more_than_its_share_on_the_ground_or_in_a_glide(law, mach, power):
    point = COUNTED.mission[0].model_copy(update={"mach": mach, "power": power})
    assert 0 <= induced_power(Case(aircraft={"weight_law": law}).aircraft, point) <= max(power, 0)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({}, []),
        ({"design.power": 2e6}, ["aircraft.mass"]),
        ({"design.power": 2e6, "aircraft.mass": 23e3}, ["aircraft.weight_penalty"]),
        ({"design.power": 2e6, "aircraft.mass": 23e3, "aircraft.weight_law": "polar"}, []),
        ({"design.power": 2e6, "aircraft.mass": 23e3, "aircraft.weight_penalty": 1.2e-11}, []),
    ],
)
def test_an_aircraft_that_was_changed_only_in_part_is_doubted(changes, named):
    for sentence, field in zip(aircraft_doubts(COUNTED.replace(changes)), named, strict=True):
        assert field in sentence
