"""What a sweep says of the savings: their intervals, what moves them, and where they vanish."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from propopt.report.display import fixed
from propopt.report.sweep import Axis, Cells, axes_of, cells_of
from propopt.report.tables import COMPARISONS, Table
from propopt.report.trust import REFERENCES

QUANTILES = {"least": 0, "5th": 5, "median": 50, "95th": 95, "most": 100}
_SAMPLES_A_TERM = 2  # for an effect to be given a curvature
_CLEAR_CURVATURE = 3.0  # standard errors; more than two, since the best of several is tested
_LOGARITHMIC_SPAN = 8


class Measure(NamedTuple):
    """A saving in percent, or a fuel in kg, in every cell; NaN where there is no answer."""

    name: str
    against: str  # empty for a fuel
    values: np.ndarray
    doubtful: np.ndarray

    @property
    def label(self) -> str:
        if not self.against:
            return f"fuel of {self.name} (kg)"
        return f"saving of {self.name} against {self.against} (%)"


class Ranking(NamedTuple):
    """By field: how the measure changes over the range, with the other fields at their middle."""

    measure: Measure
    middle: float
    curves: np.ndarray  # from the low end to the high end, less `middle`
    scatter: np.ndarray  # two standard errors of the change from end to end
    explained: float  # the share of the measure's variance

    @property
    def effects(self) -> np.ndarray:
        """The largest change, positive if it is a rise."""
        rises = self.curves.argmax(axis=1) >= self.curves.argmin(axis=1)
        return np.where(rises, 1, -1) * np.ptp(self.curves, axis=1)

    @property
    def order(self) -> np.ndarray:
        return np.argsort(-np.abs(self.effects), kind="stable")

    @property
    def unclear(self) -> np.ndarray:
        return np.abs(self.effects) <= self.scatter


def comparable_cells(sweep: xr.Dataset) -> dict[str, Cells]:
    """Without any reference that is another engine than the user's."""
    if "incomparable" in sweep:
        unfair = [any(texts.flat) for texts in sweep["incomparable"].values]
    else:  # an earlier release, whose reference was always the built-in turbine
        supplied = json.loads(sweep.attrs["case"])["components"]["turbine"]
        unfair = [supplied and name in REFERENCES for name in sweep["configuration"].values]
    return {c.name: c for c, skip in zip(cells_of(sweep), unfair, strict=True) if not skip}


def savings(sweep: xr.Dataset) -> list[Measure]:
    """Each configuration against each reference, and then against each other."""
    known = comparable_cells(sweep)
    pairs = [(a, b) for b in REFERENCES for a in known if a not in REFERENCES]
    return [
        Measure(
            a, b, 100 * (1 - known[a].fuel / known[b].fuel), known[a].doubtful | known[b].doubtful
        )
        for a, b in dict.fromkeys([*pairs, *COMPARISONS])
        if a in known and b in known
    ]


def fuels(sweep: xr.Dataset) -> list[Measure]:
    return [Measure(cells.name, "", cells.fuel, cells.doubtful) for cells in cells_of(sweep)]


def intervals(sweep: xr.Dataset) -> list[Table]:
    count, found = sweep.sizes["sample"], savings(sweep)
    note = (
        f"Percentiles of {count} samples, spread evenly over the ranges. They describe those "
        "ranges, and are no measure of how likely a value is."
    )
    hint = "For savings, give a second configuration of the same engine, such as turbine-only."
    return [
        _intervals("Hydrogen for one engine (kg)", fuels(sweep), [] if found else [note, hint]),
        _intervals("Fuel saved (%)", found, [note]),
    ]


