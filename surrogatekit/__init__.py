"""Quadratic surrogates that last: sample, evaluate, fit, and keep the result in an open file."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._archive import load, save
    from ._compare import compare
    from ._errors import InputError, SurrogateWarning
    from ._estimator import QuadraticRegressor
    from ._evaluate import evaluate
    from ._fit import fit
    from ._model import Model
    from ._program import Program
    from ._sampling import Space, sample
    from ._tables import read_table

__all__ = [
    "InputError",
    "Model",
    "Program",
    "QuadraticRegressor",
    "Space",
    "SurrogateWarning",
    "compare",
    "evaluate",
    "fit",
    "load",
    "read_table",
    "sample",
    "save",
]

# Each name is imported on first use, so that the command line and workers start at once.
_HOMES = {
    "InputError": "_errors",
    "Model": "_model",
    "Program": "_program",
    "QuadraticRegressor": "_estimator",
    "Space": "_sampling",
    "SurrogateWarning": "_errors",
    "compare": "_compare",
    "evaluate": "_evaluate",
    "fit": "_fit",
    "load": "_archive",
    "read_table": "_tables",
    "sample": "_sampling",
    "save": "_archive",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value


def __dir__() -> list[str]:
    return list(__all__)
