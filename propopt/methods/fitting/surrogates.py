"""Sample each component at each flight point, and fit the paper's quadratics."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

import surrogatekit as sk
from propopt.case import Case, FlightPoint, Study
from propopt.methods.fitting.quadratics import packed
from propopt.methods.fitting.regions import REGIONS, Region, around, suggested_optima
from propopt.methods.optimum import NoAnswer
from propopt.methods.simulators import Simulators
from propopt.methods.workspace import Workspace
from propopt.physics import Array
from propopt.plant import (
    QUANTITIES,
    Box,
    Columns,
    Component,
    Flight,
    Interface,
    digest,
    named,
    plant_of,
    taken,
)
from surrogatekit.common import InputError

_HELD_OUT = 0.25
_TOP_UPS = 3
_LEAST_RUNS_PER_TERM = 1.4


@dataclass(frozen=True)
class Samples:
    x: Array
    y: Array
    failures: list[str]
    held_out: np.ndarray

    @property
    def good(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.y).all(axis=1))

    @property
    def key(self) -> str:
        return digest(np.nan_to_num(np.hstack([self.x, self.y])).tobytes())

    def __add__(self, other: Samples) -> Samples:
        return Samples(
            np.vstack([self.x, other.x]),
            np.vstack([self.y, other.y]),
            self.failures + other.failures,
            np.concatenate([self.held_out, other.held_out]),
        )


@dataclass(frozen=True)
class Fit:
    """One component at one flight point. A fit from an earlier run may lack its samples."""

    interface: Interface
    model: sk.Model  # in the inputs that are not fixed
    samples: Samples | None = None

    def __call__(self, x: Array) -> Array:
        inputs = named(x, self.interface.inputs)
        y = self.model(**{name: inputs[name] for name in self.model.inputs})
        return np.column_stack([y[name] for name in self.interface.outputs])

    @cached_property
    def box(self) -> Box:
        fixed = json.loads(self.model.attrs.get("fixed", "{}"))
        bounds = self.model.bounds | {name: (value, value) for name, value in fixed.items()}
        low, high = np.array([bounds[name] for name in self.interface.inputs]).T
        return low, high

    @cached_property
    def parameters(self) -> Array:
        """As a problem on quadratics takes them."""
        centre, outputs = np.mean(self.box, axis=0), self.interface.outputs
        free = [self.interface.inputs.index(name) for name in self.model.inputs]
        slopes = np.zeros((len(outputs), len(centre)))
        hessians = np.zeros((len(outputs), len(centre), len(centre)))
        for k, output in enumerate(outputs):
            matrix, vector, _ = self.model.coefficients(output)
            slopes[k, free] = vector + 2 * matrix @ centre[free]
            hessians[k][np.ix_(free, free)] = 2 * matrix
        return packed(centre, self(centre[None])[0], slopes, hessians)


@dataclass(frozen=True)
class Surrogates:
    """The fits of one region, by flight point and then by component."""

    region: str
    fits: list[list[Fit]]

    @cached_property
    def parameters(self) -> Array:
        return np.array([np.concatenate([fit.parameters for fit in fits]) for fits in self.fits])

    @cached_property
    def box(self) -> Region:
        """The bounds within which all the fits hold."""
        interfaces = [fit.interface for fit in self.fits[0]]
        return common_box(interfaces, [[fit.box for fit in fits] for fits in self.fits])


def common_box(interfaces: Sequence[Interface], boxes: Sequence[Sequence[Box]]) -> Region:
    """Where the boxes of all these components overlap; `boxes` go by point, then by component."""
    lower: Columns = {}
    upper: Columns = {}
    for k, interface in enumerate(interfaces):
        low, high = np.moveaxis(np.array([of_point[k] for of_point in boxes]), 1, 0)
        # A bound that went through other units must not hide the limit that it stands for.
        slop = 1e-5 * (high - low)
        for name, least, most in zip(
            interface.inputs, (low - slop).T, (high + slop).T, strict=True
        ):
            lower[name] = np.maximum(lower.get(name, -np.inf), least)
            upper[name] = np.minimum(upper.get(name, np.inf), most)
    return lower, upper


def fit_key(region: str, point: FlightPoint, component: str) -> str:
    """Equal for the fits that can stand in for one another, whatever the point is called."""
    return digest(region, component, point.model_dump(exclude={"name", "duration"}))


def prepare(
    case: Case,
    region: str,
    earlier: Mapping[str, Fit] | None = None,
    workspace: Workspace | None = None,
    optima: Callable[[], Sequence[Columns]] | None = None,
) -> Surrogates:
    """The fits of a region, sampled around the `optima`, by default the built-in physics' own.

    Those in `earlier`, by `fit_key`, are taken as they are.
    """
    workspace = workspace or Workspace()
    flight, known = Flight.of(plant_of(case, REGIONS[region][0])), dict(earlier or {})
    simulators = Simulators.of(flight.plant, workspace)

    @cache
    def wanted() -> Region:
        return around(flight, optima() if optima else suggested_optima(case, region, workspace))

    fits: list[list[Fit]] = [[] for _ in case.mission]
    for place, point in enumerate(case.mission):
        for component in simulators.components:
            key = fit_key(region, point, component.interface.name)
            if key not in known:
                box = component.covers(place, box_of(wanted(), place, component.interface))
                samples = _samples(simulators, component, flight[[place]], box)
                attrs = {"site": key, "region": region, "engine": component.fingerprint}
                known[key] = _fit(case.study, component.interface, point, samples, attrs)
            fits[place].append(known[key])
    surrogates = Surrogates(region, fits)
    lower, upper = surrogates.box
    for name in lower:
        for place in np.flatnonzero(lower[name] > upper[name]).tolist():
            raise NoAnswer(
                f"{case.mission[place].name}: the components' data share no value of {name}."
            )
    return surrogates


def box_of(region: Region, place: int, interface: Interface) -> Box:
    low, high = (np.array([end[name][place] for name in interface.inputs]) for end in region)
    return low, high


def sampling_plan(
    interface: Interface, box: Box, samples_per_term: float, seed: int
) -> tuple[Array, np.ndarray]:
    """Two Latin hypercubes, to fit on and to hold out, and which rows are the second's."""
    count = math.ceil(samples_per_term * interface.terms)
    space = sk.Space(**dict.fromkeys(interface.inputs, (0, 1)))
    fitted, held_out = (
        np.column_stack([cube[name].values for name in interface.inputs])
        for k, size in enumerate((count, math.ceil(_HELD_OUT * count)))
        for cube in [sk.sample(space, size, seed + k, criterion="random")]
    )
    # Stretched to touch every face, so that the optimiser can reach a limit without extrapolating.
    unit = np.vstack([(fitted - fitted.min(axis=0)) / np.ptp(fitted, axis=0), held_out])
    x = np.clip(box[0] * (1 - unit) + box[1] * unit, *box)
    return x, np.arange(len(unit)) >= count


