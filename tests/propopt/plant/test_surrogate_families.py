import numpy as np
import pytest

import propopt
import surrogatekit as sk

SPACE = sk.Space(
    exchanger_air=(0.02, 2, "kg/s"),
    return_air=(0.02, 2.5, "kg/s"),
    compressor_pressure=(1e5, 1e6, "Pa"),
    compressor_temperature=(380, 720, "K"),
    stack_outlet_temperature=(850, 1350, "K"),
)
UNITS = {"air_effectiveness": "1", "air_outlet_pressure": "Pa"}


def exchanger(exchanger_air, compressor_pressure, **_):
    return {
        "air_effectiveness": 0.6 + 0.2 * np.exp(-exchanger_air),
        "air_outlet_pressure": compressor_pressure - 8e3 * exchanger_air,
    }


def fuel(**source):
    study = {"configurations": ["bypass"], "solvers": ["casadi-ipopt"], "samples_per_term": 0}
    mission = [dict(propopt.Case().mission[3])]
    case = propopt.Case(mission=mission, study=study, components={"air_exchanger": source})
    results = propopt.run(case)
    assert results.status.item() == "optimal"
    return results.fuel.item()


@pytest.mark.filterwarnings("ignore::surrogatekit.SurrogateWarning")
def test_models_of_other_families_give_the_fuel_of_their_simulator(tmp_path):
    runs = sk.evaluate(exchanger, sk.sample(SPACE, 60, criterion="random"), units=UNITS)
    expected = fuel(function=exchanger)
    for families in (["rbf", "linear"], ["kriging", "best"]):
        family, path = dict(zip(UNITS, families, strict=True)), tmp_path / f"{families[0]}.nc"
        sk.fit(runs, SPACE.bounds, UNITS, family=family, cross_validate=False).save(path)
        assert fuel(surrogate=str(path)) == pytest.approx(expected, rel=1e-3)
