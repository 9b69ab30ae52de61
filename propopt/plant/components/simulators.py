"""Components that can be called: the built-in physics, a Python function, an outside program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import surrogatekit as sk
from propopt.physics import Array
from propopt.plant.components.base import Component, Names, digest
from propopt.plant.plant import Plant
from propopt.plant.quantities import Interface
from surrogatekit.common import InputError, load_function, split_heading, suggest
from surrogatekit.evaluation import Abort, RunFailed, check_call

_LARGEST_HASHED_FILE = 100e6


class BuiltIn(Component):
    def __init__(self, plant: Plant, interface: Interface) -> None:
        super().__init__(plant, interface)
        self._model, self._constants = plant.physics()[interface.name], plant.constants()
        self.function = self._solve
        self.fingerprint = digest(interface.name, *plant.physics_key())

    def _solve(self, **inputs: Array) -> dict[str, Any]:
        solved = self._model({**self._constants, **inputs})
        outputs = {name: solved[name] for name in self.interface.outputs}
        failed = np.isnan(solved[self.interface.outputs[0]])
        return outputs | {"failure": np.where(failed, "no physical solution", "")}


class Simulator(Component):
    """The user's function or program."""

    is_dear = True

    def __init__(self, plant: Plant, interface: Interface) -> None:
        super().__init__(plant, interface)
        source, folder = self.source, plant.case.folder
        call: Callable[..., Any]
        if source.program:
            call = sk.Program(source.program, cwd=folder)
            files = [folder / word for word in source.program if len(word) < 250]
            code = [
                file.read_bytes()
                for file in files
                if file.is_file() and file.stat().st_size < _LARGEST_HASHED_FILE
            ]
            identity = [source.program, code]
        elif isinstance(source.function, str):
            call = load_function(source.function, folder)
            identity = [source.function, call.source_sha256]
        else:
            call = source.function
            identity = [getattr(source.function, "__qualname__", "")]
        theirs = [self.names.theirs[name] for name in (*self.held, *interface.inputs)]
        check_call(call, theirs, source.time_limit)
        self.function, self.vectorized = _Translated(call, interface, self.names), source.vectorized
        self.fingerprint = digest(interface.name, identity, source.names)


@dataclass(eq=False)
class _Translated:
    """The user's simulator, in our names and in SI."""

    call: Callable[..., Any]
    interface: Interface
    names: Names
    # A simulator that has once given all outputs, and then leaves one out, has only failed.
    _has_answered: bool = False

    @property
    def __wrapped__(self) -> None:
        """Asked for by a child process, so that loading the function is no part of a timed run."""
        getattr(self.call, "__wrapped__", None)
        raise AttributeError("__wrapped__")

    def __call__(self, /, **inputs: Any) -> Any:
        names = self.names
        given = {names.theirs[name]: names.from_si(name, value) for name, value in inputs.items()}
        returned = self.call(**{name: v if v.ndim else float(v) for name, v in given.items()})
        if not hasattr(returned, "items") or not (returned := dict(returned.items())):
            return returned  # which the evaluation refuses in its own words
        failure = {"failure": returned.pop("failure")} if "failure" in returned else {}
        if failure and np.asarray(failure["failure"], dtype=object).astype(bool).all():
            return failure
        try:
            return self._outputs(returned) | failure
        except InputError as error:
            raise Abort(f"components.{self.interface.name}: {error}") from None

    def _outputs(self, returned: Mapping[Any, Any]) -> dict[str, Array]:
        found = {}
        for heading, value in returned.items():
            text = str(heading)
            name, unit = split_heading(text)[:2] if text.endswith("]") else (text, "")
            found[name] = value, unit
        outputs = {}
        for name in self.interface.outputs:
            theirs = self.names.theirs[name]
            if theirs in found:
                outputs[name] = self.names.to_si(name, *found[theirs])
            elif not self._has_answered:
                hint = suggest(theirs, found)
                raise InputError(f'no output "{theirs}".{hint} Return it, or map it in names.')
            else:
                raise RunFailed(f'no output "{theirs}"')
        self._has_answered = True
        return outputs
