"""The scales in which a solver sees a problem."""

from __future__ import annotations

import numpy as np

from propopt.nlp.backends.model import Model
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats


def scaled_model(
    instance: Instance,
    start: Floats,
    lengths: Floats,
    *,
    by_range: bool = False,
    largest_f_scale: float = np.inf,
    g_factor: float = 1.0,
) -> Model:
    """The model with variables scaled by `lengths`, and functions by their change over those."""
    f_scale, g_scale = instance.f_scale, instance.g_scale
    if np.isnan(f_scale) or np.isnan(g_scale).any():
        f_change, g_change = instance.sensitivities(start, lengths, 0.1)
        f_scale = (f_change or 1.0) if np.isnan(f_scale) else f_scale
        g_scale = np.where(np.isnan(g_scale), np.where(g_change > 0, g_change, 1.0), g_scale)
    if by_range:
        half_range = np.where(instance.free, (instance.upper - instance.lower) / 2, np.inf)
        lengths = np.minimum(lengths, half_range)
    return Model(instance, start, lengths, g_factor * g_scale, min(f_scale, largest_f_scale))


@np.errstate(all="ignore")
def evened(instance: Instance, x: Floats, lengths: Floats) -> Floats:
    """`lengths`, raised towards one where a variable only happens to be near zero.

    Such a variable moves no function as much as its fellows do. Scaled by its value it would
    cripple a solver that does well on the problem as written.
    """
    longest = np.minimum(instance.upper - instance.lower, 1.0)
    short = np.isnan(instance.x_scale) & (lengths < longest / 10)
    if not short.any():
        return lengths
    slopes = np.abs(instance.gradient(x)) * lengths
    rows = abs(instance.jacobian(x)).tocoo()
    entries, largest = rows.data * lengths[rows.col], np.zeros(instance.graph.rows)
    np.maximum.at(largest, rows.row, entries)
    f_weight, *g_weights = np.nan_to_num(1 / np.append(slopes.max(), largest), posinf=0.0)
    weights = np.array(g_weights)
    bends = np.abs(instance.hessian(x, f_weight, weights).diagonal())
    influence = np.maximum(slopes * f_weight, np.sqrt(bends) * lengths)
    np.maximum.at(influence, rows.col, entries * weights[rows.row])
    factors = np.where(short & (influence > 0), np.clip(1 / influence, 1.0, longest / lengths), 1.0)
    # Derivatives at one point do not show a pole or an exponential, so the functions are tried.
    before = np.append(*instance.sensitivities(x, lengths, 0.1))
    for power in (1.0, 0.5):
        after = np.append(*instance.sensitivities(x, lengths * factors**power, 0.1))
        if not np.any((before > 0) & ((after > 100 * before) | (after == 0))):
            return lengths * factors**power
    return lengths
