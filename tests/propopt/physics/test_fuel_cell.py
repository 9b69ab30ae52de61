import numpy as np
import pandas as pd
import pytest

from propopt.case.engine import Stack
from propopt.physics.fuel_cell import FuelCell, local_voltage, overpotential
from propopt.physics.gas import AIR, HYDROGEN, STEAM, Gas, R, anode_gas, depleted_air

BUTTON = {"cells": 1, "cell_area": "16 cm^2"}
DTU_CELL = Stack(
    **BUTTON,
    anode_thickness=310e-6,
    cathode_thickness=30e-6,
    anode_openness=0.100,
    cathode_openness=0.107,
    pore_radius=0.3e-6,
    anode_exchange=0.56 * Stack().anode_exchange,
    ohmic_terms=[(10e-6 / 3.6e7, 1, 80000), (4e-6 / 1715, 0, 8785 * R), (8e-6 / 1.09e7, 1, 61751)],
)
LITRES_AN_HOUR = 1e5 * 1e-3 / (R * 273.15) / 3600  # in mol/s


def current_error(cell, fuel, oxidant, temperature, measured):
    """Relative, at each measured voltage."""
    current, voltage = measured.values.T
    outputs = FuelCell(cell, fuel, oxidant, isothermal=True).balances()(
        {
            "stack_pressure": 1e5,
            "stack_inlet_temperature": temperature,
            "cell_voltage": voltage,
            "stack_hydrogen": fuel.mass_flow,
            "stack_air": oxidant.mass_flow,
        }
    )
    return outputs["stack_power"] / voltage / 16 / current - 1


def samples(count):
    uniform = np.random.default_rng(1).uniform
    return {
        "stack_pressure": uniform(2e5, 11e5, count),
        "stack_inlet_temperature": uniform(873, 1073, count),
        "cell_voltage": uniform(0.6, 0.95, count),
        "stack_hydrogen": uniform(0.005, 0.035, count),
        "stack_air": uniform(0.3, 2.5, count),
    }


def test_the_dtu_curve(reference_data):
    curve = pd.read_csv(reference_data / "fuel_cell" / "dtu_858C_50H2_100O2.csv")
    curve = curve[curve.V.between(0.7, 0.9)]
    fuel = Gas({"H2": 12 * LITRES_AN_HOUR, "H2O": 12 * LITRES_AN_HOUR})
    errors = current_error(DTU_CELL, fuel, Gas({"O2": 50 * LITRES_AN_HOUR}), 1131.15, curve)
    print(f"DTU: {len(errors)} points, worst {abs(errors).max():.2%}")
    assert len(errors) > 20
    assert abs(errors).max() < 0.06


def test_the_jung_curve(reference_data):
    curve = pd.read_csv(reference_data / "fuel_cell" / "jung2006_650C_97H2_air.csv")
    curve = curve[curve.U_V.between(0.595, 0.8)]
    fuel = Gas({"H2": 0.97, "H2O": 0.03}).times(1.859e-4)
    errors = current_error(Stack(**BUTTON), fuel, AIR.times(4.957e-4), 923.0, curve)
    print(f"Jung: {len(errors)} points, worst {abs(errors).max():.2%}")
    assert len(errors) == 4
    assert abs(errors).max() < 0.15


def test_mass_and_energy_balance():
    given = samples(60)
    for row in pd.DataFrame(given | FuelCell(Stack()).balances()(given)).itertuples():
        steam = (row.stack_hydrogen - row.return_hydrogen) * STEAM.mass_flow / HYDROGEN.mass_flow
        fed = HYDROGEN.flowing(row.stack_hydrogen) + AIR.flowing(row.stack_air)
        left = anode_gas(row.return_hydrogen, steam) + depleted_air(row.return_air, steam)
        assert left.mass_flow == pytest.approx(fed.mass_flow, rel=1e-9)
        assert left.moles["N2"] == pytest.approx(fed.moles["N2"], rel=1e-9)
        given_up = fed.enthalpy(row.stack_inlet_temperature) - left.enthalpy(
            row.stack_outlet_temperature
        )
        assert given_up == pytest.approx(row.stack_power, rel=1e-6)


def test_power_converges_at_second_order_in_the_segments():
    given = samples(200)
    runs = {n: FuelCell(Stack(segments=n)).balances()(given) for n in (6, 12, 24, 96)}
    rise = runs[96]["stack_outlet_temperature"] - given["stack_inlet_temperature"]
    allowed = (rise < 200) & (runs[96]["return_hydrogen"] > 0.4 * given["stack_hydrogen"])
    assert allowed.sum() > 100
    gap = {
        n: abs(run["stack_power"] / runs[96]["stack_power"] - 1)[allowed].max()
        for n, run in runs.items()
    }
    print(gap)
    assert gap[12] < 0.003
    assert 3 < gap[6] / gap[12] < 5
    assert 3 < gap[12] / gap[24] < 5


@pytest.mark.parametrize("transfer", [0.4, 0.59, 0.65, 0.8])
def test_overpotential_solves_butler_volmer(transfer):
    for ratio in np.logspace(-4, 4, 33):
        x = overpotential(ratio, transfer)
        assert np.exp(transfer * x) - np.exp((transfer - 1) * x) == pytest.approx(ratio, rel=1e-8)


def test_contact_resistance_costs_the_voltage_that_ohms_law_gives():
    """With one spot's conditions held, the same current flows at a voltage lower by j R."""
    spot = anode_gas(0.01, 0.02), AIR, 1050.0, 4e5, 1.5e4
    plain, resisted = (local_voltage(Stack(contact_resistance=r), *spot) for r in (0, 0.05e-4))
    assert plain - resisted == pytest.approx(1.5 * 0.05)


def test_the_peak_current_is_just_above_the_largest_segments():
    cell, given = Stack(), samples(40)
    model = FuelCell(cell).balances()
    unknowns, outputs = model.solve(given)
    solved = np.isfinite(outputs[:, 0])
    amperes = np.exp(unknowns) * (given["stack_hydrogen"] / 2.016e-3 * 2 * 96485.33)[:, None]
    areas = np.diff(cell.cells * cell.cell_area * np.linspace(0, 1, 13) ** 1.5)
    largest = (np.diff(amperes, prepend=0) / areas).max(axis=1)
    ratio = (outputs[:, model.outputs.index("peak_current_density")] / largest)[solved]
    assert solved.sum() > 30
    assert ((ratio > 1 - 1e-6) & (ratio < 1.013)).all()
