"""The baseline: the same equations in CasADi's Opti, used as its documentation advises.

One flight point is an SX function. The Opti is built once and expanded, with parameters for
whatever differs between the cases. Simple bounds are detected, and along a sweep each solve starts
from the last one's point and multipliers. It gets our scales, our starts and our tolerance, and it
verifies nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from propopt.methods.fitting.surrogates import Fit, Surrogates
from propopt.physics.balances import Array
from propopt.plant.columns import Columns, stacked
from propopt.plant.flight import Flight

_COLD = {"print_level": 0, "sb": "yes", "tol": 1e-9}
_PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
_WARM = _COLD | {"warm_start_init_point": "yes", "mu_init": 1e-9}
_WARM |= {f"warm_start_{name}": 1e-9 for name in _PUSHES}


class Task(NamedTuple):
    flight: Flight  # within the fitted region
    fits: Surrogates
    start: Columns | None  # or else the last task's answer


def fuels(tasks: Sequence[Task], *, compiled: bool) -> list[float]:
    """`compiled` goes through `to_function`, which spares the Python around each solve."""
    first, opti = tasks[0].flight, ca.Opti()
    plant, names = first.plant, first.plant.variables
    scales = np.array([plant.typical(name) for name in names])[:, None]
    changing: list[tuple[ca.MX, Array]] = []

    def known(values: list[Array]) -> ca.MX:
        """From each task's values, a column for each point. Rows that differ are parameters."""
        each, matrix = np.array(values), ca.MX(values[0])
        if rows := np.flatnonzero((each != each[0]).any(axis=(0, 2))).tolist():
            matrix[rows, :] = parameter = opti.parameter(len(rows), len(first))
            changing.append((parameter, each[:, rows]))
        return matrix

    flights = [task.flight for task in tasks]
    distinct = {id(task.fits): task.fits for task in tasks}
    models = {key: _coefficients(fits) for key, fits in distinct.items()}
    lower = known([stacked(flight.lower, names).T / scales for flight in flights])
    upper = known([stacked(flight.upper, names).T / scales for flight in flights])
    data = known([stacked(flight.data, first.data).T for flight in flights])
    drain = known([f.durations[None] / f.plant.case.battery.capacity for f in flights])

    scaled = opti.variable(len(names), len(first))
    x = scaled * np.tile(scales, len(first))
    point = _point(first, tasks[0].fits.fits[0]).map(len(first))
    balances, limits, flow = point(x, data, known([models[id(task.fits)] for task in tasks]))
    battery = plant.case.battery
    charge = battery.max_charge - ca.cumsum(drain * x[names.index("battery_internal_power"), :], 1)
    opti.subject_to(opti.bounded(ca.vec(lower), ca.vec(scaled), ca.vec(upper)))
    opti.subject_to([ca.vec(balances) == 0, ca.vec(limits) <= 0])
    opti.subject_to(opti.bounded(battery.min_charge, charge.T, battery.max_charge))
    size = first.durations.mean() * plant.typical("fuel_flow")
    opti.minimize(flow @ first.durations / size)
    options = {"print_time": False, "expand": True, "detect_simple_bounds": True}
    opti.solver("ipopt", options, _WARM if tasks[-1].start is None else _COLD)

    parameters, outputs = [parameter for parameter, _ in changing], [opti.x, opti.lam_g, opti.f]

    def in_python(start: Array, multipliers: Array, *values: Array) -> list[Array]:
        opti.set_initial(opti.x, start)
        opti.set_initial(opti.lam_g, multipliers)
        for parameter, value in zip(parameters, values, strict=True):
            opti.set_value(parameter, value)
        return [*map(opti.solve().value, outputs)]

    solve = in_python
    if compiled:
        solve = opti.to_function("solve", [opti.x, opti.lam_g, *parameters], outputs)
    found, unpriced = [], np.zeros(opti.ng)
    for k, task in enumerate(tasks):
        if task.start is not None:
            here, multipliers = (stacked(task.start, names) / scales.T).ravel(), unpriced
        here, multipliers, cost = solve(here, multipliers, *(each[k] for _, each in changing))
        found.append(float(cost) * size)
    return found


def _coefficients(fits: Surrogates) -> Array:
    def of_output(fit: Fit, name: str) -> Array:
        matrix, vector, constant = fit.model.coefficients(name)
        products = 2 * matrix - np.diag(matrix.diagonal())
        return np.r_[constant, vector, products[np.triu_indices(len(vector))]]

    return np.column_stack(
        [
            np.concatenate([of_output(fit, name) for fit in point for name in fit.model.outputs])
            for point in fits.fits
        ]
    )


def _point(flight: Flight, fits: Sequence[Fit]) -> ca.Function:
    x = {name: ca.SX.sym(name) for name in flight.plant.variables}
    data = {name: ca.SX.sym(name) for name in flight.data}
    y, models = {}, []
    for fit in fits:
        inputs = [x[name] for name in fit.model.inputs]
        pairs = zip(*np.triu_indices(len(inputs)), strict=True)
        terms = ca.vertcat(1, *inputs, *(inputs[i] * inputs[j] for i, j in pairs))
        for name in fit.model.outputs:
            models.append(ca.SX.sym(name, terms.numel()))
            y[name] = ca.dot(models[-1], terms)
    relations, derived = flight.plant.couple(x, y, data)
    balances, limits = (
        ca.vertcat(*((r.left - r.right) / r.scale for r in relations if r.is_limit == kind))
        for kind in (False, True)
    )
    symbols = [ca.vertcat(*x.values()), ca.vertcat(*data.values()), ca.vertcat(*models)]
    return ca.Function("point", symbols, [balances, limits, derived["fuel_flow"]])
