"""Sample each component at each flight point, and fit the paper's quadratics."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import surrogatekit as sk
from propopt.case.case import Case
from propopt.case.mission import FlightPoint
from propopt.methods.optimum import NoAnswer
from propopt.methods.regions import Region, scout
from propopt.physics.balances import Array
from propopt.plant.components import components_of
from propopt.plant.components.base import Box, Component, digest
from propopt.plant.quadratics import Quadratic
from propopt.plant.quantities import INTERFACES, QUANTITIES, VARIABLES, Interface
from surrogatekit.common.errors import InputError

_HELD_OUT = 0.25
_TOP_UPS = 3


@dataclass(frozen=True)
class Runs:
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

    def __add__(self, other: Runs) -> Runs:
        return Runs(
            np.vstack([self.x, other.x]),
            np.vstack([self.y, other.y]),
            self.failures + other.failures,
            np.concatenate([self.held_out, other.held_out]),
        )


@dataclass(frozen=True)
class Fit:
    """One component at one flight point. A fit from an earlier run may lack its runs."""

    interface: Interface
    model: sk.Model
    runs: Runs | None = None

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic.of(self.model, self.interface)

    @cached_property
    def box(self) -> Box:
        low, high = np.array([self.model.bounds[name] for name in self.interface.inputs]).T
        return low, high


@dataclass(frozen=True)
class Surrogates:
    """The fits of one region, by flight point and then in the order of INTERFACES."""

    region: str
    fits: list[list[Fit]]

    def without_runs(self) -> Surrogates:
        """As a first guess for another engine, whose answers these runs are not."""
        return Surrogates(
            self.region, [[Fit(f.interface, f.model) for f in fits] for fits in self.fits]
        )

    def scouted_optima(self, configuration: str) -> list[Array]:
        """The local optima that scouting saw. They travel with the turbine's fits."""
        noted = [json.loads(fits[0].model.attrs.get("scouted", "{}")) for fits in self.fits]
        by_point = [optima.get(configuration, []) for optima in noted]
        return [np.array(rows) for rows in zip(*by_point, strict=False)]

    def box(self, point: int, only: Sequence[bool] = (True,) * len(INTERFACES)) -> Box:
        """The bounds on VARIABLES within which the fits of these components hold."""
        lower, upper = np.full(len(VARIABLES), -np.inf), np.full(len(VARIABLES), np.inf)
        for fit, counts in zip(self.fits[point], only, strict=True):
            if counts:
                columns, (low, high) = fit.interface.input_columns, fit.box
                # A bound that went through other units must not hide the limit that it stands for.
                slop = 1e-5 * (high - low)
                lower[columns] = np.maximum(lower[columns], low - slop)
                upper[columns] = np.minimum(upper[columns], high + slop)
        return lower, upper


def site_key(region: str, point: FlightPoint, component: str) -> str:
    """Equal for the fits that can stand in for one another, whatever the point is called."""
    return digest(region, component, point.model_dump(exclude={"name", "duration"}))


def prepare(
    case: Case, name: str, earlier: Mapping[str, Fit] | None = None, journals: Path | None = None
) -> Surrogates:
    """The fits of a region. Those in `earlier`, by `site_key`, are taken as they are."""
    components, known = components_of(case), dict(earlier or {})
    region: Region | None = None
    fits: list[list[Fit]] = [[] for _ in case.mission]
    for row, point in enumerate(case.mission):
        for component in components:
            interface = component.interface
            key = site_key(name, point, interface.name)
            if key not in known:
                region = region or scout(case, name)
                journal = journals and journals / f"{key}-{component.fingerprint}.jsonl"
                runs = _runs(case, component, point, wanted_box(region, row, interface), journal)
                attrs = {"site": key, "region": name, "engine": component.fingerprint}
                if interface is INTERFACES[0]:
                    optima = {c: [x[row].tolist() for x in xs] for c, xs in region.optima.items()}
                    attrs["scouted"] = json.dumps(optima)
                known[key] = _fit(case, component, point, runs, attrs)
            fits[row].append(known[key])
    surrogates = Surrogates(name, fits)
    for row, point in enumerate(case.mission):
        lower, upper = surrogates.box(row)
        for variable in np.array(VARIABLES)[lower > upper]:
            raise NoAnswer(
                f"{point.name}: the components' data share no value of {variable}. "
                "`propopt plan` writes runs that fit together."
            )
    return surrogates


