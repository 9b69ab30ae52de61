"""Engines to supply, made from the built-in physics so that their true optimum is known."""

import numpy as np

from propopt import Case
from propopt.plant.configurations.engine import sized_engine
from propopt.plant.quantities import QUANTITIES
from propopt.studies.answer import solve_configuration

SHORT = [Case().mission[k] for k in (1, 3, 5)]


def solved(case, configuration="bypass", **options):
    return solve_configuration(case, configuration, **({"detailed": False} | options)).values


def direct_fuel(case, configuration="bypass"):
    values = solved(case.replace({"study.method": "direct"}), configuration)
    assert values["status"] == "optimal"
    return values["fuel"]


def scaled(mission, size):
    extensive = "power", "aux_power", "aux_bleed"
    return [dict(p) | {name: getattr(p, name) * size for name in extensive} for p in mission]


def black_box(model, spoil=lambda outputs, inputs: outputs, calls=None, size=1.0):
    def factor(name):
        return size if QUANTITIES[name].unit in ("kg/s", "W") else 1.0

    def function(**inputs):
        rows = np.column_stack(list(inputs.values()))
        if calls is not None:
            calls.extend(dict(zip(inputs, row, strict=True)) for row in rows)
        outputs = model({name: values / factor(name) for name, values in inputs.items()})
        return spoil({n: v * factor(n) for n, v in outputs.items() if n in QUANTITIES}, rows)

    return {"function": function, "vectorized": True}


def black_boxes(truth, *arguments, **options):
    models = sized_engine(truth).models
    return {name: black_box(model, *arguments, **options) for name, model in models.items()}
