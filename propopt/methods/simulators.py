"""A plant's components as simulators: every call is counted, and none is paid for twice."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from propopt import nlp
from propopt.methods.workspace import Workspace
from propopt.nlp import Runs
from propopt.physics import CONDITIONS, Array, Scalar, Values
from propopt.plant import (
    Columns,
    Component,
    Flight,
    Plant,
    components_of,
    digest,
    named,
    refuse_gross_misses,
    stacked,
)

# Some simulators fail at one input, and converge right beside it.
_NUDGES = -1e-7, 1e-7, -3e-7, 3e-7, -1e-6


class Simulators:
    def __init__(self, plant: Plant, workspace: Workspace) -> None:
        self.components = components = components_of(plant)
        dear = [component.fingerprint for component in components if component.is_dear]
        self.runs = workspace.enter_context(
            Runs(
                workspace.journals / digest(dear) if workspace.journals and dear else None,
                unrecorded={c.interface.name for c in components if not c.is_dear},
                uncounted={c.interface.name for c in components if not c.can_be_called},
            )
        )
        self._checked: set[Component] = set()  # against the laws of physics
        self._catalogue = nlp.Problem()  # by which `runs` knows each function
        names = {name: None for c in components for name in (*c.held, *c.interface.inputs)}
        self.declare(self._catalogue, {name: self._catalogue.variable(name) for name in names})

    @classmethod
    def of(cls, plant: Plant, workspace: Workspace) -> Simulators:
        """Shared by the plants whose components answer alike."""
        sources = [repr(plant.source(interface)) for interface in plant.interfaces]
        points = [[getattr(p, name) for name in ("name", *CONDITIONS)] for p in plant.case.mission]
        key = "simulators", plant.interfaces, digest(sources, points, *plant.physics_key())
        return workspace.keep(key, lambda: cls(plant, workspace))

    def declare(self, problem: nlp.Problem, known: Values) -> dict[str, Scalar]:
        y: dict[str, Scalar] = {}
        for component in self.components:
            interface = component.interface
            y |= problem.simulator(
                interface.name,
                component.function,
                inputs={name: known[name] for name in (*interface.inputs, *component.held)},
                outputs=interface.outputs,
                vectorized=component.vectorized,
                time_limit=component.source.time_limit if component.is_dear else None,
            )
        return y

    def outputs(self, flight: Flight, x: Columns) -> Columns:
        """Of all components, at each flight point."""
        y: Columns = {}
        for component in self.components:
            y |= named(self.insisting(component, flight, x), component.interface.outputs)
        return y

    def insisting(self, component: Component, flight: Flight, x: Columns) -> Array:
        """A row of outputs for each flight point; NaN where the run fails, and those beside it."""
        names = component.interface.inputs
        y = self.run(component, flight, stacked(x, names))[0]
        for nudge in _NUDGES:
            failed = np.flatnonzero(np.isnan(y).any(axis=1))
            if not 0 < failed.size <= self.runs.left:
                break
            beside = stacked(flight.clip({name: x[name] * (1 + nudge) for name in names}), names)
            y[failed] = self.run(component, flight[failed], beside[failed])[0]
        return y

    def run(self, component: Component, flight: Flight, x: Array) -> tuple[Array, list[str]]:
        """A row of outputs for each row of inputs and flight point, and why any run failed.

        A component's first good runs are held against the laws of physics.
        """
        interface = component.interface
        inputs = _inputs(component, flight, x)
        outputs, failures = self.runs.call(self._catalogue, interface.name, inputs)
        y = stacked(outputs, interface.outputs)
        if component.is_dear and component not in self._checked and not all(failures):
            refuse_gross_misses(component, flight.points, x, y)
            self._checked.add(component)
        return y, failures

    def sample(self, component: Component, flight: Flight, x: Array) -> tuple[Array, list[str]]:
        """Many runs at one flight point. No cap counts them, and only dear ones are kept."""
        flight = flight[[0] * len(x)]
        if component.is_dear:
            with self.capped(None):
                return self.run(component, flight, x)
        outputs = component.function(**_inputs(component, flight, x))
        failures = outputs.get("failure", [""] * len(x))
        return stacked(outputs, component.interface.outputs), list(map(str, failures))

    def remember(self, component: Component, flight: Flight, x: Array, y: Array) -> None:
        """Runs at one flight point that were made before."""
        interface = component.interface
        inputs = _inputs(component, flight[[0] * len(x)], x)
        self.runs.add(self._catalogue, interface.name, inputs, named(y, interface.outputs))

    def calls_for(self, points: int) -> int:
        """To run every component once at each of these many points."""
        return points * sum(component.can_be_called for component in self.components)

    @contextmanager
    def capped(self, calls: float | None) -> Iterator[None]:
        """Allow this many more calls. Under None, any number, and no outer cap feels them."""
        before, cap = self.runs.calls, self.runs.max_calls
        self.runs.max_calls = None if calls is None else before + min(calls, self.runs.left)
        try:
            yield
        finally:
            free = self.runs.calls - before if calls is None else 0
            self.runs.max_calls = None if cap is None else cap + free


def gaps(plant: Plant, modelled: Columns, actual: Columns) -> Columns:
    """Relative errors. An output near zero is measured against 1 % of its typical size."""
    return {
        name: (modelled[name] - values) / np.maximum(np.abs(values), plant.typical(name) / 100)
        for name, values in actual.items()
    }


def _inputs(component: Component, flight: Flight, x: Array) -> Columns:
    return named(x, component.interface.inputs) | {n: flight.data[n] for n in component.held}
