"""The baseline: the paper's way, with the same equations in one CasADi Opti.

It gets our scales, our start and our tolerance, and its quadratics are matrix products.
"""

import casadi as ca
import numpy as np

from propopt import Case
from propopt.methods.single_fit import SingleFit
from propopt.methods.surrogates import Surrogates
from propopt.plant.coupling import couple
from propopt.plant.legs import has_battery, legs_of
from propopt.plant.quantities import VARIABLES, typical


def fuel(case: Case, configuration: str, surrogates: Surrogates, *, expand: bool = False) -> float:
    legs, power = legs_of(case, configuration), case.design.power
    start = SingleFit(case, surrogates).cold_start(legs)
    scales = np.array([typical(name, power) for name in VARIABLES])
    opti, total, charge = ca.Opti(), 0, case.battery.max_charge
    for row, leg in enumerate(legs):
        scaled, boxed = opti.variable(len(VARIABLES)), leg.within(*surrogates.box(row))
        opti.subject_to(opti.bounded(boxed.lower / scales, scaled, boxed.upper / scales))
        opti.set_initial(scaled, start[row] / scales)
        x = dict(zip(VARIABLES, ca.vertsplit(scaled * scales), strict=True))
        y = {}
        for fit in surrogates.fits[row]:
            inputs = ca.vertcat(*(x[name] for name in fit.model.inputs))
            for name in fit.model.outputs:
                matrix, vector, constant = fit.model.coefficients(name)
                y[name] = ca.bilin(matrix, inputs, inputs) + ca.dot(vector, inputs) + constant
        relations, derived = couple(x, y, leg.data, power)
        for relation in relations:
            residual = (relation.left - relation.right) / relation.scale
            opti.subject_to(residual <= 0 if relation.is_limit else residual == 0)
        total += derived["fuel_flow"] * leg.point.duration
        if has_battery(configuration):
            charge -= x["battery_internal_power"] * leg.point.duration / case.battery.capacity
            opti.subject_to(opti.bounded(case.battery.min_charge, charge, case.battery.max_charge))
    mean_duration = np.mean([leg.point.duration for leg in legs])
    opti.minimize(total / (mean_duration * typical("fuel_flow", power)))
    options = {"print_time": False, "expand": expand, "detect_simple_bounds": True}
    opti.solver("ipopt", options, {"print_level": 0, "sb": "yes", "tol": 1e-9})
    return float(opti.solve().value(total))