def _samples(simulators: Simulators, component: Component, flight: Flight, box: Box) -> Samples:
    interface, study = component.interface, flight.plant.case.study
    if (finished := component.finished_runs(flight.places[0], box)) is not None:
        count = len(finished[0])
        return Samples(*finished, [""] * count, np.zeros(count, dtype=bool))
    samples = None
    for draw in range(1 + _TOP_UPS):
        x, held_out = sampling_plan(interface, box, study.samples_per_term, study.seed + 2 * draw)
        more = Samples(x, *simulators.sample(component, flight, x), held_out)
        samples = samples + more if samples else more
        if (samples.good & ~samples.held_out).sum() >= _LEAST_RUNS_PER_TERM * interface.terms:
            return samples
        if not samples.good.any():
            break
    assert samples is not None
    raise NoAnswer(
        f"{flight.points[0].name}: only {samples.good.sum()} of {len(samples.x)} runs of the "
        f"{interface.name} succeeded ({next(filter(None, samples.failures))}). Lower "
        "study.region_margin."
    )


def _fit(
    study: Study, interface: Interface, point: FlightPoint, samples: Samples, attrs: dict[str, str]
) -> Fit:
    columns = named(np.hstack([samples.x, samples.y]), interface.inputs + interface.outputs)
    training, test = samples.good & ~samples.held_out, samples.good & samples.held_out
    fixed = {n: float(columns[n][0]) for n in interface.inputs if not np.ptp(columns[n])}
    attrs = attrs | {"component": interface.name, "point": point.name, "seed": str(study.seed)}
    attrs |= {"runs_key": samples.key} | ({"fixed": json.dumps(fixed)} if fixed else {})
    attrs |= {"runs": str(len(samples.x)), "failed_runs": str((~samples.good).sum())}
    attrs |= {name: repr(getattr(point, name)) for name in interface.conditions}
    try:
        with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
            model = sk.fit(
                taken(columns, training),
                [name for name in interface.inputs if name not in fixed],
                interface.outputs,
                study.curvature,
                test=taken(columns, test) if test.any() else None,
                cross_validate=not test.any(),
                units={name: QUANTITIES[name].unit for name in columns},
                attrs=attrs,
            )
    except InputError as error:
        raise NoAnswer(f"{point.name}: the {interface.name} cannot be fitted. {error}") from None
    return Fit(interface, model, samples)