def wanted_box(region: Region, row: int, interface: Interface) -> Box:
    return region.lower[row, interface.input_columns], region.upper[row, interface.input_columns]


def sampling_plan(
    case: Case, interface: Interface, box: Box, draw: int = 0
) -> tuple[Array, np.ndarray]:
    """Two Latin hypercubes, to fit on and to hold out, and which rows are the second's."""
    count = math.ceil(case.study.samples_per_term * interface.terms)
    space = sk.Space(**dict.fromkeys(interface.inputs, (0, 1)))
    fitted, held_out = (
        np.column_stack([cube[name].values for name in interface.inputs])
        for k, size in enumerate((count, math.ceil(_HELD_OUT * count)))
        for cube in [sk.sample(space, size, case.study.seed + 2 * draw + k, criterion="random")]
    )
    # Stretched to touch every face, so that the optimiser can reach a limit without extrapolating.
    unit = np.vstack([(fitted - fitted.min(axis=0)) / np.ptp(fitted, axis=0), held_out])
    return box[0] * (1 - unit) + box[1] * unit, np.arange(len(unit)) >= count


def _runs(
    case: Case, component: Component, point: FlightPoint, wanted: Box, journal: Path | None
) -> Runs:
    interface, box = component.interface, component.covers(point, wanted)
    if (finished := component.finished_runs(point, box)) is not None:
        count = len(finished[0])
        return Runs(*finished, [""] * count, np.zeros(count, dtype=bool))
    runs = None
    for draw in range(1 + _TOP_UPS):
        x, held_out = sampling_plan(case, interface, box, draw)
        more = Runs(x, *component.run([point] * len(x), x, journal), held_out)
        runs = runs + more if runs else more
        if (runs.good & ~runs.held_out).sum() >= 1.4 * interface.terms:
            return runs
        if not runs.good.any():
            break
    assert runs is not None
    reason = next(filter(None, runs.failures))
    if not runs.good.any() and component.source.kind != "built-in":
        if journal is not None:
            journal.unlink(missing_ok=True)
        raise InputError(
            f'components.{interface.name}: all {len(runs.x)} runs at flight point "{point.name}" '
            f"failed, the first with: {reason}. Check the simulator, and its names and units."
        )
    raise NoAnswer(
        f"{point.name}: only {runs.good.sum()} of {len(runs.x)} runs of the {interface.name} "
        f"succeeded ({reason}). Lower study.region_margin."
    )


def _fit(
    case: Case, component: Component, point: FlightPoint, runs: Runs, attrs: dict[str, str]
) -> Fit:
    interface = component.interface
    names = interface.inputs + interface.outputs
    columns = np.hstack([runs.x, runs.y]).T
    training, test = runs.good & ~runs.held_out, runs.good & runs.held_out
    attrs = attrs | {"component": interface.name, "point": point.name, "seed": str(case.study.seed)}
    attrs |= {"runs_key": runs.key}
    attrs |= {"runs": str(len(runs.x)), "failed_runs": str((~runs.good).sum())}
    attrs |= {name: repr(getattr(point, name)) for name in interface.conditions}
    try:
        with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
            model = sk.fit(
                dict(zip(names, columns[:, training], strict=True)),
                interface.inputs,
                interface.outputs,
                case.study.curvature,
                test=dict(zip(names, columns[:, test], strict=True)) if test.any() else None,
                cross_validate=not test.any(),
                units={name: QUANTITIES[name].unit for name in names},
                attrs=attrs,
            )
    except InputError as error:
        raise InputError(f'components.{interface.name}, at "{point.name}": {error}') from None
    return Fit(interface, model, runs)
