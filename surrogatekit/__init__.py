"""Surrogates that last: sample, evaluate, fit, and keep the result in an open file."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surrogatekit.common.errors import InputError, SurrogateWarning
    from surrogatekit.evaluation.campaign import evaluate
    from surrogatekit.evaluation.program import Program
    from surrogatekit.models.accuracy.comparison import compare
    from surrogatekit.models.estimator import QuadraticRegressor
    from surrogatekit.models.fitting import fit
    from surrogatekit.models.model import Model
    from surrogatekit.sampling.plans import Space, sample
    from surrogatekit.storage.archive import load, save
    from surrogatekit.tables import read_table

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
    "InputError": "common.errors",
    "Model": "models.model",
    "Program": "evaluation.program",
    "QuadraticRegressor": "models.estimator",
    "Space": "sampling.plans",
    "SurrogateWarning": "common.errors",
    "compare": "models.accuracy.comparison",
    "evaluate": "evaluation.campaign",
    "fit": "models.fitting",
    "load": "storage.archive",
    "read_table": "tables",
    "sample": "sampling.plans",
    "save": "storage.archive",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value


def __dir__() -> list[str]:
    return list(__all__)
