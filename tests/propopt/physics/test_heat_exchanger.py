import cantera as ct
import fluids
import ht
import numpy as np
import pytest

from propopt import Case
from propopt.case.engine import Exchanger
from propopt.physics.gas import AIR, Stream
from propopt.physics.heat_exchanger import (
    Core,
    after_friction,
    colburn_and_friction,
    cold_effectiveness,
    heat_flow,
)
from propopt.plant.configurations.engine import sized_engine
from propopt.plant.coupling import return_pressures


@pytest.mark.parametrize("units", [0.2, 1.0, 3.0, 12.0])
@pytest.mark.parametrize("ratio", [0.1, 0.9, 0.9999, 1.0, 1.0002, 1.1, 4.0])
def test_effectiveness_matches_ht_on_both_sides_of_balanced_flow(units, ratio):
    smaller = min(1, 1 / ratio)  # over the cold stream's capacity
    theirs = ht.effectiveness_from_NTU(units / smaller, min(ratio, 1 / ratio), "counterflow")
    assert float(cold_effectiveness(units, ratio)) == pytest.approx(theirs * smaller, rel=1e-9)


def test_offset_strip_correlation_matches_openconcept():
    fins = Exchanger(
        fin_spacing=1.25e-3, fin_height=5e-3, fin_thickness=1e-4, strip_length=1e-4 / 0.03
    )
    assert colburn_and_friction(fins, 1000.0) == pytest.approx((0.01438096, 0.05133877), rel=1e-6)


def test_energy_balances_and_no_stream_passes_the_others_inlet():
    core = Core(Exchanger(), 0.1, 0.15)
    for cold_flow, hot_flow in np.random.default_rng(0).uniform(0.05, 3, (40, 2)):
        cold, hot = (
            Stream(AIR.flowing(cold_flow), 550, 5e5),
            Stream(AIR.flowing(hot_flow), 1200, 5e5),
        )
        effectiveness, pressure, _ = map(float, core.exchange(cold, hot))
        heat = heat_flow(cold.gas, 550, 1200, effectiveness)
        warmed, cooled = (
            cold.with_enthalpy(cold.enthalpy + heat),
            hot.with_enthalpy(hot.enthalpy - heat),
        )
        assert warmed.enthalpy - cold.enthalpy == pytest.approx(
            hot.enthalpy - cooled.enthalpy, rel=1e-6
        )
        assert 550 < cooled.temperature < 1200
        assert 550 < warmed.temperature < 1200
        assert pressure < cold.pressure


def test_the_sized_exchangers_bring_both_streams_to_the_stacks_inlet():
    design = sized_engine(Case()).design
    inlet, outlet = design["stack_inlet_temperature"], design["stack_outlet_temperature"]
    cold = design["compressor_temperature"]
    reached = heat_flow(AIR, cold, outlet, design["air_effectiveness"])
    assert reached == pytest.approx(heat_flow(AIR, cold, inlet, 1), rel=1e-8)
    for name in ("air_outlet_pressure", "hydrogen_outlet_pressure"):
        assert design[name] == pytest.approx(design["stack_pressure"], rel=1e-9)


def test_the_hot_sides_loss_is_darcy_and_weisbachs():
    fins, area, length = Exchanger(), 0.05, 0.2
    cold, hot = Stream(AIR.flowing(0.5), 600, 5e5), Stream(AIR.flowing(1.0), 1000, 5e5)
    friction = Core(fins, area, length, hot_area_ratio=2).exchange(cold, hot).hot_friction
    gas = ct.Solution("gri30.yaml")
    gas.TPX = 800, 5e5, "N2:0.78084, O2:0.20946, AR:0.0097"
    diameter, flux = 48 / 30.9 * 1e-3, 1.0 / (2 * area)
    fanning = colburn_and_friction(fins, flux * diameter / gas.viscosity)[1]
    expected = fluids.dP_from_K(4 * fanning * length / diameter, gas.density, flux / gas.density)
    assert 5e5 - after_friction(5e5, friction) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("bypass", [0.0, 0.3, 0.6])
def test_a_supplied_exchangers_hot_side_is_estimated_within_a_third(bypass):
    engine = sized_engine(Case())
    known = engine.design | {
        f"exchanger_{gas}": (1 - bypass) * engine.design[f"stack_{gas}"]
        for gas in ("air", "hydrogen")
    }
    for gas in ("air", "hydrogen"):
        known |= {name: y[0] for name, y in engine.models[f"{gas}_exchanger"](known).items()}
    released = {name: value for name, value in known.items() if "return_pressure" not in name}
    for name, estimate in return_pressures(released, 0.0, 300.0).items():
        inlet = known[name.replace("return", "outlet")]
        assert inlet - estimate == pytest.approx(inlet - known[name], rel=1 / 3)
