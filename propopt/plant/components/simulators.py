"""Components that can be called: the built-in physics, a Python function, an outside program."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import surrogatekit as sk
from propopt.case.case import Case
from propopt.case.mission import FlightPoint
from propopt.physics.balances import Array
from propopt.plant.components.base import Component, digest
from propopt.plant.engine import sized_engine, sizing_inputs
from propopt.plant.quantities import Interface
from surrogatekit.common.errors import InputError, suggest
from surrogatekit.common.loading import load_function

_LARGEST_HASHED_FILE = 100e6


class BuiltIn(Component):
    def __init__(self, case: Case, interface: Interface) -> None:
        super().__init__(case, interface)
        self._model = sized_engine(case).models[interface.name]
        self.fingerprint = digest(interface.name, *sizing_inputs(case))

    def run(
        self, points: Sequence[FlightPoint], x: Array, journal: Path | None = None
    ) -> tuple[Array, list[str]]:
        outputs = self._model(self.columns(points, x))
        y = np.column_stack([outputs[name] for name in self.interface.outputs])
        return y, ["no physical solution" if failed else "" for failed in np.isnan(y[:, 0])]


class Simulator(Component):
    """The user's function or program."""

    def __init__(self, case: Case, interface: Interface) -> None:
        super().__init__(case, interface)
        source = self.source
        self._call: Callable[..., Any]
        if source.program:
            self._call = sk.Program(source.program, cwd=case.folder)
            files = [case.folder / word for word in source.program if len(word) < 250]
            code = [
                file.read_bytes()
                for file in files
                if file.is_file() and file.stat().st_size < _LARGEST_HASHED_FILE
            ]
            identity = [source.program, code]
        elif isinstance(source.function, str):
            self._call = load_function(source.function, case.folder)
            identity = [source.function, self._call.source_sha256]
        else:
            self._call = source.function
            identity = [getattr(source.function, "__qualname__", "")]
        self.fingerprint = digest(interface.name, identity, source.names)

    def run(
        self, points: Sequence[FlightPoint], x: Array, journal: Path | None = None
    ) -> tuple[Array, list[str]]:
        if journal is not None and journal.exists():
            # The simulator may read files that we cannot see, so its old answers are spot-checked.
            rows = sorted({0, len(x) // 2, len(x) - 1})
            probe = [points[row] for row in rows], x[rows]
            old, new = self._evaluate(*probe, journal)[0], self._evaluate(*probe, None)[0]
            if not np.allclose(old, new, rtol=1e-9, atol=0, equal_nan=True):
                journal.unlink()
        return self._evaluate(points, x, journal)

    def _evaluate(
        self, points: Sequence[FlightPoint], x: Array, journal: Path | None
    ) -> tuple[Array, list[str]]:
        names, where = self.names, f"components.{self.interface.name}"
        table = {names.theirs[n]: names.from_si(n, v) for n, v in self.columns(points, x).items()}
        y = np.full((len(x), len(self.interface.outputs)), np.nan)
        try:
            with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
                runs = sk.evaluate(
                    self._call,
                    table,
                    vectorized=self.source.vectorized,
                    time_limit=self.source.time_limit,
                    checkpoint=journal,
                )
            failures = [str(reason) for reason in runs["failure"].values]
            if all(failures):
                return y, failures
            for column, name in enumerate(self.interface.outputs):
                theirs = names.theirs[name]
                if theirs not in runs:
                    hint = suggest(theirs, map(str, runs.data_vars))
                    raise InputError(f'no output "{theirs}".{hint} Return it, or map it in names.')
                y[:, column] = names.to_si(name, runs[theirs], runs[theirs].attrs.get("units", ""))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        return y, failures
