"""The baseline: the same equations in CasADi's Opti, used as its documentation advises.

It is built once, with parameters for the data, and expanded. Simple bounds are detected, and each
solve starts from the last one's point and multipliers. It gets our scales, our first start and
our tolerance, and it verifies nothing.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from propopt.methods.fitting.surrogates import Surrogates
from propopt.plant.columns import Columns, stacked
from propopt.plant.flight import Flight

_COLD = {"print_level": 0, "sb": "yes", "tol": 1e-9}
_WARM = _COLD | {
    "warm_start_init_point": "yes",
    "mu_init": 1e-9,
    **{
        f"warm_start_{name}": 1e-9
        for name in (
            "bound_push",
            "bound_frac",
            "slack_bound_push",
            "slack_bound_frac",
            "mult_bound_push",
        )
    },
}


def fuels(flights: Sequence[Flight], fits: Surrogates, start: Columns) -> list[float]:
    """Of flights that differ only in their battery, the first of them within the fitted region."""
    first, opti = flights[0], ca.Opti()
    plant, count, names = first.plant, len(first), first.plant.variables
    scales = np.array([plant.typical(name) for name in names])[:, None]
    changing = [n for n in first.data if any((f.data[n] != first.data[n]).any() for f in flights)]
    scaled, data = opti.variable(len(names), count), opti.parameter(len(changing), count)
    lower, upper = (stacked(end, names).T / scales for end in (first.lower, first.upper))
    opti.subject_to(opti.bounded(ca.vec(lower), ca.vec(scaled), ca.vec(upper)))
    opti.set_initial(scaled, stacked(start, names).T / scales)
    capacity = opti.parameter()
    total, charge = 0, plant.case.battery.max_charge
    for place, duration in enumerate(first.durations):
        known = {name: column[place] for name, column in first.data.items()}
        known |= {name: data[row, place] for row, name in enumerate(changing)}
        x, y = dict(zip(names, ca.vertsplit(scaled[:, place] * scales), strict=True)), {}
        for fit in fits.fits[place]:
            inputs = ca.vertcat(*(x[name] for name in fit.model.inputs))
            for name in fit.model.outputs:
                matrix, vector, constant = fit.model.coefficients(name)
                y[name] = ca.bilin(matrix, inputs, inputs) + ca.dot(vector, inputs) + constant
        relations, derived = plant.couple(x, y, known)
        for relation in relations:
            residual = (relation.left - relation.right) / relation.scale
            opti.subject_to(residual <= 0 if relation.is_limit else residual == 0)
        total += derived["fuel_flow"] * duration
        if battery := first.battery:
            charge -= x["battery_internal_power"] * duration / capacity
            opti.subject_to(opti.bounded(battery.min_charge, charge, battery.max_charge))
    opti.minimize(total / (first.durations.mean() * plant.typical("fuel_flow")))
    options = {"print_time": False, "expand": True, "detect_simple_bounds": True}
    opti.solver("ipopt", options, _WARM if len(flights) > 1 else _COLD)
    found = []
    for flight in flights:
        opti.set_value(capacity, flight.plant.case.battery.capacity)
        if changing:
            opti.set_value(data, stacked(flight.data, changing).T)
        solution = opti.solve()
        opti.set_initial(scaled, solution.value(scaled))
        opti.set_initial(opti.lam_g, solution.value(opti.lam_g))
        found.append(float(solution.value(total)))
    return found