def _intervals(title: str, measures: list[Measure], notes: list[str]) -> Table:
    counts = [int(np.isfinite(measure.values).sum()) for measure in measures]
    words = {"configuration": [m.name + "*" * bool(m.doubtful.any()) for m in measures]}
    if any(measure.against for measure in measures):
        words["against"] = [measure.against for measure in measures]
    numbers = {
        heading: [
            fixed(np.nanpercentile(measure.values, percent) if count else np.nan, 1)
            for measure, count in zip(measures, counts, strict=True)
        ]
        for heading, percent in QUANTILES.items()
    }
    if any(count < measure.values.size for measure, count in zip(measures, counts, strict=True)):
        numbers["samples"] = [str(count) for count in counts]
        notes = [*notes, "Samples without an answer are left out, and may be the worst ones."]
    if any(measure.doubtful.any() for measure in measures):
        notes = [*notes, "* Rests on an answer that is not a validated optimum."]
    return Table(title, words, numbers, notes)


def rankings(sweep: xr.Dataset) -> list[Ranking]:
    """For the savings against one reference, the largest first; without any, for the fuels.

    The hybrids lead: a reference's saving hardly depends on what is assumed of the stack.
    """
    found = savings(sweep)
    measures = [m for m in found if m.against == found[0].against] or fuels(sweep)
    shares = np.column_stack([axis.shares for axis in axes_of(sweep)])
    ranked = [ranking for measure in measures if (ranking := _ranking(measure, shares))]
    ranked.sort(key=lambda r: -r.middle if r.measure.against else r.middle)
    return sorted(ranked, key=lambda r: r.measure.name in REFERENCES)


def _ranking(measure: Measure, shares: np.ndarray) -> Ranking | None:
    """Least squares of a line in each field, and with enough samples the squares that stand out.

    A well-spread sample lies near a sphere, where a curvature that all fields share cannot be told
    from a constant. So the squares come in one by one, the strongest first.
    """
    known = np.isfinite(measure.values)
    x, y = shares[known] - 0.5, measure.values[known]
    count, fields = x.shape
    terms, used = np.hstack([np.ones((count, 1)), x, x**2]), list(range(fields + 1))
    if count <= len(used) or np.linalg.matrix_rank(terms[:, used]) < len(used):
        return None

    def fit(columns: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
        """Coefficients, their standard errors, and the sum of squares that is left."""
        weights = np.linalg.pinv(terms[:, columns])
        left = float(np.square(y - terms[:, columns] @ (weights @ y)).sum())
        errors = np.sqrt(left / (count - len(columns))) * np.linalg.norm(weights, axis=1)
        return weights @ y, errors, left

    may_curve = count >= _SAMPLES_A_TERM * terms.shape[1]
    while may_curve and (unused := [k for k in range(terms.shape[1]) if k not in used]):
        wider = min(([*used, k] for k in unused), key=lambda columns: fit(columns)[2])
        found, errors, _ = fit(wider)
        if abs(found[-1]) <= _CLEAR_CURVATURE * errors[-1]:
            break
        used = wider
    coefficients = np.zeros(terms.shape[1])
    coefficients[used], errors, left = fit(used)
    powers = np.linspace(-0.5, 0.5, 21) ** np.array([[1], [2]])
    curves = coefficients[1:].reshape(2, fields).T @ powers
    explained = 1 - left / (count * y.var()) if y.var() > 0 else 1.0
    return Ranking(measure, float(coefficients[0]), curves, 2 * errors[1 : fields + 1], explained)


def ranking_table(sweep: xr.Dataset) -> Table:
    ranked, axes = rankings(sweep), axes_of(sweep)
    if not ranked:
        return Table("", {}, {})
    order, against = ranked[0].order, ranked[0].measure.against
    what = f"the saving against {against} (points)" if against else "the fuel (kg)"
    notes = [
        "The change as one field crosses its range, with the others at their middle, by a fit "
        f"that explains at least {int(100 * min(r.explained for r in ranked))} % of the variance."
    ]
    if any(ranking.unclear.any() for ranking in ranked):
        notes.append("A number in brackets is within the scatter of that fit.")
    return Table(
        f"The assumptions, by their effect on {what}",
        {"field": [axes[k].field for k in order], "range": [axes[k].range_text for k in order]},
        {
            r.measure.name: [
                ("({})" if r.unclear[k] else "{}").format(fixed(r.effects[k], 2, signed=True))
                for k in order
            ]
            for r in ranked
        },
        notes,
    )


def findings(sweep: xr.Dataset) -> list[str]:
    return _sampled_findings(sweep) if "sample" in sweep.dims else _break_even_findings(sweep)


def _sampled_findings(sweep: xr.Dataset) -> list[str]:
    """The main saving as an interval, and the assumption that moves it most."""
    axes, ranked = axes_of(sweep), rankings(sweep)
    answered = [m for m in savings(sweep) or fuels(sweep) if np.isfinite(m.values).any()]
    if not answered:
        return ["No sample has an answer that can be compared."]
    measure = ranked[0].measure if ranked else answered[0]
    known = measure.values[np.isfinite(measure.values)]
    low, middle, high = np.percentile(known, [5, 50, 95])
    what = f"needs {low:.1f} to {high:.1f} kg of hydrogen"
    if measure.against:
        what = f"saves {low:.1f} to {high:.1f} % against {measure.against}"
    among = "the samples"
    if known.size < measure.values.size:
        among = f"the {known.size} samples, out of {measure.values.size}, that have an answer"
    doubt = " Not all of these are validated optima." if measure.doubtful.any() else ""
    interval = (
        f"{measure.name} {what} in nine tenths of {among}; the median is {middle:.1f}.{doubt}"
    )
    if not ranked:
        needed = _SAMPLES_A_TERM * (2 * len(axes) + 1)
        return [interval, f"There are too few answers to rank the fields. Draw {needed} or more."]
    first = ranked[0].order[0]
    if ranked[0].unclear[first]:
        return [interval, "No field has an effect that stands out from the scatter."]
    return [interval, f"{axes[first].field} has the largest effect on it."]


def against_references(sweep: xr.Dataset) -> list[Measure]:
    """Of a sweep along one field; none for any other."""
    if "sample" in sweep.dims or len(axes := axes_of(sweep)) > 1 or len(axes[0].values) < 2:
        return []
    return [m for m in savings(sweep) if m.against in REFERENCES and np.isfinite(m.values).any()]


def is_logarithmic(axis: Axis) -> bool:
    return bool(0 < _LOGARITHMIC_SPAN * axis.values.min() < axis.values.max())


def break_even(axis: Axis, saving: Measure) -> list[float]:
    """Where the saving changes sign between neighbouring cells, by a monotone cubic."""
    from scipy.interpolate import PchipInterpolator

    x = np.log(axis.values) if is_logarithmic(axis) else axis.values
    roots: list[float] = []
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(saving.values)):
        if saving.values[run].min() < 0 < saving.values[run].max():
            roots += [*PchipInterpolator(x[run], saving.values[run]).roots(extrapolate=False)]
    return [float(np.exp(root) if is_logarithmic(axis) else root) for root in roots]


def _break_even_findings(sweep: xr.Dataset) -> list[str]:
    axis, sentences = axes_of(sweep)[0], []
    for saving in against_references(sweep):
        if saving.name in REFERENCES:
            continue
        if points := break_even(axis, saving):
            where = " and ".join(axis.rounded(point) for point in points)
            sentence = f"breaks even with {saving.against} at {axis.field} = {where}, interpolated"
        else:
            low, high = np.nanmin(saving.values), np.nanmax(saving.values)
            sentence = f"saves {low:.1f} to {high:.1f} % against {saving.against}"
            if np.isnan(saving.values).any():
                sentence += " where both have an answer"
        doubt = " (not all are validated optima)" if saving.doubtful.any() else ""
        sentences.append(f"{saving.name} {sentence}{doubt}.")
    return sentences
